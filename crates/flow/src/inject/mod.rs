//! Injecting faults of one model.

mod models;
mod page;
mod proofs;
mod result;
mod scrubbing;

use std::path::PathBuf;

use base::{Diagnostic, files};
use faultsim::{DualPoint, Options, Outcome, Site, Trial};
use netlist::{Circuit, Memories};
use probmodel::Probability;
use serde_json::json;

pub use models::FaultModel;
pub(crate) use models::sites;
pub(crate) use result::Outcomes;
pub use result::{InjectedSite, Injection, NamedTotals, Totals};
pub(crate) use scrubbing::doubt_unmapped;
pub use scrubbing::{Dependability, Scrubbing};

use crate::campaign::{Experiment, UsualHorizon};
use crate::farm::{Cluster, Farm};
use crate::job::{Prepared, Split, Survey};
use crate::output::settings;
use crate::{Context, Design, Engine, Error, Job};

/// Up to this product of sites and gates, the search for latent faults takes seconds.
const CHEAP_SEARCH: usize = 50_000_000;

/// What to [`inject`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InjectRequest {
    /// The design, its workload and the sites.
    pub job: Job,
    /// The fault model.
    pub fault: FaultModel,
    /// For [`FaultModel::Mbu`]: how many bits. The default is 2.
    pub bits: Option<u16>,
    /// For [`FaultModel::Seu`] and [`FaultModel::Mbu`]: sets of flip-flops, by names or patterns. Each
    /// set is one site, upset at once, and they take the place of the model's own sites.
    pub together: Vec<Vec<String>>,
    /// For [`FaultModel::Toggle`]: for how many cycles. The default is 2.
    pub duration: Option<u64>,
    /// For [`FaultModel::Background`]: errors for each gate and cycle.
    pub rate: Option<Probability>,
    /// For [`FaultModel::LutBit`]: the scrub, and the rest of the FPGA.
    pub scrubbing: Scrubbing,
    /// Also puts faults on the input pins of cells, as sites `CELL/PIN`.
    pub pins: bool,
    /// Searches for ISO 26262's latent faults. Otherwise that is done only in small designs that
    /// have alarms or raw rates.
    pub latent_faults: bool,
    /// Also tries for so many seconds to prove each site safe or detected, and counts it so.
    pub prove: Option<f64>,
    /// Runs only one site, and writes one of its trials as a waveform.
    pub trace: Option<TraceRequest>,
}

impl InjectRequest {
    /// All sites of a model in a design, under fair random inputs.
    pub fn new(design: Design, fault: FaultModel) -> Self {
        Self {
            job: Job { design, ..Job::default() },
            fault,
            bits: None,
            together: Vec::new(),
            duration: None,
            rate: None,
            scrubbing: Scrubbing::default(),
            pins: false,
            latent_faults: false,
            prove: None,
            trace: None,
        }
    }
}

/// A trial to write as a VCD of the fault-free and the faulty run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TraceRequest {
    /// The name of its site.
    pub site: String,
    /// Its number. By default, it is the first that fails.
    pub trial: Option<u64>,
    /// Where to write it.
    pub file: PathBuf,
}

impl TraceRequest {
    /// The first trial of a site that fails.
    pub fn new(site: impl Into<String>, file: impl Into<PathBuf>) -> Self {
        Self { site: site.into(), trial: None, file: file.into() }
    }
}

/// Injects faults of one model, and counts failures, alarms and ISO 26262's metrics.
///
/// ```
/// use flow::netlist::Netlist;
/// use flow::{Context, FaultModel, InjectRequest};
///
/// let design = Netlist::from_bench("INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = AND(a, b)")?;
/// let request = InjectRequest::new(design.into(), FaultModel::StuckAt1);
/// let worst = &flow::inject(&request, &Context::default())?.sites[0];
/// assert_eq!((worst.name.as_str(), worst.failure.value()), ("y", 0.75));
/// # Ok::<(), flow::Error>(())
/// ```
///
/// # Errors
/// [`Error::Limit`] if [`Engine::Exact`] cannot list the cases. Cancelling during simulation is no
/// error: the result is then [partial](crate::Simulation::partial).
pub fn inject(request: &InjectRequest, context: &Context) -> Result<Injection, Error> {
    inject_on(None, request, context)
}

/// As [`inject`], with the shards done by a cluster.
pub fn inject_on(
    cluster: Option<&dyn Cluster>,
    request: &InjectRequest,
    context: &Context,
) -> Result<Injection, Error> {
    let context = &context.for_one_call();
    let job = &request.job;
    let is_on_luts = request.fault == FaultModel::LutBit;
    let is_transient =
        !request.fault.is_permanent() && !is_on_luts && request.fault != FaultModel::Background;
    let usual = if is_transient { UsualHorizon::EndOfRecording } else { UsualHorizon::Fixed };
    let mut design = job.design_to_read()?;
    design.clocking.whole_luts = is_on_luts;
    let upset_bits = models::upset_bits(request);
    if upset_bits.is_some() && request.trace.is_none() && request.prove.is_none() {
        design = design.keeping(Memories::Rams);
    }
    let (circuit, experiment) = Experiment::with_design(&design, &job.campaign, usual, context)?;
    let run = |in_memories| {
        let sites = models::sites(request, &circuit, in_memories, context)?;
        inject_at(sites, cluster, request, &circuit, experiment.clone(), context)
    };
    match upset_bits {
        Some(bits) => job.with_memory_sites(&circuit, bits, context, run),
        None => run(Vec::new()),
    }
}

fn inject_at(
    mut sites: Vec<Site>,
    cluster: Option<&dyn Cluster>,
    request: &InjectRequest,
    circuit: &Circuit,
    mut experiment: Experiment,
    context: &Context,
) -> Result<Injection, Error> {
    let job = &request.job;
    let farm = Farm { shard: job.shard, cluster };
    let is_permanent = request.fault.is_permanent();
    let scrubbing = (request.fault == FaultModel::LutBit).then_some(request.scrubbing);
    if let Some(trace) = &request.trace {
        if farm.is_split() {
            return Err(Error::input("--trace excludes --shard and --slurm"));
        }
        files::will_write(&trace.file)?;
        sites.retain(|site| site.name == trace.site);
        if sites.is_empty() {
            return Err(Error::input(format!("there is no site `{}` to trace", trace.site)));
        }
    }
    if request.latent_faults && !is_permanent {
        return Err(Error::input(
            "only stuck-at faults can be latent faults in the sense of ISO 26262",
        ));
    }
    if let Some(seconds) = request.prove {
        crate::prove::check_model(request.fault)?;
        crate::prove::time_limit(seconds)?;
    }
    experiment.options.every_case |= job.engine == Engine::Exact;
    request.scrubbing.fit_horizon(circuit, &mut experiment, context)?;
    let mut job = job.clone();
    job.raw_fit.extend(request.scrubbing.raw_rates(&sites));
    let job = &job;

    let is_about_safety = !experiment.options.workload.alarms.is_empty() || !job.raw_fit.is_empty();
    let is_cheap = sites.len().saturating_mul(circuit.netlist().gate_count()) <= CHEAP_SEARCH;
    let searches = request.latent_faults || (is_permanent && is_about_safety && is_cheap);
    let mut method = settings(json!({
        "fault": request.fault.name(),
        "bits": request.bits,
        "duration": request.duration,
        "rate": request.rate,
        "pins": request.pins,
        "latent_faults": searches,
    }));
    if job.engine == Engine::Exact {
        method.insert("engine".into(), "exact".into());
    }
    if !request.together.is_empty() {
        method.insert("together".into(), json!(request.together));
    }
    method.extend(request.prove.map(|seconds| ("prove".to_owned(), json!(seconds))));
    method.extend(scrubbing.map(|scrubbing| ("scrubbing".to_owned(), json!(scrubbing))));

    let prepared = Prepared {
        job,
        circuit,
        experiment: &experiment,
        sites,
        farm,
        keeps_partial: true,
        context,
    };
    // The search and the proofs start from a site's whole result.
    let split = if searches || request.prove.is_some() { Split::Sites } else { Split::Trials };
    let finished = prepared.simulate(&method, split, |mut survey, sites| {
        if let Some(trace) = request.trace.as_ref().filter(|_| !survey.is_partial) {
            write_trace(trace, &prepared, &survey)?;
        }
        let mut dual_point = None;
        if searches && !survey.is_partial {
            dual_point = find_dual_point_faults(&prepared, sites, &survey)?;
            survey.is_partial = dual_point.is_none();
        }
        let mut verdicts = None;
        if let Some(seconds) = request.prove.filter(|_| !survey.is_partial) {
            verdicts = proofs::find(&prepared, sites, &survey, seconds)?;
            survey.is_partial = verdicts.is_none();
        }
        if scrubbing.is_some() && request.pins {
            survey.results = survey.results.approximate();
        }
        let fault = request.fault.name().to_owned();
        Ok(Outcomes {
            survey,
            fault,
            is_permanent,
            is_about_safety,
            dual_point,
            verdicts,
            scrubbing,
            group_by: job.group_by,
        })
    })?;
    Ok(Injection::new(finished, context))
}

/// The class of each site, or `None` if the search is cancelled.
fn find_dual_point_faults(
    prepared: &Prepared,
    sites: &[Site],
    survey: &Survey,
) -> Result<Option<Vec<DualPoint>>, Error> {
    let options = &prepared.experiment.options;
    let search = || faultsim::dual_point_faults(prepared.circuit, sites, &survey.results, options);
    match prepared.context.stage("pairing faults", search) {
        Err(faultsim::Error::Cancelled) => Ok(None),
        classes => Ok(Some(classes?)),
    }
}

/// The traced site is the only one of the campaign.
fn write_trace(trace: &TraceRequest, prepared: &Prepared, survey: &Survey) -> Result<(), Error> {
    let Some(number) = trace.trial.or(survey.results.site(0).first_failure()) else {
        let problem = Diagnostic::new(format!("no trial of `{}` failed", trace.site));
        return Err(problem.with_help("--trial N writes any trial").into());
    };
    let mut options = prepared.experiment.options.clone();
    if options.lengthen {
        shorten_to_outcome(&mut options, prepared, number, survey.results.horizon())?;
    }
    let trial = Trial::new(prepared.circuit, &prepared.sites, &options, number)?;
    let text = trial.to_vcd(&prepared.sites[0])?;
    files::write(&trace.file, |out| out.write_all(text.as_bytes()))?;
    prepared.context.note(format!(
        "wrote trial {number}, whose fault starts in cycle {}, to {}",
        trial.injection_cycle(),
        trace.file.display()
    ));
    Ok(())
}

/// Fixes a horizon of at most `longest` that shows how a trial ends. To the end of a recording, its
/// waveform would mostly be of cycles in which all is decided.
fn shorten_to_outcome(
    options: &mut Options,
    prepared: &Prepared,
    trial: u64,
    longest: u64,
) -> Result<(), Error> {
    const GROWTH: u64 = 4;

    options.lengthen = false;
    options.effort = None;
    let mut horizon = Options::DEFAULT_HORIZON;
    while horizon < longest {
        options.horizon = Some(horizon);
        let outcomes = faultsim::outcomes(prepared.circuit, &prepared.sites, options)?;
        let outcome = outcomes[0].get(trial as usize);
        if outcome.is_some_and(|so_far| !matches!(so_far, Outcome::Latent | Outcome::AlarmOnly)) {
            return Ok(());
        }
        horizon *= GROWTH;
    }
    options.horizon = Some(longest);
    Ok(())
}
