//! Designs for the iCE40, for the benchmarks and cross-checks of upsets in its configuration.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::dhrystone::{self, Dhrystone};
use crate::places;
use crate::programs::{json, upset};

/// Enough of Dhrystone for its main loop.
pub const DHRYSTONE_CYCLES: u64 = 30_000;

/// A design in RTL, with its workload.
pub struct Subject {
    pub name: &'static str,
    folder: PathBuf,
    arguments: Vec<PathBuf>,
}

impl Subject {
    /// The bundled UART and SpaceWire node, and if asked for picorv32 under Dhrystone.
    pub fn all(folder: &Path, with_processor: bool) -> Result<Vec<Self>> {
        let bundled = |file: &str| places::root().join("crates/upset/designs").join(file);
        let subject = |name, arguments| Self { name, folder: folder.to_owned(), arguments };
        let uart = vec![bundled("uart/uart.v"), "--workload".into(), bundled("uart/uart.toml")];
        let node = bundled("spacewire/spacewire.v");
        let mut subjects = vec![
            subject("UART", uart),
            subject("SpaceWire", vec![node, "--vcd".into(), bundled("spacewire/mixed.vcd.gz")]),
        ];
        if with_processor {
            Dhrystone::new(folder)?.record(DHRYSTONE_CYCLES)?;
            let words = dhrystone::SOURCES.into_iter().chain(["--top=processor", "--vcd=run.vcd"]);
            subjects.push(subject("picorv32", words.map(PathBuf::from).collect()));
        }
        Ok(subjects)
    }

    /// A command on the design as Yosys maps it. The flags are split at spaces.
    fn upset(&self, command: &str, flags: &str) -> Result<Command> {
        let mut upset = upset()?;
        upset.current_dir(&self.folder).arg(command).args(&self.arguments).arg("--map=ice40");
        upset.args(flags.split_whitespace());
        Ok(upset)
    }

    /// Fortifies it, and returns the extra tables, and the table bits that fail before and after.
    pub fn fortify(&self, flags: &str) -> Result<[f64; 3]> {
        let result = json(&mut self.upset("fortify", &format!("{flags} -o fortified.v"))?)?;
        let designs = result["designs"].as_array().context("no designs were measured")?;
        let failing = |design: &Value| design["failing"]["logic"]["value"].as_f64();
        let (before, after) = (&designs[0], &designs[designs.len() - 1]);
        let figures = || Some([after["overhead"].as_f64()?, failing(before)?, failing(after)?]);
        figures().context("a design lacks its figures")
    }
}
