//! The sites that go through the recording together, and their share of the work and the memory.

use std::ops::Range;

use super::Engine;
use super::budget::Budget;
use super::order::TrialOrder;
use super::stretch::STRETCH_CYCLES;
use super::sums::Sums;
use super::survivor::{Survivor, Tail};
use crate::campaign::plan::Distinct;

pub struct Batch<'a> {
    pub engine: &'a Engine<'a>,
    pub look: usize,
    pub order: &'a TrialOrder,
    /// Only memories make ranges of trials that are long enough for these.
    pub sums: Option<Sums>,
    pub sites: Range<usize>,
    /// Those of them that the look simulates.
    pub distinct: Distinct,
    /// In a thinned campaign, the only trials: each with its place and its site, in rising order.
    pub drawn: Option<Vec<(u32, u32)>>,
    /// The stretches in which trials start.
    pub injecting: Range<u64>,
    pub tail_budget: Budget,
    /// How many segments may hold memory at once.
    pub open_segments: usize,
    /// The work of a segment, for each of its stretches.
    work_per_stretch: f64,
}

impl<'a> Batch<'a> {
    pub fn new(
        engine: &'a Engine<'a>,
        look: usize,
        order: &'a TrialOrder,
        sites: Range<usize>,
        is_open: &[bool],
    ) -> Self {
        let plan = engine.plan;
        let limits = &engine.limits;
        let window = &plan.schedule.window;
        let cycles = engine.recording.cycles();
        // Segments get half of the work and the tail the other. A share of the trials keeps the
        // rates of the whole campaign.
        let half = limits.work / 2.0 * engine.share_of_work(sites.clone());
        let window_stretches =
            engine.stretch_of(window.end - 1) - engine.stretch_of(window.start) + 1;
        let first = engine.stretch_of(order.cycle(0));
        let last = engine.stretch_of(order.cycle(order.len() - 1));
        Self {
            engine,
            look,
            order,
            sums: (!plan.program.memories.is_empty() && plan.outcomes.is_none())
                .then(|| Sums::new(order)),
            distinct: plan.distinct(sites.clone().filter(|&site| is_open[site])),
            drawn: engine.round.map(|round| round.draw(plan, order, sites.clone())),
            sites,
            injecting: first..last + 1,
            tail_budget: Budget::new(
                half,
                cycles - window.start,
                limits.tail_bytes,
                limits.gives_up,
            ),
            open_segments: limits.open_segments,
            work_per_stretch: half / window_stretches as f64,
        }
    }

    pub fn segment_budget(&self, stretches: u64) -> Budget {
        let limits = &self.engine.limits;
        let work = self.work_per_stretch * stretches as f64;
        Budget::new(work, stretches * STRETCH_CYCLES as u64, limits.segment_bytes, limits.gives_up)
    }

    /// The tail before its first stretch.
    pub fn first_tail(&self) -> Tail {
        let stretch = self.injecting.start;
        let credit = self.tail_budget.credit;
        Tail { sites: self.sites.clone(), stretch, credit, survivors: Vec::new() }
    }

    /// Whether a tail that was read from a file can be this batch's.
    pub fn fits(&self, tail: &Tail) -> bool {
        let start = tail.stretch.saturating_mul(STRETCH_CYCLES as u64);
        let started = self.order.before(start);
        let is_sound = |survivor: &Survivor| {
            super::wrong::is_sound(&self.engine.program, &survivor.flip_flops)
                && survivor.trials.iter().all(|trials| {
                    self.sites.contains(&(trials.site as usize)) && trials.places.end <= started
                })
        };
        tail.stretch >= self.injecting.start
            && (tail.survivors.is_empty() || start < self.engine.recording.cycles())
            && tail.survivors.iter().all(is_sound)
    }
}
