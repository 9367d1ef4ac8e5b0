//! What simulation, which is finite, makes of an endless window or horizon.

use std::ops::Range;

use base::Diagnostic;
use faultsim::{Measure, SiteResult, Workload};
use probmodel::{Confidence, Estimate, Kind};

use crate::{Horizon, Window};

/// The finite campaign that stands for a window and a horizon.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sampling {
    window: Option<Range<u64>>,
    horizon: Option<u64>,
    lengthens: bool,
    /// The cycles that stand for the way into the steady state, if that was asked for.
    pub warm_up: Option<u64>,
    /// Whether trials that are still latent might fail within the horizon that was asked for.
    pub is_cut: bool,
}

impl Sampling {
    /// The cycles that stand for the steady state.
    const LATE_WINDOW: Range<u64> = 1024..2048;
    /// The cycles that stand for an unbounded horizon under random inputs.
    const LONG_HORIZON: u64 = 1024;

    /// The campaign for a question. What that leaves open stays faultsim's default.
    pub fn new(window: Option<&Window>, horizon: Option<Horizon>, workload: &Workload) -> Self {
        let is_replay = workload.recording.is_some();
        Self {
            warm_up: (window == Some(&Window::Steady)).then_some(Self::LATE_WINDOW.start),
            is_cut: horizon == Some(Horizon::Unbounded) && !is_replay,
            window: window.map(|window| match window {
                Window::Cycles(cycles) => cycles.clone(),
                Window::Steady => Self::LATE_WINDOW,
            }),
            horizon: horizon.and_then(|horizon| match horizon {
                Horizon::Cycles(cycles) => Some(cycles),
                // A recording ends, and nothing can fail after that.
                Horizon::Unbounded if is_replay => Some(u64::MAX),
                Horizon::Unbounded => Some(Self::LONG_HORIZON),
                Horizon::Auto => None,
            }),
            lengthens: horizon == Some(Horizon::Auto),
        }
    }

    /// Gives a campaign this window and horizon.
    pub fn apply_to(&self, options: &mut faultsim::Options) {
        options.window.clone_from(&self.window);
        options.horizon = self.horizon;
        options.lengthen = self.lengthens;
        options.effort = self.lengthens.then_some(1.0);
    }

    /// Says how the campaign falls short of the question, if it does.
    pub fn shortfall(&self) -> Option<Diagnostic> {
        let mut stand_ins = Vec::new();
        if self.warm_up.is_some() {
            stand_ins.push(format!("the window {:?} for `steady`", Self::LATE_WINDOW));
        }
        if self.is_cut {
            stand_ins.push(format!("a horizon of {} for `inf`", Self::LONG_HORIZON));
        }
        if stand_ins.is_empty() {
            return None;
        }
        let stand_ins = stand_ins.join(" and ");
        Some(Diagnostic::new(format!("simulation takes {stand_ins}, so totals are approximate")))
    }

    /// The failure rate that was asked for, from a site's result in the campaign.
    pub fn rate(&self, result: SiteResult) -> Estimate {
        let failure = result.failure();
        if self.warm_up.is_some() {
            return Estimate::approximate(failure.value());
        }
        let latent = result.count(Measure::Latent);
        if !self.is_cut || latent == 0 {
            return failure;
        }
        match (failure.kind(), failure.confidence()) {
            (Kind::Exact, _) => {
                let at_most = failure.value() + result.rate(Measure::Latent).value();
                Estimate::bounded(failure.value(), failure.value(), at_most.min(1.0))
            }
            (Kind::Statistical, Some(confidence)) => Self::open_ended(result, confidence),
            _ => Estimate::approximate(failure.value()),
        }
    }

    /// The rate of ever failing, from sampled trials that were cut short. Those that are still
    /// latent count in the upper limit.
    pub fn open_ended(result: SiteResult, confidence: Confidence) -> Estimate {
        let failures = result.count(Measure::Failure);
        let open = (failures + result.count(Measure::Latent)).min(result.trials());
        let seen = Estimate::binomial(failures, result.trials(), confidence);
        match (seen.low(), Estimate::binomial(open, result.trials(), confidence).high()) {
            (Some(low), Some(high)) => Estimate::statistical(seen.value(), low, high, confidence),
            _ => seen,
        }
    }
}
