//! Fewer trials, where errors last too long for all.
//!
//! An error in a program can wander through memory for most of a run. Giving such trials up would
//! leave little known. Instead, each site gets a few of the campaign's trials, drawn for it alone, and
//! those are followed to the end. A site's interval is then wide, but that of a register is not, since
//! the trials of its bits are independent.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::order::TrialOrder;
use crate::campaign::plan::{Injection, Plan};
use crate::campaign::schedule::Use;
use crate::kernel::BLOCK_LANES;
use crate::results::{BATCH_LANES, BATCHES};

/// A range of a memory gets so many times the trials of a flip-flop, since most of them end at once.
const TRIALS_OF_A_RANGE: u64 = 4;
/// More sites than this on single bits of memories would be too much work even for the first round.
pub const MOST_BIT_SITES: usize = 4096;

/// One pass over the recording. The first measures the work of a trial, and the second spends what is
/// left. The serialised form is part of stored checkpoints.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Round {
    /// Each site has had so many trials in each batch before this round, and has so many after it.
    pub before: u64,
    pub after: u64,
    /// The work of all rounds so far.
    pub work: u64,
}

impl Round {
    pub const FIRST: Self = Self { before: 0, after: 1, work: 0 };

    /// The round after this one, if the `allowed` work and the campaign's `trials` leave room for it.
    pub fn next(self, allowed: f64, trials: u64) -> Option<Self> {
        let affordable = (allowed / self.work.max(1) as f64) as u64;
        let after = affordable.min(trials / BATCHES as u64);
        (self.before == 0 && after > self.after).then_some(Self {
            before: self.after,
            after,
            ..self
        })
    }

    /// The place and the site of each of its trials, in rising order. No site gets a trial twice.
    pub fn draw(self, plan: &Plan, order: &TrialOrder, sites: Range<usize>) -> Vec<(u32, u32)> {
        let mut place_of = vec![0; order.len() as usize];
        (0..order.len()).for_each(|place| place_of[order.trial(place).1 as usize] = place);
        let per_batch = place_of.len() / BATCHES;
        let stream = plan.schedule.stream(Use::Thinning);
        let mut drawn = Vec::new();
        let mut pool: Vec<usize> = Vec::new();
        for site in sites {
            let is_range = matches!(plan.injections[site], Injection::InMemory { .. });
            let factor = if is_range { TRIALS_OF_A_RANGE } else { 1 };
            let [start, end] = [self.before, self.after]
                .map(|count| per_batch.min(count.saturating_mul(factor) as usize));
            let of_site = stream.child(site as u64);
            for batch in 0..BATCHES {
                // The start of a Fisher-Yates shuffle, which a later round repeats and goes on with.
                let mut draws = of_site.child(batch as u64).draws();
                pool.clear();
                pool.extend(0..per_batch);
                for next in 0..end {
                    pool.swap(next, next + draws.below((per_batch - next) as u64) as usize);
                }
                for &index in pool.get(start..end).unwrap_or_default() {
                    let trial = index / BATCH_LANES * BLOCK_LANES
                        + batch * BATCH_LANES
                        + index % BATCH_LANES;
                    drawn.push((place_of[trial], site as u32));
                }
            }
        }
        drawn.sort_unstable();
        drawn
    }
}
