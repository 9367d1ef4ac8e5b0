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
    /// Search proteins for a PROSITE pattern, or with --prosite-file for the entry of this name; repeatable
    #[arg(long, value_name = "PATTERN")]
    #[serde(serialize_with = "none_one_or_several")]
    prosite: Vec<String>,
    /// A PROSITE data file
    #[arg(long, value_name = "FILE")]
    prosite_file: Option<String>,
    /// Search DNA for a motif of bases and IUPAC codes; repeatable
    #[arg(long, value_name = "LETTERS")]
    #[serde(serialize_with = "none_one_or_several")]
    motif: Vec<String>,
    /// How many letters of the motif may differ [default: 0]
    #[arg(long, value_name = "K")]
    mismatches: Option<usize>,
    /// Test a binary number, highest bit first
    #[arg(long, value_name = "N")]
    divisible_by: Option<usize>,
    /// Search for a regular expression; repeatable
    #[arg(long, value_name = "PATTERN", allow_hyphen_values = true)]
    #[serde(serialize_with = "none_one_or_several")]
    regex: Vec<String>,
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
    /// Stop searching a record at its first hit
    #[arg(long)]
    first_hit: bool,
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
            (self.mismatches.is_some() && self.motif.is_empty(), "--mismatches goes with --motif"),
            (self.alphabet.is_some() && self.regex.is_empty(), "--alphabet goes with --regex"),
            (
                self.prosite_file.is_some() && self.prosite.is_empty(),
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
        if self.first_hit {
            machine = machine.until_first_hit()?;
        }
        if let Some(path) = &self.export {
            export(&machine, Path::new(path))?;
        }
        Ok(machine)
    }

    fn compile(&self, input: Option<&Input>, context: &Context) -> Result<Machine, Failure> {
        let limit = self.state_limit;
        let any_of =
            |patterns: &[String], compile: &dyn Fn(&str) -> Result<Machine, relyfsm::Error>| {
                let machines: Result<Vec<_>, _> =
                    patterns.iter().map(|pattern| compile(pattern)).collect();
                Machine::any_of(&machines?, limit)
            };
        Ok(match self {
            Self { prosite, prosite_file: Some(file), .. } => {
                any_of(prosite, &|entry| Machine::prosite_entry(file, entry, limit))
            }
            Self { prosite, .. } if !prosite.is_empty() => {
                any_of(prosite, &|pattern| Machine::prosite(pattern, limit))
            }
            Self { motif, .. } if !motif.is_empty() => {
                any_of(motif, &|motif| Machine::motif(motif, self.mismatches.unwrap_or(0), limit))
            }
            Self { divisible_by: Some(modulus), .. } => Machine::divisible_by(*modulus, limit),
            Self { regex, .. } if !regex.is_empty() => {
                let alphabet = self.alphabet.clone().or_else(|| input.map(Input::likely_alphabet));
                any_of(regex, &|pattern| {
                    Machine::regex(pattern, alphabet.clone().unwrap_or(Alphabet::BYTES), limit)
                })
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

/// The first release had one pattern at most, and scripts read that from the settings.
fn none_one_or_several<S: serde::Serializer>(
    patterns: &[String],
    to: S,
) -> Result<S::Ok, S::Error> {
    match patterns {
        [] | [_] => patterns.first().serialize(to),
        _ => patterns.serialize(to),
    }
}

fn export(machine: &Machine, path: &Path) -> Result<(), Diagnostic> {
    match files::extension(path).as_deref() {
        Some("dot" | "gv") => files::write(path, |out| out.write_all(machine.to_dot().as_bytes())),
        Some("json") => files::write(path, |out| Ok(serde_json::to_writer(out, machine)?)),
        _ => Err(Diagnostic::new("a machine is exported as .dot or .json").in_file(path.display())),
    }
}
