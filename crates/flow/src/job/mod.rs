//! The steps that ranking and injection have in common.

mod checkpoint;
mod coverage;
mod groups;
pub(crate) mod memories;
mod over_time;
mod selection;
mod simulation;
mod survey;

use std::path::PathBuf;

use base::Diagnostic;
use faultsim::{Fault, Options, Share, Site};
use netlist::Circuit;
use serde_json::json;

pub use coverage::CoverageRange;
pub(crate) use coverage::{Risk, SiteRisk};
pub use groups::GroupBy;
pub use memories::MemoryInfo;
pub use over_time::RiskOverTime;
pub use selection::Selection;
pub use simulation::{NumberError, Simulation};
pub(crate) use simulation::{horizon_text, open_range};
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
    /// The raw rate of a bit of a memory. It wins over a rule of `raw_fit` for all sites.
    pub ram_fit: Option<f64>,
    /// Gives each RAM and ROM a site for each of up to so many ranges of addresses, under a recording. By
    /// default, each bit of a RAM of up to 2²⁰ bits is a site.
    pub memory_ranges: Option<usize>,
    /// Also sums the sites in groups.
    pub group_by: Option<GroupBy>,
    /// Keeps progress in this file. After any interruption, the same request goes on from it.
    pub checkpoint: Option<PathBuf>,
    /// Does only this part. Save each result as JSON, and [`merge`](fn@crate::merge) them.
    pub shard: Option<Shard>,
    /// Makes shards that complete a set of version 1. Those split only the sites, and their default
    /// horizon is 32 under a recording too.
    pub completes_version_1: bool,
}

impl Job {
    /// The design, to be read in the way that earlier work needs. This comes before anything else
    /// reads the checkpoint, which would otherwise be guarded as an input.
    pub(crate) fn design_to_read(&self) -> Result<Design, Diagnostic> {
        let checkpoint = self.checkpoint.as_deref();
        checkpoint.map(base::files::will_update).transpose()?;
        let mut design = self.design.clone();
        if self.completes_version_1
            || checkpoint.is_some_and(CheckpointFile::needs_first_release_reader)
        {
            design.reading.reader = netlist::Reader::FirstRelease;
        }
        Ok(design)
    }

    /// Gives `run` the sites for upsets of so many `bits` in the kept memories.
    pub(crate) fn with_memory_sites<T>(
        &self,
        circuit: &Circuit,
        bits: usize,
        context: &Context,
        run: impl Fn(Vec<Site>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        // A checkpoint is of one list of sites.
        let may_retry = self.checkpoint.is_none();
        memories::with_memory_sites(circuit, bits, self.memory_ranges, may_retry, context, run)
    }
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

/// What the shards of a campaign share out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Split {
    /// Each has all trials of some sites, and repeats the fault-free run.
    Sites,
    /// Each has some trials, or a piece of the recording, and perhaps only some sites.
    Trials,
}

fn picked<T: Clone>(items: &[T], places: &[usize]) -> Vec<T> {
    places.iter().map(|&place| items[place].clone()).collect()
}

impl Prepared<'_> {
    /// The keys of the result that say how to get it again. `method` are the caller's own.
    pub fn settings(&self, method: &Settings) -> Settings {
        let mut settings = method.clone();
        settings.insert("design".into(), json!(self.job.design));
        settings.insert("campaign".into(), self.experiment.settings.clone().into());
        settings.insert("selection".into(), self.job.selection.settings());
        settings.insert("raw_fit".into(), json!(self.job.raw_fit));
        settings.extend(self.job.ram_fit.map(|fit| ("ram_fit".to_owned(), fit.into())));
        settings
            .extend(self.job.memory_ranges.map(|count| ("memory_ranges".to_owned(), count.into())));
        settings
    }

    /// The raw rate of each site of all shards, if any were given.
    pub fn raw_rates(&self) -> Result<Option<Vec<f64>>, Diagnostic> {
        selection::raw_rates(self.circuit, &self.job.raw_fit, self.job.ram_fit, &self.sites)
    }

    /// Simulates this process's share of the work, whose sites `finish` is then given. `method` says
    /// how the sites are made and used, for the result and its digests.
    pub fn simulate<P: Part>(
        &self,
        method: &Settings,
        split: Split,
        finish: impl FnOnce(Survey, &[Site]) -> Result<P, Error>,
    ) -> Result<Finished<P>, Error> {
        let Self { job, circuit, farm, context, .. } = *self;
        let (experiment, split) = self.way_to_run(method, split)?;
        let options = &experiment.options;
        if farm.is_split() && options.precision.is_some() {
            let problem = Diagnostic::new("--precision excludes --shard and --slurm");
            return Err(problem.with_help("give --trials").into());
        }
        if farm.is_split() && options.lengthen && options.workload.recording.is_none() {
            let problem = Diagnostic::new("--horizon auto excludes --shard and --slurm");
            return Err(problem.with_help("give a number of cycles").into());
        }
        let raw_rates = self.raw_rates()?;
        // A checkpoint holds only counts, so raw rates and groups may change under it. Shards must
        // agree on those too.
        let of_counts = self.digest_of_counts(&experiment, method, split)?;
        let of_result = of_counts.clone().text(&json!([raw_rates, job.group_by]).to_string());
        farm.run(&of_result, true, context, || {
            let mut options = options.clone();
            let mut places: Vec<usize> = (0..self.sites.len()).collect();
            match farm.shard {
                Some(shard) if split == Split::Trials => {
                    options.share = Share::new(shard.index() - 1, shard.count());
                }
                _ => places = farm.own(places),
            }
            let digests = self.digest_of_checkpoint(of_counts);
            let (results, is_partial) =
                self.run_trials(&picked(&self.sites, &places), &options, digests)?;
            let places = results.places().unwrap_or(&places);
            let sites = picked(&self.sites, places);
            let raw_rates = raw_rates.map(|rates| picked(&rates, places));
            let infos = SiteInfo::all(circuit, &sites, raw_rates.as_deref());
            let settings = self.settings(method);
            let survey = Survey::new(circuit, &experiment, settings, infos, results, is_partial);
            finish(survey, &sites)
        })
    }

    /// What to run and how to split it: as asked, unless work of the first release is to go on.
    fn way_to_run(&self, method: &Settings, split: Split) -> Result<(Experiment, Split), Error> {
        let split = if self.farm.is_split() { split } else { Split::Sites };
        let released = self.experiment.as_first_release();
        let has_shorter_horizon = released.options.lengthen != self.experiment.options.lengthen;
        let mut continues = self.job.completes_version_1;
        if (has_shorter_horizon || split != Split::Sites)
            && let Some(stored) = self.job.checkpoint.as_deref().and_then(CheckpointFile::digest_in)
        {
            let of_counts = self.digest_of_counts(&released, method, Split::Sites)?;
            continues |= self.digest_of_checkpoint(of_counts).fit(&stored) != Fit::Foreign;
        }
        if !continues {
            return Ok((self.experiment.clone(), split));
        }
        if has_shorter_horizon {
            let horizon = Options::DEFAULT_HORIZON;
            self.context
                .note(format!("this work was begun with a horizon of {horizon}, and keeps it"));
        }
        Ok((released, Split::Sites))
    }

    /// All that decides the counts of all shards, if any file needs to know.
    fn digest_of_counts(
        &self,
        experiment: &Experiment,
        method: &Settings,
        split: Split,
    ) -> Result<Digest, Error> {
        if !self.farm.is_split() && self.job.checkpoint.is_none() {
            return Ok(Digest::default());
        }
        let mut digest =
            experiment.digest(self.circuit, &self.sites)?.text(&json!(method).to_string());
        if split == Split::Trials {
            digest = digest.text("shares of the trials");
        }
        // The first release knew a background fault by its module, whichever gates it struck.
        if self.sites.iter().any(|site| matches!(site.fault, Fault::Background { .. })) {
            let is_whole = self.job.selection.settings() == Selection::default().settings();
            digest = digest.with_former_fit(if is_whole { Fit::Unsure } else { Fit::Outdated });
        }
        Ok(digest)
    }

    fn digest_of_checkpoint(&self, of_counts: Digest) -> Digests {
        of_counts.text(&json!(self.farm.shard).to_string()).finish()
    }

    /// The counts, and whether they are partial.
    fn run_trials(
        &self,
        sites: &[Site],
        options: &Options,
        digests: Digests,
    ) -> Result<(faultsim::Results, bool), Error> {
        let Self { circuit, experiment, context, .. } = *self;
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
