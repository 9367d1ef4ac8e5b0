use std::fmt;
use std::str::FromStr;

use base::Diagnostic;
use serde::{Deserialize, Serialize};

/// A number from 0 to 1. As text it is `0.25`, `1e-6` or `25%`.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Probability(f64);

impl Probability {
    /// Never.
    pub const ZERO: Self = Self(0.0);
    /// A fair coin.
    pub const HALF: Self = Self(0.5);
    /// Always.
    pub const ONE: Self = Self(1.0);

    /// Refuses anything outside 0 to 1, and NaN.
    pub fn new(value: f64) -> Result<Self, Diagnostic> {
        if (0.0..=1.0).contains(&value) {
            Ok(Self(value.abs())) // -0 would print with its sign
        } else {
            Err(Diagnostic::new(format!("{value} is not a probability: it must be from 0 to 1")))
        }
    }

    /// The number.
    pub fn get(self) -> f64 {
        self.0
    }

    /// The probability that at least one of `times` independent events of this probability
    /// happens. It keeps its digits however small the probability is.
    #[must_use]
    pub fn at_least_once_in(self, times: u64) -> Self {
        if times == 0 { Self::ZERO } else { Self(-(times as f64 * (-self.0).ln_1p()).exp_m1()) }
    }
}

impl From<bool> for Probability {
    fn from(certain: bool) -> Self {
        if certain { Self::ONE } else { Self::ZERO }
    }
}

impl TryFrom<f64> for Probability {
    type Error = Diagnostic;

    fn try_from(value: f64) -> Result<Self, Diagnostic> {
        Self::new(value)
    }
}

impl FromStr for Probability {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        Self::new(parse_fraction(text)?)
    }
}

impl fmt::Display for Probability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 > 0.0 && self.0 < 1e-4 { write!(f, "{:e}", self.0) } else { self.0.fmt(f) }
    }
}

/// How often a statistical interval is to enclose the true value. The default is 0.95.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Confidence(f64);

impl Confidence {
    /// Refuses anything that is not strictly between 0 and 1.
    pub fn new(level: f64) -> Result<Self, Diagnostic> {
        if level > 0.0 && level < 1.0 {
            Ok(Self(level))
        } else {
            let cause = format!("{level} is not a confidence: it must be above 0 and below 1");
            Err(Diagnostic::new(cause))
        }
    }

    /// The level.
    pub fn get(self) -> f64 {
        self.0
    }

    /// The level that each of `parts` intervals needs for all to hold together at this level,
    /// however they depend on each other (Bonferroni).
    #[must_use]
    pub fn shared_among(self, parts: usize) -> Self {
        Self((1.0 - (1.0 - self.0) / parts.max(1) as f64).min(1.0_f64.next_down()))
    }

    /// The probability left outside the interval on each side.
    pub(crate) fn tail(self) -> f64 {
        (1.0 - self.0) / 2.0
    }
}

impl Default for Confidence {
    fn default() -> Self {
        Self(0.95)
    }
}

impl TryFrom<f64> for Confidence {
    type Error = Diagnostic;

    fn try_from(level: f64) -> Result<Self, Diagnostic> {
        Self::new(level)
    }
}

impl FromStr for Confidence {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        Self::new(parse_fraction(text)?)
    }
}

impl fmt::Display for Confidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

fn parse_fraction(text: &str) -> Result<f64, Diagnostic> {
    let number = match text.trim().strip_suffix('%').map(str::trim) {
        // Moving the point rounds once, so that 99.9% is the same number as 0.999.
        Some(digits) => (format!("{digits}e-2").parse())
            .or_else(|_| digits.parse().map(|percentage: f64| percentage / 100.0)),
        None => text.trim().parse(),
    };
    number
        .map_err(|_| Diagnostic::new(format!("`{text}` is not a number such as 0.25, 1e-6 or 25%")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_and_json_are_checked() {
        assert_eq!("25 %".parse::<Probability>().unwrap().get(), 0.25);
        assert_eq!("99.9%".parse::<Probability>().unwrap().get(), 0.999);
        assert_eq!("1e2%".parse::<Probability>().unwrap().get(), 1.0);
        for bad in ["1.5", "-0.1", "NaN", "half", "", "0,5"] {
            assert!(bad.parse::<Probability>().is_err(), "{bad}");
        }
        assert!(serde_json::from_str::<Probability>("1.5").is_err());
        assert!("1".parse::<Confidence>().is_err());
    }

    #[test]
    fn tiny_probabilities_keep_their_digits() {
        let rate = Probability::new(1e-18).unwrap();
        assert!((rate.at_least_once_in(1000).get() / 1e-15 - 1.0).abs() < 1e-12);
        assert_eq!(Probability::ONE.at_least_once_in(0), Probability::ZERO);
        assert_eq!(Probability::ONE.at_least_once_in(3), Probability::ONE);
    }
}
