//! The long-run share of time in each state.

use super::transient::Unknown;
use super::{Chain, Unsolved};

/// Steps of the rough guess at which states are visited most.
const GUESS_STEPS: u64 = 32;

impl Chain {
    /// The Cesàro limit of the distribution, which periodic and reducible chains have too.
    pub fn limit<E: From<Unsolved>>(
        &self,
        initial: &[f64],
        spend: &mut impl FnMut(u64) -> Result<(), E>,
    ) -> Result<Vec<f64>, E> {
        let guess = self.mean_distribution(initial, GUESS_STEPS / 2..GUESS_STEPS, spend)?;
        let mut arriving = initial.to_vec();
        let mut limit = vec![0.0; self.states()];
        let all: Vec<usize> = (0..self.states()).collect();
        for mut component in self.components(&all).into_iter().rev() {
            component.sort_unstable();
            let inside = |state: usize| component.binary_search(&state).is_ok();
            if component.iter().all(|&state| self.row(state).all(|(target, _)| inside(target))) {
                let mass: f64 = component.iter().map(|&state| arriving[state]).sum();
                for (state, share) in self.stationary(component, &guess, spend)? {
                    limit[state] = mass * share;
                }
                continue;
            }
            let entering = component.iter().map(|&state| arriving[state]).collect();
            let visits = self.solve(&component, Unknown::Visits, entering, spend)?;
            for (&state, visits) in component.iter().zip(visits) {
                self.row(state).for_each(|(target, p)| arriving[target] += visits * p);
            }
        }
        Ok(limit)
    }

    /// The stationary distribution of a sorted bottom component, from the visits between two
    /// returns to one state. A state that is visited often keeps the system well conditioned.
    fn stationary<E: From<Unsolved>>(
        &self,
        mut states: Vec<usize>,
        guess: &[f64],
        spend: &mut impl FnMut(u64) -> Result<(), E>,
    ) -> Result<Vec<(usize, f64)>, E> {
        let most = (0..states.len()).max_by(|&a, &b| guess[states[a]].total_cmp(&guess[states[b]]));
        let home = states.remove(most.unwrap_or(0));
        let mut entering = vec![0.0; states.len()];
        for (target, p) in self.row(home) {
            if let Ok(place) = states.binary_search(&target) {
                entering[place] = p;
            }
        }
        let visits = self.solve(&states, Unknown::Visits, entering, spend)?;
        let period = 1.0 + visits.iter().sum::<f64>();
        let all = states.into_iter().zip(visits).chain([(home, 1.0)]);
        Ok(all.map(|(state, visits)| (state, visits / period)).collect())
    }
}
