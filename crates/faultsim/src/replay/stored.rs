//! Starting the upsets that forecasts do not cover: those in memories, and of several bits beside
//! memories.
//!
//! An upset in a cell needs no simulation until the cell is accessed. If it is written first, the upset
//! is gone, and if never, it stays latent. All upsets of one bit between two accesses are one run.

use std::ops::Range;

use super::inject::Injector;
use super::survivor::{Seen, Trials};
use super::wrong;
use crate::campaign::plan::Injection;
use crate::campaign::schedule::Use;
use crate::memory::CELL_BITS;

impl Injector<'_, '_> {
    /// Starts a site's trials at these places, which are all in the current stretch.
    pub(super) fn upset_stored(&mut self, site: usize, places: Range<u32>) {
        let engine = self.batch.engine;
        match engine.plan.injections[site] {
            Injection::Upset(ref values) => {
                let flip_flop = values[0] - engine.plan.program.state().start as u32;
                self.upset(site, &[flip_flop], places);
            }
            Injection::Stored(ref error) => self.upset(site, error, places),
            Injection::InMemory { memory, ref words, bits, places: in_word } => {
                let range = Words { memory, words: words.clone(), bits, in_word };
                match engine.plan.schedule.is_exhaustive {
                    true => self.upset_everywhere(site, &range, places),
                    false => self.upset_anywhere(site, &range, places),
                }
            }
            _ => unreachable!("the plan has refused other faults"),
        }
    }

    /// Each trial at a place of its own.
    fn upset_anywhere(&mut self, site: usize, range: &Words, places: Range<u32>) {
        let stream = self.batch.engine.plan.schedule.stream(Use::Place);
        let stream = stream.child(range.memory as u64).child(range.words.start as u64);
        let mut error = Vec::new();
        for place in places {
            let mut draws = stream.child(self.batch.order.trial(place).1).draws();
            let word = range.words.start + draws.below(range.words.len() as u64) as usize;
            self.error_at(range, word, draws.below(range.in_word as u64) as usize, &mut error);
            self.upset(site, &error, place..place + 1);
        }
    }

    /// Each trial at every place. Most words of a large memory are never accessed again, and are
    /// counted all at once.
    fn upset_everywhere(&mut self, site: usize, range: &Words, places: Range<u32>) {
        let engine = self.batch.engine;
        let mut live = Vec::new();
        for bit in (0..range.in_word + range.bits - 1).step_by(CELL_BITS) {
            let (cells, _) = engine.program.memories.cells(range.memory, range.words.clone(), bit);
            let touched =
                engine.recording.traffic.touched_from(cells.clone(), self.runs.stretch.start);
            live.extend(touched.map(|cell| range.words.start + (cell - cells.start) as usize));
        }
        live.sort_unstable();
        live.dedup();
        let idle = (range.words.len() - live.len()) * range.in_word;
        self.ledger.tally(site).trials += (idle * places.len()) as u64;
        self.ledger.settle_unread(site, places.clone(), None, idle as u32);

        let mut error = Vec::new();
        for word in live {
            for bit in 0..range.in_word {
                self.error_at(range, word, bit, &mut error);
                self.upset(site, &error, places.clone());
            }
        }
    }

    fn error_at(&self, range: &Words, word: usize, first_bit: usize, error: &mut Vec<u32>) {
        let program = &self.batch.engine.program;
        error.clear();
        for bit in first_bit..first_bit + range.bits {
            let (cells, position) = program.memories.cells(range.memory, word..word + 1, bit);
            let [number, bits] = wrong::of_cell(program, cells.start, 1 << position);
            match error.last_chunk_mut() {
                Some([same, all]) if *same == number => *all |= bits,
                _ => error.extend([number, bits]),
            }
        }
    }

    /// Starts trials that all make this error.
    fn upset(&mut self, site: usize, error: &[u32], mut places: Range<u32>) {
        let engine = self.batch.engine;
        let order = self.batch.order;
        let traffic = &engine.recording.traffic;
        self.ledger.tally(site).trials += places.len() as u64;
        let (flip_flops, rest) = wrong::split(&engine.program, error);
        while !places.is_empty() && !error.is_empty() {
            let cycle = order.cycle(places.start);
            let next_of =
                |(cell, bits)| traffic.accesses_from(cell, cycle).first().map(|next| (next, bits));
            let next = wrong::cells(&engine.program, rest)
                .filter_map(next_of)
                .min_by_key(|own| own.0.cycle);
            // The trials up to this cycle have the same error in it.
            let last = match next {
                _ if !flip_flops.is_empty() => cycle,
                Some((access, _)) => access.cycle.into(),
                None => return self.ledger.settle_unread(site, places, None, 1),
            };
            let alike = places.start..order.before_within(last + 1, places.clone());
            places.start = alike.end;

            let erases = |(access, bits): (&crate::memory::Access, u32)| {
                !access.is_read && bits & !access.written == 0
            };
            if flip_flops.is_empty() && rest.len() == 2 && next.is_some_and(erases) {
                self.ledger.settle_unread(site, alike, Some(last), 1);
                continue;
            }
            let latest = order.cycle(alike.end - 1);
            let offset = (latest - self.runs.stretch.start) as usize;
            let id = self.runs.enter(error, offset, engine.last_needed(latest));
            self.started
                .push((Trials { site: site as u32, places: alike, seen: Seen::Nothing }, id));
        }
    }
}

/// The upsets of an [`Injection::InMemory`].
struct Words {
    memory: usize,
    words: Range<usize>,
    bits: usize,
    /// The number of places in a word.
    in_word: usize,
}
