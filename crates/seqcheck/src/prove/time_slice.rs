//! The time that a method has before it must make way for the others.

use std::time::{Duration, Instant};

use logic::Solver;

use super::state::ProofState;

#[derive(Clone, Copy)]
pub(super) struct TimeSlice<'a> {
    pub proof: &'a ProofState<'a>,
    /// No later than the end of the whole proof.
    pub end: Option<Instant>,
}

impl<'a> TimeSlice<'a> {
    pub fn new(proof: &'a ProofState<'a>, length: Duration) -> Self {
        let ends = [Instant::now().checked_add(length), proof.deadline];
        Self { proof, end: ends.into_iter().flatten().min() }
    }

    pub fn goes_on(&self) -> bool {
        self.end.is_none_or(|end| Instant::now() < end) && self.proof.goes_on()
    }

    /// A solver that gives up when the slice is over.
    pub fn solver(&self) -> Solver {
        self.end.map_or_else(Solver::default, Solver::until)
    }
}
