//! Proves that a hardened design does what its original does, and that its upsets are masked.

mod alone;
mod boxes;
mod certificates;
mod clocks;
mod induction;
mod logic_copies;
mod masking;
mod memories;
mod ports;
mod product;
mod start;
mod tracer;
mod transients;
mod witness;

use base::words;
pub use logic::Certificate;
use logic::Classes;
use netlist::Circuit;
use serde::Serialize;

pub use self::certificates::Certificates;
use self::masking::Masking;
use self::product::Product;
pub use self::transients::{Transients, transients};
pub use self::witness::Witness;
use crate::hardening::MemoryProtection;
use crate::{Diagnostic, Error, Progress};

/// How hard to try. All limits count work, so a verdict is the same on every machine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Cell types whose flip-flops are taken to be hardened.
    pub hardened_cells: Vec<String>,
    /// Nets of the original whose logic the hardened design must have copies of, as
    /// [`Hardened::copied_nets`](crate::hardening::Hardened::copied_nets) names them.
    pub copied_nets: Vec<String>,
    /// An added output that an upset of any replica must raise.
    pub error_output: Option<String>,
    /// Also makes [`Verification::certificates`].
    pub certificates: bool,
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
            copied_nets: Vec::new(),
            error_output: None,
            certificates: false,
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
    /// Neither was shown, as for a retimed design. [`Verification::obstacle`] gives any other cause.
    Unknown,
}

/// What becomes of one upset in what stores a flip-flop of the original.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Protection {
    /// It reaches no output, and is gone after the next clock.
    Corrected,
    /// It never reaches an output, but may stay: in one copy of a module, behind a closed clock gate, or in a
    /// word whose code corrects it.
    Masked,
    /// The hardened design does not store the bit: it is constant or unused.
    Removed,
    /// It is in a hardened cell, which no proof looks into.
    Assumed,
    /// The proof ran out of work, or there is neither equivalence nor a replica's name to build on.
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
    /// Why that is unknown, if it is not that the registers do not correspond.
    pub obstacle: Option<String>,
    /// A verdict for each flip-flop of the original, and then for each of its [memories](Circuit::memories).
    pub protection: Vec<Protection>,
    /// For each of those, the code that the second design is proved to give it.
    pub memories: Vec<MemoryProtection>,
    /// Flip-flops of the second design that store no bit of the original, and whose upsets are
    /// not masked.
    pub added: Vec<(String, Protection)>,
    /// Redundancy that is gone: flip-flops whose upsets only the original masks, and nets whose
    /// copies were merged.
    pub lost_redundancy: Vec<String>,
    /// For each flip-flop of the original, the indices of those of the second design that store it.
    pub stores: Vec<Vec<usize>>,
    /// The outputs that only the second design has. They are taken as alarms, and not compared.
    pub alarms: Vec<String>,
    /// Flip-flops with a replica, and memories with a code, whose upset is not proved to raise the error output.
    pub unflagged: Vec<String>,
    /// Proofs for others to check, if [`Options::certificates`] asks for them.
    pub certificates: Certificates,
    /// The flip-flops of the original that start at 0 only by assumption.
    pub assumed_initial_values: usize,
    /// What the user should know about how the designs were lined up.
    pub warnings: Vec<Diagnostic>,
}

/// Matches the registers of two designs, proves them equivalent, and proves what it can about
/// single upsets in the second. Every verdict holds of the designs, also where their circuits are
/// [approximate](Circuit::fidelity); what would not is unknown. If either has
/// [timing](Circuit::timing), the verdicts hold for all orders of the clocks' edges.
///
/// ```
/// use sfc_alloc::netlist::{Circuit, Netlist};
/// use sfc_alloc::verification::{Equivalence, Options, Protection, verify};
///
/// let original = Circuit::new(Netlist::from_bench("INPUT(d)\nOUTPUT(y)\nq = DFF(d)\ny = BUF(q)")?)?;
/// let by_hand = "INPUT(d)\nOUTPUT(y)\nq = DFF(d)\nr = DFF(d)\ns = DFF(d)
///     qr = AND(q, r)\nrs = AND(r, s)\nsq = AND(s, q)\ny = OR(qr, rs, sq)";
/// let hardened = Circuit::new(Netlist::from_bench(by_hand)?)?;
/// let verification = verify(&original, &hardened, &Options::default())?;
/// assert_eq!(verification.equivalence, Equivalence::Proved);
/// assert_eq!(verification.protection, [Protection::Corrected]);
/// # Ok::<(), sfc_alloc::Error>(())
/// ```
///
/// # Errors
/// The ports or the clock edges differ.
pub fn verify(
    original: &Circuit,
    hardened: &Circuit,
    options: &Options,
) -> Result<Verification, Error> {
    if original.memories().is_empty() {
        return verify_around_memories(original, hardened, options);
    }
    memories::verify(original, hardened, options, verify_around_memories)
}

/// Memories are black boxes in this.
fn verify_around_memories(
    original: &Circuit,
    hardened: &Circuit,
    options: &Options,
) -> Result<Verification, Error> {
    let Some([first, second]) = clocks::in_the_same_steps(original, hardened)? else {
        return compare_designs(original, hardened, options);
    };
    let mut verification = compare_designs(&first, &second, options)?;
    // With one clock, the latches of its gates are no part of the original's circuit.
    verification.protection.truncate(original.stored_bits());
    Ok(verification)
}

fn compare_designs(
    original: &Circuit,
    hardened: &Circuit,
    options: &Options,
) -> Result<Verification, Error> {
    let mut product = Product::new(original, hardened)?;
    let boxes = boxes::difference(original, hardened);
    let finding = match boxes {
        Some(boxes::Difference { instance, cause, is_certain: true }) => {
            let inputs = vec!["0".repeat(original.inputs().len())];
            Finding::Refuted(Witness {
                output: instance,
                inputs,
                input_order: None,
                cause: Some(cause),
            })
        }
        Some(doubt) => match compare_within_limits(&mut product, options)? {
            Finding::Proved(_) => Finding::Unknown(Some(doubt.cause)),
            other => other,
        },
        None => compare_within_limits(&mut product, options)?,
    };

    let mut verification = Verification {
        equivalence: Equivalence::Unknown,
        obstacle: None,
        protection: vec![Protection::Unknown; original.stored_bits()],
        memories: Vec::new(),
        added: Vec::new(),
        lost_redundancy: Vec::new(),
        stores: vec![Vec::new(); original.stored_bits()],
        alarms: product.alarms.iter().map(|&(name, _)| name.to_owned()).collect(),
        unflagged: Vec::new(),
        certificates: Certificates::default(),
        assumed_initial_values: original.assumed_initial_values(),
        warnings: std::mem::take(&mut product.warnings),
    };
    match finding {
        Finding::Proved(masking) => verification.take(masking, &product, options),
        Finding::Refuted(witness) => verification.equivalence = Equivalence::Refuted(witness),
        Finding::Unknown(cause) => verification.obstacle = cause,
    }
    if verification.equivalence != Equivalence::Proved {
        let verdicts = alone::protection(&product, options, &mut verification.certificates)?;
        verification.warnings.extend((!verdicts.is_empty()).then(|| {
            Diagnostic::new("without equivalence, replicas are found by name, and judged in the second design alone")
        }));
        verdicts
            .into_iter()
            .for_each(|(source, verdict)| verification.protection[source] = verdict);
    }
    Ok(verification)
}

impl Verification {
    fn take(&mut self, masking: Masking, product: &Product, options: &Options) {
        let names = |indices: &[usize]| -> Vec<String> {
            indices.iter().map(|&index| product.name(index)).collect()
        };
        self.equivalence = Equivalence::Proved;
        if options.certificates {
            self.certificates =
                Certificates::new(product, &masking.classes, &masking.protection, &masking.stores);
        }
        self.protection = masking.protection;
        self.added = masking.added.iter().map(|&(own, harm)| (product.name(own), harm)).collect();
        self.lost_redundancy = names(&masking.lost);
        self.unflagged = names(&masking.unflagged);
        let own =
            |stores: &Vec<usize>| stores.iter().map(|index| index - product.split()).collect();
        self.stores = masking.stores.iter().map(own).collect();
        let restless =
            self.alarms.iter().zip(&masking.is_quiet).filter(|&(_, &is_quiet)| !is_quiet);
        let restless = words::some_names(restless.map(|(name, _)| name));
        if !restless.is_empty() {
            self.warnings.push(Diagnostic::new(format!(
                "the added outputs {restless} are not compared, and are not shown to be quiet without faults"
            )));
        }
        let (original, hardened) = (product.original.design(), product.hardened.design());
        self.lost_redundancy.extend(logic_copies::merged(original, hardened, &options.copied_nets));
        if !masking.merged.is_empty() {
            let names = words::some_names(names(&masking.merged));
            let merged =
                format!("{names} always agree, and the second design stores fewer of them");
            let help = "if a checker compares them, it no longer sees their upsets";
            self.warnings.push(Diagnostic::new(merged).with_help(help));
        }
    }
}

enum Finding {
    Proved(Masking),
    Refuted(Witness),
    /// With the reason, if it is not that the registers do not correspond.
    Unknown(Option<String>),
}

/// A proof that runs out of work leaves the verdict unknown.
fn compare_within_limits(product: &mut Product, options: &Options) -> Result<Finding, Error> {
    match compare_from_each_start(product, options) {
        Err(Error::Limit(cause)) => Ok(Finding::Unknown(Some(cause.message().to_owned()))),
        finding => finding,
    }
}

/// Compares from power-up and, unless that gives a proof, from the state after reset.
fn compare_from_each_start(product: &mut Product, options: &Options) -> Result<Finding, Error> {
    let from_power_up = compare(product, options)?;
    if matches!(from_power_up, Finding::Proved(_)) {
        return Ok(from_power_up);
    }
    let Some(reset) = start::after_reset(product) else { return Ok(from_power_up) };
    let power_up = product.restart(reset.start);
    Ok(match (compare(product, options)?, from_power_up) {
        (proved @ Finding::Proved(_), _) => {
            product.warnings.push(Diagnostic::new(
                "the designs are equivalent only once they are reset: they do not power up in the \
                 state that their reset forces",
            ));
            proved
        }
        (Finding::Refuted(witness), first) => {
            match (witness.after(&reset.inputs, product, &power_up.values), first) {
                (Some(whole), _) | (None, Finding::Refuted(whole)) => Finding::Refuted(whole),
                (None, unknown) => unknown,
            }
        }
        // A difference before any reset says nothing of designs that rely on theirs.
        (unknown, _) => unknown,
    })
}

/// Compares from the product's start.
fn compare(product: &Product, options: &Options) -> Result<Finding, Error> {
    let mut proof = induction::prove(product, induction::classes_by_name(product), false, options)?;
    let mut found = None;
    if proof.is_none() {
        let mut classes = Classes::all_equal(&product.machine);
        found = witness::simulate(product, &mut classes, options)?;
        if found.is_none() {
            proof = induction::prove(product, classes, true, options)?;
        }
    }
    if let Some(mut proof) = proof {
        return Ok(match clocks::obstacle(product, &mut proof, options) {
            None => Finding::Proved(masking::check(product, proof, options)?),
            obstacle => Finding::Unknown(obstacle),
        });
    }
    if !clocks::differences_are_real(product) {
        let cause = "the designs do not agree edge by edge, and their clocks are only approximated";
        return Ok(Finding::Unknown(Some(cause.to_owned())));
    }
    if found.is_none() {
        found = witness::search(product, options)?;
    }
    Ok(found.map_or(Finding::Unknown(None), Finding::Refuted))
}
