//! Starting the trials of a stretch.

use std::ops::Range;

use super::history::NEVER;
use super::ledger::Ledger;
use super::runs::Runs;
use super::singles::Rest;
use super::stretch::STRETCH_CYCLES;
use super::survivor::{Seen, Trials};
use super::{Batch, Stop};
use crate::Outcome;
use crate::campaign::plan::Injection;
use crate::campaign::schedule::Tile;
use crate::campaign::tile::{Launch, Runner, Unfinished};
use crate::campaign::verdict::Verdict;
use crate::kernel::{BLOCK_LANES, ROW_LANES, Row};

/// Counts the trials that end at once, and starts a run for each of the others.
pub struct Injector<'i, 'a> {
    pub batch: &'a Batch<'a>,
    pub runs: &'i mut Runs<'a>,
    pub tiles: &'i Runner<'a>,
    pub ledger: &'i mut Ledger<'a>,
    /// Gets those others, each with the id of its run.
    pub started: &'i mut Vec<(Trials, u32)>,
}

impl Injector<'_, '_> {
    pub fn inject(&mut self) -> Result<(), Stop> {
        let engine = self.batch.engine;
        let order = self.batch.order;
        let stretch = &self.runs.stretch;
        // A trial belongs to the stretch in which its fault has ended, or else to the last.
        let first = order.before(stretch.start.saturating_sub(engine.lead));
        let is_last = stretch.end() == engine.recording.cycles();
        let end = if is_last {
            order.len()
        } else {
            order.before(stretch.end().saturating_sub(engine.lead))
        };
        if let Some(drawn) = &self.batch.drawn {
            let own = &drawn[drawn.partition_point(|&(place, _)| place < first)..];
            for &(place, site) in own.iter().take_while(|&&(place, _)| place < end) {
                self.upset_stored(site as usize, place..place + 1);
            }
            return Ok(());
        }
        for &(site, _) in &self.batch.distinct.sites {
            match engine.plan.injections[site] {
                Injection::Stored(_) | Injection::InMemory { .. } => {
                    self.upset_stored(site, first..end)
                }
                _ => self.ledger.tally(site).trials += u64::from(end - first),
            }
        }
        if engine.lead == 0 {
            self.upset_singles(first..end);
            Ok(())
        } else {
            self.launch(first..end)
        }
    }

    /// Where every fault is an upset of one flip-flop, the forecasts say what it does. All upsets
    /// between two changes of a flip-flop go the same way, and are one range of trials.
    fn upset_singles(&mut self, places: Range<u32>) {
        let Self { batch, runs, ledger, started, .. } = self;
        let engine = batch.engine;
        let order = batch.order;
        let cycles = runs.stretch.start..runs.stretch.end();
        let mut injected = Row::ZERO;
        for place in places {
            injected.set((order.cycle(place) - cycles.start) as usize);
        }
        if !injected.any() {
            return;
        }
        let first_place: Vec<_> = (0..=STRETCH_CYCLES as u64 + 1)
            .map(|offset| order.before(cycles.start + offset))
            .collect();

        for &(site, _) in &batch.distinct.sites {
            let Injection::Upset(values) = &engine.plan.injections[site] else { continue };
            let flip_flop = values[0] - engine.plan.program.state().start as u32;
            let forecast = runs.singles.forecast(flip_flop, &runs.stretch, &mut runs.forecaster);
            let forecast = forecast.clone();
            let masked_at_once = forecast.vanishes & !forecast.wrong & !forecast.alarm;
            let worth_a_look = injected & !masked_at_once;
            let mut offset = worth_a_look.find(true, 0);
            while offset < STRETCH_CYCLES {
                let rest = Rest::new(&forecast, offset, engine.needs_lane_if_wrong);
                let last = if rest.alarm == NEVER { rest.leaves } else { rest.alarm.into() };
                let end = first_place[(last + 1).min(STRETCH_CYCLES)];
                let trials = Trials {
                    site: site as u32,
                    places: first_place[offset]..end,
                    seen: Seen::Nothing,
                };
                if let Some(fate) = rest.fate {
                    ledger.settle(trials, fate, &cycles, &runs.history, &mut []);
                } else {
                    let run = runs.history.begin(engine.last_needed(order.cycle(end - 1)));
                    runs.singles.keep(flip_flop, run, &rest, &mut runs.history);
                    started.push((trials, run.id));
                }
                offset = worth_a_look.find(true, last + 1);
            }
        }
    }

    /// Any other fault runs in a tile for as long as it acts. What it leaves is an error like any.
    fn launch(&mut self, places: Range<u32>) -> Result<(), Stop> {
        let order = self.batch.order;
        let mut by_number: Vec<_> = places.map(|place| (order.trial(place).1, place)).collect();
        by_number.sort_unstable();
        let mut rest = &by_number[..];
        while let Some(&(lowest, _)) = rest.first() {
            // Tiles start at a whole block, so that each trial keeps its lane in the block.
            let first_trial = lowest - lowest % BLOCK_LANES as u64;
            let count = rest.partition_point(|&(trial, _)| trial < first_trial + ROW_LANES as u64);
            let (own, later) = rest.split_at(count);
            rest = later;
            let look = self.batch.engine.plan.schedule.looks[self.batch.look].clone();
            self.launch_tile(&Tile { trials: first_trial..own[count - 1].0 + 1, look }, own)?;
        }
        Ok(())
    }

    /// `own` has the number and the place of those of the tile's trials that start now.
    fn launch_tile(&mut self, tile: &Tile, own: &[(u64, u32)]) -> Result<(), Stop> {
        let Batch { engine, distinct, .. } = self.batch;
        let tiles = self.tiles;
        let mut present = Row::ZERO;
        let mut places = vec![0; ROW_LANES];
        for &(trial, place) in own {
            let lane = (trial - tile.trials.start) as usize;
            present.set(lane);
            places[lane] = place;
        }
        let mut sites_of = vec![Vec::new(); distinct.faults.len()];
        distinct.sites.iter().for_each(|&(site, fault)| sites_of[fault].push(site));

        let mut going_on = vec![Row::ZERO; distinct.faults.len()];
        let mut errors = vec![Vec::new(); ROW_LANES];
        let mut take_over = |fault: usize, verdict: &Verdict, left: Unfinished| {
            for (flip_flop, lanes) in left.wrong_flip_flops {
                lanes.lanes().for_each(|lane| errors[lane].push(flip_flop));
                going_on[fault] |= lanes;
            }
            for lane in going_on[fault].lanes() {
                errors[lane].sort_unstable();
                self.start(&sites_of[fault], places[lane], verdict, lane, &errors[lane]);
                errors[lane].clear();
            }
        };
        let launch = Launch { present, steps: engine.lead, take_over: &mut take_over };
        let verdicts = tiles.launch(tile, &distinct.faults, launch)?;

        for &(site, fault) in &distinct.sites {
            let verdict = &verdicts[fault];
            self.ledger.tally(site).add_wrong_outputs(&verdict.latency, &verdict.magnitudes);
            for outcome in Outcome::ALL.into_iter().filter(|&o| o != Outcome::Masked) {
                for lane in (verdict.lanes(outcome) & present & !going_on[fault]).lanes() {
                    let (injected, trial) = self.batch.order.trial(places[lane]);
                    self.ledger.count_one(site, injected, trial, outcome);
                }
            }
        }
        Ok(())
    }

    /// Starts the run of the error that a launch has left in a lane.
    fn start(
        &mut self,
        sites: &[usize],
        place: u32,
        verdict: &Verdict,
        lane: usize,
        error: &[u32],
    ) {
        let engine = self.batch.engine;
        let injected = self.batch.order.cycle(place);
        let (seen, until) = match verdict.deadline(lane) {
            Some(step) => (Seen::Wrong((injected + step) as u32), (injected + step) as u32),
            None if verdict.alarmed.get(lane) => (Seen::Alarm, engine.last_needed(injected)),
            None => (Seen::Nothing, engine.last_needed(injected)),
        };
        let offset = (injected + engine.lead - self.runs.stretch.start) as usize;
        let id = self.runs.enter(error, offset, until);
        for &site in sites {
            self.started.push((Trials { site: site as u32, places: place..place + 1, seen }, id));
        }
    }
}
