//! The engines that look for failures: where their runs start, how long they are, and under what
//! inputs. Each returns the number of verdicts that it has found.

use std::time::Duration;

use probmodel::Draws;

use super::simulation::{Inputs, Run, simulate};
use super::state::ProofState;
use super::stimulus::{LANES, Style};
use super::time_slice::TimeSlice;
use super::trace::Reached;
use super::{Method, bounded, tuning};

/// Where a search starts.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Reset,
    BeforeFailure,
    RareValue,
}

impl Origin {
    fn draw(draws: &mut Draws) -> Self {
        weighted([Self::Reset, Self::BeforeFailure, Self::RareValue], tuning::ORIGIN_WEIGHTS, draws)
    }

    /// Up to so many start states.
    fn states(self, count: usize, proof: &ProofState, draws: &mut Draws) -> Vec<Reached> {
        match self {
            Self::Reset => {
                // The states of a waveform take most of its turns.
                let pool = proof.pool();
                let recorded = pool.recorded_states(count, draws).filter(|_| draws.below(4) > 0);
                recorded.unwrap_or_else(|| vec![pool.reset()])
            }
            Self::BeforeFailure => proof.pool().fruitful_states(count, draws),
            Self::RareValue => proof.pool().rare_states(count, draws),
        }
    }
}

/// One of the choices, each as likely.
fn one_of<T: Copy, const N: usize>(choices: [T; N], draws: &mut Draws) -> T {
    choices[draws.below(N as u64) as usize]
}

/// One of the choices, each as likely as its weight says.
fn weighted<T: Copy, const N: usize>(choices: [T; N], weights: [u64; N], draws: &mut Draws) -> T {
    let mut left = draws.below(weights.iter().sum());
    let mut index = 0;
    while left >= weights[index] {
        left -= weights[index];
        index += 1;
    }
    choices[index]
}

/// Fair runs from reset, for as long as they find failures. They decide most flip-flops.
pub(super) fn open(proof: &ProofState, draws: &mut Draws) {
    for (cycles, horizon) in tuning::OPENING_RUNS {
        let starts = vec![proof.pool().reset()];
        let run = Run {
            starts,
            inputs: Inputs::Random(Style::FAIR),
            cycles,
            horizon,
            method: Method::Simulation,
        };
        while proof.goes_on() && simulate(proof, &run, draws).0 > 0 {}
    }
}

pub(super) fn short_simulation(proof: &ProofState, draws: &mut Draws) -> usize {
    let origin = Origin::draw(draws);
    let styles: [fn(&mut Draws) -> Style; 3] = [|_| Style::FAIR, Style::holding, Style::drifting];
    let run = Run {
        starts: origin.states(LANES, proof, draws),
        inputs: Inputs::Random(weighted(styles, tuning::STYLE_WEIGHTS, draws)(draws)),
        cycles: one_of(tuning::SHORT_CYCLES, draws),
        horizon: one_of(tuning::SHORT_HORIZONS, draws),
        method: match origin {
            Origin::Reset => Method::BiasedSimulation,
            Origin::BeforeFailure | Origin::RareValue => Method::GuidedSimulation,
        },
    };
    let verdicts = simulate(proof, &run, draws).0;
    verdicts + follow_up(proof, verdicts, draws)
}

/// Holds most inputs for long enough that counters run out. Runs grow with the `earlier_slices`.
pub(super) fn long_simulation(proof: &ProofState, earlier_slices: u64, draws: &mut Draws) -> usize {
    let earned = tuning::LONG_FIRST_DOUBLINGS + earlier_slices / tuning::LONG_RUNS_PER_DOUBLING;
    let doublings = draws.below(1 + earned.min(tuning::LONG_LAST_DOUBLINGS));
    let mut starts = Origin::RareValue.states(tuning::LONG_RARE_LANES, proof, draws);
    starts.extend(Origin::BeforeFailure.states(tuning::LONG_FRUITFUL_LANES, proof, draws));
    starts.resize(LANES, proof.pool().reset());
    let run = Run {
        starts,
        cycles: tuning::LONG_CYCLES << doublings,
        horizon: one_of(tuning::LONG_HORIZONS, draws),
        inputs: Inputs::Random(Style::holding(draws)),
        method: Method::GuidedSimulation,
    };
    let verdicts = simulate(proof, &run, draws).0;
    verdicts + follow_up(proof, verdicts, draws)
}

/// Asks a SAT solver for failures of some open sites. `elapsed` is the age of the proof.
pub(super) fn bounded_model_checking(
    proof: &ProofState,
    earlier_slices: u64,
    elapsed: Duration,
    draws: &mut Draws,
) -> usize {
    let mut sites = proof.open_sites();
    if sites.is_empty() {
        return 0;
    }
    let first = draws.below(sites.len() as u64) as usize;
    sites.rotate_left(first);
    let is_early = earlier_slices < tuning::BOUNDED_SLICES_FROM_RESET;
    let origin = if is_early { Origin::Reset } else { Origin::draw(draws) };
    let start = origin.states(1, proof, draws).remove(0);
    let most = *tuning::BOUNDED_TARGETS.last().expect("there are some");
    sites.truncate(if earlier_slices > 0 { one_of(tuning::BOUNDED_TARGETS, draws) } else { most });
    let length = tuning::BOUNDED_SHORTEST_SLICE.max(elapsed / tuning::BOUNDED_SLICE_DIVISOR);
    let verdicts = bounded::search(&TimeSlice::new(proof, length), &start, &sites);
    verdicts + follow_up(proof, verdicts, draws)
}

/// Stays near the latest failures while that pays: the way there is replayed already.
pub(super) fn follow_up(
    proof: &ProofState,
    mut latest_verdicts: usize,
    draws: &mut Draws,
) -> usize {
    let mut verdicts = 0;
    while latest_verdicts > 0 && proof.goes_on() {
        latest_verdicts = 0;
        for style in [Style::holding(draws), Style::drifting(draws)] {
            let run = Run {
                starts: Origin::BeforeFailure.states(LANES, proof, draws),
                inputs: Inputs::Random(style),
                cycles: tuning::FOLLOW_UP_CYCLES,
                horizon: tuning::FOLLOW_UP_HORIZON,
                method: Method::GuidedSimulation,
            };
            latest_verdicts += simulate(proof, &run, draws).0;
        }
        verdicts += latest_verdicts;
    }
    verdicts
}
