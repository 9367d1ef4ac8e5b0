//! What coverage could be, however the upsets that are still latent end.

use faultsim::SiteResult;
use report::format;
use serde::Serialize;

/// A headline gives a range that is wider than this.
pub const NOTABLE_RANGE: f64 = 0.03;

/// The least and the most that a coverage could become if upsets were watched for longer. It says
/// nothing of the error of sampling, which the coverage's own interval has.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CoverageRange {
    /// If only latent upsets of unprotected flip-flops go on to fail.
    pub low: f64,
    /// If only those of protected ones do.
    pub high: f64,
}

impl CoverageRange {
    /// What a headline must add to the coverage. It is empty if the range is narrow.
    pub(crate) fn remark(self) -> String {
        if self.high - self.low <= NOTABLE_RANGE {
            return String::new();
        }
        let [low, high] = [self.low, self.high].map(format::percent);
        format!(" ({low} to {high}, depending on upsets that are still latent)")
    }
}

/// A site's weighted failure rate: as seen, and what could yet be added to it.
#[derive(Clone, Copy, Debug)]
pub struct SiteRisk {
    pub seen: f64,
    pub open: f64,
}

impl SiteRisk {
    pub fn of(result: SiteResult, weight: f64) -> Self {
        let per_trial = weight / result.trials().max(1) as f64;
        let failures = result.count(faultsim::Measure::Failure);
        Self { seen: failures as f64 * per_trial, open: result.open() as f64 * per_trial }
    }
}

/// The risk of each site, and the share of it that a protection removes.
pub struct Risk(pub Vec<(SiteRisk, f64)>);

impl Risk {
    /// The range around a `coverage` that was found from these trials, or from ones like them.
    pub fn range_around(&self, coverage: f64) -> CoverageRange {
        let Some(seen) = self.coverage(|_| false) else {
            // Nothing has failed yet, so the first failure decides.
            let open = self.0.iter().filter(|(risk, _)| risk.open > 0.0).map(|site| site.1);
            let low = open.clone().fold(coverage, f64::min);
            return CoverageRange { low, high: open.fold(coverage, f64::max) };
        };
        let low = self.extreme(seen, |removed, coverage| removed < coverage);
        let high = self.extreme(seen, |removed, coverage| removed > coverage);
        CoverageRange {
            low: (coverage - (seen - low)).max(0.0),
            high: (coverage + (high - seen)).min(1.0),
        }
    }

    /// Coverage is the mean of the removed shares, weighted by risk. So more risk at a site moves it
    /// towards that site's share, and it is most extreme when just those sites fail whose share
    /// lies `beyond` it. Repeating that choice ends at the extreme (Dinkelbach 1967).
    fn extreme(&self, mut coverage: f64, beyond: fn(f64, f64) -> bool) -> f64 {
        loop {
            match self.coverage(|removed| beyond(removed, coverage)) {
                Some(next) if beyond(next, coverage) => coverage = next,
                _ => return coverage,
            }
        }
    }

    /// The coverage if the open trials fail at the sites whose removed share is `chosen`.
    fn coverage(&self, chosen: impl Fn(f64) -> bool) -> Option<f64> {
        let mut whole = 0.0;
        let mut covered = 0.0;
        for &(SiteRisk { seen, open }, removed) in &self.0 {
            let risk = if chosen(removed) { seen + open } else { seen };
            whole += risk;
            covered += risk * removed;
        }
        (whole > 0.0).then(|| covered / whole)
    }
}

#[cfg(test)]
mod tests {
    use probmodel::Stream;

    use super::*;

    #[test]
    fn the_range_is_that_of_trying_every_ending() {
        let mut draws = Stream::new(3).draws();
        let mut share = || draws.below(5) as f64 / 4.0;
        for _ in 0..200 {
            let mut site =
                |least: f64| (SiteRisk { seen: least + share(), open: share() }, share());
            let risk = Risk(vec![site(0.1), site(0.0), site(0.0), site(0.0), site(0.0)]);
            let ending = |fails: usize| {
                let rate = |site: usize| {
                    let SiteRisk { seen, open } = risk.0[site].0;
                    seen + open * (fails >> site & 1) as f64
                };
                let covered: f64 = (0..5).map(|site| rate(site) * risk.0[site].1).sum();
                covered / (0..5).map(rate).sum::<f64>()
            };
            let range = risk.range_around(ending(0));
            assert!((range.low - (0..32).map(ending).fold(1.0, f64::min)).abs() < 1e-12);
            assert!((range.high - (0..32).map(ending).fold(0.0, f64::max)).abs() < 1e-12);
        }
    }
}
