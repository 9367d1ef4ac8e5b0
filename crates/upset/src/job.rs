//! The flags that `rank` and `inject` have in common.

use std::path::PathBuf;

use clap::Args;
use clap::builder::TypedValueParser;
use flow::{Engine, GroupBy, Job};

use crate::campaign::CampaignArgs;
use crate::design::DesignArgs;
use crate::farm::FarmArgs;
use crate::values;

#[derive(Clone, Debug, Args)]
pub struct JobArgs {
    /// Show groups instead of single sites
    #[arg(long, value_name = "WHAT", value_parser = groups())]
    group_by: Option<GroupBy>,
    /// Keep progress in a file; after any interruption the same command goes on from it
    #[arg(long, value_name = "FILE", conflicts_with = "slurm")]
    checkpoint: Option<PathBuf>,
    #[command(flatten)]
    pub design: DesignArgs,
    #[command(flatten)]
    campaign: CampaignArgs,
    #[command(flatten)]
    selection: SelectionArgs,
    #[command(flatten)]
    pub farm: FarmArgs,
    /// With 1, make shards that complete a set of that version [default: 2]
    #[arg(long, value_name = "1|2", value_parser = clap::value_parser!(u8).range(1..=2))]
    shard_version: Option<u8>,
}

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Sites")]
struct SelectionArgs {
    #[command(flatten)]
    sites: SiteArgs,
    /// The raw rate of each site, or of those that match, in failures per 10^9 hours
    #[arg(long, value_name = "[PATTERN=]FIT", value_parser = rate)]
    fit: Vec<(String, f64)>,
    /// The raw rate of a bit of a memory; with lut-bit, those bits are then upset too
    #[arg(long, value_name = "FIT", value_parser = values::amount)]
    ram_fit: Option<f64>,
    /// Under a waveform, give rates for up to so many address ranges of each RAM, and not for its
    /// bits [default: 256, for a RAM of over 2^20 bits]
    #[arg(long, value_name = "N")]
    memory_ranges: Option<usize>,
}

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Sites")]
pub struct SiteArgs {
    /// Only sites whose names match, with * and ?
    #[arg(long, value_name = "PATTERN")]
    only: Vec<String>,
    /// Leave out sites whose names match
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<String>,
    /// Only sites in or below an instance, or the instances of a module
    #[arg(long, value_name = "PATTERN")]
    module: Vec<String>,
    /// Only the sites in a file: a name or a pattern on each line
    #[arg(long, value_name = "FILE")]
    sites: Option<PathBuf>,
    /// Only so many of them, drawn at random
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    sample: Option<u64>,
}

impl SiteArgs {
    pub fn selection(&self) -> flow::Selection {
        let flags = self.clone();
        let mut selection = flow::Selection::default();
        selection.only = flags.only;
        selection.exclude = flags.exclude;
        selection.modules = flags.module;
        selection.file = flags.sites;
        selection.sample = flags.sample;
        selection
    }
}

impl JobArgs {
    pub fn job(&self, engine: Engine) -> Job {
        let sites = self.selection.clone();
        let mut job = Job::default();
        job.design = self.design.design();
        job.campaign = self.campaign.campaign();
        job.campaign.periods = self.design.reading.periods();
        job.selection = sites.sites.selection();
        job.engine = engine;
        job.raw_fit = sites.fit;
        job.ram_fit = sites.ram_fit;
        job.memory_ranges = sites.memory_ranges;
        job.group_by = self.group_by;
        job.checkpoint = self.checkpoint.clone();
        job.shard = self.farm.shard;
        job.completes_version_1 = self.shard_version == Some(1);
        job
    }
}

/// The values of `--engine`.
pub fn engines() -> impl TypedValueParser<Value = Engine> {
    values::one_of([
        ("auto", Engine::Auto, "Exact where that is cheap"),
        ("simulate", Engine::Simulate, "Inject faults in many trials"),
        ("exact", Engine::Exact, "No sampling, or exit with 3"),
    ])
}

fn groups() -> impl TypedValueParser<Value = GroupBy> {
    values::one_of([
        ("register", GroupBy::Register, "The bits of each register"),
        ("module", GroupBy::Module, "Each instance, without those inside it"),
        ("domain", GroupBy::Domain, "Each clock domain"),
    ])
}

fn rate(text: &str) -> Result<(String, f64), String> {
    let (pattern, rate) = text.rsplit_once('=').unwrap_or(("*", text));
    Ok((pattern.to_owned(), values::amount(rate)?))
}
