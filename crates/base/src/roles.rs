//! Which files a command reads and which it writes, so that no output replaces an input.
//!
//! All reading and writing passes through [`files`](crate::files), which asks here. Nothing is
//! refused until a command calls [`guard_inputs`], since a library's user may well edit in place.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use crate::Diagnostic;

static ROLES: Mutex<Option<Roles>> = Mutex::new(None);

#[derive(Default)]
struct Roles {
    /// Each input, with the path that it was read by.
    inputs: HashMap<Identity, PathBuf>,
    /// Outputs that are still to be written, and that must not be read meanwhile.
    planned: HashMap<Identity, PathBuf>,
    /// Files that the command may both read and write: its checkpoint, and what it has written.
    own: HashSet<Identity>,
}

/// What stays the same under every path that reaches a file.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Identity {
    /// The device and the inode, which also tell hard links.
    #[cfg(unix)]
    Inode(u64, u64),
    /// The path with its links resolved.
    Place(PathBuf),
}

impl Identity {
    /// None for a device or a pipe, which writing does not replace.
    fn of(path: &Path) -> Option<Self> {
        match fs::metadata(path) {
            Ok(metadata) if !metadata.is_file() => None,
            #[cfg(unix)]
            Ok(metadata) => {
                use std::os::unix::fs::MetadataExt;
                Some(Self::Inode(metadata.dev(), metadata.ino()))
            }
            _ => Self::place(path),
        }
    }

    fn place(path: &Path) -> Option<Self> {
        let in_folder = || {
            let path = std::path::absolute(path).ok()?;
            Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?))
        };
        fs::canonicalize(path).ok().or_else(in_folder).map(Self::Place)
    }
}

/// The path under which a file has been noted. An inode may have gone to a new file since, once a
/// temporary input was removed or an output was replaced, and then the note does not count.
fn noted_as<'a>(notes: &'a HashMap<Identity, PathBuf>, identity: &Identity) -> Option<&'a PathBuf> {
    notes.get(identity).filter(|path| Identity::of(path).as_ref() == Some(identity))
}

/// Runs `check` on a file's identity, if inputs are guarded.
fn with_roles(
    path: &Path,
    check: impl FnOnce(&mut Roles, Identity) -> Result<(), Diagnostic>,
) -> Result<(), Diagnostic> {
    let mut roles = ROLES.lock().unwrap_or_else(PoisonError::into_inner);
    let Some(roles) = roles.as_mut() else { return Ok(()) };
    Identity::of(path).map_or(Ok(()), |identity| check(roles, identity))
}

fn refusal(output: &Path, role: &str, other: &Path) -> Diagnostic {
    let alias = if output == other { String::new() } else { format!(", as {}", other.display()) };
    Diagnostic::new(format!("this file is {role} of the command{alias}, and is left as it is"))
        .in_file(output.display())
        .with_help("write to another file")
}

/// From now on, this process refuses to replace a file that it reads.
pub fn guard_inputs() {
    ROLES.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_default();
}

/// Notes that a file is read. It must not be an output that is still to be written.
pub fn note_input(path: &Path) -> Result<(), Diagnostic> {
    with_roles(path, |roles, identity| {
        if roles.own.contains(&identity) || !path.exists() {
            return Ok(());
        }
        if let Some(output) = noted_as(&roles.planned, &identity) {
            return Err(refusal(output, "an input", path));
        }
        if noted_as(&roles.inputs, &identity).is_none() {
            roles.inputs.insert(identity, path.to_owned());
        }
        Ok(())
    })
}

/// Announces an output, so that a clash is found before the work and not after it. Its folder must
/// exist, and it must be no input and no other output.
pub fn will_write(path: &Path) -> Result<(), Diagnostic> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let cannot = |cause| Diagnostic::new(format!("cannot write the file: {cause}"));
    if path.is_dir() {
        return Err(cannot("it is a folder").in_file(path.display()));
    }
    if folder.is_some_and(|folder| !folder.is_dir()) {
        return Err(cannot("its folder does not exist").in_file(path.display()));
    }
    check_output(path)?;
    with_roles(path, |roles, identity| {
        if let Some(other) = noted_as(&roles.planned, &identity) {
            return Err(refusal(path, "another output", other));
        }
        roles.planned.insert(identity, path.to_owned());
        Ok(())
    })
}

/// As [`will_write`], for a file that the command also reads, such as its checkpoint.
pub fn will_update(path: &Path) -> Result<(), Diagnostic> {
    will_write(path)?;
    note_written(path);
    Ok(())
}

pub(crate) fn check_output(path: &Path) -> Result<(), Diagnostic> {
    with_roles(path, |roles, identity| match noted_as(&roles.inputs, &identity) {
        Some(input) => Err(refusal(path, "an input", input)),
        None => Ok(()),
    })
}

pub(crate) fn note_written(path: &Path) {
    let noted = with_roles(path, |roles, identity| {
        roles.own.insert(identity);
        Ok(())
    });
    noted.expect("nothing is checked");
}
