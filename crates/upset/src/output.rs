//! Writing an answer to stdout and to a report.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;

use base::{Diagnostic, files};
use clap::{Args, ValueEnum};
use flow::Form;
use flow::internal::SCHEMA;
use report::Terminal;
use serde_json::{Map, Value};

use crate::context::Context;
use crate::outcome::{Answer, Outcome};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Format {
    Table,
    Json,
    Csv,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Everywhere", next_display_order = 800)]
pub struct OutputArgs {
    /// The form of the result on stdout [default: table]
    #[arg(long, global = true, value_enum)]
    format: Option<Format>,
    /// Also write the result, with plots, as one self-contained page
    #[arg(long, global = true, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// How many rows of each table to show
    #[arg(long, global = true, value_name = "N", default_value_t = 20)]
    rows: usize,
}

impl OutputArgs {
    /// Finds a report that cannot be written before the work, and not after it.
    pub fn check(&self) -> Result<(), Diagnostic> {
        self.report.as_deref().map_or(Ok(()), files::will_write)
    }

    pub fn emit(&self, outcome: &Outcome, context: &Context) -> Result<(), Diagnostic> {
        let Some(answer) = &outcome.answer else { return Ok(()) };
        // Each is tried whatever happens to the other, so that the work is not lost.
        let printed = to_stdout(|out| self.print(&**answer, context, out));
        if let Some(path) = &self.report {
            let mut page = answer.page_for(Form::Html);
            page.warn_first(context.warnings());
            page.heading("Command").preformatted(command_line());
            files::write(path, |out| out.write_all(page.to_html().as_bytes()))?;
        }
        printed
    }

    fn print(&self, answer: &dyn Answer, context: &Context, out: &mut dyn Write) -> io::Result<()> {
        let usual = if answer.is_for_programs() { Format::Json } else { Format::Table };
        match self.format.unwrap_or(usual) {
            Format::Table => out.write_all(
                answer.page_for(Form::Terminal).to_terminal(&self.terminal()).as_bytes(),
            ),
            Format::Csv => out.write_all(answer.page_for(Form::Csv).to_csv().as_bytes()),
            Format::Json => {
                serde_json::to_writer_pretty(&mut *out, &document(answer.json(), context))?;
                writeln!(out)
            }
        }
    }

    fn terminal(&self) -> Terminal {
        let mut terminal = Terminal::default();
        let columns = std::env::var("COLUMNS").ok().and_then(|text| text.parse().ok());
        let measured = terminal_size::terminal_size_of(io::stdout()).map(|size| size.0.0.into());
        terminal.width = columns.or(measured).unwrap_or(terminal.width);
        terminal.rows = self.rows;
        terminal.colour = has_colour(&io::stdout());
        terminal.more_rows_hint = "(--rows N or --format csv shows them)".to_owned();
        terminal
    }
}

/// This run's command, as a shell would take it.
fn command_line() -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "%+,-./:=@_".contains(c);
    std::env::args_os().skip(1).fold("upset".to_owned(), |line, word| {
        let word = word.to_string_lossy();
        if !word.is_empty() && word.chars().all(is_plain) {
            format!("{line} {word}")
        } else {
            format!("{line} '{}'", word.replace('\'', r"'\''"))
        }
    })
}

/// An answer's JSON, with the keys that all commands share. The flow's results have their own.
pub fn document(answer: Value, context: &Context) -> Value {
    let mut object = Map::new();
    object.insert("schema".into(), SCHEMA.into());
    object.insert("seed".into(), context.seed.into());
    object.insert("warnings".into(), context.warnings().into());
    if let Value::Object(keys) = answer {
        object.extend(keys);
    }
    object.into()
}

/// Writes to stdout. A reader that has gone away, such as `head`, is no error.
pub fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Diagnostic> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Diagnostic::new(format!("cannot write the result: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn to_stderr(label: &str, problem: &dyn std::fmt::Display) {
    let (bold, plain) = if has_colour(&io::stderr()) { ("\x1b[1m", "\x1b[0m") } else { ("", "") };
    // There is nowhere left to report a failure of this.
    let _ = writeln!(io::stderr(), "{bold}{label}:{plain} {problem}");
}

fn has_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}
