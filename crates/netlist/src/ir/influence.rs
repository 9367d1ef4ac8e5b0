//! Which nets can change others, given the constants that parameters and tied inputs leave.

use crate::{Driver, Function, Gate, Net, Netlist};

/// Marks `roots`, and the nets that they depend on other than through logic that constants decide.
pub(super) fn on(netlist: &Netlist, roots: impl Iterator<Item = Net>) -> Vec<bool> {
    let mut levels: Vec<Option<bool>> = netlist.nets().map(Net::as_constant).collect();
    for gate in netlist.gate_order.iter().map(|&id| netlist.gate(id)) {
        levels[gate.output.index()] = level(gate, &levels);
    }
    let mut marked = vec![false; netlist.net_count()];
    let mut stack: Vec<Net> = roots.collect();
    while let Some(net) = stack.pop() {
        if std::mem::replace(&mut marked[net.index()], true) || levels[net.index()].is_some() {
            continue;
        }
        match netlist.driver(net) {
            Driver::Gate(id) => {
                let gate = netlist.gate(id);
                match selected(gate, &levels) {
                    Some(input) => stack.push(input),
                    None => stack.extend(gate.inputs),
                }
            }
            Driver::FlipFlop(index) => {
                let stored = &netlist.flip_flops[index as usize];
                let never_loads =
                    stored.enable.is_some_and(|on| levels[on.net.index()] == Some(!on.active));
                // The data comes first.
                stack.extend(stored.input_nets().skip(never_loads.into()));
            }
            Driver::Latch(index) => stack.extend(netlist.latches[index as usize].input_nets()),
            _ => {}
        }
    }
    marked
}

/// The input that a multiplexer with a constant select passes on.
fn selected(gate: Gate, levels: &[Option<bool>]) -> Option<Net> {
    let select = gate.inputs.first().filter(|_| gate.function == Function::Mux)?;
    Some(gate.inputs[1 + usize::from(levels[select.index()]?)])
}

fn level(gate: Gate, levels: &[Option<bool>]) -> Option<bool> {
    let inputs = || gate.inputs.iter().map(|net| levels[net.index()]);
    let has = |level| inputs().any(|own| own == Some(level));
    match gate.function {
        Function::And | Function::Nand if has(false) => Some(gate.function == Function::Nand),
        Function::Or | Function::Nor if has(true) => Some(gate.function == Function::Or),
        Function::Mux => match selected(gate, levels) {
            Some(input) => levels[input.index()],
            None => levels[gate.inputs[1].index()]
                .filter(|&low| Some(low) == levels[gate.inputs[2].index()]),
        },
        function => Some(function.evaluate(&inputs().collect::<Option<Vec<bool>>>()?)),
    }
}
