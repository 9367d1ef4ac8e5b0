//! Instances of modules, library cells and black boxes.

use super::{Lowering, Outcome, is_word_level};
use crate::design::{Catalog, Connection, Module, Request};
use crate::rtl::{Cell, Design};
use crate::{CellId, Direction, Owner};

/// Cells that are not hardware.
pub(crate) fn is_annotation(kind: &str) -> bool {
    const KINDS: &str = "$scopeinfo $assert $assume $cover $live $fair $check $print $specify2 \
        $specify3 $specrule $input_port";
    super::operators::is_among(KINDS, kind)
}

/// The number of a pin or parameter that goes by position.
fn position(name: &str) -> Option<usize> {
    name.strip_prefix('$')?.parse().ok()
}

impl<'a> Lowering<'a> {
    /// Each instance with the nets on its pins.
    pub(super) fn instance_pins(&mut self) -> Outcome<Vec<(&'a Cell, Vec<Connection<'a>>)>> {
        let is_instance = |cell: &&Cell| !is_word_level(&cell.kind) && !is_annotation(&cell.kind);
        let mut cells: Vec<&Cell> = self.rtl.cells.iter().filter(is_instance).collect();
        cells.sort_by_key(|cell| (cell.at.file, cell.at.line));
        let mut instances = Vec::new();
        for cell in cells {
            let mut pins: Vec<_> = cell.pins.iter().collect();
            pins.sort_by_key(|(pin, _)| position(pin));
            let mut connections = Vec::new();
            for (pin, bits) in pins {
                let mut nets = self.word(bits, cell.at)?;
                for net in &mut nets {
                    if *net == self.gates.floating {
                        *net = self.new_net();
                    }
                }
                let pin =
                    Some(pin.as_str()).filter(|pin| position(pin) != Some(connections.len() + 1));
                connections.push(Connection { pin, nets });
            }
            instances.push((cell, connections));
        }
        Ok(instances)
    }
}

pub(super) fn add(
    cell: &Cell,
    mut connections: Vec<Connection>,
    module: &mut Module,
    design: &Design,
    catalog: &mut Catalog,
) -> Outcome<()> {
    let mut parameters = cell.parameters.clone();
    parameters.sort_by_key(|(name, _)| position(name));
    parameters
        .iter_mut()
        .filter(|(name, _)| position(name).is_some())
        .for_each(|own| own.0.clear());
    let mut request = Request { name: &cell.kind, parameters, at: cell.at };
    let declared = design.modules.get(&cell.kind);
    let black_box = declared.filter(|declared| design.is_black_box(declared, catalog));
    let model = match black_box {
        // Its declaration has the widths of the default parameters, and not those of the instance.
        Some(declared) if !request.parameters.is_empty() || declared.name != cell.kind => {
            let place = |pin: &str| {
                declared.ports.iter().position(|&(wire, _)| declared.wires[wire].name == pin)
            };
            connections.sort_by_key(|connection| connection.pin.and_then(place));
            let direction =
                |pin: &str| place(pin).map_or(Direction::Inout, |at| declared.ports[at].1);
            request.name = &declared.name;
            Some(catalog.fitted_black_box(&request, &connections, direction))
        }
        _ => catalog.resolve(&request, &connections, design)?,
    };
    module.body.location = cell.at;
    let Some(model) = model else {
        if !cell.kind.starts_with('$') {
            return Ok(());
        }
        let problem = module.body.problem(format!("Yosys's cell `{}` is not modelled", cell.kind));
        return Err(problem.with_help(crate::formats::yosys::OWN_JSON));
    };
    let first = module.body.netlist.cells.len();
    let is_unnamed = cell.name.starts_with('$') && cell.kind.starts_with("$_");
    module.instantiate(&model, if is_unnamed { "" } else { &cell.name }, &connections)?;
    let is_cell = first < module.body.netlist.cells.len();
    let owner = if is_cell { Owner::Cell(CellId::at(first)) } else { Owner::Gone };
    cell.attributes.iter().for_each(|own| module.body.attribute(own.on(owner)));
    Ok(())
}
