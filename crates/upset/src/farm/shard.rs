//! Shards: which work is whose, and their files. docs/clusters.md describes the format.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use base::{Diagnostic, words};
use report::Page;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::{Part, stored};
use crate::context::Context;
use crate::outcome::{Answer, Failure, Outcome, Status};

const VERSION: u64 = 1;
const MOST_SHARDS: usize = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    /// From 1.
    pub index: usize,
    pub count: usize,
}

impl Shard {
    fn is_valid(&self) -> bool {
        (1..=self.count).contains(&self.index) && self.count <= MOST_SHARDS
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = |(index, count): (&str, &str)| {
            Some(Self { index: index.parse().ok()?, count: count.parse().ok()? })
        };
        (text.split_once('/').and_then(parse).filter(Self::is_valid))
            .ok_or_else(|| format!("give I/N, with I from 1 to N, and N up to {MOST_SHARDS}"))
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
    let run = (items / (8 * shards)).clamp(1, 256);
    (0..items).map(move |item| item / run % shards)
}

/// The items of all shards, in their first order. `None` means that the numbers do not fit.
pub fn interleave<T>(parts: Vec<Vec<T>>) -> Option<Vec<T>> {
    let total = parts.iter().map(Vec::len).sum();
    let mut parts: Vec<_> = parts.into_iter().map(Vec::into_iter).collect();
    owners(total, parts.len().max(1)).map(|owner| parts[owner].next()).collect()
}

/// One shard's answer.
pub struct Piece<P> {
    pub shard: Shard,
    pub digest: String,
    pub part: P,
}

impl<P: Part> Answer for Piece<P> {
    fn page(&self) -> Page {
        let mut page = self.part.page();
        page.warning(format!("This is only shard {}. `upset merge` needs it as JSON.", self.shard));
        page
    }

    fn json(&self) -> Value {
        let mut json = self.part.json();
        json["shard_version"] = VERSION.into();
        json["shard"] = json!(self.shard);
        json["command"] = P::COMMAND.into();
        json["digest"] = self.digest.as_str().into();
        json["is_finished"] = (self.part.status() != Status::Interrupted).into();
        json["part"] = json!(self.part);
        json
    }

    fn is_for_programs(&self) -> bool {
        true
    }
}

/// A shard's JSON, read back.
#[derive(Deserialize)]
pub struct ShardFile {
    #[serde(skip)]
    pub path: PathBuf,
    pub shard: Shard,
    pub command: String,
    pub digest: String,
    is_finished: bool,
    seed: u64,
    warnings: Vec<String>,
    part: Box<RawValue>,
}

impl ShardFile {
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let file = Self { path: path.to_owned(), ..stored::read(path, "shard", VERSION)? };
        match () {
            () if !file.shard.is_valid() => Err(file.problem("the shard's number is damaged")),
            () if !file.is_finished => {
                Err(file.problem("the shard was interrupted, and is partial"))
            }
            () => Ok(file),
        }
    }

    pub fn problem(&self, message: impl AsRef<str>) -> Diagnostic {
        Diagnostic::new(message).in_file(self.path.display())
    }
}

/// The unsharded result. A missing, repeated or foreign shard is refused by name.
pub fn merge<P: Part>(mut files: Vec<ShardFile>, context: &Context) -> Result<Outcome, Failure> {
    check_set(&mut files)?;
    let parse = |file: &ShardFile| {
        serde_json::from_str(file.part.get())
            .map_err(|error| file.problem(format!("the shard is damaged: {error}")))
    };
    let whole = P::join(files.iter().map(parse).collect::<Result<_, _>>()?);
    let whole = whole.ok_or_else(|| {
        Diagnostic::new("the shards are damaged: their contents do not fit together")
    })?;
    let mut warnings = Vec::new();
    for warning in files.iter().flat_map(|file| &file.warnings) {
        if !warnings.contains(warning) {
            warnings.push(warning.clone());
        }
    }
    let known = context.warnings();
    warnings
        .into_iter()
        .filter(|warning| !known.contains(warning))
        .for_each(|warning| context.warn_again(warning));
    let status = whole.status();
    Ok(Outcome::of(Merged { whole, seed: files[0].seed }).with_status(status))
}

/// Sorts the files by their shards.
fn check_set(files: &mut [ShardFile]) -> Result<(), Diagnostic> {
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
        return Err(foreign.problem(format!(
            "shard {} is foreign: it is of {why} than {}",
            foreign.shard,
            usual.path.display()
        )));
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

struct Merged<P> {
    whole: P,
    seed: u64,
}

impl<P: Part> Answer for Merged<P> {
    fn page(&self) -> Page {
        self.whole.page()
    }

    fn json(&self) -> Value {
        let mut json = self.whole.json();
        json["seed"] = self.seed.into();
        json
    }
}
