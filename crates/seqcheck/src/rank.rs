//! The front door for failure rates.

use base::Diagnostic;
use faultsim::{Measure, Site};
use netlist::Circuit;
use probmodel::Estimate;
use serde::{Deserialize, Serialize};

use crate::budget::Budget;
use crate::exact::{self, Question, Solution};
use crate::sampling::Sampling;
use crate::subject::Subject;
use crate::{Engine, Error, Horizon, Options, WORK_LIMIT, Window};

/// Past this size, `auto` does not spend time on an attempt that would almost surely fail.
const AUTO_FLIP_FLOPS: usize = 64;
const AUTO_WORK_LIMIT: u64 = 6_000_000;
const TIMELINE_CYCLES: u64 = 100_000;

/// The result of [`rank`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ranking {
    /// Worst first.
    pub flip_flops: Vec<FlipFlopRate>,
    /// The number of reachable states, if the exact engine could count them.
    pub reachable_states: Option<u128>,
    /// The cycles after which the state was taken to be steady, if that was sampled.
    pub warm_up: Option<u64>,
}

/// The failure rate of one flip-flop.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlipFlopRate {
    /// Its index in the circuit.
    pub index: usize,
    /// Its name.
    pub name: String,
    /// [`Engine::Exact`] or [`Engine::Simulate`].
    pub engine: Engine,
    /// The probability that an upset changes an output.
    pub ffr: Estimate,
    /// From simulation: the probability that no output changes, but the state stays wrong.
    pub latent: Option<Estimate>,
    /// From the exact engine: the reachable states from which an upset can ever fail. Where `ffr`
    /// is approximate, 0 would claim too much, and there is no count instead.
    pub vulnerable_states: Option<u128>,
    /// From the exact engine: the rate of an upset in each of [`Options::timeline`] cycles.
    pub timeline: Vec<f64>,
}

/// One reachable state's terms of Eq. 3.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StateFactors {
    /// The value of each flip-flop.
    pub state: Vec<bool>,
    /// The probability of being in it in the cycle of the upset.
    pub probability: f64,
    /// For each flip-flop, the probability that an upset in this state fails: the paper's VSVF.
    pub factors: Vec<f64>,
}

/// The part of a ranking that needs no simulation.
#[derive(Clone, Debug)]
pub struct ExactPart {
    /// In the order in which they were asked for. `None` is for simulation to fill.
    pub flip_flops: Vec<Option<FlipFlopRate>>,
    /// As in [`Ranking`].
    pub reachable_states: Option<u128>,
}

/// Finds each flip-flop's failure rate.
///
/// ```
/// use seqcheck::netlist::{Circuit, Netlist};
///
/// let design = "INPUT(d)\nINPUT(read)\nOUTPUT(y)\nq = DFF(d)\nidle = DFF(d)\ny = AND(q, read)";
/// let circuit = Circuit::new(Netlist::from_bench(design)?)?;
/// let worst = &seqcheck::rank(&circuit, &seqcheck::Options::default())?.flip_flops[0];
/// // An upset of `q` lasts one cycle, and shows if `read` is 1 in it.
/// assert_eq!((worst.name.as_str(), worst.ffr.value()), ("q", 0.5));
/// # Ok::<(), seqcheck::Error>(())
/// ```
///
/// # Errors
/// [`Error::Input`] if the options do not suit the circuit, and [`Error::Limit`] if
/// [`Engine::Exact`] was asked for and a flip-flop does not fit its limits.
pub fn rank(circuit: &Circuit, options: &Options) -> Result<Ranking, Error> {
    let all: Vec<_> = (0..circuit.stored_bits()).collect();
    let ExactPart { flip_flops: exact, reachable_states } = choose_engines(circuit, &all, options)?;
    let (open, sites): (Vec<_>, Vec<_>) = Site::flip_flops(circuit)
        .into_iter()
        .enumerate()
        .filter(|site| exact[site.0].is_none())
        .unzip();
    let mut ranking = Ranking {
        flip_flops: exact.into_iter().flatten().collect(),
        reachable_states,
        warm_up: None,
    };
    if !sites.is_empty() {
        let sampling =
            Sampling::new(options.window.as_ref(), Some(options.horizon), &options.workload);
        let mut campaign = faultsim::Options::default();
        sampling.apply_to(&mut campaign);
        campaign.workload = options.workload.clone();
        campaign.progress = options.progress.clone();
        campaign.trials = options.trials;
        campaign.seed = options.seed;
        campaign.confidence = options.confidence;
        let results = faultsim::run(circuit, &sites, &campaign)?;
        for ((index, site), result) in open.into_iter().zip(sites).zip(results.sites()) {
            ranking.flip_flops.push(FlipFlopRate {
                index,
                name: site.name,
                engine: Engine::Simulate,
                ffr: sampling.rate(result),
                latent: Some(result.rate(Measure::Latent)),
                vulnerable_states: None,
                timeline: Vec::new(),
            });
        }
        ranking.warm_up = sampling.warm_up;
    }
    ranking
        .flip_flops
        .sort_by(|a, b| b.ffr.value().total_cmp(&a.ffr.value()).then(a.index.cmp(&b.index)));
    Ok(ranking)
}

/// Chooses the engine for each of the `wanted` flip-flops, and gives the rates of those that the
/// exact one takes. Every ranking of the toolkit makes its choice here:
///
/// | [`Options::engine`] | exact rates for |
/// | --- | --- |
/// | `Simulate` | none |
/// | `Exact` | all, or else it is an error |
/// | `Auto` | those that fit a small budget of work; none under a recording, and in a large design only with [`Options::small_cones`] |
///
/// # Errors
/// As [`rank`].
pub fn choose_engines(
    circuit: &Circuit,
    wanted: &[usize],
    options: &Options,
) -> Result<ExactPart, Error> {
    let (count, question) = (circuit.flip_flop_count(), question(options, false)?);
    let nothing = ExactPart { flip_flops: vec![None; wanted.len()], reachable_states: None };
    let is_required = options.engine == Engine::Exact;
    let is_promising = options.engine == Engine::Auto
        && options.workload.recording.is_none()
        && (count <= AUTO_FLIP_FLOPS || options.work_limit.is_some() || options.small_cones);
    if !is_required && !is_promising {
        return Ok(nothing);
    }
    let work = options.work_limit.unwrap_or(if is_required { WORK_LIMIT } else { AUTO_WORK_LIMIT });
    let subject = match subject(circuit, options) {
        Err(Error::Limit(_)) if !is_required => return Ok(nothing),
        other => other?,
    };
    let budget = &mut Budget::new(work, &options.progress);
    let rates = if options.small_cones && !is_required && count > AUTO_FLIP_FLOPS {
        exact::rates_of_small_cones(&subject, wanted, &question, AUTO_FLIP_FLOPS, budget)?
    } else {
        exact::rates(&subject, wanted, &question, is_required, budget)?
    };
    if let Some(limit) = rates.limit.filter(|_| is_required) {
        return Err(limit);
    }
    let is_approximate = subject.draws_vectors || circuit.is_approximate();
    let row = |&index: &usize| {
        rates.flip_flops[index].clone().map(|rate| FlipFlopRate {
            index,
            name: circuit.netlist().flip_flop_name(index),
            engine: Engine::Exact,
            ffr: if is_approximate {
                Estimate::approximate(rate.ffr)
            } else {
                Estimate::exact(rate.ffr)
            },
            latent: None,
            vulnerable_states: rate.vulnerable_states.filter(|&count| count > 0 || !is_approximate),
            timeline: rate.timeline,
        })
    };
    let flip_flops = wanted.iter().map(row).collect();
    Ok(ExactPart { flip_flops, reachable_states: rates.reachable_states })
}

/// Lists the reachable states, the initial one first, with the terms that make up the rates.
/// This is always the exact engine.
///
/// # Errors
/// As [`rank`] with [`Engine::Exact`].
pub fn state_factors(circuit: &Circuit, options: &Options) -> Result<Vec<StateFactors>, Error> {
    let (subject, question) = (subject(circuit, options)?, question(options, true)?);
    let budget = &mut Budget::new(options.work_limit.unwrap_or(WORK_LIMIT), &options.progress);
    let bits: Vec<_> = (0..circuit.flip_flop_count()).collect();
    let Solution { states, visits, bits, limit } =
        Solution::new(&subject, &subject.machine, &bits, &question, budget)?;
    let row = |(index, (state, probability)): (usize, (Vec<bool>, f64))| {
        let factors = bits.iter().map(|bit| bit.factors[index]).collect();
        StateFactors { state, probability, factors }
    };
    match limit {
        Some(limit) => Err(limit),
        None => Ok(states.into_iter().zip(visits).enumerate().map(row).collect()),
    }
}

pub(crate) fn subject(circuit: &Circuit, options: &Options) -> Result<Subject, Error> {
    if circuit.timing().is_some() {
        let problem = "the exact engine knows no time, and so neither several clocks nor latches";
        return Err(Error::Limit(Diagnostic::new(problem)));
    }
    match &options.workload.recording {
        Some(recording) => Subject::drawing(circuit, &options.workload, recording),
        None => Subject::new(circuit, &options.workload),
    }
}

pub(crate) fn question(options: &Options, by_state: bool) -> Result<Question, Diagnostic> {
    let recording = options.workload.recording.as_ref();
    // The chain of a recording starts after its reset phase.
    let first = recording.map_or(0, |recording| recording.after_reset());
    let window = match options.window_or_default() {
        Window::Cycles(cycles) if cycles.is_empty() => {
            return Err(Diagnostic::new("the window has no cycles"));
        }
        Window::Cycles(cycles) => Window::Cycles(
            cycles.start.saturating_sub(first)..cycles.end.saturating_sub(first).max(1),
        ),
        Window::Steady => Window::Steady,
    };
    if options.horizon == Horizon::Cycles(0) {
        return Err(Diagnostic::new("the horizon has no cycles"));
    }
    if options.timeline > TIMELINE_CYCLES {
        return Err(Diagnostic::new(format!("a timeline has at most {TIMELINE_CYCLES} cycles")));
    }
    Ok(Question { window, horizon: options.horizon, timeline: options.timeline, by_state })
}
