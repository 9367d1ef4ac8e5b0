//! Chooses the declarations of a flat module, and the bit by which each net is known.

use base::{Diagnostic, words};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::formats::verilog::keywords::{is_reserved, opens_system_verilog};
use crate::formats::verilog::lexer::is_plain_identifier;
use crate::{BitRange, Direction, Driver, Net, Netlist, WireBit, WireId};

pub(super) struct Declaration {
    /// Escaped if need be.
    pub(super) name: String,
    pub(super) range: Option<BitRange>,
    pub(super) direction: Option<Direction>,
    pub(super) is_register: bool,
    pub(super) nets: Vec<Net>,
}

pub(super) struct Names {
    /// The ports first.
    pub(super) declarations: Vec<Declaration>,
    /// For each net: the declaration and position of the bit that its driver drives.
    homes: Vec<Option<(usize, usize)>>,
    taken: FxHashSet<String>,
    renamed: Vec<String>,
}

/// A name as Verilog must spell it.
pub(super) fn identifier(name: &str) -> String {
    let is_newer_keyword =
        || name.starts_with("end") || MORE_KEYWORDS.split(' ').any(|k| k == name);
    let is_keyword = is_reserved(name)
        || name.bytes().all(|b| b.is_ascii_lowercase() || b == b'_')
            && (opens_system_verilog(name) || is_newer_keyword());
    if is_plain_identifier(name) && !is_keyword {
        name.to_owned()
    } else {
        format!("\\{} ", legal(name))
    }
}

const MORE_KEYWORDS: &str = "before bins cell chandle constraint context cross design dist expect \
    extends extern global implements implies include instance intersect library local matches new null \
    packed protected pure rand randc ref soft solve strong super tagged this throughout until use \
    virtual weak wildcard with within";

fn legal(name: &str) -> String {
    // Some tools look for comments and macros even within an escaped name.
    let name = name.replace(|c: char| !c.is_ascii_graphic() || "`\"".contains(c), "_");
    if name.is_empty() { "_".to_owned() } else { name.replace("//", "/_").replace("/*", "/_") }
}

impl Names {
    /// `is_stored` says whether an `always` block will drive a net, and `is_written` whether a net
    /// shows at all.
    pub(super) fn new(
        netlist: &Netlist,
        is_stored: impl Fn(Net) -> bool,
        is_written: &[bool],
    ) -> Self {
        let mut names = Self {
            declarations: Vec::new(),
            homes: vec![None; netlist.net_count()],
            taken: FxHashSet::default(),
            renamed: Vec::new(),
        };
        let latches = netlist.latches().iter().map(|latch| (latch.q, latch.name));
        let stored = netlist.flip_flops().iter().map(|f| (f.q, f.name)).chain(latches);
        let stored: Vec<_> = stored.filter(|&(q, _)| is_stored(q)).collect();
        let register_bits: FxHashSet<WireBit> = (stored.iter())
            .filter_map(|&(q, name)| {
                name.or(netlist.net_wire(q)).filter(|&bit| net_of(netlist, bit) == q)
            })
            .collect();
        let is_register = |wire: WireId| {
            let positions = 0..netlist.wire(wire).nets.len() as u32;
            positions
                .into_iter()
                .all(|position| register_bits.contains(&WireBit { wire, position }))
        };

        let mut declared: FxHashMap<WireId, usize> = FxHashMap::default();
        for (index, port) in netlist.ports().iter().enumerate() {
            let is_output = port.direction == Direction::Output;
            let is_register =
                is_output && is_register(port.wire) && !declared.contains_key(&port.wire);
            let at = names.declare_wire(netlist, port.wire, Some(port.direction), is_register);
            declared.entry(port.wire).or_insert(at);
            names
                .settle(at, |net| is_register || netlist.driver(net) == Driver::Port(index as u32));
        }
        for (wire, _) in netlist.wires().filter(|&(wire, _)| is_register(wire)) {
            declared.entry(wire).or_insert_with(|| {
                let at = names.declare_wire(netlist, wire, None, true);
                names.settle(at, |_| true);
                at
            });
        }
        for &(q, _) in &stored {
            if names.homes[q.index()].is_none() {
                let name = match netlist.driver(q) {
                    Driver::FlipFlop(index) => netlist.flip_flop_name(index as usize),
                    _ => netlist.net_name(q),
                };
                names.declare_net(&name, q, true);
            }
        }
        for net in netlist.nets().skip(2).filter(|net| is_written[net.index()]) {
            match (names.homes[net.index()], netlist.net_wire(net)) {
                (Some(_), _) => {}
                (None, Some(WireBit { wire, position })) => {
                    let declare = || names.declare_wire(netlist, wire, None, false);
                    let at = *declared.entry(wire).or_insert_with(declare);
                    names.homes[net.index()] = Some((at, position as usize));
                }
                (None, None) => names.declare_net(&format!("_{}_", net.index()), net, false),
            }
        }
        names
    }

    /// A free identifier that is as close to `wish` as possible.
    pub(super) fn fresh(&mut self, wish: &str) -> String {
        let mut name = legal(wish);
        while !self.taken.insert(name.clone()) {
            name = format!("{name}_{}", self.taken.len());
        }
        identifier(&name)
    }

    fn declare(&mut self, wish: &str, mut declaration: Declaration) -> usize {
        declaration.name = self.fresh(wish);
        let is_known = declaration.is_register || declaration.direction.is_some();
        if is_known
            && declaration.name.strip_prefix('\\').unwrap_or(&declaration.name).trim_end() != wish
        {
            self.renamed.push(wish.to_owned());
        }
        self.declarations.push(declaration);
        self.declarations.len() - 1
    }

    fn declare_wire(
        &mut self,
        netlist: &Netlist,
        id: WireId,
        direction: Option<Direction>,
        is_register: bool,
    ) -> usize {
        let wire = netlist.wire(id);
        let (name, range, nets) = (String::new(), wire.range, wire.nets.to_vec());
        let wish = netlist.scope(wire.scope).qualify(wire.name);
        self.declare(&wish, Declaration { name, range, direction, is_register, nets })
    }

    fn declare_net(&mut self, wish: &str, net: Net, is_register: bool) {
        let (name, nets) = (String::new(), vec![net]);
        let at = self
            .declare(wish, Declaration { name, range: None, direction: None, is_register, nets });
        self.homes[net.index()] = Some((at, 0));
    }

    fn settle(&mut self, at: usize, belongs: impl Fn(Net) -> bool) {
        for (position, &net) in
            self.declarations[at].nets.iter().enumerate().filter(|(_, n)| belongs(**n))
        {
            self.homes[net.index()].get_or_insert((at, position));
        }
    }

    pub(super) fn bit(&self, at: usize, position: usize) -> String {
        let Declaration { name, range, .. } = &self.declarations[at];
        crate::ir::names::bit_name(name, *range, position)
    }

    /// How to refer to a net.
    pub(super) fn of(&self, net: Net) -> String {
        match self.homes[net.index()] {
            Some((at, position)) => self.bit(at, position),
            None => format!("1'b{}", u8::from(net == Net::ONE)),
        }
    }

    pub(super) fn is_home(&self, net: Net, at: usize, position: usize) -> bool {
        self.homes[net.index()] == Some((at, position))
    }

    pub(super) fn renaming(&self) -> Option<Diagnostic> {
        let names = words::some_names(&self.renamed);
        let message = format!("renamed {names}: Verilog forbids or already uses the name");
        (!self.renamed.is_empty()).then(|| Diagnostic::new(message))
    }
}

fn net_of(netlist: &Netlist, bit: WireBit) -> Net {
    netlist.wire(bit.wire).nets[bit.position as usize]
}
