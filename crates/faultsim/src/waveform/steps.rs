//! Finding the ends of steps in a waveform.

use netlist::{Circuit, Edges, Timing};

use super::sampler::Level;
use crate::timeline::{Timeline, counts, ends_a_cycle};

/// Follows the clocks of a circuit with [timing](Circuit::timing). On them, x and z count as 0.
pub struct StepFinder {
    /// The input and the edges of each clock.
    clocks: Vec<(usize, Edges)>,
    /// For each other input, whether a change of it ends a step.
    acts_at_once: Vec<bool>,
    /// Whether a change of an input must have a step of its own, and does not. A late edge sees an
    /// input that changes with its root's. And what an input clocks, or passes to a latch, comes
    /// before an upset that moves a derived clock.
    needs_deferring: bool,
    is_deferred: bool,
    /// The time and the inputs of the step that follows the last one at once. It waits for the
    /// next, since nothing is known of what comes after the waveform's last edge.
    deferred: Option<(u64, Vec<Level>)>,
    /// The first input that then changes, and when.
    pub missed: Option<(usize, u64)>,
    /// It starts with the waveform's first time.
    pub timeline: Option<Timeline>,
    /// The level of each clock at that time.
    pub first_levels: Vec<bool>,
}

impl StepFinder {
    pub fn new(circuit: &Circuit) -> Option<Self> {
        let Timing { clocks, has_derived_clocks, has_late_edges, is_deferred, .. } =
            circuit.timing()?;
        let moves_latches = *has_derived_clocks && !circuit.design().latches().is_empty();
        let clocks = clocks.iter().map(|clock| (clock.input, clock.edges));
        let clocks: Vec<_> = clocks.collect();
        let mut acts_at_once = circuit.inputs_that_act_at_once();
        clocks.iter().for_each(|&(input, _)| acts_at_once[input] = false);
        Some(Self {
            clocks,
            acts_at_once,
            needs_deferring: !is_deferred && (*has_late_edges || moves_latches),
            is_deferred: *is_deferred,
            deferred: None,
            missed: None,
            timeline: None,
            first_levels: Vec::new(),
        })
    }

    pub fn is_clock(&self, input: usize) -> bool {
        self.clocks.iter().any(|clock| clock.0 == input)
    }

    /// The levels of each step that the `changes` at a time end. The last has those `before` them,
    /// but for each clock whether it has an edge. A step that no edge ends has only those of the
    /// inputs: it can end before the delays of the outputs have passed.
    pub fn see(
        &mut self,
        time: u64,
        before: &[Level],
        changes: &[(usize, Level)],
    ) -> Vec<Vec<Level>> {
        let was = |input: usize| before[input] == Some(true);
        let is = |input: usize| {
            let change = changes.iter().rfind(|change| change.0 == input);
            change.map_or(was(input), |change| change.1 == Some(true))
        };
        let Some(timeline) = &mut self.timeline else {
            if !changes.is_empty() {
                self.timeline = Some(Timeline::starting_at(time));
                self.first_levels = self.clocks.iter().map(|clock| is(clock.0)).collect();
            }
            return Vec::new();
        };
        let has_edge =
            |&(input, edges): &(usize, Edges)| is(input) != was(input) && counts(edges, is(input));
        let acts = |&(input, level): &(usize, Level)| {
            self.acts_at_once.get(input) == Some(&true) && (level == Some(true)) != was(input)
        };
        let is_edge = self.clocks.iter().any(has_edge);
        let acting = changes.iter().find(|change| acts(change));
        if !is_edge && acting.is_none() {
            return Vec::new();
        }
        if self.needs_deferring {
            self.missed = self.missed.or(acting.map(|change| (change.0, time)));
        }
        let ends_cycle =
            |clock: &(usize, Edges)| has_edge(clock) && ends_a_cycle(clock.1, is(clock.0));
        let mut steps = Vec::new();
        if let Some((edge_time, after)) = self.deferred.take() {
            timeline.push(edge_time, false);
            steps.push(after);
        }
        timeline.push(time, self.clocks.first().is_none_or(ends_cycle));
        let mut levels = before.to_vec();
        self.clocks.iter().for_each(|clock| levels[clock.0] = Some(has_edge(clock)));
        if !is_edge && !self.clocks.is_empty() {
            levels.truncate(self.acts_at_once.len());
        }
        steps.push(levels);
        if self.is_deferred {
            let mut after = before[..self.acts_at_once.len()].to_vec();
            for &(input, level) in
                changes.iter().filter(|change| change.0 < self.acts_at_once.len())
            {
                after[input] = level;
            }
            self.clocks.iter().for_each(|clock| after[clock.0] = Some(false));
            self.deferred = Some((time, after));
        }
        steps
    }
}

/// Looks for an asynchronous control that comes and goes between two edges of the one clock.
pub struct PulseFinder {
    /// For each input that reaches such a control, whether it has changed since the last edge.
    has_changed: Vec<Option<bool>>,
    has_seen_edge: bool,
    /// The input, and when its first pulse ended.
    pub found: Option<(usize, u64)>,
}

impl PulseFinder {
    pub fn new(circuit: &Circuit) -> Option<Self> {
        let watched = circuit.inputs_that_act_at_once();
        let has_changed = watched.iter().map(|&is_watched| is_watched.then_some(false)).collect();
        watched.contains(&true).then_some(Self { has_changed, has_seen_edge: false, found: None })
    }

    /// A change at the time of an edge counts as after it.
    pub fn see(&mut self, time: u64, is_edge: bool, before: &[Level], changes: &[(usize, Level)]) {
        if is_edge {
            self.has_seen_edge = true;
            self.has_changed.iter_mut().flatten().for_each(|has_changed| *has_changed = false);
        }
        for (place, &(input, level)) in changes.iter().enumerate().filter(|_| self.has_seen_edge) {
            let Some(Some(has_changed)) = self.has_changed.get_mut(input) else { continue };
            let is_last = changes[place + 1..].iter().all(|later| later.0 != input);
            let differs = (level == Some(true)) != (before[input] == Some(true));
            if is_last && differs && std::mem::replace(has_changed, true) {
                self.found.get_or_insert((input, time));
            }
        }
    }
}
