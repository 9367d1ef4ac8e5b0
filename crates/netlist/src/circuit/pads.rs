//! Tri-state drivers as two-valued logic.
//!
//! A net with such drivers has the value of the one that is on. While none is, a net that leaves the
//! design has the value of a further input, and any other is 0.

use std::collections::BTreeMap;

use base::{Diagnostic, words};
use rustc_hash::FxHashMap;

use super::Signal;
use crate::{Builder, CellClass, CellId, Direction, Function, Net, Netlist};

/// A design without tri-state drivers, and the signals that stand for them.
pub(super) struct Resolved {
    pub netlist: Netlist,
    /// What the world outside gives each pad.
    pub inputs: Vec<Signal>,
    /// Whether each pad is driven, and whether two drivers of one net are on.
    pub outputs: Vec<Signal>,
    pub warning: Option<Diagnostic>,
}

struct TriState {
    cell: CellId,
    value: Net,
    enable: Net,
}

/// `None` means that the design has no tri-state driver. Its nets and cells keep their ids.
pub(super) fn resolve(design: &Netlist) -> Result<Option<Resolved>, Diagnostic> {
    let buses = buses(design)?;
    if buses.is_empty() {
        return Ok(None);
    }
    let pads = pads(design);
    let mut builder = Builder::from(design.clone());
    for cell_type in &mut builder.netlist.cell_types {
        if cell_type.class == CellClass::TriState {
            cell_type.class = CellClass::Expression;
        }
    }
    let (mut inputs, mut outputs, mut inner) = (Vec::new(), Vec::new(), Vec::new());
    for (bus, drivers) in buses {
        builder.open_cell = Some(drivers[0].cell);
        let mut value = Net::ZERO;
        let mut any_on = Net::ZERO;
        let mut two_on = Net::ZERO;
        for driver in &drivers {
            let driven = builder.inner_gate(Function::And, &[driver.enable, driver.value]);
            let is_second = builder.inner_gate(Function::And, &[driver.enable, any_on]);
            value = builder.inner_gate(Function::Or, &[value, driven]);
            two_on = builder.inner_gate(Function::Or, &[two_on, is_second]);
            any_on = builder.inner_gate(Function::Or, &[any_on, driver.enable]);
        }
        let mut outside = Net::ZERO;
        let name = match pads.get(&bus) {
            Some(pad) => {
                outside = builder.input(&format!("{}$outside", pad.name));
                inputs.push(Signal { net: outside, ..pad.clone() });
                outputs.push(implied(format!("{}$enable", pad.name), any_on));
                pad.name.clone()
            }
            None => {
                inner.push(design.net_name(bus));
                design.net_name(bus)
            }
        };
        if drivers.len() > 1 {
            outputs.push(implied(format!("{name}$conflict"), two_on));
        }
        builder.push_gate(Function::Mux, &[any_on, outside, value], bus, true);
    }
    let mut netlist = builder.finish()?;
    netlist.warnings.clone_from(&design.warnings);
    let warning = (!inner.is_empty()).then(|| {
        let names = words::some_names(inner);
        Diagnostic::new(format!(
            "while no driver is on, 0 is assumed on the tri-state nets {names}"
        ))
    });
    Ok(Some(Resolved { netlist, inputs, outputs, warning }))
}

fn implied(name: String, net: Net) -> Signal {
    Signal { name, net, is_port: true, at_edge: false, is_implied: true }
}

/// The drivers of each net that has tri-state ones.
fn buses(design: &Netlist) -> Result<BTreeMap<Net, Vec<TriState>>, Diagnostic> {
    let mut buses: BTreeMap<Net, Vec<TriState>> = BTreeMap::new();
    for (id, cell) in design.opaque_cells() {
        match (&cell.cell_type.class, cell.nets) {
            (CellClass::TriState, &[Some(value), Some(enable), Some(output)]) => {
                buses.entry(output).or_default().push(TriState { cell: id, value, enable });
            }
            (CellClass::TriState, &[.., Some(_)]) => {
                return Err(design.problem_at(id, "this tri-state driver has an open input"));
            }
            _ => {}
        }
    }
    Ok(buses)
}

/// The nets that something outside can drive too: through a port, or a black box's `inout` pin.
fn pads(design: &Netlist) -> FxHashMap<Net, Signal> {
    let mut pads = FxHashMap::default();
    let (_, outputs) = super::boundary(design, design.ports.len());
    let boxes = design.opaque_cells().flat_map(|(_, cell)| cell.nets(Direction::Inout));
    let both_ways: Vec<Net> = boxes.collect();
    for output in outputs.into_iter().filter(|o| o.is_port || both_ways.contains(&o.net)) {
        pads.entry(output.net).or_insert(output);
    }
    pads
}
