//! Arrays that are read and written through ports.

use std::ops::Range;
use std::sync::Arc;

use crate::{
    BitRange, Builder, Cell, CellClass, CellId, CellType, Clock, Direction, Edge, Net, Netlist, Pin,
};

/// An array of words. Its [ports](MemoryPorts) give it this meaning:
///
/// - A read port shows the word at its address at once. A read that waits for a clock is such a port
///   with flip-flops behind it.
/// - A write port stores on its clock's edge, so reads show the old word until then. Of two ports
///   that store the same bit, the later wins.
/// - Addresses count from 0. One beyond the last word reads 0, and writes nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Memory {
    /// The number of its words.
    pub words: usize,
    /// The bits of a word.
    pub width: usize,
    /// The index that the design gives to the word at address 0.
    pub first_index: i64,
    /// Whether it is within the model of a library cell.
    pub is_in_macro: bool,
    /// The bits at power-up, word after word, without the zeros at the end.
    contents: Vec<u64>,
    /// For each word, up to the last that has one, whether it has a declared value.
    is_declared: Vec<bool>,
    read_count: usize,
    /// The edge and the bits of each write port.
    writes: Vec<(Edge, Range<usize>)>,
}

/// The nets on a [`Memory`]. Words and addresses have their lowest bit first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryPorts {
    /// The ports that read.
    pub reads: Vec<ReadPort>,
    /// The ports that write. A ROM has none.
    pub writes: Vec<WritePort>,
}

/// A port that shows a word.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReadPort {
    /// Which word.
    pub address: Vec<Net>,
    /// The nets that it drives.
    pub data: Vec<Net>,
}

/// A port that stores a part of a word. Byte enables make a port for each byte.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WritePort {
    /// When it stores.
    pub clock: Clock,
    /// It stores only while this is 1.
    pub enable: Net,
    /// Which word.
    pub address: Vec<Net>,
    /// The position in the word of the first bit of `data`.
    pub first_bit: usize,
    /// What it stores.
    pub data: Vec<Net>,
}

impl MemoryPorts {
    /// All their nets.
    pub fn nets_mut(&mut self) -> impl Iterator<Item = &mut Net> {
        let reads = self.reads.iter_mut().flat_map(|r| r.address.iter_mut().chain(&mut r.data));
        let writes = self.writes.iter_mut().flat_map(|port| {
            let controls = [&mut port.clock.net, &mut port.enable];
            port.address.iter_mut().chain(&mut port.data).chain(controls)
        });
        reads.chain(writes)
    }
}

impl WritePort {
    /// The positions in the word that it stores.
    pub fn bits(&self) -> Range<usize> {
        self.first_bit..self.first_bit + self.data.len()
    }
}

impl Memory {
    /// The most words of one memory.
    pub const MOST_WORDS: usize = 1 << 26;
    /// The most bits of one memory, which are 128 MB.
    pub const MOST_BITS: usize = 1 << 30;
    /// The most bits that are expanded into flip-flops. So many take seconds and gigabytes.
    pub const MOST_EXPANDED_BITS: usize = 1 << 20;

    /// A memory without declared contents, which is taken to start at 0.
    pub fn new(words: usize, width: usize) -> Self {
        Self {
            words,
            width,
            first_index: 0,
            is_in_macro: false,
            contents: Vec::new(),
            is_declared: Vec::new(),
            read_count: 0,
            writes: Vec::new(),
        }
    }

    /// The number of its bits.
    pub fn bits(&self) -> usize {
        self.words * self.width
    }

    /// Whether nothing writes it.
    pub fn is_rom(&self) -> bool {
        self.writes.is_empty()
    }

    /// Whether it is small enough to be expanded into flip-flops.
    pub fn can_be_expanded(&self) -> bool {
        // The width is rounded down, since the first release took memories up to that size.
        self.words.saturating_mul(1 << self.width.max(1).ilog2()) <= Self::MOST_EXPANDED_BITS
    }

    /// The value of a bit at power-up.
    pub fn initial(&self, word: usize, bit: usize) -> bool {
        let place = word * self.width + bit;
        self.contents.get(place / 64).is_some_and(|bits| bits >> (place % 64) & 1 == 1)
    }

    /// Whether the design gives a word its value at power-up.
    pub fn is_declared(&self, word: usize) -> bool {
        self.is_declared.get(word) == Some(&true)
    }

    /// The addresses of the words that have such a value.
    pub fn declared_words(&self) -> impl Iterator<Item = usize> {
        (0..self.is_declared.len()).filter(|&word| self.is_declared[word])
    }

    /// Gives a bit its value at power-up.
    pub fn declare(&mut self, word: usize, bit: usize, level: bool) {
        self.is_declared.resize(self.is_declared.len().max(word + 1), false);
        self.is_declared[word] = true;
        let place = word * self.width + bit;
        if level != self.initial(word, bit) {
            self.contents.resize(self.contents.len().max(place / 64 + 1), 0);
            self.contents[place / 64] ^= 1 << (place % 64);
            while self.contents.pop_if(|bits| *bits == 0).is_some() {}
        }
    }

    /// Whether another has the same size, and starts with the same bits.
    pub fn starts_like(&self, other: &Self) -> bool {
        (self.words, self.width, &self.contents) == (other.words, other.width, &other.contents)
    }

    /// The name that a bit has as a flip-flop, in a memory of this `name`.
    pub fn bit_name(&self, name: &str, word: usize, bit: usize) -> String {
        let index = self.first_index + word as i64;
        if self.width == 1 { format!("{name}[{index}]") } else { format!("{name}[{index}][{bit}]") }
    }
}

impl<'a> Cell<'a> {
    /// The memory that it is, or that it marks as [expanded](CellClass::ExpandedMemory).
    pub fn memory(self) -> Option<&'a Memory> {
        self.cell_type.memory.as_deref()
    }

    /// The ports of a cell of the class [`CellClass::Memory`]. Any other has none.
    pub fn memory_ports(self) -> MemoryPorts {
        let mut ports = MemoryPorts::default();
        let Some(memory) = self.memory().filter(|_| self.cell_type.class == CellClass::Memory)
        else {
            return ports;
        };
        let mut pins = self.pins().map(|(_, nets)| nets.iter().flatten().copied().collect());
        let mut next =
            || -> Vec<Net> { pins.next().expect("the builder gives each port its pins") };
        for _ in 0..memory.read_count {
            ports.reads.push(ReadPort { address: next(), data: next() });
        }
        for (edge, bits) in &memory.writes {
            ports.writes.push(WritePort {
                clock: Clock { net: next()[0], edge: *edge },
                enable: next()[0],
                address: next(),
                first_bit: bits.start,
                data: next(),
            });
        }
        ports
    }
}

impl Netlist {
    /// The cells that are memories, or that mark [expanded](CellClass::ExpandedMemory) ones.
    pub fn memories(&self) -> impl Iterator<Item = (CellId, &Memory)> {
        let has_any = self.cell_types.iter().any(|cell_type| cell_type.memory.is_some());
        let cells = self.cells().take(if has_any { usize::MAX } else { 0 });
        cells.filter_map(|(id, cell)| Some((id, cell.memory()?)))
    }

    /// Those that are no flip-flops, but have ports.
    pub fn kept_memories(&self) -> impl Iterator<Item = (CellId, &Memory)> {
        self.memories().filter(|&(id, _)| self.cell(id).cell_type.class == CellClass::Memory)
    }

    /// The instance of a library cell whose model has this memory, if it [is in one](Memory::is_in_macro).
    pub fn macro_around(&self, memory: CellId) -> Option<CellId> {
        self.cell(memory).memory().filter(|memory| memory.is_in_macro)?;
        // Placing a model adds the instance, and then its memories.
        let mut before = (0..memory.index()).rev().map(CellId::at);
        before.find(|&id| self.cell(id).cell_type.class == CellClass::Library)
    }
}

impl Builder {
    /// Adds a memory as a cell of its own.
    pub fn memory(&mut self, name: &str, mut memory: Memory, ports: &MemoryPorts) -> CellId {
        let fits = (1..=Memory::MOST_WORDS).contains(&memory.words)
            && (1..=Memory::MOST_BITS / memory.words).contains(&memory.width)
            && ports.reads.iter().all(|port| port.data.len() == memory.width)
            && ports.writes.iter().all(|port| !port.data.is_empty())
            && ports.writes.iter().all(|port| port.bits().end <= memory.width);
        if !fits {
            self.mistake(format!("the size or a port of the memory `{name}` is out of range"));
        }
        let mut pins = Vec::new();
        let mut nets = Vec::new();
        let mut add = |name: String, direction, word: &[Net]| {
            // A pin has at least one bit.
            let word = if word.is_empty() { &[Net::ZERO] } else { word };
            let range = BitRange { left: word.len() as i32 - 1, right: 0 };
            pins.push(Pin::new(name, direction, Some(range)));
            nets.extend(word.iter().copied().map(Some));
        };
        for (index, port) in ports.reads.iter().enumerate() {
            add(format!("read{index}_address"), Direction::Input, &port.address);
            add(format!("read{index}_data"), Direction::Output, &port.data);
        }
        for (index, port) in ports.writes.iter().enumerate() {
            add(format!("write{index}_clock"), Direction::Input, &[port.clock.net]);
            add(format!("write{index}_enable"), Direction::Input, &[port.enable]);
            add(format!("write{index}_address"), Direction::Input, &port.address);
            add(format!("write{index}_data"), Direction::Input, &port.data);
        }
        memory.read_count = ports.reads.len();
        memory.writes = ports.writes.iter().map(|port| (port.clock.edge, port.bits())).collect();
        self.memory_cell(name, CellType::new("", CellClass::Memory, pins), memory, &nets)
    }

    /// Notes that the flip-flops `name[…]` are a memory, or that some gates are a ROM.
    #[cfg(feature = "formats")]
    pub(crate) fn expanded_memory(&mut self, name: &str, mut memory: Memory, is_rom: bool) {
        memory.writes.extend((!is_rom).then_some((Edge::Rising, 0..memory.width)));
        self.memory_cell(
            name,
            CellType::new("", CellClass::ExpandedMemory, Vec::new()),
            memory,
            &[],
        );
    }

    fn memory_cell(
        &mut self,
        name: &str,
        mut cell_type: CellType,
        memory: Memory,
        nets: &[Option<Net>],
    ) -> CellId {
        cell_type.memory = Some(Arc::new(memory));
        let type_id = self.cell_type(cell_type);
        self.push_cell(type_id, name, nets)
    }
}
