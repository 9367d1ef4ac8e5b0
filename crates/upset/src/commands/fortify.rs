//! `upset fortify`.

use std::path::PathBuf;

use clap::builder::TypedValueParser;
use flow::internal::STRATEGIES;
use flow::{Budget, Fortification, FortifyRequest, Strategy};

use crate::campaign::CampaignArgs;
use crate::context::Context;
use crate::design::DesignArgs;
use crate::outcome::{Failure, FlowAnswer, Outcome};
use crate::values;

/// Triplicate the logic whose upsets matter, in an FPGA or in gates, and prove the result
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  upset fortify mapped.v --vcd run.vcd --budget 50% -o fortified.v --report report.html
  upset fortify design.v --map ice40 --budget 400luts -o fortified.v
  upset fortify adder.v --number sum --method gates --budget 100% -o fortified.v")]
pub struct Args {
    /// The most that may be added, voters included: a share of the area or of the look-up tables,
    /// such as 30%, or a number of those, such as 400luts
    #[arg(long, value_name = "AMOUNT", value_parser = budget)]
    budget: Budget,
    /// The fortified design: Verilog, or for plain gates BLIF or .bench
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,
    /// How to share the budget [default: whichever predicts the fewest failures]
    #[arg(long, value_parser = strategies())]
    method: Option<Strategy>,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    campaign: CampaignArgs,
}

fn budget(text: &str) -> Result<Budget, &'static str> {
    let budget = match text.to_ascii_lowercase().strip_suffix("luts") {
        Some(count) => count.trim().parse().ok().map(Budget::Luts),
        None => values::share(text).ok().map(Budget::Share),
    };
    budget.ok_or("give a share such as 30%, or look-up tables such as 400luts")
}

fn strategies() -> impl TypedValueParser<Value = Strategy> {
    values::one_of(STRATEGIES.map(|(name, strategy)| {
        let help = match name {
            "optimal" => "Among modules, at the maximum of the paper's Eq. 6",
            "iterated" => "Among modules, by its Eq. 8 again and again",
            "linearised" => "Among modules, by its Eq. 8",
            "equal-criticality" => "Among modules, in proportion to their criticality",
            _ => "To the worst gates, whatever module they are in",
        };
        (name, strategy, help)
    }))
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let mut request = FortifyRequest::new(args.design.design(), args.budget, &args.output);
    request.campaign = args.campaign.campaign();
    request.strategy = args.method;
    let result = flow::fortify(&request, context)?;
    let status = result.check.into();
    Ok(Outcome::of(FlowAnswer { result, page: Fortification::page, is_shard: false })
        .with_status(status))
}
