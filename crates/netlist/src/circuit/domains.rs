//! Clock domains, the signals that cross between them, and their synchronisers.

use rustc_hash::{FxHashMap, FxHashSet};

use super::clock_tree::as_product;
use super::steps::{plain_sources, stored_bit};
use crate::{Circuit, Control, Driver, FlipFlop, Net, Netlist};

/// Between the stages of a synchroniser there is at most the logic of a reset and an enable.
const MOST_GATES_BETWEEN_STAGES: usize = 8;
const MOST_STAGES: usize = 4;

/// The clock domains of a circuit. Flip-flops and latches are given by their index in it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Domains {
    /// The name of each domain's clock. A gated clock, and the other edge, are in the same domain.
    /// A divided or multiplexed clock has its own.
    pub names: Vec<String>,
    /// The domain of each flip-flop and latch.
    pub of_bit: Vec<usize>,
    /// Ordered by the bit that receives them.
    pub crossings: Vec<Crossing>,
    /// Chains of two or more flip-flops that do nothing but pass on a bit of an unrelated domain.
    pub synchronisers: Vec<Vec<usize>>,
}

/// A flip-flop or latch whose data depends on another domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Crossing {
    /// That domain.
    pub from: usize,
    /// The bit that receives it.
    pub bit: usize,
    /// Whether both clocks are made from one and the same input, so that they keep in step.
    pub is_related: bool,
}

impl Circuit {
    /// Finds the clock domains. A circuit without [`timing`](Self::timing) has just one.
    pub fn domains(&self) -> Domains {
        let bits = &self.declared_flip_flops()[..self.stored_bits()];
        let Some(timing) = self.timing() else {
            let clock = self.clocks().next().map_or("(implicit)", |(clock, _)| &clock.name);
            let names = vec![clock.to_owned(); bits.len().min(1)];
            return Domains { names, of_bit: vec![0; bits.len()], ..Domains::default() };
        };
        let design = self.design();
        let roots: Vec<Net> =
            timing.clocks.iter().map(|clock| self.inputs()[clock.input].net).collect();
        let (clocks, of_bit) = clocks_of(design, bits, &roots);
        let origins: Vec<Vec<Net>> =
            clocks.iter().map(|&clock| origins(design, bits, clock, &roots)).collect();

        let mut crossings = Vec::new();
        for from in 0..clocks.len() {
            let reached = reached_from(design, |bit| of_bit[bit] == from);
            for (bit, declared) in bits.iter().enumerate().filter(|&(bit, _)| of_bit[bit] != from) {
                if declared.sampled_nets().any(|net| reached[net.index()]) {
                    let is_related =
                        origins[from].len() == 1 && origins[from] == origins[of_bit[bit]];
                    crossings.push(Crossing { from, bit, is_related });
                }
            }
        }
        crossings.sort_by_key(|crossing| crossing.bit);
        let mut firsts: Vec<usize> =
            crossings.iter().filter(|c| !c.is_related).map(|c| c.bit).collect();
        firsts.dedup();
        let synchronisers = Readers::new(self, bits).chains(&firsts, &of_bit);
        let names = clocks.iter().map(|&clock| design.net_name(clock)).collect();
        Domains { names, of_bit, crossings, synchronisers }
    }
}

/// The distinct clocks, and the index of each bit's.
fn clocks_of(design: &Netlist, bits: &[FlipFlop], roots: &[Net]) -> (Vec<Net>, Vec<usize>) {
    let sources = plain_sources(design);
    let source = |net: Net| sources[net.index()].net;
    let pin = |bit: &FlipFlop| bit.clock.map(|clock| source(clock.net)).or(roots.first().copied());
    let used: FxHashSet<Net> = bits.iter().filter_map(pin).chain(roots.iter().copied()).collect();
    // For each net that is a clock, or a clock behind gates: that clock.
    let mut ungated: Vec<Option<Net>> = design.nets().map(|net| used.get(&net).copied()).collect();
    for gate in design.gate_order.iter().map(|&id| design.gate(id)) {
        let literals: Vec<Control> = as_product(gate).unwrap_or_default().0;
        let mut clocks = literals.iter().filter_map(|literal| ungated[literal.net.index()]);
        if let (Some(only), None) = (clocks.next(), clocks.next()) {
            ungated[gate.output.index()] = Some(only);
        }
    }
    let mut clocks = Vec::new();
    let mut places = FxHashMap::default();
    let mut place = |clock: Net| {
        *places.entry(clock).or_insert_with(|| {
            clocks.push(clock);
            clocks.len() - 1
        })
    };
    let clock_of = |bit| pin(bit).and_then(|net| ungated[net.index()]).unwrap_or(Net::ZERO);
    let of_bit = bits.iter().map(|bit| place(clock_of(bit))).collect();
    (clocks, of_bit)
}

/// The roots that make a clock move, through gates and through the clock pins of dividers.
fn origins(design: &Netlist, bits: &[FlipFlop], clock: Net, roots: &[Net]) -> Vec<Net> {
    let mut seen = FxHashSet::default();
    let mut stack = vec![clock];
    while let Some(net) = stack.pop() {
        match (seen.insert(net), design.driver(net), stored_bit(design, net)) {
            (true, Driver::Gate(id), _) => stack.extend(design.gate(id).inputs),
            (true, _, Some(bit)) => stack.extend(bits[bit].clock.map(|pin| pin.net)),
            _ => {}
        }
    }
    roots.iter().copied().filter(|root| seen.contains(root)).collect()
}

/// Marks the nets that some bits reach through gates.
fn reached_from(design: &Netlist, is_source: impl Fn(usize) -> bool) -> Vec<bool> {
    let mut reached: Vec<bool> =
        design.nets().map(|net| stored_bit(design, net).is_some_and(&is_source)).collect();
    for gate in design.gate_order.iter().map(|&id| design.gate(id)) {
        reached[gate.output.index()] = gate.inputs.iter().any(|net| reached[net.index()]);
    }
    reached
}

#[derive(Clone, Copy)]
enum Reader {
    /// A gate, by its output.
    Gate(Net),
    /// The data of a bit.
    Bit(usize),
    Other,
}

struct Readers<'a> {
    design: &'a Netlist,
    bits: &'a [FlipFlop],
    of_net: FxHashMap<Net, Vec<Reader>>,
}

impl<'a> Readers<'a> {
    fn new(circuit: &'a Circuit, bits: &'a [FlipFlop]) -> Self {
        let design = circuit.design();
        let mut of_net: FxHashMap<Net, Vec<Reader>> = FxHashMap::default();
        let mut add = |net, reader| of_net.entry(net).or_default().push(reader);
        for (_, gate) in design.gates() {
            gate.inputs.iter().for_each(|&net| add(net, Reader::Gate(gate.output)));
        }
        for (bit, declared) in bits.iter().enumerate() {
            for net in declared.input_nets() {
                add(net, if net == declared.d { Reader::Bit(bit) } else { Reader::Other });
            }
        }
        circuit.outputs().iter().for_each(|output| add(output.net, Reader::Other));
        Self { design, bits, of_net }
    }

    fn chains(&self, firsts: &[usize], of_bit: &[usize]) -> Vec<Vec<usize>> {
        let mut chains = Vec::new();
        for &first in firsts.iter().filter(|&&first| self.is_stage(first)) {
            let next = |&bit: &usize| {
                self.only_reader(bit)
                    .filter(|&next| of_bit[next] == of_bit[bit] && self.is_stage(next))
            };
            let mut chain: Vec<usize> =
                std::iter::successors(Some(first), next).take(MOST_STAGES).collect();
            if let Some(again) = (1..chain.len()).find(|&at| chain[..at].contains(&chain[at])) {
                chain.truncate(again);
            }
            if chain.len() > 1 {
                chains.push(chain);
            }
        }
        chains
    }

    /// Whether a bit is a flip-flop with hardly any logic before it.
    fn is_stage(&self, bit: usize) -> bool {
        let mut gates = 0;
        let mut stack = vec![self.bits[bit].d];
        while let Some(net) = stack.pop().filter(|_| gates <= MOST_GATES_BETWEEN_STAGES) {
            if let Driver::Gate(id) = self.design.driver(net) {
                gates += 1;
                stack.extend(self.design.gate(id).inputs);
            }
        }
        bit < self.design.flip_flops.len() && gates <= MOST_GATES_BETWEEN_STAGES
    }

    /// The one other bit that a bit's output leads to, if it leads nowhere else.
    fn only_reader(&self, bit: usize) -> Option<usize> {
        let mut only = None;
        let mut gates = 0;
        let mut stack = vec![self.bits[bit].q];
        while let Some(net) = stack.pop() {
            for &reader in self.of_net.get(&net).into_iter().flatten() {
                match reader {
                    Reader::Gate(output) if gates < MOST_GATES_BETWEEN_STAGES => {
                        gates += 1;
                        stack.push(output);
                    }
                    Reader::Bit(other) if other == bit => {}
                    Reader::Bit(other) if *only.get_or_insert(other) == other => {}
                    _ => return None,
                }
            }
        }
        only
    }
}
