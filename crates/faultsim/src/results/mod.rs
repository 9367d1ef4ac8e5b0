//! What a campaign found, and how far to trust it.

mod outcome;
mod tally;
mod total;

use std::ops::Range;

use probmodel::{Confidence, Estimate};
use serde::{Deserialize, Serialize};

pub use outcome::{Measure, Outcome};
use tally::BATCHES;
pub(crate) use tally::{Latency, Magnitude, Tally};
pub use total::Total;

/// The counts of a campaign, for each site in the order given.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    basis: Basis,
    tallies: Vec<Tally>,
}

/// What the counts are counts of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Basis {
    pub window: Range<u64>,
    pub horizon: u64,
    pub is_exhaustive: bool,
    pub is_approximate: bool,
    pub confidence: Confidence,
    pub looks: usize,
}

impl Results {
    pub(crate) fn new(tallies: Vec<Tally>, basis: Basis) -> Self {
        Self { basis, tallies }
    }

    /// The result of the site with this index.
    ///
    /// # Panics
    /// If there is no such site.
    pub fn site(&self, index: usize) -> SiteResult<'_> {
        SiteResult { tally: &self.tallies[index], basis: &self.basis }
    }

    /// The results of all sites.
    pub fn sites(&self) -> impl ExactSizeIterator<Item = SiteResult<'_>> {
        (0..self.tallies.len()).map(|index| self.site(index))
    }

    /// The injection cycles.
    pub fn window(&self) -> Range<u64> {
        self.basis.window.clone()
    }

    /// For how many cycles the outputs were watched.
    pub fn horizon(&self) -> u64 {
        self.basis.horizon
    }

    /// Whether every case was tried once.
    pub fn is_exhaustive(&self) -> bool {
        self.basis.is_exhaustive
    }

    /// The sum of a measure's probability over some sites, each given by index with a weight that
    /// is not negative.
    ///
    /// # Panics
    /// If there is no such site.
    pub fn total(
        &self,
        measure: Measure,
        weights: impl IntoIterator<Item = (usize, f64)>,
    ) -> Total {
        let mut total = Total {
            batches: [0.0; BATCHES],
            most: 0.0,
            resolution: 0.0,
            basis: self.basis.clone(),
        };
        for (site, weight) in weights {
            let tally = &self.tallies[site];
            let trials = tally.trials.max(1) as f64;
            for (sum, count) in total.batches.iter_mut().zip(tally.batches(measure)) {
                *sum += weight * (count * BATCHES as f64 / trials);
            }
            total.most += weight;
            total.resolution += weight / trials;
        }
        total
    }

    /// The same counts, taken as a model with no guarantee.
    #[doc(hidden)]
    #[must_use]
    pub fn approximate(mut self) -> Self {
        self.basis.is_approximate = true;
        self
    }

    /// Joins campaigns that differ only in their sites. `order` gives, for each site of the whole,
    /// the part that has it. `None` means that they do not fit.
    #[doc(hidden)]
    pub fn join(parts: Vec<Self>, order: impl Iterator<Item = usize>) -> Option<Self> {
        let basis = parts.first()?.basis.clone();
        let numbers =
            parts.iter().flat_map(|part| &part.tallies).map(|t| t.magnitudes.len()).next();
        let fits = |part: &Self| {
            part.basis == basis && part.tallies.iter().all(|t| t.is_sound(numbers.unwrap_or(0)))
        };
        if !parts.iter().all(fits) || basis.looks == 0 {
            return None;
        }
        let mut left: Vec<_> = parts.into_iter().map(|part| part.tallies.into_iter()).collect();
        let tallies = order.map(|part| left.get_mut(part)?.next()).collect::<Option<_>>()?;
        left.iter().all(|rest| rest.len() == 0).then_some(Self { basis, tallies })
    }
}

impl Basis {
    /// The level at which intervals are computed, so that they hold at whichever look a site stopped.
    fn level(&self) -> Confidence {
        if self.looks > 1 { self.confidence.shared_among(self.looks) } else { self.confidence }
    }

    /// How many events can be expected, at most, where none was seen.
    fn unseen_events(&self) -> f64 {
        -libm::log((1.0 - self.level().get()) / 2.0)
    }

    /// An estimate of the right kind, from a sampled one.
    fn labelled(&self, sampled: Estimate) -> Estimate {
        match sampled.low().zip(sampled.high()) {
            _ if self.is_approximate => Estimate::approximate(sampled.value()),
            _ if self.is_exhaustive => Estimate::exact(sampled.value()),
            Some((low, high)) => Estimate::statistical(sampled.value(), low, high, self.confidence),
            None => sampled,
        }
    }

    /// The same, with a further margin, and kept between 0 and `most`.
    fn widened(&self, spread: Estimate, margin: f64, most: f64) -> Estimate {
        let value = spread.value().clamp(0.0, most.max(0.0));
        let margin = (spread.high().unwrap_or(value) - spread.value()).hypot(margin);
        self.labelled(Estimate::statistical(
            value,
            (value - margin).max(0.0),
            (value + margin).min(most),
            self.confidence,
        ))
    }
}

/// The result of one site.
#[derive(Clone, Copy, Debug)]
pub struct SiteResult<'a> {
    tally: &'a Tally,
    basis: &'a Basis,
}

impl SiteResult<'_> {
    /// The number of its trials.
    pub fn trials(self) -> u64 {
        self.tally.trials
    }

    /// The number of them that a measure counts.
    pub fn count(self, measure: Measure) -> u64 {
        self.tally.count(measure)
    }

    /// The probability of a measure, with the Clopper-Pearson interval unless it is exact.
    pub fn rate(self, measure: Measure) -> Estimate {
        self.basis.labelled(Estimate::binomial(
            self.count(measure),
            self.trials(),
            self.basis.level(),
        ))
    }

    /// The probability of an undetected failure.
    pub fn failure(self) -> Estimate {
        self.rate(Measure::Failure)
    }

    /// The number of the first trial that failed, for [`Trial::new`](crate::Trial::new).
    pub fn first_failure(self) -> Option<u64> {
        self.tally.first_failure
    }

    /// The mean number of cycles from the injection to the first wrong output, if there was one.
    /// The interval is the normal one; under 30 wrong outputs, the mean is approximate.
    pub fn latency(self) -> Option<Estimate> {
        let count = self.count(Measure::WrongOutput) as f64;
        let mean = self.tally.latency.sum as f64 / count;
        let variance = (self.tally.latency.squares as f64 / count - mean * mean).max(0.0);
        let margin = probmodel::normal_critical_value(self.basis.level())
            * (variance / (count - 1.0).max(1.0)).sqrt();
        let (mean_alone, longest) =
            (Estimate::approximate(mean), (self.basis.horizon.max(1) - 1) as f64);
        (count > 0.0).then(|| match count < 30.0 {
            true => self.basis.labelled(mean_alone),
            false => self.basis.widened(
                mean_alone,
                margin.hypot(self.basis.unseen_events() / count),
                longest,
            ),
        })
    }

    /// The mean over all trials of the absolute error of one of the workload's numbers, taken in
    /// the first cycle with a wrong output. `None` means that there is no such number.
    pub fn mean_error(self, number: usize) -> Option<Estimate> {
        let (magnitude, trials) = (self.tally.magnitudes.get(number)?, self.trials().max(1) as f64);
        let means = magnitude.batches().map(|sum| sum * BATCHES as f64 / trials);
        let unseen = magnitude.worst.max(1) as f64 * self.basis.unseen_events() / trials;
        Some(self.basis.widened(Estimate::mean(&means, self.basis.level()), unseen, f64::MAX))
    }

    /// The largest such error that was seen.
    pub fn worst_error(self, number: usize) -> Option<u64> {
        Some(self.tally.magnitudes.get(number)?.worst)
    }
}
