//! Faults on gates, beside Verilator and beside evaluating the whole circuit for each fault.

use std::process::Command;
use std::time::Instant;

use anyhow::Result;
use faultsim::Evaluator;
use netlist::{Circuit, ReadOptions};

use super::Bench;
use crate::programs::{stdout, upset, upset_json};
use crate::{places, stuck_verilog};

/// The baselines run so many evaluations of the circuit, and the rest is extrapolated.
const WHOLE_CIRCUIT_RUNS: usize = 2000;
const VERILATOR_RUNS: usize = 50_000;
const TRIALS: usize = 10_240;

pub fn run(bench: &Bench) -> Result<()> {
    let cases = [
        (
            "c7552, stuck-at-0 and 1 on all nets and pins",
            "iscas85/c7552.bench",
            "--fault stuck-at --pins --trials 10000",
            1,
        ),
        ("s38417, a transient on each gate", "iscas89/s38417.bench", "--fault set", 32),
    ];
    let mut rows = Vec::new();
    for (name, file, flags, cycles) in cases {
        let file = places::suite(file)?;
        let sites =
            upset_json("inject", &file, flags)?["total"]["sites"].as_f64().unwrap_or_default();
        let mut ours = upset()?;
        ours.arg("inject").arg(&file).args(flags.split(' ')).args(["--threads=1", "--format=json"]);
        let [ours] = bench.measure([&mut ours])?;
        let circuit = Circuit::new(netlist::read(&[file], &ReadOptions::default())?)?;
        let whole = whole_circuit(&circuit) * sites * f64::from(cycles);
        let verilator = if cycles == 1 {
            format!("{:.1}", verilator(bench, &circuit)? * sites)
        } else {
            "not run".to_owned()
        };
        rows.push(vec![
            name.to_owned(),
            sites.to_string(),
            format!("{:.2}", ours.cpu),
            format!("{whole:.1}"),
            verilator,
            format!("{:.0}", ours.megabytes),
        ]);
    }
    bench.table(
        &["campaign", "sites", "upset, CPU s", "whole circuit, CPU s", "Verilator, CPU s", "MB"],
        rows,
    );
    Ok(())
}

/// The seconds for one fault and cycle in the textbook campaign, which evaluates every gate in every
/// trial. It has our kernel, and takes the lanes in parts whose values stay in cache.
fn whole_circuit(circuit: &Circuit) -> f64 {
    const PART: usize = 2048;

    let evaluator = Evaluator::new(circuit, &[]);
    let (mut lanes, start) = (evaluator.lanes(PART / 64), Instant::now());
    for _ in 0..WHOLE_CIRCUIT_RUNS * TRIALS / PART {
        lanes.evaluate();
        lanes.clock();
    }
    start.elapsed().as_secs_f64() / WHOLE_CIRCUIT_RUNS as f64
}

/// The CPU seconds for one fault, with 64 trials in a word. Compiling is not counted.
fn verilator(bench: &Bench, circuit: &Circuit) -> Result<f64> {
    let (inputs, outputs) = (circuit.inputs().len(), circuit.outputs().len());
    let text = format!(
        "module tb;\n{}integer run, i; reg [63:0] sum = 0;
initial begin
  for (i = 0; i < {inputs}; i = i + 1) inputs[i] = {{$random, $random}};
  for (run = 0; run < {VERILATOR_RUNS}; run = run + 1) begin
    site = run / {}; level = 0; inputs[run % {inputs}] = sum; settle;
    for (i = 0; i < {outputs}; i = i + 1) sum = sum + outputs[i];
  end
  $display(sum); $finish;
end endmodule\n",
        stuck_verilog::verilog(circuit, 64)?,
        TRIALS / 64
    );
    std::fs::write(bench.folder.join("tb.v"), text)?;
    let flags =
        "--binary -Wno-fatal -Wno-lint --output-split-cfuncs 200 -MAKEFLAGS OPT_FAST=-O2 tb.v";
    stdout(Command::new("verilator").current_dir(&bench.folder).args(flags.split(' ')))?;
    let [usage] = bench.measure([&mut Command::new(bench.folder.join("obj_dir/Vtb"))])?;
    Ok(usage.cpu / VERILATOR_RUNS as f64 * (TRIALS / 64) as f64)
}
