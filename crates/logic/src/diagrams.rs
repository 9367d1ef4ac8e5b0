//! Shared decision diagrams over independent random variables, with weighted counting.
//!
//! These serve millions of small, similar functions, where a `Bdd` serves one large one: equal
//! functions are one number, and a diagram may end in tuples of bits instead of 0 and 1.

use std::ops::BitXor;

use rustc_hash::FxHashMap;

/// A function of the variables, in a [`Diagrams`]. The lowest bit inverts a Boolean one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Diagram(u32);

impl Diagram {
    /// The constant 0.
    pub const FALSE: Self = Self(0);
    /// The constant 1.
    pub const TRUE: Self = Self(1);

    /// A constant.
    pub fn constant(value: bool) -> Self {
        Self(value.into())
    }

    fn index(self) -> usize {
        (self.0 >> 1) as usize
    }

    fn is_inverted(self) -> bool {
        self.0 & 1 == 1
    }
}

impl BitXor<bool> for Diagram {
    type Output = Self;

    fn bitxor(self, invert: bool) -> Self {
        Self(self.0 ^ u32::from(invert))
    }
}

/// The variable of a node that tests nothing. Its branches are the two halves of a tuple.
const LEAF: u32 = u32::MAX;
const MOST_CACHED: usize = 1 << 22;

type Entry = (u32, [Diagram; 2]);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operation {
    And,
    Xor,
    Pair,
}

/// The store of all diagrams. Operations recurse once for each variable on a path.
pub struct Diagrams {
    biases: Vec<f64>,
    nodes: Vec<Entry>,
    unique: FxHashMap<Entry, Diagram>,
    cache: Vec<Option<(Operation, [Diagram; 3])>>,
    /// The probabilities of 0 and of 1, apart so that a small one keeps its digits.
    chances: FxHashMap<Diagram, [f64; 2]>,
    steps: u64,
    step_limit: u64,
    node_limit: usize,
}

impl Diagrams {
    /// A store with one variable for each probability of being 1, in that order.
    pub fn new(biases: Vec<f64>, node_limit: usize) -> Self {
        Self {
            biases,
            nodes: vec![(LEAF, [Diagram::FALSE; 2])],
            unique: FxHashMap::default(),
            cache: vec![None; 1 << 10],
            chances: FxHashMap::default(),
            steps: 0,
            step_limit: u64::MAX,
            node_limit: node_limit.min(1 << 30),
        }
    }

    /// Returns the work since the last call, and allows so much until the next. Past that, or
    /// past the node limit, operations return `None`.
    pub fn settle(&mut self, allowed: u64) -> u64 {
        self.step_limit = allowed;
        std::mem::take(&mut self.steps)
    }

    /// A variable.
    pub fn variable(&mut self, index: usize) -> Diagram {
        self.intern((index as u32, [Diagram::FALSE, Diagram::TRUE]))
    }

    /// The probability that a variable is 1.
    pub fn bias(&self, variable: usize) -> f64 {
        self.biases[variable]
    }

    /// The first variable that any of the diagrams tests, or `None` if all are constant.
    #[inline]
    pub fn first_variable<const N: usize>(&self, diagrams: [Diagram; N]) -> Option<usize> {
        let first = diagrams.iter().map(|diagram| self.nodes[diagram.index()].0).min();
        first.filter(|&variable| variable != LEAF).map(|variable| variable as usize)
    }

    /// The diagram when a variable, no later than its first, is 0, and when it is 1.
    #[inline]
    pub fn branches(&self, diagram: Diagram, variable: usize) -> [Diagram; 2] {
        match self.nodes[diagram.index()] {
            (tested, branches) if tested as usize == variable => {
                branches.map(|branch| branch ^ diagram.is_inverted())
            }
            _ => [diagram; 2],
        }
    }

    /// `a` and `b`.
    #[inline]
    pub fn and(&mut self, a: Diagram, b: Diagram) -> Option<Diagram> {
        match (a.min(b), a.max(b)) {
            (Diagram::FALSE, _) => Some(Diagram::FALSE),
            (Diagram::TRUE, other) => Some(other),
            _ if a.index() == b.index() => Some(if a == b { a } else { Diagram::FALSE }),
            (a, b) => self.expand(Operation::And, a, b),
        }
    }

    /// `a` or `b`, but not both.
    pub fn xor(&mut self, a: Diagram, b: Diagram) -> Option<Diagram> {
        let invert = a.is_inverted() != b.is_inverted();
        let (a, b) = (a ^ a.is_inverted(), b ^ b.is_inverted());
        let plain = match (a.min(b), a.max(b)) {
            _ if a == b => Diagram::FALSE,
            (Diagram::FALSE, other) => other,
            (a, b) => self.expand(Operation::Xor, a, b)?,
        };
        Some(plain ^ invert)
    }

    /// One diagram for several Boolean ones, which ends in the tuples of their values.
    pub fn tuple(&mut self, parts: &[Diagram]) -> Option<Diagram> {
        match parts {
            [] => Some(Diagram::FALSE),
            [only] => Some(*only),
            _ => {
                let (left, right) = parts.split_at(parts.len() / 2);
                let (left, right) = (self.tuple(left)?, self.tuple(right)?);
                self.expand(Operation::Pair, left, right)
            }
        }
    }

    /// Splits a constant [`tuple`](Self::tuple) into as many constants as it was made of.
    pub fn unpack(&self, tuple: Diagram, parts: &mut [Diagram]) {
        match parts {
            [] => {}
            [only] => *only = tuple,
            _ => {
                let (left, right) = parts.split_at_mut(parts.len() / 2);
                let halves = self.nodes[tuple.index()].1;
                self.unpack(halves[0], left);
                self.unpack(halves[1], right);
            }
        }
    }

    /// The probabilities that a Boolean diagram is 0 and 1.
    pub fn chances(&mut self, diagram: Diagram) -> [f64; 2] {
        if diagram.is_inverted() {
            let [zero, one] = self.chances(diagram ^ true);
            return [one, zero];
        }
        if diagram == Diagram::FALSE {
            return [1.0, 0.0];
        }
        if let Some(&known) = self.chances.get(&diagram) {
            return known;
        }
        let (variable, branches) = self.nodes[diagram.index()];
        let p = self.biases[variable as usize];
        let [low, high] = branches.map(|branch| self.chances(branch));
        let chances = [0, 1].map(|value| (1.0 - p) * low[value] + p * high[value]);
        self.chances.insert(diagram, chances);
        chances
    }

    fn expand(&mut self, operation: Operation, a: Diagram, b: Diagram) -> Option<Diagram> {
        self.steps += 1;
        if let Some((cached, [x, y, result])) = self.cache[self.slot(operation, a, b)]
            && (cached, x, y) == (operation, a, b)
        {
            return Some(result);
        }
        if self.steps > self.step_limit || self.nodes.len() > self.node_limit {
            return None;
        }
        let result = match self.first_variable([a, b]) {
            None => self.intern((LEAF, [a, b])),
            Some(variable) => {
                let (left, right) = (self.branches(a, variable), self.branches(b, variable));
                let mut branch = |value: usize| match operation {
                    Operation::And => self.and(left[value], right[value]),
                    Operation::Xor => self.xor(left[value], right[value]),
                    Operation::Pair => self.expand(operation, left[value], right[value]),
                };
                let (low, high) = (branch(0)?, branch(1)?);
                // A plain low branch makes the form unique.
                let invert = low.is_inverted();
                match low == high {
                    true => low,
                    false => self.intern((variable as u32, [low ^ invert, high ^ invert])) ^ invert,
                }
            }
        };
        let slot = self.slot(operation, a, b);
        self.cache[slot] = Some((operation, [a, b, result]));
        Some(result)
    }

    fn slot(&self, operation: Operation, a: Diagram, b: Diagram) -> usize {
        let key = (u64::from(a.0) << 32 | u64::from(b.0)) ^ (operation as u64) << 30;
        (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - self.cache.len().ilog2())) as usize
    }

    fn intern(&mut self, entry: Entry) -> Diagram {
        if 2 * self.nodes.len() > self.cache.len() && self.cache.len() < MOST_CACHED {
            self.cache = vec![None; 4 * self.cache.len()];
        }
        *self.unique.entry(entry).or_insert_with(|| {
            self.nodes.push(entry);
            Diagram(2 * (self.nodes.len() as u32 - 1))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_functions_are_equal_and_small_chances_keep_their_digits() {
        let mut store = Diagrams::new(vec![1e-20, 0.25], 100);
        let (a, b) = (store.variable(0), store.variable(1));
        let (only_a, only_b) = (store.and(a, b ^ true).unwrap(), store.and(a ^ true, b).unwrap());
        assert_eq!(store.and(only_a ^ true, only_b ^ true), store.xor(a, b ^ true));
        assert_eq!(store.chances(only_a ^ true)[0], 0.75 * 1e-20);

        let tuple = store.tuple(&[a, only_b, b]).unwrap();
        let leaf = store.branches(store.branches(tuple, 0)[0], 1)[1];
        let mut bits = [Diagram::FALSE; 3];
        store.unpack(leaf, &mut bits);
        assert_eq!(bits, [false, true, true].map(Diagram::constant));
    }
}
