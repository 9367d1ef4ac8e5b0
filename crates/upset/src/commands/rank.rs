//! `upset rank`.

use flow::internal::rank_on;
use flow::{Engine, RankRequest, Ranking};

use crate::context::Context;
use crate::job::{JobArgs, engines};
use crate::outcome::{Failure, FlowAnswer, Outcome, Status};

/// Rank a design's flip-flops by how often an upset makes an output wrong
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  upset rank design.v --hold reset=0 --report ranking.html
  upset rank cpu.v --top cpu --vcd testbench.vcd --group-by register --fit 0.001")]
pub struct Args {
    /// How to find the rates
    #[arg(long, value_parser = engines(), default_value = "auto")]
    engine: Engine,
    /// Also give exact rates for an upset in each of the first N cycles
    #[arg(long, value_name = "N", default_value_t = 0)]
    timeline: u64,
    /// The most steps of exact work [default: 6 million for auto, 6,000 million for exact]
    #[arg(long, value_name = "STEPS")]
    work_limit: Option<u64>,
    /// In a large design, solve the flip-flops with small cones exactly, and give the others certain
    /// bounds; those are close under a short --horizon
    #[arg(long, conflicts_with_all = ["shard", "slurm"])]
    bounds: bool,
    #[command(flatten)]
    job: JobArgs,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let mut request = RankRequest::new(args.job.design.design());
    request.job = args.job.job(args.engine);
    request.timeline = args.timeline;
    request.work_limit = args.work_limit;
    request.bounds = args.bounds;
    let result =
        args.job.farm.with_cluster(context, |cluster| rank_on(cluster, &request, context))?;
    let is_partial = result.sampled.as_ref().is_some_and(|sampled| sampled.simulation.partial);
    let answer = FlowAnswer { result, page: Ranking::page, is_shard: request.job.shard.is_some() };
    Ok(Outcome::of(answer).with_status(if is_partial { Status::Interrupted } else { Status::Done }))
}
