//! `upset cpu`: programs on a RISC-V processor.

mod characterise;
mod comparison;
mod execute;
pub mod picture;
pub mod profile;
mod profile_view;
mod program;
mod source_view;
mod track;

use clap::{Subcommand, ValueEnum};
use pemm::Granularity;

use crate::context::Context;
use crate::outcome::{Failure, Outcome};

/// Find where errors go in a RISC-V program, and what in it is vulnerable
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Run(execute::Args),
    Profile(profile::Args),
    Track(track::Args),
    #[command(alias = "characterize")]
    Characterise(Box<characterise::Args>),
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    match &args.command {
        Command::Run(args) => execute::run(args, context),
        Command::Profile(args) => profile::run(args, context),
        Command::Track(args) => track::run(args, context),
        Command::Characterise(args) => characterise::run(args, context),
    }
}

impl From<pemm::Error> for Failure {
    fn from(error: pemm::Error) -> Self {
        match error {
            pemm::Error::Input(problem) => problem.into(),
            pemm::Error::Limit(problem) => Self::limit(problem),
            _ => base::Cancelled.into(),
        }
    }
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Lanes {
    Signal,
    Byte,
    Nibble,
    Bit,
}

impl From<Lanes> for Granularity {
    fn from(lanes: Lanes) -> Self {
        match lanes {
            Lanes::Signal => Self::Signal,
            Lanes::Byte => Self::Byte,
            Lanes::Nibble => Self::Nibble,
            Lanes::Bit => Self::Bit,
        }
    }
}

/// A variant's name, as flags and JSON spell it.
fn word(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}

fn hexadecimal(address: u32) -> String {
    format!("{address:#010x}")
}
