//! Campaigns: from sites and options to counts, on whichever engine is less work.

mod checkpoint;
mod group;
mod lengthening;
mod looks;
pub(crate) mod plan;
pub(crate) mod schedule;
mod split;
pub(crate) mod stimulus;
pub(crate) mod tile;
mod units;
pub(crate) mod verdict;
mod warm_up;

use std::sync::{Mutex, MutexGuard, PoisonError};

use netlist::Circuit;

pub use checkpoint::Checkpoint;
pub(crate) use looks::run_looks;
use plan::Plan;
use schedule::Schedule;

use crate::results::{Basis, Tally};
use crate::{Diagnostic, Error, Fault, Options, Outcome, Results, Site};

/// Is shown the checkpoint after each unit of work.
pub(crate) type Save<'a> = dyn FnMut(&Checkpoint) + Send + 'a;

/// Injects each site's fault in many trials, and counts how they end.
///
/// All sites share the same trials. A site's counts do not depend on which other sites there are,
/// except that a [`Fault::Background`](crate::Fault::Background) among them rules out trying every
/// case, and that they share the [`effort`](Options::effort).
///
/// ```
/// use faultsim::netlist::{Circuit, Netlist};
/// use faultsim::{Options, Site};
///
/// // `q` shows only while `enable` is 1, and is overwritten in the next cycle.
/// let bench = "INPUT(d)\nINPUT(enable)\nOUTPUT(y)\nq = DFF(d)\ny = AND(q, enable)\n";
/// let circuit = Circuit::new(Netlist::from_bench(bench)?)?;
/// let results = faultsim::run(&circuit, &Site::flip_flops(&circuit), &Options::default())?;
/// assert!(results.site(0).failure().contains(0.5));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// A site, the workload or an option does not fit the circuit; the memory limit is too low; or
/// the campaign was cancelled.
pub fn run(circuit: &Circuit, sites: &[Site], options: &Options) -> Result<Results, Error> {
    resume(circuit, sites, options, &mut Checkpoint::default(), |_| ())
}

/// As [`run`], from a checkpoint of the same campaign. `save` sees it after each unit of work.
///
/// # Errors
/// As for [`run`], or the checkpoint does not fit. After a cancellation it can be resumed again.
pub fn resume(
    circuit: &Circuit,
    sites: &[Site],
    options: &Options,
    checkpoint: &mut Checkpoint,
    mut save: impl FnMut(&Checkpoint) + Send,
) -> Result<Results, Error> {
    let mut plan = Plan::new(circuit, sites, &[], options)?;
    let mut lengthened = None;
    if plan.schedule.lengthens {
        lengthened = Some(lengthening::run(circuit, &mut plan, checkpoint, &mut save)?);
    } else {
        run_looks(circuit, &plan, checkpoint, &mut save)?;
    }
    let basis = Basis { lengthened, ..basis(circuit, &plan.schedule, options, checkpoint) };
    Ok(results(&plan.schedule, options, checkpoint.tallies.clone(), basis))
}

impl Checkpoint {
    /// What an unfinished campaign knows. That is approximate, since the trials that are done are
    /// not spread over the whole window.
    ///
    /// # Errors
    /// The options do not fit the circuit.
    pub fn partial_results(
        &self,
        circuit: &Circuit,
        sites: &[Site],
        options: &Options,
    ) -> Result<Results, Error> {
        let mut schedule = Schedule::new(circuit, options, plan::are_random(sites))?;
        let mut tallies = self.tallies.clone();
        if let Some(shorter) = &self.shorter {
            schedule.horizon = shorter.horizon;
            tallies.clone_from(&shorter.tallies);
        }
        tallies.resize(sites.len(), Tally::new(options.workload.numbers.len(), 0));
        let survivors = self.replay.iter().flat_map(|tail| &tail.survivors);
        for trials in survivors.flat_map(|survivor| &survivor.trials) {
            if let Some(tally) = tallies.get_mut(trials.site as usize) {
                trials.places.clone().for_each(|place| tally.add(Outcome::Latent, place.into()));
            }
        }
        Ok(results(&schedule, options, tallies, basis(circuit, &schedule, options, self))
            .approximate())
    }
}

/// The outcome of each site's fault in each trial, for checking against other simulators.
///
/// # Errors
/// As for [`run`].
pub fn outcomes(
    circuit: &Circuit,
    sites: &[Site],
    options: &Options,
) -> Result<Vec<Vec<Outcome>>, Error> {
    let mut plan = Plan::new(circuit, sites, &[], options)?;
    if sites.iter().any(|site| matches!(site.fault, Fault::InMemory { .. }))
        && plan.schedule.is_exhaustive
    {
        return Err(Diagnostic::new("a trial on every place of a range has no one outcome").into());
    }
    plan.schedule.looks.truncate(1);
    plan.outcomes = Some(Mutex::default());
    run_looks(circuit, &plan, &mut Checkpoint::default(), &mut |_| ())?;
    let trials = plan.schedule.looks[0].end as usize;
    let mut outcomes = vec![vec![Outcome::Masked; trials]; sites.len()];
    if let Some(list) = &plan.outcomes {
        for &(site, trial, outcome) in locked(list).iter() {
            outcomes[site][trial as usize] = outcome;
        }
    }
    Ok(outcomes)
}

fn basis(circuit: &Circuit, schedule: &Schedule, options: &Options, done: &Checkpoint) -> Basis {
    let (window, horizon) = schedule.in_cycles();
    Basis {
        window,
        horizon,
        steps_per_cycle: schedule.steps.as_ref().map(|steps| steps.timeline.steps_per_cycle()),
        is_exhaustive: schedule.is_exhaustive,
        is_approximate: circuit.is_approximate(),
        confidence: options.confidence,
        looks: schedule.looks.len(),
        reaches_end: schedule.reaches_end(),
        lengthened: None,
        is_share: false,
        has_ranges: schedule.is_exhaustive && !circuit.memories().is_empty(),
        drawn_from: done.thinning.map(|_| schedule.looks[0].end),
    }
}

fn results(schedule: &Schedule, options: &Options, tallies: Vec<Tally>, basis: Basis) -> Results {
    let site_count = tallies.len();
    let results = Results::new(tallies, basis);
    match options.share {
        Some(_) => results.of_share(|site| schedule.split.has_site(site, site_count)),
        None => results,
    }
}

/// A panic in one thread ends the campaign anyway, so the others need not panic too.
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
