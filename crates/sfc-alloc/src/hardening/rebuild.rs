//! Writes a netlist out again, cell by cell, and adds logic to it.
//!
//! The new netlist starts with the old one's nets, scopes and wires under the same ids. So a net
//! keeps its names and readers when a voter takes over from its driver.

use netlist::{
    Attribute, Builder, CellId, CellType, CellTypeId, Circuit, Clock, Control, Cover, Direction,
    Edge, FlipFlop, Function, GateId, Net, Netlist, Owner, ScopeId, SetReset, WireBit,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::flip_flops::ClockGates;
use super::mapping::{self, Mapper, Recipe, StorageCell, TruthTable};
use super::{Hardened, Options, area};
use crate::{Diagnostic, Error, replica_names};

/// What belongs to one cell.
#[derive(Clone, Default)]
pub(super) struct Contents {
    pub(super) gates: Vec<GateId>,
    pub(super) flip_flops: Vec<usize>,
    pub(super) latches: Vec<usize>,
}

pub(super) struct Rebuild<'a> {
    pub(super) circuit: &'a Circuit,
    pub(super) source: &'a Netlist,
    pub(super) options: &'a Options,
    pub(super) contents: Vec<Contents>,
    /// The area of each cell of the source.
    pub(super) areas: Vec<f64>,
    /// Whether anything reads each net of the source.
    pub(super) is_read: Vec<bool>,
    pub(super) mapper: Mapper<'a>,
    pub(super) hardened_cell: Option<StorageCell<'a>>,
    pub(super) clock_gates: ClockGates,
    pub(super) builder: Builder,
    /// The area of what was built so far.
    pub(super) area: f64,
    /// A clock for a source that has none, since library cells need one.
    pub(super) added_clock: Option<Clock>,
    /// Whether a voter that the library has no cells for is one gate, so that it is one fault site.
    pub(super) has_one_gate_voters: bool,
    /// The cell of the source that is being built again, if it is one.
    pub(super) origin: Option<CellId>,
    /// That, for each cell that was built.
    origins: Vec<Option<CellId>>,
    /// For each flip-flop that was built, the source's that it stands for.
    pub(super) stored: Vec<usize>,
    /// The nets that say that some copies disagree, each with its origin.
    pub(super) disagreements: Vec<(Option<CellId>, Net)>,
    /// For each cell that was built, whether synthesis must keep it.
    keeps: Vec<bool>,
    /// For each of those that stands for a cell of the source: its place in `keeps`, and that cell.
    heirs: Vec<(usize, CellId)>,
    /// The source's attributes.
    attributes: FxHashMap<Owner, Vec<&'a Attribute>>,
    types: FxHashMap<CellTypeId, CellTypeId>,
    replica_names: FxHashSet<String>,
    /// What had to be built without the library's cells.
    generic_parts: usize,
}

impl<'a> Rebuild<'a> {
    pub(super) fn new(
        circuit: &'a Circuit,
        options: &'a Options,
        needs_clock: bool,
    ) -> Result<Self, Error> {
        if circuit.converted_latches() > 0 {
            let problem = Diagnostic::new(
                "a design whose data latches count as flip-flops cannot be hardened",
            );
            return Err(problem.with_help("leave out --single-clock").into());
        }
        let source = circuit.design();
        let mut builder = skeleton(source);
        let has_clock = circuit.clocks().len() > 0 || circuit.timing().is_some();
        let added_clock = (needs_clock && !has_clock).then(|| {
            let mut name = "clk".to_owned();
            while source.find_net(&name).is_some() {
                name.push('_');
            }
            Clock { net: builder.input(&name), edge: Edge::Rising }
        });
        let mut contents = vec![Contents::default(); source.cells().len()];
        source.gates().for_each(|(id, gate)| contents[gate.cell.index()].gates.push(id));
        for (index, flip_flop) in source.flip_flops().iter().enumerate() {
            contents[flip_flop.cell().index()].flip_flops.push(index);
        }
        for (index, latch) in source.latches().iter().enumerate() {
            contents[latch.cell().index()].latches.push(index);
        }
        let replicas = source.wires().filter(|(_, w)| replica_names::original_of(w.name).is_some());
        let mut attributes: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for attribute in source.attributes() {
            attributes.entry(attribute.owner).or_default().push(attribute);
        }
        let mapper = Mapper::new(options.library.as_ref());
        let mut rebuild = Self {
            areas: area::cell_areas(circuit, mapper.nand),
            is_read: vec![false; source.net_count()],
            hardened_cell: hardened_cell(options)?,
            clock_gates: ClockGates::new(circuit),
            replica_names: replicas.map(|(_, w)| source.scope(w.scope).qualify(w.name)).collect(),
            area: 0.0,
            has_one_gate_voters: false,
            origin: None,
            origins: Vec::new(),
            stored: Vec::new(),
            disagreements: Vec::new(),
            keeps: Vec::new(),
            heirs: Vec::new(),
            attributes,
            types: FxHashMap::default(),
            generic_parts: 0,
            circuit,
            source,
            options,
            contents,
            mapper,
            builder,
            added_clock,
        };
        for (cell, _) in source.cells() {
            rebuild.inputs_of(cell).iter().for_each(|net| rebuild.is_read[net.index()] = true);
        }
        let ports = source.ports().iter().filter(|port| port.direction != Direction::Input);
        let shown = ports.flat_map(|port| source.wire(port.wire).nets);
        shown.for_each(|net| rebuild.is_read[net.index()] = true);
        Ok(rebuild)
    }

    /// The nets that a cell of the source reads: on its pins, if it has any.
    pub(super) fn inputs_of(&self, id: CellId) -> Vec<Net> {
        let (source, cell, contents) =
            (self.source, self.source.cell(id), &self.contents[id.index()]);
        if !cell.cell_type.pins.is_empty() {
            return cell.nets(Direction::Input).chain(cell.nets(Direction::Inout)).collect();
        }
        (contents.gates.iter().flat_map(|&gate| source.gate(gate).inputs.iter().copied()))
            .chain(contents.flip_flops.iter().flat_map(|&i| source.flip_flops()[i].input_nets()))
            .chain(contents.latches.iter().flat_map(|&i| source.latches()[i].input_nets()))
            .collect()
    }

    /// The nets that the logic of a cell of the source drives, those inside it too.
    pub(super) fn driven_by(&self, id: CellId) -> Vec<Net> {
        let (source, contents) = (self.source, &self.contents[id.index()]);
        (contents.gates.iter().map(|&gate| source.gate(gate).output))
            .chain(contents.flip_flops.iter().map(|&index| source.flip_flops()[index].q))
            .chain(contents.latches.iter().map(|&index| source.latches()[index].q))
            .collect()
    }

    /// Copies a cell onto other nets. With a suffix it is a replica: renamed, and kept.
    pub(super) fn copy_cell(&mut self, id: CellId, suffix: &str, map: &dyn Fn(Net) -> Net) {
        let (source, cell) = (self.source, self.source.cell(id));
        let pins: Vec<Option<Net>> =
            cell.pins().flat_map(|(_, nets)| nets).map(|net| net.map(map)).collect();
        let mut flip_flops = Vec::new();
        for index in self.contents[id.index()].flip_flops.clone() {
            let mut flip_flop = self.clocked(index);
            if !suffix.is_empty() {
                // Readers name a library flip-flop after the net on its output pin.
                let on_pin = cell.nets(Direction::Output).min_by_key(|&net| net != flip_flop.q);
                let net = map(on_pin.unwrap_or(flip_flop.q));
                flip_flop.name = Some(self.name_replica(index, suffix, net));
            }
            flip_flops.push(rewired(flip_flop, map));
            self.stored.push(index);
        }
        let type_id =
            *self.types.entry(cell.type_id).or_insert_with(|| match cell.type_id.index() {
                0 => cell.type_id,
                _ => self.builder.cell_type(cell.cell_type.clone()),
            });
        let name = if cell.name.is_empty() { String::new() } else { [cell.name, suffix].concat() };
        let contents = &self.contents[id.index()];
        self.builder.enter(cell.scope);
        self.builder.cell(type_id, &name, &pins, |builder| {
            for gate in contents.gates.iter().map(|&gate| source.gate(gate)) {
                let inputs: Vec<Net> = gate.inputs.iter().map(|&net| map(net)).collect();
                if gate.is_inner {
                    let inner = builder.inner_gate(gate.function, &inputs);
                    builder.connect(inner, map(gate.output));
                } else {
                    builder.gate(gate.function, &inputs, map(gate.output));
                }
            }
            for flip_flop in flip_flops {
                builder.flip_flop(flip_flop);
            }
            // Cells with latches are on the clock's path, and so never replicated.
            contents.latches.iter().for_each(|&i| builder.latch(source.latches()[i].clone()));
        });
        self.built(self.areas[id.index()], !suffix.is_empty());
        self.inherit(id);
    }

    /// Gives the cell that was built last the attributes of a cell of the source.
    pub(super) fn inherit(&mut self, source: CellId) {
        if self.attributes.contains_key(&Owner::Cell(source)) {
            self.heirs.push((self.keeps.len() - 1, source));
        }
    }

    /// A copy of a net that synthesis cannot tell to be one.
    pub(super) fn barrier(&mut self, net: Net) -> Net {
        self.built(0.0, true);
        self.builder.barrier(net)
    }

    /// A name that no replica has yet.
    pub(super) fn unique_name(&mut self, mut name: String) -> String {
        while !self.replica_names.insert(name.clone()) {
            name.push('_');
        }
        name
    }

    /// A flip-flop of the source, on the added clock if there is one.
    pub(super) fn clocked(&self, index: usize) -> FlipFlop {
        let mut flip_flop = self.source.flip_flops()[index].clone();
        if flip_flop.clock.is_none() && self.added_clock.is_some() {
            // Formats without a clock have no reset either, so the start must now be declared.
            flip_flop.initial = Some(flip_flop.known_start().unwrap_or(false));
            flip_flop.clock = self.added_clock;
        }
        flip_flop
    }

    /// Names a net after a flip-flop of the source, and enters that flip-flop's scope.
    pub(super) fn name_replica(&mut self, index: usize, suffix: &str, net: Net) -> WireBit {
        let name = self.unique_name(self.source.flip_flop_name(index) + suffix);
        let scope = self.source.cell(self.source.flip_flops()[index].cell()).scope;
        let local = name.strip_prefix(&self.source.scope(scope).qualify(""));
        self.builder.enter(local.map_or(ScopeId::TOP, |_| scope));
        let wire = self.builder.wire(local.unwrap_or(&name), None, &[net]);
        let register = self.source.flip_flops()[index].name.map(|bit| Owner::Wire(bit.wire));
        for attribute in
            register.and_then(|owner| self.attributes.get(&owner)).into_iter().flatten()
        {
            self.builder.attribute(attribute.on(Owner::Wire(wire)));
        }
        self.builder.enter(scope);
        WireBit { wire, position: 0 }
    }

    /// Counts one cell that was just built.
    pub(super) fn built(&mut self, area: f64, keep: bool) {
        self.area += area;
        self.keeps.push(keep);
        self.origins.push(self.origin);
    }

    /// Adds an instance of a cell that the mapper found.
    pub(super) fn place(
        &mut self,
        cell_type: &CellType,
        name: &str,
        pins: &[Option<Net>],
        keep: bool,
    ) {
        let library = self.mapper.library.expect("the mapper's cells are from its library");
        (library.place(&mut self.builder, &cell_type.name, name, pins))
            .expect("the mapper gives one net for each pin");
        self.built(cell_type.area.unwrap_or(0.0), keep);
    }

    pub(super) fn generic_flip_flop(&mut self, flip_flop: FlipFlop, keep: bool) {
        self.built(area::of_flip_flop(&flip_flop) * self.mapper.nand, keep);
        self.builder.flip_flop(flip_flop);
    }

    /// Notes that the library has no cell for something.
    pub(super) fn lacks_cell(&mut self) {
        self.generic_parts += usize::from(self.mapper.library.is_some());
    }

    /// Adds a gate, in the library's cells where it can, and returns its output.
    pub(super) fn gate(&mut self, function: Function, inputs: &[Net]) -> Net {
        self.mapped_gate(function, inputs).unwrap_or_else(|| {
            let output = self.builder.net();
            self.builder.gate(function, inputs, output);
            self.built_generic(function, inputs.len());
            output
        })
    }

    /// The same for the multiplexer that gives `data` while an enable acts, and else `held`.
    pub(super) fn hold(&mut self, enable: Control, data: Net, held: Net) -> Net {
        let [low, high] = if enable.active { [held, data] } else { [data, held] };
        self.mapped_gate(Function::Mux, &[enable.net, low, high]).unwrap_or_else(|| {
            self.built_generic(Function::Mux, 3);
            self.builder.hold(enable, data, held)
        })
    }

    fn built_generic(&mut self, function: Function, inputs: usize) {
        self.built(area::of_gate(function, inputs) * self.mapper.nand, false);
        self.lacks_cell();
    }

    /// `None` if the library has no cells for it.
    fn mapped_gate(&mut self, function: Function, inputs: &[Net]) -> Option<Net> {
        if function == Function::Mux
            && let Some(recipe) = self.mapper.recipe(mapping::MUX)
        {
            return Some(self.follow(recipe, inputs));
        }
        if self.mapper.library.is_some() && inputs.len() <= mapping::MOST_INPUTS {
            let rows = (0..1 << inputs.len()).map(|row: u32| {
                let levels: Vec<bool> = (0..inputs.len()).map(|at| row >> at & 1 == 1).collect();
                u16::from(function.evaluate(&levels)) << row
            });
            if let Some(output) = self.library_gate((inputs.len(), rows.sum()), inputs) {
                return Some(output);
            }
        }
        let recipe = self.mapper.recipe(mapping::detours(function, inputs.len()))?;
        Some(self.follow(recipe, &[inputs[0], inputs[1], Net::ZERO]))
    }

    fn library_gate(&mut self, table: TruthTable, inputs: &[Net]) -> Option<Net> {
        let cell = self.mapper.gate(table)?;
        let output = self.builder.net();
        self.place(cell.cell_type, "", &cell.pins(inputs, output), false);
        Some(output)
    }

    fn follow(&mut self, recipe: Recipe, inputs: &[Net]) -> Net {
        let mut nets = inputs.to_vec();
        for &(rows, operands) in recipe {
            let operands: Vec<Net> = operands.iter().map(|&operand| nets[operand]).collect();
            let output = self.library_gate((operands.len(), rows), &operands);
            nets.push(output.expect("the mapper has every cell of its recipe"));
        }
        nets[nets.len() - 1]
    }

    /// Drives `output` with the majority of an odd number of copies.
    pub(super) fn vote(&mut self, copies: &[Net], output: Net) {
        let voted = match (copies, self.mapper.recipe(mapping::MAJORITY)) {
            ([_, _, _], Some(recipe)) => self.follow(recipe, copies),
            ([_, _, _], None) if self.has_one_gate_voters => {
                let majority = Cover::from_truth_table(3, |row| row.count_ones() > 1);
                self.gate(Function::Cover(&majority), copies)
            }
            (&[a, b, c], None) => {
                let pairs = [[a, b], [a, c], [b, c]].map(|pair| self.gate(Function::Nand, &pair));
                self.gate(Function::Nand, &pairs)
            }
            _ => self.wide_majority(copies),
        };
        self.builder.connect(voted, output);
    }

    /// Counts in unary. A count that the copies still to come cannot lift to a majority is dropped.
    fn wide_majority(&mut self, copies: &[Net]) -> Net {
        let majority = copies.len() / 2 + 1;
        let mut at_least = vec![Net::ZERO; majority + 1];
        for (seen, &copy) in (1_usize..).zip(copies) {
            let fewest = (majority + seen).saturating_sub(copies.len()).max(1);
            for count in (fewest..=seen.min(majority)).rev() {
                let reached = match count {
                    1 => copy,
                    _ => self.gate(Function::And, &[at_least[count - 1], copy]),
                };
                at_least[count] = match at_least[count] {
                    Net::ZERO => reached,
                    before => self.gate(Function::Or, &[before, reached]),
                };
            }
        }
        at_least[majority]
    }

    pub(super) fn finish(mut self, copied_nets: Vec<String>) -> Result<Hardened, Error> {
        self.add_error_output()?;
        let cells: Vec<CellId> = self.builder.cell_ids().collect();
        for &(heir, source) in &self.heirs {
            for attribute in &self.attributes[&Owner::Cell(source)] {
                self.builder.attribute(attribute.on(Owner::Cell(cells[heir])));
            }
        }
        let original: f64 = self.areas.iter().sum();
        let netlist = self.builder.finish()?;
        let keep = netlist.cells().map(|(id, _)| id).filter(|id| self.keeps[id.index()]).collect();
        let warning = (self.generic_parts > 0).then(|| {
            let parts = base::words::count(self.generic_parts, "added part", "added parts");
            Diagnostic::new(format!("the library has no cell for {parts}, written as plain logic"))
        });
        let overhead = if original > 0.0 { (self.area - original) / original } else { 0.0 };
        Ok(Hardened {
            netlist,
            keep,
            copied_nets,
            overhead,
            original_area: original,
            origins: self.origins,
            stored: self.stored,
            disagreements: self
                .disagreements
                .iter()
                .filter_map(|&(cell, net)| Some((cell?, net)))
                .collect(),
            warnings: warning.into_iter().collect(),
        })
    }
}

fn skeleton(source: &Netlist) -> Builder {
    let mut builder = Builder::new(source.name());
    for _ in source.nets().filter(|net| net.as_constant().is_none()) {
        builder.net();
    }
    for (_, scope) in source.scopes() {
        if let Some(parent) = scope.parent {
            let instance = &scope.path[source.scope(parent).qualify("").len()..];
            builder.scope(parent, instance, &scope.module);
        }
    }
    for (_, wire) in source.wires() {
        builder.enter(wire.scope);
        builder.wire(wire.name, wire.range, wire.nets);
    }
    builder.enter(ScopeId::TOP);
    source.ports().iter().for_each(|port| builder.port(port.wire, port.direction));
    for attribute in source.attributes().iter().filter(|a| !matches!(a.owner, Owner::Cell(_))) {
        builder.attribute(attribute.clone());
    }
    builder
}

fn hardened_cell(options: &Options) -> Result<Option<StorageCell<'_>>, Error> {
    let Some(wanted) = &options.hardened_cell else { return Ok(None) };
    let name = &wanted.name;
    crate::error::check_amount(wanted.cost.unwrap_or(0.0), || format!("the cost of `{name}`"))?;
    let found = options.library.as_ref().and_then(|library| Some((library, library.cell(name)?)));
    let Some((library, cell_type)) = found else {
        let problem = Diagnostic::new(format!("no Liberty library has the cell `{name}`"));
        return Err(problem.with_help("give its library with --lib").into());
    };
    if wanted.cost.or(cell_type.area).is_none() {
        return Err(Error::input(format!("`{name}` has no area in its library: give its cost")));
    }
    StorageCell::probe(library, cell_type).map(Some).ok_or_else(|| {
        Error::input(format!("`{name}` is not a D flip-flop with only a clock, set and reset"))
    })
}

pub(super) fn rewired(mut flip_flop: FlipFlop, map: &dyn Fn(Net) -> Net) -> FlipFlop {
    let control = |control: Option<Control>| control.map(|c| Control { net: map(c.net), ..c });
    let both = |of: SetReset| SetReset { set: control(of.set), reset: control(of.reset), ..of };
    (flip_flop.d, flip_flop.q) = (map(flip_flop.d), map(flip_flop.q));
    flip_flop.enable = control(flip_flop.enable);
    flip_flop.synchronous = both(flip_flop.synchronous);
    flip_flop.asynchronous = both(flip_flop.asynchronous);
    flip_flop.clock = flip_flop.clock.map(|clock| Clock { net: map(clock.net), ..clock });
    flip_flop
}
