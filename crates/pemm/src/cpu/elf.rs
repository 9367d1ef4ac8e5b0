//! Checks an ELF file, and lays its segments out in pages.

use std::collections::BTreeMap;

use object::read::elf::{FileHeader, ProgramHeader, SectionHeader, Sym};
use object::{LittleEndian as LE, elf};

use super::layout::{PAGE, Segment, Symbol};

/// The most memory that a file's segments may ask for.
const IMAGE_BYTES: u64 = 256 << 20;

type Header = elf::FileHeader32<LE>;

#[derive(Clone)]
pub struct Image {
    pub entry: u32,
    /// Sorted by address.
    pub segments: Vec<Segment>,
    pub entry_segment: usize,
    /// Where the last executable section ends, as far as the file tells.
    pub code_end: u32,
    pub functions: Vec<Symbol>,
    pub variables: Vec<Symbol>,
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
    let segments = lay_out(headers, file)?;
    let entry = header.e_entry(LE);
    let entry_segment = (segments.iter())
        .position(|s| s.executable && s.addresses().contains(&entry) && entry.is_multiple_of(2))
        .ok_or_else(|| format!("the entry point {entry:#x} is not in the program's code"))?;
    let (functions, variables) = (Vec::new(), Vec::new());
    let mut image =
        Image { entry, segments, entry_segment, code_end: u32::MAX, functions, variables };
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
        return Err("this is a big-endian program, not one for RV32IMC".into());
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

fn lay_out(headers: &[elf::ProgramHeader32<LE>], file: &[u8]) -> Result<Vec<Segment>, String> {
    let loaded = || headers.iter().filter(|s| s.p_type(LE) == elf::PT_LOAD && s.p_memsz(LE) > 0);
    if loaded().map(|s| u64::from(s.p_memsz(LE).max(PAGE))).sum::<u64>() > IMAGE_BYTES {
        return Err(format!("the program needs more than {} MiB of memory", IMAGE_BYTES >> 20));
    }
    // A page that two segments share has the permissions of both.
    let mut pages = BTreeMap::<u32, u32>::new();
    for header in loaded() {
        let (start, size) = (header.p_vaddr(LE), header.p_memsz(LE));
        let end = (start.checked_add(size))
            .filter(|&end| end <= u32::MAX - PAGE && header.p_filesz(LE) <= size)
            .ok_or_else(|| format!("the segment at {start:#x} has an impossible size"))?;
        for page in start / PAGE..end.div_ceil(PAGE) {
            *pages.entry(page).or_default() |= header.p_flags(LE);
        }
    }
    let mut segments = Vec::<Segment>::new();
    for (page, flags) in pages {
        let (writable, executable) = (flags & elf::PF_W != 0, flags & elf::PF_X != 0);
        let start = page * PAGE;
        match segments.last_mut() {
            Some(last)
                if (last.addresses().end, last.writable, last.executable)
                    == (start, writable, executable) =>
            {
                last.bytes.resize(last.bytes.len() + PAGE as usize, 0);
            }
            _ => {
                let bytes = vec![0; PAGE as usize];
                segments.push(Segment { start, bytes, writable, executable });
            }
        }
    }
    for header in loaded().filter(|header| header.p_filesz(LE) > 0) {
        let start = header.p_vaddr(LE);
        let data = (header.data(LE, file))
            .map_err(|()| format!("the file is cut short in the segment at {start:#x}"))?;
        for segment in &mut segments {
            let from = start.max(segment.start);
            let to = (start + data.len() as u32).min(segment.addresses().end);
            if from < to {
                segment.bytes[(from - segment.start) as usize..(to - segment.start) as usize]
                    .copy_from_slice(&data[(from - start) as usize..(to - start) as usize]);
            }
        }
    }
    Ok(segments)
}

fn read_symbols(header: &Header, file: &[u8], image: &mut Image) -> object::read::Result<()> {
    let sections = header.sections(LE, file)?;
    let code = sections.iter().filter(|section| section.sh_flags(LE) & elf::SHF_EXECINSTR != 0);
    let ends = code.map(|section| section.sh_addr(LE).saturating_add(section.sh_size(LE)));
    image.code_end = ends.max().unwrap_or(u32::MAX);

    let table = sections.symbols(LE, file, elf::SHT_SYMTAB)?;
    for entry in table.iter() {
        let (address, size) = (entry.st_value(LE), entry.st_size(LE));
        let Some(segment) = image.segments.iter().find(|s| s.addresses().contains(&address)) else {
            continue;
        };
        let list = match entry.st_type() {
            elf::STT_FUNC if size > 0 => &mut image.functions,
            elf::STT_OBJECT if size > 0 => &mut image.variables,
            _ => continue,
        };
        let name = String::from_utf8_lossy(entry.name(LE, table.strings())?).into_owned();
        list.push(Symbol { name, address, size: size.min(segment.addresses().end - address) });
    }
    for list in [&mut image.functions, &mut image.variables] {
        // Of aliases and nested symbols, the first and largest stays.
        list.sort_by_key(|symbol| (symbol.address, u32::MAX - symbol.size));
        list.dedup_by(|later, kept| later.address - kept.address < kept.size);
    }
    Ok(())
}
