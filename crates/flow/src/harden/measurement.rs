//! The coverage, measured: upsets of every flip-flop before and after hardening, in the same trials.

use base::Diagnostic;
use faultsim::{Measure, Recorder, Recording, Results, Site, Total, Workload};
use netlist::Circuit;
use probmodel::{Estimate, Stream};
use report::format;

use super::HardenRequest;
use crate::campaign::Experiment;
use crate::{Context, Error, HardenedCell};

/// Above this share of the trials that leave a trace, latent errors are warned of.
const MANY_LATENT: f64 = 0.1;

pub(super) struct Measurement {
    /// The trials on the original.
    pub original: Results,
    /// `None` if no upset of the original failed.
    pub coverage: Option<Estimate>,
}

impl Measurement {
    pub fn new(
        request: &HardenRequest,
        experiment: &Experiment,
        original: &Circuit,
        written: &Circuit,
        context: &Context,
    ) -> Result<Self, Error> {
        let run = |stage: &str, circuit: &Circuit, options: &faultsim::Options| {
            let sites = Site::flip_flops(circuit);
            let results = context.stage(stage, || faultsim::run(circuit, &sites, options))?;
            let is_stand_in = experiment.sampling.shortfall().is_some();
            Ok::<_, Error>(if is_stand_in { results.approximate() } else { results })
        };
        let sum = |results: &Results, circuit: &Circuit, measure: Measure| {
            let rates = upset_rates(circuit, request.hardened_cell.as_ref());
            results.total(measure, rates.into_iter().enumerate())
        };

        // The choice favours flip-flops that were unlucky in its own trials, so those would flatter it.
        let mut options = experiment.options.clone();
        options.seed = Stream::new(options.seed).word(0);
        let before = run("measuring the original", original, &options)?;
        let failures_before = sum(&before, original, Measure::Failure);
        let latent_before = sum(&before, original, Measure::Latent);
        context.warn_of_all(doubts(&failures_before, &latent_before, before.horizon()));

        options.window = Some(before.window());
        options.workload = same_workload(request, experiment, original, written, context)?;
        let after = run("measuring the result", written, &options)?;
        let coverage = coverage(&failures_before, &sum(&after, written, Measure::Failure));
        Ok(Self { original: before, coverage })
    }
}

/// Coverage = 1 − A/B, where B and A are the summed failure rates before and after hardening.
///
/// Both campaigns ran the same trials, so their batches pair up, and a [`Total`] gives an interval
/// for the share s = A/(A + B). Then A/B = s/(1 − s). That rises with s, so the limits carry over.
fn coverage(before: &Total, after: &Total) -> Option<Estimate> {
    let share = after.share_beside(before)?;
    Some(share.map(|s| (1.0 - s / (1.0 - s)).max(0.0)))
}

fn doubts(failures: &Total, latent: &Total, horizon: u64) -> Vec<Diagnostic> {
    let mut doubts = Vec::new();
    if failures.estimate().value() == 0.0 {
        let doubt = Diagnostic::new("no upset was seen to fail, so coverage means nothing");
        doubts.push(doubt.with_help("check the workload, and that no reset stays active"));
    }
    let latent_share = latent.share_beside(failures).map_or(0.0, |share| share.value());
    if latent_share > MANY_LATENT {
        let doubt = format!(
            "{} of the upsets that leave a trace are still latent after {horizon} cycles, so the \
             horizon decides the choice",
            format::percent(latent_share)
        );
        doubts.push(Diagnostic::new(doubt).with_help("compare with a longer --horizon"));
    }
    doubts
}

/// Each flip-flop's upset rate, over that of a plain one.
pub(super) fn upset_rates(circuit: &Circuit, cell: Option<&HardenedCell>) -> Vec<f64> {
    let netlist = circuit.netlist();
    let rates = netlist.flip_flops().iter().map(|flip_flop| {
        let name = &netlist.cell(flip_flop.cell()).cell_type.name;
        cell.filter(|cell| cell.name == *name).map_or(1.0, |cell| cell.residual.get())
    });
    rates.collect()
}

/// A workload that drives the written design as the experiment drives the original.
fn same_workload(
    request: &HardenRequest,
    experiment: &Experiment,
    original: &Circuit,
    written: &Circuit,
    context: &Context,
) -> Result<Workload, Error> {
    let mut workload = experiment.options.workload.clone();
    // A recording holds states too, so it has to be made again on the new design.
    match (&workload.recording, &experiment.waveform) {
        (Some(_), Some(waveform)) => {
            let mut replay = request.campaign.clone();
            if written.clocks().len() == 0 {
                // In .bench the clock is a plain input, so it must be named.
                replay.vcd_clock = waveform.clock.clone();
            }
            workload = replay.options(written, &context.muted())?.workload;
        }
        (Some(recording), None) => {
            workload.recording = Some(record_again(recording, original, written)?)
        }
        (None, _) => {
            // In BLIF and .bench a reset is plain logic, and might no longer be found.
            let sequence = workload.reset_sequence(original)?;
            for (input, level) in workload.resting_inputs(original) {
                workload.inputs = workload.inputs.hold(&original.inputs()[input].name, level);
            }
            workload.reset = sequence;
        }
    }
    Ok(workload)
}

/// The inputs of a recording that no file holds, on the written design. An input that the original
/// lacks is its clock, which a format without clocks has left unused.
fn record_again(
    recording: &Recording,
    original: &Circuit,
    written: &Circuit,
) -> Result<Recording, Diagnostic> {
    let place = |name: &str| original.inputs().iter().position(|input| input.name == name);
    let places: Vec<_> = written.inputs().iter().map(|input| place(&input.name)).collect();
    if places.iter().flatten().count() < original.inputs().len() {
        let problem = Diagnostic::new("the written design has renamed inputs of the recording");
        return Err(problem.with_help("write it as Verilog"));
    }
    let mut recorder = Recorder::new(written);
    for row in recording.rows() {
        let row = row?;
        let levels: Vec<_> =
            places.iter().map(|place| place.is_some_and(|place| row[place])).collect();
        recorder.push(&levels)?;
    }
    recorder.finish()
}
