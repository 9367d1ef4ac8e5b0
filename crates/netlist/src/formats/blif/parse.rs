//! Splits BLIF files into models, and those into lines of words.

use std::path::{Path, PathBuf};

use base::Diagnostic;

use crate::design::Files;
use crate::ir::ids::Location;

pub(super) struct Line<'a> {
    pub(super) at: Location,
    /// Never empty.
    pub(super) words: Vec<&'a str>,
}

pub(super) struct ModelText<'a> {
    pub(super) name: &'a str,
    pub(super) at: Location,
    pub(super) lines: Vec<Line<'a>>,
}

/// The models of a file, and then of the files that it searches.
pub(super) fn models<'a>(files: &'a Files, path: &Path) -> Result<Vec<ModelText<'a>>, Diagnostic> {
    let mut models = Vec::new();
    let (mut waiting, mut seen) = (vec![path.to_owned()], Vec::new());
    while let Some(path) = waiting.pop() {
        let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
        if !seen.contains(&identity) {
            seen.push(identity);
            split(files, &path, &mut models, &mut waiting)?;
        }
    }
    Ok(models)
}

fn split<'a>(
    files: &'a Files,
    path: &Path,
    models: &mut Vec<ModelText<'a>>,
    searched: &mut Vec<PathBuf>,
) -> Result<(), Diagnostic> {
    let (file, source) = files.read(path)?;
    let (mut is_open, mut skip_to, mut last) = (false, None, Location { file, line: 0 });
    for line in lines(file, source.text()) {
        last = line.at;
        match line.words[0] {
            word if skip_to.is_some_and(|end| end != word) => {}
            ".end_kiss" => skip_to = None,
            ".start_kiss" => skip_to = Some(".end_kiss"),
            ".exdc" => skip_to = Some(".end"),
            ".end" => (is_open, skip_to) = (false, None),
            ".search" => {
                let folder = path.parent().unwrap_or(Path::new(""));
                let other = folder.join(line.words[1..].join(" "));
                if !other.is_file() {
                    return Err(files.problem(line.at, "the file to search does not exist"));
                }
                searched.push(other);
            }
            word => {
                if word == ".model" || !is_open {
                    let named = line.words.get(1).filter(|_| word == ".model").copied();
                    let name = named.unwrap_or(crate::formats::file_stem(source.name()));
                    models.push(ModelText { name, at: line.at, lines: Vec::new() });
                    is_open = true;
                }
                if let Some(model) = models.last_mut().filter(|_| word != ".model") {
                    model.lines.push(line);
                }
            }
        }
    }
    // The format allows it, but a file that is cut off within a table would be misread.
    if is_open {
        let problem = files.problem(last, "the file ends without `.end`: it may be cut off");
        return Err(problem.with_help("if it is complete, add a line `.end`"));
    }
    Ok(())
}

fn lines(file: u32, text: &str) -> impl Iterator<Item = Line<'_>> {
    let mut physical = (1..).zip(text.lines());
    std::iter::from_fn(move || {
        let mut line = Line { at: Location { file, line: 0 }, words: Vec::new() };
        for (number, text) in physical.by_ref() {
            if line.words.is_empty() {
                line.at.line = number;
            }
            let text = text.split('#').next().unwrap_or_default().trim_end();
            line.words.extend(text.strip_suffix('\\').unwrap_or(text).split_whitespace());
            if !text.ends_with('\\') && !line.words.is_empty() {
                break;
            }
        }
        (!line.words.is_empty()).then_some(line)
    })
}
