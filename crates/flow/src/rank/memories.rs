//! The memories of a ranking.

use std::collections::BTreeMap;

use faultsim::Measure;
use probmodel::Estimate;
use report::{Axis, Cell, Chart, Page, Table, format};
use serde::Serialize;

use super::Rates;
use crate::job::memories::USUAL_RANGES;
use crate::output::percent_cell;
use crate::{Form, MemoryInfo};

/// The report plots the addresses of so many memories.
const PLOTTED_MEMORIES: usize = 8;

/// One memory of a [`Ranking`](crate::Ranking).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MemoryRate {
    /// Its name and size.
    #[serde(flatten)]
    pub memory: MemoryInfo,
    /// The mean failure rate of its bits, unless none of them was a site.
    pub ffr: Option<Estimate>,
    /// Their mean latent share, if there were trials.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub latent: Option<Estimate>,
    /// Their share of the failures of all sites, unless nothing failed.
    pub share: Option<Estimate>,
    /// Their summed failure rate in FIT, if they have raw rates.
    pub fit: Option<Estimate>,
    /// In the order of their addresses.
    pub ranges: Vec<AddressRange>,
}

/// Some successive words of a memory.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AddressRange {
    /// The index of the first.
    pub first: i64,
    /// That of the last.
    pub last: i64,
    /// The mean failure rate of their bits.
    pub ffr: Estimate,
}

impl MemoryRate {
    /// The one with the most failures first.
    pub(super) fn all(rates: &Rates) -> Vec<Self> {
        let mut sites_of: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (site, info) in rates.sites().enumerate().filter(|(_, info)| !info.memory.is_empty()) {
            sites_of.entry(&info.memory).or_default().push(site);
        }
        let sites =
            |memory: &MemoryInfo| sites_of.get(&*memory.name).map_or(&[][..], Vec::as_slice);
        if rates.memories().is_empty() {
            return Vec::new();
        }
        let shares = rates.shares(rates.memories().iter().map(sites));
        let rate = |(memory, share): (&MemoryInfo, Option<Estimate>)| {
            let own = Some(sites(memory)).filter(|own| !own.is_empty());
            Self {
                memory: memory.clone(),
                ffr: own.map(|own| rates.mean_ffr(own)),
                latent: own
                    .zip(rates.survey())
                    .map(|(own, survey)| survey.mean(Measure::Latent, own)),
                share: own.and(share),
                fit: own.and_then(|own| rates.fit(own)),
                ranges: AddressRange::all(rates, memory, sites(memory)),
            }
        };
        let mut all: Vec<Self> = rates.memories().iter().zip(shares).map(rate).collect();
        all.sort_by(|a, b| b.share_value().total_cmp(&a.share_value()));
        all
    }

    fn share_value(&self) -> f64 {
        self.share.map_or(0.0, |share| share.value())
    }

    /// A sentence for the verdict, if any memory has sites.
    pub(super) fn verdict(all: &[Self]) -> Option<String> {
        let ranked: Vec<&Self> = all.iter().filter(|rate| rate.ffr.is_some()).collect();
        let bits = format::integer(ranked.iter().map(|rate| rate.memory.bits).sum::<u64>());
        let share = format::percent(ranked.iter().map(|rate| rate.share_value()).sum());
        ranked.first()?.share?;
        Some(format!(" The {bits} bits of memory cause {share} of all failures."))
    }

    pub(super) fn add_to(all: &[Self], page: &mut Page, form: Form) {
        if all.is_empty() {
            return;
        }
        let has_fit = all.iter().any(|rate| rate.fit.is_some());
        let columns = ["memory", "words", "width", "mean_ffr", "share_of_failures"];
        let mut table = Table::new(columns.into_iter().chain(has_fit.then_some("fit")));
        for Self { memory, ffr, share, fit, .. } in all {
            let size = [memory.words, memory.width].map(Cell::from);
            let cells = [Cell::from(&memory.name)].into_iter().chain(size);
            let cells = cells.chain([(*ffr).into(), percent_cell(*share)]);
            table.row(cells.chain(has_fit.then(|| (*fit).into())));
        }
        page.heading("Memories").table(table);
        let plotted = all.iter().filter(|rate| form == Form::Html && rate.ranges.len() > 1);
        plotted.take(PLOTTED_MEMORIES).for_each(|rate| _ = page.plot(rate.plot()));
    }

    fn plot(&self) -> Chart {
        let step = |range: &AddressRange| {
            [range.first, range.last + 1].map(|at| (at as f64, range.ffr.value()))
        };
        let title = format!("Risk over the addresses of {}", self.memory.name);
        Chart::new(title, Axis::linear("word"), Axis::linear("FFR").including(0.0))
            .line("mean of the bits", self.ranges.iter().flat_map(step))
    }
}

impl AddressRange {
    /// Sites that are ranges stay as they are, and those of single bits are summed into such.
    fn all(rates: &Rates, memory: &MemoryInfo, sites: &[usize]) -> Vec<Self> {
        let size = memory.words.div_ceil(USUAL_RANGES as u64).next_power_of_two() as i64;
        let end = memory.first_index + memory.words as i64;
        let mut ranges: BTreeMap<(i64, i64), Vec<usize>> = BTreeMap::new();
        for &site in sites {
            let info = rates.site(site);
            let Some((mut first, mut last)) = memory.words_of(&info.name) else { continue };
            if info.places.is_none() {
                first -= (first - memory.first_index).rem_euclid(size);
                last = ((first + size).min(end) - 1).max(last);
            }
            ranges.entry((first, last)).or_default().push(site);
        }
        let range = |((first, last), sites): (_, Vec<usize>)| Self {
            first,
            last,
            ffr: rates.mean_ffr(&sites),
        };
        ranges.into_iter().map(range).collect()
    }
}
