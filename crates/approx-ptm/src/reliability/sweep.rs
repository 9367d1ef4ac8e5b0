//! Every single and double fault on every vector. This gives the first terms of a
//! [`LossPolynomial`].

use std::collections::BTreeMap;

use super::faulty::{Cone, Faulty};
use super::tally::{Losses, Tally};
use crate::Error;
use crate::lanes::Lanes;
use crate::polynomial::{Class, Classes, LossPolynomial};
use crate::problem::nothing_counts;
use crate::vectors::Vectors;

/// Operations to judge and sum one bit of a faulty result.
const WORK_PER_BIT: usize = 16;
/// Operations that the lane-by-lane arithmetic of a block is worth.
const WORK_PER_BLOCK: f64 = 10_000.0;
/// Cones are kept, and take memory in the square of this.
const MOST_OPS: usize = 6_000;

/// Double faults if they take at most this work, else single faults, else nothing.
pub fn within(
    most_work: f64,
    faulty: &Faulty,
    vectors: &Vectors,
) -> Result<Option<LossPolynomial>, Error> {
    let sites = faulty.sites.len() as f64;
    let ops = faulty.program.ops.len();
    let per_set = (ops / 4 + WORK_PER_BIT * faulty.result().len()) as f64;
    let fits = |sets| (sets * per_set + WORK_PER_BLOCK) * vectors.blocks() as f64 <= most_work;
    if ops > MOST_OPS || !fits(sites) {
        return Ok(None);
    }
    let order = if fits(sites * sites / 2.0) { 2 } else { 1 };
    run(order, faulty, vectors).map(Some)
}

fn run(order: usize, faulty: &Faulty, vectors: &Vectors) -> Result<LossPolynomial, Error> {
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
        let mut slots = faulty.new_slots();
        let mut sums = BTreeMap::new();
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
    Ok(LossPolynomial { order, classes, terms })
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
