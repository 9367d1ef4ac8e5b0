//! The steps that ranking and injection have in common.

mod checkpoint;
mod groups;
mod selection;
mod simulation;
mod survey;

use std::path::PathBuf;

use base::Diagnostic;
use faultsim::{Fault, Site};
use netlist::Circuit;
use serde_json::json;

pub use groups::GroupBy;
pub use selection::Selection;
pub use simulation::{NumberError, Simulation};
pub(crate) use survey::{SiteInfo, Survey};

use self::checkpoint::CheckpointFile;
use crate::campaign::Experiment;
use crate::farm::{Digest, Digests, Farm, Finished, Fit, Part};
use crate::output::Settings;
use crate::{Campaign, Context, Design, Engine, Error, Event, Shard};

/// What a ranking and an injection are both asked.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Job {
    /// The design.
    pub design: Design,
    /// Its workload, and the trials.
    pub campaign: Campaign,
    /// Which of its sites.
    pub selection: Selection,
    /// How to find the rates. For an injection, `Exact` tries every input vector, or every cycle of
    /// a waveform.
    pub engine: Engine,
    /// Patterns of sites, each with their raw rate in failures per 10⁹ hours. A later one wins.
    pub raw_fit: Vec<(String, f64)>,
    /// Also sums the sites in groups.
    pub group_by: Option<GroupBy>,
    /// Keeps progress in this file. After any interruption, the same request goes on from it.
    pub checkpoint: Option<PathBuf>,
    /// Does only this part. Save each result as JSON, and [`merge`](fn@crate::merge) them.
    pub shard: Option<Shard>,
}

/// A [`Job`] whose files have been read and whose sites are chosen.
pub(crate) struct Prepared<'a> {
    pub job: &'a Job,
    pub circuit: &'a Circuit,
    pub experiment: &'a Experiment,
    /// Those of all shards.
    pub sites: Vec<Site>,
    pub farm: Farm<'a>,
    /// Whether cancelling gives the trials so far, instead of an error.
    pub keeps_partial: bool,
    pub context: &'a Context,
}

impl Prepared<'_> {
    /// The keys of the result that say how to get it again. `method` are the caller's own.
    pub fn settings(&self, method: &Settings) -> Settings {
        let mut settings = method.clone();
        settings.insert("design".into(), json!(self.job.design));
        settings.insert("campaign".into(), self.experiment.settings.clone().into());
        settings.insert("selection".into(), self.job.selection.settings());
        settings.insert("raw_fit".into(), json!(self.job.raw_fit));
        settings
    }

    /// The raw rate of each site of all shards, if any were given.
    pub fn raw_rates(&self) -> Result<Option<Vec<f64>>, Diagnostic> {
        selection::raw_rates(&self.job.raw_fit, &self.sites)
    }

    /// Simulates this process's share of the sites, which `finish` is then given. `method` says how
    /// the sites are made and used, for the result and its digests.
    pub fn simulate<P: Part>(
        &self,
        method: &Settings,
        finish: impl FnOnce(Survey, &[Site]) -> Result<P, Error>,
    ) -> Result<Finished<P>, Error> {
        let Self { job, circuit, experiment, farm, context, .. } = *self;
        if farm.is_split() && experiment.options.precision.is_some() {
            let problem = Diagnostic::new("--precision excludes --shard and --slurm");
            return Err(problem.with_help("give --trials").into());
        }
        let raw_rates = self.raw_rates()?;
        // A checkpoint holds only counts, so raw rates and groups may change under it. Shards must
        // agree on those too.
        let mut of_counts = Digest::default();
        if farm.is_split() || job.checkpoint.is_some() {
            of_counts = experiment.digest(circuit, &self.sites)?.text(&json!(method).to_string());
            // The first release knew a background fault by its module, whichever gates it struck.
            if self.sites.iter().any(|site| matches!(site.fault, Fault::Background { .. })) {
                let is_whole = job.selection.settings() == Selection::default().settings();
                of_counts =
                    of_counts.with_former_fit(if is_whole { Fit::Unsure } else { Fit::Outdated });
            }
        }
        let of_result = of_counts.clone().text(&json!([raw_rates, job.group_by]).to_string());
        farm.run(&of_result, true, context, || {
            let sites = farm.own(self.sites.clone());
            let raw_rates = raw_rates.map(|rates| farm.own(rates));
            let infos = SiteInfo::all(circuit, &sites, raw_rates.as_deref());
            let of_checkpoint = of_counts.text(&json!(farm.shard).to_string()).finish();
            let (results, is_partial) = self.run_trials(&sites, of_checkpoint)?;
            let survey =
                Survey::new(circuit, experiment, self.settings(method), infos, results, is_partial);
            finish(survey, &sites)
        })
    }

    /// The counts, and whether they are partial.
    fn run_trials(
        &self,
        sites: &[Site],
        digests: Digests,
    ) -> Result<(faultsim::Results, bool), Error> {
        let Self { circuit, experiment, context, .. } = *self;
        let options = &experiment.options;
        // Work that was cancelled before it got here may not know its own digest.
        let path = self.job.checkpoint.as_ref().filter(|_| context.progress.check().is_ok());
        let (mut file, mut done) = match path {
            Some(path) => CheckpointFile::open(path, digests, context)
                .map(|(file, done)| (Some(file), done))?,
            None => (None, faultsim::Checkpoint::default()),
        };
        context.warn_of_all(experiment.sampling.shortfall());
        if self.keeps_partial {
            context.tell(Event::KeepsPartialResult);
        }
        let save_if_due = |done: &faultsim::Checkpoint| {
            if let Some(file) = &mut file {
                file.save_if_due(done);
            }
        };
        let ended = context.stage("simulating", || {
            faultsim::resume(circuit, sites, options, &mut done, save_if_due)
        });
        let is_partial = self.keeps_partial && ended == Err(faultsim::Error::Cancelled);
        let results =
            if is_partial { done.partial_results(circuit, sites, options)? } else { ended? };
        if let Some(file) = &mut file {
            file.save(&done);
        }
        Ok((results, is_partial))
    }
}
