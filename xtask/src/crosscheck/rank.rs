//! Simulated failure rates, on the public suites and against the supplied values.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use probmodel::{Confidence, Estimate};
use serde_json::Value;

use super::Check;
use crate::programs::upset_json;
use crate::{places, tsv};

/// Every sequential circuit of the two suites is ranked, with all its flip-flops, worst first.
pub fn whole_suites(check: &Check) -> Result<String> {
    let mut ranked = 0;
    for suite in ["iscas89", "itc99"] {
        for entry in places::suite(suite)?.read_dir()? {
            let path = entry?.path();
            let result = upset_json(
                "rank",
                &path,
                if check.full { "" } else { "--engine simulate --trials 512" },
            )?;
            let rates: Vec<_> = rows(&result)?.iter().map(|f| f["ffr"]["value"].as_f64()).collect();
            let declared = std::fs::read_to_string(&path)?.matches("DFF(").count();
            ensure!(rates.len() == declared, "{}: {} of {declared}", path.display(), rates.len());
            ensure!(rates.is_sorted_by(|a, b| a >= b), "{}: not worst first", path.display());
            ranked += 1;
        }
    }
    Ok(format!("{ranked} circuits ranked"))
}

/// Our intervals meet the supplied values, or their intervals. The level is so high that a right
/// engine fails one of the rows once in a thousand seeds.
pub fn supplied_rates(_: &Check) -> Result<String> {
    let mut supplied = tsv::read(&places::golden("ffr-exact.tsv")?)?;
    supplied.extend(tsv::read(&places::golden("ffr-sampled.tsv")?)?);
    supplied.retain(|row| row["window"] != "steady" && row["horizon"] != "inf");
    let level = Confidence::new(0.999)?.shared_among(2 * supplied.len());
    let mut results = BTreeMap::new();
    for row in &supplied {
        let [circuit, name, p, window, horizon] =
            ["circuit", "flip_flop", "p", "window", "horizon"].map(|column| &row[column]);
        let flags = format!(
            "--engine simulate --trials 200000 --p {p} --window {window} --horizon {horizon}"
        );
        let key = (circuit, flags);
        if !results.contains_key(&key) {
            let file = places::suite(&format!("iscas89/{circuit}.bench"))?;
            results.insert(key.clone(), upset_json("rank", file, &key.1)?);
        }
        let ours =
            rows(&results[&key])?.iter().find(|f| f["name"] == **name).context("no such row")?;
        let count = |key| ours[key].as_u64().context("no count");
        let ours = Estimate::binomial(count("failures")?, count("trials")?, level);
        let theirs = match row.get("ffr") {
            Some(exact) => Estimate::exact(exact.parse()?),
            None => Estimate::binomial(row["failures"].parse()?, row["trials"].parse()?, level),
        };
        let meet = ours.low() <= theirs.high() && theirs.low() <= ours.high();
        ensure!(meet, "{circuit} {name}: {ours}, but the supplied value is {theirs}");
    }
    Ok(format!("{} rates agree within their statistics", supplied.len()))
}

fn rows(ranking: &Value) -> Result<&Vec<Value>> {
    ranking["flip_flops"].as_array().context("the ranking has no flip_flops")
}
