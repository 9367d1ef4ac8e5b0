//! Netlists for four families of FPGA, read with Yosys's own models of their cells.

use anyhow::{Context, Result, ensure};
use netlist::{Circuit, ReadOptions, Simulator};

use super::Folder;
use crate::crosscheck::{Check, icarus};

/// Each family, with the cells for which Yosys has only ports.
const FAMILIES: [(&str, &[&str]); 4] = [
    ("xilinx", &["RAMB18E1"]),
    ("ice40", &[]),
    ("ecp5", &["DP16KD", "PDPW16KD", "MULT18X18D"]),
    ("gowin", &["SDP", "SDPX9"]),
];

pub fn check(check: &Check) -> Result<String> {
    let folder = Folder::with_designs(&check.folder)?;
    let designs: &[&str] =
        if check.full { &["plain", "lutram", "bram", "dsp"] } else { &["plain"] };
    let (mut compared, mut boxed) = (0, 0);
    for (family, without_models) in FAMILIES {
        for design in designs {
            folder.yosys(&format!("read_verilog fpga_parts.v; synth_{family} -top {design}; write_verilog -noattr out.v"))?;
            let text = std::fs::read_to_string(check.folder.join("out.v"))?;
            let mut options = ReadOptions::default();
            options.libraries.push(models(family)?);
            let used = without_models.iter().filter(|cell| text.contains(&format!(" {cell} ")));
            options.black_boxes = used.map(|&cell| cell.to_owned()).collect();
            let mut compare = || {
                let circuit =
                    Circuit::new(netlist::read(&[check.folder.join("out.v")], &options)?)?;
                if circuit.inputs().iter().any(|input| !input.is_port) {
                    boxed += 1;
                    return anyhow::Ok(());
                }
                // Memories start as x in Icarus, and never lose that here.
                let source = [check.folder.join("fpga_parts.v")];
                match *design {
                    "plain" | "dsp" => _ = icarus::compare(&circuit, &source, 200, &check.folder)?,
                    _ => compare_with_source(&circuit, &source[0])?,
                }
                compared += 1;
                Ok(())
            };
            compare().with_context(|| format!("{design} for {family}"))?;
        }
    }
    Ok(format!(
        "{compared} netlists behave as their RTL, and {boxed} are read with a RAM or DSP as a black box"
    ))
}

/// The models include their neighbours, so they are read in place.
fn models(family: &str) -> Result<std::path::PathBuf> {
    let programs = std::env::var_os("PATH").unwrap_or_default();
    let beside =
        |folder: std::path::PathBuf| folder.join(format!("../share/yosys/{family}/cells_sim.v"));
    let found = std::env::split_paths(&programs).map(beside).find(|path| path.exists());
    found.context("Yosys's models were not found")
}

/// Runs a netlist beside our own reading of its RTL.
fn compare_with_source(circuit: &Circuit, source: &std::path::Path) -> Result<()> {
    let mut options = ReadOptions::default();
    options.top = Some(circuit.netlist().name().to_owned());
    let rtl = Circuit::new(netlist::read(&[source], &options)?)?;
    let (mut ours, mut theirs) = (Simulator::new(&rtl), Simulator::new(circuit));
    let mut dice = icarus::Dice(1);
    for cycle in 0..600 {
        let inputs: Vec<bool> = rtl.inputs().iter().map(|_| dice.below(2) == 1).collect();
        ensure!(
            ours.step(&inputs) == theirs.step(&inputs),
            "it differs from its RTL in cycle {cycle}"
        );
    }
    Ok(())
}
