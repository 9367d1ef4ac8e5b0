//! Verification against a required reliability (Fig. 3), and its inverse.

use probmodel::{Estimate, Probability};
use serde::{Deserialize, Serialize};

use crate::{Engine, Error, Input, Machine, Options, Reliability, analyse};

/// The least reliability that is good enough.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Requirement {
    /// The probability of the right state.
    pub reliability: Probability,
    /// Where it is taken.
    pub measure: Measure,
}

/// Where the state must be right.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Measure {
    /// After a record's last symbol: the paper's state reliability.
    #[default]
    Final,
    /// As a mean over all positions: its accumulated reliability.
    Accumulated,
}

/// Whether a result meets a requirement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// Both limits of the estimate meet it.
    Pass,
    /// Neither does.
    Fail,
    /// One does, or the estimate is approximate and has none.
    Undecided,
}

/// The highest rates found to meet a requirement. Both are 0 if no others do.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HighestRates {
    /// The read error rate.
    pub read_error: Probability,
    /// The transition error rate.
    pub transition_error: Probability,
}

impl Requirement {
    /// A requirement on the final state.
    pub fn new(reliability: Probability) -> Self {
        Self { reliability, measure: Measure::Final }
    }

    fn error(&self, result: &Reliability) -> Estimate {
        match self.measure {
            Measure::Final => result.final_error,
            Measure::Accumulated => result.accumulated_error(),
        }
    }

    /// Decides from the limits of the estimate, so a simulation's verdict holds at its confidence.
    pub fn verdict(&self, result: &Reliability) -> Verdict {
        let error = self.error(result);
        // A requirement that is met exactly must not fail by rounding: neither by that of the error,
        // nor by that of a decimal such as 0.9, whose distance from 1 is a little under 0.1.
        const ROUNDING: f64 = 1e-12;
        let allowed = match 1.0 - self.reliability.get() {
            0.0 => 0.0,
            allowed => allowed * (1.0 + ROUNDING) + f64::EPSILON / 4.0,
        };
        match error.low().zip(error.high()) {
            Some((_, high)) if high <= allowed => Verdict::Pass,
            Some((low, _)) if low > allowed => Verdict::Fail,
            _ => Verdict::Undecided,
        }
    }

    /// Scales both rates of `options` by the largest factor that still passes, to one part in a
    /// million. Every try analyses a fresh copy from `input`, with exact or bounded results.
    ///
    /// The rates returned do pass, and slightly higher ones do not. Errors can cancel, so on some
    /// machines the reliability rises again at far higher rates; the search starts from low ones.
    pub fn highest_rates<'a>(
        &self,
        machine: &Machine,
        mut input: impl FnMut() -> Result<Input<'a>, Error>,
        options: &Options,
    ) -> Result<HighestRates, Error> {
        const PRECISION: f64 = 1e-6;
        let (read, transition) = (options.errors.read.get(), options.errors.transition.get());
        let larger = read.max(transition);
        if larger == 0.0 {
            return Err(Error::input(
                "to find the highest rates, one of the two given rates must be above 0",
            ));
        }
        let rates = |rate: f64| -> Result<_, Error> {
            let scaled = |given: f64| Probability::new(rate * (given / larger));
            Ok(HighestRates { read_error: scaled(read)?, transition_error: scaled(transition)? })
        };
        let allowed = 1.0 - self.reliability.get();
        let mut options = Options { engine: Engine::Auto, stretches: 1, ..options.clone() };
        // The error as a multiple of what is allowed, when the larger rate is `rate`.
        let mut excess = |rate: f64| -> Result<f64, Error> {
            let tried = rates(rate)?;
            options.errors.read = tried.read_error;
            options.errors.transition = tried.transition_error;
            let error = self.error(&analyse(machine, input()?, &options)?).high().unwrap_or(1.0);
            Ok(if error == 0.0 { 0.0 } else { error / allowed })
        };

        // Below 1e-30 the error is in proportion to the rate, and too small for any requirement but 1.
        let mut passing = 0.0;
        let mut failing = f64::INFINITY;
        let mut rate = 1e-30;
        let mut last = None::<(f64, f64)>;
        for round in 0.. {
            let found = excess(rate)?;
            if found <= 1.0 {
                passing = rate
            } else {
                failing = rate
            }
            if passing == 0.0 || passing == 1.0 || failing <= passing * (1.0 + PRECISION) {
                break;
            }
            // A secant on logarithms, aimed just past the root so that both ends close in.
            let slope =
                last.map_or(1.0, |(before, then)| (found / then).ln() / (rate / before).ln());
            let past = if found <= 1.0 { 1.0 + PRECISION / 3.0 } else { 1.0 - PRECISION / 3.0 };
            let guess = rate * found.powf(-1.0 / slope) * past;
            last = Some((rate, found));
            rate = match guess > passing && guess < failing && round < 20 {
                true => guess.min(1.0),
                false => (passing * failing).sqrt().min(1e3 * passing).min(1.0),
            };
        }
        rates(passing)
    }
}
