//! A ranking. Its serde form is the JSON of `upset rank`.

use faultsim::{Measure, Results};
use probmodel::{Estimate, Kind};
use serde::Serialize;

use super::MemoryRate;
use super::rates::{Rates, StateCount};
use crate::farm::{Finished, ShardKeys};
use crate::job::Survey;
use crate::output::{Header, Settings};
use crate::{Context, CoverageRange, GroupBy, NumberError, RiskOverTime, Simulation};

/// The shares of the flip-flops for which the coverage is given.
const PROTECTED_PERCENTS: [usize; 4] = [20, 40, 60, 80];

/// The result of [`rank`](fn@crate::rank). Its serde form is the JSON of `upset rank`, which also
/// has the settings that reproduce it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Ranking {
    #[serde(flatten)]
    header: Header,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// Those of them that could overturn it, such as a reset that was left random.
    pub doubts: Vec<String>,
    #[serde(flatten)]
    pub(super) settings: Settings,
    /// What the trials showed, unless all rates are exact.
    #[serde(flatten)]
    pub sampled: Option<SampledTotals>,
    /// The flip-flops that start at 0 only by assumption.
    pub assumed_initial_values: usize,
    /// The key is there in every exact ranking, and in others if it has a value.
    #[serde(skip_serializing_if = "Option::is_none")]
    reachable_states: Option<Option<StateCount>>,
    /// The mean failure rate of the flip-flops.
    pub mean_ffr: Estimate,
    /// Their summed failure rate in FIT with that of all memories, if they have raw rates.
    pub fit: Option<Estimate>,
    /// What protecting the worst 20%, 40%, 60% and 80% would win.
    pub coverage: Vec<Coverage>,
    /// What the groups are, if any were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group_by: Option<GroupBy>,
    /// The groups, worst first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups: Option<Vec<Group>>,
    /// When each register matters, if every cycle of a recording was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub risk_over_time: Option<RiskOverTime>,
    /// The design's memories, the one with the most failures first.
    pub memories: Vec<MemoryRate>,
    /// Worst first. The bits of a RAM are among them, unless its sites are ranges of addresses.
    pub flip_flops: Vec<RankedFlipFlop>,
    #[serde(flatten)]
    pub(super) shard: Option<ShardKeys>,
    #[serde(skip)]
    pub(super) rates: Rates,
}

/// What the trials of a [`Ranking`] showed of all flip-flops together.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SampledTotals {
    /// How they were run.
    #[serde(flatten)]
    pub simulation: Simulation,
    /// The mean share of upsets that are still latent at the horizon.
    pub latent: Estimate,
    /// The mean cycles from an upset to the first wrong output, if there was one.
    pub latency: Option<Estimate>,
    /// The flip-flops that were not seen to fail, which does not make them safe.
    pub never_failed: usize,
}

/// One flip-flop of a [`Ranking`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RankedFlipFlop {
    /// Its name.
    pub name: String,
    /// Where it was written, if it came from a file that has lines.
    #[serde(flatten)]
    pub source: Option<crate::SourceLine>,
    /// Its place among the selected flip-flops, which are in the design's order. It is not saved.
    #[serde(skip)]
    pub site: usize,
    /// The probability that an upset makes an output wrong, with no alarm in time.
    pub ffr: Estimate,
    /// Limits that are certain to enclose that, if [asked for](crate::RankRequest::bounds).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bounds: Option<Estimate>,
    /// What its trials showed, if there were any.
    #[serde(flatten)]
    pub sampled: Option<SampledRate>,
    /// What the exact engine found besides, if `ffr` comes from that.
    #[serde(flatten)]
    pub solved: Option<SolvedRate>,
    /// `ffr` times its raw rate, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fit: Option<Estimate>,
}

/// What the trials of one flip-flop showed.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SampledRate {
    /// The probability that no output is wrong, but the state still is at the horizon.
    pub latent: Estimate,
    /// The trials that failed.
    pub failures: u64,
    /// All trials.
    pub trials: u64,
    /// The mean cycles from the upset to the first wrong output, if there was one.
    pub latency: Option<Estimate>,
    /// The probability of an alarm in time, if there are alarms.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detected: Option<Estimate>,
    /// The error of each bus that is a number.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub numbers: Vec<NumberError>,
}

/// What the exact engine found for one flip-flop, besides its rate.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SolvedRate {
    /// The reachable states from which an upset can ever fail, if they could be counted.
    pub vss_size: Option<StateCount>,
    /// The rate of an upset in each of [`RankRequest::timeline`](crate::RankRequest) cycles.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub timeline: Vec<f64>,
}

/// What protecting the worst flip-flops would win.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// Their share of all.
    pub protected: f64,
    /// Their number.
    pub flip_flops: usize,
    /// Their share of the summed failure rate, unless nothing failed.
    pub coverage: Option<Estimate>,
    /// What that could become if upsets were watched for longer.
    pub coverage_range: Option<CoverageRange>,
}

/// A register or a module of a [`Ranking`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Group {
    /// Its name.
    pub name: String,
    /// The number of its flip-flops and bits of memory.
    pub flip_flops: usize,
    /// Their mean failure rate.
    pub mean_ffr: Estimate,
    /// Their share of the summed failure rate, unless nothing failed.
    pub share: Option<Estimate>,
    /// Their mean latent share, if there were trials.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub latent: Option<Estimate>,
    /// Their summed failure rate in FIT, if they have raw rates.
    pub fit: Option<Estimate>,
}

impl Ranking {
    pub(crate) fn new(finished: Finished<Rates>, context: &Context) -> Self {
        let Finished { part: rates, seed, shard } = finished;
        let (settings, assumed_initial_values, group_by, reachable_states) = match &rates {
            Rates::Exact(exact) => (
                &exact.settings,
                exact.assumed_initial_values,
                exact.group_by,
                Some(exact.reachable_states),
            ),
            Rates::Sampled(sampled) => (
                &sampled.survey.settings,
                sampled.survey.assumed_initial_values,
                sampled.group_by,
                sampled.exact.reachable_states.map(Some),
            ),
        };
        context.warn_of_all(rates.survey().into_iter().flat_map(Survey::shortfall));
        let mut order = rates.worst_first();
        let fit = rates.fit(&order);
        order.retain(|&site| rates.site(site).places.is_none());
        let coverage = |percent: usize| {
            let flip_flops = order.len() * percent / 100;
            let coverage = rates.share_of_first(flip_flops, &order);
            let coverage_range =
                coverage.map(|share| rates.range_of_first(flip_flops, &order, share.value()));
            Coverage { protected: percent as f64 / 100.0, flip_flops, coverage, coverage_range }
        };
        Self {
            header: Header::new(seed),
            warnings: context.warnings(),
            doubts: context.doubts(),
            settings: settings.clone(),
            sampled: rates.survey().map(|survey| SampledTotals::new(survey, &order)),
            assumed_initial_values,
            reachable_states,
            mean_ffr: rates.mean_ffr(&order),
            fit,
            coverage: PROTECTED_PERCENTS.map(coverage).into(),
            group_by,
            groups: group_by.map(|by| Group::all(&rates, &by.groups(rates.sites()))),
            memories: MemoryRate::all(&rates),
            risk_over_time: rates.survey().and_then(Survey::risk_over_time),
            flip_flops: order.iter().map(|&site| RankedFlipFlop::new(&rates, site)).collect(),
            shard,
            rates,
        }
    }

    /// The number of reachable states, if the exact engine has counted them.
    pub fn reachable_states(&self) -> Option<StateCount> {
        self.reachable_states.flatten()
    }

    /// The counts of the trials, if there were any, by [`RankedFlipFlop::site`]. They give sums
    /// over any flip-flops with their intervals.
    pub fn counts(&self) -> Option<&Results> {
        self.rates.survey().map(|survey| &survey.results)
    }
}

impl SampledTotals {
    fn new(survey: &Survey, sites: &[usize]) -> Self {
        Self {
            simulation: survey.simulation(),
            latent: survey.mean(Measure::Latent, sites),
            latency: mean_latency(&survey.results, sites),
            never_failed: sites
                .iter()
                .filter(|&&site| survey.results.site(site).count(Measure::Failure) == 0)
                .count(),
        }
    }
}

/// The mean of the sites' latencies, each weighted by its probability of a wrong output.
fn mean_latency(results: &Results, sites: &[usize]) -> Option<Estimate> {
    let mut cycles = 0.0;
    let mut weights = 0.0;
    let mut is_exact = true;
    // In the design's order, since a sum's last digit depends on that.
    let mut sites = sites.to_vec();
    sites.sort_unstable();
    for site in sites.into_iter().map(|site| results.site(site)) {
        let Some(latency) = site.latency() else { continue };
        let weight = site.count(Measure::WrongOutput) as f64 / site.trials() as f64;
        cycles += weight * latency.value();
        weights += weight;
        is_exact &= latency.kind() == Kind::Exact;
    }
    let estimate = if is_exact { Estimate::exact } else { Estimate::approximate };
    (weights > 0.0).then(|| estimate(cycles / weights))
}

impl RankedFlipFlop {
    fn new(rates: &Rates, site: usize) -> Self {
        let sampled = rates.survey().map(|survey| {
            let result = survey.results.site(site);
            SampledRate {
                latent: result.rate(Measure::Latent),
                failures: result.count(Measure::Failure),
                trials: result.trials(),
                latency: result.latency(),
                detected: survey.has_alarms.then(|| result.rate(Measure::Detected)),
                numbers: survey.number_errors(site),
            }
        });
        let solved = rates.exact(site).map(|rate| SolvedRate {
            vss_size: rate.vulnerable_states,
            timeline: rate.timeline.clone(),
        });
        let info = rates.site(site);
        let ffr = rates.ffr(site);
        let fit = info.fit.map(|raw| ffr.map(|ffr| raw * ffr));
        Self {
            name: info.name.clone(),
            source: info.source.clone(),
            site,
            ffr,
            bounds: None,
            sampled,
            solved,
            fit,
        }
    }
}

impl Group {
    /// Worst first.
    pub(super) fn all(rates: &Rates, members: &[(&str, Vec<usize>)]) -> Vec<Self> {
        let shares = rates.shares(members.iter().map(|(_, sites)| &sites[..]));
        let group = |((name, sites), share): (&(&str, Vec<usize>), _)| Self {
            name: (*name).to_owned(),
            flip_flops: sites.iter().map(|&site| rates.site(site).size() as usize).sum(),
            mean_ffr: rates.mean_ffr(sites),
            share,
            latent: rates.survey().map(|survey| survey.mean(Measure::Latent, sites)),
            fit: rates.fit(sites),
        };
        let mut groups: Vec<_> = members.iter().zip(shares).map(group).collect();
        let share = |group: &Self| group.share.map_or(0.0, |share| share.value());
        groups.sort_by(|a, b| share(b).total_cmp(&share(a)));
        groups
    }
}
