use super::ids::Span;
use crate::{CellId, Cover, Net};

/// What a gate computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Function<'a> {
    /// 1 if all inputs are.
    And,
    /// 0 if all inputs are 1.
    Nand,
    /// 1 if any input is.
    Or,
    /// 0 if any input is 1.
    Nor,
    /// 1 if an odd number of inputs are.
    Xor,
    /// 0 if an odd number of inputs are 1.
    Xnor,
    /// Its one input, inverted.
    Not,
    /// Its one input.
    Buf,
    /// The inputs are the select, the value for a select of 0, and the value for 1.
    Mux,
    /// A tie cell, with no inputs.
    Constant(bool),
    /// A sum of products.
    Cover(&'a Cover),
}

impl Function<'_> {
    /// The output for these input levels.
    ///
    /// # Panics
    /// May panic if the function does not [take](Self::takes) so many inputs.
    pub fn evaluate(self, inputs: &[bool]) -> bool {
        let odd = || inputs.iter().filter(|&&level| level).count() % 2 == 1;
        match self {
            Self::And => !inputs.contains(&false),
            Self::Nand => inputs.contains(&false),
            Self::Or => inputs.contains(&true),
            Self::Nor => !inputs.contains(&true),
            Self::Xor => odd(),
            Self::Xnor => !odd(),
            Self::Not => !inputs[0],
            Self::Buf => inputs[0],
            Self::Mux => inputs[1 + usize::from(inputs[0])],
            Self::Constant(value) => value,
            Self::Cover(cover) => cover.evaluate(inputs),
        }
    }

    /// Whether it is defined for this number of inputs.
    pub fn takes(self, inputs: usize) -> bool {
        match self {
            Self::Not | Self::Buf => inputs == 1,
            Self::Mux => inputs == 3,
            Self::Constant(_) => inputs == 0,
            Self::Cover(cover) => cover.cubes().all(|cube| cube.len() == inputs),
            _ => inputs >= 1,
        }
    }

    /// Its name in lower case, such as `nand`.
    pub fn name(self) -> &'static str {
        match self {
            Self::And => "and",
            Self::Nand => "nand",
            Self::Or => "or",
            Self::Nor => "nor",
            Self::Xor => "xor",
            Self::Xnor => "xnor",
            Self::Not => "not",
            Self::Buf => "buf",
            Self::Mux => "mux",
            Self::Constant(_) => "constant",
            Self::Cover(_) => "table",
        }
    }
}

/// One function with one output: a primitive, or a part of a larger cell.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Gate<'a> {
    /// What it computes.
    pub function: Function<'a>,
    /// What it reads.
    pub inputs: &'a [Net],
    /// What it drives.
    pub output: Net,
    /// The cell that it belongs to.
    pub cell: CellId,
    /// Whether the output stays inside the cell. Such a net is an artefact of how the cell's
    /// function was taken apart, and so no fault site.
    pub is_inner: bool,
}

/// The functions that need no table; a stored gate's `function` counts on into the covers.
pub(crate) const PLAIN_FUNCTIONS: [Function<'static>; 11] = {
    use Function::*;
    [And, Nand, Or, Nor, Xor, Xnor, Not, Buf, Mux, Constant(false), Constant(true)]
};

/// The place of a function other than a cover in [`PLAIN_FUNCTIONS`].
pub(crate) fn plain_index(function: Function) -> u32 {
    let kind = std::mem::discriminant(&function);
    let others = PLAIN_FUNCTIONS.iter().take_while(|&plain| std::mem::discriminant(plain) != kind);
    others.count() as u32 + u32::from(matches!(function, Function::Constant(true)))
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StoredGate {
    pub(crate) function: u32,
    pub(crate) inputs: Span,
    pub(crate) output: Net,
    pub(crate) cell: CellId,
    pub(crate) is_inner: bool,
}
