//! Memories, as the engines see them.
//!
//! The words of all memories are cut into *cells* of up to 32 bits, which are numbered in one row. The
//! cells of one memory that have the same bits of their words are a *column*.

mod contents;
mod traffic;

use std::ops::Range;

use base::Diagnostic;
use netlist::{Circuit, CutMemory};

pub use contents::Contents;
pub use traffic::{Access, Traffic};

pub const CELL_BITS: usize = 32;
/// The memories of a design have at most so many cells together, which take 1 GB.
const MOST_CELLS: usize = 1 << 28;

/// The memories of a circuit, and their ports.
#[derive(Clone, Debug, Default)]
pub struct Layout {
    memories: Vec<CutMemory>,
    /// For each, its first cell.
    first_cells: Vec<u32>,
    pub cell_count: usize,
    /// In the order of their turns.
    pub reads: Vec<Read>,
    /// A later one wins.
    pub writes: Vec<Write>,
}

/// The cells of one memory that have the same bits of their words.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    first_cell: u32,
    words: u32,
}

impl Column {
    /// The cell at an address, unless that is out of range.
    #[inline(always)]
    pub fn cell(self, address: u32) -> Option<u32> {
        (address < self.words).then(|| self.first_cell + address)
    }
}

#[derive(Clone, Debug)]
pub struct Read {
    /// Outputs of the circuit.
    pub address: Range<usize>,
    /// Each column, with the inputs of the circuit that show its cell.
    pub columns: Vec<(Column, Range<usize>)>,
}

/// What a write port does to one column. Its pins are outputs of the circuit.
#[derive(Clone, Debug)]
pub struct Write {
    pub column: Column,
    pub enable: usize,
    pub address: Range<usize>,
    pub data: Range<usize>,
    /// The position in the cell of the first bit of `data`.
    pub shift: u32,
}

impl Write {
    /// The bits of the cell that it stores.
    #[inline(always)]
    pub fn mask(&self) -> u32 {
        low_bits(self.data.len()) << self.shift
    }
}

/// A cell with its lowest bits set. There must be at least one.
#[inline(always)]
pub fn low_bits(count: usize) -> u32 {
    u32::MAX >> (CELL_BITS - count)
}

/// The number whose bits, from the lowest, are the levels of some pins.
#[inline(always)]
pub fn number(pins: Range<usize>, level: impl Fn(usize) -> bool) -> u32 {
    pins.rev().fold(0, |sum, pin| sum << 1 | u32::from(level(pin)))
}

impl Layout {
    /// Refuses a circuit whose memories are too large for [`new`](Self::new).
    pub fn check(circuit: &Circuit) -> Result<(), Diagnostic> {
        if circuit.memories().iter().map(cells_of).sum::<usize>() <= MOST_CELLS {
            return Ok(());
        }
        let problem = format!("the memories are past the limit of {MOST_CELLS} words of 32 bits");
        Err(Diagnostic::new(problem).with_help("make them smaller with -P"))
    }

    pub fn new(circuit: &Circuit) -> Self {
        let mut layout = Self::default();
        if Self::check(circuit).is_err() {
            return layout;
        }
        let mut reads = Vec::new();
        for cut in circuit.memories() {
            let first_cell = layout.cell_count as u32;
            let words = cut.memory.words as u32;
            // The parts of some bits of a word that are in one column each.
            let parts = |bits: Range<usize>| {
                (bits.start / CELL_BITS..bits.end.div_ceil(CELL_BITS)).map(move |index| {
                    let column = Column { first_cell: first_cell + index as u32 * words, words };
                    (
                        column,
                        bits.start.max(index * CELL_BITS)..bits.end.min((index + 1) * CELL_BITS),
                    )
                })
            };
            for port in &cut.reads {
                let pins =
                    |bits: Range<usize>| port.data.start + bits.start..port.data.start + bits.end;
                let columns = parts(0..cut.memory.width).map(|(column, bits)| (column, pins(bits)));
                reads.push((
                    port.turn,
                    Read { address: port.address.clone(), columns: columns.collect() },
                ));
            }
            for port in &cut.writes {
                for (column, bits) in parts(port.first_bit..port.first_bit + port.data.len()) {
                    let first_pin = port.data.start + bits.start - port.first_bit;
                    layout.writes.push(Write {
                        column,
                        enable: port.enable,
                        address: port.address.clone(),
                        data: first_pin..first_pin + bits.len(),
                        shift: (bits.start % CELL_BITS) as u32,
                    });
                }
            }
            layout.memories.push(cut.clone());
            layout.first_cells.push(first_cell);
            layout.cell_count += cells_of(cut);
        }
        reads.sort_by_key(|&(turn, _)| turn);
        layout.reads = reads.into_iter().map(|(_, read)| read).collect();
        layout
    }

    pub fn is_empty(&self) -> bool {
        self.memories.is_empty()
    }

    /// The cells of some words of a memory that hold a bit, and its position in them.
    pub fn cells(&self, memory: usize, words: Range<usize>, bit: usize) -> (Range<u32>, u32) {
        let size = self.memories[memory].memory.words;
        let first = self.first_cells[memory] as usize + bit / CELL_BITS * size;
        ((first + words.start) as u32..(first + words.end) as u32, (bit % CELL_BITS) as u32)
    }

    /// The cell of a [bit](CutMemory::first_bit), and its position there. A flip-flop has none.
    pub fn place(&self, bit: usize) -> Option<(u32, u32)> {
        let memory = self.memories.partition_point(|cut| cut.first_bit <= bit).checked_sub(1)?;
        let cut = &self.memories[memory];
        let word = (bit - cut.first_bit) / cut.memory.width;
        let (cells, position) =
            self.cells(memory, word..word + 1, (bit - cut.first_bit) % cut.memory.width);
        Some((cells.start, position))
    }

    /// The value of each cell at power-up.
    fn initial_values(&self) -> Vec<u32> {
        let mut values = vec![0; self.cell_count];
        for (index, CutMemory { memory, .. }) in self.memories.iter().enumerate() {
            for word in memory.declared_words() {
                for bit in (0..memory.width).filter(|&bit| memory.initial(word, bit)) {
                    let (cells, position) = self.cells(index, word..word + 1, bit);
                    values[cells.start as usize] |= 1 << position;
                }
            }
        }
        values
    }
}

fn cells_of(cut: &CutMemory) -> usize {
    cut.memory.words * cut.memory.width.div_ceil(CELL_BITS)
}
