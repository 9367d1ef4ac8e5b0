//! PicoRV32 running Dhrystone: the whole run of a real processor, for benchmarks and cross-checks.

pub mod system;
pub mod verilator;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use faultsim::{Waveform, WaveformOptions};
use netlist::{Circuit, ReadOptions};

use crate::programs::{stdout, upset};
use crate::{cores, places};

/// The program ends after about so many cycles, as Debian's compiler builds it.
pub const WHOLE_RUN: u64 = 205_113;
pub const RESET_CYCLES: u64 = 10;
/// The design's files, and those of the recording, in the workload's folder.
pub const SOURCES: [&str; 2] = ["processor.v", "picorv32.v"];
pub const NETLIST: &str = "processor.aag";
pub const INPUTS: &str = "inputs.txt";

pub struct Dhrystone {
    pub folder: PathBuf,
    pub circuit: Circuit,
}

/// Leaves `picorv32.v` and `dhrystone/dhry.hex` in a folder.
fn compile_program(folder: &Path) -> Result<()> {
    let core = cores::picorv32()?;
    fs::copy(core.join("picorv32.v"), folder.join("picorv32.v"))?;
    stdout(Command::new("cp").arg("-r").arg(core.join("dhrystone")).arg(folder))?;
    let make = "-C dhrystone USE_MYSTDLIB=1 TOOLCHAIN_PREFIX=riscv64-unknown-elf- dhry.hex";
    stdout(Command::new("make").current_dir(folder).args(make.split(' ')))?;
    Ok(())
}

impl Dhrystone {
    /// Compiles the program, and converts the design.
    pub fn new(folder: &Path) -> Result<Self> {
        compile_program(folder)?;
        fs::write(folder.join("processor.v"), include_str!("processor.v"))?;
        fs::write(folder.join("bench.v"), include_str!("bench.v"))?;
        let flags = ["--top", "processor", "-o", NETLIST];
        stdout(upset()?.current_dir(folder).arg("convert").args(SOURCES).args(flags))?;
        let circuit =
            Circuit::new(netlist::read(&[folder.join(NETLIST)], &ReadOptions::default())?)?;
        Ok(Self { folder: folder.to_owned(), circuit })
    }

    /// Records so many cycles in Icarus, as `run.vcd` and as [`INPUTS`].
    pub fn record(&self, cycles: u64) -> Result<()> {
        let mut compiler = Command::new("iverilog");
        compiler.arg(format!("-Pbench.CYCLES={cycles}")).args(["-s", "bench", "bench.v"]);
        stdout(compiler.args(SOURCES).current_dir(&self.folder))?;
        stdout(Command::new("vvp").args(["-n", "a.out"]).current_dir(&self.folder))?;

        let mut options = WaveformOptions::default();
        options.clock = Some("clk".into());
        let waveform = Waveform::read(&self.folder.join("run.vcd"), &self.circuit, &options)?;
        let mut text = String::new();
        for row in waveform.recording.rows() {
            text.extend(row?.into_iter().map(|level| if level { '1' } else { '0' }));
            text.push('\n');
        }
        Ok(fs::write(self.folder.join(INPUTS), text)?)
    }

    /// A command on the converted design under the recording. The flags are split at spaces.
    pub fn upset(&self, command: &str, flags: &str) -> Result<Command> {
        let mut upset = upset()?;
        upset.current_dir(&self.folder).args([
            command,
            NETLIST,
            "--vcd=run.vcd",
            "--vcd-clock=clk",
        ]);
        upset.args(flags.split_whitespace());
        Ok(upset)
    }

    /// The C++ baseline that upsets every flip-flop in every cycle, if `UPSET_YARDSTICK` is set.
    pub fn yardstick(&self) -> Result<Option<Command>> {
        let Some(program) = places::build_yardstick("replay", &self.folder)? else {
            return Ok(None);
        };
        let mut command = Command::new(program);
        command.current_dir(&self.folder).args([NETLIST, INPUTS]).arg(RESET_CYCLES.to_string());
        Ok(Some(command))
    }
}
