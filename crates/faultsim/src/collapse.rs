//! Finds faults that are equivalent in every trial, so that one of them is simulated for all.

use netlist::{Circuit, Function, GateId, Net, Place};
use rustc_hash::FxHashMap;

use crate::Effect;
use crate::sites::stored_from;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Readers {
    None,
    /// One input of one gate.
    One(GateId),
    Other,
}

impl Readers {
    fn add(&mut self, gate: GateId) {
        *self = if *self == Self::None { Self::One(gate) } else { Self::Other };
    }
}

/// Moves a fault forward through its only reader, for as long as that changes nothing.
pub struct Collapser<'a> {
    circuit: &'a Circuit,
    of_net: Vec<Readers>,
    of_pin: FxHashMap<Place, Readers>,
    /// Without this, a long chain of buffers would take quadratic time.
    known: FxHashMap<(Place, Effect), (Place, Effect)>,
}

impl<'a> Collapser<'a> {
    /// `pins` are those that will be asked about. `probes` are watched, like outputs.
    pub fn new(circuit: &'a Circuit, pins: impl Iterator<Item = Place>, probes: &[Net]) -> Self {
        let netlist = circuit.netlist();
        let mut of_net = vec![Readers::None; netlist.net_count()];
        let mut of_pin: FxHashMap<_, _> = pins.map(|pin| (pin, Readers::None)).collect();
        for (id, gate) in netlist.gates() {
            for &net in gate.inputs {
                of_net[net.index()].add(id);
                of_pin.entry(Place::Pin(gate.cell, net)).and_modify(|readers| readers.add(id));
            }
        }
        let stored = (netlist.flip_flops().iter())
            .flat_map(|flip_flop| stored_from(flip_flop).map(|net| (flip_flop.cell(), net)));
        for (cell, net) in stored.chain(netlist.latches().iter().map(|l| (l.cell(), l.d))) {
            of_net[net.index()] = Readers::Other;
            of_pin.entry(Place::Pin(cell, net)).and_modify(|readers| *readers = Readers::Other);
        }
        let gating = (0..circuit.flip_flop_count()).flat_map(|index| circuit.clock_gates(index));
        let outputs = circuit.outputs().iter().map(|output| output.net);
        for net in gating.map(|control| control.net).chain(outputs).chain(probes.iter().copied()) {
            of_net[net.index()] = Readers::Other;
        }
        Self { circuit, of_net, of_pin, known: FxHashMap::default() }
    }

    /// The fault that stands for all that are equivalent to this one.
    pub fn representative(&mut self, mut fault: (Place, Effect)) -> (Place, Effect) {
        let mut passed = Vec::new();
        while let Some(next) = self.known.get(&fault).copied().or_else(|| self.step(fault)) {
            passed.push(fault);
            fault = next;
        }
        self.known.extend(passed.into_iter().map(|earlier| (earlier, fault)));
        fault
    }

    fn step(&self, (place, effect): (Place, Effect)) -> Option<(Place, Effect)> {
        use Function::{And, Buf, Nand, Nor, Not, Or, Xnor, Xor};

        let readers = match place {
            Place::Net(net) => self.of_net[net.index()],
            pin => *self.of_pin.get(&pin)?,
        };
        let Readers::One(id) = readers else { return None };
        let gate = self.circuit.netlist().gate(id);
        let effect = match (gate.function, effect) {
            (Buf | Not | Xor | Xnor, Effect::Invert) => Effect::Invert,
            (Buf, Effect::Force(level))
            | (And, Effect::Force(level @ false))
            | (Or, Effect::Force(level @ true)) => Effect::Force(level),
            (Not, Effect::Force(level))
            | (Nand, Effect::Force(level @ false))
            | (Nor, Effect::Force(level @ true)) => Effect::Force(!level),
            _ => return None,
        };
        Some((Place::Net(gate.output), effect))
    }
}
