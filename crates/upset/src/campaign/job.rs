//! The flags and steps that `rank` and `inject` have in common.

use std::path::PathBuf;

use base::Diagnostic;
use clap::Args;
use faultsim::Site;
use netlist::Circuit;
use serde_json::{Map, Value, json};

use super::{Campaign, CampaignArgs, GroupBy, RateArgs, SelectionArgs, SiteInfo, Survey};
use crate::context::Context;
use crate::design::DesignArgs;
use crate::farm::{Digest, FarmArgs, Part};
use crate::outcome::{Failure, Outcome};

#[derive(Clone, Debug, Args)]
pub struct JobArgs {
    /// Show groups instead of single sites
    #[arg(long, value_enum, value_name = "WHAT")]
    pub group_by: Option<GroupBy>,
    /// Keep progress in a file; after any interruption the same command goes on from it
    #[arg(long, value_name = "FILE", conflicts_with = "slurm")]
    pub checkpoint: Option<PathBuf>,
    #[command(flatten)]
    pub design: DesignArgs,
    #[command(flatten)]
    pub campaign: CampaignArgs,
    #[command(flatten)]
    pub selection: SelectionArgs,
    #[command(flatten)]
    pub rates: RateArgs,
    #[command(flatten)]
    pub farm: FarmArgs,
}

/// A campaign that is ready to run.
pub struct Job<'a> {
    pub args: &'a JobArgs,
    pub circuit: &'a Circuit,
    pub campaign: Campaign,
    /// Those of all shards.
    pub sites: Vec<Site>,
    /// The command's own settings, which join the JSON and the digest.
    pub model: Value,
}

impl Job<'_> {
    /// The keys of the JSON that say how to run it again.
    pub fn settings(&self) -> Map<String, Value> {
        let mut settings = self.model.as_object().cloned().unwrap_or_default();
        settings.insert("design".into(), self.args.design.settings());
        settings.insert("campaign".into(), self.campaign.settings.clone());
        settings.insert("selection".into(), self.args.selection.settings());
        settings.insert("raw_fit".into(), json!(self.args.rates.fit));
        settings
    }

    /// Simulates this process's share of the sites, which `finish` is then given.
    pub fn simulate<P: Part>(
        &self,
        context: &Context,
        finish: impl FnOnce(Survey, &[Site]) -> Result<P, Failure>,
    ) -> Result<Outcome, Failure> {
        let JobArgs { farm, checkpoint, rates, .. } = self.args;
        if farm.is_split() && self.campaign.options.precision.is_some() {
            return Err(Diagnostic::new("--precision excludes --shard and --slurm")
                .with_help("give --trials")
                .into());
        }
        let rates = rates.of(&self.sites)?;
        let mut counts = Digest::default();
        if farm.is_split() || checkpoint.is_some() {
            counts = self.campaign.digest(self.circuit, &self.sites)?.text(&self.model.to_string());
        }
        let whole = counts.clone().text(&json!([rates, self.args.group_by]).to_string());
        farm.run(&whole, true, context, || {
            let sites = farm.own(self.sites.clone());
            let infos =
                SiteInfo::all(self.circuit, &sites, rates.map(|rates| farm.own(rates)).as_deref());
            let checkpoint = checkpoint
                .as_deref()
                .map(|path| (path, counts.text(&json!(farm.shard).to_string()).finish()));
            let survey = Survey::run(
                self.circuit,
                (&sites, infos),
                &self.campaign,
                self.settings(),
                checkpoint,
                context,
            )?;
            finish(survey, &sites)
        })
    }
}
