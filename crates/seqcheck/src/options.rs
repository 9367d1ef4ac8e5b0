use std::ops::Range;

use base::Progress;
use faultsim::Workload;
use probmodel::Confidence;
use serde::{Deserialize, Serialize};

/// How to find failure rates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Engine {
    /// Exact for the flip-flops where that is cheap, and simulation for the others.
    #[default]
    Auto,
    /// Markov chains. With a recording, each cycle's inputs are drawn from its vectors.
    Exact,
    /// Fault injection.
    Simulate,
}

/// When the upset happens.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Window {
    /// In one of these cycles, each as likely.
    Cycles(Range<u64>),
    /// At a random time in an endless run.
    Steady,
}

/// For how long outputs are watched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Horizon {
    /// For this many cycles, the upset's own included.
    Cycles(u64),
    /// For ever.
    Unbounded,
}

/// The settings of [`rank`](crate::rank).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How to find the rates.
    pub engine: Engine,
    /// What drives the inputs, and what counts as a failure.
    pub workload: Workload,
    /// The default is the cycles 0 to 255, or the whole of a recording.
    pub window: Option<Window>,
    /// The default is 32 cycles.
    pub horizon: Horizon,
    /// Also gives exact rates for an upset in each of the first so many cycles, up to 100,000.
    pub timeline: u64,
    /// The most steps of exact work. The default is six
    /// million for [`Engine::Auto`], and a thousand times that for [`Engine::Exact`].
    pub work_limit: Option<u64>,
    /// At least this many trials for each flip-flop that is simulated.
    pub trials: u64,
    /// Seeds the simulation.
    pub seed: u64,
    /// The level of statistical intervals.
    pub confidence: Confidence,
    /// Reports progress, and cancels.
    pub progress: Progress,
}

impl Default for Options {
    fn default() -> Self {
        let faultsim::Options { workload, trials, seed, confidence, progress, .. } =
            faultsim::Options::default();
        Self {
            engine: Engine::Auto,
            workload,
            window: None,
            horizon: Horizon::Cycles(32),
            timeline: 0,
            work_limit: None,
            trials,
            seed,
            confidence,
            progress,
        }
    }
}
