//! Hardening: rank, choose, insert, prove, and measure again.

mod basis;
mod measurement;
mod page;
mod request;
mod result;
mod saved;

use std::collections::HashSet;
use std::path::Path;

use base::Diagnostic;
use netlist::{Circuit, WriteOptions};
use probmodel::Estimate;
use report::format;
use serde_json::json;
use sfc_alloc::hardening::{self, Hardened};
use sfc_alloc::verification;

pub use request::HardenRequest;
pub use result::{HardenedFlipFlop, Hardening};

use self::basis::Basis;
use self::measurement::{Measurement, Subject};
use self::result::PageFacts;
use crate::campaign::{Experiment, UsualHorizon};
use crate::output::{Header, path_text, settings};
use crate::{Check, Context, Error, Goal, Treatment, plan_file, verify};

/// Sums of areas may pass a budget by this much through rounding alone.
const AREA_ROUNDING: f64 = 1e-9;

/// Protects the flip-flops that matter, writes the design, proves that file, and measures it with
/// trials that the choice has not seen.
///
/// ```
/// use flow::{Context, Design, Goal, HardenRequest};
/// # let folder = tempfile::tempdir()?;
/// # let file = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/counter.v");
///
/// let output = folder.path().join("hard.v");
/// let request = HardenRequest::new(Design::new([file]), Goal::Coverage(0.9), output);
/// let hardening = flow::harden(&request, &Context::default())?;
/// assert!(hardening.proved && hardening.predicted_coverage.value() >= 0.9);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// The goal cannot be met, or a file cannot be read or written. A proof that fails is no error: see
/// [`Hardening::check`].
pub fn harden(request: &HardenRequest, context: &Context) -> Result<Hardening, Error> {
    let context = &context.for_one_call();
    request.check_destinations()?;
    let (original, experiment) =
        Experiment::with_design(&request.design, &request.campaign, UsualHorizon::Auto, context)?;
    if original.stored_bits() == 0 {
        return Err(Error::input("the design has no flip-flop to harden"));
    }
    request.check_format(&original)?;
    if original.design().luts().instances > 0 {
        let problem = Diagnostic::new(
            "this covers only flip-flops: in an SRAM FPGA most upsets strike the look-up tables and \
             routing, of which voters add more",
        );
        context.doubt(&problem.with_help("`upset fortify` protects the tables too"));
    }
    let options = request.options(context)?;
    // Even where the ranking is exact, the measurement is simulated.
    context.warn_of_all(experiment.sampling.shortfall());

    let basis = Basis::new(request, &original, &experiment, context)?;
    let selection =
        hardening::choose(&original, &basis.risks(request.goal), request.goal, &options)?;
    let hardened = hardening::insert(&original, &selection.plan, &options)?;
    context.warn_of_all(selection.warnings.iter().chain(&hardened.warnings));
    if matches!(request.goal, Goal::Budget(budget) if hardened.overhead > budget + AREA_ROUNDING) {
        context
            .warn(&format!("the result is over budget, at {}", format::percent(hardened.overhead)));
    }
    let written = write_and_read_back(request, &original, &hardened, context)?;

    let mut checks = verification::Options::default();
    checks.hardened_cells.extend(request.hardened_cell.iter().map(|cell| cell.name.clone()));
    checks.copied_nets.clone_from(&hardened.copied_nets);
    let proof = verify::prove(&original, &written, checks, context)?;
    let mut flip_flops = HardenedFlipFlop::all(&original, &basis.entries, &selection, &proof);
    let chosen: Vec<bool> = flip_flops.iter().map(HardenedFlipFlop::is_chosen).collect();
    let check = Check::of(&proof, &chosen);
    if let Some(path) = &request.plan {
        write_plan(path, &flip_flops, &hardened.copied_nets)?;
    }

    // A workload names ports, so a file that had to rename some is measured as it was built.
    let measured = match keeps_port_names(&original, &written) {
        true => written,
        false => Circuit::with_options(hardened.netlist, &request.design.clocking_like(&original))?,
    };
    let subject = Subject {
        original: &original,
        written: &measured,
        residuals: &selection.residuals,
        is_proved_in_place: check == Check::Passed
            && hardened.copied_nets.is_empty()
            && request.copies.is_empty(),
    };
    let measurement = Measurement::new(request, &experiment, &subject, basis.counts(), context)?;

    flip_flops.sort_by(|a, b| b.ffr.value().total_cmp(&a.ffr.value()));
    let names = |wanted: fn(&HardenedFlipFlop) -> bool| {
        flip_flops.iter().filter(|row| wanted(row)).map(|row| row.name.clone()).collect()
    };
    // If nothing fails there is no coverage, of which the measurement has warned.
    let nothing = Estimate::approximate(0.0);
    Ok(Hardening {
        header: Header::new(context.seed),
        warnings: context.warnings(),
        doubts: context.doubts(),
        output: path_text(&request.output),
        protected: names(HardenedFlipFlop::is_chosen),
        assumed: names(|row| row.treatment == Treatment::Cell),
        coverage: measurement.coverage.unwrap_or(nothing),
        coverage_range: measurement.range,
        horizon: measurement.original.horizon(),
        reaches_end: measurement.original.reaches_end(),
        lengthened: measurement.lengthened,
        predicted_coverage: basis.predicted_coverage(&selection.residuals).unwrap_or(nothing),
        overhead: hardened.overhead,
        proved: check == Check::Passed,
        optimal: selection.optimal,
        gap: selection.gap,
        assumed_initial_values: proof.assumed_initial_values,
        flip_flops,
        settings: settings(json!({
            "design": request.design,
            "campaign": experiment.settings,
            "hardening": request.settings(basis.engine()),
        })),
        check,
        counts: measurement.original,
        facts: PageFacts {
            design: original.netlist().name().to_owned(),
            workload: experiment.description,
            front: selection.front,
            equivalence: proof.equivalence,
            watched: measurement.watched,
            has_clocks: original.timing().is_some_and(|timing| timing.clocks.len() > 1),
        },
    })
}

/// Proof and measurement run on the file, so that they cover the writer too.
fn write_and_read_back(
    request: &HardenRequest,
    original: &Circuit,
    hardened: &Hardened,
    context: &Context,
) -> Result<Circuit, Error> {
    let mut options = WriteOptions::default();
    options.keep = hardened.keep.clone();
    options.library_instances = request.design.has_library_cells();
    options.circuit = request.design.clocking.clone();
    context.warn_of_all(netlist::write_with(&hardened.netlist, &request.output, &options)?);
    Ok(request.design.second_circuit(original, &request.output)?)
}

pub(crate) fn keeps_port_names(original: &Circuit, written: &Circuit) -> bool {
    let signals = written.inputs().iter().chain(written.outputs());
    let names: HashSet<&str> = signals.map(|signal| signal.name.as_str()).collect();
    original.inputs().iter().chain(original.outputs()).all(|signal| names.contains(&*signal.name))
}

fn write_plan(
    path: &Path,
    flip_flops: &[HardenedFlipFlop],
    copied_nets: &[String],
) -> Result<(), Diagnostic> {
    let listed = |treatment| -> Vec<&str> {
        let rows = flip_flops.iter().filter(|row| row.is_chosen() && row.treatment == treatment);
        rows.map(|row| row.name.as_str()).collect()
    };
    let sections = [
        ("triplicated", listed(Treatment::Tmr)),
        ("in hardened cells", listed(Treatment::Cell)),
        ("in modules that are copied", listed(Treatment::None)),
    ];
    plan_file::write(path, &sections, copied_nets)
}
