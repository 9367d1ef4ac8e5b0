//! Folders of modules, as simulators take them after `-y`.

use std::path::PathBuf;

use base::{Diagnostic, files};
use rustc_hash::FxHashMap;

use crate::ReadOptions;

/// The file for each name of a module. An earlier folder or extension wins.
pub(super) fn index(options: &ReadOptions) -> Result<FxHashMap<String, PathBuf>, Diagnostic> {
    let given = options.module_extensions.iter().map(|own| own.trim_start_matches('.'));
    let extensions: Vec<&str> = given.chain(["v", "sv"]).collect();
    let mut index = FxHashMap::default();
    for folder in &options.module_folders {
        let entries = folder.read_dir().map_err(|error| files::cannot_read(folder, &error))?;
        let paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
        for &extension in &extensions {
            for path in
                paths.iter().filter(|path| path.extension().is_some_and(|own| own == extension))
            {
                let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
                index.entry(name).or_insert_with(|| path.clone());
            }
        }
    }
    Ok(index)
}
