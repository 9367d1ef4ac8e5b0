//! What drives each bit of a module, and what it is called.

use std::ops::Index;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{operators, storage};
use crate::ir::ids::Location;
use crate::rtl::{Bit, Cell, Module};

/// The numbers are indices into the module's lists.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Driver {
    /// A port, an instance, or nothing.
    Outside,
    Alias(Bit, Location),
    /// A cell.
    Operator(usize),
    /// A cell that [is a branch](Cell::is_branch), and a position in its output.
    Branch(usize, usize),
    /// The cases of a process assign it.
    Process(usize),
    /// A process stores this other bit in it.
    Register(usize, Bit),
    /// A cell of flip-flops or latches, and a position in its output.
    Storage(usize, usize),
    /// It is a bit of a memory that is written.
    Contents(usize),
    /// A memory, and one of its read ports.
    Read(usize, usize),
    /// The second is at this place.
    Several(Location),
}

impl Driver {
    pub(super) fn is_stored(self) -> bool {
        matches!(self, Self::Register(..) | Self::Storage(..) | Self::Contents(_))
    }
}

/// A wire, by its index, and a position in it.
type Name = (usize, usize);

pub(super) struct Drivers {
    drivers: Vec<Driver>,
    /// Where each chain of aliases ends.
    roots: Vec<Bit>,
    names: Vec<Option<Name>>,
    /// For the registers that have their name from an alias.
    inherited_names: FxHashMap<Bit, Name>,
    is_temporary_wire: Vec<bool>,
    /// For each bit that a process drives: the cases that assign it, in order, with the values.
    pub(super) assignments: FxHashMap<Bit, Vec<(usize, Bit)>>,
    /// Whether the module has a z anywhere.
    pub(super) has_floating: bool,
}

impl Index<Bit> for Drivers {
    type Output = Driver;

    fn index(&self, bit: Bit) -> &Driver {
        &self.drivers[bit.index()]
    }
}

impl Drivers {
    pub(super) fn of(rtl: &Module, temporaries: &FxHashSet<String>) -> Self {
        let is_temporary = |name: &str| {
            let last = name.rsplit('.').next().unwrap_or(name);
            temporaries.contains(last.split('[').next().unwrap_or(last))
        };
        let mut drivers = Self {
            drivers: vec![Driver::Outside; rtl.bit_count()],
            roots: Vec::new(),
            names: vec![None; rtl.bit_count()],
            inherited_names: FxHashMap::default(),
            is_temporary_wire: rtl.wires.iter().map(|wire| is_temporary(&wire.name)).collect(),
            assignments: FxHashMap::default(),
            has_floating: false,
        };
        for (index, wire) in rtl.wires.iter().enumerate() {
            for (position, bit) in wire.bits.iter().enumerate().filter(|(_, b)| b.is_signal()) {
                drivers.names[bit.index()].get_or_insert((index, position));
            }
        }
        for &(target, source, at) in &rtl.connections {
            drivers.add(target, Driver::Alias(source, at), at);
        }
        for (index, cell) in rtl.cells.iter().enumerate() {
            drivers.add_cell(index, cell);
        }
        drivers.add_processes(rtl);
        drivers.add_memories(rtl);
        drivers.find_roots();
        drivers.inherit_names(rtl);
        drivers
    }

    fn add(&mut self, bit: Bit, driver: Driver, at: Location) {
        let known = &mut self.drivers[bit.index()];
        *known = match (*known, driver) {
            _ if !bit.is_signal() => return,
            // What is always z drives nothing.
            (Driver::Outside | Driver::Alias(Bit::FLOATING, _), _) => driver,
            (known, Driver::Alias(Bit::FLOATING, _)) => known,
            (known, _) if known == driver => known,
            _ => Driver::Several(at),
        };
    }

    fn add_cell(&mut self, index: usize, cell: &Cell) {
        let floats = cell.pins.iter().any(|(_, bits)| bits.contains(&Bit::FLOATING));
        self.has_floating |= floats || cell.kind == "$tribuf";
        if storage::is_storage(&cell.kind) {
            for (position, &bit) in cell.pin("Q").iter().enumerate() {
                self.add(bit, Driver::Storage(index, position), cell.at);
            }
        } else if operators::is_operator(&cell.kind) {
            for (position, &bit) in cell.pin("Y").iter().enumerate() {
                let driver = match cell.kind.as_str() {
                    "$buf" | "$pos" => {
                        let sign = cell.pin("A").last().filter(|_| cell.flag("A_SIGNED"));
                        let source = cell.pin("A").get(position).or(sign);
                        Driver::Alias(source.copied().unwrap_or(Bit::ZERO), cell.at)
                    }
                    _ if cell.is_branch => Driver::Branch(index, position),
                    _ => Driver::Operator(index),
                };
                self.add(bit, driver, cell.at);
            }
        }
    }

    fn add_processes(&mut self, rtl: &Module) {
        for (index, process) in rtl.processes.iter().enumerate() {
            let end = rtl.processes.get(index + 1).map_or(rtl.cases.len(), |next| next.root);
            for case in process.root..end {
                for &(target, value) in &rtl.cases[case].assignments {
                    self.has_floating |= value == Bit::FLOATING;
                    self.add(target, Driver::Process(index), process.at);
                    self.assignments.entry(target).or_default().push((case, value));
                }
            }
            for &(q, d) in &process.registers {
                self.add(q, Driver::Register(index, d), process.at);
            }
        }
    }

    fn add_memories(&mut self, rtl: &Module) {
        for (index, memory) in rtl.memories.iter().enumerate() {
            for &bit in memory.contents.iter().filter(|_| !memory.writes.is_empty()) {
                self.add(bit, Driver::Contents(index), memory.at);
            }
            for (port, read) in memory.reads.iter().enumerate() {
                read.data.iter().for_each(|&b| self.add(b, Driver::Read(index, port), memory.at));
            }
        }
    }

    fn find_roots(&mut self) {
        let mut roots: Vec<Option<Bit>> = vec![None; self.drivers.len()];
        let mut is_seen = vec![false; self.drivers.len()];
        let mut chain = Vec::new();
        for start in 0..self.drivers.len() {
            let mut bit = Bit::at(start);
            let root = loop {
                if let Some(root) = roots[bit.index()] {
                    break root;
                }
                // A ring of aliases has no driver.
                if std::mem::replace(&mut is_seen[bit.index()], true) {
                    self.drivers[bit.index()] = Driver::Outside;
                }
                chain.push(bit);
                match self[bit] {
                    Driver::Alias(source, _) => bit = source,
                    _ => break bit,
                }
            };
            chain.drain(..).for_each(|bit| roots[bit.index()] = Some(root));
        }
        self.roots = roots.into_iter().flatten().collect();
    }

    fn inherit_names(&mut self, rtl: &Module) {
        for (index, wire) in rtl.wires.iter().enumerate() {
            for (position, &bit) in wire.bits.iter().enumerate() {
                if let Driver::Alias(source, _) = self[bit] {
                    let (source, _) = self.past_unnamed_aliases(source, wire.at);
                    if source.is_signal() && self.name(source).is_none() {
                        self.inherited_names.entry(source).or_insert((index, position));
                    }
                }
            }
        }
    }

    /// The bit that a chain of the parser's own aliases leads to, and where it is last read.
    pub(super) fn past_unnamed_aliases(&self, mut bit: Bit, mut at: Location) -> (Bit, Location) {
        while let (Driver::Alias(source, place), None) = (self[bit], self.name(bit)) {
            bit = source;
            at = place;
        }
        (bit, at)
    }

    pub(super) fn root(&self, bit: Bit) -> Bit {
        self.roots[bit.index()]
    }

    pub(super) fn name(&self, bit: Bit) -> Option<Name> {
        self.names[bit.index()]
    }

    pub(super) fn register_name(&self, q: Bit) -> Option<Name> {
        self.name(q).or_else(|| self.inherited_names.get(&q).copied())
    }

    /// Whether a bit counts only if something reads it.
    pub(super) fn is_temporary(&self, bit: Bit) -> bool {
        match self[bit] {
            Driver::Several(_) => true,
            Driver::Register(..) | Driver::Storage(..) => {
                self.register_name(bit).is_none_or(|(wire, _)| self.is_temporary_wire[wire])
            }
            _ => false,
        }
    }

    /// The first of the bits that are lowered together with this one.
    pub(super) fn first_of_word(&self, bit: Bit, rtl: &Module) -> Bit {
        let word = match self[bit] {
            Driver::Operator(cell) => rtl.cells[cell].pin("Y"),
            Driver::Read(memory, port) => &rtl.memories[memory].reads[port].data,
            _ => return bit,
        };
        word.iter().copied().find(|&other| self[other] == self[bit]).unwrap_or(bit)
    }
}
