//! Certain bounds from the runs with exactly one error.
//!
//! In a machine of memory m, only errors in the last m steps count. Let p = m·(e_r + e_t), and let f
//! add up, over each single error, its rate if it alone spoils a position. Then the position is
//! spoilt with a probability from f·(1 − p) to f + p²/2.

mod automaton;
mod counter;
mod key;

use self::automaton::{Cause, Counts};
use self::counter::Counter;
use crate::exact::{Chain, InLanes};
use crate::scan::{Bins, Piece, Point, Run, Slack, Tallier, Tally};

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

impl Tallier for FirstOrder<'_> {
    fn tally(&mut self, piece: &Piece, bins: Bins, points: &mut [Point]) -> Tally {
        let model = self.chain.model;
        let memory = model.memory.unwrap_or(0);
        let mark = model.table.columns as u16;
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
        let weigh =
            |reads: u64, transitions: u64| reads as f64 * read + transitions as f64 * transition;
        let mut tally = Tally::by_runs(piece.codes, bins.clone(), |tally, range| {
            let last = range.end - 1;
            let [a, b] = [reads, transitions].map(|counts| Totals::of(&counts[range.clone()]));
            let run = Run {
                symbols: range.len() as u64,
                hits: a.hits,
                wrong: weigh(a.wrong, b.wrong),
                false_hits: weigh(a.misjudged - a.missed_hits, b.misjudged - b.missed_hits),
                missed_hits: weigh(a.missed_hits, b.missed_hits),
            };
            tally.add_expectations(&run, self.slack);
            let last_error = weigh(reads[last].wrong(), transitions[last].wrong());
            tally.continue_record(range.len(), last_error, run.hits > 0, self.slack);
            run.wrong
        });
        if tally.wrong_states.is_wider_than(self.tolerance) {
            return InLanes(self.chain).tally(piece, bins, points);
        }
        tally.is_bounded = true;
        tally
    }
}

/// The sums of some positions' counts.
#[derive(Default)]
struct Totals {
    wrong: u64,
    misjudged: u64,
    missed_hits: u64,
    hits: u64,
}

impl Totals {
    fn of(counts: &[Counts]) -> Self {
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                let mut totals = Self::default();
                for counts in counts {
                    totals.wrong += counts.wrong();
                    totals.misjudged += counts.misjudged();
                    totals.missed_hits += if counts.is_hit() { counts.misjudged() } else { 0 };
                    totals.hits += u64::from(counts.is_hit());
                }
                totals
            },
        )
    }
}
