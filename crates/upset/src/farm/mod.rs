//! The flags that split a command's work, and the answers of commands that are not the flow's.

mod scheduler;
mod slurm;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use flow::Shard;
use flow::internal::{Cluster, Digest, Farm, Finished, Part};
use report::Page;
use serde_json::{Value, json};

use self::slurm::Slurm;
use crate::context::Context;
use crate::outcome::{Answer, Failure, Outcome};

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Cluster")]
pub struct FarmArgs {
    /// Do part I of N, as JSON for `upset merge`
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
    /// Run as a Slurm array of so many jobs, and merge; run it again for those that are missing
    #[arg(long, value_name = "JOBS", conflicts_with = "shard", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub slurm: Option<u32>,
    /// Pass an option on to sbatch, such as --sbatch=--time=60
    #[arg(long, value_name = "OPTION", requires = "slurm", allow_hyphen_values = true)]
    pub sbatch: Vec<OsString>,
    /// Where the jobs keep their results [default: upset-DIGEST]
    #[arg(long, value_name = "FOLDER", requires = "slurm")]
    pub slurm_dir: Option<PathBuf>,
}

impl FarmArgs {
    /// Whether the work is split, so that it needs a digest.
    pub fn is_split(&self) -> bool {
        self.shard.is_some() || self.slurm.is_some()
    }

    /// Calls `work` with the cluster that the flags ask for, if any.
    pub fn with_cluster<T>(
        &self,
        context: &Context,
        work: impl FnOnce(Option<&dyn Cluster>) -> T,
    ) -> T {
        let slurm = self.slurm.map(|jobs| Slurm { args: self, jobs: jobs as usize, context });
        work(slurm.as_ref().map(|slurm| slurm as &dyn Cluster))
    }

    /// Does work that keeps no checkpoint here, or has Slurm do it. `digest` covers all that decides
    /// the whole result.
    pub fn run<P: Part + Answer + 'static>(
        &self,
        digest: &Digest,
        context: &Context,
        work: impl FnOnce() -> Result<P, Failure>,
    ) -> Result<Outcome, Failure> {
        self.with_cluster(context, |cluster| {
            Farm { shard: self.shard, cluster }.run(digest, false, context, work).map(Outcome::of)
        })
    }
}

impl<P: Answer> Answer for Finished<P> {
    fn page(&self) -> Page {
        let mut page = self.part.page();
        if let Some(shard) = &self.shard {
            page.warning(shard.warning());
        }
        page
    }

    fn json(&self) -> Value {
        let mut json = self.part.json();
        json["seed"] = self.seed.into();
        if let (Value::Object(keys), Value::Object(shard)) = (&mut json, json!(self.shard)) {
            keys.extend(shard);
        }
        json
    }

    fn is_for_programs(&self) -> bool {
        self.shard.is_some()
    }
}
