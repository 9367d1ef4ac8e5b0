//! Sums over sites.

use std::ops::Add;

use probmodel::Estimate;

use super::tally::{BATCHES, Doubt};
use super::{Basis, spanning};

/// A weighted sum of the probabilities of some sites, such as a module's failure rate in FIT.
///
/// Sites share their trials, so their errors are not independent. The interval is Student's over
/// 16 independent batches of trials, widened by what could hide in events too rare to have been seen.
#[derive(Clone, Debug)]
pub struct Total {
    /// The sum, as each batch alone estimates it.
    pub(super) batches: [f64; BATCHES],
    /// What trials that were given up could change of that.
    pub(super) doubt: Doubt,
    /// The sum if every trial counted.
    pub(super) most: f64,
    /// The same, with each site's weight divided by its number of trials.
    pub(super) resolution: f64,
    pub(super) basis: Basis,
}

impl Total {
    /// The sum.
    pub fn estimate(&self) -> Estimate {
        let seen = self.estimate_as_seen();
        if self.doubt == Doubt::default() {
            return seen;
        }
        spanning(seen, self.least().estimate_as_seen(), self.greatest().estimate_as_seen())
    }

    fn estimate_as_seen(&self) -> Estimate {
        let spread = Estimate::mean(&self.batches, self.basis.level());
        self.basis.widened(spread, self.unseen(), self.most)
    }

    /// The share that this has of the sum of it and `rest`, or `None` if that sum is 0.
    pub fn share_beside(&self, rest: &Self) -> Option<Estimate> {
        let seen = self.share_as_seen(rest)?;
        if self.doubt == Doubt::default() && rest.doubt == Doubt::default() {
            return Some(seen);
        }
        let least = self.least().share_as_seen(&rest.greatest()).unwrap_or(seen);
        let greatest = self.greatest().share_as_seen(&rest.least()).unwrap_or(seen);
        Some(spanning(seen, least, greatest))
    }

    /// The sum if all trials that were given up end so as to lower it.
    fn least(&self) -> Self {
        let batches = std::array::from_fn(|b| (self.batches[b] - self.doubt.fewer[b]).max(0.0));
        Self { batches, ..self.clone() }
    }

    fn greatest(&self) -> Self {
        let batches = std::array::from_fn(|b| self.batches[b] + self.doubt.more[b]);
        Self { batches, ..self.clone() }
    }

    fn share_as_seen(&self, rest: &Self) -> Option<Estimate> {
        let pairs: Vec<_> =
            self.batches.iter().zip(rest.batches).map(|(&a, b)| (a, a + b)).collect();
        let whole = pairs.iter().map(|pair| pair.1).sum::<f64>() / BATCHES as f64;
        (whole > 0.0).then(|| {
            let spread = Estimate::ratio(&pairs, self.basis.level());
            let unseen =
                ((1.0 - spread.value()) * self.unseen()).hypot(spread.value() * rest.unseen());
            self.basis.widened(spread, unseen / whole, 1.0)
        })
    }

    /// The share that this has of a `whole` that includes it, or `None` if that is 0.
    pub fn share_of(&self, whole: &Self) -> Option<Estimate> {
        let mut rest = whole.clone();
        rest.batches
            .iter_mut()
            .zip(self.batches)
            .for_each(|(sum, part)| *sum = (*sum - part).max(0.0));
        rest.doubt.add(&self.doubt, -1.0);
        rest.resolution = (rest.resolution - self.resolution).max(0.0);
        self.share_beside(&rest)
    }

    /// The same with an amount that is not sampled. With `is_all`, nothing was, and the sum is exact.
    pub(crate) fn and_certain(mut self, amount: f64, is_all: bool) -> Self {
        self.batches.iter_mut().for_each(|sum| *sum += amount);
        self.most += amount;
        self.basis.is_exhaustive |= is_all;
        self
    }

    /// The upper limit of a sum in which no trial counted.
    fn unseen(&self) -> f64 {
        self.resolution * self.basis.unseen_events()
    }
}

impl Add<&Self> for Total {
    type Output = Self;

    /// The two must come from campaigns with the same options.
    fn add(mut self, other: &Self) -> Self {
        self.batches.iter_mut().zip(other.batches).for_each(|(sum, part)| *sum += part);
        self.doubt.add(&other.doubt, 1.0);
        self.most += other.most;
        self.resolution += other.resolution;
        self.basis.is_exhaustive &= other.basis.is_exhaustive;
        self.basis.is_approximate |= other.basis.is_approximate;
        self
    }
}
