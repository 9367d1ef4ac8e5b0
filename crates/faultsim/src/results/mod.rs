//! What a campaign found, and how far to trust it.

mod outcome;
mod tally;
mod total;

use std::collections::BTreeMap;
use std::ops::Range;

use probmodel::{Confidence, Estimate};
use serde::{Deserialize, Serialize};

pub use outcome::{Measure, Outcome};
use tally::Doubt;
pub(crate) use tally::{BATCH_LANES, BATCHES, Latency, Magnitude, Tally, batch_of, is_default};
pub use total::Total;

/// The counts of a campaign, for each site in the order given.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    basis: Basis,
    tallies: Vec<Tally>,
    /// For a share: the index of each of its sites in the whole campaign.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    places: Option<Vec<usize>>,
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
    #[serde(default, skip_serializing_if = "is_default")]
    pub reaches_end: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub lengthened: Option<Lengthened>,
    /// The trials of a share may all be from one end of the window, so its rates are approximate.
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_share: bool,
    /// On average, if latencies were counted in steps.
    #[serde(default, skip_serializing_if = "is_default")]
    pub steps_per_cycle: Option<f64>,
    /// Whether some sites are ranges of memories, in each place of which every case was tried.
    #[serde(default, skip_serializing_if = "is_default")]
    pub has_ranges: bool,
    /// If the campaign was thinned: the number of trials from which each site has drawn its own.
    #[serde(default, skip_serializing_if = "is_default")]
    pub drawn_from: Option<u64>,
}

/// Why a horizon that was [lengthened](crate::Options::lengthen) is no longer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Lengthened {
    /// The trials that are still latent could add at most 1% to the failures.
    Decided,
    /// Many are still latent, but the last two lengthenings, sixteenfold together, added at most
    /// 1% to the failures. Later ones are not ruled out.
    Settled,
    /// The next horizon would have passed the [`effort`](crate::Options::effort).
    WorkSpent,
}

impl Results {
    pub(crate) fn new(tallies: Vec<Tally>, basis: Basis) -> Self {
        Self { basis, tallies, places: None }
    }

    /// The results of a share, which are those of the sites that are its own.
    pub(crate) fn of_share(mut self, is_own: impl Fn(usize) -> bool) -> Self {
        let own = self.tallies.into_iter().enumerate().filter(|&(site, _)| is_own(site));
        let (places, tallies) = own.unzip();
        self.basis.is_share = true;
        Self { basis: self.basis, tallies, places: Some(places) }
    }

    /// If these are the results of a [share](crate::Options::share), which has only some sites: the
    /// index of each in the whole campaign.
    pub fn places(&self) -> Option<&[usize]> {
        self.places.as_deref()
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

    /// Whether the horizon reaches the end of a recording, so that a latent trial can fail no more
    /// unless it was [given up](SiteResult::given_up).
    pub fn reaches_end(&self) -> bool {
        self.basis.reaches_end
    }

    /// If the horizon was lengthened under random inputs, why that stopped.
    pub fn lengthened(&self) -> Option<Lengthened> {
        self.basis.lengthened
    }

    /// Whether each site has only a few trials of its own, since all would have passed the
    /// [`effort`](crate::Options::effort). That happens only with [memories](netlist::Circuit::memories).
    pub fn is_thinned(&self) -> bool {
        self.basis.drawn_from.is_some()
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
            doubt: Doubt::default(),
            most: 0.0,
            resolution: 0.0,
            basis: self.basis.clone(),
        };
        // Where sites have trials of their own, what is rare in one says nothing of another.
        let mut coarsest: f64 = 0.0;
        for (site, weight) in weights {
            let tally = &self.tallies[site];
            let trials = tally.trials.max(1) as f64;
            for (sum, count) in total.batches.iter_mut().zip(tally.batches(measure)) {
                *sum += weight * (count * BATCHES as f64 / trials);
            }
            if tally.given_up() != [0; 2] {
                total.doubt.add(&tally.doubt(measure), weight * BATCHES as f64 / trials);
            }
            total.most += weight;
            total.resolution += weight / self.basis.drawn_from.map_or(trials, |all| all as f64);
            coarsest = coarsest.max(weight / trials);
        }
        if self.is_thinned() {
            total.resolution += coarsest;
        }
        total
    }

    /// The same counts, taken as a model with no guarantee.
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
        if basis.is_share || !Self::are_alike(&parts) {
            return None;
        }
        let mut left: Vec<_> = parts.into_iter().map(|part| part.tallies.into_iter()).collect();
        let tallies = order.map(|part| left.get_mut(part)?.next()).collect::<Option<_>>()?;
        left.iter().all(|rest| rest.len() == 0).then(|| Self::new(tallies, basis))
    }

    /// The whole campaign, from each of its [shares](crate::Options::share) once. `None` means that
    /// they do not fit.
    pub fn add_shares(shares: Vec<Self>) -> Option<Self> {
        let basis = Basis { is_share: false, ..shares.first()?.basis.clone() };
        if !Self::are_alike(&shares) {
            return None;
        }
        let mut sums: BTreeMap<usize, Tally> = BTreeMap::new();
        for share in shares {
            let places = share.places.filter(|places| places.len() == share.tallies.len())?;
            for (place, tally) in places.into_iter().zip(share.tallies) {
                sums.entry(place).and_modify(|sum| sum.merge(&tally)).or_insert(tally);
            }
        }
        let has_all_sites = sums.keys().copied().eq(0..sums.len());
        let tallies: Vec<Tally> = sums.into_values().collect();
        // Where every case is tried, a range of a memory has each trial once for each of its bits.
        let fewest = tallies.iter().map(|tally| tally.trials).min().unwrap_or(0);
        let has_all_trials = tallies.iter().all(|tally| tally.trials == fewest || basis.has_ranges);
        (has_all_sites && has_all_trials).then(|| Self::new(tallies, basis))
    }

    /// Whether results that were read from files can be parts of one campaign.
    fn are_alike(parts: &[Self]) -> bool {
        let Some(first) = parts.first() else { return false };
        let tallies = || parts.iter().flat_map(|part| &part.tallies);
        let sample = tallies().next();
        first.basis.looks > 0
            && parts.iter().all(|part| part.basis == first.basis)
            && tallies().all(|tally| sample.is_some_and(|sample| tally.is_like(sample)))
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
            _ if self.is_approximate || self.is_share => Estimate::approximate(sampled.value()),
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

/// What was `seen`, with limits from the `least` to the `greatest` that it could become.
fn spanning(seen: Estimate, least: Estimate, greatest: Estimate) -> Estimate {
    let Some((low, high)) = least.low().zip(greatest.high()) else { return seen };
    match seen.confidence() {
        Some(confidence) => Estimate::statistical(seen.value(), low, high, confidence),
        None => Estimate::bounded(seen.value(), low, high),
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

    /// The number of them that were not followed to their horizon, for lack of
    /// [`effort`](crate::Options::effort) or memory. They count as latent, or by their alarm.
    pub fn given_up(self) -> u64 {
        self.tally.given_up().iter().sum()
    }

    /// The number of them that could yet fail if they were watched for longer: those that are
    /// latent, or at the end of a recording only those of them that were given up.
    pub fn open(self) -> u64 {
        if self.basis.reaches_end { self.tally.given_up()[0] } else { self.count(Measure::Latent) }
    }

    /// The failures of each of the [`periods`](crate::Options::periods). Of `n` periods, number `k`
    /// has the cycles whose place in the window, as a share of its length, is from `k/n` to below
    /// `(k + 1)/n`.
    pub fn failures_over_time(&self) -> &[u64] {
        &self.tally.failures_over_time
    }

    /// The probability of a measure, with the Clopper-Pearson interval unless it is exact. The
    /// limits take in however the trials that were given up would have ended.
    pub fn rate(self, measure: Measure) -> Estimate {
        let rate_of = |count: u64| {
            let count = count.min(self.trials());
            self.basis.labelled(Estimate::binomial(count, self.trials(), self.basis.level()))
        };
        let count = self.count(measure);
        let Doubt { fewer, more } = self.tally.doubt(measure);
        match [fewer, more].map(|batches| batches.iter().sum::<f64>() as u64) {
            [0, 0] => rate_of(count),
            [fewer, more] => spanning(
                rate_of(count),
                rate_of(count.saturating_sub(fewer)),
                rate_of(count + more),
            ),
        }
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
    /// The interval is the normal one; under 30 wrong outputs, if trials were given up, or if they
    /// ran in [steps](netlist::Steps), the mean is approximate.
    pub fn latency(self) -> Option<Estimate> {
        let count = self.count(Measure::WrongOutput) as f64;
        let mean = self.tally.latency.sum as f64 / count;
        if let Some(steps) = self.basis.steps_per_cycle {
            return (count > 0.0).then(|| Estimate::approximate(mean / steps));
        }
        let variance = (self.tally.latency.squares as f64 / count - mean * mean).max(0.0);
        let margin = probmodel::normal_critical_value(self.basis.level())
            * (variance / (count - 1.0).max(1.0)).sqrt();
        let mean_alone = Estimate::approximate(mean);
        let longest = (self.basis.horizon.max(1) - 1) as f64;
        (count > 0.0).then(|| match count < 30.0 {
            _ if self.given_up() > 0 => mean_alone,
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
        let magnitude = self.tally.magnitudes.get(number)?;
        let trials = self.trials().max(1) as f64;
        let means = magnitude.batches().map(|sum| sum * BATCHES as f64 / trials);
        let unseen = magnitude.worst.max(1) as f64 * self.basis.unseen_events() / trials;
        let mean = self.basis.widened(Estimate::mean(&means, self.basis.level()), unseen, f64::MAX);
        Some(if self.given_up() > 0 { Estimate::approximate(mean.value()) } else { mean })
    }

    /// The largest such error that was seen.
    pub fn worst_error(self, number: usize) -> Option<u64> {
        Some(self.tally.magnitudes.get(number)?.worst)
    }
}
