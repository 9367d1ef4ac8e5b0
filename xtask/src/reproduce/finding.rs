//! How one table or figure compares with print.

use report::{Cell, Tone};
use serde_json::{Map, Value};

use crate::places::MissingSuite;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Matches,
    Differs,
    StandIn,
    /// It needs the public suites.
    NotRun,
    /// Something that should hold does not, or the code ended in an error.
    Failed,
}

impl Status {
    pub const ALL: [Self; 5] =
        [Self::Matches, Self::Differs, Self::StandIn, Self::NotRun, Self::Failed];

    /// On the pages and in results.json.
    pub fn name(self) -> &'static str {
        match self {
            Self::Matches => "matches",
            Self::Differs => "differs",
            Self::StandIn => "stand-in",
            Self::NotRun => "not run",
            Self::Failed => "failed",
        }
    }

    pub fn cell(self) -> Cell {
        let tone = match self {
            Self::Matches => Tone::Good,
            Self::Differs | Self::NotRun => Tone::Caution,
            Self::StandIn => Tone::Neutral,
            Self::Failed => Tone::Bad,
        };
        Cell::status(tone, self.name())
    }

    pub fn fails(self, needs_suites: bool) -> bool {
        self == Self::Failed || (needs_suites && self == Self::NotRun)
    }
}

/// A status, a sentence or two with this run's numbers, and those numbers for results.json.
#[derive(Clone, Debug)]
#[must_use]
pub struct Finding {
    pub status: Status,
    pub summary: String,
    pub values: Map<String, Value>,
}

impl Finding {
    /// For what should match print. If it does not, the run fails.
    pub fn matches(holds: bool, seen: impl Into<String>) -> Self {
        Self::new(Status::Matches, seen).require(holds, "it should match the paper")
    }

    /// For what is known to differ from print. The summary gives the reason.
    pub fn differs(seen_and_why: impl Into<String>) -> Self {
        Self::new(Status::Differs, seen_and_why)
    }

    /// For what ran on something in place of the paper's subject. The summary names it.
    pub fn stand_in(seen_and_on_what: impl Into<String>) -> Self {
        Self::new(Status::StandIn, seen_and_on_what)
    }

    /// Fails the run unless something holds, whatever the status.
    pub fn require(self, holds: bool, expectation: &str) -> Self {
        if holds {
            return self;
        }
        Self {
            status: Status::Failed,
            summary: format!("Not met: {expectation}. {}", self.summary),
            ..self
        }
    }

    /// Adds a value to results.json.
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.values.insert(key.to_owned(), value.into());
        self
    }

    pub(super) fn from_error(error: &anyhow::Error) -> Self {
        match error.downcast_ref::<MissingSuite>() {
            Some(missing) => Self::new(
                Status::NotRun,
                format!("It needs {}: `cargo xtask data` fetches it.", missing.name),
            ),
            None => Self::new(Status::Failed, format!("{error:#}")),
        }
    }

    fn new(status: Status, summary: impl Into<String>) -> Self {
        Self { status, summary: summary.into(), values: Map::new() }
    }
}
