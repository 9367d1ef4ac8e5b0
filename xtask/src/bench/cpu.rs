//! The pipeline, tracking beside the plain pipeline, and prediction beside injection.

use anyhow::Result;
use pemm::{Engine, Mode, Options};

use super::Bench;
use crate::cpu::accuracy::{self, Agreement};
use crate::cpu::examples::{self, NAMES};
use crate::cpu::firmware;
use crate::cpu::timing::{LongRun, timed};
use crate::programs;

/// Injection takes time in proportion to its trials, so these stand for the 9,604 of ±1%.
const TRIALS: u64 = 1000;

pub fn run(bench: &Bench) -> Result<()> {
    tracking(bench)?;
    long_profile(bench)?;
    prediction(bench)?;
    variables(bench)
}

fn tracking(bench: &Bench) -> Result<()> {
    let cases = [(0, Mode::Values), (20, Mode::Values), (20, Mode::Helper)];
    let mut rows = Vec::new();
    for name in NAMES {
        let long = LongRun::new(name, 5_000_000)?;
        let seconds = long.seconds(&cases, bench.runs)?;
        let mut row =
            vec![name.to_owned(), format!("{:.0}", long.cycles as f64 / seconds[0] / 1e6)];
        row.extend(seconds[1..].iter().map(|s| format!("{:+.0}%", 100.0 * (s / seconds[0] - 1.0))));
        rows.push(row);
    }
    bench
        .table(&["program", "M cycles/s", "no token", "20 tokens", "20 tokens, helper mode"], rows);
    Ok(())
}

fn long_profile(bench: &Bench) -> Result<()> {
    let file = bench.folder.join("long.elf");
    std::fs::write(&file, examples::lengthened("rijndael", 100_000_000)?)?;
    let usage = Bench::once(programs::upset()?.args(["cpu", "profile"]).arg(&file))?;
    let (seconds, megabytes) = (usage.cpu, usage.megabytes);
    println!(
        "A profile of 100 M instructions of rijndael: {seconds:.1} CPU s, {megabytes:.0} MB.\n"
    );
    Ok(())
}

fn prediction(bench: &Bench) -> Result<()> {
    let mut programs = NAMES.into_iter().map(examples::load).collect::<Result<Vec<_>>>()?;
    match examples::held_out(&bench.folder) {
        Ok(held_out) => programs.extend(held_out),
        Err(error) => {
            println!("The programs that prediction was not tuned on are left out: {error}.\n")
        }
    }
    println!(
        "CPU seconds. Injection makes {TRIALS} trials for each register, and is scaled to 9,604.\n"
    );
    let mut rows = Vec::new();
    for program in programs {
        let (injected, slow) = timed(|| accuracy::injected(&program, TRIALS));
        let slow = slow * Options::default().trials as f64 / TRIALS as f64;
        let (predicted, fast) = timed(|| accuracy::registers(&program, &Options::default()));
        let mut unprobed = Options::default();
        unprobed.probes = 0;
        let injected = injected?;
        let plain = Agreement::between(&accuracy::registers(&program, &unprobed)?, &injected);
        let full = Agreement::between(&predicted?, &injected);
        let mut row = vec![program.name().to_owned(), format!("{slow:.1}"), format!("{fast:.3}")];
        row.push(format!("{:.0}", slow / fast));
        let figures = [full.mean_error, full.worst_error, full.rank_correlation, plain.mean_error];
        row.extend(figures.map(|figure| format!("{figure:.3}")));
        rows.push(row);
    }
    let errors = ["mean error", "worst error", "rank correlation", "mean error, no probes"];
    bench.table(&[["program", "inject, s", "predict, s", "ratio"], errors].concat(), rows);
    Ok(())
}

/// Whole profiles of firmware, with their variables.
fn variables(bench: &Bench) -> Result<()> {
    /// Injection makes this part of its default trials.
    const PART: u64 = 10;
    let built = firmware::held_out(&bench.folder);
    let Ok(programs) = built.inspect_err(|error| println!("Firmware is left out: {error}.\n"))
    else {
        return Ok(());
    };
    println!("CPU seconds. Injection makes 1/{PART} of its default trials, and is scaled up.\n");
    let mut injection = Options::default();
    injection.engine = Engine::Inject;
    injection.trials /= PART;
    injection.variable_trials /= PART;
    let mut rows = Vec::new();
    for program in programs {
        let (injected, slow) = timed(|| pemm::profile(&program, &injection));
        let (predicted, fast) = timed(|| pemm::profile(&program, &Options::default()));
        let (injected, predicted) = (injected?, predicted?);
        let slow = slow * PART as f64;
        let [mean, worst] = accuracy::variable_errors(&predicted, &injected);
        let failing = [predicted, injected]
            .map(|profile| profile.totals.map_or(f64::NAN, |totals| totals.failing_upsets.value()));
        rows.push(vec![
            program.name().to_owned(),
            format!("{slow:.1}"),
            format!("{fast:.3}"),
            format!("{:.0}", slow / fast),
            format!("{mean:.3}"),
            format!("{worst:.3}"),
            format!("{:.2}", failing[0] / failing[1]),
        ]);
    }
    bench.table(
        &[
            "firmware",
            "inject, s",
            "predict, s",
            "ratio",
            "mean error",
            "worst error",
            "failing upsets, predicted / injected",
        ],
        rows,
    );
    Ok(())
}
