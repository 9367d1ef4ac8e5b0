//! From a value to the outputs and flip-flops that take it.

use crate::kernel::Program;
use crate::workload::{Observation, Role};

/// A short list for each value.
pub struct Lists {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Lists {
    fn new(values: usize, pairs: impl Iterator<Item = (u32, usize)>) -> Self {
        let mut pairs: Vec<_> = pairs.collect();
        pairs.sort_unstable();
        let mut starts = vec![0; values + 1];
        pairs.iter().for_each(|&(value, _)| starts[value as usize + 1] += 1);
        (0..values).for_each(|value| starts[value + 1] += starts[value]);
        Self { starts, items: pairs.into_iter().map(|(_, item)| item as u32).collect() }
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

pub struct Sinks {
    /// Those that are not ignored.
    pub outputs: Lists,
    pub flip_flops: Lists,
}

impl Sinks {
    pub fn new(program: &Program, observation: &Observation) -> Self {
        let outputs = program.outputs.iter().map(|output| output.value).zip(0..);
        let counted =
            outputs.filter(|&(_, index): &(u32, usize)| observation.roles[index] != Role::Ignored);
        Self {
            outputs: Lists::new(program.value_count(), counted),
            flip_flops: Lists::new(
                program.value_count(),
                program.next.iter().map(|n| n.value).zip(0..),
            ),
        }
    }
}
