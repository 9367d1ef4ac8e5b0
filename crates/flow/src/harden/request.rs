//! What to harden, and how.

use std::path::PathBuf;

use base::{Diagnostic, Pattern};
use netlist::{Circuit, Library};
use serde_json::{Value, json};
use sfc_alloc::hardening::Options;

use crate::destinations::{check_design_file, is_verilog, will_write_apart};
use crate::output::path_text;
use crate::{Campaign, Context, Design, Engine, Goal, HardenedCell};

/// What to [`harden`](fn@crate::harden).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HardenRequest {
    /// The design. Voters and areas come from its libraries, if it has any.
    pub design: Design,
    /// The workload under which it is ranked and measured.
    pub campaign: Campaign,
    /// What to aim for.
    pub goal: Goal,
    /// Where to write the hardened design: `.v`, `.blif` or `.bench`.
    pub output: PathBuf,
    /// Where to list the chosen flip-flops too.
    pub plan: Option<PathBuf>,
    /// How to find the rates that the choice rests on.
    pub engine: Engine,
    /// Takes those rates from the saved JSON of a [`Ranking`](crate::Ranking) instead.
    pub ranking: Option<PathBuf>,
    /// Treats all bits of a register alike.
    pub whole_registers: bool,
    /// Patterns of flip-flops to leave alone.
    pub exclude: Vec<String>,
    /// Also hardens the synchronisers between clocks.
    pub synchronisers: bool,
    /// Patterns of instances to copy with all their logic, each with an odd number of copies.
    pub copies: Vec<(String, u32)>,
    /// A flip-flop of the libraries to offer beside triplication.
    pub hardened_cell: Option<HardenedCell>,
}

impl HardenRequest {
    /// Triplication of single flip-flops, chosen under fair random inputs.
    pub fn new(design: Design, goal: Goal, output: impl Into<PathBuf>) -> Self {
        Self {
            design,
            campaign: Campaign::default(),
            goal,
            output: output.into(),
            plan: None,
            engine: Engine::Auto,
            ranking: None,
            whole_registers: false,
            exclude: Vec::new(),
            synchronisers: false,
            copies: Vec::new(),
            hardened_cell: None,
        }
    }

    /// What the allocator may use, and on what.
    pub(super) fn options(&self, context: &Context) -> Result<Options, Diagnostic> {
        let mut options = Options::default();
        options.library = Some(Library::read(&self.design.reading.libraries)?);
        options.hardened_cell = self.hardened_cell.clone();
        options.exclude = self.exclude.iter().map(Pattern::new).collect();
        options.synchronisers = self.synchronisers;
        options.whole_registers = self.whole_registers;
        options.modules = self.copies.iter().map(|(name, n)| (Pattern::new(name), *n)).collect();
        options.progress = context.progress.clone();
        Ok(options)
    }

    /// Finds files that cannot or must not be written, before the work and not after it.
    pub(super) fn check_destinations(&self) -> Result<(), Diagnostic> {
        if self.hardened_cell.is_some() && !is_verilog(&self.output) {
            let problem = Diagnostic::new("only Verilog can name a hardened cell");
            return Err(problem.in_file(self.output.display()));
        }
        check_design_file(&self.output)?;
        let design = self.design.files.iter().chain(&self.design.reading.libraries);
        let inputs = design.chain(&self.ranking).chain(self.campaign.files());
        will_write_apart(inputs, [&self.output].into_iter().chain(&self.plan))
    }

    /// Finds a format that cannot hold the design, before the work too.
    pub(super) fn check_format(&self, circuit: &Circuit) -> Result<(), Diagnostic> {
        let is_plain =
            circuit.timing().is_none() && circuit.outputs().iter().all(|o| !o.is_implied);
        if is_plain || is_verilog(&self.output) {
            return Ok(());
        }
        let cause = "only Verilog can hold several clocks, latches and tri-state drivers";
        Err(Diagnostic::new(cause).in_file(self.output.display()))
    }

    /// For the result's key `hardening`. `engine` made the ranking, unless that was read from a file.
    pub(super) fn settings(&self, engine: Option<&str>) -> Value {
        let cell = self.hardened_cell.as_ref();
        let mut settings = json!({
            "engine": engine,
            "ranking": self.ranking.as_ref().map(path_text),
            "budget": null,
            "protect": null,
            "target_coverage": null,
            "whole_registers": self.whole_registers,
            "exclude": self.exclude,
            "synchronisers": self.synchronisers,
            "copies": self.copies,
            "hardened_cell": cell.map(|cell| &cell.name),
            "cell_residual": cell.map(|cell| cell.residual),
            "cell_cost": cell.and_then(|cell| cell.cost),
        });
        match self.goal {
            Goal::Budget(share) => settings["budget"] = share.into(),
            Goal::Protect(share) => settings["protect"] = share.into(),
            Goal::Coverage(share) => settings["target_coverage"] = share.into(),
            other => unreachable!("{other:?} is missing here"),
        }
        settings
    }
}
