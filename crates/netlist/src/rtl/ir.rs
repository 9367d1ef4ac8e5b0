//! One elaborated module: wires, word-level cells, processes and memories. The cells and their
//! pins have Yosys's names, whichever front end they come from.

use std::ops::Range;

use crate::design::Constant;
use crate::ir::ids::{Location, narrow};
use crate::{Attribute, BitRange, Direction, Edge};

/// A constant, or one bit of a signal. Words have their lowest bit first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Bit(u32);

impl Bit {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const ONE: Self = Self(1);
    /// An x that the user wrote. It is read as 0, and reported if it can reach an output.
    pub(crate) const UNKNOWN: Self = Self(2);
    pub(crate) const FLOATING: Self = Self(3);
    /// Matches both levels in a label. As a value, it is one that nothing uses.
    pub(crate) const ANY: Self = Self(4);
    const CONSTANTS: usize = 5;

    pub(crate) fn constant(level: bool) -> Self {
        Self(level.into())
    }

    /// From a digit of a constant in Yosys's formats.
    pub(crate) fn of_digit(digit: u8) -> Self {
        match digit {
            b'0' => Self::ZERO,
            b'1' => Self::ONE,
            b'z' => Self::FLOATING,
            b'-' => Self::ANY,
            _ => Self::UNKNOWN,
        }
    }

    pub(crate) fn level(self) -> Option<bool> {
        (self.0 < 2).then_some(self == Self::ONE)
    }

    pub(crate) fn is_signal(self) -> bool {
        self.index() >= Self::CONSTANTS
    }

    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    pub(super) fn at(index: usize) -> Self {
        Self(narrow(index))
    }
}

/// The user's own. Their owners are filled in by the lowering.
pub(crate) type Attributes = Vec<Attribute>;

#[derive(Default)]
pub(crate) struct Module {
    /// As the user wrote it.
    pub(crate) name: String,
    pub(crate) at: Location,
    pub(crate) attributes: Attributes,
    /// Only its ports are known.
    pub(crate) is_stub: bool,
    /// Of several that have a bit, the first names it.
    pub(crate) wires: Vec<Wire>,
    /// Indices into `wires`, in the order of declaration.
    pub(crate) ports: Vec<(usize, Direction)>,
    /// A bit, the bit that drives it, and where that is said.
    pub(crate) connections: Vec<(Bit, Bit, Location)>,
    /// A bit and its value at power-up, which must come out as a constant.
    pub(crate) initial_values: Vec<(Bit, Bit)>,
    pub(crate) cells: Vec<Cell>,
    pub(crate) processes: Vec<Process>,
    /// Those of all processes. Each is followed by the cases that are nested in it.
    pub(crate) cases: Vec<Case>,
    pub(crate) switches: Vec<Switch>,
    pub(crate) memories: Vec<Memory>,
    signal_bits: usize,
}

impl Module {
    pub(crate) fn new(name: &str, at: Location) -> Self {
        Self { name: name.to_owned(), at, ..Self::default() }
    }

    /// A word of new bits.
    pub(crate) fn word(&mut self, width: usize) -> Vec<Bit> {
        let first = self.bit_count();
        self.signal_bits += width;
        (first..first + width).map(Bit::at).collect()
    }

    /// The size of a side table for bits.
    pub(crate) fn bit_count(&self) -> usize {
        Bit::CONSTANTS + self.signal_bits
    }

    pub(crate) fn connect(&mut self, targets: &[Bit], values: &[Bit], at: Location) {
        let pairs = targets.iter().zip(values).filter(|(target, _)| target.is_signal());
        self.connections.extend(pairs.map(|(&target, &value)| (target, value, at)));
    }
}

/// A name that the user gave to some bits. The parser's own signals have none.
pub(crate) struct Wire {
    pub(crate) name: String,
    pub(crate) range: Option<BitRange>,
    pub(crate) bits: Vec<Bit>,
    pub(crate) attributes: Attributes,
    pub(crate) at: Location,
}

impl Wire {
    /// One whose indices count from 0.
    pub(crate) fn new(name: impl Into<String>, bits: Vec<Bit>, at: Location) -> Self {
        let range = (bits.len() > 1).then(|| BitRange { left: bits.len() as i32 - 1, right: 0 });
        Self { name: name.into(), range, bits, attributes: Vec::new(), at }
    }

    /// With the indices that Yosys's formats give as the lowest one and a direction.
    pub(crate) fn indexed_from(self, low: i32, is_ascending: bool) -> Self {
        let high = low.saturating_add(self.bits.len() as i32 - 1);
        let (left, right) = if is_ascending { (low, high) } else { (high, low) };
        Self {
            range: (self.bits.len() > 1 || low != 0).then_some(BitRange { left, right }),
            ..self
        }
    }
}

/// An operator, a register, or an instance.
#[derive(Default)]
pub(crate) struct Cell {
    pub(crate) kind: String,
    pub(crate) name: String,
    pub(crate) parameters: Vec<(String, Constant)>,
    /// Those that go by position are called `$1`, `$2` and so on.
    pub(crate) pins: Vec<(String, Vec<Bit>)>,
    pub(crate) attributes: Attributes,
    pub(crate) at: Location,
    /// Whether it is a multiplexer that stands for an `if` or a `case`, and so may turn out to be a
    /// register's enable or reset.
    pub(crate) is_branch: bool,
}

impl Cell {
    /// The bits on a pin, which are none if there is no such pin.
    pub(crate) fn pin(&self, name: &str) -> &[Bit] {
        self.pins.iter().find(|(pin, _)| pin == name).map_or(&[], |(_, bits)| bits)
    }

    /// The one bit of a pin, or 0.
    pub(crate) fn bit(&self, name: &str) -> Bit {
        self.pin(name).first().copied().unwrap_or(Bit::ZERO)
    }

    /// The bits of a parameter, which are none if there is no such parameter.
    pub(crate) fn parameter(&self, name: &str) -> &[bool] {
        self.parameters.iter().find(|(key, _)| key == name).map_or(&[], |(_, value)| &value.bits)
    }

    pub(crate) fn flag(&self, name: &str) -> bool {
        self.parameter(name).contains(&true)
    }

    pub(crate) fn number(&self, name: &str) -> u32 {
        self.parameter(name).iter().take(32).rev().fold(0, |sum, &bit| 2 * sum + u32::from(bit))
    }

    /// The edge that a parameter such as `CLK_POLARITY` names.
    pub(crate) fn edge(&self, name: &str) -> Edge {
        if self.flag(name) { Edge::Rising } else { Edge::Falling }
    }
}

/// An `always` block. Its cases only compute values, on which `registers` then store.
#[derive(Default)]
pub(crate) struct Process {
    /// An index into [`Module::cases`].
    pub(crate) root: usize,
    /// The clock and the asynchronous controls, in any order.
    pub(crate) events: Vec<(Bit, Edge)>,
    /// Each stored bit, and the bit that it takes at an event.
    pub(crate) registers: Vec<(Bit, Bit)>,
    pub(crate) attributes: Attributes,
    pub(crate) at: Location,
}

/// A branch. Its assignments come first and then its switches, and the last assignment wins.
#[derive(Default)]
pub(crate) struct Case {
    /// Any of them selects it. The default has none.
    pub(crate) labels: Vec<Vec<Bit>>,
    /// A bit and its value.
    pub(crate) assignments: Vec<(Bit, Bit)>,
    /// Indices into [`Module::switches`].
    pub(crate) switches: Vec<usize>,
    pub(crate) at: Location,
}

/// An `if` or a `case`. The first case that matches is taken.
#[derive(Default)]
pub(crate) struct Switch {
    pub(crate) subject: Vec<Bit>,
    /// Indices into [`Module::cases`].
    pub(crate) cases: Vec<usize>,
    /// The same, with all that are nested in them.
    pub(crate) span: Range<usize>,
    /// Whether the user says that a case always matches, as with `unique` or `full_case`.
    pub(crate) claims_full: bool,
    pub(crate) at: Location,
}

/// An array that is read and written through ports.
#[derive(Default)]
pub(crate) struct Memory {
    pub(crate) name: String,
    pub(crate) width: usize,
    pub(crate) size: usize,
    /// The address of the first word.
    pub(crate) offset: i32,
    /// Whether it stays a memory. It then has no `contents`.
    pub(crate) is_kept: bool,
    /// Whether all its words are 0 before the `fills`.
    pub(crate) is_cleared: bool,
    pub(crate) attributes: Attributes,
    /// The stored bits, word after word. Wires give them their names.
    pub(crate) contents: Vec<Bit>,
    pub(crate) reads: Vec<MemoryRead>,
    /// A later one wins. A memory without any is a ROM.
    pub(crate) writes: Vec<MemoryWrite>,
    /// The values at power-up, a later one winning. These have constant addresses and enables, and
    /// their data may span several words.
    pub(crate) fills: Vec<MemoryWrite>,
    pub(crate) at: Location,
}

impl Memory {
    pub(crate) fn words(&self) -> std::slice::Chunks<'_, Bit> {
        self.contents.chunks(self.width.max(1))
    }
}

/// A port that reads at once. One that waits for a clock is this, and a register after it.
#[derive(Default)]
pub(crate) struct MemoryRead {
    pub(crate) address: Vec<Bit>,
    pub(crate) data: Vec<Bit>,
    /// The write ports whose data it shows before that is stored.
    pub(crate) transparent_to: Vec<usize>,
}

pub(crate) struct MemoryWrite {
    pub(crate) trigger: Trigger,
    pub(crate) address: Vec<Bit>,
    pub(crate) data: Vec<Bit>,
    /// One for each bit of a word.
    pub(crate) enable: Vec<Bit>,
}

/// When a port writes.
#[derive(Clone, Copy)]
pub(crate) enum Trigger {
    /// By a statement on this line, if that is known.
    PowerUp(Option<u32>),
    Edge(Bit, Edge),
    /// On the clock of this process.
    Process(usize),
}
