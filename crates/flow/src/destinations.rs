//! Finding files that cannot or must not be written, before the work and not after it.

use std::path::{Path, PathBuf};

use base::{Diagnostic, files};

pub fn is_verilog(path: &Path) -> bool {
    matches!(files::extension(path).as_deref(), Some("v" | "sv" | "vg"))
}

/// Refuses a format in which no design is written.
pub fn check_design_file(path: &Path) -> Result<(), Diagnostic> {
    let extension = files::extension(path);
    if is_verilog(path) || matches!(extension.as_deref(), Some("blif" | "bench" | "aig" | "aag")) {
        return Ok(());
    }
    let problem = Diagnostic::new("the hardened design is written as .v, .blif or .bench");
    Err(problem.in_file(path.display()))
}

/// The command guards all that it reads. For a library's caller, these are the likely slips.
pub fn will_write_apart<'a>(
    inputs: impl Iterator<Item = &'a PathBuf>,
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<(), Diagnostic> {
    let place = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let mut taken: Vec<_> = inputs.map(|path| place(path)).collect();
    for path in outputs {
        files::will_write(path)?;
        if taken.contains(&place(path)) {
            let problem =
                Diagnostic::new("this file is an input or another output of this command");
            return Err(problem.in_file(path.display()));
        }
        taken.push(place(path));
    }
    Ok(())
}
