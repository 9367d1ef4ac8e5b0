//! One lane, for following a recording from its first cycle to its last.

use super::sweep::Sweep;
use super::{Job, Operand, Program, Vector};
use crate::memory::{Contents, number};

/// The bytes of so many nodes fit the first-level cache.
const NEIGHBOURS: usize = 16_384;

/// A program with one byte for each value.
#[derive(Debug)]
pub struct Scalar {
    pub program: Program,
    sweep: Sweep,
    /// Each is 0 or 255.
    values: Vec<u8>,
    pub state: Vec<bool>,
    pub contents: Contents,
    addresses: Vec<(Sweep, Vec<Operand>)>,
}

impl Scalar {
    pub fn new(program: Program, state: Vec<bool>) -> Self {
        let sweep = Sweep::new(&program, program.first_node..program.value_count(), NEIGHBOURS);
        let contents = Contents::new(&program.memories);
        let addresses = program.address_sweeps();
        Self { values: vec![0; program.value_count()], sweep, program, state, contents, addresses }
    }

    /// Settles the logic. The inputs that memories drive need not be right.
    pub fn evaluate(&mut self, inputs: &[bool]) {
        for (range, levels) in
            [(self.program.inputs(), inputs), (self.program.state(), &self.state)]
        {
            for (value, &level) in self.values[range].iter_mut().zip(levels) {
                *value = u8::from(level).wrapping_neg();
            }
        }
        for (read, (sweep, bits)) in self.program.memories.reads.iter().zip(&self.addresses) {
            sweep.run::<u8, u8>(&mut self.values[..sweep.value_count()], 1);
            let address = number(0..bits.len(), |bit| self.read(bits[bit]));
            for (input, level) in self.contents.shown(read, address) {
                self.values[self.program.inputs().start + input] = u8::from(level).wrapping_neg();
            }
        }
        self.sweep.run::<u8, u8>(&mut self.values, 1);
    }

    /// The inputs as last evaluated.
    pub fn inputs(&self) -> impl Iterator<Item = bool> {
        self.values[self.program.inputs()].iter().map(|&value| value != 0)
    }

    /// The clock edge.
    pub fn clock(&mut self) {
        let values = &self.values[..];
        for (level, next) in self.state.iter_mut().zip(&self.program.next) {
            *level = (values[next.value as usize] != 0) != next.inverted;
        }
        let outputs = &self.program.outputs;
        let level =
            |pin: usize| (values[outputs[pin].value as usize] != 0) != outputs[pin].inverted;
        self.contents.clock(&self.program.memories, level);
    }

    /// A value as last evaluated.
    pub fn read(&self, operand: Operand) -> bool {
        (self.values[operand.value as usize] != 0) != operand.inverted
    }
}

impl Vector for u8 {
    #[inline(always)]
    fn run_apart<J: Job>(job: J) -> J::Output {
        job.run::<Self>()
    }

    #[inline(always)]
    fn splat(word: i32) -> Self {
        word as u8
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self & other
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        self | other
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        self ^ other
    }

    #[inline(always)]
    fn any(self) -> bool {
        self != 0
    }
}
