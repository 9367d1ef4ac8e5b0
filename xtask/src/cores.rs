//! Public processor cores, from the Python packages that ship their Verilog.

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::{places, programs};

/// PicoRV32, by Claire Xenia Wolf (ISC licence).
pub fn picorv32() -> Result<PathBuf> {
    fetch("picorv32", "1.0.post218")
}

/// SERV, by Olof Kindgren (ISC licence).
pub fn serv() -> Result<PathBuf> {
    fetch("serv", "1.2.0.post146")
}

fn fetch(name: &str, version: &str) -> Result<PathBuf> {
    let folder = package(&format!("pythondata-cpu-{name}"), version)?;
    Ok(folder.join(format!("pythondata_cpu_{name}/verilog")))
}

/// The folder into which a Python package is unpacked.
pub fn package(name: &str, version: &str) -> Result<PathBuf> {
    let target = places::cache().join("cores").join(name);
    if !target.join(name.replace('-', "_")).exists() {
        let mut pip = Command::new("python3");
        pip.args("-m pip install --quiet --no-deps --only-binary=:all: --target".split(' '));
        programs::stdout(pip.arg(&target).arg(format!("{name}=={version}")))?;
    }
    Ok(target)
}
