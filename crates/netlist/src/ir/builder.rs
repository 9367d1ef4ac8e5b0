use std::sync::Arc;

use base::{Diagnostic, Source};
use rustc_hash::FxHashMap;

use super::cell::StoredCell;
use super::check;
use super::gate::{PLAIN_FUNCTIONS, StoredGate, plain_index};
use super::ids::{Location, Span, narrow};
use super::names::{StoredWire, Symbols};
use super::netlist::Origin;
use crate::{
    Attribute, BitRange, CellClass, CellId, CellType, CellTypeId, Control, Cover, Direction,
    FlipFlop, Function, Latch, Net, Netlist, Pin, Port, PortTypes, Scope, ScopeId, WireId,
};

const PRIMITIVE: CellTypeId = CellTypeId(0);

/// Makes a [`Netlist`]. A net can be used before its driver is added, and mistakes are reported by
/// [`finish`](Self::finish).
#[derive(Debug)]
pub struct Builder {
    pub(crate) netlist: Netlist,
    /// A union-find forest over the nets, in which a parent has the lower index.
    pub(crate) parents: Vec<Net>,
    cover_ids: FxHashMap<Cover, u32>,
    scope: ScopeId,
    pub(crate) location: Location,
    pub(crate) open_cell: Option<CellId>,
    /// The nets that stand for an x, and become 0 in the end.
    pub(crate) unknowns: Vec<(Net, Location)>,
    pub(crate) first_mistake: Option<Diagnostic>,
}

impl Builder {
    /// An empty design whose top module has this name.
    pub fn new(name: impl Into<String>) -> Self {
        Self::around(Netlist {
            sources: Arc::default(),
            symbols: Symbols::new(),
            scopes: vec![Scope { parent: None, path: String::new(), module: name.into() }],
            wires: Vec::new(),
            ports: Vec::new(),
            cell_types: vec![CellType::new("", CellClass::Primitive, Vec::new())],
            cells: Vec::new(),
            gates: Vec::new(),
            covers: Vec::new(),
            flip_flops: Vec::new(),
            latches: Vec::new(),
            net_lists: Vec::new(),
            pin_nets: Vec::new(),
            warnings: Vec::new(),
            attributes: Vec::new(),
            port_types: PortTypes::default(),
            origin: Origin::default(),
            drivers: Vec::new(),
            net_names: Vec::new(),
            gate_order: Vec::new(),
        })
    }

    fn around(netlist: Netlist) -> Self {
        Self {
            parents: (0..netlist.net_count().max(2)).map(Net::at).collect(),
            netlist,
            cover_ids: FxHashMap::default(),
            scope: ScopeId::TOP,
            location: Location::default(),
            open_cell: None,
            unknowns: Vec::new(),
            first_mistake: None,
        }
    }

    /// Registers a file, and places what follows in it. Returns its number for `Location`.
    pub(crate) fn source(&mut self, source: Arc<Source>) -> u32 {
        self.location = Location { file: narrow(self.netlist.sources.len()), line: 0 };
        Arc::make_mut(&mut self.netlist.sources).push(source);
        self.location.file
    }

    /// A problem at the current location.
    pub(crate) fn problem(&self, message: impl AsRef<str>) -> Diagnostic {
        self.netlist.problem(self.location, message)
    }

    pub(crate) fn mistake(&mut self, message: String) {
        if self.first_mistake.is_none() {
            self.first_mistake = Some(self.problem(message));
        }
    }

    /// Adds an instance of a module to the hierarchy.
    pub fn scope(&mut self, parent: ScopeId, instance: &str, module: &str) -> ScopeId {
        let path = self.netlist.scope(parent).qualify(instance);
        self.netlist.scopes.push(Scope { parent: Some(parent), path, module: module.to_owned() });
        ScopeId::at(self.netlist.scopes.len() - 1)
    }

    /// Puts the wires and cells that follow in this scope.
    pub fn enter(&mut self, scope: ScopeId) {
        self.scope = scope;
    }

    /// A new net without a name.
    pub fn net(&mut self) -> Net {
        let net = Net::at(self.parents.len());
        self.parents.push(net);
        net
    }

    /// A net for an x that was written at this place.
    #[cfg(feature = "formats")]
    pub(crate) fn unknown(&mut self, at: Location) -> Net {
        let net = self.net();
        self.unknowns.push((net, at));
        net
    }

    /// Ties the bit or the whole wire of this full name to a level, and says whether there is one.
    #[cfg(feature = "formats")]
    pub(crate) fn tie(&mut self, name: &str, level: bool) -> bool {
        let netlist = &self.netlist;
        let whole = netlist.wires().find(|(_, wire)| {
            name.ends_with(wire.name) && netlist.scope(wire.scope).qualify(wire.name) == name
        });
        let whole = whole.map(|(_, wire)| wire.nets.to_vec());
        let nets = whole.unwrap_or_else(|| netlist.find_net(name).into_iter().collect());
        nets.iter().for_each(|&net| self.connect(net, Net::constant(level)));
        !nets.is_empty()
    }

    /// A new net with a name.
    pub fn named_net(&mut self, name: &str) -> Net {
        let net = self.net();
        self.wire(name, None, &[net]);
        net
    }

    /// Names a net, or a bus of nets with the lowest bit first.
    pub fn wire(&mut self, name: &str, range: Option<BitRange>, nets: &[Net]) -> WireId {
        if range.map_or(1, BitRange::width) != nets.len() {
            self.mistake(format!("wire `{name}` is not {} bits wide", nets.len()));
        }
        self.netlist.wires.push(StoredWire {
            name: self.netlist.symbols.add(name),
            scope: self.scope,
            range,
            nets: Span::append(&mut self.netlist.net_lists, nets.iter().copied()),
            location: self.location,
        });
        WireId::at(self.netlist.wires.len() - 1)
    }

    /// Makes a wire of the top module a port.
    pub fn port(&mut self, wire: WireId, direction: Direction) {
        self.netlist.ports.push(Port { wire, direction });
    }

    /// Adds a one-bit input.
    pub fn input(&mut self, name: &str) -> Net {
        let net = self.net();
        let wire = self.wire(name, None, &[net]);
        self.port(wire, Direction::Input);
        net
    }

    /// Adds a one-bit output.
    pub fn output(&mut self, name: &str, net: Net) {
        let wire = self.wire(name, None, &[net]);
        self.port(wire, Direction::Output);
    }

    /// Makes two nets one. The finished netlist uses the older.
    pub fn connect(&mut self, a: Net, b: Net) {
        let (a, b) = (self.root(a), self.root(b));
        if a.max(b) == Net::ONE && a != b {
            self.mistake("this net is tied to both 0 and 1".to_owned());
        }
        self.parents[a.max(b).index()] = a.min(b);
    }

    pub(crate) fn root(&mut self, mut net: Net) -> Net {
        while self.parents[net.index()] != net {
            let grandparent = self.parents[self.parents[net.index()].index()];
            self.parents[net.index()] = grandparent;
            net = grandparent;
        }
        net
    }

    /// Registers a type for [`cell`](Self::cell).
    pub fn cell_type(&mut self, cell_type: CellType) -> CellTypeId {
        self.netlist.cell_types.push(cell_type);
        CellTypeId::at(self.netlist.cell_types.len() - 1)
    }

    /// Adds a cell. The gates, flip-flops and latches that `contents` adds belong to it.
    /// `pins` has an entry for each bit of each pin of the type, lowest bits first.
    pub fn cell<T>(
        &mut self,
        type_id: CellTypeId,
        name: &str,
        pins: &[Option<Net>],
        contents: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let cell_type = &self.netlist.cell_types[type_id.index()];
        if cell_type.pins.iter().map(Pin::width).sum::<usize>() != pins.len() {
            self.mistake(format!("`{}` does not have {} pin bits", cell_type.name, pins.len()));
        }
        let cell = self.push_cell(type_id, name, pins);
        let outer = self.open_cell.replace(cell);
        let result = contents(self);
        self.open_cell = outer;
        result
    }

    pub(crate) fn push_cell(
        &mut self,
        type_id: CellTypeId,
        name: &str,
        pins: &[Option<Net>],
    ) -> CellId {
        self.netlist.cells.push(StoredCell {
            name: self.netlist.symbols.add(name),
            scope: self.scope,
            type_id,
            nets: Span::append(&mut self.netlist.pin_nets, pins.iter().copied()),
            location: self.location,
        });
        CellId::at(self.netlist.cells.len() - 1)
    }

    /// The open cell, else a new primitive.
    pub(crate) fn owner(&mut self) -> CellId {
        self.open_cell.unwrap_or_else(|| self.push_cell(PRIMITIVE, "", &[]))
    }

    /// Adds a gate that drives `output`.
    pub fn gate(&mut self, function: Function, inputs: &[Net], output: Net) {
        self.push_gate(function, inputs, output, false);
    }

    /// Adds a gate whose output stays inside the open cell, and is no fault site.
    pub fn inner_gate(&mut self, function: Function, inputs: &[Net]) -> Net {
        let output = self.net();
        self.push_gate(function, inputs, output, true);
        output
    }

    /// Adds a buffer that synthesis must not look through, so that it cannot merge equal logic
    /// behind two of them. It is a cell of its own, and no fault site.
    pub fn barrier(&mut self, input: Net) -> Net {
        self.cell(PRIMITIVE, "", &[], |builder| builder.inner_gate(Function::Buf, &[input]))
    }

    /// Adds the multiplexer that stands for a flip-flop's enable: `data` while that acts, and else `held`.
    /// In written Verilog an x on the enable holds too, as it does in the `if` of a flip-flop.
    pub fn hold(&mut self, enable: Control, data: Net, held: Net) -> Net {
        let wanted = CellType::hold(enable.active);
        let known = self.netlist.cell_types.iter().rposition(|known| *known == wanted);
        let type_id = known.map_or_else(|| self.cell_type(wanted), CellTypeId::at);
        let [low, high] = if enable.active { [held, data] } else { [data, held] };
        let output = self.net();
        self.cell(type_id, "", &[], |builder| {
            builder.gate(Function::Mux, &[enable.net, low, high], output)
        });
        output
    }

    /// Adds a driver that gives `output` a value while `enable` is 1, and otherwise lets go of it.
    pub fn tri_state(&mut self, value: Net, enable: Net, output: Net) {
        let wanted = CellType::tri_state("tri-state");
        let known = self.netlist.cell_types.iter().rposition(|known| *known == wanted);
        let type_id = known.map_or_else(|| self.cell_type(wanted), CellTypeId::at);
        self.push_cell(type_id, "", &[value, enable, output].map(Some));
    }

    /// Adds an attribute.
    pub fn attribute(&mut self, attribute: Attribute) {
        self.netlist.attributes.push(attribute);
    }

    /// The cells so far, in the order in which they were added.
    pub fn cell_ids(&self) -> impl ExactSizeIterator<Item = CellId> + use<> {
        (0..self.netlist.cells.len()).map(CellId::at)
    }

    pub(crate) fn push_gate(
        &mut self,
        function: Function,
        inputs: &[Net],
        output: Net,
        is_inner: bool,
    ) {
        if !function.takes(inputs.len()) {
            let inputs = base::words::count(inputs.len(), "input", "inputs");
            self.mistake(format!("this {} gate cannot have {inputs}", function.name()));
        }
        let function = match function {
            Function::Cover(cover) => self.cover_id(cover),
            plain => plain_index(plain),
        };
        let cell = self.owner();
        let inputs = Span::append(&mut self.netlist.net_lists, inputs.iter().copied());
        self.netlist.gates.push(StoredGate { function, inputs, output, cell, is_inner });
    }

    fn cover_id(&mut self, cover: &Cover) -> u32 {
        if let Some(&id) = self.cover_ids.get(cover) {
            return id;
        }
        let id = narrow(PLAIN_FUNCTIONS.len() + self.netlist.covers.len());
        self.netlist.covers.push(cover.clone());
        self.cover_ids.insert(cover.clone(), id);
        id
    }

    /// Adds a flip-flop, and returns its index.
    pub fn flip_flop(&mut self, mut flip_flop: FlipFlop) -> usize {
        flip_flop.cell = self.owner();
        self.netlist.flip_flops.push(flip_flop);
        self.netlist.flip_flops.len() - 1
    }

    /// Changes a flip-flop that was added earlier.
    pub fn flip_flop_mut(&mut self, index: usize) -> &mut FlipFlop {
        &mut self.netlist.flip_flops[index]
    }

    /// Takes away a cell's pins, gates and flip-flops. Later gates and flip-flops get other indices.
    pub fn remove_cell(&mut self, cell: CellId) {
        let Netlist { cells, gates, flip_flops, symbols, .. } = &mut self.netlist;
        gates.retain(|gate| gate.cell != cell);
        flip_flops.retain(|flip_flop| flip_flop.cell != cell);
        let emptied = StoredCell {
            name: symbols.add(""),
            type_id: PRIMITIVE,
            nets: Span::default(),
            ..cells[cell.index()]
        };
        cells[cell.index()] = emptied;
    }

    /// Adds a latch.
    pub fn latch(&mut self, mut latch: Latch) {
        latch.cell = self.owner();
        self.netlist.latches.push(latch);
    }

    /// Checks the design.
    ///
    /// # Errors
    /// A net with two drivers, a loop of gates, an undriven net that an output depends on, or a
    /// gate, wire or cell with the wrong number of nets.
    pub fn finish(self) -> Result<Netlist, Diagnostic> {
        let Self { mut netlist, mut parents, first_mistake, mut unknowns, .. } = self;
        if let Some(mistake) = first_mistake {
            return Err(mistake);
        }
        for index in 0..parents.len() {
            parents[index] = parents[parents[index].index()];
        }
        rename_nets(&mut netlist, &parents);
        unknowns.iter_mut().for_each(|(net, _)| *net = parents[net.index()]);
        unknowns.retain(|(net, _)| net.as_constant().is_none());
        if !unknowns.is_empty() {
            check::warn_of_unknowns(&mut netlist, parents.len(), &unknowns)?;
            unknowns.iter().for_each(|(net, _)| parents[net.index()] = Net::ZERO);
            rename_nets(&mut netlist, &parents);
        }
        check::complete(&mut netlist, parents.len())?;
        Ok(netlist)
    }
}

fn rename_nets(netlist: &mut Netlist, new: &[Net]) {
    (netlist.net_lists.iter_mut())
        .chain(netlist.pin_nets.iter_mut().flatten())
        .chain(netlist.gates.iter_mut().map(|gate| &mut gate.output))
        .chain(netlist.flip_flops.iter_mut().flat_map(FlipFlop::nets_mut))
        .chain(netlist.latches.iter_mut().flat_map(Latch::nets_mut))
        .for_each(|net| *net = new[net.index()]);
}

impl From<Netlist> for Builder {
    /// Reopens a design. Its nets and ids stay valid, and its warnings are dropped.
    fn from(mut netlist: Netlist) -> Self {
        netlist.warnings.clear();
        Self::around(netlist)
    }
}
