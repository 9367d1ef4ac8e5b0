//! What a machine does in one state, as functions of its inputs.
//!
//! Input vectors are never listed. Each state gets one diagram whose leaves are its successors,
//! and transition probabilities are weighted counts over such diagrams.

use logic::{Diagram, Diagrams, Lit, Machine};
use rustc_hash::FxHashMap;

use crate::Error;
use crate::budget::Budget;

const DIAGRAM_NODES: usize = 30_000_000;
/// Output functions kept for all states together.
const OUTPUT_FUNCTIONS: usize = 200_000_000;
/// Diagrams recurse once for each variable.
pub(crate) const VARIABLES: usize = 2048;

/// A constant tuple of the state bits.
pub(super) type State = Diagram;

/// The behaviour of every state that has been asked about.
pub(super) struct Behaviour<'a> {
    machine: &'a Machine,
    pub diagrams: Diagrams,
    /// The function of each node in the state that was last evaluated.
    values: Vec<Diagram>,
    /// The gates that depend on the state. The others are evaluated once.
    gates: Vec<(usize, Lit, Lit)>,
    /// A state's successor diagram, and where its output functions start.
    known: FxHashMap<State, (Diagram, u32)>,
    outputs: Vec<Diagram>,
}

impl<'a> Behaviour<'a> {
    /// `order` lists the inputs that matter, as the diagrams are to test them.
    pub fn new(
        machine: &'a Machine,
        biases: &[f64],
        order: &[usize],
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        if order.len() > VARIABLES {
            return Err(Error::limit(VARIABLES, "random inputs"));
        }
        let mut diagrams = Diagrams::new(order.iter().map(|&i| biases[i]).collect(), DIAGRAM_NODES);
        let mut values = vec![Diagram::FALSE; machine.size()];
        for (variable, &input) in order.iter().enumerate() {
            values[machine.inputs[input].node()] = diagrams.variable(variable);
        }
        let mut varies: Vec<_> = (0..machine.size()).map(|n| machine.bit_of(n).is_some()).collect();
        machine.gates().for_each(|(node, a, b)| varies[node] = varies[a.node()] | varies[b.node()]);
        let (varying, fixed) = machine.gates().partition(|gate| varies[gate.0]);
        let (known, outputs) = Default::default();
        let mut behaviour = Self { machine, diagrams, values, gates: fixed, known, outputs };
        behaviour.metered(budget, Self::evaluate)?;
        behaviour.gates = varying;
        Ok(behaviour)
    }

    pub fn initial(&mut self, budget: &mut Budget) -> Result<State, Error> {
        let bits: Vec<_> = self.machine.initial.iter().map(|&bit| Diagram::constant(bit)).collect();
        self.metered(budget, |this| this.diagrams.tuple(&bits))
    }

    /// The state with one bit inverted.
    pub fn upset(&mut self, state: State, bit: usize, budget: &mut Budget) -> Result<State, Error> {
        let mut bits = vec![Diagram::FALSE; self.machine.state.len()];
        self.diagrams.unpack(state, &mut bits);
        bits[bit] = bits[bit] ^ true;
        self.metered(budget, |this| this.diagrams.tuple(&bits))
    }

    /// The next state, as a function of the inputs.
    pub fn successors(&mut self, state: State, budget: &mut Budget) -> Result<Diagram, Error> {
        Ok(self.look_up(state, budget)?.0)
    }

    /// The inputs for which two states give the same outputs (the opposite of the paper's ε),
    /// and the successors of each.
    pub fn compare(
        &mut self,
        pair: [State; 2],
        budget: &mut Budget,
    ) -> Result<[Diagram; 3], Error> {
        let (good, faulty) = (self.look_up(pair[0], budget)?, self.look_up(pair[1], budget)?);
        let agree = self.metered(budget, |this| {
            (0..this.machine.outputs.len()).try_fold(Diagram::TRUE, |agree, output| {
                let [a, b] = [good.1, faulty.1].map(|first| this.outputs[first as usize + output]);
                let differ = this.diagrams.xor(a, b)?;
                this.diagrams.and(agree, differ ^ true)
            })
        })?;
        Ok([agree, good.0, faulty.0])
    }

    fn look_up(&mut self, state: State, budget: &mut Budget) -> Result<(Diagram, u32), Error> {
        if let Some(&known) = self.known.get(&state) {
            return Ok(known);
        }
        if self.outputs.len() > OUTPUT_FUNCTIONS {
            return Err(Error::limit(OUTPUT_FUNCTIONS, "output functions"));
        }
        budget.visit(self.gates.len() as u64)?;
        let machine = self.machine;
        let bits = &mut self.values[machine.first_state()..][..machine.state.len()];
        self.diagrams.unpack(state, bits);
        let successors = self.metered(budget, |this| {
            this.evaluate()?;
            let next: Vec<_> = machine.next.iter().map(|&lit| value(&this.values, lit)).collect();
            this.diagrams.tuple(&next)
        })?;
        let known = (successors, self.outputs.len() as u32);
        self.outputs.extend(machine.outputs.iter().map(|&lit| value(&self.values, lit)));
        self.known.insert(state, known);
        Ok(known)
    }

    fn evaluate(&mut self) -> Option<()> {
        for &(node, a, b) in &self.gates {
            self.values[node] =
                self.diagrams.and(value(&self.values, a), value(&self.values, b))?;
        }
        Some(())
    }

    /// Runs operations on diagrams, and pays for them.
    fn metered<T>(
        &mut self,
        budget: &mut Budget,
        work: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Result<T, Error> {
        self.diagrams.settle(budget.left());
        let result = work(self);
        budget.spend(1 + self.diagrams.settle(0))?;
        result.ok_or_else(|| Error::limit(DIAGRAM_NODES, "decision diagram nodes"))
    }
}

fn value(values: &[Diagram], lit: Lit) -> Diagram {
    values[lit.node()] ^ lit.is_inverted()
}
