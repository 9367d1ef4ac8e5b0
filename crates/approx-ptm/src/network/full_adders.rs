//! Finds the cells and modules that are full adders: by what they compute, never by name.

use netlist::{CellClass, CellId, Circuit, Direction, GateId, Net, Netlist, ScopeId, Step};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy)]
pub struct FullAdder {
    /// In the order of the pins.
    pub inputs: [Net; 3],
    pub sum: GateId,
    pub carry: GateId,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Owner {
    Cell(CellId),
    Module(ScopeId),
}

/// Each full adder, under both of its output gates.
pub fn find(circuit: &Circuit) -> FxHashMap<GateId, FullAdder> {
    let netlist = circuit.netlist();
    let mut contents: FxHashMap<Owner, Vec<GateId>> = FxHashMap::default();
    for &step in circuit.order() {
        let Step::Gate(gate) = step else { continue };
        let id = netlist.gate(gate).cell;
        let cell = netlist.cell(id);
        let owner = match cell.cell_type.class {
            CellClass::Library => Owner::Cell(id),
            _ if cell.scope != ScopeId::TOP => Owner::Module(cell.scope),
            _ => continue,
        };
        contents.entry(owner).or_default().push(gate);
    }
    let mut wires: FxHashMap<ScopeId, Vec<Net>> = FxHashMap::default();
    for (_, wire) in netlist.wires() {
        wires.entry(wire.scope).or_default().extend(wire.nets);
    }
    let adders = contents.iter().filter_map(|(owner, gates)| {
        let mut outputs = gates.clone();
        outputs.retain(|&gate| !netlist.gate(gate).is_inner);
        outputs.sort_unstable();
        let [first, second]: [GateId; 2] = outputs.try_into().ok()?;
        let is_input = |net: &Net| gates.iter().all(|&gate| netlist.gate(gate).output != *net);
        let inputs: Vec<Net> = match owner {
            Owner::Cell(cell) => netlist.cell(*cell).nets(Direction::Input).collect(),
            Owner::Module(scope) => wires.get(scope)?.iter().copied().filter(is_input).collect(),
        };
        let inputs: [Net; 3] = inputs.try_into().ok()?;
        [(first, second), (second, first)]
            .map(|(sum, carry)| FullAdder { inputs, sum, carry })
            .into_iter()
            .find(|adder| adds(netlist, gates, adder) == Some(true))
    });
    adders.flat_map(|adder| [(adder.sum, adder), (adder.carry, adder)]).collect()
}

/// `None` if the gates read other nets too.
fn adds(netlist: &Netlist, gates: &[GateId], adder: &FullAdder) -> Option<bool> {
    for row in 0..8 {
        // Pins that are tied to a constant, or to each other, keep the level that they have.
        let mut levels = FxHashMap::from_iter([(Net::ZERO, false), (Net::ONE, true)]);
        let mut ones = 0;
        for (pin, &net) in adder.inputs.iter().enumerate() {
            ones += u8::from(*levels.entry(net).or_insert((row >> pin) & 1 == 1));
        }
        for gate in gates.iter().map(|&gate| netlist.gate(gate)) {
            let inputs: Option<Vec<_>> =
                gate.inputs.iter().map(|net| levels.get(net).copied()).collect();
            levels.insert(gate.output, gate.function.evaluate(&inputs?));
        }
        let level = |gate| u8::from(levels[&netlist.gate(gate).output]);
        if level(adder.sum) + 2 * level(adder.carry) != ones {
            return Some(false);
        }
    }
    Some(true)
}
