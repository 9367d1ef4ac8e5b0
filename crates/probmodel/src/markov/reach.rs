//! The probability of reaching a state that is never left.

use super::transient::{SPARSE_STATES, Unknown};
use super::{Chain, Unsolved};

/// Most chains of circuits settle in this many sweeps, and so need no factorisation.
const FIRST_SWEEPS: usize = 256;
const LAST_SWEEPS: usize = 100_000;

/// A probability that is certain to lie from `low` to `low + gap`.
#[derive(Clone, Copy)]
struct Enclosure {
    low: f64,
    gap: f64,
}

impl Enclosure {
    fn is_open(self) -> bool {
        self.gap > 1e-13 * self.low + 1e-30
    }
}

impl Chain {
    /// Marks the states with a path to `target`, however unlikely.
    pub fn can_reach(&self, target: usize) -> Vec<bool> {
        let columns = self.0.to_other_storage();
        let mut marked = vec![false; self.states()];
        marked[target] = true;
        let mut stack = vec![target];
        while let Some(state) = stack.pop() {
            for &source in &columns.indices()[columns.indptr().outer_inds_sz(state)] {
                if !std::mem::replace(&mut marked[source as usize], true) {
                    stack.push(source as usize);
                }
            }
        }
        marked
    }

    /// For each state, the probability of being in the absorbing `target` after so many steps.
    pub fn reach_within<E>(
        &self,
        target: usize,
        steps: u64,
        spend: &mut impl FnMut(u64) -> Result<(), E>,
    ) -> Result<Vec<f64>, E> {
        let mut now = vec![0.0; self.states()];
        now[target] = 1.0;
        for _ in 0..steps {
            spend(self.sweep_cost())?;
            let mut next = vec![0.0; self.states()];
            sprs::prod::mul_acc_mat_vec_csr(self.0.view(), &now[..], &mut next[..]);
            if next == now {
                break;
            }
            now = next;
        }
        Ok(now)
    }

    /// For each state, the probability of ever reaching `target`.
    pub fn reach<E: From<Unsolved>>(
        &self,
        target: usize,
        spend: &mut impl FnMut(u64) -> Result<(), E>,
    ) -> Result<Vec<f64>, E> {
        // States with no path to the target stay at 0. Without them, no system is singular.
        let unknown = |can: bool| Enclosure { low: 0.0, gap: f64::from(u8::from(can)) };
        let mut values: Vec<_> = self.can_reach(target).into_iter().map(unknown).collect();
        values[target] = Enclosure { low: 1.0, gap: 0.0 };
        let mut open: Vec<_> = (0..self.states()).rev().filter(|&s| values[s].is_open()).collect();
        self.narrow(&mut open, &mut values, FIRST_SWEEPS, spend)?;

        for mut component in self.components(&open) {
            if component.len() > SPARSE_STATES {
                self.narrow(&mut component, &mut values, LAST_SWEEPS, spend)?;
            }
            component.iter().for_each(|&state| values[state] = Enclosure { low: 0.0, gap: 0.0 });
            let outside = |&state: &usize| self.row(state).map(|(t, p)| p * values[t].low).sum();
            let known = component.iter().map(outside).collect();
            let solved = self.solve(&component, Unknown::Values, known, spend)?;
            component.iter().zip(solved).for_each(|(&state, value)| values[state].low = value);
        }
        Ok(values.iter().map(|value| value.low.min(1.0)).collect())
    }

    /// Gauss-Seidel sweeps from below and above. States leave `open` as their limits meet.
    fn narrow<E>(
        &self,
        open: &mut Vec<usize>,
        values: &mut [Enclosure],
        sweeps: usize,
        spend: &mut impl FnMut(u64) -> Result<(), E>,
    ) -> Result<(), E> {
        for _ in 0..sweeps {
            let mut work = 0;
            open.retain(|&state| {
                let mut low = 0.0;
                let mut gap = 0.0;
                let mut leaving = 0.0;
                for (target, p) in self.row(state).filter(|&(target, _)| target != state) {
                    low += p * values[target].low;
                    gap += p * values[target].gap;
                    leaving += p;
                    work += 1;
                }
                // Nothing leaves only if the probabilities have underflowed.
                let leaving = f64::max(leaving, f64::MIN_POSITIVE);
                values[state] = Enclosure { low: low / leaving, gap: gap / leaving };
                values[state].is_open()
            });
            spend(work)?;
        }
        Ok(())
    }
}
