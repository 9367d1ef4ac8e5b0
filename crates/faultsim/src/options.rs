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
    /// Instead of `horizon`, for transient faults: watches to the end of a recording. Under random
    /// inputs it starts with `horizon`, and lengthens it until the rates settle or the
    /// [`effort`](Self::effort) is spent. [`Results::lengthened`](crate::Results::lengthened) says which.
    pub lengthen: bool,
    /// How much work may go into following errors, as a multiple of the usual amount, which the
    /// manual states. Past it, or past the memory limit, the oldest errors of a recording are given
    /// up and rates become bounds. By default none is, and `lengthen` takes the usual amount.
    pub effort: Option<f64>,
    /// Also counts each site's failures in so many equal periods of the window, up to 4,096.
    pub periods: usize,
    /// Runs only some trials of some [sites](crate::Results::places), for
    /// [`Results::add_shares`](crate::Results::add_shares).
    pub share: Option<Share>,
    /// The engine. It does not change the result, unless trials are given up.
    pub method: Method,
    /// The same seed gives the same result on any CPU, with any number of threads.
    pub seed: u64,
    /// The level of the intervals.
    pub confidence: Confidence,
    /// About how many bytes the campaign may use, besides the circuit. Without an
    /// `effort`, it does not change the result. The default is 3 GB.
    pub memory_limit: u64,
    /// Reports progress, and cancels.
    pub progress: Progress,
    #[doc(hidden)]
    pub instructions: InstructionSet,
}

/// The engines of a campaign.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The one that should be less work.
    #[default]
    Auto,
    /// Each trial on its own, thousands side by side. The work grows with the horizon.
    Tiles,
    /// Through a recording in the order of time, merging equal errors. The work grows with the
    /// recording. Random inputs, and faults that last as long as the horizon, still run in tiles.
    Replay,
}

/// One of some equal shares of a campaign's work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share {
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl Share {
    /// The share with this `index`, from 0. `None` means that it is not below `count`.
    pub fn new(index: usize, count: usize) -> Option<Self> {
        (index < count).then_some(Self { index, count })
    }
}

impl Options {
    /// The window under random inputs, unless another is given.
    pub const DEFAULT_WINDOW: Range<u64> = 0..256;
    /// The horizon of a circuit with flip-flops, unless another is given.
    pub const DEFAULT_HORIZON: u64 = 32;
    /// The trials that give ±1% at 95% confidence.
    pub const DEFAULT_TRIALS: u64 = 9604;
}

impl Default for Options {
    fn default() -> Self {
        Self {
            workload: Workload::default(),
            window: None,
            horizon: None,
            trials: Self::DEFAULT_TRIALS,
            precision: None,
            every_case: false,
            lengthen: false,
            effort: None,
            periods: 0,
            share: None,
            method: Method::Auto,
            seed: DEFAULT_SEED,
            confidence: Confidence::default(),
            memory_limit: 3_000_000_000,
            progress: Progress::new(),
            instructions: InstructionSet::default(),
        }
    }
}
