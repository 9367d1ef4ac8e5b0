//! Certain bounds from the runs with exactly one error.
//!
//! In a machine of memory m, only errors in the last m steps count. Let p = m·(e_r + e_t), and let f
//! add up, over each single error, its rate if it alone spoils a position. Then the position is
//! spoilt with a probability from f·(1 − p) to f + p²/2.

mod automaton;
mod counter;

use self::automaton::{Cause, Counts};
use self::counter::Counter;
use crate::exact::{Chain, InLanes};
use crate::scan::{Piece, Point, Scanned, Scanner, Slack};

/// For the automata of all workers.
const BYTES: usize = 96 << 20;
/// An automaton may need a row for each state, beside those that it finds.
const MOST_TRANSITIONS: usize = 1 << 21;

pub(crate) struct FirstOrder<'a> {
    chain: &'a Chain<'a>,
    counters: [Counter<'a>; 2],
    slack: Slack,
    tolerance: f64,
    /// For each counter.
    most_bytes: usize,
}

impl<'a> FirstOrder<'a> {
    /// `None` if the machine has no such bounds, or they cannot be within the tolerance.
    pub fn new(chain: &'a Chain<'a>, tolerance: f64, workers: usize) -> Option<Self> {
        let model = chain.model;
        let p = model.memory? as f64 * (model.read.get() + model.transition.get());
        let suits = model.faulty_symbols.is_none()
            && !model.is_anchored()
            && model.table.targets.len() <= MOST_TRANSITIONS;
        (suits && p < tolerance.min(1.0)).then(|| Self {
            chain,
            counters: [Cause::Read, Cause::Transition].map(|cause| Counter::new(model, cause)),
            slack: Slack { relative: p, absolute: p * p / 2.0 },
            tolerance,
            most_bytes: BYTES / 2 / workers,
        })
    }

    /// The same with the share of memory that one of so many workers has.
    pub fn among(self, workers: usize) -> Self {
        Self { most_bytes: BYTES / 2 / workers, ..self }
    }

    /// Wrong states moved so far in building nodes.
    pub fn work(&self) -> usize {
        self.counters.iter().map(Counter::work).sum()
    }
}

impl Scanner for FirstOrder<'_> {
    fn scan(&mut self, piece: &Piece, points: &mut [Point]) -> Scanned {
        let model = self.chain.model;
        let (memory, mark) = (model.memory.unwrap_or(0), model.table.columns as u16);
        // Both kinds of mark become one more column, which also stands before the input.
        let mut columns = vec![mark; memory - piece.before.len()];
        for codes in [piece.before, piece.codes] {
            columns.extend(codes.iter().map(|&code| code.min(mark)));
        }
        let [reads, transitions] = (self.counters.each_mut()).map(|counter| {
            &counter.count(&mut columns, memory..memory + points.len(), self.most_bytes)[memory..]
        });

        let read = model.read.get() * model.share_of_one_symbol();
        let transition = model.transition.get() * model.share_of_one_state();
        let mut sums = [0_u64; 2];
        for ((point, &reads), &transitions) in points.iter_mut().zip(reads).zip(transitions) {
            let weigh = |count: fn(Counts) -> i32| {
                f64::from(count(reads)) * read + f64::from(count(transitions)) * transition
            };
            *point = Point::new(weigh(Counts::wrong), weigh(Counts::misjudged), reads.is_hit());
            sums = [sums[0] + reads.wrong() as u64, sums[1] + transitions.wrong() as u64];
        }
        let wrong = sums[0] as f64 * read + sums[1] as f64 * transition;
        let width = wrong * self.slack.relative + points.len() as f64 * self.slack.absolute;
        if width > self.tolerance * wrong {
            return InLanes(self.chain).scan(piece, points);
        }
        Scanned { slack: self.slack, ..Scanned::default() }
    }
}
