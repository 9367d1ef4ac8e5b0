//! The rates that the choice rests on: those of a ranking, made now or saved before.

use faultsim::{Measure, Results};
use probmodel::{Estimate, Kind};

use super::HardenRequest;
use super::saved::{self, Entry};
use super::stock::{Sites, Stock};
use crate::farm::Farm;
use crate::job::Prepared;
use crate::job::memories::with_memory_sites;
use crate::rank::{Rates, find_rates};
use crate::{Context, Engine, Error, Goal, RankRequest};

/// Latent errors count this much beside failures: enough to choose among flip-flops that were
/// never seen to fail, and too little to matter elsewhere.
const LATENT_WEIGHT: f64 = 1e-7;

pub(super) struct Basis {
    pub sites: Sites,
    /// One for each site.
    pub entries: Vec<Entry>,
    /// What the entries were made from, unless they were read from a file.
    rates: Option<Rates>,
}

impl Basis {
    pub fn new(request: &HardenRequest, stock: &Stock, context: &Context) -> Result<Self, Error> {
        with_memory_sites(&stock.simulated, 1, None, true, context, |in_memories| {
            Self::of_sites(stock.sites(request, in_memories)?, request, stock, context)
        })
    }

    fn of_sites(
        sites: Sites,
        request: &HardenRequest,
        stock: &Stock,
        context: &Context,
    ) -> Result<Self, Error> {
        let Stock { simulated: circuit, experiment, .. } = stock;
        let mut unknown = sites.all.clone();
        let mut known = Vec::new();
        if let Some(path) = &request.ranking {
            if request.engine != Engine::Auto {
                return Err(Error::input("give --engine or --ranking, not both"));
            }
            known = saved::read(path, circuit, experiment, context)?;
            let mut entries = known.iter();
            unknown.retain(|_| entries.next().is_some_and(Option::is_none));
            if unknown.is_empty() {
                return Ok(Self {
                    entries: known.into_iter().flatten().collect(),
                    sites,
                    rates: None,
                });
            }
            let names = base::words::some_names(unknown.iter().map(|site| &site.name));
            context.warn(&format!(
                "the ranking is of an earlier release, which merged or dropped {names}; those are \
                 measured now, but a rate that it gave to a merged bit may be too high"
            ));
        }

        let mut ranking = RankRequest::new(request.design.clone());
        ranking.job.engine = request.engine;
        // The choice does not use the errors of numbers, and the exact engine cannot give them.
        let mut experiment = experiment.clone();
        experiment.options.workload.numbers.clear();
        let prepared = Prepared {
            job: &ranking.job,
            circuit,
            experiment: &experiment,
            sites: unknown,
            farm: Farm::default(),
            keeps_partial: false,
            context,
        };
        let rates = find_rates(&ranking, &prepared)?.part;
        let entry = |site| Entry {
            name: rates.site(site).name.clone(),
            ffr: rates.ffr(site),
            latent: rates.survey().map(|survey| survey.results.site(site).rate(Measure::Latent)),
        };
        let mut measured = (0..rates.len()).map(entry);
        if request.ranking.is_some() {
            let entries =
                known.into_iter().filter_map(|own| own.or_else(|| measured.next())).collect();
            return Ok(Self { entries, sites, rates: None });
        }
        Ok(Self { entries: measured.collect(), sites, rates: Some(rates) })
    }

    /// The trials behind the rates, if they were sampled just now.
    pub fn counts(&self) -> Option<&Results> {
        Some(&self.rates.as_ref()?.survey()?.results)
    }

    /// What found the rates, as a ranking's key `engine` says it, unless they were read from a file.
    pub fn engine(&self) -> Option<&str> {
        match self.rates.as_ref()? {
            Rates::Exact(exact) => exact.settings["engine"].as_str(),
            Rates::Sampled(sampled) => sampled.survey.settings["engine"].as_str(),
        }
    }

    /// What the allocator minimises: for each of so many units, the upset rates of its sites times their failure rates.
    pub fn risks(&self, goal: Goal, units: usize) -> Vec<f64> {
        // A target of 100% must not ask for flip-flops that never fail.
        let latent_weight = if matches!(goal, Goal::Coverage(_)) { 0.0 } else { LATENT_WEIGHT };
        let risk = |(entry, upset_rate): (&Entry, &f64)| {
            let latent = entry.latent.map_or(0.0, |latent| latent.value());
            upset_rate * (entry.ffr.value() + latent_weight * latent)
        };
        let mut risks = vec![0.0; units];
        for (own, &unit) in self.entries.iter().zip(&self.sites.upset_rates).zip(&self.sites.units)
        {
            risks[unit] += risk(own);
        }
        risks
    }

    /// The coverage by these rates, unless nothing fails. Site i keeps the share rᵢ of its risk
    /// wᵢ·FFRᵢ, where r is `residuals`, so coverage = Σ wᵢ·FFRᵢ·(1 − rᵢ) / Σ wᵢ·FFRᵢ.
    pub fn predicted_coverage(&self, residuals: &[f64]) -> Option<Estimate> {
        let weights = || self.sites.upset_rates.iter().zip(residuals).enumerate();
        if let Some(survey) = self.rates.as_ref().and_then(Rates::survey) {
            let removed = weights().map(|(site, (rate, residual))| (site, rate * (1.0 - residual)));
            let left = weights().map(|(site, (rate, residual))| (site, rate * residual));
            let removed = survey.results.total(Measure::Failure, removed);
            return removed.share_beside(&survey.results.total(Measure::Failure, left));
        }
        let mut whole = 0.0;
        let mut left = 0.0;
        for (site, (rate, residual)) in weights() {
            let risk = rate * self.entries[site].ffr.value();
            whole += risk;
            left += risk * residual;
        }
        // Sampled flip-flops share their trials, and a file does not say how their errors correlate.
        let is_exact = self.entries.iter().all(|entry| entry.ffr.kind() == Kind::Exact);
        let estimate = if is_exact { Estimate::exact } else { Estimate::approximate };
        (whole > 0.0).then(|| estimate(1.0 - left / whole))
    }
}
