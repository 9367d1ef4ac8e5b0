//! The values of all waves of a step, with equal ones shared. Only those that are needed become gates.

use rustc_hash::FxHashMap;

use crate::{Builder, CellId, Function, GateId, Net, Netlist};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value(u32);

impl Value {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);

    pub fn constant(level: bool) -> Self {
        Self(level.into())
    }

    fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Node {
    /// A net that has one value throughout the step.
    Net(Net),
    /// A gate of the design, on these operands.
    Gate(GateId, Box<[Value]>),
    /// What the output net of a flip-flop or latch shows. A fault on that net acts here.
    Shown(Net, Value),
    /// The select, and the values for 0 and 1. A fault on a pin of the cell acts on them.
    Mux(Option<CellId>, [Value; 3]),
}

impl Node {
    fn operands(&self) -> &[Value] {
        match self {
            Self::Net(_) => &[],
            Self::Gate(_, operands) => operands,
            Self::Shown(_, value) => std::slice::from_ref(value),
            Self::Mux(_, operands) => operands,
        }
    }
}

/// Operands come before their readers.
pub struct Graph {
    nodes: Vec<Node>,
    known: FxHashMap<Node, Value>,
}

/// Where the values went.
pub struct Emitted {
    nets: Vec<Option<Net>>,
    /// For each net, the design's net of which it is a copy, or else itself.
    pub origins: Vec<Net>,
    /// The owner of logic that belongs to no cell of the design.
    pub shared_cell: CellId,
}

impl Emitted {
    pub fn of(&self, value: Value) -> Net {
        self.nets[value.index()].expect("the value was asked for")
    }
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self { nodes: Vec::new(), known: FxHashMap::default() };
        graph.net(Net::ZERO);
        graph.net(Net::ONE);
        graph
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    fn add(&mut self, node: Node) -> Value {
        *self.known.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            Value(crate::ir::ids::narrow(self.nodes.len() - 1))
        })
    }

    pub fn net(&mut self, net: Net) -> Value {
        self.add(Node::Net(net))
    }

    pub fn gate(&mut self, gate: GateId, operands: &[Value]) -> Value {
        self.add(Node::Gate(gate, operands.into()))
    }

    pub fn shown(&mut self, net: Net, value: Value) -> Value {
        self.add(Node::Shown(net, value))
    }

    /// `then` while `select` is at the level `active`, and else `otherwise`.
    pub fn choose(
        &mut self,
        cell: Option<CellId>,
        (select, active): (Value, bool),
        then: Value,
        otherwise: Value,
    ) -> Value {
        let [at_0, at_1] = if active { [otherwise, then] } else { [then, otherwise] };
        match select {
            Value::ZERO => at_0,
            Value::ONE => at_1,
            _ if at_0 == at_1 => at_0,
            _ => self.add(Node::Mux(cell, [select, at_0, at_1])),
        }
    }

    /// 1 while a value is at a level.
    pub fn is_at(&mut self, value: Value, level: bool) -> Value {
        if level { value } else { self.choose(None, (value, false), Value::ONE, Value::ZERO) }
    }

    pub fn and(&mut self, a: Value, b: Value) -> Value {
        self.choose(None, (a, true), b, Value::ZERO)
    }

    pub fn or(&mut self, a: Value, b: Value) -> Value {
        self.choose(None, (a, true), Value::ONE, b)
    }

    /// Adds gates for the `needed` values to the design's own. `seen` has the value that each net of
    /// the design is to carry, so its flip-flops' and latches' nets get new drivers.
    pub fn emit(
        &self,
        design: &Netlist,
        seen: &[Value],
        needed: &[Value],
        builder: &mut Builder,
    ) -> Emitted {
        let mut nets = self.nets_of_design(design, seen);
        let mut is_needed = vec![false; self.nodes.len()];
        needed.iter().for_each(|value| is_needed[value.index()] = true);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            let is_built = nets[index].is_some() && !matches!(node, Node::Shown(..));
            is_needed[index] = (is_needed[index] || nets[index].is_some()) && !is_built;
            if is_needed[index] {
                node.operands().iter().for_each(|operand| is_needed[operand.index()] = true);
            }
        }

        builder.open_cell = None;
        let shared_cell = builder.owner();
        let mut origins = Vec::new();
        for (index, node) in self.nodes.iter().enumerate().filter(|&(index, _)| is_needed[index]) {
            let net_of = |value: &Value| nets[value.index()].expect("operands come first");
            let inputs: Vec<Net> = node.operands().iter().map(net_of).collect();
            let output = *nets[index].get_or_insert_with(|| builder.net());
            let (function, cell, origin) = match *node {
                Node::Gate(id, _) => {
                    let gate = design.gate(id);
                    (gate.function, gate.cell, gate.output)
                }
                Node::Shown(net, _) => (Function::Buf, shared_cell, net),
                Node::Mux(cell, _) => (Function::Mux, cell.unwrap_or(shared_cell), output),
                Node::Net(_) => unreachable!("a net needs no gate"),
            };
            builder.open_cell = Some(cell);
            builder.push_gate(function, &inputs, output, true);
            origins.extend((origins.len()..=output.index()).map(Net::at));
            origins[output.index()] = origin;
        }
        Emitted { nets, origins, shared_cell }
    }

    /// The values that a net of the design carries.
    fn nets_of_design(&self, design: &Netlist, seen: &[Value]) -> Vec<Option<Net>> {
        let mut nets: Vec<Option<Net>> = Vec::with_capacity(self.nodes.len());
        for (index, node) in self.nodes.iter().enumerate() {
            let is_carried = |&(value, net): &(Value, Net)| {
                seen[net.index()] == value && nets[value.index()].is_some()
            };
            nets.push(match *node {
                Node::Net(net) => Some(net),
                Node::Shown(net, _) => Some(net).filter(|net| seen[net.index()].index() == index),
                // A gate whose operands were taken with latches closed gives the same value, but
                // reading the design's own net in its place would close a loop through them.
                Node::Gate(id, ref operands) => {
                    let gate = design.gate(id);
                    let mut pairs = operands.iter().copied().zip(gate.inputs.iter().copied());
                    pairs.all(|pair| is_carried(&pair)).then_some(gate.output)
                }
                Node::Mux(..) => None,
            });
        }
        nets
    }
}
