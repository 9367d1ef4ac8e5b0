use base::{Cancelled, Diagnostic};

/// Why there is no analysis.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The circuit or the options cannot be analysed.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// The circuit is too large for what was asked.
    #[error(transparent)]
    Limit(Diagnostic),
    /// The caller cancelled the work.
    #[error("cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn limit(cause: impl AsRef<str>, help: &str) -> Self {
        Self::Limit(Diagnostic::new(cause).with_help(help))
    }
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}
