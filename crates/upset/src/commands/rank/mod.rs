//! `upset rank`.

mod json;
mod page;
mod ranking;

use clap::ValueEnum;
use faultsim::Site;
use serde_json::json;

pub use ranking::Ranking;

use crate::campaign::{Campaign, Job, JobArgs};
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
    #[command(flatten)]
    job: JobArgs,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Engine {
    /// Exact where that is cheap
    Auto,
    /// Inject upsets in many trials
    Simulate,
}

pub fn run(Args { job: args, .. }: &Args, context: &Context) -> Result<Outcome, Failure> {
    let circuit = args.design.circuit(context)?;
    let sites = args.selection.apply(&circuit, Site::flip_flops(&circuit), context.seed)?;
    let campaign = Campaign::new(&args.campaign, &circuit, context)?;
    let job =
        Job { args, circuit: &circuit, campaign, sites, model: json!({ "engine": "simulate" }) };
    job.simulate(context, |survey, _| Ok(Ranking { survey, group_by: args.group_by }))
}
