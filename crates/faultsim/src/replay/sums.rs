//! Running sums over the trials in their order, so that a long range of them is counted at once.
//!
//! All upsets of a bit of a memory between two accesses have one fate, and those can be most of a run.

use std::ops::Range;

use super::order::TrialOrder;
use crate::results::{BATCHES, Latency, batch_of};

/// A sum is kept for every so many places. The rest of a range is added one by one.
const SPACING: u32 = 8;
/// Shorter ranges are faster one by one.
pub const LONG_RANGE: usize = 3 * SPACING as usize;

/// Of the trials before a place.
#[derive(Clone, Copy, Default)]
struct Before {
    in_batch: [u32; BATCHES],
    cycles: u64,
    squares: u128,
}

pub struct Sums(Vec<Before>);

impl Before {
    #[inline(always)]
    fn add(&mut self, order: &TrialOrder, places: Range<u32>) {
        for (cycle, trial) in places.map(|place| order.trial(place)) {
            self.in_batch[batch_of(trial)] += 1;
            self.cycles += cycle;
            self.squares += u128::from(cycle * cycle);
        }
    }
}

impl Sums {
    pub fn new(order: &TrialOrder) -> Self {
        let mut all = vec![Before::default()];
        for step in 0..order.len() / SPACING {
            let mut next = all[step as usize];
            next.add(order, step * SPACING..(step + 1) * SPACING);
            all.push(next);
        }
        Self(all)
    }

    #[inline(always)]
    fn before(&self, order: &TrialOrder, place: u32) -> Before {
        let mut sums = self.0[(place / SPACING) as usize];
        sums.add(order, place - place % SPACING..place);
        sums
    }

    /// How many of the trials at some places are in each batch.
    pub fn in_batches(&self, order: &TrialOrder, places: Range<u32>) -> [u32; BATCHES] {
        let [first, end] = [places.start, places.end].map(|place| self.before(order, place));
        std::array::from_fn(|batch| end.in_batch[batch] - first.in_batch[batch])
    }

    /// Their latencies, if all go wrong in one cycle: Σ(c − t)² = n·c² − 2c·Σt + Σt².
    pub fn latency(&self, order: &TrialOrder, places: Range<u32>, wrong: u64) -> Latency {
        let count = places.len() as u64;
        let [first, end] = [places.start, places.end].map(|place| self.before(order, place));
        let cycles = end.cycles - first.cycles;
        let squares = u128::from(count) * u128::from(wrong * wrong) + (end.squares - first.squares)
            - 2 * u128::from(wrong) * u128::from(cycles);
        Latency { sum: count * wrong - cycles, squares: squares.try_into().unwrap_or(u64::MAX) }
    }
}
