//! A program as it is loaded: pages, symbols and decoded code.

use std::fmt;
use std::ops::Range;
use std::path::Path;

use base::Diagnostic;

use super::decode::decode;
use super::elf;
use super::instruction::Instruction;
use super::layout::{LINE, Symbol};

pub(crate) const HOW_TO_COMPILE: &str = "compile with `riscv64-unknown-elf-gcc -march=rv32imc \
    -mabi=ilp32 -O2 -ffreestanding -nostdlib -static -Wl,--no-relax program.c -lgcc`";
/// Code past this many bytes is decoded each time that it runs.
const DECODED_BYTES: u32 = 16 << 20;

/// A statically linked RV32IMC executable.
#[derive(Clone)]
pub struct Program {
    name: String,
    pub(crate) image: elf::Image,
    /// The addresses that `decoded` was made from, in whole lines.
    pub(crate) code: Range<u32>,
    /// The instruction at each even address of `code`.
    pub(crate) decoded: Vec<Instruction>,
}

impl Program {
    /// Reads an ELF file.
    ///
    /// # Errors
    /// If it cannot be read, or is not a static 32-bit RISC-V executable.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Diagnostic> {
        let path = path.as_ref();
        Self::from_elf(path.display().to_string(), &base::files::read(path)?)
    }

    /// Loads the contents of an ELF file. The name is for messages.
    ///
    /// # Errors
    /// If it is not a static 32-bit RISC-V executable.
    pub fn from_elf(name: impl Into<String>, bytes: &[u8]) -> Result<Self, Diagnostic> {
        let name = name.into();
        let image = elf::load(bytes)
            .map_err(|why| Diagnostic::new(why).in_file(&name).with_help(HOW_TO_COMPILE))?;
        let text = &image.segments[image.entry_segment];
        let end = image.code_end.clamp(text.start, text.addresses().end);
        let length = (end - text.start).min(DECODED_BYTES) / LINE as u32 * LINE as u32;
        let decoded = (text.bytes[..length as usize].windows(4).step_by(2).zip(0..))
            .map(|(b, i)| decode(u32::from_le_bytes([b[0], b[1], b[2], b[3]]), text.start + 2 * i))
            .collect();
        let code = text.start..text.start + length;
        Ok(Self { name, image, code, decoded })
    }

    /// The name in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The functions, by address. A stripped file has none.
    pub fn functions(&self) -> &[Symbol] {
        &self.image.functions
    }

    /// The global and static variables, constant ones too, by address.
    pub fn variables(&self) -> &[Symbol] {
        &self.image.variables
    }

    /// The variable or function with this name.
    ///
    /// # Errors
    /// If there is none, or several.
    pub fn symbol(&self, name: &str) -> Result<&Symbol, Diagnostic> {
        let mut found = self.variables().iter().chain(self.functions()).filter(|s| s.name == name);
        match (found.next(), found.next()) {
            (Some(symbol), None) => Ok(symbol),
            (Some(first), Some(second)) => Err(self
                .problem(format!("several symbols are called `{name}`"))
                .with_help(format!("use {:#x} or {:#x}", first.address, second.address))),
            _ if self.variables().is_empty() => Err(self
                .problem(format!("nothing is called `{name}`"))
                .with_help("the file names no variables: was it stripped?")),
            _ => Err(self.problem(format!("nothing is called `{name}`")).with_help(format!(
                "the variables are {}",
                base::words::some_names(self.variables().iter().map(|s| &s.name))
            ))),
        }
    }

    /// An address as `symbol+offset`, or in hexadecimal if no symbol covers it.
    pub fn describe(&self, address: u32) -> String {
        let mut lists = [self.variables(), self.functions()].into_iter();
        match lists.find_map(|symbols| Some(&symbols[covering(symbols, address)?])) {
            Some(symbol) if symbol.address == address => symbol.name.clone(),
            Some(symbol) => format!("{}+{}", symbol.name, address - symbol.address),
            None => format!("{address:#010x}"),
        }
    }

    pub(crate) fn problem(&self, message: impl AsRef<str>) -> Diagnostic {
        Diagnostic::new(message).in_file(&self.name)
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("name", &self.name).finish_non_exhaustive()
    }
}

/// The index of the symbol that holds `address`, among sorted symbols that do not overlap.
pub(crate) fn covering(symbols: &[Symbol], address: u32) -> Option<usize> {
    let index = symbols.partition_point(|symbol| symbol.address <= address).checked_sub(1)?;
    (address - symbols[index].address < symbols[index].size).then_some(index)
}
