//! Counts, for each position, the single errors that spoil it.
//!
//! One automaton for the errors of all steps costs a look-up for each symbol, but can have too many
//! nodes. Then each step's errors are followed on their own, until they have died out. Both ways
//! give the same integers, so each thread may choose for itself.

use std::array;
use std::ops::Range;

use super::automaton::{Automaton, Cause, Counts, Edges, NOTHING, Span};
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
        if self.automaton.span == Span::AllSteps && !self.read_in_turns(columns, part, most_bytes) {
            self.automaton.start_afresh(Span::OneStep);
        }
        if self.automaton.span == Span::OneStep {
            self.follow_each_step(columns, most_bytes);
        }
        &self.counts
    }

    /// Gives up if the automaton costs too much.
    fn read_in_turns(&mut self, columns: &[u16], part: usize, most_bytes: usize) -> bool {
        let automaton = &mut self.automaton;
        let memory = columns.len() - 1 - CHAINS * part;
        let mut nodes: [u32; CHAINS] = array::from_fn(|chain| {
            columns[chain * part..][..memory]
                .iter()
                .fold(NOTHING, |node, &column| automaton.next(node, column))
        });
        let (columns, counts) = (&columns[memory..], &mut self.counts[memory..]);
        let mut step = 0;
        while step < part {
            step = read_known(automaton.edges(), &mut nodes, columns, counts, step..part);
            for (chain, &node) in nodes.iter().enumerate().filter(|_| step < part) {
                automaton.next(node, columns[chain * part + step]);
            }
            if automaton.bytes > most_bytes || automaton.work > FREE_WORK + self.symbols {
                return false;
            }
        }
        true
    }

    /// The last column must be a mark, at which all errors die.
    fn follow_each_step(&mut self, columns: &[u16], most_bytes: usize) {
        let Self { model, automaton, counts, walkers, .. } = self;
        // So many positions add at most some tens of megabytes.
        let stride = ((1 << 21) / model.states).clamp(8, 1024);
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
                let mut done = 0;
                let mut alive = 0;
                loop {
                    (done, alive) =
                        walk_known(automaton.edges(), walkers, columns, counts, (done, alive));
                    let Some(&(place, node)) = walkers.get(done) else { break };
                    automaton.next(node, columns[place as usize]);
                }
                walkers.truncate(alive);
            }
        }
    }
}

/// Moves the chains, each of `steps.end` positions, until one lacks an edge. Returns that step.
#[inline(never)]
fn read_known(
    edges: Edges,
    nodes: &mut [u32; CHAINS],
    columns: &[u16],
    counts: &mut [Counts],
    steps: Range<usize>,
) -> usize {
    let part = steps.end;
    let mut now = *nodes;
    let columns: [_; CHAINS] = array::from_fn(|chain| &columns[chain * part..][..part]);
    let mut parts = counts.chunks_exact_mut(part);
    let counts: [_; CHAINS] =
        array::from_fn(|_| &mut parts.next().expect("each chain has a part")[..part]);
    for step in steps {
        let mut next = now;
        for chain in 0..CHAINS {
            let Some(found) = edges.follow(now[chain], columns[chain][step]) else {
                *nodes = now;
                return step;
            };
            (next[chain], counts[chain][step]) = found;
        }
        now = next;
    }
    part
}

/// Moves the walkers from `done` on, until one lacks an edge. The living go to the front.
#[inline(never)]
fn walk_known(
    edges: Edges,
    walkers: &mut [(u32, u32)],
    columns: &[u16],
    counts: &mut [Counts],
    (mut done, mut alive): (usize, usize),
) -> (usize, usize) {
    let counts = &mut counts[..columns.len()];
    while let Some(&(place, node)) = walkers.get(done) {
        let Some((node, found)) = edges.follow(node, columns[place as usize]) else { break };
        counts[place as usize].add(found);
        walkers[alive] = (place + 1, node);
        done += 1;
        alive += usize::from(node != NOTHING);
    }
    (done, alive)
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
