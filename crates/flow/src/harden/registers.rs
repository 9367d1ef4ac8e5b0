//! A hardening by register, which is how an engineer reads it.

use std::collections::HashMap;

use report::{Cell, Table, Tone};

use super::HardenedFlipFlop;
use crate::verify::protection_cell;

/// The registers, those with the most failures first. `None` if each has just one bit.
pub(super) fn table(flip_flops: &[HardenedFlipFlop]) -> Option<Table> {
    let mut places = HashMap::new();
    let mut registers: Vec<(&str, Vec<&HardenedFlipFlop>)> = Vec::new();
    for bit in flip_flops {
        let name = faultsim::register_of(&bit.name);
        let place = *places.entry(name).or_insert(registers.len());
        if place == registers.len() {
            registers.push((name, Vec::new()));
        }
        registers[place].1.push(bit);
    }
    if registers.len() == flip_flops.len() {
        return None;
    }
    let risk = |bits: &[&HardenedFlipFlop]| bits.iter().map(|bit| bit.ffr.value()).sum::<f64>();
    registers.sort_by(|a, b| risk(&b.1).total_cmp(&risk(&a.1)));
    let whole: f64 = flip_flops.iter().map(|bit| bit.ffr.value()).sum();

    let mut table =
        Table::new(["register", "bits", "hardened", "share_of_failures", "protection", "source"]);
    for (name, bits) in registers {
        let chosen = || bits.iter().filter(|bit| bit.is_chosen());
        let protection = match chosen().map(|bit| bit.protection).max() {
            Some(worst) if worst.holds() && chosen().count() < bits.len() => {
                Cell::status(Tone::Caution, "in part")
            }
            Some(worst) => protection_cell(worst),
            None => Cell::status(Tone::Neutral, "none"),
        };
        table.row([
            name.into(),
            bits.len().into(),
            chosen().count().into(),
            (whole > 0.0).then(|| Cell::Percent(risk(&bits) / whole)).into(),
            protection,
            bits[0].source.as_ref().map(ToString::to_string).into(),
        ]);
    }
    Some(table)
}
