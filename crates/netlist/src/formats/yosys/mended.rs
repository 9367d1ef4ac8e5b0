//! Lines that slang refuses, and that can be put in other words with the same meaning.

use std::path::{Path, PathBuf};

use base::Diagnostic;
use rustc_hash::FxHashMap;

use crate::design::Files;

/// Copies of the user's files, and what was changed in them.
#[derive(Default)]
pub(super) struct Mended {
    pub(super) texts: FxHashMap<PathBuf, String>,
    pub(super) warnings: Vec<Diagnostic>,
}

/// A line's index and new text, and what to tell the user.
type Edit = (usize, String, String);

impl Mended {
    /// Mends the cause of an error, if that is possible.
    pub(super) fn mend(&mut self, error: &Diagnostic, files: &Files) -> Option<()> {
        let (file, index) = (error.file()?, (error.line()? as usize).checked_sub(1)?);
        let (_, source) = files.read(Path::new(file)).ok()?;
        let text = self.texts.get(Path::new(file)).map_or(source.text(), String::as_str);
        let mut lines: Vec<&str> = text.lines().collect();
        let (index, line, note) = match error.message() {
            cause if cause.contains("during design initialization") => {
                unread_variable(&lines, index)
            }
            cause if cause.contains("after previous blocking") => {
                constant_word(lines.get(..index)?, cause.split('\'').nth(1)?)
            }
            _ => None,
        }?;
        lines[index] = &line;
        let text = lines.join("\n") + "\n";
        self.texts.insert(file.into(), text);
        self.warnings.push(source.problem(index as u32 + 1, note));
        Some(())
    }
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| !c.is_alphanumeric() && c != '_')
}

/// `logic unused = a & b;`, which some write to quieten a linter. Its value is that at power-up,
/// which slang cannot give, but nothing reads it.
fn unread_variable(lines: &[&str], index: usize) -> Option<Edit> {
    let line = lines.get(index)?;
    let name = line.trim_start().strip_prefix("logic ")?.split_once('=')?.0.trim();
    let uses = lines.iter().flat_map(|line| words(line)).filter(|&word| word == name).count();
    let note = format!("`{name}`, which nothing reads, is taken as a wire");
    (uses == 1).then(|| (index, line.replacen("logic", "wire ", 1), note))
}

/// `words[0] = '0;` in an `always_latch` whose other words get `<=`, as in a register file. Such a
/// block settles on the same values either way.
fn constant_word(before: &[&str], name: &str) -> Option<Edit> {
    let start = before.iter().rposition(|line| line.trim_start().starts_with("always"))?;
    let is_constant_word = |line: &&str| {
        let rest = line.trim().strip_prefix(name).and_then(|rest| rest.strip_prefix('['));
        rest.is_some_and(|rest| rest.trim_start_matches(|c: char| c.is_ascii_digit()) == "] = '0;")
    };
    let index = start + before[start..].iter().position(is_constant_word)?;
    let note = "this `=` is taken as `<=`, like the block's other assignments".to_owned();
    before[start]
        .contains("always_latch")
        .then(|| (index, before[index].replacen('=', "<=", 1), note))
}
