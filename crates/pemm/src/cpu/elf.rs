//! Checks an ELF file, and reads what it says about memory.

use std::ops::Range;

use object::read::elf::{FileHeader, ProgramHeader, SectionHeader, Sym};
use object::{LittleEndian as LE, elf};

use super::debug::Sections;
use super::layout::{LINE, PAGE, Symbol};

/// The most memory that a file's segments may ask for.
const IMAGE_BYTES: u64 = 256 << 20;

type Header = elf::FileHeader32<LE>;

/// A loadable segment.
#[derive(Clone)]
pub struct Segment {
    /// Where the program uses it.
    pub addresses: Range<u32>,
    /// Where its bytes are stored: in flash, if start-up code copies them.
    pub load_address: u32,
    pub bytes: Vec<u8>,
    pub writable: bool,
    pub executable: bool,
}

#[derive(Clone, Default)]
pub struct Image {
    pub entry: u32,
    pub segments: Vec<Segment>,
    /// Whether it is for RV32E, which has 16 registers.
    pub is_embedded: bool,
    /// The executable sections by address; or the executable segments, if it has no sections.
    pub code: Vec<Range<u32>>,
    /// The other sections that are in memory.
    data: Vec<Range<u32>>,
    pub functions: Vec<Symbol>,
    pub variables: Vec<Symbol>,
    /// Every name with its value, also those of labels and of the linker script.
    pub labels: Vec<(String, u32)>,
    pub debug: Sections,
}

impl Image {
    pub fn label(&self, name: &str) -> Option<u32> {
        self.labels.iter().find(|label| label.0 == name).map(|label| label.1)
    }

    /// The longest stretch of whole lines that holds code and no data. Decoding it once is worth it.
    pub fn main_code(&self) -> Range<u32> {
        let has_data =
            |from: u32, to: u32| self.data.iter().any(|data| data.start < to && from < data.end);
        let mut stretches: Vec<Range<u32>> = Vec::new();
        for section in &self.code {
            match stretches.last_mut() {
                Some(last)
                    if section.start.saturating_sub(last.end) < PAGE
                        && !has_data(last.end, section.start) =>
                {
                    last.end = last.end.max(section.end);
                }
                _ => stretches.push(section.clone()),
            }
        }
        let Some(Range { start, end }) = stretches.into_iter().max_by_key(ExactSizeIterator::len)
        else {
            return 0..0;
        };
        // Some linker scripts put constants into the code's section, after the last function.
        let after_functions =
            self.functions.last().map_or(end, |last| last.address + last.size).clamp(start, end);
        let has_constants = self
            .variables
            .iter()
            .any(|variable| (after_functions..end).contains(&variable.address));
        let end = if has_constants { after_functions - after_functions % LINE as u32 } else { end };
        let down = |address: u32| address - address % LINE as u32;
        let up = |address: u32| down(address.saturating_add(LINE as u32 - 1));
        let start = if has_data(down(start), start) { up(start) } else { down(start) };
        let end = if has_data(end, up(end)) { down(end) } else { up(end) };
        start..end.max(start)
    }

    /// What the file has at these addresses, as far as one segment holds it.
    pub fn bytes_at(&self, range: &Range<u32>) -> &[u8] {
        let Some(segment) = self.segments.iter().find(|s| s.addresses.contains(&range.start))
        else {
            return &[];
        };
        let rest = segment
            .bytes
            .get((range.start - segment.addresses.start) as usize..)
            .unwrap_or_default();
        &rest[..rest.len().min(range.len())]
    }
}

pub fn load(file: &[u8]) -> Result<Image, String> {
    check_identity(file)?;
    let header = Header::parse(file).map_err(damaged)?;
    let headers = header.program_headers(LE, file).map_err(damaged)?;
    if headers.iter().any(|segment| segment.p_type(LE) == elf::PT_INTERP) {
        return Err("the program is dynamically linked".into());
    }
    match header.e_type(LE) {
        elf::ET_EXEC => {}
        elf::ET_REL => return Err("this is an object file, which has yet to be linked".into()),
        _ => return Err("this is not an executable with fixed addresses".into()),
    }
    let mut image = Image {
        entry: header.e_entry(LE),
        segments: read_segments(headers, file)?,
        is_embedded: header.e_flags(LE) & elf::EF_RISCV_RVE != 0,
        ..Image::default()
    };
    let entry = image.entry;
    if !entry.is_multiple_of(2) || !image.segments.iter().any(|s| s.addresses.contains(&entry)) {
        return Err(format!("the entry point {entry:#x} is not in the program's code"));
    }
    read_sections(header, file, &mut image).map_err(damaged)?;
    read_symbols(header, file, &mut image).map_err(damaged)?;
    Ok(image)
}

fn damaged(error: object::read::Error) -> String {
    format!("the ELF file is damaged or cut short: {error}")
}

fn check_identity(file: &[u8]) -> Result<(), String> {
    if file.len() < 20 || !file.starts_with(b"\x7fELF") {
        return Err("this is not an ELF file".into());
    }
    if file[5] != elf::ELFDATA2LSB {
        return Err("this is a big-endian program, not one for RV32".into());
    }
    let processor = match u16::from_le_bytes([file[18], file[19]]) {
        elf::EM_RISCV if file[4] == elf::ELFCLASS32 => return Ok(()),
        elf::EM_RISCV => return Err("this is a 64-bit RISC-V program, not a 32-bit one".into()),
        elf::EM_386 | elf::EM_X86_64 => "x86",
        elf::EM_ARM | elf::EM_AARCH64 => "Arm",
        _ => "another processor",
    };
    Err(format!("this is a program for {processor}, not for 32-bit RISC-V"))
}

fn read_segments(
    headers: &[elf::ProgramHeader32<LE>],
    file: &[u8],
) -> Result<Vec<Segment>, String> {
    let loaded = || headers.iter().filter(|s| s.p_type(LE) == elf::PT_LOAD && s.p_memsz(LE) > 0);
    if loaded().map(|s| u64::from(s.p_memsz(LE).max(PAGE))).sum::<u64>() > IMAGE_BYTES {
        return Err(format!("the program needs more than {} MiB of memory", IMAGE_BYTES >> 20));
    }
    // Some linkers leave every load address at 0.
    let has_load_addresses = loaded().any(|s| s.p_paddr(LE) != 0);
    let segment = |header: &elf::ProgramHeader32<LE>| {
        let start = header.p_vaddr(LE);
        let stored = header.p_filesz(LE);
        let load_address =
            if has_load_addresses && stored > 0 { header.p_paddr(LE) } else { start };
        let fits =
            |from: u32, size: u32| from.checked_add(size).is_some_and(|end| end <= u32::MAX - PAGE);
        if !fits(start, header.p_memsz(LE))
            || !fits(load_address, stored)
            || stored > header.p_memsz(LE)
        {
            return Err(format!("the segment at {start:#x} has an impossible size"));
        }
        let cut_short = |()| format!("the file is cut short in the segment at {start:#x}");
        Ok(Segment {
            addresses: start..start + header.p_memsz(LE),
            load_address,
            bytes: if stored == 0 {
                Vec::new()
            } else {
                header.data(LE, file).map_err(cut_short)?.to_vec()
            },
            writable: header.p_flags(LE) & elf::PF_W != 0,
            executable: header.p_flags(LE) & elf::PF_X != 0,
        })
    };
    loaded().map(segment).collect()
}

fn read_sections(header: &Header, file: &[u8], image: &mut Image) -> object::read::Result<()> {
    let sections = header.sections(LE, file)?;
    for section in sections.iter() {
        let flags = section.sh_flags(LE);
        let start = section.sh_addr(LE);
        let range = start..start.saturating_add(section.sh_size(LE));
        if flags & elf::SHF_ALLOC != 0 {
            let list =
                if flags & elf::SHF_EXECINSTR != 0 { &mut image.code } else { &mut image.data };
            list.extend(Some(range).filter(|range| !range.is_empty()));
        }
        // The program runs without the rest, so damage to it is no error.
        let (Ok(name), Ok(bytes)) = (sections.section_name(LE, section), section.data(LE, file))
        else {
            continue;
        };
        // The calling convention of RV32E can be used on a processor with all registers.
        if name == b".riscv.attributes" && bytes.windows(5).any(|text| text == b"rv32i") {
            image.is_embedded = false;
        }
        image.debug.offer(name, start, bytes, flags & elf::SHF_COMPRESSED != 0);
    }
    if image.code.is_empty() {
        let holds_code = |s: &&Segment| s.executable || s.addresses.contains(&image.entry);
        image.code =
            image.segments.iter().filter(holds_code).map(|s| s.addresses.clone()).collect();
    }
    image.code.sort_by_key(|range| range.start);
    Ok(())
}

fn read_symbols(header: &Header, file: &[u8], image: &mut Image) -> object::read::Result<()> {
    let table = header.sections(LE, file)?.symbols(LE, file, elf::SHT_SYMTAB)?;
    for entry in table.iter() {
        let kind = entry.st_type();
        if !matches!(kind, elf::STT_FUNC | elf::STT_OBJECT | elf::STT_NOTYPE)
            || entry.is_undefined(LE)
        {
            continue;
        }
        let name = String::from_utf8_lossy(entry.name(LE, table.strings())?).into_owned();
        let address = entry.st_value(LE);
        image.labels.push((name.clone(), address));
        let Some(segment) = image.segments.iter().find(|s| s.addresses.contains(&address)) else {
            continue;
        };
        let size = entry.st_size(LE).min(segment.addresses.end - address);
        match kind {
            elf::STT_FUNC if size > 0 => image.functions.push(Symbol { name, address, size }),
            elf::STT_OBJECT if size > 0 => image.variables.push(Symbol { name, address, size }),
            _ => {}
        }
    }
    for list in [&mut image.functions, &mut image.variables] {
        // Of aliases and nested symbols, the first and largest stays.
        list.sort_by_key(|symbol| (symbol.address, u32::MAX - symbol.size));
        list.dedup_by(|later, kept| later.address - kept.address < kept.size);
    }
    Ok(())
}
