//! What the memories hold in the fault-free run, while that is recorded.

use super::{Access, Layout, Read, Traffic, number};

#[derive(Debug)]
pub struct Contents {
    /// One for each cell.
    values: Vec<u32>,
    /// Each cell that was accessed, in the order of time.
    log: Vec<(u32, Access)>,
    cycle: u32,
}

impl Contents {
    pub fn new(layout: &Layout) -> Self {
        Self { values: layout.initial_values(), log: Vec::new(), cycle: 0 }
    }

    /// The level of each input that a read port drives.
    pub fn shown(&self, read: &Read, address: u32) -> impl Iterator<Item = (usize, bool)> {
        read.columns.iter().flat_map(move |(column, inputs)| {
            let value = column.cell(address).map_or(0, |cell| self.values[cell as usize]);
            inputs.clone().zip(0..).map(move |(input, bit)| (input, value >> bit & 1 == 1))
        })
    }

    /// Ends a cycle in which the circuit's outputs have these levels.
    pub fn clock(&mut self, layout: &Layout, level: impl Fn(usize) -> bool) {
        let first_of_cycle = self.log.len();
        for read in &layout.reads {
            let address = number(read.address.clone(), &level);
            for cell in read.columns.iter().filter_map(|(column, _)| column.cell(address)) {
                self.access(cell, first_of_cycle).is_read = true;
            }
        }
        for write in layout.writes.iter().filter(|write| level(write.enable)) {
            let Some(cell) = write.column.cell(number(write.address.clone(), &level)) else {
                continue;
            };
            let access = self.access(cell, first_of_cycle);
            let data = number(write.data.clone(), &level) << write.shift;
            access.written |= write.mask();
            access.value = access.value & !write.mask() | data;
            self.values[cell as usize] = access.value;
        }
        self.cycle += 1;
    }

    /// The one entry of a cell in this cycle.
    fn access(&mut self, cell: u32, first_of_cycle: usize) -> &mut Access {
        let known = (first_of_cycle..self.log.len()).find(|&entry| self.log[entry].0 == cell);
        let entry = known.unwrap_or_else(|| {
            let value = self.values[cell as usize];
            self.log.push((cell, Access { cycle: self.cycle, is_read: false, written: 0, value }));
            self.log.len() - 1
        });
        &mut self.log[entry].1
    }

    /// The number of accesses so far.
    pub fn accesses(&self) -> usize {
        self.log.len()
    }

    pub fn into_traffic(self, layout: &Layout) -> Traffic {
        drop(self.values);
        Traffic::new(layout.initial_values(), self.log)
    }
}
