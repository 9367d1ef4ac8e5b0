//! The flags that say how to run a program.

use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use base::{Diagnostic, limits};
use flow::internal::Digest;
use pemm::{Input, Program, Setup, Upset};
use serde_json::{Value, json};

use crate::outcome::Failure;

#[derive(Debug, clap::Args)]
pub struct ProgramArgs {
    /// A static RV32IMC executable
    #[arg(value_name = "PROGRAM.elf")]
    file: PathBuf,
    /// What the program reads [default: this command's standard input]
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// The size of the stack, in bytes or with K or M
    #[arg(long, value_name = "SIZE", default_value = "64K", value_parser = size)]
    stack_size: u32,
    /// A longer run counts as endless
    #[arg(long, value_name = "N", default_value_t = Setup::default().max_instructions)]
    max_instructions: u64,
}

impl ProgramArgs {
    pub fn read(&self) -> Result<Program, Diagnostic> {
        Program::read(&self.file)
    }

    /// The program and the contents of `--input`, and a digest of all that decides their run.
    /// Each file is read once, since it may be a pipe.
    pub fn read_all(&self) -> Result<(Program, Option<Vec<u8>>, Digest), Diagnostic> {
        let file = base::files::read(&self.file)?;
        let input = self.read_input()?;
        let program = Program::from_elf(self.file.display().to_string(), &file)?;
        let digest = (Digest::default().bytes(&file).bytes(input.as_deref().unwrap_or_default()))
            .text(&format!("{} {}", self.stack_size, self.max_instructions));
        Ok((program, input, digest))
    }

    /// The program gets the bytes as they are, even if they are gzipped.
    fn read_input(&self) -> Result<Option<Vec<u8>>, Diagnostic> {
        let read = |path: &PathBuf| {
            base::files::note_input(path)?;
            (std::fs::File::open(path).and_then(read_whole))
                .map_err(|error| base::files::cannot_read(path, &error))
        };
        self.input.as_ref().map(read).transpose()
    }

    /// Does `work`, and fails if the program's input could not be read meanwhile.
    pub fn with_setup<T>(
        &self,
        work: impl FnOnce(Setup) -> Result<T, pemm::Error>,
    ) -> Result<T, Failure> {
        self.with_input(self.read_input()?, false, work)
    }

    /// The same with `--input` already read. Shards cannot share a standard input.
    pub fn with_input<T>(
        &self,
        input: Option<Vec<u8>>,
        is_shard: bool,
        work: impl FnOnce(Setup) -> Result<T, pemm::Error>,
    ) -> Result<T, Failure> {
        let mut setup = Setup::default();
        setup.stack_size = self.stack_size;
        setup.max_instructions = self.max_instructions;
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
        setup.input = input.map_or_else(|| Input::deferred(from_stdin), Input::from);
        let result = work(setup);
        match unreadable.get() {
            Some(error) => Err(Diagnostic::new(format!("cannot read the input: {error}")).into()),
            None => Ok(result?),
        }
    }

    /// For a result's JSON.
    pub fn settings(&self) -> Value {
        json!({
            "file": self.file.to_string_lossy(),
            "input": self.input.as_ref().map(|path| path.to_string_lossy()),
            "stack_size": self.stack_size,
            "max_instructions": self.max_instructions,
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

fn size(text: &str) -> Result<u32, &'static str> {
    let text = text.trim().to_ascii_lowercase();
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit = match unit.trim() {
        "" | "b" => Some(1),
        "k" | "kb" | "kib" => Some(1 << 10),
        "m" | "mb" | "mib" => Some(1 << 20),
        _ => None,
    };
    (digits.parse::<u32>().ok().zip(unit).and_then(|(count, unit)| count.checked_mul(unit)))
        .ok_or("give a size such as 65536, 64K or 1M, up to 256M")
}
