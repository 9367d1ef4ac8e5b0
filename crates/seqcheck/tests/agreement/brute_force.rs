//! Every pair of states under every input vector, on the reference simulator.

use std::collections::BTreeSet;

use seqcheck::netlist::{Circuit, Simulator};

pub struct BruteForce {
    /// For each state and input vector: the outputs and the next state.
    table: Vec<Vec<(Vec<bool>, usize)>>,
    /// The probability of each input vector.
    weights: Vec<f64>,
    initial: usize,
}

pub fn bits(number: usize, width: usize) -> Vec<bool> {
    (0..width).map(|bit| number >> bit & 1 == 1).collect()
}

fn number(bits: &[bool]) -> usize {
    bits.iter().rev().fold(0, |number, &bit| 2 * number + usize::from(bit))
}

impl BruteForce {
    pub fn new(circuit: &Circuit, biases: &[f64]) -> Self {
        let weight = |vector: &Vec<bool>| -> f64 {
            vector.iter().zip(biases).map(|(&bit, p)| if bit { *p } else { 1.0 - p }).product()
        };
        let vectors = (0..1 << biases.len()).map(|vector| bits(vector, biases.len()));
        let vectors: Vec<_> = vectors.filter(|vector| weight(vector) > 0.0).collect();
        let step = |state: usize, vector: &[bool]| {
            let mut simulator = Simulator::new(circuit);
            simulator.state_mut().copy_from_slice(&bits(state, circuit.flip_flop_count()));
            (simulator.step(vector), number(simulator.state()))
        };
        let table = (0..1 << circuit.flip_flop_count())
            .map(|state| vectors.iter().map(|vector| step(state, vector)).collect())
            .collect();
        let weights = vectors.iter().map(weight).collect();
        Self { table, weights, initial: number(&circuit.initial_state()) }
    }

    pub fn reachable(&self) -> BTreeSet<usize> {
        let (mut found, mut waiting) = (BTreeSet::new(), vec![self.initial]);
        while let Some(state) = waiting.pop() {
            if found.insert(state) {
                waiting.extend(self.table[state].iter().map(|step| step.1));
            }
        }
        found
    }

    pub fn can_fail(&self, state: usize, flip_flop: usize) -> bool {
        let (mut seen, mut waiting) = (BTreeSet::new(), vec![(state, state ^ 1 << flip_flop)]);
        while let Some((good, faulty)) = waiting.pop() {
            if seen.insert((good, faulty)) {
                for (good, faulty) in self.table[good].iter().zip(&self.table[faulty]) {
                    if good.0 != faulty.0 {
                        return true;
                    }
                    waiting.push((good.1, faulty.1));
                }
            }
        }
        false
    }

    /// For each pair of states, the probability of a failure within so many cycles.
    pub fn failing(&self, cycles: u64) -> Vec<Vec<f64>> {
        let size = self.table.len();
        (0..cycles).fold(vec![vec![0.0; size]; size], |later, _| {
            let of_pair = |good: usize, faulty: usize| {
                let steps = self.table[good].iter().zip(&self.table[faulty]).zip(&self.weights);
                steps.map(|((a, b), p)| p * if a.0 == b.0 { later[a.1][b.1] } else { 1.0 }).sum()
            };
            (0..size).map(|good| (0..size).map(|faulty| of_pair(good, faulty)).collect()).collect()
        })
    }

    /// The distribution of the state in cycle 0, 1, 2 and so on.
    pub fn distributions(&self) -> impl Iterator<Item = Vec<f64>> {
        let mut first = vec![0.0; self.table.len()];
        first[self.initial] = 1.0;
        std::iter::successors(Some(first), |now| {
            let mut next = vec![0.0; now.len()];
            for (steps, mass) in self.table.iter().zip(now) {
                steps.iter().zip(&self.weights).for_each(|(step, p)| next[step.1] += mass * p);
            }
            Some(next)
        })
    }
}
