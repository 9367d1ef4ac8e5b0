//! `upset completions` and `upset man`.

use std::io::{self, Write};

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::cli::Cli;
use crate::outcome::{Failure, Outcome, Status};
use crate::output;

/// Print a shell's completion script
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  upset completions bash > ~/.local/share/bash-completion/completions/upset"
)]
pub struct CompletionsArgs {
    /// The shell
    shell: Shell,
}

/// Print the manual page
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  upset man | man -l -")]
pub struct ManArgs {}

pub fn completions(args: &CompletionsArgs) -> Result<Outcome, Failure> {
    // The generator panics if it cannot write, so it gets memory and not a pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "upset", &mut script);
    output::to_stdout(|out| out.write_all(&script))?;
    Ok(Outcome::silent(Status::Done))
}

pub fn man() -> Result<Outcome, Failure> {
    output::to_stdout(|out| {
        Man::new(Cli::command()).render(out)?;
        sections("upset", &Cli::command(), out)
    })?;
    Ok(Outcome::silent(Status::Done))
}

/// One page holds all commands, so that there is one file to install.
fn sections(path: &str, parent: &Command, out: &mut dyn Write) -> io::Result<()> {
    for command in parent.get_subcommands() {
        let (path, man) = (format!("{path} {}", command.get_name()), Man::new(command.clone()));
        let mut text = Vec::new();
        man.render_description_section(&mut text)?;
        man.render_options_section(&mut text)?;
        man.render_extra_section(&mut text)?;
        let text =
            String::from_utf8_lossy(&text).replace(".SH EXTRA", ".nf").replace(".SH ", ".SS ");
        writeln!(out, ".SH \"{}\"\n{text}.fi", path.to_uppercase())?;
        sections(&path, command, out)?;
    }
    Ok(())
}
