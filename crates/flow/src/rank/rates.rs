//! What the engines find, and the sums over it. The serde forms are part of stored shards.

use faultsim::Measure;
use probmodel::{Estimate, Kind};
use seqcheck::strategy::ExactPart;
use serde::{Deserialize, Serialize};

use crate::farm::{self, Farm, Part};
use crate::job::{CoverageRange, GroupBy, MemoryInfo, Risk, SiteInfo, SiteRisk, Survey};
use crate::output::{Settings, without_rounding};

/// A number of states. Its serde form is a plain number.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum StateCount {
    /// It is below 2⁶⁴.
    Whole(u64),
    /// It is not.
    Rounded(f64),
}

impl StateCount {
    pub(crate) fn new(states: u128) -> Self {
        u64::try_from(states).map_or(Self::Rounded(states as f64), Self::Whole)
    }
}

/// What the exact engine found for one flip-flop.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ExactRate {
    pub ffr: Estimate,
    pub vulnerable_states: Option<StateCount>,
    pub timeline: Vec<f64>,
    /// About what share of its upsets are latent at the horizon, where no survey tells.
    #[serde(default)]
    pub open: f64,
}

/// The rates that need no simulation.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Solved {
    /// One for each site, or none at all.
    pub rates: Vec<Option<ExactRate>>,
    pub reachable_states: Option<StateCount>,
}

impl From<ExactPart> for Solved {
    fn from(part: ExactPart) -> Self {
        let rate = |found: seqcheck::FlipFlopRate| ExactRate {
            ffr: found.ffr,
            vulnerable_states: found.vulnerable_states.map(StateCount::new),
            timeline: found.timeline,
            open: 0.0,
        };
        let mut rates: Vec<_> = part.flip_flops.into_iter().map(|found| found.map(rate)).collect();
        if rates.iter().all(Option::is_none) {
            rates.clear();
        }
        Self { rates, reachable_states: part.reachable_states.map(StateCount::new) }
    }
}

impl Solved {
    /// The rates of this process's sites.
    pub fn own(self, farm: &Farm) -> Self {
        Self { rates: farm.own(self.rates), ..self }
    }

    /// The whole, from the parts of all shards, which have so many sites together.
    fn join(parts: Vec<Self>, sites: usize) -> Option<Self> {
        let reachable_states = parts.first()?.reachable_states;
        let rates = farm::interleave(parts.into_iter().map(|part| part.rates).collect())?;
        [0, sites].contains(&rates.len()).then_some(Self { rates, reachable_states })
    }
}

/// Rates of which none was sampled.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ExactRates {
    pub design: String,
    pub settings: Settings,
    pub assumed_initial_values: usize,
    pub group_by: Option<GroupBy>,
    pub reachable_states: Option<StateCount>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub memories: Vec<MemoryInfo>,
    /// In the design's order.
    pub rows: Vec<(SiteInfo, ExactRate)>,
}

impl ExactRates {
    /// A figure that follows from the rates, and is as good as they are.
    fn derived(&self, value: f64) -> Estimate {
        match self.rows.first().map(|(_, rate)| rate.ffr.kind()) {
            Some(Kind::Approximate) => Estimate::approximate(value),
            _ => Estimate::exact(value),
        }
    }

    /// Σ weight × FFR.
    fn risk(&self, sites: &[usize]) -> f64 {
        let rows = sites.iter().map(|&site| &self.rows[site]);
        rows.fold(0.0, |sum, (info, rate)| sum + rate.ffr.value() * info.weight())
    }
}

impl Part for ExactRates {
    const COMMAND: &'static str = "rank exact";

    fn join(mut parts: Vec<Self>) -> Option<Self> {
        let rows = parts.iter_mut().map(|part| std::mem::take(&mut part.rows)).collect();
        Some(Self { rows: farm::interleave(rows)?, ..parts.into_iter().next()? })
    }
}

/// Rates from a campaign.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SampledRates {
    pub survey: Survey,
    pub group_by: Option<GroupBy>,
    /// Rates that replace the sampled ones of their rows.
    #[serde(default)]
    pub exact: Solved,
}

impl Part for SampledRates {
    const COMMAND: &'static str = "rank";

    fn join(parts: Vec<Self>) -> Option<Self> {
        let group_by = parts.first()?.group_by;
        let (surveys, exact) = parts.into_iter().map(|part| (part.survey, part.exact)).unzip();
        let survey = Survey::join(surveys)?;
        Some(Self { exact: Solved::join(exact, survey.sites.len())?, survey, group_by })
    }

    fn is_partial(&self) -> bool {
        self.survey.is_partial
    }
}

/// The rates of some flip-flops, which are named by their place among those that were asked for.
#[derive(Clone, Debug)]
#[allow(clippy::large_enum_variant, reason = "a call makes one")]
pub enum Rates {
    Exact(ExactRates),
    Sampled(SampledRates),
}

impl Rates {
    pub fn survey(&self) -> Option<&Survey> {
        match self {
            Self::Exact(_) => None,
            Self::Sampled(rates) => Some(&rates.survey),
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Exact(rates) => rates.rows.len(),
            Self::Sampled(rates) => rates.survey.sites.len(),
        }
    }

    pub fn site(&self, site: usize) -> &SiteInfo {
        match self {
            Self::Exact(rates) => &rates.rows[site].0,
            Self::Sampled(rates) => &rates.survey.sites[site],
        }
    }

    pub fn sites(&self) -> impl Iterator<Item = &SiteInfo> {
        (0..self.len()).map(|site| self.site(site))
    }

    pub fn memories(&self) -> &[MemoryInfo] {
        match self {
            Self::Exact(rates) => &rates.memories,
            Self::Sampled(rates) => &rates.survey.memories,
        }
    }

    /// Whether the sites have raw rates. Either all do, or none.
    pub fn has_raw_rates(&self) -> bool {
        self.sites().next().is_some_and(|site| site.fit.is_some())
    }

    pub fn exact(&self, site: usize) -> Option<&ExactRate> {
        match self {
            Self::Exact(rates) => Some(&rates.rows[site].1),
            Self::Sampled(rates) => rates.exact.rates.get(site)?.as_ref(),
        }
    }

    pub fn ffr(&self, site: usize) -> Estimate {
        match self {
            Self::Exact(rates) => rates.rows[site].1.ffr,
            Self::Sampled(rates) => {
                self.exact(site).map_or_else(|| rates.survey.failure(site), |rate| rate.ffr)
            }
        }
    }

    /// The sites by falling weight × FFR.
    pub fn worst_first(&self) -> Vec<usize> {
        let mut order =
            self.survey().map_or_else(|| (0..self.len()).collect(), Survey::worst_first);
        if (0..self.len()).any(|site| self.exact(site).is_some()) {
            let risk = |site| self.ffr(site).value() * self.site(site).weight();
            order.sort_by(|&a, &b| risk(b).total_cmp(&risk(a)));
        }
        order
    }

    pub fn mean_ffr(&self, sites: &[usize]) -> Estimate {
        match self {
            Self::Exact(rates) => {
                let sum: f64 = sites.iter().map(|&site| self.ffr(site).value()).sum();
                without_rounding(rates.derived(sum / sites.len().max(1) as f64))
            }
            Self::Sampled(rates) => rates.survey.mean(Measure::Failure, sites),
        }
    }

    /// The failure rate of some sites in FIT, if they have raw rates.
    pub fn fit(&self, sites: &[usize]) -> Option<Estimate> {
        self.has_raw_rates().then(|| match self {
            Self::Exact(rates) => rates.derived(rates.risk(sites)),
            Self::Sampled(rates) => rates.survey.total(Measure::Failure, sites).estimate(),
        })
    }

    /// The share of the summed risk that the first `count` sites of `order` have, unless nothing
    /// fails.
    pub fn share_of_first(&self, count: usize, order: &[usize]) -> Option<Estimate> {
        let (first, rest) = order.split_at(count);
        match self {
            Self::Exact(rates) => {
                let whole = rates.risk(order);
                (whole > 0.0).then(|| rates.derived(rates.risk(first) / whole))
            }
            Self::Sampled(SampledRates { survey, .. }) => survey
                .total(Measure::Failure, first)
                .share_beside(&survey.total(Measure::Failure, rest)),
        }
    }

    /// What that `share` could become if upsets were watched for longer.
    pub fn range_of_first(&self, count: usize, order: &[usize], share: f64) -> CoverageRange {
        let protected = |(rank, &site)| (self.risk(site), f64::from(rank < count));
        Risk(order.iter().enumerate().map(protected).collect()).range_around(share)
    }

    fn risk(&self, site: usize) -> SiteRisk {
        let weight = self.site(site).weight();
        match self {
            Self::Exact(rates) => {
                let ExactRate { ffr, open, .. } = rates.rows[site].1;
                SiteRisk { seen: weight * ffr.value(), open: weight * open }
            }
            Self::Sampled(rates) => SiteRisk::of(rates.survey.results.site(site), weight),
        }
    }

    /// What a headline must add to the mean failure rate; see [`Survey::open_range`].
    pub fn open_range(&self, mean: Estimate) -> String {
        match self {
            Self::Exact(ExactRates { rows, settings, .. }) => {
                let open: f64 = rows.iter().map(|(_, rate)| rate.open).sum();
                let horizon = settings.get("horizon").and_then(|cycles| cycles.as_u64());
                crate::job::open_range(mean, open / rows.len().max(1) as f64, horizon)
            }
            Self::Sampled(rates) => rates.survey.open_range(mean),
        }
    }

    /// The share of the summed risk of each of some groups of sites.
    pub fn shares<'a>(&self, groups: impl Iterator<Item = &'a [usize]>) -> Vec<Option<Estimate>> {
        match self {
            Self::Exact(rates) => {
                let whole = rates.risk(&self.worst_first());
                groups
                    .map(|sites| (whole > 0.0).then(|| rates.derived(rates.risk(sites) / whole)))
                    .collect()
            }
            Self::Sampled(SampledRates { survey, .. }) => {
                let all: Vec<_> = (0..self.len()).collect();
                let whole = survey.total(Measure::Failure, &all);
                groups.map(|sites| survey.total(Measure::Failure, sites).share_of(&whole)).collect()
            }
        }
    }
}
