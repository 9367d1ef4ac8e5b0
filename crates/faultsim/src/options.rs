use std::ops::Range;

use base::Progress;
use probmodel::{Confidence, DEFAULT_SEED};

use crate::{InstructionSet, Workload};

/// How to run a campaign. Threads are those of the current rayon pool.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// What drives the inputs, and what counts as a failure.
    pub workload: Workload,
    /// The injection cycle is uniform in this range. The default is `0..256`; for a recording, all
    /// of it after reset; for a circuit without flip-flops, `0..1`.
    pub window: Option<Range<u64>>,
    /// Outputs are watched for this many cycles, from the injection cycle on, or until a recording
    /// ends. The default is 32; for a circuit without flip-flops, 1.
    pub horizon: Option<u64>,
    /// At least this many trials for each site, rounded up to a multiple of 512. Where there are no
    /// more cases than that, each is tried once and the result is exact. The default, 9604, gives
    /// ±1% at 95% confidence.
    pub trials: u64,
    /// Instead of `trials`: each site runs until its failure, latent and detected rates are known
    /// to within this much.
    pub precision: Option<f64>,
    /// Instead of either: tries every input vector of a circuit without flip-flops, or every cycle
    /// of a recording. If there are over 2^26, or cases cannot be listed, that is an
    /// [`Error::Limit`](crate::Error::Limit).
    pub every_case: bool,
    /// The same seed gives the same result on any CPU, with any number of threads.
    pub seed: u64,
    /// The level of the intervals.
    pub confidence: Confidence,
    /// About how many bytes the campaign may use, besides the circuit. It does not change the
    /// result. The default is 3 GB.
    pub memory_limit: u64,
    /// Reports progress, and cancels.
    pub progress: Progress,
    #[doc(hidden)]
    pub instructions: InstructionSet,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            workload: Workload::default(),
            window: None,
            horizon: None,
            trials: 9604,
            precision: None,
            every_case: false,
            seed: DEFAULT_SEED,
            confidence: Confidence::default(),
            memory_limit: 3_000_000_000,
            progress: Progress::new(),
            instructions: InstructionSet::default(),
        }
    }
}
