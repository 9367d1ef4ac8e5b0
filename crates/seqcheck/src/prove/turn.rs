//! The time that a method has before it must make way for the others.

use std::time::{Duration, Instant};

use logic::Solver;

use super::board::Board;

#[derive(Clone, Copy)]
pub(super) struct Turn<'a> {
    pub board: &'a Board<'a>,
    /// No later than the end of the whole proof.
    end: Option<Instant>,
}

impl<'a> Turn<'a> {
    pub fn new(board: &'a Board<'a>, length: Duration) -> Self {
        let ends = [Instant::now().checked_add(length), board.deadline];
        Self { board, end: ends.into_iter().flatten().min() }
    }

    pub fn goes_on(&self) -> bool {
        self.end.is_none_or(|end| Instant::now() < end) && self.board.goes_on()
    }

    /// A solver that gives up when the turn is over.
    pub fn solver(&self) -> Solver {
        self.end.map_or_else(Solver::default, Solver::until)
    }
}
