//! Shards: which work is whose, and their files. docs/clusters.md describes the format.

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use base::{Diagnostic, words};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::{Digests, Finished, Part, stored};
use crate::{Context, Error};

const VERSION: u64 = 2;
const MOST_SHARDS: usize = 1_000_000;

/// One of several parts into which work is split.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Shard {
    index: usize,
    count: usize,
}

#[derive(Deserialize)]
struct Unchecked {
    index: usize,
    count: usize,
}

impl Shard {
    /// Part `index` of `count`, from 1.
    ///
    /// # Errors
    /// There is no such part, or there are over a million.
    pub fn new(index: usize, count: usize) -> Result<Self, Diagnostic> {
        if !(1..=count).contains(&index) || count > MOST_SHARDS {
            return Err(Self::usage());
        }
        Ok(Self { index, count })
    }

    /// Which part this is, from 1.
    pub fn index(self) -> usize {
        self.index
    }

    /// The number of parts.
    pub fn count(self) -> usize {
        self.count
    }

    fn usage() -> Diagnostic {
        Diagnostic::new(format!("give I/N, with I from 1 to N, and N up to {MOST_SHARDS}"))
    }
}

impl TryFrom<Unchecked> for Shard {
    type Error = &'static str;

    fn try_from(Unchecked { index, count }: Unchecked) -> Result<Self, Self::Error> {
        Self::new(index, count).map_err(|_| "the shard's number is damaged")
    }
}

impl FromStr for Shard {
    type Err = Diagnostic;

    /// Reads `I/N`.
    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        match text.split_once('/').map(|(index, count)| (index.parse(), count.parse())) {
            Some((Ok(index), Ok(count))) => Self::new(index, count),
            _ => Err(Self::usage()),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

/// For each of so many items, the shard that has it, from 0. Shards take turns, which evens out
/// their work, in runs of neighbours, which the engine simulates together.
pub fn owners(items: usize, shards: usize) -> impl Iterator<Item = usize> {
    /// Each shard has at least so many runs, if there are enough items.
    const TURNS: usize = 8;
    /// Four of the engine's groups of faults.
    const LONGEST_RUN: usize = 256;

    let run = (items / (TURNS * shards)).clamp(1, LONGEST_RUN);
    (0..items).map(move |item| item / run % shards)
}

/// The items of all shards, in their first order. `None` means that the numbers do not fit.
pub fn interleave<T>(parts: Vec<Vec<T>>) -> Option<Vec<T>> {
    let total = parts.iter().map(Vec::len).sum();
    let mut parts: Vec<_> = parts.into_iter().map(Vec::into_iter).collect();
    owners(total, parts.len().max(1)).map(|owner| parts[owner].next()).collect()
}

/// The keys that a shard's JSON has besides those of its result.
#[derive(Clone, Debug, Serialize)]
pub struct ShardKeys {
    shard_version: u64,
    shard: Shard,
    command: &'static str,
    digest: String,
    /// What the first release gave as the digest, if its shards can be joined with this one.
    former_digest: Option<String>,
    is_finished: bool,
    part: Value,
}

impl ShardKeys {
    pub(super) fn new<P: Part>(shard: Shard, digests: &Digests, part: &P) -> Self {
        Self {
            shard_version: VERSION,
            shard,
            command: P::COMMAND,
            digest: digests.current.clone(),
            former_digest: digests.former().map(str::to_owned),
            is_finished: !part.is_partial(),
            part: json!(part),
        }
    }

    /// What the page of a shard must say.
    pub fn warning(&self) -> String {
        format!("This is only shard {}. `upset merge` needs it as JSON.", self.shard)
    }
}

/// A shard's JSON, read back.
#[derive(Deserialize)]
pub struct ShardFile {
    #[serde(skip)]
    path: PathBuf,
    shard_version: u64,
    /// Which shard it is.
    pub shard: Shard,
    /// The [`Part::COMMAND`] of what it holds.
    pub command: String,
    /// The same in all shards of one result.
    pub digest: String,
    former_digest: Option<String>,
    is_finished: bool,
    seed: u64,
    warnings: Vec<String>,
    #[serde(default)]
    doubts: Vec<String>,
    part: Box<RawValue>,
}

impl ShardFile {
    /// Reads a shard that is finished.
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let file = Self { path: path.to_owned(), ..stored::read(path, "shard", VERSION)? };
        if !file.is_finished {
            return Err(file.problem("the shard was interrupted, and is partial"));
        }
        Ok(file)
    }

    /// A problem in this file.
    pub fn problem(&self, message: impl AsRef<str>) -> Diagnostic {
        Diagnostic::new(message).in_file(self.path.display())
    }
}

/// The unsharded result. A missing, repeated or foreign shard is refused by name.
pub fn join<P: Part>(mut files: Vec<ShardFile>, context: &Context) -> Result<Finished<P>, Error> {
    check_set(&mut files)?;
    let parse = |file: &ShardFile| {
        serde_json::from_str(file.part.get())
            .map_err(|error| file.problem(format!("the shard is damaged: {error}")))
    };
    let Some(part) = P::join(files.iter().map(parse).collect::<Result<_, _>>()?) else {
        return Err(Error::input("the shards are damaged: their contents do not fit together"));
    };
    files.iter().flat_map(|file| &file.doubts).for_each(|doubt| context.doubt(doubt));
    context.warn_of_all(files.iter().flat_map(|file| &file.warnings));
    Ok(Finished { part, seed: files[0].seed, shard: None })
}

/// Sorts the files by their shards.
fn check_set(files: &mut [ShardFile]) -> Result<(), Diagnostic> {
    // Shards of the first release join new ones of the same campaign.
    let renewals =
        files.iter().filter_map(|file| Some((file.former_digest.clone()?, file.digest.clone())));
    let renewals: HashMap<String, String> = renewals.collect();
    for file in files.iter_mut() {
        if let Some(digest) = renewals.get(&file.digest) {
            file.digest.clone_from(digest);
        }
    }
    let kind = |file: &ShardFile| (file.digest.clone(), file.shard.count);
    let mut kinds: Vec<_> = files.iter().map(kind).collect();
    kinds.sort();
    // The stranger is the one in the minority, wherever it stands in the list.
    let company = |file: &&ShardFile| {
        kinds.partition_point(|k| *k <= kind(file)) - kinds.partition_point(|k| *k < kind(file))
    };
    let usual = files
        .iter()
        .rev()
        .max_by_key(company)
        .ok_or_else(|| Diagnostic::new("there is no shard to merge"))?;
    if let Some(foreign) = files.iter().find(|file| kind(file) != kind(usual)) {
        let why = if foreign.digest == usual.digest {
            "another split"
        } else {
            "another design, workload or setting"
        };
        let problem = foreign.problem(format!(
            "shard {} is foreign: it is of {why} than {}",
            foreign.shard,
            usual.path.display()
        ));
        if foreign.shard_version == usual.shard_version {
            return Err(problem);
        }
        return Err(problem.with_help("to complete a set of version 1, give --shard-version 1"));
    }
    let count = usual.shard.count;
    files.sort_by_key(|file| file.shard.index);
    if let Some([first, again]) = files.array_windows().find(|[a, b]| a.shard == b.shard) {
        return Err(again.problem(format!(
            "shard {} is repeated: {} holds it too",
            again.shard,
            first.path.display()
        )));
    }
    let is_missing =
        |index: &usize| files.binary_search_by_key(index, |file| file.shard.index).is_err();
    let missing: Vec<_> =
        (1..=count).filter(is_missing).map(|index| Shard { index, count }.to_string()).collect();
    if missing.is_empty() {
        Ok(())
    } else {
        Err(Diagnostic::new(format!("missing shards: {}", words::some_names(missing))))
    }
}
