//! `upset fsm` against supplied values, and on public machines and sequences.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::Check;
use crate::programs::upset_json;
use crate::{places, tsv};

const ESTIMATES: [&str; 4] = ["final_error", "wrong_states", "false_hits", "missed_hits"];
const RATES: &str = "--read-error 1e-3 --transition-error 1e-4";

fn number(value: &Value) -> Result<f64> {
    value.as_f64().with_context(|| format!("{value} is not a number"))
}

pub fn supplied_reliability(_: &Check) -> Result<String> {
    let rows = tsv::read(&places::golden("fsm-reliability.tsv")?)?;
    let mut worst = 0.0_f64;
    for row in &rows {
        let machine = match row["kind"].as_str() {
            "div" => format!("--divisible-by {}", row["pattern"]),
            "motif" => format!("--motif {} --mismatches {}", row["pattern"], row["mismatches"]),
            _ => format!("--prosite {}", row["pattern"]),
        };
        for engine in ["full", "auto"] {
            let flags = format!(
                "{machine} --read-error {} --transition-error {} --engine {engine}",
                row["read_error"], row["transition_error"]
            );
            let found = upset_json("fsm", places::golden(&row["input"])?, &flags)?;
            for key in ["states", "hits"] {
                ensure!(found[key] == row[key].parse::<u64>()?, "{flags}: {key} is {}", found[key]);
            }
            for key in ESTIMATES {
                let (ours, theirs) = (number(&found[key]["value"])?, row[key].parse::<f64>()?);
                ensure!(
                    (ours - theirs).abs() <= 1e-9 * theirs,
                    "{flags}: {key} is {ours}, not {theirs}"
                );
                worst = worst.max((ours / theirs - 1.0).abs());
            }
        }
    }
    Ok(format!("{} cases by full and auto, to {worst:.1e} relative", rows.len()))
}

pub fn supplied_hits(_: &Check) -> Result<String> {
    let rows = tsv::read(&places::golden("fsm-prosite-hits.tsv")?)?;
    for row in &rows {
        let file = places::suite(row["input"].trim_start_matches("../suites/"))?;
        for engine in ["auto", "fast", "simulate --trials 2"] {
            let found = upset_json(
                "fsm",
                &file,
                &format!("--prosite {} {RATES} --engine {engine}", row["pattern"]),
            )?;
            for key in ["hits", "records_with_hits"] {
                ensure!(
                    found[key] == row[key].parse::<u64>()?,
                    "{} by {engine}: {key} is {}, not {}",
                    row["pattern"],
                    found[key],
                    row[key]
                );
            }
        }
    }
    Ok(format!("{} searches have exactly the supplied hits", rows.len()))
}

/// The exact step and injection share only the machine and the reader.
fn agree(file: &Path, flags: &str) -> Result<Value> {
    let exact = upset_json("fsm", file, &format!("{flags} --engine full"))?;
    let injected = upset_json(
        "fsm",
        file,
        &format!("{flags} --engine simulate --trials 2000 --confidence 0.99999"),
    )?;
    for key in ESTIMATES {
        let (value, interval) = (
            number(&exact[key]["value"])?,
            number(&injected[key]["low"])?..=number(&injected[key]["high"])?,
        );
        ensure!(
            interval.contains(&value),
            "{} {flags}: {key} is {value}, and injection gives {interval:?}",
            file.display()
        );
    }
    Ok(exact)
}

pub fn kiss2_suite(check: &Check) -> Result<String> {
    let (mut count, mut too_wide) = (0, Vec::new());
    for entry in std::fs::read_dir(places::suite("kiss2")?)? {
        let path = entry?.path();
        let text = std::fs::read_to_string(&path)?;
        let declared = |key| -> Result<usize> {
            Ok(text
                .lines()
                .find_map(|line| line.strip_prefix(key))
                .context("no count")?
                .trim()
                .parse()?)
        };
        // A copy, since flags are split at spaces, which the suites' folder may have.
        let (machine, input, width) =
            (check.folder.join("machine"), check.folder.join("vectors"), declared(".i ")?);
        std::fs::write(&machine, &text)?;
        let mut draws = probmodel::Stream::new(1).draws();
        std::fs::write(
            &input,
            (0..200).map(|_| format!("{:0width$b}\n", draws.below(1 << width))).collect::<String>(),
        )?;
        let flags =
            format!("--machine {} --read-error 0.01 --transition-error 0.01", machine.display());
        let by_cubes = upset_json("fsm", &input, &format!("{flags} --outputs"))?;
        let by_default = upset_json("fsm", &input, &flags)?;
        let [cubes, table] = [&by_cubes, &by_default]
            .map(|own| own["wrong_states"]["value"].as_f64().unwrap_or(f64::NAN));
        ensure!(
            (cubes - table).abs() <= 1e-9 * table,
            "{}: {cubes} by cubes, and not {table}",
            path.display()
        );
        if by_default.get("wrong_outputs").is_some() {
            ensure!(
                width > 18 && by_default["states"] == declared(".s ")?,
                "{}: {by_default}",
                path.display()
            );
            too_wide.push(path.file_name().unwrap_or_default().display().to_string());
            continue;
        }
        for faults in ["uniform", "bit-flip"] {
            let found = agree(&input, &format!("{flags} --faulty-states {faults}"))
                .with_context(|| path.display().to_string())?;
            ensure!(
                found["states"] == declared(".s ")?,
                "{}: {} states",
                path.display(),
                found["states"]
            );
        }
        count += 1;
    }
    Ok(format!(
        "{count} machines keep their states, and injection and cubes agree with the exact step; only by cubes: {}",
        too_wide.join(", ")
    ))
}

pub fn odd_sequences(_: &Check) -> Result<String> {
    let mut count = 0;
    for entry in std::fs::read_dir(places::suite("sequences/quirks")?)? {
        let path = entry?.path();
        let is_protein = path.file_name().is_some_and(|name| {
            [".pro", ".faa", "protein"].iter().any(|part| name.to_string_lossy().contains(part))
        });
        let dna = format!("--motif ATCGGTCC --mismatches 3 {RATES}");
        ensure!(
            !is_protein || upset_json("fsm", &path, &dna).is_err(),
            "{} was read as DNA",
            path.display()
        );
        let found =
            agree(&path, &if is_protein { format!("--prosite C-x(2,3)-C {RATES}") } else { dna })?;

        let text = base::Source::read(&path)?;
        let lines = text
            .text()
            .lines()
            .skip_while(|line| !line.starts_with('>'))
            .filter(|line| !line.starts_with(['>', ';']));
        let letters = lines.flat_map(str::chars).filter(|letter| !letter.is_whitespace()).count();
        let dropped =
            ["ambiguous", "gaps", "trailing_stops", "inner_stops"].map(|key| &found["input"][key]);
        let counted =
            dropped.into_iter().chain([&found["symbols_read"]]).map(number).sum::<Result<f64>>()?;
        ensure!(
            counted == letters as f64,
            "{}: {counted} of {letters} letters are accounted for",
            path.display()
        );
        count += 1;
    }
    Ok(format!("every letter of {count} files is read or counted, and proteins are refused as DNA"))
}
