//! Upsets in the configuration of an iCE40: the time to find them, and what fortifying removes.

use std::fs;
use std::time::Instant;

use anyhow::Result;
use faultsim::Evaluator;
use netlist::{Circuit, Family, ReadOptions, WriteOptions};

use super::Bench;
use crate::dhrystone::{Dhrystone, SOURCES};
use crate::fpga::{DHRYSTONE_CYCLES, Subject};
use crate::programs::upset;

const TRIALS: usize = 512;
const SCRUB: usize = 1000;
/// The engine takes so many neighbouring bits together, and one in so many such groups is run.
const GROUP: usize = 64;
const STRIDE: usize = 32;

/// All table bits of picorv32, extrapolated from a sample, beside evaluating the whole circuit for each.
pub fn table_bits(bench: &Bench) -> Result<()> {
    Dhrystone::new(&bench.folder)?.record(DHRYSTONE_CYCLES)?;
    let mut reading = ReadOptions::default();
    reading.top = Some("processor".to_owned());
    reading.map_to = Some(Family::Ice40);
    let circuit =
        Circuit::new(netlist::read(&SOURCES.map(|file| bench.folder.join(file)), &reading)?)?;
    let sites = faultsim::Site::lut_bits(&circuit, None);
    let bits = sites.len();
    let sample: Vec<&str> =
        sites.chunks(GROUP).step_by(STRIDE).flatten().map(|site| site.name.as_str()).collect();
    fs::write(bench.folder.join("sample.txt"), sample.join("\n"))?;
    let mut writing = WriteOptions::default();
    writing.library_instances = true;
    netlist::write_with(circuit.design(), &bench.folder.join("mapped.v"), &writing)?;
    let seconds = |flags: &str| -> Result<f64> {
        let job = format!(
            "inject mapped.v --vcd run.vcd --fault lut-bit --sites sample.txt --trials {TRIALS} {flags}"
        );
        Ok(Bench::once(upset()?.current_dir(&bench.folder).args(job.split(' ')))?.cpu)
    };
    let reading = seconds("--horizon 1")?;

    let mut rows = Vec::new();
    for (name, flags) in [("failures only", "--horizon"), ("with persistence", "--scrub")] {
        let simulating = seconds(&format!("{flags} {SCRUB}"))? - reading;
        let all = reading + simulating * bits as f64 / sample.len() as f64;
        rows.push(vec![name.to_owned(), format!("{all:.0}")]);
    }
    let whole = seconds_of_one_bit(&circuit) * bits as f64;
    rows.push(vec!["the whole circuit for each bit, from one".to_owned(), format!("{whole:.0}")]);
    bench.table(&[&format!("{bits} table bits"), "CPU s"], rows);
    Ok(())
}

fn seconds_of_one_bit(circuit: &Circuit) -> f64 {
    // The evaluator works on the trials of four bits at once.
    const BITS: usize = 4;
    let evaluator = Evaluator::new(circuit, &[]);
    let mut lanes = evaluator.lanes(BITS * TRIALS / 64);
    let start = Instant::now();
    for _ in 0..SCRUB {
        lanes.evaluate();
        lanes.clock();
    }
    start.elapsed().as_secs_f64() / BITS as f64
}

/// The failing table bits against the budget, each design as mapped again.
pub fn budgets(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for subject in Subject::all(&bench.folder, bench.full)? {
        for budget in ["30%", "100%", "200%", "600%"] {
            let mut row = vec![subject.name.to_owned(), budget.to_owned()];
            for method in ["linearised", "equal-criticality", "gates"] {
                let [overhead, before, after] =
                    subject.fortify(&format!("--budget {budget} --method {method}"))?;
                row.push(format!("{:.0}% for {:.0}%", 100.0 * after / before, 100.0 * overhead));
            }
            rows.push(row);
        }
    }
    bench.table(&["design", "budget", "SFC", "equal criticality", "worst gates"], rows);
    Ok(())
}
