//! The flags that say how to run a program.

use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use base::{Diagnostic, limits};
use pemm::{Input, Platform, Program, Setup, Upset};
use serde_json::{Value, json};

use crate::outcome::Failure;
use crate::values::one_of;

#[derive(Debug, clap::Args)]
pub struct ProgramArgs {
    /// A static RV32 executable: firmware, or a small Linux program
    #[arg(value_name = "PROGRAM.elf")]
    file: PathBuf,
    #[command(flatten)]
    machine: MachineArgs,
}

impl ProgramArgs {
    pub fn read(&self) -> Result<Program, Diagnostic> {
        Program::read(&self.file)
    }

    /// Does `work`, and fails if the program's input could not be read meanwhile.
    pub fn with_setup<T>(
        &self,
        program: &Program,
        work: impl FnOnce(Setup) -> Result<T, pemm::Error>,
    ) -> Result<T, Failure> {
        let machine = &self.machine;
        machine
            .with_input(machine.read_input()?, false, |input| work(machine.setup(program, input)?))
    }

    pub fn settings(&self) -> Value {
        self.machine.settings(&self.file)
    }
}

#[derive(Debug, clap::Args)]
pub struct MachineArgs {
    /// What the program reads [default: this command's standard input, except for a UART]
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// What the program runs on
    #[arg(long, value_name = "MACHINE", default_value = "auto", value_parser = platform())]
    machine: Platform,
    /// More RAM for firmware, such as 0x20000000:64K; repeatable
    #[arg(long, value_name = "START:SIZE", value_parser = region)]
    ram: Vec<Range<u32>>,
    /// End the run at this function, label or address; repeatable
    #[arg(long, value_name = "SYMBOL")]
    stop_at: Vec<String>,
    /// End the run after so many instructions
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..1 << 40))]
    stop_after: Option<u64>,
    /// The size of the stack that the program is given, in bytes or with K or M
    #[arg(long, value_name = "SIZE", default_value = "64K", value_parser = size)]
    stack_size: u32,
    /// A longer run counts as endless
    #[arg(long, value_name = "N", default_value_t = Setup::default().max_instructions)]
    max_instructions: u64,
}

fn platform() -> impl clap::builder::TypedValueParser<Value = Platform> {
    one_of([
        ("auto", Platform::Auto, "linux if the program can run there, else bare-metal"),
        ("linux", Platform::Linux, "A process, with the calls read, write, exit and brk"),
        (
            "bare-metal",
            Platform::BareMetal,
            "Traps, a timer, semihosting, tohost, and the UART of QEMU's virt board",
        ),
    ])
}

impl MachineArgs {
    pub fn setup(&self, program: &Program, input: Input) -> Result<Setup, Diagnostic> {
        let mut setup = Setup::default();
        setup.input = input;
        setup.platform = self.machine;
        setup.ram = self.ram.clone();
        for name in &self.stop_at {
            setup.stop_at.extend(program.code_addresses(name)?);
        }
        setup.stop_after = self.stop_after;
        setup.stack_size = self.stack_size;
        setup.max_instructions = self.max_instructions.max(self.stop_after.unwrap_or(0));
        Ok(setup)
    }

    /// The program gets the bytes as they are, even if they are gzipped.
    pub fn read_input(&self) -> Result<Option<Vec<u8>>, Diagnostic> {
        let read = |path: &PathBuf| {
            base::files::note_input(path)?;
            (std::fs::File::open(path).and_then(read_whole))
                .map_err(|error| base::files::cannot_read(path, &error))
        };
        self.input.as_ref().map(read).transpose()
    }

    /// Does `work` with the contents of `--input`, or else with standard input, and fails if that
    /// could not be read meanwhile. Shards cannot share a standard input.
    pub fn with_input<T>(
        &self,
        input: Option<Vec<u8>>,
        is_shard: bool,
        work: impl FnOnce(Input) -> Result<T, pemm::Error>,
    ) -> Result<T, Failure> {
        let unreadable = Arc::new(OnceLock::new());
        let problem = Arc::clone(&unreadable);
        let from_stdin = move || {
            let bytes = if is_shard {
                Err(io::Error::other("a shard needs it as `--input FILE`"))
            } else {
                read_whole(io::stdin())
            };
            bytes.map_err(|error| problem.set(error)).unwrap_or_default()
        };
        let result = work(input.map_or_else(|| Input::deferred(from_stdin), Input::from));
        match unreadable.get() {
            Some(error) => Err(Diagnostic::new(format!("cannot read the input: {error}")).into()),
            None => Ok(result?),
        }
    }

    /// For a result's JSON.
    pub fn settings(&self, file: &Path) -> Value {
        let mut settings = self.decisive();
        settings["file"] = file.to_string_lossy().into();
        settings["input"] = json!(self.input.as_ref().map(|path| path.to_string_lossy()));
        settings
    }

    /// All that decides a run, apart from the contents of files.
    pub fn decisive(&self) -> Value {
        let ram: Vec<_> =
            self.ram.iter().map(|ram| format!("{:#x}:{}", ram.start, ram.len())).collect();
        json!({
            "stack_size": self.stack_size,
            "max_instructions": self.max_instructions,
            "machine": self.machine,
            "ram": ram,
            "stop_at": self.stop_at,
            "stop_after": self.stop_after,
        })
    }
}

pub fn upsets(texts: &[String], program: &Program) -> Result<Vec<Upset>, Diagnostic> {
    texts.iter().map(|text| Upset::parse(text, program)).collect()
}

fn read_whole(source: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if source.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 > limits::FILE_BYTES {
        return Err(io::Error::other("it has more than 1 GiB"));
    }
    Ok(bytes)
}

fn region(text: &str) -> Result<Range<u32>, &'static str> {
    let region = text.split_once(':').and_then(|(start, length)| {
        let start = size(start).ok()?;
        Some(start..start.checked_add(size(length).ok()?)?)
    });
    region
        .filter(|region| !region.is_empty())
        .ok_or("give a start and a size, such as 0x20000000:64K, that end below 4G")
}

fn size(text: &str) -> Result<u32, &'static str> {
    let text = text.trim().to_ascii_lowercase().replace('_', "");
    let bytes = match text.strip_prefix("0x") {
        Some(digits) => u32::from_str_radix(digits, 16).ok(),
        None => {
            let (digits, unit) =
                text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
            let unit = match unit.trim() {
                "" | "b" => Some(1),
                "k" | "kb" | "kib" => Some(1 << 10),
                "m" | "mb" | "mib" => Some(1 << 20),
                _ => None,
            };
            digits.parse::<u32>().ok().zip(unit).and_then(|(count, unit)| count.checked_mul(unit))
        }
    };
    bytes.ok_or("give a size such as 65536, 0x10000, 64K or 1M, up to 256M")
}
