//! The readers and writers on the public suites.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::Check;
use crate::programs::{json, stdout, upset};
use crate::{places, tsv};

/// The files that analyses must refuse, and a word of the cause.
const REFUSED: [(&str, &str); 3] = [
    ("dialects/vdd_and_extra_gates.bench", "ALWAYS_FALSE"),
    ("dialects/serial_adder_hier.blif", "latch"),
    ("dialects/s27_iwls_assign.v", "no clock"),
];

/// `s27_vtr_lut4.blif` equals s27 only in its reachable states, and an upset can leave those. These
/// are its own rates, from a separate program that follows every pair of states and every input.
const RESYNTHESISED_S27: [f64; 3] = [0.145_911_468_4, 0.224_005_627_9, 0.320_930_878_9];

/// `upset COMMAND FILE`, with the library that a file of the suites needs.
fn on_suite_file(command: &str, file: &str) -> Result<Command> {
    let library = match () {
        () if file.contains("nangate45") => Some(places::suite("liberty/nangate45_typ.lib.gz")?),
        () if file.contains("osu") => Some(places::suite("liberty/osu018_stdcells.lib")?),
        () if ["halton", "genus", "switch_level"].iter().any(|word| file.contains(word)) => {
            Some(places::golden("dialect-cells.v")?)
        }
        () => None,
    };
    let mut upset = upset()?;
    upset.arg(command).arg(places::suite(file)?);
    upset.args(library.iter().flat_map(|path| ["--lib".as_ref(), path.as_os_str()]));
    Ok(upset)
}

/// Every file has the supplied numbers of ports and of stored bits.
pub fn supplied_counts(_: &Check) -> Result<String> {
    let rows = tsv::read(&places::suite("COUNTS.tsv")?)?;
    let circuits = ["dialects/", "epfl/", "iscas", "itc99/"];
    let rows: Vec<_> =
        rows.iter().filter(|row| circuits.iter().any(|c| row["file"].starts_with(c))).collect();
    for row in &rows {
        let file = &row["file"];
        let info = json(&mut on_suite_file("info", file)?)?;
        let count = |key: &str| info[key].as_u64().unwrap_or_default();
        let ours = [count("inputs"), count("outputs"), count("flip_flops") + count("latches")];
        let theirs = ["inputs", "outputs", "flip_flops"].map(|key| row[key].parse().ok());
        ensure!(ours.map(Some) == theirs, "{file}: {ours:?}, not {theirs:?}");
        let cause = REFUSED.iter().find(|(refused, _)| refused == file).map(|&(_, cause)| cause);
        let is_right = match (info["refusal"].as_str(), cause) {
            (Some(refusal), Some(cause)) => refusal.contains(cause),
            (refusal, cause) => refusal == cause,
        };
        ensure!(is_right, "{file}: the refusal is {}", info["refusal"]);
    }
    Ok(format!("{} files have the supplied counts; three are refused by name", rows.len()))
}

/// Each variant of s27 and s298 has the rates of the original. Names differ, so they are compared
/// in order: if each of two sets of intervals holds its values, the sorted bounds overlap.
pub fn variants_rank_alike(_: &Check) -> Result<String> {
    let bounds = |file: &str| -> Result<[Vec<f64>; 2]> {
        let mut command = on_suite_file("rank", file)?;
        command.args(["--engine", "simulate", "--trials", "100000", "--confidence", "0.999999"]);
        let result = json(&mut command)?;
        let rows = result["flip_flops"].as_array().context("no flip-flops")?;
        Ok(["low", "high"].map(|bound| {
            let mut values: Vec<f64> =
                rows.iter().filter_map(|row: &Value| row["ffr"][bound].as_f64()).collect();
            values.sort_by(f64::total_cmp);
            values
        }))
    };
    let mut compared = 0;
    for original in ["s27", "s298"] {
        let [low, high] = bounds(&format!("iscas89/{original}.bench"))?;
        for entry in places::suite("dialects")?.read_dir()? {
            let file = format!("dialects/{}", entry?.file_name().display());
            if file.contains(&format!("/{original}_"))
                && REFUSED.iter().all(|(name, _)| *name != file)
            {
                let [other_low, other_high] = bounds(&file)?;
                let (low, high) = match file.ends_with("s27_vtr_lut4.blif") {
                    true => (&RESYNTHESISED_S27[..], &RESYNTHESISED_S27[..]),
                    false => (&low[..], &high[..]),
                };
                let overlaps =
                    |i: usize| other_low[i] <= high[i] + 1e-9 && low[i] <= other_high[i] + 1e-9;
                let is_alike = other_low.len() == low.len() && (0..low.len()).all(overlaps);
                ensure!(
                    is_alike,
                    "{file}: rates from {other_low:?}, but the original's are from {low:?}"
                );
                compared += 1;
            }
        }
    }
    Ok(format!("{compared} variants have their original's rates, but for the resynthesised s27"))
}

fn convert(from: &Path, to: PathBuf) -> Result<PathBuf> {
    stdout(upset()?.arg("convert").arg(from).arg("-o").arg(&to)).map(|_| to)
}

/// ABC proves each conversion equivalent to its source. Verilog goes out and back in.
pub fn conversions(check: &Check) -> Result<String> {
    let mut files = "iscas85/c432.bench iscas85/c2670.bench iscas89/s298.bench iscas89/s5378.bench \
        itc99/b12.bench epfl/ctrl.aig epfl/adder.blif dialects/lut_hex.bench dialects/c17_offset.blif \
        dialects/b01.blif dialects/s298_sis.blif dialects/fsmd_sis_nil.blif dialects/u_rca4_hier.blif"
        .to_owned();
    if check.full {
        files += " iscas89/s38417.bench iscas89/s35932.bench itc99/b14.bench epfl/sin.aig epfl/voter.aig";
    }
    let mut proved = 0;
    for file in files.split(' ') {
        // ABC's command line cannot quote a path.
        let source = format!("source.{}", file.rsplit('.').next().unwrap_or_default());
        std::fs::write(check.folder.join(&source), std::fs::read(places::suite(file)?)?)?;
        let path = check.folder.join(&source);
        let is_sequential = json(upset()?.arg("info").arg(&path))?["flip_flops"] != 0;
        for format in ["bench", "blif", "aig", "aag", "v"] {
            let mut copy = convert(&path, check.folder.join(format!("copy.{format}")))?;

            if matches!(format, "aag" | "v") {
                copy = convert(&copy, check.folder.join("back.blif"))?;
            }
            // The source has no clock input.
            if format == "v" && is_sequential {
                let text = std::fs::read_to_string(&copy)?;
                std::fs::write(
                    &copy,
                    text.replacen(".inputs clk", ".inputs", 1).replace(" re clk ", " "),
                )?;
            }
            // By order, since Verilog renames an output that is also an input.
            let prover = if is_sequential { "dsec -n" } else { "cec -n" };
            let script =
                format!("{prover} {source} {}", copy.file_name().unwrap_or_default().display());
            let said = stdout(
                Command::new("berkeley-abc").current_dir(&check.folder).args(["-c", &script]),
            )?;
            ensure!(said.contains("Networks are equivalent"), "{file} as .{format}:\n{said}");
            proved += 1;
        }
    }
    Ok(format!("ABC proves {proved} conversions equivalent"))
}
