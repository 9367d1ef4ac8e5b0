use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use base::{Diagnostic, Progress};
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

impl FromStr for Window {
    type Err = Diagnostic;

    /// Reads `A..B` or `steady`.
    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        if text.eq_ignore_ascii_case("steady") {
            return Ok(Self::Steady);
        }
        let ends =
            text.split_once("..").map(|(start, end)| (start.trim().parse(), end.trim().parse()));
        match ends {
            Some((Ok(start), Ok(end))) if start < end => Ok(Self::Cycles(start..end)),
            _ => Err(Diagnostic::new("give a window as A..B with A below B, or as `steady`")),
        }
    }
}

impl fmt::Display for Window {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cycles(cycles) => write!(f, "{cycles:?}"),
            Self::Steady => f.write_str("steady"),
        }
    }
}

/// For how long outputs are watched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Horizon {
    /// For this many cycles, the upset's own included.
    Cycles(u64),
    /// For ever, or to the end of a recording.
    Unbounded,
    /// The same, within a stated amount of work: simulation lengthens the horizon until the rates
    /// settle, and may give up errors of a recording that neither fail nor vanish.
    Auto,
}

impl FromStr for Horizon {
    type Err = Diagnostic;

    /// Reads a number of cycles, `inf` or `auto`.
    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        match text.parse() {
            Ok(cycles @ 1..) => Ok(Self::Cycles(cycles)),
            _ if text.eq_ignore_ascii_case("inf") => Ok(Self::Unbounded),
            _ if text.eq_ignore_ascii_case("auto") => Ok(Self::Auto),
            _ => Err(Diagnostic::new("give a horizon of at least 1 cycle, `inf` or `auto`")),
        }
    }
}

impl fmt::Display for Horizon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cycles(cycles) => cycles.fmt(f),
            Self::Unbounded => f.write_str("inf"),
            Self::Auto => f.write_str("auto"),
        }
    }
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
    /// Lets [`Engine::Auto`] solve, in a design of any size, the flip-flops that reach only outputs
    /// with small cones. Each cone may take the whole `work_limit`.
    pub small_cones: bool,
    /// At least this many trials for each flip-flop that is simulated.
    pub trials: u64,
    /// Seeds the simulation.
    pub seed: u64,
    /// The level of statistical intervals.
    pub confidence: Confidence,
    /// Reports progress, and cancels.
    pub progress: Progress,
}

impl Options {
    /// [`window`](Self::window), or else its default under the workload.
    pub fn window_or_default(&self) -> Window {
        let default = match &self.workload.recording {
            Some(recording) => recording.after_reset()..recording.cycles(),
            None => faultsim::Options::DEFAULT_WINDOW,
        };
        self.window.clone().unwrap_or(Window::Cycles(default))
    }
}

impl Default for Options {
    fn default() -> Self {
        let faultsim::Options { workload, trials, seed, confidence, progress, .. } =
            faultsim::Options::default();
        Self {
            engine: Engine::Auto,
            workload,
            window: None,
            horizon: Horizon::Cycles(faultsim::Options::DEFAULT_HORIZON),
            timeline: 0,
            work_limit: None,
            small_cones: false,
            trials,
            seed,
            confidence,
            progress,
        }
    }
}
