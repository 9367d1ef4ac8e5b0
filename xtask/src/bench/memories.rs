//! A processor with its RAM inside, under the whole of Dhrystone.

use anyhow::{Result, ensure};
use probmodel::Stream;

use super::Bench;
use super::measure::Usage;
use crate::dhrystone::RESET_CYCLES;
use crate::dhrystone::system::{CONSOLE_ONLY, SOURCES, System, WORDS};

/// The program ends before this.
const MOST_CYCLES: u64 = 400_000;
const VERILATOR_TRIALS: usize = 600;

pub fn run(bench: &Bench) -> Result<()> {
    let system = System::new(&bench.folder)?;
    let printed = system.run(&SOURCES, MOST_CYCLES, &[])?;
    ensure!(printed.contains("DONE"), "the program did not end");
    let larger = format!("-P WORDS={}", 10 * WORDS);
    let row = |job: &str, Usage { cpu, megabytes, .. }| {
        vec![job.to_owned(), format!("{cpu:.1}"), format!("{megabytes:.0}")]
    };
    let mut rows = Vec::new();
    for (job, flags) in [
        ("bus watched", ""),
        ("bus watched, ten times the RAM", &larger),
        ("bus watched, `--trials all`", "--trials all"),
    ] {
        rows.push(row(job, Bench::once(system.upset("rank", flags)?.arg("--threads=1"))?));
    }

    let mut rank =
        system.upset("rank", &format!("{CONSOLE_ONLY} --group-by register --threads 1"))?;
    let (ranking, console) = bench.json(&mut rank)?;
    rows.push(row("console watched, by register", console));
    bench.table(&["job", "CPU s", "MB"], rows);

    let flip_flops = ranking["flip_flops"].as_array().map_or(&[][..], Vec::as_slice);
    let trials: u64 = flip_flops.iter().filter_map(|row| row["trials"].as_u64()).sum();
    let cycles = ranking["campaign"]["waveform"]["cycles"].as_u64().unwrap_or_default();
    let mut draws = Stream::new(1).draws();
    let mut upsets = Vec::new();
    for _ in 0..VERILATOR_TRIALS {
        let name = flip_flops[draws.below(flip_flops.len() as u64) as usize]["name"].as_str();
        upsets.push((RESET_CYCLES + draws.below(cycles - RESET_CYCLES), name.unwrap_or_default()));
    }
    upsets.sort_unstable();
    let theirs = system.inject_in_verilator(&upsets, cycles, false)?;
    let failing =
        theirs.failures.iter().filter(|&&fails| fails).count() as f64 / upsets.len() as f64;
    println!(
        "With the console watched for {cycles} cycles: {:.0} trials of flip-flops a CPU second, and Verilator \
         {:.0}. The mean rate is {}, and in Verilator's {} trials {failing:.3}.\n",
        trials as f64 / console.cpu,
        upsets.len() as f64 / theirs.cpu_seconds,
        ranking["mean_ffr"],
        upsets.len()
    );
    Ok(())
}
