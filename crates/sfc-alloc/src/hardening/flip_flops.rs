//! Triplicates a flip-flop, or swaps it for a hardened cell.

use netlist::{
    CellClass, CellId, Circuit, Clock, Control, Direction, Driver, FlipFlop, Function, Net,
    SetReset, Step,
};
use rustc_hash::FxHashMap;

use super::Treatment;
use super::mapping::StorageCell;
use super::rebuild::Rebuild;
use super::shared::Pieces;
use crate::{Error, replica_names};

const REPLICAS: usize = 3;

/// Makes the conditions of clock gates usable as data.
pub(super) struct ClockGates {
    /// Whether each net follows the latch of a clock gate.
    behind_latch: Vec<bool>,
    /// The nets that stand in for those, and for nets inside cells.
    exposed: FxHashMap<Net, Net>,
    /// The area that each of them took.
    areas: Pieces,
}

impl ClockGates {
    pub(super) fn new(circuit: &Circuit) -> Self {
        let netlist = circuit.netlist();
        let mut behind_latch = vec![false; netlist.net_count()];
        for &step in circuit.order() {
            match step {
                Step::OpenLatch(i) => behind_latch[netlist.latches()[i as usize].q.index()] = true,
                Step::Gate(id) => {
                    let gate = netlist.gate(id);
                    behind_latch[gate.output.index()] =
                        gate.inputs.iter().any(|net| behind_latch[net.index()]);
                }
                Step::FlipFlop(_) => {}
                other => unreachable!("{other:?} is missing here"),
            }
        }
        Self { behind_latch, exposed: FxHashMap::default(), areas: Pieces::new() }
    }

    /// The stand-ins that were built since the last call. They will be built anew.
    pub(super) fn take_pieces(&mut self) -> Pieces {
        self.exposed.clear();
        std::mem::take(&mut self.areas)
    }
}

impl<'a> Rebuild<'a> {
    /// Builds a cell of which at least one flip-flop is treated.
    pub(super) fn harden_cell(
        &mut self,
        id: CellId,
        treatment: &dyn Fn(usize) -> Treatment,
    ) -> Result<(), Error> {
        let source = self.source;
        let contents = self.contents[id.index()].clone();
        if !contents.latches.is_empty() {
            return Err(source
                .problem_at(id, "a cell that holds a latch cannot be hardened")
                .into());
        }
        if let [only] = contents.flip_flops[..]
            && treatment(only) == Treatment::Tmr
            && self.can_be_replicated(id, only)
        {
            self.replicate_cell(id, only);
            return Ok(());
        }
        // The cell is taken apart, so that its own logic reads the voted value.
        self.builder.enter(source.cell(id).scope);
        let kept = self.needed_inside(id);
        for gate in contents.gates.iter().map(|&gate| source.gate(gate)) {
            if kept.contains(&gate.output) {
                let output = self.gate(gate.function, gate.inputs);
                self.builder.connect(output, gate.output);
            }
        }
        for index in contents.flip_flops {
            match treatment(index) {
                Treatment::None => {
                    self.generic_flip_flop(self.clocked(index), false);
                    self.stored.push(index);
                    self.inherit(id);
                }
                Treatment::Tmr => self.triplicate(index)?,
                Treatment::Cell => self.swap(index)?,
            }
        }
        Ok(())
    }

    /// The nets that `roots` depend on within one cell, up to its flip-flops.
    fn cone_inside(&self, id: CellId, mut roots: Vec<Net>) -> Vec<Net> {
        let mut cone = Vec::new();
        while let Some(net) = roots.pop() {
            if !cone.contains(&net) {
                cone.push(net);
                if let Driver::Gate(gate) = self.source.driver(net)
                    && self.source.gate(gate).cell == id
                {
                    roots.extend(self.source.gate(gate).inputs);
                }
            }
        }
        cone
    }

    pub(super) fn needed_inside(&self, id: CellId) -> Vec<Net> {
        let stored = self.contents[id.index()].flip_flops.iter();
        let sampled = stored.flat_map(|&index| self.source.flip_flops()[index].input_nets());
        let read = self.driven_by(id).into_iter().filter(|net| self.is_read[net.index()]);
        self.cone_inside(id, sampled.chain(read).collect())
    }

    /// Whether this is a library cell that takes a new value on every edge, whatever it holds.
    fn can_be_replicated(&self, id: CellId, index: usize) -> bool {
        let (cell, flip_flop) = (self.source.cell(id), &self.source.flip_flops()[index]);
        let outputs: Vec<Net> = cell.nets(Direction::Output).collect();
        cell.cell_type.class == CellClass::Library
            && flip_flop.enable.is_none()
            && !cell.cell_type.dont_use
            && (self.circuit.clock_gates(index).is_empty() || self.options.keeps_clock_gates)
            && !outputs.is_empty()
            // An output that is wired straight back cannot be told from the inside by its net.
            && !cell.nets(Direction::Input).any(|net| outputs.contains(&net))
            && !self.cone_inside(id, flip_flop.sampled_nets().collect()).contains(&flip_flop.q)
    }

    /// Three instances of the user's own cell.
    fn replicate_cell(&mut self, id: CellId, index: usize) {
        let (source, driven) = (self.source, self.driven_by(id));
        let mut copies: Vec<FxHashMap<Net, Net>> = Vec::new();
        for replica in 0..REPLICAS {
            let nets: FxHashMap<Net, Net> =
                driven.iter().map(|&n| (n, self.builder.net())).collect();
            let map = |net| nets.get(&net).copied().unwrap_or(net);
            self.copy_cell(id, &replica_names::replica_suffix(replica), &map);
            copies.push(nets);
        }
        let q = source.flip_flops()[index].q;
        let outputs = source.cell(id).nets(Direction::Output);
        let read: Vec<Net> = outputs.filter(|net| self.is_read[net.index()]).collect();
        if let Some(net) = read.first().copied().or(source.cell(id).nets(Direction::Output).next())
        {
            self.compare(&copies.iter().map(|copy| copy[&net]).collect::<Vec<_>>());
        }
        for &net in &read {
            let inverts_q = matches!(source.driver(net), Driver::Gate(gate)
                if source.gate(gate).function == Function::Not && source.gate(gate).inputs == [q]);
            if inverts_q && read.contains(&q) {
                let inverse = self.gate(Function::Not, &[q]);
                self.builder.connect(inverse, net);
            } else {
                self.vote(&copies.iter().map(|copy| copy[&net]).collect::<Vec<_>>(), net);
            }
        }
    }

    fn triplicate(&mut self, index: usize) -> Result<(), Error> {
        let mut plain = self.without_hold(index)?;
        let cell = self.cell_for_replicas(&mut plain);
        let mut outputs = Vec::new();
        for replica in 0..REPLICAS {
            let mut copy = plain.clone();
            copy.q = self.builder.net();
            outputs.push(copy.q);
            self.store_replica(index, copy, cell.as_ref(), &replica_names::replica_suffix(replica));
        }
        self.vote(&outputs, plain.q);
        self.compare(&outputs);
        Ok(())
    }

    /// The library's cell for a flip-flop without an enable, which is made to suit it.
    pub(super) fn cell_for_replicas(&mut self, plain: &mut FlipFlop) -> Option<StorageCell<'a>> {
        let is_mapped = self.source.cell(plain.cell()).cell_type.class == CellClass::Library;
        let cell = is_mapped.then(|| self.mapper.storage(plain)).flatten();
        match cell {
            Some(_) => self.move_resets_to_data(plain),
            None if is_mapped => self.lacks_cell(),
            None => {}
        }
        cell
    }

    /// Builds one replica of the flip-flop with this index.
    pub(super) fn store_replica(
        &mut self,
        index: usize,
        mut replica: FlipFlop,
        cell: Option<&StorageCell>,
        suffix: &str,
    ) {
        let source = replica.cell();
        replica.name = Some(self.name_replica(index, suffix, replica.q));
        self.stored.push(index);
        let instance = self.source.cell(source).name;
        let instance =
            if instance.is_empty() { String::new() } else { [instance, suffix].concat() };
        match cell {
            Some(cell) => self.place(cell.cell_type, &instance, &cell.pins(&replica), true),
            None => self.generic_flip_flop(replica, true),
        }
        self.inherit(source);
    }

    fn swap(&mut self, index: usize) -> Result<(), Error> {
        let mut plain = self.clocked(index);
        let Some(cell) = self.hardened_cell.clone().filter(|cell| cell.suits(&plain)) else {
            let name = self.source.flip_flop_name(index);
            let cause = "no hardened cell has the edge, resets and start value of";
            return Err(self.source.problem_at(plain.cell(), format!("{cause} `{name}`")).into());
        };
        if let Some(enable) = plain.enable {
            self.hold_unless(&mut plain, &[], Some(enable));
        }
        self.move_resets_to_data(&mut plain);
        self.place(cell.cell_type, self.source.cell(plain.cell()).name, &cell.pins(&plain), true);
        self.stored.push(index);
        self.inherit(plain.cell());
        if let Some(cost) = self.options.hardened_cell.as_ref().and_then(|cell| cell.cost) {
            let replaced = self.areas[plain.cell().index()];
            self.area += replaced * (1.0 + cost) - cell.cell_type.area.unwrap_or(0.0);
        }
        Ok(())
    }

    /// The flip-flop as one that stores on every edge of the ungated clock. Where it held its
    /// value it now takes that of its output net, which is the voter's: upsets cannot pile up.
    fn without_hold(&mut self, index: usize) -> Result<FlipFlop, Error> {
        let circuit = self.circuit;
        let mut plain = self.clocked(index);
        let mut gates = circuit.clock_gates(index).to_vec();
        gates.retain(|_| !self.options.keeps_clock_gates);
        if !gates.is_empty() {
            if circuit.is_approximate() {
                let name = self.source.flip_flop_name(index);
                let cause = format!("`{name}` has a gated clock in a design with several clocks");
                return Err(self.source.problem_at(plain.cell(), cause).into());
            }
            let root =
                circuit.clocks().next().map(|(signal, edge)| Clock { net: signal.net, edge });
            plain.clock = root.or(self.added_clock).or(plain.clock);
            gates.iter_mut().for_each(|gate| gate.net = self.expose(gate.net));
        }
        let enable = plain.enable;
        self.hold_unless(&mut plain, &gates, enable);
        Ok(plain)
    }

    /// Replaces the enable and the clock gates by a multiplexer.
    pub(super) fn hold_unless(
        &mut self,
        flip_flop: &mut FlipFlop,
        gates: &[Control],
        enable: Option<Control>,
    ) {
        let ticks = gates.iter().fold(None, |all, &gate| Some(self.both(all, gate)));
        let stores = enable.map(|enable| self.both(ticks, enable)).or(ticks);
        let Some(control) = stores else { return };
        flip_flop.d = self.hold(control, flip_flop.d, flip_flop.q);
        flip_flop.enable = None;
        let guard = if flip_flop.synchronous_needs_enable { stores } else { ticks };
        let SetReset { set, reset, .. } = &mut flip_flop.synchronous;
        for control in [set, reset].into_iter().flatten() {
            // One that is tied off must stay so, or it would suggest another start value.
            if control.net != Net::constant(!control.active) {
                *control = self.both(guard, *control);
            }
        }
        flip_flop.synchronous_needs_enable = false;
    }

    /// A control that acts when both do.
    fn both(&mut self, first: Option<Control>, second: Control) -> Control {
        let Some(first) = first else { return second };
        let net = match first.active == second.active {
            true => first.net,
            false => self.gate(Function::Not, &[first.net]),
        };
        let function = if second.active { Function::And } else { Function::Or };
        Control { net: self.gate(function, &[net, second.net]), ..second }
    }

    fn move_resets_to_data(&mut self, flip_flop: &mut FlipFlop) {
        for (control, value) in std::mem::take(&mut flip_flop.synchronous).by_rising_priority() {
            let net = match control.active == value {
                true => control.net,
                false => self.gate(Function::Not, &[control.net]),
            };
            let function = if value { Function::Or } else { Function::And };
            flip_flop.d = self.gate(function, &[net, flip_flop.d]);
        }
    }

    /// A net with the value that `root` has just before the edge. Reading a clock gate's latch
    /// would make it a data latch, and nets inside a library cell cannot be read at all.
    fn expose(&mut self, root: Net) -> Net {
        let source = self.source;
        let mut stack = vec![root];
        while let Some(&net) = stack.last() {
            let (function, inputs) = match source.driver(net) {
                Driver::Latch(index) => (None, vec![source.latches()[index as usize].d]),
                Driver::Gate(id)
                    if source.gate(id).is_inner || self.clock_gates.behind_latch[net.index()] =>
                {
                    (Some(source.gate(id).function), source.gate(id).inputs.to_vec())
                }
                _ => {
                    self.clock_gates.exposed.insert(net, net);
                    (None, Vec::new())
                }
            };
            let exposed = &self.clock_gates.exposed;
            if exposed.contains_key(&net) {
                stack.pop();
            } else if let Some(&input) = inputs.iter().find(|input| !exposed.contains_key(input)) {
                stack.push(input);
            } else {
                let inputs: Vec<Net> = inputs.iter().map(|input| exposed[input]).collect();
                let before = self.area;
                let stand_in = function.map_or_else(|| inputs[0], |f| self.gate(f, &inputs));
                self.clock_gates.areas.extend(function.map(|_| (net, self.area - before)));
                self.clock_gates.exposed.insert(net, stand_in);
            }
        }
        self.clock_gates.exposed[&root]
    }
}
