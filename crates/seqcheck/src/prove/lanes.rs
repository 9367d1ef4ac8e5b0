//! Simulates 64 fault-free machines, each beside a few faulty ones, with every node in view.

use logic::{Lit, Machine, everywhere};

use super::stimulus::in_lane;

/// The faulty machines beside each fault-free one.
pub(super) const COPIES: usize = 3;

/// A node's values: fault-free in word 0, and faulty in the others.
type Words = [u64; 1 + COPIES];

/// Aligned, so that a vector instruction touches one cache line.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Value(Words);

/// A machine's gates by rising depth, so that none waits for the one just before it.
pub(super) struct Levelled<'a> {
    machine: &'a Machine,
    gates: Vec<(u32, Lit, Lit)>,
}

impl<'a> Levelled<'a> {
    pub fn new(machine: &'a Machine) -> Self {
        /// Gates are reordered only among so many neighbours, whose values stay in cache.
        const NEIGHBOURS: u32 = 512;

        let mut depths = vec![0; machine.size()];
        let mut gates: Vec<_> = machine.gates().map(|(node, a, b)| (node as u32, a, b)).collect();
        for &(node, a, b) in &gates {
            depths[node as usize] = 1 + depths[a.node()].max(depths[b.node()]);
        }
        gates.sort_by_key(|&(node, ..)| (node / NEIGHBOURS, depths[node as usize]));
        Self { machine, gates }
    }
}

pub(super) struct Lanes<'a> {
    machine: &'a Machine,
    gates: &'a [(u32, Lit, Lit)],
    instructions: pulp::Arch,
    values: Vec<Value>,
    next: Vec<Value>,
}

#[inline(always)]
fn read(values: &[Value], lit: Lit) -> Words {
    static MASKS: [Value; 2] = [Value([0; _]), Value([!0; _])];
    let words = &values[lit.node()].0;
    let mask = &MASKS[usize::from(lit.is_inverted())].0;
    std::array::from_fn(|word| words[word] ^ mask[word])
}

/// For each copy, the lanes in which any of the values is not the fault-free one.
#[inline(always)]
fn differences(values: impl Iterator<Item = Words>) -> [u64; COPIES] {
    let mut any = Words::default();
    for words in values {
        any = std::array::from_fn(|word| any[word] | (words[0] ^ words[word]));
    }
    std::array::from_fn(|copy| any[1 + copy])
}

impl<'a> Lanes<'a> {
    pub fn new(Levelled { machine, gates }: &'a Levelled) -> Self {
        let [values, next] =
            [machine.size(), machine.next.len()].map(|n| vec![Value::default(); n]);
        Self { machine, gates, instructions: pulp::Arch::new(), values, next }
    }

    fn state(&self) -> &[Value] {
        &self.values[self.machine.first_state()..][..self.machine.state.len()]
    }

    fn state_mut(&mut self) -> &mut [Value] {
        &mut self.values[self.machine.first_state()..][..self.machine.state.len()]
    }

    /// Sets each state bit, in the faulty machines too.
    pub fn load(&mut self, state: impl IntoIterator<Item = u64>) {
        self.state_mut().iter_mut().zip(state).for_each(|(value, word)| value.0 = [word; _]);
    }

    /// Gives the faulty machines the fault-free state.
    pub fn repair(&mut self) {
        self.state_mut().iter_mut().for_each(|value| value.0 = [value.0[0]; _]);
    }

    pub fn upset(&mut self, bit: usize, copy: usize, lane: u32) {
        self.state_mut()[bit].0[1 + copy] ^= 1 << lane;
    }

    /// Runs a cycle, and returns for each copy the lanes with a wrong output.
    pub fn step(&mut self, inputs: impl IntoIterator<Item = u64>) -> [u64; COPIES] {
        self.values[1..].iter_mut().zip(inputs).for_each(|(value, word)| value.0 = [word; _]);
        self.instructions.dispatch(Step(self))
    }

    /// For each copy, the lanes whose state is wrong.
    pub fn latent(&self) -> [u64; COPIES] {
        differences(self.state().iter().map(|value| value.0))
    }

    /// The fault-free values of a gate in the last cycle, or of a state bit after it.
    #[inline]
    pub fn word(&self, lit: Lit) -> u64 {
        self.values[lit.node()].0[0] ^ everywhere(lit.is_inverted())
    }

    /// The fault-free values of each state bit.
    pub fn state_words(&self) -> Vec<u64> {
        self.state().iter().map(|value| value.0[0]).collect()
    }

    pub fn state_in(&self, lane: u32) -> impl Iterator<Item = bool> {
        self.state().iter().map(move |value| in_lane(value.0[0], lane))
    }
}

/// A cycle, compiled for each instruction set.
struct Step<'s, 'a>(&'s mut Lanes<'a>);

impl pulp::WithSimd for Step<'_, '_> {
    type Output = [u64; COPIES];

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
        let Lanes { machine, gates, values, next, .. } = self.0;
        let values = &mut values[..];
        for &(node, a, b) in *gates {
            let (a, b) = (read(values, a), read(values, b));
            values[node as usize].0 = std::array::from_fn(|word| a[word] & b[word]);
        }
        let wrong = differences(machine.outputs.iter().map(|&lit| read(values, lit)));
        for (value, &lit) in next.iter_mut().zip(&machine.next) {
            value.0 = read(values, lit);
        }
        values[machine.first_state()..][..next.len()].copy_from_slice(next);
        wrong
    }
}
