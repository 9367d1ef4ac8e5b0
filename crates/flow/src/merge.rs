//! Joining saved shards.

use std::path::Path;

use serde::Serialize;

use crate::farm::{self, Part, ShardFile};
use crate::inject::Outcomes;
use crate::prove::Verdicts;
use crate::rank::{ExactRates, Rates, SampledRates};
use crate::{Context, Error, Injection, Proof, Ranking};

/// The result of [`merge`]. Its serde form is that of what it holds.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Merged {
    /// The shards were those of [`rank`](fn@crate::rank).
    Ranking(Box<Ranking>),
    /// The shards were those of [`inject`](fn@crate::inject).
    Injection(Box<Injection>),
    /// The shards were those of [`prove`](fn@crate::prove).
    Proof(Box<Proof>),
}

/// Joins the saved JSON of all shards, in any order, into the result that one run would have given.
///
/// ```
/// use flow::{Context, Design, Merged, RankRequest, Shard};
/// # let folder = tempfile::tempdir()?;
/// # let design = Design::new([concat!(env!("CARGO_MANIFEST_DIR"), "/examples/counter.v")]);
///
/// let mut request = RankRequest::new(design);
/// let whole = flow::rank(&request, &Context::default())?;
/// let mut files = Vec::new();
/// for index in 1..=2 {
///     request.job.shard = Some(Shard::new(index, 2)?);
///     let file = folder.path().join(format!("{index}.json"));
///     std::fs::write(&file, serde_json::to_string(&flow::rank(&request, &Context::default())?)?)?;
///     files.push(file);
/// }
/// let Merged::Ranking(merged) = flow::merge(&files, &Context::default())? else { panic!() };
/// assert_eq!(merged.flip_flops, whole.flip_flops);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// Names a shard that is missing, repeated, damaged or of another result.
pub fn merge(files: &[impl AsRef<Path>], context: &Context) -> Result<Merged, Error> {
    let files = files.iter().map(|path| ShardFile::read(path.as_ref()));
    merge_files(files.collect::<Result<_, _>>()?, context)
}

/// As [`merge`], for files that have been read.
pub fn merge_files(files: Vec<ShardFile>, context: &Context) -> Result<Merged, Error> {
    let context = &context.for_one_call();
    let Some(first) = files.first() else { return Err(Error::input("there is no shard to merge")) };
    let rates = match first.command.as_str() {
        SampledRates::COMMAND => farm::join(files, context)?.map(Rates::Sampled),
        ExactRates::COMMAND => farm::join(files, context)?.map(Rates::Exact),
        Outcomes::COMMAND => {
            let injection = Injection::new(farm::join(files, context)?, context);
            return Ok(Merged::Injection(injection.into()));
        }
        Verdicts::COMMAND => {
            return Ok(Merged::Proof(Proof::new(farm::join(files, context)?, context).into()));
        }
        other => {
            return Err(first.problem(format!("shards of `{other}` cannot be merged here")).into());
        }
    };
    Ok(Merged::Ranking(Ranking::new(rates, context).into()))
}
