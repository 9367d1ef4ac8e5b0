//! Section 6.1: fractional and N-modular redundancy.

use probmodel::Probability;

use crate::Error;

/// The most copies of one component.
pub(crate) const MOST_COPIES: u32 = 99;

/// A majority voter. The default is the paper's: free and perfect.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Voter {
    cost: f64,
    failure: f64,
}

impl Voter {
    /// A voter whose area is `cost` times that of one copy, and which fails with this probability.
    ///
    /// # Errors
    /// The cost is negative or not finite.
    pub fn new(cost: f64, failure: Probability) -> Result<Self, Error> {
        crate::error::check_amount(cost, || "a voter's cost".into())?;
        Ok(Self { cost, failure: failure.get() })
    }

    /// The extra area of so many copies and their voter, over that of one.
    fn ratio(self, copies: u32) -> f64 {
        if copies == 1 { 0.0 } else { f64::from(copies - 1) + self.cost }
    }
}

/// What a redundancy ratio buys: an odd number of copies of a whole component, and two more of a
/// fraction of it.
///
/// ```
/// use sfc_alloc::{Redundancy, Voter};
///
/// let half_triplicated = Redundancy::from_ratio(1.0, Voter::default())?;
/// assert_eq!((half_triplicated.copies(), half_triplicated.fraction()), (1, 0.5));
/// # Ok::<(), sfc_alloc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Redundancy {
    copies: u32,
    fraction: f64,
    voter: Voter,
}

impl Redundancy {
    /// So many copies of the whole component.
    ///
    /// # Errors
    /// The number is even, or above 99.
    pub fn modular(copies: u32, voter: Voter) -> Result<Self, Error> {
        if copies.is_multiple_of(2) || copies > MOST_COPIES {
            let message = format!("copies must be odd and at most {MOST_COPIES}, not {copies}");
            return Err(Error::input(message));
        }
        Ok(Self { copies, fraction: 0.0, voter })
    }

    /// What an extra area of `ratio` times the component's own pays for, voters included.
    ///
    /// # Errors
    /// The ratio is negative, or pays for more than 99 copies.
    pub fn from_ratio(ratio: f64, voter: Voter) -> Result<Self, Error> {
        let most = voter.ratio(MOST_COPIES);
        if !(0.0..=most).contains(&ratio) {
            return Err(Error::input(format!("a redundancy ratio is 0 to {most}, not {ratio}")));
        }
        let paid = (1..=MOST_COPIES).step_by(2).take_while(|&n| voter.ratio(n) <= ratio);
        let copies = paid.last().unwrap_or(1);
        let (below, above) = (voter.ratio(copies), voter.ratio(copies + 2));
        Ok(Self { copies, fraction: (ratio - below) / (above - below), voter })
    }

    /// The copies that every part has.
    pub fn copies(self) -> u32 {
        self.copies
    }

    /// The share of the parts that have two copies more.
    pub fn fraction(self) -> f64 {
        self.fraction
    }

    /// The paper's w: extra area over the area of one copy.
    pub fn ratio(self) -> f64 {
        self.blocks().iter().map(|&(copies, share)| share * self.voter.ratio(copies)).sum()
    }

    fn blocks(self) -> [(u32, f64); 2] {
        [(self.copies, 1.0 - self.fraction), (self.copies + 2, self.fraction)]
    }

    /// The probability that an operation on a random part goes wrong, if each copy does so
    /// independently with probability `copy_fails`. This is 1 − R(NMR), with the voter in series.
    pub fn failure(self, copy_fails: Probability) -> f64 {
        let fails = |copies: u32| {
            let majority = copies as usize / 2 + 1;
            let outvoted: f64 = binomial(copies, copy_fails.get())[majority..].iter().sum();
            let voter = if copies == 1 { 0.0 } else { self.voter.failure };
            outvoted + (1.0 - outvoted) * voter
        };
        self.blocks().iter().map(|&(copies, share)| share * fails(copies)).sum()
    }

    /// The paper's F(w, j) for j from 0 to `defects`: the chance that j defects, placed uniformly
    /// on the hardened area, hit a voter or most copies of one of the two blocks.
    pub fn defeat(self, defects: u32) -> Vec<f64> {
        let area = 1.0 + self.ratio();
        let [(low, low_share), (high, high_share)] = self.blocks();
        let voted_share = if low == 1 { high_share } else { 1.0 };
        let on_voter = voted_share * self.voter.cost / area;
        // The chance of each number of broken copies in the two blocks, while the vote holds.
        let (rows, columns) = (low as usize / 2 + 1, high as usize / 2 + 1);
        let mut alive = vec![vec![0.0; columns]; rows];
        alive[0][0] = 1.0;
        let mut defeated = 0.0;
        let mut curve = vec![0.0];
        for _ in 0..defects {
            for a in (0..rows).rev() {
                for b in (0..columns).rev() {
                    let mass = alive[a][b];
                    let new_low = mass * (f64::from(low) - a as f64) * low_share / area;
                    let new_high = mass * (f64::from(high) - b as f64) * high_share / area;
                    alive[a][b] = mass * (a as f64 * low_share + b as f64 * high_share) / area;
                    *alive.get_mut(a + 1).map_or(&mut defeated, |row| &mut row[b]) += new_low;
                    *alive[a].get_mut(b + 1).unwrap_or(&mut defeated) += new_high;
                    defeated += mass * on_voter;
                }
            }
            curve.push(defeated);
        }
        curve
    }
}

/// The probability of each number of hits in so many trials. Sums of products keep small digits.
pub(crate) fn binomial(trials: u32, p: f64) -> Vec<f64> {
    let mut mass = vec![0.0; trials as usize + 1];
    mass[0] = 1.0;
    for trial in 1..mass.len() {
        for hits in (1..=trial).rev() {
            mass[hits] = mass[hits] * (1.0 - p) + mass[hits - 1] * p;
        }
        mass[0] *= 1.0 - p;
    }
    mass
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn triplication_has_its_closed_forms() {
        let tmr = Redundancy::modular(3, Voter::default()).unwrap();
        assert!((tmr.failure(Probability::new(1e-12).unwrap()) / 3e-24 - 1.0).abs() < 1e-9);
        for (j, defeat) in tmr.defeat(6).into_iter().enumerate().skip(1) {
            assert!((defeat - (1.0 - 3f64.powi(1 - j as i32))).abs() < 1e-12);
        }
    }

    #[test]
    fn a_voter_takes_area_and_can_fail() {
        let voter = Voter::new(0.5, Probability::new(0.25).unwrap()).unwrap();
        let half = Redundancy::from_ratio(1.25, voter).unwrap();
        assert_eq!((half.copies(), half.fraction(), half.ratio()), (1, 0.5, 1.25));
        assert_eq!(half.failure(Probability::ZERO), 0.125);
        // One defect defeats it on the bare half or on the voter.
        assert!((half.defeat(1)[1] - 0.75 / 2.25).abs() < 1e-12);
    }
}
