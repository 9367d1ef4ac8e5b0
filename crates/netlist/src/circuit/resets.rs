//! Finds the inputs that are nothing but asynchronous resets.

use super::clock_tree::as_product;
use crate::{Circuit, Driver, FlipFlop};

pub(super) fn reset_only_inputs(circuit: &Circuit) -> Vec<(usize, bool)> {
    let netlist = circuit.netlist();
    // For each net and level: whether that level can help to force a flip-flop.
    let mut forces = vec![[false; 2]; netlist.net_count()];
    for (control, _) in netlist.flip_flops.iter().flat_map(|f| f.asynchronous.by_rising_priority())
    {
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
    let sampled = netlist.flip_flops.iter().flat_map(FlipFlop::sampled_nets);
    let gating =
        circuit.clock_gates.iter().flat_map(|gates| gates.iter()).map(|control| control.net);
    let ports = circuit.outputs().iter().filter(|output| output.is_port).map(|output| output.net);
    let is_data = netlist.fan_in(sampled.chain(gating).chain(ports), |_, driver| {
        matches!(driver, Driver::Gate(_) | Driver::Latch(_))
    });
    let inactive_level = |net: usize| match forces[net] {
        [low, high] if low != high && !is_data[net] => Some(low),
        _ => None,
    };
    let inputs = circuit.inputs().iter().enumerate();
    inputs.filter_map(|(index, input)| Some((index, inactive_level(input.net.index())?))).collect()
}
