//! Reading the saved JSON of a ranking, which is a stored format.

use std::collections::HashMap;
use std::path::Path;

use base::{Diagnostic, Source, words};
use netlist::{Circuit, Driver};
use probmodel::Estimate;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::measurement::MANY_LATENT;
use crate::Context;
use crate::campaign::Experiment;
use crate::output::SCHEMA;

/// Settings of a campaign that change how well the rates are known, but not the rates.
const HARMLESS_SETTINGS: [&str; 5] = ["trials", "effort", "precision", "confidence", "numbers"];

const MOST_MADE_UP_ONE_IN: usize = 4;

/// What a ranking says of one flip-flop.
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
    #[serde(default)]
    design: Value,
    #[serde(default)]
    horizon: Value,
    #[serde(default)]
    reaches_end: bool,
    lengthened: Option<IgnoredAny>,
}

/// The entry of each flip-flop that has one, in the circuit's order. `experiment` will measure the hardened
/// design, and should ask what the ranking asked.
pub(super) fn read(
    path: &Path,
    circuit: &Circuit,
    experiment: &Experiment,
    context: &Context,
) -> Result<Vec<Option<Entry>>, Diagnostic> {
    let source = Source::read(path)?;
    let located = |problem: Diagnostic| problem.in_file(source.name());
    let saved: Saved = serde_json::from_str(source.text()).map_err(|error| {
        located(Diagnostic::new(format!("this is no whole ranking: {error}")))
            .at_line(error.line().max(1) as u32)
            .with_help("save one with `upset rank --format json`")
    })?;
    saved.check().map_err(located)?;
    let doubts = saved.doubts(experiment);
    // The first release did not name its reader, and had Yosys synthesise what Yosys now parses.
    let is_synthesised = saved.design.get("reader").is_none_or(|reader| reader == "firstrelease")
        && circuit.netlist().is_from_outside_parser();
    let entries = in_order(saved.flip_flops, circuit, is_synthesised).map_err(located)?;
    context.warn_of_all(doubts.into_iter().map(located));
    Ok(entries)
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

    /// Whether a longer horizon could well have given another choice.
    fn was_cut_short(&self) -> bool {
        let entries = || self.flip_flops.iter();
        let failures: f64 = entries().map(|entry| entry.ffr.value()).sum();
        let latent: f64 = entries().filter_map(|entry| Some(entry.latent?.value())).sum();
        !self.reaches_end && self.lengthened.is_none() && latent > MANY_LATENT * (failures + latent)
    }

    fn doubts(&self, experiment: &Experiment) -> Vec<Diagnostic> {
        let differing: Vec<_> = (self.campaign.as_object().into_iter().flatten())
            .filter(|(key, _)| !HARMLESS_SETTINGS.contains(&key.as_str()))
            // `auto` is what no horizon means here.
            .filter(|(key, value)| {
                !(*key == "horizon" && *value == "auto" && experiment.options.lengthen)
            })
            .filter_map(|(key, value)| {
                (experiment.settings.get(key).unwrap_or(&Value::Null) != value).then_some(key)
            })
            .collect();
        let mut doubts = Vec::new();
        if !differing.is_empty() {
            let doubt = format!(
                "the ranking was made with other settings of {} than those that measure the result",
                words::some_names(differing)
            );
            doubts.push(Diagnostic::new(doubt).with_help("repeat the flags of `upset rank`"));
        }
        if experiment.options.lengthen && self.was_cut_short() {
            let doubt = format!(
                "the ranking watched upsets for only {} cycles, and many were still latent",
                self.horizon
            );
            doubts.push(Diagnostic::new(doubt).with_help("rank with --horizon auto"));
        }
        if self.fit.is_some() {
            doubts.push(Diagnostic::new("the choice goes by FFR, and not by the ranking's FIT"));
        }
        doubts
    }
}

/// One entry for each of the circuit's flip-flops, and no other. If the ranking is of the design as
/// it `is_synthesised`, it may lack some, and may call one by any name of its net.
fn in_order(
    entries: Vec<Entry>,
    circuit: &Circuit,
    is_synthesised: bool,
) -> Result<Vec<Option<Entry>>, Diagnostic> {
    let (netlist, count) = (circuit.netlist(), entries.len());
    let mut by_name = HashMap::new();
    for entry in entries {
        if let Some(twice) = by_name.insert(entry.name.clone(), entry) {
            return Err(Diagnostic::new(format!("`{}` is ranked twice", twice.name)));
        }
    }
    let mut names = circuit.flip_flop_names();
    names.truncate(circuit.stored_bits());
    let mut ordered: Vec<Option<Entry>> = names.iter().map(|name| by_name.remove(name)).collect();
    let mut aliases = netlist.flip_flop_aliases();
    for (_, wire) in netlist.wires().filter(|_| is_synthesised && !by_name.is_empty()) {
        for (position, &net) in wire.nets.iter().enumerate() {
            if let Driver::FlipFlop(index) = netlist.driver(net) {
                aliases.push((
                    netlist.scope(wire.scope).qualify(&wire.bit_name(position)),
                    index as usize,
                ));
            }
        }
    }
    for (alias, index) in aliases {
        if ordered.get(index).is_some_and(Option::is_none) {
            ordered[index] =
                by_name.remove(&alias).map(|entry| Entry { name: names[index].clone(), ..entry });
        }
    }
    // Synthesis also made a few flip-flops of its own. Many more are those of another design.
    if is_synthesised && MOST_MADE_UP_ONE_IN * by_name.len() < count {
        return Ok(ordered);
    }
    let missing: Vec<_> = names
        .iter()
        .zip(&ordered)
        .filter(|(_, entry)| entry.is_none())
        .map(|(name, _)| name)
        .collect();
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
