//! Designs with memories, beside their expanded form, Icarus and Verilator.

mod bench;
mod design;
mod protection;
mod readers;
mod system;

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use faultsim::{Options, Outcome, Site, Waveform, WaveformOptions, Workload};
use netlist::{Circuit, CircuitOptions, Memories, ReadOptions, Steps};
use probmodel::Stream;
use rayon::prelude::*;

use self::bench::Hit;
use self::design::{CYCLES, Design};
pub use self::protection::{block_ram, codes, damaged_codes};
pub use self::readers::readers;
pub use self::system::{hardened_system, verilator};
use super::Check;

/// So many upsets of each design are tried in Icarus.
const UPSETS: usize = 150;

/// Each trial ends as with the memories expanded, as in the design written back, and as in Icarus.
pub fn random(check: &Check) -> Result<String> {
    let designs = if check.full { 300 } else { 24 };
    let one = |seed: u64| {
        let design = Design::random(seed);
        let folder = check.folder.join(seed.to_string());
        design.write_to(&folder)?;
        compare(&design, seed, &folder).with_context(|| format!("seed {seed}:\n{}", design.text))
    };
    let counts: Vec<[usize; 2]> = (0..designs).into_par_iter().map(one).collect::<Result<_>>()?;
    let [trials, failures] = [0, 1].map(|index| counts.iter().map(|own| own[index]).sum::<usize>());
    let upsets = designs as usize * UPSETS;
    ensure!(
        (upsets / 10..upsets * 9 / 10).contains(&failures),
        "{failures} of {upsets} upsets failed"
    );
    Ok(format!(
        "{trials} trials in {designs} designs end as with flip-flops, and {upsets} as in Icarus, \
         {failures} in a failure"
    ))
}

/// Returns how many trials were compared with the expanded form, and how many failed in Icarus.
fn compare(design: &Design, seed: u64, folder: &Path) -> Result<[usize; 2]> {
    let kept = read(&folder.join("design.v"), Memories::Rams)?;
    ensure!(!kept.memories().is_empty() && !kept.is_approximate(), "{}", kept.fidelity());
    let sites = all_bits(&kept);
    let mut draws = Stream::new(seed).child(1).draws();
    let mut draw = |bound: usize| draws.below(bound as u64) as usize;
    let upsets: Vec<(&str, usize)> =
        (0..UPSETS).map(|_| (&*sites[draw(sites.len())].name, draw(4 * CYCLES))).collect();
    // A design in which nothing is on the second clock has cycles, and no steps.
    let in_steps = design.has_two_clocks && kept.timing().is_some();
    let shows = bench::inject(&upsets, Hit::Original, seed, in_steps, folder)?;
    ensure!(shows.len() == upsets.len(), "Icarus left out upsets");

    let ours = outcomes(&kept, None, folder)?;
    for (&(name, nanosecond), &shows) in upsets.iter().zip(&shows) {
        let outcome = ours[name][nanosecond * ours[name].len() / (4 * CYCLES)];
        ensure!(
            (outcome == Outcome::Failure) == shows,
            "`{name}` at {nanosecond} ns is {outcome:?}"
        );
    }

    let mut others = Vec::new();
    if !design.writes_on_both {
        others.push(read(&folder.join("design.v"), Memories::Expanded)?);
    }
    // Arrays are written from address 0, which would rename their words.
    if kept.memories().iter().all(|cut| cut.memory.first_index == 0) {
        netlist::write(kept.design(), &folder.join("written.v"))?;
        others.push(read(&folder.join("written.v"), Memories::Rams)?);
    }
    let mut trials = 0;
    for horizon in [None, Some(1 + seed % 20)] {
        let ours = outcomes(&kept, horizon, folder)?;
        for other in &others {
            for (name, expected) in outcomes(other, horizon, folder)? {
                ensure!(
                    ours.get(&name) == Some(&expected),
                    "`{name}` differs at the horizon {horizon:?}"
                );
                trials += expected.len();
            }
        }
    }
    Ok([trials, shows.iter().filter(|&&shows| shows).count()])
}

fn read(file: &Path, memories: Memories) -> Result<Circuit> {
    let mut reading = ReadOptions::default();
    reading.memories = memories;
    let mut clocking = CircuitOptions::default();
    clocking.steps = Steps::WhereNeeded;
    Ok(Circuit::with_options(netlist::read(&[file], &reading)?, &clocking)?)
}

fn all_bits(circuit: &Circuit) -> Vec<Site> {
    let in_memories =
        (0..circuit.memories().len()).flat_map(|index| Site::memory_bits(circuit, index, 1));
    Site::flip_flops(circuit).into_iter().chain(in_memories).collect()
}

/// Of each stored bit, by its name.
fn outcomes(
    circuit: &Circuit,
    horizon: Option<u64>,
    folder: &Path,
) -> Result<HashMap<String, Vec<Outcome>>> {
    let waveform = Waveform::read(&folder.join("run.vcd"), circuit, &WaveformOptions::default())?;
    let mut options = Options::default();
    options.workload = Workload::replay(waveform.recording);
    options.horizon = horizon;
    options.lengthen = horizon.is_none();
    let sites = all_bits(circuit);
    let outcomes = faultsim::outcomes(circuit, &sites, &options)?;
    Ok(sites.into_iter().map(|site| site.name).zip(outcomes).collect())
}
