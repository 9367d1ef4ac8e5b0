//! Memory for many rows that are read in no order.

use std::alloc::{Layout, handle_alloc_error};
use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

use super::Row;

const HUGE_PAGE: usize = 2 << 20;
/// Below this many bytes, clearing a huge page costs more than it saves.
const LEAST_FOR_HUGE_PAGES: usize = HUGE_PAGE / 4;

/// Rows on huge pages, where the system has them. On small pages, translating the addresses takes
/// about a sixth of a campaign.
#[derive(Debug)]
pub struct Rows {
    memory: MmapMut,
    /// The first byte of the first row.
    start: usize,
    count: usize,
}

impl Rows {
    /// So many rows of 0. They take memory only once they are touched.
    pub fn new(count: usize) -> Self {
        let layout = Layout::array::<Row>(count.max(1)).expect("the rows fit the address space");
        let map = |bytes| MmapMut::map_anon(bytes).unwrap_or_else(|_| handle_alloc_error(layout));
        if layout.size() < LEAST_FOR_HUGE_PAGES {
            return Self { memory: map(layout.size()), start: 0, count };
        }
        let memory = map(layout.size().next_multiple_of(HUGE_PAGE) + HUGE_PAGE);
        // It is only advice, and some kernels refuse it.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Self { start: memory.as_ptr().align_offset(HUGE_PAGE), memory, count }
    }

    /// A copy of these rows, followed by rows of 0 up to `count`.
    pub fn starting_with(rows: &[Row], count: usize) -> Self {
        let mut copy = Self::new(count);
        copy[..rows.len()].copy_from_slice(rows);
        copy
    }
}

impl Clone for Rows {
    fn clone(&self) -> Self {
        Self::starting_with(self, self.count)
    }
}

impl Deref for Rows {
    type Target = [Row];

    #[inline(always)]
    fn deref(&self) -> &[Row] {
        bytemuck::cast_slice(&self.memory[self.start..][..self.count * size_of::<Row>()])
    }
}

impl DerefMut for Rows {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Row] {
        bytemuck::cast_slice_mut(&mut self.memory[self.start..][..self.count * size_of::<Row>()])
    }
}
