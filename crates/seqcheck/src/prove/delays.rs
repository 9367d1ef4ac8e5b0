//! Finds a copy of some logic that runs a few cycles behind it, as in delayed lockstep.
//!
//! No flip-flop of the copy equals its twin. But the copy reads its inputs through a line of `d`
//! registers, so its state `d` cycles from now is a function of the present state, and that does.
//!
//! 1. Each flip-flop behind the line gets a *forecast*: a further state bit that holds its value `d`
//!    cycles ahead, and reads the inputs directly. Among flip-flops and forecasts the usual induction
//!    finds the equal ones.
//! 2. The registers that delay the leader's outputs for the comparison are then matched with the
//!    copy's future values.
//! 3. Under all that, the registers that store the comparison's result are constant.

use logic::{Aig, Classes, Hypothesis, Induction, Lit, Machine, Prover, mapped};

use super::facts::Equalities;
use super::time_slice::TimeSlice;
use crate::spread::Readers;

/// The longest delay that is tried. Real designs have one to three cycles.
pub(super) const LONGEST: usize = 8;
/// A guess whose question takes more conflicts than this is dropped.
const CONFLICTS: u64 = 5000;

/// Adds what holds for this delay, and says whether there was anything to try.
pub(super) fn establish(slice: &TimeSlice, delay: usize, seed: u64) -> bool {
    let machine = slice.proof.fault_free();
    let Some(line) = Line::of(machine, delay) else { return false };
    let mut equalities = (*slice.proof.facts().equalities).clone();
    let future = line.future(&mut equalities.aig, &machine.state);

    let forecasting = line.with_forecasts();
    let induction = Induction {
        machine: &forecasting,
        known: &[],
        conflicts: CONFLICTS,
        sweep_from: usize::MAX,
        follow_up_cycles: 1,
        deadline: slice.end,
        seed,
    };
    let guess = Hypothesis { classes: Classes::all_equal(&forecasting), exclusions: Vec::new() };
    let Some(proof) = induction.prove(guess, &mut |_| slice.goes_on()) else { return true };
    let forecasts = line.late.iter().map(|&bit| future[delay].get(machine.state[bit]));
    let values: Vec<Lit> = machine.state.iter().copied().chain(forecasts).collect();
    let moved = |bit: usize| values[bit] ^ forecasting.initial[bit];
    let pair = |(bit, leader): (usize, &Option<usize>)| match *leader {
        None => [moved(bit), Lit::FALSE],
        Some(leader) if bit < machine.state.len() => [moved(bit), moved(leader)],
        Some(leader) => [moved(leader), moved(bit)],
    };
    let pairs: Vec<_> = proof.classes.leaders.iter().enumerate().map(pair).collect();
    equalities.extend(&pairs);

    let guesses = line.output_delays(&mut equalities);
    let Some(pairs) = inductive_part(slice, &equalities, guesses, seed) else { return true };
    equalities.extend(&pairs);

    let is_early =
        |&bit: &usize| equalities.is_free(bit) && !line.is_late[machine.state[bit].node()];
    let guesses = (0..machine.state.len()).filter(is_early).map(|bit| [moved(bit), Lit::FALSE]);
    let Some(pairs) = inductive_part(slice, &equalities, guesses.collect(), seed) else {
        return true;
    };
    equalities.extend(&pairs);
    slice.proof.update_facts(|facts| facts.equalities = equalities.into());
    true
}

/// Registers that delay inputs, and the logic that sees no input but through their last stage.
struct Line<'a> {
    machine: &'a Machine,
    delay: usize,
    /// The bits of the last stage, each with the input that it holds `delay` cycles later.
    ends: Vec<(usize, Lit)>,
    /// The bits behind them.
    late: Vec<usize>,
    /// For each node, whether it depends on nothing but those two kinds.
    is_late: Vec<bool>,
}

impl<'a> Line<'a> {
    fn of(machine: &'a Machine, delay: usize) -> Option<Self> {
        let mut stage: Vec<Option<Lit>> = vec![None; machine.size()];
        machine.inputs.iter().for_each(|&input| stage[input.node()] = Some(input));
        for _ in 0..delay {
            let mut following = vec![None; machine.size()];
            for (state, next) in machine.state.iter().zip(&machine.next) {
                following[state.node()] = stage[next.node()].map(|lit| lit ^ next.is_inverted());
            }
            stage = following;
        }
        let end = |bit: usize| Some((bit, stage[machine.state[bit].node()]?));
        let ends: Vec<(usize, Lit)> = (0..machine.state.len()).filter_map(end).collect();

        let readers = Readers::new(machine);
        let mut is_late = vec![true; machine.size()];
        let mut stack: Vec<usize> = machine.inputs.iter().map(|input| input.node()).collect();
        while let Some(node) = stack.pop() {
            if stage[node].is_none() && std::mem::take(&mut is_late[node]) {
                stack.extend(readers.of(node).iter().map(|&reader| reader as usize));
            }
        }
        let is_behind = |&bit: &usize| {
            let node = machine.state[bit].node();
            is_late[node] && stage[node].is_none()
        };
        let late: Vec<usize> = (0..machine.state.len()).filter(is_behind).collect();
        (!late.is_empty()).then_some(Self { machine, delay, ends, late, is_late })
    }

    /// The cycle from `state` and the `delay` after it. Only their late nodes mean anything. `aig`
    /// has the machine's inputs.
    fn future(&self, aig: &mut Aig, state: &[Lit]) -> Vec<logic::Cycle> {
        let machine = self.machine;
        let unknown = vec![Lit::FALSE; machine.inputs.len()];
        let mut cycles = vec![machine.cycle(aig, &machine.inputs, state)];
        for earlier in 0..self.delay {
            let state = cycles[earlier].all(&machine.next);
            cycles.push(machine.cycle(aig, &unknown, &state));
        }
        cycles
    }

    /// The late nodes in the first cycles from reset.
    fn future_of_reset(&self) -> Vec<logic::Cycle> {
        let mut aig = Aig::default();
        aig.leaves(self.machine.inputs.len());
        let reset: Vec<Lit> = self.machine.initial.iter().map(|&bit| Lit::constant(bit)).collect();
        self.future(&mut aig, &reset)
    }

    /// The machine, with a forecast for each late bit after its own state.
    fn with_forecasts(&self) -> Machine {
        let machine = self.machine;
        let mut aig = Aig::default();
        let inputs = aig.leaves(machine.inputs.len());
        let state = aig.leaves(machine.state.len() + self.late.len());
        let (now, forecasts) = state.split_at(machine.state.len());
        let mut next = machine.cycle(&mut aig, &inputs, now).all(&machine.next);

        let mut ahead = vec![Lit::FALSE; now.len()];
        self.ends.iter().for_each(|&(bit, input)| ahead[bit] = input);
        self.late.iter().zip(forecasts).for_each(|(&bit, &forecast)| ahead[bit] = forecast);
        let ahead = machine.cycle(&mut aig, &vec![Lit::FALSE; inputs.len()], &ahead);
        next.extend(self.late.iter().map(|&bit| ahead.get(machine.next[bit])));

        let at_reset = &self.future_of_reset()[self.delay];
        let mut initial = machine.initial.clone();
        initial.extend(self.late.iter().map(|&bit| at_reset.get(machine.state[bit]) == Lit::TRUE));
        Machine::new(aig, [inputs, state], next, Vec::new(), initial)
    }

    /// Guesses for the registers that store what a late node will be `delay` cycles later, and for
    /// those that pass that on.
    fn output_delays(&self, equalities: &mut Equalities) -> Vec<[Lit; 2]> {
        let machine = self.machine;
        let state = equalities.values.clone();
        let future = self.future(&mut equalities.aig, &state);
        let at_reset = self.future_of_reset();
        let mut late_node_of = vec![None; equalities.aig.nodes().len()];
        for node in (1..machine.size()).rev().filter(|&node| self.is_late[node]) {
            let ahead = future[self.delay].get(Lit::of(node));
            late_node_of[ahead.node()] = Some(Lit::of(node) ^ ahead.is_inverted());
        }
        late_node_of[0] = None;

        // The bits of one stage, each with its late node, and whether it starts as that says.
        let mut stage: Vec<Option<(Lit, bool)>> = Vec::new();
        let mut guesses = Vec::new();
        let mut ages = ages(machine);
        for ahead in (0..self.delay).rev() {
            let source = |bit: usize| {
                let next = machine.next[bit];
                let (node, starts_right) = if stage.is_empty() {
                    let stored = future[0].get(next);
                    (late_node_of[stored.node()]? ^ stored.is_inverted(), true)
                } else {
                    let (node, starts_right) = stage[machine.bit_of(next.node())?]?;
                    (node ^ next.is_inverted(), starts_right)
                };
                let start = Lit::constant(machine.initial[bit]);
                Some((node, starts_right && at_reset[ahead].get(node) == start))
            };
            stage = (0..machine.state.len()).map(source).collect();
            let is_filled = ages.next();
            for (bit, source) in stage.iter().enumerate() {
                let Some((node, starts_right)) = *source else { continue };
                let mut value = future[ahead].get(node);
                if let (false, Some(is_filled)) = (starts_right, is_filled) {
                    let start = Lit::constant(machine.initial[bit]);
                    value = equalities.aig.mux(is_filled, start, value);
                }
                guesses.push([machine.state[bit], value]);
            }
        }
        guesses
    }
}

/// Literals of the state that say that one cycle has passed since reset, two, and so on, as far as
/// the design has them. It needs them to hold back its comparison until the delays are filled.
fn ages(machine: &Machine) -> impl Iterator<Item = Lit> {
    let follower = |&earlier: &Lit| {
        let follows = |&bit: &usize| machine.next[bit] ^ machine.initial[bit] == earlier;
        let bit = (0..machine.state.len()).find(follows)?;
        Some(machine.state[bit] ^ machine.initial[bit])
    };
    std::iter::successors(Some(Lit::TRUE), follower).skip(1)
}

/// The guesses that hold at reset and, beside what is `known`, imply themselves a cycle later.
/// `None` if the slice ends first.
fn inductive_part(
    slice: &TimeSlice,
    known: &Equalities,
    mut guesses: Vec<[Lit; 2]>,
    seed: u64,
) -> Option<Vec<[Lit; 2]>> {
    let machine = slice.proof.fault_free();
    let reset: Vec<Lit> = machine.initial.iter().map(|&bit| Lit::constant(bit)).collect();
    let at_reset = known.clone().with_state(&reset, guesses.as_flattened());
    let mut holds = at_reset.chunks(2).map(|pair| pair[0] == pair[1]);
    guesses.retain(|_| holds.next() == Some(true));
    loop {
        let mut all = known.clone();
        all.extend(&guesses);
        let next = machine.cycle(&mut all.aig, &machine.inputs, &all.values).all(&machine.next);
        let later = all.with_state(&next, guesses.as_flattened());
        let mut assumed = all.assume(Prover::until(slice.end, seed), &later);
        assumed.constrain(&all);
        let mut holds = later.chunks(2).map(|pair| {
            let [left, right] = [pair[0], pair[1]].map(|lit| mapped(&assumed.map, lit));
            slice.goes_on() && assumed.prover.can_differ(left, right, CONFLICTS) == Some(false)
        });
        let count = guesses.len();
        guesses.retain(|_| holds.next() == Some(true));
        if !slice.goes_on() {
            return None;
        }
        if guesses.len() == count {
            return Some(guesses);
        }
    }
}
