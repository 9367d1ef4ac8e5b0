//! Areas: the library's where it gives them, else gate equivalents (transistors over four).

use netlist::{Circuit, FlipFlop, Function};

use super::needed_logic;

const FLIP_FLOP: f64 = 6.0;
const MUX: f64 = 3.0;
/// As one gate.
pub(super) const VOTER: f64 = 3.5;
/// A six-transistor cell with its share of the periphery.
pub(super) const RAM_BIT: f64 = 0.5;
const LATCH: f64 = 3.0;
const SET_OR_RESET: f64 = 1.0;

/// In two-input NAND gates.
pub(super) fn of_gate(function: Function, inputs: usize) -> f64 {
    let inverting = inputs as f64 / 2.0;
    match function {
        Function::Constant(_) => 0.0,
        Function::Not | Function::Nand | Function::Nor => inverting,
        Function::Xor | Function::Xnor => 2.5 * (inputs as f64 - 1.0),
        Function::Mux => MUX,
        Function::Cover(cover) => {
            cover.cubes().map(|cube| cube.iter().flatten().count()).sum::<usize>() as f64 / 2.0
                + 0.5
        }
        _ => inverting + 0.5,
    }
}

/// In two-input NAND gates.
pub(super) fn of_flip_flop(flip_flop: &FlipFlop) -> f64 {
    let forcing = [flip_flop.synchronous, flip_flop.asynchronous];
    let controls: usize = forcing.iter().map(|both| both.by_rising_priority().count()).sum();
    FLIP_FLOP + flip_flop.enable.map_or(0.0, |_| MUX) + controls as f64 * SET_OR_RESET
}

/// The size of each gate of a design, in two-input NAND gates. Of RTL that an outside parser has left as it
/// was written, only the [logic that is needed](needed_logic) counts.
pub(super) fn gate_sizes(circuit: &Circuit, is_rtl: bool) -> Vec<f64> {
    if is_rtl {
        return needed_logic::sizes(circuit);
    }
    circuit.design().gates().map(|(_, gate)| of_gate(gate.function, gate.inputs.len())).collect()
}

/// The area of each cell. `nand` is the area of a gate equivalent.
pub(crate) fn cell_areas(circuit: &Circuit, nand: f64) -> Vec<f64> {
    let netlist = circuit.design();
    let mut equivalents = vec![0.0; netlist.cells().len()];
    let sizes = gate_sizes(circuit, netlist.is_from_outside_parser());
    for ((_, gate), size) in netlist.gates().zip(sizes) {
        equivalents[gate.cell.index()] += size;
    }
    netlist.flip_flops().iter().for_each(|f| equivalents[f.cell().index()] += of_flip_flop(f));
    netlist.latches().iter().for_each(|latch| equivalents[latch.cell().index()] += LATCH);
    for (id, memory) in netlist.kept_memories() {
        // The library's area of a macro includes its memories.
        let macro_area = netlist.macro_around(id).and_then(|own| netlist.cell(own).cell_type.area);
        if macro_area.is_none() {
            equivalents[id.index()] += memory.bits() as f64 * RAM_BIT;
        }
    }
    let cells = netlist.cells().zip(equivalents);
    cells.map(|((_, cell), own)| cell.cell_type.area.unwrap_or(own * nand)).collect()
}
