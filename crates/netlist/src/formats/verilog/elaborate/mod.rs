//! Turns the text of one module, with its parameters, into nets and gates.

mod expression;
mod gates;
mod instance;
mod procedure;

use indexmap::{IndexMap, map::Entry};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::ast::{Expr, Item, ModuleText, Type};
use super::literal::Level;
use super::{Outcome, Stop};
use crate::design::{Catalog, Constant, Definitions, Module, Request};
use crate::ir::ids::{Span, narrow};
use crate::{BitRange, Direction, Function, Net, WireBit, WireId};
use expression::Shape;
use gates::Gates;

const TRI_STATE: &str = "this can drive z, and tri-state logic is not modelled";

/// A wire or a parameter.
#[derive(Clone, Copy)]
struct Symbol {
    nets: Nets,
    range: Option<BitRange>,
    shape: Shape,
}

#[derive(Clone, Copy)]
enum Nets {
    /// The first net. The others follow it.
    Wire(WireId, Net),
    /// Its place in `Elaborator::parameter_bits`.
    Parameter(Span),
}

struct Elaborator<'a, 'c, 'f> {
    catalog: &'c mut Catalog<'f>,
    gates: Gates,
    /// In the order of declaration, which keeps neighbours close in memory.
    symbols: IndexMap<&'a str, Symbol, FxBuildHasher>,
    parameter_bits: Vec<Net>,
    overrides: FxHashMap<&'a str, Vec<(&'a str, &'a Expr<'a>)>>,
    /// `None` for x.
    initial_values: FxHashMap<Net, Option<bool>>,
    /// The bits that `always` blocks drive.
    procedural: FxHashSet<Net>,
    /// The bits that the current block has assigned with `=`, and so must not read.
    overwritten: FxHashSet<Net>,
    is_in_target: bool,
    /// How many literals with an x were read.
    unknowns: usize,
}

/// Builds a module, or only its ports if it is a black box.
pub(super) fn elaborate<'a>(
    text: &'a ModuleText<'a>,
    request: &Request,
    catalog: &mut Catalog,
    design: &dyn Definitions,
) -> Outcome<Module> {
    let is_black_box = text.is_black_box || catalog.is_black_box(text.name);
    if let Some((at, what)) = &text.unsupported
        && !(is_black_box && text.has_whole_header)
    {
        return Err(Stop::Unsupported(*at, what.clone()));
    }
    let mut elaborator = Elaborator {
        gates: Gates::new(catalog.module(text.name, text.at)),
        catalog,
        symbols: IndexMap::default(),
        parameter_bits: Vec::new(),
        overrides: FxHashMap::default(),
        initial_values: FxHashMap::default(),
        procedural: FxHashSet::default(),
        overwritten: FxHashSet::default(),
        is_in_target: false,
        unknowns: 0,
    };
    elaborator.gates.module.is_black_box = is_black_box;
    elaborator.parameters(text, request)?;
    elaborator.declarations(text)?;
    if !is_black_box {
        elaborator.items(text, design)?;
    }
    Ok(elaborator.gates.module)
}

impl<'a> Elaborator<'a, '_, '_> {
    fn error(&self, message: impl AsRef<str>) -> Stop {
        Stop::Error(self.gates.module.body.problem(message))
    }

    fn unsupported(&self, what: &str) -> Stop {
        Stop::Unsupported(self.gates.module.body.location, what.to_owned())
    }

    fn range(&mut self, of: &Type<'a>) -> Outcome<Option<BitRange>> {
        let Some([left, right]) = of.range.as_deref() else { return Ok(None) };
        let range = BitRange { left: self.index(left)?, right: self.index(right)? };
        self.check_width(range.width()).map(|()| Some(range))
    }

    fn parameters(&mut self, text: &ModuleText<'a>, request: &Request) -> Outcome<()> {
        let open: Vec<&str> =
            text.parameters.iter().filter(|p| !p.is_local).map(|p| p.name).collect();
        let mut given = FxHashMap::default();
        for (position, (name, value)) in request.parameters.iter().enumerate() {
            let known =
                if name.is_empty() { open.get(position) } else { open.iter().find(|n| *n == name) };
            // The `#(…)` of a user-defined primitive is a delay.
            let is_table = || matches!(text.items.last(), Some((_, Item::Table(_))));
            if known.is_none() && !self.gates.module.is_black_box && !is_table() {
                let name = if name.is_empty() {
                    format!("number {}", position + 1)
                } else {
                    format!("`{name}`")
                };
                let message = format!("`{}` has no parameter {name}", text.name);
                return Err(self.catalog.files.problem(request.at, message).into());
            }
            given.extend(known.map(|&name| (name, value)));
        }
        for parameter in &text.parameters {
            self.gates.module.body.location = parameter.at;
            let range = self.range(&parameter.of)?;
            let Constant { mut bits, is_signed, .. } = match given.get(parameter.name) {
                Some(&value) => value.clone(),
                None => self.constant(&parameter.value, range.map_or(0, BitRange::width))?,
            };
            if let Some(range) = range {
                bits.resize(range.width(), is_signed && bits.last() == Some(&true));
            }
            let is_signed = parameter.of.is_signed || is_signed && range.is_none();
            let shape = Shape { width: bits.len(), is_signed };
            let range = range.or(Some(BitRange { left: bits.len() as i32 - 1, right: 0 }));
            let nets = Span::append(&mut self.parameter_bits, bits.into_iter().map(Net::constant));
            self.symbols
                .insert(parameter.name, Symbol { nets: Nets::Parameter(nets), range, shape });
        }
        Ok(())
    }

    fn declarations(&mut self, text: &ModuleText<'a>) -> Outcome<()> {
        self.symbols.reserve(text.declarations.len());
        let mut directions: FxHashMap<&str, Direction> = FxHashMap::default();
        // `output y; wire [3:0] y;` is common, so ports wait for their second declaration.
        let (ports, wires): (Vec<_>, Vec<_>) =
            text.declarations.iter().partition(|d| d.direction.is_some());
        for declaration in wires.into_iter().chain(ports) {
            let name = declaration.name;
            self.gates.module.body.location = declaration.at;
            let (range, is_signed) = (self.range(&declaration.of)?, declaration.of.is_signed);
            let clashes = match self.symbols.entry(name) {
                Entry::Vacant(entry) => {
                    entry.insert(new_wire(&mut self.gates.module, name, range, is_signed));
                    false
                }
                Entry::Occupied(mut entry) => {
                    let known = entry.get_mut();
                    known.shape.is_signed |= is_signed;
                    let is_bare_port = range.is_none() && declaration.direction.is_some();
                    matches!(known.nets, Nets::Parameter(_))
                        || known.range != range && !is_bare_port
                }
            };
            let earlier =
                declaration.direction.and_then(|direction| directions.insert(name, direction));
            if clashes || earlier.is_some_and(|earlier| Some(earlier) != declaration.direction) {
                return Err(self.error(format!("`{name}` is declared twice, in different ways")));
            }
        }
        self.gates.module.body.location = text.at;
        for name in &text.ports {
            let (Some(&direction), Nets::Wire(wire, _)) =
                (directions.get(name), self.symbol(name).nets)
            else {
                return Err(self.error(format!("port `{name}` is not declared as input or output")));
            };
            self.gates.module.body.port(wire, direction);
        }
        text.ports.iter().for_each(|name| _ = directions.remove(name));
        match directions.keys().min() {
            Some(name) => Err(self.error(format!("`{name}` is missing from the list of ports"))),
            None => Ok(()),
        }
    }

    fn items(&mut self, text: &'a ModuleText<'a>, design: &dyn Definitions) -> Outcome<()> {
        for (instance, parameter, value) in &text.overrides {
            self.overrides.entry(instance).or_default().push((parameter, value));
        }
        let mut attributes = Vec::new();
        for (at, item) in &text.items {
            self.gates.module.body.location = *at;
            let unknowns = self.unknowns;
            match item {
                Item::Assign(target, value) => self.assign(target, value)?,
                Item::Instance(instance) if instance.is_gate => self.gate(instance)?,
                Item::Instance(instance) => self.instance(instance, design)?,
                Item::Always(trigger, body) => self.always(trigger, body)?,
                Item::Initial(body) => self.initial(body)?,
                Item::InitAttribute(name, value) => {
                    let bits = self.read(name)?.into_iter().zip(&value.bits);
                    let known = bits.filter(|(_, level)| matches!(level, Level::Zero | Level::One));
                    attributes.extend(known.map(|(net, &level)| (net, level == Level::One)));
                }
                Item::Table(cover) => {
                    let ports = text.ports.iter().map(|name| self.read(name));
                    let nets = ports.collect::<Outcome<Vec<_>>>()?.concat();
                    let (&output, inputs) =
                        nets.split_first().ok_or_else(|| self.error("no ports"))?;
                    let reason = "a sequential user-defined primitive is not modelled: use Liberty";
                    match cover {
                        Some(cover) => {
                            self.gates.module.body.gate(Function::Cover(cover), inputs, output)
                        }
                        None => self.gates.module.unsupported(text.name, reason, inputs, &[output]),
                    }
                }
            }
            if self.unknowns > unknowns {
                self.catalog
                    .note(Some(*at), "x is read as 0, here and wherever else it is assigned");
            }
        }
        if let Some(instance) = self.overrides.keys().min() {
            return Err(
                self.error(format!("a `defparam` names `{instance}`, which is no instance"))
            );
        }
        self.apply_initial_values(attributes);
        Ok(())
    }

    fn apply_initial_values(&mut self, attributes: Vec<(Net, bool)>) {
        let body = &mut self.gates.module.body;
        let declared = self.initial_values.iter().filter_map(|(&net, &value)| Some((net, value?)));
        let values: Vec<(Net, bool)> = attributes.into_iter().chain(declared).collect();
        let values: FxHashMap<Net, bool> =
            values.into_iter().map(|(n, v)| (body.root(n), v)).collect();
        for index in 0..body.netlist.flip_flops.len() {
            let q = body.root(body.netlist.flip_flops[index].q);
            let initial = &mut body.netlist.flip_flops[index].initial;
            *initial = initial.or(values.get(&q).copied());
        }
        for index in 0..body.netlist.latches.len() {
            let q = body.root(body.netlist.latches[index].q);
            let initial = &mut body.netlist.latches[index].initial;
            *initial = initial.or(values.get(&q).copied());
        }
        // A register that nothing assigns again is a constant.
        for (&net, &value) in
            self.initial_values.iter().filter(|(n, _)| !self.procedural.contains(n))
        {
            body.connect(net, Net::constant(value == Some(true)));
        }
    }

    fn assign(&mut self, target: &Expr<'a>, value: &Expr<'a>) -> Outcome<()> {
        let targets = self.target(target)?;
        let values = self.assigned_value(value, targets.len())?;
        if self.gates.close(values.iter().copied()) {
            self.gates.module.unsupported("assign", TRI_STATE, &[], &targets);
            return Ok(());
        }
        for (target, value) in
            targets.into_iter().zip(values).filter(|&(_, v)| v != self.gates.floating)
        {
            self.gates.module.body.connect(target, value);
        }
        Ok(())
    }

    /// The bits of wires that an expression names.
    fn target(&mut self, expr: &Expr<'a>) -> Outcome<Vec<Net>> {
        self.is_in_target = true;
        let nets = if expr.is_target() { self.own_value(expr)? } else { vec![Net::ZERO] };
        self.is_in_target = false;
        if nets.iter().any(|net| net.as_constant().is_some()) {
            return Err(self.error("only wires and registers can be driven"));
        }
        Ok(nets)
    }

    /// A name that is not declared is a wire of one bit.
    fn symbol(&mut self, name: &'a str) -> Symbol {
        if let Some(&symbol) = self.symbols.get(name) {
            return symbol;
        }
        let module = &mut self.gates.module;
        *self.symbols.entry(name).or_insert_with(|| new_wire(module, name, None, false))
    }

    fn read(&mut self, name: &'a str) -> Outcome<Vec<Net>> {
        let symbol = self.symbol(name);
        self.bits(symbol, 0..symbol.shape.width)
    }

    /// `name[left:right]`.
    fn read_part(&mut self, name: &'a str, left: i64, right: i64) -> Outcome<Vec<Net>> {
        let symbol = self.symbol(name);
        let range = symbol.range.unwrap_or(BitRange { left: 0, right: 0 });
        match (range.position(right), range.position(left)) {
            (Some(low), Some(high)) if low <= high => self.bits(symbol, low..high + 1),
            _ => {
                let part = if left == right { left.to_string() } else { format!("{left}:{right}") };
                Err(self.error(match symbol.range {
                    Some(BitRange { left, right }) => {
                        format!("`{name}[{left}:{right}]` has no [{part}]")
                    }
                    None => format!("`{name}` is not declared as a bus, so it has no [{part}]"),
                }))
            }
        }
    }

    fn bits(&self, symbol: Symbol, part: std::ops::Range<usize>) -> Outcome<Vec<Net>> {
        let nets: Vec<Net> = match symbol.nets {
            _ if symbol.shape.width == 0 => return Err(self.unsupported("a real parameter")),
            Nets::Wire(_, first) => {
                part.map(|position| Net::at(first.index() + position)).collect()
            }
            Nets::Parameter(span) => span.of(&self.parameter_bits)[part].to_vec(),
        };
        if !self.is_in_target && nets.iter().any(|net| self.overwritten.contains(net)) {
            return Err(self.unsupported("reading a variable after `=` has changed it"));
        }
        Ok(nets)
    }

    /// The declared bit that a net was made for. Wires get their nets in order.
    fn wire_bit(&self, net: Net) -> Option<WireBit> {
        let netlist = &self.gates.module.body.netlist;
        let first = |wire: &crate::ir::names::StoredWire| wire.nets.of(&netlist.net_lists)[0];
        let index = netlist.wires.partition_point(|wire| first(wire) <= net).checked_sub(1)?;
        let position = narrow(net.index() - first(&netlist.wires[index]).index());
        Some(WireBit { wire: WireId::at(index), position })
    }
}

fn new_wire(module: &mut Module, name: &str, range: Option<BitRange>, is_signed: bool) -> Symbol {
    let nets: Vec<Net> = (0..range.map_or(1, BitRange::width)).map(|_| module.body.net()).collect();
    let (wire, shape) =
        (module.body.wire(name, range, &nets), Shape { width: nets.len(), is_signed });
    Symbol { nets: Nets::Wire(wire, nets[0]), range, shape }
}
