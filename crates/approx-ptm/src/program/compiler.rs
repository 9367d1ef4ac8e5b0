//! From a network to a program, with constants folded and equal operations shared.

use std::ops::Not;

use rustc_hash::FxHashMap;

use super::{FIRST_INPUT, Op, Operator, Program};
use crate::network::{Network, VARIABLES};

/// A slot, or its inverse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bit {
    slot: u32,
    inverted: bool,
}

impl Bit {
    pub const ZERO: Self = Self { slot: 0, inverted: false };
    pub const ONE: Self = Self { slot: 0, inverted: true };

    pub fn input(index: usize) -> Self {
        Self { slot: (FIRST_INPUT + index) as u32, inverted: false }
    }

    pub fn constant(level: bool) -> Self {
        Self { slot: 0, inverted: level }
    }
}

impl Not for Bit {
    type Output = Self;

    fn not(self) -> Self {
        Self { inverted: !self.inverted, ..self }
    }
}

/// Each operation writes a slot of its own, the one after that of the operation before.
pub struct Compiler {
    inputs: usize,
    ops: Vec<Op>,
    known: FxHashMap<(Operator, u32, u32), u32>,
}

impl Compiler {
    pub fn new(inputs: usize) -> Self {
        Self { inputs, ops: Vec::new(), known: FxHashMap::default() }
    }

    fn push(&mut self, operator: Operator, a: u32, b: u32) -> u32 {
        let out = (FIRST_INPUT + self.inputs + self.ops.len()) as u32;
        self.ops.push(Op { operator, a, b, out });
        out
    }

    fn shared(&mut self, operator: Operator, a: u32, b: u32) -> u32 {
        if let Some(&slot) = self.known.get(&(operator, a, b)) {
            return slot;
        }
        let slot = self.push(operator, a, b);
        self.known.insert((operator, a, b), slot);
        slot
    }

    pub fn and(&mut self, a: Bit, b: Bit) -> Bit {
        let (a, b) = if a.slot <= b.slot { (a, b) } else { (b, a) };
        if a == Bit::ZERO || a == !b {
            return Bit::ZERO;
        }
        if a == Bit::ONE || a == b {
            return b;
        }
        let slot = match (a.inverted, b.inverted) {
            (false, false) => self.shared(Operator::And, a.slot, b.slot),
            (false, true) => self.shared(Operator::AndNot, a.slot, b.slot),
            (true, false) => self.shared(Operator::AndNot, b.slot, a.slot),
            (true, true) => self.shared(Operator::Or, a.slot, b.slot),
        };
        Bit { slot, inverted: a.inverted && b.inverted }
    }

    pub fn or(&mut self, a: Bit, b: Bit) -> Bit {
        !self.and(!a, !b)
    }

    pub fn xor(&mut self, a: Bit, b: Bit) -> Bit {
        let slot = match (a.slot.min(b.slot), a.slot.max(b.slot)) {
            (0, other) => other,
            (low, high) if low == high => 0,
            (low, high) => self.shared(Operator::Xor, low, high),
        };
        Bit { slot, inverted: a.inverted != b.inverted }
    }

    /// A truth table as a cascade of two-input gates (Fig. 4).
    fn table(&mut self, table: u64, inputs: &[Bit]) -> Bit {
        let cofactors = |(index, &input): (usize, &Bit)| {
            let (low, high) = (table & !VARIABLES[index], table & VARIABLES[index]);
            (input, low | (low << (1 << index)), high | (high >> (1 << index)))
        };
        let is_constant = |table| table == 0 || table == u64::MAX;
        let splits = inputs.iter().enumerate().map(cofactors).filter(|(_, low, high)| low != high);
        let easiest = splits.min_by_key(|&(_, low, high)| {
            !(is_constant(low) || is_constant(high) || is_constant(low ^ high))
        });
        let Some((input, low, high)) = easiest else { return Bit::constant(table != 0) };
        if is_constant(low) || is_constant(high) {
            let (deciding, fixed, rest) =
                if is_constant(low) { (!input, low, high) } else { (input, high, low) };
            let rest = self.table(rest, inputs);
            return if fixed == 0 { self.and(!deciding, rest) } else { self.or(deciding, rest) };
        }
        // Davio's expansion lets the sum and the carry of a full adder share a gate.
        let (base, change) = (self.table(low, inputs), self.table(low ^ high, inputs));
        let change = self.and(input, change);
        self.xor(base, change)
    }

    /// The outputs of a network without faults.
    pub fn network(&mut self, network: &Network, inputs: &[Bit]) -> Vec<Bit> {
        self.lower(network, inputs, false).0
    }

    /// The program of a network, and (site, operation) for each site that can reach an output, in
    /// the order of the operations. To invert an operation's result is to invert that site alone.
    pub fn with_sites(network: &Network) -> (Program, Vec<(usize, usize)>) {
        let mut compiler = Self::new(network.inputs);
        let inputs: Vec<_> = (0..network.inputs).map(Bit::input).collect();
        let (outputs, sites) = compiler.lower(network, &inputs, true);
        (compiler.finish(&[&outputs]), sites)
    }

    fn lower(
        &mut self,
        network: &Network,
        inputs: &[Bit],
        keep_sites: bool,
    ) -> (Vec<Bit>, Vec<(usize, usize)>) {
        let mut bits = [&[Bit::ZERO, Bit::ONE], inputs].concat();
        let mut sites = Vec::new();
        for gate in &network.gates {
            let inputs: Vec<_> = gate.inputs.iter().map(|&signal| bits[signal]).collect();
            let before = self.ops.len();
            let mut bit = self.table(gate.table, &inputs);
            if let Some(site) = gate.site.filter(|_| keep_sites) {
                // A site needs an operation that nothing else shares.
                match self.ops[before..].last().copied().filter(|op| op.out == bit.slot) {
                    Some(op) => _ = self.known.remove(&(op.operator, op.a, op.b)),
                    None => bit.slot = self.push(Operator::Xor, bit.slot, 0),
                }
                sites.push((site, self.ops.len() - 1));
            }
            bits.push(bit);
        }
        (network.outputs.iter().map(|&signal| bits[signal]).collect(), sites)
    }

    pub fn finish(mut self, groups: &[&[Bit]]) -> Program {
        let mut slot_of = |bit: &Bit| match (bit.slot, bit.inverted) {
            (slot, false) => slot,
            (0, true) => 1,
            (slot, true) => self.shared(Operator::Xor, slot, 1),
        };
        let outputs = groups.iter().map(|bits| bits.iter().map(&mut slot_of).collect()).collect();
        let slots = FIRST_INPUT + self.inputs + self.ops.len();
        Program { inputs: self.inputs, ops: self.ops, slots, outputs }
    }
}
