//! PicoRV32 alone and in lockstep, for proofs.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::{cores, programs};

/// The files that [`lockstep`] puts into its folder.
pub const SOURCES: [&str; 2] = ["lockstep.v", "picorv32.v"];
/// With a copy that runs two cycles behind, and a registered alarm.
pub const DELAYED: &str = "-P DELAY=2 --detect-within 3 --hold resetn=1";

/// `upset prove` on two cores and their comparator. The flags are split at spaces.
pub fn lockstep(folder: &Path, flags: &str) -> Result<Command> {
    fs::copy(cores::picorv32()?.join(SOURCES[1]), folder.join(SOURCES[1]))?;
    fs::write(folder.join(SOURCES[0]), include_str!("lockstep.v"))?;
    let mut command = programs::upset()?;
    command.current_dir(folder).arg("prove").args(SOURCES);
    command.args(["--top", "lockstep", "--alarm", "error"]).args(flags.split_whitespace());
    Ok(command)
}
