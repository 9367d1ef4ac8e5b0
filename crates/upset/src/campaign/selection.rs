//! Choosing sites, and giving them raw rates.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use base::{Diagnostic, Pattern, Source, words};
use clap::Args;
use faultsim::Site;
use netlist::Circuit;
use probmodel::Stream;
use serde_json::{Value, json};

use crate::values;

/// Keeps the sample apart from the trials, which have the same seed.
const SAMPLE_STREAM: u64 = u64::MAX;

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Sites")]
pub struct SelectionArgs {
    /// Only sites whose names match, with * and ?
    #[arg(long, value_name = "PATTERN")]
    pub only: Vec<String>,
    /// Leave out sites whose names match
    #[arg(long, value_name = "PATTERN")]
    pub exclude: Vec<String>,
    /// Only sites in or below an instance, or the instances of a module
    #[arg(long, value_name = "PATTERN")]
    pub module: Vec<String>,
    /// Only the sites in a file: a name or a pattern on each line
    #[arg(long, value_name = "FILE")]
    pub sites: Option<PathBuf>,
    /// Only so many of them, drawn at random
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub sample: Option<u64>,
}

impl SelectionArgs {
    pub fn settings(&self) -> Value {
        let file = self.sites.as_ref().map(|path| path.display().to_string());
        json!({ "only": self.only, "exclude": self.exclude, "module": self.module, "sites": file, "sample": self.sample })
    }

    /// The sites that all the flags allow, in their order. A pattern that matches none is an error.
    pub fn apply(
        &self,
        circuit: &Circuit,
        mut sites: Vec<Site>,
        seed: u64,
    ) -> Result<Vec<Site>, Diagnostic> {
        let mut kept = vec![true; sites.len()];
        let mut keep = |chosen: Vec<bool>, wanted| {
            kept.iter_mut().zip(chosen).for_each(|(k, c)| *k &= c == wanted)
        };
        let named = |pattern: &String| matching(&sites, pattern);
        if !self.only.is_empty() {
            keep(union(self.only.iter().map(named))?, true);
        }
        if !self.exclude.is_empty() {
            keep(union(self.exclude.iter().map(named))?, false);
        }
        if !self.module.is_empty() {
            keep(
                union(self.module.iter().map(|pattern| in_module(circuit, &sites, pattern)))?,
                true,
            );
        }
        if let Some(path) = &self.sites {
            keep(listed(&sites, path)?, true);
        }
        if !sites.is_empty() && !kept.contains(&true) {
            return Err(Diagnostic::new("no site is left after the filters"));
        }
        // Each site is taken with the chance that the places left give it (Knuth's algorithm S).
        let mut left = kept.iter().filter(|&&is_kept| is_kept).count() as u64;
        let (mut places, mut draws) =
            (self.sample.unwrap_or(left), Stream::new(seed).child(SAMPLE_STREAM).draws());
        let mut kept = kept.into_iter();
        sites.retain(|_| {
            let is_kept = kept.next() == Some(true);
            let is_drawn = is_kept && draws.below(left) < places;
            (left, places) = (left - u64::from(is_kept), places - u64::from(is_drawn));
            is_drawn
        });
        Ok(sites)
    }
}

fn union(
    mut sets: impl Iterator<Item = Result<Vec<bool>, Diagnostic>>,
) -> Result<Vec<bool>, Diagnostic> {
    let first = sets.next().unwrap_or(Ok(Vec::new()))?;
    sets.try_fold(first, |all, set| Ok(all.into_iter().zip(set?).map(|(a, b)| a || b).collect()))
}

fn matching(sites: &[Site], pattern: &str) -> Result<Vec<bool>, Diagnostic> {
    let pattern = Pattern::new(pattern);
    let chosen: Vec<_> = sites.iter().map(|site| pattern.matches(&site.name)).collect();
    if chosen.contains(&true) {
        return Ok(chosen);
    }
    let names = words::some_names(sites.iter().map(|site| &site.name));
    Err(Diagnostic::new(format!("no site matches `{pattern}`"))
        .with_help(format!("the sites are {names}")))
}

fn in_module(circuit: &Circuit, sites: &[Site], pattern: &str) -> Result<Vec<bool>, Diagnostic> {
    let pattern = Pattern::new(pattern);
    let scopes = circuit.netlist().scopes().map(|(_, scope)| scope);
    let instances: Vec<_> = scopes
        .filter(|scope| pattern.matches(&scope.module))
        .map(|scope| scope.path.as_str())
        .collect();
    let is_inside = |site| {
        let path = faultsim::module_of(circuit, site);
        let mut outer =
            path.match_indices('.').map(|(dot, _)| &path[..dot]).chain([path.as_str(), ""]);
        outer.any(|outer| pattern.matches(outer) || instances.contains(&outer))
    };
    let chosen: Vec<_> = sites.iter().map(is_inside).collect();
    if chosen.contains(&true) {
        return Ok(chosen);
    }
    let mut known: Vec<_> = sites
        .iter()
        .map(|site| faultsim::module_of(circuit, site))
        .filter(|path| !path.is_empty())
        .collect();
    known.sort();
    known.dedup();
    let help = if known.is_empty() {
        "the design is flat".to_owned()
    } else {
        format!("the instances are {}", words::some_names(known))
    };
    Err(Diagnostic::new(format!("no module with sites matches `{pattern}`")).with_help(help))
}

fn listed(sites: &[Site], path: &Path) -> Result<Vec<bool>, Diagnostic> {
    let source = Source::read(path)?;
    let by_name: HashMap<_, _> =
        sites.iter().enumerate().map(|(index, site)| (site.name.as_str(), index)).collect();
    let mut chosen = vec![false; sites.len()];
    for (line, number) in source.text().lines().map(str::trim).zip(1..) {
        if let Some(&site) = by_name.get(line) {
            chosen[site] = true;
        } else if !line.is_empty() && !line.starts_with('#') {
            let matched = matching(sites, line)
                .map_err(|problem| problem.in_file(source.name()).at_line(number))?;
            chosen.iter_mut().zip(matched).for_each(|(chosen, matched)| *chosen |= matched);
        }
    }
    Ok(chosen)
}

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Sites")]
pub struct RateArgs {
    /// The raw rate of each site, or of those that match, in failures per 10^9 hours
    #[arg(long, value_name = "[PATTERN=]FIT", value_parser = rate)]
    pub fit: Vec<(String, f64)>,
}

impl RateArgs {
    /// Each site's raw rate, if any was given. A later flag wins.
    pub fn of(&self, sites: &[Site]) -> Result<Option<Vec<f64>>, Diagnostic> {
        if self.fit.is_empty() || sites.is_empty() {
            return Ok(None);
        }
        let mut rates = vec![None; sites.len()];
        for (pattern, fit) in &self.fit {
            let matched =
                rates.iter_mut().zip(matching(sites, pattern)?).filter(|(_, matches)| *matches);
            matched.for_each(|(rate, _)| *rate = Some(*fit));
        }
        let missing = |site: &Site| {
            Diagnostic::new(format!("the site `{}` has no raw rate", site.name))
                .with_help("give a plain --fit RATE first, for all sites")
        };
        rates
            .into_iter()
            .zip(sites)
            .map(|(rate, site)| rate.ok_or_else(|| missing(site)))
            .collect::<Result<_, _>>()
            .map(Some)
    }
}

fn rate(text: &str) -> Result<(String, f64), String> {
    let (pattern, rate) = text.rsplit_once('=').unwrap_or(("*", text));
    let rate = values::amount(rate)?;
    if rate > 1e12 {
        Err("the rate is past any real one".to_owned())
    } else {
        Ok((pattern.to_owned(), rate))
    }
}
