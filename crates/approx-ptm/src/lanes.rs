//! One bit of 1,024 input vectors at a time. A number is a slice of such planes, lowest first.

use std::ops::{BitAnd, BitOr, BitXor, Not};

pub const WORDS: usize = 16;
pub const ROWS: usize = 64;
pub const LANES: usize = WORDS * ROWS;

/// A number for each lane.
pub type Values = [f64; LANES];
/// A number for each lane of one row.
pub type Row = [f64; WORDS];

/// Lane `row * WORDS + word` is bit `row` of that word, so that a row is one vector operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Lanes(pub [u64; WORDS]);

/// Runs `work` compiled for the widest vectors of this processor. Only what is inlined into it
/// gains, so the closure must be marked `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

macro_rules! bitwise {
    ($($name:ident $method:ident $operator:tt;)*) => {$(
        impl $name for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for word in 0..WORDS {
                    self.0[word] $operator other.0[word];
                }
                self
            }
        }
    )*};
}

bitwise! { BitAnd bitand &=; BitOr bitor |=; BitXor bitxor ^=; }

impl Not for Lanes {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        self ^ Self::ONES
    }
}

impl Lanes {
    pub const ZEROS: Self = Self([0; WORDS]);
    pub const ONES: Self = Self([u64::MAX; WORDS]);

    pub fn all(level: bool) -> Self {
        if level { Self::ONES } else { Self::ZEROS }
    }

    pub fn from_fn(level: impl Fn(usize) -> bool) -> Self {
        let mut lanes = Self::ZEROS;
        (0..LANES).filter(|&lane| level(lane)).for_each(|lane| lanes.flip(lane));
        lanes
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> bool {
        (self.0[lane % WORDS] >> (lane / WORDS)) & 1 == 1
    }

    pub fn flip(&mut self, lane: usize) {
        self.0[lane % WORDS] ^= 1 << (lane / WORDS);
    }

    #[inline(always)]
    pub fn any(&self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) != 0
    }

    /// The bits of a row, as 0.0 and 1.0.
    #[inline(always)]
    pub fn row(&self, row: usize) -> Row {
        let mut levels = [0.0; WORDS];
        for (level, word) in levels.iter_mut().zip(&self.0) {
            *level = small_to_float((word >> row) & 1);
        }
        levels
    }

    /// The sum of the weights of the lanes that are set.
    pub fn weigh(&self, weights: &Values) -> f64 {
        vectorised(
            #[inline(always)]
            || {
                let mut sums = [0.0; WORDS];
                for (row, weights) in weights.as_chunks::<WORDS>().0.iter().enumerate() {
                    let levels = self.row(row);
                    for word in 0..WORDS {
                        sums[word] += levels[word] * weights[word];
                    }
                }
                sums.iter().sum()
            },
        )
    }

    /// Sets the weights of the other lanes to 0.
    pub fn restrict(&self, weights: &mut Values) {
        if *self != Self::ONES {
            (0..LANES).filter(|&lane| !self.get(lane)).for_each(|lane| weights[lane] = 0.0);
        }
    }
}

pub fn power_of_two(exponent: usize) -> f64 {
    libm::scalbn(1.0, exponent as i32)
}

/// For values under 2^52. AVX2 has no conversion from 64 bits, but it can do this.
#[inline(always)]
pub fn small_to_float(value: u64) -> f64 {
    const OFFSET: f64 = (1_u64 << 52) as f64;
    f64::from_bits(OFFSET.to_bits() | value) - OFFSET
}

/// The unsigned number in each lane, rounded beyond 53 bits.
pub fn values(planes: &[Lanes]) -> Values {
    vectorised(
        #[inline(always)]
        || {
            let mut values = [0.0; LANES];
            for (chunk, planes) in planes.chunks(32).enumerate() {
                let mut rows = [Lanes::ZEROS; 32];
                rows[..planes.len()].copy_from_slice(planes);
                transpose_halves(&mut rows);
                let scale = power_of_two(32 * chunk);
                for (row, lanes) in rows.iter().enumerate() {
                    for (word, bits) in lanes.0.iter().enumerate() {
                        values[row * WORDS + word] += scale * small_to_float(bits & 0xffff_ffff);
                    }
                    for (word, bits) in lanes.0.iter().enumerate() {
                        values[(row + 32) * WORDS + word] += scale * small_to_float(bits >> 32);
                    }
                }
            }
            values
        },
    )
}

/// The number in each lane, which may be in two's complement if it has at most 53 bits.
pub fn short_values(planes: &[Lanes], signed: bool) -> Values {
    let mut values = values(planes);
    if signed {
        let modulus = power_of_two(planes.len());
        vectorised(
            #[inline(always)]
            || {
                for value in &mut values {
                    *value -= if *value * 2.0 >= modulus { modulus } else { 0.0 };
                }
            },
        );
    }
    values
}

/// Transposes the 32 × 32 bit matrices in both halves of every word.
#[inline(always)]
pub fn transpose_halves(rows: &mut [Lanes; 32]) {
    for shift in [16_usize, 8, 4, 2, 1] {
        // Runs of `shift` ones and `shift` zeros.
        let mask = u64::MAX / ((1 << shift) + 1);
        for group in rows.chunks_exact_mut(2 * shift) {
            let (upper, lower) = group.split_at_mut(shift);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                for word in 0..WORDS {
                    let moved = ((upper.0[word] >> shift) ^ lower.0[word]) & mask;
                    lower.0[word] ^= moved;
                    upper.0[word] ^= moved << shift;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn planes_become_the_numbers_that_they_hold() {
        let number = |lane: usize| probmodel::Stream::new(1).word(lane as u64) as i64 >> 24;
        let planes: Vec<_> =
            (0..40).map(|bit| Lanes::from_fn(|lane| (number(lane) >> bit) & 1 == 1)).collect();
        assert_eq!(short_values(&planes, true), std::array::from_fn(|lane| number(lane) as f64));
    }
}
