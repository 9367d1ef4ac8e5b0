//! `upset verify`.

use std::path::PathBuf;

use flow::{Required, Verification, VerifyRequest};
use sfc_alloc::verification;

use crate::context::Context;
use crate::design::ReadArgs;
use crate::outcome::{Failure, FlowAnswer, Outcome};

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
    let mut request = VerifyRequest::new(args.reading.design(&args.original), &args.hardened);
    request.required = match &args.require_protected {
        None => Required::None,
        Some(word) if word.as_os_str() == "all" => Required::All,
        Some(plan) => Required::Plan(plan.clone()),
    };
    request.hardened_cells = args.hardened_cell.clone();
    request.conflicts = args.conflicts;
    let result = flow::verify(&request, context)?;
    let status = result.check.into();
    Ok(Outcome::of(FlowAnswer { result, page: Verification::page, is_shard: false })
        .with_status(status))
}
