//! What the results share, as JSON and as pages.

use std::path::Path;

use base::Diagnostic;
use probmodel::Estimate;
use report::{Cell, Treemap};
use serde::Serialize;
use serde_json::{Map, Value};

/// The version of the JSON of all results.
pub const SCHEMA: u32 = 1;

/// The keys of a result that say how to get it again. Shards store them, and digests hash them.
pub(crate) type Settings = Map<String, Value>;

/// The keys with which every result starts, besides its warnings.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Header {
    schema: u32,
    seed: u64,
}

impl Header {
    pub fn new(seed: u64) -> Self {
        Self { schema: SCHEMA, seed }
    }
}

/// How a page will be rendered. What that form does not show is not made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// With `to_terminal`: no plots.
    Terminal,
    /// With `to_csv`: the main table, with its counts.
    Csv,
    /// With `to_html`: everything.
    Html,
}

/// The keys of a `json!` object.
pub(crate) fn settings(object: Value) -> Settings {
    match object {
        Value::Object(keys) => keys,
        other => unreachable!("{other} is no object"),
    }
}

/// A path for JSON, which has no room for bytes that are not text.
pub(crate) fn path_text(path: impl AsRef<Path>) -> String {
    path.as_ref().display().to_string()
}

pub(crate) fn percent_cell(share: Option<Estimate>) -> Cell {
    share.map(Cell::PercentEstimate).into()
}

/// A map of sites, each given by its module, its name and its failure rate. The bits of a register
/// share a tile.
pub(crate) fn risk_map<'a>(
    title: &str,
    rate_name: &str,
    sites: impl IntoIterator<Item = (&'a str, &'a str, f64)>,
) -> Treemap {
    sites.into_iter().fold(Treemap::new(title, rate_name), |map, (module, name, rate)| {
        let own = name.strip_prefix(module).and_then(|rest| rest.strip_prefix('.')).unwrap_or(name);
        let path = module.split('.').filter(|part| !part.is_empty());
        map.leaf(path.chain([faultsim::register_of(own)]), rate)
    })
}

/// Refuses a path whose folder is missing, or that is a folder.
pub fn check_destination(path: &Path) -> Result<(), Diagnostic> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let cause = match () {
        () if path.is_dir() => "it is a folder",
        () if folder.is_some_and(|folder| !folder.is_dir()) => "its folder does not exist",
        () => return Ok(()),
    };
    Err(Diagnostic::new(format!("cannot write the file: {cause}")).in_file(path.display()))
}
