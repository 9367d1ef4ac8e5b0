//! Two designs side by side, on the same inputs.

use std::collections::VecDeque;

use base::words;
use logic::{Aig, Lit, Machine};
use netlist::{Approximation, Circuit, Fidelity, Signal};
use rustc_hash::FxHashMap;

use super::clocks::Timing;
use super::start::{self, Start};
use crate::{Diagnostic, Error, replica_names};

/// Flip-flops are numbered through both designs, the original's first.
pub(super) struct Product<'a> {
    pub(super) original: &'a Circuit,
    pub(super) hardened: &'a Circuit,
    /// Both designs. Its inputs are the original's, and then those that only the hardened design
    /// has. Its outputs come in [pairs](Self::output_pairs).
    pub(super) machine: Machine,
    /// The first node of the hardened design's own logic.
    pub(super) hardened_from: usize,
    /// The start values that are nothing but our guess. No difference may rest on them.
    pub(super) is_guess: Vec<bool>,
    pub(super) timings: Vec<Timing<'a>>,
    /// For each flip-flop, whether its own clock ticks in the cycle. With one clock, it always does.
    pub(super) stores: Vec<Lit>,
    /// For each input of the hardened design, the original's. One that has none is unused.
    pub(super) input_sources: Vec<Option<usize>>,
    /// For each output of the original, the hardened design's.
    output_partners: Vec<usize>,
    /// For each flip-flop of the hardened design, the original's that it is named after.
    pub(super) namesakes: Vec<Option<usize>>,
    pub(super) warnings: Vec<Diagnostic>,
}

impl<'a> Product<'a> {
    pub(super) fn new(original: &'a Circuit, hardened: &'a Circuit) -> Result<Self, Error> {
        check_clocks(original, hardened)?;
        let mut warnings = Vec::new();
        let output_partners = pair_outputs(pins(original), pins(hardened), &mut warnings)?;
        let input_sources = pair_by_name(hardened.inputs(), original.inputs());
        let namesakes = namesakes(original, hardened);
        warnings.extend(start::lost_values(original, hardened, &namesakes));

        let mut aig = Aig::default();
        let inputs = aig.leaves(original.inputs().len());
        let hardened_inputs: Vec<Lit> = input_sources
            .iter()
            .map(|from| from.map_or_else(|| aig.leaf(), |i| inputs[i]))
            .collect();
        let all_inputs = (1..aig.nodes().len()).map(Lit::of).collect();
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
        let mut outputs = Vec::new();
        for (index, &partner) in output_partners.iter().enumerate() {
            let (own, other) = (original.outputs()[index].net, hardened.outputs()[partner].net);
            outputs.extend([first.outputs[index], second.outputs[partner]]);
            if original.sources(own).clock || hardened.sources(other).clock {
                outputs.extend([first.at_edge(own), second.at_edge(other)]);
            }
        }
        let timings =
            [Timing::all(original, &first.nets), Timing::all(hardened, &second.nets)].concat();
        let stores =
            [when_stored(original, &first.nets), when_stored(hardened, &second.nets)].concat();
        let Start { values: initial, is_guess } =
            start::at_power_up(original, hardened, &namesakes);
        let next = [first.next, second.next].concat();
        let flip_flops = (0..state.len()).collect();
        Ok(Self {
            original,
            hardened,
            machine: Machine { aig, inputs: all_inputs, state, next, outputs, initial, flip_flops },
            hardened_from,
            is_guess,
            timings,
            stores,
            input_sources,
            output_partners,
            namesakes,
            warnings,
        })
    }

    /// The original's inputs.
    pub(super) fn inputs(&self) -> &[Lit] {
        &self.machine.inputs[..self.original.inputs().len()]
    }

    /// Each output of the original, and the hardened design's: before the edge, and at it.
    pub(super) fn output_pairs(&self) -> impl Iterator<Item = (Lit, Lit)> {
        self.machine.outputs.as_chunks().0.iter().map(|&[own, other]| (own, other))
    }

    /// Starts from another state, and returns the one that it started from.
    pub(super) fn restart(&mut self, start: Start) -> Start {
        Start {
            values: std::mem::replace(&mut self.machine.initial, start.values),
            is_guess: std::mem::replace(&mut self.is_guess, start.is_guess),
        }
    }

    /// Whether both circuits are their designs, and no approximations.
    pub(super) fn is_exact(&self) -> bool {
        self.original.fidelity() == Fidelity::Exact && self.hardened.fidelity() == Fidelity::Exact
    }

    /// Each output of the original, with the hardened design's.
    pub(super) fn paired_outputs(&self) -> impl Iterator<Item = (&'a Signal, &'a Signal)> {
        let (own, others) = (self.original.outputs(), self.hardened.outputs());
        own.iter().zip(self.output_partners.iter().map(move |&partner| &others[partner]))
    }

    /// The name of a flip-flop of either design.
    pub(super) fn name(&self, index: usize) -> String {
        match index.checked_sub(self.split()) {
            Some(own) => self.hardened.netlist().flip_flop_name(own),
            None => self.original.netlist().flip_flop_name(index),
        }
    }

    /// Whether each flip-flop can be upset, and any wire leads from it to an output.
    pub(super) fn wired_to_outputs(&self) -> Vec<bool> {
        let of = |circuit: &Circuit| -> Vec<bool> {
            let netlist = circuit.netlist();
            let is_wired = netlist.fan_in(circuit.outputs().iter().map(|o| o.net), |_, _| true);
            let wired = netlist.flip_flops().iter().map(|flip_flop| is_wired[flip_flop.q.index()]);
            wired.enumerate().map(|(index, wired)| wired && index < circuit.stored_bits()).collect()
        };
        [self.original, self.hardened].map(of).concat()
    }

    /// Whether a flip-flop only holds the level of a clock, and cannot be upset.
    pub(super) fn is_clock_level(&self, index: usize) -> bool {
        match index.checked_sub(self.split()) {
            Some(own) => own >= self.hardened.stored_bits(),
            None => index >= self.original.stored_bits(),
        }
    }

    /// The number of the hardened design's first flip-flop.
    pub(super) fn split(&self) -> usize {
        self.original.flip_flop_count()
    }
}

fn when_stored(circuit: &Circuit, nets: &[Lit]) -> Vec<Lit> {
    let stores = circuit.timing().into_iter().flat_map(|timing| &timing.stores);
    let mut stores: Vec<Lit> = stores.map(|net| nets[net.index()]).collect();
    stores.resize(circuit.flip_flop_count(), Lit::TRUE);
    stores
}

/// The outputs, without their second entries.
fn pins(circuit: &Circuit) -> &[Signal] {
    let outputs = circuit.outputs();
    &outputs[..outputs.partition_point(|output| !output.at_edge)]
}

/// A cycle is the same thing in both only on the same clocks and edges. No clock matches any.
fn check_clocks(original: &Circuit, hardened: &Circuit) -> Result<(), Error> {
    // Such a design has no one edge, and each flip-flop's is compared once there is a proof.
    if let Fidelity::Approximate(reasons) = original.fidelity()
        && reasons.contains(&Approximation::BothEdges)
    {
        return Ok(());
    }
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

/// For each of `these`, the one of `those` with its name. Repeated names pair up in order. A writer
/// replaces the characters that its format forbids, so the rest pair up by letters and digits.
fn pair_by_name(these: &[Signal], those: &[Signal]) -> Vec<Option<usize>> {
    let spellings: [fn(&str) -> String; 2] =
        [str::to_owned, |name| name.replace(|c: char| !c.is_ascii_alphanumeric(), "_")];
    let mut partners = vec![None; these.len()];
    let mut is_taken = vec![false; those.len()];
    for spell in spellings {
        let mut by_name: FxHashMap<String, VecDeque<usize>> = FxHashMap::default();
        for (index, signal) in those.iter().enumerate().filter(|&(index, _)| !is_taken[index]) {
            by_name.entry(spell(&signal.name)).or_default().push_back(index);
        }
        for (signal, partner) in these.iter().zip(&mut partners).filter(|(_, p)| p.is_none()) {
            *partner = by_name.get_mut(&spell(&signal.name)).and_then(VecDeque::pop_front);
            partner.inspect(|&index| is_taken[index] = true);
        }
    }
    partners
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
