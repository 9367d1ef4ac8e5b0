//! Evaluates a whole circuit in 10,240 lanes, so many times: `whole_circuit FILE RUNS`.
//!
//! The textbook campaign does that for each fault and cycle, so this is the benchmarks' baseline.

use faultsim::Evaluator;
use faultsim::netlist::{self, Circuit, ReadOptions};
use faultsim::probmodel::Stream;

/// Lanes are taken in five parts, whose values stay in cache.
const PARTS: u64 = 5;
const WORDS: usize = 32;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().collect();
    let [_, file, runs] = &arguments[..] else { return Err("give FILE and RUNS".into()) };
    let circuit = Circuit::new(netlist::read(&[file], &ReadOptions::default())?)?;
    let evaluator = Evaluator::new(&circuit, &[]);
    let (mut lanes, mut draws) = (evaluator.lanes(WORDS), Stream::new(1).draws());
    for input in 0..circuit.inputs().len() {
        lanes.input_mut(input).fill_with(|| draws.word());
    }
    for _ in 0..PARTS * runs.parse::<u64>()? {
        lanes.evaluate();
        lanes.clock();
    }
    println!("the first output's first lanes are {:016x}", lanes.output(0)[0]);
    Ok(())
}
