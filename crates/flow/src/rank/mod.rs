//! Ranking flip-flops by how often an upset makes an output wrong.
//!
//! [`find_rates`] runs the engines, for `harden` too. What they find is kept as [`Rates`], which is
//! also what shards store. A [`Ranking`] is made from that, and its page from the ranking.

mod memories;
mod page;
mod rates;
mod result;

use faultsim::{Fault, Site};
use netlist::Memories;
use seqcheck::strategy::choose_engines;
use serde_json::json;

pub use memories::{AddressRange, MemoryRate};
pub use rates::StateCount;
pub(crate) use rates::{ExactRates, Rates, SampledRates};
pub use result::{
    Coverage, Group, RankedFlipFlop, Ranking, SampledRate, SampledTotals, SolvedRate,
};

use self::rates::Solved;
use crate::campaign::{Experiment, UsualHorizon};
use crate::farm::{Cluster, Digest, Farm, Finished};
use crate::job::{Prepared, SiteInfo, SiteRisk, Split};
use crate::output::settings;
use crate::{Context, Design, Engine, Error, Event, Horizon, Job, MemoryInfo, Window};

/// What to [`rank`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RankRequest {
    /// The design, its workload, the flip-flops and the engine.
    pub job: Job,
    /// Also gives exact rates for an upset in each of the first so many cycles.
    pub timeline: u64,
    /// The most steps of exact work. The default is that of [`seqcheck::Options`].
    pub work_limit: Option<u64>,
    /// In a design too large for exact rates, solves the flip-flops whose cones are small, and gives
    /// each row [certain bounds](RankedFlipFlop::bounds).
    pub bounds: bool,
}

impl RankRequest {
    /// All flip-flops of a design, under fair random inputs.
    pub fn new(design: Design) -> Self {
        Self { job: Job { design, ..Job::default() }, timeline: 0, work_limit: None, bounds: false }
    }
}

/// Ranks a design's flip-flops by how often an upset makes an output wrong.
///
/// ```
/// use flow::netlist::Netlist;
/// use flow::{Context, RankRequest};
///
/// let design = "INPUT(d)\nINPUT(read)\nOUTPUT(y)\nq = DFF(d)\ny = AND(q, read)";
/// let mut request = RankRequest::new(Netlist::from_bench(design)?.into());
/// request.job.campaign.bias.push(("read".into(), "25%".parse()?));
/// let ranking = flow::rank(&request, &Context::default())?;
/// assert_eq!(ranking.flip_flops[0].ffr.value(), 0.25);
/// # Ok::<(), flow::Error>(())
/// ```
///
/// # Errors
/// [`Error::Limit`] if [`Engine::Exact`] does not fit its limits. Under the other engines,
/// cancelling the work is no error: the result is then [partial](crate::Simulation::partial).
pub fn rank(request: &RankRequest, context: &Context) -> Result<Ranking, Error> {
    rank_on(None, request, context)
}

/// As [`rank`], with the shards done by a cluster.
pub fn rank_on(
    cluster: Option<&dyn Cluster>,
    request: &RankRequest,
    context: &Context,
) -> Result<Ranking, Error> {
    let context = &context.for_one_call();
    let job = &request.job;
    let usual = UsualHorizon::EndOfRecording;
    let mut design = job.design_to_read()?;
    if job.engine != Engine::Exact && !request.bounds {
        design = design.keeping(Memories::Rams);
    }
    let (circuit, experiment) = &Experiment::with_design(&design, &job.campaign, usual, context)?;
    let (rates, bounds) = job.with_memory_sites(circuit, 1, context, |in_memories| {
        let sites = Site::flip_flops(circuit).into_iter().chain(in_memories).collect();
        let sites = job.selection.apply(circuit, sites, context.seed)?;
        let farm = Farm { shard: job.shard, cluster };
        let prepared =
            Prepared { job, circuit, experiment, sites, farm, keeps_partial: true, context };
        let bounds = if request.bounds { find_bounds(&prepared)? } else { Vec::new() };
        Ok((find_rates(request, &prepared)?, bounds))
    })?;
    let mut ranking = Ranking::new(rates, context);
    for row in &mut ranking.flip_flops {
        row.bounds =
            bounds.get(row.site).map(|&bounds| if row.solved.is_some() { row.ffr } else { bounds });
    }
    Ok(ranking)
}

fn find_bounds(prepared: &Prepared) -> Result<Vec<probmodel::Estimate>, Error> {
    if prepared.farm.is_split() {
        return Err(Error::input("--bounds excludes --shard and --slurm"));
    }
    let options = prepared.experiment.exact_options(Engine::Exact);
    let bound = || seqcheck::rate_bounds(prepared.circuit, &flip_flops_of(prepared), &options);
    Ok(prepared.context.stage("bounding", bound)?)
}

fn flip_flops_of(prepared: &Prepared) -> Vec<usize> {
    let flip_flop = |site: &Site| match &site.fault {
        Fault::Upset(flip_flops) => flip_flops[0],
        other => unreachable!("a ranking has only upsets, and no {other:?}"),
    };
    prepared.sites.iter().map(flip_flop).collect()
}

/// The rates of a job's flip-flops: exact where [`choose_engines`] says so, and sampled elsewhere.
///
/// Unless all are exact, all are sampled too. Sums over flip-flops need their common trials, and
/// the exact engine gives no latent share.
pub(crate) fn find_rates(
    request: &RankRequest,
    prepared: &Prepared,
) -> Result<Finished<Rates>, Error> {
    if request.job.engine == Engine::Exact {
        if request.job.checkpoint.is_some() {
            return Err(Error::input("--engine exact excludes --checkpoint"));
        }
        return all_exact(request, prepared, || solve(request, prepared));
    }
    // Every shard solves the whole, so that all choose the engine that a single run would.
    let keeps_partial = prepared.keeps_partial && prepared.farm.cluster.is_none();
    if keeps_partial {
        prepared.context.tell(Event::KeepsPartialResult);
    }
    let solved = match solve(request, prepared) {
        // The simulation then stops at once, and gives the partial result.
        Err(Error::Cancelled) if keeps_partial => Solved::default(),
        solved => solved?,
    };
    let exact_count = solved.rates.iter().flatten().count();
    if exact_count > 0 && exact_count == prepared.sites.len() {
        return all_exact(request, prepared, || Ok(solved));
    }
    if request.timeline > 0 {
        prepared.context.warn(&"flip-flops that are sampled have no timeline");
    }
    let method = settings(match exact_count {
        0 => json!({ "engine": "simulate" }),
        _ => json!({
            "engine": "auto",
            "exact_rates": exact_count,
            "timeline": request.timeline,
            "work_limit": request.work_limit,
        }),
    });
    let exact = solved.own(&prepared.farm);
    let group_by = request.job.group_by;
    // Exact rates are stored by site. Designs that have some are too small to gain from more.
    let split = if exact_count == 0 { Split::Trials } else { Split::Sites };
    let finished = prepared
        .simulate(&method, split, |survey, _| Ok(SampledRates { survey, group_by, exact }))?;
    Ok(finished.map(Rates::Sampled))
}

/// Runs the exact engine on the sites of all shards, as far as the job's engine asks for.
fn solve(request: &RankRequest, prepared: &Prepared) -> Result<Solved, Error> {
    let engine = request.job.engine;
    let needs_trials = !prepared.experiment.options.workload.numbers.is_empty();
    if engine == Engine::Exact && needs_trials {
        return Err(Error::input("--engine exact excludes --number"));
    }
    if engine == Engine::Simulate
        || needs_trials
        || !prepared.circuit.memories().is_empty()
        || (engine == Engine::Auto && prepared.sites.is_empty())
    {
        return Ok(Solved::default());
    }
    let mut options = prepared.experiment.exact_options(engine);
    options.timeline = request.timeline;
    options.work_limit = request.work_limit;
    options.small_cones = request.bounds;
    let wanted = flip_flops_of(prepared);
    match prepared.context.stage("solving", || choose_engines(prepared.circuit, &wanted, &options))
    {
        Ok(found) => Ok(found.into()),
        Err(seqcheck::Error::Limit(limit)) => {
            Err(Error::Limit(limit.with_help("--engine auto samples what does not fit")))
        }
        Err(other) => Err(other.into()),
    }
}

/// This process's share of the rates, where `solve` finds one for every site of all shards.
fn all_exact(
    request: &RankRequest,
    prepared: &Prepared,
    solve: impl FnOnce() -> Result<Solved, Error>,
) -> Result<Finished<Rates>, Error> {
    let Prepared { job, circuit, experiment, farm, context, .. } = *prepared;
    let raw_rates = prepared.raw_rates()?;
    let mut digest = Digest::default();
    if farm.is_split() {
        let own = json!([raw_rates, job.group_by, request.timeline, request.work_limit]);
        // The experiment's digest has only the finite stand-ins for these.
        let is_endless = [
            experiment.window == Some(Window::Steady),
            experiment.horizon == Some(Horizon::Unbounded),
        ];
        digest = experiment.digest(circuit, &prepared.sites)?;
        digest = digest.text(&own.to_string()).bytes(&is_endless.map(u8::from));
    }

    let options = experiment.exact_options(Engine::Exact);
    let mut keys = prepared.settings(&settings(json!({ "engine": "exact" })));
    keys.insert("window".into(), options.window_or_default().to_string().into());
    let horizon = match options.horizon {
        Horizon::Cycles(cycles) => cycles.into(),
        endless => endless.to_string().into(),
    };
    keys.insert("horizon".into(), horizon);
    let biases = options.workload.biases(circuit)?;
    let held = biases.iter().filter(|bias| bias.get().fract() == 0.0).count();
    keys.insert("held_inputs".into(), held.into());

    let finished = farm.run(&digest, false, context, || {
        let sites = farm.own(SiteInfo::all(circuit, &prepared.sites, raw_rates.as_deref()));
        let Solved { mut rates, reachable_states } = solve()?.own(&farm);
        for (rate, open) in rates.iter_mut().flatten().zip(open_shares(prepared, options.horizon)?)
        {
            rate.open = open;
        }
        Ok::<_, Error>(ExactRates {
            design: circuit.netlist().name().to_owned(),
            settings: keys,
            assumed_initial_values: circuit.assumed_initial_values(),
            group_by: job.group_by,
            reachable_states,
            memories: MemoryInfo::all(circuit.design()),
            rows: sites.into_iter().zip(rates.into_iter().flatten()).collect(),
        })
    })?;
    Ok(finished.map(Rates::Exact))
}

/// For each of this process's sites, about what share of its upsets are latent at the horizon. The
/// exact engine cannot tell, and a headline needs only a rough figure.
fn open_shares(prepared: &Prepared, horizon: Horizon) -> Result<Vec<f64>, Error> {
    /// The mean over the sites is then right to a point or two.
    const TRIALS: u64 = 2048;
    /// Past this, the trials could take far longer than the exact rates.
    const LONGEST: u64 = 4096;

    if !matches!(horizon, Horizon::Cycles(..=LONGEST)) {
        return Ok(Vec::new());
    }
    let mut options = prepared.experiment.options.clone();
    options.trials = TRIALS;
    options.precision = None;
    options.every_case = false;
    let sites = prepared.farm.own(prepared.sites.clone());
    let results = faultsim::run(prepared.circuit, &sites, &options)?;
    Ok(results.sites().map(|site| SiteRisk::of(site, 1.0).open).collect())
}
