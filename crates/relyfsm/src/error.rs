use base::{Cancelled, Diagnostic};

/// Why there is no machine or no answer.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A pattern, file or option is wrong.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// The problem is larger than a stated limit.
    #[error(transparent)]
    Limit(Diagnostic),
    /// [`Progress::cancel`](crate::Progress::cancel) stopped the call.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn input(cause: impl AsRef<str>) -> Self {
        Self::Input(Diagnostic::new(cause))
    }

    pub(crate) fn limit(cause: impl AsRef<str>) -> Self {
        Self::Limit(Diagnostic::new(cause))
    }

    pub(crate) fn map_diagnostic(self, change: impl FnOnce(Diagnostic) -> Diagnostic) -> Self {
        match self {
            Self::Input(problem) => Self::Input(change(problem)),
            Self::Limit(problem) => Self::Limit(change(problem)),
            Self::Cancelled => Self::Cancelled,
        }
    }
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}
