//! The flags that say how to read a design.

use std::path::PathBuf;

use clap::Args;
use netlist::{Circuit, CircuitOptions, Netlist, ReadOptions};
use serde_json::{Value, json};

use crate::context::Context;
use crate::outcome::Failure;

/// A design: its files, and how to read them.
#[derive(Clone, Debug, Args)]
pub struct DesignArgs {
    /// The design: .bench, BLIF, AIGER, Verilog, SystemVerilog or Yosys JSON, gzipped or not
    #[arg(value_name = "DESIGN", required = true)]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: ReadArgs,
}

impl DesignArgs {
    pub fn netlist(&self, context: &Context) -> Result<Netlist, Failure> {
        self.reading.netlist(&self.files, context)
    }

    pub fn circuit(&self, context: &Context) -> Result<Circuit, Failure> {
        self.reading.circuit(&self.files, context)
    }

    /// For a result's JSON.
    pub fn settings(&self) -> Value {
        let files: Vec<_> = self.files.iter().map(|file| file.to_string_lossy()).collect();
        let ReadArgs { clock, single_clock } = &self.reading;
        json!({ "files": files, "clock": clock, "single_clock": single_clock })
    }
}

#[derive(Clone, Debug, Default, Args)]
#[command(next_help_heading = "Design")]
pub struct ReadArgs {
    /// The clock [default: traced from the flip-flops]
    #[arg(long, value_name = "PORT")]
    pub clock: Option<String>,
    /// Accept several clocks, both edges and latches, as if all stored on one edge
    #[arg(long)]
    pub single_clock: bool,
}

impl ReadArgs {
    /// Any design that parses. Its warnings are shown.
    pub fn netlist(&self, files: &[PathBuf], context: &Context) -> Result<Netlist, Failure> {
        let netlist = self.read(files)?;
        netlist.warnings().iter().for_each(|warning| context.warn(warning));
        Ok(netlist)
    }

    /// A design that analyses accept. Its warnings are shown.
    pub fn circuit(&self, files: &[PathBuf], context: &Context) -> Result<Circuit, Failure> {
        let circuit = Circuit::with_options(self.read(files)?, &self.circuit_options())?;
        circuit.warnings().iter().for_each(|warning| context.warn(warning));
        Ok(circuit)
    }

    pub fn circuit_options(&self) -> CircuitOptions {
        let mut options = CircuitOptions::default();
        options.clock.clone_from(&self.clock);
        options.single_clock = self.single_clock;
        options
    }

    fn read(&self, files: &[PathBuf]) -> Result<Netlist, Failure> {
        Ok(netlist::read(files, &ReadOptions::default())?)
    }
}
