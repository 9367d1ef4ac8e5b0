//! Proves that a fault stays in a *region*: state bits that may hold anything, while no output goes
//! wrong and no other bit does, unless an alarm is raised or on its way.
//!
//! A region serves all sites in it. So one question covers a whole core in lockstep, or a whole
//! copy in TMR, and the logic inside it is never reasoned about.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;

use super::Method;
use super::argument::{Argument, Invariant};
use super::facts::Facts;
use super::step::{Effort, Step, Watched};
use super::time_slice::TimeSlice;
use crate::spread::Readers;

/// A fault that may reach more bits than this is first given all that it has a path to.
const SMALL_REGION: usize = 16;
/// The attempts that may fail when one list of further sites is fitted into a large region.
const FAILED_ATTEMPTS: usize = 24;
/// Sites that share a solver. More would save encoding the facts, but slow each call.
const SHARING: usize = 16;
/// The prover starts afresh once faulty logic has added so many nodes, of about 150 bytes each.
const MOST_NEW_NODES: usize = 1_000_000;

/// What counts as a slow failure, and how many sites wait after the first in a row, and at most.
const SLOW_FAILURE: Duration = Duration::from_millis(50);
const FIRST_SKIP: usize = 4;
const MOST_SKIP: usize = 64;

/// Tries the undecided sites that have not `failed` yet, and returns the number of verdicts. Those
/// that fail are marked, so that the next slice can go on where this one ends.
pub(super) fn prove_all(slice: &TimeSlice, effort: Effort, failed: &mut [bool]) -> usize {
    let (proof, machine) = (slice.proof, slice.proof.machine());
    let facts = proof.facts();
    let watched = Watched::new(slice, &facts, effort);
    let readers = Readers::new(&watched.machine);
    let mut leaks = vec![false; machine.state.len()];
    for (site, bits) in proof.sites().iter().enumerate() {
        if let [bit] = bits[..] {
            leaks[bit] |= failed[site] || proof.is_vulnerable(site);
        }
    }
    let new_step = || Step::new(slice, &watched, &readers, &facts, effort);
    let mut search = Search {
        slice,
        facts: &facts,
        watched: &watched,
        step: new_step(),
        leaks,
        open_spreads: FxHashSet::default(),
        may_be_thorough: effort.is_thorough,
        verdicts: 0,
    };
    let most_nodes = search.step.prover.size() + MOST_NEW_NODES;

    // Those nearest to the outputs come first, so that the others stop at them.
    let mut rank = vec![0; machine.state.len()];
    let bits = machine.fan_in(&machine.outputs).into_iter().filter_map(|node| machine.bit_of(node));
    bits.enumerate().for_each(|(place, bit)| rank[bit] = place);
    let mut sites = proof.open_sites();
    sites.retain(|&site| !failed[site]);
    sites.sort_by_key(|&site| proof.sites()[site].iter().map(|&bit| rank[bit]).max());
    let mut waiting = VecDeque::from(sites);
    let mut tried = 0;
    let mut skip = 0;
    while slice.goes_on()
        && let Some(site) = waiting.pop_front()
    {
        if !proof.is_open(site) {
            continue;
        }
        tried += 1;
        if search.step.prover.size() > most_nodes {
            search.step = new_step();
        } else if tried % SHARING == 0 {
            search.step.prover.renew_solver();
        }
        let started = Instant::now();
        search.try_site(site);
        failed[site] = proof.is_open(site) && slice.goes_on();
        // Neighbours are alike, so after a slow failure ever more of them go to the back.
        if !failed[site] {
            skip = 0;
        } else if started.elapsed() > SLOW_FAILURE {
            skip = (2 * skip + FIRST_SKIP).min(MOST_SKIP);
            waiting.rotate_left(skip.min(waiting.len()));
        }
    }
    search.verdicts
}

struct Search<'a> {
    slice: &'a TimeSlice<'a>,
    facts: &'a Arc<Facts>,
    watched: &'a Watched,
    step: Step<'a>,
    /// The bits that are known not to be confined. Nor is any that can make one of them differ.
    leaks: Vec<bool>,
    /// Sets of flip-flops that some site has a path to, and that are no regions.
    open_spreads: FxHashSet<Vec<usize>>,
    may_be_thorough: bool,
    verdicts: usize,
}

impl Search<'_> {
    fn try_site(&mut self, site: usize) {
        let bits = &self.slice.proof.sites()[site];
        self.step.has_given_up = false;
        let mut found = self.region_of(bits);
        if found.is_none()
            && self.step.has_given_up
            && !self.step.is_thorough
            && self.may_be_thorough
        {
            // It stays on while it has success: the next site is likely of the same kind.
            self.step.is_thorough = true;
            found = self.region_of(bits);
        }
        let Some(mut region) = found else {
            self.step.is_thorough = false;
            if let [bit] = bits[..] {
                self.leaks[bit] = true;
            }
            return;
        };
        let mut sites = vec![site];
        if region.len() > SMALL_REGION {
            // Only redundancy makes room for more, and there is no sign of it in a region that was
            // grown bit by bit without an alarm.
            let proof = self.slice.proof;
            if !proof.checks.alarms.is_empty() || region == proof.readers.spread_of(bits).bits {
                self.enlarge(&mut region, bits);
            }
            let is_inside = |bit: &usize| region.binary_search(bit).is_ok();
            let open = self.slice.proof.open_sites().into_iter();
            sites.extend(open.filter(|&s| self.slice.proof.sites()[s].iter().all(is_inside)));
        }
        let invariant = Invariant::Confined(self.watched.lookahead.clone());
        let argument = Arc::new(Argument { facts: self.facts.clone(), region, invariant });
        for site in sites {
            self.verdicts +=
                usize::from(self.slice.proof.clear(site, Method::Induction, &argument));
        }
    }

    /// Grows the set of bits that can differ after these are inverted. `None` if it is no region.
    fn region_of(&mut self, bits: &[usize]) -> Option<Vec<usize>> {
        let mut region = BTreeSet::new();
        let mut effects = self.step.inverting(bits);
        let mut has_tried_spread = false;
        loop {
            if self.step.may_escape(&effects, |bit| self.leaks[bit]) {
                return None;
            }
            effects.next.retain(|&(bit, _)| !region.contains(&bit) && !self.leaks[bit]);
            let is_large = region.len() + effects.next.len() > SMALL_REGION;
            if is_large && !std::mem::replace(&mut has_tried_spread, true) {
                let spread = self.spread_if_confined(bits);
                if spread.is_some() {
                    return spread;
                }
            }
            let reached = self.step.reached(&effects);
            if reached.is_empty() {
                return Some(Vec::from_iter(region));
            }
            region.extend(reached);
            effects = self.step.scrambling(&Vec::from_iter(region.iter().copied()));
        }
    }

    /// All bits that these have a path to, if that is a region.
    fn spread_if_confined(&mut self, bits: &[usize]) -> Option<Vec<usize>> {
        let proof = self.slice.proof;
        let spread = proof.readers.spread_of(bits).bits;
        let flip_flops = &spread[..spread.partition_point(|&bit| bit < proof.target().flip_flops)];
        if spread.iter().any(|&bit| self.leaks[bit]) || self.open_spreads.contains(flip_flops) {
            return None;
        }
        if self.is_region(&spread) {
            return Some(spread);
        }
        if self.step.is_thorough || !self.step.has_given_up {
            self.open_spreads.insert(flip_flops.to_vec());
        }
        None
    }

    fn is_region(&mut self, bits: &[usize]) -> bool {
        let effects = self.step.scrambling(bits);
        !self.step.may_escape(&effects, |bit| bits.binary_search(&bit).is_err())
    }

    /// Adds the bits of other open sites to the region of `seed`, the likeliest first: those that
    /// lead nowhere else, then those that lead to the seed's own logic, and then all.
    fn enlarge(&mut self, region: &mut Vec<usize>, seed: &[usize]) {
        let (proof, machine) = (self.slice.proof, self.slice.proof.machine());
        let mut is_open = vec![false; machine.state.len()];
        let open = proof.open_sites().into_iter().flat_map(|site| &proof.sites()[site]);
        open.for_each(|&bit| is_open[bit] = !self.leaks[bit]);
        let mut take = |chosen: &dyn Fn(usize) -> bool| -> Vec<usize> {
            let bits = (0..is_open.len()).filter(|&bit| chosen(machine.state[bit].node()));
            bits.filter(|&bit| std::mem::take(&mut is_open[bit])).collect()
        };

        let outside = (0..proof.target().flip_flops).filter(|b| region.binary_search(b).is_err());
        let leads_out = machine.aig.cone(outside.map(|bit| machine.next[bit]));
        let inner = take(&|node| !leads_out[node]);
        let first_reached = self.step.inverting(seed).next.into_iter().map(|(bit, _)| bit);
        let roots: Vec<_> =
            seed.iter().copied().chain(first_reached).map(|b| machine.state[b]).collect();
        let mut is_upstream = vec![false; machine.size()];
        machine.fan_in(&roots).into_iter().for_each(|node| is_upstream[node] = true);
        let upstream = take(&|node| is_upstream[node]);
        for candidates in [inner, upstream, take(&|_| true)] {
            self.fit(region, &candidates);
        }
    }

    /// Adds as many of the candidates as halving finds room for.
    fn fit(&mut self, region: &mut Vec<usize>, candidates: &[usize]) {
        let mut waiting = vec![candidates];
        let mut failures = 0;
        while failures < FAILED_ATTEMPTS
            && self.slice.goes_on()
            && let Some(bits) = waiting.pop()
        {
            let is_new = |bit: &usize| region.binary_search(bit).is_err();
            let new: Vec<usize> = bits.iter().copied().filter(is_new).collect();
            if new.is_empty() {
                continue;
            }
            // With all that they have a path to, or else alone, as when an alarm stops the rest.
            let spread = self.slice.proof.readers.spread_of(&new).bits;
            let larger = [spread, new].map(|mut larger| {
                larger.extend(region.iter());
                larger.sort_unstable();
                larger.dedup();
                larger
            });
            let tried = if larger[0] == larger[1] { 1 } else { 2 };
            if let Some(larger) = larger.into_iter().take(tried).find(|bits| self.is_region(bits)) {
                *region = larger;
                continue;
            }
            failures += 1;
            if bits.len() > 1 {
                let (first, second) = bits.split_at(bits.len() / 2);
                waiting.extend([second, first]);
            }
        }
    }
}
