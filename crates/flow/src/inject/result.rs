//! The result of an injection. Its serde form is the JSON of `upset inject`.

use faultsim::{DualPoint, Measure, Safety};
use probmodel::Estimate;
use serde::{Deserialize, Serialize};

use super::{Dependability, FaultModel, Scrubbing};
use crate::farm::{self, Finished, Part, ShardKeys};
use crate::job::Survey;
use crate::output::{Header, Settings};
use crate::{Context, GroupBy, NumberError, RiskOverTime, Simulation, Verdict};

/// What the campaign found. The serde form is part of stored shards.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Outcomes {
    pub survey: Survey,
    pub fault: String,
    pub is_permanent: bool,
    /// Whether there are alarms or raw rates, so that the page shows the safety metrics.
    pub is_about_safety: bool,
    pub dual_point: Option<Vec<DualPoint>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verdicts: Option<Vec<Verdict>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scrubbing: Option<Scrubbing>,
    pub group_by: Option<GroupBy>,
}

impl Part for Outcomes {
    const COMMAND: &'static str = "inject";

    fn join(parts: Vec<Self>) -> Option<Self> {
        let classes: Option<Vec<_>> = parts.iter().map(|part| part.dual_point.clone()).collect();
        let survey = Survey::join(parts.iter().map(|part| part.survey.clone()).collect())?;
        let dual_point = match classes {
            Some(classes) => {
                Some(farm::interleave(classes).filter(|all| all.len() == survey.sites.len())?)
            }
            None => None,
        };
        let verdicts: Option<Vec<_>> = parts.iter().map(|part| part.verdicts.clone()).collect();
        let verdicts = match verdicts {
            Some(parts) => {
                Some(farm::interleave(parts).filter(|all| all.len() == survey.sites.len())?)
            }
            None => None,
        };
        Some(Self { survey, dual_point, verdicts, ..parts.into_iter().next()? })
    }

    fn is_partial(&self) -> bool {
        self.survey.is_partial
    }
}

/// The result of [`inject`](fn@crate::inject). Its serde form is the JSON of `upset inject`, which
/// also has the settings that reproduce it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Injection {
    #[serde(flatten)]
    header: Header,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// Those of them that could overturn it, such as a reset that was left random.
    pub doubts: Vec<String>,
    #[serde(flatten)]
    settings: Settings,
    /// How the trials were run.
    #[serde(flatten)]
    pub simulation: Simulation,
    /// The flip-flops that start at 0 only by assumption.
    pub assumed_initial_values: usize,
    /// All sites together. Background sites overlap and are no single faults, so they have no sum.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total: Option<Totals>,
    /// For upsets in an FPGA that have raw rates.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dependability: Option<Dependability>,
    /// The totals of each instance, without those inside it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub modules: Option<Vec<NamedTotals>>,
    /// What the groups are, if any were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group_by: Option<GroupBy>,
    /// The groups, in the design's order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub groups: Option<Vec<NamedTotals>>,
    /// When each register matters, if every cycle of a recording was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub risk_over_time: Option<RiskOverTime>,
    /// Worst first.
    pub sites: Vec<InjectedSite>,
    #[serde(flatten)]
    pub(super) shard: Option<ShardKeys>,
    #[serde(skip)]
    pub(super) outcomes: Outcomes,
}

/// How the trials of some sites ended. The probabilities are means over them, and the first four add up to 1.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Totals {
    /// The number of sites.
    pub sites: usize,
    /// An output was wrong, with no alarm in time.
    pub failure: Estimate,
    /// An alarm was raised in time.
    pub detected: Estimate,
    /// Neither, but the state was still wrong at the horizon.
    pub latent: Estimate,
    /// The fault left no trace.
    pub masked: Estimate,
    /// In an FPGA: an output was wrong, and the state is right again after the scrub.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recovered: Option<Estimate>,
    /// In an FPGA: an output was wrong, and the state still is at the horizon.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub persistent: Option<Estimate>,
    /// ISO 26262's classes and metrics.
    pub safety: Safety,
}

/// A register or a module of an [`Injection`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NamedTotals {
    /// Its sites together.
    #[serde(flatten)]
    pub totals: Totals,
    /// Its name.
    pub name: String,
}

/// One site of an [`Injection`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct InjectedSite {
    /// Its name.
    pub name: String,
    /// Where it was written, if it came from a file that has lines.
    #[serde(flatten)]
    pub source: Option<crate::SourceLine>,
    /// The probability of a wrong output with no alarm in time.
    pub failure: Estimate,
    /// The probability of an alarm in time.
    pub detected: Estimate,
    /// The probability of neither, with the state still wrong at the horizon.
    pub latent: Estimate,
    /// In an FPGA: an output was wrong, and the state is right again after the scrub.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recovered: Option<Estimate>,
    /// In an FPGA: an output was wrong, and the state still is at the horizon.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub persistent: Option<Estimate>,
    /// The trials that failed.
    pub failures: u64,
    /// All trials.
    pub trials: u64,
    /// The number of the first that failed, for a [`TraceRequest`](crate::TraceRequest).
    pub first_failure: Option<u64>,
    /// What it does together with a second fault, if that was searched.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dual_point: Option<DualPoint>,
    /// What it can do under any inputs, if proofs were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Verdict>,
    /// The error of each bus that is a number.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub numbers: Vec<NumberError>,
}

impl Injection {
    pub(crate) fn new(finished: Finished<Outcomes>, context: &Context) -> Self {
        let Finished { part: outcomes, seed, shard } = finished;
        let survey = &outcomes.survey;
        context.warn_of_all(survey.shortfall());
        let order = survey.worst_first();
        let sites_add_up = outcomes.fault != FaultModel::Background.name();
        Self {
            header: Header::new(seed),
            warnings: context.warnings(),
            doubts: context.doubts(),
            settings: survey.settings.clone(),
            simulation: survey.simulation(),
            assumed_initial_values: survey.assumed_initial_values,
            total: sites_add_up.then(|| outcomes.totals(&order)),
            dependability: outcomes.scrubbing.and_then(|fpga| fpga.dependability(survey)),
            modules: sites_add_up.then(|| outcomes.groups(GroupBy::Module)),
            group_by: outcomes.group_by,
            groups: outcomes.group_by.map(|by| outcomes.groups(by)),
            risk_over_time: survey.risk_over_time(),
            sites: order.iter().map(|&site| outcomes.site(site)).collect(),
            shard,
            outcomes,
        }
    }
}

impl Outcomes {
    fn totals(&self, sites: &[usize]) -> Totals {
        let survey = &self.survey;
        let weights: Vec<_> =
            sites.iter().map(|&site| (site, survey.sites[site].weight())).collect();
        let dual_point = self.dual_point.as_deref();
        let safety = match &self.verdicts {
            Some(verdicts) => {
                let proofs: Vec<_> = verdicts.iter().map(|verdict| verdict.proved()).collect();
                Safety::with_proofs(&survey.results, &weights, dual_point, &proofs)
            }
            None => Safety::new(&survey.results, &weights, dual_point),
        };
        Totals {
            sites: sites.len(),
            failure: survey.mean(Measure::Failure, sites),
            detected: survey.mean(Measure::Detected, sites),
            latent: survey.mean(Measure::Latent, sites),
            masked: survey.mean(Measure::Masked, sites),
            recovered: self.scrubbing.map(|_| survey.mean(Measure::Recovered, sites)),
            persistent: self.scrubbing.map(|_| survey.mean(Measure::Persistent, sites)),
            safety,
        }
    }

    fn groups(&self, by: GroupBy) -> Vec<NamedTotals> {
        let named = |(name, sites): (&str, Vec<usize>)| NamedTotals {
            totals: self.totals(&sites),
            name: name.to_owned(),
        };
        by.groups(&self.survey.sites).into_iter().map(named).collect()
    }

    fn site(&self, site: usize) -> InjectedSite {
        let result = self.survey.results.site(site);
        let verdict = self.verdicts.as_ref().map(|verdicts| verdicts[site]);
        let never_fails = verdict.and_then(Verdict::proved).is_some();
        InjectedSite {
            verdict,
            name: self.survey.sites[site].name.clone(),
            source: self.survey.sites[site].source.clone(),
            failure: if never_fails { Estimate::exact(0.0) } else { result.failure() },
            detected: result.rate(Measure::Detected),
            latent: result.rate(Measure::Latent),
            recovered: self.scrubbing.map(|_| result.rate(Measure::Recovered)),
            persistent: self.scrubbing.map(|_| result.rate(Measure::Persistent)),
            failures: result.count(Measure::Failure),
            trials: result.trials(),
            first_failure: result.first_failure(),
            dual_point: self.dual_point.as_ref().map(|classes| classes[site]),
            numbers: self.survey.number_errors(site),
        }
    }
}
