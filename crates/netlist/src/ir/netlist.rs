use std::sync::Arc;

use base::{Diagnostic, Source};

use super::cell::StoredCell;
use super::gate::{PLAIN_FUNCTIONS, StoredGate};
use super::ids::Location;
use super::names::{StoredWire, Symbols};
use crate::{
    Attribute, Cell, CellClass, CellId, CellType, Cover, Direction, FlipFlop, Function, Gate,
    GateId, Latch, Net, Port, PortTypes, Scope, ScopeId, Wire, WireBit, WireId,
};

/// What gives a net its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Driver {
    /// Nothing. No output depends on such a net, and it reads as 0.
    None,
    /// It is [`Net::ZERO`] or [`Net::ONE`].
    Constant(bool),
    /// The port with this index.
    Port(u32),
    /// A gate.
    Gate(GateId),
    /// The flip-flop with this index.
    FlipFlop(u32),
    /// The latch with this index.
    Latch(u32),
    /// A black box, or a cell that cannot be analysed.
    Opaque(CellId),
}

/// How a netlist was read, where that matters later.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Origin {
    pub(crate) is_from_outside_parser: bool,
    /// It goes by the names of [`Reader::FirstRelease`](crate::Reader::FirstRelease).
    pub(crate) has_former_names: bool,
}

/// A flattened design that keeps every gate, name, bus, hierarchy path and source line.
///
/// Equal gates are never merged, since they are fault sites and replicas. No net has two drivers,
/// the gates form no loop, and no output depends on an undriven net.
#[derive(Clone, Debug)]
pub struct Netlist {
    /// The modules of a design share one list.
    pub(crate) sources: Arc<Vec<Arc<Source>>>,
    pub(crate) symbols: Symbols,
    pub(crate) scopes: Vec<Scope>,
    pub(crate) wires: Vec<StoredWire>,
    pub(crate) ports: Vec<Port>,
    pub(crate) cell_types: Vec<CellType>,
    pub(crate) cells: Vec<StoredCell>,
    pub(crate) gates: Vec<StoredGate>,
    pub(crate) covers: Vec<Cover>,
    pub(crate) flip_flops: Vec<FlipFlop>,
    pub(crate) latches: Vec<Latch>,
    /// The nets of all wires and gate inputs.
    pub(crate) net_lists: Vec<Net>,
    pub(crate) pin_nets: Vec<Option<Net>>,
    pub(crate) warnings: Vec<Diagnostic>,
    pub(crate) attributes: Vec<Attribute>,
    pub(crate) port_types: PortTypes,
    pub(crate) origin: Origin,
    // The builder derives the rest when it finishes.
    pub(crate) drivers: Vec<Driver>,
    pub(crate) net_names: Vec<Option<WireBit>>,
    pub(crate) gate_order: Vec<GateId>,
}

impl Netlist {
    /// The name of the top module.
    pub fn name(&self) -> &str {
        &self.scopes[0].module
    }

    /// What the user should know about how the design was read.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// What its ports were in the RTL.
    pub fn port_types(&self) -> &PortTypes {
        &self.port_types
    }

    /// Whether Yosys or GHDL parsed it. The first release had Yosys synthesise such a design, and so
    /// found fewer flip-flops in it.
    pub fn is_from_outside_parser(&self) -> bool {
        self.origin.is_from_outside_parser
    }

    /// The user's attributes.
    pub fn attributes(&self) -> &[Attribute] {
        &self.attributes
    }

    /// Notes attributes of these names that are on nothing in the netlist, unless others have the
    /// name, so that a writer can say that they are lost.
    #[cfg(feature = "formats")]
    pub(crate) fn note_missing_attributes<'n>(&mut self, names: impl Iterator<Item = &'n str>) {
        let mut names: std::collections::BTreeSet<&str> = names.collect();
        self.attributes.iter().for_each(|known| _ = names.remove(known.name.as_str()));
        let missing = names.into_iter().map(|name| Attribute::new(crate::Owner::Gone, name, None));
        self.attributes.extend(missing);
    }

    /// The size of a side table for nets. Some indices may be unused.
    pub fn net_count(&self) -> usize {
        self.drivers.len()
    }

    /// All nets, the two constants first.
    pub fn nets(&self) -> impl ExactSizeIterator<Item = Net> + use<> {
        (0..self.net_count()).map(Net::at)
    }

    /// What drives a net.
    #[inline]
    pub fn driver(&self, net: Net) -> Driver {
        self.drivers[net.index()]
    }

    /// The ports, in the order of their declaration.
    pub fn ports(&self) -> &[Port] {
        &self.ports
    }

    /// The number of port bits of a direction, as declared.
    pub fn port_bits(&self, direction: Direction) -> usize {
        let ports = self.ports.iter().filter(|port| port.direction == direction);
        ports.map(|port| self.wire(port.wire).nets.len()).sum()
    }

    /// All wires, those of ports too.
    pub fn wires(&self) -> impl ExactSizeIterator<Item = (WireId, Wire<'_>)> {
        (0..self.wires.len()).map(WireId::at).map(|id| (id, self.wire(id)))
    }

    /// One wire.
    #[inline]
    pub fn wire(&self, id: WireId) -> Wire<'_> {
        let StoredWire { name, scope, range, nets, .. } = self.wires[id.index()];
        Wire { name: self.symbols.get(name), scope, range, nets: nets.of(&self.net_lists) }
    }

    /// The hierarchy: the top first, and parents before their children.
    pub fn scopes(&self) -> impl ExactSizeIterator<Item = (ScopeId, &Scope)> {
        self.scopes.iter().enumerate().map(|(index, scope)| (ScopeId::at(index), scope))
    }

    /// One scope.
    pub fn scope(&self, id: ScopeId) -> &Scope {
        &self.scopes[id.index()]
    }

    /// All cells, in the order in which they were written.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = (CellId, Cell<'_>)> {
        (0..self.cells.len()).map(CellId::at).map(|id| (id, self.cell(id)))
    }

    /// One cell.
    #[inline]
    pub fn cell(&self, id: CellId) -> Cell<'_> {
        let StoredCell { name, scope, type_id, nets, .. } = self.cells[id.index()];
        let (name, cell_type) = (self.symbols.get(name), &self.cell_types[type_id.index()]);
        Cell { name, scope, cell_type, type_id, nets: nets.of(&self.pin_nets) }
    }

    /// All gates, in the order in which they were written.
    pub fn gates(&self) -> impl ExactSizeIterator<Item = (GateId, Gate<'_>)> {
        (0..self.gates.len()).map(GateId::at).map(|id| (id, self.gate(id)))
    }

    /// One gate.
    #[inline]
    pub fn gate(&self, id: GateId) -> Gate<'_> {
        let StoredGate { function, inputs, output, cell, is_inner } = self.gates[id.index()];
        let function = match (function as usize).checked_sub(PLAIN_FUNCTIONS.len()) {
            None => PLAIN_FUNCTIONS[function as usize],
            Some(cover) => Function::Cover(&self.covers[cover]),
        };
        Gate { function, inputs: inputs.of(&self.net_lists), output, cell, is_inner }
    }

    /// The number of gates as the user would count them: a library cell is one, or none if it
    /// stores a bit, and each operator on a bit of an expression is one.
    pub fn gate_count(&self) -> usize {
        let mut counted = vec![false; self.cells.len()];
        let storing = self.flip_flops.iter().map(FlipFlop::cell);
        for cell in storing.chain(self.latches.iter().map(Latch::cell)) {
            counted[cell.index()] = true;
        }
        let class = |cell: &StoredCell| &self.cell_types[cell.type_id.index()].class;
        let counts = |gate: &&StoredGate| {
            *class(&self.cells[gate.cell.index()]) != CellClass::Library
                || !std::mem::replace(&mut counted[gate.cell.index()], true)
        };
        let unsupported = self.opaque_cells().filter(|(_, cell)| {
            !matches!(cell.cell_type.class, CellClass::BlackBox | CellClass::Memory)
        });
        self.gates.iter().filter(counts).count() + unsupported.count()
    }

    /// Black boxes, and cells that cannot be analysed. Most designs have none, and need no search.
    pub(crate) fn opaque_cells(&self) -> impl Iterator<Item = (CellId, Cell<'_>)> {
        let searched = if self.cell_types.iter().any(CellType::is_opaque) { usize::MAX } else { 0 };
        self.cells().take(searched).filter(|(_, cell)| cell.cell_type.is_opaque())
    }

    /// The flip-flops. Everything in the toolkit numbers them in this order.
    pub fn flip_flops(&self) -> &[FlipFlop] {
        &self.flip_flops
    }

    /// The latches.
    pub fn latches(&self) -> &[Latch] {
        &self.latches
    }

    /// The name that a net goes by, if it has any: the user's before a tool's, then the one
    /// highest in the hierarchy, a port's, and the first declared.
    pub fn net_wire(&self, net: Net) -> Option<WireBit> {
        self.net_names[net.index()]
    }

    /// The full name of a wire's bit, such as `cpu.pc[3]`.
    pub fn bit_name(&self, bit: WireBit) -> String {
        let wire = self.wire(bit.wire);
        self.scope(wire.scope).qualify(&wire.bit_name(bit.position as usize))
    }

    /// The full name of a net. One that has none is called `$` and its index.
    pub fn net_name(&self, net: Net) -> String {
        self.net_wire(net).map_or_else(|| format!("${}", net.index()), |bit| self.bit_name(bit))
    }

    /// The net that has this full name, among any others. This scans all wires.
    pub fn find_net(&self, name: &str) -> Option<Net> {
        let (stem, index) = base::words::split_index(name).unzip();
        self.wires().find_map(|(_, wire)| {
            let (wanted, position) = match wire.range {
                None => (name, 0),
                Some(range) => (stem?, range.position(index?.into())?),
            };
            let found =
                wanted.ends_with(wire.name) && self.scope(wire.scope).qualify(wire.name) == wanted;
            found.then(|| wire.nets[position])
        })
    }

    /// The full instance name of a cell, if the user gave one.
    pub fn cell_name(&self, id: CellId) -> Option<String> {
        let cell = self.cell(id);
        (!cell.name.is_empty()).then(|| self.scope(cell.scope).qualify(cell.name))
    }

    /// The file and line of a cell, if it came from a file.
    pub fn cell_source(&self, id: CellId) -> Option<(&str, u32)> {
        let Location { file, line } = self.cells[id.index()].location;
        Some((self.sources.get(file as usize)?.name(), line)).filter(|_| line > 0)
    }

    /// A problem at the line of a cell, which is quoted.
    pub fn problem_at(&self, cell: CellId, message: impl AsRef<str>) -> Diagnostic {
        self.problem(self.cells[cell.index()].location, message)
    }

    pub(crate) fn problem(&self, at: Location, message: impl AsRef<str>) -> Diagnostic {
        match self.sources.get(at.file as usize) {
            Some(source) => source.problem(at.line, message),
            None => Diagnostic::new(message),
        }
    }

    /// Where the thing that drives a net was written.
    pub(crate) fn driver_location(&self, driver: Driver) -> Location {
        let cell = match driver {
            Driver::None | Driver::Constant(_) => return Location::default(),
            Driver::Port(port) => return self.port_location(port as usize),
            Driver::Gate(gate) => self.gates[gate.index()].cell,
            Driver::FlipFlop(index) => self.flip_flops[index as usize].cell,
            Driver::Latch(index) => self.latches[index as usize].cell,
            Driver::Opaque(cell) => cell,
        };
        self.cells[cell.index()].location
    }

    pub(crate) fn port_location(&self, port: usize) -> Location {
        self.wires[self.ports[port].wire.index()].location
    }

    /// Marks `roots`, and the nets that they depend on through the drivers that `follow` accepts.
    #[doc(hidden)]
    pub fn fan_in(
        &self,
        roots: impl IntoIterator<Item = Net>,
        follow: impl Fn(Net, Driver) -> bool,
    ) -> Vec<bool> {
        let mut marked = vec![false; self.net_count()];
        let mut stack: Vec<Net> = roots.into_iter().collect();
        while let Some(net) = stack.pop() {
            let driver = self.driver(net);
            if std::mem::replace(&mut marked[net.index()], true) || !follow(net, driver) {
                continue;
            }
            match driver {
                Driver::Gate(gate) => stack.extend(self.gate(gate).inputs),
                Driver::FlipFlop(i) => stack.extend(self.flip_flops[i as usize].input_nets()),
                Driver::Latch(i) => stack.extend(self.latches[i as usize].input_nets()),
                _ => {}
            }
        }
        marked
    }
}
