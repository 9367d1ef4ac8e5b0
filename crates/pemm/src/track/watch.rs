//! Wakes a follower only in the cycles that touch one of its tokens.

use rustc_hash::FxHashMap;

use super::follower::Follower;
use super::model::Model;
use crate::cpu::instruction::Class;
use crate::cpu::pipeline::Pipeline;
use crate::cpu::place::{Place, Upset};
use crate::cpu::run::Driver;
use crate::cpu::stop::Stop;

/// The followers of one run: as many as a set has bits.
pub const FOLLOWERS: usize = 64;
/// Words of memory share this many sets, which can only wake a follower for nothing.
const WORD_SETS: usize = 1 << 14;

/// Each `u64` is a set of followers.
pub struct Watch<'a, M: Model> {
    pub followers: Vec<Follower<'a, M>>,
    live: u64,
    /// Those with a token in the pipeline.
    in_flight: u64,
    /// Those with a token in memory.
    in_memory: u64,
    /// Those with a token in code, which any fetch may read.
    in_code: u64,
    by_register: [u64; 32],
    by_word: Box<[u64; WORD_SETS]>,
    /// The tokens that a follower has in a set of words.
    cells: FxHashMap<(usize, usize), u32>,
}

#[inline(always)]
fn only_if(condition: bool, set: u64) -> u64 {
    set & u64::from(condition).wrapping_neg()
}

fn word_set(address: u32) -> usize {
    (address as usize / 4) % WORD_SETS
}

impl<'a, M: Model> Watch<'a, M> {
    pub fn new(followers: Vec<Follower<'a, M>>) -> Self {
        let by_word = Box::new([0; WORD_SETS]);
        Self {
            followers,
            live: 0,
            in_flight: 0,
            in_memory: 0,
            in_code: 0,
            by_register: [0; 32],
            by_word,
            cells: FxHashMap::default(),
        }
    }

    /// Runs the cycles that are sure to touch no token, while none is in the pipeline or in code.
    #[inline(never)]
    fn skip<const IN_MEMORY: bool>(
        &self,
        pipeline: &mut Pipeline<'_>,
        cycles: u64,
    ) -> Result<(), Stop> {
        while pipeline.cycles < cycles {
            let decoding = &pipeline.if_id().instruction;
            let retiring = &pipeline.mem_wb().instruction;
            let touched = self.in_register(decoding.rs1)
                | self.in_register(decoding.rs2)
                | self.in_register(retiring.rd);
            if touched != 0
                || retiring.op.class() == Class::System
                || IN_MEMORY && self.accessed(pipeline) & self.live != 0
            {
                break;
            }
            pipeline.cycle()?;
        }
        Ok(())
    }

    #[inline(always)]
    fn in_register(&self, index: u8) -> u64 {
        self.by_register[usize::from(index & 31)]
    }

    #[inline(always)]
    fn in_words(&self, address: u32) -> u64 {
        self.by_word[word_set(address)] | self.by_word[word_set(address.wrapping_add(3))]
    }

    #[inline(always)]
    fn accessed(&self, pipeline: &Pipeline<'_>) -> u64 {
        let slot = pipeline.ex_mem();
        only_if(
            matches!(slot.instruction.op.class(), Class::Load | Class::Store),
            self.in_words(slot.first),
        )
    }

    #[inline(always)]
    fn touched(&self, pipeline: &Pipeline<'_>) -> u64 {
        let (decoding, retiring) = (&pipeline.if_id().instruction, &pipeline.mem_wb().instruction);
        let mut touched = self.in_flight
            | self.in_register(decoding.rs1)
            | self.in_register(decoding.rs2)
            | self.in_register(retiring.rd)
            | self.accessed(pipeline);
        if self.in_code != 0 {
            touched |= self.in_code & self.in_words(pipeline.machine.state.pc);
        }
        touched & self.live
    }

    #[inline(never)]
    fn wake(&mut self, pipeline: &Pipeline<'_>, mut touched: u64) {
        while touched != 0 {
            let index = touched.trailing_zeros() as usize;
            touched &= touched - 1;
            let before = self.followers[index].tracker.occupancy();
            self.followers[index].cycle(pipeline);
            self.update(pipeline, index, before);
        }
    }

    /// Runs the cycle in which a system instruction retires, which may touch any token.
    #[cold]
    fn retire_system(&mut self, pipeline: &mut Pipeline<'_>) -> Result<(), Stop> {
        let cycle = pipeline.cycles;
        let slots = [*pipeline.mem_wb(), *pipeline.id_ex()];
        let result = pipeline.cycle();
        let effects = pipeline.machine.effects().expect("a system instruction takes the slow way");
        let live = self.live;
        for index in (0..self.followers.len()).filter(|index| live >> index & 1 == 1) {
            let before = self.followers[index].tracker.occupancy();
            self.followers[index].system_cycle(cycle, slots.each_ref(), effects);
            self.update(pipeline, index, before);
        }
        result
    }

    /// Brings the sets up to date with a follower, whose occupancy was `before`.
    fn update(&mut self, pipeline: &Pipeline<'_>, index: usize, before: u64) {
        let follower = &mut self.followers[index];
        let member = 1 << index;
        let now = follower.tracker.occupancy();
        let mut changed = (before ^ now) as u32;
        while changed != 0 {
            self.by_register[changed.trailing_zeros() as usize] ^= member;
            changed &= changed - 1;
        }
        self.in_flight = self.in_flight & !member | u64::from(now >> 32 != 0) << index;
        for (word, is_gained) in follower.changed_cells.drain(..) {
            let count = self.cells.entry((index, word_set(word))).or_default();
            *count = if is_gained { *count + 1 } else { *count - 1 };
            let set = &mut self.by_word[word_set(word)];
            *set = *set & !member | u64::from(*count > 0) << index;
            if self.in_code & member == 0 && pipeline.machine.memory.fetch(word).is_some() {
                self.in_code |= member;
                follower.is_in_code = true;
            }
        }
        self.in_memory =
            self.in_memory & !member | u64::from(follower.tracker.has_cells()) << index;
        if follower.is_done() {
            self.live &= !member;
            self.by_register.iter_mut().for_each(|set| *set &= !member);
        }
    }
}

impl<M: Model> Driver for Watch<'_, M> {
    fn strike(&mut self, pipeline: &mut Pipeline<'_>, index: usize, upset: &Upset) -> Option<()> {
        if let Place::Memory(address) = upset.place {
            for bit in upset.each_bit() {
                pipeline.machine.memory.offset(address.wrapping_add(bit / 8), 1)?;
            }
        }
        self.live |= 1 << index;
        self.followers[index].strike(upset);
        self.update(pipeline, index, 0);
        Some(())
    }

    fn run_to(&mut self, pipeline: &mut Pipeline<'_>, cycles: u64) -> Result<(), Stop> {
        while self.live != 0 && pipeline.cycles < cycles {
            if pipeline.mem_wb().instruction.op.class() == Class::System {
                self.retire_system(pipeline)?;
                continue;
            }
            let touched = self.touched(pipeline);
            if touched != 0 {
                self.wake(pipeline, touched);
            }
            pipeline.cycle()?;
            if (self.in_flight | self.in_code) & self.live == 0 && self.live != 0 {
                match self.in_memory & self.live {
                    0 => self.skip::<false>(pipeline, cycles)?,
                    _ => self.skip::<true>(pipeline, cycles)?,
                }
            }
        }
        pipeline.run_to(cycles)
    }
}
