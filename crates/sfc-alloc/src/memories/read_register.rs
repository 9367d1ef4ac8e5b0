//! Finds the flip-flops that make a read wait for the clock.
//!
//! A block RAM has them built in. Synthesis finds one only if nothing but multiplexers stands between
//! the array and those flip-flops, so a decoder must come after them, and no replica beside them.

use netlist::{
    CellClass, Control, Direction, Driver, FlipFlop, Function, GateId, Net, Netlist, SetReset,
};
use rustc_hash::FxHashMap;

/// The wire for the codewords that a read port has last given.
pub(crate) fn register_name(memory: &str, port: usize) -> String {
    format!("{memory}__read{port}")
}

/// A multiplexer between a read port and its register, such as that of a RAM that shows what it writes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Choice {
    /// While this acts, the word that was read passes.
    pub(crate) passes: Control,
    /// Otherwise these do.
    pub(crate) others: Vec<Net>,
}

/// The register of some bits of a read port, all of which are treated alike.
#[derive(Clone, Debug)]
pub(crate) struct ReadRegister {
    pub(crate) flip_flops: Vec<usize>,
    /// From the port to the register.
    pub(crate) choices: Vec<Choice>,
    /// The gates of those.
    pub(crate) gates: Vec<GateId>,
}

#[derive(Clone, Copy)]
enum Reader {
    Gate(GateId),
    /// The data input of a flip-flop.
    FlipFlop(usize),
    Memory,
    /// Anything else, or several.
    Other,
}

/// What reads each net.
pub(crate) struct Readers<'a> {
    netlist: &'a Netlist,
    of_net: FxHashMap<Net, Reader>,
}

impl<'a> Readers<'a> {
    pub(crate) fn new(netlist: &'a Netlist) -> Self {
        let mut of_net = FxHashMap::default();
        let mut add = |net: Net, reader| {
            of_net.entry(net).and_modify(|known| *known = Reader::Other).or_insert(reader);
        };
        for (id, gate) in netlist.gates() {
            gate.inputs.iter().for_each(|&net| add(net, Reader::Gate(id)));
        }
        for (index, flip_flop) in netlist.flip_flops().iter().enumerate() {
            add(flip_flop.d, Reader::FlipFlop(index));
            flip_flop.input_nets().skip(1).for_each(|net| add(net, Reader::Other));
        }
        netlist
            .latches()
            .iter()
            .flat_map(|latch| latch.input_nets())
            .for_each(|net| add(net, Reader::Other));
        for (_, cell) in netlist.cells().filter(|(_, cell)| cell.cell_type.is_opaque()) {
            let reader = if cell.memory().is_some() { Reader::Memory } else { Reader::Other };
            cell.nets(Direction::Input)
                .chain(cell.nets(Direction::Inout))
                .for_each(|net| add(net, reader));
        }
        for port in netlist.ports().iter().filter(|port| port.direction != Direction::Input) {
            netlist.wire(port.wire).nets.iter().for_each(|&net| add(net, Reader::Other));
        }
        Self { netlist, of_net }
    }

    /// The register behind some of a read port's `data`, if each bit has the same.
    pub(crate) fn register(&self, data: &[Net]) -> Option<ReadRegister> {
        let mut bits = data.iter().map(|&net| self.register_of_bit(net));
        let mut whole = bits.next()??;
        let stored =
            |register: &ReadRegister| controls(&self.netlist.flip_flops()[register.flip_flops[0]]);
        for bit in bits {
            let bit = bit?;
            let selects = |register: &ReadRegister| {
                register.choices.iter().map(|c| c.passes).collect::<Vec<_>>()
            };
            if selects(&bit) != selects(&whole) || stored(&bit)? != stored(&whole)? {
                return None;
            }
            whole
                .choices
                .iter_mut()
                .zip(bit.choices)
                .for_each(|(all, own)| all.others.extend(own.others));
            whole.flip_flops.extend(bit.flip_flops);
            whole.gates.extend(bit.gates);
        }
        stored(&whole).map(|_| whole)
    }

    /// The flip-flop that one bit leads to, and nowhere else.
    pub(crate) fn register_of_bit(&self, mut net: Net) -> Option<ReadRegister> {
        let is_own = |cell| self.netlist.cell(cell).cell_type.class != CellClass::Library;
        let mut found =
            ReadRegister { flip_flops: Vec::new(), choices: Vec::new(), gates: Vec::new() };
        loop {
            match *self.of_net.get(&net)? {
                Reader::FlipFlop(index) if is_own(self.netlist.flip_flops()[index].cell()) => {
                    found.flip_flops.push(index);
                    return Some(found);
                }
                Reader::Gate(id) if is_own(self.netlist.gate(id).cell) => {
                    let gate = self.netlist.gate(id);
                    let beside = |pair: [Net; 2]| if pair[0] == net { pair[1] } else { pair[0] };
                    let (passes, other) = match (gate.function, gate.inputs) {
                        (Function::Mux, &[select, low, high]) if select != net => {
                            (Control { net: select, active: high == net }, beside([low, high]))
                        }
                        (Function::And, &[a, b]) => (Control::high(beside([a, b])), Net::ZERO),
                        (Function::Or, &[a, b]) => (Control::low(beside([a, b])), Net::ONE),
                        _ => return None,
                    };
                    found.choices.push(Choice { passes, others: vec![other] });
                    found.gates.push(id);
                    net = gate.output;
                }
                _ => return None,
            }
        }
    }

    /// The flip-flop that holds this bit of an address, and does nothing else.
    pub(crate) fn address_register(&self, net: Net) -> Option<usize> {
        match (self.netlist.driver(net), self.of_net.get(&net)?) {
            (Driver::FlipFlop(index), Reader::Memory) => Some(index as usize),
            _ => None,
        }
    }
}

/// A flip-flop without its data, and with each of its two kinds of reset forcing 0. `None` if it can be
/// both set and reset, since that has no one value.
pub(crate) fn controls(flip_flop: &FlipFlop) -> Option<FlipFlop> {
    let to_zero = |forcing: SetReset| match (forcing.set, forcing.reset) {
        (Some(_), Some(_)) => None,
        (set, reset) => {
            Some(set.or(reset).map(|control| SetReset::to(false, control)).unwrap_or_default())
        }
    };
    let mut plain = FlipFlop::new(Net::ZERO, Net::ZERO);
    plain.clock = flip_flop.clock;
    plain.enable = flip_flop.enable;
    plain.synchronous = to_zero(flip_flop.synchronous)?;
    plain.synchronous_needs_enable =
        flip_flop.synchronous_needs_enable && !plain.synchronous.is_empty();
    plain.asynchronous = to_zero(flip_flop.asynchronous)?;
    Some(plain)
}
