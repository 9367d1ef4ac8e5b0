//! Verdicts against the supplied ones and ABC, and witnesses in Icarus Verilog.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::Check;
use super::exact::row_of;
use crate::{places, programs, tsv};

fn prove(design: &Path, folder: &Path, flags: &str) -> Result<Value> {
    let mut command = programs::upset()?;
    programs::json(command.current_dir(folder).arg("prove").arg(design).args(flags.split(' ')))
}

fn rows(result: &Value) -> impl Iterator<Item = &Value> {
    result["flip_flops"].as_array().into_iter().flatten()
}

/// No verdict contradicts a supplied one. How many are reached depends on the machine's speed, so
/// only the full check, which has the benchmark's time, asks for all.
pub fn supplied_verdicts(check: &Check) -> Result<String> {
    let limit = if check.full { "--time-limit 120" } else { "--time-limit 30" };
    let result = prove(&places::suite("iscas89/s5378.bench")?, &check.folder, limit)?;
    let (supplied, mut agreeing) = (tsv::read(&places::golden("verdicts.tsv")?)?, 0);
    for row in &supplied {
        let ours = row_of(&result, &row["flip_flop"])?;
        if check.full || ours["verdict"] != "unknown" {
            ensure!(
                ours["verdict"] == row["verdict"],
                "{ours}, but supplied is {}",
                row["verdict"]
            );
            agreeing += 1;
        }
    }
    ensure!(4 * agreeing >= 3 * supplied.len(), "only {agreeing} verdicts were reached");
    Ok(format!("{agreeing} of the {} verdicts of s5378 were reached, and agree", supplied.len()))
}

/// ABC's `pdr` decides the exported miters, and never the other way.
pub fn abc(check: &Check) -> Result<String> {
    let mut circuits = vec!["iscas89/s298", "iscas89/s953", "itc99/b03", "iscas89/s5378"];
    if check.full {
        circuits.extend(["iscas89/s1423", "iscas89/s9234.1", "iscas89/s13207.1", "itc99/b13"]);
    }
    let (mut robust, mut vulnerable, mut open) = (0, 0, 0);
    for circuit in circuits {
        let design = places::suite(&format!("{circuit}.bench"))?;
        let result = prove(&design, &check.folder, "--time-limit 4 --miters miters --all-miters")?;
        for row in rows(&result).filter(|row| row["how"] != "no path to an output") {
            let script = format!("read {}; pdr -T 2", row["miter"].as_str().context("no miter")?);
            let mut abc = Command::new("berkeley-abc");
            let said = programs::stdout(abc.current_dir(&check.folder).args(["-c", &script]))?;
            let (count, theirs) = match () {
                () if said.contains("Property proved") => (&mut robust, "robust"),
                () if said.contains("was asserted in frame") => (&mut vulnerable, "vulnerable"),
                () => (&mut open, "unknown"),
            };
            *count += 1;
            let contradicts = ![theirs, "unknown"].contains(&row["verdict"].as_str().unwrap_or(""));
            ensure!(theirs == "unknown" || !contradicts, "{circuit}: {row}, but ABC says {theirs}");
        }
    }
    ensure!(robust >= 10 && vulnerable >= 200, "ABC decided only {robust} and {vulnerable}");
    Ok(format!("pdr agrees on {robust} robust and {vulnerable} vulnerable, and left {open} open"))
}

/// Test benches pass on the exported model, and on Verilog that we did not write. They fail when
/// the upset is taken out.
pub fn icarus(check: &Check) -> Result<String> {
    let mut passed = 0;
    for (design, has_registers) in [
        ("iscas89/s382.bench", false),
        ("iscas89/s1423.bench", false),
        ("dialects/s27_dff_async_reset.v", false),
        ("dialects/s298_abc.v", true),
    ] {
        let design = places::suite(design)?;
        let result = prove(&design, &check.folder, "--time-limit 2 --test-benches benches")?;
        let run = |bench: &Path| {
            let mut compiler = Command::new("iverilog");
            compiler.current_dir(&check.folder).args([
                "-g2012",
                "-s",
                "upset_witness",
                "-o",
                "run",
            ]);
            match has_registers {
                true => compiler.arg(bench).arg("benches/wrapper.v").arg(&design),
                false => compiler.arg(bench).arg("benches/model.v"),
            };
            programs::stdout(&mut compiler)?;
            programs::stdout(Command::new("vvp").current_dir(&check.folder).arg("run"))
        };
        let benches: Vec<_> = rows(&result).filter_map(|row| row["test_bench"].as_str()).collect();
        for bench in &benches {
            ensure!(run(Path::new(bench))?.contains("PASS"), "{}: {bench}", design.display());
            passed += 1;
        }
        let first = check.folder.join(benches.first().context("there is no witness")?);
        std::fs::write(&first, std::fs::read_to_string(&first)?.replace(", 1);", ", 0);"))?;
        let refused = run(&first).is_err_and(|error| error.to_string().contains("FAIL"));
        ensure!(refused, "{} does not fail without its upset", first.display());
    }
    Ok(format!("{passed} test benches pass"))
}
