//! Gives each memory its cell: one with ports if it is kept, and else a mark.

use super::{Lowering, Outcome};
use crate::design::Word;
use crate::{Builder, Memory, MemoryPorts, Net, Owner, ReadPort, WritePort, rtl};

/// A memory's cell, before the module's unused gates are swept.
pub(super) struct MemoryCell<'a> {
    declared: &'a rtl::Memory,
    memory: Memory,
    ports: MemoryPorts,
}

impl MemoryCell<'_> {
    pub(super) fn input_nets(&self) -> impl Iterator<Item = Net> {
        let reads = self.ports.reads.iter().flat_map(|port| port.address.iter().copied());
        let writes = self.ports.writes.iter().flat_map(|port| {
            port.address.iter().chain(&port.data).copied().chain([port.clock.net, port.enable])
        });
        reads.chain(writes)
    }

    pub(super) fn add_to(self, body: &mut Builder) {
        let Self { declared, memory, ports } = self;
        body.location = declared.at;
        if !declared.is_kept {
            return body.expanded_memory(&declared.name, memory, declared.writes.is_empty());
        }
        let cell = body.memory(&declared.name, memory, &ports);
        declared.attributes.iter().for_each(|own| body.attribute(own.on(Owner::Cell(cell))));
    }
}

/// Without the zeros above it, which widening to 32 bits leaves.
fn trimmed(address: &[Net]) -> Vec<Net> {
    let length = address.iter().rposition(|&net| net != Net::ZERO).map_or(0, |last| last + 1);
    address[..length].to_vec()
}

impl<'a> Lowering<'a> {
    /// The nets that a read port of a kept memory will drive.
    pub(super) fn kept_read(&mut self, index: usize, port: usize, position: &[Net]) -> Word {
        let data: Word = (0..self.rtl.memories[index].width).map(|_| self.new_net()).collect();
        let read = ReadPort { address: trimmed(position), data: data.to_vec() };
        self.reads.insert((index, port), read);
        data
    }

    /// Lowers what is written to kept memories.
    pub(super) fn memory_cells(&mut self) -> Outcome<Vec<MemoryCell<'a>>> {
        let mut cells = Vec::new();
        for (index, declared) in self.rtl.memories.iter().enumerate() {
            let mut memory = Memory::new(declared.size, declared.width);
            memory.first_index = declared.offset.into();
            let mut ports = MemoryPorts::default();
            if declared.is_kept {
                self.declare_contents(index, &mut memory)?;
                ports.writes = self.write_ports(index)?;
            }
            cells.push(MemoryCell { declared, memory, ports });
        }
        // What is written to one memory may have been read from any other.
        self.finish_waiting()?;
        for ((index, _), port) in std::mem::take(&mut self.reads) {
            cells[index].ports.reads.push(port);
        }
        Ok(cells)
    }

    fn declare_contents(&mut self, index: usize, memory: &mut Memory) -> Outcome<()> {
        if self.rtl.memories[index].is_cleared {
            (0..memory.words).for_each(|word| memory.declare(word, 0, false));
        }
        self.for_each_fill(index, |_, place, level| {
            let (word, bit) = (place / memory.width, place % memory.width);
            if level.is_some() || memory.initial(word, bit) {
                memory.declare(word, bit, level == Some(true));
            }
        })
    }

    /// A port for each run of bits that share their enable.
    fn write_ports(&mut self, index: usize) -> Outcome<Vec<WritePort>> {
        let memory = &self.rtl.memories[index];
        let mut ports = Vec::new();
        for write in &memory.writes {
            let Some(clock) = self.clock_of(index, write)? else { continue };
            if [write.enable.len(), write.data.len()] != [memory.width; 2] {
                let message = format!("a port of the memory `{}` has another width", memory.name);
                return Err(self.problem(memory.at, message));
            }
            let address = trimmed(&self.position(index, &write.address)?);
            let enables = self.word(&write.enable, memory.at)?;
            let mut first_bit = 0;
            for run in enables.chunk_by(|a, b| a == b) {
                if run[0] != Net::ZERO {
                    let data =
                        self.word(&write.data[first_bit..][..run.len()], memory.at)?.to_vec();
                    let address = address.clone();
                    ports.push(WritePort { clock, enable: run[0], address, first_bit, data });
                }
                first_bit += run.len();
            }
        }
        Ok(ports)
    }
}
