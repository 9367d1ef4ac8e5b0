use std::rc::Rc;

use base::{Diagnostic, limits, words};
use rustc_hash::FxHashMap;

use super::CellModel;
use crate::ir::ids::Location;
use crate::{Builder, CellClass, CellType, CellTypeId, Direction, Net, Pin};

/// One level of hierarchy. Its cells are placed at once; its modules wait to be flattened.
pub(crate) struct Module {
    pub(crate) body: Builder,
    /// The file declares only its ports.
    pub(crate) is_black_box: bool,
    pub(super) instances: Vec<Instance>,
    /// Clocks that BLIF declares: they are the same net in every model.
    pub(super) global_clocks: Vec<(String, Net)>,
    /// The nets and cells of all modules below, once flattened.
    size_below: usize,
    /// By the address of the model, which is held so that the address stays unique.
    types: FxHashMap<*const CellModel, (CellTypeId, Rc<CellModel>)>,
}

pub(super) struct Instance {
    pub(super) module: Rc<Child>,
    pub(super) name: String,
    pub(super) pins: Vec<Option<Net>>,
    pub(super) at: Location,
}

/// A complete module that others can use.
pub(crate) struct Child {
    pub(super) module: Module,
    pub(super) pins: Vec<Pin>,
    /// Each pin by name, with the position of its first bit among all bits.
    places: FxHashMap<String, (usize, usize)>,
}

/// What an instance is an instance of.
#[derive(Clone)]
pub(crate) enum Model {
    Cell(Rc<CellModel>),
    Module(Rc<Child>),
}

/// The nets on one pin of an instance, lowest bit first. None leave it open.
pub(crate) struct Connection<'a> {
    /// `None` if it goes by position.
    pub(crate) pin: Option<&'a str>,
    pub(crate) nets: Vec<Net>,
}

impl<'a> Connection<'a> {
    pub(crate) fn named(pin: &'a str, nets: Vec<Net>) -> Self {
        Self { pin: Some(pin), nets }
    }
}

pub(super) fn is_power_pin(name: &str) -> bool {
    const NAMES: [&str; 11] =
        ["vdd", "vss", "gnd", "vcc", "vpwr", "vgnd", "vpb", "vnb", "vnw", "vpw", "vbp"];
    NAMES.iter().any(|power| power.eq_ignore_ascii_case(name))
}

impl Model {
    pub(super) fn of_module(module: Module) -> Self {
        let pins = super::cell_model::pins_of(&module.body.netlist);
        let (mut places, mut offset) = (FxHashMap::default(), 0);
        for (index, pin) in pins.iter().enumerate() {
            places.entry(pin.name.clone()).or_insert((index, offset));
            offset += pin.width();
        }
        Self::Module(Rc::new(Child { module, pins, places }))
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Cell(cell) => &cell.cell_type.name,
            Self::Module(child) => child.module.body.netlist.name(),
        }
    }

    pub(crate) fn pins(&self) -> &[Pin] {
        match self {
            Self::Cell(cell) => &cell.cell_type.pins,
            Self::Module(child) => &child.pins,
        }
    }

    /// The pin of this name, or else at this position, and where its bits start.
    pub(crate) fn pin(&self, name: Option<&str>, position: usize) -> Option<(&Pin, usize)> {
        let pins = self.pins();
        let index = match (self, name) {
            (Self::Module(child), Some(name)) => {
                return child.places.get(name).map(|&(index, offset)| (&pins[index], offset));
            }
            (_, Some(name)) => pins.iter().position(|pin| pin.name == name)?,
            (_, None) => position,
        };
        Some((pins.get(index)?, pins[..index].iter().map(Pin::width).sum()))
    }

    /// The bits that a connection names: a whole pin, or as BLIF has it, one bit of one.
    fn bits(&self, name: Option<&str>, position: usize) -> Option<std::ops::Range<usize>> {
        if let Some((pin, offset)) = self.pin(name, position) {
            return Some(offset..offset + pin.width());
        }
        let (stem, index) = words::split_index(name?)?;
        let (pin, offset) = self.pin(Some(stem), 0)?;
        let bit = offset + pin.range?.position(index.into())?;
        Some(bit..bit + 1)
    }
}

impl Module {
    pub(crate) fn new(body: Builder) -> Self {
        Self {
            body,
            is_black_box: false,
            instances: Vec::new(),
            global_clocks: Vec::new(),
            size_below: 0,
            types: FxHashMap::default(),
        }
    }

    fn size(&self) -> usize {
        self.size_below + self.body.parents.len().max(self.body.netlist.net_lists.len() / 8)
    }

    /// Refuses a design that would grow past the limit with `more` nets.
    pub(crate) fn check_size(&self, more: usize) -> Result<(), Diagnostic> {
        if self.size().saturating_add(more) <= limits::NETS {
            return Ok(());
        }
        Err(self.body.problem(format!("the design grows past the limit of {} nets", limits::NETS)))
    }

    pub(crate) fn global_clock(&mut self, name: &str, net: Net) {
        match self.global_clocks.iter().find(|(known, _)| known == name) {
            Some(&(_, known)) => self.body.connect(known, net),
            None => self.global_clocks.push((name.to_owned(), net)),
        }
    }

    /// Gives the top module a port for each global clock that is not among its inputs.
    pub(crate) fn declare_clocks(&mut self) {
        for (name, net) in self.global_clocks.clone() {
            let netlist = &self.body.netlist;
            let ports = netlist.ports.iter().filter(|port| port.direction != Direction::Output);
            let is_port = ports.into_iter().any(|port| netlist.wire(port.wire).nets == [net]);
            if !is_port && netlist.gates.iter().all(|gate| gate.output != net) {
                let wire = self.body.wire(&name, None, &[net]);
                self.body.port(wire, Direction::Clock);
            }
        }
    }

    /// Adds something that can be described but not analysed.
    pub(crate) fn unsupported(&mut self, kind: &str, reason: &str, ins: &[Net], outs: &[Net]) {
        let pins = |prefix, count, direction| {
            (0..count).map(move |index| Pin::new(format!("{prefix}{index}"), direction, None))
        };
        let pins =
            pins('i', ins.len(), Direction::Input).chain(pins('o', outs.len(), Direction::Output));
        let class = CellClass::Unsupported(reason.to_owned());
        let type_id = self.body.cell_type(CellType::new(kind, class, pins.collect()));
        let nets: Vec<_> = ins.iter().chain(outs).copied().map(Some).collect();
        self.body.cell(type_id, "", &nets, |_| {});
    }

    /// Adds an instance at the body's current location.
    pub(crate) fn instantiate(
        &mut self,
        model: &Model,
        name: &str,
        connections: &[Connection],
    ) -> Result<(), Diagnostic> {
        let pins = self.connect(model, connections)?;
        match model {
            Model::Cell(cell) => {
                let (type_id, _) = self.types.entry(Rc::as_ptr(cell)).or_insert_with(|| {
                    (self.body.cell_type(cell.cell_type.clone()), Rc::clone(cell))
                });
                cell.place(&mut self.body, *type_id, name, &pins);
            }
            Model::Module(child) => {
                for (clock, _) in &child.module.global_clocks {
                    if self.global_clocks.iter().all(|(known, _)| known != clock) {
                        let named = self.body.netlist.find_net(clock);
                        let net = named.unwrap_or_else(|| self.body.net());
                        self.global_clock(clock, net);
                    }
                }
                self.size_below += child.module.size();
                let (module, at) = (Rc::clone(child), self.body.location);
                self.instances.push(Instance { module, name: name.to_owned(), pins, at });
            }
        }
        self.check_size(0)
    }

    fn connect(&self, model: &Model, given: &[Connection]) -> Result<Vec<Option<Net>>, Diagnostic> {
        let mut pins = vec![None; model.pins().iter().map(Pin::width).sum()];
        for (position, Connection { pin, nets }) in given.iter().enumerate() {
            let label =
                || pin.map_or_else(|| format!("number {}", position + 1), |p| format!("`{p}`"));
            let Some(bits) = model.bits(*pin, position) else {
                if let (Model::Cell(cell), Some(pin)) = (model, pin)
                    && (is_power_pin(pin) || cell.power_pins.iter().any(|power| power == pin))
                {
                    continue;
                }
                let known = words::some_names(model.pins().iter().map(|pin| &pin.name));
                let problem =
                    self.body.problem(format!("`{}` has no pin {}", model.name(), label()));
                return Err(problem.with_help(format!("its pins are {known}")));
            };
            // An unsized number is 32 bits wide.
            if nets.iter().skip(bits.len()).any(|net| net.as_constant().is_none()) {
                let (given, width) = (nets.len(), bits.len());
                let message = format!("pin {} is {width} wide, but has {given} nets", label());
                return Err(self.body.problem(message));
            }
            for (bit, &net) in pins[bits].iter_mut().zip(nets) {
                if bit.replace(net).is_some() {
                    return Err(self.body.problem(format!("pin {} is connected twice", label())));
                }
            }
        }
        Ok(pins)
    }
}
