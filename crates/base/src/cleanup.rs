//! Child processes and temporary files that must go when this process does.

use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fs, io};

static TEMPORARY: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
static WATCHDOGS: Mutex<Vec<Child>> = Mutex::new(Vec::new());

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps a file or folder on the list of [`before_exit`], for as long as it lives itself.
#[derive(Debug)]
pub struct Temporary(PathBuf);

impl Temporary {
    /// Lists a path. Removing it in the ordinary course is left to the caller.
    pub fn new(path: &Path) -> Self {
        locked(&TEMPORARY).push(path.to_owned());
        Self(path.to_owned())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        locked(&TEMPORARY).retain(|path| *path != self.0);
    }
}

/// Ends the children, removes the temporary files, and then calls `exit`, which should not return.
/// This is for a signal, after which no destructor runs.
pub fn before_exit(exit: impl FnOnce()) {
    // The locks are held to the end, so that no other thread gets to report its child's death.
    let mut watchdogs = locked(&WATCHDOGS);
    for watchdog in watchdogs.iter_mut() {
        // Waiting closes its stdin. Nothing can be done about a failure any more.
        let _ = watchdog.wait();
    }
    let temporary = locked(&TEMPORARY);
    for path in temporary.iter() {
        let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
    }
    exit();
}

/// Runs a program, with no stdin, for as long as `may_go_on` says so of its process. If this process
/// ends first, even by SIGKILL, the program and its own children are ended, and `folder` is removed.
pub fn run(
    command: &mut Command,
    folder: &Path,
    may_go_on: impl FnMut(u32) -> bool,
) -> io::Result<ExitStatus> {
    command.stdin(Stdio::null());
    #[cfg(unix)]
    if let Ok(watchdog) = start_watchdog(folder) {
        return run_watched(command, watchdog, may_go_on);
    }
    wait(command.spawn()?, may_go_on).map(|(status, _)| status)
}

/// Also returns whether the program ended by itself.
fn wait(
    mut child: Child,
    mut may_go_on: impl FnMut(u32) -> bool,
) -> io::Result<(ExitStatus, bool)> {
    let start = Instant::now();
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok((status, true));
        }
        if !may_go_on(child.id()) {
            child.kill()?;
            return Ok((child.wait()?, false));
        }
        std::thread::sleep(
            (start.elapsed() / 20).clamp(Duration::from_millis(1), Duration::from_millis(100)),
        );
    }
}

/// A shell that is told the program's process group, and then that it has ended. If its stdin
/// closes in between, we are gone.
#[cfg(unix)]
fn start_watchdog(folder: &Path) -> io::Result<Child> {
    use std::os::unix::process::CommandExt;

    const SCRIPT: &str =
        r#"read group && { read ended || { kill -s KILL -- "-$group"; rm -rf -- "$0"; }; }"#;
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", SCRIPT]).arg(folder).env("PATH", "/usr/bin:/bin");
    // In a group of its own, Ctrl-C does not reach it.
    shell.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()
}

#[cfg(unix)]
fn run_watched(
    command: &mut Command,
    mut watchdog: Child,
    may_go_on: impl FnMut(u32) -> bool,
) -> io::Result<ExitStatus> {
    use std::io::Write;
    use std::os::unix::process::CommandExt;

    // A watchdog that has died only stops watching.
    let tell = |watchdog: &mut Child, line: u32| {
        let _ = watchdog.stdin.as_mut().map(|stdin| writeln!(stdin, "{line}"));
    };
    let id = watchdog.id();
    let mut watchdogs = locked(&WATCHDOGS);
    let child = command.process_group(0).spawn();
    if let Ok(child) = &child {
        tell(&mut watchdog, child.id());
    }
    watchdogs.push(watchdog);
    drop(watchdogs);

    let outcome = child.and_then(|child| wait(child, may_go_on));
    let ended: Vec<Child> = locked(&WATCHDOGS).extract_if(.., |other| other.id() == id).collect();
    for mut watchdog in ended {
        // Of a program that was stopped, the watchdog ends the children.
        if matches!(outcome, Ok((_, true))) {
            tell(&mut watchdog, 0);
        }
        watchdog.wait()?;
    }
    outcome.map(|(status, _)| status)
}
