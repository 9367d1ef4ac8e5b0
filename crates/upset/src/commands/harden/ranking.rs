//! The rates that the choice rests on: from Markov chains, from a campaign, or from the saved JSON of `upset rank`.

use std::collections::HashMap;
use std::path::Path;

use base::{Diagnostic, Source, words};
use faultsim::{Measure, Site};
use netlist::Circuit;
use probmodel::{Estimate, Kind};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;
use sfc_alloc::hardening::Goal;

use super::rates::Rates;
use crate::campaign::{Campaign, solve};
use crate::context::Context;
use crate::outcome::Failure;
use crate::output::SCHEMA;

/// Latent errors count this much beside failures: enough to choose among flip-flops that were
/// never seen to fail, and too little to matter elsewhere.
const LATENT_WEIGHT: f64 = 1e-7;
/// Settings of a campaign that change how well the rates are known, but not the rates.
const HARMLESS_SETTINGS: [&str; 4] = ["trials", "precision", "confidence", "numbers"];

#[derive(Deserialize)]
pub(super) struct Entry {
    pub(super) name: String,
    pub(super) ffr: Estimate,
    /// The exact engine gives none.
    pub(super) latent: Option<Estimate>,
}

/// The keys of `upset rank` that matter here.
#[derive(Deserialize)]
struct Saved {
    schema: u32,
    flip_flops: Vec<Entry>,
    shard: Option<IgnoredAny>,
    fit: Option<IgnoredAny>,
    #[serde(default)]
    partial: bool,
    #[serde(default)]
    campaign: Value,
}

pub(super) struct Ranking {
    /// In the circuit's order.
    pub(super) entries: Vec<Entry>,
    /// What found them, unless they were read from a file.
    pub(super) engine: Option<&'static str>,
    /// The trials behind them, if this run has made any.
    trials: Option<Rates>,
}

impl Ranking {
    pub(super) fn of(circuit: &Circuit, rates: Rates) -> Self {
        let entry = |(site, result): (Site, faultsim::SiteResult)| Entry {
            name: site.name,
            ffr: result.failure(),
            latent: Some(result.rate(Measure::Latent)),
        };
        let entries = Site::flip_flops(circuit).into_iter().zip(rates.results.sites()).map(entry);
        Self { entries: entries.collect(), engine: Some("simulate"), trials: Some(rates) }
    }

    /// `None` unless the options' engine solves every flip-flop.
    pub(super) fn solve(
        circuit: &Circuit,
        options: &seqcheck::Options,
        context: &Context,
    ) -> Result<Option<Self>, Failure> {
        let all: Vec<_> = (0..circuit.flip_flop_count()).collect();
        let entry =
            |rate: seqcheck::FlipFlopRate| Entry { name: rate.name, ffr: rate.ffr, latent: None };
        let rates = solve(circuit, &all, options, context)?.flip_flops;
        let entries: Option<_> = rates.into_iter().map(|rate| rate.map(entry)).collect();
        Ok(entries.map(|entries| Self { entries, engine: Some("exact"), trials: None }))
    }

    /// `campaign` will measure the result, and should ask what the ranking asked.
    pub(super) fn read(
        path: &Path,
        circuit: &Circuit,
        campaign: &Campaign,
        context: &Context,
    ) -> Result<Self, Diagnostic> {
        let source = Source::read(path)?;
        let located = |problem: Diagnostic| problem.in_file(source.name());
        let saved: Saved = serde_json::from_str(source.text()).map_err(|error| {
            located(Diagnostic::new(format!("this is no whole ranking: {error}")))
                .at_line(error.line().max(1) as u32)
                .with_help("save one with `upset rank --format json`")
        })?;
        saved.check().map_err(located)?;
        let doubts = saved.doubts(campaign);
        let entries = in_order(saved.flip_flops, circuit).map_err(located)?;
        doubts.into_iter().for_each(|doubt| context.warn(&located(doubt)));
        Ok(Self { entries, engine: None, trials: None })
    }

    /// What the allocator minimises. `weights` are the flip-flops' relative upset rates.
    pub(super) fn risks(&self, weights: &[f64], goal: Goal) -> Vec<f64> {
        let latent_weight = if matches!(goal, Goal::Coverage(_)) { 0.0 } else { LATENT_WEIGHT };
        let risk = |(entry, weight): (&Entry, &f64)| {
            let latent = entry.latent.map_or(0.0, |latent| latent.value());
            weight * (entry.ffr.value() + latent_weight * latent)
        };
        self.entries.iter().zip(weights).map(risk).collect()
    }

    /// The coverage by these rates, if so much of each flip-flop's risk remains.
    pub(super) fn predicted(&self, weights: &[f64], residuals: &[f64]) -> Option<Estimate> {
        if let Some(trials) = &self.trials {
            return trials.predicted(residuals);
        }
        let risks = || self.entries.iter().zip(weights).map(|(e, weight)| weight * e.ffr.value());
        let whole: f64 = risks().sum();
        let left: f64 = risks().zip(residuals).map(|(risk, residual)| risk * residual).sum();
        // The flip-flops share their trials, and a file does not say how their errors correlate.
        let is_exact = self.entries.iter().all(|entry| entry.ffr.kind() == Kind::Exact);
        let estimate = if is_exact { Estimate::exact } else { Estimate::approximate };
        (whole > 0.0).then(|| estimate(1.0 - left / whole))
    }
}

impl Saved {
    fn check(&self) -> Result<(), Diagnostic> {
        let is_rate = |rate: Estimate| (0.0..=1.0).contains(&rate.value());
        let is_sound = |entry: &&Entry| is_rate(entry.ffr) && entry.latent.is_none_or(is_rate);
        let cause = if self.schema != SCHEMA {
            format!("the ranking has schema {}, and this upset reads {SCHEMA}", self.schema)
        } else if self.shard.is_some() {
            "this is one shard of a ranking; join all with `upset merge`".to_owned()
        } else if self.partial {
            "the ranking was interrupted; finish it first".to_owned()
        } else if let Some(entry) = self.flip_flops.iter().find(|entry| !is_sound(entry)) {
            format!("a rate of `{}` is not between 0 and 1", entry.name)
        } else {
            return Ok(());
        };
        Err(Diagnostic::new(cause))
    }

    fn doubts(&self, campaign: &Campaign) -> Vec<Diagnostic> {
        let differing: Vec<_> = (self.campaign.as_object().into_iter().flatten())
            .filter(|(key, _)| !HARMLESS_SETTINGS.contains(&key.as_str()))
            .filter_map(|(key, value)| (campaign.settings[key] != *value).then_some(key))
            .collect();
        let mut doubts = Vec::new();
        if !differing.is_empty() {
            let doubt = format!(
                "the ranking was made with other settings of {} than those that measure the result",
                words::some_names(differing)
            );
            doubts.push(Diagnostic::new(doubt).with_help("repeat the flags of `upset rank`"));
        }
        if self.fit.is_some() {
            doubts.push(Diagnostic::new("the choice goes by FFR, and not by the ranking's FIT"));
        }
        doubts
    }
}

/// One entry for each of the circuit's flip-flops, and no other.
fn in_order(entries: Vec<Entry>, circuit: &Circuit) -> Result<Vec<Entry>, Diagnostic> {
    let mut by_name = HashMap::new();
    for entry in entries {
        if let Some(twice) = by_name.insert(entry.name.clone(), entry) {
            return Err(Diagnostic::new(format!("`{}` is ranked twice", twice.name)));
        }
    }
    let (mut ordered, mut missing) = (Vec::new(), Vec::new());
    for site in Site::flip_flops(circuit) {
        match by_name.remove(&site.name) {
            Some(entry) => ordered.push(entry),
            None => missing.push(site.name),
        }
    }
    let mut foreign: Vec<_> = by_name.into_keys().collect();
    foreign.sort();
    let difference = match (&foreign[..], &missing[..]) {
        ([], []) => return Ok(ordered),
        ([], _) => format!("it lacks {}", words::some_names(&missing)),
        _ => format!("the design lacks {}", words::some_names(&foreign)),
    };
    Err(Diagnostic::new(format!("the ranking's flip-flops are not the design's: {difference}"))
        .with_help("rank all flip-flops of this design, read with the same flags"))
}
