//! The best of several circuits, under limits on error and size.

use base::Diagnostic;
use clap::ValueEnum;
use probmodel::Estimate;
use serde::Serialize;

use super::{Subject, compare};
use crate::outcome::Status;
use crate::values;

/// A limit that is met exactly must not fail by rounding.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "snake_case")]
#[value(rename_all = "snake_case")]
pub enum Measure {
    /// Library area, or else gates
    #[value(alias = "area")]
    Size,
    Mae,
    Nmae,
    Wce,
    ErrorProbability,
    Mse,
    Mre,
    Wre,
    /// Its magnitude
    MeanError,
    /// At the first --p
    Failure,
}

impl Measure {
    fn name(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    fn of(self, subject: &Subject, size: f64) -> Result<Estimate, Diagnostic> {
        let metrics = subject.analysis.metrics.as_ref();
        let found = match self {
            Self::Size => Some(Estimate::exact(size)),
            Self::Mae => metrics.map(|metrics| metrics.mae),
            Self::Nmae => metrics.map(|metrics| metrics.nmae),
            Self::Wce => metrics.map(|metrics| metrics.wce),
            Self::ErrorProbability => metrics.map(|metrics| metrics.error_probability),
            Self::Mse => metrics.map(|metrics| metrics.mse),
            Self::Mre => metrics.map(|metrics| metrics.mre),
            Self::Wre => metrics.map(|metrics| metrics.wre),
            Self::MeanError => metrics.map(|metrics| metrics.mean_error),
            Self::Failure => subject.analysis.reliability.first().map(|found| found.failure),
        };
        let needed = if self == Self::Failure { "--p" } else { "--function or --reference" };
        found.ok_or_else(|| Diagnostic::new(format!("`{}` needs {needed}", self.name())))
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Limit {
    measure: Measure,
    most: f64,
}

impl Limit {
    pub fn parse(text: &str) -> Result<Self, String> {
        let names = || {
            Measure::value_variants()
                .iter()
                .map(|measure| measure.name())
                .collect::<Vec<_>>()
                .join(", ")
        };
        let wrong = || format!("give MEASURE=MOST, with one of {}", names());
        let (name, most) = text.split_once('=').ok_or_else(wrong)?;
        let measure =
            Measure::from_str(&name.trim().replace('-', "_"), true).map_err(|_| wrong())?;
        let most =
            if most.trim().ends_with('%') { values::share(most) } else { values::amount(most) }?;
        Ok(Self { measure, most })
    }

    /// `None` if the estimate cannot tell.
    fn is_kept_by(self, estimate: Estimate) -> Option<bool> {
        let most = self.most * (1.0 + ROUNDING);
        let (low, high) = estimate.low().zip(estimate.high())?;
        if -most <= low && high <= most {
            Some(true)
        } else {
            (low > most || high < -most).then_some(false)
        }
    }
}

pub struct Choice {
    /// For each circuit, whether it keeps all limits, if that can be told.
    pub within_limits: Vec<Option<bool>>,
    pub best: Option<usize>,
    least: Measure,
}

impl Choice {
    pub fn new(
        subjects: &[Subject],
        limits: &[Limit],
        least: Option<Measure>,
    ) -> Result<Self, Diagnostic> {
        let limits_size = limits.iter().any(|limit| limit.measure == Measure::Size);
        let least = least.unwrap_or(if limits_size { Measure::Mae } else { Measure::Size });
        let mut within_limits = Vec::new();
        let mut candidates = Vec::new();
        for (index, (subject, size)) in subjects.iter().zip(compare::sizes(subjects).1).enumerate()
        {
            let verdicts =
                limits.iter().map(|limit| Ok(limit.is_kept_by(limit.measure.of(subject, size)?)));
            let verdicts = verdicts.collect::<Result<Vec<_>, Diagnostic>>()?;
            let is_within = if verdicts.contains(&Some(false)) {
                Some(false)
            } else {
                verdicts.iter().all(Option::is_some).then_some(true)
            };
            within_limits.push(is_within);
            // Ties go to the smaller circuit, and then to the more accurate.
            let mae = Measure::Mae.of(subject, size).map_or(0.0, |mae| mae.value());
            let costs = [least.of(subject, size)?.value().abs(), size, mae];
            candidates.extend((is_within == Some(true)).then_some((costs, index)));
        }
        let best = candidates
            .into_iter()
            .reduce(|best, other| if other.0 < best.0 { other } else { best });
        Ok(Self { within_limits, best: best.map(|best| best.1), least })
    }

    pub fn status(&self) -> Status {
        match self.best {
            Some(_) => Status::Done,
            None if self.within_limits.contains(&None) => Status::NoAnswer,
            None => Status::CheckFailed,
        }
    }

    pub fn sentence(&self, subjects: &[Subject]) -> String {
        let count = |verdict| self.within_limits.iter().filter(|&&own| own == verdict).count();
        let mut sentence = match self.best {
            Some(best) => format!(
                "Of the circuits within the limits ({} of {}), {} has the least {}.",
                count(Some(true)),
                subjects.len(),
                compare::label(subjects, &subjects[best]),
                self.least.name(),
            ),
            None => "No circuit is shown to be within the limits.".into(),
        };
        if count(None) > 0 {
            sentence += &format!(" Of {} more, the estimates cannot tell.", count(None));
        }
        sentence
    }
}
