//! Where things are.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fmt};

use anyhow::{Result, ensure};

/// The checkout.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is inside the workspace")
}

/// Cargo's target folder.
pub fn target() -> PathBuf {
    given("CARGO_TARGET_DIR").unwrap_or_else(|| root().join("target"))
}

/// The folder that `cargo xtask data` fills.
pub fn cache() -> PathBuf {
    root().join("benchmarks-data/cache")
}

/// A file or folder of the public suites, such as `iscas89/s27.bench`.
pub fn suite(name: &str) -> Result<PathBuf> {
    let path = given("UPSET_SUITES").unwrap_or_else(cache).join(name);
    if path.exists() { Ok(path) } else { Err(MissingSuite { name: name.to_owned(), path }.into()) }
}

/// The error of [`suite`], which `reproduce` tells from others.
#[derive(Debug)]
pub struct MissingSuite {
    pub name: String,
    path: PathBuf,
}

impl fmt::Display for MissingSuite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is missing: run `cargo xtask data`, or set UPSET_SUITES", self.path.display())
    }
}

impl std::error::Error for MissingSuite {}

/// A file or folder of the reference values.
pub fn golden(name: &str) -> Result<PathBuf> {
    let folder = root().join("benchmarks-data/golden");
    let path = folder.join(name);
    ensure!(path.exists(), "{} is missing", path.display());
    Ok(path)
}

/// Compiles one of the C++ baselines into a folder, if `UPSET_YARDSTICK` names their folder or a
/// file in it.
pub fn build_yardstick(name: &str, folder: &Path) -> Result<Option<PathBuf>> {
    let Some(given) = given("UPSET_YARDSTICK") else { return Ok(None) };
    let file = format!("{name}.cpp");
    let source = if given.is_dir() { given.join(file) } else { given.with_file_name(file) };
    let program = folder.join(name);
    let mut compiler = Command::new("g++");
    compiler.args(["-std=c++17", "-O3", "-march=native"]).arg(source).arg("-o").arg(&program);
    crate::programs::stdout(&mut compiler)?;
    Ok(Some(program))
}

/// The path in an environment variable, if it is set.
pub fn given(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).filter(|path| !path.is_empty()).and_then(|p| std::path::absolute(p).ok())
}
