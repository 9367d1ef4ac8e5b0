//! Ports that a waveform shows by their types, and not as the flat vectors of a netlist: integers,
//! enumerations, and the members of structures and arrays.

use std::collections::{BTreeMap, BTreeSet};

use base::{Diagnostic, words};
use netlist::{BitRange, Netlist};
use rustc_hash::FxHashMap;

use super::dump::{Dump, Event, Header, Variable, qualified};

/// GHDL dumps every integer with this many bits, and no range.
const INTEGER_BITS: usize = 32;

/// Makes such ports look flat, in every scope that may hold the design.
pub fn flatten(header: &mut Header, dump: Box<dyn Dump>, netlist: &Netlist) -> Box<dyn Dump> {
    let wires = netlist.ports().iter().map(|port| netlist.wire(port.wire));
    let ports: FxHashMap<String, Option<BitRange>> =
        wires.map(|wire| (wire.name.to_lowercase(), wire.range)).collect();
    let enumerations = &netlist.port_types().enumerations;
    let mut literals = FxHashMap::default();
    for variable in header.variables.iter_mut().filter(|own| own.range.is_none()) {
        let Some(range) = ports.get(&variable.name.to_lowercase()) else { continue };
        let enumeration =
            enumerations.iter().find(|(port, _)| port.eq_ignore_ascii_case(&variable.name));
        literals.extend(enumeration.map(|(_, own)| (variable.signal, own.clone())));
        let is_integer = variable.width == INTEGER_BITS && netlist.is_from_outside_parser();
        if is_integer || enumeration.is_some() {
            variable.width = range.map_or(1, BitRange::width);
        }
    }
    let parts = parts_of_ports(header, &ports, &netlist.port_types().structures);
    header.variables.extend(parts);
    if literals.is_empty() { dump } else { Box::new(Enumerations { dump, literals }) }
}

/// A variable for each member of a port, which is declared as a part of the port's range.
fn parts_of_ports(
    header: &Header,
    ports: &FxHashMap<String, Option<BitRange>>,
    structures: &[Vec<String>],
) -> Vec<Variable> {
    let stem = |name: &str| name.split('[').next().unwrap_or(name).to_owned();
    let is_port = |name: &str| ports.contains_key(&stem(name).to_lowercase());
    let scopes: FxHashMap<&str, usize> =
        header.scopes.iter().map(String::as_str).zip(0..).collect();
    let is_within_a_port: Vec<bool> =
        header.scopes.iter().map(|path| path.split('.').any(is_port)).collect();
    let mut by_path = BTreeMap::new();
    // Each scope, with a port that it has in parts.
    let mut composites = BTreeSet::new();
    for variable in &header.variables {
        if is_within_a_port[variable.scope] || is_port(&variable.name) {
            by_path.insert(qualified(&header.scopes[variable.scope], &variable.name), variable);
        }
        if variable.width > 1 && variable.name.contains('[') && is_port(&variable.name) {
            composites.insert((variable.scope, stem(&variable.name)));
        }
    }
    for (outer, name) in header.scopes.iter().filter_map(|path| path.rsplit_once('.')) {
        composites
            .extend(scopes.get(outer).filter(|_| is_port(name)).map(|&scope| (scope, stem(name))));
    }

    let mut parts = Vec::new();
    for (scope, name) in composites {
        let path = qualified(&header.scopes[scope], &name);
        let Some(Some(range)) =
            ports.get(&name.to_lowercase()).filter(|_| !by_path.contains_key(&path))
        else {
            continue;
        };
        let members = members(&path, &by_path, structures).unwrap_or_default();
        if members.iter().map(|member| member.width).sum::<usize>() != range.width() {
            continue;
        }
        let mut low = 0;
        for member in members.into_iter().rev().filter(|member| member.width > 0) {
            let [right, left] =
                [low, low + member.width - 1].map(|position| range.index(position) as i32);
            parts.push(Variable {
                scope,
                name: name.clone(),
                range: Some(BitRange { left, right }),
                ..*member
            });
            low += member.width;
        }
    }
    parts
}

/// The variables that make up something, the highest first. A waveform does not keep the order of
/// a structure's members, so that is taken from the one structure of the design that has them.
fn members<'a>(
    path: &str,
    by_path: &BTreeMap<String, &'a Variable>,
    structures: &[Vec<String>],
) -> Option<Vec<&'a Variable>> {
    if let Some(&variable) = by_path.get(path) {
        return Some(vec![variable]);
    }
    let below = |mark: char, ends: &[char]| -> BTreeSet<&str> {
        let start = format!("{path}{mark}");
        let rests = by_path.range(start.clone()..).map_while(|(own, _)| own.strip_prefix(&start));
        rests.filter_map(|rest| rest.split(ends).next()).collect()
    };
    let fields = below('.', &['.', '[']);
    let inner: Vec<String> = if fields.is_empty() {
        let mut elements: Vec<String> =
            below('[', &[']']).iter().map(|index| format!("{path}[{index}]")).collect();
        elements.sort_by_key(|element| {
            std::cmp::Reverse(words::split_index(element).map(|(_, index)| index))
        });
        elements
    } else {
        let has_them =
            |own: &&Vec<String>| own.iter().map(String::as_str).collect::<BTreeSet<_>>() == fields;
        let orders: BTreeSet<&Vec<String>> = structures.iter().filter(has_them).collect();
        orders
            .first()
            .filter(|_| orders.len() == 1)?
            .iter()
            .map(|field| format!("{path}.{field}"))
            .collect()
    };
    let parts = inner.iter().map(|path| members(path, by_path, structures));
    Some(parts.collect::<Option<Vec<_>>>()?.concat())
}

/// Turns the literals of some signals into their codes.
struct Enumerations {
    dump: Box<dyn Dump>,
    literals: FxHashMap<usize, Vec<String>>,
}

impl Dump for Enumerations {
    fn stream(
        &mut self,
        wanted: &[usize],
        sink: &mut dyn FnMut(Event) -> Result<(), Diagnostic>,
    ) -> Result<Option<Diagnostic>, Diagnostic> {
        self.dump.stream(wanted, &mut |event| {
            if let Event::Change(signal, text) = event
                && let Some(literals) = self.literals.get(&signal)
                && let Some(code) =
                    literals.iter().position(|own| own.as_bytes().eq_ignore_ascii_case(text))
            {
                return sink(Event::Change(signal, format!("{code:b}").as_bytes()));
            }
            sink(event)
        })
    }
}
