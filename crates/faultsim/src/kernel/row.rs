//! One signal in many trials.

use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, BitXor, Not, Range};

/// Trials are counted and drawn in blocks of the widest vector, on every CPU.
pub const BLOCK_LANES: usize = 512;
pub const BLOCK_WORDS: usize = BLOCK_LANES / 64;
/// Wider rows spread the cost of visiting a node; narrower ones stay in cache, and are more often
/// equal to the fault-free run. Stored checkpoints count in rows, so a change needs a migration.
pub const ROW_BLOCKS: usize = 4;
pub const ROW_WORDS: usize = ROW_BLOCKS * BLOCK_WORDS;
pub const ROW_LANES: usize = ROW_BLOCKS * BLOCK_LANES;

/// One bit for each lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, align(64))]
pub struct Bits<const WORDS: usize>(pub [u64; WORDS]);

pub type Row = Bits<ROW_WORDS>;
pub type Block = Bits<BLOCK_WORDS>;

#[expect(unsafe_code, reason = "bytemuck cannot derive these for an aligned generic type")]
mod plain {
    use bytemuck::{Pod, Zeroable};

    use super::{Block, Row};

    // SAFETY: a block is integers that fill its alignment exactly, so it has no padding.
    unsafe impl Zeroable for Block {}
    // SAFETY: as above.
    unsafe impl Pod for Block {}
    // SAFETY: a row is whole blocks.
    unsafe impl Zeroable for Row {}
    // SAFETY: as above.
    unsafe impl Pod for Row {}
}

impl<const WORDS: usize> Bits<WORDS> {
    pub const ZERO: Self = Self([0; WORDS]);
    pub const ONES: Self = Self([!0; WORDS]);

    #[inline(always)]
    pub fn splat(level: bool) -> Self {
        Self([u64::from(level).wrapping_neg(); WORDS])
    }

    /// The lanes for which `chosen` holds.
    pub fn select(mut chosen: impl FnMut(usize) -> bool) -> Self {
        let mut row = Self::ZERO;
        (0..64 * WORDS).for_each(|lane| row.0[lane / 64] |= u64::from(chosen(lane)) << (lane % 64));
        row
    }

    #[inline(always)]
    pub fn any(&self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) != 0
    }

    #[inline(always)]
    pub fn count(&self) -> u64 {
        self.0.iter().map(|word| u64::from(word.count_ones())).sum()
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> bool {
        self.0[lane / 64] >> (lane % 64) & 1 == 1
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize) {
        self.0[lane / 64] |= 1 << (lane % 64);
    }

    #[inline(always)]
    pub fn clear(&mut self, lane: usize) {
        self.0[lane / 64] &= !(1 << (lane % 64));
    }

    #[inline(always)]
    pub fn toggle(&mut self, lane: usize) {
        self.0[lane / 64] ^= 1 << (lane % 64);
    }

    /// The first lane from `start` on that has this level, or else the number of lanes.
    #[inline(always)]
    pub fn find(&self, level: bool, start: usize) -> usize {
        let invert = u64::from(!level).wrapping_neg();
        let mut wanted = u64::MAX << (start % 64);
        for index in start / 64..WORDS {
            let found = (self.0[index] ^ invert) & wanted;
            if found != 0 {
                return 64 * index + found.trailing_zeros() as usize;
            }
            wanted = u64::MAX;
        }
        64 * WORDS
    }

    /// The lanes of a range.
    pub fn range(lanes: Range<usize>) -> Self {
        let below = |end: usize, index: usize| match end.saturating_sub(64 * index) {
            64.. => u64::MAX,
            count => (1 << count) - 1,
        };
        Self(std::array::from_fn(|index| below(lanes.end, index) & !below(lanes.start, index)))
    }

    /// The lanes that are 1, in order.
    #[inline(always)]
    pub fn lanes(&self) -> impl Iterator<Item = usize> {
        let words = self.0.iter().enumerate();
        words.flat_map(|(index, &word)| super::bits(word).map(move |bit| 64 * index + bit))
    }
}

impl Row {
    pub fn blocks(&mut self) -> &mut [Block; ROW_BLOCKS] {
        bytemuck::must_cast_mut(self)
    }
}

macro_rules! word_by_word {
    ($($name:ident $method:ident $operator:tt;)*) => {$(
        impl<const WORDS: usize> $name for Bits<WORDS> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for index in 0..WORDS {
                    self.0[index] $operator other.0[index];
                }
                self
            }
        }
    )*};
}

word_by_word! {
    BitAnd bitand &=;
    BitOr bitor |=;
    BitXor bitxor ^=;
}

impl<const WORDS: usize> Not for Bits<WORDS> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        self ^ Self::ONES
    }
}

impl<const WORDS: usize> BitAndAssign for Bits<WORDS> {
    #[inline(always)]
    fn bitand_assign(&mut self, other: Self) {
        *self = *self & other;
    }
}

impl<const WORDS: usize> BitOrAssign for Bits<WORDS> {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}
