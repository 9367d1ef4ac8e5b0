//! File lists, as simulators take them after `-f`.

use std::path::{Path, PathBuf};

use base::{Diagnostic, Source};

use super::list_words::words;
use super::{Design, definition};

/// Lists that name each other would never end.
const MOST_LISTS: usize = 1000;
const DEEPEST: usize = 32;

/// Adds the files, folders and macros of a list to a design.
pub(super) fn add(list: &Path, design: &mut Design) -> Result<(), Diagnostic> {
    add_nested(list, design, 0, &mut 0)
}

fn add_nested(
    list: &Path,
    design: &mut Design,
    depth: usize,
    count: &mut usize,
) -> Result<(), Diagnostic> {
    let source = Source::read(list)?;
    *count += 1;
    if depth > DEEPEST || *count > MOST_LISTS {
        return Err(source.problem(0, "too many file lists: does one name itself?"));
    }
    // Tools disagree on what a relative path starts from, so both ways work.
    let locate = |name: &str| {
        let beside = list.parent().unwrap_or(Path::new("")).join(name);
        if beside.exists() { beside } else { PathBuf::from(name) }
    };
    let mut words = words(&source)?.into_iter();
    while let Some((line, word)) = words.next() {
        let problem = |message: &str| source.problem(line, message);
        let mut value = |flag: &str| match &word[flag.len()..] {
            "" => {
                words.next().map(|(_, word)| word).ok_or_else(|| problem("a value should follow"))
            }
            attached => Ok(attached.to_owned()),
        };
        let reading = &mut design.reading;
        match word.as_str() {
            "-f" | "-F" | "-c" => add_nested(&locate(&value("-f")?), design, depth + 1, count)?,
            "-v" => design.files.push(locate(&value("-v")?)),
            "-sv" | "-sverilog" | "+v2k" => {}
            _ if word.starts_with("-I") => reading.include_folders.push(locate(&value("-I")?)),
            _ if word.starts_with("-D") => {
                reading.defines.push(definition(&value("-D")?).map_err(problem)?)
            }
            _ if let Some(folders) = word.strip_prefix("+incdir+") => {
                reading.include_folders.extend(folders.split_terminator('+').map(locate));
            }
            _ if let Some(macros) = word.strip_prefix("+define+") => {
                for text in macros.split_terminator('+') {
                    reading.defines.push(definition(text).map_err(problem)?);
                }
            }
            "-y" => reading.module_folders.push(locate(&value("-y")?)),
            _ if let Some(extensions) = word.strip_prefix("+libext+") => {
                reading
                    .module_extensions
                    .extend(extensions.split_terminator('+').map(str::to_owned));
            }
            _ if word.starts_with(['-', '+']) => {
                return Err(problem(&format!("`{word}` is not supported in a file list"))
                    .with_help(
                        "list the files, with +incdir+, +define+, +libext+, -I, -D, -v, -y and -f",
                    ));
            }
            _ if !locate(&word).exists() => {
                return Err(problem(&format!("there is no file `{word}`")));
            }
            _ => design.files.push(locate(&word)),
        }
    }
    Ok(())
}
