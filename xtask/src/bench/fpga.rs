//! Upsets in the configuration of an iCE40: the time to find them, and what fortifying removes.

use std::time::Instant;

use anyhow::{Context, Result};
use faultsim::Evaluator;
use netlist::{Circuit, Family, ReadOptions};

use super::Bench;
use crate::dhrystone::SOURCES;
use crate::fpga::Subject;

const TRIALS: usize = 512;
const SCRUB: usize = 1000;

/// All table bits of picorv32, beside evaluating the whole circuit for each.
pub fn table_bits(bench: &Bench) -> Result<()> {
    let processor = Subject::all(&bench.folder, true)?.pop().context("there is no processor")?;
    let mut reading = ReadOptions::default();
    reading.top = Some("processor".to_owned());
    reading.map_to = Some(Family::Ice40);
    let circuit =
        Circuit::new(netlist::read(&SOURCES.map(|file| bench.folder.join(file)), &reading)?)?;
    let bits = faultsim::Site::lut_bits(&circuit, None).len();

    let mut rows = Vec::new();
    for (name, flags) in [("failures only", "--horizon"), ("with persistence", "--scrub")] {
        let flags = format!("--fault lut-bit --trials {TRIALS} {flags} {SCRUB} --format json");
        let usage = Bench::once(&mut processor.upset("inject", &flags)?)?;
        rows.push(vec![name.to_owned(), format!("{:.0}", usage.cpu)]);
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
    for subject in Subject::all(&bench.folder, true)? {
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
