use base::Diagnostic;
use probmodel::{Estimate, Kind, Probability};
use serde::{Deserialize, Serialize};

use crate::Engine;
use crate::polynomial::LossPolynomial;

/// What [`analyse`](crate::analyse) found.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Analysis {
    /// The bits of the first operand, lowest first. There are none if no operands were found.
    pub a: Vec<String>,
    /// The bits of the second operand.
    pub b: Vec<String>,
    /// The bits of what a multiply-add adds.
    pub c: Vec<String>,
    /// The carry-in.
    pub carry_in: Option<String>,
    /// The bits of the result.
    pub result: Vec<String>,
    /// The errors without faults, unless the circuit is its own reference.
    pub metrics: Option<Metrics>,
    /// The fault sites. Behavioural arithmetic has none.
    pub sites: Vec<Site>,
    /// One entry for each fault probability.
    pub reliability: Vec<Reliability>,
    /// Reasons to doubt the result.
    pub warnings: Vec<Diagnostic>,
    pub(crate) sweep: Option<LossPolynomial>,
}

impl Analysis {
    /// Certain bounds at any other fault probability, for almost no work. There are none unless
    /// single faults were swept, which [`Engine::Auto`] does if it can list the operands.
    pub fn bounds_at(&self, p: Probability) -> Option<Reliability> {
        self.sweep.as_ref().map(|sweep| Reliability::bounded(sweep, p))
    }
}

/// Statistics of the error e = |AV − V|.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Metrics {
    /// The mean of e.
    pub mae: Estimate,
    /// The largest e. From samples, it is bounded from below by the largest seen.
    pub wce: Estimate,
    /// An input that reaches the value of `wce`, in the order of the circuit's inputs.
    pub worst_input: Vec<bool>,
    /// The probability that e is not 0.
    pub error_probability: Estimate,
    /// The mean of e².
    pub mse: Estimate,
    /// The mean of e / |V|, where V is not 0.
    pub mre: Estimate,
    /// The mean of AV − V: the bias, which adds up over many operations.
    pub mean_error: Estimate,
    /// The largest e / |V|, where V is not 0. From samples, it is bounded from below by the largest seen.
    pub wre: Estimate,
    /// `mae` over 2 to the power of the result's bits, which compares between widths.
    pub nmae: Estimate,
    /// How they were found.
    pub method: MetricsMethod,
    /// Where the errors are, if that was asked for.
    pub profile: Option<Profile>,
}

/// How [`Metrics`] were found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MetricsMethod {
    /// Every input was simulated.
    Exhaustive,
    /// By binary decision diagrams, but for the relative errors, which are sampled.
    Bdd,
    /// From random inputs.
    Sampled,
}

/// The errors in detail, for plots.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    /// Each value of AV − V, in rising order, with its probability.
    pub distribution: Vec<(f64, f64)>,
    /// The lowest value of the first operand in each row of `mean_errors`.
    pub a_from: Vec<f64>,
    /// The lowest value of the second operand in each column.
    pub b_from: Vec<f64>,
    /// The mean of e in up to 32 × 32 ranges of the operands; NaN where there was no input.
    #[serde(with = "nan_as_none")]
    pub mean_errors: Vec<Vec<f64>>,
    /// Whether this comes from 65,536 random inputs, and not from all.
    pub is_sampled: bool,
}

/// JSON has no NaN.
mod nan_as_none {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(rows: &[Vec<f64>], serializer: S) -> Result<S::Ok, S::Error> {
        let saved = |&mean: &f64| (!mean.is_nan()).then_some(mean);
        serializer.collect_seq(rows.iter().map(|row| row.iter().map(saved).collect::<Vec<_>>()))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Vec<Vec<f64>>, D::Error> {
        let rows = Vec::<Vec<Option<f64>>>::deserialize(from)?;
        Ok(rows
            .iter()
            .map(|row| row.iter().map(|mean| mean.unwrap_or(f64::NAN)).collect())
            .collect())
    }
}

/// The reliability at one fault probability (Eq. 12).
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reliability {
    /// The fault probability.
    pub p: Probability,
    /// The probability of an acceptable result (Eq. 13).
    pub method1: Estimate,
    /// An acceptable result weighs its distance from V over the largest that is acceptable, or 1
    /// if that is 0 (Eq. 14).
    pub method2: Estimate,
    /// The same with the weights reversed: 1 at V, and 0 at the end of the range.
    pub method2_reversed: Estimate,
    /// One minus `method1`, which keeps its digits however small it is.
    pub failure: Estimate,
    /// The engine that answered. [`Engine::Bounds`] is statistical where the rest was sampled.
    pub engine: Engine,
}

impl Reliability {
    /// The certain bounds that a sweep gives.
    pub(crate) fn bounded(sweep: &LossPolynomial, p: Probability) -> Self {
        Self::from_losses(p, sweep.bounds(p), Engine::Bounds)
    }

    /// From what each of the three measures lacks to 1.
    pub(crate) fn from_losses(p: Probability, losses: [Estimate; 3], engine: Engine) -> Self {
        let losses = losses.map(|loss| loss.map(|loss| loss.clamp(0.0, 1.0)));
        let [method1, method2, method2_reversed] = losses.map(complement);
        Self { p, method1, method2, method2_reversed, failure: losses[0], engine }
    }
}

/// One minus a loss. Doubles near 1 are coarse, so certain bounds are rounded outwards.
fn complement(loss: Estimate) -> Estimate {
    let rest = loss.map(|loss| 1.0 - loss);
    match (rest.kind(), rest.low(), rest.high()) {
        (Kind::Bounded, Some(low), Some(high)) => {
            Estimate::bounded(rest.value(), low.next_down().max(0.0), high.next_up().min(1.0))
        }
        _ => rest,
    }
}

/// A gate output that can fail.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Site {
    /// The instance and pin, else the net.
    pub name: String,
    /// The library cell or module, else the gate's function, such as `xor`.
    pub cell_type: String,
    /// Its share of the cell's area, if the library gives one.
    pub area: Option<f64>,
    /// Its own fault probability, if its type has one.
    pub probability: Option<Probability>,
    /// The probability that a fault here, and nowhere else, makes an acceptable result
    /// unacceptable. It is computed with the reliability.
    pub criticality: Option<Estimate>,
}
