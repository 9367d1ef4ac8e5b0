//! `upset verify`.

use std::path::PathBuf;

use base::Diagnostic;
use flow::{Required, Verification, VerifyRequest};
use sfc_alloc::verification;

use crate::context::Context;
use crate::design::ReadArgs;
use crate::outcome::{Failure, FlowAnswer, Outcome};

/// Prove that a hardened design equals its original, and masks single upsets
#[derive(Debug, clap::Args)]
#[command(override_usage = "upset verify [OPTIONS] <ORIGINAL>... <HARDENED>
       upset verify [OPTIONS] <ORIGINAL>... --hardened <FILE>...")]
#[command(after_help = "Examples:
  upset verify core.sv alu.sv --hardened hardened/core.sv hardened/alu.sv
  upset verify design.v hardened.v
  upset verify design.v after_synthesis.v --require-protected plan.txt")]
pub struct Args {
    /// The design before hardening, and last the hardened one; Verilog may span several files
    #[arg(value_name = "FILES", required_unless_present = "file_lists")]
    files: Vec<PathBuf>,
    /// The hardened design as several files, or as a list FILE.f; the others are then all the original's
    #[arg(long, value_name = "FILE", num_args = 1..)]
    hardened: Vec<PathBuf>,
    /// Fail unless all flip-flops are protected, or those in a file from `harden --plan`
    #[arg(long, value_name = "all|PLAN")]
    require_protected: Option<PathBuf>,
    /// A library cell that is taken to resist upsets by itself; repeatable
    #[arg(long, value_name = "CELL")]
    hardened_cell: Vec<String>,
    /// The conflicts after which one SAT question is given up
    #[arg(long, value_name = "N", default_value_t = verification::Options::default().conflicts)]
    conflicts: u64,
    /// Write AIGER miters and witness circuits for equivalence and correction, for Certifaiger
    #[arg(long, value_name = "FOLDER")]
    certificates: Option<PathBuf>,
    #[command(flatten)]
    reading: ReadArgs,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let (original, hardened) = match &args.hardened[..] {
        [] => args.files.split_at(args.files.len().saturating_sub(1)),
        hardened => (&args.files[..], hardened),
    };
    let has_original = !original.is_empty() || !args.reading.file_lists.is_empty();
    let ([first, more @ ..], true) = (hardened, has_original) else {
        return Err(Diagnostic::new("give the original design, and then the hardened one").into());
    };
    let mut request = VerifyRequest::new(args.reading.design(original), first);
    request.more_hardened = more.to_vec();
    request.required = match &args.require_protected {
        None => Required::None,
        Some(word) if word.as_os_str() == "all" => Required::All,
        Some(plan) => Required::Plan(plan.clone()),
    };
    request.hardened_cells = args.hardened_cell.clone();
    request.conflicts = args.conflicts;
    request.certificates = args.certificates.clone();
    let result = flow::verify(&request, context)?;
    let status = result.check.into();
    Ok(Outcome::of(FlowAnswer { result, page: Verification::page, is_shard: false })
        .with_status(status))
}
