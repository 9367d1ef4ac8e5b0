//! What can go wrong.

use std::ops::Range;

use netlist::{Net, Place};
use probmodel::Probability;

use crate::Change;

/// A fault, which starts in a trial's injection cycle.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Fault {
    /// The flip-flops with these indices are inverted once, at the start of the cycle. The bits of
    /// [memories](netlist::CutMemory::first_bit) count on from them.
    Upset(Vec<usize>),
    /// A value is inverted for some cycles. One cycle is a single-event transient.
    Invert {
        /// The value.
        place: Place,
        /// For how long.
        cycles: u64,
    },
    /// A value stays at one level.
    Stuck {
        /// The value.
        place: Place,
        /// The level.
        value: bool,
    },
    /// Each net is struck in each cycle with some probability, independently.
    Background {
        /// The nets.
        nets: Vec<Net>,
        /// The probability.
        rate: Probability,
        /// What a strike does, for that cycle.
        effect: Effect,
    },
    /// An upset anywhere in some words of a [memory](netlist::Circuit::memories). Each trial draws its
    /// place. Where every case is tried, each place has a trial in each cycle.
    InMemory {
        /// The index of the memory.
        memory: usize,
        /// The addresses.
        words: Range<usize>,
        /// How many adjacent bits of a word are inverted.
        bits: usize,
    },
    /// An upset in an FPGA. Its trials go on after a wrong output, to tell whether the error is
    /// [persistent](crate::Measure::Persistent).
    Scrubbed {
        /// What it changes.
        change: Change,
        /// After how many cycles the configuration is repaired, if it ever is.
        scrub: Option<u64>,
    },
}

impl Fault {
    /// Whether it stops acting, so that a trial whose state is right again is over.
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Upset(_) | Self::Invert { .. } | Self::InMemory { .. })
    }
}

/// What a strike does to a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Effect {
    /// It becomes its opposite.
    Invert,
    /// It becomes this level.
    Force(bool),
}

/// One row of a campaign: a fault and its name.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Site {
    /// The name in results.
    pub name: String,
    /// The fault.
    pub fault: Fault,
}

impl Site {
    /// A site of your own.
    pub fn new(name: impl Into<String>, fault: Fault) -> Self {
        Self { name: name.into(), fault }
    }
}
