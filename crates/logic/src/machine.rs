//! The one sequential graph of the toolkit.

use netlist::Circuit;

use crate::{Aig, Frame, Lit, Node, lower};

/// Next-state and output functions over free inputs and a free state: a circuit, a part of one, a
/// miter, or two circuits side by side.
#[derive(Clone, Debug)]
pub struct Machine {
    /// The graph. After the constant, its nodes are the inputs, the state, and then only ANDs.
    pub aig: Aig,
    /// The inputs.
    pub inputs: Vec<Lit>,
    /// The state bits.
    pub state: Vec<Lit>,
    /// Each state bit after the clock edge.
    pub next: Vec<Lit>,
    /// The outputs.
    pub outputs: Vec<Lit>,
    /// The state in the first cycle.
    pub initial: Vec<bool>,
    /// For each state bit, in rising order, its place in the machine that this is a
    /// [cone](Self::cone) of, or else its own place.
    pub flip_flops: Vec<usize>,
}

/// One cycle of a [`Machine`] in another graph: a literal there for each of its nodes.
#[derive(Clone)]
pub struct Cycle(Vec<Lit>);

impl Cycle {
    /// A literal of the machine in this cycle.
    #[inline]
    pub fn get(&self, lit: Lit) -> Lit {
        self.0[lit.node()] ^ lit.is_inverted()
    }

    /// The same for several.
    pub fn all(&self, lits: &[Lit]) -> Vec<Lit> {
        lits.iter().map(|&lit| self.get(lit)).collect()
    }

    /// Whether any of `lits` differs between two cycles.
    pub fn differs(&self, other: &Self, aig: &mut Aig, lits: &[Lit]) -> Lit {
        let each: Vec<_> = lits.iter().map(|&lit| aig.xor(self.get(lit), other.get(lit))).collect();
        aig.any(&each)
    }
}

impl Machine {
    /// A whole circuit, with its data inputs and all its outputs.
    pub fn of(circuit: &Circuit) -> Self {
        let mut aig = Aig::default();
        let inputs = aig.leaves(circuit.inputs().len());
        let state = aig.leaves(circuit.flip_flop_count());
        let Frame { outputs, next, .. } = lower(&mut aig, circuit, &inputs, &state);
        let flip_flops = (0..state.len()).collect();
        Self { aig, inputs, state, next, outputs, initial: circuit.initial_state(), flip_flops }
    }

    /// A machine of these parts, which is no cone of another.
    pub fn new(
        aig: Aig,
        [inputs, state]: [Vec<Lit>; 2],
        next: Vec<Lit>,
        outputs: Vec<Lit>,
        initial: Vec<bool>,
    ) -> Self {
        let flip_flops = (0..state.len()).collect();
        Self { aig, inputs, state, next, outputs, initial, flip_flops }
    }

    /// The number of nodes.
    #[inline]
    pub fn size(&self) -> usize {
        self.aig.nodes().len()
    }

    /// The node of the first state bit.
    #[inline]
    pub fn first_state(&self) -> usize {
        1 + self.inputs.len()
    }

    /// The state bit that a node is.
    #[inline]
    pub fn bit_of(&self, node: usize) -> Option<usize> {
        node.checked_sub(self.first_state()).filter(|&bit| bit < self.state.len())
    }

    /// Each AND's node and operands, in topological order.
    pub fn gates(&self) -> impl Iterator<Item = (usize, Lit, Lit)> {
        self.aig.nodes().iter().enumerate().filter_map(|(index, node)| match *node {
            Node::And(a, b) => Some((index, a, b)),
            Node::Leaf => None,
        })
    }

    /// Adds a cycle to another graph.
    pub fn cycle(&self, aig: &mut Aig, inputs: &[Lit], state: &[Lit]) -> Cycle {
        let mut cycle = Cycle([&[Lit::FALSE][..], inputs, state].concat());
        for (_, a, b) in self.gates() {
            let and = aig.and(cycle.get(a), cycle.get(b));
            cycle.0.push(and);
        }
        cycle
    }

    /// Adds a cycle with the inputs of `twin` and another state. Only what differs is built.
    pub fn cycle_beside(&self, aig: &mut Aig, twin: &Cycle, state: &[Lit]) -> Cycle {
        let mut cycle = twin.clone();
        cycle.0[self.first_state()..][..state.len()].copy_from_slice(state);
        for (index, a, b) in self.gates() {
            let operands = (cycle.get(a), cycle.get(b));
            if operands != (twin.get(a), twin.get(b)) {
                cycle.0[index] = aig.and(operands.0, operands.1);
            }
        }
        cycle
    }

    /// The nodes that `roots` depend on over any number of cycles, depth first. Leaves that meet
    /// in a gate are close in this list, which makes it a good variable order.
    pub fn fan_in(&self, roots: &[Lit]) -> Vec<usize> {
        let mut seen = vec![false; self.size()];
        let (mut found, mut stack) = (Vec::new(), Vec::new());
        let mut roots: std::collections::VecDeque<Lit> = roots.iter().copied().collect();
        while let Some(lit) = stack.pop().or_else(|| roots.pop_front()) {
            if std::mem::replace(&mut seen[lit.node()], true) {
                continue;
            }
            found.push(lit.node());
            match self.aig.nodes()[lit.node()] {
                Node::And(a, b) => stack.extend([a, b]),
                Node::Leaf => roots.extend(self.bit_of(lit.node()).map(|bit| self.next[bit])),
            }
        }
        found
    }

    /// The machine of some outputs, with only the state that they depend on.
    pub fn cone(&self, outputs: &[Lit]) -> Self {
        let mut nodes = self.fan_in(outputs);
        nodes.sort_unstable();
        let bits: Vec<usize> = nodes.iter().filter_map(|&node| self.bit_of(node)).collect();
        let mut aig = Aig::default();
        let (inputs, state) = (aig.leaves(self.inputs.len()), aig.leaves(bits.len()));
        let mut copy = Cycle(vec![Lit::FALSE; self.size()]);
        copy.0[1..self.first_state()].copy_from_slice(&inputs);
        bits.iter().zip(&state).for_each(|(bit, &lit)| copy.0[self.first_state() + bit] = lit);
        for node in nodes {
            if let Node::And(a, b) = self.aig.nodes()[node] {
                copy.0[node] = aig.and(copy.get(a), copy.get(b));
            }
        }
        Self {
            aig,
            inputs,
            state,
            next: bits.iter().map(|&bit| copy.get(self.next[bit])).collect(),
            outputs: copy.all(outputs),
            initial: bits.iter().map(|&bit| self.initial[bit]).collect(),
            flip_flops: bits.iter().map(|&bit| self.flip_flops[bit]).collect(),
        }
    }

    /// The state bit that holds a flip-flop of the circuit.
    pub fn bit_holding(&self, flip_flop: usize) -> Option<usize> {
        self.flip_flops.binary_search(&flip_flop).ok()
    }
}
