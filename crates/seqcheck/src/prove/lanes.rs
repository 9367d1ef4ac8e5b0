//! Simulates 64 fault-free machines, each beside a few faulty ones, with every node in view.

use logic::Lit;

use super::stimulus::{everywhere, in_lane};
use crate::machine::Machine;

/// The faulty machines beside each fault-free one.
pub(super) const COPIES: usize = 3;

/// A node's values: fault-free in word 0, and faulty in the others.
type Words = [u64; 1 + COPIES];

pub(super) struct Lanes<'a> {
    machine: &'a Machine,
    gates: Vec<[Lit; 2]>,
    values: Vec<Words>,
    next: Vec<Words>,
}

#[inline]
fn read(values: &[Words], lit: Lit) -> Words {
    let mask = everywhere(lit.is_inverted());
    values[lit.node()].map(|word| word ^ mask)
}

/// For each copy, the lanes in which any of the values is not the fault-free one.
fn differences(values: impl Iterator<Item = Words>) -> [u64; COPIES] {
    values
        .fold([0; COPIES], |any, words| std::array::from_fn(|c| any[c] | (words[0] ^ words[1 + c])))
}

impl<'a> Lanes<'a> {
    pub fn new(machine: &'a Machine) -> Self {
        let gates = machine.gates().map(|(_, a, b)| [a, b]).collect();
        Self { machine, gates, values: vec![Words::default(); machine.size()], next: Vec::new() }
    }

    fn state(&self) -> &[Words] {
        &self.values[self.machine.first_state()..][..self.machine.state.len()]
    }

    fn state_mut(&mut self) -> &mut [Words] {
        &mut self.values[self.machine.first_state()..][..self.machine.state.len()]
    }

    /// Sets each state bit, in the faulty machines too.
    pub fn load(&mut self, state: impl IntoIterator<Item = u64>) {
        self.state_mut().iter_mut().zip(state).for_each(|(words, word)| *words = [word; _]);
    }

    /// Gives the faulty machines the fault-free state.
    pub fn repair(&mut self) {
        self.state_mut().iter_mut().for_each(|words| *words = [words[0]; _]);
    }

    pub fn upset(&mut self, bit: usize, copy: usize, lane: u32) {
        self.state_mut()[bit][1 + copy] ^= 1 << lane;
    }

    /// Runs a cycle, and returns for each copy the lanes with a wrong output.
    pub fn step(&mut self, inputs: impl IntoIterator<Item = u64>) -> [u64; COPIES] {
        let (machine, values) = (self.machine, &mut self.values[..]);
        values[1..].iter_mut().zip(inputs).for_each(|(words, word)| *words = [word; _]);
        for (node, &[a, b]) in (machine.first_state() + machine.state.len()..).zip(&self.gates) {
            let (a, b) = (read(values, a), read(values, b));
            values[node] = std::array::from_fn(|word| a[word] & b[word]);
        }
        let wrong = differences(machine.outputs.iter().map(|&lit| read(values, lit)));
        self.next.clear();
        self.next.extend(machine.next.iter().map(|&lit| read(values, lit)));
        values[machine.first_state()..][..self.next.len()].copy_from_slice(&self.next);
        wrong
    }

    /// For each copy, the lanes whose state is wrong.
    pub fn latent(&self) -> [u64; COPIES] {
        differences(self.state().iter().copied())
    }

    /// The fault-free values of a gate in the last cycle, or of a state bit after it.
    #[inline]
    pub fn word(&self, lit: Lit) -> u64 {
        self.values[lit.node()][0] ^ everywhere(lit.is_inverted())
    }

    /// The fault-free values of each state bit.
    pub fn state_words(&self) -> Vec<u64> {
        self.state().iter().map(|words| words[0]).collect()
    }

    pub fn state_in(&self, lane: u32) -> impl Iterator<Item = bool> {
        self.state().iter().map(move |words| in_lane(words[0], lane))
    }
}
