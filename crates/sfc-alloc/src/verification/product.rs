//! Two designs side by side, on the same inputs.

use std::collections::VecDeque;

use base::words;
use logic::{Aig, Lit};
use netlist::{Circuit, FlipFlop, Signal};
use rustc_hash::FxHashMap;

use crate::{Diagnostic, Error, replica_names};

/// Flip-flops are numbered through both designs, the original's first.
pub(super) struct Product<'a> {
    pub(super) original: &'a Circuit,
    pub(super) hardened: &'a Circuit,
    /// One cycle of both, over free inputs and a free state.
    pub(super) aig: Aig,
    /// The first node of the hardened design's own logic.
    pub(super) hardened_from: usize,
    /// The original's inputs.
    pub(super) inputs: Vec<Lit>,
    pub(super) state: Vec<Lit>,
    pub(super) next: Vec<Lit>,
    pub(super) start: Vec<bool>,
    /// Each output of the original, and the hardened design's.
    pub(super) outputs: Vec<(Lit, Lit)>,
    /// For each input of the hardened design, the original's. One that has none is unused.
    pub(super) input_sources: Vec<Option<usize>>,
    /// For each output of the original, the hardened design's.
    pub(super) output_partners: Vec<usize>,
    /// For each flip-flop of the hardened design, the original's that it is named after.
    pub(super) namesakes: Vec<Option<usize>>,
    pub(super) warnings: Vec<Diagnostic>,
}

impl<'a> Product<'a> {
    pub(super) fn new(original: &'a Circuit, hardened: &'a Circuit) -> Result<Self, Error> {
        check_clocks(original, hardened)?;
        let mut warnings = Vec::new();
        let output_partners = pair_outputs(original.outputs(), hardened.outputs(), &mut warnings)?;
        let input_sources = pair_by_name(hardened.inputs(), original.inputs());
        let namesakes = namesakes(original, hardened);

        let mut aig = Aig::default();
        let inputs = aig.leaves(original.inputs().len());
        let hardened_inputs: Vec<Lit> = input_sources
            .iter()
            .map(|from| from.map_or_else(|| aig.leaf(), |i| inputs[i]))
            .collect();
        let state = aig.leaves(original.flip_flop_count() + hardened.flip_flop_count());
        let (first_state, second_state) = state.split_at(original.flip_flop_count());
        let first = logic::lower(&mut aig, original, &inputs, first_state);
        let hardened_from = aig.nodes().len();
        let second = logic::lower(&mut aig, hardened, &hardened_inputs, second_state);

        let used = aig.cone(second.outputs.iter().chain(&second.next).copied());
        let strangers: Vec<&str> = (hardened.inputs().iter().enumerate())
            .filter(|&(i, _)| input_sources[i].is_none() && used[hardened_inputs[i].node()])
            .map(|(_, input)| input.name.as_str())
            .collect();
        if !strangers.is_empty() {
            let names = words::some_names(strangers);
            return Err(Error::input(format!("only the hardened design has the inputs {names}")));
        }
        let partners = output_partners.iter().map(|&index| second.outputs[index]);
        Ok(Self {
            outputs: first.outputs.iter().copied().zip(partners).collect(),
            next: [first.next, second.next].concat(),
            start: start_values(original, hardened, &namesakes),
            original,
            hardened,
            aig,
            hardened_from,
            inputs,
            state,
            input_sources,
            output_partners,
            namesakes,
            warnings,
        })
    }

    /// Mapping to an FPGA declares power-up values where the original had only a reset. This puts
    /// the reset values in their place, and says whether that changes the start.
    pub(super) fn start_from_reset(&mut self) -> bool {
        let sources = self.original.netlist().flip_flops();
        let is_left_to_reset = |f: &FlipFlop| f.initial.is_none() && f.known_start().is_some();
        if !sources.iter().any(is_left_to_reset) {
            return false;
        }
        let mut changed = false;
        let flip_flops = self.hardened.netlist().flip_flops().iter().zip(&self.namesakes);
        for ((flip_flop, namesake), start) in flip_flops.zip(&mut self.start[sources.len()..]) {
            let mut undeclared = flip_flop.clone();
            undeclared.initial = None;
            let reset = match namesake.map(|source| &sources[source]) {
                Some(source) => source.known_start().filter(|_| is_left_to_reset(source)),
                None => undeclared.known_start(),
            };
            changed |= reset.is_some_and(|value| std::mem::replace(start, value) != value);
        }
        changed
    }

    /// The number of the hardened design's first flip-flop.
    pub(super) fn split(&self) -> usize {
        self.original.flip_flop_count()
    }
}

/// A cycle is the same thing in both only on the same clocks and edges. No clock matches any.
fn check_clocks(original: &Circuit, hardened: &Circuit) -> Result<(), Error> {
    let has = |circuit: &Circuit, name: &str, edge| {
        circuit.clocks().any(|(signal, own)| signal.name == name && own == edge)
    };
    let mut clocks = hardened.clocks().filter(|_| original.clocks().len() > 0);
    match clocks.find(|&(signal, edge)| !has(original, &signal.name, edge)) {
        Some((signal, _)) if hardened.flip_flop_count() > 0 => Err(Error::input(format!(
            "the hardened design stores on an edge of `{}`, which the original does not use",
            signal.name
        ))),
        _ => Ok(()),
    }
}

/// For each of `these`, the one of `those` with its name. Repeated names pair up in order.
fn pair_by_name(these: &[Signal], those: &[Signal]) -> Vec<Option<usize>> {
    let mut by_name: FxHashMap<&str, VecDeque<usize>> = FxHashMap::default();
    for (index, signal) in those.iter().enumerate() {
        by_name.entry(signal.name.as_str()).or_default().push_back(index);
    }
    these.iter().map(|signal| by_name.get_mut(signal.name.as_str())?.pop_front()).collect()
}

/// Some formats cannot repeat a port's name, so a writer extends it. Such outputs pair in order.
fn pair_outputs(
    original: &[Signal],
    hardened: &[Signal],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<usize>, Error> {
    let mut partners = pair_by_name(original, hardened);
    let mut is_free = vec![true; hardened.len()];
    partners.iter().flatten().for_each(|&index| is_free[index] = false);
    let mut free: Vec<usize> = (0..hardened.len()).filter(|&index| is_free[index]).collect();
    let mut renamed = Vec::new();
    for (signal, partner) in original.iter().zip(&mut partners).filter(|(_, p)| p.is_none()) {
        let Some(at) = free.iter().position(|&i| hardened[i].name.contains(&signal.name)) else {
            return Err(Error::input(format!(
                "only the original has the output `{}`",
                signal.name
            )));
        };
        renamed.push(&signal.name);
        *partner = Some(free.remove(at));
    }
    if !free.is_empty() {
        let names = words::some_names(free.iter().map(|&index| &hardened[index].name));
        return Err(Error::input(format!("only the hardened design has the outputs {names}")));
    }
    if !renamed.is_empty() {
        let names = words::some_names(renamed);
        warnings.push(Diagnostic::new(format!("the outputs {names} are matched to longer names")));
    }
    Ok(partners.into_iter().flatten().collect())
}

fn namesakes(original: &Circuit, hardened: &Circuit) -> Vec<Option<usize>> {
    let by_name: FxHashMap<String, usize> =
        original.flip_flop_names().into_iter().zip(0..).collect();
    let find = |name: &String| {
        by_name.get(name).or_else(|| by_name.get(replica_names::original_of(name)?)).copied()
    };
    hardened.flip_flop_names().iter().map(find).collect()
}

/// Synthesis finds and removes synchronous resets, and with them the start value that we infer.
/// So where neither design declares one, the hardened design starts as the original does.
fn start_values(original: &Circuit, hardened: &Circuit, namesakes: &[Option<usize>]) -> Vec<bool> {
    let mut start = original.initial_state();
    let sources = original.netlist().flip_flops();
    let all_assumed = original.assumed_initial_values() == sources.len();
    for (flip_flop, namesake) in hardened.netlist().flip_flops().iter().zip(namesakes) {
        let inferred = match *namesake {
            Some(source) if sources[source].initial.is_none() => start[source],
            _ => !all_assumed && flip_flop.known_start() == Some(true),
        };
        start.push(flip_flop.initial.unwrap_or(inferred));
    }
    start
}
