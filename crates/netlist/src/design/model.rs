//! What an instance is an instance of, and how its connections find their pins.

use std::ops::Range;
use std::rc::Rc;

use base::words;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{CellModel, Module};
use crate::{Net, Netlist, Pin, Port};

/// Nets, lowest bit first. Nearly all words of a netlist have one bit, and then need no allocation.
pub(crate) type Word = SmallVec<[Net; 4]>;

#[derive(Clone)]
pub(crate) enum Model {
    Cell(Rc<CellModel>),
    Module(Rc<Child>),
}

/// A complete module that others can use.
pub(crate) struct Child {
    pub(super) module: Module,
    pins: Vec<Pin>,
    index: PinIndex,
}

/// The nets on one pin of an instance. None leave it open.
pub(crate) struct Connection<'a> {
    /// `None` if it goes by position.
    pub(crate) pin: Option<&'a str>,
    pub(crate) nets: Word,
}

impl<'a> Connection<'a> {
    pub(crate) fn single(pin: &'a str, net: Net) -> Self {
        Self { pin: Some(pin), nets: Word::from_slice(&[net]) }
    }
}

#[derive(Clone, Debug)]
pub(super) struct PinIndex {
    /// Empty if there are so few pins that a search is faster.
    by_name: FxHashMap<String, usize>,
    /// Where the bits of each pin start among all bits, and then their number.
    starts: Vec<usize>,
}

impl PinIndex {
    pub(super) fn new(pins: &[Pin]) -> Self {
        const FEW: usize = 8;
        let mut starts = vec![0];
        pins.iter().for_each(|pin| starts.push(starts[starts.len() - 1] + pin.width()));
        let named = pins.iter().enumerate().rev().filter(|_| pins.len() > FEW);
        Self { by_name: named.map(|(index, pin)| (pin.name.clone(), index)).collect(), starts }
    }
}

pub(super) fn pins_of(netlist: &Netlist) -> Vec<Pin> {
    let pin = |port: &Port| {
        let wire = netlist.wire(port.wire);
        Pin::new(wire.name, port.direction, wire.range)
    };
    netlist.ports.iter().map(pin).collect()
}

pub(super) fn is_power_pin(name: &str) -> bool {
    const NAMES: [&str; 11] =
        ["vdd", "vss", "gnd", "vcc", "vpwr", "vgnd", "vpb", "vnb", "vnw", "vpw", "vbp"];
    NAMES.iter().any(|power| power.eq_ignore_ascii_case(name))
}

impl Model {
    pub(super) fn of_module(module: Module) -> Self {
        let pins = pins_of(&module.body.netlist);
        Self::Module(Rc::new(Child { module, index: PinIndex::new(&pins), pins }))
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Cell(cell) => &cell.cell_type.name,
            Self::Module(child) => child.module.body.netlist.name(),
        }
    }

    pub(crate) fn pins(&self) -> &[Pin] {
        match self {
            Self::Cell(cell) => &cell.cell_type.pins,
            Self::Module(child) => &child.pins,
        }
    }

    /// As [`Module::parameter_widths`].
    pub(crate) fn parameter_widths(&self) -> &[usize] {
        match self {
            Self::Cell(cell) => &cell.parameter_widths,
            Self::Module(child) => &child.module.parameter_widths,
        }
    }

    /// As [`Module::defaults`].
    pub(super) fn defaults(&self) -> &[(String, Vec<bool>)] {
        match self {
            Self::Cell(cell) => &cell.defaults,
            Self::Module(child) => &child.module.defaults,
        }
    }

    fn index(&self) -> &PinIndex {
        match self {
            Self::Cell(cell) => &cell.index,
            Self::Module(child) => &child.index,
        }
    }

    pub(super) fn bit_count(&self) -> usize {
        self.index().starts[self.pins().len()]
    }

    /// The pin of this name, or else at this position, and its place among all bits.
    pub(crate) fn pin(&self, name: Option<&str>, position: usize) -> Option<(&Pin, Range<usize>)> {
        let (pins, PinIndex { by_name, starts }) = (self.pins(), self.index());
        let index = match name {
            // Names of pins are too short to be worth the call behind `==`.
            Some(name) if by_name.is_empty() => (pins.iter()).position(|pin| {
                pin.name.len() == name.len() && pin.name.bytes().eq(name.bytes())
            })?,
            Some(name) => *by_name.get(name)?,
            None => position,
        };
        Some((pins.get(index)?, starts[index]..starts[index + 1]))
    }

    /// The bits that a connection names: a whole pin, or as BLIF has it, one bit of one.
    pub(super) fn bits(&self, name: Option<&str>, position: usize) -> Option<Range<usize>> {
        if let Some((_, bits)) = self.pin(name, position) {
            return Some(bits);
        }
        let (stem, index) = words::split_index(name?)?;
        let (pin, bits) = self.pin(Some(stem), 0)?;
        let bit = bits.start + pin.range?.position(index.into())?;
        Some(bit..bit + 1)
    }
}
