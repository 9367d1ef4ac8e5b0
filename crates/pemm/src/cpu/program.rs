//! A program as it is loaded: segments and symbols.

use std::fmt;
use std::path::Path;

use base::Diagnostic;

use super::elf;
use super::layout::Symbol;

pub(crate) const HOW_TO_COMPILE: &str = "compile for 32 bits and software floating point, with \
    `riscv64-unknown-elf-gcc -march=rv32imac -mabi=ilp32 -static`; `-march=rv32imc`, `rv32e` and the \
    extensions Zicsr, Zba and Zbb work too";

/// A statically linked RV32 executable: a small Linux program, or firmware.
#[derive(Clone)]
pub struct Program {
    name: String,
    pub(crate) image: elf::Image,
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
        Ok(Self { name, image })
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

    /// Where the code with this name starts: a function, with any copies that the compiler has
    /// specialised; a label; or an address such as `0x80000100`.
    ///
    /// # Errors
    /// If no code has the name.
    pub fn code_addresses(&self, name: &str) -> Result<Vec<u32>, Diagnostic> {
        let name = name.trim();
        let is_named = |label: &str| {
            let copies = [".constprop", ".isra", ".lto_priv"];
            label.strip_prefix(name).is_some_and(|rest| {
                rest.is_empty() || copies.iter().any(|copy| rest.starts_with(copy))
            })
        };
        let labels =
            self.image.labels.iter().filter(|label| is_named(&label.0)).map(|label| label.1);
        let number =
            name.strip_prefix("0x").and_then(|digits| u32::from_str_radix(digits, 16).ok());
        let is_code = |address: &u32| self.image.code.iter().any(|code| code.contains(address));
        let addresses: Vec<u32> = labels.chain(number).filter(is_code).collect();
        if addresses.is_empty() {
            let help = match self.functions() {
                [] => "the file names no functions: was it stripped?".to_owned(),
                all => format!(
                    "if it was inlined, mark it `noinline`; the functions are {}",
                    base::words::some_names(all.iter().map(|s| &s.name))
                ),
            };
            return Err(self.problem(format!("no code is called `{name}`")).with_help(help));
        }
        Ok(addresses)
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
