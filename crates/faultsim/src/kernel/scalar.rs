//! One lane, for following a recording from its first cycle to its last.

use super::node::apply;
use super::{Operand, Program, Vector};

/// A program with one byte for each value.
#[derive(Debug)]
pub struct Scalar {
    pub program: Program,
    truth_tables: [u16; 256],
    values: Vec<u8>,
    pub state: Vec<bool>,
}

impl Scalar {
    pub fn new(program: Program, state: Vec<bool>) -> Self {
        let columns = [0xaaaa, 0xcccc, 0xf0f0, 0xff00].map(<[u64; 2]>::splat);
        let table = |form| apply(form, columns)[0] as u16;
        let truth_tables = std::array::from_fn(|form| table(form as u8));
        Self { values: vec![0; program.value_count()], program, truth_tables, state }
    }

    /// Settles the logic.
    pub fn evaluate(&mut self, inputs: &[bool]) {
        let leaves = self.values[1..].iter_mut().zip(inputs.iter().chain(&self.state));
        leaves.for_each(|(value, &level)| *value = level.into());
        for (node, own) in self.program.nodes.iter().zip(self.program.first_node..) {
            let [a, b, c, d] = node.operands.map(|operand| self.values[operand as usize]);
            let table = self.truth_tables[usize::from(node.form)];
            self.values[own] = (table >> (a | b << 1 | c << 2 | d << 3) & 1) as u8;
        }
    }

    /// The clock edge.
    pub fn clock(&mut self) {
        for index in 0..self.state.len() {
            self.state[index] = self.read(self.program.next[index]);
        }
    }

    /// A value as last evaluated.
    pub fn read(&self, operand: Operand) -> bool {
        (self.values[operand.value as usize] == 1) != operand.inverted
    }
}
