//! Which pack a run goes into.
//!
//! A pack costs as much as the logic that any of its lanes disturbs. So each takes a band of
//! flip-flops, and gets the errors that begin there: one with only a divider's errors never
//! evaluates the rest of a processor.

use std::ops::Range;

use super::pack::{Lane, Pack};
use crate::kernel::{BLOCK_LANES, Program};

/// A band is cut to so many runs, which leaves lanes for those that come before the next look.
const RUNS_PER_BAND: usize = BLOCK_LANES * 15 / 16;

pub struct Packs<'a> {
    program: &'a Program,
    all: Vec<Pack>,
    /// For each flip-flop, and then for all memories, the first pack to try.
    bands: Vec<u32>,
    /// For each pack, how many from it on were found full since the last step.
    full: Vec<u32>,
}

impl<'a> Packs<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, all: Vec::new(), bands: vec![0; program.next.len() + 1], full: Vec::new() }
    }

    /// The place in `bands` of an error that starts with this number.
    #[inline(always)]
    fn start_of(&self, first: u32) -> usize {
        self.program.next.len().min(first as usize)
    }

    /// Gives a run a lane in the pack of its band, or else in the next that has room.
    #[inline(always)]
    pub fn add(&mut self, lane: Lane, error: &[u32]) {
        let band = self.bands[self.start_of(error[0])] as usize;
        loop {
            let index = band + self.full.get(band).map_or(0, |&full| full as usize);
            if index >= self.all.len() {
                self.all.resize_with(index + 1, Pack::new);
                self.full.resize(index + 1, 0);
            }
            if self.all[index].try_add(self.program, lane, error) {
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
    pub fn unpack(&mut self, runs: &mut Vec<(Lane, Range<u32>)>, errors: &mut Vec<u32>) {
        let program = self.program;
        self.in_use().for_each(|pack| pack.unpack(program, runs, errors));
        self.bands.fill(0);
        for (_, error) in &*runs {
            let start = self.start_of(errors[error.start as usize]);
            self.bands[start] += 1;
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
