//! Certificates in `tools/check_certificate.py` and CaDiCaL, and proofs about two cores in lockstep.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::Check;
use crate::bench::PAPERS_CIRCUITS;
use crate::{checkers, places, programs};

/// Whether the checker accepts a model and a witness, which are named from `folder`.
fn is_accepted(folder: &Path, [model, witness]: [&str; 2]) -> Result<bool> {
    let mut checker = Command::new("python3");
    checker.current_dir(folder).arg(places::root().join("tools/check_certificate.py"));
    let output = checker.args([model, witness]).output().context("cannot run python3")?;
    match output.status.code() {
        Some(0) => Ok(true),
        Some(1) if output.stdout.starts_with(b"refused") => Ok(false),
        _ => bail!("{witness}: {}", String::from_utf8_lossy(&output.stderr)),
    }
}

fn files_of(claim: &Value) -> Option<[&str; 2]> {
    Some([claim["model"].as_str()?, claim["certificate"].as_str()?])
}

fn rows(result: &Value) -> impl Iterator<Item = &Value> {
    ["flip_flops", "sites"].into_iter().filter_map(|key| result[key].as_array()).flatten()
}

/// Each claim of a result, and no other row, has a certificate that is accepted. Returns the number
/// of claims, and their distinct files.
fn accept_all<'a>(folder: &Path, result: &'a Value) -> Result<(usize, BTreeSet<[&'a str; 2]>)> {
    let mut claims = Vec::from_iter(files_of(result));
    for row in rows(result) {
        let is_claim = ["robust", "detected"].contains(&row["verdict"].as_str().unwrap_or(""))
            || row["protection"] == "corrected";
        ensure!(files_of(row).is_some() == is_claim, "{row}");
        claims.extend(files_of(row));
    }
    let distinct = BTreeSet::from_iter(claims.iter().copied());
    for &files in &distinct {
        ensure!(is_accepted(folder, files)?, "{} is refused", files[1]);
    }
    Ok((claims.len(), distinct))
}

/// Damages a witness in three ways, each of which must be refused. Its lines are the header, one for
/// each latch, and the output.
fn refuse_damaged(folder: &Path, [model, witness]: [&str; 2]) -> Result<usize> {
    let bytes = fs::read(folder.join(witness))?;
    let header = bytes.split(|&byte| byte == b'\n').next().context("an empty file")?;
    let latches: usize = str::from_utf8(header)?.split(' ').nth(3).context("no header")?.parse()?;
    let lines: Vec<&[u8]> = bytes.splitn(latches + 3, |&byte| byte == b'\n').collect();
    let first_latch: usize = str::from_utf8(lines[1])?.parse()?;
    let damages = [
        (latches + 1, "0".to_owned()),
        (1, (first_latch ^ 1).to_string()),
        (1, format!("{first_latch} 1")),
    ];
    for (line, text) in &damages {
        let mut damaged = lines.clone();
        damaged[*line] = text.as_bytes();
        fs::write(folder.join("damaged.aig"), damaged.join(&b'\n'))?;
        ensure!(
            !is_accepted(folder, [model, "damaged.aig"])?,
            "{witness} passes with `{text}` in line {line}"
        );
    }
    Ok(damages.len())
}

/// How many sites are decided depends on the machine's speed, so the quick check asks for few.
pub fn table_1(check: &Check) -> Result<String> {
    let limit = if check.full { "120" } else { "4" };
    let (mut claims, mut files, mut refused) = (0, 0, 0);
    for circuit in PAPERS_CIRCUITS {
        let mut prove = programs::upset()?;
        prove.current_dir(&check.folder).arg("prove");
        prove.arg(places::suite(&format!("iscas89/{circuit}.bench"))?);
        let result =
            programs::json(prove.args(["--time-limit", limit, "--certificates", circuit]))?;
        let (count, distinct) = accept_all(&check.folder, &result)?;
        claims += count;
        files += distinct.len();
        for pair in
            distinct.into_iter().take(if check.full || refused == 0 { usize::MAX } else { 0 })
        {
            // The model as its own witness has no invariant at all.
            ensure!(!is_accepted(&check.folder, [pair[0]; 2])?, "{} needs no invariant", pair[0]);
            refused += 1 + refuse_damaged(&check.folder, pair)?;
        }
    }
    ensure!(claims >= 66 && refused > 0, "there were only {claims} claims");
    Ok(format!(
        "{files} certificates for {claims} claims are accepted, and {refused} damaged ones refused"
    ))
}

/// The examples with checkers under each fault model, and what `harden` and `verify` claim.
pub fn examples(check: &Check) -> Result<String> {
    let upset = |line: &str| -> Result<Command> {
        let mut upset = programs::upset()?;
        upset.current_dir(&check.folder).args(line.split(' '));
        Ok(upset)
    };
    for example in ["lockstep", "parity", "tmr", "uart"] {
        programs::stdout(&mut upset(&format!("example {example}"))?)?;
    }
    let mut lines = vec![
        "harden uart.v --hold reset=0 --protect 50% -o hard.v".to_owned(),
        "verify uart.v hard.v".to_owned(),
    ];
    for design in ["lockstep.v --alarm error", "parity.v --alarm error --detect-within 1", "tmr.v"]
    {
        let models = ["seu", "set", "stuck-at", "seu --pairs"];
        lines.extend(models.map(|model| format!("prove {design} --fault {model}")));
    }
    let (mut claims, mut refused, mut benches) = (0, 0, 0);
    for (number, line) in lines.iter().enumerate() {
        let benches_flag = if line.starts_with("prove") { " --test-benches benches" } else { "" };
        let result =
            programs::json(&mut upset(&format!("{line} --certificates {number}{benches_flag}"))?)?;
        let (count, distinct) = accept_all(&check.folder, &result).context(line.clone())?;
        ensure!(result["unknown"].as_u64().unwrap_or(0) == 0, "{line} leaves sites unknown");
        claims += count;
        if line.starts_with("verify") {
            ensure!(distinct.len() == 2, "{line} has no certificates");
            for files in distinct {
                refused += refuse_damaged(&check.folder, files)?;
            }
        }
        for bench in rows(&result).filter_map(|row| row["test_bench"].as_str()).step_by(4) {
            confirm(&check.folder, &[bench, "benches/model.v"]).context(line.clone())?;
            benches += 1;
        }
    }
    ensure!(
        claims >= 100 && benches >= 10,
        "there were only {claims} claims and {benches} witnesses"
    );
    Ok(format!(
        "{claims} claims are accepted, {refused} damaged ones refused, and Icarus confirms {benches} witnesses"
    ))
}

/// Runs a test bench in Icarus.
fn confirm(folder: &Path, files: &[&str]) -> Result<()> {
    let mut compiler = Command::new("iverilog");
    compiler.current_dir(folder).args(["-g2012", "-s", "upset_witness", "-o", "run"]);
    programs::stdout(compiler.args(files))?;
    let said = programs::stdout(Command::new("vvp").current_dir(folder).arg("run"))?;
    ensure!(said.contains("PASS"), "{}: {said}", files[0]);
    Ok(())
}

/// No upset of two PicoRV32 cores gets past their comparator, unless that has a blind bit.
pub fn lockstep(check: &Check) -> Result<String> {
    let folder = &check.folder;
    let mut variants = vec!["--certificates proofs"];
    if check.full {
        variants.extend([checkers::DELAYED, "--fault set", "--fault stuck-at --module main.cpu"]);
    }
    let mut said = String::new();
    for flags in variants {
        let result = programs::json(&mut checkers::lockstep(folder, flags)?)?;
        let [robust, detected, vulnerable, unknown] =
            ["robust", "detected", "vulnerable", "unknown"].map(|key| &result[key]);
        let is_of_upsets = result["fault"] == "seu";
        ensure!(
            unknown == 0 && (vulnerable == 0 || !is_of_upsets) && detected.as_u64() > Some(1000),
            "{flags}: {detected} detected, {vulnerable} vulnerable and {unknown} unknown"
        );
        if flags.starts_with("--certificates") {
            accept_all(folder, &result)?;
        }
        said +=
            &format!("{flags}: {detected} detected, {robust} robust, {vulnerable} vulnerable; ");
    }

    let flags = "-P BLIND=7 --only main.cpu.mem_addr* --test-benches benches";
    let result = programs::json(&mut checkers::lockstep(folder, flags)?)?;
    let blind = super::exact::row_of(&result, "main.cpu.mem_addr[7]")?;
    let bench = blind["test_bench"].as_str().with_context(|| format!("{blind} has no witness"))?;
    // The wrapper sets no parameters.
    let source = folder.join(checkers::SOURCES[0]);
    let sound = fs::read_to_string(&source)?;
    let files = [&[bench, "benches/wrapper.v"][..], &checkers::SOURCES].concat();
    fs::write(&source, sound.replace("BLIND = -1", "BLIND = 7"))?;
    confirm(folder, &files)?;
    fs::write(&source, sound)?;
    let is_caught = confirm(folder, &files)
        .is_err_and(|error| error.to_string().contains("an alarm is raised"));
    ensure!(is_caught, "the sound comparator raises no alarm for the witness");
    Ok(said + "Icarus confirms the witness against a blind bit")
}
