//! From the error probabilities of the output bits to Eqs. 13 and 14.
//!
//! The bits form a Markov chain from the highest down; independent bits are a special case. The
//! sum over a range of results then takes one step for each bit, not one for each result.

use std::array;

use super::faulty::Faulty;
use super::per_vector::{MOST_BITS, VectorRow, Window};
use crate::Tolerance;
use crate::lanes::{Row, WORDS, power_of_two};

/// The probability that a bit is wrong if the bit above is right, and if that is wrong.
pub type Link = [Row; 2];

/// One vector's chain. Results are unsigned here: a sign bit is inverted, which only shifts them.
struct Chain<'a> {
    links: &'a [Link],
    word: usize,
    fault_free: u64,
    /// The mean of J − AV from the bits under each one, if that one is right and if it is wrong.
    means: [[f64; 2]; MOST_BITS + 1],
}

impl<'a> Chain<'a> {
    fn new(links: &'a [Link], word: usize, fault_free: u64) -> Self {
        let mut chain = Self { links, word, fault_free, means: [[0.0; 2]; MOST_BITS + 1] };
        for bit in 0..links.len() {
            let [if_right, if_wrong] = chain.means[bit];
            chain.means[bit + 1] = [false, true].map(|above| {
                let wrong = chain.chance(bit, above, true);
                (1.0 - wrong) * if_right + wrong * (chain.change(bit, true) + if_wrong)
            });
        }
        chain
    }

    fn chance(&self, bit: usize, above_is_wrong: bool, is_wrong: bool) -> f64 {
        let wrong = self.links[bit][usize::from(above_is_wrong)][self.word];
        if is_wrong { wrong } else { 1.0 - wrong }
    }

    fn is_one(&self, bit: usize) -> bool {
        (self.fault_free >> bit) & 1 == 1
    }

    fn change(&self, bit: usize, is_wrong: bool) -> f64 {
        (u64::from(is_wrong) << bit) as f64 * if self.is_one(bit) { -1.0 } else { 1.0 }
    }

    /// With d = J − AV: P(d < limit), and the part of the mean of d that comes from there.
    fn below(&self, limit: f64) -> (f64, f64) {
        let limit = limit + self.fault_free as f64;
        let width = self.links.len();
        if limit >= power_of_two(width) {
            return (1.0, self.means[width][0]);
        }
        let limit = limit.max(0.0) as u64;
        let mut mass = 0.0;
        let mut moment = 0.0;
        // The results that agree with the limit in all bits so far.
        let mut agreeing = 1.0;
        let mut change = 0.0;
        let mut above = false;
        for bit in (0..width).rev() {
            let level = (limit >> bit) & 1 == 1;
            if level {
                let is_wrong = self.is_one(bit);
                let chance = agreeing * self.chance(bit, above, is_wrong);
                let rest = self.change(bit, is_wrong) + self.means[bit][usize::from(is_wrong)];
                mass += chance;
                moment += chance * (change + rest);
            }
            let is_wrong = level != self.is_one(bit);
            agreeing *= self.chance(bit, above, is_wrong);
            change += self.change(bit, is_wrong);
            above = is_wrong;
        }
        (mass, moment)
    }

    fn losses(&self, Window { low, high, centre, radius }: Window) -> [f64; 3] {
        let [start, middle, end] = [low, centre, high + 1.0].map(|limit| self.below(limit));
        let accepted = end.0 - start.0;
        if radius == 0.0 {
            return [1.0 - accepted; 3];
        }
        let from_centre = |a: (f64, f64), b: (f64, f64)| (b.1 - a.1) - centre * (b.0 - a.0);
        let far = (from_centre(middle, end) - from_centre(start, middle)) / radius;
        [accepted, far, accepted - far].map(|won| 1.0 - won)
    }
}

/// The losses of each vector, given a link for each bit of the result, lowest first.
pub fn losses(faulty: &Faulty, row: &VectorRow, links: &[Link]) -> [Row; 3] {
    if faulty.acceptance.tolerance == Tolerance::AllRight {
        let any_wrong =
            |word: usize| links.iter().fold(0.0, |any, l| any + (1.0 - any) * l[0][word]);
        return [array::from_fn(any_wrong); 3];
    }
    let mut fault_free = [u64::from(faulty.problem.is_result_signed()) << (links.len() - 1); WORDS];
    for (bit, &slot) in faulty.result().iter().enumerate() {
        let levels = row.levels(slot as usize);
        fault_free = array::from_fn(|word| fault_free[word] ^ ((levels[word] as u64) << bit));
    }
    let losses: [_; WORDS] =
        array::from_fn(|word| Chain::new(links, word, fault_free[word]).losses(row.windows[word]));
    [0, 1, 2].map(|measure| losses.map(|losses| losses[measure]))
}
