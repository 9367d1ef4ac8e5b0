//! From a value to the flip-flops or the outputs that take it.

use super::Operand;

/// For each value, the indices of the roots that are this value or its opposite.
#[derive(Clone, Debug, Default)]
pub struct Lists {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    pub fn new(value_count: usize, roots: &[Operand]) -> Self {
        let mut pairs: Vec<_> = roots.iter().map(|root| root.value).zip(0_u32..).collect();
        pairs.sort_unstable();
        let mut starts = vec![0; value_count + 1];
        for &(value, _) in &pairs {
            starts[value as usize + 1] += 1;
        }
        for value in 0..value_count {
            starts[value + 1] += starts[value];
        }
        Self { starts, items: pairs.into_iter().map(|(_, root)| root).collect() }
    }

    #[inline(always)]
    pub fn of(&self, value: u32) -> &[u32] {
        &self.items[self.starts[value as usize] as usize..self.starts[value as usize + 1] as usize]
    }

    /// Replaces `chosen` by those of `values` whose list is not empty. Which those are is hard to
    /// predict, so there is no branch on it.
    #[inline(always)]
    pub fn filter(&self, values: &[u32], chosen: &mut Vec<u32>) {
        chosen.resize(values.len(), 0);
        let mut count = 0;
        for &value in values {
            chosen[count] = value;
            count += usize::from(self.starts[value as usize] != self.starts[value as usize + 1]);
        }
        chosen.truncate(count);
    }
}
