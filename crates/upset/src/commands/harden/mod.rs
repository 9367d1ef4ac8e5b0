//! `upset harden`: rank, choose, insert, prove, and measure again.

mod answer;
mod args;
mod ranking;
mod rates;

use base::Diagnostic;
use faultsim::Workload;
use netlist::{Circuit, WriteOptions};
use probmodel::Estimate;
use report::format;
use sfc_alloc::hardening::{self, Goal, Hardened, Treatment};
use sfc_alloc::verification;

use self::answer::{Hardening, Row};
pub use self::args::Args;
use self::ranking::Ranking;
use self::rates::Rates;
use super::verify;
use crate::campaign::Campaign;
use crate::context::Context;
use crate::outcome::{Failure, Outcome, Status};
use crate::plan_file;

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    args.check_unsplit()?;
    args.check_destinations()?;
    let original = args.design.circuit(context)?;
    if original.flip_flop_count() == 0 {
        return Err(Diagnostic::new("the design has no flip-flop to harden").into());
    }
    let options = args.hardening(context)?;
    let cell = options.hardened_cell.as_ref();
    let campaign = Campaign::new(&args.campaign, &original, context)?;
    campaign.shortfall().inspect(|warning| context.warn(warning));
    let measure = |circuit: &Circuit, trials: &faultsim::Options, label: &str| {
        let rates = Rates::measure(circuit, trials, cell, label, context);
        rates.map(|rates| if campaign.shortfall().is_some() { rates.approximate() } else { rates })
    };
    let ranking = match &args.ranking {
        Some(path) => Ranking::read(path, &original, &campaign, context)?,
        None => match Ranking::solve(&original, &campaign.exact_options(args.engine), context)? {
            Some(exact) => exact,
            None => Ranking::of(&original, measure(&original, &campaign.options, "ranking")?),
        },
    };

    let (goal, weights) = (args.goal(), rates::weights(&original, cell));
    let selection = hardening::choose(&original, &ranking.risks(&weights, goal), goal, &options)?;
    let hardened = hardening::insert(&original, &selection.plan, &options)?;
    selection.warnings.iter().chain(&hardened.warnings).for_each(|warning| context.warn(warning));
    if matches!(goal, Goal::Budget(budget) if hardened.overhead > budget + 1e-9) {
        let used = format::percent(hardened.overhead);
        context.warn(&Diagnostic::new(format!("the result is over budget, at {used}")));
    }
    let written = write_and_read_back(args, &hardened, context)?;

    let mut checks = verification::Options::default();
    checks.hardened_cells.extend(cell.map(|cell| cell.name.clone()));
    let proof = verify::prove(&original, &written, checks, context)?;
    let rows = Row::all(&original, &ranking, &selection, &proof);
    let chosen: Vec<bool> = rows.iter().map(Row::is_chosen).collect();
    let status = verify::status(&proof, &chosen);
    if let Some(path) = &args.plan {
        let listed = |wanted| -> Vec<&str> {
            let rows = rows.iter().filter(|row| row.is_chosen() && row.treatment == wanted);
            rows.map(|row| row.name.as_str()).collect()
        };
        let sections = [
            ("triplicated", listed(Treatment::Tmr)),
            ("in hardened cells", listed(Treatment::Cell)),
            ("in modules that are copied", listed(Treatment::None)),
        ];
        plan_file::write(path, &sections)?;
    }

    let mut fresh = campaign.options.clone();
    fresh.seed = rates::fresh_seed(fresh.seed);
    let before = measure(&original, &fresh, "measuring the original")?;
    before.warn_of_doubts(context);
    fresh.window = Some(before.results.window());
    carry_over(&mut fresh.workload, args, &campaign, &original, &written)?;
    let after = measure(&written, &fresh, "measuring the result")?;

    let nothing = Estimate::approximate(0.0);
    let answer = Hardening {
        design: original.netlist().name().to_owned(),
        output: args.output.display().to_string(),
        workload: campaign.description.clone(),
        settings: [
            ("design", args.design.settings()),
            ("campaign", campaign.settings.clone()),
            ("hardening", args.settings(ranking.engine)),
        ],
        coverage: before.coverage_in(&after).unwrap_or(nothing),
        predicted: ranking.predicted(&weights, &selection.residuals).unwrap_or(nothing),
        overhead: hardened.overhead,
        proved: status == Status::Done,
        results: before.results,
        rows,
        selection,
        proof,
    };
    Ok(Outcome::of(answer).with_status(status))
}

/// Makes the original's workload drive the written design in the same way.
fn carry_over(
    workload: &mut Workload,
    args: &Args,
    campaign: &Campaign,
    original: &Circuit,
    written: &Circuit,
) -> Result<(), Failure> {
    if workload.recording.is_some() {
        // A recording holds states too, so the waveform is replayed on the new design.
        let mut replay = args.campaign.clone();
        if written.clocks().len() == 0 {
            // In .bench the clock is a plain input, so it must be named.
            replay.vcd_clock = campaign.settings["waveform"]["clock"].as_str().map(Into::into);
        }
        *workload = replay.options(written, &Context::default())?.workload;
        return Ok(());
    }
    // In BLIF and .bench a reset is plain logic, and would no longer be held.
    for (input, level) in workload.resting_inputs(original) {
        let inputs = std::mem::take(&mut workload.inputs);
        workload.inputs = inputs.hold(&original.inputs()[input].name, level);
    }
    Ok(())
}

/// Proof and measurement run on the file, so that they cover the writer too.
fn write_and_read_back(
    args: &Args,
    hardened: &Hardened,
    context: &Context,
) -> Result<Circuit, Failure> {
    let mut options = WriteOptions::default();
    options.keep.clone_from(&hardened.keep);
    options.library_instances = !args.libraries().is_empty();
    options.circuit = args.design.reading.circuit_options();
    let losses = netlist::write_with(&hardened.netlist, &args.output, &options)?;
    losses.iter().for_each(|loss| context.warn(loss));
    verify::read_hardened(&args.design.reading, &args.output)
}
