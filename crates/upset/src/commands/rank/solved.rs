//! The exact engine's part in a ranking. The serialised form is part of stored shards.

use base::Diagnostic;
use faultsim::{Fault, Site};
use probmodel::Estimate;
use serde::{Deserialize, Serialize};
use serde_json::{Number, Value, json};

use super::Args;
use crate::campaign::{Engine, Job, solve};
use crate::context::Context;
use crate::farm::{self, FarmArgs};
use crate::outcome::Failure;

/// What the exact engine found for one flip-flop.
#[derive(Serialize, Deserialize)]
pub struct Rate {
    pub ffr: Estimate,
    pub vulnerable_states: Option<Number>,
    pub timeline: Vec<f64>,
}

impl Rate {
    /// Adds the keys that only the exact engine gives.
    pub fn extend_row(&self, row: &mut Value) {
        row["vss_size"] = json!(self.vulnerable_states);
        if !self.timeline.is_empty() {
            row["timeline"] = self.timeline.clone().into();
        }
    }
}

/// A number of states: an integer, or from 2^64 on a rounded number.
fn count(states: Option<u128>) -> Option<Number> {
    let states = states?;
    u64::try_from(states).ok().map(Number::from).or_else(|| Number::from_f64(states as f64))
}

/// The rates that need no simulation.
#[derive(Default, Serialize, Deserialize)]
pub struct Solved {
    /// One for each site, or none at all.
    pub rates: Vec<Option<Rate>>,
    pub reachable_states: Option<Number>,
}

impl Solved {
    /// Runs the exact engine as far as `--engine` asks for.
    pub fn new(args: &Args, job: &Job, context: &Context) -> Result<Self, Failure> {
        let campaign = &job.campaign;
        let needs_trials = !campaign.options.workload.numbers.is_empty();
        match args.engine {
            Engine::Exact if needs_trials => {
                return Err(Diagnostic::new("--engine exact excludes --number").into());
            }
            Engine::Auto if needs_trials || job.sites.is_empty() => return Ok(Self::default()),
            Engine::Simulate => return Ok(Self::default()),
            Engine::Auto | Engine::Exact => {}
        }
        let mut options = campaign.exact_options(args.engine);
        (options.timeline, options.work_limit) = (args.timeline, args.work_limit);

        let index = |site: &Site| match &site.fault {
            Fault::Upset(flip_flops) => flip_flops[0],
            other => unreachable!("a ranking has only upsets, and no {other:?}"),
        };
        let wanted: Vec<_> = job.sites.iter().map(index).collect();
        let part = solve(job.circuit, &wanted, &options, context)?;
        let rate = |found: seqcheck::FlipFlopRate| Rate {
            ffr: found.ffr,
            vulnerable_states: count(found.vulnerable_states),
            timeline: found.timeline,
        };
        let mut rates: Vec<_> = part.flip_flops.into_iter().map(|found| found.map(rate)).collect();
        if rates.iter().all(Option::is_none) {
            rates.clear();
        }
        Ok(Self { rates, reachable_states: count(part.reachable_states) })
    }

    /// The rates of this process's sites.
    pub fn own(self, farm: &FarmArgs) -> Self {
        Self { rates: farm.own(self.rates), ..self }
    }

    /// The whole, from the parts of all shards, which have so many sites together.
    pub fn join(parts: Vec<Self>, sites: usize) -> Option<Self> {
        let reachable_states = parts.first()?.reachable_states.clone();
        let rates = farm::interleave(parts.into_iter().map(|part| part.rates).collect())?;
        [0, sites].contains(&rates.len()).then_some(Self { rates, reachable_states })
    }

    pub fn rate(&self, site: usize) -> Option<&Rate> {
        self.rates.get(site)?.as_ref()
    }
}
