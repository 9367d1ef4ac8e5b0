//! Lists of flip-flops that `harden` writes and `verify` reads: a name or a pattern on each line.

use std::collections::HashMap;
use std::path::Path;

use base::{Diagnostic, Pattern, Source, files};

const HEADER: &str = "# upset plan, version ";
const VERSION: u32 = 1;

/// Writes each section's names under a comment. Empty sections are left out.
pub fn write(path: &Path, sections: &[(&str, Vec<&str>)]) -> Result<(), Diagnostic> {
    files::write(path, |out| {
        writeln!(out, "{HEADER}{VERSION}")?;
        for (title, names) in sections.iter().filter(|(_, names)| !names.is_empty()) {
            writeln!(out, "# {title}")?;
            names.iter().try_for_each(|name| writeln!(out, "{name}"))?;
        }
        Ok(())
    })
}

/// Whether the file lists each of these flip-flops.
pub fn read(path: &Path, names: &[String]) -> Result<Vec<bool>, Diagnostic> {
    let source = Source::read(path)?;
    let places: HashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
    let mut listed = vec![false; names.len()];
    for (number, line) in (1..).zip(source.text().lines().map(str::trim)) {
        if let Some(&index) = places.get(line) {
            listed[index] = true;
        } else if line.strip_prefix(HEADER).is_some_and(|version| version != VERSION.to_string()) {
            return Err(source.problem(number, "a later release of upset wrote this plan"));
        } else if !line.is_empty() && !line.starts_with('#') {
            let pattern = Pattern::new(line);
            let mut matched = (0..names.len()).filter(|&i| pattern.matches(&names[i])).peekable();
            if matched.peek().is_none() {
                return Err(source.problem(number, "the original has no flip-flop of this name"));
            }
            matched.for_each(|index| listed[index] = true);
        }
    }
    Ok(listed)
}
