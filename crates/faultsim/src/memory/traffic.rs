//! All that the fault-free run does to its memories, cell by cell.
//!
//! This answers for any cycle, so threads can start anywhere in a recording without a copy of the
//! memories of their own.

use std::ops::Range;

use rustc_hash::FxHashMap;

/// What the ports do to one cell in one cycle.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub cycle: u32,
    pub is_read: bool,
    /// The bits that are stored at its end.
    pub written: u32,
    /// What the cell holds after it.
    pub value: u32,
}

#[derive(Debug, Default)]
pub struct Traffic {
    /// For each cell.
    initial: Vec<u32>,
    /// The cells that are ever accessed, in rising order, each with its range of `accesses`.
    touched: Vec<(u32, Range<u32>)>,
    accesses: Vec<Access>,
    places: FxHashMap<u32, Range<u32>>,
    /// For each cell that ever changes: from which cycle on it has each new value.
    changes: FxHashMap<u32, Vec<(u32, u32)>>,
}

impl Traffic {
    /// A recording may have so many accesses, which take about 3 GB.
    pub const MOST_ACCESSES: usize = 1 << 26;

    /// `log` has cells and their accesses, in the order of time.
    pub(super) fn new(initial: Vec<u32>, mut log: Vec<(u32, Access)>) -> Self {
        log.sort_unstable_by_key(|(cell, access)| (*cell, access.cycle));
        let mut traffic = Self { initial, ..Self::default() };
        for of_cell in log.chunk_by(|a, b| a.0 == b.0) {
            let cell = of_cell[0].0;
            let start = traffic.accesses.len() as u32;
            let mut value = traffic.initial[cell as usize];
            for &(_, access) in of_cell {
                traffic.accesses.push(access);
                if std::mem::replace(&mut value, access.value) != access.value {
                    traffic.changes.entry(cell).or_default().push((access.cycle + 1, value));
                }
            }
            traffic.touched.push((cell, start..traffic.accesses.len() as u32));
        }
        traffic.places = traffic.touched.iter().cloned().collect();
        traffic
    }

    /// What a cell holds at the start of a cycle.
    #[inline(always)]
    pub fn value(&self, cell: u32, cycle: u64) -> u32 {
        let changes = self.changes.get(&cell).map_or(&[][..], Vec::as_slice);
        match changes.partition_point(|&(from, _)| u64::from(from) <= cycle).checked_sub(1) {
            Some(last) => changes[last].1,
            None => self.initial[cell as usize],
        }
    }

    /// The accesses to a cell, from a cycle on.
    pub fn accesses_from(&self, cell: u32, cycle: u64) -> &[Access] {
        let Some(range) = self.places.get(&cell) else { return &[] };
        let all = &self.accesses[range.start as usize..range.end as usize];
        &all[all.partition_point(|access| u64::from(access.cycle) < cycle)..]
    }

    /// The first cycle, from this one on, in which a cell is accessed.
    pub fn next_access(&self, cell: u32, cycle: u64) -> Option<u64> {
        Some(self.accesses_from(cell, cycle).first()?.cycle.into())
    }

    /// Those of some cells that are accessed in a cycle or after it.
    pub fn touched_from(&self, cells: Range<u32>, cycle: u64) -> impl Iterator<Item = u32> {
        let first = self.touched.partition_point(|(cell, _)| *cell < cells.start);
        let within = self.touched[first..].iter().take_while(move |(cell, _)| *cell < cells.end);
        let is_live = move |(_, range): &&(u32, Range<u32>)| {
            u64::from(self.accesses[range.end as usize - 1].cycle) >= cycle
        };
        within.filter(is_live).map(|(cell, _)| *cell)
    }

    /// The value of each cell at power-up.
    pub fn initial(&self) -> &[u32] {
        &self.initial
    }
}
