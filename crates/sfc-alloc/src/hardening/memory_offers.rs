//! Memories as choices beside flip-flops.

use base::Pattern;
use netlist::CutMemory;

use super::choose::{Candidate, Offer};
use super::rebuild::Rebuild;
use super::{MemoryProtection, Options};
use crate::memories::Readers;
use crate::{Diagnostic, Error};

/// The first is the one that a count of flip-flops buys.
const OFFERED: [MemoryProtection; 3] =
    [MemoryProtection::Ecc, MemoryProtection::Tmr, MemoryProtection::Parity];

/// What the memories of a circuit add to a choice.
#[derive(Default)]
pub(super) struct Memories {
    /// For each, the protection that was asked for.
    pub(super) fixed: Vec<MemoryProtection>,
    /// The risks that those remove: of memories, which count on from the flip-flops, and of their registers.
    pub(super) covered: Vec<usize>,
    /// One for each of the others.
    pub(super) candidates: Vec<Candidate>,
    /// Flip-flops that must get no replicas.
    pub(super) built_in: Vec<usize>,
}

/// Whether a pattern names a memory, or bits of it.
pub(super) fn names(pattern: &Pattern, cut: &CutMemory) -> bool {
    pattern.matches(&cut.name)
        || pattern.matches(&cut.memory.bit_name(&cut.name, 0, 0))
        || pattern.to_string().strip_prefix(&cut.name).is_some_and(|rest| rest.starts_with('['))
}

impl Memories {
    pub(super) fn new(
        scratch: &mut Rebuild,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self, Error> {
        let (circuit, options) = (scratch.circuit, scratch.options);
        let mut memories = Self::default();
        if circuit.memories().is_empty() {
            return Ok(memories);
        }
        let readers = Readers::new(scratch.source);
        memories.built_in = scratch.built_into_rams(&readers);
        memories.fixed = vec![MemoryProtection::None; circuit.memories().len()];
        for (index, cut) in circuit.memories().iter().enumerate() {
            let own = circuit.stored_bits() + index;
            let is_excluded = options.exclude.iter().any(|pattern| names(pattern, cut));
            let mut candidate = Candidate::of_memory(own, counted_bits(cut, options));
            match options.memory_protection {
                _ if is_excluded => {}
                Some(MemoryProtection::None) => {}
                Some(kind) => {
                    let protected = scratch.plan_protection(cut.cell, kind, &readers);
                    let protected = protected.map_err(|error| with_way_out(error, cut))?;
                    memories.fixed[index] = kind;
                    memories.covered.extend(protected.flip_flops().chain([own]));
                    continue;
                }
                None => {
                    if let Err(Error::Input(refusal)) =
                        offer_all(&mut candidate, scratch, cut, &readers)
                    {
                        warnings.push(refusal);
                    }
                }
            }
            memories.candidates.push(candidate);
        }
        Ok(memories)
    }
}

/// What a memory counts for in a share of the flip-flops: as much as when it is expanded.
fn counted_bits(cut: &CutMemory, options: &Options) -> usize {
    let counts =
        options.memory_protection.is_none() && !cut.memory.is_rom() && cut.memory.can_be_expanded();
    if counts { cut.memory.bits() } else { 0 }
}

fn offer_all(
    candidate: &mut Candidate,
    scratch: &mut Rebuild,
    cut: &CutMemory,
    readers: &Readers,
) -> Result<(), Error> {
    // Detection is worth nothing if no output tells of it.
    let has_output = scratch.options.error_output.is_some();
    for kind in OFFERED.into_iter().filter(|kind| kind.corrects() || has_output) {
        let protected = scratch.plan_protection(cut.cell, kind, readers)?;
        candidate.members.truncate(1);
        candidate.members.extend(protected.flip_flops());
        candidate.offers.push(Offer::of_memory(kind, scratch.price_protection(&protected)));
    }
    Ok(())
}

fn with_way_out(error: Error, cut: &CutMemory) -> Error {
    match error {
        Error::Input(problem) => {
            problem.with_help(format!("--exclude '{}' leaves it alone", cut.name)).into()
        }
        other => other,
    }
}
