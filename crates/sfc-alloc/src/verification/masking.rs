//! Follows an upset of each replica through one cycle, from any state that the proof allows.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use logic::{Lit, Node};
use rustc_hash::{FxHashMap, FxHashSet};

use super::induction::Proof;
use super::product::Product;
use super::prover::{Prover, mapped};
use super::{Options, Protection};
use crate::{Error, replica_names};

const FEWEST_REPLICAS: usize = 3;

/// A verdict for each flip-flop of the original: the worst among those that store it.
pub(super) fn check(
    product: &Product,
    proof: Proof,
    options: &Options,
) -> Result<Vec<Protection>, Error> {
    let leaders = proof.classes.leaders;
    let split = product.split();
    let mut named: Vec<Vec<usize>> = vec![Vec::new(); split];
    let mut unnamed: FxHashMap<Option<usize>, Vec<usize>> = FxHashMap::default();
    let mut members: FxHashMap<Option<usize>, Vec<usize>> = FxHashMap::default();
    for (own, namesake) in (split..).zip(&product.namesakes) {
        members.entry(leaders[own]).or_default().push(own);
        match namesake.filter(|&source| leaders[source] == leaders[own]) {
            Some(source) => named[source].push(own),
            None => unnamed.entry(leaders[own]).or_default().push(own),
        }
    }

    let mut tracer = Tracer::new(product, proof.prover, proof.map, options);
    options.progress.start(split as u64);
    let mut verdicts = Vec::new();
    for (mut stores, leader) in named.into_iter().zip(&leaders) {
        options.progress.advance(1)?;
        if stores.len() < FEWEST_REPLICAS {
            stores.extend(unnamed.get(leader).into_iter().flatten());
        }
        // Synthesis keeps one of two registers that always agree.
        if stores.is_empty() && leader.is_some() {
            stores.extend(members.get(leader).into_iter().flatten());
        }
        let is_hardened_cell = |&own: &usize| {
            let netlist = product.hardened.netlist();
            let cell = netlist.cell(netlist.flip_flops()[own - split].cell());
            options.hardened_cells.contains(&cell.cell_type.name)
        };
        verdicts.push(match stores.len() {
            0 => Protection::Removed,
            _ if stores.iter().all(is_hardened_cell) => Protection::Assumed,
            1..FEWEST_REPLICAS => Protection::Single,
            _ => {
                stores.iter().map(|&own| tracer.verdict(own)).fold(Protection::Corrected, Ord::max)
            }
        });
    }
    Ok(verdicts)
}

/// Where a node of the hardened design leaves the cycle.
#[derive(Clone, Copy)]
enum Sink {
    Output,
    FlipFlop(usize),
}

struct Tracer<'a> {
    product: &'a Product<'a>,
    prover: Prover,
    /// Each node without a fault.
    good: Vec<Lit>,
    /// Each node under the current fault. Between faults, this equals `good`.
    faulty: Vec<Lit>,
    readers: Vec<Vec<usize>>,
    sinks: Vec<Vec<Sink>>,
    conflicts: u64,
    /// The module copy that each of the hardened design's flip-flops is named as part of.
    copies: Vec<Option<String>>,
    verdicts: FxHashMap<usize, Protection>,
}

impl<'a> Tracer<'a> {
    fn new(product: &'a Product<'a>, prover: Prover, good: Vec<Lit>, options: &Options) -> Self {
        let nodes = product.aig.nodes();
        let mut readers = vec![Vec::new(); nodes.len()];
        for (index, node) in nodes.iter().enumerate().skip(product.hardened_from) {
            if let Node::And(a, b) = node {
                readers[a.node()].push(index);
                readers[b.node()].push(index);
            }
        }
        let mut sinks = vec![Vec::new(); nodes.len()];
        product.outputs.iter().for_each(|(_, output)| sinks[output.node()].push(Sink::Output));
        for (index, next) in product.next.iter().enumerate().skip(product.split()) {
            sinks[next.node()].push(Sink::FlipFlop(index));
        }
        let names = product.hardened.flip_flop_names();
        Self {
            copies: names.iter().map(|name| replica_names::copy_of(name).map(Into::into)).collect(),
            faulty: good.clone(),
            conflicts: options.conflicts,
            verdicts: FxHashMap::default(),
            product,
            prover,
            good,
            readers,
            sinks,
        }
    }

    fn verdict(&mut self, flip_flop: usize) -> Protection {
        if let Some(&known) = self.verdicts.get(&flip_flop) {
            return known;
        }
        let (split, state) = (self.product.split(), &self.product.state);
        let Some(copy) = &self.copies[flip_flop - split] else {
            let leaf = state[flip_flop].node();
            let verdict = self.trace(vec![(leaf, !self.good[leaf])], &FxHashSet::default());
            self.verdicts.insert(flip_flop, verdict);
            return verdict;
        };
        // If the whole copy may hold anything and nothing else notices, that stays so for ever.
        let inside: FxHashSet<usize> = (split..state.len())
            .filter(|&i| self.copies[i - split].as_ref() == Some(copy))
            .collect();
        let faults =
            inside.iter().map(|&index| (state[index].node(), self.prover.leaf())).collect();
        let verdict = self.trace(faults, &inside).max(Protection::Masked);
        self.verdicts.extend(inside.into_iter().map(|index| (index, verdict)));
        verdict
    }

    /// Gives some leaves other values, and recomputes only what changes. After a voter, the faulty
    /// value is the good node again, so a sound replica costs a handful of steps.
    fn trace(&mut self, faults: Vec<(usize, Lit)>, excused: &FxHashSet<usize>) -> Protection {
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
            if let Node::And(a, b) = self.product.aig.nodes()[node] {
                let (a, b) = (mapped(&self.faulty, a), mapped(&self.faulty, b));
                self.faulty[node] = self.prover.and(a, b, true);
            }
            if self.faulty[node] != self.good[node] {
                changed.push(node);
                queue.extend(self.readers[node].iter().copied().map(Reverse));
            }
        }
        let mut verdict = Protection::Corrected;
        for node in changed {
            let faulty = std::mem::replace(&mut self.faulty[node], self.good[node]);
            let harm = |sink: &Sink| match sink {
                Sink::Output => Protection::Exposed,
                Sink::FlipFlop(index) if excused.contains(index) => Protection::Corrected,
                Sink::FlipFlop(_) => Protection::Lingers,
            };
            let Some(harm) = self.sinks[node].iter().map(harm).max().filter(|&h| h > verdict)
            else {
                continue;
            };
            match self.prover.can_differ(faulty, self.good[node], self.conflicts) {
                Some(true) => verdict = harm,
                Some(false) => {}
                None => verdict = verdict.max(Protection::Unknown),
            }
        }
        verdict
    }
}
