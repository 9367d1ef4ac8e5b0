//! One token and all that descends from it: where it is, and how it enters and leaves memory.

use probmodel::Estimate;

use super::journey::{Cause, Fate, Journey, Log, Residue, Target};
use super::model::{Effect, Model};
use super::nodes;
use crate::cpu::layout::low_bytes;
use crate::cpu::pipeline::Slot;
use crate::cpu::place::{Place, Upset};
use crate::graph::{Node, Tracker};

pub struct Follower<'a, M: Model> {
    pub(super) model: M,
    /// Its cells are aligned words, by address.
    pub(super) tracker: Tracker<'a, M::Token>,
    pub(super) log: Log<'a>,
    /// The words that gained a token or lost theirs, until the caller takes note.
    pub(super) changed_cells: Vec<(u32, bool)>,
    /// Whether one of them was ever executable, so that fetches must be looked at.
    pub(super) is_in_code: bool,
}

/// The aligned words that an access covers: for each, its address, the mask of the bytes in it,
/// and by how many bytes those lie above their place in the accessed value.
fn words(address: u32, size: u32) -> impl Iterator<Item = (u32, u32, i32)> {
    let (word, offset) = (address & !3, address & 3);
    let mask = u64::from(low_bytes(size)) << (8 * offset);
    let second = (word.wrapping_add(4), (mask >> 32) as u32, offset as i32 - 4);
    [(word, mask as u32, offset as i32), second].into_iter().filter(|part| part.1 != 0)
}

impl<M: Model> Follower<'_, M> {
    pub(super) fn strike(&mut self, upset: &Upset) {
        let token = Some(self.model.seed(upset.bits));
        match upset.place {
            Place::Register(index) => self.tracker.put(nodes::register(index), token),
            Place::Latch(latch) => self.tracker.put(nodes::latch(latch), token),
            Place::Memory(address) => {
                self.write_memory(address, 4, token);
                self.tracker.clock();
            }
        }
    }

    #[inline(always)]
    pub(super) fn chance(&self, token: Option<&M::Token>) -> f64 {
        token.map_or(0.0, |token| self.model.probability(token))
    }

    /// Sends a token to a pipeline register that nothing else fills in this cycle.
    #[inline(always)]
    pub(super) fn send(&mut self, slot: &Slot, node: Node, token: Option<M::Token>) -> f64 {
        let probability = self.chance(token.as_ref());
        if probability > 0.0 {
            self.log.hop(slot, Target::Node(node), probability);
            self.tracker.drive(node, token);
        }
        probability
    }

    /// Notes that a token ends in this cycle, if the node has one.
    #[inline(always)]
    pub(super) fn lose(&mut self, slot: &Slot, node: Node, cause: Cause) {
        self.log.lose(slot, cause, self.chance(self.tracker.get(node)));
    }

    pub(super) fn reach(
        &mut self,
        slot: &Slot,
        effect: Effect,
        token: Option<M::Token>,
        diverges: bool,
    ) -> f64 {
        let probability = self.chance(token.as_ref());
        if let Some(token) = token.filter(|_| probability > 0.0) {
            self.log.hop(slot, Target::Effect(effect), probability);
            self.model.reach(effect, &token, diverges);
        }
        probability
    }

    pub(super) fn joined(&self, a: Option<M::Token>, b: Option<M::Token>) -> Option<M::Token> {
        match (&a, &b) {
            (Some(a), Some(b)) => Some(self.model.join(a, b)),
            _ => a.or(b),
        }
    }

    /// The token of 1 to 4 bytes of memory.
    pub(super) fn read_memory(&self, address: u32, size: u32) -> Option<M::Token> {
        words(address, size).fold(None, |value, (word, mask, shift)| {
            let cell = self.tracker.cell(word.into());
            self.joined(value, cell.and_then(|cell| self.model.extract(cell, mask, -shift)))
        })
    }

    /// Schedules a write of 1 to 4 bytes. The other bytes of their words keep their errors.
    pub(super) fn write_memory(&mut self, address: u32, size: u32, token: Option<M::Token>) {
        for (word, mask, shift) in words(address, size) {
            let old = self.tracker.cell(word.into());
            if old.is_none() && token.is_none() {
                continue;
            }
            let kept = old.and_then(|old| self.model.extract(old, !mask, 0));
            let from = if shift < 0 { mask << (-8 * shift) } else { mask >> (8 * shift) };
            let new = token.as_ref().and_then(|token| self.model.extract(token, from, shift));
            let had = old.is_some();
            let token = self.joined(kept, new);
            if had != token.is_some() {
                self.changed_cells.push((word, !had));
            }
            self.tracker.store(word.into(), token);
        }
    }

    /// Whether there is nothing more to follow.
    pub(super) fn is_done(&self) -> bool {
        self.model.has_diverged() || self.tracker.is_clean()
    }

    pub(super) fn finish(self, upset: Upset, cycles: u64) -> Journey {
        let mut cells: Vec<_> = self.tracker.cells().collect();
        cells.sort_by_key(|cell| cell.0);
        let registers = (1..32).filter_map(|index| {
            Some((Place::Register(index), self.tracker.get(nodes::register(index))?))
        });
        let cells = cells.into_iter().map(|(word, token)| (Place::Memory(word as u32), token));
        let residues = (registers.chain(cells))
            .map(|(place, token)| Residue {
                place,
                probability: Estimate::approximate(self.model.residue(token, u32::MAX)),
                bytes: [0, 8, 16, 24].map(|low| self.model.residue(token, 0xff << low)),
            })
            .collect();
        let (fate, last_cycle) = match (self.model.has_diverged(), self.tracker.is_clean()) {
            (true, _) => (Fate::Diverged, self.log.cycle),
            (_, true) => (Fate::Vanished, self.log.cycle),
            _ => (Fate::Remained, cycles - 1),
        };
        let reached = |effect| Estimate::approximate(self.model.reached(effect));
        Journey {
            upset,
            fate,
            last_cycle,
            wrong_branch: reached(Effect::Branch),
            wrong_address: reached(Effect::Address),
            wrong_instruction: reached(Effect::Instruction),
            wrong_output: reached(Effect::Output),
            wrong_status: reached(Effect::Status),
            hops: self.log.hops,
            masked_by: self.log.masked_by(),
            path: self.log.path,
            residues,
        }
    }
}
