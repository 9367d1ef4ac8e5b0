//! Netlists for four families of FPGA, read with Yosys's own models of their cells.

use anyhow::{Context, Result};
use netlist::{Circuit, ReadOptions};

use super::Folder;
use crate::crosscheck::{Check, icarus};

/// Each family, with the cells for which Yosys has only ports.
const FAMILIES: [(&str, &[&str]); 4] = [
    ("xilinx", &["RAMB18E1"]),
    ("ice40", &[]),
    ("ecp5", &["DP16KD", "PDPW16KD"]),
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
                if !options.black_boxes.is_empty() {
                    boxed += 1;
                    return anyhow::Ok(());
                }
                // The others start as x in Icarus, and never lose that.
                if ["plain", "dsp"].contains(design) {
                    icarus::compare(
                        &circuit,
                        &[check.folder.join("fpga_parts.v")],
                        200,
                        &check.folder,
                    )?;
                }
                compared += 1;
                Ok(())
            };
            compare().with_context(|| format!("{design} for {family}"))?;
        }
    }
    Ok(format!(
        "{compared} netlists are read with their models, and {boxed} with a RAM as a black box"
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
