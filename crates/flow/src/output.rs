//! What the results share, as JSON and as pages.

use std::path::Path;

use probmodel::Estimate;
use report::{Cell, Page, Treemap};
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

/// Starts a page's verdict with the doubts that could overturn it.
pub fn lead_with_doubts(page: &mut Page, doubts: &[String]) {
    /// More would bury the verdict. The warnings have them all.
    const MOST_SHOWN: usize = 2;

    let sentences = doubts.iter().take(MOST_SHOWN).map(|doubt| doubt.replace("\n  help: ", "; "));
    let sentences: Vec<String> = sentences.collect();
    if !sentences.is_empty() {
        page.lead_with(&format!("Caution: {}.", sentences.join(". Also, ")));
    }
}

/// A mean of rates that are all 1 is 1, although their sum may have been rounded.
pub(crate) fn without_rounding(mean: Estimate) -> Estimate {
    const ROUNDING: f64 = 1e-12;

    mean.map(|mean| if (mean - 1.0).abs() < ROUNDING { 1.0 } else { mean })
}
