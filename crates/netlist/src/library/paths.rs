//! Static timing analysis with ideal clocks, and the power that follows from its slews and loads.

use super::characteristics::{CellData, Characteristics, Sense, Table};
use crate::{Cell, CellClass, CellId, Direction, Function, Gate, Net, Netlist};

/// The longest paths of a netlist: from an input or a clock edge, to an output or to the setup time
/// of a flip-flop.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Paths {
    /// Whether lengths are in ns. Unless the library has delays for all cells, they are in gates.
    pub is_in_nanoseconds: bool,
    /// The length of the longest.
    pub longest: f64,
    /// For each flip-flop, that of the longest which starts at it.
    pub from_flip_flop: Vec<f64>,
    /// The same for those that end at it.
    pub to_flip_flop: Vec<f64>,
}

const NEVER: f64 = f64::NEG_INFINITY;

/// A node is a net's rise, at twice its index, or its fall after that.
struct Graph {
    arrivals: Vec<f64>,
    slews: Vec<f64>,
    loads: Vec<f64>,
    /// From, to and delay, in topological order.
    edges: Vec<(usize, usize, f64)>,
    /// A node at which a path ends, the time to add, and the cell that stores it.
    ends: Vec<(usize, f64, Option<CellId>)>,
}

fn node(net: Net, direction: usize) -> usize {
    2 * net.index() + direction
}

/// The connected bits of a cell's pins of one direction.
fn pins<'a>(cell: Cell<'a>, direction: Direction) -> impl Iterator<Item = (&'a str, Net)> {
    let own = cell.pins().filter(move |(pin, _)| pin.direction == direction);
    own.flat_map(|(pin, nets)| nets.iter().flatten().map(|&net| (pin.name.as_str(), net)))
}

/// Whether a gate is only a name for a net, or a mark for synthesis.
fn is_wiring(netlist: &Netlist, gate: Gate) -> bool {
    let is_plain = netlist.cell(gate.cell).cell_type.class != CellClass::Library;
    is_plain
        && (matches!(gate.function, Function::Constant(_))
            || gate.function == Function::Buf && gate.is_inner)
}

fn storing_cells(netlist: &Netlist) -> Vec<bool> {
    let mut stores = vec![false; netlist.cells.len()];
    let cells = netlist.flip_flops.iter().map(|own| own.cell);
    cells
        .chain(netlist.latches.iter().map(|own| own.cell))
        .for_each(|id| stores[id.index()] = true);
    stores
}

impl Graph {
    /// One in which inputs arrive at 0, and outputs end paths.
    fn new(netlist: &Netlist) -> Self {
        let nodes = 2 * netlist.net_count();
        let (slews, loads) = (vec![0.0; nodes], vec![0.0; nodes]);
        let mut graph = Self {
            arrivals: vec![NEVER; nodes],
            slews,
            loads,
            edges: Vec::new(),
            ends: Vec::new(),
        };
        let mut boundary = |net: Net, enters: bool| {
            for node in [node(net, 0), node(net, 1)] {
                match enters {
                    true => graph.arrivals[node] = 0.0,
                    false => graph.ends.push((node, 0.0, None)),
                }
            }
        };
        for port in &netlist.ports {
            let nets = netlist.wire(port.wire).nets.iter();
            nets.for_each(|&net| boundary(net, port.direction != Direction::Output));
        }
        for (_, cell) in netlist.opaque_cells() {
            cell.nets(Direction::Output).for_each(|net| boundary(net, true));
            cell.nets(Direction::Input).for_each(|net| boundary(net, false));
        }
        graph
    }

    fn edge(&mut self, from: usize, to: usize, delay: f64) {
        self.arrivals[to] = self.arrivals[to].max(self.arrivals[from] + delay);
        self.edges.push((from, to, delay));
    }

    /// Each gate is one step, and so is a library cell, an enable, and a synchronous set or reset.
    fn in_gates(netlist: &Netlist) -> Self {
        let mut graph = Self::new(netlist);
        for flip_flop in &netlist.flip_flops {
            let controls = flip_flop.sampled_nets().count() - 1;
            graph.arrivals[node(flip_flop.q, 0)] = 0.0;
            let end = |net| (node(net, 0), controls as f64, Some(flip_flop.cell));
            graph.ends.extend(flip_flop.sampled_nets().map(end));
        }
        for latch in &netlist.latches {
            graph.arrivals[node(latch.q, 0)] = 0.0;
            graph.ends.push((node(latch.d, 0), 0.0, None));
        }
        let stores = storing_cells(netlist);
        for gate in netlist.gate_order.iter().map(|&id| netlist.gate(id)) {
            let is_library = netlist.cell(gate.cell).cell_type.class == CellClass::Library;
            let is_inside = is_library && (gate.is_inner || stores[gate.cell.index()]);
            let delay = f64::from(!is_inside && !is_wiring(netlist, gate));
            gate.inputs
                .iter()
                .for_each(|&net| graph.edge(node(net, 0), node(gate.output, 0), delay));
        }
        graph
    }

    /// Follows the arcs of a cell to one of its outputs.
    fn drive(&mut self, cell: Cell, data: &CellData, pin: &str, output: Net) {
        for arc in data.pins.get(pin).into_iter().flat_map(|pin| &pin.arcs) {
            let input = pins(cell, Direction::Input).find(|&(name, _)| name == arc.from);
            let Some((_, input)) = input.filter(|(_, net)| net.as_constant().is_none()) else {
                continue;
            };
            for direction in 0..2 {
                let Some(delay) = &arc.delay[direction] else { continue };
                let (to, load) = (node(output, direction), self.loads[node(output, direction)]);
                let causes: &[usize] = match arc.sense {
                    Sense::Same | Sense::ClockEdge => &[direction],
                    Sense::Opposite => &[1 - direction],
                    Sense::Either => &[0, 1],
                };
                for from in causes.iter().map(|&cause| node(input, cause)) {
                    let slew = if arc.sense == Sense::ClockEdge { 0.0 } else { self.slews[from] };
                    let own =
                        arc.slew[direction].as_ref().map_or(0.0, |table| table.at(slew, load));
                    self.slews[to] = self.slews[to].max(own);
                    match arc.sense {
                        Sense::ClockEdge => {
                            self.arrivals[to] = self.arrivals[to].max(delay.at(slew, load))
                        }
                        _ => self.edge(from, to, delay.at(slew, load)),
                    }
                }
            }
        }
    }
}

impl Characteristics {
    /// The longest paths of a netlist. Wires have the library's default load, if it has one.
    pub fn paths(&self, netlist: &Netlist) -> Paths {
        let timed = self.timed(netlist);
        let is_in_nanoseconds = timed.is_some();
        let graph = timed.unwrap_or_else(|| Graph::in_gates(netlist));
        let mut remaining = vec![NEVER; graph.arrivals.len()];
        let mut to_cell = vec![0.0_f64; netlist.cells.len()];
        let mut longest = 0.0_f64;
        for &(node, setup, cell) in &graph.ends {
            remaining[node] = remaining[node].max(setup);
            let length = graph.arrivals[node] + setup;
            longest = longest.max(length);
            cell.inspect(|cell| to_cell[cell.index()] = to_cell[cell.index()].max(length));
        }
        for &(from, to, delay) in graph.edges.iter().rev() {
            remaining[from] = remaining[from].max(delay + remaining[to]);
        }
        let from = |flip_flop: &crate::FlipFlop| {
            let nets = netlist.cell(flip_flop.cell).nets(Direction::Output).chain([flip_flop.q]);
            let nodes = nets.flat_map(|net| [node(net, 0), node(net, 1)]);
            nodes.map(|node| graph.arrivals[node] + remaining[node]).fold(0.0, f64::max)
        };
        Paths {
            is_in_nanoseconds,
            longest,
            from_flip_flop: netlist.flip_flops.iter().map(from).collect(),
            to_flip_flop: netlist.flip_flops.iter().map(|own| to_cell[own.cell.index()]).collect(),
        }
    }

    /// The power of each cell in mW, unless the library lacks some cell's tables. `toggles` says how
    /// often each net changes in a cycle, which lasts `period` ns. A cell pays for charging its inputs.
    pub fn power(&self, netlist: &Netlist, toggles: &[f64], period: f64) -> Option<Vec<f64>> {
        let graph = self.timed(netlist)?;
        let mean = |values: &[f64], net: Net| (values[node(net, 0)] + values[node(net, 1)]) / 2.0;
        let of_cell = |(_, cell): (CellId, Cell)| {
            let Some(data) = self.cells.get(&cell.cell_type.name) else { return 0.0 };
            let inputs = || pins(cell, Direction::Input);
            let slowest = inputs().map(|(_, net)| mean(&graph.slews, net)).fold(0.0, f64::max);
            let driven = pins(cell, Direction::Output).map(|(name, net)| (name, net, slowest));
            let mut energy = 0.0;
            for (name, net, slew) in
                inputs().map(|(name, net)| (name, net, mean(&graph.slews, net))).chain(driven)
            {
                let Some(pin) = data.pins.get(name) else { continue };
                let inside =
                    pin.energies.iter().map(|table| table.at(slew, mean(&graph.loads, net)));
                let inside = inside.sum::<f64>() / pin.energies.len().max(1) as f64;
                let capacitance = (pin.capacitance[0] + pin.capacitance[1]) / 2.0;
                let charging = capacitance * data.voltage.powi(2) / 2.0;
                energy += toggles[net.index()] * (inside.max(0.0) + charging);
            }
            data.leakage + energy / period
        };
        Some(netlist.cells().map(of_cell).collect())
    }

    /// The graph with the library's delays, if it has those of all cells.
    fn timed(&self, netlist: &Netlist) -> Option<Graph> {
        let data_of = |id: CellId| self.cells.get(&netlist.cell(id).cell_type.name);
        let stores = storing_cells(netlist);
        let is_timed = |id: CellId| {
            data_of(id).is_some_and(|data| data.pins.values().any(|pin| !pin.arcs.is_empty()))
        };
        let needs_delay = |gate: &Gate| !is_wiring(netlist, *gate) && !gate.inputs.is_empty();
        let logic = netlist.gates().map(|(_, gate)| gate).filter(needs_delay).map(|gate| gate.cell);
        let storage: Vec<CellId> =
            netlist.cells().map(|(id, _)| id).filter(|id| stores[id.index()]).collect();
        if self.cells.is_empty() || !logic.chain(storage.iter().copied()).all(is_timed) {
            return None;
        }

        let mut graph = Graph::new(netlist);
        self.add_loads(netlist, &mut graph);
        for &id in &storage {
            let cell = netlist.cell(id);
            for (pin, net) in pins(cell, Direction::Output) {
                graph.drive(cell, data_of(id)?, pin, net);
            }
        }
        // The other arcs of those cells are not on paths of data.
        graph.edges.clear();
        for gate in netlist.gate_order.iter().map(|&id| netlist.gate(id)) {
            let cell = netlist.cell(gate.cell);
            if let (true, &[input]) = (is_wiring(netlist, gate), gate.inputs) {
                for direction in 0..2 {
                    graph.edge(node(input, direction), node(gate.output, direction), 0.0);
                    graph.slews[node(gate.output, direction)] = graph.slews[node(input, direction)];
                }
            } else if let (false, Some(data)) = (stores[gate.cell.index()], data_of(gate.cell)) {
                for (pin, net) in
                    pins(cell, Direction::Output).filter(|&(_, net)| net == gate.output)
                {
                    graph.drive(cell, data, pin, net);
                }
            }
        }
        for id in storage {
            for (pin, net) in pins(netlist.cell(id), Direction::Input) {
                for setup in data_of(id)?.pins.get(pin).into_iter().flat_map(|pin| &pin.setups) {
                    for (direction, table) in setup.iter().enumerate() {
                        let node = node(net, direction);
                        let end =
                            |table: &Table| (node, table.at(graph.slews[node], 0.0), Some(id));
                        let end = table.as_ref().map(end);
                        graph.ends.extend(end);
                    }
                }
            }
        }
        Some(graph)
    }

    fn add_loads(&self, netlist: &Netlist, graph: &mut Graph) {
        // What is behind a mark for synthesis loads the net before it.
        let mut drivers: Vec<Net> = netlist.nets().collect();
        for gate in netlist.gate_order.iter().map(|&id| netlist.gate(id)) {
            if let (true, &[input]) = (is_wiring(netlist, gate), gate.inputs) {
                drivers[gate.output.index()] = drivers[input.index()];
            }
        }
        let mut fan_outs = vec![0_u32; netlist.net_count()];
        for port in netlist.ports.iter().filter(|port| port.direction == Direction::Output) {
            netlist.wire(port.wire).nets.iter().for_each(|net| fan_outs[net.index()] += 1);
        }
        for (_, cell) in netlist.cells() {
            let Some(data) = self.cells.get(&cell.cell_type.name) else { continue };
            for (pin, net) in pins(cell, Direction::Input) {
                let net = drivers[net.index()];
                let capacitance = data.pins.get(pin).map_or([0.0; 2], |pin| pin.capacitance);
                fan_outs[net.index()] += 1;
                (0..2).for_each(|direction| {
                    graph.loads[node(net, direction)] += capacitance[direction]
                });
            }
        }
        for (net, fan_out) in netlist.nets().zip(fan_outs).filter(|&(_, fan_out)| fan_out > 0) {
            let wire = self.wire_load.at(0.0, fan_out.into()).max(0.0);
            (0..2).for_each(|direction| graph.loads[node(net, direction)] += wire);
        }
    }
}
