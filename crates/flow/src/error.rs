use base::{Cancelled, Diagnostic};

/// Why there is no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request, or a file that it names, is unsound.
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
    pub(crate) fn input(message: impl AsRef<str>) -> Self {
        Self::Input(Diagnostic::new(message))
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
            faultsim::Error::Limit(limit) => Self::Limit(limit),
            faultsim::Error::NeedsRanges => {
                let help = "give --memory-ranges 256, with a new checkpoint if there is one";
                Self::Limit(Diagnostic::new(error.to_string()).with_help(help))
            }
            faultsim::Error::Cancelled => Self::Cancelled,
            other => Self::input(other.to_string()),
        }
    }
}

impl From<seqcheck::Error> for Error {
    fn from(error: seqcheck::Error) -> Self {
        match error {
            seqcheck::Error::Input(problem) => Self::Input(problem),
            seqcheck::Error::Limit(limit) => Self::Limit(limit),
            seqcheck::Error::Cancelled => Self::Cancelled,
            other => Self::input(other.to_string()),
        }
    }
}

impl From<sfc_alloc::Error> for Error {
    fn from(error: sfc_alloc::Error) -> Self {
        match error {
            sfc_alloc::Error::Input(problem) => Self::Input(problem),
            sfc_alloc::Error::Limit(limit) => Self::Limit(limit),
            sfc_alloc::Error::Cancelled => Self::Cancelled,
            other => Self::input(other.to_string()),
        }
    }
}
