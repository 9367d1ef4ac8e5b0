//! Derives names, drivers and gate order for a finished builder, and refuses unsound designs.

use base::{Diagnostic, words};

use super::ids::{Location, narrow};
use super::influence;
use crate::{CellClass, Direction, Driver, GateId, Net, Netlist, WireBit, WireId, order};

/// More lines with an x than this are only counted.
const MOST_UNKNOWNS_LISTED: usize = 8;

pub(super) fn complete(netlist: &mut Netlist, net_count: usize) -> Result<(), Diagnostic> {
    derive(netlist, net_count)?;
    let warning = check_undriven(netlist)?;
    netlist.warnings.extend(warning);
    Ok(())
}

fn derive(netlist: &mut Netlist, net_count: usize) -> Result<(), Diagnostic> {
    netlist.net_names = choose_names(netlist, net_count);
    netlist.drivers = find_drivers(netlist, net_count)?;
    netlist.gate_order = order_gates(netlist)?;
    Ok(())
}

/// Names the lines whose x, one of these nets, can reach an output.
pub(super) fn warn_of_unknowns(
    netlist: &mut Netlist,
    net_count: usize,
    unknowns: &[(Net, Location)],
) -> Result<(), Diagnostic> {
    derive(netlist, net_count)?;
    let matters = influence::on(netlist, observed(netlist).map(|(net, _)| net));
    let reaching = unknowns.iter().filter(|(net, _)| matters[net.index()]);
    let mut places: Vec<Location> = reaching.map(|&(_, at)| at).collect();
    places.sort_by_key(|at| (at.file, at.line));
    places.dedup();
    let Some((&first, others)) = places.split_first() else { return Ok(()) };
    let mut warning = netlist.problem(first, "this x is read as 0, and can reach an output");
    if !others.is_empty() {
        let name = |at: &Location| {
            let file =
                std::path::Path::new(netlist.sources.get(at.file as usize)?.name()).file_name()?;
            Some(format!("{}:{}", file.display(), at.line))
        };
        let listed: Vec<String> =
            others.iter().take(MOST_UNKNOWNS_LISTED).filter_map(name).collect();
        let more = if others.len() > listed.len() { ", …" } else { "" };
        let count = words::count(others.len(), "more line", "more lines");
        warning = warning.with_help(format!("so can that of {count}: {}{more}", listed.join(", ")));
    }
    netlist.warnings.push(warning);
    Ok(())
}

fn choose_names(netlist: &Netlist, net_count: usize) -> Vec<Option<WireBit>> {
    let mut depths = vec![0_u32; netlist.scopes.len()];
    for (id, scope) in netlist.scopes() {
        depths[id.index()] = scope.parent.map_or(0, |parent| depths[parent.index()] + 1);
    }
    let mut port_ranks = vec![2_u8; netlist.wires.len()];
    for port in &netlist.ports {
        let rank = &mut port_ranks[port.wire.index()];
        *rank = (*rank).min((port.direction == Direction::Output).into());
    }
    let rank = |bit: WireBit| {
        let wire = netlist.wire(bit.wire);
        (is_generated(wire.name), depths[wire.scope.index()], port_ranks[bit.wire.index()])
    };
    let mut names: Vec<Option<WireBit>> = vec![None; net_count];
    for (index, wire) in netlist.wires.iter().enumerate() {
        for (position, net) in wire.nets.of(&netlist.net_lists).iter().enumerate() {
            let bit = WireBit { wire: WireId::at(index), position: narrow(position) };
            let name = &mut names[net.index()];
            if name.is_none_or(|best| rank(bit) < rank(best)) {
                *name = Some(bit);
            }
        }
    }
    names
}

/// Synthesis tools call their own nets `$abc$12` or `_0345_`.
fn is_generated(name: &str) -> bool {
    let number = name.strip_prefix('_').and_then(|rest| rest.strip_suffix('_'));
    name.starts_with('$') || number.is_some_and(|n| n.bytes().all(|byte| byte.is_ascii_digit()))
}

fn find_drivers(netlist: &Netlist, net_count: usize) -> Result<Vec<Driver>, Diagnostic> {
    let mut drivers = vec![Driver::None; net_count];
    drivers[..2].copy_from_slice(&[Driver::Constant(false), Driver::Constant(true)]);
    let unsupported = |driver| {
        matches!(driver, Driver::Opaque(cell)
            if matches!(netlist.cell(cell).cell_type.class, CellClass::Unsupported(_)))
    };
    let is_tri_state = |driver| {
        matches!(driver, Driver::Opaque(cell)
            if netlist.cell(cell).cell_type.class == CellClass::TriState)
    };
    let mut drive = |net: Net, driver| match drivers[net.index()] {
        Driver::None => {
            drivers[net.index()] = driver;
            Ok(())
        }
        earlier if is_tri_state(earlier) && is_tri_state(driver) => Ok(()),
        // Perhaps a bus: it can be described, and analyses name its cells when they refuse.
        earlier if unsupported(earlier) || unsupported(driver) => Ok(()),
        earlier => Err(two_drivers(netlist, net, [earlier, driver])),
    };
    let port_nets = |wanted: &'static [Direction]| {
        let ports = netlist.ports.iter().enumerate();
        ports.filter(|(_, port)| wanted.contains(&port.direction)).flat_map(|(index, port)| {
            netlist.wire(port.wire).nets.iter().map(move |&net| (net, Driver::Port(narrow(index))))
        })
    };
    for (net, port) in port_nets(&[Direction::Input, Direction::Clock]) {
        drive(net, port)?;
    }
    for (index, gate) in netlist.gates.iter().enumerate() {
        drive(gate.output, Driver::Gate(GateId::at(index)))?;
    }
    for (index, flip_flop) in netlist.flip_flops.iter().enumerate() {
        drive(flip_flop.q, Driver::FlipFlop(narrow(index)))?;
    }
    for (index, latch) in netlist.latches.iter().enumerate() {
        drive(latch.q, Driver::Latch(narrow(index)))?;
    }
    for (id, cell) in netlist.opaque_cells() {
        cell.nets(Direction::Output).try_for_each(|net| drive(net, Driver::Opaque(id)))?;
    }
    // What goes both ways drives a net only if nothing else does.
    let inout_pins = netlist
        .opaque_cells()
        .flat_map(|(id, cell)| cell.nets(Direction::Inout).map(move |n| (n, Driver::Opaque(id))));
    for (net, driver) in inout_pins.chain(port_nets(&[Direction::Inout])) {
        if drivers[net.index()] == Driver::None {
            drivers[net.index()] = driver;
        }
    }
    Ok(drivers)
}

fn two_drivers(netlist: &Netlist, net: Net, drivers: [Driver; 2]) -> Diagnostic {
    let mut places = drivers.map(|driver| netlist.driver_location(driver));
    places.sort_by_key(|place| (place.file, place.line));
    let help = match (drivers[0], netlist.sources.get(places[0].file as usize)) {
        (Driver::Constant(value), _) => format!("it is also tied to {}", u8::from(value)),
        (_, Some(source)) if places[0].line > 0 => {
            format!("the other is at {}:{}; remove one", source.name(), places[0].line)
        }
        _ => "remove one".to_owned(),
    };
    let message = format!("net `{}` has two drivers", netlist.net_name(net));
    netlist.problem(places[1], message).with_help(help)
}

fn order_gates(netlist: &Netlist) -> Result<Vec<GateId>, Diagnostic> {
    let gate = |index: usize| netlist.gate(GateId::at(index));
    let sorted = order::topological(netlist.gates.len(), |index, before| {
        let inputs = netlist.gates[index].inputs.of(&netlist.net_lists);
        before.extend(inputs.iter().filter_map(|&net| match netlist.driver(net) {
            Driver::Gate(driver) => Some(driver.index()),
            _ => None,
        }));
    });
    sorted.map(|order| order.into_iter().map(GateId::at).collect()).map_err(|cycle| {
        let named = cycle.iter().map(|&index| gate(index)).filter(|gate| !gate.is_inner);
        let names = words::some_names(named.map(|gate| netlist.net_name(gate.output)));
        netlist
            .problem_at(gate(cycle[0]).cell, format!("a combinational loop runs through {names}"))
            .with_help("break the loop with a flip-flop")
    })
}

/// Every read of a net, with its place.
fn reads(netlist: &Netlist) -> impl Iterator<Item = (Net, Location)> {
    let gates = netlist.gates().flat_map(|(_, g)| g.inputs.iter().map(move |&net| (net, g.cell)));
    let flip_flops = netlist.flip_flops.iter().flat_map(|f| f.input_nets().map(|n| (n, f.cell)));
    let latches = netlist.latches.iter().flat_map(|l| l.input_nets().map(|net| (net, l.cell)));
    let cells = gates.chain(flip_flops).chain(latches);
    cells.map(|(net, cell)| (net, netlist.cells[cell.index()].location)).chain(observed(netlist))
}

/// The nets that leave the design or enter an opaque cell.
fn observed(netlist: &Netlist) -> impl Iterator<Item = (Net, Location)> {
    let ports = netlist.ports.iter().enumerate().flat_map(move |(index, port)| {
        let nets = netlist.wire(port.wire).nets.iter();
        nets.map(move |&net| (net, netlist.port_location(index)))
    });
    ports.chain(netlist.opaque_cells().flat_map(move |(id, cell)| {
        cell.nets(Direction::Input).map(move |net| (net, netlist.cells[id.index()].location))
    }))
}

fn check_undriven(netlist: &Netlist) -> Result<Option<Diagnostic>, Diagnostic> {
    let is_driven: Vec<bool> = netlist.drivers.iter().map(|&by| by != Driver::None).collect();
    let mut undriven = Vec::new();
    reads(netlist).filter(|(net, _)| !is_driven[net.index()]).for_each(|read| undriven.push(read));
    if undriven.is_empty() {
        return Ok(None);
    }
    undriven.sort_by_key(|&(net, _)| net);
    undriven.dedup_by_key(|&mut (net, _)| net);
    let matters = influence::on(netlist, observed(netlist).map(|(net, _)| net));
    let fatal: Vec<_> = undriven.iter().copied().filter(|(net, _)| matters[net.index()]).collect();
    let report = |nets: &[(Net, Location)], consequence: &str| {
        let names = words::some_names(nets.iter().map(|&(net, _)| netlist.net_name(net)));
        netlist.problem(nets[0].1, format!("nothing drives {names}{consequence}"))
    };
    if fatal.is_empty() {
        return Ok(Some(report(&undriven, ", on which no output depends; 0 is assumed")));
    }
    Err(report(&fatal, ", on which an output depends").with_help(
        "check the spelling, and that the file is not cut off; --tie NET=0 gives it a value",
    ))
}
