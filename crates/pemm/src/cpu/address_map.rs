//! Which addresses are memory on each platform, and what they hold at the start.

use std::collections::BTreeMap;
use std::ops::Range;

use base::Diagnostic;

use super::elf::Image;
use super::layout::PAGE;
use super::program::Program;
use super::setup::{Platform, Setup};

/// The RAM of QEMU's `virt` and `spike` boards, at its default size.
pub const BOARD_RAM: Range<u32> = 0x8000_0000..0x8800_0000;
const STACK_BYTES: u32 = 256 << 20;
/// Untouched memory costs next to nothing, but each offset into it must fit 32 bits.
const MEMORY_BYTES: u64 = 1 << 30;
/// A symbol that is further above a segment is not taken for the end of its RAM.
const SYMBOL_REACH: u32 = 256 << 20;

/// Addresses with the same permissions.
pub struct Area {
    pub addresses: Range<u32>,
    pub writable: bool,
    pub executable: bool,
}

pub struct AddressMap<'p> {
    /// Where `sp` starts. It is empty if firmware has its own memory there.
    pub stack: Range<u32>,
    /// Whole pages, by address.
    pub areas: Vec<Area>,
    /// Bytes, each with their address.
    pub contents: Vec<(u32, &'p [u8])>,
    /// Where `brk` starts.
    pub heap_start: u32,
    /// The address of the 8 bytes of `tohost`, which are a device and no memory.
    pub tohost: Option<u32>,
}

impl<'p> AddressMap<'p> {
    pub fn new(
        program: &'p Program,
        setup: &Setup,
        platform: Platform,
    ) -> Result<Self, Diagnostic> {
        let image = &program.image;
        let is_bare = platform == Platform::BareMetal;
        if !(256..=STACK_BYTES.min(setup.stack_top)).contains(&setup.stack_size) {
            return Err(Diagnostic::new(format!(
                "a stack of {} bytes is not possible",
                setup.stack_size
            ))
            .with_help("give a size from 256 bytes to 256 MiB"));
        }
        let mut contents = Vec::new();
        for segment in &image.segments {
            contents.push((segment.load_address, &segment.bytes[..]));
        }
        // Linux puts data where it is used. Firmware copies it there itself.
        if !is_bare {
            contents.extend(
                image.segments.iter().map(|segment| (segment.addresses.start, &segment.bytes[..])),
            );
        }
        let areas = if is_bare { firmware_areas(program, setup)? } else { process_areas(image) };

        let mut stack = setup.stack_top - setup.stack_size..setup.stack_top;
        if areas
            .iter()
            .any(|area| area.addresses.start < stack.end && stack.start < area.addresses.end)
        {
            if !is_bare {
                return Err(program
                    .problem(format!(
                        "the program overlaps the stack, {:#x} to {:#x}",
                        stack.start, stack.end
                    ))
                    .with_help("link it at another address, or lower `--stack-size`"));
            }
            stack.start = stack.end;
        }
        let heap_start = areas.last().map_or(0, |area| area.addresses.end);
        let tohost = image
            .label("tohost")
            .filter(|&address| is_bare && address.is_multiple_of(4) && address < u32::MAX - 8);
        Ok(Self { stack, areas, contents, heap_start, tohost })
    }
}

fn stored(segment: &super::elf::Segment) -> Range<u32> {
    segment.load_address..segment.load_address + segment.bytes.len() as u32
}

/// The segments with their permissions. A page that two share has the permissions of both.
fn process_areas(image: &Image) -> Vec<Area> {
    let mut pages = BTreeMap::<u32, (bool, bool)>::new();
    let page_numbers = |range: Range<u32>| range.start / PAGE..range.end.div_ceil(PAGE);
    for segment in &image.segments {
        for page in page_numbers(segment.addresses.clone()) {
            let (writable, executable) = pages.entry(page).or_default();
            *writable |= segment.writable;
            *executable |= segment.executable;
        }
        for page in page_numbers(stored(segment)) {
            pages.entry(page).or_default();
        }
    }
    let mut areas = Vec::<Area>::new();
    for (page, (writable, executable)) in pages {
        let start = page * PAGE;
        match areas.last_mut() {
            Some(last)
                if (last.addresses.end, last.writable, last.executable)
                    == (start, writable, executable) =>
            {
                last.addresses.end += PAGE;
            }
            _ => areas.push(Area { addresses: start..start + PAGE, writable, executable }),
        }
    }
    areas
}

/// The segments, the RAM that the linker script speaks of, and the user's or else the board's.
/// As in QEMU, all of it can be written and run.
fn firmware_areas(program: &Program, setup: &Setup) -> Result<Vec<Area>, Diagnostic> {
    let image = &program.image;
    let mut ranges: Vec<_> =
        image.segments.iter().flat_map(|s| [s.addresses.clone(), stored(s)]).collect();
    if setup.ram.is_empty() && ranges.iter().any(|range| BOARD_RAM.contains(&range.start)) {
        ranges.push(BOARD_RAM);
    }
    ranges.extend(declared_ram(image));
    ranges.extend(setup.ram.iter().cloned());
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);

    let mut areas = Vec::<Area>::new();
    for range in ranges {
        let start = range.start - range.start % PAGE;
        let Some(end) = range.end.checked_next_multiple_of(PAGE) else {
            return Err(Diagnostic::new("the last page of the address space cannot be RAM"));
        };
        match areas.last_mut() {
            Some(last) if start <= last.addresses.end => {
                last.addresses.end = last.addresses.end.max(end)
            }
            _ => areas.push(Area { addresses: start..end, writable: true, executable: true }),
        }
    }
    if areas.iter().map(|area| area.addresses.len() as u64).sum::<u64>() > MEMORY_BYTES {
        return Err(program.problem("the machine would have more than 1 GiB of memory"));
    }
    Ok(areas)
}

/// The RAM up to each symbol that is named like the end of a stack, a heap or a memory, from the
/// data below it. Where there is no such data, a stack gets the default stack's size.
pub fn declared_ram(image: &Image) -> Vec<Range<u32>> {
    let mut ranges = Vec::new();
    for (name, end) in &image.labels {
        let name = name.to_ascii_lowercase();
        let words: Vec<&str> = name.split('_').collect();
        let is_stack = name.contains("stack") || name.trim_start_matches('_') == "sp";
        let is_place = is_stack
            || name.contains("heap")
            || words.iter().any(|word| ["ram", "eram", "sram"].contains(word));
        let is_amount =
            ["size", "len", "min", "max", "align"].iter().any(|word| name.contains(word));
        let is_inside =
            image.segments.iter().any(|s| s.addresses.start < *end && *end <= s.addresses.end);
        if !is_place || is_amount || is_inside || *end > u32::MAX - PAGE {
            continue;
        }
        let below = image
            .segments
            .iter()
            .filter(|s| s.addresses.end < *end)
            .max_by_key(|s| s.addresses.end);
        match below.filter(|s| end - s.addresses.end <= SYMBOL_REACH) {
            Some(segment)
                if segment.writable || end - segment.addresses.end <= SYMBOL_REACH / 16 =>
            {
                ranges.push(segment.addresses.end..*end);
            }
            _ if is_stack => ranges.push(end.saturating_sub(Setup::default().stack_size)..*end),
            _ => {}
        }
    }
    ranges
}
