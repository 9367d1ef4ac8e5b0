//! Hardened designs, in the hands of ABC, Yosys and Icarus.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::Check;
use crate::places;
use crate::programs::{json, stdout, upset};

const QUICK: &str = "--trials 512 --engine simulate";

/// Runs `upset` in the check's folder. The line is split at spaces.
fn run(check: &Check, line: &str) -> Result<Value> {
    json(upset()?.current_dir(&check.folder).args(line.split_whitespace()))
}

/// Runs `upset harden`, whose proof must hold.
fn harden(check: &Check, line: &str) -> Result<Value> {
    let result = run(check, &format!("harden {line}"))?;
    ensure!(result["proved"] == true, "not proved: harden {line}");
    Ok(result)
}

fn outside(check: &Check, program: &str, arguments: &[&str]) -> Result<String> {
    stdout(Command::new(program).current_dir(&check.folder).args(arguments))
}

/// Brings a file into the check's folder, so that no path needs quoting in a script.
fn fetch(check: &Check, from: &Path, name: &str) -> Result<()> {
    let bytes = base::files::read(from)?;
    Ok(fs::write(check.folder.join(name), bytes)?)
}

fn own(name: &str) -> PathBuf {
    places::root().join("benchmarks-data/hardening").join(name)
}

fn length(list: &Value) -> usize {
    list.as_array().map_or(0, Vec::len)
}

/// ABC exits with 0 whatever it finds, so its words count, and it must also find a planted fault.
pub fn abc(check: &Check) -> Result<String> {
    let says = |other: &str| {
        let script = format!(
            "read in.bench; strash; zero; write in.aig; \
             read {other}; strash; zero; write other.aig; dsec in.aig other.aig"
        );
        outside(check, "berkeley-abc", &["-c", &script])
    };
    let mut proved = 0;
    for entry in places::suite("iscas89")?.read_dir()? {
        let path = entry?.path();
        if !check.full && path.metadata()?.len() > 200_000 {
            continue;
        }
        fetch(check, &path, "in.bench")?;
        harden(check, &format!("in.bench --protect 50% -o out.bench {QUICK}"))?;
        let said = says("out.bench")?;
        ensure!(said.contains("Networks are equivalent"), "{}: {said}", path.display());
        proved += 1;
    }
    fetch(check, &places::suite("iscas89/s27.bench")?, "in.bench")?;
    let broken = fs::read_to_string(check.folder.join("in.bench"))?.replace("NOR(", "NAND(");
    fs::write(check.folder.join("broken.bench"), broken)?;
    ensure!(says("broken.bench")?.contains("NOT EQUIVALENT"), "ABC misses a planted fault");
    Ok(format!("ABC proves {proved} hardened ISCAS'89 circuits equivalent"))
}

fn synthesise(check: &Check, script: &str) -> Result<usize> {
    let script = format!("{script}; synth -auto-top -flatten; write_json again.json");
    outside(check, "yosys", &["-q", "-p", &script])?;
    let flip_flops = run(check, "info again.json")?["flip_flops"].as_u64();
    Ok(flip_flops.context("no count of flip-flops")? as usize)
}

/// Every replica survives `synth`, and is proved again. Without the marks they merge, which
/// `verify` must notice.
pub fn yosys(check: &Check) -> Result<String> {
    let large: &[&str] = if check.full { &["s9234.1", "s15850.1", "s38417"] } else { &[] };
    let mut kept = 0;
    for name in large.iter().chain(&["s5378", "s1423", "s953", "s298"]) {
        fetch(check, &places::suite(&format!("iscas89/{name}.bench"))?, "in.bench")?;
        let result = harden(check, &format!("in.bench --protect 100% -o out.v {QUICK}"))?;
        let (wanted, found) =
            (3 * length(&result["protected"]), synthesise(check, "read_verilog out.v")?);
        ensure!(found == wanted, "{name}: {found} of {wanted} replicas are left");
        run(check, "verify in.bench again.json --require-protected all")?;
        kept += found;
    }
    synthesise(
        check,
        "read_verilog out.v; proc; setattr -unset keep; setattr -mod -unset keep_hierarchy",
    )?;
    let merged = run(check, "verify in.bench again.json")?;
    ensure!(merged["equivalent"] == true, "the merged design is not proved equivalent");
    ensure!(length(&merged["protected"]) == 0, "merged replicas count as protection");
    Ok(format!("{kept} replicas survive synthesis and are proved again; merged ones are caught"))
}

/// A mapped design stays in its library's cells and within its budget, and Yosys accepts it.
pub fn library(check: &Check) -> Result<String> {
    let designs = [
        ("gcd_nangate45", "nangate45_typ.lib.gz"),
        ("round_counter_dc_osu", "osu018_stdcells.lib"),
    ];
    for (design, library) in designs {
        fetch(check, &places::suite(&format!("dialects/{design}.v"))?, "in.v")?;
        fetch(check, &places::suite(&format!("liberty/{library}"))?, "cells.lib")?;
        let result = harden(check, &format!("in.v --lib cells.lib --budget 30% -o out.v {QUICK}"))?;
        let overhead = result["overhead"].as_f64().context("no overhead")?;
        ensure!(overhead > 0.0 && overhead <= 0.3, "{design}: an overhead of {overhead}");
        let text = fs::read_to_string(check.folder.join("out.v"))?;
        ensure!(!text.contains("always"), "{design}: a flip-flop is not a library cell");
        synthesise(check, "read_liberty -ignore_miss_func cells.lib; read_verilog out.v")?;
    }
    Ok(format!("{} mapped designs are hardened in their own cells", designs.len()))
}

/// The test bench prints the same for `in.v` and for each hardened form of it.
fn same_in_icarus(check: &Check, flags: &[&str]) -> Result<usize> {
    let printed = |design| {
        outside(check, "iverilog", &["-o", "run", "tb.v", design])?;
        outside(check, "vvp", &["-n", "run"])
    };
    let expected = printed("in.v")?;
    ensure!(expected.lines().count() > 100, "the test bench says too little: {expected}");
    for flags in flags {
        harden(check, &format!("in.v {flags} -o out.v {QUICK}"))?;
        ensure!(printed("out.v")? == expected, "the outputs differ with {flags}");
    }
    Ok(expected.lines().count())
}

pub fn icarus(check: &Check) -> Result<String> {
    fetch(check, &own("packet_sum.v"), "in.v")?;
    fetch(check, &own("packet_sum_tb.v"), "tb.v")?;
    let flags = [
        "--protect 100%",
        "--budget 40% --whole-registers --exclude sync",
        "--protect 100% --copies sum=5",
    ];
    Ok(format!("{} cycles agree in three hardened forms", same_in_icarus(check, &flags)?))
}

pub fn picorv32(check: &Check) -> Result<String> {
    let folder = crate::cores::picorv32()?;
    fetch(check, &folder.join("picorv32.v"), "in.v")?;
    fetch(check, &folder.join("testbench_ez.v"), "tb.v")?;
    let flags = ["--top picorv32 --hold resetn=1 --protect 100%"];
    Ok(format!("{} memory transfers agree", same_in_icarus(check, &flags)?))
}

/// The level is high, so that a right product fails about once in a thousand seeds.
pub fn coverage(check: &Check) -> Result<String> {
    let large: &[&str] = if check.full { &["s15850.1", "s38417"] } else { &[] };
    let mut widest = 0.0_f64;
    for name in ["s298", "s1196", "s1423", "s5378", "s9234.1"].iter().chain(large) {
        fetch(check, &places::suite(&format!("iscas89/{name}.bench"))?, "in.bench")?;
        let result = harden(check, "in.bench --budget 30% -o out.v --confidence 0.999")?;
        let parts = |key: &str| ["low", "value", "high"].map(|part| result[key][part].as_f64());
        let ([Some(low), Some(value), Some(high)], [Some(from), Some(predicted), Some(to)]) =
            (parts("coverage"), parts("predicted_coverage"))
        else {
            anyhow::bail!("{name}: a coverage has no interval")
        };
        ensure!(low <= to && from <= high, "{name}: {low}..{high} against {from}..{to}");
        widest = widest.max((value - predicted).abs());
    }
    Ok(format!("predicted and measured coverage agree, at most {widest:.4} apart"))
}
