//! Reorders and compacts a program in which each operation still has a slot of its own.

use std::cmp::Reverse;

use super::{FIRST_INPUT, Op, Program};

impl Program {
    /// Drops what no output needs, and reuses slots so that they stay in the first-level cache.
    /// The inputs keep their values.
    pub fn compact(self) -> Self {
        self.without_dead_ops().reusing_slots([])
    }

    /// The operations that depend on an input.
    pub fn reach_of(&self, input: usize) -> usize {
        let stages = self.stages(&[input]);
        self.ops.iter().filter(|op| stages[op.out as usize] == 0).count()
    }

    /// A compact program that can be run in part. When only `changing[..=k]` have changed, it is
    /// enough to start at the k-th of the operations that are returned.
    pub fn staged(self, changing: &[usize]) -> (Self, Vec<usize>) {
        let mut program = self.without_dead_ops();
        let stages = program.stages(changing);
        let stage = |slot: u32| stages[slot as usize];
        program.ops.sort_by_key(|op| Reverse(stage(op.out)));
        let start = |k| program.ops.partition_point(|op| stage(op.out) > k);
        let starts = (0..changing.len()).map(start).collect();
        let reads = program.ops.iter().flat_map(|op| [(op.a, op.out), (op.b, op.out)]);
        let lasting = reads.filter(|&(read, out)| stage(read) != stage(out)).map(|read| read.0);
        let lasting: Vec<_> = lasting.collect();
        (program.reusing_slots(lasting), starts)
    }

    /// For each slot, the first of these inputs that it depends on.
    fn stages(&self, inputs: &[usize]) -> Vec<usize> {
        let mut stages = vec![inputs.len(); self.slots];
        inputs.iter().enumerate().for_each(|(stage, input)| stages[FIRST_INPUT + input] = stage);
        for op in &self.ops {
            stages[op.out as usize] = stages[op.a as usize].min(stages[op.b as usize]);
        }
        stages
    }

    fn without_dead_ops(mut self) -> Self {
        let mut is_read = vec![false; self.slots];
        self.outputs.iter().flatten().for_each(|&slot| is_read[slot as usize] = true);
        for op in self.ops.iter().rev() {
            if is_read[op.out as usize] {
                is_read[op.a as usize] = true;
                is_read[op.b as usize] = true;
            }
        }
        self.ops.retain(|op| is_read[op.out as usize]);
        self
    }

    /// Nothing overwrites the outputs and the `lasting` slots.
    fn reusing_slots(mut self, lasting: impl IntoIterator<Item = u32>) -> Self {
        let fixed = FIRST_INPUT + self.inputs;
        let mut readers = vec![0_u32; self.slots];
        let reads = self.ops.iter().flat_map(|op| [op.a, op.b]);
        let kept = self.outputs.iter().flatten().copied().chain(lasting);
        reads.chain(kept).for_each(|slot| readers[slot as usize] += 1);
        let mut moved: Vec<u32> = (0..self.slots as u32).collect();
        let mut free = Vec::new();
        let mut slots = fixed;
        for op in &mut self.ops {
            let [a, b] = [op.a as usize, op.b as usize].map(|slot| {
                readers[slot] -= 1;
                if readers[slot] == 0 && slot >= fixed {
                    free.push(moved[slot]);
                }
                moved[slot]
            });
            let out = free.pop().unwrap_or_else(|| {
                slots += 1;
                slots as u32 - 1
            });
            moved[op.out as usize] = out;
            *op = Op { operator: op.operator, a, b, out };
        }
        self.outputs.iter_mut().flatten().for_each(|slot| *slot = moved[*slot as usize]);
        Self { slots, ..self }
    }
}
