//! A circuit as the engines see it: small truth tables, some of which are fault sites.

mod build;
mod full_adders;

use crate::Site;
use crate::program::FIRST_INPUT;

/// The truth table of each input of a gate.
pub const VARIABLES: [u64; 6] = [
    0xaaaa_aaaa_aaaa_aaaa,
    0xcccc_cccc_cccc_cccc,
    0xf0f0_f0f0_f0f0_f0f0,
    0xff00_ff00_ff00_ff00,
    0xffff_0000_ffff_0000,
    0xffff_ffff_0000_0000,
];

/// Signals are numbered: the constants 0 and 1, the circuit's inputs, then the gates.
pub type Signal = usize;

/// The paper's basic module: an output of a cell, or a stage of a wider one.
#[derive(Clone, Debug)]
pub struct Gate {
    pub inputs: Vec<Signal>,
    /// The ideal transfer matrix, as a function of [`VARIABLES`].
    pub table: u64,
    pub site: Option<usize>,
}

impl Gate {
    /// The output for 64 cases at once.
    fn evaluate(&self, word_of: impl Fn(Signal) -> u64) -> u64 {
        let minterm = |row: usize| {
            self.inputs.iter().enumerate().fold(u64::MAX, |all, (pin, &signal)| {
                all & if (row >> pin) & 1 == 1 { word_of(signal) } else { !word_of(signal) }
            })
        };
        let rows = (0..1 << self.inputs.len()).filter(|&row| self.is_one(row));
        rows.fold(0, |any, row| any | minterm(row))
    }

    #[inline(always)]
    pub fn is_one(&self, row: usize) -> bool {
        (self.table >> row) & 1 == 1
    }
}

#[derive(Clone, Debug)]
pub struct Network {
    pub inputs: usize,
    /// Those that the result depends on, each after its inputs.
    pub gates: Vec<Gate>,
    /// The result, lowest bit first.
    pub outputs: Vec<Signal>,
    /// All sites, also those that the result does not depend on.
    pub sites: Vec<Site>,
}

impl Network {
    pub fn first_gate(&self) -> Signal {
        FIRST_INPUT + self.inputs
    }

    pub fn signals(&self) -> usize {
        self.first_gate() + self.gates.len()
    }

    pub fn gate(&self, signal: Signal) -> Option<&Gate> {
        self.gates.get(signal.checked_sub(self.first_gate())?)
    }

    /// The gates that the result depends on, for one of its bits after the other. Few signals are
    /// then alive at a time.
    pub fn order_by_output(&self) -> Vec<Signal> {
        let mut seen = vec![false; self.signals()];
        let mut stack: Vec<_> = self.outputs.iter().rev().map(|&signal| (signal, false)).collect();
        let mut order = Vec::new();
        while let Some((signal, is_ready)) = stack.pop() {
            let Some(gate) = self.gate(signal) else { continue };
            if is_ready {
                order.push(signal);
            } else if !std::mem::replace(&mut seen[signal], true) {
                stack.push((signal, true));
                stack.extend(gate.inputs.iter().map(|&input| (input, false)));
            }
        }
        order
    }

    fn drop_unused_gates(&mut self) {
        let first = self.first_gate();
        let mut used = self.order_by_output();
        used.sort_unstable();
        let moved = |signal: Signal| used.binary_search(&signal).map_or(signal, |at| first + at);
        let mut gates: Vec<_> = used.iter().map(|&at| self.gates[at - first].clone()).collect();
        let reads = gates.iter_mut().flat_map(|gate| &mut gate.inputs).chain(&mut self.outputs);
        reads.for_each(|signal| *signal = moved(*signal));
        self.gates = gates;
    }
}
