use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Confidence, binomial, student_critical_value};

/// How far an [`Estimate`] can be trusted, from most to least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// Right up to rounding.
    Exact,
    /// The limits are certain to enclose the true value.
    Bounded,
    /// The limits are a confidence interval.
    Statistical,
    /// From a model with no guarantee. There are no limits.
    Approximate,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Exact => "exact",
            Self::Bounded => "bounded",
            Self::Statistical => "statistical",
            Self::Approximate => "approximate",
        })
    }
}

/// A probability or a mean, with what is known about its error.
///
/// In JSON: `{"value": 0.23, "low": 0.22, "high": 0.24, "kind": "statistical", "confidence": 0.95}`.
/// Keys that do not apply are null.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Estimate {
    value: f64,
    low: Option<f64>,
    high: Option<f64>,
    kind: Kind,
    #[serde(default)]
    confidence: Option<Confidence>,
}

impl Estimate {
    /// A value that is right up to rounding.
    pub fn exact(value: f64) -> Self {
        Self { kind: Kind::Exact, ..Self::bounded(value, value, value) }
    }

    /// A best value within certain limits. The limits are widened to enclose it.
    pub fn bounded(value: f64, low: f64, high: f64) -> Self {
        let (low, high) = (Some(low.min(value)), Some(high.max(value)));
        Self { value, low, high, kind: Kind::Bounded, confidence: None }
    }

    /// A best value within a confidence interval. The limits are widened to enclose it.
    pub fn statistical(value: f64, low: f64, high: f64, confidence: Confidence) -> Self {
        let confidence = Some(confidence);
        Self { kind: Kind::Statistical, confidence, ..Self::bounded(value, low, high) }
    }

    /// A value with no guarantee.
    pub fn approximate(value: f64) -> Self {
        Self { value, low: None, high: None, kind: Kind::Approximate, confidence: None }
    }

    /// The probability of an event seen in `hits` of `trials` independent trials, with the
    /// Clopper-Pearson interval, which covers at least as often as it claims.
    ///
    /// # Panics
    /// If there are more hits than trials.
    pub fn binomial(hits: u64, trials: u64, confidence: Confidence) -> Self {
        assert!(hits <= trials, "{hits} hits in {trials} trials");
        let (low, high) = binomial::clopper_pearson(hits, trials, confidence);
        Self::statistical(hits as f64 / trials.max(1) as f64, low, high, confidence)
    }

    /// The mean of independent, equally distributed samples, with Student's interval. That suits
    /// samples that are themselves sums over many trials. Under two samples give no interval, and
    /// so an approximate value.
    pub fn mean(samples: &[f64], confidence: Confidence) -> Self {
        let pairs: Vec<_> = samples.iter().map(|&sample| (sample, 1.0)).collect();
        Self::ratio(&pairs, confidence)
    }

    /// The ratio of two sums, from the (numerator, denominator) of each independent batch, with
    /// Student's interval by the delta method. Under two batches give an approximate value, and a
    /// denominator of zero gives an approximate 0.
    pub fn ratio(batches: &[(f64, f64)], confidence: Confidence) -> Self {
        let (top, bottom) = batches.iter().fold((0.0, 0.0), |sum, b| (sum.0 + b.0, sum.1 + b.1));
        if bottom == 0.0 {
            return Self::approximate(0.0);
        }
        let value = top / bottom;
        if batches.len() < 2 {
            return Self::approximate(value);
        }
        let count = batches.len() as f64;
        let squares: f64 = batches.iter().map(|b| (b.0 - value * b.1).powi(2)).sum();
        let error = (squares * count / (count - 1.0)).sqrt() / bottom.abs();
        let margin = student_critical_value(confidence, batches.len() - 1) * error;
        Self::statistical(value, value - margin, value + margin, confidence)
    }

    /// The best value.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The lower limit, unless the value is approximate.
    pub fn low(&self) -> Option<f64> {
        self.low
    }

    /// The upper limit, unless the value is approximate.
    pub fn high(&self) -> Option<f64> {
        self.high
    }

    /// How far to trust it.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The level of a statistical interval.
    pub fn confidence(&self) -> Option<Confidence> {
        self.confidence
    }

    /// Whether there are limits, and they enclose `value`.
    pub fn contains(&self, value: f64) -> bool {
        self.low.zip(self.high).is_some_and(|(low, high)| (low..=high).contains(&value))
    }

    /// The estimate of a rising or falling function of the quantity, such as `|p| 1.0 - p`.
    #[must_use]
    pub fn map(self, monotonic: impl Fn(f64) -> f64) -> Self {
        let limits = self.low.zip(self.high).map(|(low, high)| (monotonic(low), monotonic(high)));
        Self {
            value: monotonic(self.value),
            low: limits.map(|(a, b)| a.min(b)),
            high: limits.map(|(a, b)| a.max(b)),
            ..self
        }
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = f.precision().unwrap_or(4);
        let number = |x: f64| match x.abs() {
            0.0 | 1e-3..1e9 => format!("{x:.digits$}"),
            _ => format!("{x:.*e}", digits.saturating_sub(1)),
        };
        write!(f, "{} ({}", number(self.value), self.kind)?;
        if let (Some(low), Some(high), false) = (self.low, self.high, self.kind == Kind::Exact) {
            write!(f, ": {} to {}", number(low), number(high))?;
        }
        f.write_str(")")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Stream;

    #[test]
    fn json_has_the_documented_keys() {
        let json = |estimate| serde_json::to_string(&estimate).unwrap();
        assert_eq!(
            json(Estimate::statistical(0.5, 0.25, 0.75, Confidence::default())),
            r#"{"value":0.5,"low":0.25,"high":0.75,"kind":"statistical","confidence":0.95}"#
        );
        assert_eq!(
            json(Estimate::approximate(0.5)),
            r#"{"value":0.5,"low":null,"high":null,"kind":"approximate","confidence":null}"#
        );
    }

    #[test]
    fn a_falling_function_swaps_the_limits() {
        let complement = Estimate::bounded(0.25, 0.0, 0.5).map(|p| 1.0 - p);
        assert_eq!(complement, Estimate::bounded(0.75, 0.5, 1.0));
        assert_eq!(format!("{complement:.2}"), "0.75 (bounded: 0.50 to 1.00)");
    }

    #[test]
    fn batch_intervals_cover_as_often_as_they_claim() {
        let mut draws = Stream::new(1).draws();
        let covered = (0..2000).filter(|_| {
            let means: Vec<_> = (0..8).map(|_| f64::from(draws.word().count_ones())).collect();
            Estimate::mean(&means, Confidence::default()).contains(32.0)
        });
        assert!((1870..1930).contains(&covered.count()));
    }
}
