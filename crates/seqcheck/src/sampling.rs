//! What simulation, which is finite, makes of an endless window or horizon.

use std::ops::Range;

use probmodel::{Estimate, Kind};

use crate::{Horizon, Window};

/// The finite campaign that stands for a window and a horizon.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sampling {
    /// For `faultsim::Options`.
    pub window: Option<Range<u64>>,
    /// For `faultsim::Options`.
    pub horizon: u64,
    /// The cycles that stand for the way into the steady state, if that was asked for.
    pub warm_up: Option<u64>,
    /// Whether trials that are still latent might fail within the horizon that was asked for.
    pub is_unbounded: bool,
}

impl Sampling {
    /// The cycles that stand for the steady state.
    pub const LATE_WINDOW: Range<u64> = 1024..2048;
    /// The cycles that stand for an unbounded horizon.
    pub const LONG_HORIZON: u64 = 1024;

    /// The campaign for a question.
    pub fn new(window: Option<&Window>, horizon: Horizon) -> Self {
        let warm_up = (window == Some(&Window::Steady)).then_some(Self::LATE_WINDOW.start);
        let window = window.map(|window| match window {
            Window::Cycles(cycles) => cycles.clone(),
            Window::Steady => Self::LATE_WINDOW,
        });
        let (horizon, is_unbounded) = match horizon {
            Horizon::Cycles(cycles) => (cycles, false),
            Horizon::Unbounded => (Self::LONG_HORIZON, true),
        };
        Self { window, horizon, warm_up, is_unbounded }
    }

    /// The failure rate that was asked for, from the campaign's rates over so many trials.
    pub fn rate(&self, failure: Estimate, latent: Estimate, trials: u64) -> Estimate {
        let (value, at_most) = (failure.value(), (failure.value() + latent.value()).min(1.0));
        if self.warm_up.is_some() {
            return Estimate::approximate(value);
        }
        match failure.kind() {
            _ if !self.is_unbounded || at_most == value => failure,
            Kind::Exact => Estimate::bounded(value, value, at_most),
            Kind::Statistical => {
                let confidence = failure.confidence().unwrap_or_default();
                let open = (at_most * trials as f64).round() as u64;
                let high = Estimate::binomial(open, trials, confidence).high();
                let low = failure.low().unwrap_or(0.0);
                Estimate::statistical(value, low, high.unwrap_or(1.0), confidence)
            }
            _ => Estimate::approximate(value),
        }
    }
}
