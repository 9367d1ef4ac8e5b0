//! Public designs with two clocks, under their own test benches.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use serde_json::Value;

use super::Check;
use crate::cores;
use crate::programs::{json, stdout, upset};

/// Runs a bench in Icarus, and returns what it printed.
fn simulate(folder: &Path, flags: &[&str], files: &[PathBuf]) -> Result<String> {
    stdout(Command::new("iverilog").current_dir(folder).arg("-g2012").args(flags).args(files))?;
    stdout(Command::new("vvp").current_dir(folder).args(["-n", "a.out"]))
}

fn run(folder: &Path, command: &str, files: &[PathBuf], flags: &str) -> Result<Value> {
    json(upset()?.current_dir(folder).arg(command).args(files).args(flags.split_whitespace()))
}

fn rate(ranking: &Value, name: &str) -> f64 {
    let mut rows = ranking["flip_flops"].as_array().into_iter().flatten();
    let row = rows.find(|row| row["name"] == name);
    row.and_then(|row| row["ffr"]["value"].as_f64()).unwrap_or(f64::NAN)
}

/// LogikBench's asynchronous FIFO, by Zero ASIC (MIT licence).
pub fn fifo(check: &Check) -> Result<String> {
    let home =
        cores::package("logikbench", "1.0.0")?.join("logikbench/benchmarks/memory/fifoasync");
    let design = [home.join("rtl/fifoasync.v")];
    let bench = home.join("testbench/test_fifoasync_smoke.v");
    let folder = &check.folder;
    simulate(folder, &["-DWAVES"], &[bench.clone(), design[0].clone()])?;
    let waveform = "--vcd test_fifoasync_smoke.vcd";

    let info = run(folder, "info", &design, "")?;
    let chains = info["synchronisers"].as_array().map_or(0, Vec::len);
    ensure!(chains == 14, "two pointers of 7 bits cross, and {chains} synchronisers were found");
    let ranking = run(folder, "rank", &design, waveform)?;
    let [used, unused] = ["mem[3][0]", "mem[40][0]"].map(|name| rate(&ranking, name));
    ensure!(used > 0.0 && unused == 0.0, "a word in use has the rate {used}, and another {unused}");

    let hardening = run(folder, "harden", &design, &format!("{waveform} --protect 30% -o hard.v"))?;
    ensure!(hardening["proved"] == true, "the hardened FIFO is not proved");
    ensure!(!hardening["protected"].to_string().contains("_sync"), "a synchroniser was hardened");
    // A netlist has no parameters for the bench to set.
    let text = std::fs::read_to_string(bench)?.replace("#(.DW(DW), .AW(AW)) dut", "dut");
    std::fs::write(folder.join("bench.v"), text)?;
    let printed = simulate(folder, &[], &["bench.v", "hard.v"].map(PathBuf::from))?;
    ensure!(printed.contains("PASSED"), "the hardened FIFO fails its bench:\n{printed}");
    let coverage = hardening["coverage"]["value"].as_f64().unwrap_or_default();
    Ok(format!("it replays, and passes its bench when hardened to a coverage of {coverage:.2}"))
}

/// Lambdalib's glitch-free clock multiplexer, by the Lambda project's authors (MIT licence).
pub fn multiplexer(check: &Check) -> Result<String> {
    let home = cores::package("lambdalib", "0.13.2")?.join("lambdalib");
    let cells = [
        ("auxlib", "la_clkmux2"),
        ("auxlib", "la_dsync"),
        ("auxlib", "la_clkicgand"),
        ("stdlib", "la_inv"),
        ("stdlib", "la_and2"),
        ("stdlib", "la_clkor2"),
    ];
    let design = cells.map(|(library, cell)| home.join(format!("{library}/{cell}/rtl/{cell}.v")));
    let bench = home.join("auxlib/la_clkmux2/testbench/tb_la_clkmux2.v");
    let folder = &check.folder;
    simulate(folder, &[], &[&[bench][..], &design].concat())?;

    let flags = "--top la_clkmux2 --vcd waveform.vcd";
    let ranking = run(folder, "rank", &design, flags)?;
    let matched = ranking["campaign"]["waveform"]["matched_outputs"].as_u64().unwrap_or(0);
    ensure!(matched > 100, "only {matched} samples of the output were compared");
    let gate = rate(&ranking, "igate0.en_stable");
    ensure!(gate > 0.3, "a clock gate's latch has the rate {gate}");
    let flags = format!("{flags} --protect 100% --synchronisers -o hard.v");
    ensure!(run(folder, "harden", &design, &flags)?["proved"] == true, "the result is not proved");
    Ok(format!("the replay matches {matched} samples of the clock, and hardening is proved"))
}
