//! Ports that are one signal: those that the user names, and those whose names say so plainly.

use base::{Diagnostic, words};
use netlist::{Direction, Netlist};

use super::Design;
use crate::Context;

/// Which ports of a design are one signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Same {
    /// Those that the user names.
    Given,
    /// The same, but an original need not have those that are meant for a second design.
    WherePresent,
    /// Unless the user names some, those whose names say so. Random inputs would make them differ.
    ByName,
}

/// The name that some ports get as one, and theirs.
pub(super) type Group = (String, Vec<String>);

fn direction_of(netlist: &Netlist, name: &str) -> Option<Direction> {
    let port = netlist.ports().iter().find(|port| netlist.wire(port.wire).name == name)?;
    Some(port.direction)
}

fn has_all(netlist: &Netlist, names: &[String]) -> bool {
    names.iter().all(|name| direction_of(netlist, name).is_some())
}

/// The groups of a design, each under its first name.
pub(super) fn of_design(design: &Design, netlist: &Netlist, context: &Context) -> Vec<Group> {
    if design.same_rule == Same::ByName && design.same.is_none() && design.clocking.clock.is_none()
    {
        let groups = by_name(netlist);
        if !groups.is_empty() {
            let names = words::some_names(groups.iter().map(|(_, names)| names.join(" = ")));
            let doubt =
                Diagnostic::new(format!("all ports come in threes, so it is assumed that {names}"));
            context
                .doubt(&doubt.with_help("say so with --same, or keep them apart with --same none"));
        }
        return groups;
    }
    let is_taken =
        |names: &&Vec<String>| design.same_rule != Same::WherePresent || has_all(netlist, names);
    let given = design.same.iter().flatten().filter(is_taken);
    given.filter_map(|names| Some((names.first()?.clone(), names.clone()))).collect()
}

/// The inputs of a design with flip-flops, if all its ports come in threes. Three operands are often
/// called `a`, `b` and `c` too, so nothing less is plain.
fn by_name(netlist: &Netlist) -> Vec<Group> {
    let triples = netlist.triplicated_ports();
    if 3 * triples.len() != netlist.ports().len() || netlist.flip_flops().is_empty() {
        return Vec::new();
    }
    let inputs = triples.into_iter().map(|(_, names)| names);
    let inputs = inputs.filter(|names| direction_of(netlist, &names[0]) == Some(Direction::Input));
    inputs.map(|names| (names[0].clone(), names.into())).collect()
}

/// The groups of a second design, each under the name that it has in the original. Unless the user
/// wants none, three inputs stand for one of the original's whose name they extend.
pub(super) fn beside(
    original: &Netlist,
    second: &Netlist,
    wanted: Option<&[Vec<String>]>,
) -> Result<Vec<Group>, Diagnostic> {
    let is_originals = |name: &&String| direction_of(original, name).is_some();
    let mut groups: Vec<Group> = Vec::new();
    for names in wanted.unwrap_or_default().iter().filter(|names| !names.is_empty()) {
        if has_all(second, names) {
            let own = original.ports().iter().map(|port| original.wire(port.wire).name);
            let stem = own.filter(|stem| names.iter().all(|name| name.contains(stem)));
            let stem = stem.max_by_key(|stem| stem.len());
            let name = names.iter().find(is_originals).map(String::as_str).or(stem);
            groups.push((name.unwrap_or(&names[0]).to_owned(), names.clone()));
        } else if !is_originals(&&names[0]) {
            let names = words::some_names(names);
            return Err(Diagnostic::new(format!("neither design has all the ports {names}")));
        }
    }
    for (stem, names) in second.triplicated_ports() {
        let is_new = |name: &String| {
            !is_originals(&name) && groups.iter().all(|known| !known.1.contains(name))
        };
        let is_plain = direction_of(original, &stem) == Some(Direction::Input)
            && direction_of(second, &stem).is_none()
            && names.iter().all(is_new);
        if is_plain && wanted.is_none_or(|groups| !groups.is_empty()) {
            groups.push((stem, names.into()));
        }
    }
    Ok(groups)
}
