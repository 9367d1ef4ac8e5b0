//! What to harden, and how.

use std::path::PathBuf;

use base::{Diagnostic, Pattern, files};
use netlist::{Circuit, Library};
use serde::Serialize;
use serde_json::{Value, json};
use sfc_alloc::hardening::Options;

use crate::destinations::{check_design_file, is_verilog, will_write_apart};
use crate::output::path_text;
use crate::{Campaign, Context, Design, Engine, Goal, HardenedCell, MemoryProtection};

const NETLIST_OF_VHDL: &str = "hardened.v";

/// The form in which a hardened design is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Style {
    /// One flat module, in any format.
    #[default]
    Flat,
    /// The design's own Verilog as one file, in which only the chosen flip-flops are replaced.
    /// Instances that are hardened differently get a copy of their module each.
    Hierarchy,
    /// A folder with edited copies of the sources. A register is hardened whole, and alike in all
    /// instances of its module.
    Rtl,
}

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
    /// Where to write the hardened design: `.v`, `.blif` or `.bench`, or for [`Style::Rtl`] a folder.
    pub output: PathBuf,
    /// In which form.
    pub style: Style,
    /// Where to write a table of the replicas' names too.
    pub name_map: Option<PathBuf>,
    /// Gives each replica a voter of its own, and a copy of all logic that feeds it.
    pub triple_voters: bool,
    /// An output to add, which is 1 while some replicas disagree.
    pub error_output: Option<String>,
    /// Makes the goal count in power, and not in area.
    pub counts_power: bool,
    /// The share by which the longest path may grow, by our own estimate.
    pub max_slowdown: Option<f64>,
    /// A list of flip-flops and their slacks. Those with too little are left alone.
    pub slack: Option<PathBuf>,
    /// The slack that a voter needs. By default, that is its delay in ns by the library.
    pub min_slack: Option<f64>,
    /// Where to list the chosen flip-flops too.
    pub plan: Option<PathBuf>,
    /// A folder for certificates of equivalence and of the corrected flip-flops.
    pub certificates: Option<PathBuf>,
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
    /// What each memory gets that is not excluded. By default, that is weighed against flip-flops.
    pub memory_protection: Option<MemoryProtection>,
}

impl HardenRequest {
    /// Triplication of single flip-flops, chosen under fair random inputs.
    pub fn new(design: Design, goal: Goal, output: impl Into<PathBuf>) -> Self {
        Self {
            design,
            campaign: Campaign::default(),
            goal,
            output: output.into(),
            style: Style::Flat,
            name_map: None,
            triple_voters: false,
            error_output: None,
            counts_power: false,
            max_slowdown: None,
            slack: None,
            min_slack: None,
            plan: None,
            certificates: None,
            engine: Engine::Auto,
            ranking: None,
            whole_registers: false,
            exclude: Vec::new(),
            synchronisers: false,
            copies: Vec::new(),
            hardened_cell: None,
            memory_protection: None,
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
        options.triple_voters = self.triple_voters;
        options.error_output = self.error_output.clone();
        options.memory_protection = self.memory_protection;
        options.progress = context.progress.clone();
        Ok(options)
    }

    /// Whether the design's own files are edited. Those of VHDL never are.
    pub(super) fn edits_sources(&self) -> Result<bool, Diagnostic> {
        if self.style == Style::Flat {
            return Ok(false);
        }
        let extension =
            self.design.with_lists_read()?.files.first().and_then(|file| files::extension(file));
        match extension.as_deref() {
            Some("vhd" | "vhdl") if self.style == Style::Rtl => Ok(false),
            None | Some("vhd" | "vhdl" | "bench" | "blif" | "eblif" | "aig" | "aag" | "json") => {
                let problem = Diagnostic::new(
                    "this style edits the design's own text, which must be Verilog",
                );
                Err(problem.with_help("use --style flat"))
            }
            _ => Ok(true),
        }
    }

    /// The file for a flat netlist. Beside the plan for VHDL, it is in the folder.
    pub(super) fn netlist_file(&self) -> PathBuf {
        if self.style == Style::Rtl {
            self.output.join(NETLIST_OF_VHDL)
        } else {
            self.output.clone()
        }
    }

    /// Refuses wishes that exclude each other.
    pub(super) fn check_wishes(&self, edits_sources: bool) -> Result<(), Diagnostic> {
        let needs_flat = [
            ("--voters 3", self.triple_voters),
            ("--copies", !self.copies.is_empty()),
            ("--map", self.design.reading.map_to.is_some()),
        ];
        if let Some((flag, _)) = needs_flat.iter().find(|(_, is_given)| *is_given && edits_sources)
        {
            let problem = Diagnostic::new(format!(
                "{flag} rebuilds logic, and so cannot keep the design's text"
            ));
            return Err(problem.with_help("use --style flat"));
        }
        if !edits_sources && self.design.same.as_ref().is_some_and(|groups| !groups.is_empty()) {
            let problem = Diagnostic::new(
                "with --same, a flat netlist would read only one port of each group",
            );
            return Err(problem.with_help("use --style rtl or --style hierarchy"));
        }
        let is_name = |name: &String| netlist::writers::verilog::identifier(name) == *name;
        if let Some(name) = self.error_output.as_ref().filter(|name| !is_name(name)) {
            return Err(Diagnostic::new(format!("`{name}` is no plain name for the error output")));
        }
        let is_sound = self.max_slowdown.is_none_or(|share| share >= 0.0)
            && self.min_slack.is_none_or(f64::is_finite);
        is_sound.then_some(()).ok_or_else(|| {
            Diagnostic::new("a limit on timing must be a number, and a share from 0 up")
        })
    }

    /// Finds files that cannot or must not be written, before the work and not after it.
    pub(super) fn check_destinations(&self, edits_sources: bool) -> Result<(), Diagnostic> {
        let file = self.netlist_file();
        if self.style == Style::Rtl {
            if is_verilog(&self.output) && !self.output.is_dir() {
                let problem = Diagnostic::new("with --style rtl, -o names a folder");
                return Err(problem.in_file(self.output.display()));
            }
            super::sources::create_folder(&self.output)?;
        }
        if (self.hardened_cell.is_some() || self.style == Style::Hierarchy) && !is_verilog(&file) {
            let problem =
                Diagnostic::new("only Verilog can name a hardened cell, or keep a hierarchy");
            return Err(problem.in_file(file.display()));
        }
        check_design_file(&file)?;
        let design = self.design.files.iter().chain(&self.design.reading.libraries);
        let inputs = design.chain(&self.ranking).chain(&self.slack).chain(self.campaign.files());
        let is_one_file = self.style != Style::Rtl || !edits_sources;
        let outputs =
            is_one_file.then_some(&file).into_iter().chain(&self.plan).chain(&self.name_map);
        will_write_apart(inputs, outputs)
    }

    /// Finds a format that cannot hold the design, before the work too.
    pub(super) fn check_format(&self, circuit: &Circuit) -> Result<(), Diagnostic> {
        let is_plain =
            circuit.timing().is_none() && circuit.outputs().iter().all(|o| !o.is_implied);
        if is_plain || is_verilog(&self.netlist_file()) {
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
            "style": self.style,
            "voters": if self.triple_voters { 3 } else { 1 },
            "error_output": self.error_output,
            "counts_power": self.counts_power,
            "max_slowdown": self.max_slowdown,
            "slack": self.slack.as_ref().map(path_text),
            "min_slack": self.min_slack,
            "copies": self.copies,
            "memory_protection": self.memory_protection,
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
