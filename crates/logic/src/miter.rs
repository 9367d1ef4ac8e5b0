//! A faulty cycle beside a fault-free one.

use crate::{Aig, Cycle, Lit, Machine};

/// For each node of a machine, whether its value in a faulty cycle is not that in a good one.
pub struct Divergence(Vec<Lit>);

impl Divergence {
    /// Adds the cycle that has the inputs of `good`, and a state that differs in `differences`.
    ///
    /// Each gate is said to differ only if an operand does too. That changes no function. But it
    /// lets a SAT solver see by unit propagation that what a fault does not reach is unchanged, where
    /// it would otherwise have to prove two copies of that logic equal.
    pub fn new(machine: &Machine, aig: &mut Aig, good: &Cycle, differences: &[Lit]) -> Self {
        let mut differs = vec![Lit::FALSE; machine.size()];
        differs[machine.first_state()..][..differences.len()].copy_from_slice(differences);
        let pairs = machine.state.iter().zip(differences);
        let state: Vec<Lit> = pairs.map(|(&bit, &wrong)| aig.xor(good.get(bit), wrong)).collect();
        let faulty = machine.cycle_beside(aig, good, &state);
        for (node, a, b) in machine.gates() {
            let is_reached = aig.or(differs[a.node()], differs[b.node()]);
            let is_other = aig.xor(good.get(Lit::of(node)), faulty.get(Lit::of(node)));
            differs[node] = aig.and(is_reached, is_other);
        }
        Self(differs)
    }

    /// Whether a literal of the machine differs.
    pub fn of(&self, lit: Lit) -> Lit {
        self.0[lit.node()]
    }

    /// Whether any of them does.
    pub fn any(&self, aig: &mut Aig, lits: &[Lit]) -> Lit {
        let each: Vec<Lit> = lits.iter().map(|&lit| self.of(lit)).collect();
        aig.any(&each)
    }
}
