//! From changes in time to values in each cycle.

use base::Diagnostic;
use netlist::Edge;
use rustc_hash::FxHashMap;

use super::binding::Bit;
use super::dump::Event;
use super::steps::{PulseFinder, StepFinder};

/// A level, or `None` for x and z.
pub type Level = Option<bool>;

/// An active edge.
pub struct Sample<'a> {
    pub time: u64,
    /// Just before it.
    pub levels: &'a [Level],
    /// The indices and new levels of what changes at the same time, in order.
    pub changes: &'a [(usize, Level)],
    /// In steps, the level of each clock at the start of the waveform.
    pub first_levels: &'a [bool],
}

/// Follows some bits, and hands on the levels that they had just before each active edge.
pub struct Sampler {
    /// For each signal, the positions that are followed and their indices in `levels`.
    followed: FxHashMap<usize, Vec<(usize, usize)>>,
    /// Before the current time. The clock, if there is one, is last.
    levels: Vec<Level>,
    /// The changes at the current time.
    changes: Vec<(usize, Level)>,
    now: Option<u64>,
    timing: Timing,
    /// When the waveform stopped showing the clock for so long that cycles were lost.
    pub gap: Option<u64>,
    /// If it is given, it decides instead of `timing`.
    pub steps: Option<StepFinder>,
    pub pulses: Option<PulseFinder>,
}

enum Timing {
    Clock {
        active: bool,
        /// The last known level.
        level: Level,
        unknown_since: Option<u64>,
        last_edges: [Option<u64>; 2],
    },
    /// Without a clock, a cycle lasts until one of the first so many bits changes.
    Inputs(usize),
}

impl Sampler {
    /// The first `inputs` of `bits` are inputs.
    pub fn new(bits: &[Option<Bit>], inputs: usize, clock: Option<(Bit, Edge)>) -> Self {
        let mut followed: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (index, bit) in bits.iter().chain([&clock.map(|(bit, _)| bit)]).enumerate() {
            bit.inspect(|bit| followed.entry(bit.signal).or_default().push((bit.position, index)));
        }
        let timing = clock.map_or(Timing::Inputs(inputs), |(_, edge)| Timing::Clock {
            active: edge == Edge::Rising,
            level: None,
            unknown_since: None,
            last_edges: [None; 2],
        });
        Self {
            followed,
            levels: vec![None; bits.len() + 1],
            changes: Vec::new(),
            now: None,
            timing,
            gap: None,
            steps: None,
            pulses: None,
        }
    }

    pub fn signals(&self) -> Vec<usize> {
        self.followed.keys().copied().collect()
    }

    /// `cycle` is given each active edge.
    pub fn take(
        &mut self,
        event: Event,
        cycle: &mut impl FnMut(Sample) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        match event {
            Event::Time(time) if self.now == Some(time) => {}
            Event::Time(time) => {
                self.settle(false, cycle)?;
                self.now = Some(time);
            }
            Event::Off => {
                // With several clocks, nothing tells whether an edge was lost.
                if self.steps.as_ref().is_some_and(|steps| steps.timeline.is_some()) {
                    self.settle(false, cycle)?;
                    self.gap = self.gap.or(self.now);
                }
                self.changes = (0..self.levels.len()).map(|index| (index, None)).collect()
            }
            Event::Change(signal, text) => {
                for &(position, index) in self.followed.get(&signal).into_iter().flatten() {
                    self.changes.push((index, level_at(text, position)));
                }
                if self.changes.len() > 4 * self.levels.len() {
                    self.keep_last_changes();
                }
            }
        }
        Ok(())
    }

    /// Ends the waveform.
    pub fn finish(
        &mut self,
        cycle: &mut impl FnMut(Sample) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        self.settle(false, cycle)?;
        self.settle(true, cycle)
    }

    fn keep_last_changes(&mut self) {
        self.changes.reverse();
        self.changes.sort_by_key(|change| change.0);
        self.changes.dedup_by_key(|change| change.0);
    }

    /// Closes the current time. All its changes count as coming after an edge in it.
    fn settle(
        &mut self,
        is_end: bool,
        cycle: &mut impl FnMut(Sample) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let time = self.now.unwrap_or(0);
        let is_edge = self.steps.is_none() && self.is_edge(time, is_end);
        let levels = &self.levels[..self.levels.len() - 1];
        if let Some(steps) = self.steps.as_mut().filter(|_| self.gap.is_none()) {
            let mut ended = steps.see(time, levels, &self.changes).into_iter().peekable();
            while let Some(levels) = ended.next() {
                // Only the last of the steps ends now, and can race with the changes.
                let can_race = ended.peek().is_none();
                let races = |change: &(usize, Level)| can_race && !steps.is_clock(change.0);
                let changes = &self.changes.iter().copied().filter(races).collect::<Vec<_>>();
                cycle(Sample {
                    time,
                    levels: &levels,
                    changes,
                    first_levels: &steps.first_levels,
                })?;
            }
        }
        if is_edge && self.gap.is_none() {
            cycle(Sample { time, levels, changes: &self.changes, first_levels: &[] })?;
        }
        if let Some(pulses) = self.pulses.as_mut().filter(|_| self.gap.is_none()) {
            pulses.see(time, is_edge, levels, &self.changes);
        }
        self.changes.drain(..).for_each(|(index, level)| self.levels[index] = level);
        Ok(())
    }

    /// Whether the changes at the current time end a cycle.
    fn is_edge(&mut self, now: u64, is_end: bool) -> bool {
        match &mut self.timing {
            &mut Timing::Inputs(inputs) => {
                let is_new = |&(index, level): &(usize, Level)| {
                    index < inputs && self.levels[index] != level
                };
                (is_end || self.changes.iter().any(is_new))
                    && self.levels[..inputs].iter().any(Option::is_some)
            }
            Timing::Clock { active, level, unknown_since, last_edges } => {
                match self.changes.iter().rfind(|change| change.0 + 1 == self.levels.len()) {
                    None => false,
                    Some((_, None)) => {
                        unknown_since.get_or_insert(now);
                        false
                    }
                    Some(&(_, new)) => {
                        let next_edge = last_edges[0]
                            .zip(last_edges[1])
                            .map(|(a, b)| b.saturating_add(b.saturating_sub(a)));
                        let was_unknown = unknown_since.take();
                        if last_edges[1].is_some() && next_edge.is_none_or(|next| next <= now) {
                            self.gap = self.gap.or(was_unknown);
                        }
                        let is_edge = was_unknown.is_none()
                            && (*level, new) == (Some(!*active), Some(*active));
                        *level = new;
                        if is_edge {
                            *last_edges = [last_edges[1], Some(now)];
                        }
                        is_edge
                    }
                }
            }
        }
    }
}

/// A short value is extended to the left with 0, or with x or z if it starts with one.
fn level_at(text: &[u8], position: usize) -> Level {
    let level = |character: &u8| match character {
        b'0' | b'l' | b'L' => Some(false),
        b'1' | b'h' | b'H' => Some(true),
        _ => None,
    };
    match text.iter().nth_back(position) {
        Some(character) => level(character),
        None => text.first().and_then(level).map(|_| false),
    }
}
