//! `upset harden`.

use std::path::PathBuf;

use base::Diagnostic;
use clap::builder::TypedValueParser;
use flow::{Engine, Goal, HardenRequest, HardenedCell, Hardening, MemoryProtection, Style};
use probmodel::Probability;

use crate::campaign::CampaignArgs;
use crate::context::Context;
use crate::design::DesignArgs;
use crate::job::engines;
use crate::outcome::{Failure, FlowAnswer, Outcome};
use crate::values;

/// Protect the flip-flops that matter within a budget, and prove the result
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  upset harden design.v --vcd run.vcd --budget 30% -o hard.v --report report.html
  upset harden core.sv alu.sv --budget 30% --style rtl -o hardened
  upset harden mapped.v --lib cells.lib --power-budget 20% --max-slowdown 0% --style hierarchy -o hard.v
  upset harden mapped.v --lib cells.lib --target-coverage 90% -o hard.v --plan plan.txt")]
pub struct Args {
    #[command(flatten)]
    goal: GoalArgs,
    /// The hardened design: Verilog, BLIF or .bench; with --style rtl, a folder
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,
    /// The form of the hardened design
    #[arg(long, value_parser = styles(), default_value = "flat")]
    style: Style,
    /// With 3, each replica has its own voter and its own copy of the logic that feeds it
    #[arg(long, value_name = "N", value_parser = ["1", "3"], default_value = "1")]
    voters: String,
    /// Add an output that is 1 while some replicas disagree
    #[arg(long, value_name = "NAME")]
    error_output: Option<String>,
    /// What each memory gets, before any flip-flop [default: weigh that against flip-flops]
    #[arg(long, value_name = "CODE", value_parser = codes())]
    memory_protection: Option<MemoryProtection>,
    /// Let the longest path grow by at most this, by our estimate; 0% keeps voters off critical paths
    #[arg(long, value_name = "SHARE", value_parser = values::share)]
    max_slowdown: Option<f64>,
    /// Leave alone the flip-flops that have too little slack in this list from your timing tool
    #[arg(long, value_name = "FILE")]
    slack: Option<PathBuf>,
    /// The slack that a voter needs, in ns [default: its delay, from --lib]
    #[arg(long, value_name = "TIME", requires = "slack", allow_negative_numbers = true)]
    min_slack: Option<f64>,
    /// Also write the names of the replicas to this CSV file
    #[arg(long, value_name = "FILE")]
    name_map: Option<PathBuf>,
    /// Also list the chosen flip-flops in this file
    #[arg(long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// Write AIGER miters and witness circuits for equivalence and correction, for Certifaiger
    #[arg(long, value_name = "FOLDER")]
    certificates: Option<PathBuf>,
    /// Treat all bits of a register alike
    #[arg(long)]
    whole_registers: bool,
    /// Leave these flip-flops alone, such as synchronisers; repeatable
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<String>,
    /// Copy an instance N times with all its logic, and vote on its outputs; repeatable
    #[arg(long, value_name = "INSTANCE=N", value_parser = copies)]
    copies: Vec<(String, u32)>,
    /// Also offer this flip-flop from --lib, which resists upsets by itself
    #[arg(long, value_name = "CELL", requires = "cell_residual")]
    hardened_cell: Option<String>,
    /// Its upset rate, over that of a plain flip-flop
    #[arg(long, value_name = "SHARE", requires = "hardened_cell", value_parser = part)]
    cell_residual: Option<f64>,
    /// Its extra area, over that of the flip-flop it replaces [default: from the library]
    #[arg(long, value_name = "SHARE", requires = "hardened_cell", value_parser = values::share)]
    cell_cost: Option<f64>,
    /// Also harden the synchronisers between clocks
    #[arg(long)]
    synchronisers: bool,
    /// How to find the rates that the choice rests on
    #[arg(long, value_parser = engines(), default_value = "auto")]
    engine: Engine,
    /// Take those rates from the saved JSON of `upset rank` or `upset merge`
    #[arg(long, value_name = "FILE.json", conflicts_with = "engine")]
    ranking: Option<PathBuf>,
    #[arg(long, hide = true)]
    shard: Option<String>,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    campaign: CampaignArgs,
}

#[derive(Debug, clap::Args)]
#[group(required = true, multiple = false)]
struct GoalArgs {
    /// The most extra area, voters included, such as 30%
    #[arg(long, value_name = "SHARE", value_parser = values::share)]
    budget: Option<f64>,
    /// The most extra power, from leakage and the workload's switching
    #[arg(long, value_name = "SHARE", value_parser = values::share)]
    power_budget: Option<f64>,
    /// The share of the flip-flops to protect
    #[arg(long, value_name = "SHARE", value_parser = part)]
    protect: Option<f64>,
    /// The share of the failures to remove, with the least area
    #[arg(long, value_name = "SHARE", value_parser = part)]
    target_coverage: Option<f64>,
}

fn styles() -> impl TypedValueParser<Value = Style> {
    values::one_of([
        ("flat", Style::Flat, "One flat module"),
        (
            "hierarchy",
            Style::Hierarchy,
            "Your Verilog netlist, in which only the chosen flip-flops are replaced",
        ),
        (
            "rtl",
            Style::Rtl,
            "Edited copies of your sources, in which only the chosen registers change",
        ),
    ])
}

fn codes() -> impl TypedValueParser<Value = MemoryProtection> {
    let codes = [
        (MemoryProtection::None, "Nothing"),
        (MemoryProtection::Parity, "A bit that detects an upset"),
        (MemoryProtection::Ecc, "A code that corrects one wrong bit, and detects two"),
        (MemoryProtection::Tmr, "Three copies, and a vote"),
    ];
    values::one_of(codes.map(|(code, help)| (code.name(), code, help)))
}

fn part(text: &str) -> Result<f64, &'static str> {
    values::share(text).ok().filter(|&share| share <= 1.0).ok_or("give a share from 0% to 100%")
}

fn copies(text: &str) -> Result<(String, u32), &'static str> {
    let split =
        text.rsplit_once('=').and_then(|(name, n)| Some((name.to_owned(), n.parse().ok()?)));
    (split.filter(|(_, copies): &(String, u32)| copies % 2 == 1 && (3..=99).contains(copies)))
        .ok_or("give INSTANCE=N, with an odd N from 3 to 99")
}

impl GoalArgs {
    fn goal(&self) -> Goal {
        let goals = [
            self.budget.or(self.power_budget).map(Goal::Budget),
            self.protect.map(Goal::Protect),
            self.target_coverage.map(Goal::Coverage),
        ];
        goals.into_iter().flatten().next().expect("one goal is required")
    }
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    if args.shard.is_some() {
        let problem = Diagnostic::new("harden needs the whole ranking, and so takes no --shard");
        let help =
            "run `upset rank --shard`, save the JSON of `upset merge`, and give that as --ranking";
        return Err(problem.with_help(help).into());
    }
    let mut request = HardenRequest::new(args.design.design(), args.goal.goal(), &args.output);
    request.campaign = args.campaign.campaign();
    request.campaign.periods = args.design.reading.periods();
    request.synchronisers = args.synchronisers;
    request.memory_protection = args.memory_protection;
    request.style = args.style;
    request.triple_voters = args.voters == "3";
    request.error_output = args.error_output.clone();
    request.counts_power = args.goal.power_budget.is_some();
    request.max_slowdown = args.max_slowdown;
    request.slack = args.slack.clone();
    request.min_slack = args.min_slack;
    request.name_map = args.name_map.clone();
    request.plan = args.plan.clone();
    request.certificates = args.certificates.clone();
    request.engine = args.engine;
    request.ranking = args.ranking.clone();
    request.whole_registers = args.whole_registers;
    request.exclude = args.exclude.clone();
    request.copies = args.copies.clone();
    if let (Some(name), Some(residual)) = (&args.hardened_cell, args.cell_residual) {
        let mut cell = HardenedCell::new(name, Probability::new(residual)?);
        cell.cost = args.cell_cost;
        request.hardened_cell = Some(cell);
    }
    let result = flow::harden(&request, context)?;
    let status = result.check.into();
    Ok(Outcome::of(FlowAnswer { result, page: Hardening::page, is_shard: false })
        .with_status(status))
}
