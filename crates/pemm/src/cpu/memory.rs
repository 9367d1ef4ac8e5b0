//! The address space, with a journal that takes it back to an earlier state.
//!
//! All regions lie end to end in one array. An *offset* is an index into that array, so side
//! tables over memory are dense.

use std::ops::Range;

use super::address_map::AddressMap;
use super::layout::{LINE, PAGE, low_bytes};

const HEAP_BYTES: u32 = 256 << 20;

#[derive(Clone, Copy, Debug)]
struct Region {
    start: u32,
    length: u32,
    offset: usize,
    writable: bool,
    executable: bool,
}

/// What a line held before it was first written.
#[derive(Clone, Copy, Debug)]
pub struct SavedLine {
    pub line: u32,
    pub bytes: [u8; LINE],
}

pub struct Memory {
    /// The stack, the areas from the highest down, and the heap: the likeliest come first.
    regions: Vec<Region>,
    /// Ends in a spare line, so that every load can read four bytes.
    bytes: Vec<u8>,
    /// For each [`PAGE`] bytes of that: whether they were ever written.
    used: Vec<bool>,
    dirty: Vec<bool>,
    journal: Vec<SavedLine>,
    code_lines: Range<usize>,
    /// Whether the machine's decoded instructions still match memory.
    pub code_intact: bool,
}

/// Firmware uses little of its board's RAM. Fresh zeros cost nothing until they are touched, so only
/// the rest is copied.
impl Clone for Memory {
    fn clone(&self) -> Self {
        let mut bytes = vec![0; self.bytes.len()];
        let pages = bytes.chunks_mut(PAGE as usize).zip(self.bytes.chunks(PAGE as usize));
        for ((copy, page), _) in pages.zip(&self.used).filter(|(_, is_used)| **is_used) {
            copy.copy_from_slice(page);
        }
        let mut dirty = vec![false; self.dirty.len()];
        self.journal.iter().for_each(|saved| dirty[saved.line as usize] = true);
        Self {
            regions: self.regions.clone(),
            bytes,
            used: self.used.clone(),
            dirty,
            journal: self.journal.clone(),
            code_lines: self.code_lines.clone(),
            code_intact: self.code_intact,
        }
    }
}

impl Memory {
    pub fn new(map: &AddressMap<'_>) -> Self {
        let stack = Region {
            start: map.stack.start,
            length: map.stack.len() as u32,
            offset: 0,
            writable: true,
            executable: false,
        };
        let mut regions = vec![stack];
        let mut size = map.stack.len().next_multiple_of(LINE);
        for area in map.areas.iter().rev() {
            let Range { start, end } = area.addresses;
            let piece = |from: u32, to: u32| Region {
                start: from,
                length: to - from,
                offset: size + (from - start) as usize,
                writable: area.writable,
                executable: area.executable,
            };
            // A hole sends stores to `tohost` the way of all devices, at no cost to the others.
            match map.tohost.filter(|tohost| area.addresses.contains(tohost)) {
                Some(tohost) => {
                    regions.extend([piece((tohost + 8).min(end), end), piece(start, tohost)])
                }
                None => regions.push(piece(start, end)),
            }
            size += area.addresses.len();
        }
        regions.push(Region { start: map.heap_start, length: 0, offset: size, ..stack });
        size += LINE;
        let mut memory = Self {
            regions,
            bytes: vec![0; size],
            used: vec![false; size.div_ceil(PAGE as usize)],
            dirty: vec![false; size / LINE],
            journal: Vec::new(),
            code_lines: 0..0,
            code_intact: true,
        };
        map.contents.iter().for_each(|&(address, bytes)| memory.fill(address, bytes));
        memory
    }

    /// Puts bytes wherever there is memory for them, past the journal.
    fn fill(&mut self, address: u32, bytes: &[u8]) {
        for region in &self.regions {
            let from = address.max(region.start);
            let to = (address + bytes.len() as u32).min(region.start + region.length);
            if from < to {
                let first = region.offset + (from - region.start) as usize;
                let last = first + (to - from - 1) as usize;
                self.bytes[first..=last]
                    .copy_from_slice(&bytes[(from - address) as usize..(to - address) as usize]);
                self.used[first / PAGE as usize..=last / PAGE as usize].fill(true);
            }
        }
    }

    /// Up to `length` bytes of code. A write to them from now on ends `code_intact`.
    pub fn watch_code(&mut self, start: u32, length: u32) -> &[u8] {
        let Some((region, offset)) = self.find(start, 1).filter(|(region, _)| region.executable)
        else {
            return &[];
        };
        let end = offset + length.min(region.start + region.length - start) as usize;
        self.code_lines = offset / LINE..end.div_ceil(LINE);
        &self.bytes[offset..end]
    }

    /// The region that holds all of these bytes, and their offset.
    #[inline(always)]
    fn find(&self, address: u32, size: u32) -> Option<(&Region, usize)> {
        self.regions.iter().find_map(|region| {
            let within = address.wrapping_sub(region.start);
            (u64::from(within) + u64::from(size) <= u64::from(region.length))
                .then(|| (region, region.offset + within as usize))
        })
    }

    #[inline(always)]
    pub fn offset(&self, address: u32, size: u32) -> Option<usize> {
        self.find(address, size).map(|(_, offset)| offset)
    }

    #[inline(always)]
    pub fn writable_offset(&self, address: u32, size: u32) -> Option<usize> {
        self.find(address, size).filter(|(region, _)| region.writable).map(|(_, offset)| offset)
    }

    /// The offsets that are in use.
    pub fn size(&self) -> usize {
        let heap = &self.regions[self.regions.len() - 1];
        heap.offset + heap.length as usize + LINE
    }

    /// Of the powers of two that could be added to an address, and of those that could be taken from
    /// it, the ones that leave these bytes mapped.
    #[inline]
    pub fn mapped_steps(&self, address: u32, size: u32) -> [u32; 2] {
        let up_to = |last: u32| u32::MAX.checked_shr(last.leading_zeros()).unwrap_or(0);
        // The powers of two from `first` to `last`, which may wrap round.
        let between = |first: u32, last: u32| {
            let from = !up_to(first.saturating_sub(1));
            if first <= last { from & up_to(last) } else { from | up_to(last) }
        };
        let large_enough = self.regions.iter().filter(|region| region.length >= size);
        large_enough.fold([0; 2], |[up, down], region| {
            let first = region.start.wrapping_sub(address);
            let last = first.wrapping_add(region.length - size);
            [up | between(first, last), down | between(last.wrapping_neg(), first.wrapping_neg())]
        })
    }

    #[inline(always)]
    pub fn word_at(&self, offset: usize) -> u32 {
        let bytes = &self.bytes[offset..offset + 4];
        u32::from_le_bytes([bytes[0], bytes[1], bytes[2], bytes[3]])
    }

    /// The value of 1, 2 or 4 bytes, if they are mapped.
    #[inline(always)]
    pub fn load(&self, address: u32, size: u32) -> Option<u32> {
        match self.offset(address, size) {
            Some(offset) => Some(self.word_at(offset) & low_bytes(size)),
            // Regions meet only where words do.
            None if address & (size - 1) == 0 => None,
            None => self.load_across_regions(address, size),
        }
    }

    #[cold]
    fn load_across_regions(&self, address: u32, size: u32) -> Option<u32> {
        (0..size).try_fold(0, |value, i| {
            let offset = self.offset(address.wrapping_add(i), 1)?;
            Some(value | u32::from(self.bytes[offset]) << (8 * i))
        })
    }

    /// Stores 1, 2 or 4 bytes, if they are writable.
    #[inline(always)]
    pub fn store(&mut self, address: u32, size: u32, value: u32) -> Option<()> {
        let bytes = value.to_le_bytes();
        let Some(offset) = self.writable_offset(address, size) else {
            return self.write(address, &bytes[..size as usize]);
        };
        self.touch(offset);
        self.touch(offset + size as usize - 1);
        match size {
            1 => self.bytes[offset] = bytes[0],
            2 => self.bytes[offset..offset + 2].copy_from_slice(&bytes[..2]),
            _ => self.bytes[offset..offset + 4].copy_from_slice(&bytes),
        }
        Some(())
    }

    /// The offsets of a run of addresses, region by region, if all are mapped.
    fn pieces(&self, mut address: u32, mut size: u32, writing: bool) -> Option<Vec<Range<usize>>> {
        let mut pieces = Vec::new();
        while size > 0 {
            let (region, offset) = self.find(address, 1).filter(|(r, _)| r.writable || !writing)?;
            let taken = size.min(region.length - (address - region.start));
            pieces.push(offset..offset + taken as usize);
            address = address.wrapping_add(taken);
            size -= taken;
        }
        Some(pieces)
    }

    pub fn read(&self, address: u32, size: u32) -> Option<Vec<u8>> {
        let pieces = self.pieces(address, size, false)?;
        Some(pieces.into_iter().flat_map(|piece| &self.bytes[piece]).copied().collect())
    }

    /// Writes all of the bytes, or none.
    #[cold]
    pub fn write(&mut self, address: u32, bytes: &[u8]) -> Option<()> {
        let pieces = self.pieces(address, bytes.len() as u32, true)?;
        for (offset, &byte) in pieces.into_iter().flatten().zip(bytes) {
            self.touch(offset);
            self.bytes[offset] = byte;
        }
        Some(())
    }

    /// Inverts a bit, counted from bit 0 of `address`, in read-only memory too.
    pub fn flip(&mut self, address: u32, bit: u32) -> Option<()> {
        let offset = self.offset(address.wrapping_add(bit / 8), 1)?;
        self.touch(offset);
        self.bytes[offset] ^= 1 << (bit % 8);
        Some(())
    }

    /// The encoding of the instruction at `pc`, if that is executable.
    pub fn fetch(&self, pc: u32) -> Option<u32> {
        let half = |address| {
            let (region, offset) = self.find(address, 2)?;
            region.executable.then(|| self.word_at(offset) & 0xffff)
        };
        let low = half(pc)?;
        if low & 3 == 3 { Some(low | half(pc.wrapping_add(2))? << 16) } else { Some(low) }
    }

    #[inline(always)]
    fn touch(&mut self, offset: usize) {
        if !self.dirty[offset / LINE] {
            self.save(offset / LINE);
        }
    }

    #[cold]
    fn save(&mut self, line: usize) {
        self.dirty[line] = true;
        self.used[line * LINE / PAGE as usize] = true;
        self.code_intact &= !self.code_lines.contains(&line);
        self.journal.push(SavedLine { line: line as u32, bytes: self.line(line as u32) });
    }

    /// What a line holds; zeros if it is past the heap.
    pub fn line(&self, line: u32) -> [u8; LINE] {
        self.bytes.as_chunks().0.get(line as usize).copied().unwrap_or([0; LINE])
    }

    /// The lines that were written since the journal was last emptied.
    pub fn journal(&self) -> &[SavedLine] {
        &self.journal
    }

    /// Accepts all writes so far.
    pub fn commit(&mut self) {
        for saved in self.journal.drain(..) {
            self.dirty[saved.line as usize] = false;
        }
    }

    /// Undoes the writes since the last commit.
    pub fn roll_back(&mut self) {
        put_back(&mut self.bytes, &self.journal);
        self.commit();
    }

    /// Undoes writes that were committed, given a copy of their journal.
    pub fn restore(&mut self, journal: &[SavedLine]) {
        put_back(&mut self.bytes, journal);
    }

    pub fn stack(&self) -> Range<u32> {
        self.regions[0].start..self.regions[0].start + self.regions[0].length
    }

    pub fn heap(&self) -> Range<u32> {
        let heap = &self.regions[self.regions.len() - 1];
        heap.start..heap.start + heap.length
    }

    /// Maps the heap up to the page of `end`, if there is room. It never shrinks.
    pub fn grow_heap(&mut self, end: u32) -> Option<()> {
        let heap = self.heap();
        let stack = self.stack();
        let end = end.checked_next_multiple_of(PAGE)?;
        let fits = end.checked_sub(heap.start)? <= HEAP_BYTES
            && (end <= stack.start || heap.start >= stack.end);
        fits.then(|| self.set_heap_end(end.max(heap.end)))
    }

    /// Lines that this unmaps must hold zeros, and not be in the journal.
    pub fn set_heap_end(&mut self, end: u32) {
        let used = self.size();
        let last = self.regions.len() - 1;
        self.regions[last].length = end - self.regions[last].start;
        if self.size() > self.bytes.len() {
            // A faulty run may ask for a huge heap. Fresh zeros cost nothing until they are touched.
            let size = self.size().max(2 * used);
            self.bytes = lengthened(&self.bytes[..used], size);
            self.dirty = lengthened(&self.dirty[..used / LINE], size / LINE);
            self.used.resize(size.div_ceil(PAGE as usize), false);
        }
    }
}

fn lengthened<T: Copy + Default>(start: &[T], length: usize) -> Vec<T> {
    let mut whole = vec![T::default(); length];
    whole[..start.len()].copy_from_slice(start);
    whole
}

fn put_back(bytes: &mut [u8], journal: &[SavedLine]) {
    for saved in journal {
        bytes[saved.line as usize * LINE..][..LINE].copy_from_slice(&saved.bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{CODE, DATA, echo};
    use crate::{Platform, Setup};

    #[test]
    fn mapped_steps_are_those_that_can_be_loaded() {
        let program = echo().program();
        let memory =
            Memory::new(&AddressMap::new(&program, &Setup::default(), Platform::Linux).unwrap());
        let stack = memory.stack();
        for edge in [0, CODE, CODE + PAGE, DATA, DATA + PAGE, stack.start, stack.end] {
            for (address, size) in
                (-9..9).flat_map(|by| [1, 4].map(|size| (edge.wrapping_add_signed(by), size)))
            {
                let tried: [u32; 2] = [u32::wrapping_add, u32::wrapping_sub].map(|moved| {
                    let is_mapped =
                        |&step: &u32| memory.offset(moved(address, step), size).is_some();
                    (0..32).map(|bit| 1 << bit).filter(is_mapped).sum()
                });
                assert_eq!(memory.mapped_steps(address, size), tried, "{address:#x}");
            }
        }
    }
}
