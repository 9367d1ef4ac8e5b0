//! Turns the text of one module, with its parameters, into nets and gates.

mod declarations;
mod expression;
mod instance;
mod procedure;
mod symbols;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::ast::{Bearer, Expr, Item, ModuleText};
use super::literal::Level;
use super::{Outcome, Stop, TRI_STATE};
use crate::design::{Catalog, Definitions, Gates, Module, Request};
use crate::formats::name_table::NameTable;
use crate::library::udp;
use crate::{Attribute, CellClass, CellId, CellType, Function, Net, Owner};
use symbols::{Nets, Symbol};

/// A step is about the work of one operator on one bit. Operators on wide constants add no nets, so
/// the limit on those does not bound the time.
const MOST_STEPS: usize = 400_000_000;
/// An attribute stays in memory, so it counts as many steps.
const ATTRIBUTE_STEPS: usize = 32;

struct Elaborator<'a, 'c, 'f> {
    catalog: &'c mut Catalog<'f>,
    gates: Gates,
    symbols: NameTable<'a, Symbol>,
    parameter_bits: Vec<Net>,
    overrides: FxHashMap<&'a str, Vec<(&'a str, &'a Expr<'a>)>>,
    /// `None` for x.
    initial_values: FxHashMap<Net, Option<bool>>,
    /// The bits that `always` blocks drive.
    procedural: FxHashSet<Net>,
    /// The bits that the current block has assigned with `=`, and so must not read.
    overwritten: FxHashSet<Net>,
    /// Those that it has assigned with `<=`.
    deferred: FxHashSet<Net>,
    /// The registers that can store z, with the flip-flops of their value and of whether they drive.
    split_registers: Vec<(Net, Net, Net)>,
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
        symbols: NameTable::new(),
        parameter_bits: Vec::new(),
        overrides: FxHashMap::default(),
        initial_values: FxHashMap::default(),
        procedural: FxHashSet::default(),
        overwritten: FxHashSet::default(),
        deferred: FxHashSet::default(),
        split_registers: Vec::new(),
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

    /// Counts steps of work, with those of the gates, and checks the limits.
    fn spend(&mut self, steps: usize) -> Outcome<()> {
        self.catalog.steps += steps + std::mem::take(&mut self.gates.steps);
        if self.catalog.steps > MOST_STEPS {
            return Err(self.error(format!(
                "the design is past the limit of {MOST_STEPS} operations on bits"
            )));
        }
        Ok(self.gates.module.check_size(0)?)
    }

    fn items(&mut self, text: &'a ModuleText<'a>, design: &dyn Definitions) -> Outcome<()> {
        for (instance, parameter, value) in &text.overrides {
            self.overrides.entry(instance).or_default().push((parameter, value));
        }
        let mut attributes = Vec::new();
        let mut first_cells = Vec::new();
        for (at, item) in &text.items {
            if !text.attributes.is_empty() {
                first_cells.push(self.gates.module.body.netlist.cells.len());
            }
            self.gates.module.body.location = *at;
            let unknowns = self.unknowns;
            match item {
                Item::Assign(target, value) => self.assign(target, value)?,
                Item::Instance(instance) => {
                    let pins = &text.pins[instance.pins.start as usize..instance.pins.end as usize];
                    self.instances(instance, pins, design)?;
                }
                Item::Always(trigger, body) => self.always(trigger, body)?,
                Item::Initial(body) => self.initial(body)?,
                Item::InitAttribute(name, value) => {
                    let bits = self.read(name)?.into_iter().zip(&value.bits);
                    let known = bits.filter(|(_, level)| matches!(level, Level::Zero | Level::One));
                    attributes.extend(known.map(|(net, &level)| (net, level == Level::One)));
                }
                Item::Table(cover) => {
                    let ports = text.ports.iter().map(|(name, _)| self.read(name));
                    let nets: Vec<Net> =
                        ports.collect::<Outcome<Vec<_>>>()?.into_iter().flatten().collect();
                    let (&output, inputs) =
                        nets.split_first().ok_or_else(|| self.error("no ports"))?;
                    let module = &mut self.gates.module;
                    match cover {
                        Ok(cover) => module.body.gate(Function::Cover(cover), inputs, output),
                        Err(rows) => {
                            self.procedural.insert(output);
                            // One cell holds the storage and the gates around it.
                            let add = |body: &mut _| udp::add(body, rows, inputs, output);
                            let cell = module.body.cell_type(CellType::new(
                                "",
                                CellClass::Expression,
                                Vec::new(),
                            ));
                            if module.body.cell(cell, "", &[], add).is_none() {
                                let reason =
                                    "this user-defined primitive is no one flip-flop or latch";
                                module.unsupported(text.name, reason, inputs, &[output]);
                            }
                        }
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
        let mut flags = Vec::new();
        for (own, value, enable) in std::mem::take(&mut self.split_registers) {
            let register = self.wire_bit(own);
            let body = &mut self.gates.module.body;
            let name = register.map(|bit| body.netlist.bit_name(bit)).unwrap_or_default();
            attributes.extend(
                self.initial_values
                    .get(&own)
                    .copied()
                    .flatten()
                    .into_iter()
                    .flat_map(|level| [(value, level), (enable, true)]),
            );
            flags.push((format!("{name}_driven"), enable));
        }
        // These come last, since `wire_bit` needs the wires in the order of their nets.
        for (name, net) in flags {
            self.gates.module.body.wire(&name, None, &[net]);
        }
        self.apply_initial_values(attributes);
        first_cells.push(self.gates.module.body.netlist.cells.len());
        self.place_attributes(text, &first_cells)
    }

    /// The cells of each item start at its entry of `first_cells`, and end at the next.
    fn place_attributes(&mut self, text: &ModuleText<'a>, first_cells: &[usize]) -> Outcome<()> {
        for &(bearer, (name, value)) in &text.attributes {
            let mut owners = match bearer {
                Bearer::Module => vec![Owner::Design],
                Bearer::Wire(wire) => match self.symbol(wire).nets {
                    Nets::Wire(wire, _) => vec![Owner::Wire(wire)],
                    Nets::Parameter(_) => Vec::new(),
                },
                Bearer::Item(item) => {
                    let netlist = &self.gates.module.body.netlist;
                    let is_users = |&id: &CellId| {
                        let class = &netlist.cell(id).cell_type.class;
                        !matches!(class, CellClass::Expression | CellClass::Behavioural)
                    };
                    let cells = (first_cells[item]..first_cells[item + 1]).map(CellId::at);
                    cells.filter(is_users).map(Owner::Cell).collect()
                }
                Bearer::Other => Vec::new(),
            };
            if owners.is_empty() {
                owners.push(Owner::Gone);
            }
            self.spend(owners.len() * (ATTRIBUTE_STEPS + value.map_or(0, str::len)))?;
            for owner in owners {
                self.gates.module.body.attribute(Attribute::new(
                    owner,
                    name,
                    value.map(Into::into),
                ));
            }
        }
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
        let floating = self.gates.floating;
        let pairs = targets.iter().zip(values).filter(|&(_, value)| value != floating);
        let drivers: SmallVec<[_; 4]> =
            pairs.map(|(&target, value)| (target, value, self.gates.tri_state(value))).collect();
        let results = drivers
            .iter()
            .flat_map(|&(_, value, split)| <[Net; 2]>::from(split.unwrap_or((value, value))));
        if self.gates.close(results) {
            self.gates.module.unsupported("assign", TRI_STATE, &[], &targets);
            return Ok(());
        }
        for (target, value, split) in drivers {
            match split {
                Some((value, enable)) => self.gates.module.body.tri_state(value, enable, target),
                None => self.gates.module.body.connect(target, value),
            }
        }
        Ok(())
    }
}
