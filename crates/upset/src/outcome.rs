//! What a command ends with.

use std::fmt;

use base::{Cancelled, Diagnostic};
use flow::{Check, Form};
use report::Page;
use serde::Serialize;
use serde_json::{Value, json};

/// The exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done,
    /// A check that was asked for failed.
    CheckFailed,
    BadInput,
    /// A limit left the check or engine that was asked for without an answer.
    NoAnswer,
    /// A signal stopped the work.
    Interrupted,
    /// The status of a program that `upset cpu run` ran.
    Program(u8),
}

impl Status {
    pub fn code(self) -> u8 {
        match self {
            Self::Done => 0,
            Self::CheckFailed => 1,
            Self::BadInput => 2,
            Self::NoAnswer => 3,
            Self::Interrupted => 130,
            Self::Program(code) => code,
        }
    }
}

impl From<Check> for Status {
    fn from(check: Check) -> Self {
        match check {
            Check::Passed => Self::Done,
            Check::Failed => Self::CheckFailed,
            _ => Self::NoAnswer,
        }
    }
}

/// A result in the two forms from which all output is made.
pub trait Answer {
    /// For the terminal, CSV and HTML.
    fn page(&self) -> Page;
    /// The same, where it pays to make only what one form shows.
    fn page_for(&self, _: Form) -> Page {
        self.page()
    }
    /// An object with the result and the settings that reproduce it. `schema`, `seed` and
    /// `warnings` are added on the way out.
    fn json(&self) -> Value;
    /// Whether the JSON is written unless the user asks for another form.
    fn is_for_programs(&self) -> bool {
        false
    }
}

impl Answer for (Page, Value) {
    fn page(&self) -> Page {
        self.0.clone()
    }

    fn json(&self) -> Value {
        self.1.clone()
    }
}

/// A result of the flow, whose serde form is its JSON.
pub struct FlowAnswer<R> {
    pub result: R,
    pub page: fn(&R, Form) -> Page,
    pub is_shard: bool,
}

impl<R: Serialize> Answer for FlowAnswer<R> {
    fn page(&self) -> Page {
        self.page_for(Form::Html)
    }

    fn page_for(&self, form: Form) -> Page {
        (self.page)(&self.result, form)
    }

    fn json(&self) -> Value {
        json!(self.result)
    }

    fn is_for_programs(&self) -> bool {
        self.is_shard
    }
}

/// A command's answer, with its exit status.
pub struct Outcome {
    /// `None` if the command has written its own output.
    pub answer: Option<Box<dyn Answer>>,
    pub status: Status,
}

impl Outcome {
    pub fn new(page: Page, json: Value) -> Self {
        Self::of((page, json))
    }

    /// An answer that is rendered only in the forms that are asked for.
    pub fn of(answer: impl Answer + 'static) -> Self {
        Self { answer: Some(Box::new(answer)), status: Status::Done }
    }

    pub fn silent(status: Status) -> Self {
        Self { answer: None, status }
    }

    #[must_use]
    pub fn with_status(self, status: Status) -> Self {
        Self { status, ..self }
    }
}

/// Why a command has no answer.
#[derive(Clone, Debug)]
pub struct Failure {
    pub problem: Diagnostic,
    pub status: Status,
}

impl Failure {
    pub fn limit(problem: Diagnostic) -> Self {
        Self { problem, status: Status::NoAnswer }
    }
}

impl From<Diagnostic> for Failure {
    fn from(problem: Diagnostic) -> Self {
        Self { problem, status: Status::BadInput }
    }
}

impl From<Cancelled> for Failure {
    fn from(_: Cancelled) -> Self {
        Self { problem: Diagnostic::new("interrupted"), status: Status::Interrupted }
    }
}

impl From<flow::Error> for Failure {
    fn from(error: flow::Error) -> Self {
        match error {
            flow::Error::Input(problem) => problem.into(),
            flow::Error::Limit(problem) => Self::limit(problem),
            flow::Error::Cancelled => Cancelled.into(),
            other => Diagnostic::new(other.to_string()).into(),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.problem.fmt(f)
    }
}

impl std::error::Error for Failure {}
