//! Expands memories into flip-flops, decoders and multiplexers.
//!
//! An address beyond a memory reads 0, and writes nothing.

use super::storage::{Element, Stored};
use super::{Lowering, Origin, Outcome};
use crate::design::Word;
use crate::rtl::{Bit, Memory, MemoryWrite, Trigger};
use crate::{Clock, FlipFlop, Function, Net};

impl Lowering<'_> {
    /// Gives the contents their initial values.
    pub(super) fn fill_memory(&mut self, index: usize) -> Outcome<()> {
        let memory = &self.rtl.memories[index];
        if memory.contents.len() < memory.size * memory.width {
            let message = format!(
                "this needs the memory `{}` as flip-flops, and it is past the limit of {} bits for that",
                memory.name,
                crate::Memory::MOST_EXPANDED_BITS
            );
            return Err(self.problem(memory.at, message).with_help(
                "upsets under a waveform, from --vcd, keep it a memory; otherwise make it smaller \
                 with -P, or name its module with --blackbox",
            ));
        }
        if memory.is_cleared {
            self.initial_values.extend(memory.contents.iter().map(|&bit| (bit, false)));
        }
        self.for_each_fill(index, |lowering, place, level| {
            match level {
                Some(level) => lowering.initial_values.insert(memory.contents[place], level),
                None => lowering.initial_values.remove(&memory.contents[place]),
            };
        })
    }

    /// Shows `fill` each bit that is given a value at power-up: its place among the memory's bits,
    /// and the value unless that is x.
    pub(super) fn for_each_fill(
        &mut self,
        index: usize,
        mut fill: impl FnMut(&mut Self, usize, Option<bool>),
    ) -> Outcome<()> {
        let memory = &self.rtl.memories[index];
        for MemoryWrite { address, data, enable, .. } in &memory.fills {
            let mut first = 0_u32;
            for (power, &bit) in address.iter().enumerate().take(32) {
                first |= u32::from(self.constant(bit, memory.at)? == Some(true)) << power;
            }
            let first = i64::from(first.cast_signed()) - i64::from(memory.offset);
            let places = (first * memory.width as i64..).map(|place| usize::try_from(place).ok());
            for ((place, &value), &enable) in places.zip(data).zip(enable.iter().cycle()) {
                let Some(place) = place.filter(|&place| place < memory.size * memory.width) else {
                    continue;
                };
                if self.constant(enable, memory.at)? == Some(true) {
                    let level = self.constant(value, memory.at)?;
                    fill(self, place, level);
                }
            }
        }
        Ok(())
    }

    /// An address as a number of words from the first.
    pub(super) fn position(&mut self, index: usize, address: &[Bit]) -> Outcome<Word> {
        let memory = &self.rtl.memories[index];
        let mut nets = self.word(address, memory.at)?;
        self.enter(Origin::Memory(index));
        if memory.offset != 0 {
            let width = nets.len().max(32);
            let offset = i64::from(memory.offset);
            let offset: Word =
                (0..width).map(|n| Net::constant(offset >> n.min(63) & 1 == 1)).collect();
            nets.resize(width, Net::ZERO);
            nets = self.gates.difference(&nets, &offset);
            nets.truncate(width);
        }
        Ok(nets)
    }

    pub(super) fn read_memory(&mut self, index: usize, port: usize) -> Outcome<Word> {
        let (memory, origin) = (&self.rtl.memories[index], Origin::Memory(index));
        let read = &memory.reads[port];
        let position = self.position(index, &read.address)?;
        let mut word = match memory.is_kept {
            true => self.kept_read(index, port, &position),
            false => self.expanded_read(index, &position)?,
        };
        for write in read.transparent_to.iter().map(|&port| &memory.writes[port]) {
            let written = self.position(index, &write.address)?;
            let is_same = self.gates.equal(&position, &written);
            let enables = self.word(&write.enable, memory.at)?;
            let data = self.word(&write.data, memory.at)?;
            for ((net, enable), data) in word.iter_mut().zip(enables).zip(data) {
                let is_written = self.mux(origin, is_same, Net::ZERO, enable);
                *net = self.mux(origin, is_written, *net, data);
            }
        }
        Ok(word)
    }

    fn expanded_read(&mut self, index: usize, position: &[Net]) -> Outcome<Word> {
        let memory = &self.rtl.memories[index];
        let is_rom = memory.writes.is_empty();
        let contents = |lowering: &mut Self, bit: Bit| match is_rom {
            true => Ok(Net::constant(lowering.initial_values.get(&bit) == Some(&true))),
            false => lowering.net(bit, memory.at),
        };
        let contents = memory.contents.iter().map(|&bit| contents(self, bit));
        let contents: Vec<Net> = contents.collect::<Outcome<_>>()?;
        self.gates.module.check_size(contents.len())?;
        self.enter(Origin::Memory(index));
        Ok(self.gates.select(&contents, memory.width, position))
    }

    pub(super) fn clock_of(&mut self, index: usize, write: &MemoryWrite) -> Outcome<Option<Clock>> {
        Ok(match write.trigger {
            Trigger::Edge(bit, edge) => Some(self.clock(Origin::Memory(index), bit, edge)?),
            Trigger::Process(process) => Some(self.events(process)?.0),
            Trigger::PowerUp(_) => None,
        })
    }

    fn write_clock(&mut self, index: usize) -> Outcome<Option<Clock>> {
        let memory = &self.rtl.memories[index];
        let mut common = None;
        for write in &memory.writes {
            let Some(clock) = self.clock_of(index, write)? else { continue };
            if *common.get_or_insert(clock) != clock {
                let message = format!(
                    "the memory `{}` is written on several clocks, and so cannot be flip-flops",
                    memory.name
                );
                return Err(self
                    .problem(memory.at, message)
                    .with_help("give a waveform with --vcd, or name its module with --blackbox"));
            }
        }
        Ok(common)
    }

    /// Adds a flip-flop for each bit of a memory.
    pub(super) fn expand_memory(&mut self, index: usize) -> Outcome<()> {
        let (memory, origin) = (&self.rtl.memories[index], Origin::Memory(index));
        let Memory { contents, writes, at, .. } = memory;
        for &bit in contents {
            self.stored_net(bit);
            self.in_progress[bit.index()] = true;
        }
        let clock = self.write_clock(index)?;
        // For each bit: whether any port so far writes it, and what.
        let mut updates = vec![(Net::ZERO, Net::ZERO); contents.len()];
        for write in writes {
            let (enables, data) = (self.word(&write.enable, *at)?, self.word(&write.data, *at)?);
            let position = self.position(index, &write.address)?;
            let selects = self.gates.decode(&position, memory.words().len());
            let words = updates.chunks_mut(memory.width).zip(selects);
            for (word, select) in words.filter(|&(_, select)| select != Net::ZERO) {
                for ((update, &enable), &data) in word.iter_mut().zip(&enables).zip(&data) {
                    let writes = self.mux(origin, select, Net::ZERO, enable);
                    *update = match *update {
                        _ if writes == Net::ZERO => continue,
                        (Net::ZERO, _) => (writes, data),
                        (any, earlier) => (
                            self.mux(origin, writes, any, Net::ONE),
                            self.mux(origin, writes, earlier, data),
                        ),
                    };
                }
            }
            self.gates.module.check_size(0)?;
        }
        for (&bit, (enable, d)) in contents.iter().zip(updates) {
            let enable = (enable != Net::ONE).then(|| self.control(origin, enable, true));
            let flip_flop = FlipFlop { clock, enable, ..FlipFlop::new(d, self.stored_net(bit)) };
            let element = Element::FlipFlop(flip_flop);
            self.stored.push(Stored { bit, element, at: *at, attributes: &[] });
        }
        Ok(())
    }
}

impl crate::design::Gates {
    /// Splits a position into the bits that choose among so many things, and whether it is within
    /// their reach.
    fn within(&mut self, position: &[Net], count: usize) -> (Word, Net) {
        let needed = count.next_power_of_two().ilog2() as usize;
        let (near, far) = position.split_at(needed.min(position.len()));
        let is_far = self.reduce(Function::Or, far);
        (near.into(), self.not(is_far))
    }

    /// One of the words of this width that lie side by side, or 0 beyond them.
    pub(super) fn select(&mut self, words: &[Net], width: usize, position: &[Net]) -> Word {
        let count = words.len() / width.max(1);
        let (near, is_within) = self.within(position, count);
        let fixed =
            near.iter().rev().try_fold(0, |sum, n| Some(2 * sum + usize::from(n.as_constant()?)));
        let column = |bit: usize| {
            let net = match fixed {
                Some(word) => words.get(word * width + bit).copied().unwrap_or(Net::ZERO),
                None => {
                    let column: Vec<Net> = words.iter().skip(bit).step_by(width).copied().collect();
                    self.pick(&column, &near)
                }
            };
            self.reduce(Function::And, &[is_within, net])
        };
        (0..width).map(column).collect()
    }

    /// For each of so many positions, whether it is the one.
    pub(super) fn decode(&mut self, position: &[Net], count: usize) -> Vec<Net> {
        let (near, is_within) = self.within(position, count);
        let mut selects = vec![is_within];
        for &bit in near.iter().rev() {
            let levels = [self.not(bit), bit];
            let pairs = selects.iter().flat_map(|&select| levels.map(|level| [select, level]));
            selects = pairs.map(|pair| self.reduce(Function::And, &pair)).collect();
        }
        selects.resize(count, Net::ZERO);
        selects
    }
}
