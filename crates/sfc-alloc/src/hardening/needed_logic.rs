//! The gates of RTL that any synthesis would keep.
//!
//! A parser spells `word[index] <= bit` as arithmetic on 32 bits, and a `case` as a comparison for each
//! variable that it assigns. Counted as they stand, those make a design several times too large, and a
//! budget with it. So a gate counts only if something needs it, and no other computes the same.

use logic::{Aig, Lit};
use netlist::{Circuit, Direction, Driver, Function, Gate, Net, Netlist};

use super::area;

/// The size of each gate of the circuit's design, in two-input NAND gates.
pub(super) fn sizes(circuit: &Circuit) -> Vec<f64> {
    let netlist = circuit.design();
    let mut aig = Aig::default();
    let inputs = aig.leaves(circuit.inputs().len());
    let state = aig.leaves(circuit.flip_flop_count());
    let mut values = logic::lower(&mut aig, circuit, &inputs, &state).nets;
    // One cycle shows a clock as a constant.
    for net in netlist.nets().filter(|&net| circuit.sources(net).clock) {
        values[net.index()] = aig.leaf();
    }

    let mut sizes = vec![0.0; netlist.gates().len()];
    // For each node of the graph: the value of the gate that computes it, and whether that has an inverter.
    let mut built: Vec<Option<Lit>> = vec![None; aig.nodes().len()];
    let mut has_inverter = vec![false; built.len()];
    let mut needed = sinks(netlist);
    while let Some(net) = needed.pop() {
        let value = values[net.index()];
        let Driver::Gate(own) = netlist.driver(net) else { continue };
        if is_constant(value) {
            continue;
        }
        let computed = *built[value.node()].get_or_insert_with(|| {
            let origin = origin(netlist, &values, net);
            if let Driver::Gate(id) = netlist.driver(origin) {
                sizes[id.index()] = size_without_constants(netlist.gate(id), &values);
                needed.extend(netlist.gate(id).inputs);
            }
            values[origin.index()]
        });
        if computed != value && !std::mem::replace(&mut has_inverter[value.node()], true) {
            sizes[own.index()] = area::of_gate(Function::Not, 1);
        }
    }
    sizes
}

fn is_constant(value: Lit) -> bool {
    value.node() == Lit::FALSE.node()
}

/// The nets that leave the logic, and those on the pins of the cells that the user has placed.
fn sinks(netlist: &Netlist) -> Vec<Net> {
    let ports = netlist.ports().iter().filter(|port| port.direction != Direction::Input);
    let mut sinks: Vec<Net> =
        ports.flat_map(|port| netlist.wire(port.wire).nets).copied().collect();
    sinks.extend(netlist.flip_flops().iter().flat_map(|flip_flop| flip_flop.input_nets()));
    sinks.extend(netlist.latches().iter().flat_map(|latch| latch.input_nets()));
    for (_, cell) in netlist.cells() {
        sinks.extend(cell.pins().flat_map(|(_, nets)| nets.iter().flatten()));
    }
    sinks
}

/// The net that this one only repeats or inverts, or else itself.
fn origin(netlist: &Netlist, values: &[Lit], mut net: Net) -> Net {
    let node = values[net.index()].node();
    while let Driver::Gate(id) = netlist.driver(net)
        && let Some(&input) =
            netlist.gate(id).inputs.iter().find(|own| values[own.index()].node() == node)
    {
        net = input;
    }
    net
}

fn size_without_constants(gate: Gate, values: &[Lit]) -> f64 {
    let mut nodes: Vec<usize> = (gate.inputs.iter().map(|net| values[net.index()]))
        .filter(|&value| !is_constant(value))
        .map(Lit::node)
        .collect();
    nodes.sort_unstable();
    nodes.dedup();
    match gate.function {
        Function::Mux if nodes.len() < gate.inputs.len() => area::of_gate(Function::And, 2),
        function => area::of_gate(function, nodes.len()),
    }
}
