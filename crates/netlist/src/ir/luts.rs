//! The look-up tables of a design that is mapped to an FPGA.

use base::Diagnostic;
use rustc_hash::FxHashMap;

use super::ids::narrow;
use crate::{
    Builder, Cell, CellClass, CellId, Cover, Direction, Driver, Function, GateId, Net, Netlist,
};

/// No FPGA has wider tables.
const MOST_INPUTS: usize = 8;
/// Logic with more inputs would not fit one table of the common families.
const MOST_INPUTS_OF_LOGIC: usize = 6;

/// One look-up table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lut {
    /// Its cell.
    pub cell: CellId,
    /// What selects an entry, the lowest bit of its number first.
    pub inputs: Vec<Net>,
    /// Each output, with how many of the inputs it reads. Only `O5` of a `LUT6_2` reads fewer.
    pub outputs: Vec<(Net, usize)>,
}

/// See [`Netlist::luts`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Luts {
    /// Instances of cells with `LUT` in their name, and gates and one-bit assignments of up to six
    /// inputs, each of which would become one.
    pub tables: Vec<Lut>,
    /// How many of those are instances.
    pub instances: usize,
    /// The cells of logic that is still to be mapped. Carry chains and other library cells are not.
    pub unmapped: usize,
    /// Whether there are instances, or else tables as BLIF has them and nothing unmapped.
    pub is_mapped: bool,
}

impl Netlist {
    /// Its look-up tables, in the order of their cells.
    pub fn luts(&self) -> Luts {
        let mut luts = Luts::default();
        let mut has_covers = false;
        for (id, gates) in self.combinational_cells() {
            let cell = self.cell(id);
            if cell.cell_type.class == CellClass::Library {
                let lut = instance(id, cell);
                luts.instances += usize::from(lut.is_some());
                luts.tables.extend(lut);
                continue;
            }
            let is_wiring = |&gate: &GateId| {
                matches!(self.gate(gate).function, Function::Buf | Function::Constant(_))
            };
            if gates.iter().all(is_wiring) {
                continue;
            }
            has_covers |= matches!(self.gate(gates[0]).function, Function::Cover(_));
            match self.plain_logic(id, &gates) {
                Some(lut) => luts.tables.push(lut),
                None => luts.unmapped += 1,
            }
        }
        luts.is_mapped = luts.instances > 0 || (has_covers && luts.unmapped == 0);
        luts
    }

    /// Each cell that has gates and stores nothing, with its gates in the order of evaluation.
    fn combinational_cells(&self) -> impl Iterator<Item = (CellId, Vec<GateId>)> {
        let mut gates = vec![Vec::new(); self.cells.len()];
        self.gate_order.iter().for_each(|&id| gates[self.gate(id).cell.index()].push(id));
        let flip_flops = self.flip_flops.iter().map(|flip_flop| flip_flop.cell);
        let storing = flip_flops.chain(self.latches.iter().map(|latch| latch.cell));
        storing.for_each(|cell| gates[cell.index()].clear());
        let cells = gates.into_iter().enumerate().filter(|(_, gates)| !gates.is_empty());
        cells.map(|(index, gates)| (CellId::at(index), gates))
    }

    /// The table that a gate or an assignment would become, if one is enough.
    fn plain_logic(&self, cell: CellId, gates: &[GateId]) -> Option<Lut> {
        let is_own =
            |net| matches!(self.driver(net), Driver::Gate(id) if self.gate(id).cell == cell);
        let mut inputs = Vec::new();
        let mut outputs = Vec::new();
        for gate in gates.iter().map(|&id| self.gate(id)) {
            for &net in gate.inputs {
                if !is_own(net) && !inputs.contains(&net) {
                    inputs.push(net);
                }
            }
            outputs.extend((!gate.is_inner).then_some(gate.output));
            if inputs.len() > MOST_INPUTS_OF_LOGIC {
                return None;
            }
        }
        let [output] = outputs[..] else { return None };
        Some(Lut { cell, outputs: vec![(output, inputs.len())], inputs })
    }

    /// The same design, in which one gate that reads all inputs of a table drives its output.
    pub(crate) fn with_whole_luts(self) -> Result<Self, Diagnostic> {
        let gates_of: FxHashMap<CellId, Vec<GateId>> = self.combinational_cells().collect();
        let mut replacements = Vec::new();
        for lut in self.luts().tables {
            for &(output, width) in &lut.outputs {
                let Driver::Gate(gate) = self.driver(output) else { continue };
                let inputs = lut.inputs[..width].to_vec();
                let entry = |row| self.entry(&gates_of[&lut.cell], &inputs, row, output);
                replacements.push((gate, Cover::from_truth_table(width, entry), inputs));
            }
        }
        let warnings = self.warnings.clone();
        let mut builder = Builder::from(self);
        for (gate, cover, inputs) in replacements {
            let old = builder.netlist.gates[gate.index()];
            builder.open_cell = Some(old.cell);
            // The old gate makes room at its own id, so that all ids stay valid.
            builder.push_gate(Function::Cover(&cover), &inputs, old.output, false);
            builder.netlist.gates.swap_remove(gate.index());
        }
        let mut netlist = builder.finish()?;
        netlist.warnings = warnings;
        Ok(netlist)
    }

    /// What a cell's gates give for one entry. No run can select an entry that contradicts a tied
    /// pin, so its value does not matter.
    fn entry(&self, gates: &[GateId], inputs: &[Net], row: usize, output: Net) -> bool {
        let mut levels: FxHashMap<Net, bool> =
            inputs.iter().enumerate().map(|(bit, &net)| (net, row >> bit & 1 == 1)).collect();
        levels.extend([(Net::ZERO, false), (Net::ONE, true)]);
        for gate in gates.iter().map(|&id| self.gate(id)) {
            let operands: Vec<bool> =
                gate.inputs.iter().map(|net| levels.get(net) == Some(&true)).collect();
            levels.insert(gate.output, gate.function.evaluate(&operands));
        }
        levels[&output]
    }
}

impl Lut {
    /// The number of its entries.
    pub fn entries(&self) -> u32 {
        narrow(1 << self.inputs.len())
    }
}

/// The table of a library cell, if it is one. Vendors number the entries by the order of the pins.
fn instance(id: CellId, cell: Cell) -> Option<Lut> {
    if !cell.cell_type.name.to_ascii_uppercase().contains("LUT") {
        return None;
    }
    let pins = || cell.pins().flat_map(|(pin, nets)| nets.iter().map(move |&net| (pin, net)));
    let inputs = pins().filter(|(pin, _)| pin.direction == Direction::Input);
    let inputs: Vec<Net> = inputs.map(|(_, net)| net.unwrap_or(Net::ZERO)).collect();
    let outputs = pins().filter(|(pin, _)| pin.direction == Direction::Output);
    let width = |pin: &str| if pin == "O5" { inputs.len().min(5) } else { inputs.len() };
    let outputs = outputs.filter_map(|(pin, net)| Some((net?, width(&pin.name)))).collect();
    (1..=MOST_INPUTS).contains(&inputs.len()).then_some(Lut { cell: id, inputs, outputs })
}
