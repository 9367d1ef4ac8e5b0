//! The example designs work, and what is committed of them is up to date.

use anyhow::{Context, Result, ensure};
use base::files;
use faultsim::{Waveform, WaveformOptions};
use netlist::Circuit;

use super::Check;
use crate::studies::decoder::Trace;
use crate::studies::designs::{self, DECODER, SPACEWIRE, WORKLOADS};

/// Two nodes exchange packets in Icarus. The committed netlist and a fresh one give the outputs
/// of the RTL, and the committed waveforms are what the test bench writes.
pub fn spacewire(check: &Check) -> Result<String> {
    let circuits = committed_and_fresh(SPACEWIRE, check)?;
    let mut matched = 0;
    for workload in WORKLOADS {
        let (file, (_, fresh)) =
            (designs::waveform_file(workload), designs::simulate(workload, &check.folder)?);
        ensure!(
            files::read(&file)? == fresh.as_bytes(),
            "{} is stale: run `cargo xtask designs`",
            file.display()
        );
        for circuit in &circuits {
            let waveform = Waveform::read(&file, circuit, &WaveformOptions::default())?;
            ensure!(waveform.unknown_outputs == 0, "`{workload}` has outputs at x or z");
            matched += waveform.matched_outputs;
        }
    }
    Ok(format!(
        "{} workloads pass in Icarus, and {matched} output bits of the netlists match",
        WORKLOADS.len()
    ))
}

/// Executing the decoder's outputs does what pemm's processor does, on real programs.
pub fn decoder(check: &Check) -> Result<String> {
    let circuits = committed_and_fresh(DECODER, check)?;
    let mut instructions = 0;
    for program in crate::cpu::examples::UNCOMPRESSED {
        let trace = Trace::of(program)?;
        for circuit in &circuits {
            trace.drive(circuit).context(program)?;
        }
        instructions += trace.instructions();
    }
    Ok(format!("{instructions} instructions are decoded as the processor runs them"))
}

fn committed_and_fresh(design: &str, check: &Check) -> Result<[Circuit; 2]> {
    let file = check.folder.join("netlist.v");
    designs::synthesise(design, &check.folder, &file)?;
    let circuits =
        [designs::read_circuit(&designs::netlist_file(design))?, designs::read_circuit(&file)?];
    let [committed, fresh] = circuits.each_ref().map(|circuit| {
        let mut names = circuit.flip_flop_names();
        names.sort();
        names
    });
    ensure!(committed == fresh, "the netlist of {design} is stale: run `cargo xtask designs`");
    Ok(circuits)
}
