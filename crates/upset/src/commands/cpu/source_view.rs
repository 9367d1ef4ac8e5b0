//! A program's source, with each line shaded by its share of the failures.

use std::collections::BTreeMap;
use std::path::Path;

use pemm::Entry;
use report::{Page, format};

/// Only the files with the most failures are shown.
const MOST_FILES: usize = 20;
const FILE_BYTES: u64 = 1 << 20;
/// The paths come from the ELF file, which may name anything. Only source goes into a report.
const SOURCE_EXTENSIONS: [&str; 11] =
    ["c", "h", "cc", "cpp", "cxx", "hh", "hpp", "s", "inc", "rs", "zig"];

/// `program` is the path of the ELF file. Source that has moved is looked for beside it.
pub fn add_listings(page: &mut Page, lines: &[Entry], program: &str) {
    // For each file's name and path: the share of each line.
    let mut files = BTreeMap::<(&str, &str), BTreeMap<usize, f64>>::new();
    for entry in lines {
        let Some(((name, line), path)) = entry.name.rsplit_once(':').zip(entry.location.as_deref())
        else {
            continue;
        };
        files
            .entry((name, path))
            .or_default()
            .extend(line.parse().ok().map(|line| (line, entry.share.value())));
    }
    let mut files: Vec<_> = files
        .into_iter()
        .map(|(file, shares)| (shares.values().sum::<f64>(), file, shares))
        .collect();
    files.sort_by(|a, b| b.0.total_cmp(&a.0));

    let folder = Path::new(program).parent().unwrap_or(Path::new(""));
    let mut missing = Vec::new();
    for (share, (name, path), shares) in files.into_iter().take(MOST_FILES) {
        let base_name = Path::new(name).file_name().unwrap_or_default();
        let places = [path.into(), folder.join(name), folder.join(base_name)];
        // A file with too few lines is not the one that was compiled.
        let last = shares.keys().last().copied().unwrap_or(0);
        let Some(text) = places
            .iter()
            .find_map(|place| read_source(place).filter(|text| text.lines().count() >= last))
        else {
            missing.push(name);
            continue;
        };
        page.heading(format!("{name}: {} of the failures in registers", format::percent(share)));
        page.listing(
            text.lines()
                .zip(1..)
                .map(|(line, number)| (line.to_owned(), shares.get(&number).copied())),
        );
    }
    if !missing.is_empty() {
        page.note(format!("The source of {} was not found.", base::words::some_names(missing)));
    }
}

fn read_source(path: &Path) -> Option<String> {
    let is_source = base::files::extension(path)
        .is_some_and(|extension| SOURCE_EXTENSIONS.contains(&&*extension));
    let is_small_file =
        path.metadata().is_ok_and(|file| file.is_file() && file.len() <= FILE_BYTES);
    if !is_source || !is_small_file {
        return None;
    }
    Some(String::from_utf8_lossy(&base::files::read(path).ok()?).into_owned())
}
