//! Upsets in Verilator's model of the processor's RTL.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::fs;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use base::words::split_index;

use super::{Dhrystone, INPUTS, SOURCES};
use crate::programs::stdout;

/// What some upsets did.
pub struct Injected {
    /// For each, whether an output went wrong.
    pub failures: Vec<bool>,
    /// Without compiling, and without the fault-free run.
    pub cpu_seconds: f64,
}

/// A flip-flop, as Verilator finds it.
struct Bit<'a> {
    scope: String,
    register: &'a str,
    word: i32,
    bit: i32,
}

impl<'a> Bit<'a> {
    /// From a name like `cpu.cpuregs[3][7]`.
    fn named(name: &'a str) -> Result<Self> {
        let (name, bit) = split_index(name).unwrap_or((name, 0));
        let (name, word) = split_index(name).unwrap_or((name, 0));
        let (path, register) = name.rsplit_once('.').context("a flip-flop is outside the core")?;
        // Tools number unnamed generate blocks differently.
        let scope = match path.rsplit('.').next() {
            Some("pcpi_mul") => "cpu.genblk1.pcpi_mul",
            Some("pcpi_div") => "cpu.genblk2.pcpi_div",
            _ => path,
        };
        Ok(Self { scope: format!("TOP.processor.{scope}"), register, word, bit })
    }
}

impl Dhrystone {
    /// Upsets each named flip-flop in its cycle. They must be in the order of their cycles.
    pub fn inject_in_verilator(&self, upsets: &[(u64, &str)]) -> Result<Injected> {
        self.build_model()?;
        let mut list = String::new();
        for &(cycle, name) in upsets {
            let Bit { scope, register, word, bit } = Bit::named(name)?;
            writeln!(list, "{cycle} {scope} {register} {word} {bit}")?;
        }
        fs::write(self.folder.join("upsets.txt"), list)?;
        let mut model = Command::new(self.folder.join("obj_dir/Vprocessor"));
        let printed = stdout(model.current_dir(&self.folder).args([INPUTS, "upsets.txt"]))?;
        let mut lines: Vec<_> = printed.lines().collect();
        let cpu_seconds = lines.pop().unwrap_or_default().parse()?;
        ensure!(lines.len() == upsets.len(), "Verilator's model left out upsets");
        Ok(Injected { failures: lines.into_iter().map(|line| line == "1").collect(), cpu_seconds })
    }

    /// Only the registers can be written from outside, so that Verilator optimises all else.
    fn build_model(&self) -> Result<()> {
        let names = self.circuit.flip_flop_names();
        let registers = names.iter().map(|name| Ok(Bit::named(name)?.register));
        let mut settings = "`verilator_config\n".to_owned();
        for register in registers.collect::<Result<BTreeSet<_>>>()? {
            writeln!(settings, "public_flat_rw -module \"picorv32*\" -var \"{register}\"")?;
        }
        fs::write(self.folder.join("public.vlt"), settings)?;
        fs::write(self.folder.join("inject.cpp"), include_str!("inject.cpp"))?;
        let flags = "--cc --exe --build -O3 --x-assign 0 --x-initial 0 --no-timing -Wno-fatal \
                     -Wno-lint -MAKEFLAGS OPT_FAST=-O2 -CFLAGS -march=native --top-module processor \
                     public.vlt inject.cpp";
        let mut verilator = Command::new("verilator");
        stdout(verilator.current_dir(&self.folder).args(flags.split_whitespace()).args(SOURCES))?;

        // The harness can only be linted beside the headers that were just made.
        let root = stdout(Command::new("verilator").args(["--getenv", "VERILATOR_ROOT"]))?;
        let lint = "-fsyntax-only -Wall -Wextra -Wshadow -Werror -isystem obj_dir inject.cpp";
        let mut compiler = Command::new("g++");
        compiler.current_dir(&self.folder).args(lint.split(' '));
        let headers = ["include", "include/vltstd"];
        stdout(compiler.args(headers.map(|folder| format!("-isystem{}/{folder}", root.trim()))))?;
        Ok(())
    }
}
