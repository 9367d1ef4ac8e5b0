//! Approximate arithmetic, against EvoApproxLib's own figures and the supplied values.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::Check;
use crate::tsv::Row;
use crate::{approx, places, programs, tsv};

const METHODS: [&str; 2] = ["method1", "method2"];
/// So that a right sample misses one of the rows about once in a thousand seeds.
const SURE: &str = "--confidence 0.99999";

fn run(file: &Path, flags: &str) -> Result<Value> {
    programs::json(&mut approx::command(file, flags)?)
}

fn number(value: &Value) -> Result<f64> {
    value.as_f64().with_context(|| format!("{value} is not a number"))
}

/// The worst-case errors in the files' headers, and the refusals that the library's files call for.
pub fn library(_: &Check) -> Result<String> {
    let circuits =
        ["add8_070", "add8u_6P8", "add8se_8CG", "mul7u_042", "mul8x4u_167", "mul8s_1L2L"];
    for name in circuits {
        let file = places::suite(&format!("evoapprox/{name}.v"))?;
        let text = std::fs::read_to_string(&file)?;
        let stated = text.lines().find_map(|line| line.strip_prefix("// WCE = "));
        let stated: f64 = stated.context("no header")?.trim().parse()?;
        let is_signed = name[4..].starts_with('s');
        let found = run(&file, if is_signed { "--signed" } else { "" })?;
        ensure!(found["metrics"]["wce"]["value"] == stated, "{name}: {}", found["metrics"]["wce"]);
        ensure!(!found["warnings"].to_string().contains("probably"), "{name}: a false alarm");
        let misread = run(&file, if is_signed { "" } else { "--signed" })?;
        ensure!(misread["warnings"].to_string().contains("probably"), "{name}: no warning");
    }
    for (name, flags, words) in
        [("add8_002", "", "PDKGEN"), ("mul12u_2JV", "--p 0.001", "behavioural")]
    {
        let file = places::suite(&format!("evoapprox/{name}.v"))?;
        let output = approx::command(&file, flags)?.output()?;
        let said = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.code() == Some(2) && said.contains(words), "{name}: {said}");
    }
    Ok(format!("{} headers agree, misread signs are noticed, 2 files are refused", circuits.len()))
}

/// Our intervals meet those of a row. Returns the width of Method 1's over the failure probability.
fn meets(found: &Value, row: &Row) -> Result<f64> {
    let mut widths = Vec::new();
    for method in METHODS {
        let (low, high) = (number(&found[method]["low"])?, number(&found[method]["high"])?);
        let limit = |end| row[&format!("{method}_{end}")].parse::<f64>();
        let (their_low, their_high) = (limit("low")?, limit("high")?);
        let place = format!("{}, p = {}, {method}: {}", row["file"], row["p"], found[method]);
        ensure!(low <= their_high + 1e-12 && their_low <= high + 1e-12, "{place} misses");
        let width = (high - low) / (1.0 - their_high);
        ensure!(row["p"].parse::<f64>()? > 0.001 || width < 0.02, "{place} is too wide");
        widths.push(width);
    }
    Ok(widths[0])
}

pub fn small_circuits(_: &Check) -> Result<String> {
    let rows = tsv::read(&places::golden("approx-reliability.tsv")?)?;
    for row in &rows {
        let file = places::golden(&row["file"])?;
        let engines = if row["how"] == "exact" { &["auto", "ptm"][..] } else { &["auto"] };
        for engine in engines {
            let found = run(&file, &format!("--p {} --engine {engine} {SURE}", row["p"]))?;
            meets(&found["reliability"][0], row)?;
        }
    }
    Ok(format!("{} rows agree", rows.len()))
}

pub fn reliability(_: &Check) -> Result<String> {
    let rows = tsv::read(&places::golden("evoapprox-reliability.tsv")?)?;
    let mut runs: BTreeMap<_, Vec<&Row>> = BTreeMap::new();
    rows.iter().for_each(|row| runs.entry((&row["file"], &row["sites"])).or_default().push(row));
    let (mut widest, mut worst) = (0.0_f64, [0.0_f64; 2]);
    for ((file, sites), rows) in runs {
        let rates: String = rows.iter().map(|row| format!(" --p {}", row["p"])).collect();
        let by = |engine| {
            run(&places::suite(file)?, &format!("--sites {sites} --engine {engine} {SURE}{rates}"))
        };
        let (auto, iterative, correlated) = (by("auto")?, by("iterative")?, by("correlated")?);
        for (index, row) in rows.into_iter().enumerate() {
            let place = format!("{file}, {sites}, p = {}", row["p"]);
            let count = &auto["fault_sites"];
            ensure!(*count == row["gates"].parse::<u64>()?, "{place}: {count} sites");
            widest = widest.max(meets(&auto["reliability"][index], row)?);
            for method in METHODS {
                let value = |found: &Value| number(&found["reliability"][index][method]["value"]);
                let (ours, theirs) =
                    (value(&iterative)?, row[&format!("iterative_{method}")].parse::<f64>()?);
                ensure!((ours - theirs).abs() < 1e-10, "{place}: iterative {ours}, not {theirs}");
                let truth: f64 = row[&format!("{method}_low")].parse()?;
                let errors = [ours, value(&correlated)?].map(|value| (value / truth - 1.0).abs());
                ensure!(errors[1] < errors[0], "{place}: correlated is no closer: {errors:?}");
                worst = [worst[0].max(errors[0]), worst[1].max(errors[1])];
            }
        }
    }
    Ok(format!(
        "{} rows agree; auto's interval is at most {:.2}% of the failure probability; iterative is \
         up to {:.1}% off, correlated up to {:.1}%",
        rows.len(),
        100.0 * widest,
        100.0 * worst[0],
        100.0 * worst[1]
    ))
}

pub fn metrics(check: &Check) -> Result<String> {
    let mut rows = tsv::read(&places::golden("evoapprox-metrics.tsv")?)?;
    rows.retain(|row| check.full || !row["file"].contains("mul16"));
    for row in &rows {
        let signed = if row["signed"] == "1" { "--signed" } else { "" };
        let domain = if row["domain"] == "no-overflow" { "--skip-overflow" } else { "" };
        let found = run(&places::suite(&row["file"])?, &format!("{signed} {domain}"))?;
        for (key, column, scale) in [
            ("mae", "exact_mae", 1.0),
            ("wce", "exact_wce", 1.0),
            ("error_probability", "exact_ep_pct", 100.0),
            ("mse", "exact_mse", 1.0),
            ("mre", "exact_mre_pct", 100.0),
        ] {
            if row[column] == "-" {
                continue;
            }
            let (ours, theirs) = (&found["metrics"][key], row[column].parse::<f64>()?);
            let agrees = (scale * number(&ours["value"])? - theirs).abs() <= 1e-9 * theirs;
            ensure!(
                agrees && ours["kind"] == "exact",
                "{} {key}: {ours}, not {theirs}",
                row["file"]
            );
        }
    }
    Ok(format!("the metrics of {} circuits agree", rows.len()))
}
