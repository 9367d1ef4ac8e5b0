//! The fault classes and hardware metrics of ISO 26262-5, annex C, estimated from a campaign.

use base::Diagnostic;
use netlist::{Circuit, Place};
use probmodel::{Estimate, Kind};
use serde::{Deserialize, Serialize};

use crate::campaign::plan::{Plan, strike_of};
use crate::campaign::{Checkpoint, run_looks};
use crate::workload::{Observation, Role};
use crate::{Error, Fault, Measure, Options, Results, Site, SiteResult};

/// What a permanent fault does together with a second one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DualPoint {
    /// It raises an alarm or fails by itself, so it does not stay hidden.
    Revealed,
    /// It has no path to an output or an alarm.
    Safe,
    /// It is silent by itself, and was seen to fail together with a fault that alone does not.
    /// This is ISO's latent fault, which is not [`Outcome::Latent`](crate::Outcome::Latent).
    Latent,
    /// It is silent by itself, and no second fault that was tried made it fail.
    Undecided,
}

/// Classifies the stuck-at faults of a finished campaign. Each silent one is run again, with a
/// second stuck-at fault in each trial. That costs about a whole-circuit simulation for each.
///
/// # Errors
/// A site is no stuck-at fault, `results` are of other sites, or as for [`run`](crate::run).
pub fn dual_point_faults(
    circuit: &Circuit,
    sites: &[Site],
    results: &Results,
    options: &Options,
) -> Result<Vec<DualPoint>, Error> {
    let observation = Observation::new(circuit, &options.workload)?;
    let observed = circuit
        .outputs()
        .iter()
        .zip(&observation.roles)
        .filter(|(_, role)| **role != Role::Ignored);
    let has_path = circuit.netlist().fan_in(observed.map(|(output, _)| output.net), |_, _| true);
    let classify = |(site, result): (&Site, SiteResult)| match site.fault {
        _ if result.count(Measure::Failure) + result.count(Measure::Detected) > 0 => {
            Some(DualPoint::Revealed)
        }
        Fault::Stuck { place: Place::Net(net) | Place::Pin(_, net), .. } => {
            Some(if *has_path.get(net.index())? { DualPoint::Undecided } else { DualPoint::Safe })
        }
        _ => None,
    };
    let classes: Option<Vec<_>> = sites.iter().zip(results.sites()).map(classify).collect();
    let mut classes =
        (classes.filter(|_| sites.len() == results.sites().len())).ok_or_else(|| {
            Diagnostic::new("dual-point faults need stuck-at sites, and their results")
        })?;
    let silent: Vec<_> =
        (0..sites.len()).filter(|&site| classes[site] == DualPoint::Undecided).collect();
    if silent.is_empty() {
        return Ok(classes);
    }

    // The same trials as the pairs get, so that a failure of a pair is owed to both its faults.
    let options = Options { precision: None, every_case: false, share: None, ..options.clone() };
    let mut seconds = [false, true]
        .map(|value| Site::nets(circuit, |place| Fault::Stuck { place, value }))
        .concat();
    seconds.retain(|site| matches!(strike_of(&site.fault), Some((Place::Net(net), _)) if has_path[net.index()]));
    let alone = crate::run(circuit, &seconds, &options)?;
    let handled =
        seconds.iter().zip(alone.sites()).filter(|(_, result)| result.count(Measure::Failure) == 0);
    let handled: Vec<_> = handled.filter_map(|(site, _)| strike_of(&site.fault)).collect();
    if handled.is_empty() {
        return Ok(classes);
    }
    let firsts: Vec<_> = silent.iter().map(|&site| sites[site].clone()).collect();
    let plan = Plan::new(circuit, &firsts, &handled, &options)?;
    let mut done = Checkpoint::default();
    run_looks(circuit, &plan, &mut done, &mut |_| ())?;
    for (site, tally) in silent.into_iter().zip(done.tallies) {
        if tally.count(Measure::Failure) > 0 {
            classes[site] = DualPoint::Latent;
        }
    }
    Ok(classes)
}

/// What has been proved of a fault, for all inputs and all times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Proved {
    /// It never changes an output.
    Safe,
    /// It never changes one without an alarm in time.
    Detected,
}

/// How much of [`Safety::raw_rate`] rests on proofs, and how much on trials.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ProvedRates {
    /// That of the sites which are [`Proved::Safe`].
    pub safe: f64,
    /// That of the sites which are [`Proved::Detected`].
    pub detected: f64,
    /// That of the others.
    pub sampled: f64,
    /// The proved share. The single-point fault metric is at least this, under any workload that
    /// the proofs cover.
    pub share: f64,
}

/// Fault classes, in the unit of the sites' raw rates, and the metrics that follow from them.
///
/// Any counted output that goes wrong is taken to violate the safety goal. This is an estimate for
/// one workload and one horizon, and no certificate.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Safety {
    /// The sum of the raw rates.
    pub raw_rate: f64,
    /// Undetected failures at sites where no alarm was ever raised.
    pub single_point: Estimate,
    /// Undetected failures at sites where an alarm covers some.
    pub residual: Estimate,
    /// Faults that raise an alarm in time.
    pub detected: Estimate,
    /// Faults that are [`DualPoint::Latent`]. The upper limit adds the undecided ones.
    pub latent: Option<Estimate>,
    /// The rest.
    pub safe: Estimate,
    /// The share of wrong outputs that an alarm catches, if any output was wrong.
    pub diagnostic_coverage: Option<Estimate>,
    /// The single-point fault metric (C.7): 1 − (single-point + residual) / raw.
    pub spfm: Option<Estimate>,
    /// The latent fault metric (C.8): 1 − latent / (raw − single-point − residual).
    pub lfm: Option<Estimate>,
    /// What of all this is proved, if proofs were tried.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proved: Option<ProvedRates>,
}

impl Safety {
    /// The figures of some sites, each given by index with its raw rate. `dual_point` is from
    /// [`dual_point_faults`]; without it, latent faults count as safe and there is no `lfm`.
    ///
    /// # Panics
    /// If `results` or `dual_point` lack one of the sites.
    pub fn new(
        results: &Results,
        rates: &[(usize, f64)],
        dual_point: Option<&[DualPoint]>,
    ) -> Self {
        Self { proved: None, ..Self::with_proofs(results, rates, dual_point, &[]) }
    }

    /// The same, where `proofs` say what is proved of each site. Such a site counts whole, and without
    /// any error, as safe or as detected, unless it is a latent fault.
    ///
    /// # Panics
    /// As [`new`](Self::new).
    pub fn with_proofs(
        results: &Results,
        rates: &[(usize, f64)],
        dual_point: Option<&[DualPoint]>,
        proofs: &[Option<Proved>],
    ) -> Self {
        let proof = |site: usize| proofs.get(site).copied().flatten();
        let rate_of = |wanted: Option<Proved>, chosen: &dyn Fn(usize) -> bool| {
            let sites = rates.iter().filter(|site| proof(site.0) == wanted && chosen(site.0));
            sites.fold(0.0, |sum, site| sum + site.1)
        };
        let is_all_proved = !rates.is_empty() && rates.iter().all(|site| proof(site.0).is_some());
        let of = |measure, chosen: &dyn Fn(usize) -> bool| {
            let counted: &[Proved] = match measure {
                Measure::NoFailure => &[Proved::Safe, Proved::Detected],
                Measure::Silent => &[Proved::Safe],
                Measure::Detected => &[Proved::Detected],
                _ => &[],
            };
            let certain = counted.iter().fold(0.0, |sum, &kind| sum + rate_of(Some(kind), chosen));
            // How often a detected fault makes an output wrong is still for the trials to say.
            let is_sampled = |site| proof(site).is_none() || measure == Measure::Caught;
            let sampled = rates.iter().copied().filter(|site| is_sampled(site.0) && chosen(site.0));
            results.total(measure, sampled).and_certain(certain, is_all_proved)
        };
        let all = |measure| of(measure, &|_| true);
        let has_alarm = |site| results.site(site).count(Measure::Detected) > 0;
        // The figures that depend on which sites are taken to be latent.
        let taking = |classes: &[DualPoint]| {
            let is_latent = |site: usize| {
                proof(site) != Some(Proved::Detected)
                    && dual_point.is_some_and(|found| classes.contains(&found[site]))
            };
            let (latent, others) =
                (of(Measure::NoFailure, &is_latent), of(Measure::NoFailure, &|s| !is_latent(s)));
            (
                latent.estimate(),
                others.share_beside(&latent),
                of(Measure::Silent, &|s| !is_latent(s)).estimate(),
            )
        };
        let seen = taking(&[DualPoint::Latent]);
        let at_most = taking(&[DualPoint::Latent, DualPoint::Undecided]);
        let raw_rate: f64 = rates.iter().map(|site| site.1).sum();
        let [safe, detected, sampled] =
            [Some(Proved::Safe), Some(Proved::Detected), None].map(|kind| rate_of(kind, &|_| true));
        let share = if raw_rate > 0.0 { 1.0 - sampled / raw_rate } else { 0.0 };
        Self {
            raw_rate,
            single_point: of(Measure::Failure, &|site| !has_alarm(site)).estimate(),
            residual: of(Measure::Failure, &has_alarm).estimate(),
            detected: all(Measure::Detected).estimate(),
            latent: dual_point.map(|_| reaching(seen.0, at_most.0)),
            safe: reaching(seen.2, at_most.2),
            diagnostic_coverage: all(Measure::Caught).share_beside(&all(Measure::Failure)),
            spfm: all(Measure::NoFailure).share_beside(&all(Measure::Failure)),
            lfm: dual_point
                .and(seen.1.zip(at_most.1))
                .map(|(seen, at_most)| reaching(seen, at_most)),
            proved: Some(ProvedRates { safe, detected, sampled, share }),
        }
    }
}

/// An estimate whose limits also enclose those of another.
fn reaching(own: Estimate, other: Estimate) -> Estimate {
    let (Some(low), Some(high)) = (own.low(), own.high()) else { return own };
    let low = low.min(other.low().unwrap_or(low));
    let high = high.max(other.high().unwrap_or(high));
    match own.confidence() {
        Some(confidence) => Estimate::statistical(own.value(), low, high, confidence),
        None if low == high && own.kind() == Kind::Exact => own,
        None => Estimate::bounded(own.value(), low, high),
    }
}
