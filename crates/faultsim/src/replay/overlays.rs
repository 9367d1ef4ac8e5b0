//! The memories of a pack. Each lane has an *overlay*: the cells in which it differs from the
//! fault-free run, with their wrong bits.
//!
//! A lane whose port agrees with the fault-free run's, and whose overlay lacks that cell, costs nothing.
//! Any other is handled on its own.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::Engine;
use crate::kernel::{BLOCK_LANES, BLOCK_WORDS, Block, Levels, Reader, WrongBits};
use crate::memory::{Write, number};
use crate::recording::transposed;

pub struct Overlays {
    /// Empty until the first is needed.
    of_lane: Vec<FxHashMap<u32, u32>>,
    /// For each cell, the lanes that have it.
    holders: FxHashMap<u32, Block>,
    /// The lanes that have any.
    pub occupied: Block,
    entries: usize,
}

impl Overlays {
    pub fn new() -> Self {
        Self {
            of_lane: Vec::new(),
            holders: FxHashMap::default(),
            occupied: Block::ZERO,
            entries: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        2 * (self.entries * size_of::<(u32, u32)>()
            + self.holders.len() * size_of::<(u32, Block)>())
    }

    #[inline(always)]
    fn get(&self, lane: usize, cell: u32) -> u32 {
        if self.occupied.get(lane) {
            self.of_lane[lane].get(&cell).copied().unwrap_or(0)
        } else {
            0
        }
    }

    /// Changes the wrong bits of a lane's cell.
    pub fn update(&mut self, lane: usize, cell: u32, change: impl FnOnce(u32) -> u32) {
        self.of_lane.resize_with(BLOCK_LANES, FxHashMap::default);
        match self.of_lane[lane].entry(cell) {
            Entry::Occupied(mut entry) => {
                *entry.get_mut() = change(*entry.get());
                if *entry.get() == 0 {
                    entry.remove();
                    self.release(lane, cell);
                    if self.of_lane[lane].is_empty() {
                        self.occupied.clear(lane);
                    }
                }
            }
            Entry::Vacant(entry) => {
                let bits = change(0);
                if bits != 0 {
                    entry.insert(bits);
                    self.holders.entry(cell).or_insert(Block::ZERO).set(lane);
                    self.occupied.set(lane);
                    self.entries += 1;
                }
            }
        }
    }

    fn release(&mut self, lane: usize, cell: u32) {
        self.entries -= 1;
        if let Entry::Occupied(mut lanes) = self.holders.entry(cell) {
            lanes.get_mut().clear(lane);
            if !lanes.get().any() {
                lanes.remove();
            }
        }
    }

    fn holders(&self, cell: Option<u32>) -> Block {
        cell.and_then(|cell| self.holders.get(&cell)).copied().unwrap_or(Block::ZERO)
    }

    /// Empties an occupied lane's overlay, and leaves it in `cells`, in rising order.
    pub fn take(&mut self, lane: usize, cells: &mut Vec<(u32, u32)>) {
        /// Emptying a table takes as long as it is large, and most overlays are one cell.
        const KEPT_CAPACITY: usize = 16;

        cells.clear();
        cells.extend(self.of_lane[lane].drain());
        self.of_lane[lane].shrink_to(KEPT_CAPACITY);
        cells.sort_unstable();
        cells.iter().for_each(|&(cell, _)| self.release(lane, cell));
        self.occupied.clear(lane);
    }

    /// Whether an occupied lane has just one wrong cell.
    pub fn is_one_cell(&self, lane: usize) -> bool {
        self.of_lane[lane].len() == 1
    }
}

/// The overlays of a pack, in one cycle.
pub struct Ports<'p> {
    pub engine: &'p Engine<'p>,
    pub overlays: &'p mut Overlays,
    pub good: Levels<'p>,
    pub cycle: u64,
    /// How often a lane was handled on its own.
    pub visits: u64,
}

impl Reader for Ports<'_> {
    fn read(&mut self, read: usize, address: &[Block], data: &mut Vec<(usize, Block)>) {
        let program = &self.engine.program;
        let traffic = &self.engine.recording.traffic;
        let read = &program.memories.reads[read];
        let astray = union(address);
        if !(astray | self.overlays.occupied).any() {
            return;
        }
        let good_address = number(read.address.clone(), |pin| self.good.of(program.outputs[pin]));
        for (column, inputs) in &read.columns {
            let good_cell = column.cell(good_address);
            let good_value = good_cell.map_or(0, |cell| traffic.value(cell, self.cycle));
            let lanes = astray | self.overlays.holders(good_cell);
            if !lanes.any() {
                continue;
            }
            self.visits += lanes.count();
            let first = data.len();
            data.extend(inputs.clone().map(|input| (input, Block::ZERO)));
            for group in (0..BLOCK_WORDS).filter(|&group| lanes.0[group] != 0) {
                let mut words =
                    if astray.0[group] == 0 { [0; 64] } else { by_lane(address, group) };
                for place in crate::kernel::bits(lanes.0[group]) {
                    let cell = column.cell(good_address ^ words[place] as u32);
                    let value = cell.map_or(0, |cell| {
                        let right = if words[place] == 0 {
                            good_value
                        } else {
                            traffic.value(cell, self.cycle)
                        };
                        right ^ self.overlays.get(64 * group + place, cell)
                    });
                    words[place] = (value ^ good_value).into();
                }
                for ((_, wrong), word) in data[first..].iter_mut().zip(transposed(words)) {
                    wrong.0[group] = word;
                }
            }
        }
        data.retain(|(_, wrong)| wrong.any());
    }
}

impl Ports<'_> {
    /// The clock edge, given the outputs that differ.
    pub fn write(&mut self, outputs: &WrongBits) {
        let program = &self.engine.program;
        // The cells that earlier ports have stored at this edge, with their fault-free values.
        let mut stored = Vec::new();
        for write in &program.memories.writes {
            let wrong = WrongPins::of(write, outputs);
            if wrong.is_some() || self.good.of(program.outputs[write.enable]) {
                self.write_through(write, wrong.as_ref(), &mut stored);
            }
        }
    }

    fn write_through(
        &mut self,
        write: &Write,
        wrong: Option<&WrongPins>,
        stored: &mut Vec<(u32, u32)>,
    ) {
        let level = |pin: usize| self.good.of(self.engine.program.outputs[pin]);
        let is_enabled = level(write.enable);
        let address = number(write.address.clone(), level);
        let data = number(write.data.clone(), level);
        let value_of = |cell: u32| match stored.iter().rfind(|(own, _)| *own == cell) {
            Some(&(_, value)) => value,
            None => self.engine.recording.traffic.value(cell, self.cycle),
        };
        let after = |value: u32, data: u32| value & !write.mask() | data << write.shift;

        // First the lanes' own writes, against what the fault-free run held before its write.
        let astray = wrong.map_or(Block::ZERO, |wrong| union(&wrong.pins[..]) | wrong.enable);
        if let Some(wrong) = wrong {
            let writing = astray & (wrong.enable ^ Block::splat(is_enabled));
            for group in (0..BLOCK_WORDS).filter(|&group| writing.0[group] != 0) {
                let words = by_lane(&wrong.pins[..], group);
                for place in crate::kernel::bits(writing.0[group]) {
                    let Some(cell) = write.column.cell(address ^ (words[place] >> 32) as u32)
                    else {
                        continue;
                    };
                    let right = value_of(cell);
                    let own_data = data ^ words[place] as u32;
                    self.overlays.update(64 * group + place, cell, |bits| {
                        after(right ^ bits, own_data) ^ right
                    });
                }
            }
            self.visits += 2 * writing.count();
        }

        let Some(cell) = write.column.cell(address).filter(|_| is_enabled) else { return };
        let before = value_of(cell);
        let changed = before ^ after(before, data);
        let following = self.overlays.holders(Some(cell)) & !astray;
        for lane in following.lanes() {
            self.overlays.update(lane, cell, |bits| bits & !write.mask());
        }
        for lane in astray.lanes().filter(|_| changed != 0) {
            self.overlays.update(lane, cell, |bits| bits ^ changed);
        }
        self.visits += (following | astray).count();
        stored.push((cell, before ^ changed));
    }
}

/// The lanes in which each pin of a write port is wrong.
struct WrongPins {
    enable: Block,
    /// The data from the first, and the address from the 32nd.
    pins: Box<[Block; 64]>,
}

impl WrongPins {
    /// `None` if none is.
    fn of(write: &Write, outputs: &WrongBits) -> Option<Self> {
        let mut wrong = None;
        let none = || Self { enable: Block::ZERO, pins: Box::new([Block::ZERO; 64]) };
        for (output, &lanes) in outputs.iter() {
            let pin = output as usize;
            if pin == write.enable {
                wrong.get_or_insert_with(none).enable = lanes;
            } else if write.data.contains(&pin) {
                wrong.get_or_insert_with(none).pins[pin - write.data.start] = lanes;
            } else if write.address.contains(&pin) {
                wrong.get_or_insert_with(none).pins[32 + pin - write.address.start] = lanes;
            }
        }
        wrong
    }
}

fn union(bits: &[Block]) -> Block {
    bits.iter().fold(Block::ZERO, |any, &lanes| any | lanes)
}

/// For each of 64 lanes, the word of which `bits` has one bit in each block.
fn by_lane(bits: &[Block], group: usize) -> [u64; 64] {
    transposed(std::array::from_fn(|bit| bits.get(bit).map_or(0, |lanes| lanes.0[group])))
}
