//! Which changes to a value would make the run fail.

use std::ops::BitOr;

use crate::track::values::BITS;

/// For each k, whether adding 2^k to a value is harmful, and whether subtracting it is.
///
/// Inverting a bit does one of the two. Unlike a mask of bits, this passes unchanged through the
/// additions that make up most programs, and knows on which side of a comparison the danger lies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Critical {
    pub up: u32,
    pub down: u32,
}

impl Critical {
    pub const NONE: Self = Self::bits(0);
    pub const ALL: Self = Self::bits(u32::MAX);

    /// Any change to these bits is harmful.
    pub const fn bits(mask: u32) -> Self {
        Self { up: mask, down: mask }
    }

    /// Tries all 64 changes of `value`, in a loop that can be vectorised.
    #[inline(always)]
    pub fn of(value: u32, harmful: impl Fn(u32) -> bool) -> Self {
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                let mut critical = Self::NONE;
                for step in &BITS {
                    critical.up |= if harmful(value.wrapping_add(*step)) { *step } else { 0 };
                    critical.down |= if harmful(value.wrapping_sub(*step)) { *step } else { 0 };
                }
                critical
            },
        )
    }

    /// Tries only the changes that are not yet known to be harmful, for a test that is costly.
    #[inline(always)]
    pub fn extended(mut self, value: u32, harmful: impl Fn(u32) -> bool) -> Self {
        for (known, sign) in [(&mut self.up, 1), (&mut self.down, u32::MAX)] {
            let mut unknown = !*known;
            while unknown != 0 {
                let step = unknown & unknown.wrapping_neg();
                unknown ^= step;
                if harmful(value.wrapping_add(step.wrapping_mul(sign))) {
                    *known |= step;
                }
            }
        }
        self
    }

    /// The bits of `value` whose inversion is harmful.
    #[inline(always)]
    pub fn flips(self, value: u32) -> u32 {
        self.up & !value | self.down & value
    }

    /// Whether `wrong` in place of `right` is harmful. This is exact if they differ by a power of
    /// two. Any other change is read both as inverted bits and as the shortest sum of signed
    /// powers of two, and is taken as harmless if either reading has only harmless parts.
    #[inline(always)]
    pub fn harmed_by(self, right: u32, wrong: u32) -> bool {
        let change = wrong.wrapping_sub(right);
        let half = (change as i32 >> 1) as u32;
        let sum = change.wrapping_add(half);
        let digits = sum ^ half;
        let as_sum = digits & (sum & self.up | half & self.down) != 0;
        let as_bits = (right ^ wrong) & self.flips(right) != 0;
        as_sum & (as_bits | (digits & digits.wrapping_sub(1) == 0))
    }

    /// The same for the negated value.
    pub fn negated(self) -> Self {
        Self { up: self.down, down: self.up }
    }
}

impl BitOr for Critical {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self { up: self.up | other.up, down: self.down | other.down }
    }
}

#[cfg(test)]
mod tests {
    use probmodel::Stream;

    use super::*;

    #[test]
    fn changes_by_a_power_of_two_are_judged_exactly() {
        let mut draws = Stream::new(1).draws();
        for _ in 0..2000 {
            let [value, bound] = [(); 2].map(|()| draws.word() as u32 >> draws.below(32));
            let harmful = |other: u32| (other < bound) != (value < bound);
            let critical = Critical::of(value, harmful);
            assert_eq!(Critical::NONE.extended(value, harmful), critical);
            assert_eq!(Critical::of(value, |other| critical.harmed_by(value, other)), critical);
            assert!(!critical.harmed_by(value, value));
        }
    }

    #[test]
    fn a_carry_is_as_harmless_as_the_small_step_that_caused_it() {
        let at_most_300 = Critical::of(255, |value| value > 300);
        assert!(!at_most_300.harmed_by(255, 256));
        assert!(at_most_300.harmed_by(255, 511));
    }
}
