//! RTL that Yosys, slang or GHDL parse, against simulators of its source.

pub mod cases;
pub mod cores;
pub mod fpga;
pub mod statements;
pub mod stored;
pub mod vhdl;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::places;
use crate::programs::{json, stdout, upset};

/// A folder in which commands run. Their words are split at spaces.
pub(super) struct Folder(pub PathBuf);

impl Folder {
    /// With copies of the files in a folder of the checkout.
    fn copy_of(source: &str, path: &Path) -> Result<Self> {
        for entry in places::root().join(source).read_dir()? {
            let entry = entry?;
            std::fs::copy(entry.path(), path.join(entry.file_name()))?;
        }
        Ok(Self(path.to_owned()))
    }

    pub fn with_designs(path: &Path) -> Result<Self> {
        Self::copy_of("xtask/src/crosscheck/rtl/designs", path)
    }

    pub fn upset(&self, line: &str) -> Result<Command> {
        let mut command = upset()?;
        command.current_dir(&self.0).args(line.split_whitespace());
        Ok(command)
    }

    pub fn json(&self, line: &str) -> Result<Value> {
        json(&mut self.upset(line)?)
    }

    fn refuses(&self, line: &str, cause: &str) -> Result<()> {
        let output = self.upset(line)?.output()?;
        let said = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.code() == Some(2) && said.contains(cause), "`{line}` gives: {said}");
        Ok(())
    }

    pub fn run(&self, program: &str, line: &str) -> Result<String> {
        stdout(Command::new(program).current_dir(&self.0).args(line.split_whitespace()))
    }

    pub fn yosys(&self, script: &str) -> Result<String> {
        stdout(Command::new("yosys").current_dir(&self.0).args(["-q", "-p", script]))
    }
}

pub(super) fn rows(result: &Value) -> Result<&Vec<Value>> {
    result["flip_flops"].as_array().context("the result has no flip-flops")
}
