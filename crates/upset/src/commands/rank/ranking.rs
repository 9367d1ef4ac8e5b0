//! A ranking, and the figures that follow from it.

use faultsim::Measure;
use probmodel::{Estimate, Kind};
use report::Page;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::solved::Solved;
use crate::campaign::{GroupBy, Survey};
use crate::farm::Part;
use crate::outcome::{Answer, Status};

/// The shares of the flip-flops for which the coverage is given.
pub(super) const PROTECTED_PERCENTS: [usize; 4] = [20, 40, 60, 80];

#[derive(Serialize, Deserialize)]
pub struct Ranking {
    pub survey: Survey,
    pub group_by: Option<GroupBy>,
    /// Rates that replace the sampled ones of their rows.
    #[serde(default)]
    pub exact: Solved,
}

/// What protecting the worst flip-flops would win.
#[derive(Serialize)]
pub struct Coverage {
    /// Their share of all.
    pub protected: f64,
    pub flip_flops: usize,
    /// Their share of the summed failure rate, unless nothing failed.
    pub coverage: Option<Estimate>,
}

/// A register or a module.
#[derive(Serialize)]
pub struct Group<'a> {
    pub name: &'a str,
    pub flip_flops: usize,
    pub mean_ffr: Estimate,
    /// Its share of the summed failure rate.
    pub share: Option<Estimate>,
    pub latent: Estimate,
    pub fit: Option<Estimate>,
}

impl Ranking {
    pub fn ffr(&self, site: usize) -> Estimate {
        self.exact.rate(site).map_or_else(|| self.survey.failure(site), |rate| rate.ffr)
    }

    pub fn worst_first(&self) -> Vec<usize> {
        let mut order = self.survey.worst_first();
        if self.exact.rates.iter().any(Option::is_some) {
            let risk = |site| self.ffr(site).value() * self.survey.sites[site].fit.unwrap_or(1.0);
            order.sort_by(|&a, &b| risk(b).total_cmp(&risk(a)));
        }
        order
    }

    pub fn coverage(&self, order: &[usize]) -> Vec<Coverage> {
        let at = |percent: usize| {
            let (worst, rest) = order.split_at(order.len() * percent / 100);
            let [worst_sum, rest_sum] =
                [worst, rest].map(|sites| self.survey.total(Measure::Failure, sites));
            Coverage {
                protected: percent as f64 / 100.0,
                flip_flops: worst.len(),
                coverage: worst_sum.share_beside(&rest_sum),
            }
        };
        PROTECTED_PERCENTS.map(at).into()
    }

    /// The failure rate of some flip-flops in FIT, if they have raw rates.
    pub fn fit(&self, sites: &[usize]) -> Option<Estimate> {
        let has_rates = sites.first().is_some_and(|&site| self.survey.sites[site].fit.is_some());
        has_rates.then(|| self.survey.total(Measure::Failure, sites).estimate())
    }

    /// Worst first.
    pub fn groups(&self, by: GroupBy) -> Vec<Group<'_>> {
        let survey = &self.survey;
        let all = survey.total(Measure::Failure, &(0..survey.sites.len()).collect::<Vec<_>>());
        let group = |(name, sites): (_, Vec<usize>)| Group {
            name,
            flip_flops: sites.len(),
            mean_ffr: survey.mean(Measure::Failure, &sites),
            share: survey.total(Measure::Failure, &sites).share_of(&all),
            latent: survey.mean(Measure::Latent, &sites),
            fit: self.fit(&sites),
        };
        let mut groups: Vec<_> = by.groups(&survey.sites).into_iter().map(group).collect();
        let share = |group: &Group| group.share.map_or(0.0, |share| share.value());
        groups.sort_by(|a, b| share(b).total_cmp(&share(a)));
        groups
    }

    /// The mean over all wrong outputs of the cycles from the upset to the first.
    pub fn latency(&self) -> Option<Estimate> {
        let (mut cycles, mut weight, mut is_exact) = (0.0, 0.0, true);
        for site in self.survey.results.sites() {
            if let Some(latency) = site.latency() {
                let share = site.count(Measure::WrongOutput) as f64 / site.trials() as f64;
                (cycles, weight) = (cycles + share * latency.value(), weight + share);
                is_exact &= latency.kind() == Kind::Exact;
            }
        }
        (weight > 0.0).then(
            || if is_exact { Estimate::exact } else { Estimate::approximate }(cycles / weight),
        )
    }

    /// How many flip-flops never failed, and how many of those stayed wrong in some trial.
    pub fn never_failed(&self) -> (usize, usize) {
        let quiet = || self.survey.results.sites().filter(|site| site.count(Measure::Failure) == 0);
        (quiet().count(), quiet().filter(|site| site.count(Measure::Latent) > 0).count())
    }
}

impl Answer for Ranking {
    fn page(&self) -> Page {
        super::page::of(self)
    }

    fn json(&self) -> Value {
        super::json::of(self)
    }
}

impl Part for Ranking {
    const COMMAND: &'static str = "rank";

    fn join(parts: Vec<Self>) -> Option<Self> {
        let group_by = parts.first()?.group_by;
        let (surveys, exact) = parts.into_iter().map(|part| (part.survey, part.exact)).unzip();
        let survey = Survey::join(surveys)?;
        Some(Self { exact: Solved::join(exact, survey.sites.len())?, survey, group_by })
    }

    fn status(&self) -> Status {
        self.survey.status()
    }
}
