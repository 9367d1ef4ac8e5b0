//! Designs with several clocks, latches and pads, beside Icarus.

mod bench;
mod design;
mod public;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use faultsim::{Method, Options, Outcome, Site, Waveform, WaveformOptions, Workload};
use netlist::{Circuit, CircuitOptions, ReadOptions, Steps};
use rayon::prelude::*;

use self::design::Design;
pub use self::public::{fifo, multiplexer};
use super::Check;
use crate::programs::{json, upset};

/// Each upset ends as in Icarus, on both engines. Proofs and hardening do not contradict it.
pub fn random(check: &Check) -> Result<String> {
    let designs = if check.full { 600 } else { 40 };
    let one = |seed: u64| {
        let design = Design::random(seed);
        let folder = check.folder.join(seed.to_string());
        fs::create_dir(&folder)?;
        fs::write(folder.join("design.v"), &design.text)?;
        compare(&design, seed, &folder).with_context(|| format!("seed {seed}:\n{}", design.text))
    };
    let results: Vec<_> = (0..designs).into_par_iter().map(one).collect();
    let failed: Vec<_> =
        (0..designs).zip(&results).filter(|(_, result)| result.is_err()).map(|r| r.0).collect();
    let counts: Result<Vec<_>> = results.into_iter().collect();
    let counts = counts.with_context(|| format!("the seeds {failed:?} fail"))?;
    let trials: usize = counts.iter().map(|count| count.0).sum();
    let failures: usize = counts.iter().map(|count| count.1).sum();
    ensure!(failures > trials / 10, "only {failures} of {trials} upsets failed");
    Ok(format!("{trials} upsets in {designs} designs end as in Icarus, {failures} in a failure"))
}

/// Returns the numbers of trials and of failures.
fn compare(design: &Design, seed: u64, folder: &Path) -> Result<(usize, usize)> {
    let shows = bench::inject(design, seed, folder)?;
    let shows_of = |name: &str| {
        let place = design.bits.iter().position(|bit| bit.name == name);
        place.map(|place| &shows[place]).with_context(|| format!("Icarus does not know `{name}`"))
    };
    let (circuit, waveform) = replay(folder)?;
    ensure!(!circuit.is_approximate(), "{}", circuit.fidelity());
    let sites = Site::flip_flops(&circuit);
    ensure!(sites.len() == design.bits.len(), "there are {} sites", sites.len());
    let mut options = Options::default();
    options.workload = Workload::replay(waveform.recording);
    options.lengthen = true;
    let mut counts = (0, 0);
    for method in [Method::Tiles, Method::Replay] {
        options.method = method;
        counts = (0, 0);
        for (site, outcomes) in sites.iter().zip(faultsim::outcomes(&circuit, &sites, &options)?) {
            // The reset takes the first nanosecond. A pad that changes after a delay makes the
            // trials finer than the bench's, which strikes near the middle of each.
            let finer = outcomes.len() / (bench::NANOSECONDS - 1);
            ensure!(
                outcomes.len() == finer * (bench::NANOSECONDS - 1),
                "{} trials",
                outcomes.len()
            );
            let outcomes = outcomes.into_iter().skip(finer * 45 / 100).step_by(finer);
            for ((time, outcome), &shows) in (1..).zip(outcomes).zip(&shows_of(&site.name)?[1..]) {
                let name = &site.name;
                ensure!(
                    (outcome == Outcome::Failure) == shows,
                    "{method:?}: `{name}` at {time} ns is {outcome:?}"
                );
                counts = (counts.0 + 1, counts.1 + usize::from(shows));
            }
        }
    }

    let run =
        |line: &str| json(upset()?.current_dir(folder).args(line.split(' ')).arg("--threads=1"));
    fs::write(folder.join("free.toml"), "[bias]\nrst_n = 0.5\n")?;
    let proof = run("prove design.v --workload free.toml --time-limit 5")?;
    for row in proof["flip_flops"].as_array().into_iter().flatten() {
        let fails = shows_of(row["name"].as_str().unwrap_or_default())?.contains(&true);
        ensure!(row["verdict"] != "robust" || !fails, "{row} fails in Icarus");
    }
    let hardening = run("harden design.v --vcd run.vcd --protect 100% --synchronisers -o hard.v")?;
    ensure!(hardening["proved"] == true, "the hardened design is not proved");
    Ok(counts)
}

/// The design, in the steps that its waveform needs.
fn replay(folder: &Path) -> Result<(Circuit, Waveform)> {
    let netlist = netlist::read(&[folder.join("design.v")], &ReadOptions::default())?;
    let mut reading = WaveformOptions::default();
    reading.refuses_missed_changes = true;
    let mut clocking = CircuitOptions::default();
    clocking.steps = Steps::WhereNeeded;
    loop {
        let circuit = Circuit::with_options(netlist.clone(), &clocking)?;
        match Waveform::read(&folder.join("run.vcd"), &circuit, &reading) {
            Err(faultsim::Error::NeedsSteps(_)) => clocking.steps = Steps::Deferred,
            waveform => return Ok((circuit, waveform?)),
        }
    }
}
