//! Errors of one cell of a memory. They need no forecast: nothing happens until the cell is accessed.

use super::history::{End, History, Run};
use super::stretch::{STRETCH_CYCLES, Stretch};
use crate::memory::Traffic;

/// A cell, and its wrong bits.
pub type WrongCell = (u32, u32);

pub struct Resting<'a> {
    traffic: &'a Traffic,
    /// For each offset, the errors whose cell is accessed there. The last entry has those that outlast
    /// the stretch.
    accessed: Vec<Vec<(WrongCell, Run)>>,
}

impl<'a> Resting<'a> {
    pub fn new(traffic: &'a Traffic) -> Self {
        Self { traffic, accessed: vec![Vec::new(); STRETCH_CYCLES + 1] }
    }

    /// A run's error is one cell from the start of an offset on.
    pub fn keep(
        &mut self,
        error: WrongCell,
        run: Run,
        offset: usize,
        stretch: &Stretch,
        history: &mut History,
    ) {
        let (cell, bits) = error;
        let next = self.traffic.accesses_from(cell, stretch.start + offset as u64).first();
        // Otherwise its trials stay latent.
        let Some(next) = next.filter(|next| next.cycle <= run.until) else { return };
        let offset = STRETCH_CYCLES.min((u64::from(next.cycle) - stretch.start) as usize);
        if offset < STRETCH_CYCLES && !next.is_read && bits & !next.written == 0 {
            history.end(run, End::Vanishes(offset as u16));
        } else {
            self.accessed[offset].push((error, run));
        }
    }

    /// Fills `merged` with the errors that are accessed at an offset: one run for each.
    pub fn take(
        &mut self,
        offset: usize,
        merged: &mut Vec<(WrongCell, Run)>,
        history: &mut History,
    ) {
        merged.clear();
        self.accessed[offset].sort_unstable_by_key(|&(error, run)| (error, run.id));
        for (error, run) in self.accessed[offset].drain(..) {
            match merged.last_mut() {
                Some((same, into)) if *same == error => history.join(run, into),
                _ => merged.push((error, run)),
            }
        }
    }
}
