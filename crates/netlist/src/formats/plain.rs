//! A circuit as `.bench`, BLIF and AIGER can hold it: one-bit signals with distinct names, gates,
//! and plain D flip-flops on one clock.

use base::{Diagnostic, words};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    Circuit, Control, Direction, Driver, Edge, FlipFlop, Function, Net, SetReset, Signal, Step,
};

/// An index into [`Plain::names`].
pub(super) type Node = usize;

pub(super) struct PlainGate<'a> {
    pub(super) function: Function<'a>,
    pub(super) inputs: Vec<Node>,
    pub(super) output: Node,
}

pub(super) struct PlainFlipFlop {
    pub(super) d: Node,
    pub(super) q: Node,
    pub(super) start: Option<bool>,
}

pub(super) struct Plain<'a> {
    pub(super) name: String,
    pub(super) names: Vec<String>,
    /// The clock is among them if the design lists it as an input.
    pub(super) inputs: Vec<Node>,
    pub(super) outputs: Vec<Node>,
    pub(super) clock: Option<(Node, Edge)>,
    pub(super) flip_flops: Vec<PlainFlipFlop>,
    /// Each after those that it reads.
    pub(super) gates: Vec<PlainGate<'a>>,
    pub(super) losses: Vec<Diagnostic>,
    taken: FxHashSet<String>,
    renamed: Vec<String>,
    is_legal: fn(char) -> bool,
    /// For each net of the circuit.
    nodes: Vec<Option<Node>>,
}

impl<'a> Plain<'a> {
    /// `is_legal` says which characters a name may have, and `names_clock` whether the format
    /// says which signal is the clock, so that gates can read it.
    pub(super) fn new(circuit: &'a Circuit, is_legal: fn(char) -> bool, names_clock: bool) -> Self {
        let netlist = circuit.netlist();
        let mut plain = Self {
            name: legal(netlist.name(), is_legal),
            names: Vec::new(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            clock: None,
            flip_flops: Vec::new(),
            gates: Vec::new(),
            losses: circuit.warnings()[netlist.warnings().len()..].to_vec(),
            taken: FxHashSet::default(),
            renamed: Vec::new(),
            is_legal,
            nodes: vec![None; netlist.net_count()],
        };
        plain.add_inputs(circuit, names_clock);
        let is_spoilt = |output: &&Signal| {
            let sources = circuit.sources(output.net);
            !output.at_edge && sources.clock && (sources.latch || !names_clock)
        };
        let spoilt = words::some_names(circuit.outputs().iter().filter(is_spoilt).map(|o| &o.name));
        if !spoilt.is_empty() {
            plain.lose(format!("the format cannot hold the clock pulses on {spoilt}"));
        }
        let copies = plain.add_outputs(circuit);
        plain.add_logic(circuit);
        for (net, output) in copies {
            let input = plain.read(net);
            plain.gates.push(PlainGate { function: Function::Buf, inputs: vec![input], output });
        }
        if !plain.renamed.is_empty() {
            let names = words::some_names(&plain.renamed);
            plain.lose(format!("renamed {names}: the format forbids or already uses the name"));
        }
        plain
    }

    pub(super) fn lose(&mut self, what: impl AsRef<str>) {
        self.losses.push(Diagnostic::new(what));
    }

    /// A new node, named as closely to `wish` as possible.
    pub(super) fn node(&mut self, wish: &str) -> Node {
        let mut name = legal(wish, self.is_legal);
        while !self.taken.insert(name.clone()) {
            name = format!("{name}_{}", self.names.len());
        }
        self.names.push(name);
        self.names.len() - 1
    }

    /// A node whose name the user relies on.
    fn known_node(&mut self, name: &str) -> Node {
        let node = self.node(name);
        if self.names[node] != name {
            self.renamed.push(name.to_owned());
        }
        node
    }

    pub(super) fn gate(&mut self, function: Function<'a>, inputs: Vec<Node>) -> Node {
        let output = self.node(&format!("_{}_", self.names.len()));
        self.gates.push(PlainGate { function, inputs, output });
        output
    }

    fn read(&mut self, net: Net) -> Node {
        let node = self.nodes[net.index()]
            .unwrap_or_else(|| self.gate(Function::Constant(net == Net::ONE), Vec::new()));
        *self.nodes[net.index()].insert(node)
    }

    fn add_inputs(&mut self, circuit: &Circuit, names_clock: bool) {
        let netlist = circuit.netlist();
        let port = |net| match netlist.driver(net) {
            Driver::Port(port) => Some(netlist.ports()[port as usize]).zip(Some(port)),
            _ => None,
        };
        let clocks = circuit.clocks().map(|(signal, edge)| (signal, Some(edge)));
        let mut signals: Vec<_> =
            circuit.inputs().iter().map(|s| (s, None)).chain(clocks).collect();
        signals.sort_by_key(|(signal, _)| port(signal.net).map_or(u32::MAX, |(_, index)| index));
        for (signal, edge) in signals {
            let node = self.known_node(&signal.name);
            if port(signal.net).is_none_or(|(port, _)| port.direction != Direction::Clock) {
                self.inputs.push(node);
            }
            self.clock = self.clock.or(edge.map(|edge| (node, edge)));
            if edge.is_none() || names_clock {
                self.nodes[signal.net.index()] = Some(node);
            }
        }
    }

    /// Returns the outputs that need a buffer, since their net goes by another name.
    fn add_outputs(&mut self, circuit: &Circuit) -> Vec<(Net, Node)> {
        let netlist = circuit.netlist();
        let mut seen = FxHashMap::default();
        let mut copies = Vec::new();
        for signal in circuit.outputs().iter().filter(|signal| !signal.at_edge) {
            let (net, name) = (signal.net, signal.name.as_str());
            let node = *seen.entry((name, net)).or_insert_with(|| {
                let existing = self.nodes[net.index()];
                if let Some(node) = existing.filter(|&node| self.names[node] == name) {
                    return node;
                }
                let can_rename = match netlist.driver(net) {
                    Driver::FlipFlop(index) => netlist.flip_flop_name(index as usize) == name,
                    driver => matches!(driver, Driver::Gate(_)),
                };
                let node = self.known_node(name);
                if can_rename && existing.is_none() {
                    self.nodes[net.index()] = Some(node);
                } else {
                    copies.push((net, node));
                }
                node
            });
            self.outputs.push(node);
        }
        copies
    }

    fn add_logic(&mut self, circuit: &'a Circuit) {
        let netlist = circuit.netlist();
        let flip_flops = netlist.flip_flops();
        let states: Vec<Node> = (flip_flops.iter().enumerate())
            .map(|(index, flip_flop)| match self.nodes[flip_flop.q.index()] {
                Some(output) if flip_flop.asynchronous.is_empty() => output,
                _ => self.known_node(&netlist.flip_flop_name(index)),
            })
            .collect();
        for (_, gate) in netlist.gates() {
            if self.nodes[gate.output.index()].is_none() {
                self.nodes[gate.output.index()] = Some(self.node(&netlist.net_name(gate.output)));
            }
        }
        for net in circuit.nets_at_one().filter(|&net| net != Net::ONE) {
            if self.nodes[net.index()].is_none() {
                self.nodes[net.index()] = Some(self.read(Net::ONE));
            }
        }
        for &step in circuit.order() {
            let (net, value) = match step {
                Step::Gate(id) => {
                    let gate = netlist.gate(id);
                    let inputs = gate.inputs.iter().map(|&net| self.read(net)).collect();
                    let output = self.read(gate.output);
                    self.gates.push(PlainGate { function: gate.function, inputs, output });
                    continue;
                }
                Step::FlipFlop(index) => {
                    let flip_flop = &flip_flops[index as usize];
                    (flip_flop.q, self.forced(flip_flop.asynchronous, states[index as usize]))
                }
                Step::OpenLatch(index) => {
                    let latch = &netlist.latches()[index as usize];
                    (latch.q, self.read(latch.d))
                }
            };
            let output = *self.nodes[net.index()].get_or_insert(value);
            if output != value {
                self.gates.push(PlainGate { function: Function::Buf, inputs: vec![value], output });
            }
        }
        let gates_before = self.gates.len();
        for (index, (flip_flop, q)) in flip_flops.iter().zip(states).enumerate() {
            let d = self.next_state(flip_flop, circuit.clock_gates(index), q);
            self.flip_flops.push(PlainFlipFlop { d, q, start: flip_flop.known_start() });
        }
        self.force_after_edge(circuit);
        if self.gates[gates_before..].iter().any(|gate| gate.function == Function::Mux) {
            self.lose("enables, resets and clock gates became logic, equal cycle by cycle");
        }
    }

    /// Lets the asynchronous controls that follow flip-flops act on the next state.
    fn force_after_edge(&mut self, circuit: &'a Circuit) {
        let netlist = circuit.netlist();
        let mut before = Vec::new();
        for &step in &circuit.phases().after_edge {
            let (net, node) = match step {
                Step::Gate(id) => {
                    let gate = netlist.gate(id);
                    let inputs = gate.inputs.iter().map(|&net| self.read(net)).collect();
                    (gate.output, self.gate(gate.function, inputs))
                }
                Step::FlipFlop(index) => {
                    let index = index as usize;
                    let flip_flop = &netlist.flip_flops()[index];
                    let next = self.forced(flip_flop.asynchronous, self.flip_flops[index].d);
                    self.flip_flops[index].d = next;
                    (flip_flop.q, next)
                }
                Step::OpenLatch(_) => continue,
            };
            before.push((net, self.nodes[net.index()].replace(node)));
        }
        before.into_iter().for_each(|(net, node)| self.nodes[net.index()] = node);
    }

    fn next_state(&mut self, flip_flop: &FlipFlop, clock_gates: &[Control], state: Node) -> Node {
        let mut next = self.read(flip_flop.d);
        if flip_flop.synchronous_needs_enable {
            next = self.forced(flip_flop.synchronous, next);
        }
        if let Some(enable) = flip_flop.enable {
            next = self.choose(enable, next, state);
        }
        if !flip_flop.synchronous_needs_enable {
            next = self.forced(flip_flop.synchronous, next);
        }
        for &gate in clock_gates {
            next = self.choose(gate, next, state);
        }
        self.forced(flip_flop.asynchronous, next)
    }

    fn forced(&mut self, controls: SetReset, otherwise: Node) -> Node {
        controls.by_rising_priority().fold(otherwise, |otherwise, (control, value)| {
            let value = self.read(Net::constant(value));
            self.choose(control, value, otherwise)
        })
    }

    fn choose(&mut self, control: Control, active: Node, idle: Node) -> Node {
        let (low, high) = if control.active { (idle, active) } else { (active, idle) };
        let select = self.read(control.net);
        self.gate(Function::Mux, vec![select, low, high])
    }

    /// Splits parity gates into gates of two inputs: other tools read no wider ones.
    pub(super) fn narrow_parity_gates(&mut self) {
        for mut gate in std::mem::take(&mut self.gates) {
            if matches!(gate.function, Function::Xor | Function::Xnor) {
                while gate.inputs.len() > 2 {
                    let pair = gate.inputs.split_off(gate.inputs.len() - 2);
                    gate.inputs.push(self.gate(Function::Xor, pair));
                }
                if gate.inputs.len() == 1 {
                    gate.function =
                        if gate.function == Function::Xor { Function::Buf } else { Function::Not };
                }
            }
            self.gates.push(gate);
        }
    }
}

fn legal(name: &str, is_legal: fn(char) -> bool) -> String {
    if name.is_empty() { "_".to_owned() } else { name.replace(|c| !is_legal(c), "_") }
}
