//! Two designs side by side, on the same inputs.

use base::words;
use logic::{Aig, Lit, Machine};
use netlist::{Approximation, Circuit, Direction, Fidelity, Signal};
use rustc_hash::FxHashMap;

use super::clocks::Timing;
use super::ports::{pair_by_name, pair_outputs};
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
    /// Each output of the original, and the hardened design's.
    output_partners: Vec<(usize, usize)>,
    /// The outputs that only the hardened design has. They are no part of `machine`'s.
    pub(super) alarms: Vec<(&'a str, Lit)>,
    /// For each flip-flop, whether its clock gates are all open.
    pub(super) ticks: Vec<Lit>,
    /// For each flip-flop, its output, which an asynchronous control can force.
    pub(super) shown: Vec<Lit>,
    /// For each flip-flop of the hardened design, the original's that it is named after.
    pub(super) namesakes: Vec<Option<usize>>,
    pub(super) warnings: Vec<Diagnostic>,
}

impl<'a> Product<'a> {
    pub(super) fn new(original: &'a Circuit, hardened: &'a Circuit) -> Result<Self, Error> {
        check_clocks(original, hardened)?;
        let mut warnings = Vec::new();
        let ports = pair_outputs(pins(original), pins(hardened), &mut warnings)?;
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
        for &(index, partner) in &ports.pairs {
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
        let mut ticks = Vec::new();
        let mut shown = Vec::new();
        for (circuit, nets) in [(original, &first.nets), (hardened, &second.nets)] {
            for (index, flip_flop) in circuit.netlist().flip_flops().iter().enumerate() {
                let gates = circuit.clock_gates(index).iter();
                ticks.push(aig.all(
                    &gates.map(|gate| nets[gate.net.index()] ^ !gate.active).collect::<Vec<_>>(),
                ));
                // In steps, only the design's own net is behind the asynchronous controls.
                let own = circuit.design().flip_flops().get(index).unwrap_or(flip_flop);
                shown.push(nets[own.q.index()]);
            }
        }
        let alarm =
            |&index: &usize| (hardened.outputs()[index].name.as_str(), second.outputs[index]);
        let alarms = ports.added.iter().map(alarm).collect();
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
            output_partners: ports.pairs,
            alarms,
            ticks,
            shown,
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
        self.output_partners.iter().map(move |&(index, partner)| (&own[index], &others[partner]))
    }

    /// The name of a flip-flop of either design.
    pub(super) fn name(&self, index: usize) -> String {
        match index.checked_sub(self.split()) {
            Some(own) => self.hardened.netlist().flip_flop_name(own),
            None => self.original.netlist().flip_flop_name(index),
        }
    }

    /// Whether each flip-flop can be upset, and any wire leads from it to an output that is compared.
    pub(super) fn wired_to_outputs(&self) -> Vec<bool> {
        let of = |circuit: &Circuit| -> Vec<bool> {
            let netlist = circuit.netlist();
            let is_compared =
                |output: &&Signal| self.alarms.iter().all(|alarm| alarm.0 != output.name);
            let compared = circuit.outputs().iter().filter(is_compared);
            let is_wired = netlist.fan_in(compared.map(|output| output.net), |_, _| true);
            let wired = netlist.flip_flops().iter().map(|flip_flop| is_wired[flip_flop.q.index()]);
            wired.enumerate().map(|(index, wired)| wired && index < circuit.stored_bits()).collect()
        };
        [self.original, self.hardened].map(of).concat()
    }

    /// Whether each flip-flop is an added one that leads to nothing but alarms.
    pub(super) fn serving_alarms(&self) -> Vec<bool> {
        if self.alarms.is_empty() {
            return vec![false; self.machine.state.len()];
        }
        let serves_alarm = |(index, is_wired): (usize, bool)| {
            let is_added = index >= self.split() && self.namesakes[index - self.split()].is_none();
            is_added && !is_wired && !self.is_clock_level(index)
        };
        self.wired_to_outputs().into_iter().enumerate().map(serves_alarm).collect()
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

fn namesakes(original: &Circuit, hardened: &Circuit) -> Vec<Option<usize>> {
    let by_name: FxHashMap<String, usize> =
        original.flip_flop_names().into_iter().zip(0..).collect();
    let by_wire = std::cell::LazyCell::new(|| names_of_outputs(original));
    let find = |name: &String| {
        let of_replica = || {
            let name = replica_names::original_of(name)?;
            by_name.get(&name).or_else(|| by_wire.get(&name))
        };
        by_name.get(name).or_else(of_replica).copied()
    };
    hardened.flip_flop_names().iter().map(find).collect()
}

/// Each name of each flip-flop's outputs. A replica is named after the one in its own module.
fn names_of_outputs(circuit: &Circuit) -> FxHashMap<String, usize> {
    let netlist = circuit.design();
    let mut owners = FxHashMap::default();
    for (index, flip_flop) in netlist.flip_flops().iter().enumerate() {
        for net in netlist.cell(flip_flop.cell()).nets(Direction::Output) {
            owners.entry(net).or_insert(index);
        }
        owners.insert(flip_flop.q, index);
    }
    let mut names = FxHashMap::default();
    for (_, wire) in netlist.wires() {
        for (position, net) in wire.nets.iter().enumerate() {
            let name = || netlist.scope(wire.scope).qualify(&wire.bit_name(position));
            names.extend(owners.get(net).map(|&index| (name(), index)));
        }
    }
    names
}
