//! Cuts a circuit at the ports of its memories.
//!
//! What a memory shows enters the circuit as inputs, and what it is told leaves as outputs. An engine
//! that knows memories closes the gap. The clock of a write port is found and resolved like any other,
//! through a flip-flop that stands in for the port until that is done.

use std::ops::Range;
use std::sync::Arc;

use base::Diagnostic;

use super::Signal;
use crate::{
    Builder, CellId, Control, Direction, Driver, FlipFlop, Function, Memory, Net, Netlist, order,
};

/// Where a [`Memory`] meets its [`Circuit`](crate::Circuit).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CutMemory {
    /// Its full name.
    pub name: String,
    /// Its cell in the design.
    pub cell: CellId,
    /// Its size and contents.
    pub memory: Arc<Memory>,
    /// The index of its first bit. The bits of memories count on from the circuit's flip-flops, word
    /// after word.
    pub first_bit: usize,
    /// Its read ports.
    pub reads: Vec<CutRead>,
    /// Its write ports. A later one wins.
    pub writes: Vec<CutWrite>,
}

/// A read port. Words and addresses have their lowest bit first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CutRead {
    /// The circuit's outputs that are the address. The last is 1 for any that is far out of range.
    pub address: Range<usize>,
    /// The circuit's inputs that must be given the word.
    pub data: Range<usize>,
    /// Its place among the reads of all memories. Its address depends only on earlier ones.
    pub turn: usize,
}

/// A write port, as outputs of the circuit. All are 0 in a cycle in which it does not store.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CutWrite {
    /// Whether it stores at the end of this cycle.
    pub enable: usize,
    /// As that of a [`CutRead`].
    pub address: Range<usize>,
    /// What it stores.
    pub data: Range<usize>,
    /// The position in the word of the first bit of `data`.
    pub first_bit: usize,
}

impl CutMemory {
    /// The indices of its bits.
    pub fn bits(&self) -> Range<usize> {
        self.first_bit..self.first_bit + self.memory.bits()
    }
}

/// The design with a flip-flop for each write port after its own, and the indices of those.
pub(super) fn with_stand_ins(design: &Netlist) -> Result<(Netlist, Range<usize>), Diagnostic> {
    let mut builder = Builder::from(design.clone());
    for (cell, _) in design.kept_memories() {
        builder.open_cell = Some(cell);
        for port in design.cell(cell).memory_ports().writes {
            // It samples all that the port does, so that latches before any of that count as data.
            let sampled = [&[port.enable], &port.address[..], &port.data].concat();
            let d = builder.inner_gate(Function::Or, &sampled);
            let stand_in = FlipFlop::new(d, builder.net());
            builder.flip_flop(FlipFlop { clock: Some(port.clock), ..stand_in });
        }
    }
    let stand_ins = design.flip_flops.len()..builder.netlist.flip_flops.len();
    let mut netlist = builder.finish()?;
    netlist.warnings.clone_from(&design.warnings);
    Ok((netlist, stand_ins))
}

/// A netlist whose stand-ins have given way to outputs.
pub(super) struct Cut {
    pub netlist: Netlist,
    pub memories: Vec<CutMemory>,
}

struct Cutter<'a> {
    builder: Builder,
    inputs: &'a mut Vec<Signal>,
    outputs: &'a mut Vec<Signal>,
}

/// `ticks` has, for each of the `stand_ins`, the conditions under which its clock has an edge.
pub(super) fn cut(
    mut clocked: Netlist,
    stand_ins: Range<usize>,
    ticks: Vec<Vec<Control>>,
    inputs: &mut Vec<Signal>,
    outputs: &mut Vec<Signal>,
) -> Result<Cut, Diagnostic> {
    let mut turns = turns(&clocked)?.into_iter();
    let mut ticks = ticks.into_iter();
    clocked.flip_flops.drain(stand_ins);
    let mut cutter = Cutter { builder: Builder::from(clocked.clone()), inputs, outputs };
    let mut memories = Vec::new();
    let mut first_bit = clocked.flip_flops.len();
    for (cell, memory) in clocked.kept_memories() {
        let name = clocked.cell_name(cell).unwrap_or_default();
        let ports = clocked.cell(cell).memory_ports();
        cutter.builder.open_cell = Some(cell);
        let mut reads = Vec::new();
        for ((index, port), turn) in ports.reads.iter().enumerate().zip(&mut turns) {
            let address = cutter.address(&port.address, memory.words);
            reads.push(CutRead {
                address: append(cutter.outputs, &format!("{name}$read{index}_address"), &address),
                data: append(cutter.inputs, &format!("{name}$read{index}_data"), &port.data),
                turn,
            });
        }
        let mut writes = Vec::new();
        for ((index, port), tick) in ports.writes.iter().enumerate().zip(&mut ticks) {
            let enable = cutter.all_of(port.enable, &tick);
            let address = cutter.address(&port.address, memory.words);
            let [address, data] = [&address, &port.data].map(|word| cutter.only_if(enable, word));
            let mut add = |pin: &str, nets: &[Net]| {
                append(cutter.outputs, &format!("{name}$write{index}_{pin}"), nets)
            };
            writes.push(CutWrite {
                enable: add("enable", &[enable]).start,
                address: add("address", &address),
                data: add("data", &data),
                first_bit: port.first_bit,
            });
        }
        let shared = clocked.cell(cell).cell_type.memory.clone().expect("it is a memory");
        memories.push(CutMemory { name, cell, memory: shared, first_bit, reads, writes });
        first_bit += memory.bits();
    }
    let mut netlist = cutter.builder.finish()?;
    netlist.warnings = clocked.warnings;
    Ok(Cut { netlist, memories })
}

impl Cutter<'_> {
    /// The bits that tell so many words apart, and then whether any higher one is set.
    fn address(&mut self, nets: &[Net], words: usize) -> Vec<Net> {
        let needed = words.next_power_of_two().ilog2() as usize;
        let (near, far) = nets.split_at(needed.min(nets.len()));
        let mut address = near.to_vec();
        address.resize(needed, Net::ZERO);
        address.push(match far {
            [] => Net::ZERO,
            _ => self.builder.inner_gate(Function::Or, far),
        });
        address
    }

    fn all_of(&mut self, enable: Net, conditions: &[Control]) -> Net {
        let mut nets = vec![enable];
        for &Control { net, active } in conditions {
            nets.push(if active { net } else { self.builder.inner_gate(Function::Not, &[net]) });
        }
        self.builder.inner_gate(Function::And, &nets)
    }

    fn only_if(&mut self, enable: Net, word: &[Net]) -> Vec<Net> {
        word.iter().map(|&net| self.builder.inner_gate(Function::And, &[enable, net])).collect()
    }
}

fn append(signals: &mut Vec<Signal>, name: &str, nets: &[Net]) -> Range<usize> {
    let start = signals.len();
    signals.extend(nets.iter().enumerate().map(|(position, &net)| Signal {
        name: format!("{name}[{position}]"),
        net,
        is_port: false,
        at_edge: false,
        is_implied: true,
    }));
    start..signals.len()
}

/// Marks the nets that these follow without a clock edge.
fn followed_at_once(netlist: &Netlist, nets: impl IntoIterator<Item = Net>) -> Vec<bool> {
    let mut marked = vec![false; netlist.net_count()];
    let mut stack: Vec<Net> = nets.into_iter().collect();
    while let Some(net) = stack.pop() {
        match netlist.driver(net) {
            _ if std::mem::replace(&mut marked[net.index()], true) => {}
            Driver::Gate(gate) => stack.extend(netlist.gate(gate).inputs),
            Driver::Latch(index) => stack.extend(netlist.latches[index as usize].input_nets()),
            Driver::FlipFlop(index) => {
                let forcing = netlist.flip_flops[index as usize].asynchronous;
                stack.extend(forcing.by_rising_priority().map(|(control, _)| control.net));
            }
            _ => {}
        }
    }
    marked
}

/// The [turn](CutRead::turn) of each read port, memory by memory.
fn turns(netlist: &Netlist) -> Result<Vec<usize>, Diagnostic> {
    let reads: Vec<_> = (netlist.kept_memories())
        .flat_map(|(id, _)| netlist.cell(id).memory_ports().reads.into_iter().map(move |r| (id, r)))
        .collect();
    let sorted = order::topological(reads.len(), |port, before| {
        let is_followed = followed_at_once(netlist, reads[port].1.address.iter().copied());
        let feeds = |&other: &usize| reads[other].1.data.iter().any(|n| is_followed[n.index()]);
        before.extend((0..reads.len()).filter(feeds));
    });
    let sorted = sorted.map_err(|cycle| {
        let cell = reads[cycle[0]].0;
        let name = netlist.cell_name(cell).unwrap_or_default();
        let problem = format!("a combinational loop runs through the memory `{name}`");
        netlist.problem_at(cell, problem).with_help("break the loop with a flip-flop")
    })?;
    let mut turns = vec![0; reads.len()];
    sorted.into_iter().enumerate().for_each(|(turn, port)| turns[port] = turn);
    Ok(turns)
}

/// Whether what a memory shows can set or reset a flip-flop. It could then change within a cycle.
pub(super) fn force_flip_flops(design: &Netlist) -> bool {
    let forcing = design.flip_flops.iter().flat_map(|f| f.asynchronous.by_rising_priority());
    let is_followed = followed_at_once(design, forcing.map(|(control, _)| control.net));
    let mut shown =
        design.kept_memories().flat_map(|(id, _)| design.cell(id).nets(Direction::Output));
    shown.any(|net| is_followed[net.index()])
}
