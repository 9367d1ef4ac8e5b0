//! The result of a proof. Its serde form is the JSON of `upset prove`.

use netlist::Circuit;
use seqcheck::SiteVerdict;
use serde::{Deserialize, Serialize};

use super::Evidence;
use crate::farm::{Finished, Part, ShardKeys, interleave};
use crate::output::{Header, Settings};
use crate::{Context, FaultModel};

/// What a site's fault can do, from any cycle on and under any inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// The time ran out, or the model is approximate. This says nothing about safety.
    Unknown,
    /// It never changes an output.
    Robust,
    /// It never changes one without an alarm in time.
    Detected,
    /// It can, as a replayed witness has shown.
    Vulnerable,
}

impl Verdict {
    pub(crate) fn of(verdict: &SiteVerdict) -> Self {
        match verdict {
            SiteVerdict::Robust(_) => Self::Robust,
            SiteVerdict::Detected { .. } => Self::Detected,
            SiteVerdict::Vulnerable(..) => Self::Vulnerable,
            _ => Self::Unknown,
        }
    }

    /// Its name in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unknown => "unknown",
            Self::Robust => "robust",
            Self::Detected => "detected",
            Self::Vulnerable => "vulnerable",
        }
    }
}

/// What the provers found. The serde form is part of stored shards.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Verdicts {
    pub design: String,
    pub assumed_initial_values: usize,
    /// In the design's order.
    pub rows: Vec<Row>,
    pub held: Vec<String>,
    #[serde(default)]
    pub free_clocks: Vec<String>,
    /// What could overturn the verdicts.
    #[serde(default)]
    pub doubts: Vec<String>,
    /// Of several shards, the longest.
    pub seconds: f64,
    pub settings: Settings,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Row {
    pub name: String,
    pub verdict: Verdict,
    pub how: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seen_to_fail: Option<bool>,
    pub upset_cycle: Option<u64>,
    pub failure_cycle: Option<u64>,
    pub output: Option<String>,
    pub evidence: Evidence,
}

impl Row {
    pub fn new(circuit: &Circuit, name: String, verdict: &SiteVerdict, evidence: Evidence) -> Self {
        let how = match verdict {
            SiteVerdict::Robust(method)
            | SiteVerdict::Detected { method, .. }
            | SiteVerdict::Vulnerable(method, _) => method.to_string(),
            _ if circuit.is_approximate() => "approximate model".to_owned(),
            _ => "time limit".to_owned(),
        };
        let (witness, seen_to_fail) = match verdict {
            SiteVerdict::Vulnerable(_, witness) => (Some(witness), None),
            SiteVerdict::Detected { can_fail, .. } => (None, Some(*can_fail)),
            _ => (None, None),
        };
        Self {
            name,
            verdict: Verdict::of(verdict),
            how,
            seen_to_fail,
            upset_cycle: witness.map(|witness| witness.upset_cycle()),
            failure_cycle: witness.map(|witness| witness.failure_cycle()),
            output: witness.map(|witness| circuit.outputs()[witness.output()].name.clone()),
            evidence,
        }
    }
}

impl Verdicts {
    /// Whether each site is an upset of one flip-flop. The first release stored no other.
    pub fn are_of_flip_flops(&self) -> bool {
        self.settings.get("fault").is_none_or(|fault| fault == FaultModel::Seu.name())
            && self.settings.get("pairs").is_none_or(|pairs| pairs == false)
    }
}

/// Each site is in one shard, so verdicts cannot conflict.
impl Part for Verdicts {
    const COMMAND: &'static str = "prove";

    fn join(mut parts: Vec<Self>) -> Option<Self> {
        let seconds = parts.iter().map(|part| part.seconds).fold(0.0, f64::max);
        let rows = parts.iter_mut().map(|part| std::mem::take(&mut part.rows)).collect();
        Some(Self { rows: interleave(rows)?, seconds, ..parts.into_iter().next()? })
    }
}

/// The result of [`prove`](fn@crate::prove). Its serde form is the JSON of `upset prove`, which also
/// has the settings that it was made with.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Proof {
    #[serde(flatten)]
    header: Header,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// Those that could overturn it, such as a model that only approximates the design.
    pub doubts: Vec<String>,
    #[serde(flatten)]
    settings: Settings,
    /// The clocks whose edges may come in any order.
    pub free_clocks: Vec<String>,
    /// The inputs that the verdicts assume to be pinned, as `PORT=LEVEL`.
    pub held: Vec<String>,
    /// The flip-flops that start at 0 only by assumption.
    pub assumed_initial_values: usize,
    /// The wall time.
    pub seconds: f64,
    /// The number of unknown sites.
    pub unknown: usize,
    /// That of the robust ones.
    pub robust: usize,
    /// That of the detected ones.
    pub detected: usize,
    /// That of the vulnerable ones.
    pub vulnerable: usize,
    #[serde(flatten)]
    sites: Listed,
    #[serde(flatten)]
    pub(super) shard: Option<ShardKeys>,
    #[serde(skip)]
    pub(super) verdicts: Verdicts,
}

/// The sites, under the key that says what they are.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
enum Listed {
    FlipFlops(Vec<ProvedSite>),
    Sites(Vec<ProvedSite>),
}

/// One site of a [`Proof`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ProvedSite {
    /// Its name.
    pub name: String,
    /// Its verdict.
    pub verdict: Verdict,
    /// The method that decided it, or why none did.
    pub how: String,
    /// For a detected site: whether it was seen to change an output. If not, it may even be robust.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seen_to_fail: Option<bool>,
    /// What backs the verdict.
    #[serde(flatten)]
    pub evidence: Evidence,
}

impl Proof {
    pub(crate) fn new(finished: Finished<Verdicts>, context: &Context) -> Self {
        let Finished { part: verdicts, seed, shard } = finished;
        let count = |verdict| verdicts.rows.iter().filter(|row| row.verdict == verdict).count();
        let site = |row: &Row| ProvedSite {
            name: row.name.clone(),
            verdict: row.verdict,
            how: row.how.clone(),
            seen_to_fail: row.seen_to_fail,
            evidence: row.evidence.clone(),
        };
        let sites = verdicts.rows.iter().map(site).collect();
        Self {
            header: Header::new(seed),
            warnings: context.warnings(),
            doubts: verdicts.doubts.clone(),
            settings: verdicts.settings.clone(),
            free_clocks: verdicts.free_clocks.clone(),
            held: verdicts.held.clone(),
            assumed_initial_values: verdicts.assumed_initial_values,
            seconds: verdicts.seconds,
            unknown: count(Verdict::Unknown),
            robust: count(Verdict::Robust),
            detected: count(Verdict::Detected),
            vulnerable: count(Verdict::Vulnerable),
            sites: match verdicts.are_of_flip_flops() {
                true => Listed::FlipFlops(sites),
                false => Listed::Sites(sites),
            },
            shard,
            verdicts,
        }
    }

    /// Each site, in the design's order. The JSON has single upsets as `flip_flops`, and all else as
    /// `sites`.
    pub fn sites(&self) -> &[ProvedSite] {
        let (Listed::FlipFlops(sites) | Listed::Sites(sites)) = &self.sites;
        sites
    }
}
