//! Which cells a fraction of redundancy goes to.
//!
//! Triplicating a cell removes its harm, but each net that leaves the copies needs a voter, which
//! is upset too. So only connected logic with few outputs is worth copying. Starting from all cells,
//! the one whose removal adds the least harm for its price is peeled off, again and again. Read
//! backwards, that is an order in which the copies grow.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use netlist::{CellId, Net};
use rustc_hash::FxHashMap;

use super::survey::Harm;
use crate::hardening::{Part, Parts};

/// A part that costs nothing, such as a carry cell among tables, counts as this share of a voter.
const LEAST_PRICE: f64 = 0.25;

pub(super) struct Growth {
    /// In the order in which they were peeled off.
    peeled: Vec<CellId>,
    /// Before any was, and after each.
    stages: Vec<Stage>,
}

/// What copying some cells costs, and the harm that it removes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stage {
    pub cost: f64,
    pub gain: f64,
    peeled: usize,
}

impl Growth {
    /// Among the `members`, which are indices of parts.
    pub fn new(parts: &Parts, members: &[usize], harm: &Harm) -> Self {
        let mut copied = Copied::new(parts, members, harm);
        let mut losses = Vec::new();
        let mut peeled = Vec::new();
        let mut queue: BinaryHeap<_> = (0..members.len()).map(|at| copied.queued(at)).collect();
        while let Some(entry) = queue.pop() {
            let Reverse((_, member)) = entry;
            // An entry is stale if its part has gone, or has been queued again since.
            if !copied.is_in[member] || entry != copied.queued(member) {
                continue;
            }
            losses.push(copied.loss(member));
            peeled.push(copied.members[member].cell);
            let neighbours = copied.remove(member);
            queue.extend(neighbours.into_iter().map(|at| copied.queued(at)));
        }
        // With all peeled off, nothing is spent or gained.
        let mut stages = vec![Stage { peeled: peeled.len(), ..Stage::default() }];
        for (index, (cost, gain)) in losses.into_iter().enumerate().rev() {
            let last = stages[stages.len() - 1];
            stages.push(Stage { cost: last.cost + cost, gain: last.gain + gain, peeled: index });
        }
        Self { peeled, stages }
    }

    /// The stage with the most gain within a budget, and of those the first.
    pub fn best(&self, budget: f64) -> Stage {
        let affordable = self.stages.iter().filter(|stage| stage.cost <= budget);
        affordable
            .fold(self.stages[0], |best, &stage| if stage.gain > best.gain { stage } else { best })
    }

    pub fn cells(&self, stage: Stage) -> &[CellId] {
        &self.peeled[stage.peeled..]
    }
}

/// The parts that are still copied.
struct Copied<'a> {
    members: Vec<&'a Part>,
    is_in: Vec<bool>,
    /// The nets that members drive.
    nets: FxHashMap<Net, Link>,
    harm: &'a Harm,
    voter: f64,
}

struct Link {
    driver: usize,
    readers: Vec<usize>,
    /// The readers that are not copied, outputs included.
    outside: u32,
}

impl<'a> Copied<'a> {
    fn new(parts: &'a Parts, members: &[usize], harm: &'a Harm) -> Self {
        let members: Vec<&Part> = members.iter().map(|&index| &parts.parts[index]).collect();
        let mut nets = FxHashMap::default();
        for (driver, part) in members.iter().enumerate() {
            let link = |net: Net| Link {
                driver,
                readers: Vec::new(),
                outside: parts.readers[net.index()],
            };
            nets.extend(part.drives.iter().map(|&net| (net, link(net))));
        }
        for (reader, part) in members.iter().enumerate() {
            for net in &part.reads {
                if let Some(link) = nets.get_mut(net) {
                    link.readers.push(reader);
                    link.outside -= 1;
                }
            }
        }
        Self { is_in: vec![true; members.len()], members, nets, harm, voter: parts.voter }
    }

    /// The cost and the gain that go if a member is no longer copied.
    fn loss(&self, member: usize) -> (f64, f64) {
        let part = self.members[member];
        let (mut cost, mut gain) = (part.price, self.harm.of_cell[part.cell.index()]);
        for net in part.drives.iter().filter(|net| self.nets[net].outside > 0) {
            cost += self.voter;
            gain -= self.harm.of_voter[net.index()];
        }
        for net in part.reads.iter().filter(|net| self.stays_inside(**net)) {
            cost -= self.voter;
            gain += self.harm.of_voter[net.index()];
        }
        (cost, gain)
    }

    fn stays_inside(&self, net: Net) -> bool {
        self.nets.get(&net).is_some_and(|link| self.is_in[link.driver] && link.outside == 0)
    }

    /// The entry of a member in a queue that gives the least gain for its price first.
    fn queued(&self, member: usize) -> Reverse<(i64, usize)> {
        let price = self.members[member].price.max(LEAST_PRICE * self.voter);
        let worth = self.loss(member).1 / price;
        // Apart from the sign, floats are ordered like their bits.
        let magnitude = worth.abs().to_bits() as i64;
        Reverse((if worth < 0.0 { -magnitude } else { magnitude }, member))
    }

    /// Returns the members whose loss has changed.
    fn remove(&mut self, member: usize) -> Vec<usize> {
        let part = self.members[member];
        let mut changed = Vec::new();
        for net in part.drives.iter().chain(&part.reads).filter(|net| self.stays_inside(**net)) {
            changed.push(self.nets[net].driver);
            changed.extend(&self.nets[net].readers);
        }
        self.is_in[member] = false;
        for net in &part.reads {
            self.nets.entry(*net).and_modify(|link| link.outside += 1);
        }
        changed.retain(|&other| self.is_in[other]);
        changed
    }
}
