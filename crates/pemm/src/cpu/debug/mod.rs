//! DWARF: the source line of each instruction, and where local variables are at any moment.

mod frames;
mod lines;
mod locals;

use std::ops::Range;

use gimli::{EndianSlice, LittleEndian};

use self::frames::Frames;
use self::lines::Lines;
pub use self::lines::SourceLine;
pub use self::locals::Local;
use self::locals::{Locals, Storage};

type Reader<'a> = EndianSlice<'a, LittleEndian>;

/// Calls that are nested deeper are not looked at.
const MOST_FRAMES: usize = 256;
const SP: usize = 2;
/// s0 to s11, which a function must give back as it found them.
const CALLEE_SAVED: u32 = 0x0ffc_0300;

/// The sections of a file that hold DWARF: each name, address and contents.
#[derive(Clone, Default)]
pub struct Sections {
    list: Vec<(Vec<u8>, u32, Vec<u8>)>,
    is_compressed: bool,
}

impl Sections {
    pub fn offer(&mut self, name: &[u8], address: u32, bytes: &[u8], is_compressed: bool) {
        let is_new = self.list.iter().all(|section| section.0 != name);
        // There are about twenty kinds, so a file with more is made up.
        if (name.starts_with(b".debug_") || name == b".eh_frame") && is_new && self.list.len() < 32
        {
            self.is_compressed |= is_compressed;
            self.list.push((name.to_vec(), address, bytes.to_vec()));
        }
    }

    /// A section's address and contents. One that is missing is empty.
    fn get(&self, name: &str) -> (u32, Reader<'_>) {
        let found = self.list.iter().find(|section| section.0 == name.as_bytes());
        let (address, bytes) = found.map_or((0, &[][..]), |section| (section.1, &section.2));
        (address, Reader::new(bytes, LittleEndian))
    }
}

/// Where some bytes of a variable are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    Register(u8),
    Memory { address: u32, size: u32 },
}

/// It is empty for a program that was built without `-g`.
#[derive(Default)]
pub struct DebugInfo {
    lines: Lines,
    locals: Locals,
    frames: Frames,
}

impl DebugInfo {
    /// `code` has the addresses of the program's code. The linker leaves behind what describes the
    /// functions that it has dropped, at addresses outside it.
    pub fn read(sections: &Sections, code: &[Range<u32>]) -> Result<Self, String> {
        if sections.is_compressed {
            return Err("it is compressed; build without `-gz`".into());
        }
        Self::parse(sections, code).map_err(|error| format!("it is damaged: {error}"))
    }

    fn parse(sections: &Sections, code: &[Range<u32>]) -> gimli::Result<Self> {
        let is_code = |address: u64| {
            code.iter().any(|range| u32::try_from(address).is_ok_and(|at| range.contains(&at)))
        };
        let dwarf = gimli::Dwarf::load(|id| gimli::Result::Ok(sections.get(id.name()).1))?;
        let mut units = Vec::new();
        let mut headers = dwarf.units();
        while let Some(header) = headers.next()? {
            units.push(dwarf.unit(header)?);
        }
        let lines = Lines::read(&dwarf, &units, &is_code)?;
        let locals = Locals::read(&dwarf, &units, &is_code)?;
        let frames = if locals.list.is_empty() {
            Frames::default()
        } else {
            Frames::read(sections, &is_code)?
        };
        Ok(Self { lines, locals, frames })
    }

    pub fn line_at(&self, pc: u32) -> Option<SourceLine<'_>> {
        self.lines.at(pc)
    }

    pub fn locals(&self) -> &[Local] {
        &self.locals.list
    }

    /// Shows each local variable of the running function and of its callers, by its index, with
    /// where it is now. A caller's register is followed to where a callee has saved it.
    pub fn visit_locals(
        &self,
        mut pc: u32,
        registers: &[u32; 32],
        load: impl Fn(u32) -> Option<u32>,
        mut visit: impl FnMut(usize, Location),
    ) {
        // Where the registers of the frame at hand are, as far as they still exist.
        let mut homes: [_; 32] = std::array::from_fn(|index| Some(Location::Register(index as u8)));
        let mut sp = registers[SP];
        let value = |homes: &[Option<Location>; 32], sp: u32, register: u8| match homes
            [usize::from(register)]
        {
            _ if usize::from(register) == SP => Some(sp),
            Some(Location::Register(index)) => Some(registers[usize::from(index)]),
            Some(Location::Memory { address, .. }) => load(address),
            None => None,
        };
        for _ in 0..MOST_FRAMES {
            let rule = self.frames.at(pc);
            // The canonical frame address: the caller's `sp`.
            let cfa = rule.and_then(|rule| {
                Some(value(&homes, sp, rule.base)?.wrapping_add_signed(rule.offset))
            });
            for home in self.locals.at(pc) {
                let in_memory = |base: u32, offset| Location::Memory {
                    address: base.wrapping_add_signed(offset),
                    size: home.size,
                };
                let location = match home.storage {
                    Storage::Register(register) => homes[usize::from(register)],
                    Storage::InFrame(offset) => cfa.map(|cfa| in_memory(cfa, offset)),
                    Storage::Based(register, offset) => {
                        value(&homes, sp, register).map(|base| in_memory(base, offset))
                    }
                };
                location.into_iter().for_each(|location| visit(home.local, location));
            }

            let (Some(rule), Some(cfa)) = (rule, cfa) else { return };
            for &(register, offset) in &rule.saved {
                homes[usize::from(register)] =
                    Some(Location::Memory { address: cfa.wrapping_add_signed(offset), size: 4 });
            }
            let Some(return_address) = value(&homes, sp, rule.link) else { return };
            for register in (0..32).filter(|register| CALLEE_SAVED >> register & 1 == 0) {
                homes[register] = None;
            }
            sp = cfa;
            // Inside the call, since a function may end with it.
            pc = return_address.wrapping_sub(1);
        }
    }
}

/// The item whose addresses hold `pc`, among items that are sorted by their first.
fn holding<T>(items: &[T], pc: u32, addresses: impl Fn(&T) -> &Range<u32>) -> Option<&T> {
    let after = items.partition_point(|item| addresses(item).start <= pc);
    items[..after].last().filter(|item| addresses(item).contains(&pc))
}

/// An integer register, by its DWARF number.
fn register(register: gimli::Register) -> Option<u8> {
    u8::try_from(register.0).ok().filter(|&index| index < 32)
}
