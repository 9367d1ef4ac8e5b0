use base::{Cancelled, Diagnostic};
use serde::{Deserialize, Serialize};

/// Why an analysis has no answer.
#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Error {
    /// The program, block or options cannot be analysed.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// The work or memory that it would take is past a limit.
    #[error(transparent)]
    Limit(Diagnostic),
    /// [`Progress::cancel`](crate::Progress::cancel) was called.
    #[error("cancelled")]
    Cancelled,
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}
