//! Verilog: a native reader for netlists and simple RTL, and a writer.
//!
//! Text passes through `lexer`, `preprocessor` and `parse` into the `ast`. Each module that the top
//! uses then goes through `elaborate`, once for each set of parameters.

mod ast;
mod attributes;
mod elaborate;
mod keywords;
mod lexer;
mod literal;
mod parse;
mod preprocessor;
mod read;
mod write;

use base::Diagnostic;

pub(super) use lexer::is_plain_identifier;
pub(crate) use read::Modules;
pub(super) use read::read;
pub(super) use write::write;

use crate::ir::ids::Location;

pub(super) const TRI_STATE: &str = "this can drive z, and tri-state logic is not modelled";

/// Why the native reader cannot go on.
enum Stop {
    Error(Diagnostic),
    /// A construct that may be sound, and that Yosys may know.
    Unsupported(Location, String),
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Self {
        Self::Error(error)
    }
}

type Outcome<T> = Result<T, Stop>;
