//! Which pack a run goes into.
//!
//! A pack costs as much as the logic that any of its lanes disturbs. So each takes a band of
//! flip-flops, and gets the errors that begin there: one with only a divider's errors never
//! evaluates the rest of a processor.

use std::ops::Range;

use super::pack::{Lane, Pack};
use crate::kernel::BLOCK_LANES;

/// A band is cut to so many runs, which leaves lanes for those that come before the next look.
const RUNS_PER_BAND: usize = BLOCK_LANES * 15 / 16;

pub struct Packs {
    all: Vec<Pack>,
    /// For each flip-flop, the first pack to try.
    bands: Vec<u32>,
    /// For each pack, how many from it on were found full since the last step.
    full: Vec<u32>,
}

impl Packs {
    pub fn new(flip_flops: usize) -> Self {
        Self { all: Vec::new(), bands: vec![0; flip_flops], full: Vec::new() }
    }

    /// Gives a run a lane in the pack of its band, or else in the next that has room.
    #[inline(always)]
    pub fn add(&mut self, lane: Lane, error: &[u32]) {
        let band = self.bands[error[0] as usize] as usize;
        loop {
            let index = band + self.full.get(band).map_or(0, |&full| full as usize);
            if index >= self.all.len() {
                self.all.resize_with(index + 1, Pack::new);
                self.full.resize(index + 1, 0);
            }
            if self.all[index].try_add(lane, error) {
                return;
            }
            self.full[band] += 1;
        }
    }

    /// The packs that have runs. Lanes may be freed through this.
    pub fn in_use(&mut self) -> impl Iterator<Item = &mut Pack> {
        self.full.fill(0);
        self.all.iter_mut().filter(|pack| !pack.is_empty())
    }

    /// Empties all packs, as [`Pack::unpack`] does, and cuts the bands anew to fit what they held.
    pub fn unpack(&mut self, runs: &mut Vec<(Lane, Range<u32>)>, flip_flops: &mut Vec<u32>) {
        self.in_use().for_each(|pack| pack.unpack(runs, flip_flops));
        self.bands.fill(0);
        for (_, error) in &*runs {
            self.bands[flip_flops[error.start as usize] as usize] += 1;
        }
        let count = runs.len().div_ceil(RUNS_PER_BAND).max(1);
        let mut before = 0;
        for band in &mut self.bands {
            let own = *band as usize;
            *band = (before * count / runs.len().max(1)).min(count - 1) as u32;
            before += own;
        }
        self.all.truncate(count + 1);
        self.full.truncate(count + 1);
    }
}
