//! The sites that go through the recording together, and their share of the work and the memory.

use std::ops::Range;

use super::Engine;
use super::budget::Budget;
use super::order::TrialOrder;
use super::stretch::STRETCH_CYCLES;
use super::survivor::{Survivor, Tail};
use crate::campaign::plan::Distinct;

pub struct Batch<'a> {
    pub engine: &'a Engine<'a>,
    pub look: usize,
    pub order: &'a TrialOrder,
    pub sites: Range<usize>,
    /// Those of them that the look simulates.
    pub distinct: Distinct,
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
        let half = limits.work / 2.0 * sites.len() as f64 / plan.injections.len() as f64;
        let window_stretches =
            engine.stretch_of(window.end - 1) - engine.stretch_of(window.start) + 1;
        let first = engine.stretch_of(order.cycle(0));
        let last = engine.stretch_of(order.cycle(order.len() - 1));
        Self {
            engine,
            look,
            order,
            distinct: plan.distinct(sites.clone().filter(|&site| is_open[site])),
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
        let flip_flops = self.engine.program.next.len();
        let started = self.order.before(start);
        let is_sound = |survivor: &Survivor| {
            survivor.flip_flops.is_sorted_by(|a, b| a < b)
                && survivor.flip_flops.last().is_some_and(|&last| (last as usize) < flip_flops)
                && survivor.trials.iter().all(|trials| {
                    self.sites.contains(&(trials.site as usize)) && trials.places.end <= started
                })
        };
        tail.stretch >= self.injecting.start
            && (tail.survivors.is_empty() || start < self.engine.recording.cycles())
            && tail.survivors.iter().all(is_sound)
    }
}
