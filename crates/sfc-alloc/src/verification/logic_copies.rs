//! Notices copies of logic that synthesis has merged. They store nothing, so only names tell.

use std::collections::{BTreeMap, BTreeSet};

use netlist::{Driver, Function, Net, Netlist};

use super::masking::FEWEST_REPLICAS;
use crate::replica_names;

/// The nets that should have copies and do not: those of `expected`, those that have copies in
/// the original, and those whose copies the hardened design still names.
pub(super) fn merged(original: &Netlist, hardened: &Netlist, expected: &[String]) -> Vec<String> {
    let mut copies = copies_of_nets(hardened);
    let had_copies = copies_of_nets(original).into_iter().filter(|(_, nets)| are_apart(nets));
    for name in had_copies.map(|(name, _)| name).chain(expected.iter().cloned()) {
        copies.entry(name).or_default();
    }
    let is_merged = |nets: &BTreeSet<Net>| !are_apart(nets) && !is_constant(nets);
    copies.into_iter().filter(|(_, nets)| is_merged(nets)).map(|(name, _)| name).collect()
}

fn are_apart(nets: &BTreeSet<Net>) -> bool {
    nets.len() >= FEWEST_REPLICAS
}

/// Logic that was constant has nothing left to protect.
fn is_constant(nets: &BTreeSet<Net>) -> bool {
    nets.first().is_some_and(|net| net.as_constant().is_some())
}

/// For the name of each net whose logic was copied, the distinct nets that its copies come from.
fn copies_of_nets(netlist: &Netlist) -> BTreeMap<String, BTreeSet<Net>> {
    let mut copies: BTreeMap<String, BTreeSet<Net>> = BTreeMap::new();
    for (_, wire) in netlist.wires() {
        if let (Some(name), &[net]) = (replica_names::computed_net_of(wire.name), wire.nets) {
            let name = netlist.scope(wire.scope).qualify(name);
            copies.entry(name).or_default().insert(before_buffers(netlist, net));
        }
    }
    copies
}

fn before_buffers(netlist: &Netlist, mut net: Net) -> Net {
    while let Driver::Gate(id) = netlist.driver(net)
        && netlist.gate(id).function == Function::Buf
    {
        net = netlist.gate(id).inputs[0];
    }
    net
}
