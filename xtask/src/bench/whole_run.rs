//! Watching every upset of a processor to the end of its program, beside Verilator and beside the
//! C++ yardstick.

use anyhow::Result;
use probmodel::Stream;

use super::Bench;
use super::measure::Usage;
use crate::dhrystone::{Dhrystone, RESET_CYCLES, WHOLE_RUN};

/// The trials of each flip-flop at the default precision.
const TRIALS: f64 = 9728.0;
/// Verilator tries each flip-flop so often, and the rest is extrapolated.
const VERILATOR_TRIALS: usize = 2;

pub fn run(bench: &Bench) -> Result<()> {
    let workload = Dhrystone::new(&bench.folder)?;
    workload.record(WHOLE_RUN)?;
    let yardstick =
        workload.yardstick()?.map(|mut command| Bench::once(&mut command)).transpose()?;
    let per_upset = verilator_seconds(&workload)?;
    let flip_flops = workload.circuit.flip_flop_count() as f64;

    let mut rows = Vec::new();
    let mut row = |job: &str, one: Usage, two: Option<Usage>, trials: Option<f64>| {
        let blank_or = |figure: Option<String>| figure.unwrap_or_default();
        rows.push(vec![
            job.to_owned(),
            format!("{:.1}", one.cpu),
            format!("{:.0}", one.megabytes),
            blank_or(two.map(|two| format!("{:.2}", one.wall / two.wall))),
            blank_or(trials.and(yardstick).map(|theirs| format!("{:.3}", one.cpu / theirs.cpu))),
            blank_or(
                trials.map(|trials| format!("{:.0}", trials * flip_flops * per_upset / one.cpu)),
            ),
        ]);
    };
    let every_cycle = (WHOLE_RUN - RESET_CYCLES) as f64;
    for (flags, trials) in [("", TRIALS), ("--trials all", every_cycle)] {
        let rank = |threads| workload.upset("rank", &format!("{flags} --threads {threads}"));
        let one = Bench::once(&mut rank(1)?)?;
        let two = Bench::once(&mut rank(2)?)?;
        row(&format!("`{}`", format!("rank {flags}").trim()), one, Some(two), Some(trials));
    }
    for job in ["rank --horizon 1", "harden --protect 20% -o hard.v", "inject --fault mbu"] {
        let (command, flags) = job.split_once(' ').unwrap_or_default();
        let usage = Bench::once(workload.upset(command, flags)?.arg("--threads=1"))?;
        row(&format!("`{job}`"), usage, None, None);
    }
    workload.record(WHOLE_RUN / 10)?;
    let usage = Bench::once(&mut workload.upset("rank", "--trials all --threads 1")?)?;
    row("`rank --trials all`, a tenth of the cycles", usage, None, None);

    let columns = [
        "job",
        "CPU s",
        "MB",
        "speed-up on 2 threads",
        "of the yardstick's time",
        "times as fast as Verilator",
    ];
    bench.table(&columns, rows);
    println!("Verilator takes {:.2} ms for an upset.", 1e3 * per_upset);
    if let Some(Usage { cpu, megabytes, .. }) = yardstick {
        println!("The yardstick takes {cpu:.0} CPU s and {megabytes:.0} MB.");
    }
    println!();
    Ok(())
}

/// The mean CPU seconds of one upset, over all flip-flops and random cycles.
fn verilator_seconds(workload: &Dhrystone) -> Result<f64> {
    let names = workload.circuit.flip_flop_names();
    let mut draws = Stream::new(1).draws();
    let mut upsets = Vec::new();
    for name in names.iter().cycle().take(VERILATOR_TRIALS * names.len()) {
        upsets.push((RESET_CYCLES + draws.below(WHOLE_RUN - RESET_CYCLES), name.as_str()));
    }
    upsets.sort_unstable();
    Ok(workload.inject_in_verilator(&upsets)?.cpu_seconds / upsets.len() as f64)
}
