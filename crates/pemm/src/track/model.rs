//! What a mode must know in order to carry a token through the processor.

use crate::cpu::instruction::Op;
use crate::cpu::pipeline::Source;

/// A fault-free value, and the token that it carries.
#[derive(Clone, Copy)]
pub struct Operand<'a, T> {
    pub value: u32,
    pub token: Option<&'a T>,
}

impl<T> Operand<'_, T> {
    pub fn clean(value: u32) -> Self {
        Self { value, token: None }
    }
}

/// Where an operation is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// In the ALU or branch unit, on two registers.
    Registers,
    /// In the ALU, on a register and a constant.
    Immediate,
    /// In a block that does nothing else, such as the address adder.
    Dedicated,
}

/// The ways in which an error shows outside the data path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Branch,
    Address,
    Instruction,
    Output,
    Status,
}

/// The arithmetic of one token's descendants. `None` is a clean value.
pub trait Model {
    type Token: Clone;

    /// The first token: one of these bits is inverted.
    fn seed(&mut self, bits: u32) -> Self::Token;

    /// The probability that a value is wrong, and the run still on the fault-free path.
    fn probability(&self, token: &Self::Token) -> f64;

    /// The probability that any of these whole bytes is wrong, or was when the run left the path.
    fn residue(&self, token: &Self::Token, mask: u32) -> f64;

    /// The forwarding multiplexer. The sources are in the order of [`Source`].
    fn select(&self, sources: [Option<&Self::Token>; 3], chosen: Source) -> Option<Self::Token>;

    /// An operation, of which at least one operand has a token.
    fn compute(
        &mut self,
        op: Op,
        form: Form,
        a: Operand<'_, Self::Token>,
        b: Operand<'_, Self::Token>,
    ) -> Option<Self::Token>;

    /// A field that the decoder extracts from an instruction.
    fn decode(
        &mut self,
        word: u32,
        token: &Self::Token,
        field: impl Fn(u32) -> u32,
    ) -> Option<Self::Token>;

    /// What is read from a register file or memory with an index that may be wrong. `own` is the
    /// token in the right entry, and `entry` is `None` where reading traps.
    fn look_up(
        &mut self,
        index: u32,
        token: &Self::Token,
        own: Option<Self::Token>,
        entry: impl Fn(u32) -> Option<u32>,
    ) -> Option<Self::Token>;

    /// The whole bytes of `mask`, moved up by `shift` bytes, or down if that is negative.
    fn extract(&self, token: &Self::Token, mask: u32, shift: i32) -> Option<Self::Token>;

    /// The token of a value that is put together from the bytes of two others.
    fn join(&self, first: &Self::Token, second: &Self::Token) -> Self::Token;

    /// Notes an effect. If it `diverges`, the run leaves the fault-free path.
    fn reach(&mut self, effect: Effect, token: &Self::Token, diverges: bool);

    /// The probability of an effect, so far.
    fn reached(&self, effect: Effect) -> f64;

    /// Whether the run has certainly left the fault-free path.
    fn has_diverged(&self) -> bool;
}
