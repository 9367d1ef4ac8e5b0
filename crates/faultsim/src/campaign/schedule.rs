//! Which trials a campaign has: their number, their inputs and their injection cycles.

use std::ops::Range;
use std::sync::Arc;

use base::Diagnostic;
use netlist::Circuit;
use probmodel::{Estimate, Probability, Stream};

use super::split::Split;
use crate::kernel::{BLOCK_LANES, ROW_LANES};
use crate::timeline::{Slots, Timeline};
use crate::{Error, Options, Recording};

/// Keeps a batch's counts within 32 bits.
const MOST_TRIALS: u64 = 1 << 35;
const MOST_CYCLES: u64 = 1_000_000_000;
/// So many input vectors are all tried, even if fewer trials were asked for.
const FEW_VECTORS: u64 = 1 << 16;
/// So many cases are all tried if that is asked for.
const MOST_CASES: u64 = 1 << 26;
/// When stopping by precision, each look at the tallies has this many times the last one's trials.
const GROWTH: u64 = 3;
const LOOKS: u32 = 3;
const MOST_PERIODS: u64 = 4096;

/// Where the inputs come from.
#[derive(Clone, Debug)]
pub enum Source {
    Random {
        biases: Vec<Probability>,
        reset: Vec<(u64, Vec<Probability>)>,
    },
    /// Each combination of the inputs that are not held, once.
    EveryVector(Vec<Probability>),
    Replay(Recording),
}

/// The independent uses of the seed.
#[derive(Clone, Copy)]
pub enum Use {
    InjectionCycle,
    Inputs,
    Reset,
    Background,
    SecondFault,
    /// The place of an upset in a memory.
    Place,
    Thinning,
}

/// The time of a campaign on a circuit whose cycles are steps.
#[derive(Clone, Debug)]
pub struct StepTime {
    pub timeline: Arc<Timeline>,
    /// The window, in pieces of equal duration.
    slots: Slots,
    /// The index of each clock's input.
    pub clock_inputs: Vec<usize>,
    /// The window in cycles of the first clock.
    pub window: Range<u64>,
    /// The first horizon in such cycles, and in steps.
    pub horizon: (u64, u64),
}

/// All times are in cycles of the circuit, which may be steps.
#[derive(Clone, Debug)]
pub struct Schedule {
    pub source: Source,
    pub window: Range<u64>,
    pub horizon: u64,
    pub detect_within: u64,
    pub steps: Option<StepTime>,
    /// Whether every case is tried once.
    pub is_exhaustive: bool,
    /// The trials between one look at the tallies and the next. There is one look, unless the
    /// campaign stops by precision.
    pub looks: Vec<Range<u64>>,
    /// Whether longer horizons follow this one.
    pub lengthens: bool,
    /// Into how many periods the window is cut for the failures over time, or 0.
    pub periods: usize,
    pub split: Split,
    seed: Stream,
}

/// The trials that fill one row.
#[derive(Clone, Debug)]
pub struct Tile {
    pub trials: Range<u64>,
    pub look: Range<u64>,
}

impl Schedule {
    /// `faults_are_random` rules out trying every case.
    pub fn new(
        circuit: &Circuit,
        options: &Options,
        faults_are_random: bool,
    ) -> Result<Self, Error> {
        let workload = &options.workload;
        let is_combinational = circuit.flip_flop_count() == 0 && circuit.memories().is_empty();
        let (mut source, usual_window) = match &workload.recording {
            Some(recording) => {
                (Source::Replay(recording.clone()), recording.after_reset..recording.cycles())
            }
            None => {
                let biases = workload.biases(circuit)?;
                let reset = workload.reset_biases(circuit)?;
                (
                    Source::Random { biases, reset },
                    if is_combinational { 0..1 } else { Options::DEFAULT_WINDOW },
                )
            }
        };
        let mut window = options.window.clone().unwrap_or(usual_window);
        let mut horizon =
            options.horizon.unwrap_or(if is_combinational { 1 } else { Options::DEFAULT_HORIZON });
        let mut detect_within = workload.detect_within;
        let mut steps = StepTime::new(circuit, options, &source, &mut window, horizon)?;
        if let Some(steps) = &steps {
            horizon = steps.horizon.1;
            detect_within = steps.timeline.most_steps(detect_within);
        }
        if let Source::Replay(recording) = &source {
            check_replay(circuit, recording, &window)?;
            let to_end = recording.cycles() - window.start;
            horizon = if options.lengthen { to_end } else { horizon.min(to_end) };
            if let Some(steps) = steps.as_mut().filter(|_| horizon == to_end) {
                let cycles = steps.timeline.cycle_of(recording.cycles() - 1) + 1;
                steps.horizon = (cycles - steps.window.start, horizon);
            }
        }
        check_cycles(options, &window, horizon, detect_within)?;
        let moments = steps.as_ref().map_or(window.end - window.start, |steps| steps.slots.count);

        let mut looks = looks(options)?;
        let most = if options.every_case { MOST_CASES } else { looks[looks.len() - 1].end };
        let cases = match &source {
            _ if faults_are_random => None,
            Source::Random { biases, .. }
                if is_combinational && horizon == 1 && workload.detect_within == 0 =>
            {
                let vectors = vector_count(biases).filter(|&count| count <= most.max(FEW_VECTORS));
                if vectors.is_some() {
                    source = Source::EveryVector(biases.clone());
                }
                vectors
            }
            Source::Replay(_) => Some(moments).filter(|&moments| moments <= most),
            _ => None,
        };
        if let Some(cases) = cases {
            looks = std::iter::once(0..cases).collect();
        } else if options.every_case {
            let limit = Diagnostic::new(format!(
                "every case can be tried only for up to {MOST_CASES} cycles of a recording, or \
                 vectors of fair inputs without flip-flops, and for faults that are not random"
            ));
            return Err(Error::Limit(limit.with_help("sample the cases instead")));
        }
        if steps.is_some() && looks[looks.len() - 1].end > MOST_CASES {
            return Err(Diagnostic::new(format!(
                "with several clocks, trials are limited to {MOST_CASES}"
            ))
            .into());
        }
        let lengthens = options.lengthen && !is_combinational && workload.recording.is_none();
        if options.share.is_some() && (lengthens || options.precision.is_some()) {
            let problem = "a share of a campaign cannot find its own precision or horizon";
            return Err(Diagnostic::new(problem)
                .with_help("give the trials and the horizon")
                .into());
        }
        // Periods of as many steps would be neither as long nor as often tried.
        let periods = if steps.is_some() { 0 } else { options.periods as u64 };
        Ok(Self {
            lengthens,
            periods: periods.min(moments).min(MOST_PERIODS) as usize,
            detect_within,
            steps,
            split: Split::new(options.share, looks[0].end, &source),
            source,
            window,
            horizon,
            is_exhaustive: cases.is_some(),
            looks,
            seed: Stream::new(options.seed),
        })
    }

    pub fn stream(&self, purpose: Use) -> Stream {
        self.seed.child(purpose as u64)
    }

    /// Whether every trial is watched until a recording ends.
    pub fn reaches_end(&self) -> bool {
        let end = self.window.start + self.horizon;
        matches!(&self.source, Source::Replay(recording) if end >= recording.cycles())
    }

    /// The trials of a look that belong to the campaign's share.
    pub fn own_trials(&self, look: usize) -> Range<u64> {
        self.split.trials.clone().unwrap_or_else(|| self.looks[look].clone())
    }

    pub fn tile_count(&self, look: usize) -> u64 {
        let trials = self.own_trials(look);
        (trials.end - trials.start).div_ceil(ROW_LANES as u64)
    }

    pub fn tile(&self, look: usize, index: u64) -> Tile {
        let own = self.own_trials(look);
        let first = own.start + index * ROW_LANES as u64;
        Tile {
            trials: first..own.end.min(first + ROW_LANES as u64),
            look: self.looks[look].clone(),
        }
    }

    /// The period of the window that a cycle is in.
    #[inline(always)]
    pub fn period_of(&self, cycle: u64) -> usize {
        let length = self.window.end - self.window.start;
        ((cycle - self.window.start) * self.periods as u64 / length) as usize
    }

    /// The first cycle after a period.
    pub fn end_of_period(&self, period: usize) -> u64 {
        let length = self.window.end - self.window.start;
        self.window.start + ((period as u64 + 1) * length).div_ceil(self.periods as u64)
    }

    /// The cycle in which a trial's fault starts.
    ///
    /// Each block of a look draws from its own equal slice of the window. Together they are uniform
    /// over it, and a block need only be simulated up to its slice, which halves the warm-up. Sums
    /// of such trials spread less than binomial ones (Hoeffding 1956), so intervals still hold.
    pub fn injection_cycle(&self, look: &Range<u64>, trial: u64) -> u64 {
        let cycles = self.window.end - self.window.start;
        let length = self.steps.as_ref().map_or(cycles, |steps| steps.slots.count);
        let offset = if self.is_exhaustive {
            trial % length
        } else {
            let [block, blocks] = [trial, look.end].map(|t| (t - look.start) / BLOCK_LANES as u64);
            let within = self.stream(Use::InjectionCycle).child(trial).draws().below(length);
            let spread = u128::from(block) * u128::from(length) + u128::from(within);
            (spread / u128::from(blocks)) as u64
        };
        match &self.steps {
            Some(steps) => steps.timeline.step_of(&steps.slots, offset),
            None => self.window.start + offset,
        }
    }

    /// The steps until a scrub after so many cycles.
    pub fn steps_until(&self, scrub: Option<u64>) -> u64 {
        match (scrub, &self.steps) {
            (None, _) => u64::MAX,
            (Some(cycles), Some(steps)) => steps.timeline.most_steps(cycles),
            (Some(cycles), None) => cycles,
        }
    }

    /// The window and the horizon as the user counts them.
    pub fn in_cycles(&self) -> (Range<u64>, u64) {
        match &self.steps {
            // Lengthening multiplies the horizon.
            Some(StepTime { window, horizon: (cycles, steps), .. }) => {
                (window.clone(), cycles * (self.horizon / steps).max(1))
            }
            None => (self.window.clone(), self.horizon),
        }
    }
}

impl StepTime {
    /// `None` if the circuit's cycles are no steps. Otherwise `window` is turned into steps, unless it
    /// is a recording's default, which is in steps already.
    fn new(
        circuit: &Circuit,
        options: &Options,
        source: &Source,
        window: &mut Range<u64>,
        horizon: u64,
    ) -> Result<Option<Self>, Diagnostic> {
        let Some(timing) = circuit.timing() else { return Ok(None) };
        let timeline = match source {
            Source::Replay(Recording { timeline: Some(timeline), .. }) => Arc::clone(timeline),
            Source::Random { biases, .. } => {
                Arc::new(Timeline::periodic(circuit, &options.workload.periods, biases)?)
            }
            // The rows of a `Recorder` have no times, so each counts as a cycle.
            _ => return Ok(None),
        };
        let mut cycles = window.clone();
        if window.is_empty() {
            return Err(Diagnostic::new(format!("the window {window:?} holds no cycle")));
        } else if options.window.is_none() && matches!(source, Source::Replay(_)) {
            cycles = timeline.cycle_of(window.start)..timeline.cycle_of(window.end - 1) + 1;
        } else {
            let outside =
                || Diagnostic::new(format!("the first clock does not have the cycles {cycles:?}"));
            *window = timeline.steps_of(&cycles).ok_or_else(outside)?;
        }
        Ok(Some(Self {
            slots: timeline.slots(window),
            clock_inputs: timing.clocks.iter().map(|clock| clock.input).collect(),
            window: cycles,
            horizon: (horizon, timeline.most_steps(horizon)),
            timeline,
        }))
    }
}

/// The number of equally likely input vectors, if the inputs that are not held are fair and few.
fn vector_count(biases: &[Probability]) -> Option<u64> {
    let fair = biases.iter().filter(|&&p| p == Probability::HALF).count();
    let held = biases.iter().filter(|&&p| p == Probability::ZERO || p == Probability::ONE).count();
    (fair + held == biases.len() && fair < 63).then(|| 1 << fair)
}

fn looks(options: &Options) -> Result<Vec<Range<u64>>, Diagnostic> {
    let whole_blocks = |trials: u64| trials.next_multiple_of(BLOCK_LANES as u64);
    let too_many = || Diagnostic::new(format!("the trials must be from 1 to {MOST_TRIALS}"));
    let Some(precision) = options.precision else {
        let trials = Some(options.trials).filter(|trials| (1..=MOST_TRIALS).contains(trials));
        return Ok(std::iter::once(0..whole_blocks(trials.ok_or_else(too_many)?)).collect());
    };
    if !(1e-5..1.0).contains(&precision) {
        return Err(Diagnostic::new("the precision must be from 0.001% to under 100%"));
    }
    // The looks share the risk of missing (Bonferroni), so it does not matter at which one a site
    // stops. The last has enough trials for the widest interval, that of a rate of one half.
    let level = options.confidence.shared_among(LOOKS as usize);
    let normal = (probmodel::normal_critical_value(level) / (2.0 * precision)).powi(2);
    let mut most = whole_blocks(normal as u64 + 1);
    while !is_within(Estimate::binomial(most / 2, most, level), precision * 0.999) {
        most = whole_blocks(most + 1 + most / 500);
    }
    if most > MOST_TRIALS {
        return Err(too_many());
    }
    let mut ends: Vec<u64> = (0..LOOKS).rev().map(|k| whole_blocks(most / GROWTH.pow(k))).collect();
    ends.insert(0, 0);
    ends.dedup();
    Ok(ends.windows(2).map(|pair| pair[0]..pair[1]).collect())
}

/// Whether both limits are within `precision` of the value.
pub fn is_within(estimate: Estimate, precision: f64) -> bool {
    let near =
        |limit: Option<f64>| limit.is_some_and(|l| (l - estimate.value()).abs() <= precision);
    near(estimate.low()) && near(estimate.high())
}

fn check_cycles(
    options: &Options,
    window: &Range<u64>,
    horizon: u64,
    detect_within: u64,
) -> Result<(), Diagnostic> {
    let reset =
        options.workload.reset.iter().fold(0_u64, |sum, step| sum.saturating_add(step.cycles));
    let problem = match () {
        () if window.is_empty() => format!("the window {window:?} holds no cycle"),
        () if horizon == 0 => "the horizon must be at least 1 cycle".to_owned(),
        () if window.end.max(horizon).max(reset).max(detect_within) > MOST_CYCLES => {
            format!(
                "the window, the horizon, the reset and the time to detect are limited to {MOST_CYCLES} cycles"
            )
        }
        () => return Ok(()),
    };
    Err(Diagnostic::new(problem))
}

fn check_replay(
    circuit: &Circuit,
    recording: &Recording,
    window: &Range<u64>,
) -> Result<(), Diagnostic> {
    let cycles = recording.cycles();
    let from = recording.matches_from;
    let problem = match () {
        () if !recording.fits(circuit) => "the recording was made for another circuit".to_owned(),
        () if window.end > cycles || window.start >= cycles => {
            format!("the window {window:?} is not within the recording, which has {cycles} cycles")
        }
        () if window.start < from => format!(
            "the window starts in cycle {}, but the replay matches the recording only from cycle {from}",
            window.start
        ),
        () => return Ok(()),
    };
    Err(Diagnostic::new(problem))
}
