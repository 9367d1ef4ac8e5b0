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
    /// Errors last so long that only a few trials of each site can be followed, and the bits of
    /// memories are too many sites for that. [Ranges](crate::Site::memory_ranges) of them are not.
    #[error("errors last too long for a site on each bit of a memory")]
    NeedsRanges,
    /// [`Progress::cancel`](crate::Progress::cancel) was called.
    #[error("cancelled")]
    Cancelled,
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}
