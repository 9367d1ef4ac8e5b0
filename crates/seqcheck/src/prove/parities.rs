//! Finds the flip-flops that are the XOR of others: parity bits, and the check bits of any linear code.
//!
//! This is Karr's analysis over GF(2). The hypothesis is the affine hull of the states seen so far.
//! States that follow one in the hull are added to it, until SAT finds none outside.

use logic::{Aig, Lit, Machine, Prover, everywhere, mapped};
use probmodel::Draws;

use super::facts::Equalities;
use super::time_slice::TimeSlice;

/// The hull takes the square of this in bits, and its cube over 64 in steps.
const MOST_BITS: usize = 16_384;
/// A relation whose question takes more conflicts than this is dropped.
const CONFLICTS: u64 = 20_000;
/// Random simulation is taken to have no more to say after so many runs that add nothing.
const QUIET_RUNS: usize = 8;
/// The cycles that are simulated from a state, to add more without SAT.
const RUN_CYCLES: usize = 4;

/// Some bits, of which an even number have left their start values.
struct Relation {
    /// One of them that is in no other relation.
    own: usize,
    bits: Vec<u64>,
}

impl Relation {
    fn members(&self) -> impl Iterator<Item = usize> {
        let of_word = |(index, &word): (usize, &u64)| {
            super::stimulus::lanes_of(word).map(move |lane| 64 * index + lane as usize)
        };
        self.bits.iter().enumerate().flat_map(of_word)
    }

    fn others(&self) -> impl Iterator<Item = usize> {
        self.members().filter(|&bit| bit != self.own)
    }
}

struct Hull<'a> {
    /// The design over the flip-flops that have no definition yet.
    machine: &'a Machine,
    relations: Vec<Relation>,
}

/// Adds the strongest such relations that are inductive, if the slice is long enough.
pub(super) fn establish(slice: &TimeSlice, draws: &mut Draws) {
    let design = slice.proof.fault_free();
    let mut equalities = (*slice.proof.facts().equalities).clone();
    let free: Vec<usize> = (0..design.state.len()).filter(|&bit| equalities.is_free(bit)).collect();
    if free.len() > MOST_BITS {
        return;
    }
    let machine = &reduced(design, &equalities, &free);
    let alone = |own: usize| {
        let mut bits = vec![0; free.len().div_ceil(64)];
        bits[own / 64] = 1 << (own % 64);
        Relation { own, bits }
    };
    let mut hull = Hull { machine, relations: (0..free.len()).map(alone).collect() };
    let samples = slice.proof.pool().samples();
    for sample in samples.iter().take_while(|_| slice.goes_on()) {
        hull.add(|bit| sample[free[bit]]);
    }
    loop {
        hull.simulate_until_quiet(slice, draws);
        let is_inductive = hull.check(slice, draws);
        if !slice.goes_on() {
            return;
        }
        if is_inductive {
            break;
        }
    }
    let moved = |bit: usize| design.state[free[bit]] ^ design.initial[free[bit]];
    let definition = |relation: &Relation| {
        let others: Vec<Lit> = relation.others().map(moved).collect();
        [moved(relation.own), equalities.aig.parity(&others)]
    };
    let pairs: Vec<[Lit; 2]> = hull.relations.iter().map(definition).collect();
    equalities.extend(&pairs);
    slice.proof.update_facts(|facts| facts.equalities = equalities.into());
}

fn reduced(design: &Machine, equalities: &Equalities, free: &[usize]) -> Machine {
    let mut aig = Aig::default();
    let inputs = aig.leaves(design.inputs.len());
    let state = aig.leaves(free.len());
    let mut leaves = inputs.clone();
    leaves.resize(inputs.len() + design.state.len(), Lit::FALSE);
    free.iter().zip(&state).for_each(|(&bit, &lit)| leaves[inputs.len() + bit] = lit);
    let whole_state = equalities.aig.copy_into(&mut aig, &leaves, &equalities.values);
    let cycle = design.cycle(&mut aig, &inputs, &whole_state);
    let next = free.iter().map(|&bit| cycle.get(design.next[bit])).collect();
    let initial = free.iter().map(|&bit| design.initial[bit]).collect();
    Machine::new(aig, [inputs, state], next, Vec::new(), initial)
}

impl Hull<'_> {
    /// Adds 64 states, and says whether any was outside.
    fn add(&mut self, state: impl Fn(usize) -> u64) -> bool {
        let moved = |bit: usize| state(bit) ^ everywhere(self.machine.initial[bit]);
        let odd_lanes = |relation: &Relation| relation.members().fold(0, |sum, b| sum ^ moved(b));
        let mut broken: Vec<u64> = self.relations.iter().map(odd_lanes).collect();
        let count = self.relations.len();
        // Of the relations that a state breaks, one goes, and the sums with it are left. The one
        // that goes is the last, so that the first bits stay defined, as in a Hamming code.
        while let Some(index) = broken.iter().rposition(|&lanes| lanes != 0) {
            let (gone, lanes) = (self.relations.remove(index), broken.remove(index));
            let lane = lanes & lanes.wrapping_neg();
            for (relation, broken) in self.relations.iter_mut().zip(&mut broken) {
                if *broken & lane != 0 {
                    *broken ^= lanes;
                    relation.bits.iter_mut().zip(&gone.bits).for_each(|(own, other)| *own ^= other);
                }
            }
        }
        self.relations.len() < count
    }

    /// Moves the state in `words` into the hull, and adds what follows it. Says whether that is new.
    fn run(&mut self, words: &mut [u64], draws: &mut Draws) -> bool {
        let machine = self.machine;
        let moved =
            |words: &[u64], bit: usize| (machine.state[bit] ^ machine.initial[bit]).word(words);
        for relation in &self.relations {
            let odd = relation.members().fold(0, |sum, bit| sum ^ moved(words, bit));
            words[machine.state[relation.own].node()] ^= odd;
        }
        let mut has_grown = false;
        for _ in 0..RUN_CYCLES {
            machine.aig.simulate(words);
            let next: Vec<u64> = machine.next.iter().map(|next| next.word(words)).collect();
            has_grown |= self.add(|bit| next[bit]);
            words[machine.first_state()..][..next.len()].copy_from_slice(&next);
            words[1..machine.first_state()].fill_with(|| draws.word());
        }
        has_grown
    }

    fn simulate_until_quiet(&mut self, slice: &TimeSlice, draws: &mut Draws) {
        let leaves = self.machine.inputs.len() + self.machine.state.len();
        let mut words = vec![0; self.machine.size()];
        let mut quiet_runs = 0;
        while quiet_runs < QUIET_RUNS && !self.relations.is_empty() && slice.goes_on() {
            words[1..=leaves].fill_with(|| draws.word());
            quiet_runs = if self.run(&mut words, draws) { 0 } else { quiet_runs + 1 };
        }
    }

    /// Whether each relation holds after any state of the hull. If not, the hull has grown.
    fn check(&mut self, slice: &TimeSlice, draws: &mut Draws) -> bool {
        let machine = self.machine;
        let mut prover = Prover::until(slice.end, draws.word());
        let leaves = machine.inputs.len() + machine.state.len();
        let mut map = vec![Lit::FALSE; machine.size()];
        map[1..=leaves].fill_with(|| prover.leaf());
        // What a relation makes of its own bit, among these values of all bits.
        let implied = |prover: &mut Prover, map: &[Lit], relation: &Relation, values: &[Lit]| {
            let moved = |bit: usize| mapped(map, values[bit]) ^ machine.initial[bit];
            let sum = relation.others().fold(Lit::FALSE, |sum, bit| prover.xor(sum, moved(bit)));
            sum ^ machine.initial[relation.own]
        };
        for relation in &self.relations {
            let value = implied(&mut prover, &map, relation, &machine.state);
            map[machine.state[relation.own].node()] = value;
        }
        prover.copy(&machine.aig, &mut map, usize::MAX);

        let owners: Vec<usize> = self.relations.iter().map(|relation| relation.own).collect();
        let mut all_hold = true;
        for own in owners.into_iter().take_while(|_| slice.goes_on()) {
            let Ok(index) = self.relations.binary_search_by_key(&own, |r| r.own) else { continue };
            let wanted = implied(&mut prover, &map, &self.relations[index], &machine.next);
            match prover.solve(mapped(&map, machine.next[own]), wanted, CONFLICTS) {
                Some(false) => continue,
                Some(true) => {
                    let mut words = vec![0; machine.size()];
                    for node in 1..=leaves {
                        let level = prover.value(map[node]);
                        words[node] = level.map_or_else(|| draws.word(), everywhere);
                    }
                    self.run(&mut words, draws);
                }
                None => drop(self.relations.remove(index)),
            }
            all_hold = false;
        }
        all_hold
    }
}
