use base::Progress;
use probmodel::{Confidence, DEFAULT_SEED};
use serde::{Deserialize, Serialize};

use crate::{ErrorModel, Synchronisation};

/// How to find the reliability.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Engine {
    /// Exact or bounded, by the method that is least work.
    #[default]
    Auto,
    /// The full analysis of section 4: exact.
    Full,
    /// The dual-state model of section 5: approximate.
    Fast,
    /// Error injection: statistical.
    Simulate,
}

/// Where the fast engine gets α, β and γ.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Parameters {
    /// Profiled on the start of the input itself.
    #[default]
    Prefix,
    /// Counted in the machine's table, with no input. These can be far off.
    Static,
    /// Given, as from [`profile`](crate::profile) on a training input.
    Given(Synchronisation),
}

/// The errors to analyse, and how.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What can go wrong.
    pub errors: ErrorModel,
    /// The engine.
    pub engine: Engine,
    /// The widest bounds on the wrong states that `Auto` gives, as a share of the value: 0.01.
    /// With 0 it is always exact.
    pub tolerance: f64,
    /// For `Fast`.
    pub parameters: Parameters,
    /// Profiling reads at most so many symbols: 50,000. It stops earlier after 2²¹ symbols or
    /// 2²⁹ multiplications.
    pub profiled_symbols: usize,
    /// Runs of the whole input by `Simulate`, up to 10⁷: 9,604.
    pub trials: u64,
    /// For `Simulate`.
    pub seed: u64,
    /// The level of `Simulate`'s intervals.
    pub confidence: Confidence,
    /// The most stretches in [`Reliability::curve`](crate::Reliability::curve): 1,024.
    pub stretches: usize,
    /// Counts the input as it is read, and can cancel.
    pub progress: Progress,
}

impl Options {
    /// The defaults for these errors.
    pub fn new(errors: ErrorModel) -> Self {
        Self {
            errors,
            engine: Engine::Auto,
            tolerance: 0.01,
            parameters: Parameters::Prefix,
            profiled_symbols: 50_000,
            trials: 9604,
            seed: DEFAULT_SEED,
            confidence: Confidence::default(),
            stretches: 1024,
            progress: Progress::new(),
        }
    }
}
