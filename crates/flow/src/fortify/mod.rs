//! Fortifying: measure each module, allocate, insert copies, prove, and measure again.

mod page;
mod result;

use std::path::PathBuf;

use base::Diagnostic;
use netlist::{Circuit, Library};
use serde_json::json;
use sfc_alloc::continuous::Method;
use sfc_alloc::fortify::{self, Fortified, Strategy, Study, Upsets};
use sfc_alloc::verification;

pub use self::result::{Fortification, MeasuredDesign};
use self::result::{PageFacts, Prediction};
use crate::campaign::{Experiment, UsualHorizon};
use crate::destinations::{check_design_file, is_verilog, will_write_apart};
use crate::harden::{keeps_port_names, write_and_read_back};
use crate::output::{Header, path_text, settings};
use crate::{Campaign, Check, Context, Design, Error, Horizon, Trials, verify};

/// A wrong table bit stays for milliseconds, so it needs longer than one upset of a flip-flop.
const LONGEST_HORIZON: u64 = 256;
/// Tables cost work in every cycle. By default they get so many cycles in all, which takes about
/// 20 seconds for each campaign.
const TABLE_CYCLES: u64 = 150_000;
/// Every figure is a sum over many sites. One tile has so many trials.
const DEFAULT_TRIALS: u64 = 2048;
/// The budgets of the predicted curves.
const BUDGETS: [f64; 10] = [0.0, 0.1, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0];
const EQUAL_CRITICALITY: Strategy = Strategy::Modules(Method::EqualCriticality);

/// Each strategy, with its name in results and after `--method`.
pub const STRATEGIES: [(&str, Strategy); 5] = [
    ("optimal", Strategy::Modules(Method::Optimal)),
    ("iterated", Strategy::Modules(Method::Iterated)),
    ("linearised", Strategy::Modules(Method::Linearised)),
    ("equal-criticality", EQUAL_CRITICALITY),
    ("gates", Strategy::Gates),
];

/// How much may be added.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Budget {
    /// A share of the area, or of the look-up tables of a design that has those.
    Share(f64),
    /// A number of look-up tables.
    Luts(u64),
}

/// What to [`fortify`](fn@fortify).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FortifyRequest {
    /// The design. If reading maps it, the result is mapped again before it is measured.
    pub design: Design,
    /// The workload. The defaults are 2,048 trials and a horizon of 256 cycles, or in a large FPGA down to 32.
    pub campaign: Campaign,
    /// How much may be added, voters included.
    pub budget: Budget,
    /// Where to write the fortified design.
    pub output: PathBuf,
    /// By default, the one that predicts the fewest failures.
    pub strategy: Option<Strategy>,
}

impl FortifyRequest {
    /// Under fair random inputs.
    pub fn new(design: Design, budget: Budget, output: impl Into<PathBuf>) -> Self {
        Self {
            design,
            campaign: Campaign::default(),
            budget,
            output: output.into(),
            strategy: None,
        }
    }
}

/// Triplicates the logic whose upsets matter most, writes the design, proves that file, and measures
/// it beside no redundancy and equal criticality.
///
/// # Errors
/// The design has several clocks, or a file cannot be read or written. A proof that fails is no
/// error: see [`Fortification::check`].
pub fn fortify(request: &FortifyRequest, context: &Context) -> Result<Fortification, Error> {
    let context = &context.for_one_call();
    let FortifyRequest { design, output, .. } = request;
    let inputs =
        design.files.iter().chain(&design.reading.libraries).chain(request.campaign.files());
    check_design_file(output)?;
    will_write_apart(inputs, [output])?;
    let (original, experiment) = Experiment::with_design(
        &design.with_ports_apart(),
        &request.campaign,
        UsualHorizon::Fixed,
        context,
    )?;
    let options = study_options(request, &original, &experiment)?;
    context.warn_of_all(experiment.sampling.shortfall());
    let luts = original.design().luts();
    if luts.is_mapped {
        crate::inject::doubt_unmapped(&luts, context);
    }
    if luts.instances > 0 && !is_verilog(output) {
        let problem = Diagnostic::new("only Verilog can hold the cells of an FPGA");
        return Err(problem.in_file(output.display()).into());
    }
    if matches!(request.budget, Budget::Luts(_)) && !luts.is_mapped {
        let problem = Diagnostic::new("the design has no look-up tables to count");
        return Err(problem.with_help("give a share of the area, or --map").into());
    }

    let study = context.stage("measuring modules", || Study::new(&original, &options))?;
    let budget = match request.budget {
        Budget::Share(share) => share,
        Budget::Luts(count) => count as f64 / study.size(),
    };
    let predictions = predictions(&study, budget)?;
    let best = predictions.iter().min_by(|a, b| a.failing.value().total_cmp(&b.failing.value()));
    let strategy = request.strategy.or(best.map(|best| best.strategy)).unwrap_or(Strategy::Gates);
    let fortified = study.fortify(budget, strategy)?;
    context.warn_of_all(&fortified.hardened.warnings);
    if fortified.allocation.cells.is_empty() {
        let problem =
            Diagnostic::new("within this budget, no copies remove more than their voters add");
        context.warn(&problem.with_help("raise the budget, and check that the workload does work"));
    }
    let written = write_and_read_back(
        &request.design,
        &original,
        &fortified.hardened,
        (&request.output, true),
        context,
    )?;
    let check = prove(&original, &written, &fortified, context)?;
    let designs =
        measure(request, &study, &original, &written, (budget, strategy, &fortified), context)?;

    if let Some(own) = designs.last().filter(|own| own.overhead > budget * (1.0 + 1e-9)) {
        let [spent, allowed] = [own.overhead, budget].map(report::format::percent);
        context.doubt(&format!("mapped again, the design has {spent} more tables, which is past the budget of {allowed}"));
    }

    let failing = |design: &MeasuredDesign| design.failing.total.value();
    if !fortified.allocation.cells.is_empty()
        && designs.last().map(failing) >= designs.first().map(failing)
    {
        let problem = Diagnostic::new("as measured, the copies do not lessen the failures");
        context.doubt(&problem.with_help("keep the original, or raise the budget"));
    }

    let mut modules = fortified.allocation.modules;
    modules.sort_by(|a, b| b.criticality.value().total_cmp(&a.criticality.value()));
    let has_state = original.flip_flop_count() > 0;
    Ok(Fortification {
        header: Header::new(context.seed),
        warnings: context.warnings(),
        doubts: context.doubts(),
        output: path_text(output),
        proved: check == Check::Passed,
        method: name_of(strategy),
        upsets: study.upsets(),
        overhead: fortified.hardened.overhead,
        horizon: options.campaign.horizon.filter(|_| has_state),
        modules,
        designs,
        predictions,
        rates: study.rates().to_vec(),
        profiles: study.profiles().to_vec(),
        settings: settings(json!({
            "design": design,
            "campaign": experiment.settings,
            "budget": budget,
            "trials": options.campaign.trials,
        })),
        check,
        facts: PageFacts {
            design: original.design().name().to_owned(),
            workload: experiment.description,
            has_numbers: !options.campaign.workload.numbers.is_empty(),
            is_mapped_by_us: design.reading.map_to.is_some(),
        },
    })
}

fn study_options(
    request: &FortifyRequest,
    circuit: &Circuit,
    experiment: &Experiment,
) -> Result<fortify::Options, Error> {
    if matches!(experiment.horizon, Some(Horizon::Auto | Horizon::Unbounded)) {
        return Err(Error::input("fortify needs a number of cycles as its horizon"));
    }
    let mut options = fortify::Options::default();
    options.campaign = experiment.options.clone();
    if experiment.horizon.is_none() && circuit.flip_flop_count() > 0 {
        let luts = circuit.design().luts();
        let tables = if luts.is_mapped { luts.tables.len() as u64 } else { 0 };
        let horizon = TABLE_CYCLES / tables.max(1);
        let horizon = horizon.clamp(faultsim::Options::DEFAULT_HORIZON, LONGEST_HORIZON);
        options.campaign.horizon = Some(horizon);
    }
    match request.campaign.trials {
        None => options.campaign.trials = DEFAULT_TRIALS,
        Some(Trials::Precision(_)) => {
            return Err(Error::input("fortify takes --trials, not --precision"));
        }
        Some(_) => {}
    }
    options.clocking = request.design.clocking.clone();
    options.library = Some(Library::read(&request.design.reading.libraries)?);
    Ok(options)
}

fn name_of(strategy: Strategy) -> &'static str {
    STRATEGIES.iter().find(|known| known.1 == strategy).map_or("none", |known| known.0)
}

/// What each strategy should give, at the budget and at others.
fn predictions(study: &Study, budget: f64) -> Result<Vec<Prediction>, Error> {
    let predict = |&(method, strategy): &(&'static str, Strategy)| {
        let at = |budget| Ok::<_, Error>(study.allocate(budget, strategy)?.predicted);
        let curve = BUDGETS.iter().map(|&budget| Ok((budget, at(budget)?.value())));
        let curve = curve.collect::<Result<_, Error>>()?;
        Ok(Prediction { method, strategy, failing: at(budget)?, curve })
    };
    STRATEGIES.iter().map(predict).collect()
}

/// Every flip-flop that was copied must be protected.
fn prove(
    original: &Circuit,
    written: &Circuit,
    fortified: &Fortified,
    context: &Context,
) -> Result<Check, Error> {
    let mut checks = verification::Options::default();
    checks.copied_nets.clone_from(&fortified.hardened.copied_nets);
    let proof = verify::prove(original, written, checks, context)?;
    let cells = &fortified.allocation.cells;
    let flip_flops = original.design().flip_flops().iter();
    let copied: Vec<bool> = flip_flops.map(|f| cells.binary_search(&f.cell()).is_ok()).collect();
    Ok(Check::of(&proof, &copied))
}

/// The design without redundancy, that of equal criticality, and the written one, which is last.
fn measure(
    request: &FortifyRequest,
    study: &Study,
    original: &Circuit,
    written: &Circuit,
    (budget, strategy, fortified): (f64, Strategy, &Fortified),
    context: &Context,
) -> Result<Vec<MeasuredDesign>, Error> {
    let measured = |method, netlist: &netlist::Netlist, planned_overhead| {
        let failing = context.stage("measuring again", || study.measure(netlist))?;
        let overhead = match study.upsets() {
            Upsets::LutBit => netlist.luts().tables.len() as f64 / study.size() - 1.0,
            _ => planned_overhead,
        };
        Ok::<_, Error>(MeasuredDesign { method, overhead, failing })
    };
    let mut reading = request.design.reading.clone();
    reading.skips_unknown_parameters = true;
    reading.reader = netlist::Reader::Auto;
    let mapped_again = reading.map_to.map(|_| netlist::read(&[&request.output], &reading));
    let mapped_again = mapped_again.transpose()?;
    // Other formats take voters and enables apart, and Verilog does so with the operators of RTL.
    let has_operators = original.design().gates().any(|(_, gate)| gate.is_inner);
    let has_same_sites =
        is_verilog(&request.output) && (study.upsets() == Upsets::LutBit || !has_operators);
    let netlist = match &mapped_again {
        Some(mapped) => mapped,
        None if has_same_sites && keeps_port_names(original, written) => written.design(),
        // A workload names ports, and a file with more sites would seem to fail more.
        None => &fortified.hardened.netlist,
    };
    let own = measured(name_of(strategy), netlist, fortified.hardened.overhead)?;
    let mut designs = vec![measured("none", original.design(), 0.0)?];
    if strategy != EQUAL_CRITICALITY {
        let equal = study.fortify(budget, EQUAL_CRITICALITY)?;
        let method = name_of(EQUAL_CRITICALITY);
        designs.push(match equal.allocation.cells == fortified.allocation.cells {
            true => MeasuredDesign { method, ..own.clone() },
            false => measured(method, &equal.hardened.netlist, equal.hardened.overhead)?,
        });
    }
    designs.push(own);
    Ok(designs)
}
