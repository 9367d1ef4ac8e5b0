//! Operators on a block of lanes, in the registers of one instruction set.

use std::marker::PhantomData;
use std::ops::{BitAnd, BitOr, BitXor};

use super::{Block, Vector};

/// A block whose operators use `V`. Those of a plain [`Block`] leave that choice to the compiler,
/// which sometimes takes one word at a time.
#[derive(Clone, Copy)]
pub struct Wide<V>(pub Block, PhantomData<V>);

impl<V: Vector> Wide<V> {
    const PARTS: usize = size_of::<Block>() / size_of::<V>();

    #[inline(always)]
    pub fn load(block: &Block) -> Self {
        Self::from_parts(
            #[inline(always)]
            |part| V::load(block, part),
        )
    }

    /// `word` is 0 or -1.
    #[inline(always)]
    pub fn splat(word: i32) -> Self {
        Self::from_parts(
            #[inline(always)]
            |_| V::splat(word),
        )
    }

    #[inline(always)]
    pub fn store(self, block: &mut Block) {
        for part in 0..Self::PARTS {
            V::load(&self.0, part).store(block, part);
        }
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        let mut all = V::load(&self.0, 0);
        for part in 1..Self::PARTS {
            all = all.or(V::load(&self.0, part));
        }
        all.any()
    }

    #[inline(always)]
    fn from_parts(value: impl Fn(usize) -> V) -> Self {
        let mut block = Block::ZERO;
        for part in 0..Self::PARTS {
            value(part).store(&mut block, part);
        }
        Self(block, PhantomData)
    }
}

macro_rules! part_by_part {
    ($($name:ident $method:ident $operation:ident;)*) => {$(
        impl<V: Vector> $name for Wide<V> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_parts(
                    #[inline(always)]
                    |part| V::load(&self.0, part).$operation(V::load(&other.0, part)),
                )
            }
        }
    )*};
}

part_by_part! {
    BitAnd bitand and;
    BitOr bitor or;
    BitXor bitxor xor;
}
