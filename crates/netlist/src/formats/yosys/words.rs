//! A user's JSON that still has word-level cells, as elaborated RTL.

use rustc_hash::{FxHashMap, FxHashSet};

use super::json::{FILE, attribute, digits};
use super::rtlil::Refusal;
use super::schema::{self, ModuleText, Signal};
use crate::Owner;
use crate::design::Constant;
use crate::rtl::{Attributes, Bit, Cell, Memory, Module, Wire, is_annotation};

/// Parameters in which an x means something, and which are so handed on like pins.
const WITH_UNKNOWNS: [&str; 3] = ["INIT", "INIT_VALUE", "RD_INIT_VALUE"];

struct Converter {
    module: Module,
    bits: FxHashMap<u32, Bit>,
}

pub(super) fn module(key: &str, text: &ModuleText) -> Result<Module, Refusal> {
    let name = key.strip_prefix("$paramod").and_then(|rest| rest.split('\\').nth(1));
    let mut converter =
        Converter { module: Module::new(name.unwrap_or(key), FILE), bits: FxHashMap::default() };
    converter.module.is_stub = text.is_stub();
    converter.wires(text)?;
    for (name, own) in &text.memories.0 {
        let name = name.to_string();
        let memory =
            Memory { name, width: own.width, offset: own.start_offset, ..Memory::default() };
        converter.module.add_memory(memory, own.size)?;
    }
    text.cells.0.iter().for_each(|(name, cell)| converter.cell(name, cell));
    converter.module.gather_memories()?;
    Ok(converter.module)
}

fn attributes(all: &schema::Attributes) -> Attributes {
    all.users.iter().map(|(name, value)| attribute(Owner::Gone, name, &digits(value))).collect()
}

impl Converter {
    fn bits(&mut self, bits: &[schema::Bit]) -> Vec<Bit> {
        let bit = |bit: &schema::Bit| match *bit {
            schema::Bit::Net(number) => {
                *self.bits.entry(number).or_insert_with(|| self.module.word(1)[0])
            }
            schema::Bit::Constant(level) => Bit::constant(level),
            schema::Bit::Unknown => Bit::UNKNOWN,
            schema::Bit::Floating => Bit::FLOATING,
        };
        bits.iter().map(bit).collect()
    }

    fn wire(&mut self, name: &str, signal: &Signal) {
        let bits = self.bits(&signal.bits);
        let starts = signal.attributes.init.as_deref().map(digits).unwrap_or_default();
        let starts = starts.bytes().rev().map(Bit::of_digit);
        self.module.initial_values.extend(bits.iter().copied().zip(starts));
        if !name.starts_with('$') && !name.contains("$func$") || signal.direction.is_some() {
            let wire = Wire::new(name, bits, FILE).indexed_from(signal.offset, signal.upto != 0);
            self.module.wires.push(Wire { attributes: attributes(&signal.attributes), ..wire });
        }
    }

    /// JSON does not say which of a bit's names was declared as the register. One that is no port
    /// is the better guess, so those come first.
    fn wires(&mut self, text: &ModuleText) -> Result<(), Refusal> {
        let ports: FxHashMap<_, _> = text.ports.0.iter().map(|(name, port)| (name, port)).collect();
        let (outer, inner): (Vec<_>, Vec<_>) =
            text.netnames.0.iter().partition(|(name, _)| ports.contains_key(name));
        inner.into_iter().for_each(|(name, signal)| self.wire(name, signal));
        let outer: FxHashMap<_, _> = outer.into_iter().map(|(name, own)| (name, own)).collect();
        for (name, port) in &text.ports.0 {
            let direction =
                port.direction.ok_or((FILE, format!("port `{name}` has no direction")))?;
            self.module.ports.push((self.module.wires.len(), direction.into()));
            self.wire(name, outer.get(name).filter(|_| !name.starts_with('$')).unwrap_or(&port));
        }
        Ok(())
    }

    fn cell(&mut self, name: &str, text: &schema::Cell) {
        let mut cell = Cell {
            kind: text.kind.to_string(),
            name: name.to_owned(),
            attributes: attributes(&text.attributes),
            is_branch: name.contains("$procmux$") && matches!(text.kind.as_str(), "$mux" | "$pmux"),
            ..Cell::default()
        };
        for (pin, bits) in &text.connections.0 {
            cell.pins.push((pin.to_string(), self.bits(bits)));
        }
        for (key, value) in &text.parameters.0 {
            let digits = digits(value);
            if cell.kind.starts_with("$mem") && WITH_UNKNOWNS.contains(&key.as_str()) {
                cell.pins
                    .push((key.to_string(), digits.bytes().rev().map(Bit::of_digit).collect()));
            } else {
                let value =
                    if digits.is_empty() && cell.kind.starts_with('$') { "0" } else { &digits };
                cell.parameters.push((key.to_string(), Constant::from_yosys(value)));
            }
        }
        self.module.cells.push(cell);
    }
}

/// Removes the cells that serve only assertions. A register that the user has named stays.
pub(super) fn drop_assertions(module: &mut ModuleText) {
    let cells = &module.cells.0;
    let is_assertion = |cell: &schema::Cell| is_annotation(&cell.kind) && cell.kind != "$scopeinfo";
    if !cells.iter().any(|(_, cell)| is_assertion(cell)) {
        return;
    }
    let numbers = |bits: &[schema::Bit]| -> Vec<u32> {
        bits.iter()
            .filter_map(|bit| if let schema::Bit::Net(n) = bit { Some(*n) } else { None })
            .collect()
    };
    let mut drivers = FxHashMap::default();
    for (index, (_, cell)) in cells.iter().enumerate().filter(|(_, c)| c.1.kind.starts_with('$')) {
        let outputs = cell.connections.0.iter().filter(|(pin, _)| pin == "Y" || pin == "Q");
        drivers.extend(outputs.flat_map(|(_, bits)| numbers(bits)).map(|net| (net, index)));
    }
    let cone = |mut open: Vec<usize>| {
        let mut reached: FxHashSet<usize> = FxHashSet::default();
        while let Some(index) = open.pop() {
            if reached.insert(index) {
                let nets = cells[index].1.connections.0.iter().flat_map(|(_, bits)| numbers(bits));
                open.extend(nets.filter_map(|net| drivers.get(&net)));
            }
        }
        reached
    };
    let asserting = cone((0..cells.len()).filter(|&index| is_assertion(&cells[index].1)).collect());
    let named = module.netnames.0.iter().filter(|(name, _)| !name.starts_with('$'));
    let named = named.chain(&module.ports.0).flat_map(|(_, signal)| numbers(&signal.bits));
    let others = (0..cells.len()).filter(|index| !asserting.contains(index));
    let needed = cone(named.filter_map(|net| drivers.get(&net).copied()).chain(others).collect());
    let all = std::mem::take(&mut module.cells.0).into_iter().enumerate();
    module.cells.0 =
        all.filter(|(index, _)| needed.contains(index)).map(|(_, cell)| cell).collect();
}
