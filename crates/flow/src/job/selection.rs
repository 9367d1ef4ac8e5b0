//! Choosing sites, and giving them raw rates.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use base::{Diagnostic, NameIndex, Pattern, Source, words};
use faultsim::Site;
use netlist::Circuit;
use probmodel::Stream;
use serde_json::{Value, json};

use super::memories::Owners;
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
        let has_patterns = !self.only.is_empty() || !self.exclude.is_empty() || self.file.is_some();
        let aliases = if has_patterns { aliases(circuit, &sites) } else { Vec::new() };
        let names = Names::new(&sites, &aliases);
        let named = |patterns: &[String]| {
            union(sites.len(), patterns.iter().map(|pattern| names.matching(pattern)))
        };
        if !self.only.is_empty() {
            filters.push(named(&self.only)?);
        }
        if !self.exclude.is_empty() {
            filters
                .push(named(&self.exclude)?.into_iter().map(|is_excluded| !is_excluded).collect());
        }
        if !self.modules.is_empty() {
            filters.push(in_modules(circuit, &sites, &self.modules)?);
        }
        if let Some(path) = &self.file {
            filters.push(listed(&names, path)?);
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

/// Whether each of so many items is in any of the sets.
fn union(
    count: usize,
    sets: impl Iterator<Item = Result<Vec<usize>, Diagnostic>>,
) -> Result<Vec<bool>, Diagnostic> {
    let mut chosen = vec![false; count];
    for set in sets {
        set?.into_iter().for_each(|index| chosen[index] = true);
    }
    Ok(chosen)
}

/// The sites of memories, each with the name of its memory.
fn in_memories(circuit: &Circuit, sites: &[Site]) -> Vec<(String, usize)> {
    let owners = Owners::new(circuit);
    sites
        .iter()
        .zip(0..)
        .filter_map(|(site, place)| Some((owners.of(site)?.to_owned(), place)))
        .collect()
}

/// The other names of the sites that are stored bits.
fn aliases(circuit: &Circuit, sites: &[Site]) -> Vec<(String, usize)> {
    let places: HashMap<&str, usize> =
        sites.iter().map(|site| site.name.as_str()).zip(0..).collect();
    let netlist = circuit.netlist();
    let placed =
        |(alias, index)| Some((alias, *places.get(netlist.flip_flop_name(index).as_str())?));
    netlist
        .flip_flop_aliases()
        .into_iter()
        .filter_map(placed)
        .chain(in_memories(circuit, sites))
        .collect()
}

/// The names of sites, ready for many patterns.
struct Names<'a> {
    sites: &'a [Site],
    index: NameIndex<'a>,
    /// Other names with their sites, for a pattern that matches none of the usual ones.
    aliases: &'a [(String, usize)],
    alias_index: NameIndex<'a>,
}

impl<'a> Names<'a> {
    fn new(sites: &'a [Site], aliases: &'a [(String, usize)]) -> Self {
        let index = NameIndex::new(sites.iter().map(|site| &site.name));
        Self {
            sites,
            index,
            aliases,
            alias_index: NameIndex::new(aliases.iter().map(|(name, _)| name)),
        }
    }

    fn matching(&self, pattern: &str) -> Result<Vec<usize>, Diagnostic> {
        let mut found = self.index.matching(&Pattern::new(pattern));
        if found.is_empty() {
            let by_alias = self.alias_index.matching(&Pattern::new(pattern));
            found.extend(by_alias.into_iter().map(|alias| self.aliases[alias].1));
        }
        if !found.is_empty() {
            return Ok(found);
        }
        let names = words::some_names(self.sites.iter().map(|site| &site.name));
        Err(Diagnostic::new(format!("no site matches `{pattern}`"))
            .with_help(format!("the sites are {names}")))
    }
}

/// Whether each site is in or below an instance that a pattern matches, by its path or its module.
fn in_modules(
    circuit: &Circuit,
    sites: &[Site],
    patterns: &[String],
) -> Result<Vec<bool>, Diagnostic> {
    let paths: Vec<String> = sites.iter().map(|site| faultsim::module_of(circuit, site)).collect();
    let mut within: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (site, path) in paths.iter().enumerate() {
        let outer = path.match_indices('.').map(|(dot, _)| &path[..dot]);
        for instance in outer.chain([path.as_str(), ""]) {
            within.entry(instance).or_default().push(site);
        }
    }
    // Each instance goes by its path, and by the name of its module.
    let by_module = circuit.netlist().scopes().map(|(_, scope)| (&*scope.module, &*scope.path));
    let labels: Vec<(&str, &str)> =
        within.keys().map(|&path| (path, path)).chain(by_module).collect();
    let index = NameIndex::new(labels.iter().map(|&(label, _)| label));
    let matching = |pattern: &String| {
        let instances = index.matching(&Pattern::new(pattern)).into_iter();
        let found: Vec<usize> =
            instances.filter_map(|label| within.get(labels[label].1)).flatten().copied().collect();
        if !found.is_empty() {
            return Ok(found);
        }
        let known = words::some_names(within.keys().filter(|path| !path.is_empty()));
        let help = match known.is_empty() {
            true => "the design is flat".to_owned(),
            false => format!("the instances are {known}"),
        };
        Err(Diagnostic::new(format!("no module with sites matches `{pattern}`")).with_help(help))
    };
    union(sites.len(), patterns.iter().map(matching))
}

fn listed(names: &Names, path: &Path) -> Result<Vec<bool>, Diagnostic> {
    let source = Source::read(path)?;
    let by_name: HashMap<_, _> =
        names.sites.iter().map(|site| site.name.as_str()).zip(0..).collect();
    let of_line = |(line, number): (&str, u32)| match by_name.get(line) {
        Some(&site) => Ok(vec![site]),
        None if line.is_empty() || line.starts_with('#') => Ok(Vec::new()),
        None => {
            names.matching(line).map_err(|problem| problem.in_file(source.name()).at_line(number))
        }
    };
    union(names.sites.len(), source.text().lines().map(str::trim).zip(1..).map(of_line))
}

/// The raw rate of each site's bits, if there are any `rules`. A later rule wins.
pub(super) fn raw_rates(
    circuit: &Circuit,
    rules: &[(String, f64)],
    ram_fit: Option<f64>,
    sites: &[Site],
) -> Result<Option<Vec<f64>>, Diagnostic> {
    let mut given = rules.iter().map(|&(_, fit)| fit).chain(ram_fit);
    if let Some(fit) = given.find(|fit| !(0.0..=MOST_FIT).contains(fit)) {
        return Err(Diagnostic::new(format!(
            "the raw rate {fit:e} is negative, or past any real one"
        )));
    }
    if rules.is_empty() && ram_fit.is_none() || sites.is_empty() {
        return Ok(None);
    }
    let mut rates = vec![None; sites.len()];
    let in_memories = in_memories(circuit, sites);
    if ram_fit.is_some() && in_memories.is_empty() {
        return Err(Diagnostic::new("--ram-fit has no effect, since no site is in a memory"));
    }
    let names = Names::new(sites, &in_memories);
    let give_ram_its_own = |rates: &mut [Option<f64>]| {
        in_memories.iter().for_each(|&(_, site)| rates[site] = ram_fit.or(rates[site]));
    };
    give_ram_its_own(&mut rates);
    for (pattern, fit) in rules {
        names.matching(pattern)?.into_iter().for_each(|site| rates[site] = Some(*fit));
        if pattern == "*" {
            give_ram_its_own(&mut rates);
        }
    }
    if let Some(missing) = rates.iter().position(Option::is_none) {
        let problem =
            Diagnostic::new(format!("the site `{}` has no raw rate", sites[missing].name));
        return Err(problem.with_help("give a plain --fit RATE first, for all sites"));
    }
    Ok(rates.into_iter().collect())
}
