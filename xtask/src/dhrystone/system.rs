//! The same processor and program, with the RAM inside the design.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use super::verilator::{Injected, Model};
use super::{RESET_CYCLES, compile_program};
use crate::programs::{json, stdout, upset};

pub const SOURCES: [&str; 2] = ["system.v", "picorv32.v"];
/// 256 KB.
pub const WORDS: usize = 1 << 16;
/// Leaves only the console and the trap to be watched.
pub const CONSOLE_ONLY: &str = "--ignore bus_*";
const RESETS: &str = "resets.txt";

pub struct System {
    pub folder: PathBuf,
}

impl System {
    /// Compiles the program.
    pub fn new(folder: &Path) -> Result<Self> {
        compile_program(folder)?;
        fs::write(folder.join("system.v"), include_str!("system.v"))?;
        fs::write(folder.join("bench.v"), include_str!("system_bench.v"))?;
        let bytes = fs::read_to_string(folder.join("dhrystone/dhry.hex"))?;
        fs::write(folder.join("program.hex"), in_words(&bytes)?)?;
        Ok(Self { folder: folder.to_owned() })
    }

    /// Runs a design for at most so many cycles in Icarus, and returns what it prints. That leaves
    /// `run.vcd`.
    pub fn run(&self, design: &[&str], cycles: u64, flags: &[&str]) -> Result<String> {
        let mut compiler = Command::new("iverilog");
        compiler
            .arg(format!("-Pbench.CYCLES={cycles}"))
            .args(flags)
            .args(["-s", "bench", "bench.v"]);
        stdout(compiler.args(design).current_dir(&self.folder))?;
        let printed = stdout(Command::new("vvp").args(["-n", "a.out"]).current_dir(&self.folder))?;
        let is_console =
            |line: &&str| !["WARNING", "VCD", "$finish"].iter().any(|own| line.contains(own));
        Ok(printed.lines().filter(is_console).collect::<Vec<_>>().join("\n"))
    }

    /// A command on the design under the recording. The flags are split at spaces.
    pub fn upset(&self, command: &str, flags: &str) -> Result<Command> {
        let mut upset = upset()?;
        upset
            .current_dir(&self.folder)
            .arg(command)
            .args(SOURCES)
            .args(["--top=system", "--vcd=run.vcd"]);
        upset.args(flags.split_whitespace());
        Ok(upset)
    }

    /// Upsets each named bit in its cycle, in a run of so many. They must be in the order of their cycles.
    pub fn inject_in_verilator(
        &self,
        upsets: &[(u64, &str)],
        cycles: u64,
        watches_bus: bool,
    ) -> Result<Injected> {
        let resets: String =
            (0..cycles).map(|cycle| if cycle < RESET_CYCLES { "0\n" } else { "1\n" }).collect();
        fs::write(self.folder.join(RESETS), resets)?;
        let defines = format!("-DSYSTEM -DWATCHES_BUS={}", u8::from(watches_bus));
        let model =
            Model { folder: &self.folder, top: "system", sources: &SOURCES, defines: &defines };
        let names = self.flip_flop_names()?;
        model.inject(names.iter().map(String::as_str).chain(["ram"]), RESETS, upsets)
    }

    /// All but the bits of the RAM.
    pub fn flip_flop_names(&self) -> Result<Vec<String>> {
        let ranking = json(&mut self.upset("rank", "--window 20..21 --horizon 1")?)?;
        let rows = ranking["flip_flops"].as_array().into_iter().flatten();
        let mut names: Vec<String> =
            rows.filter_map(|row| Some(row["name"].as_str()?.to_owned())).collect();
        names.sort();
        Ok(names)
    }
}

/// A file for `$readmemh` of bytes, as one of little-endian words.
fn in_words(bytes: &str) -> Result<String> {
    let mut words = std::collections::BTreeMap::<usize, u32>::new();
    let mut address = 0;
    for token in bytes.split_whitespace() {
        if let Some(start) = token.strip_prefix('@') {
            address = usize::from_str_radix(start, 16)?;
            continue;
        }
        *words.entry(address / 4).or_default() |=
            u32::from_str_radix(token, 16)? << (8 * (address % 4));
        address += 1;
    }
    let mut text = String::new();
    for (word, value) in words {
        writeln!(text, "@{word:x} {value:08x}")?;
    }
    Ok(text)
}
