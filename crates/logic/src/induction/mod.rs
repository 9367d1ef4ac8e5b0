//! The one induction of the toolkit: assume a hypothesis about the state in one cycle, prove it in
//! the next, and weaken it by each counterexample until what is left holds.
//!
//! A hypothesis has two parts. Classes of equal flip-flops are assumed by giving all members one
//! variable, as in van Eijk's register correspondence, so that hashing does most of their proof.
//! Exclusions are assumed as clauses.

mod classes;
mod cut;
mod prover;
mod window;

use std::time::Instant;

use probmodel::{Draws, Stream};

pub use self::classes::Classes;
use self::prover::varied_word;
pub use self::prover::{Prover, mapped};
use crate::{Lit, Machine, everywhere};

/// Random simulation is taken to have no more to say after so many runs without a split.
const QUIET_RUNS: usize = 16;
/// Exclusions that one SAT call tries to break.
const BATCH: usize = 32;
/// A lane strays from a counterexample in one leaf of 2 to this power.
const STRAY_RARITY: usize = 5;
/// The values of six variables in the 64 rows of a truth table.
const VARIABLES: [u64; 6] = [
    0xaaaa_aaaa_aaaa_aaaa,
    0xcccc_cccc_cccc_cccc,
    0xf0f0_f0f0_f0f0_f0f0,
    0xff00_ff00_ff00_ff00,
    0xffff_0000_ffff_0000,
    0xffff_ffff_0000_0000,
];

/// Two literals of the state that never hold together. With one literal twice, it is a constant.
pub type Exclusion = [Lit; 2];

/// What is guessed of all reachable states.
#[derive(Clone, Debug)]
pub struct Hypothesis {
    /// Flip-flops that are constant, equal or opposite.
    pub classes: Classes,
    /// Pairs of values that never occur together.
    pub exclusions: Vec<Exclusion>,
}

/// A hypothesis that holds in the first cycle and implies itself in the next.
pub struct Proof {
    /// What is left of its classes.
    pub classes: Classes,
    /// What is left of its exclusions.
    pub exclusions: Vec<Exclusion>,
    /// One cycle of the machine, from any state that meets both.
    pub prover: Prover,
    /// Each node of the machine in the prover's graph.
    pub map: Vec<Lit>,
}

/// What an [`Induction`] tells its caller, who may stop it.
#[derive(Clone, Copy, Debug)]
pub enum Report<'a> {
    /// A round of SAT questions starts.
    Round,
    /// A question is about to be asked: one for each state bit, and one for a batch of exclusions.
    Question,
    /// 64 values of each node, in a cycle from states that meet all that can still be proved.
    Simulated(&'a [u64]),
    /// The hypothesis has just been weakened.
    Weakened,
    /// Sweeping has failed too often for [`Induction::conflicts`], so the attempt ends here.
    Exhausted,
}

/// How to prove hypotheses about a machine.
#[derive(Clone, Copy, Debug)]
pub struct Induction<'a> {
    /// The machine.
    pub machine: &'a Machine,
    /// Literals of the state that never all hold together. That is inductive already.
    pub known: &'a [Vec<Lit>],
    /// A guess whose question takes more conflicts is dropped. Assuming less is always sound.
    pub conflicts: u64,
    /// Nodes from this one on are merged with earlier ones that SAT proves equal.
    pub sweep_from: usize,
    /// The cycles that are simulated from a counterexample, to break more guesses without SAT.
    pub follow_up_cycles: usize,
    /// Questions are given up after this.
    pub deadline: Option<Instant>,
    /// Seeds the simulation.
    pub seed: u64,
}

impl Induction<'_> {
    /// Proves the strongest part of a hypothesis that is inductive. `None` means that `go_on` has
    /// said to stop.
    pub fn prove(
        &self,
        mut hypothesis: Hypothesis,
        go_on: &mut dyn FnMut(Report) -> bool,
    ) -> Option<Proof> {
        // The base case. Classes hold in the first cycle by construction.
        let starts_true = |&lit: &Lit| self.machine.initial[self.bit(lit)] != lit.is_inverted();
        hypothesis.exclusions.retain(|pair| !pair.iter().all(starts_true));

        let draws = Stream::new(self.seed).child(1).draws();
        let mut run = Run { settings: self, hypothesis, unchecked: Vec::new(), draws, go_on };
        // Within a round, dropped guesses stay assumed. That can only hide counterexamples, and the
        // last round drops nothing.
        loop {
            run.report(Report::Round).ok()?;
            let has_clauses = !self.known.is_empty() || !run.hypothesis.exclusions.is_empty();
            if !has_clauses {
                run.simulate_random_states().ok()?;
            }
            let (mut prover, map) = run.assume();
            if prover.is_exhausted() {
                run.report(Report::Exhausted).ok();
                return None;
            }
            prover.limit_sweeping(u64::MAX);
            // A counterexample to a class can drop exclusions too, but then there is another round.
            let classes_hold = run.check_classes(&mut prover, &map, has_clauses).ok()?;
            let exclusions_hold = run.check_exclusions(&mut prover, &map).ok()?;
            if classes_hold && exclusions_hold {
                let Hypothesis { classes, exclusions } = run.hypothesis;
                return Some(Proof { classes, exclusions, prover, map });
            }
        }
    }

    fn bit(&self, lit: Lit) -> usize {
        self.machine.bit_of(lit.node()).expect("an exclusion is over the state")
    }

    /// A literal of the state, one cycle later.
    fn later(&self, lit: Lit) -> Lit {
        self.machine.next[self.bit(lit)] ^ lit.is_inverted()
    }
}

/// The caller has said to stop.
struct Stopped;

/// One call of [`Induction::prove`].
struct Run<'a, 'c> {
    settings: &'a Induction<'a>,
    hypothesis: Hypothesis,
    /// Exclusions that have left the hypothesis until this round has checked them.
    unchecked: Vec<Exclusion>,
    draws: Draws,
    go_on: &'c mut dyn FnMut(Report) -> bool,
}

impl Run<'_, '_> {
    fn report(&mut self, report: Report) -> Result<(), Stopped> {
        if (self.go_on)(report) { Ok(()) } else { Err(Stopped) }
    }

    /// Any random state meets the classes once they are imposed on it, so most wrong ones fall
    /// without SAT.
    fn simulate_random_states(&mut self) -> Result<(), Stopped> {
        let machine = self.settings.machine;
        let mut quiet_runs = 0;
        while quiet_runs < QUIET_RUNS {
            let mut words = vec![0; machine.size()];
            for leaf in machine.inputs.iter().chain(&machine.state) {
                words[leaf.node()] = varied_word(&mut self.draws, quiet_runs);
            }
            self.hypothesis.classes.impose(machine, &mut words);
            let has_weakened = self.simulate(&mut words)?;
            quiet_runs = if has_weakened { 0 } else { quiet_runs + 1 };
        }
        Ok(())
    }

    /// Runs one cycle from the leaves in `words`, and drops what its next states break. Says
    /// whether there was any.
    fn simulate(&mut self, words: &mut [u64]) -> Result<bool, Stopped> {
        let (settings, machine) = (self.settings, self.settings.machine);
        machine.aig.simulate(words);
        self.report(Report::Simulated(words))?;
        let has_split =
            self.hypothesis.classes.refine(machine, |bit| machine.next[bit].word(words));
        let count = self.hypothesis.exclusions.len() + self.unchecked.len();
        let holds = |&[a, b]: &Exclusion| {
            settings.later(a).word(words) & settings.later(b).word(words) == 0
        };
        self.hypothesis.exclusions.retain(holds);
        self.unchecked.retain(holds);
        let has_weakened =
            has_split || self.hypothesis.exclusions.len() + self.unchecked.len() < count;
        if has_weakened {
            self.report(Report::Weakened)?;
        }
        Ok(has_weakened)
    }

    /// One cycle of the machine from any state that meets the hypothesis, and each node's literal.
    fn assume(&self) -> (Prover, Vec<Lit>) {
        let Induction { machine, known, sweep_from, deadline, seed, .. } = *self.settings;
        let mut prover = Prover::until(deadline, seed);
        prover.limit_sweeping(self.settings.conflicts);
        let mut map = vec![Lit::FALSE; machine.size()];
        machine.inputs.iter().for_each(|input| map[input.node()] = prover.leaf());
        for (bit, &leader) in self.hypothesis.classes.leaders.iter().enumerate() {
            let lit = if leader == Some(bit) {
                prover.leaf()
            } else {
                self.implied(&map, &machine.state, bit)
            };
            map[machine.state[bit].node()] = lit;
        }
        prover.copy(&machine.aig, &mut map, sweep_from);
        let guessed = self.hypothesis.exclusions.iter().map(|pair| &pair[..]);
        for cube in known.iter().map(Vec::as_slice).chain(guessed) {
            prover.assume_never(cube.iter().map(|&lit| mapped(&map, lit)));
        }
        (prover, map)
    }

    /// What a bit's entry of `values` must be, to agree with its leader's.
    fn implied(&self, map: &[Lit], values: &[Lit], bit: usize) -> Lit {
        let initial = &self.settings.machine.initial;
        let leader = self.hypothesis.classes.leaders[bit];
        let has_moved =
            leader.map_or(Lit::FALSE, |leader| mapped(map, values[leader]) ^ initial[leader]);
        has_moved ^ initial[bit]
    }

    /// Whether every class holds in the next cycle. Those that do not are split.
    fn check_classes(
        &mut self,
        prover: &mut Prover,
        map: &[Lit],
        has_clauses: bool,
    ) -> Result<bool, Stopped> {
        let machine = self.settings.machine;
        let mut all_hold = true;
        for (bit, &next) in machine.next.iter().enumerate() {
            self.report(Report::Question)?;
            let wanted = self.implied(map, &machine.next, bit);
            match prover.solve(mapped(map, next), wanted, self.settings.conflicts) {
                Some(false) => continue,
                Some(true) => self.follow_counterexample(prover, map, !has_clauses)?,
                None => {
                    self.hypothesis.classes.leaders[bit] = Some(bit);
                    self.report(Report::Weakened)?;
                }
            }
            all_hold = false;
        }
        Ok(all_hold)
    }

    /// Whether every exclusion holds in the next cycle. Those that do not are dropped.
    fn check_exclusions(&mut self, prover: &mut Prover, map: &[Lit]) -> Result<bool, Stopped> {
        let settings = self.settings;
        let mut all_hold = true;
        self.unchecked = std::mem::take(&mut self.hypothesis.exclusions);
        while !self.unchecked.is_empty() {
            self.report(Report::Question)?;
            let batch = self.unchecked.len().saturating_sub(BATCH)..;
            let mut none_broken = Lit::TRUE;
            for pair in &self.unchecked[batch.clone()] {
                let [a, b] = pair.map(|lit| mapped(map, settings.later(lit)));
                let broken = prover.and(a, b, false);
                none_broken = prover.and(none_broken, !broken, false);
            }
            match prover.solve(!none_broken, Lit::FALSE, settings.conflicts) {
                Some(false) => {
                    self.hypothesis.exclusions.extend(self.unchecked.drain(batch));
                    continue;
                }
                Some(true) => self.follow_counterexample(prover, map, false)?,
                None => {
                    self.unchecked.truncate(batch.start);
                    self.report(Report::Weakened)?;
                }
            }
            all_hold = false;
        }
        Ok(all_hold)
    }

    /// Simulates on from the prover's last solution. Whatever follows a state that meets all
    /// assumptions may break guesses.
    ///
    /// The first lane is the solver's own. With `may_stray` the others differ a little, to break
    /// more at once; under clauses, they might then no longer meet the assumptions.
    fn follow_counterexample(
        &mut self,
        prover: &Prover,
        map: &[Lit],
        may_stray: bool,
    ) -> Result<(), Stopped> {
        let machine = self.settings.machine;
        let mut words = vec![0; machine.size()];
        for &leaf in machine.inputs.iter().chain(&machine.state) {
            words[leaf.node()] = match prover.value(mapped(map, leaf)) {
                Some(level) if may_stray => {
                    let strays = (0..STRAY_RARITY).fold(!1, |strays, _| strays & self.draws.word());
                    everywhere(level) ^ strays
                }
                Some(level) => everywhere(level),
                None => self.draws.word(),
            };
        }
        self.hypothesis.classes.impose(machine, &mut words);
        self.simulate(&mut words)?;
        for _ in 1..self.settings.follow_up_cycles {
            let next: Vec<u64> = machine.next.iter().map(|next| next.word(&words)).collect();
            words[machine.first_state()..][..next.len()].copy_from_slice(&next);
            machine.inputs.iter().for_each(|input| words[input.node()] = self.draws.word());
            self.simulate(&mut words)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use netlist::Simulator;
    use netlist::testing::{Shape, random_circuit};

    use super::*;

    const BITS: usize = 5;

    fn bits(number: usize, count: usize) -> Vec<bool> {
        (0..count).map(|bit| number >> bit & 1 == 1).collect()
    }

    /// From the guess that every pair of values is excluded, exactly the largest inductive set of
    /// exclusions must be left, as brute force on the reference simulator finds it.
    #[test]
    fn the_strongest_inductive_part_is_proved() {
        let mut proved = 0;
        for seed in 0..100 {
            let shape = Shape {
                inputs: 2,
                flip_flops: BITS,
                gates: 14,
                outputs: 1,
                controls: seed % 2 == 0,
            };
            let circuit = random_circuit(seed, shape);
            let machine = &Machine::of(&circuit);
            let lits: Vec<Lit> = machine.state.iter().flat_map(|&lit| [lit, !lit]).collect();
            let pairs = lits
                .iter()
                .enumerate()
                .flat_map(|(at, &a)| lits[at..].iter().map(move |&b| [a, b]));
            let guesses: Vec<Exclusion> = pairs.collect();

            let holds = |pair: &Exclusion, state: &[bool]| {
                !pair
                    .iter()
                    .all(|lit| state[machine.bit_of(lit.node()).unwrap()] != lit.is_inverted())
            };
            let mut expected = guesses.clone();
            expected.retain(|pair| holds(pair, &machine.initial));
            // Each pass that changes anything admits at least one more state.
            for _ in 0..1 << BITS {
                for (state, inputs) in
                    (0..4 << BITS).map(|case| (bits(case >> 2, BITS), bits(case, 2)))
                {
                    if expected.iter().all(|pair| holds(pair, &state)) {
                        let mut simulator = Simulator::new(&circuit);
                        simulator.state_mut().copy_from_slice(&state);
                        simulator.step(&inputs);
                        expected.retain(|pair| holds(pair, simulator.state()));
                    }
                }
            }

            let induction = Induction {
                machine,
                known: &[],
                conflicts: u64::MAX,
                sweep_from: 0,
                follow_up_cycles: 3,
                deadline: None,
                seed,
            };
            let hypothesis =
                Hypothesis { classes: Classes::all_equal(machine), exclusions: guesses };
            let mut proof = induction.prove(hypothesis, &mut |_| true).unwrap();
            proof.exclusions.sort_unstable();
            assert_eq!(proof.exclusions, expected, "seed {seed}");
            let moved = |bit: usize| machine.state[bit] ^ machine.initial[bit];
            for (bit, leader) in proof.classes.leaders.into_iter().enumerate() {
                let (own, other) = (moved(bit), leader.map_or(moved(bit), |leader| !moved(leader)));
                assert!(
                    expected.contains(&[own.min(other), own.max(other)]),
                    "seed {seed}, bit {bit}"
                );
                proved += usize::from(leader != Some(bit));
            }
        }
        assert!(proved > 30, "{proved}");
    }
}
