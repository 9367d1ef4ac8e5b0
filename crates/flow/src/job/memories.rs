//! Memories as sites, and what results say of them.

use std::collections::HashMap;

use base::{Diagnostic, words};
use faultsim::{Fault, Site};
use netlist::{CellClass, Circuit, Netlist};
use serde::{Deserialize, Serialize};

use crate::{Context, Error, SourceLine};

/// Into how many ranges of addresses a memory is cut, unless the user says otherwise.
pub const USUAL_RANGES: usize = 256;
const MOST_RANGES: usize = 1 << 16;

/// A memory of a design, whether it was kept or expanded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MemoryInfo {
    /// Its full name.
    pub name: String,
    /// Its words times their width.
    pub bits: u64,
    /// The number of its words.
    pub words: u64,
    /// The bits of a word.
    pub width: u64,
    /// The index of its first word.
    pub first_index: i64,
    /// Whether nothing writes it.
    pub rom: bool,
    /// Where it is declared.
    #[serde(flatten)]
    pub source: Option<SourceLine>,
}

impl MemoryInfo {
    /// The memories of a netlist, in its order.
    pub fn all(netlist: &Netlist) -> Vec<Self> {
        let info = |(cell, memory): (_, &netlist::Memory)| Self {
            name: netlist.cell_name(cell).unwrap_or_default(),
            bits: memory.bits() as u64,
            words: memory.words as u64,
            width: memory.width as u64,
            first_index: memory.first_index,
            rom: memory.is_rom(),
            source: SourceLine::of_cell(netlist, cell),
        };
        netlist.memories().map(info).collect()
    }

    /// The indices of the first and the last word of one of its sites.
    pub(crate) fn words_of(&self, site: &str) -> Option<(i64, i64)> {
        let (index, _) = site.strip_prefix(&self.name)?.strip_prefix('[')?.split_once(']')?;
        let (first, last) = index.split_once("..").unwrap_or((index, index));
        first.parse().ok().zip(last.parse().ok())
    }
}

/// Tells which memory a site is in. Its name says that of kept and expanded ones alike.
pub struct Owners(HashMap<String, usize>);

impl Owners {
    pub fn new(circuit: &Circuit) -> Self {
        Self(MemoryInfo::all(circuit.design()).into_iter().map(|info| info.name).zip(0..).collect())
    }

    /// The name of the memory, and its index among [all](MemoryInfo::all).
    pub fn of_name(&self, mut name: &str) -> Option<(&str, usize)> {
        while !self.0.is_empty() {
            (name, _) = name.strip_suffix(']')?.rsplit_once('[')?;
            if let Some((memory, &index)) = self.0.get_key_value(name) {
                return Some((memory, index));
            }
        }
        None
    }

    pub fn of(&self, site: &Site) -> Option<&str> {
        let is_stored = matches!(site.fault, Fault::Upset(_) | Fault::InMemory { .. });
        Some(self.of_name(&site.name).filter(|_| is_stored)?.0)
    }
}

/// For how many upsets a site stands, if it is a range of a memory.
pub fn places_in(circuit: &Circuit, site: &Site) -> Option<u64> {
    let Fault::InMemory { memory, ref words, bits } = site.fault else { return None };
    Some((words.len() * (circuit.memories()[memory].memory.width + 1 - bits)) as u64)
}

/// Gives `run` the sites for upsets of so many adjacent `bits` in the kept memories.
///
/// A RAM that could be expanded has a site for each bit, as it would then. Others have one for each of
/// some `ranges` of addresses, and so have all if the bits prove too much work.
pub fn with_memory_sites<T>(
    circuit: &Circuit,
    bits: usize,
    ranges: Option<usize>,
    may_retry: bool,
    context: &Context,
    run: impl Fn(Vec<Site>) -> Result<T, Error>,
) -> Result<T, Error> {
    if ranges.is_some_and(|count| !(1..=MOST_RANGES).contains(&count)) {
        return Err(Error::input(format!("a memory has from 1 to {MOST_RANGES} ranges")));
    }
    context.warn_of_all(roms_as_logic(circuit.design()));
    let sites = |ranges: Option<usize>| {
        let of_memory = |(index, cut): (usize, &netlist::CutMemory)| match ranges.is_none()
            && !cut.memory.is_rom()
            && cut.memory.can_be_expanded()
        {
            true => Site::memory_bits(circuit, index, bits),
            false => Site::memory_ranges(circuit, index, bits, ranges.unwrap_or(USUAL_RANGES)),
        };
        circuit.memories().iter().enumerate().flat_map(of_memory).collect()
    };
    match run(sites(ranges)) {
        Err(error) if may_retry && error == faultsim::Error::NeedsRanges.into() => {
            context.warn(
                &"errors last too long for a rate of each bit of a memory, so ranges have one",
            );
            run(sites(Some(USUAL_RANGES)))
        }
        result => result,
    }
}

/// Names the ROMs that were expanded, and so have no sites.
fn roms_as_logic(design: &Netlist) -> Option<Diagnostic> {
    let is_logic = |&(cell, memory): &(_, &netlist::Memory)| {
        memory.is_rom() && design.cell(cell).cell_type.class == CellClass::ExpandedMemory
    };
    let names = words::some_names(
        design.memories().filter(is_logic).filter_map(|(cell, _)| design.cell_name(cell)),
    );
    (!names.is_empty()).then(|| {
        Diagnostic::new(format!("the ROM {names} is taken as logic, so its bits are not upset")).with_help(
            "under a waveform they are, if it has over 64 words or an attribute that asks for block RAM",
        )
    })
}
