//! `upset states`.

use flow::{States, StatesRequest};

use crate::campaign::CampaignArgs;
use crate::context::Context;
use crate::design::DesignArgs;
use crate::job::SiteArgs;
use crate::outcome::{Failure, FlowAnswer, Outcome};

/// List the states in which an upset of each flip-flop can fail, and how likely it is to in each
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:
  upset states controller.v --hold reset=0 --only 'state[*]' --window steady --horizon inf")]
pub struct Args {
    /// Divide all states, and not only the reachable ones
    #[arg(long)]
    all_states: bool,
    /// The most cubes to list for a flip-flop, and the most states [default: 1000]
    #[arg(long, value_name = "N")]
    most: Option<usize>,
    /// The most steps of work for the sets, and again for the factors [default: 6,000 million]
    #[arg(long, value_name = "STEPS")]
    work_limit: Option<u64>,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    campaign: CampaignArgs,
    #[command(flatten)]
    sites: SiteArgs,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let mut request = StatesRequest::new(args.design.design());
    request.campaign = args.campaign.campaign();
    request.selection = args.sites.selection();
    request.all_states = args.all_states;
    request.most = args.most.unwrap_or(request.most);
    request.work_limit = args.work_limit;
    let result = flow::states(&request, context)?;
    Ok(Outcome::of(FlowAnswer { result, page: States::page, is_shard: false }))
}
