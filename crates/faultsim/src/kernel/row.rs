//! One signal in many trials.

use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, BitXor, Not};

use bytemuck::{Pod, Zeroable};

/// Trials are counted and drawn in blocks of the widest vector, on every CPU.
pub const BLOCK_LANES: usize = 512;
pub const BLOCK_WORDS: usize = BLOCK_LANES / 64;
/// Wider rows spread the cost of visiting a node; narrower ones stay in cache, and are more often
/// equal to the fault-free run. Stored checkpoints count in rows, so a change needs a migration.
pub const ROW_BLOCKS: usize = 4;
pub const ROW_WORDS: usize = ROW_BLOCKS * BLOCK_WORDS;
pub const ROW_LANES: usize = ROW_BLOCKS * BLOCK_LANES;

/// One bit for each lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Row(pub [u64; ROW_WORDS]);

impl Row {
    pub const ZERO: Self = Self([0; ROW_WORDS]);
    pub const ONES: Self = Self([!0; ROW_WORDS]);

    #[inline(always)]
    pub fn splat(level: bool) -> Self {
        Self([u64::from(level).wrapping_neg(); ROW_WORDS])
    }

    /// The lanes for which `chosen` holds.
    pub fn select(mut chosen: impl FnMut(usize) -> bool) -> Self {
        let mut row = Self::ZERO;
        (0..ROW_LANES).for_each(|lane| row.0[lane / 64] |= u64::from(chosen(lane)) << (lane % 64));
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

    pub fn get(&self, lane: usize) -> bool {
        self.0[lane / 64] >> (lane % 64) & 1 == 1
    }

    pub fn set(&mut self, lane: usize) {
        self.0[lane / 64] |= 1 << (lane % 64);
    }

    /// The lanes that are 1, in order.
    pub fn lanes(&self) -> impl Iterator<Item = usize> {
        let words = self.0.iter().enumerate();
        words.flat_map(|(index, &word)| super::bits(word).map(move |bit| 64 * index + bit))
    }
}

macro_rules! word_by_word {
    ($($name:ident $method:ident $operator:tt;)*) => {$(
        impl $name for Row {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for index in 0..ROW_WORDS {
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

impl Not for Row {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        self ^ Self::ONES
    }
}

impl BitAndAssign for Row {
    #[inline(always)]
    fn bitand_assign(&mut self, other: Self) {
        *self = *self & other;
    }
}

impl BitOrAssign for Row {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}
