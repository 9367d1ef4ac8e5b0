//! Upsets in an SRAM FPGA, whose configuration is repaired by scrubbing.

use netlist::{Circuit, Driver, Lut, Net, Place};

use crate::{Fault, Site};

/// What an upset changes in an FPGA.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Change {
    /// One entry of a look-up table is inverted. The circuit needs
    /// [`whole_luts`](netlist::CircuitOptions::whole_luts).
    Entry {
        /// The outputs of the gates that read the entry.
        outputs: Vec<Net>,
        /// The levels of their inputs that select it, with the first input as the lowest bit.
        entry: u32,
    },
    /// A value stays at one level, which stands in for a broken route.
    Stuck {
        /// The value.
        place: Place,
        /// The level.
        value: bool,
    },
    /// The flip-flop with this index is inverted once. No scrub repairs that.
    FlipFlop(usize),
}

impl Site {
    /// An upset of each entry of each [table](netlist::Netlist::luts), named `TABLE[ENTRY]`, which
    /// lasts for `scrub` cycles. Tables in the path of the one clock are left out.
    pub fn lut_bits(circuit: &Circuit, scrub: Option<u64>) -> Vec<Self> {
        let design = circuit.design();
        let is_data = |lut: &Lut| lut.outputs.iter().all(|&(net, _)| !circuit.sources(net).clock);
        let mut sites = Vec::new();
        for lut in design.luts().tables.into_iter().filter(is_data) {
            let Some(&(first, _)) = lut.outputs.first() else { continue };
            let name = design.cell_name(lut.cell).unwrap_or_else(|| design.net_name(first));
            for entry in 0..lut.entries() {
                let reading = lut.outputs.iter().filter(|&&(_, width)| entry >> width == 0);
                let change =
                    Change::Entry { outputs: reading.map(|output| output.0).collect(), entry };
                sites
                    .push(Self::new(format!("{name}[{entry}]"), Fault::Scrubbed { change, scrub }));
            }
        }
        sites
    }
}

/// The number of inputs of the gate that drives a net of the design, if a gate does.
pub(crate) fn gate_width(circuit: &Circuit, output: Net) -> Option<usize> {
    let design = circuit.design();
    match (output.index() < design.net_count()).then(|| design.driver(output))? {
        Driver::Gate(id) => Some(design.gate(id).inputs.len()),
        _ => None,
    }
}
