use std::sync::Arc;

use super::ids::{Location, Span};
use super::names::Symbol;
use crate::{BitRange, CellTypeId, Direction, Memory, Net, Parameter, ScopeId};

/// The names of the types of [`CellType::hold`], by the level at which the enable acts.
const HOLDS: [&str; 2] = ["$hold unless 0", "$hold unless 1"];

/// What kind of thing the user wrote.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CellClass {
    /// One gate, flip-flop or latch of the format itself.
    Primitive,
    /// A continuous assignment of bitwise logic.
    Expression,
    /// An expression with an operator such as `+` or `*`, whose gates are our choice and not the
    /// user's.
    Behavioural,
    /// An instance of a cell from a library.
    Library,
    /// A module whose inputs are observed, and whose outputs come from outside.
    BlackBox,
    /// A driver that can be off, so that several may share a net. Its pins are the value, the
    /// enable, which acts while it is 1, and the output.
    TriState,
    /// Something that can be described but not analysed, and why.
    Unsupported(String),
    /// A [`Memory`] with its [ports](Cell::memory_ports). Readers make one only if
    /// [asked to](crate::Memories).
    Memory,
    /// A mark without pins, for a [`Memory`] whose bits have become flip-flops of its name.
    ExpandedMemory,
}

/// A pin of a [`CellType`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pin {
    /// Its name.
    pub name: String,
    /// Its direction, seen from the cell.
    pub direction: Direction,
    /// Its bits, if it is a bus.
    pub range: Option<BitRange>,
}

impl Pin {
    /// A pin or a bus of pins.
    pub fn new(name: impl Into<String>, direction: Direction, range: Option<BitRange>) -> Self {
        Self { name: name.into(), direction, range }
    }

    /// Its number of bits.
    pub fn width(&self) -> usize {
        self.range.map_or(1, BitRange::width)
    }
}

/// What the instances of one cell have in common.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CellType {
    /// The name, as the user's files spell it. Primitives share a type with an empty name.
    pub name: String,
    /// What kind of thing it is.
    pub class: CellClass,
    /// The signal pins. Primitives and expressions have none.
    pub pins: Vec<Pin>,
    /// The area, in the library's unit.
    pub area: Option<f64>,
    /// The leakage power, in the library's unit.
    pub leakage: Option<f64>,
    /// Whether the library forbids adding instances of it.
    pub dont_use: bool,
    pub(crate) parameters: Vec<Parameter>,
    /// Whether the design's own files declare it as a black box, so that a copy of them must too.
    pub(crate) is_stub: bool,
    pub(crate) memory: Option<Arc<Memory>>,
}

impl CellType {
    /// A type of unknown area and leakage.
    pub fn new(name: impl Into<String>, class: CellClass, pins: Vec<Pin>) -> Self {
        Self {
            name: name.into(),
            class,
            pins,
            area: None,
            leakage: None,
            dont_use: false,
            parameters: Vec::new(),
            is_stub: false,
            memory: None,
        }
    }

    /// The type of [`CellClass::TriState`] drivers.
    pub(crate) fn tri_state(name: &str) -> Self {
        let pins = [("A", Direction::Input), ("E", Direction::Input), ("Y", Direction::Output)];
        let pins = pins.map(|(pin, direction)| Pin::new(pin, direction, None));
        Self::new(name, CellClass::TriState, pins.to_vec())
    }

    /// That of [`Builder::hold`](crate::Builder::hold), whose enable acts at this level.
    pub(crate) fn hold(active: bool) -> Self {
        Self::new(HOLDS[usize::from(active)], CellClass::Primitive, Vec::new())
    }

    /// That level, if this is such a type.
    pub(crate) fn hold_enable(&self) -> Option<bool> {
        HOLDS.iter().position(|name| *name == self.name).map(|level| level == 1)
    }

    /// The parameters that its instances give.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// Whether the netlist lacks the logic inside.
    pub fn is_opaque(&self) -> bool {
        matches!(
            self.class,
            CellClass::BlackBox
                | CellClass::TriState
                | CellClass::Unsupported(_)
                | CellClass::Memory
        )
    }
}

/// An instance in the user's design. Every gate, flip-flop and latch belongs to one.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cell<'a> {
    /// The instance name within its scope. It is empty if the user gave none.
    pub name: &'a str,
    /// Where in the hierarchy it is.
    pub scope: ScopeId,
    /// Its type.
    pub cell_type: &'a CellType,
    /// The id of that type.
    pub type_id: CellTypeId,
    pub(crate) nets: &'a [Option<Net>],
}

impl<'a> Cell<'a> {
    /// Each pin with its nets, lowest bit first. `None` is a bit that was left open.
    pub fn pins(self) -> impl Iterator<Item = (&'a Pin, &'a [Option<Net>])> {
        let mut rest = self.nets;
        self.cell_type.pins.iter().map(move |pin| {
            let nets;
            (nets, rest) = rest.split_at(pin.width());
            (pin, nets)
        })
    }

    /// The nets on the pins of one direction.
    pub fn nets(self, direction: Direction) -> impl Iterator<Item = Net> + 'a {
        let pins = self.pins().filter(move |(pin, _)| pin.direction == direction);
        pins.flat_map(|(_, nets)| nets.iter().flatten().copied())
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StoredCell {
    pub(crate) name: Symbol,
    pub(crate) scope: ScopeId,
    pub(crate) type_id: CellTypeId,
    pub(crate) nets: Span,
    pub(crate) location: Location,
}
