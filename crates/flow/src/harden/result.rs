//! The result of hardening. Its serde form is the JSON of `upset harden`.

use faultsim::{Lengthened, Results, Site};
use probmodel::Estimate;
use serde::Serialize;
use sfc_alloc::hardening::Selection;
use sfc_alloc::verification::{Equivalence, Transients, Verification};

use super::basis::Basis;
use super::saved::Entry;
use super::stock::Stock;
use crate::job::memories::{Owners, places_in};
use crate::output::{Header, Settings};
use crate::{Check, CoverageRange, MemoryInfo, MemoryProtection, Protection, Treatment};

/// The result of [`harden`](fn@crate::harden). Its serde form is the JSON of `upset harden`, which
/// also has the settings that reproduce it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Hardening {
    #[serde(flatten)]
    pub(super) header: Header,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// Those of them that could overturn it, such as a reset that was left random.
    pub doubts: Vec<String>,
    pub(super) output: String,
    /// The files of the hardened design.
    pub files: Vec<String>,
    /// The registers that could not be edited safely, and so were no choice.
    pub declined: Vec<Declined>,
    /// The flip-flops that were no choice for the sake of timing.
    pub on_critical_paths: Vec<String>,
    /// The area.
    pub area: Change,
    /// The length of the longest path, with ideal clocks and no placement.
    pub longest_path: Change,
    /// The power under the workload, if the budget was in that.
    pub power: Option<Change>,
    /// With three voters: the gates in which a transient is proved to be masked, and the others.
    pub transients: Option<Transients>,
    /// The flip-flops that were chosen, worst first.
    pub protected: Vec<String>,
    /// Those of them that are in hardened cells, which no proof looks into.
    pub assumed: Vec<String>,
    /// The share of the summed failure rate that is removed, by trials that the choice has not seen,
    /// or by every case.
    pub coverage: Estimate,
    /// What that could become if upsets were watched for longer.
    pub coverage_range: CoverageRange,
    /// For how many cycles they were watched.
    pub horizon: u64,
    /// Whether that was to the end of a recording.
    pub reaches_end: bool,
    /// Why the horizon is no longer, if it was lengthened under random inputs.
    pub lengthened: Option<Lengthened>,
    /// The coverage by the rates that the choice rests on.
    pub predicted_coverage: Estimate,
    /// The extra area, as a fraction of the original.
    pub overhead: f64,
    /// Whether the written design is proved equivalent, and to protect each chosen flip-flop.
    pub proved: bool,
    /// The proof of equivalence, if certificates were asked for.
    #[serde(flatten)]
    pub certificate: Option<crate::CertificateFiles>,
    /// Whether no plan at this cost has more coverage.
    pub optimal: bool,
    /// At most so much more coverage is possible at this cost.
    pub gap: f64,
    /// The flip-flops that start at 0 only by assumption.
    pub assumed_initial_values: usize,
    /// The memories that are arrays, and not hardened bit by bit.
    pub memories: Vec<HardenedMemory>,
    /// Those of the original, worst first. The bits of memories are among them as in a ranking.
    pub flip_flops: Vec<HardenedFlipFlop>,
    #[serde(flatten)]
    pub(super) settings: Settings,
    /// How the proof ended. It is not saved: the command gives it as its exit status.
    #[serde(skip)]
    pub check: Check,
    #[serde(skip)]
    pub(super) counts: Results,
    #[serde(skip)]
    pub(super) facts: PageFacts,
}

/// A quantity before and after hardening.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// That of the original.
    pub before: Estimate,
    /// That of the hardened design.
    pub after: Estimate,
    /// The unit of both, such as `ns`.
    pub unit: &'static str,
}

impl Change {
    pub(super) fn new(values: [f64; 2], kind: fn(f64) -> Estimate, unit: &'static str) -> Self {
        Self { before: kind(values[0]), after: kind(values[1]), unit }
    }

    /// By how much it grew, as a fraction. From nothing, that is 0.
    pub fn growth(&self) -> f64 {
        let before = self.before.value();
        if before > 0.0 { self.after.value() / before - 1.0 } else { 0.0 }
    }
}

/// A register that is not edited.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Declined {
    /// Its name, without indices.
    pub name: String,
    /// The number of its flip-flops.
    pub bits: usize,
    /// Why.
    pub reason: String,
}

/// What only the page shows.
#[derive(Clone, Debug)]
pub(super) struct PageFacts {
    pub design: String,
    pub error_output: Option<String>,
    pub workload: String,
    /// The overhead and the coverage of the best plans.
    pub front: Vec<(f64, f64)>,
    pub equivalence: Equivalence,
    /// Whether an upset of some replica is not proved to raise the error output.
    pub has_unflagged: bool,
    /// Whether the area is that of RTL.
    pub is_unsynthesised: bool,
    /// For how long upsets were watched, and why no longer.
    pub watched: String,
    /// Whether the coverage rests on trials of the written design too.
    pub ran_written: bool,
    /// Whether there are several.
    pub has_clocks: bool,
    /// The ranges that stand for the bits of large memories, each with their number.
    pub ranges: Vec<(HardenedFlipFlop, usize)>,
}

impl Hardening {
    /// The counts of the fresh trials on the original, for each flip-flop in the design's order.
    pub fn counts(&self) -> &Results {
        &self.counts
    }
}

/// One flip-flop of the original.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HardenedFlipFlop {
    /// Its name.
    pub name: String,
    /// Where it was written, if it came from a file that has lines.
    #[serde(flatten)]
    pub source: Option<crate::SourceLine>,
    /// The instance that it is in. That of the top module is empty.
    pub module: String,
    /// The memory that it is a bit of, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub memory: Option<String>,
    /// Its failure rate in the ranking.
    pub ffr: Estimate,
    /// Its latent share there, if that was sampled.
    pub latent: Option<Estimate>,
    /// What was done to it. One in a module that was copied, or under a memory's code, has no treatment of its own.
    pub treatment: Treatment,
    /// The share of its risk that remains.
    pub residual: f64,
    /// What was proved of it.
    pub protection: Protection,
    /// The proof that it is corrected, if certificates were asked for.
    #[serde(flatten)]
    pub certificate: Option<crate::CertificateFiles>,
}

impl HardenedFlipFlop {
    pub(super) fn is_in_one_of(&self, memories: &[HardenedMemory]) -> bool {
        memories.iter().any(|own| Some(&own.memory.name) == self.memory.as_ref())
    }

    /// In the order of the sites: the single bits, and the ranges of memories with their sizes.
    pub(super) fn all(
        stock: &Stock,
        basis: &Basis,
        selection: &Selection,
        proof: &Verification,
    ) -> (Vec<Self>, Vec<(Self, usize)>) {
        let circuit = &stock.simulated;
        let owners = Owners::new(circuit);
        let row = |site: &Site, entry: &Entry, unit: usize| Self {
            module: faultsim::module_of(circuit, site),
            source: crate::SourceLine::of(circuit, site),
            name: site.name.clone(),
            memory: owners.of(site).map(str::to_owned),
            ffr: entry.ffr,
            latent: entry.latent,
            treatment: selection.plan.flip_flops.get(unit).copied().unwrap_or_default(),
            residual: selection.residuals[unit],
            protection: proof.protection[unit],
            certificate: None,
        };
        let all = basis.sites.all.iter().zip(&basis.entries).zip(&basis.sites.units);
        let mut bits = Vec::new();
        let mut ranges = Vec::new();
        for ((site, entry), &unit) in all {
            match places_in(circuit, site) {
                None => bits.push(row(site, entry, unit)),
                Some(size) => ranges.push((row(site, entry, unit), size as usize)),
            }
        }
        (bits, ranges)
    }

    /// Parity takes away the risk of a silent failure, but protects nothing.
    pub(super) fn is_chosen(&self) -> bool {
        self.treatment != Treatment::None
            || self.residual < 1.0 && self.protection != Protection::Single
    }
}

/// One memory of the original.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HardenedMemory {
    /// Its name and size.
    #[serde(flatten)]
    pub memory: MemoryInfo,
    /// What it was given.
    pub protection: MemoryProtection,
    /// Whether the written design is proved to have that.
    pub proved: bool,
}

impl HardenedMemory {
    pub(super) fn all(
        original: &netlist::Circuit,
        selection: &Selection,
        proof: &Verification,
    ) -> Vec<Self> {
        let is_kept =
            |info: &MemoryInfo| original.memories().iter().any(|cut| cut.name == info.name);
        let infos = MemoryInfo::all(original.design()).into_iter().filter(is_kept);
        let row = |((memory, &protection), &found): ((MemoryInfo, _), _)| Self {
            memory,
            protection,
            proved: protection == found && proof.equivalence == Equivalence::Proved,
        };
        infos.zip(&selection.plan.memories).zip(&proof.memories).map(row).collect()
    }
}
