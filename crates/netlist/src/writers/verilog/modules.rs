//! The modules that follow the design's own: stubs of black boxes, and the barrier.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use super::names::identifier;
use crate::{BitRange, CellClass, CellType, Direction, Netlist};

/// The variants of each black box, by its name.
pub(super) fn black_boxes(netlist: &Netlist) -> BTreeMap<&str, Vec<&CellType>> {
    let mut boxes: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for cell_type in netlist.cell_types.iter().filter(|of| of.class == CellClass::BlackBox) {
        boxes.entry(cell_type.name.as_str()).or_default().push(cell_type);
    }
    boxes
}

/// Whether the design's own files declared the box, and one stub suits all its instances.
pub(super) fn has_stub(variants: &[&CellType]) -> bool {
    variants.iter().all(|variant| variant.is_stub && variant.pins == variants[0].pins)
}

pub(super) fn write_stub(variants: &[&CellType], out: &mut dyn Write) -> io::Result<()> {
    let given = || variants.iter().map(|variant| variant.parameters());
    let by_position = given().map(|all| all.iter().filter(|p| p.name.is_empty()).count()).max();
    let by_name: BTreeSet<&str> =
        given().flatten().map(|p| p.name()).filter(|name| !name.is_empty()).collect();
    let parameters = (1..=by_position.unwrap_or(0))
        .map(|position| format!("PARAMETER_{position}"))
        .chain(by_name.into_iter().map(identifier));

    let CellType { name, pins, .. } = variants[0];
    let ports: Vec<String> = pins.iter().map(|pin| identifier(&pin.name)).collect();
    writeln!(out, "\n(* blackbox *)\nmodule {} ({});", identifier(name), ports.join(", "))?;
    for parameter in parameters {
        writeln!(out, "  parameter {parameter} = 0;")?;
    }
    for (pin, port) in pins.iter().zip(ports) {
        let direction = match pin.direction {
            Direction::Output => "output",
            Direction::Inout => "inout",
            _ => "input",
        };
        let range = pin.range.map(|BitRange { left, right }| format!(" [{left}:{right}]"));
        writeln!(out, "  {direction}{} {port};", range.unwrap_or_default())?;
    }
    writeln!(out, "endmodule")
}

const BARRIER_SUFFIX: &str = "__barrier";

/// Whether a design was read from a file that has our barriers.
#[cfg(feature = "formats")]
pub(crate) fn had_barriers(netlist: &Netlist) -> bool {
    netlist.scopes().any(|(_, scope)| scope.module.ends_with(BARRIER_SUFFIX))
}

/// Each design has a barrier of its own, so that several hardened files can be compiled together.
pub(super) fn barrier_name(netlist: &Netlist) -> String {
    identifier(&format!("{}{BARRIER_SUFFIX}", netlist.name()))
}

/// Synthesis merges equal logic whatever attributes its gates have. It cannot if each copy reads
/// its inputs through a module that it must not open.
pub(super) fn write_barrier(netlist: &Netlist, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "\n(* keep_hierarchy = \"yes\", dont_touch = \"true\", syn_hier = \"hard\" *)")?;
    writeln!(out, "module {} (input a, output y);", barrier_name(netlist))?;
    writeln!(out, "  assign y = a;\nendmodule")
}
