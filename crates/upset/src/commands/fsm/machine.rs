//! The flags that say which machine runs.

use std::path::Path;

use base::{Diagnostic, files};
use clap::ArgGroup;
use relyfsm::{Alphabet, DEFAULT_STATE_LIMIT, Input, Machine};
use serde::Serialize;

use crate::context::Context;
use crate::design::ReadArgs;
use crate::outcome::Failure;

#[derive(Debug, Serialize, clap::Args)]
#[command(next_help_heading = "Machine")]
#[command(group = ArgGroup::new("MACHINE").required(true).args(["prosite", "motif", "divisible_by", "regex", "machine", "huffman", "design"]))]
pub struct MachineArgs {
    /// Search proteins for a PROSITE pattern, or with --prosite-file for the entry of this name
    #[arg(long, value_name = "PATTERN")]
    prosite: Option<String>,
    /// A PROSITE data file
    #[arg(long, value_name = "FILE")]
    prosite_file: Option<String>,
    /// Search DNA for a motif of bases and IUPAC codes
    #[arg(long, value_name = "LETTERS")]
    motif: Option<String>,
    /// How many letters of the motif may differ [default: 0]
    #[arg(long, value_name = "K")]
    mismatches: Option<usize>,
    /// Test a binary number, highest bit first
    #[arg(long, value_name = "N")]
    divisible_by: Option<usize>,
    /// Search for a regular expression
    #[arg(long, value_name = "PATTERN", allow_hyphen_values = true)]
    regex: Option<String>,
    /// Its symbols: binary, dna, protein, ascii, bytes or letters:abcd [default: as INPUT looks]
    #[arg(long)]
    alphabet: Option<Alphabet>,
    /// A JSON table or a KISS2 file
    #[arg(long, value_name = "FILE")]
    machine: Option<String>,
    /// Decode the Huffman code for the bytes of this file
    #[arg(long, value_name = "FILE")]
    huffman: Option<String>,
    /// The reachable states of a small design; repeat it for more files
    #[arg(long, value_name = "FILE")]
    design: Vec<String>,
    /// Make a state accepting; repeatable
    #[arg(long, value_name = "STATE")]
    accept: Vec<String>,
    /// Refuse a machine that needs more states
    #[arg(long, value_name = "N", default_value_t = DEFAULT_STATE_LIMIT)]
    state_limit: usize,
    /// Write the machine as .dot or .json; INPUT may then be left out
    #[arg(long, value_name = "FILE")]
    #[serde(skip)]
    export: Option<String>,
    #[command(flatten)]
    #[serde(skip)]
    reading: ReadArgs,
}

impl MachineArgs {
    /// Makes the machine, and exports it if that was asked for.
    pub fn build(&self, input: Option<&Input>, context: &Context) -> Result<Machine, Failure> {
        for (is_stray, cause) in [
            (self.mismatches.is_some() && self.motif.is_none(), "--mismatches goes with --motif"),
            (self.alphabet.is_some() && self.regex.is_none(), "--alphabet goes with --regex"),
            (
                self.prosite_file.is_some() && self.prosite.is_none(),
                "--prosite-file goes with --prosite",
            ),
        ] {
            if is_stray {
                return Err(Diagnostic::new(cause).into());
            }
        }
        let mut machine = self.compile(input, context)?;
        // A design's warnings were shown as it was read.
        machine
            .warnings()
            .iter()
            .filter(|_| self.design.is_empty())
            .for_each(|warning| context.warn(warning));
        self.accept.iter().try_for_each(|state| machine.accept(state))?;
        if let Some(path) = &self.export {
            export(&machine, Path::new(path))?;
        }
        Ok(machine)
    }

    fn compile(&self, input: Option<&Input>, context: &Context) -> Result<Machine, Failure> {
        let limit = self.state_limit;
        Ok(match self {
            Self { prosite: Some(entry), prosite_file: Some(file), .. } => {
                Machine::prosite_entry(file, entry, limit)
            }
            Self { prosite: Some(pattern), .. } => Machine::prosite(pattern, limit),
            Self { motif: Some(motif), .. } => {
                Machine::motif(motif, self.mismatches.unwrap_or(0), limit)
            }
            Self { divisible_by: Some(modulus), .. } => Machine::divisible_by(*modulus, limit),
            Self { regex: Some(pattern), .. } => {
                let alphabet = self.alphabet.clone().or_else(|| input.map(Input::likely_alphabet));
                Machine::regex(pattern, alphabet.unwrap_or(Alphabet::BYTES), limit)
            }
            Self { machine: Some(file), .. } => Machine::read(file, limit),
            Self { huffman: Some(file), .. } => {
                let mut counts = vec![0; 256];
                files::read(Path::new(file))?
                    .into_iter()
                    .for_each(|byte| counts[usize::from(byte)] += 1);
                counts.retain(|&count| count > 0);
                Machine::huffman(&counts, limit)
            }
            Self { design, .. } => {
                let files: Vec<_> = design.iter().map(Into::into).collect();
                Machine::from_circuit(
                    &self.reading.one_clock_design(&files).circuit(context)?,
                    limit,
                )
            }
        }?)
    }
}

fn export(machine: &Machine, path: &Path) -> Result<(), Diagnostic> {
    match files::extension(path).as_deref() {
        Some("dot" | "gv") => files::write(path, |out| out.write_all(machine.to_dot().as_bytes())),
        Some("json") => files::write(path, |out| Ok(serde_json::to_writer(out, machine)?)),
        _ => Err(Diagnostic::new("a machine is exported as .dot or .json").in_file(path.display())),
    }
}
