//! Scopes, wires and ports: the user's names for nets.

use super::ids::{Location, Span, narrow};
use crate::{Net, ScopeId, WireId};

/// The declared indices of a bus, `[left:right]`. The right one is the lowest bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BitRange {
    /// The index of the highest bit.
    pub left: i32,
    /// The index of the lowest bit.
    pub right: i32,
}

impl BitRange {
    /// The number of bits.
    pub fn width(self) -> usize {
        self.left.abs_diff(self.right) as usize + 1
    }

    /// The declared index of the bit that is `position` above the lowest.
    pub fn index(self, position: usize) -> i64 {
        let step = if self.left < self.right { -1 } else { 1 };
        i64::from(self.right) + step * position as i64
    }

    /// How far above the lowest bit a declared index is, if the bus has it.
    pub fn position(self, index: i64) -> Option<usize> {
        let (low, high) = (self.left.min(self.right), self.left.max(self.right));
        let inside = (low.into()..=high.into()).contains(&index);
        inside.then(|| index.abs_diff(self.right.into()) as usize)
    }
}

/// The direction of a port or pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Direction {
    /// Driven from outside.
    Input,
    /// Driven from inside.
    Output,
    /// Either.
    Inout,
    /// A clock that comes from outside but is not listed among the inputs, as BLIF allows.
    Clock,
}

/// A port of the top module. Several ports can share a wire, as in `.bench` files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Port {
    /// The wire that gives its name and nets.
    pub wire: WireId,
    /// Its direction.
    pub direction: Direction,
}

/// An instance of a module.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scope {
    /// The scope around it, unless it is the top.
    pub parent: Option<ScopeId>,
    /// The instance names from the top, joined by dots. It is empty for the top.
    pub path: String,
    /// The module's name.
    pub module: String,
}

impl Scope {
    /// The full name of something in this scope.
    pub fn qualify(&self, name: &str) -> String {
        if self.path.is_empty() { name.to_owned() } else { format!("{}.{name}", self.path) }
    }
}

/// A declared name for a net or a bus. A net can be part of many wires.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Wire<'a> {
    /// The name within its scope.
    pub name: &'a str,
    /// Where in the hierarchy it is.
    pub scope: ScopeId,
    /// Its indices, if it is a bus.
    pub range: Option<BitRange>,
    /// Its nets, lowest bit first.
    pub nets: &'a [Net],
}

impl Wire<'_> {
    /// The name of a bit within the scope, such as `data[3]`.
    pub fn bit_name(&self, position: usize) -> String {
        bit_name(self.name, self.range, position)
    }
}

pub(crate) fn bit_name(name: &str, range: Option<BitRange>, position: usize) -> String {
    range.map_or_else(|| name.to_owned(), |range| format!("{name}[{}]", range.index(position)))
}

/// One bit of a wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct WireBit {
    /// The wire.
    pub wire: WireId,
    /// How far above its lowest bit.
    pub position: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct StoredWire {
    pub(crate) name: Symbol,
    pub(crate) scope: ScopeId,
    pub(crate) range: Option<BitRange>,
    pub(crate) nets: Span,
    pub(crate) location: Location,
}

/// A name in [`Symbols`]. The default is the empty name.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Symbol(u32);

/// Millions of short names in one allocation.
#[derive(Clone, Debug)]
pub(crate) struct Symbols {
    text: String,
    bounds: Vec<usize>,
}

impl Symbols {
    pub(crate) fn new() -> Self {
        Self { text: String::new(), bounds: vec![0, 0] }
    }

    pub(crate) fn add(&mut self, name: &str) -> Symbol {
        if name.is_empty() {
            return Symbol::default();
        }
        self.text.push_str(name);
        self.bounds.push(self.text.len());
        Symbol(narrow(self.bounds.len() - 2))
    }

    /// The length of all names together.
    #[cfg(feature = "formats")]
    pub(crate) fn bytes(&self) -> usize {
        self.text.len()
    }

    #[inline]
    pub(crate) fn get(&self, Symbol(index): Symbol) -> &str {
        &self.text[self.bounds[index as usize]..self.bounds[index as usize + 1]]
    }
}
