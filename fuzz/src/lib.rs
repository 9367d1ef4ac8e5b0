//! What the fuzz targets share.

use std::path::PathBuf;
use std::sync::LazyLock;

/// Writes all but the first byte to a file, with the extension that the first byte picks.
pub fn as_file<'a>(data: &[u8], extensions: &[&'a str]) -> Option<(PathBuf, &'a str)> {
    static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
    let (&choice, contents) = data.split_first()?;
    let extension = extensions[usize::from(choice) % extensions.len()];
    let path = FOLDER.path().join(format!("input.{extension}"));
    std::fs::write(&path, contents).unwrap();
    Some((path, extension))
}
