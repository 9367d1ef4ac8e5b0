//! Upsets in Verilator's model of the processor's RTL.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};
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
    fn named(top: &str, name: &'a str) -> Self {
        let (name, bit) = split_index(name).unwrap_or((name, 0));
        let (name, word) = split_index(name).unwrap_or((name, 0));
        let (path, register) = name.rsplit_once('.').unwrap_or(("", name));
        // Tools number unnamed generate blocks differently.
        let scope = match path.rsplit('.').next() {
            Some("pcpi_mul") => "cpu.genblk1.pcpi_mul",
            Some("pcpi_div") => "cpu.genblk2.pcpi_div",
            _ => path,
        };
        let scope = format!("TOP.{top}.{scope}").trim_end_matches('.').to_owned();
        Self { scope, register, word, bit }
    }
}

impl Dhrystone {
    /// Upsets each named flip-flop in its cycle. They must be in the order of their cycles.
    pub fn inject_in_verilator(&self, upsets: &[(u64, &str)]) -> Result<Injected> {
        let names = self.circuit.flip_flop_names();
        let model =
            Model { folder: &self.folder, top: "processor", sources: &SOURCES, defines: "" };
        model.inject(names.iter().map(String::as_str), INPUTS, upsets)
    }
}

/// A design for `inject.cpp`.
pub(super) struct Model<'a> {
    pub folder: &'a Path,
    pub top: &'a str,
    pub sources: &'a [&'a str],
    /// Flags for the compiler, between spaces.
    pub defines: &'a str,
}

impl Model<'_> {
    /// `stored` must name a bit of each register, since those are what a trial compares.
    pub fn inject<'n>(
        &self,
        stored: impl Iterator<Item = &'n str>,
        inputs: &str,
        upsets: &[(u64, &str)],
    ) -> Result<Injected> {
        self.build(stored)?;
        let mut list = String::new();
        for &(cycle, name) in upsets {
            let Bit { scope, register, word, bit } = Bit::named(self.top, name);
            writeln!(list, "{cycle} {scope} {register} {word} {bit}")?;
        }
        fs::write(self.folder.join("upsets.txt"), list)?;
        let mut model = Command::new(self.folder.join("obj_dir/Vtop"));
        let printed = stdout(model.current_dir(self.folder).args([inputs, "upsets.txt"]))?;
        let mut lines: Vec<_> = printed.lines().collect();
        let cpu_seconds = lines.pop().unwrap_or_default().parse()?;
        ensure!(lines.len() == upsets.len(), "Verilator's model left out upsets");
        Ok(Injected { failures: lines.into_iter().map(|line| line == "1").collect(), cpu_seconds })
    }

    /// Only the registers can be written from outside, so that Verilator optimises all else.
    fn build<'n>(&self, stored: impl Iterator<Item = &'n str>) -> Result<()> {
        let registers: BTreeSet<_> =
            stored.map(|name| Bit::named(self.top, name).register).collect();
        let mut settings = "`verilator_config\n".to_owned();
        for register in registers {
            writeln!(settings, "public_flat_rw -module \"*\" -var \"{register}\"")?;
        }
        fs::write(self.folder.join("public.vlt"), settings)?;
        fs::write(self.folder.join("inject.cpp"), include_str!("inject.cpp"))?;
        let flags = "--cc --exe --build -O3 --x-assign 0 --x-initial 0 --no-timing -Wno-fatal \
                     -Wno-lint -MAKEFLAGS OPT_FAST=-O2 -CFLAGS -march=native --prefix Vtop \
                     public.vlt inject.cpp";
        let mut verilator = Command::new("verilator");
        verilator.args(["--top-module", self.top]);
        verilator.args(self.defines.split_whitespace().flat_map(|define| ["-CFLAGS", define]));
        stdout(
            verilator.current_dir(self.folder).args(flags.split_whitespace()).args(self.sources),
        )?;

        // The harness can only be linted beside the headers that were just made.
        let root = stdout(Command::new("verilator").args(["--getenv", "VERILATOR_ROOT"]))?;
        let lint = "-fsyntax-only -Wall -Wextra -Wshadow -Werror -isystem obj_dir inject.cpp";
        let mut compiler = Command::new("g++");
        compiler
            .current_dir(self.folder)
            .args(lint.split(' '))
            .args(self.defines.split_whitespace());
        let headers = ["include", "include/vltstd"];
        stdout(compiler.args(headers.map(|folder| format!("-isystem{}/{folder}", root.trim()))))?;
        Ok(())
    }
}
