//! Splitting a command's work into shards, running them on a cluster, and joining their results.

mod digest;
mod shard;
mod slurm;
pub mod stored;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use digest::Digest;
pub use shard::{Shard, ShardFile, interleave, merge, owners};

use crate::context::Context;
use crate::outcome::{Answer, Failure, Outcome, Status};

/// An answer that can be computed in shards. Its serialised form is a stored format.
pub trait Part: Answer + Serialize + DeserializeOwned + 'static {
    /// The command, as `upset merge` knows it.
    const COMMAND: &'static str;

    /// The whole from all its shards, in their order. `None` means that they are damaged.
    fn join(parts: Vec<Self>) -> Option<Self>;

    fn status(&self) -> Status {
        Status::Done
    }
}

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

    /// The items that this process works on.
    pub fn own<T>(&self, items: Vec<T>) -> Vec<T> {
        let Some(shard) = self.shard else { return items };
        let owners = owners(items.len(), shard.count);
        items
            .into_iter()
            .zip(owners)
            .filter(|(_, owner)| owner + 1 == shard.index)
            .map(|(item, _)| item)
            .collect()
    }

    /// Does the work here, or has Slurm do it. `digest` covers all that decides the whole result,
    /// and `jobs_resume` says whether the command takes `--checkpoint`.
    pub fn run<P: Part>(
        &self,
        digest: &Digest,
        jobs_resume: bool,
        context: &Context,
        work: impl FnOnce() -> Result<P, Failure>,
    ) -> Result<Outcome, Failure> {
        let digest = digest.clone().text(P::COMMAND).finish();
        if let Some(jobs) = self.slurm {
            let files = slurm::run(self, jobs as usize, &digest, jobs_resume, context)?;
            return merge::<P>(files, context);
        }
        let part = work()?;
        let status = part.status();
        Ok(match self.shard {
            Some(shard) => Outcome::of(shard::Piece { shard, digest, part }),
            None => Outcome::of(part),
        }
        .with_status(status))
    }
}
