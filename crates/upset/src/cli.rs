//! From the command line to an exit status.

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::process::ExitCode;

use base::Diagnostic;
use clap::{Args, Parser};
use probmodel::{Confidence, DEFAULT_SEED};

use crate::commands::Command;
use crate::context::Context;
use crate::outcome::{Failure, Outcome, Status};
use crate::output::{self, OutputArgs};
use crate::terminal::Audience;

/// Find the bits that matter under soft errors, harden them within a budget, and prove the result.
#[derive(Debug, Parser)]
#[command(name = "upset", version, max_term_width = 100, after_help = AFTER_HELP)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    common: CommonArgs,
}

const AFTER_HELP: &str = "\
Examples:
  upset rank design.v --report ranking.html
  upset harden design.v --budget 30% -o hardened.v
  upset verify design.v hardened.v

Exit status: 0 done; 1 a check failed; 2 bad usage or input; 3 a limit left no answer.";

#[derive(Debug, Args)]
#[command(next_help_heading = "Everywhere", next_display_order = 900)]
struct CommonArgs {
    /// The same seed gives the same answer, on any machine and with any number of threads
    #[arg(long, global = true, value_name = "N", default_value_t = DEFAULT_SEED)]
    seed: u64,
    /// The level of statistical intervals
    #[arg(long, global = true, value_name = "LEVEL", default_value_t)]
    confidence: Confidence,
    /// How many threads work [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = thread_count)]
    threads: Option<NonZeroUsize>,
    /// No progress and no warnings on stderr
    #[arg(long, short, global = true)]
    quiet: bool,
}

fn thread_count(text: &str) -> Result<NonZeroUsize, &'static str> {
    let count = text.parse().ok().filter(|count: &NonZeroUsize| count.get() <= 4096);
    count.ok_or("give a whole number from 1 to 4096")
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    hide_caught_panics();
    let cli = Cli::parse();
    let status = run(&cli).unwrap_or_else(|failure| {
        output::to_stderr("error", &failure.problem);
        failure.status
    });
    ExitCode::from(status.code())
}

/// The FST library panics on some damaged files. faultsim makes an error of that, and the user
/// should see only the error.
fn hide_caught_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !panic.location().is_some_and(|place| place.file().contains("fst-reader")) {
            usual(panic);
        }
    }));
}

fn run(cli: &Cli) -> Result<Status, Failure> {
    crate::signals::watch();
    base::files::guard_inputs();
    // A file that the shell has opened as stdin is an input too.
    base::files::note_input("/dev/stdin".as_ref())?;
    cli.output.check()?;
    let CommonArgs { seed, confidence, threads, quiet } = cli.common;
    let audience = if quiet { Audience::QuietUser } else { Audience::User };
    let mut context = Context::new(seed, confidence, audience);
    context.has_report = cli.output.report.is_some();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, NonZeroUsize::get));
    pool.use_current_thread()
        .build_global()
        .map_err(|error| Diagnostic::new(format!("cannot start the threads: {error}")))?;
    let outcome = cli.command.run(&context)?;
    cli.output.emit(&outcome, &context)?;
    Ok(outcome.status)
}

/// Runs a command line, given without `upset`, in this process and prints nothing.
pub fn call<A: Into<OsString>>(arguments: impl IntoIterator<Item = A>) -> Result<Outcome, Failure> {
    let line = std::iter::once("upset".into()).chain(arguments.into_iter().map(Into::into));
    let cli = Cli::try_parse_from(line).map_err(|error| Diagnostic::new(error.to_string()))?;
    cli.command.run(&Context::new(cli.common.seed, cli.common.confidence, Audience::Caller))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_flags_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
