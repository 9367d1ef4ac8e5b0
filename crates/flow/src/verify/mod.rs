//! Proving that a hardened design equals its original, and masks single upsets.

mod memories;
mod page;

use std::collections::BTreeMap;
use std::path::PathBuf;

use base::{Diagnostic, words};
use netlist::Circuit;
use serde::Serialize;
use sfc_alloc::verification::{self, Equivalence, Protection, Verification as Proof, Witness};

pub(crate) use page::protection_cell;

use self::memories::{Listed, Pair};
use crate::certificates::{VerifiedFiles, make_folder};
use crate::design::Same;
use crate::output::{Header, path_text};
use crate::{Context, Design, Error, MemoryProtection, plan_file};

/// What to [`verify`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VerifyRequest {
    /// The design before hardening.
    pub original: Design,
    /// The hardened design, which is read with the original's libraries and options.
    pub hardened: PathBuf,
    /// Its other files, if it has several. One that ends in `.f` is a list of files.
    pub more_hardened: Vec<PathBuf>,
    /// The flip-flops that must be protected for the check to pass.
    pub required: Required,
    /// Library cells that are taken to resist upsets by themselves.
    pub hardened_cells: Vec<String>,
    /// The conflicts after which one SAT question is given up.
    pub conflicts: u64,
    /// A folder for certificates of equivalence and of the corrected flip-flops.
    pub certificates: Option<PathBuf>,
}

impl VerifyRequest {
    /// A check that passes if the designs are equivalent.
    pub fn new(original: Design, hardened: impl Into<PathBuf>) -> Self {
        Self {
            original,
            hardened: hardened.into(),
            more_hardened: Vec::new(),
            required: Required::None,
            hardened_cells: Vec::new(),
            conflicts: verification::Options::default().conflicts,
            certificates: None,
        }
    }

    fn options(&self) -> verification::Options {
        let mut options = verification::Options::default();
        options.hardened_cells = self.hardened_cells.clone();
        options.conflicts = self.conflicts;
        options
    }
}

/// The flip-flops that must be protected.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Required {
    /// None of them.
    None,
    /// All of them.
    All,
    /// Those in a file, such as [`HardenRequest::plan`](crate::HardenRequest::plan).
    Plan(PathBuf),
}

/// How a proof of equivalence and protection ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Check {
    /// The designs are equivalent, no redundancy is lost, and each flip-flop that must be
    /// protected is.
    Passed,
    /// One of those is shown to be false.
    Failed,
    /// Neither was shown.
    Undecided,
}

impl Check {
    /// `required` says which flip-flops must be protected.
    pub(crate) fn of(proof: &Proof, required: &[bool]) -> Self {
        let verdicts =
            proof.protection.iter().zip(required).filter(|&(_, &is_required)| is_required);
        // An added flip-flop may be what any of the required ones now depends on.
        let requires_any = required.contains(&true);
        let added = proof.added.iter().filter(|_| requires_any).map(|&(_, verdict)| verdict);
        // Protections are ordered from the best to the worst.
        let worst = verdicts.map(|(&verdict, _)| verdict).chain(added).max();
        match &proof.equivalence {
            Equivalence::Proved if !proof.lost_redundancy.is_empty() => Self::Failed,
            Equivalence::Proved if !proof.unflagged.is_empty() => Self::Failed,
            Equivalence::Proved if worst.is_none_or(Protection::holds) => Self::Passed,
            Equivalence::Proved if worst == Some(Protection::Unknown) => Self::Undecided,
            Equivalence::Unknown => Self::Undecided,
            _ => Self::Failed,
        }
    }
}

/// The result of [`verify`]. Its serde form is the JSON of `upset verify`. Names are those of the
/// original's flip-flops.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Verification {
    #[serde(flatten)]
    header: Header,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// Those of them that could overturn it, such as a reset that was left random.
    pub doubts: Vec<String>,
    original: Vec<String>,
    hardened: String,
    hardened_files: Vec<String>,
    conflicts: u64,
    /// Whether the outputs are the same in every cycle without faults, if that was decided.
    pub equivalent: Option<bool>,
    /// The proof of equivalence, if certificates were asked for.
    #[serde(flatten)]
    pub certificate: Option<crate::CertificateFiles>,
    /// Whether the clocks were left free, so that proofs hold for all orders of their edges.
    pub all_clock_ratios: bool,
    /// Inputs under which they are not.
    pub witness: Option<Witness>,
    /// The flip-flops of which no single upset reaches an output.
    pub protected: Vec<String>,
    /// The others.
    pub unprotected: Vec<String>,
    /// Those of the protected ones that are in hardened cells, which no proof looks into.
    pub assumed: Vec<String>,
    /// Those of the unprotected ones that were required, and the memories that lack their plan's parity.
    pub missing: Vec<String>,
    /// Flip-flops of the second design that store no bit of the original, and are not protected.
    pub added: Vec<VerifiedFlipFlop>,
    /// Flip-flops whose upsets only the original masks, and nets whose copies were merged.
    pub lost_redundancy: Vec<String>,
    /// The outputs that only the second design has. They are taken as alarms, and not compared.
    pub alarms: Vec<String>,
    /// The flip-flops that start at 0 only by assumption.
    pub assumed_initial_values: usize,
    /// The memories that both designs have as arrays, each with the code that the second is proved to give it.
    pub memory_protection: BTreeMap<String, MemoryProtection>,
    /// Each flip-flop, in the design's order.
    pub flip_flops: Vec<VerifiedFlipFlop>,
    /// All this in a word. It is not saved: the command gives it as its exit status.
    #[serde(skip)]
    pub check: Check,
    /// The original's name and data inputs, for the page.
    #[serde(skip)]
    design: String,
    #[serde(skip)]
    inputs: Vec<String>,
    /// Why equivalence is unknown, if it is not that the registers do not correspond.
    #[serde(skip)]
    obstacle: Option<String>,
}

/// One flip-flop of a [`Verification`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct VerifiedFlipFlop {
    /// Its name.
    pub name: String,
    /// What becomes of an upset in what stores it.
    pub protection: Protection,
    /// The proof that it is corrected, if certificates were asked for.
    #[serde(flatten)]
    pub certificate: Option<crate::CertificateFiles>,
}

/// Proves that a hardened design equals its original, and which flip-flops it protects.
///
/// ```
/// use flow::{Check, Context, Design, Required, VerifyRequest};
/// # let file = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/counter.v");
///
/// // A design equals itself, but protects nothing.
/// let mut request = VerifyRequest::new(Design::new([file]), file);
/// request.required = Required::All;
/// let result = flow::verify(&request, &Context::default())?;
/// assert_eq!((result.equivalent, result.check), (Some(true), Check::Failed));
/// # Ok::<(), flow::Error>(())
/// ```
///
/// # Errors
/// A design or the plan is unreadable, or the designs have different ports. A check that fails is
/// no error.
pub fn verify(request: &VerifyRequest, context: &Context) -> Result<Verification, Error> {
    let context = &context.for_one_call();
    let files = [std::slice::from_ref(&request.hardened), &request.more_hardened].concat();
    let design = request.original.finding_same(Same::WherePresent);
    let pair = Pair::with_arrays(&design, &files, context)?;
    let can_be_expanded = pair.can_be_expanded();
    let mut attempt = Attempt::new(request, pair, context);
    // Around kept memories, only a proof is an answer.
    let is_proved = attempt.as_ref().is_ok_and(|own| own.proof.equivalence == Equivalence::Proved);
    if can_be_expanded && !is_proved {
        attempt = Attempt::new(request, Pair::expanded(&design, &files, context)?, context);
    }
    conclude(request, &files, attempt?, context)
}

/// The proof for one reading of both designs.
struct Attempt {
    pair: Pair,
    /// For each flip-flop of the original, and then for each of its memories.
    is_required: Vec<bool>,
    /// The memories that must have a code, if only one that detects.
    checked_memories: Vec<String>,
    proof: Proof,
}

impl Attempt {
    fn new(request: &VerifyRequest, pair: Pair, context: &Context) -> Result<Self, Error> {
        let original = &pair.original;
        let mut options = request.options();
        let units = original.stored_bits() + original.memories().len();
        let mut is_required = vec![request.required == Required::All; units];
        let mut checked_memories = Vec::new();
        if let Required::Plan(path) = &request.required {
            let Listed { names, units, aliases } = Listed::new(original, |_| true);
            let plan = plan_file::read(path, &names, &aliases)?;
            options.copied_nets = plan.copied_nets;
            checked_memories = plan.checked_memories;
            for (unit, is_listed) in units.into_iter().zip(plan.listed) {
                is_required[unit] |= is_listed;
            }
        }
        options.certificates = request.certificates.is_some();
        request.certificates.as_deref().map(make_folder).transpose()?;
        let proof = prove_quietly(original, &pair.hardened, options, context)?;
        Ok(Self { pair, is_required, checked_memories, proof })
    }
}

fn conclude(
    request: &VerifyRequest,
    files: &[PathBuf],
    attempt: Attempt,
    context: &Context,
) -> Result<Verification, Error> {
    let Attempt { pair: Pair { original, hardened }, is_required, checked_memories, mut proof } =
        attempt;
    // A verdict holds of the designs even where their circuits are approximate, so that is no doubt.
    context.warn_of_all(original.warnings());
    let is_new = |warning: &&Diagnostic| {
        original.warnings().iter().all(|known| known.message() != warning.message())
    };
    for warning in hardened.warnings().iter().filter(is_new) {
        context.warn(&format!("in the second design: {warning}"));
    }
    warn_of_proof(&original, &proof, context);
    let certified = VerifiedFiles::write(request.certificates.as_deref(), &proof)?;
    let is_planned = |unit: usize| is_required[unit] && request.required != Required::All;
    let Listed { names, units, .. } =
        Listed::new(&original, |unit| proof.protection[unit].holds() || is_planned(unit));
    let required: Vec<bool> = units.iter().map(|&unit| is_required[unit]).collect();
    proof.protection = units.iter().map(|&unit| proof.protection[unit]).collect();
    let memories = original.memories().iter().map(|cut| cut.name.clone());
    let codes: BTreeMap<String, MemoryProtection> =
        memories.zip(proof.memories.iter().copied()).collect();
    let has_code =
        |name: &String| codes.get(name).is_some_and(|&code| code != MemoryProtection::None);
    let unchecked: Vec<String> =
        checked_memories.into_iter().filter(|name| !has_code(name)).collect();
    let check = match Check::of(&proof, &required) {
        Check::Passed if !unchecked.is_empty() => Check::Failed,
        check => check,
    };

    let named = |wanted: &dyn Fn(usize, Protection) -> bool| {
        let indices = (0..names.len()).filter(|&index| wanted(index, proof.protection[index]));
        indices.map(|index| names[index].clone()).collect::<Vec<_>>()
    };
    let (equivalent, witness) = match &proof.equivalence {
        Equivalence::Proved => (Some(true), None),
        Equivalence::Refuted(witness) => (Some(false), Some(witness.clone())),
        _ => (None, None),
    };
    let own_inputs = || original.inputs().iter().map(|input| input.name.clone()).collect();
    let inputs =
        witness.as_ref().and_then(|witness| witness.input_order.clone()).unwrap_or_else(own_inputs);
    let row = |(name, &protection): (&String, _)| VerifiedFlipFlop {
        name: name.clone(),
        protection,
        certificate: certified.of(protection),
    };
    Ok(Verification {
        header: Header::new(context.seed),
        warnings: context.warnings(),
        doubts: context.doubts(),
        original: request.original.files.iter().map(path_text).collect(),
        hardened: path_text(&request.hardened),
        hardened_files: files.iter().map(path_text).collect(),
        conflicts: request.conflicts,
        equivalent,
        certificate: certified.equivalence.clone(),
        witness,
        protected: named(&|_, verdict| verdict.holds()),
        unprotected: named(&|_, verdict| !verdict.holds()),
        assumed: named(&|_, verdict| verdict == Protection::Assumed),
        missing: [named(&|index, verdict| required[index] && !verdict.holds()), unchecked].concat(),
        added: proof.added.iter().map(|(name, protection)| row((name, protection))).collect(),
        lost_redundancy: proof.lost_redundancy.clone(),
        alarms: proof.alarms.clone(),
        obstacle: proof.obstacle.clone(),
        assumed_initial_values: proof.assumed_initial_values,
        memory_protection: codes,
        flip_flops: names.iter().zip(&proof.protection).map(row).collect(),
        check,
        design: original.netlist().name().to_owned(),
        all_clock_ratios: [&original, &hardened].iter().any(|circuit| circuit.timing().is_some()),
        inputs,
    })
}

/// Runs the proof, and warns of replicas that do not protect.
pub(crate) fn prove(
    original: &Circuit,
    hardened: &Circuit,
    options: verification::Options,
    context: &Context,
) -> Result<Proof, Error> {
    let proof = prove_quietly(original, hardened, options, context)?;
    warn_of_proof(original, &proof, context);
    Ok(proof)
}

pub(crate) fn prove_quietly(
    original: &Circuit,
    hardened: &Circuit,
    mut options: verification::Options,
    context: &Context,
) -> Result<Proof, Error> {
    options.seed = context.seed;
    options.progress = context.progress.clone();
    Ok(context.stage("proving", || verification::verify(original, hardened, &options))?)
}

pub(crate) fn warn_of_proof(original: &Circuit, proof: &Proof, context: &Context) {
    context.warn_of_all(&proof.warnings);
    let broken: Vec<String> = (proof.protection.iter().enumerate().take(original.stored_bits()))
        .filter(|(_, verdict)| matches!(verdict, Protection::Exposed | Protection::Lingers))
        .map(|(index, _)| original.netlist().flip_flop_name(index))
        .collect();
    if !broken.is_empty() {
        let cause = format!("the replicas of {} do not protect", words::some_names(broken));
        context.warn(&Diagnostic::new(cause).with_help("check the voters and their feedback"));
    }
    if !proof.added.is_empty() {
        let names = words::some_names(proof.added.iter().map(|(name, _)| name));
        context.doubt(&format!("the second design adds {names}, whose upsets are not masked"));
    }
    if !proof.lost_redundancy.is_empty() {
        let names = words::some_names(&proof.lost_redundancy);
        let lost = Diagnostic::new(format!("the second design has lost the redundancy of {names}"));
        context.doubt(&lost.with_help("mark the copies so that synthesis keeps them"));
    }
    if let Some(obstacle) = &proof.obstacle {
        context.warn(&format!("equivalence is unknown: {obstacle}"));
    }
    if !proof.unflagged.is_empty() {
        let names = words::some_names(&proof.unflagged);
        context.doubt(&format!("an upset of {names} is not proved to raise the error output"));
    }
}
