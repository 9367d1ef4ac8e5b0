//! Choosing sites, and giving them raw rates.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use base::{Diagnostic, Pattern, Source, words};
use faultsim::Site;
use netlist::Circuit;
use probmodel::Stream;
use serde_json::{Value, json};

use crate::output::path_text;

/// Keeps the sample apart from the trials, which have the same seed.
const SAMPLE_STREAM: u64 = u64::MAX;
/// No real rate comes near, and sums of such rates cannot overflow.
const MOST_FIT: f64 = 1e12;

/// Which sites to keep: those that every filter allows. By default that is all.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// Only sites whose names match one of these [patterns](Pattern).
    pub only: Vec<String>,
    /// No sites whose names match one of these.
    pub exclude: Vec<String>,
    /// Only sites in or below these instances, or the instances of these modules.
    pub modules: Vec<String>,
    /// Only the sites in a file, which has a name or a pattern on each line.
    pub file: Option<PathBuf>,
    /// Only so many of those, drawn at random.
    pub sample: Option<u64>,
}

impl Selection {
    /// The sites that are kept, in their order.
    ///
    /// # Errors
    /// A pattern matches no site, or none is left.
    pub fn apply(
        &self,
        circuit: &Circuit,
        sites: Vec<Site>,
        seed: u64,
    ) -> Result<Vec<Site>, Diagnostic> {
        // Each filter says of each site whether it passes.
        let mut filters = Vec::new();
        let named = |pattern: &String| matching(&sites, pattern);
        if !self.only.is_empty() {
            filters.push(union(self.only.iter().map(named))?);
        }
        if !self.exclude.is_empty() {
            let excluded = union(self.exclude.iter().map(named))?;
            filters.push(excluded.into_iter().map(|is_excluded| !is_excluded).collect());
        }
        if !self.modules.is_empty() {
            filters
                .push(union(self.modules.iter().map(|module| in_module(circuit, &sites, module)))?);
        }
        if let Some(path) = &self.file {
            filters.push(listed(&sites, path)?);
        }

        let had_sites = !sites.is_empty();
        let passing = sites
            .into_iter()
            .enumerate()
            .filter(|&(index, _)| filters.iter().all(|passes| passes[index]));
        let mut kept: Vec<Site> = passing.map(|(_, site)| site).collect();
        if let Some(count) = self.sample {
            keep_a_sample(&mut kept, count, seed);
        }
        if had_sites && kept.is_empty() {
            return Err(Diagnostic::new("no site is left after the filters"));
        }
        Ok(kept)
    }

    /// For a result's key `selection`.
    pub(crate) fn settings(&self) -> Value {
        json!({
            "only": self.only,
            "exclude": self.exclude,
            "module": self.modules,
            "sites": self.file.as_ref().map(path_text),
            "sample": self.sample,
        })
    }
}

/// Knuth's algorithm S: each site is taken with the chance of the places left over the sites left.
fn keep_a_sample(sites: &mut Vec<Site>, count: u64, seed: u64) {
    let mut draws = Stream::new(seed).child(SAMPLE_STREAM).draws();
    let mut sites_left = sites.len() as u64;
    let mut places_left = count;
    sites.retain(|_| {
        let is_drawn = draws.below(sites_left) < places_left;
        sites_left -= 1;
        places_left -= u64::from(is_drawn);
        is_drawn
    });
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

/// Each site's raw rate, if there are any `rules`. A later rule wins.
pub(super) fn raw_rates(
    rules: &[(String, f64)],
    sites: &[Site],
) -> Result<Option<Vec<f64>>, Diagnostic> {
    if let Some((_, fit)) = rules.iter().find(|(_, fit)| !(0.0..=MOST_FIT).contains(fit)) {
        return Err(Diagnostic::new(format!(
            "the raw rate {fit:e} is negative, or past any real one"
        )));
    }
    if rules.is_empty() || sites.is_empty() {
        return Ok(None);
    }
    let mut rates = vec![None; sites.len()];
    for (pattern, fit) in rules {
        for (rate, matches) in rates.iter_mut().zip(matching(sites, pattern)?) {
            if matches {
                *rate = Some(*fit);
            }
        }
    }
    if let Some(missing) = rates.iter().position(Option::is_none) {
        let problem =
            Diagnostic::new(format!("the site `{}` has no raw rate", sites[missing].name));
        return Err(problem.with_help("give a plain --fit RATE first, for all sites"));
    }
    Ok(rates.into_iter().collect())
}
