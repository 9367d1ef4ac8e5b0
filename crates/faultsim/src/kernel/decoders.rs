//! Logic that can invert any one entry of a look-up table.
//!
//! Each input of the table gets two switches, nodes that are 0 unless they are struck. One asks for
//! the input to be 0, and the other for it to be 1. The output is inverted while every input is as
//! asked, so a fault strikes one switch for each input, and the faulty run's own inputs decide.

use logic::{Aig, Lit};
use netlist::{Net, Place};
use rustc_hash::FxHashMap;

use super::Operand;
use super::mapping::Mapping;

/// For each input of a table, the switches that ask for 0 and for 1.
pub type Switches<T> = Vec<[T; 2]>;

#[derive(Default)]
pub struct Decoders {
    /// The number of inputs of each table's gate, by its output.
    widths: FxHashMap<Net, usize>,
    switches: FxHashMap<Net, Switches<Lit>>,
    /// The pins that were read since the last net. A gate reads its own just before it drives one.
    pins: Vec<Lit>,
}

impl Decoders {
    pub fn new(tables: impl IntoIterator<Item = (Net, usize)>) -> Self {
        Self { widths: tables.into_iter().collect(), ..Self::default() }
    }

    /// Is shown every value in the order of lowering, and returns what stands for it.
    pub fn see(&mut self, aig: &mut Aig, place: Place, lit: Lit) -> Lit {
        if self.widths.is_empty() {
            return lit;
        }
        let Place::Net(output) = place else {
            self.pins.push(lit);
            return lit;
        };
        let pins = std::mem::take(&mut self.pins);
        let Some(&width) = self.widths.get(&output) else { return lit };
        let switches = self.switches.entry(output).or_insert_with(|| {
            (0..width).map(|_| [(); 2].map(|()| aig.barrier(Lit::FALSE))).collect()
        });
        let as_asked = |(&input, &[zero, one]): (&Lit, &[Lit; 2])| aig.mux(input, zero, one);
        let inputs = &pins[pins.len() - width..];
        let matches: Vec<Lit> = inputs.iter().zip(switches.iter()).map(as_asked).collect();
        let is_selected = aig.all(&matches);
        aig.xor(lit, is_selected)
    }

    /// The node of each switch on which anything depends.
    pub fn nodes(self, mapping: &Mapping) -> FxHashMap<Net, Switches<Option<Operand>>> {
        let mapped = |switches: Switches<Lit>| {
            switches.into_iter().map(|pair| pair.map(|lit| mapping.operand(lit))).collect()
        };
        self.switches.into_iter().map(|(net, switches)| (net, mapped(switches))).collect()
    }
}
