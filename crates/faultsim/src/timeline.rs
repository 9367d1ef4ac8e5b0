//! When the steps of a circuit with [timing](netlist::Circuit::timing) end.
//!
//! The engines count steps. Users count cycles of the first clock, and upsets are uniform in time.

use std::ops::Range;

use base::{Diagnostic, words};
use netlist::{Circuit, Edge, Edges};
use probmodel::Probability;

/// Periods are rounded to picoseconds, and times are in halves of those.
const PICOSECONDS_PER_NANOSECOND: f64 = 1e3;
const PERIODS_NS: Range<f64> = 1e-3..1e9;
/// Clocks whose edges do not repeat within so many steps are made to.
const MOST_STEPS: usize = 1 << 20;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Timeline {
    /// When each step starts, and when the last one ends.
    times: Vec<u64>,
    /// The first step of each cycle.
    cycle_starts: Vec<u64>,
    /// If the clocks follow given periods: for each step, a bit for each clock that ends it.
    edges: Vec<u64>,
    /// Then they go on for ever, and the last step is followed by this one.
    repeats_from: Option<usize>,
}

impl Timeline {
    /// One without steps, for a recording.
    pub fn starting_at(time: u64) -> Self {
        Self { times: vec![time], cycle_starts: vec![0], ..Self::default() }
    }

    /// Adds a step.
    pub fn push(&mut self, end: u64, ends_cycle: bool) {
        self.times.push(end);
        if ends_cycle {
            self.cycle_starts.push(self.steps());
        }
    }

    /// The edges of clocks with these periods in ns. A clock whose bias is 0 stands still.
    ///
    /// All clocks start low, and rise together after half of the longest period.
    pub fn periodic(
        circuit: &Circuit,
        periods: &[(String, f64)],
        biases: &[Probability],
    ) -> Result<Self, Diagnostic> {
        let mut clocks = running_clocks(circuit, periods, biases)?;
        let together = clocks.iter().map(|clock| clock.half_period).max().unwrap_or(0);
        for clock in &mut clocks {
            clock.next = (together - 1) % (2 * clock.half_period) + 1;
        }
        let mut timeline = Self::starting_at(0);
        let mut is_high = vec![false; clocks.len()];
        while timeline.edges.len() < MOST_STEPS {
            let now = clocks.iter().map(|clock| clock.next).min().unwrap_or(timeline.steps() + 1);
            let mut edges = 0;
            let mut rising = 0;
            let mut ends_cycle = clocks.is_empty();
            for (index, (clock, is_high)) in clocks.iter_mut().zip(&mut is_high).enumerate() {
                if clock.next == now {
                    clock.next += clock.half_period;
                    *is_high = !*is_high;
                    rising += usize::from(*is_high);
                    edges |= u64::from(counts(clock.edges, *is_high)) << clock.place;
                    ends_cycle |= index == 0 && ends_a_cycle(clock.edges, *is_high);
                }
            }
            if edges != 0 || clocks.is_empty() {
                timeline.edges.push(edges);
                timeline.push(now, ends_cycle);
            }
            // From one time at which all rise to the next, the same steps end again and again.
            if rising == clocks.len() {
                match timeline.repeats_from {
                    Some(from) if from < timeline.edges.len() => break,
                    _ => timeline.repeats_from = Some(timeline.edges.len()),
                }
            }
        }
        timeline.repeats_from = timeline.repeats_from.filter(|&from| from < timeline.edges.len());
        timeline.repeats_from.get_or_insert(0);
        timeline.keep_levels(&clocks);
        Ok(timeline)
    }

    /// Where the steps were cut off, makes them repeat with each clock at the level that it had.
    fn keep_levels(&mut self, clocks: &[RunningClock]) {
        let repeated = &self.edges[self.repeats_from.unwrap_or(0)..];
        let is_odd = repeated.iter().fold(0, |odd, edges| odd ^ edges);
        let has_level = |clock: &&RunningClock| matches!(clock.edges, Edges::Both(_));
        let levels = clocks.iter().filter(has_level).fold(0, |all, clock| all | 1 << clock.place);
        if let Some(last) = self.edges.last_mut() {
            *last ^= is_odd & levels;
        }
    }

    /// The steps that are written down.
    fn steps(&self) -> u64 {
        self.times.len() as u64 - 1
    }

    /// The steps, the cycles and the time after which a periodic one repeats.
    fn round(&self) -> Option<[u64; 3]> {
        let from = self.repeats_from?;
        let cycles =
            self.cycle_starts.iter().rev().take_while(|&&start| start > from as u64).count();
        let time = self.times[self.times.len() - 1] - self.times[from];
        Some([self.steps() - from as u64, cycles as u64, time])
    }

    /// A step as one that is written down, and so many rounds later.
    #[inline]
    fn fold(&self, step: u64) -> (usize, u64) {
        match self.repeats_from {
            Some(from) if step >= self.steps() => {
                let (beyond, length) = (step - from as u64, self.steps() - from as u64);
                (from + (beyond % length) as usize, beyond / length)
            }
            _ => (step as usize, 0),
        }
    }

    /// A bit for each clock that ends a step.
    #[inline]
    pub fn edges(&self, step: u64) -> u64 {
        self.edges[self.fold(step).0]
    }

    /// Of a recording, in its own unit.
    #[cfg(feature = "formats")]
    pub fn duration(&self) -> u64 {
        self.times[self.times.len() - 1] - self.times[0]
    }

    /// The bytes that tell one from another.
    #[cfg(feature = "formats")]
    pub fn as_bytes(&self) -> &[u8] {
        bytemuck::cast_slice(&self.times)
    }

    /// The cycle that a step of a recording is in.
    pub fn cycle_of(&self, step: u64) -> u64 {
        self.cycle_starts.partition_point(|&start| start <= step) as u64 - 1
    }

    /// The first step of a cycle. `None` means that it is past the end.
    fn start_of(&self, cycle: u64) -> Option<u64> {
        let written = self.cycle_starts.len() as u64;
        if cycle < written {
            return Some(self.cycle_starts[cycle as usize]);
        }
        let [steps, cycles, _] = self.round().filter(|round| round[1] > 0)?;
        let rounds = (cycle - written) / cycles + 1;
        self.cycle_starts[(cycle - rounds * cycles) as usize]
            .checked_add(rounds.checked_mul(steps)?)
    }

    /// The steps of some cycles, or `None` if not all of those begin.
    pub fn steps_of(&self, cycles: &Range<u64>) -> Option<Range<u64>> {
        let last = self.start_of(cycles.end.checked_sub(1)?)?;
        let end = self.start_of(cycles.end).unwrap_or(self.steps());
        (last < end).then_some(self.start_of(cycles.start)?..end)
    }

    /// The most steps that so many successive cycles have.
    pub fn most_steps(&self, cycles: u64) -> u64 {
        let from_cycle = |(cycle, &start): (usize, &u64)| {
            let end = self.start_of((cycle as u64).saturating_add(cycles));
            let is_endless = self.repeats_from.is_some();
            end.unwrap_or(if is_endless { u64::MAX } else { self.steps() }) - start
        };
        let round = self.round().unwrap_or([1, 1, 0]);
        if self.repeats_from.is_some() && cycles > self.cycle_starts.len() as u64 {
            // One more round covers wherever they start.
            let rounds = cycles.div_ceil(round[1].max(1)).saturating_add(1);
            return rounds.saturating_mul(round[0]);
        }
        self.cycle_starts.iter().enumerate().map(from_cycle).max().unwrap_or(0)
    }

    pub fn steps_per_cycle(&self) -> f64 {
        match self.round() {
            Some([steps, cycles, _]) => steps as f64 / cycles.max(1) as f64,
            None => self.steps() as f64 / (self.cycle_starts.len() - 1).max(1) as f64,
        }
    }

    /// When a step starts.
    fn time_of(&self, step: u64) -> u128 {
        let (written, rounds) = self.fold(step);
        let round_time = self.round().map_or(0, |round| round[2]);
        u128::from(self.times[written]) + u128::from(rounds) * u128::from(round_time)
    }

    /// Cuts some steps into the longest equal slots that never span two of them.
    pub fn slots(&self, steps: &Range<u64>) -> Slots {
        let distinct = steps.start..steps.end.min(steps.start + self.steps());
        let duration = |step| {
            let (written, _) = self.fold(step);
            self.times[written + 1] - self.times[written]
        };
        let length = distinct.map(duration).fold(0, greatest_common_divisor).max(1);
        let start = self.time_of(steps.start);
        let count = (self.time_of(steps.end) - start) / u128::from(length);
        Slots {
            start,
            length,
            count: u64::try_from(count).unwrap_or(u64::MAX),
            round: self.round(),
        }
    }

    /// The step that one of `slots` lies in.
    pub fn step_of(&self, slots: &Slots, slot: u64) -> u64 {
        let mut time = slots.start + u128::from(slot) * u128::from(slots.length);
        let mut skipped = 0;
        let end = u128::from(self.times[self.times.len() - 1]);
        if let Some([steps, _, round_time]) = slots.round.filter(|_| time >= end) {
            let rounds = (time - end) / u128::from(round_time) + 1;
            time -= rounds * u128::from(round_time);
            skipped = rounds as u64 * steps;
        }
        skipped + self.times.partition_point(|&start| u128::from(start) <= time) as u64 - 1
    }
}

/// Equal pieces of time, in each of which an upset is as likely.
#[derive(Clone, Debug)]
pub struct Slots {
    start: u128,
    length: u64,
    pub count: u64,
    round: Option<[u64; 3]>,
}

fn greatest_common_divisor(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// Whether a clock's change to a level ends a step.
pub fn counts(edges: Edges, level: bool) -> bool {
    edges != Edges::One(if level { Edge::Falling } else { Edge::Rising })
}

/// Whether such a change of the first clock ends a cycle too.
pub fn ends_a_cycle(edges: Edges, level: bool) -> bool {
    level != (edges == Edges::One(Edge::Falling))
}

struct RunningClock {
    /// Its index among the circuit's clocks.
    place: usize,
    edges: Edges,
    half_period: u64,
    /// When it next changes.
    next: u64,
}

fn running_clocks(
    circuit: &Circuit,
    periods: &[(String, f64)],
    biases: &[Probability],
) -> Result<Vec<RunningClock>, Diagnostic> {
    let clocks = circuit.timing().map_or(&[][..], |timing| &timing.clocks);
    let name = |input: usize| circuit.inputs()[input].name.as_str();
    for (port, period) in periods {
        if clocks.iter().all(|clock| name(clock.input) != port) {
            let problem =
                Diagnostic::new(format!("`{port}` has a period, but is not seen to be a clock"));
            return Err(problem.with_help("name it with --clock"));
        }
        if !PERIODS_NS.contains(period) {
            return Err(Diagnostic::new(format!(
                "the period of `{port}` must be from 1 ps to under 1 s"
            )));
        }
    }
    let running: Vec<_> = clocks
        .iter()
        .enumerate()
        .filter(|(_, clock)| biases[clock.input] != Probability::ZERO)
        .collect();
    let period = |input: usize| {
        let given = periods.iter().rfind(|(port, _)| port == name(input)).map(|entry| entry.1);
        given.or((running.len() == 1).then_some(1.0))
    };
    let missing = running.iter().filter(|(_, clock)| period(clock.input).is_none());
    let missing: Vec<&str> = missing.map(|(_, clock)| name(clock.input)).collect();
    if let Some(first) = missing.first() {
        let (count, names) = (running.len(), words::some_names(&missing));
        let problem = format!("the design has {count} clocks, and no period is given for {names}");
        let help = format!(
            "give each in ns, as --clock {first}=10, or stop it with --hold {first}=0, or replay a \
             waveform with --vcd"
        );
        return Err(Diagnostic::new(problem).with_help(help));
    }
    let clock = |&(place, clock): &(usize, &netlist::StepClock)| {
        let picoseconds = period(clock.input).unwrap_or(1.0) * PICOSECONDS_PER_NANOSECOND;
        RunningClock { place, edges: clock.edges, half_period: picoseconds.round() as u64, next: 0 }
    };
    Ok(running.iter().map(clock).collect())
}
