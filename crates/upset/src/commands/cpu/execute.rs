//! `upset cpu run`.

use std::io::{self, Write};

use pemm::RunOptions;

use super::program::{ProgramArgs, upsets};
use crate::context::Context;
use crate::outcome::{Failure, Outcome, Status};
use crate::output;

/// Run a program; its output and exit status are this command's
#[derive(Debug, clap::Args)]
#[command(after_help = "Examples:\n  upset cpu run crc.elf --stats\n  \
    upset cpu run crc.elf --fault table+8:3@30000\n  \
    upset cpu run firmware.elf --ram 0x20000000:64K --stop-after 1000000")]
pub struct Args {
    #[command(flatten)]
    program: ProgramArgs,
    /// Really invert a bit of a register, pipeline register or memory, just before a cycle
    #[arg(long, value_name = "PLACE:BIT@CYCLE")]
    fault: Vec<String>,
    /// Say on stderr how many instructions and cycles the run took
    #[arg(long)]
    stats: bool,
}

pub fn run(args: &Args, context: &Context) -> Result<Outcome, Failure> {
    let program = args.program.read()?;
    let mut options = RunOptions::default();
    options.faults = upsets(&args.fault, &program)?;
    if let Some(index) = options.faults.iter().position(|fault| !fault.bits.is_power_of_two()) {
        let problem = base::Diagnostic::new("a real fault needs a bit").quoting(&args.fault[index]);
        return Err(problem.with_help("write PLACE:BIT@CYCLE, such as a0:3@100").into());
    }
    let run = args.program.with_setup(&program, |setup| {
        options.setup = setup;
        options.progress = context.progress.clone();
        pemm::run(&program, &options)
    })?;
    output::to_stdout(|out| out.write_all(&run.stdout))?;
    // There is nowhere left to report a failure of this.
    let _ = io::stderr().write_all(&run.stderr);
    run.warnings.iter().for_each(|warning| context.warn(warning));
    if args.stats {
        context.note(format!("{} instructions in {} cycles", run.instructions, run.cycles));
    }
    Ok(Outcome::silent(Status::Program(run.status?)))
}
