//! `upset rank`.

mod exact;
mod json;
mod page;
mod ranking;
mod solved;

use base::Diagnostic;
use faultsim::Site;
use serde_json::json;

pub use exact::ExactRanking;
pub use ranking::Ranking;

use self::solved::Solved;
use crate::campaign::{Campaign, Engine, Job, JobArgs};
use crate::context::Context;
use crate::outcome::{Failure, Outcome};

/// Rank a design's flip-flops by how often an upset makes an output wrong
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  upset rank design.v --hold reset=0 --report ranking.html
  upset rank cpu.v --top cpu --vcd testbench.vcd --group-by register --fit 0.001")]
pub struct Args {
    /// How to find the rates
    #[arg(long, value_enum, default_value_t = Engine::Auto)]
    engine: Engine,
    /// Also give exact rates for an upset in each of the first N cycles
    #[arg(long, value_name = "N", default_value_t = 0)]
    timeline: u64,
    /// The most steps of exact work [default: 6 million for auto, 6,000 million for exact]
    #[arg(long, value_name = "STEPS")]
    work_limit: Option<u64>,
    #[command(flatten)]
    job: JobArgs,
}

pub fn run(all: &Args, context: &Context) -> Result<Outcome, Failure> {
    let args = &all.job;
    let circuit = args.design.circuit(context)?;
    let sites = args.selection.apply(&circuit, Site::flip_flops(&circuit), context.seed)?;
    let campaign = Campaign::new(&args.campaign, &circuit, context)?;
    let model = json!({ "engine": "simulate" });
    let mut job = Job { args, circuit: &circuit, campaign, sites, model };
    if all.engine == Engine::Exact {
        return ExactRanking::run(all, &job, context, || Solved::new(all, &job, context));
    }
    // Every shard solves the whole, so that all choose the engine that a single run would.
    let solved = Solved::new(all, &job, context)?;
    let count = solved.rates.iter().flatten().count();
    if count > 0 && count == job.sites.len() {
        return ExactRanking::run(all, &job, context, || Ok(solved));
    }
    if all.timeline > 0 {
        context.warn(&Diagnostic::new("flip-flops that are sampled have no timeline"));
    }
    if count > 0 {
        job.model = json!({
            "engine": "auto",
            "exact_rates": count,
            "timeline": all.timeline,
            "work_limit": all.work_limit,
        });
    }
    let exact = solved.own(&args.farm);
    job.simulate(context, |survey, _| Ok(Ranking { survey, group_by: args.group_by, exact }))
}
