//! Incremental SAT over the literals of a graph.

use std::time::Instant;

use batsat::{Callbacks, SolverInterface, SolverOpts, Var, lbool};

use crate::{Aig, Lit, Node};

/// Counts conflicts, so that giving up depends on the clock only where that is asked for.
#[derive(Default)]
struct Budget {
    conflicts: u64,
    limit: u64,
    deadline: Option<Instant>,
}

impl Callbacks for Budget {
    fn on_new_clause(&mut self, _: &[batsat::Lit], kind: batsat::ClauseKind) {
        if matches!(kind, batsat::ClauseKind::Learnt) {
            self.conflicts += 1;
            if self.deadline.is_some_and(|end| Instant::now() >= end) {
                self.limit = 0;
            }
        }
    }

    fn stop(&self) -> bool {
        self.conflicts > self.limit
    }
}

/// A SAT solver that encodes the cone of a literal when it first meets it. Every call must pass
/// the same graph, which may grow in between.
pub struct Solver {
    solver: batsat::Solver<Budget>,
    variables: Vec<Option<Var>>,
}

impl Default for Solver {
    fn default() -> Self {
        let mut solver = batsat::Solver::new(SolverOpts::default(), Budget::default());
        let zero = solver.new_var_default();
        solver.add_clause_reuse(&mut vec![batsat::Lit::new(zero, false)]);
        Self { solver, variables: vec![Some(zero)] }
    }
}

impl Solver {
    /// A solver that also gives up at its first conflict after a deadline.
    pub fn until(deadline: Instant) -> Self {
        let mut this = Self::default();
        this.solver.cb_mut().deadline = Some(deadline);
        this
    }

    /// Requires that at least one of the literals holds, from now on.
    pub fn add_clause(&mut self, aig: &Aig, lits: &[Lit]) {
        let mut clause = lits.iter().map(|&lit| self.encode(aig, lit)).collect();
        self.solver.add_clause_reuse(&mut clause);
    }

    /// Whether the clauses and assumptions can all hold, or `None` after so many conflicts.
    pub fn solve(&mut self, aig: &Aig, assumptions: &[Lit], conflicts: u64) -> Option<bool> {
        let assumptions: Vec<_> = assumptions.iter().map(|&lit| self.encode(aig, lit)).collect();
        let budget = self.solver.cb_mut();
        budget.limit = budget.conflicts.saturating_add(conflicts);
        let answer = self.solver.solve_limited(&assumptions);
        (answer != lbool::UNDEF).then_some(answer == lbool::TRUE)
    }

    /// A literal's value in the last solution, or `None` if the solver has not met it.
    pub fn value(&self, lit: Lit) -> Option<bool> {
        let value = self.solver.value_lit(self.encoded(lit)?);
        (value != lbool::UNDEF).then_some(value == lbool::TRUE)
    }

    /// Whether the last refutation used this assumption.
    pub fn needed(&self, assumption: Lit) -> bool {
        self.encoded(assumption).is_some_and(|lit| self.solver.unsat_core_contains_lit(!lit))
    }

    /// The nodes that it has met: a measure of the work of one call.
    pub(crate) fn variable_count(&self) -> u64 {
        self.solver.num_vars().into()
    }

    /// The conflicts of all calls so far: a measure of work.
    pub fn conflicts(&self) -> u64 {
        self.solver.cb().conflicts
    }

    fn encoded(&self, lit: Lit) -> Option<batsat::Lit> {
        Some(batsat::Lit::new((*self.variables.get(lit.node())?)?, !lit.is_inverted()))
    }

    /// Tseitin's encoding of what is new in a literal's cone.
    fn encode(&mut self, aig: &Aig, root: Lit) -> batsat::Lit {
        self.variables.resize(aig.nodes().len(), None);
        let mut stack = Vec::new();
        let mut lit = root;
        loop {
            if let Some(encoded) = self.encoded(lit) {
                let Some(waiting) = stack.pop() else { return encoded };
                lit = waiting;
                continue;
            }
            let inputs = match aig.nodes()[lit.node()] {
                Node::Leaf => None,
                Node::And(a, b) => match (self.encoded(a), self.encoded(b)) {
                    (Some(a), Some(b)) => Some((a, b)),
                    (known, _) => {
                        stack.push(lit);
                        lit = if known.is_none() { a } else { b };
                        continue;
                    }
                },
            };
            let variable = self.solver.new_var_default();
            self.variables[lit.node()] = Some(variable);
            if let Some((a, b)) = inputs {
                let and = batsat::Lit::new(variable, true);
                for mut clause in [vec![!and, a], vec![!and, b], vec![and, !a, !b]] {
                    self.solver.add_clause_reuse(&mut clause);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_solutions_cores_and_its_limit() {
        let mut aig = Aig::default();
        let mut bits = aig.leaves(24);
        let forwards = aig.parity(&bits);
        let mut solver = Solver::default();
        assert_eq!(solver.solve(&aig, &[forwards], u64::MAX), Some(true));
        assert_eq!(bits.iter().filter(|&&b| solver.value(b) == Some(true)).count() % 2, 1);

        let both = aig.and(bits[0], bits[1]);
        assert_eq!(solver.solve(&aig, &[bits[2], both, !bits[0]], u64::MAX), Some(false));
        assert_eq!([bits[2], both, !bits[0]].map(|lit| solver.needed(lit)), [false, true, true]);

        bits.sort_by_key(|bit| bit.node() * 7 % 24);
        let shuffled = aig.parity(&bits);
        assert_eq!(solver.solve(&aig, &[forwards, !shuffled], 3), None);
    }
}
