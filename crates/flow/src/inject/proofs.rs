//! Proofs about the sites of a campaign, for its safety metrics.

use faultsim::{Measure, Proved, Site};

use crate::job::{Prepared, Survey};
use crate::{Error, Verdict, prove};

/// The verdict of each site, or `None` if the proof is cancelled.
pub(super) fn find(
    prepared: &Prepared,
    sites: &[Site],
    survey: &Survey,
    seconds: f64,
) -> Result<Option<Vec<Verdict>>, Error> {
    let Prepared { circuit, experiment, context, .. } = *prepared;
    // A site with a trial that failed needs no proof. So no proof can overrule a trial, as where a
    // waveform does not keep an input that proofs hold.
    let has_failed = |site: usize| survey.results.site(site).count(Measure::Failure) > 0;
    let open: Vec<usize> = (0..sites.len()).filter(|&site| !has_failed(site)).collect();
    let faults: Vec<_> = open.iter().map(|&site| vec![sites[site].fault.clone()]).collect();
    let options =
        prove::options(&experiment.options.workload, prove::time_limit(seconds)?, context);
    let proofs =
        match context.stage("proving", || seqcheck::prove_sites(circuit, &faults, &options)) {
            Err(seqcheck::Error::Cancelled) => return Ok(None),
            proofs => proofs?,
        };
    let mut verdicts = vec![Verdict::Vulnerable; sites.len()];
    for (&site, verdict) in open.iter().zip(&proofs.verdicts) {
        verdicts[site] = Verdict::of(verdict);
    }
    let missed = open.iter().filter(|&&site| verdicts[site] == Verdict::Vulnerable);
    let missed = base::words::some_names(missed.map(|&site| &sites[site].name));
    if !missed.is_empty() {
        context.warn(&format!("{missed} can fail undetected, although no trial did"));
    }
    Ok(Some(verdicts))
}

impl Verdict {
    pub(super) fn proved(self) -> Option<Proved> {
        match self {
            Self::Robust => Some(Proved::Safe),
            Self::Detected => Some(Proved::Detected),
            Self::Unknown | Self::Vulnerable => None,
        }
    }
}
