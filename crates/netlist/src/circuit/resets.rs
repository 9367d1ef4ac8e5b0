//! Finds the inputs that reach asynchronous controls.

use super::clock_tree::as_product;
use crate::{CellClass, Circuit, Direction, Driver, FlipFlop, Signal};

pub(super) fn reset_only_inputs(circuit: &Circuit) -> Vec<(usize, bool)> {
    let netlist = circuit.design();
    if circuit.declared_flip_flops().iter().all(|stored| stored.asynchronous.is_empty()) {
        return Vec::new();
    }
    let is_stepped = circuit.timing().is_some();
    let stored = circuit.declared_flip_flops()[..circuit.stored_bits()].iter();
    // For each net and level: whether that level can help to force a flip-flop.
    let mut forces = vec![[false; 2]; netlist.net_count()];
    for (control, _) in stored.clone().flat_map(|f| f.asynchronous.by_rising_priority()) {
        forces[control.net.index()][usize::from(control.active)] = true;
    }
    for gate in netlist.gate_order.iter().rev().map(|&id| netlist.gate(id)) {
        let output = forces[gate.output.index()];
        if output == [false; 2] {
            continue;
        }
        let Some((literals, value)) = as_product(gate) else {
            gate.inputs.iter().for_each(|net| forces[net.index()] = [true; 2]);
            continue;
        };
        for literal in literals {
            let input = &mut forces[literal.net.index()];
            input[usize::from(literal.active)] |= output[usize::from(value)];
            input[usize::from(!literal.active)] |= output[usize::from(!value)];
        }
    }
    let pins = stored.clone().filter(|_| is_stepped).filter_map(|f| Some(f.clock?.net));
    let sampled = stored.flat_map(FlipFlop::sampled_nets).chain(pins);
    let gating =
        circuit.clock_gates.iter().flat_map(|gates| gates.iter()).map(|control| control.net);
    let ports = circuit.outputs().iter().filter(|output| output.is_port).map(|output| output.net);
    let drivers =
        netlist.opaque_cells().filter(|(_, cell)| cell.cell_type.class == CellClass::TriState);
    let driven = drivers.flat_map(|(_, cell)| cell.nets(Direction::Input));
    let ends = sampled.chain(gating).chain(ports).chain(driven);
    let is_data =
        netlist.fan_in(ends.filter(|net| net.index() < netlist.net_count()), |_, driver| {
            matches!(driver, Driver::Gate(_)) || (matches!(driver, Driver::Latch(_)) && !is_stepped)
        });
    let inactive_level = |net: usize| match *forces.get(net)? {
        [low, high] if low != high && !is_data[net] => Some(low),
        _ => None,
    };
    let inputs = circuit.inputs().iter().enumerate();
    inputs.filter_map(|(index, input)| Some((index, inactive_level(input.net.index())?))).collect()
}

pub(super) fn inputs_that_act_at_once(circuit: &Circuit) -> Vec<bool> {
    // An edge that comes in the middle of a step would take data from its end.
    if circuit.timing().is_some_and(|timing| timing.has_derived_clocks) {
        return vec![true; circuit.inputs().len()];
    }
    let design = circuit.design();
    let forcing =
        circuit.declared_flip_flops().iter().flat_map(|f| f.asynchronous.by_rising_priority());
    let passes = |_, driver| matches!(driver, Driver::Gate(_) | Driver::Latch(_));
    let reaches = design.fan_in(forcing.map(|(control, _)| control.net), passes);
    // The input of a pad is no net of the design, but has the name of an output that is.
    let pad = |name: &str| circuit.outputs().iter().find(|output| output.name == name);
    let acts = |input: &Signal| match reaches.get(input.net.index()) {
        Some(&reaches) => reaches,
        None => pad(&input.name).is_some_and(|pad| reaches.get(pad.net.index()) == Some(&true)),
    };
    circuit.inputs().iter().map(acts).collect()
}
