//! `upset verify`.

use std::path::{Path, PathBuf};

use base::{Diagnostic, words};
use netlist::Circuit;
use report::{Cell, Page, Table, Tone};
use serde_json::json;
use sfc_alloc::verification::{self, Equivalence, Protection, Verification};

use crate::context::Context;
use crate::design::ReadArgs;
use crate::outcome::{Failure, Outcome, Status};
use crate::plan_file;

/// A terminal is shown a witness of up to so many cycles.
const SHORT_WITNESS: usize = 20;

/// Prove that a hardened design equals its original, and masks single upsets
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:
  upset verify design.v hardened.v
  upset verify design.v after_synthesis.v --require-protected plan.txt")]
pub struct Args {
    /// The design before hardening; Verilog may span several files
    #[arg(value_name = "ORIGINAL", required = true)]
    original: Vec<PathBuf>,
    /// The hardened design
    #[arg(value_name = "HARDENED")]
    hardened: PathBuf,
    /// Fail unless all flip-flops are protected, or those in a file from `harden --plan`
    #[arg(long, value_name = "all|PLAN")]
    require_protected: Option<PathBuf>,
    /// A library cell that is taken to resist upsets by itself; repeatable
    #[arg(long, value_name = "CELL")]
    hardened_cell: Vec<String>,
    /// The conflicts after which one SAT question is given up
    #[arg(long, value_name = "N", default_value_t = verification::Options::default().conflicts)]
    conflicts: u64,
    #[command(flatten)]
    reading: ReadArgs,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let original = args.reading.circuit(&args.original, context)?;
    let hardened = read_hardened(&args.reading, &args.hardened)?;
    let names = original.flip_flop_names();
    let required = match &args.require_protected {
        Some(plan) if plan.as_os_str() != "all" => plan_file::read(plan, &names)?,
        all => vec![all.is_some(); names.len()],
    };
    let mut options = verification::Options::default();
    (options.hardened_cells, options.conflicts) = (args.hardened_cell.clone(), args.conflicts);
    let proof = prove(&original, &hardened, options, context)?;

    let named = |wanted: &dyn Fn(usize, Protection) -> bool| -> Vec<&str> {
        (0..names.len()).filter(|&i| wanted(i, proof.protection[i])).map(|i| &*names[i]).collect()
    };
    let protected = named(&|_, verdict| verdict.holds());
    let missing = named(&|index, verdict| required[index] && !verdict.holds());
    let (equivalent, witness) = match &proof.equivalence {
        Equivalence::Proved => (Some(true), None),
        Equivalence::Refuted(witness) => (Some(false), Some(witness)),
        _ => (None, None),
    };
    let mut page = Page::new(original.netlist().name(), verdict(&proof, protected.len(), &missing));
    if let Some(witness) = witness {
        let ports = original.inputs().iter().map(|input| input.name.as_str());
        let legend = format!("Its inputs, a line for each cycle: {}.", words::some_names(ports));
        let show = |page: &mut Page| {
            page.paragraph(legend).preformatted(witness.inputs.join("\n"));
        };
        if witness.inputs.len() <= SHORT_WITNESS {
            show(&mut page);
        } else {
            page.note("--format json and --report give the inputs.").html_only(show);
        }
    }
    page.fact("start values assumed to be 0", proof.assumed_initial_values);
    if equivalent == Some(true) {
        page.table(table(&names, &proof.protection));
    }
    let verdicts = names.iter().zip(&proof.protection);
    let json = json!({
        "original": args.original.iter().map(|file| file.to_string_lossy()).collect::<Vec<_>>(),
        "hardened": args.hardened.to_string_lossy(),
        "conflicts": args.conflicts,
        "equivalent": equivalent,
        "witness": witness,
        "protected": protected,
        "unprotected": named(&|_, verdict| !verdict.holds()),
        "assumed": named(&|_, verdict| verdict == Protection::Assumed),
        "missing": missing,
        "assumed_initial_values": proof.assumed_initial_values,
        "flip_flops": verdicts.map(|(name, how)| json!({ "name": name, "protection": how })).collect::<Vec<_>>(),
    });
    Ok(Outcome::new(page, json).with_status(status(&proof, &required)))
}

/// The hardened design repeats the warnings of its original, so its own are not shown. It is one
/// file, in which parameters have their values already.
pub fn read_hardened(reading: &ReadArgs, file: &Path) -> Result<Circuit, Failure> {
    let reading = ReadArgs { file_lists: Vec::new(), parameters: Vec::new(), ..reading.clone() };
    reading.circuit(&[file.to_owned()], &Context::default())
}

/// Runs the proof, and warns of replicas that do not protect.
pub fn prove(
    original: &Circuit,
    hardened: &Circuit,
    mut options: verification::Options,
    context: &Context,
) -> Result<Verification, Failure> {
    (options.seed, options.progress) = (context.seed, context.progress.clone());
    let proof =
        context.working("proving", || verification::verify(original, hardened, &options))?;
    proof.warnings.iter().for_each(|warning| context.warn(warning));
    let broken: Vec<String> = (proof.protection.iter().enumerate())
        .filter(|(_, verdict)| matches!(verdict, Protection::Exposed | Protection::Lingers))
        .map(|(index, _)| original.netlist().flip_flop_name(index))
        .collect();
    if !broken.is_empty() {
        let cause = format!("the replicas of {} do not protect", words::some_names(broken));
        context.warn(&Diagnostic::new(cause).with_help("check the voters and their feedback"));
    }
    Ok(proof)
}

/// `required` says which flip-flops must be protected.
pub fn status(proof: &Verification, required: &[bool]) -> Status {
    let verdicts = proof.protection.iter().zip(required).filter(|&(_, &is_required)| is_required);
    match (&proof.equivalence, verdicts.map(|(&verdict, _)| verdict).max()) {
        (Equivalence::Proved, worst) if worst.is_none_or(Protection::holds) => Status::Done,
        (Equivalence::Unknown, _) | (Equivalence::Proved, Some(Protection::Unknown)) => {
            Status::NoAnswer
        }
        _ => Status::CheckFailed,
    }
}

fn verdict(proof: &Verification, protected: usize, missing: &[&str]) -> String {
    let all = words::count(proof.protection.len(), "flip-flop", "flip-flops");
    match &proof.equivalence {
        Equivalence::Proved if missing.is_empty() => {
            format!("The designs are equivalent. Protected: {protected} of {all}.")
        }
        Equivalence::Proved => format!(
            "The designs are equivalent, but protection is missing for {}.",
            words::some_names(missing)
        ),
        Equivalence::Refuted(witness) => format!(
            "The designs are not equivalent: in a replayed run, `{}` differs in cycle {}.",
            witness.output,
            witness.inputs.len() - 1
        ),
        _ => "Unknown: the registers do not correspond, yet no difference was found. \
              Retiming and recoded states are out of scope."
            .to_owned(),
    }
}

/// A verdict as a coloured word.
pub fn cell(protection: Protection) -> Cell {
    let (tone, word) = match protection {
        Protection::Corrected => (Tone::Good, "corrected"),
        Protection::Masked => (Tone::Good, "masked"),
        Protection::Removed => (Tone::Neutral, "removed"),
        Protection::Assumed => (Tone::Caution, "assumed"),
        Protection::Lingers => (Tone::Bad, "lingers"),
        Protection::Exposed => (Tone::Bad, "exposed"),
        Protection::Single => (Tone::Neutral, "single"),
        _ => (Tone::Caution, "unknown"),
    };
    Cell::status(tone, word)
}

/// Broken replicas come first, then the flip-flops that have none.
fn table(names: &[String], verdicts: &[Protection]) -> Table {
    let mut rows: Vec<(&String, Protection)> = names.iter().zip(verdicts.iter().copied()).collect();
    rows.sort_by_key(|&(_, verdict)| (verdict.holds(), verdict == Protection::Single));
    let mut table = Table::new(["name", "protected", "protection"]);
    for (name, verdict) in rows {
        table.row([name.into(), verdict.holds().into(), cell(verdict)]);
    }
    table
}
