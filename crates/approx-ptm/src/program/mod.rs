//! Straight-line code of two-input operations, and its evaluation on lanes.

mod compiler;
mod schedule;
mod words;

pub use compiler::{Bit, Compiler};
pub use words::Word;

use crate::lanes::{Lanes, vectorised};

/// The slots before the inputs hold the constants 0 and 1.
pub const FIRST_INPUT: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    And,
    /// `a & !b`.
    AndNot,
    Or,
    Xor,
}

/// Reads two slots and writes one.
#[derive(Clone, Copy, Debug)]
pub struct Op {
    pub operator: Operator,
    pub a: u32,
    pub b: u32,
    pub out: u32,
}

impl Op {
    #[inline(always)]
    pub fn run(self, slots: &mut [Lanes]) {
        let (a, b) = (slots[self.a as usize], slots[self.b as usize]);
        slots[self.out as usize] = match self.operator {
            Operator::And => a & b,
            Operator::AndNot => a & !b,
            Operator::Or => a | b,
            Operator::Xor => a ^ b,
        };
    }
}

pub fn run(ops: &[Op], slots: &mut [Lanes]) {
    vectorised(
        #[inline(always)]
        || {
            for op in ops {
                op.run(slots);
            }
        },
    );
}

#[derive(Clone, Debug)]
pub struct Program {
    pub inputs: usize,
    pub ops: Vec<Op>,
    pub slots: usize,
    /// Groups of slots, each a number with its lowest bit first.
    pub outputs: Vec<Vec<u32>>,
}

impl Program {
    /// Working space, with the constants in place.
    pub fn new_slots(&self) -> Vec<Lanes> {
        let mut slots = vec![Lanes::ZEROS; self.slots];
        slots[1] = Lanes::ONES;
        slots
    }

    pub fn inputs_mut<'a>(&self, slots: &'a mut [Lanes]) -> &'a mut [Lanes] {
        &mut slots[FIRST_INPUT..FIRST_INPUT + self.inputs]
    }

    pub fn run(&self, slots: &mut [Lanes]) {
        run(&self.ops, slots);
    }

    pub fn output(&self, group: usize, slots: &[Lanes]) -> Vec<Lanes> {
        self.outputs[group].iter().map(|&slot| slots[slot as usize]).collect()
    }
}
