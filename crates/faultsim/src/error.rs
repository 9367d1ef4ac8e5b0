use base::{Cancelled, Diagnostic};

/// Why a campaign has no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The sites, the workload or the options do not fit the circuit.
    #[error(transparent)]
    Input(#[from] Diagnostic),
    /// The campaign does not fit a limit.
    #[error(transparent)]
    Limit(Diagnostic),
    /// A waveform can be replayed only on the circuit with [`Steps::Always`](netlist::Steps::Always),
    /// or with [`Steps::Deferred`](netlist::Steps::Deferred) if it has timing already.
    #[error(transparent)]
    NeedsSteps(Diagnostic),
    /// [`Progress::cancel`](crate::Progress::cancel) was called.
    #[error("cancelled")]
    Cancelled,
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}
