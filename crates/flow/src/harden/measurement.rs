//! The coverage, measured by trials that the choice has not seen.

use base::Diagnostic;
use faultsim::{Lengthened, Measure, Options, Results, Site, Total, Workload};
use netlist::Circuit;
use probmodel::{Estimate, Stream};
use report::format;

use super::HardenRequest;
use super::stock::Sites;
use crate::campaign::Experiment;
use crate::job::{Risk, SiteRisk, horizon_text};
use crate::{Context, CoverageRange, Error, HardenedCell, Horizon};

/// Above this share of the trials that leave a trace, latent errors are warned of.
pub(super) const MANY_LATENT: f64 = 0.1;
/// Coverage is a sum over all flip-flops, so it needs fewer trials than each of their rates does.
/// Long trials are cut to one in so many, which leaves it within about half a point on picorv32.
const FEWER_TRIALS: u64 = 4;
const LEAST_TRIALS: u64 = 2048;
/// Up to so many flip-flops, all trials cost little, and the sum has few terms to even it out.
const FEW_FLIP_FLOPS: usize = 64;

/// What is measured.
pub(super) struct Subject<'a> {
    pub original: &'a Circuit,
    pub sites: &'a Sites,
    /// `None` if it has memories. A campaign on those would take their error outputs for failures.
    pub written: Option<&'a Circuit>,
    /// For each site, the share of its risk that should remain.
    pub residuals: &'a [f64],
    /// Whether the logic is as it was, and each protection is proved. Then an upset of a protected
    /// flip-flop is corrected, and any other does what it does in the original.
    pub is_proved_in_place: bool,
}

pub(super) struct Measurement {
    /// The trials on the original.
    pub original: Results,
    /// `None` if no upset of the original failed.
    pub coverage: Option<Estimate>,
    /// Whether trials ran on the written design too. If not, the proof stands in for them.
    pub ran_written: bool,
    pub range: CoverageRange,
    pub lengthened: Option<Lengthened>,
    /// For how long upsets were watched, in words.
    pub watched: String,
}

impl Measurement {
    /// `ranked` are the trials behind the choice, if there were any.
    ///
    /// With a fixed horizon, both designs run the same fresh trials. Long trials cost as much as
    /// the ranking, so they are fewer, and the written design runs only if the proof leaves a doubt.
    pub fn new(
        request: &HardenRequest,
        experiment: &Experiment,
        subject: &Subject,
        ranked: Option<&Results>,
        context: &Context,
    ) -> Result<Self, Error> {
        let &Subject { original, sites, written, residuals, is_proved_in_place } = subject;
        let run = |stage: &str, circuit: &Circuit, sites: &[Site], options: &Options| {
            let results = context.stage(stage, || faultsim::run(circuit, sites, options))?;
            let is_stand_in = experiment.sampling.shortfall().is_some();
            Ok::<_, Error>(if is_stand_in { results.approximate() } else { results })
        };
        let is_long = matches!(experiment.horizon, Some(Horizon::Auto | Horizon::Unbounded));
        let mut options = fresh_trials(experiment, ranked.filter(|_| is_long));
        let before = match ranked {
            // No trial of those was lucky, since all were tried.
            Some(ranked) if ranked.is_exhaustive() => ranked.clone(),
            _ => run("measuring the original", original, &sites.all, &options)?,
        };
        // The campaign that found the horizon knows why it is no longer.
        let finder = ranked.filter(|ranked| ranked.lengthened().is_some()).unwrap_or(&before);

        let rates = &sites.upset_rates;
        let failures = |share: fn(f64) -> f64| {
            let weights = rates.iter().zip(residuals).map(|(rate, &left)| rate * share(left));
            before.total(Measure::Failure, weights.enumerate())
        };
        let written = written.filter(|_| !(is_long && is_proved_in_place));
        let coverage = if let Some(written) = written {
            keep_horizon(&mut options, &before);
            // In steps, the default window may start in the middle of a cycle.
            if original.timing().is_none() {
                options.window = Some(before.window());
            }
            options.workload = same_workload(request, experiment, original, written, context)?;
            let after = run("measuring the result", written, &Site::flip_flops(written), &options)?;
            let rates = upset_rates(written, request.hardened_cell.as_ref());
            let left = after.total(Measure::Failure, rates.into_iter().enumerate());
            coverage(&failures(|_| 1.0), &left)
        } else {
            let planned = failures(|left| 1.0 - left).share_beside(&failures(|left| left));
            planned.map(|share| {
                if is_proved_in_place { share } else { Estimate::approximate(share.value()) }
            })
        };

        let risks = before.sites().zip(rates).map(|(site, &rate)| SiteRisk::of(site, rate));
        let risk = Risk(risks.zip(residuals.iter().map(|left| 1.0 - left)).collect());
        context.warn_of_all(doubts(&risk, finder));
        Ok(Self {
            coverage,
            ran_written: written.is_some(),
            range: risk.range_around(coverage.map_or(0.0, |coverage| coverage.value())),
            lengthened: finder.lengthened(),
            watched: horizon_text(finder),
            original: before,
        })
    }
}

/// The choice favours flip-flops that were unlucky in its own trials, so those would flatter it.
/// `long` are those trials, if their horizon was not fixed.
fn fresh_trials(experiment: &Experiment, long: Option<&Results>) -> Options {
    let mut options = experiment.options.clone();
    options.seed = Stream::new(options.seed).word(0);
    if let Some(ranked) = long {
        keep_horizon(&mut options, ranked);
        if !ranked.is_exhaustive() && ranked.sites().len() > FEW_FLIP_FLOPS {
            options.trials = (options.trials / FEWER_TRIALS).max(options.trials.min(LEAST_TRIALS));
        }
    }
    options
}

/// Fixes the horizon at that to which an earlier campaign was lengthened, if it was.
fn keep_horizon(options: &mut Options, earlier: &Results) {
    if earlier.lengthened().is_some() {
        options.horizon = Some(earlier.horizon());
        options.lengthen = false;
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

fn doubts(risk: &Risk, results: &Results) -> Vec<Diagnostic> {
    let failures: f64 = risk.0.iter().map(|(site, _)| site.seen).sum();
    let open: f64 = risk.0.iter().map(|(site, _)| site.open).sum();
    let mut doubts = Vec::new();
    if failures == 0.0 {
        let doubt = Diagnostic::new("no upset was seen to fail, so coverage means nothing");
        doubts.push(doubt.with_help("check the workload, and that no reset stays active"));
    }
    let has_settled =
        matches!(results.lengthened(), Some(Lengthened::Decided | Lengthened::Settled));
    if open > MANY_LATENT * (failures + open) && !has_settled {
        let share = format::percent(open / (failures + open));
        let doubt = if results.reaches_end() {
            format!("{share} of the upsets that leave a trace were given up, and may yet fail")
        } else {
            format!(
                "{share} of the upsets that leave a trace are still latent after {} cycles, so the \
                 horizon decides the choice",
                results.horizon()
            )
        };
        let is_fixed = !results.reaches_end() && results.lengthened().is_none();
        let help = if is_fixed { "compare with --horizon auto" } else { "raise --effort" };
        doubts.push(Diagnostic::new(doubt).with_help(help));
    }
    doubts
}

/// Each flip-flop's upset rate, over that of a plain one.
pub(super) fn upset_rates(circuit: &Circuit, cell: Option<&HardenedCell>) -> Vec<f64> {
    let netlist = circuit.netlist();
    let rates = netlist.flip_flops()[..circuit.stored_bits()].iter().map(|flip_flop| {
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
    let workload = &experiment.options.workload;
    let Some(waveform) = experiment.waveform.as_ref().filter(|_| workload.recording.is_some())
    else {
        return Ok(workload.carried_over(original, written)?);
    };
    // Reading the waveform again checks the written design against its outputs too.
    let mut replay = request.campaign.clone();
    if written.clocks().len() == 0 && written.timing().is_none() {
        // In .bench the clock is a plain input, so it must be named.
        replay.vcd_clock = waveform.clock.clone();
    }
    Ok(replay.options(written, &context.muted())?.workload)
}
