//! Chooses the declarations of a flat module, and the bit by which each net is known.

use base::{Diagnostic, words};
use rustc_hash::{FxHashMap, FxHashSet};

use super::keywords::{is_plain_identifier, is_reserved, opens_system_verilog};
use crate::{BitRange, Direction, Driver, Net, Netlist, Owner, WireBit, WireId};

pub(super) struct Declaration {
    /// Escaped if need be.
    pub(super) name: String,
    pub(super) range: Option<BitRange>,
    pub(super) direction: Option<Direction>,
    pub(super) is_register: bool,
    pub(super) nets: Vec<Net>,
    /// The wire whose attributes it bears.
    pub(super) wire: Option<WireId>,
    /// Whether all its bits are driven, also those whose nets go by other names.
    pub(super) is_whole: bool,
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
pub fn identifier(name: &str) -> String {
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

/// The wires that have attributes.
pub(super) fn marked_wires(netlist: &Netlist) -> impl Iterator<Item = WireId> {
    netlist.attributes().iter().filter_map(|attribute| match attribute.owner {
        Owner::Wire(wire) => Some(wire),
        _ => None,
    })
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

        // A bus with only some flip-flops must not stand beside a `\bus[0] `, since other formats
        // spell both alike. A port becomes a `reg`, and any other bus falls apart into its bits.
        let has_flip_flop: FxHashSet<WireId> = register_bits.iter().map(|bit| bit.wire).collect();

        let mut declared: FxHashMap<WireId, usize> = FxHashMap::default();
        for (index, port) in netlist.ports().iter().enumerate() {
            let is_output = port.direction == Direction::Output;
            let is_register = is_output
                && has_flip_flop.contains(&port.wire)
                && !declared.contains_key(&port.wire);
            let at = names.declare_wire(netlist, port.wire, Some(port.direction), is_register);
            declared.entry(port.wire).or_insert(at);
            names.settle(at, |position, net| match is_register {
                true => register_bits.contains(&WireBit { wire: port.wire, position }),
                false => netlist.driver(net) == Driver::Port(index as u32),
            });
        }
        for (wire, _) in netlist.wires().filter(|&(wire, _)| is_register(wire)) {
            declared.entry(wire).or_insert_with(|| {
                let at = names.declare_wire(netlist, wire, None, true);
                names.settle(at, |_, _| true);
                at
            });
        }
        for &(q, bit) in &stored {
            if names.homes[q.index()].is_none() {
                let name = match netlist.driver(q) {
                    Driver::FlipFlop(index) => netlist.flip_flop_name(index as usize),
                    _ => netlist.net_name(q),
                };
                names.declare_net(&name, q, true, bit.map(|bit| bit.wire));
            }
        }
        for net in netlist.nets().skip(2).filter(|net| is_written[net.index()]) {
            match (names.homes[net.index()], netlist.net_wire(net)) {
                (Some(_), _) => {}
                (None, Some(bit)) if has_flip_flop.contains(&bit.wire) => {
                    // The other bits of a `reg` port are copies of nets with names of their own.
                    let name = match declared.contains_key(&bit.wire) {
                        true => format!("_{}_", net.index()),
                        false => netlist.bit_name(bit),
                    };
                    names.declare_net(&name, net, false, Some(bit.wire));
                }
                (None, Some(WireBit { wire, position })) => {
                    let declare = || names.declare_wire(netlist, wire, None, false);
                    let at = *declared.entry(wire).or_insert_with(declare);
                    names.homes[net.index()] = Some((at, position as usize));
                }
                (None, None) => names.declare_net(&format!("_{}_", net.index()), net, false, None),
            }
        }
        for wire in marked_wires(netlist).filter(|wire| !has_flip_flop.contains(wire)) {
            let at = *declared
                .entry(wire)
                .or_insert_with(|| names.declare_wire(netlist, wire, None, false));
            names.declarations[at].is_whole = true;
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
        let (wire, is_whole) = (Some(id), direction.is_some());
        self.declare(
            &wish,
            Declaration { name, range, direction, is_register, nets, wire, is_whole },
        )
    }

    fn declare_net(&mut self, wish: &str, net: Net, is_register: bool, wire: Option<WireId>) {
        let declaration = Declaration {
            name: String::new(),
            range: None,
            direction: None,
            is_register,
            nets: vec![net],
            wire,
            is_whole: false,
        };
        self.homes[net.index()] = Some((self.declare(wish, declaration), 0));
    }

    /// Makes a declaration the home of the nets that `belongs` accepts, by position and net.
    fn settle(&mut self, at: usize, belongs: impl Fn(u32, Net) -> bool) {
        for (position, &net) in self.declarations[at].nets.iter().enumerate() {
            if belongs(position as u32, net) {
                self.homes[net.index()].get_or_insert((at, position));
            }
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
