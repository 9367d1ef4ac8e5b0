//! A campaign's counts, with all that is needed to make a result of them without the design.

use std::collections::BTreeMap;

use base::Diagnostic;
use faultsim::{Fault, Measure, Results, Site, Total};
use netlist::Circuit;
use probmodel::{Confidence, Estimate};
use report::format;
use seqcheck::strategy::Sampling;
use serde::{Deserialize, Serialize};

use super::memories::{MemoryInfo, Owners, places_in};
use crate::campaign::Experiment;
use crate::output::Settings;
use crate::{SourceLine, farm};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SiteInfo {
    pub name: String,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub module: String,
    /// Its clock, in a design that has steps.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub domain: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<SourceLine>,
    /// The memory that it is in, if any.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub memory: String,
    /// If it is a range of that, the number of upsets that it stands for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub places: Option<u64>,
    /// The raw rate, if the user gave one. That of a range is the sum over its places.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fit: Option<f64>,
}

impl SiteInfo {
    pub fn all(circuit: &Circuit, sites: &[Site], rates: Option<&[f64]>) -> Vec<Self> {
        let domains = circuit.timing().map(|_| circuit.domains());
        let domain = |site: &Site| match (&domains, &site.fault) {
            (None, _) => String::new(),
            (Some(domains), Fault::Upset(bits)) if bits[0] < circuit.stored_bits() => {
                domains.names[domains.of_bit[bits[0]]].clone()
            }
            (Some(_), Fault::Upset(_) | Fault::InMemory { .. }) => "(memories)".to_owned(),
            (Some(_), _) => "(logic)".to_owned(),
        };
        let owners = Owners::new(circuit);
        let info = |(index, site): (usize, &Site)| Self {
            name: site.name.clone(),
            module: faultsim::module_of(circuit, site),
            domain: domain(site),
            source: SourceLine::of(circuit, site),
            memory: owners.of(site).unwrap_or_default().to_owned(),
            places: places_in(circuit, site),
            fit: rates.map(|rates| rates[index] * places_in(circuit, site).unwrap_or(1) as f64),
        };
        sites.iter().enumerate().map(info).collect()
    }

    /// What its failure rate counts for in a sum: its raw rate, or else its size.
    pub fn weight(&self) -> f64 {
        self.fit.unwrap_or(self.size())
    }

    /// The number of upsets that it stands for.
    pub fn size(&self) -> f64 {
        self.places.unwrap_or(1) as f64
    }
}

/// A campaign's result. The serialised form is part of stored shards.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Survey {
    pub design: String,
    /// The keys of the result that say how it was run.
    pub settings: Settings,
    pub workload: String,
    pub has_alarms: bool,
    pub numbers: Vec<String>,
    pub assumed_initial_values: usize,
    pub is_partial: bool,
    /// The cycles after which the state was taken to be steady, if that was asked for.
    #[serde(default)]
    pub warm_up: Option<u64>,
    /// The level of the intervals, if only a cut horizon makes the results approximate.
    #[serde(default)]
    pub open_ended: Option<Confidence>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub memories: Vec<MemoryInfo>,
    pub sites: Vec<SiteInfo>,
    pub results: Results,
}

impl Survey {
    pub fn new(
        circuit: &Circuit,
        experiment: &Experiment,
        settings: Settings,
        sites: Vec<SiteInfo>,
        results: Results,
        is_partial: bool,
    ) -> Self {
        let Experiment { options, sampling, .. } = experiment;
        let is_only_cut = sampling.is_cut
            && sampling.warm_up.is_none()
            && !is_partial
            && !circuit.is_approximate();
        let has_every_vector = results.is_exhaustive() && options.workload.recording.is_none();
        Self {
            design: circuit.netlist().name().to_owned(),
            settings,
            workload: if has_every_vector { "every input vector" } else { &experiment.description }
                .to_owned(),
            has_alarms: !options.workload.alarms.is_empty(),
            numbers: options.workload.numbers.iter().map(|number| number.bus.clone()).collect(),
            assumed_initial_values: circuit.assumed_initial_values(),
            is_partial,
            warm_up: sampling.warm_up,
            open_ended: is_only_cut.then_some(options.confidence),
            memories: MemoryInfo::all(circuit.design()),
            sites,
            results: if sampling.shortfall().is_some() { results.approximate() } else { results },
        }
    }

    /// The whole, from the surveys of all its shards.
    pub fn join(mut parts: Vec<Self>) -> Option<Self> {
        let infos = parts.iter_mut().map(|part| std::mem::take(&mut part.sites)).collect();
        let counts: Vec<Results> = parts.iter().map(|part| part.results.clone()).collect();
        let (sites, results) = if counts.first()?.places().is_some() {
            (sites_of_shares(infos, &counts)?, Results::add_shares(counts)?)
        } else {
            let sites = farm::interleave(infos)?;
            let owners = farm::owners(sites.len(), parts.len());
            (sites, Results::join(counts, owners)?)
        };
        Some(Self { sites, results, ..parts.into_iter().next()? })
    }

    /// Says where the trials fall short of what was asked for.
    pub fn shortfall(&self) -> impl Iterator<Item = Diagnostic> {
        self.thinning().into_iter().chain(self.giving_up())
    }

    fn thinning(&self) -> Option<Diagnostic> {
        let trials = self
            .results
            .sites()
            .map(|site| site.trials())
            .min()
            .filter(|_| self.results.is_thinned())?;
        let problem = format!(
            "errors last so long that each flip-flop has only {trials} trials within the limit on \
             work; its interval is wide, and those of registers and memories are narrower"
        );
        Some(
            Diagnostic::new(problem)
                .with_help("--group-by register shows those, and --effort allows more"),
        )
    }

    fn giving_up(&self) -> Option<Diagnostic> {
        let given_up: u64 = self.results.sites().map(|site| site.given_up()).sum();
        if given_up == 0 || self.results.places().is_some() {
            return None;
        }
        let trials: u64 = self.results.sites().map(|site| site.trials()).sum();
        let problem = format!(
            "{} of the trials were given up at the limit on work or memory, since their errors \
             neither fail nor vanish; the intervals take in however they would have ended",
            format::percent(given_up as f64 / trials as f64)
        );
        Some(Diagnostic::new(problem).with_help("raise --effort, or give --horizon inf"))
    }

    /// A site's failure rate. Under `inf`, trials that are still latent count in its upper limit.
    pub fn failure(&self, site: usize) -> Estimate {
        let result = self.results.site(site);
        self.open_ended
            .map_or_else(|| result.failure(), |level| Sampling::open_ended(result, level))
    }

    /// The sites, with the highest failure rate first: in FIT, if they have raw rates. Ties go to
    /// the higher latent share.
    pub fn worst_first(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.sites.len()).collect();
        order.sort_by_cached_key(|&site| {
            let result = self.results.site(site);
            let share = |measure| result.count(measure) as f64 / result.trials().max(1) as f64;
            let (ffr, raw) = (share(Measure::Failure), self.sites[site].weight());
            // The bits of numbers that are not negative sort like the numbers.
            std::cmp::Reverse([raw * ffr, ffr, share(Measure::Latent)].map(f64::to_bits))
        });
        order
    }

    pub fn has_rates(&self) -> bool {
        self.sites.iter().any(|site| site.fit.is_some())
    }

    /// The sum over some sites, each weighted by its raw rate, or else by 1.
    pub fn total(&self, measure: Measure, sites: &[usize]) -> Total {
        self.results.total(measure, sites.iter().map(|&site| (site, self.sites[site].weight())))
    }

    /// The mean over the upsets of some sites.
    pub fn mean(&self, measure: Measure, sites: &[usize]) -> Estimate {
        let sizes = || sites.iter().map(|&site| (site, self.sites[site].size()));
        let whole: f64 = sizes().map(|(_, size)| size).sum();
        let sum = self.results.total(measure, sizes()).estimate();
        crate::output::without_rounding(sum.map(|sum| sum / whole.max(1.0)))
    }
}

/// The sites of the whole, from those of its shares, which may overlap.
fn sites_of_shares(infos: Vec<Vec<SiteInfo>>, counts: &[Results]) -> Option<Vec<SiteInfo>> {
    let mut sites = BTreeMap::new();
    for (infos, results) in infos.into_iter().zip(counts) {
        let places = results.places().filter(|places| places.len() == infos.len())?;
        sites.extend(places.iter().copied().zip(infos));
    }
    Some(sites.into_values().collect())
}
