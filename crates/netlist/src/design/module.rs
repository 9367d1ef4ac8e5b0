use std::cell::Cell;
use std::rc::Rc;

use base::{Diagnostic, limits, words};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::model::{Child, is_power_pin};
use super::{CellModel, Connection, Model};
use crate::ir::ids::Location;
use crate::{Builder, CellClass, CellType, CellTypeId, Direction, Net, Pin};

// Sizes are in nets. Other things count as so many nets as take about the same memory.
const MODULE_SIZE: usize = 64;
const INSTANCE_SIZE: usize = 8;
const FLIP_FLOP_SIZE: usize = 3;
const ATTRIBUTE_SIZE: usize = 1;
const PINS_IN_A_NET: usize = 4;
const NAME_BYTES_IN_A_NET: usize = 32;

/// One level of hierarchy. Its cells are placed at once; its modules wait to be flattened.
pub(crate) struct Module {
    pub(crate) body: Builder,
    /// The file declares only its ports.
    pub(crate) is_black_box: bool,
    /// For each parameter of the request: the width that the module declares for it, or 0.
    pub(crate) parameter_widths: Vec<usize>,
    /// The inputs that have a value while they are left open.
    pub(crate) defaults: Vec<(String, Vec<bool>)>,
    pub(super) instances: Vec<Instance>,
    /// Clocks that BLIF declares: they are the same net in every model.
    pub(super) global_clocks: Vec<(String, Net)>,
    /// The size and the number of all instances below, once flattened.
    size_below: usize,
    instances_below: usize,
    /// The size of all modules that were built for the design, and this one's part in that.
    size_of_all: Rc<Cell<usize>>,
    counted_size: Cell<usize>,
    /// By the address of the model, which is held so that the address stays unique.
    types: FxHashMap<*const CellModel, (CellTypeId, Rc<CellModel>)>,
}

pub(super) struct Instance {
    pub(super) module: Rc<Child>,
    pub(super) name: String,
    pub(super) pins: Vec<Option<Net>>,
    pub(super) at: Location,
}

type PinNets = SmallVec<[Option<Net>; 8]>;

impl Module {
    pub(super) fn new(body: Builder, size_of_all: Rc<Cell<usize>>) -> Self {
        size_of_all.update(|size| size + MODULE_SIZE);
        Self {
            body,
            is_black_box: false,
            parameter_widths: Vec::new(),
            defaults: Vec::new(),
            instances: Vec::new(),
            global_clocks: Vec::new(),
            size_below: 0,
            instances_below: 0,
            size_of_all,
            counted_size: Cell::new(0),
            types: FxHashMap::default(),
        }
    }

    fn own_size(&self) -> usize {
        let netlist = &self.body.netlist;
        let pins = netlist.net_lists.len().max(netlist.pin_nets.len()) / PINS_IN_A_NET;
        self.body.parents.len().max(netlist.cells.len()).max(pins)
            + FLIP_FLOP_SIZE * (netlist.flip_flops.len() + netlist.latches.len())
            + ATTRIBUTE_SIZE * netlist.attributes.len()
            + netlist.symbols.bytes() / NAME_BYTES_IN_A_NET
    }

    /// Refuses a design that would grow past the limit with `more` nets.
    pub(crate) fn check_size(&self, more: usize) -> Result<(), Diagnostic> {
        let own = self.own_size();
        self.size_of_all.update(|size| size + own - self.counted_size.replace(own));
        if self.size_of_all.get().max(own + self.size_below).saturating_add(more) <= limits::NETS {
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
                let Module { size_below, instances_below, .. } = child.module;
                // The path of each instance below starts with this one's name.
                let paths = (instances_below + 1) * (name.len() + 1) / NAME_BYTES_IN_A_NET;
                self.size_below += child.module.own_size() + size_below + INSTANCE_SIZE + paths;
                self.instances_below += instances_below + 1;
                let (module, at) = (Rc::clone(child), self.body.location);
                let (name, pins) = (name.to_owned(), pins.into_vec());
                self.instances.push(Instance { module, name, pins, at });
            }
        }
        self.check_size(0)
    }

    fn connect(&self, model: &Model, given: &[Connection]) -> Result<PinNets, Diagnostic> {
        let mut pins: PinNets = smallvec![None; model.bit_count()];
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
        for (name, levels) in model.defaults() {
            let bits = &mut pins[model.bits(Some(name), 0).unwrap_or_default()];
            if bits.iter().all(Option::is_none) {
                bits.iter_mut().zip(levels).for_each(|(bit, &on)| *bit = Some(Net::constant(on)));
            }
        }
        Ok(pins)
    }
}
