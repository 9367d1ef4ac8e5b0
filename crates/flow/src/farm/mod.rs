//! Splitting work into shards, and joining their results.

mod digest;
mod fingerprints;
mod shard;
pub mod stored;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use digest::{Digest, Digests, Fit};
pub use shard::{Shard, ShardFile, ShardKeys, interleave, join, owners};

use crate::{Context, Error};

/// What a shard stores of its result. The serde form is a stored format.
pub trait Part: Serialize + DeserializeOwned {
    /// Tells the shards of different commands apart.
    const COMMAND: &'static str;

    /// The whole from all its shards, in their order. `None` means that they are damaged.
    fn join(parts: Vec<Self>) -> Option<Self>;

    /// Whether the work was interrupted.
    fn is_partial(&self) -> bool {
        false
    }
}

/// Something that has all shards of the current work done elsewhere.
pub trait Cluster {
    /// Returns all shards, which must fit the digests. `jobs_resume` says whether the work can
    /// keep a checkpoint.
    fn run(&self, digests: &Digests, jobs_resume: bool) -> Result<Vec<ShardFile>, Error>;
}

/// Who does the work: by default, this process does all of it.
#[derive(Clone, Copy, Default)]
pub struct Farm<'a> {
    /// This process does only this part.
    pub shard: Option<Shard>,
    /// This process only joins the parts.
    pub cluster: Option<&'a dyn Cluster>,
}

/// The end of a [`Farm`]'s work.
pub struct Finished<P> {
    /// The whole, or one shard of it.
    pub part: P,
    /// The seed that it was made with.
    pub seed: u64,
    /// What the JSON must hold too, if it is one shard.
    pub shard: Option<ShardKeys>,
}

impl<P> Finished<P> {
    pub(crate) fn map<Q>(self, change: impl FnOnce(P) -> Q) -> Finished<Q> {
        Finished { part: change(self.part), seed: self.seed, shard: self.shard }
    }
}

impl Farm<'_> {
    /// Whether the work is split, so that it needs a digest.
    pub fn is_split(&self) -> bool {
        self.shard.is_some() || self.cluster.is_some()
    }

    /// The items that this process works on.
    pub fn own<T>(&self, items: Vec<T>) -> Vec<T> {
        let Some(shard) = self.shard else { return items };
        let owners = owners(items.len(), shard.count());
        let own = items.into_iter().zip(owners).filter(|(_, owner)| owner + 1 == shard.index());
        own.map(|(item, _)| item).collect()
    }

    /// Does the work here, or has the cluster do it. `digest` covers all that decides the whole
    /// result, and `jobs_resume` is for [`Cluster::run`].
    pub fn run<P: Part, E: From<Error>>(
        &self,
        digest: &Digest,
        jobs_resume: bool,
        context: &Context,
        work: impl FnOnce() -> Result<P, E>,
    ) -> Result<Finished<P>, E> {
        let digest = digest.clone().text(P::COMMAND).finish();
        if let Some(cluster) = self.cluster {
            return Ok(join(cluster.run(&digest, jobs_resume)?, context)?);
        }
        let part = work()?;
        let shard = self.shard.map(|shard| ShardKeys::new(shard, &digest, &part));
        Ok(Finished { part, seed: context.seed, shard })
    }
}
