//! Ports that are one signal, as in a design that another tool has triplicated.

use base::Diagnostic;

use crate::{Builder, Cover, Direction, Function, Net, Netlist, Port, ScopeId};

/// What triplication tools add to the name of a port.
const SUFFIXES: [[&str; 3]; 8] = [
    ["A", "B", "C"],
    ["_A", "_B", "_C"],
    ["_a", "_b", "_c"],
    ["_0", "_1", "_2"],
    ["_TR0", "_TR1", "_TR2"],
    ["_TMR_0", "_TMR_1", "_TMR_2"],
    ["_tmr0", "_tmr1", "_tmr2"],
    ["__tmr0", "__tmr1", "__tmr2"],
];

/// The names that the three copies of a port or its bit may have, such as `dA[3]`, `dB[3]` and `dC[3]`.
pub fn triplicated_names(name: &str) -> impl Iterator<Item = [String; 3]> {
    let (stem, index) = name.split_at(name.find('[').unwrap_or(name.len()));
    SUFFIXES.iter().map(move |suffixes| suffixes.map(|suffix| format!("{stem}{suffix}{index}")))
}

impl Netlist {
    /// The port of this name.
    fn port_named(&self, name: &str) -> Option<Port> {
        self.ports.iter().copied().find(|port| self.wire(port.wire).name == name)
    }

    /// The ports that come in threes of one direction and width, by the name that they have in common.
    pub fn triplicated_ports(&self) -> Vec<(String, [String; 3])> {
        let shapes: rustc_hash::FxHashMap<&str, _> = (self.ports.iter())
            .map(|port| (self.wire(port.wire), port.direction))
            .map(|(wire, direction)| (wire.name, (direction, wire.nets.len())))
            .collect();
        let mut triples = Vec::new();
        for name in self.ports.iter().map(|port| self.wire(port.wire).name) {
            let triple = |suffixes: &[&str; 3]| {
                let stem = name.strip_suffix(suffixes[0]).filter(|stem| !stem.is_empty())?;
                let names = suffixes.map(|suffix| format!("{stem}{suffix}"));
                let are_alike =
                    names.iter().all(|own| shapes.get(own.as_str()) == shapes.get(name));
                are_alike.then(|| (stem.to_owned(), names))
            };
            triples.extend(SUFFIXES.iter().rev().find_map(triple));
        }
        triples
    }

    /// The design in which each group of ports is one, of the name that comes with it. Inputs all take
    /// the first one's value. Three outputs are voted on, as whatever reads them would do.
    ///
    /// # Errors
    /// A port is missing, or those of a group differ in direction or width.
    pub fn with_same_ports(mut self, groups: &[(String, Vec<String>)]) -> Result<Self, Diagnostic> {
        let mut warnings = std::mem::take(&mut self.warnings);
        let names = base::words::some_names(groups.iter().map(|(_, names)| names.join(" = ")));
        warnings.push(Diagnostic::new(format!("these ports are taken as one signal: {names}")));
        let mut builder = Builder::from(self);
        builder.enter(ScopeId::TOP);
        for (name, members) in groups {
            let netlist = &builder.netlist;
            let find = |name: &String| {
                let missing = || Diagnostic::new(format!("the design has no port `{name}`"));
                netlist.port_named(name).ok_or_else(missing)
            };
            let ports = members.iter().map(find).collect::<Result<Vec<Port>, _>>()?;
            let Some(&first) = ports.first() else { continue };
            let range = netlist.wire(first.wire).range;
            let words: Vec<Vec<Net>> =
                ports.iter().map(|port| netlist.wire(port.wire).nets.to_vec()).collect();
            let suits = first.direction == Direction::Input
                || first.direction == Direction::Output && ports.len() == 3;
            if !suits
                || ports.iter().zip(&words).any(|(port, word)| {
                    port.direction != first.direction || word.len() != words[0].len()
                })
            {
                let names = base::words::some_names(members);
                let problem = Diagnostic::new(format!("{names} cannot be one signal"));
                return Err(problem.with_help("give inputs of one width, or three such outputs"));
            }
            let mut nets = words[0].clone();
            for (position, net) in nets.iter_mut().enumerate() {
                let copies: Vec<Net> = words.iter().map(|word| word[position]).collect();
                if first.direction == Direction::Input {
                    copies.iter().for_each(|&copy| builder.connect(*net, copy));
                } else {
                    // It is outside the design, and so no fault site.
                    let majority = Cover::from_truth_table(3, |row| row.count_ones() > 1);
                    *net = builder.inner_gate(Function::Cover(&majority), &copies);
                }
            }
            for (&port, member) in ports.iter().zip(members) {
                let wire = if port == first {
                    Some(builder.wire(name, range, &nets))
                } else if port.direction == Direction::Input && member != name {
                    // The port stays, so that a workload can still name it, but nothing reads it.
                    let unread: Vec<Net> = nets.iter().map(|_| builder.net()).collect();
                    Some(builder.wire(member, range, &unread))
                } else {
                    None
                };
                builder.netlist.ports.retain(|own| *own != port || wire.is_some());
                for own in builder.netlist.ports.iter_mut().filter(|own| **own == port) {
                    own.wire = wire.unwrap_or(own.wire);
                }
            }
        }
        let mut netlist = builder.finish()?;
        netlist.warnings = warnings;
        Ok(netlist)
    }
}
