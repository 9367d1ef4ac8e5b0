//! The flags that say which machine runs.

use std::path::Path;

use base::{Diagnostic, files};
use clap::ArgGroup;
use relyfsm::{Alphabet, Controller, DEFAULT_STATE_LIMIT, Error, Input, Machine};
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
    /// Also count the wrong outputs of a KISS2 machine, and the errors that they mask
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    outputs: bool,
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

/// What runs.
pub enum Subject {
    Table(Machine),
    /// A KISS2 machine whose outputs count, or whose table would be too large.
    Cubes(Controller),
}

impl Subject {
    pub fn table(&self) -> Option<&Machine> {
        match self {
            Self::Table(machine) => Some(machine),
            Self::Cubes(_) => None,
        }
    }

    /// The table, for a flag that needs one.
    pub fn table_for(&self, flag: &str) -> Result<&Machine, Diagnostic> {
        self.table().ok_or_else(|| needs_table(flag))
    }

    /// The numbers of states and of accepting states, and the alphabet.
    pub fn size(&self) -> (usize, usize, String) {
        match self {
            Self::Table(own) => {
                (own.state_count(), own.accepting_count(), own.alphabet().to_string())
            }
            Self::Cubes(own) => {
                (own.state_count(), own.accepting_count(), format!("bits:{}", own.input_bits()))
            }
        }
    }
}

fn needs_table(flag: &str) -> Diagnostic {
    Diagnostic::new(format!("{flag} needs a table, and this machine is held as cubes"))
        .with_help("that is so with --outputs, and if it tells apart too many inputs")
}

impl MachineArgs {
    /// Makes the machine, and exports it if that was asked for.
    pub fn build(&self, input: Option<&Input>, context: &Context) -> Result<Subject, Failure> {
        for (is_stray, cause) in [
            (self.mismatches.is_some() && self.motif.is_empty(), "--mismatches goes with --motif"),
            (self.outputs && self.machine.is_none(), "--outputs goes with a KISS2 --machine"),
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
        let mut machine = match &self.machine {
            None => self.compile(input, context)?,
            Some(file) => match self.read(file)? {
                Subject::Table(machine) => machine,
                Subject::Cubes(controller) => return self.prepare(controller, context),
            },
        };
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
        Ok(Subject::Table(machine))
    }

    fn read(&self, file: &str) -> Result<Subject, Error> {
        let as_cubes = || Controller::read(file, self.state_limit).map(Subject::Cubes);
        if self.outputs {
            return as_cubes();
        }
        match Machine::read(file, self.state_limit) {
            Err(limit @ Error::Limit(_)) if self.export.is_none() => as_cubes().or(Err(limit)),
            table => table.map(Subject::Table),
        }
    }

    fn prepare(&self, mut controller: Controller, context: &Context) -> Result<Subject, Failure> {
        if self.first_hit || self.export.is_some() {
            return Err(needs_table(if self.first_hit { "--first-hit" } else { "--export" }).into());
        }
        controller.warnings().iter().for_each(|warning| context.warn(warning));
        self.accept.iter().try_for_each(|state| controller.accept(state))?;
        Ok(Subject::Cubes(controller))
    }

    fn compile(&self, input: Option<&Input>, context: &Context) -> Result<Machine, Failure> {
        let limit = self.state_limit;
        let any_of = |patterns: &[String], compile: &dyn Fn(&str) -> Result<Machine, Error>| {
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
