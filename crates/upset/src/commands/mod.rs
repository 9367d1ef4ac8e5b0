//! The commands. Each has a module with its flags, as `Args`, and a `run`.

pub mod alloc;
pub mod approx;
pub mod convert;
pub mod cpu;
pub mod example;
pub mod fortify;
pub mod fsm;
pub mod generate;
pub mod harden;
pub mod info;
pub mod inject;
pub mod manual;
pub mod merge;
pub mod prove;
pub mod rank;
pub mod states;
pub mod verify;

use clap::Subcommand;

use crate::context::Context;
use crate::outcome::{Failure, Outcome};

#[derive(Debug, Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is one value in a process")]
pub enum Command {
    Info(info::Args),
    Convert(convert::Args),
    Rank(rank::Args),
    Prove(prove::Args),
    States(states::Args),
    Inject(inject::Args),
    Harden(harden::Args),
    Fortify(fortify::Args),
    Verify(verify::Args),
    Alloc(alloc::Args),
    Merge(merge::Args),
    Approx(approx::Args),
    Generate(generate::Args),
    Fsm(fsm::Args),
    Cpu(cpu::Args),
    Example(example::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
}

impl Command {
    pub fn run(&self, context: &Context) -> Result<Outcome, Failure> {
        match self {
            Self::Harden(args) => harden::run(args, context),
            Self::Fortify(args) => fortify::run(args, context),
            Self::Verify(args) => verify::run(args, context),
            Self::Alloc(args) => alloc::run(args, context),
            Self::Info(args) => info::run(args, context),
            Self::Prove(args) => prove::run(args, context),
            Self::States(args) => states::run(args, context),
            Self::Fsm(args) => fsm::run(args, context),
            Self::Convert(args) => convert::run(args, context),
            Self::Rank(args) => rank::run(args, context),
            Self::Inject(args) => inject::run(args, context),
            Self::Merge(args) => merge::run(args, context),
            Self::Example(args) => example::run(args, context),
            Self::Completions(args) => manual::completions(args),
            Self::Man(_) => manual::man(),
            Self::Cpu(args) => cpu::run(args, context),
            Self::Approx(args) => approx::run(args, context),
            Self::Generate(args) => generate::run(args, context),
        }
    }
}
