//! Counts, for each position, the single errors that spoil it.
//!
//! One automaton for the errors of all steps costs a look-up for each symbol, but can have too many
//! nodes. Then each step's errors are followed on their own, until they have died out. Both ways
//! give the same integers, so each thread may choose for itself.

use std::array;
use std::ops::Range;

use super::automaton::{Automaton, Cause, Counts, NOTHING, Span};
use crate::faults::Model;

/// So many parts of a piece are read in turns, since each look-up waits for the one before.
const CHAINS: usize = 4;
/// Building the automaton of all steps may move so many wrong states, and one for each symbol.
const FREE_WORK: usize = 1 << 22;

pub(super) struct Counter<'a> {
    model: &'a Model,
    automaton: Automaton<'a>,
    symbols: usize,
    counts: Vec<Counts>,
    /// The errors that are alive: their latest position and node.
    walkers: Vec<(u32, u32)>,
}

impl<'a> Counter<'a> {
    pub fn new(model: &'a Model, cause: Cause) -> Self {
        let automaton = Automaton::new(model, cause, Span::AllSteps);
        Self { model, automaton, symbols: 0, counts: Vec::new(), walkers: Vec::new() }
    }

    pub fn work(&self) -> usize {
        self.automaton.work
    }

    /// Counts that hold in `wanted`, which starts at the machine's memory. Marks may be appended.
    pub fn count(
        &mut self,
        columns: &mut Vec<u16>,
        wanted: Range<usize>,
        most_bytes: usize,
    ) -> &[Counts] {
        let part = wanted.len().div_ceil(CHAINS);
        columns.resize(wanted.start + CHAINS * part + 1, self.model.table.columns as u16);
        self.counts.resize(columns.len(), Counts::default());
        self.symbols += wanted.len();
        // So many positions add at most some tens of megabytes.
        let stride = ((1 << 21) / self.model.states).clamp(8, 1024);
        if self.automaton.span == Span::AllSteps
            && !self.read_in_turns(columns, part, stride, most_bytes)
        {
            self.automaton.start_afresh(Span::OneStep);
        }
        if self.automaton.span == Span::OneStep {
            self.follow_each_step(columns, stride, most_bytes);
        }
        &self.counts
    }

    /// Gives up if the automaton costs too much.
    fn read_in_turns(
        &mut self,
        columns: &[u16],
        part: usize,
        stride: usize,
        most_bytes: usize,
    ) -> bool {
        let (automaton, counts) = (&mut self.automaton, &mut self.counts[..columns.len()]);
        let steps = columns.len() - 1 - (CHAINS - 1) * part;
        let mut nodes = [NOTHING; CHAINS];
        for first in (0..steps).step_by(stride) {
            // What a chain writes while it warms up, the chain before it overwrites.
            for step in first..steps.min(first + stride) {
                let places: [usize; CHAINS] = array::from_fn(|chain| chain * part + step);
                for (node, place) in nodes.iter_mut().zip(places) {
                    *node = automaton.next(*node, columns[place]);
                    counts[place] = automaton.counts(*node);
                }
            }
            if automaton.bytes > most_bytes || automaton.work > FREE_WORK + self.symbols {
                return false;
            }
        }
        true
    }

    /// The last column must be a mark, at which all errors die.
    fn follow_each_step(&mut self, columns: &[u16], stride: usize, most_bytes: usize) {
        let Self { model, automaton, counts, walkers, .. } = self;
        let mut right = model.start;
        counts.fill(Counts::default());
        for first in (0..columns.len()).step_by(stride) {
            if automaton.bytes > most_bytes {
                automaton.start_afresh(Span::OneStep);
            }
            walkers.clear();
            for place in first..columns.len().min(first + stride) {
                if usize::from(columns[place]) == model.table.columns {
                    right = model.start;
                    continue;
                }
                walkers.push((place as u32, automaton.origin(right)));
                right = model.table.next(right, columns[place]);
                counts[place].add(Counts::new(0, 0, model.accepts[right as usize][0]));
            }
            // Age by age, so that no look-up waits for another, and no branch depends on one.
            while !walkers.is_empty() {
                let mut alive = 0;
                for index in 0..walkers.len() {
                    let (place, node) = walkers[index];
                    let node = automaton.next(node, columns[place as usize]);
                    counts[place as usize].add(automaton.counts(node));
                    walkers[alive] = (place + 1, node);
                    alive += usize::from(node != NOTHING);
                }
                walkers.truncate(alive);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use probmodel::{Probability, Stream};

    use super::*;
    use crate::{DEFAULT_STATE_LIMIT, ErrorModel, Machine};

    #[test]
    fn both_ways_count_alike_with_any_memory() {
        let machine = Machine::prosite("[KR]-x(1,2)-C-x-{A}-C", DEFAULT_STATE_LIMIT).unwrap();
        let rate = Probability::new(1e-6).unwrap();
        let model = Model::new(&machine, &ErrorModel::new(rate, rate)).unwrap();
        let mut draws = Stream::new(1).draws();
        let choices = model.table.columns as u64;
        let mut column = || (draws.below(20 * choices + 1) / 20) as u16;
        let mut columns: Vec<_> = (0..3001).map(|_| column()).collect();
        let wanted = model.memory.unwrap()..columns.len();
        for cause in [Cause::Read, Cause::Transition] {
            let [together, apart] =
                [(usize::MAX, Span::AllSteps), (0, Span::OneStep)].map(|(bytes, span)| {
                    let mut counter = Counter::new(&model, cause);
                    let counts =
                        counter.count(&mut columns, wanted.clone(), bytes)[wanted.clone()].to_vec();
                    assert_eq!(counter.automaton.span, span);
                    counts
                });
            assert!(together.iter().any(|counts| counts.is_hit() && counts.misjudged() > 0));
            assert_eq!(together, apart);
        }
    }
}
