//! Verilog: a native reader for netlists and simple RTL.
//!
//! Text passes through `lexer`, `preprocessor` and `parse` into the `ast`. Each module that the top
//! uses then goes through `elaborate`, once for each set of parameters.

mod ast;
mod attributes;
pub mod edit;
mod elaborate;
mod fills;
mod lexer;
mod literal;
mod macros;
mod parse;
mod preprocessor;
mod read;
mod rewrite;
mod search;

use base::Diagnostic;

pub(super) use fills::LONGEST_CLEARING;
pub(crate) use read::Modules;
pub(super) use read::read;
pub(super) use rewrite::Rewritten;

use crate::ir::ids::Location;
use crate::writers::verilog::keywords;
pub(super) use crate::writers::verilog::keywords::is_plain_identifier;

const MIXED_ASSIGNMENTS: &str = "this `=` follows a `<=` to the same variable: it overrides that, \
    as in synthesis, but a simulator lets the `<=` win";
pub(crate) const TRI_STATE: &str =
    "this uses z other than in one plain tri-state driver, which is not modelled";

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
