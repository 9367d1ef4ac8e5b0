//! Finite Markov chains: distributions over time and in the limit, and the probability of
//! reaching a state. Periodic and reducible chains are ordinary input.
//!
//! Long calls report their work, in transitions visited, to a `spend` function, which stops them
//! by returning an error.

mod limit;
mod reach;
mod transient;

use std::ops::Range;

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;
use sprs::CsMatI;

/// A linear system was too large or too ill-conditioned to be solved to full accuracy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unsolved {
    /// The number of states that depend on each other.
    pub states: usize,
}

/// The rows of a [`Chain`] while it is being explored.
#[derive(Clone, Debug, Default)]
pub struct Rows {
    ends: Vec<usize>,
    targets: Vec<u32>,
    probabilities: Vec<f64>,
}

impl Rows {
    /// The number of states that have their row.
    pub fn states(&self) -> usize {
        self.ends.len()
    }

    /// The number of transitions in all rows.
    pub fn transitions(&self) -> usize {
        self.targets.len()
    }

    /// Adds the next state's transitions, which sum to 1. Those with one target are merged.
    pub fn push(&mut self, row: &mut [(u32, f64)]) {
        row.sort_unstable_by_key(|&(target, _)| target);
        for same in row.chunk_by(|a, b| a.0 == b.0) {
            self.targets.push(same[0].0);
            self.probabilities.push(same.iter().map(|&(_, p)| p).sum());
        }
        self.ends.push(self.targets.len());
    }

    /// Forgets all but the first rows.
    pub fn truncate(&mut self, states: usize) {
        self.ends.truncate(states);
        let kept = self.ends.last().copied().unwrap_or(0);
        self.targets.truncate(kept);
        self.probabilities.truncate(kept);
    }

    /// The chain.
    ///
    /// # Panics
    /// If a transition leads to a state without a row.
    pub fn finish(mut self) -> Chain {
        let states = self.states();
        self.ends.insert(0, 0);
        Chain(CsMatI::new((states, states), self.ends, self.targets, self.probabilities))
    }
}

/// A Markov chain over the states 0, 1, 2 and so on.
#[derive(Clone, Debug)]
pub struct Chain(CsMatI<f64, u32, usize>);

impl Chain {
    /// The number of states.
    pub fn states(&self) -> usize {
        self.0.rows()
    }

    /// The states that follow one, each with its probability.
    pub fn row(&self, state: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.0.indptr().outer_inds_sz(state);
        let targets = self.0.indices()[range.clone()].iter().map(|&target| target as usize);
        targets.zip(self.0.data()[range].iter().copied())
    }

    /// The work of visiting every transition once.
    pub fn sweep_cost(&self) -> u64 {
        self.0.nnz() as u64
    }

    /// The distribution one step later.
    pub fn step(&self, distribution: &[f64]) -> Vec<f64> {
        let mut next = vec![0.0; self.states()];
        sprs::prod::mul_acc_mat_vec_csc(self.0.transpose_view(), distribution, &mut next[..]);
        next
    }

    /// The mean of the distributions after each number of steps in `steps`, which is not empty.
    pub fn mean_distribution<E>(
        &self,
        initial: &[f64],
        steps: Range<u64>,
        spend: &mut impl FnMut(u64) -> Result<(), E>,
    ) -> Result<Vec<f64>, E> {
        let mut mean = vec![0.0; self.states()];
        let mut now = initial.to_vec();
        for step in 0..steps.end {
            spend(self.sweep_cost())?;
            let next = self.step(&now);
            let settled = next == now;
            let repeats = match settled {
                true => steps.end - step.max(steps.start),
                false => u64::from(step >= steps.start),
            };
            let share = repeats as f64 / (steps.end - steps.start) as f64;
            mean.iter_mut().zip(&now).for_each(|(mean, p)| *mean += share * p);
            if settled {
                break;
            }
            now = next;
        }
        Ok(mean)
    }

    /// The strongly connected components among some states, each before those that lead to it.
    fn components(&self, states: &[usize]) -> Vec<Vec<usize>> {
        let mut graph = DiGraph::<(), ()>::with_capacity(states.len(), 0);
        let nodes: FxHashMap<usize, NodeIndex> =
            states.iter().map(|&state| (state, graph.add_node(()))).collect();
        for state in states {
            for target in self.row(*state).filter_map(|(target, _)| nodes.get(&target)) {
                graph.add_edge(nodes[state], *target, ());
            }
        }
        let named = |nodes: Vec<NodeIndex>| nodes.iter().map(|node| states[node.index()]).collect();
        petgraph::algo::kosaraju_scc(&graph).into_iter().map(named).collect()
    }
}

#[cfg(test)]
mod tests;
