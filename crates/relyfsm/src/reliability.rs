use std::fmt;

use base::Diagnostic;
use probmodel::Estimate;
use serde::{Deserialize, Serialize};

use crate::{DualState, InputCounts};

/// How a faulty run of a machine compares with the fault-free run on the same input.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reliability {
    /// How it was found.
    pub method: Method,
    /// The steps taken.
    pub symbols_read: u64,
    /// Positions where the fault-free run accepts.
    pub hits: u64,
    /// Records with at least one.
    pub records_with_hits: u64,
    /// The probability of no error at all (Eq. 1).
    pub trace_reliability: Estimate,
    /// The probability of a wrong state after a record's last symbol: the mean over records.
    pub final_error: Estimate,
    /// The expected number of positions with a wrong state.
    pub wrong_states: Estimate,
    /// The expected number of positions where only the faulty run accepts.
    pub false_hits: Estimate,
    /// The expected number of positions where only the fault-free run accepts.
    pub missed_hits: Estimate,
    /// The expected number of runs stopped by an unused state code, if that can happen and the
    /// engine follows it. Their states count as wrong.
    pub detected: Option<Estimate>,
    /// Of a [`Controller`](crate::Controller): the expected number of steps with a wrong output. It is
    /// bounded if a faulty run can leave open an output that the fault-free one gives.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub wrong_outputs: Option<Estimate>,
    /// The same of steps from a wrong state whose outputs are right all the same.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub masked_errors: Option<Estimate>,
    /// The fast engine's model.
    pub dual_state: Option<DualState>,
    /// What the input held besides plain symbols.
    pub input: InputCounts,
    /// The errors along the input. A short input has a stretch for each symbol. The values are the
    /// best ones, and of the same kind as `wrong_states`. Past 2²¹ symbols, the context table rounds
    /// each position's share in them to 1/255 of the largest possible.
    pub curve: Vec<Stretch>,
    /// Doubts about the input.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Diagnostic>,
}

impl Reliability {
    /// The probability of ending in the right state (Definition 3.4).
    pub fn state_reliability(&self) -> Estimate {
        self.final_error.map(|error| 1.0 - error)
    }

    /// The probability of a wrong state, as a mean over all positions. The paper's accumulated
    /// reliability is one minus this.
    pub fn accumulated_error(&self) -> Estimate {
        self.wrong_states.map(|wrong| wrong / self.symbols_read as f64)
    }
}

/// Successive positions of the input.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stretch {
    /// The symbols read when it ends.
    pub end: u64,
    /// The mean probability of a wrong state in it.
    pub error: f64,
    /// The same from the start of the input to its end.
    pub accumulated_error: f64,
}

/// The algorithm behind a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Method {
    /// The distribution of states, stepped for each symbol.
    ExactStep,
    /// The exact answer for each word as long as the machine's memory, looked up.
    ContextTable,
    /// Certain bounds from the runs with one error, and the exact step where those are too wide.
    FirstOrder,
    /// The paper's dual-state Markov model.
    DualState,
    /// Runs with errors drawn at random.
    Injection,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ExactStep => "exact step",
            Self::ContextTable => "context table",
            Self::FirstOrder => "first-order bounds",
            Self::DualState => "dual-state model",
            Self::Injection => "injection",
        })
    }
}
