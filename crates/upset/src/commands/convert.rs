//! `upset convert`.

use std::path::PathBuf;

use netlist::{Memories, WriteOptions};
use report::Page;
use serde_json::json;

use crate::context::Context;
use crate::design::DesignArgs;
use crate::outcome::{Failure, Outcome};

/// Write a design in another format
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  upset convert design.v --lib cells.lib -o design.blif")]
pub struct Args {
    /// The file to write: .v, .blif, .bench, .aig or .aag, with or without .gz
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// In Verilog, write library cells as instances, and not as their logic
    #[arg(long)]
    keep_cells: bool,
    #[command(flatten)]
    design: DesignArgs,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    base::files::will_write(&args.output)?;
    let design = args.design.design();
    let is_verilog = matches!(base::files::extension(&args.output).as_deref(), Some("v" | "sv"));
    let arrays = if is_verilog { Memories::AllBut(Vec::new()) } else { Memories::Expanded };
    let netlist = design.keeping(arrays).netlist(context)?;
    let mut options = WriteOptions::default();
    options.library_instances = args.keep_cells;
    options.circuit = design.clocking.clone();
    let losses = netlist::write_with(&netlist, &args.output, &options)?;
    losses.iter().for_each(|loss| context.warn(loss));

    let output = args.output.display().to_string();
    let mut page = Page::new(netlist.name(), format!("The design was written to {output}."));
    page.fact("flip-flops", netlist.flip_flops().len()).fact("gates", netlist.gate_count());
    let json = json!({ "design": design, "output": output, "keep_cells": args.keep_cells });
    Ok(Outcome::new(page, json))
}
