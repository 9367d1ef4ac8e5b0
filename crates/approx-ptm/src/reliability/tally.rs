//! Sums of Eqs. 13 and 14 over many faulty results for the same vectors.
//!
//! The divisor of Eq. 14 belongs to the vector. So distances are summed as integers, bit-parallel,
//! and each lane is divided only once.

use std::ops::AddAssign;

use super::acceptance::Targets;
use crate::lanes::{LANES, Lanes, values, vectorised};

/// Weighted sums: of the cases, and of what they lose under each of the three measures.
#[derive(Clone, Copy, Debug, Default)]
pub struct Losses {
    pub weight: f64,
    pub lost: [f64; 3],
}

impl Losses {
    pub fn sum(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut sum = Self::default();
        parts.into_iter().for_each(|part| sum += part);
        sum
    }

    pub fn means(self) -> Option<[f64; 3]> {
        (self.weight > 0.0).then(|| self.lost.map(|lost| lost / self.weight))
    }
}

impl AddAssign for Losses {
    fn add_assign(&mut self, other: Self) {
        self.weight += other.weight;
        self.lost = [0, 1, 2].map(|measure| self.lost[measure] + other.lost[measure]);
    }
}

/// A number in each lane, with as many planes as it needs.
struct Counter(Vec<Lanes>);

impl Counter {
    /// Adds a number in the lanes of `mask`.
    #[inline(always)]
    fn add(&mut self, number: &[Lanes], mask: Lanes) {
        let (low, high) = self.0.split_at_mut(number.len());
        let mut carry = Lanes::ZEROS;
        for (plane, &bit) in low.iter_mut().zip(number) {
            let differ = *plane ^ (bit & mask);
            (*plane, carry) = (differ ^ carry, *plane ^ (differ & (*plane ^ carry)));
        }
        for plane in high {
            if !carry.any() {
                return;
            }
            (*plane, carry) = (*plane ^ carry, *plane & carry);
        }
        if carry.any() {
            self.0.push(carry);
        }
    }
}

struct RangeSums {
    accepted: Counter,
    offsets: Counter,
    latest: Vec<Lanes>,
}

pub struct Tally<'a> {
    targets: &'a Targets,
    cases: u64,
    ranges: Vec<RangeSums>,
}

impl<'a> Tally<'a> {
    pub fn new(targets: &'a Targets) -> Self {
        let zeros = |width| vec![Lanes::ZEROS; width];
        let ranges = targets.ranges.iter().map(|range| RangeSums {
            accepted: Counter(zeros(1)),
            offsets: Counter(zeros(range.span.len())),
            latest: zeros(range.span.len()),
        });
        Self { targets, cases: 0, ranges: ranges.collect() }
    }

    /// Adds the result whose bits are in these slots.
    pub fn add(&mut self, slots: &[Lanes], result: &[u32]) {
        self.cases += 1;
        vectorised(
            #[inline(always)]
            || {
                for (range, sums) in self.targets.ranges.iter().zip(&mut self.ranges) {
                    let inside = range.admit(slots, result, &mut sums.latest);
                    sums.accepted.add(&[Lanes::ONES], inside);
                    sums.offsets.add(&sums.latest, inside);
                }
            },
        );
    }

    pub fn losses(&self) -> Losses {
        let Targets { weights, radius, ranges } = self.targets;
        let (mut accepted, mut distances) = ([0.0; LANES], [0.0; LANES]);
        for (range, sums) in ranges.iter().zip(&self.ranges) {
            let (counts, offsets) = (values(&sums.accepted.0), values(&sums.offsets.0));
            for lane in 0..LANES {
                let from_above = counts[lane] * radius[lane] - offsets[lane];
                accepted[lane] += counts[lane];
                distances[lane] += if range.falls.get(lane) { from_above } else { offsets[lane] };
            }
        }
        let cases = self.cases as f64;
        let mut total = Losses::default();
        for lane in 0..LANES {
            let weight = weights[lane];
            let accepted = accepted[lane];
            let share = distances[lane] / radius[lane].max(1.0);
            let far = if radius[lane] > 0.0 { share } else { accepted };
            let lost = [accepted, far, accepted - share].map(|won| weight * (cases - won));
            total += Losses { weight: weight * cases, lost };
        }
        total
    }
}
