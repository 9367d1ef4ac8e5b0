//! `cargo xtask designs`: the netlists and waveforms of the example designs, from their RTL.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use base::files;
use netlist::{Circuit, ReadOptions};

use crate::{places, programs};

/// The designs, each named as its folder, its RTL file and its top module.
pub const SPACEWIRE: &str = "spacewire";
pub const DECODER: &str = "decoder";

/// The workloads of the SpaceWire test bench.
pub const WORKLOADS: [&str; 4] = ["mixed", "send", "receive", "faulty"];

/// Rebuild the example designs' netlists with Yosys, and their waveforms with Icarus
#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: &Args) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    for design in [SPACEWIRE, DECODER] {
        synthesise(design, scratch.path(), &netlist_file(design))?;
        println!("{}", netlist_file(design).display());
    }
    for workload in WORKLOADS {
        let (verdict, waveform) = simulate(workload, scratch.path())?;
        files::write(&waveform_file(workload), |out| out.write_all(waveform.as_bytes()))?;
        println!("{}: {verdict}", waveform_file(workload).display());
    }
    Ok(())
}

fn folder(design: &str) -> PathBuf {
    places::root().join("crates/upset/designs").join(design)
}

/// The committed netlist.
pub fn netlist_file(design: &str) -> PathBuf {
    folder(design).join("netlist.v")
}

/// The committed recording of the SpaceWire node's ports.
pub fn waveform_file(workload: &str) -> PathBuf {
    folder(SPACEWIRE).join(format!("{workload}.vcd.gz"))
}

pub fn read_circuit(file: &Path) -> Result<Circuit> {
    Ok(Circuit::new(netlist::read(&[file], &ReadOptions::default())?)?)
}

/// Writes a gate-level netlist that keeps every register under its RTL name.
pub fn synthesise(design: &str, scratch: &Path, netlist: &Path) -> Result<()> {
    fs::copy(folder(design).join(format!("{design}.v")), scratch.join(format!("{design}.v")))?;
    let script = format!(
        "read_verilog {design}.v; hierarchy -check -top {design}; proc; \
         setattr -set rtl_reg 1 t:$*dff* %co:+[Q] w:* %i; \
         flatten; opt_clean; setattr -set keep 1 t:$*dff*; \
         synth -nofsm -nordff -top {design}; setundef -zero -undriven; opt_clean; \
         write_json {design}.json"
    );
    programs::stdout(Command::new("yosys").current_dir(scratch).args(["-q", "-p", &script]))?;
    let gates = netlist::read(&[scratch.join(format!("{design}.json"))], &ReadOptions::default())?;
    let lost = netlist::write(&gates, netlist)?;
    ensure!(lost.is_empty(), "Verilog cannot hold all of {design}: {lost:?}");
    Ok(())
}

/// Runs the SpaceWire test bench, which must pass, and returns its verdict and its waveform.
pub fn simulate(workload: &str, scratch: &Path) -> Result<(String, String)> {
    let sources = ["spacewire_tb.v", "spacewire.v"].map(|name| folder(SPACEWIRE).join(name));
    programs::stdout(
        Command::new("iverilog").current_dir(scratch).args(["-o", "tb"]).args(sources),
    )?;
    let mut bench = Command::new("vvp");
    bench.current_dir(scratch).args(["-n", "tb", "+vcd=run.vcd", &format!("+workload={workload}")]);
    let printed = programs::stdout(&mut bench)?;
    let verdict = printed.lines().find(|line| line.starts_with("PASS"));
    let verdict =
        verdict.with_context(|| format!("the workload `{workload}` failed:\n{printed}"))?;

    // Without its date and the simulator's version, the file is the same in every run.
    let waveform = fs::read_to_string(scratch.join("run.vcd"))?;
    let start = waveform.find("$timescale").context("the waveform has no time scale")?;
    Ok((verdict.to_owned(), waveform[start..].to_owned()))
}
