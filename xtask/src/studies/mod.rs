//! The papers' case studies, on working designs of our own.

pub mod decoder;
pub mod designs;
pub mod h264;
mod protection;
pub mod spacewire;

use std::cell::OnceCell;

use anyhow::{Context, Result};
use probmodel::Estimate;
use report::Chart;

use crate::{places, tsv};

/// A figure that a paper prints.
fn printed(name: &str) -> Result<f64> {
    let rows = tsv::read(&places::root().join("benchmarks-data/printed/studies.tsv"))?;
    let row = rows.iter().find(|row| row["name"] == name);
    Ok(row.with_context(|| format!("there is no printed value `{name}`"))?["value"].parse()?)
}

/// Work that several pages share, done for the first of them that is asked for.
fn shared<T>(cell: &OnceCell<T>, work: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(done) => Ok(done),
        None => work().map(|done| cell.get_or_init(|| done)),
    }
}

/// Adds a line of estimates, on the band of their intervals.
fn with_interval(
    chart: Chart,
    name: &str,
    points: impl IntoIterator<Item = (f64, Estimate)>,
) -> Chart {
    let points: Vec<_> = points.into_iter().collect();
    let limits = points.iter().filter_map(|(x, y)| Some((*x, y.low()?, y.high()?)));
    chart.band(name, limits).line(name, points.iter().map(|(x, y)| (*x, y.value())))
}
