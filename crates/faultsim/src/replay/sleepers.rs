//! Errors of several flip-flops or cells that are at rest.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::forecast::{FORECASTS_AT_ONCE, Forecaster};
use super::history::History;
use super::pack::Lane;
use super::stretch::{STRETCH_CYCLES, Stretch};
use super::{Engine, wrong};

/// Errors with the same hash are still compared bit by bit, so a collision only misses a merge.
pub fn hash(error: &[u32]) -> u64 {
    FxBuildHasher.hash_one(error)
}

pub struct Sleeper {
    pub lane: Lane,
    pub error: Vec<u32>,
}

pub struct Sleepers {
    /// `None` once it has woken.
    all: Vec<Option<Sleeper>>,
    /// Those from this index on have no forecast yet.
    first_new: usize,
    by_hash: FxHashMap<u64, u32>,
    /// For each offset, those that wake there. The last entry has those that outlast the stretch.
    waking: Vec<Vec<u32>>,
    pub bytes: usize,
}

impl Sleepers {
    pub fn new() -> Self {
        Self {
            all: Vec::new(),
            first_new: 0,
            by_hash: FxHashMap::default(),
            waking: vec![Vec::new(); STRETCH_CYCLES + 1],
            bytes: 0,
        }
    }

    pub fn start_stretch(&mut self) {
        self.all.clear();
        self.first_new = 0;
        self.by_hash.clear();
    }

    /// Lets a run join a sleeper with the same error, if there is one.
    pub fn try_join(
        &mut self,
        lane: Lane,
        error: &[u32],
        hash: u64,
        history: &mut History,
    ) -> bool {
        let found = self.by_hash.get(&hash).and_then(|&index| self.all[index as usize].as_mut());
        // A sleeper that has had its alarm sleeps through the next, which this run may need.
        let fits = |sleeper: &&mut Sleeper| {
            sleeper.error == error && (lane.is_alarmed || !sleeper.lane.is_alarmed)
        };
        let Some(sleeper) = found.filter(fits) else { return false };
        sleeper.lane.take_in(lane, history);
        true
    }

    /// It has no time to wake until [`schedule`](Self::schedule) is called.
    pub fn add(&mut self, sleeper: Sleeper, hash: u64) {
        self.by_hash.insert(hash, self.all.len() as u32);
        self.bytes += sleeper.bytes();
        self.all.push(Some(sleeper));
    }

    /// Finds for each new sleeper the first offset, from this one on, at which it does anything.
    pub fn schedule(
        &mut self,
        engine: &Engine,
        offset: usize,
        stretch: &Stretch,
        forecaster: &mut Forecaster,
    ) {
        let new = self.all.iter().enumerate().skip(self.first_new);
        let mut new: Vec<_> = new.filter_map(|(index, s)| Some((index, s.as_ref()?))).collect();
        // Errors in the same flip-flops share their visits to nodes.
        new.sort_by_key(|(_, sleeper)| sleeper.error[0]);
        for batch in new.chunks(FORECASTS_AT_ONCE) {
            let parts =
                batch.iter().map(|(_, sleeper)| wrong::split(&engine.program, &sleeper.error));
            let (flip_flops, rests): (Vec<_>, Vec<_>) = parts.unzip();
            let forecasts = forecaster.forecast(stretch, &flip_flops, offset);
            for ((&(index, sleeper), forecast), rest) in batch.iter().zip(forecasts).zip(rests) {
                let mut wakes = forecast.stays.find(false, offset);
                if !sleeper.lane.is_alarmed {
                    wakes = wakes.min(forecast.alarm.find(true, offset));
                }
                for (cell, _) in wrong::cells(&engine.program, rest) {
                    let next =
                        engine.recording.traffic.next_access(cell, stretch.start + offset as u64);
                    wakes = next.map_or(wakes, |cycle| wakes.min((cycle - stretch.start) as usize));
                }
                self.waking[wakes].push(index as u32);
            }
        }
        self.first_new = self.all.len();
    }

    /// One of those that wake at an offset.
    pub fn wake(&mut self, offset: usize) -> Option<Sleeper> {
        let sleeper = self.all[self.waking[offset].pop()? as usize].take()?;
        self.bytes -= sleeper.bytes();
        Some(sleeper)
    }
}

impl Sleeper {
    fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.error[..])
    }
}
