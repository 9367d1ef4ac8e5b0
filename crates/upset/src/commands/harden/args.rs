//! The flags of `upset harden`.

use std::path::{Path, PathBuf};

use base::{Diagnostic, Pattern, files};
use netlist::Library;
use probmodel::Probability;
use serde_json::{Value, json};
use sfc_alloc::hardening::{Goal, HardenedCell, Options};

use crate::campaign::{CampaignArgs, Engine};
use crate::context::Context;
use crate::design::DesignArgs;
use crate::{output, values};

/// Protect the flip-flops that matter within a budget, and prove the result
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  upset harden design.v --vcd run.vcd --budget 30% -o hard.v --report report.html
  upset harden mapped.v --lib cells.lib --target-coverage 90% -o hard.v --plan plan.txt")]
pub struct Args {
    #[command(flatten)]
    goal: GoalArgs,
    /// The hardened design: Verilog, BLIF or .bench
    #[arg(long, short, value_name = "OUT")]
    pub(super) output: PathBuf,
    /// Also list the chosen flip-flops in this file
    #[arg(long, value_name = "FILE")]
    pub(super) plan: Option<PathBuf>,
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
    /// How to find the rates that the choice rests on
    #[arg(long, value_enum, default_value_t = Engine::Auto)]
    pub(super) engine: Engine,
    /// Take those rates from the saved JSON of `upset rank` or `upset merge`
    #[arg(long, value_name = "FILE.json", conflicts_with = "engine")]
    pub(super) ranking: Option<PathBuf>,
    #[arg(long, hide = true)]
    shard: Option<String>,
    #[command(flatten)]
    pub(super) design: DesignArgs,
    #[command(flatten)]
    pub(super) campaign: CampaignArgs,
}

#[derive(Debug, clap::Args)]
#[group(required = true, multiple = false)]
struct GoalArgs {
    /// The most extra area, voters included, such as 30%
    #[arg(long, value_name = "SHARE", value_parser = values::share)]
    budget: Option<f64>,
    /// The share of the flip-flops to protect
    #[arg(long, value_name = "SHARE", value_parser = part)]
    protect: Option<f64>,
    /// The share of the failures to remove, with the least area
    #[arg(long, value_name = "SHARE", value_parser = part)]
    target_coverage: Option<f64>,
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

impl Args {
    pub(super) fn goal(&self) -> Goal {
        let GoalArgs { budget, protect, target_coverage } = self.goal;
        (budget.map(Goal::Budget).or(protect.map(Goal::Protect)))
            .or(target_coverage.map(Goal::Coverage))
            .expect("one goal is required")
    }

    pub(super) fn libraries(&self) -> &[PathBuf] {
        &self.design.reading.libraries
    }

    pub(super) fn hardening(&self, context: &Context) -> Result<Options, Diagnostic> {
        let mut options = Options::default();
        options.library = Some(Library::read(self.libraries())?);
        options.exclude = self.exclude.iter().map(Pattern::new).collect();
        options.modules = self.copies.iter().map(|(name, n)| (Pattern::new(name), *n)).collect();
        (options.whole_registers, options.progress) =
            (self.whole_registers, context.progress.clone());
        if let (Some(name), Some(residual)) = (&self.hardened_cell, self.cell_residual) {
            let mut cell = HardenedCell::new(name, Probability::new(residual)?);
            cell.cost = self.cell_cost;
            options.hardened_cell = Some(cell);
        }
        Ok(options)
    }

    pub(super) fn check_unsplit(&self) -> Result<(), Diagnostic> {
        if self.shard.is_none() {
            return Ok(());
        }
        Err(Diagnostic::new("harden needs the whole ranking, and so takes no --shard").with_help(
            "run `upset rank --shard`, save the JSON of `upset merge`, and give that as --ranking",
        ))
    }

    /// Finds files that cannot or must not be written, before the work and not after it.
    pub(super) fn check_destinations(&self) -> Result<(), Diagnostic> {
        let refuse = |cause, path: &Path| Err(Diagnostic::new(cause).in_file(path.display()));
        match files::extension(&self.output).as_deref() {
            Some("v" | "sv" | "vg") => {}
            _ if self.hardened_cell.is_some() => {
                return refuse("only Verilog can name a hardened cell", &self.output);
            }
            Some("blif" | "bench" | "aig" | "aag") => {}
            _ => {
                return refuse(
                    "the hardened design is written as .v, .blif or .bench",
                    &self.output,
                );
            }
        }
        let place = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
        let inputs = self.design.files.iter().chain(self.libraries()).chain(&self.ranking);
        let CampaignArgs { vcd, learn_from, workload, .. } = &self.campaign;
        let inputs = inputs.chain(vcd).chain(learn_from).chain(workload);
        let mut taken: Vec<_> = inputs.map(|path| place(path)).collect();
        for path in [&self.output].into_iter().chain(&self.plan) {
            output::check_destination(path)?;
            if taken.contains(&place(path)) {
                return refuse("this file is an input or another output of this command", path);
            }
            taken.push(place(path));
        }
        Ok(())
    }

    /// For the JSON. `engine` made the ranking, unless that was read from a file.
    pub(super) fn settings(&self, engine: Option<&str>) -> Value {
        json!({
            "engine": engine,
            "ranking": self.ranking.as_ref().map(|path| path.display().to_string()),
            "budget": self.goal.budget,
            "protect": self.goal.protect,
            "target_coverage": self.goal.target_coverage,
            "whole_registers": self.whole_registers,
            "exclude": self.exclude,
            "copies": self.copies,
            "hardened_cell": self.hardened_cell,
            "cell_residual": self.cell_residual,
            "cell_cost": self.cell_cost,
        })
    }
}
