//! The states that a step function reaches, breadth first.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::{Transitions, check_states, check_transitions};
use crate::Error;

/// Numbers what is reachable from the roots, which come first. Returns the states by number.
pub(super) fn explore<S: Clone + Eq + Hash>(
    roots: Vec<S>,
    symbols: usize,
    state_limit: usize,
    mut step: impl FnMut(&S, usize) -> Result<S, Error>,
) -> Result<(Vec<S>, Transitions), Error> {
    let mut numbers: FxHashMap<S, u32> = roots.iter().cloned().zip(0..).collect();
    let mut states = roots;
    let mut rows = Vec::new();
    while rows.len() < states.len() * symbols {
        check_states(states.len(), state_limit)?;
        check_transitions(states.len(), symbols)?;
        let target = step(&states[rows.len() / symbols], rows.len() % symbols)?;
        rows.push(*numbers.entry(target).or_insert_with_key(|target| {
            states.push(target.clone());
            states.len() as u32 - 1
        }));
    }
    Ok((states, Transitions::from_rows(&rows, symbols)?))
}
