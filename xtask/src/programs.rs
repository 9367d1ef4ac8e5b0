//! Running our command and outside programs.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::places;

/// The release build of `upset`, built on first use. `UPSET_BINARY` names another to use.
pub fn upset() -> Result<Command> {
    static BUILT: OnceLock<PathBuf> = OnceLock::new();
    if let Some(path) = places::given("UPSET_BINARY").or_else(|| BUILT.get().cloned()) {
        return Ok(Command::new(path));
    }
    let status = cargo().args(["build", "--release", "--quiet", "--package", "upset"]).status()?;
    ensure!(status.success(), "cannot build upset");
    Ok(Command::new(BUILT.get_or_init(|| places::target().join("release/upset"))))
}

/// Cargo, in the checkout.
pub fn cargo() -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.current_dir(places::root());
    command
}

/// The JSON of `upset COMMAND FILE FLAGS`. The flags are split at spaces.
pub fn upset_json(command: &str, file: impl AsRef<OsStr>, flags: &str) -> Result<Value> {
    json(upset()?.args(command.split(' ')).arg(file).args(flags.split_whitespace()))
}

/// The JSON of an `upset` command that must succeed.
pub fn json(command: &mut Command) -> Result<Value> {
    Ok(serde_json::from_str(&stdout(command.args(["--format", "json"]))?)?)
}

/// The stdout of a program that must be installed, and must succeed.
pub fn stdout(command: &mut Command) -> Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let output = (command.stdin(Stdio::null()).output())
        .with_context(|| format!("cannot run `{name}`; .ci/run lists the packages to install"))?;
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|b| String::from_utf8_lossy(b));
    let said = if stderr.trim().is_empty() { &stdout } else { &stderr };
    ensure!(output.status.success(), "{command:?} ended with {}:\n{said}", output.status);
    Ok(stdout.into_owned())
}
