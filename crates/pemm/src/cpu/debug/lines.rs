//! The line table.

use std::ops::Range;
use std::path::PathBuf;

use gimli::{Dwarf, Unit};
use rustc_hash::FxHashMap;

use super::{Reader, holding};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SourceLine<'a> {
    /// As the compiler was given it.
    pub file: &'a str,
    /// With the folder in which the compiler ran.
    pub path: &'a str,
    pub line: u32,
}

#[derive(Default)]
pub(super) struct Lines {
    /// Each file's name and path.
    files: Vec<(String, String)>,
    /// By address: instructions, their file and their line.
    rows: Vec<(Range<u32>, usize, u32)>,
}

impl Lines {
    pub fn read(
        dwarf: &Dwarf<Reader>,
        units: &[Unit<Reader>],
        is_code: &dyn Fn(u64) -> bool,
    ) -> gimli::Result<Self> {
        let mut lines = Self::default();
        for unit in units {
            let Some(program) = unit.line_program.clone() else { continue };
            let mut files = FxHashMap::default();
            let mut rows = program.rows();
            // A row lasts until the next of its sequence. Sequences of dropped functions are skipped.
            let mut open: Option<(u64, usize, u32)> = None;
            let mut is_kept = None;
            while let Some((_, row)) = rows.next_row()? {
                if let Some((start, file, line)) = open.take().filter(|open| open.0 < row.address())
                {
                    lines.rows.push((start as u32..row.address() as u32, file, line));
                }
                if row.end_sequence() {
                    is_kept = None;
                } else if *is_kept.get_or_insert_with(|| is_code(row.address()))
                    && let Some(line) = row.line()
                {
                    let file = *files.entry(row.file_index()).or_insert_with(|| {
                        lines.files.push(
                            file_of(dwarf, unit, row.file_index())
                                .unwrap_or_else(|| ("?".into(), "?".into())),
                        );
                        lines.files.len() - 1
                    });
                    open = Some((row.address(), file, line.get() as u32));
                }
            }
        }
        lines.rows.sort_by_key(|row| row.0.start);
        Ok(lines)
    }

    pub fn at(&self, pc: u32) -> Option<SourceLine<'_>> {
        let &(_, file, line) = holding(&self.rows, pc, |row| &row.0)?;
        let (file, path) = &self.files[file];
        Some(SourceLine { file, path, line })
    }
}

/// The name and the path of one of a unit's files.
pub(super) fn file_of(
    dwarf: &Dwarf<Reader>,
    unit: &Unit<Reader>,
    index: u64,
) -> Option<(String, String)> {
    let header = unit.line_program.as_ref()?.header();
    let file = header.file(index)?;
    let text = |value| Some(dwarf.attr_string(unit, value).ok()?.to_string_lossy().into_owned());
    // Folder 0 is the compiler's own.
    let folder = file.directory(header).filter(|_| file.directory_index() != 0).and_then(text);
    let name = PathBuf::from(folder.unwrap_or_default()).join(text(file.path_name())?);
    let working_folder = unit.comp_dir.map(|folder| folder.to_string_lossy().into_owned());
    let path = PathBuf::from(working_folder.unwrap_or_default()).join(&name);
    Some((name.display().to_string(), path.display().to_string()))
}
