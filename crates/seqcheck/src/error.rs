use base::{Cancelled, Diagnostic};
use probmodel::markov::Unsolved;

/// Why an analysis has no answer.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options do not suit the design.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// The engine that was asked for ran into the limit that this names.
    #[error(transparent)]
    Limit(Diagnostic),
    /// [`Progress::cancel`](crate::Progress::cancel) was called.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn limit(limit: impl std::fmt::Display, unit: &str) -> Self {
        Self::Limit(Diagnostic::new(format!("the limit of {limit} {unit} was reached")))
    }
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

impl From<faultsim::Error> for Error {
    fn from(error: faultsim::Error) -> Self {
        match error {
            faultsim::Error::Input(problem) => Self::Input(problem),
            faultsim::Error::Cancelled => Self::Cancelled,
            faultsim::Error::Limit(limit) => Self::Limit(limit),
            other => Self::Limit(Diagnostic::new(other.to_string())),
        }
    }
}

impl From<Unsolved> for Error {
    fn from(Unsolved { states }: Unsolved) -> Self {
        Self::Limit(Diagnostic::new(format!(
            "the limit of accuracy was reached: a chain of {states} states mixes too slowly"
        )))
    }
}
