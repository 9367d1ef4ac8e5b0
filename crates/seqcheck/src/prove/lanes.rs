//! Simulates 64 fault-free machines, each beside a few faulty ones, with every node in view.

use std::collections::VecDeque;

use logic::{Lit, Machine, everywhere};

use super::checks::Checks;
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
    checks: &'a Checks,
    /// The state bits that are no triggers.
    flip_flops: usize,
    instructions: pulp::Arch,
    values: Vec<Value>,
    next: Vec<Value>,
    /// For each of the last cycles in which an alarm is still in time, the lanes with a wrong output.
    waiting: VecDeque<Faulty>,
}

/// Some lanes of each copy.
pub(super) type Faulty = [u64; COPIES];

#[inline(always)]
fn read(values: &[Value], lit: Lit) -> Words {
    static MASKS: [Value; 2] = [Value([0; _]), Value([!0; _])];
    let words = &values[lit.node()].0;
    let mask = &MASKS[usize::from(lit.is_inverted())].0;
    std::array::from_fn(|word| words[word] ^ mask[word])
}

/// For each copy, the lanes in which any of the values is not the fault-free one.
#[inline(always)]
fn differences(values: impl Iterator<Item = Words>) -> Faulty {
    let mut any = Words::default();
    for words in values {
        any = std::array::from_fn(|word| any[word] | (words[0] ^ words[word]));
    }
    std::array::from_fn(|copy| any[1 + copy])
}

impl<'a> Lanes<'a> {
    pub fn new(
        Levelled { machine, gates }: &'a Levelled,
        checks: &'a Checks,
        flip_flops: usize,
    ) -> Self {
        let [values, next] =
            [machine.size(), machine.next.len()].map(|n| vec![Value::default(); n]);
        let waiting = VecDeque::from(vec![[0; COPIES]; checks.grace]);
        Self {
            machine,
            gates,
            checks,
            flip_flops,
            instructions: pulp::Arch::new(),
            values,
            next,
            waiting,
        }
    }

    fn state(&self) -> &[Value] {
        &self.values[self.machine.first_state()..][..self.machine.state.len()]
    }

    fn state_mut(&mut self) -> &mut [Value] {
        &mut self.values[self.machine.first_state()..][..self.machine.state.len()]
    }

    /// Sets each flip-flop, in the faulty machines too.
    pub fn load(&mut self, state: impl IntoIterator<Item = u64>) {
        self.state_mut().iter_mut().zip(state).for_each(|(value, word)| value.0[0] = word);
        self.repair([!0; COPIES]);
    }

    /// Gives some faulty machines the fault-free state.
    pub fn repair(&mut self, lanes: Faulty) {
        for Value([good, faulty @ ..]) in self.state_mut() {
            faulty.iter_mut().zip(lanes).for_each(|(word, lanes)| *word ^= (*word ^ *good) & lanes);
        }
        for wrong in &mut self.waiting {
            wrong.iter_mut().zip(lanes).for_each(|(wrong, lanes)| *wrong &= !lanes);
        }
    }

    pub fn upset(&mut self, bits: &[usize], copy: usize, lane: u32) {
        bits.iter().for_each(|&bit| self.state_mut()[bit].0[1 + copy] ^= 1 << lane);
    }

    /// Runs a cycle, and returns the lanes that have failed by its end. A lane that raises an alarm
    /// can no longer fail, and is repaired.
    pub fn step(&mut self, inputs: impl IntoIterator<Item = u64>) -> Faulty {
        self.values[1..].iter_mut().zip(inputs).for_each(|(value, word)| value.0 = [word; _]);
        let [wrong, alarmed] = self.instructions.dispatch(Step(self));
        self.waiting.push_back(wrong);
        if alarmed != [0; COPIES] {
            self.repair(alarmed);
        }
        self.waiting.pop_front().expect("this cycle's own is there")
    }

    /// The lanes whose state is wrong, or that wait for an alarm.
    pub fn latent(&self) -> Faulty {
        let differing = differences(self.state().iter().map(|value| value.0));
        let either = |a: Faulty, b: &Faulty| std::array::from_fn(|copy| a[copy] | b[copy]);
        self.waiting.iter().fold(differing, either)
    }

    /// The fault-free values of a gate in the last cycle, or of a state bit after it.
    #[inline]
    pub fn word(&self, lit: Lit) -> u64 {
        self.values[lit.node()].0[0] ^ everywhere(lit.is_inverted())
    }

    /// The fault-free values of each flip-flop.
    pub fn state_words(&self) -> Vec<u64> {
        self.state()[..self.flip_flops].iter().map(|value| value.0[0]).collect()
    }

    pub fn state_in(&self, lane: u32) -> impl Iterator<Item = bool> {
        self.state()[..self.flip_flops].iter().map(move |value| in_lane(value.0[0], lane))
    }
}

/// A cycle, compiled for each instruction set.
struct Step<'s, 'a>(&'s mut Lanes<'a>);

impl pulp::WithSimd for Step<'_, '_> {
    /// The lanes with a wrong output, and those with an alarm.
    type Output = [Faulty; 2];

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> Self::Output {
        let Lanes { machine, gates, checks, values, next, .. } = self.0;
        let values = &mut values[..];
        for &(node, a, b) in *gates {
            let (a, b) = (read(values, a), read(values, b));
            values[node as usize].0 = std::array::from_fn(|word| a[word] & b[word]);
        }
        let wrong = differences(checks.outputs.iter().map(|&lit| read(values, lit)));
        let alarmed = differences(checks.alarms.iter().map(|&lit| read(values, lit)));
        for (value, &lit) in next.iter_mut().zip(&machine.next) {
            value.0 = read(values, lit);
        }
        values[machine.first_state()..][..next.len()].copy_from_slice(next);
        [wrong, alarmed]
    }
}
