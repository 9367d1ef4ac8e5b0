//! A hardening by register, which is how an engineer reads it.

use std::collections::HashMap;

use report::{Cell, Table, Tone};

use super::HardenedFlipFlop;
use crate::verify::protection_cell;

/// A flip-flop, or a range of a memory.
#[derive(Clone, Copy)]
pub(super) struct Bits<'a> {
    pub row: &'a HardenedFlipFlop,
    pub count: usize,
}

impl Bits<'_> {
    pub fn risk(&self) -> f64 {
        self.row.ffr.value() * self.count as f64
    }
}

/// The registers and memories, those with the most failures first. `None` if each has just one bit.
pub(super) fn table(all: &[Bits]) -> Option<Table> {
    let mut places = HashMap::new();
    let mut registers: Vec<(&str, Vec<Bits>)> = Vec::new();
    for &bit in all {
        let name = bit.row.memory.as_deref().unwrap_or(faultsim::register_of(&bit.row.name));
        let place = *places.entry(name).or_insert(registers.len());
        if place == registers.len() {
            registers.push((name, Vec::new()));
        }
        registers[place].1.push(bit);
    }
    let count = |bits: &[Bits]| bits.iter().map(|own| own.count).sum::<usize>();
    if registers.len() == count(all) {
        return None;
    }
    let risk = |bits: &[Bits]| bits.iter().map(Bits::risk).sum::<f64>();
    registers.sort_by(|a, b| risk(&b.1).total_cmp(&risk(&a.1)));
    let whole = risk(all);

    let mut table =
        Table::new(["register", "bits", "hardened", "share_of_failures", "protection", "source"]);
    for (name, bits) in registers {
        let chosen: Vec<Bits> = bits.iter().copied().filter(|own| own.row.is_chosen()).collect();
        let protection = match chosen.iter().map(|own| own.row.protection).max() {
            Some(worst) if worst.holds() && chosen.len() < bits.len() => {
                Cell::status(Tone::Caution, "in part")
            }
            Some(worst) => protection_cell(worst),
            None if bits[0].row.residual < 1.0 => Cell::status(Tone::Caution, "detected"),
            None => Cell::status(Tone::Neutral, "none"),
        };
        table.row([
            name.into(),
            count(&bits).into(),
            count(&chosen).into(),
            (whole > 0.0).then(|| Cell::Percent(risk(&bits) / whole)).into(),
            protection,
            bits[0].row.source.as_ref().map(ToString::to_string).into(),
        ]);
    }
    Some(table)
}
