//! Hopcroft's minimisation.

use std::ops::Range;

use super::Machine;
use super::explore::explore;
use crate::Error;

impl Machine {
    /// The smallest machine with the same hits, numbered breadth first from the start.
    pub(super) fn minimised(self) -> Result<Self, Error> {
        let blocks = self.equivalence_classes();
        let representative = |state: u32| blocks.representative(state);
        let step = |&state: &u32, column| Ok(representative(self.table.next(state, column as u16)));
        let (kept, by_column) =
            explore(vec![representative(self.start)], self.table.columns, usize::MAX, step)?;
        let table = by_column.spread(&self.table.column_of);
        let restart = kept.iter().position(|&state| state == representative(self.restart));
        let states = kept.iter().map(|&state| self.states[state as usize].clone()).collect();
        Ok(Self {
            restart: restart.unwrap_or(0) as u32,
            ..Self::new(self.alphabet, table, states, 0)
        })
    }

    fn equivalence_classes(&self) -> Partition {
        let count = self.states.len();
        let mut incoming = vec![Vec::new(); count];
        for (row, source) in self.table.rows().zip(0_u32..) {
            for (column, &target) in row.iter().enumerate() {
                incoming[target as usize].push((column, source));
            }
        }
        let mut partition = Partition::whole(count);
        let states = || self.states.iter().zip(0..);
        partition.split(states().filter(|state| state.0.accepting).map(|state| state.1));
        partition.split(states().filter(|state| state.0.accepting_at_end).map(|state| state.1));
        // A split makes its smaller half a new block, so refining by each new block once is enough.
        let mut sources = vec![Vec::new(); self.table.columns];
        let mut splitter = 1;
        while let Some(block) = partition.blocks.get(splitter) {
            for &state in &partition.members[block.clone()] {
                incoming[state as usize]
                    .iter()
                    .for_each(|&(column, source)| sources[column].push(source));
            }
            sources.iter_mut().for_each(|sources| partition.split(sources.drain(..)));
            splitter += 1;
        }
        partition
    }
}

struct Partition {
    /// The states, block by block.
    members: Vec<u32>,
    place: Vec<usize>,
    block_of: Vec<usize>,
    blocks: Vec<Range<usize>>,
    /// For each block, how many of its first members `split` has chosen.
    chosen: Vec<usize>,
}

impl Partition {
    fn whole(count: usize) -> Self {
        Self {
            members: (0..count as u32).collect(),
            place: (0..count).collect(),
            block_of: vec![0; count],
            blocks: std::iter::once(0..count).collect(),
            chosen: vec![0; count],
        }
    }

    fn representative(&self, state: u32) -> u32 {
        self.members[self.blocks[self.block_of[state as usize]].start]
    }

    /// Parts these distinct states from the others in their blocks.
    fn split(&mut self, states: impl Iterator<Item = u32>) {
        let mut touched = Vec::new();
        for state in states {
            let block = self.block_of[state as usize];
            if self.chosen[block] == 0 {
                touched.push(block);
            }
            let from = self.place[state as usize];
            let to = self.blocks[block].start + self.chosen[block];
            self.members.swap(from, to);
            self.place[self.members[from] as usize] = from;
            self.place[state as usize] = to;
            self.chosen[block] += 1;
        }
        for block in touched {
            let Range { start, end } = self.blocks[block];
            let cut = start + std::mem::take(&mut self.chosen[block]);
            let (smaller, larger) = if cut - start < end - cut {
                (start..cut, cut..end)
            } else {
                (cut..end, start..cut)
            };
            if !smaller.is_empty() {
                for &state in &self.members[smaller.clone()] {
                    self.block_of[state as usize] = self.blocks.len();
                }
                self.blocks[block] = larger;
                self.blocks.push(smaller);
            }
        }
    }
}
