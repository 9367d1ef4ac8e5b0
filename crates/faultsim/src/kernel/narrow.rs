//! Working on only the first block of each row, for tiles that have no trial in the others.
#![expect(unsafe_code, reason = "bytemuck cannot derive its traits for a generic type")]

use bytemuck::{Pod, Zeroable};

use super::{Job, ROW_BLOCKS, Vector};

/// A job that leaves all later blocks of the rows that it computes as it finds them. Whoever reads
/// those rows must mask them.
pub struct Narrow<J>(pub J);

impl<J: Job> Job for Narrow<J> {
    type Output = J::Output;

    #[inline(always)]
    fn run<V: Vector>(self) -> J::Output {
        self.0.run::<FirstBlock<V>>()
    }
}

#[derive(Clone, Copy)]
#[repr(transparent)]
struct FirstBlock<V>(V);

// SAFETY: it is a `V`, and nothing else.
unsafe impl<V: Zeroable> Zeroable for FirstBlock<V> {}
// SAFETY: as above.
unsafe impl<V: Pod> Pod for FirstBlock<V> {}

impl<V: Vector> Vector for FirstBlock<V> {
    const IN_ROW: usize = V::IN_ROW / ROW_BLOCKS;

    #[inline(always)]
    fn splat(word: i32) -> Self {
        Self(V::splat(word))
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(self.0.and(other.0))
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        Self(self.0.or(other.0))
    }

    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        Self(self.0.xor(other.0))
    }

    #[inline(always)]
    fn any(self) -> bool {
        self.0.any()
    }

    #[inline(always)]
    fn run_apart<J: Job>(job: J) -> J::Output {
        V::run_apart(Narrow(job))
    }
}
