use std::ops::{Deref, DerefMut};

/// A value for each lane.
pub(crate) type Row<const L: usize> = [f64; L];

const LINE_BYTES: usize = 64;

/// Rows that start on a cache line. Otherwise each wide row would lie on two lines, and the step
/// is bound by how many lines it loads.
pub(crate) struct Rows<const L: usize> {
    values: Vec<f64>,
    start: usize,
}

impl<const L: usize> Rows<L> {
    pub fn zeros(count: usize) -> Self {
        let mut values = vec![0.0; count * L + LINE_BYTES / size_of::<f64>()];
        let start = values.as_ptr().addr().wrapping_neg() % LINE_BYTES / size_of::<f64>();
        values.truncate(start + count * L);
        Self { values, start }
    }
}

impl<const L: usize> Clone for Rows<L> {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.len());
        copy.copy_from_slice(self);
        copy
    }
}

impl<const L: usize> Deref for Rows<L> {
    type Target = [Row<L>];

    #[inline(always)]
    fn deref(&self) -> &[Row<L>] {
        self.values[self.start..].as_chunks().0
    }
}

impl<const L: usize> DerefMut for Rows<L> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Row<L>] {
        self.values[self.start..].as_chunks_mut().0
    }
}
