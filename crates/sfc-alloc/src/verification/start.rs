//! Where the two designs start.

use base::words;
use faultsim::ResetState;
use netlist::{Circuit, FlipFlop};

use super::product::Product;
use crate::Diagnostic;

/// A state of the product to start from.
#[derive(Clone, Debug)]
pub(super) struct Start {
    pub(super) values: Vec<bool>,
    /// The values that are nothing but our guess. No difference may rest on them.
    pub(super) is_guess: Vec<bool>,
}

/// The designs as they are once their resets have acted.
pub(super) struct AfterReset {
    pub(super) start: Start,
    /// For each cycle of that reset, the original's inputs.
    pub(super) inputs: Vec<Vec<bool>>,
}

/// Synthesis finds and removes synchronous resets, and with them the start value that we infer.
/// So where neither design declares one, the hardened design starts as the original does.
pub(super) fn at_power_up(
    original: &Circuit,
    hardened: &Circuit,
    namesakes: &[Option<usize>],
) -> Start {
    let mut values = original.initial_state();
    let sources = original.declared_flip_flops();
    let all_assumed = original.assumed_initial_values() == original.stored_bits();
    // Formats without a clock start at 0 by convention.
    let is_open =
        |flip_flop: &FlipFlop| flip_flop.clock.is_some() && flip_flop.known_start().is_none();
    let mut is_guess: Vec<bool> = sources.iter().map(is_open).collect();
    let is_guessed_anywhere = sources.iter().any(|source| source.clock.is_some());
    for (flip_flop, &namesake) in hardened.declared_flip_flops().iter().zip(namesakes) {
        let inferred = match namesake {
            Some(source) if sources[source].initial.is_none() => values[source],
            _ => !all_assumed && flip_flop.known_start() == Some(true),
        };
        values.push(flip_flop.initial.unwrap_or(inferred));
        // A register that both designs have may as well power up at 0 in both.
        is_guess.push(is_guessed_anywhere && namesake.is_none() && is_open(flip_flop));
        if let Some(source) = namesake {
            is_guess[source] = false;
        }
    }
    Start { values, is_guess }
}

/// The start with the values that the resets force, if that is another one.
///
/// In a netlist a reset is often plain logic, and mapping to an FPGA declares power-up values where
/// the original had only a reset. Values that the original declares stay.
pub(super) fn after_reset(product: &Product) -> Option<AfterReset> {
    let sources = product.original.declared_flip_flops();
    let [first, second] = [product.original, product.hardened].map(ResetState::of);
    let forced = |state: &Option<ResetState>, index: usize| state.as_ref()?.values[index];
    let left_to_reset = |index: usize| {
        let source = &sources[index];
        forced(&first, index).or(source.known_start()).filter(|_| source.initial.is_none())
    };
    let mut values: Vec<Option<bool>> = (0..sources.len()).map(left_to_reset).collect();
    let relies_on_reset = values.iter().any(Option::is_some);
    let flip_flops = product.hardened.declared_flip_flops().iter().zip(&product.namesakes);
    for (index, (flip_flop, &namesake)) in flip_flops.enumerate() {
        let mut undeclared = flip_flop.clone();
        undeclared.initial = None;
        let otherwise = namesake.map_or(undeclared.known_start(), left_to_reset);
        let may_change = flip_flop.initial.is_none()
            || namesake.map_or(relies_on_reset, |source| left_to_reset(source).is_some());
        values.push(forced(&second, index).or(otherwise).filter(|_| may_change));
    }

    let mut start =
        Start { values: product.machine.initial.clone(), is_guess: product.is_guess.clone() };
    for (index, value) in values.into_iter().enumerate() {
        if let Some(value) = value {
            start.values[index] = value;
            start.is_guess[index] = false;
        }
    }
    if start.values == product.machine.initial && start.is_guess == product.is_guess {
        return None;
    }
    let mut row = vec![false; product.inputs().len()];
    for &(input, active) in second.iter().flat_map(|state| &state.resets) {
        if let Some(source) = product.input_sources[input] {
            row[source] = active;
        }
    }
    for &(input, active) in first.iter().flat_map(|state| &state.resets) {
        row[input] = active;
    }
    let mut cycles = first.iter().chain(&second).map(|state| state.cycles).max().unwrap_or(0);
    if let Some(timing) = product.original.timing() {
        timing.clocks.iter().for_each(|clock| row[clock.input] = true);
        // Each edge is a step.
        cycles *= 2;
    }
    Some(AfterReset { start, inputs: vec![row; cycles as usize] })
}

/// Names the flip-flops whose declared start value the hardened design has dropped.
pub(super) fn lost_values(
    original: &Circuit,
    hardened: &Circuit,
    namesakes: &[Option<usize>],
) -> Option<Diagnostic> {
    let (sources, flip_flops) = (original.declared_flip_flops(), hardened.declared_flip_flops());
    let is_undeclared =
        |flip_flop: &FlipFlop| flip_flop.clock.is_some() && flip_flop.initial.is_none();
    let stored = &flip_flops[..hardened.stored_bits()];
    let declares_none = !stored.is_empty() && stored.iter().all(is_undeclared);
    let mut is_dropped = vec![declares_none; sources.len()];
    for (flip_flop, &namesake) in flip_flops.iter().zip(namesakes) {
        if let Some(source) = namesake {
            is_dropped[source] |= is_undeclared(flip_flop);
        }
    }
    let lost =
        (0..original.stored_bits()).filter(|&i| is_dropped[i] && sources[i].initial.is_some());
    let names = words::some_names(lost.map(|index| original.netlist().flip_flop_name(index)));
    (!names.is_empty()).then(|| {
        Diagnostic::new(format!("only the original declares a start value for {names}"))
            .with_help("the proof takes the reset value instead, or else 0")
    })
}
