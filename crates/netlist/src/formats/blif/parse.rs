//! Splits BLIF files into models, and those into lines of words.

use std::path::{Path, PathBuf};

use base::Diagnostic;
use typed_arena::Arena;

use crate::design::Files;
use crate::ir::ids::Location;

pub(super) struct Line<'a> {
    pub(super) at: Location,
    /// Never empty.
    pub(super) words: &'a [&'a str],
}

pub(super) struct ModelText<'a> {
    pub(super) name: &'a str,
    pub(super) at: Location,
    pub(super) lines: Vec<Line<'a>>,
}

/// The models of a file, and then of the files that it searches.
pub(super) fn models<'a>(
    files: &'a Files,
    store: &'a Arena<&'a str>,
    path: &Path,
) -> Result<Vec<ModelText<'a>>, Diagnostic> {
    let mut models = Vec::new();
    let (mut waiting, mut seen) = (vec![path.to_owned()], Vec::new());
    while let Some(path) = waiting.pop() {
        let identity = path.canonicalize().unwrap_or_else(|_| path.clone());
        if !seen.contains(&identity) {
            seen.push(identity);
            split(files, store, &path, &mut models, &mut waiting)?;
        }
    }
    Ok(models)
}

fn split<'a>(
    files: &'a Files,
    store: &'a Arena<&'a str>,
    path: &Path,
    models: &mut Vec<ModelText<'a>>,
    searched: &mut Vec<PathBuf>,
) -> Result<(), Diagnostic> {
    let (file, source) = files.read(path)?;
    let (mut is_open, mut skip_to, mut last) = (false, None, Location { file, line: 0 });
    for line in lines(file, source.text(), store) {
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

fn lines<'a>(
    file: u32,
    text: &'a str,
    store: &'a Arena<&'a str>,
) -> impl Iterator<Item = Line<'a>> {
    let (mut physical, mut words) = ((1..).zip(text.lines()), Vec::new());
    std::iter::from_fn(move || {
        let mut at = Location { file, line: 0 };
        for (number, text) in physical.by_ref() {
            if words.is_empty() {
                at.line = number;
            }
            let text = text[..text.bytes().take_while(|&byte| byte != b'#').count()].trim_end();
            match text.strip_suffix('\\').unwrap_or(text) {
                text if text.is_ascii() => words.extend(text.split_ascii_whitespace()),
                text => words.extend(text.split_whitespace()),
            }
            if !text.ends_with('\\') && !words.is_empty() {
                break;
            }
        }
        (!words.is_empty()).then(|| Line { at, words: store.alloc_extend(words.drain(..)) })
    })
}
