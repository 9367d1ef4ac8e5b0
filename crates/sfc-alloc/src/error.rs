use base::{Cancelled, Diagnostic};

/// Why there is no answer.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The problem, the design or the options are unsound.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// Even the cheapest choices cost more than the budget.
    #[error("the budget of {budget} is too small: the minimum is {minimum}")]
    Infeasible {
        /// What was offered.
        budget: f64,
        /// The least that is needed.
        minimum: f64,
    },
    /// An engine ran out of its allowance.
    #[error(transparent)]
    Limit(Diagnostic),
    /// The caller cancelled.
    #[error("cancelled")]
    Cancelled,
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

#[cfg(feature = "circuits")]
impl From<faultsim::Error> for Error {
    fn from(error: faultsim::Error) -> Self {
        match error {
            faultsim::Error::Limit(problem) => Self::Limit(problem),
            faultsim::Error::Cancelled => Self::Cancelled,
            faultsim::Error::Input(problem) => Self::Input(problem),
            other => Self::input(other.to_string()),
        }
    }
}

impl Error {
    pub(crate) fn input(message: impl AsRef<str>) -> Self {
        Self::Input(Diagnostic::new(message))
    }
}

/// Refuses a number that is negative, not a number, or so large that sums could overflow.
pub(crate) fn check_amount(value: f64, what: impl FnOnce() -> String) -> Result<(), Error> {
    if (0.0..=1e150).contains(&value) {
        return Ok(());
    }
    Err(Error::input(format!("{} must be from 0 to 1e150, not {value:?}", what())))
}
