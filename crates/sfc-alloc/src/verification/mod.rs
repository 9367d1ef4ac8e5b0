//! Proves that a hardened design does what its original does, and that its upsets are masked.

mod classes;
mod induction;
mod masking;
mod product;
mod prover;
mod witness;

use netlist::Circuit;
use serde::Serialize;

use self::classes::Classes;
use self::product::Product;
pub use self::witness::Witness;
use crate::{Diagnostic, Error, Progress};

/// How hard to try. All limits count work, so a verdict is the same on every machine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Cell types whose flip-flops are taken to be hardened.
    pub hardened_cells: Vec<String>,
    /// The conflicts that one SAT question may take.
    pub conflicts: u64,
    /// The cycles from the start that SAT searches for a difference, if the proof fails.
    pub depth: usize,
    /// The seed of the simulations that guide the proof.
    pub seed: u64,
    /// Reports progress, and cancels.
    pub progress: Progress,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            hardened_cells: Vec::new(),
            conflicts: 100_000,
            depth: 32,
            seed: probmodel::DEFAULT_SEED,
            progress: Progress::new(),
        }
    }
}

/// Whether the outputs are the same in every cycle, without faults.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Equivalence {
    /// They are, by induction.
    Proved,
    /// They are not.
    Refuted(Witness),
    /// Neither was shown, as for a retimed design.
    Unknown,
}

/// What becomes of one upset in what stores a flip-flop of the original.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Protection {
    /// It reaches no output, and is gone after the next clock.
    Corrected,
    /// It stays inside one copy of a module, and never reaches an output.
    Masked,
    /// The hardened design does not store the bit: it is constant or unused.
    Removed,
    /// It is in a hardened cell, which no proof looks into.
    Assumed,
    /// The proof ran out of work, or there is no equivalence to build on.
    Unknown,
    /// It reaches no output at once, but can outlive the next clock.
    Lingers,
    /// There are replicas, but it can reach an output.
    Exposed,
    /// There are under three replicas: it was not hardened, or they were merged.
    Single,
}

impl Protection {
    /// Whether the flip-flop counts as protected.
    pub fn holds(self) -> bool {
        self <= Self::Assumed
    }
}

/// What was proved.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verification {
    /// Whether the designs agree without faults.
    pub equivalence: Equivalence,
    /// A verdict for each flip-flop of the original.
    pub protection: Vec<Protection>,
    /// The flip-flops of the original that start at 0 only by assumption.
    pub assumed_initial_values: usize,
    /// What the user should know about how the designs were lined up.
    pub warnings: Vec<Diagnostic>,
}

/// Matches the registers of two designs, proves them equivalent, and proves what it can about
/// single upsets in the second.
///
/// # Errors
/// The ports or the clock edges differ.
pub fn verify(
    original: &Circuit,
    hardened: &Circuit,
    options: &Options,
) -> Result<Verification, Error> {
    let mut product = Product::new(original, hardened)?;
    let mut verdicts = compare(&product, options)?;
    if verdicts.0 != Equivalence::Proved && product.start_from_reset() {
        let once_reset = compare(&product, options)?;
        if once_reset.0 == Equivalence::Proved {
            verdicts = once_reset;
            product.warnings.push(Diagnostic::new(
                "the designs are equivalent only once they are reset: the hardened one powers up \
                 at values other than the reset values, at which the original is taken to start",
            ));
        }
    }
    let (equivalence, protection) = verdicts;
    let assumed_initial_values = original.assumed_initial_values();
    Ok(Verification { equivalence, protection, assumed_initial_values, warnings: product.warnings })
}

/// The verdicts, from the product's start.
fn compare(product: &Product, options: &Options) -> Result<(Equivalence, Vec<Protection>), Error> {
    let mut proof = induction::prove(product, Classes::by_name(product), false, options)?;
    let mut found = None;
    if proof.is_none() {
        let mut classes = Classes::all_equal(product);
        found = witness::simulate(product, &mut classes, options)?;
        if found.is_none() {
            proof = induction::prove(product, classes, true, options)?;
        }
    }
    if let Some(proof) = proof {
        return Ok((Equivalence::Proved, masking::check(product, proof, options)?));
    }
    if found.is_none() {
        found = witness::search(product, options)?;
    }
    let unknown = vec![Protection::Unknown; product.original.flip_flop_count()];
    Ok((found.map_or(Equivalence::Unknown, Equivalence::Refuted), unknown))
}
