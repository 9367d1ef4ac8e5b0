//! The folder in which Yosys finds its script, and harmless names for the user's paths.

use std::path::Path;

use base::{Diagnostic, Source, cleanup};
use tempfile::TempDir;

fn is_harmless(path: &str) -> bool {
    !path.starts_with(['-', '+', '~'])
        && path.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_./-:+~@".contains(&byte))
        && !path.ends_with(':')
}

/// A temporary folder with the script, and stand-ins for the paths that it cannot name.
pub(super) struct Stage {
    _folder: TempDir,
    _listed: cleanup::Temporary,
    pub(super) path: String,
    /// Each stand-in, with the user's path.
    aliases: Vec<(String, String)>,
}

impl Stage {
    pub(super) fn new(program: &Path) -> Result<Self, Diagnostic> {
        // The WebAssembly build has a /tmp of its own.
        let system = std::env::temp_dir();
        let is_usable =
            is_harmless(&system.to_string_lossy()) && !program.to_string_lossy().contains("yowasp");
        let parent = if is_usable { system.as_path() } else { Path::new(".") };
        let folder = tempfile::Builder::new().prefix("upset-").tempdir_in(parent);
        let folder =
            folder.map_err(|e| Diagnostic::new(format!("cannot make a folder for Yosys: {e}")))?;
        let name = folder.path().file_name().unwrap_or_default();
        let path = format!("{}/{}", parent.display(), name.display());
        Ok(Self {
            _listed: cleanup::Temporary::new(folder.path()),
            _folder: folder,
            path,
            aliases: Vec::new(),
        })
    }

    pub(super) fn write(&self, name: &str, text: &str) -> Result<String, Diagnostic> {
        let path = format!("{}/{name}", self.path);
        std::fs::write(&path, text).map(|()| path).map_err(|error| {
            Diagnostic::new(format!("cannot write a file for Yosys: {error}")).in_file(&self.path)
        })
    }

    /// A harmless path to a folder.
    pub(super) fn folder(&mut self, folder: &Path) -> Result<String, Diagnostic> {
        let name =
            if folder.as_os_str().is_empty() { ".".into() } else { folder.display().to_string() };
        if is_harmless(&name) {
            return Ok(name);
        }
        let link = format!("{}/folder{}", self.path, self.aliases.len());
        #[cfg(unix)]
        let made = std::path::absolute(folder).and_then(|to| std::os::unix::fs::symlink(to, &link));
        #[cfg(not(unix))]
        let made = Err(std::io::Error::other("its name has special characters"));
        made.map_err(|e| {
            Diagnostic::new(format!("cannot pass this folder to Yosys: {e}")).in_file(&name)
        })?;
        self.aliases.push((format!("{link}/"), format!("{name}/")));
        Ok(link)
    }

    /// A harmless path to a file, or to a copy if Yosys could not name or decode it.
    pub(super) fn file(&mut self, path: &Path) -> Result<String, Diagnostic> {
        let (source, name) =
            (Source::read(path)?, path.file_name().unwrap_or_default().to_string_lossy());
        let is_plain = std::fs::read(path).is_ok_and(|bytes| bytes == source.text().as_bytes());
        if is_plain && is_harmless(&name) {
            return Ok(format!("{}/{name}", self.folder(path.parent().unwrap_or(Path::new("")))?));
        }
        let copy = self.write(&format!("copy{}.v", self.aliases.len()), source.text())?;
        self.aliases.push((copy.clone(), source.name().to_owned()));
        Ok(copy)
    }

    /// A text from Yosys, with the user's paths for their stand-ins.
    pub(super) fn restore(&self, text: &str) -> String {
        let restored = |text: String, (alias, own): &(String, String)| text.replace(alias, own);
        self.aliases.iter().fold(text.to_owned(), restored)
    }
}
