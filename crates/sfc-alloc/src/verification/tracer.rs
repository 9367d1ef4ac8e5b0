//! Follows an upset through one cycle, from any state that the proof allows.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use logic::{Lit, Node, Prover, mapped};
use rustc_hash::{FxHashMap, FxHashSet};

use super::clocks::Tick;
use super::product::Product;
use super::{Options, Protection};
use crate::replica_names;

/// For asking whether a fault ends at a node. A voter needs a handful.
const MASKING_CONFLICTS: u64 = 200;

/// Where a node leaves the cycle.
#[derive(Clone, Copy)]
enum Sink {
    Output,
    FlipFlop(usize),
}

pub(super) struct Tracer<'a> {
    product: &'a Product<'a>,
    prover: Prover,
    /// Each node without a fault.
    good: Vec<Lit>,
    /// Each node under the current fault. Between faults, this equals `good`.
    faulty: Vec<Lit>,
    /// For each flip-flop, whether its clock ticks without a fault.
    stores: Vec<Lit>,
    is_swept: Vec<bool>,
    readers: Vec<Vec<usize>>,
    sinks: Vec<Vec<Sink>>,
    conflicts: u64,
    /// The module copy that each flip-flop is named as part of.
    copies: Vec<Option<String>>,
    verdicts: FxHashMap<usize, Protection>,
}

impl<'a> Tracer<'a> {
    pub(super) fn new(
        product: &'a Product<'a>,
        prover: Prover,
        good: Vec<Lit>,
        options: &Options,
    ) -> Self {
        let nodes = product.machine.aig.nodes();
        let mut readers = vec![Vec::new(); nodes.len()];
        for (index, node) in nodes.iter().enumerate() {
            if let Node::And(a, b) = node {
                readers[a.node()].push(index);
                readers[b.node()].push(index);
            }
        }
        let mut sinks = vec![Vec::new(); nodes.len()];
        // An edge on a derived clock spoils whatever that clocks, however it is protected.
        let derived = product.timings.iter().filter_map(|timing| match timing.tick {
            Tick::Derived(clock) => Some(clock),
            _ => None,
        });
        for output in product.machine.outputs.iter().copied().chain(derived) {
            sinks[output.node()].push(Sink::Output);
        }
        // What serves only an alarm may well notice an upset, and remember it.
        let serves_alarm = product.serving_alarms();
        for (index, next) in product.machine.next.iter().enumerate() {
            if !serves_alarm[index] {
                sinks[next.node()].push(Sink::FlipFlop(index));
            }
        }
        let names = [product.original, product.hardened].map(|c| c.flip_flop_names()).concat();
        Self {
            copies: names.iter().map(|name| replica_names::copy_of(name).map(Into::into)).collect(),
            faulty: good.clone(),
            stores: product.stores.iter().map(|&stores| mapped(&good, stores)).collect(),
            is_swept: Prover::worth_sweeping(&product.machine.aig),
            conflicts: options.conflicts,
            verdicts: FxHashMap::default(),
            product,
            prover,
            good,
            readers,
            sinks,
        }
    }

    /// What becomes of an upset of a flip-flop of either design.
    pub(super) fn verdict(&mut self, flip_flop: usize) -> Protection {
        if let Some(&known) = self.verdicts.get(&flip_flop) {
            return known;
        }
        let (split, state) = (self.product.split(), &self.product.machine.state);
        let Some(copy) = &self.copies[flip_flop] else {
            let verdict = self.upset(flip_flop, &|_| false);
            self.verdicts.insert(flip_flop, verdict);
            return verdict;
        };
        // If the whole copy may hold anything and nothing else notices, that stays so for ever.
        let design = if flip_flop < split { 0..split } else { split..state.len() };
        let inside: FxHashSet<usize> =
            design.filter(|&i| self.copies[i].as_ref() == Some(copy)).collect();
        let faults =
            inside.iter().map(|&index| (state[index].node(), self.prover.leaf())).collect();
        let verdict = self.trace(faults, &|index| inside.contains(&index)).max(Protection::Masked);
        self.verdicts.extend(inside.into_iter().map(|index| (index, verdict)));
        verdict
    }

    /// Inverts one flip-flop. A wrong next value does not count in those that are `excused`.
    pub(super) fn upset(
        &mut self,
        flip_flop: usize,
        excused: &dyn Fn(usize) -> bool,
    ) -> Protection {
        let leaf = self.product.machine.state[flip_flop].node();
        self.trace(vec![(leaf, !self.good[leaf])], excused)
    }

    /// Whether an alarm is proved to keep one level while there is no fault.
    pub(super) fn is_quiet(&mut self, alarm: Lit) -> bool {
        let alarm = mapped(&self.good, alarm);
        [Lit::FALSE, Lit::TRUE]
            .iter()
            .any(|&level| self.prover.can_differ(alarm, level, self.conflicts) == Some(false))
    }

    /// Whether an upset of a flip-flop is proved to change an alarm whenever its own output shows it.
    pub(super) fn raises(&mut self, flip_flop: usize, alarm: Lit) -> bool {
        let leaf = self.product.machine.state[flip_flop].node();
        let changed = self.spread(vec![(leaf, !self.good[leaf])]);
        let [shows, rings] = [self.product.shown[flip_flop], alarm].map(|lit| {
            let (good, faulty) = (mapped(&self.good, lit), mapped(&self.faulty, lit));
            let [fell, rose] =
                [(good, !faulty), (!good, faulty)].map(|(a, b)| self.prover.and(a, b, false));
            !self.prover.and(!fell, !rose, false)
        });
        changed.into_iter().for_each(|node| self.faulty[node] = self.good[node]);
        let is_missed = self.prover.and(shows, !rings, false);
        self.prover.can_differ(is_missed, Lit::FALSE, self.conflicts) == Some(false)
    }

    /// Gives some leaves other values, and recomputes only what changes. After a voter, the faulty
    /// value is the good node again, so a sound replica costs a handful of steps. Returns the nodes
    /// that differ.
    fn spread(&mut self, faults: Vec<(usize, Lit)>) -> Vec<usize> {
        let mut queue = BinaryHeap::new();
        for (leaf, value) in faults {
            self.faulty[leaf] = value;
            queue.push(Reverse(leaf));
        }
        let mut changed: Vec<usize> = Vec::new();
        let mut last = None;
        while let Some(Reverse(node)) = queue.pop() {
            if last.replace(node) == Some(node) {
                continue;
            }
            if let Node::And(a, b) = self.product.machine.aig.nodes()[node] {
                let (a, b) = (mapped(&self.faulty, a), mapped(&self.faulty, b));
                let (faulty, good) = (self.prover.and(a, b, false), self.good[node]);
                let is_masked = self.is_swept[node]
                    && self.prover.can_differ(faulty, good, MASKING_CONFLICTS) == Some(false);
                self.faulty[node] = if is_masked { good } else { faulty };
            }
            if self.faulty[node] != self.good[node] {
                changed.push(node);
                queue.extend(self.readers[node].iter().copied().map(Reverse));
            }
        }
        changed
    }

    /// The worst that some faults do within one cycle.
    fn trace(&mut self, faults: Vec<(usize, Lit)>, excused: &dyn Fn(usize) -> bool) -> Protection {
        let only_leaf = if let [(leaf, _)] = faults[..] { Some(leaf) } else { None };
        let changed = self.spread(faults);
        let mut verdict = Protection::Corrected;
        for node in changed {
            let faulty = std::mem::replace(&mut self.faulty[node], self.good[node]);
            let harm = |sink: &Sink| match sink {
                Sink::Output => Protection::Exposed,
                Sink::FlipFlop(index) if excused(*index) => Protection::Corrected,
                Sink::FlipFlop(_) => Protection::Lingers,
            };
            let Some(harm) = self.sinks[node].iter().map(harm).max().filter(|&h| h > verdict)
            else {
                continue;
            };
            // Until its own clock ticks, an upset is still just that upset, and is masked as it is now.
            let mut counts = Lit::TRUE;
            if let [Sink::FlipFlop(index)] = self.sinks[node][..]
                && only_leaf == Some(self.product.machine.state[index].node())
            {
                let ticks = mapped(&self.good, self.product.ticks[index]);
                counts = self.prover.and(self.stores[index], ticks, false);
                // A clock gate may stay closed for ever, so behind one there is no sure correction.
                if ticks != Lit::TRUE {
                    verdict = verdict.max(Protection::Masked);
                }
            }
            let [faulty, good] =
                [faulty, self.good[node]].map(|lit| self.prover.and(lit, counts, false));
            match self.prover.can_differ(faulty, good, self.conflicts) {
                Some(true) => verdict = harm,
                Some(false) => {}
                None => verdict = verdict.max(Protection::Unknown),
            }
        }
        verdict
    }
}
