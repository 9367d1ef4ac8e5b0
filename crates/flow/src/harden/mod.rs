//! Hardening: rank, choose, insert, prove, and measure again.

mod arrays;
mod basis;
mod choice;
mod measurement;
mod page;
mod registers;
mod request;
mod result;
mod saved;
mod slack_file;
mod sources;
mod stock;
mod written;

use std::collections::HashSet;
use std::path::Path;

use base::Diagnostic;
use netlist::{Characteristics, Circuit};
use probmodel::Estimate;
use serde_json::json;
use sfc_alloc::hardening;
use sfc_alloc::verification::{self, Transients};

pub use request::{HardenRequest, Style};
pub use result::{Change, Declined, HardenedFlipFlop, HardenedMemory, Hardening};
pub(crate) use written::write_and_read_back;

use self::basis::Basis;
use self::choice::{Choice, Chooser};
use self::measurement::{Measurement, Subject};
use self::result::PageFacts;
use self::sources::Sources;
use self::stock::Stock;
use self::written::Written;
use crate::certificates::{VerifiedFiles, make_folder};
use crate::output::{Header, path_text, settings};
use crate::{Check, Context, Error, MemoryProtection, Treatment, plan_file};

/// The plan that the folder gets, for sources that are not edited.
const PLAN_OF_VHDL: &str = "plan.txt";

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
    let edits_sources = request.edits_sources()?;
    request.check_wishes(edits_sources)?;
    request.check_destinations(edits_sources)?;
    request.certificates.as_deref().map(make_folder).transpose()?;
    let request = &request.with_memories(edits_sources)?;
    let stock = Stock::new(request, context)?;
    let original = stock.original();
    let experiment = &stock.experiment;
    let units = original.stored_bits() + original.memories().len();
    if request.memory_protection.is_some_and(|kind| kind != MemoryProtection::None)
        && original.memories().is_empty()
    {
        let problem = Diagnostic::new(
            "--memory-protection has no effect, since no array is kept as a memory",
        );
        context.doubt(&problem.with_help(
            "one that is assigned with `=`, or reset as a whole, is read as flip-flops",
        ));
    }
    if units == 0 {
        return Err(Error::input("the design has no flip-flop to harden"));
    }
    request.check_format(original)?;
    if original.design().luts().instances > 0 {
        let problem = Diagnostic::new(
            "this covers only flip-flops: in an SRAM FPGA most upsets strike the look-up tables and \
             routing, of which voters add more",
        );
        context.doubt(&problem.with_help("`upset fortify` protects the tables too"));
    }
    let mut options = request.options(context)?;
    let is_only_planned = request.style == Style::Rtl && !edits_sources;
    if is_only_planned {
        options.whole_registers = true;
        context.doubt(&format!(
            "VHDL sources are not edited: {PLAN_OF_VHDL} lists the registers to triplicate, by your \
             names, and the proof is of the netlist beside it"
        ));
    }
    let sources = edits_sources.then(|| Sources::new(request, original, &mut options, context));
    let mut sources = sources.transpose()?;
    let library = Characteristics::read(&request.design.reading.libraries)?;
    let mut chooser = Chooser::new(request, original, options, &library, experiment, context)?;
    // Even where the ranking is exact, the measurement is simulated.
    context.warn_of_all(experiment.sampling.shortfall());

    let basis = Basis::new(request, &stock, context)?;
    let risks = basis.risks(request.goal, units);
    let written =
        Written::new(request, original, (&mut chooser, &risks), sources.as_mut(), context)?;
    if sources.as_ref().is_some_and(Sources::declines_all) {
        context.doubt(&"no register could be edited, so nothing is hardened");
    }
    if let Some(path) = &request.name_map {
        written.write_name_map(path, original)?;
    }
    let Written { choice, files, circuit: written, proof } = written;
    let Choice { selection, hardened, longest_path, power } = choice;
    let (mut flip_flops, ranges) = HardenedFlipFlop::all(&stock, &basis, &selection, &proof);
    let certified = VerifiedFiles::write(request.certificates.as_deref(), &proof)?;
    flip_flops.iter_mut().for_each(|row| row.certificate = certified.of(row.protection));
    let memories = HardenedMemory::all(original, &selection, &proof);
    let mut check = check(&selection, &proof, &memories);
    let transients = prove_transients(request, &written, context)?;
    if check == Check::Passed && transients.as_ref().is_some_and(|gates| gates.unmasked > 0) {
        check = Check::Undecided;
    }
    let beside_netlist = is_only_planned.then(|| request.output.join(PLAN_OF_VHDL));
    for path in request.plan.iter().chain(&beside_netlist) {
        write_plan(path, &flip_flops, &memories, &hardened.copied_nets)?;
    }

    // A workload names ports, so a file that had to rename some is measured as it was built. So is
    // one with an error output, since that is no failure.
    let has_same_ports = keeps_port_names(original, &written) && request.error_output.is_none();
    let measured = if !original.memories().is_empty() {
        None
    } else if has_same_ports && written.memories().is_empty() {
        Some(written)
    } else {
        chooser.options.error_output = None;
        let built = hardening::insert(original, &selection.plan, &chooser.options)?;
        Some(Circuit::with_options(built.netlist, &request.design.clocking_like(original))?)
    };
    let residuals = basis.sites.of_units(&selection.residuals);
    let subject = Subject {
        original: &stock.simulated,
        sites: &basis.sites,
        written: measured.as_ref(),
        residuals: &residuals,
        is_proved_in_place: check == Check::Passed && request.copies.is_empty(),
    };
    let measurement = Measurement::new(request, experiment, &subject, basis.counts(), context)?;

    let has_areas = original.design().cells().any(|(_, cell)| cell.cell_type.area.is_some());
    let has_library = chooser.options.library.as_ref().is_some_and(|own| own.cells().len() > 0);
    let area_unit = if has_areas || has_library { "library units" } else { "gate equivalents" };
    let areas = [1.0, 1.0 + hardened.overhead].map(|share| share * hardened.original_area);
    let netlist = original.design();
    let on_critical_paths = chooser.critical.iter().map(|&index| netlist.flip_flop_name(index));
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
        files: files.iter().map(path_text).collect(),
        declined: sources.as_ref().map(Sources::declined).unwrap_or_default(),
        on_critical_paths: on_critical_paths.collect(),
        area: Change::new(
            areas,
            if has_areas { Estimate::exact } else { Estimate::approximate },
            area_unit,
        ),
        longest_path,
        power,
        transients,
        protected: names(HardenedFlipFlop::is_chosen),
        assumed: names(|row| row.treatment == Treatment::Cell),
        coverage: measurement.coverage.unwrap_or(nothing),
        coverage_range: measurement.range,
        horizon: measurement.original.horizon(),
        reaches_end: measurement.original.reaches_end(),
        lengthened: measurement.lengthened,
        predicted_coverage: basis.predicted_coverage(&residuals).unwrap_or(nothing),
        overhead: hardened.overhead,
        proved: check == Check::Passed,
        certificate: certified.equivalence,
        optimal: selection.optimal,
        gap: selection.gap,
        assumed_initial_values: proof.assumed_initial_values,
        memories,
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
            error_output: request.error_output.clone(),
            workload: experiment.description.clone(),
            front: selection.front,
            ranges,
            equivalence: proof.equivalence,
            has_unflagged: !proof.unflagged.is_empty(),
            is_unsynthesised: netlist.is_from_outside_parser() || request.style == Style::Rtl,
            watched: measurement.watched,
            ran_written: measurement.ran_written,
            has_clocks: original.timing().is_some_and(|timing| timing.clocks.len() > 1),
        },
    })
}

/// Whether the proof shows all that the choice has promised.
fn check(
    selection: &hardening::Selection,
    proof: &verification::Verification,
    memories: &[HardenedMemory],
) -> Check {
    // Under parity, the bits are proved to be flagged, and not to be masked.
    let has_parity = memories.iter().any(|row| row.protection == MemoryProtection::Parity);
    let must_hold = |unit: usize| {
        let has_replicas =
            selection.plan.flip_flops.get(unit).is_some_and(|&own| own != Treatment::None);
        let is_only_flagged = has_parity && proof.protection[unit] == crate::Protection::Single;
        has_replicas || selection.residuals[unit] < 1.0 && !is_only_flagged
    };
    match Check::of(proof, &(0..selection.residuals.len()).map(must_hold).collect::<Vec<_>>()) {
        Check::Passed if memories.iter().any(|row| !row.proved) => Check::Undecided,
        check => check,
    }
}

/// What a transient does in the written design, if its voters and logic are triplicated.
fn prove_transients(
    request: &HardenRequest,
    written: &Circuit,
    context: &Context,
) -> Result<Option<Transients>, Error> {
    if !request.triple_voters {
        return Ok(None);
    }
    let mut options = verification::Options::default();
    options.seed = context.seed;
    options.progress = context.progress.clone();
    let alarms = request.error_output.as_slice();
    let gates = context.stage("proving", || verification::transients(written, alarms, &options))?;
    if gates.unmasked > 0 {
        let count = base::words::count(gates.unmasked, "gate that feeds", "gates that feed");
        context.doubt(&format!("a transient in {count} replicas is not proved to be masked"));
    }
    Ok(Some(gates))
}

pub(crate) fn keeps_port_names(original: &Circuit, written: &Circuit) -> bool {
    let signals = written.inputs().iter().chain(written.outputs());
    let names: HashSet<&str> = signals.map(|signal| signal.name.as_str()).collect();
    original.inputs().iter().chain(original.outputs()).all(|signal| names.contains(&*signal.name))
}

fn write_plan(
    path: &Path,
    flip_flops: &[HardenedFlipFlop],
    memories: &[HardenedMemory],
    copied_nets: &[String],
) -> Result<(), Diagnostic> {
    let listed = |treatment| -> Vec<&str> {
        let rows = flip_flops.iter().filter(|row| row.is_chosen() && row.treatment == treatment);
        rows.filter(|row| !row.is_in_one_of(memories)).map(|row| row.name.as_str()).collect()
    };
    let corrected = memories.iter().filter(|row| row.protection.corrects());
    let sections = [
        ("triplicated", listed(Treatment::Tmr)),
        ("in hardened cells", listed(Treatment::Cell)),
        (
            if memories.is_empty() { "in modules that are copied" } else { "read registers" },
            listed(Treatment::None),
        ),
        ("memories", corrected.map(|row| row.memory.name.as_str()).collect()),
    ];
    let with_parity = memories.iter().filter(|row| row.protection == MemoryProtection::Parity);
    let checked: Vec<&str> = with_parity.map(|row| row.memory.name.as_str()).collect();
    plan_file::write(path, &sections, copied_nets, &checked)
}
