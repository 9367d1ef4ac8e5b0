//! Random designs, on which no rate or verdict may contradict Icarus.

mod bench;
mod design;
mod mutants;

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;
use serde_json::Value;

use self::bench::Failures;
use self::design::Design;
use super::Check;
use crate::programs::{json, upset};

/// One design in a folder of its own.
struct Case {
    design: Design,
    seed: u64,
    folder: PathBuf,
}

impl Case {
    /// Runs a check on so many designs, and adds up its counts.
    fn sum(check: &Check, designs: u64, run: fn(&Self) -> Result<usize>) -> Result<usize> {
        let one = |seed: u64| {
            let case = Self {
                design: Design::random(seed),
                seed,
                folder: check.folder.join(seed.to_string()),
            };
            let text = case.design.verilog();
            fs::create_dir(&case.folder)?;
            fs::write(case.folder.join("design.v"), &text)?;
            run(&case).with_context(|| format!("seed {seed}:\n{text}"))
        };
        (0..designs).into_par_iter().map(one).sum()
    }

    fn command(&self, line: &str) -> Result<std::process::Command> {
        let mut command = upset()?;
        let line = format!("{line} {} --threads 1", self.design.flags());
        command.current_dir(&self.folder).args(line.split_whitespace());
        Ok(command)
    }

    fn json(&self, line: &str) -> Result<Value> {
        json(&mut self.command(line)?)
    }

    fn hold(&self) -> String {
        format!("--hold {}={}", self.design.reset.0, u8::from(!self.design.reset.1))
    }
}

/// Each flip-flop of a result, with what Icarus saw of it.
fn beside<'a>(
    result: &'a Value,
    seen: &HashMap<String, Failures>,
) -> Result<Vec<(&'a Value, Failures)>> {
    let rows = result["flip_flops"].as_array().context("the result has no flip-flops")?;
    ensure!(rows.len() == seen.len(), "{} flip-flops, and {} in Icarus", rows.len(), seen.len());
    let pair = |row: &'a Value| {
        let failures = row["name"].as_str().and_then(|name| seen.get(name));
        Ok((row, *failures.with_context(|| format!("Icarus does not know {}", row["name"]))?))
    };
    rows.iter().map(pair).collect()
}

/// Rates equal injection in Icarus, from reset and under a waveform, and nothing that fails there
/// is called safe. An approximate model may give other rates, but must say so.
pub fn icarus(check: &Check) -> Result<String> {
    let designs = if check.full { 600 } else { 40 };
    // It is installed once, before the threads need it.
    crate::cores::yosys_with_slang()?;
    let flip_flops = Case::sum(check, designs, compare)?;
    Ok(format!(
        "rates and verdicts of {flip_flops} flip-flops in {designs} designs agree with Icarus, by each parser"
    ))
}

fn compare(case: &Case) -> Result<usize> {
    let seen = bench::inject(&case.design, case.seed, &case.folder)?;
    let (hold, is_exact) = (case.hold(), !case.design.is_approximate);
    let can_fail = |failures: Failures| failures.early + failures.recorded > 0;

    let (window, horizon) = (bench::EARLY_WINDOW, bench::EARLY_HORIZON);
    let line =
        format!("rank design.v {hold} --engine exact --window {window:?} --horizon {horizon}");
    for (row, failures) in beside(&case.json(&line)?, &seen)? {
        let expected = failures.early as f64 / bench::EARLY_TRIALS as f64;
        let is_equal =
            row["ffr"]["value"].as_f64().is_some_and(|ffr| (ffr - expected).abs() < 1e-9);
        ensure!((row["ffr"]["kind"] == "exact") == is_exact, "{row} is of the wrong kind");
        ensure!(is_equal || !is_exact, "from reset, Icarus gives {expected} for {row}");
        ensure!(row["vss_size"] != 0 || !can_fail(failures), "{row} fails in Icarus");
    }
    if is_exact {
        let (window, horizon) = (bench::RECORDED_WINDOW, bench::RECORDED_HORIZON);
        let line = format!("rank design.v --vcd run.vcd --window {window:?} --horizon {horizon}");
        for (row, Failures { recorded, .. }) in beside(&case.json(&line)?, &seen)? {
            ensure!(row["failures"] == recorded, "Icarus counts {recorded} failures for {row}");
        }
    }
    compare_routes(case)?;
    for flags in [hold.as_str(), ""] {
        for (row, failures) in beside(&case.json(&format!("prove design.v {flags}"))?, &seen)? {
            ensure!(row["verdict"] != "robust" || !can_fail(failures), "{row} fails in Icarus");
            ensure!(row["verdict"] != "unknown" || !is_exact, "{row} is left open");
        }
    }
    // A design protects what it protects itself: only replicas that were made by hand.
    let itself = case.command("verify design.v design.v --format json")?.output()?;
    let itself: Value = serde_json::from_slice(&itself.stdout)?;
    ensure!(itself["equivalent"] != false, "the design differs from itself");
    ensure!(itself["equivalent"] == true || !is_exact, "the design is not shown to equal itself");
    for (row, failures) in beside(&itself, &seen)? {
        let is_safe =
            ["corrected", "masked", "removed"].iter().any(|&how| row["protection"] == how);
        ensure!(!is_safe || !can_fail(failures), "{row} fails in Icarus");
    }
    Ok(seen.len())
}

/// Each outside parser gives the flip-flops and counts of the native reader, and so of Icarus.
fn compare_routes(case: &Case) -> Result<()> {
    let counts = |design: &str| {
        let line = format!("rank {design} {} --engine simulate --trials 512", case.hold());
        let result = case.json(&line)?;
        let rows = result["flip_flops"].as_array().context("the result has no flip-flops")?;
        let count = |row: &Value| format!("{} {} {}", row["name"], row["failures"], row["line"]);
        anyhow::Ok(rows.iter().map(count).collect::<std::collections::BTreeSet<_>>())
    };
    let native = counts("design.v --reader native")?;
    let newer = crate::cores::yosys_with_slang()?;
    for route in ["yosys".to_owned(), format!("slang --yosys {}", newer.display())] {
        let own = counts(&format!("design.v --reader {route}"))?;
        ensure!(own == native, "{route} gives {own:?}, and the native reader {native:?}");
    }
    Ok(())
}

/// A hardened design passes `verify`, and none of its mutants does.
pub fn mutants(check: &Check) -> Result<String> {
    let designs = if check.full { 200 } else { 20 };
    let caught = Case::sum(check, designs, catch_mutants)?;
    ensure!(caught > designs as usize, "only {caught} mutants were made");
    Ok(format!("none of {caught} mutants of hardened designs is passed"))
}

fn catch_mutants(case: &Case) -> Result<usize> {
    if case.design.is_approximate {
        return Ok(0);
    }
    let hold = case.hold();
    let hardening =
        case.json(&format!("harden design.v {hold} --protect 100% --trials 512 -o hard.v"))?;
    ensure!(hardening["proved"] == true, "the hardened design is not proved");
    case.json("verify design.v hard.v --require-protected all")?;

    // Spoiling the protection of a flip-flop that cannot fail would do no harm.
    let proof = case.json(&format!("prove design.v {hold}"))?;
    let is_vulnerable = |name: &str| {
        let mut rows = proof["flip_flops"].as_array().into_iter().flatten();
        rows.any(|row| row["name"] == name && row["verdict"] == "vulnerable")
    };
    let victims = [false, true].map(|is_declared| {
        let mut all = case.design.flip_flops.iter().rev();
        all.find(|own| own.is_declared == is_declared && is_vulnerable(&own.name))
    });
    let hardened = fs::read_to_string(case.folder.join("hard.v"))?;
    let mut caught = 0;
    for victim in victims.into_iter().flatten() {
        for (what, text) in mutants::of(&hardened, &victim.name)? {
            fs::write(case.folder.join("mutant.v"), &text)?;
            // The flag lets a moved clock past the reader, so that the proof must notice it.
            let line = "verify design.v mutant.v --require-protected all --single-clock";
            let output = case.command(line)?.output()?;
            let complaint = String::from_utf8_lossy(&output.stderr);
            let is_caught = match output.status.code() {
                Some(1 | 3) => true,
                Some(2) => complaint.contains("stores on an edge"),
                _ => false,
            };
            ensure!(
                is_caught,
                "{what} for `{}` gave {}:\n{complaint}\n{text}",
                victim.name,
                output.status
            );
            caught += 1;
        }
    }
    Ok(caught)
}
