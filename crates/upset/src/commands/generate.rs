//! `upset generate`.

use std::path::PathBuf;

use approx_ptm::generate::{self, FullAdder};
use base::Diagnostic;
use clap::ValueEnum;
use report::Page;
use serde_json::json;

use crate::context::Context;
use crate::outcome::{Failure, Outcome};

const EXAMPLES: &str = "\
Examples:
  upset generate lower-or-adder --bits 16 --approximate 6 -o loa.v
  upset generate ripple-adder --cell AMA1 --bits 2 --approximate 2 --carry-in -o ama1.bench";

/// Write a well-known approximate adder or multiplier
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[arg(value_enum)]
    kind: Kind,
    /// The width of each operand
    #[arg(long, value_name = "N", default_value_t = 8)]
    bits: usize,
    /// How many of the lowest positions are approximate; 0 gives the exact circuit
    #[arg(long, value_name = "K")]
    approximate: usize,
    /// A ripple adder's approximate cell: AXA1, AXA3, AMA1, AMA2, InXA1 or InXA3
    #[arg(long, value_parser = cell, required_if_eq("kind", "ripple-adder"))]
    cell: Option<FullAdder>,
    /// Give a ripple adder a carry-in
    #[arg(long)]
    carry_in: bool,
    /// The format follows the extension
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Kind {
    /// The lowest positions use an approximate full adder
    RippleAdder,
    /// The lowest bits are ORs
    LowerOrAdder,
    /// The lowest columns of partial products are left out
    TruncatedMultiplier,
}

fn cell(text: &str) -> Result<FullAdder, &'static str> {
    let mut cells = FullAdder::APPROXIMATE.iter().copied().chain([FullAdder::Exact]);
    let found = cells.find(|cell| cell.name().eq_ignore_ascii_case(text));
    found.ok_or("give AXA1, AXA3, AMA1, AMA2, InXA1, InXA3 or exact")
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let &Args { bits, approximate, carry_in, .. } = args;
    let netlist = match (args.kind, args.cell, carry_in) {
        (Kind::RippleAdder, Some(cell), _) => {
            generate::ripple_adder(bits, cell, approximate, carry_in)
        }
        (Kind::LowerOrAdder, None, false) => generate::lower_or_adder(bits, approximate),
        (Kind::TruncatedMultiplier, None, false) => {
            generate::truncated_multiplier(bits, approximate)
        }
        _ => Err(Diagnostic::new("--cell and --carry-in are for a ripple-adder")),
    }?;
    let losses = netlist::write(&netlist, &args.output)?;
    losses.iter().for_each(|loss| context.warn(loss));
    let (name, file, gates) = (netlist.name(), args.output.to_string_lossy(), netlist.gate_count());
    let mut page = Page::new(name, format!("The circuit was written to {file}."));
    page.fact("gates", gates);
    Ok(Outcome::new(page, json!({ "circuit": name, "file": file, "gates": gates })))
}
