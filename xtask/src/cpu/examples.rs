//! `cargo xtask programs`, and the example programs that it builds.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use pemm::{Program, RunOptions};

use crate::{places, programs};

/// The paper's six come first.
pub const NAMES: [&str; 8] =
    ["cordic", "crc", "idct", "rijndael", "sobel", "viterbi", "median", "instructions"];

/// Those that are also built without compressed instructions, for the decoder of the case study.
pub const UNCOMPRESSED: [&str; 4] = ["cordic", "idct", "rijndael", "sobel"];

const HELD_OUT: [&str; 4] = ["matrix", "search", "sort", "tree"];

const FLAGS: &str = "-march=rv32imc -mabi=ilp32 -ffreestanding -nostdlib -static -Wl,--no-relax \
    -fno-tree-loop-distribute-patterns -std=gnu11 -Wall -Wextra -Werror";
/// In runtime.h, this stands before the number of rounds.
const ROUNDS_TAG: &[u8] = b"ROUNDS=\0";

/// Rebuild the example programs in benchmarks-data/programs (needs gcc-riscv64-unknown-elf)
#[derive(clap::Args)]
pub struct Args {}

pub fn rebuild(_: &Args) -> Result<()> {
    for name in NAMES {
        compile(&source(name), "-O2", &path(name))?;
        let run = pemm::run(&Program::read(path(name))?, &RunOptions::default())?;
        ensure!(run.status? == 0, "{name} fails its own check");
        println!("{name}: {} instructions in {} cycles", run.instructions, run.cycles);
    }
    for name in UNCOMPRESSED {
        compile(&source(name), "-O2 -march=rv32im", &uncompressed(name))?;
    }
    super::firmware::rebuild()?;
    // `upset example` needs its copies inside its own crate.
    for copy in std::fs::read_dir(places::root().join("crates/upset/designs/programs"))? {
        let copy = copy?;
        std::fs::copy(path("crc").with_file_name(copy.file_name()), copy.path())?;
    }
    Ok(())
}

pub fn compile(source: &Path, flags: &str, to: &Path) -> Result<()> {
    let mut compiler = Command::new("riscv64-unknown-elf-gcc");
    compiler.args(FLAGS.split_whitespace()).args(flags.split(' ')).arg(source).arg("-o").arg(to);
    programs::stdout(compiler.arg("-lgcc")).map(drop)
}

/// Compiles an example or another source into a folder, and loads it.
pub fn build(source: &Path, level: &str, folder: &Path) -> Result<Program> {
    let stem = source.file_stem().unwrap_or_default().to_string_lossy();
    let (name, file) = (format!("{stem} {level}"), folder.join("built.elf"));
    compile(source, level, &file)?;
    Ok(Program::from_elf(name, &std::fs::read(file)?)?)
}

/// The programs on which prediction was not tuned, unoptimised and optimised.
pub fn held_out(folder: &Path) -> Result<Vec<Program>> {
    let builds = HELD_OUT.into_iter().flat_map(|name| ["-O0", "-O2"].map(|level| (name, level)));
    builds.map(|(name, level)| build(&source(&format!("held-out/{name}")), level, folder)).collect()
}

pub fn load(name: &str) -> Result<Program> {
    Ok(Program::from_elf(name, &std::fs::read(path(name))?)?)
}

pub fn source(name: &str) -> PathBuf {
    path(name).with_extension("c")
}

pub fn path(name: &str) -> PathBuf {
    places::root().join(format!("benchmarks-data/programs/{name}.elf"))
}

pub fn uncompressed(name: &str) -> PathBuf {
    path(&format!("{name}-rv32im"))
}

/// An example's file, set to repeat its work for at least this many instructions.
pub fn lengthened(name: &str, instructions: u64) -> Result<Vec<u8>> {
    let file = std::fs::read(path(name))?;
    let tag = file.windows(ROUNDS_TAG.len()).position(|bytes| bytes == ROUNDS_TAG);
    let count = tag.context("the program has no count of rounds")? + ROUNDS_TAG.len();
    let with_rounds =
        |rounds: u32| [&file[..count], &rounds.to_le_bytes()[..], &file[count + 4..]].concat();
    let length = |rounds: u32| -> Result<u64> {
        let program = Program::from_elf(name, &with_rounds(rounds))?;
        Ok(pemm::run(&program, &RunOptions::default())?.instructions)
    };
    Ok(with_rounds(instructions.div_ceil(length(2)? - length(1)?).try_into()?))
}
