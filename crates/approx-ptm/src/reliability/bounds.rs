//! Every single and double fault on every vector. The loss is a polynomial in the fault
//! probabilities; this gives its first terms, and the rest lies between nothing and everything.

use std::collections::BTreeMap;

use probmodel::{Estimate, Probability};

use super::faulty::{Cone, Faulty};
use super::tally::{Losses, Tally};
use crate::lanes::Lanes;
use crate::problem::nothing_counts;
use crate::vectors::Vectors;
use crate::{Engine, Error, Reliability};

/// Operations to judge and sum one bit of a faulty result.
const WORK_PER_BIT: usize = 16;
/// Operations that the lane-by-lane arithmetic of a block is worth.
const WORK_PER_BLOCK: f64 = 10_000.0;
/// Cones are kept, and take memory in the square of this.
const MOST_OPS: usize = 6_000;

/// At a small p, the bounds would be tighter than the rounding of their sums.
const ROUNDING: f64 = 1e-12;

/// The classes of the sites in a set of faults, in rising order.
type Classes = [Option<usize>; 2];

/// Sites that have the same fault probability.
#[derive(Clone, Debug)]
struct Class {
    /// `None` for p.
    probability: Option<Probability>,
    sites: usize,
}

#[derive(Clone, Debug)]
pub struct Sweep {
    /// All sets of up to so many faults were tried.
    pub order: usize,
    classes: Vec<Class>,
    /// The mean losses of the sets with these classes.
    terms: Vec<(Classes, [f64; 3])>,
}

impl Sweep {
    /// Double faults if they take at most this work, else single faults, else nothing.
    pub(super) fn within(
        most_work: f64,
        faulty: &Faulty,
        vectors: &Vectors,
    ) -> Result<Option<Self>, Error> {
        let (sites, ops) = (faulty.sites.len() as f64, faulty.program.ops.len());
        let per_set = (ops / 4 + WORK_PER_BIT * faulty.result().len()) as f64;
        let fits = |sets| (sets * per_set + WORK_PER_BLOCK) * vectors.blocks() as f64 <= most_work;
        if ops > MOST_OPS || !fits(sites) {
            return Ok(None);
        }
        Self::run(if fits(sites * sites / 2.0) { 2 } else { 1 }, faulty, vectors).map(Some)
    }

    fn run(order: usize, faulty: &Faulty, vectors: &Vectors) -> Result<Self, Error> {
        let mut classes: Vec<Class> = Vec::new();
        let mut cones = Vec::new();
        for &(site, op) in &faulty.sites {
            let probability = faulty.problem.network.sites[site].probability;
            let known = classes.iter().position(|class| class.probability == probability);
            let class = known.unwrap_or_else(|| {
                classes.push(Class { probability, sites: 0 });
                classes.len() - 1
            });
            classes[class].sites += 1;
            cones.push((class, faulty.cone(op)));
        }
        let parts = vectors.in_parts(&faulty.problem.options.progress, |blocks| {
            let (mut slots, mut sums) = (faulty.new_slots(), BTreeMap::new());
            for block in blocks {
                let losses = sweep_block(order, faulty, &cones, vectors, block, &mut slots);
                merge(&mut sums, losses);
            }
            sums
        })?;
        let mut sums = BTreeMap::new();
        parts.into_iter().for_each(|part| merge(&mut sums, part));
        let terms = sums.into_iter().map(|(classes, losses)| Some((classes, losses.means()?)));
        let terms = terms.collect::<Option<_>>().ok_or_else(nothing_counts)?;
        Ok(Self { order, classes, terms })
    }

    /// The probability that the faults are a set with these classes.
    fn probability(&self, set: Classes, p: Probability) -> f64 {
        let of_class = |(index, class): (usize, &Class)| {
            let (q, sites) = (class.probability.unwrap_or(p).get(), class.sites as f64);
            let (hit, missed) = match set.iter().filter(|&&class| class == Some(index)).count() {
                0 => (1.0, sites),
                1 => (sites * q, sites - 1.0),
                _ => (sites * (sites - 1.0) / 2.0 * q * q, sites - 2.0),
            };
            hit * if missed > 0.0 { libm::exp(missed * libm::log1p(-q)) } else { 1.0 }
        };
        self.classes.iter().enumerate().map(of_class).product()
    }

    /// The part of each loss that comes from the sets that were tried.
    pub(super) fn known(&self, p: Probability) -> [f64; 3] {
        [0, 1, 2].map(|measure| {
            self.terms.iter().map(|(set, loss)| self.probability(*set, p) * loss[measure]).sum()
        })
    }

    /// The probability of more faults than were tried.
    fn rest(&self, p: Probability) -> f64 {
        let mut at_least = [1.0, 0.0, 0.0, 0.0];
        for class in &self.classes {
            let q = class.probability.unwrap_or(p).get();
            (0..class.sites).for_each(|_| at_least = super::sampling::one_more_site(at_least, q));
        }
        at_least[self.order + 1]
    }

    pub fn bounds(&self, p: Probability) -> Reliability {
        let (known, rest) = (self.known(p), self.rest(p));
        // The best guess is that more faults do as much harm as the most that were tried.
        let largest = || self.terms.iter().filter(|(set, _)| set[self.order - 1].is_some());
        let losses = [0, 1, 2].map(|measure| {
            let low = known[measure];
            if rest == 0.0 {
                return Estimate::exact(low);
            }
            let guess =
                largest().map(|term| term.1[measure]).sum::<f64>() / largest().count() as f64;
            Estimate::bounded(
                low + rest * guess,
                low * (1.0 - ROUNDING),
                (low + rest) * (1.0 + ROUNDING),
            )
        });
        Reliability::from_losses(p, losses, Engine::Bounds)
    }
}

fn merge(sums: &mut BTreeMap<Classes, Losses>, more: impl IntoIterator<Item = (Classes, Losses)>) {
    more.into_iter().for_each(|(classes, losses)| *sums.entry(classes).or_default() += losses);
}

fn sweep_block(
    order: usize,
    faulty: &Faulty,
    cones: &[(usize, Cone)],
    vectors: &Vectors,
    block: u64,
    slots: &mut [Lanes],
) -> Vec<(Classes, Losses)> {
    let targets = faulty.load(vectors, block, slots);
    let mut tallies: BTreeMap<Classes, Tally> = BTreeMap::new();
    let mut add = |classes, slots: &[Lanes], result: &[u32]| {
        tallies.entry(classes).or_insert_with(|| Tally::new(&targets)).add(slots, result);
    };
    faulty.program.run(slots);
    add([None, None], slots, faulty.result());
    for (index, (class, cone)) in cones.iter().enumerate() {
        cone.run(slots);
        add([Some(*class), None], slots, &cone.result);
        if order < 2 || faulty.problem.options.progress.check().is_err() {
            continue;
        }
        cone.toggle(slots);
        // A later site cannot reach this one, so its cone leaves the first fault in place.
        for (other, later) in &cones[index + 1..] {
            later.run(slots);
            add([Some(*class.min(other)), Some(*class.max(other))], slots, &later.result);
        }
        cone.toggle(slots);
    }
    tallies.iter().map(|(classes, tally)| (*classes, tally.losses())).collect()
}
