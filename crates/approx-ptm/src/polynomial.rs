//! A loss is a polynomial in the fault probabilities: the sum, over each set of faults, of its
//! probability times its loss. A sweep gives the terms of the smallest sets, and each other term
//! loses between nothing and everything.

use probmodel::{Estimate, Probability};
use serde::{Deserialize, Deserializer, Serialize};

/// At a small p, the bounds would be tighter than the rounding of their sums.
const ROUNDING: f64 = 1e-12;

/// The classes of the sites in a set of faults, in rising order.
pub type Classes = [Option<usize>; 2];

/// Sites that have the same fault probability.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Class {
    /// `None` for p.
    pub probability: Option<Probability>,
    pub sites: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LossPolynomial {
    /// All sets of up to so many faults were tried: 1 or 2.
    #[serde(deserialize_with = "one_or_two")]
    pub order: usize,
    pub classes: Vec<Class>,
    /// The mean losses of the sets with these classes.
    pub terms: Vec<(Classes, [f64; 3])>,
}

fn one_or_two<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
    match usize::deserialize(deserializer)? {
        order @ (1 | 2) => Ok(order),
        _ => Err(serde::de::Error::custom("the order of a sweep is 1 or 2")),
    }
}

impl LossPolynomial {
    /// The probability that the faults are a set with these classes.
    fn probability(&self, set: Classes, p: Probability) -> f64 {
        let of_class = |(index, class): (usize, &Class)| {
            let q = class.probability.unwrap_or(p).get();
            let sites = class.sites as f64;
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
    pub fn known(&self, p: Probability) -> [f64; 3] {
        [0, 1, 2].map(|measure| {
            self.terms.iter().map(|(set, loss)| self.probability(*set, p) * loss[measure]).sum()
        })
    }

    /// The probability of more faults than were tried.
    fn rest(&self, p: Probability) -> f64 {
        let mut at_least = [1.0, 0.0, 0.0, 0.0];
        for class in &self.classes {
            let q = class.probability.unwrap_or(p).get();
            (0..class.sites).for_each(|_| at_least = one_more_site(at_least, q));
        }
        at_least[self.order + 1]
    }

    /// Certain bounds on the three losses.
    pub fn bounds(&self, p: Probability) -> [Estimate; 3] {
        let known = self.known(p);
        let rest = self.rest(p);
        // The best guess is that more faults do as much harm as the most that were tried.
        let largest = || self.terms.iter().filter(|(set, _)| set[self.order - 1].is_some());
        [0, 1, 2].map(|measure| {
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
        })
    }
}

/// The probabilities of at least 0, 1, 2 and 3 faults, with one more site. Nothing cancels.
pub fn one_more_site(at_least: [f64; 4], p: f64) -> [f64; 4] {
    let with = |faults: usize| p * at_least[faults - 1] + (1.0 - p) * at_least[faults];
    [1.0, with(1), with(2), with(3)]
}
