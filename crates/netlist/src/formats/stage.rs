//! The folder in which an outside parser runs, its limits, and harmless names for the user's paths.

use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use base::{Diagnostic, Source, cleanup};
use tempfile::TempDir;

use crate::ReadOptions;

/// In the message about a run that was stopped.
pub(super) const PAST_A_LIMIT: &str = "was stopped at the limit";
const MOUNTS: &str = "YOWASP_MOUNT";
/// Where the WebAssembly build of Yosys finds this machine's root.
const HOST: &str = "/upset-host";
const TIME_LIMIT: Duration = Duration::from_secs(300);
const MEMORY_LIMIT: u64 = 4 << 30;
/// A run says that it goes on after this time, and again each time that it has doubled.
const FIRST_REMARK: Duration = Duration::from_secs(4);

/// A run that came to its own end.
pub(super) struct Ended {
    pub(super) status: ExitStatus,
    pub(super) output: String,
    pub(super) errors: String,
}

/// The bytes of memory that a process holds, where the system tells.
fn memory_of(process: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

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
    /// For the WebAssembly build of Yosys, which sees only these folders: `THERE=HERE`.
    mounts: Vec<String>,
}

impl Stage {
    pub(super) fn new(program: &Path) -> Result<Self, Diagnostic> {
        // The WebAssembly build has a /tmp of its own, unless it is told what to see. If the user has
        // told it, that stands.
        let system = std::env::temp_dir();
        let is_sandboxed = program.to_string_lossy().contains("yowasp");
        let may_mount = is_sandboxed && cfg!(unix) && std::env::var_os(MOUNTS).is_none();
        let is_usable = is_harmless(&system.to_string_lossy()) && (may_mount || !is_sandboxed);
        let parent = if is_usable { system.as_path() } else { Path::new(".") };
        let folder = tempfile::Builder::new().prefix("upset-").tempdir_in(parent);
        let folder = folder
            .map_err(|e| Diagnostic::new(format!("cannot make a folder for the parser: {e}")))?;
        let name = folder.path().file_name().unwrap_or_default();
        let path = format!("{}/{}", parent.display(), name.display());
        let (mut aliases, mut mounts) = (Vec::new(), Vec::new());
        if may_mount {
            // Its working folder is its root.
            mounts.extend(["/=.".to_owned(), format!("{HOST}=/")]);
            mounts.extend(is_usable.then(|| format!("{path}={path}")));
            aliases.extend([HOST, &HOST[1..]].map(|alias| (format!("{alias}/"), "/".to_owned())));
        }
        Ok(Self {
            mounts,
            _listed: cleanup::Temporary::new(folder.path()),
            _folder: folder,
            path,
            aliases,
        })
    }

    pub(super) fn write(&self, name: &str, text: &str) -> Result<String, Diagnostic> {
        let path = format!("{}/{name}", self.path);
        std::fs::write(&path, text).map(|()| path).map_err(|error| {
            Diagnostic::new(format!("cannot write a file for the parser: {error}"))
                .in_file(&self.path)
        })
    }

    /// Runs a program within the limits. `None` if there is no such program.
    pub(super) fn run(
        &self,
        command: &mut Command,
        options: &ReadOptions,
    ) -> Result<Option<Ended>, Diagnostic> {
        let program = command.get_program().display().to_string();
        let cannot = |error| Diagnostic::new(format!("cannot run {program}: {error}"));
        let paths = ["stdout", "stderr"].map(|name| Path::new(&self.path).join(name));
        command.stdout(File::create(&paths[0]).map_err(cannot)?);
        command.stderr(File::create(&paths[1]).map_err(cannot)?);
        command.envs((!self.mounts.is_empty()).then(|| (MOUNTS, self.mounts.join(":"))));
        let time_limit = options.time_limit.unwrap_or(TIME_LIMIT);
        let memory_limit = options.memory_limit.unwrap_or(MEMORY_LIMIT);
        let start = Instant::now();
        let mut next_remark = FIRST_REMARK;
        let mut excess = None;
        let may_go_on = |process| {
            let (time, memory) = (start.elapsed(), memory_of(process).unwrap_or(0));
            if time > time_limit {
                excess = Some((format!("{} s", time_limit.as_secs_f64()), "--read-time-limit"));
            } else if memory > memory_limit {
                excess = Some((format!("{} MiB", memory_limit >> 20), "--read-memory-limit"));
            } else if let Some(remarks) = options.remarks.as_ref().filter(|_| time > next_remark) {
                let why = if program.contains("yowasp") {
                    "; on its first use it compiles itself for minutes"
                } else {
                    ""
                };
                let (time, memory) = (time.as_secs(), memory >> 20);
                // Nobody may be listening any more.
                let _ = remarks
                    .send(format!("{program} is reading the design: {time} s, {memory} MiB{why}"));
                next_remark *= 2;
            }
            excess.is_none()
        };
        let status = match cleanup::run(command, Path::new(&self.path), may_go_on) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            status => status.map_err(cannot)?,
        };
        if let Some((limit, flag)) = excess {
            let problem = Diagnostic::new(format!("{program} {PAST_A_LIMIT} of {limit}"));
            return Err(
                problem.with_help(format!("look for a loop that never ends, or raise {flag}"))
            );
        }
        let text =
            |path| Ok(String::from_utf8_lossy(&std::fs::read(path).map_err(cannot)?).into_owned());
        let [output, errors]: [Result<String, Diagnostic>; 2] = paths.map(text);
        Ok(Some(Ended { status, output: output?, errors: errors? }))
    }

    /// A harmless name for a file that the parser does not open, in the file's own folder.
    pub(super) fn name(&mut self, path: &Path) -> Result<String, Diagnostic> {
        let folder = self.folder(path.parent().unwrap_or(Path::new("")))?;
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if is_harmless(&name) {
            return Ok(format!("{folder}/{name}"));
        }
        let alias = format!("{folder}/upset-file{}.v", self.aliases.len());
        self.aliases.insert(0, (alias.clone(), path.display().to_string()));
        Ok(alias)
    }

    /// A harmless path to a folder.
    pub(super) fn folder(&mut self, folder: &Path) -> Result<String, Diagnostic> {
        let name =
            if folder.as_os_str().is_empty() { ".".into() } else { folder.display().to_string() };
        if !self.mounts.is_empty() {
            let whole = Path::new(&name)
                .canonicalize()
                .map_or(name.clone(), |own| own.display().to_string());
            if is_harmless(&whole) {
                return Ok(format!("{HOST}{whole}"));
            }
            let there = format!("/upset-folder{}", self.aliases.len());
            self.mounts.extend((!whole.contains(':')).then(|| format!("{there}={whole}")));
            self.aliases.push((format!("{there}/"), format!("{name}/")));
            self.add_relative_alias();
            return Ok(there);
        }
        if is_harmless(&name) {
            return Ok(name);
        }
        let link = format!("{}/folder{}", self.path, self.aliases.len());
        #[cfg(unix)]
        let made = std::path::absolute(folder).and_then(|to| std::os::unix::fs::symlink(to, &link));
        #[cfg(not(unix))]
        let made = Err(std::io::Error::other("its name has special characters"));
        made.map_err(|e| {
            Diagnostic::new(format!("cannot pass this folder to the parser: {e}")).in_file(&name)
        })?;
        self.aliases.push((format!("{link}/"), format!("{name}/")));
        self.add_relative_alias();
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
        self.copy(path, source.text())
    }

    /// A harmless path to a text that stands for a file.
    pub(super) fn copy(&mut self, path: &Path, text: &str) -> Result<String, Diagnostic> {
        let copy = self.write(&format!("copy{}.v", self.aliases.len()), text)?;
        self.aliases.push((copy.clone(), path.display().to_string()));
        self.add_relative_alias();
        Ok(copy)
    }

    /// slang reports the last stand-in by its path from the working folder. The longer of the two
    /// comes first, since it may contain the other.
    fn add_relative_alias(&mut self) {
        let Some((alias, own)) = self.aliases.last().cloned() else { return };
        let here = if self.mounts.is_empty() {
            std::env::current_dir().unwrap_or_default()
        } else {
            "/".into()
        };
        let whole = std::path::absolute(&alias).unwrap_or_default();
        let mut ancestors = here.ancestors().enumerate();
        let found = ancestors.find_map(|(up, folder)| Some((up, whole.strip_prefix(folder).ok()?)));
        if let Some((up, rest)) = found {
            let slash = if alias.ends_with('/') { "/" } else { "" };
            let relative = format!("{}{}{slash}", "../".repeat(up), rest.display());
            let place = if relative.len() > alias.len() { 0 } else { self.aliases.len() };
            self.aliases.insert(place, (relative, own));
        }
    }

    /// A text from Yosys, with the user's paths for their stand-ins.
    pub(super) fn restore(&self, text: &str) -> String {
        self.aliases.iter().fold(text.to_owned(), |text, (alias, own)| text.replace(alias, own))
    }
}
