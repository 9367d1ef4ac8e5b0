//! Readers and writers, chosen by a file's extension.

mod bench;

use std::path::Path;

use base::{Diagnostic, Source, files};

use crate::Netlist;

/// How to read a design.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {}

/// Reads a design from its files, gzipped or not.
///
/// # Errors
/// Says in which file and line the design is unreadable or unsound.
pub fn read(paths: &[impl AsRef<Path>], _options: &ReadOptions) -> Result<Netlist, Diagnostic> {
    let [path] = paths else { return Err(Diagnostic::new("give one design file")) };
    let path = path.as_ref();
    match files::extension(path).as_deref() {
        Some("bench") => bench::read(Source::read(path)?),
        _ => Err(unknown_format(path)),
    }
}

/// Writes a design in the format that the extension names, and returns what that format lost.
///
/// # Errors
/// The format is unknown or cannot hold the design, or the file cannot be written.
pub fn write(_netlist: &Netlist, path: &Path) -> Result<Vec<Diagnostic>, Diagnostic> {
    Err(unknown_format(path))
}

fn unknown_format(path: &Path) -> Diagnostic {
    Diagnostic::new("the extension names no known format").in_file(path.display())
}

impl Netlist {
    /// Reads the text of a `.bench` file.
    ///
    /// # Errors
    /// Says in which line the design is unreadable or unsound.
    pub fn from_bench(text: &str) -> Result<Self, Diagnostic> {
        bench::read(Source::new("design.bench", text))
    }
}
