//! A graph whose nodes carry simulation signatures, so that SAT is asked only what is likely true.

use std::time::Instant;

use probmodel::{Draws, Stream};
use rustc_hash::FxHashMap;

use super::window;
use crate::{Aig, Lit, Node, Solver};

/// The words of 64 random patterns in a signature.
const WORDS: usize = 8;
/// Merging inner nodes only saves work, so it may take little.
const MERGE_CONFLICTS: u64 = 200;
/// A solver that has met much of the graph is slow on questions about a corner of it.
const QUESTIONS_FOR_A_SOLVER: u32 = 32;

/// The work that failed sweeping may take, for each conflict that a question may. By default
/// that is tens of seconds. Only copies that have lost their common structure need so much, as a
/// multiplier does in synthesis.
const PATIENCE_FOR_A_CONFLICT: u64 = 500;
/// With few conflicts, small designs must still be swept.
const LEAST_PATIENCE: u64 = 2_000_000;

type Signature = [u64; WORDS];

/// 64 random bits: fair for half of the rounds, else mostly 0 or mostly 1, to reach rare values.
pub(super) fn varied_word(draws: &mut Draws, round: usize) -> u64 {
    let fair = draws.word();
    match round % 4 {
        2 => fair & draws.word() & draws.word(),
        3 => fair | draws.word() | draws.word(),
        _ => fair,
    }
}

/// A graph that merges the nodes that it proves equal, and answers questions about them.
pub struct Prover {
    aig: Aig,
    signatures: Vec<Signature>,
    /// What each node was proved to be: itself, or an earlier literal.
    merged: Vec<Lit>,
    by_signature: FxHashMap<Signature, Lit>,
    solver: Solver,
    questions: u32,
    deadline: Option<Instant>,
    /// Clauses that are taken to hold.
    assumptions: Vec<Vec<Lit>>,
    draws: Draws,
    /// The work that sweeping may still spend on nodes that it then cannot merge, in variables of the
    /// solver for each such question. After that, it stops.
    patience: u64,
}

impl Prover {
    /// An empty graph.
    pub fn new(seed: u64) -> Self {
        Self::until(None, seed)
    }

    /// The same, with questions that are given up after a deadline.
    pub fn until(deadline: Option<Instant>, seed: u64) -> Self {
        Self {
            aig: Aig::default(),
            signatures: vec![[0; WORDS]],
            merged: vec![Lit::FALSE],
            by_signature: FxHashMap::default(),
            solver: deadline.map_or_else(Solver::default, Solver::until),
            questions: 0,
            deadline,
            assumptions: Vec::new(),
            patience: u64::MAX,
            draws: Stream::new(seed).draws(),
        }
    }

    /// Limits the work that sweeping may waste from now on, in step with the conflicts of a question.
    pub fn limit_sweeping(&mut self, conflicts: u64) {
        self.patience = conflicts.saturating_mul(PATIENCE_FOR_A_CONFLICT).max(LEAST_PATIENCE);
    }

    /// Whether sweeping has stopped for that.
    pub fn is_exhausted(&self) -> bool {
        self.patience == 0
    }

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.signatures.len()
    }

    /// A new free variable.
    pub fn leaf(&mut self) -> Lit {
        self.signatures.push(std::array::from_fn(|round| varied_word(&mut self.draws, round)));
        let leaf = self.aig.leaf();
        self.merged.push(leaf);
        self.by_signature.insert(self.signature(self.normal(leaf)), self.normal(leaf));
        leaf
    }

    fn signature(&self, lit: Lit) -> Signature {
        self.signatures[lit.node()].map(|word| if lit.is_inverted() { !word } else { word })
    }

    /// The polarity whose signature starts with 0.
    fn normal(&self, lit: Lit) -> Lit {
        lit ^ (self.signature(lit)[0] & 1 == 1)
    }

    /// `a` and `b`. With `sweep`, a new node gives way to an older one that is proved equal.
    pub fn and(&mut self, a: Lit, b: Lit, sweep: bool) -> Lit {
        let lit = self.aig.and(a, b);
        if lit.node() == self.size() {
            let (a, b) = (self.signature(a), self.signature(b));
            self.signatures.push(std::array::from_fn(|word| a[word] & b[word]));
            self.merged.push(lit);
            let normal = self.normal(lit);
            let signature = self.signature(normal);
            // Nodes that are seldom 1 all look alike.
            if signature.iter().map(|word| word.count_ones()).sum::<u32>() > 1 {
                let twin = *self.by_signature.entry(signature).or_insert(normal);
                if sweep && twin != normal && self.patience > 0 {
                    if self.solve(twin, normal, MERGE_CONFLICTS) == Some(false) {
                        self.merged[lit.node()] = twin ^ normal.is_inverted();
                    } else {
                        self.by_signature.insert(signature, normal);
                        self.patience = self.patience.saturating_sub(self.solver.variable_count());
                    }
                }
            }
        }
        self.merged[lit.node()] ^ lit.is_inverted()
    }

    /// Copies the ANDs of `source`, whose leaves `map` holds already. Those from `sweep_from` on
    /// are swept.
    pub fn copy(&mut self, source: &Aig, map: &mut [Lit], sweep_from: usize) {
        let xors: Vec<_> = (0..source.nodes().len()).map(|index| as_xor(source, index)).collect();
        let mut is_swept = Self::worth_sweeping(source);
        is_swept[..sweep_from.min(xors.len())].fill(false);
        for (halves, _) in xors.iter().flatten() {
            halves.iter().for_each(|&half| is_swept[half] = false);
        }
        for (index, node) in source.nodes().iter().enumerate() {
            let Node::And(a, b) = *node else { continue };
            map[index] = match xors[index].filter(|_| sweep_from < xors.len()) {
                Some((_, [a, b])) => {
                    self.swept_xor(mapped(map, a), mapped(map, b), is_swept[index])
                }
                None => self.and(mapped(map, a), mapped(map, b), is_swept[index]),
            };
        }
    }

    /// Whether it pays to sweep each node. It does not in the last gates before one bit, behind deep
    /// logic: each question has a large cone, and a merge would spare little.
    pub fn worth_sweeping(aig: &Aig) -> Vec<bool> {
        const SHALLOW: u32 = 12;
        const CLOSE_TO_THE_END: u32 = 24;
        /// The next states of three replicas.
        const FEW_ENDS: usize = 3;

        let gates = || {
            aig.nodes().iter().enumerate().filter_map(|(index, node)| match *node {
                Node::And(a, b) => Some((index, [a.node(), b.node()])),
                Node::Leaf => None,
            })
        };
        let mut before = vec![0_u32; aig.nodes().len()];
        for (index, [a, b]) in gates() {
            before[index] = before[a].max(before[b]) + 1;
        }
        let mut after = vec![0_u32; before.len()];
        // The ends that each node leads to, up to one more than count as few.
        let mut ends: Vec<Vec<usize>> = vec![Vec::new(); before.len()];
        let mut is_worth = vec![true; before.len()];
        for (index, inputs) in gates().rev() {
            let mut own = std::mem::take(&mut ends[index]);
            own.extend(own.is_empty().then_some(index));
            let is_private = own.len() <= FEW_ENDS && after[index] <= CLOSE_TO_THE_END;
            is_worth[index] = before[index] <= SHALLOW || !is_private;
            for input in inputs {
                after[input] = after[input].max(after[index] + 1);
                for end in &own {
                    if ends[input].len() <= FEW_ENDS && !ends[input].contains(end) {
                        ends[input].push(*end);
                    }
                }
            }
        }
        is_worth
    }

    /// In the form of [`Aig::xor`], which depends on whether the operands are inverted. Behind a voter
    /// they may be the other way than in the original, and a copy gate by gate would then share no
    /// adder or multiplier with it.
    fn swept_xor(&mut self, a: Lit, b: Lit, sweep: bool) -> Lit {
        let invert = a.is_inverted() != b.is_inverted();
        let (a, b) = (Lit::of(a.node()), Lit::of(b.node()));
        let (low, high) = (self.and(!a, b, false), self.and(a, !b, false));
        !self.and(!low, !high, sweep) ^ invert
    }

    /// `a` or `b`.
    pub fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b, false)
    }

    /// `a` or `b`, but not both. It has the form that [`Aig::xor`] gives.
    pub fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        self.swept_xor(a, b, false)
    }

    /// From now on, the literals never all hold together.
    pub fn assume_never(&mut self, cube: impl IntoIterator<Item = Lit>) {
        let clause: Vec<Lit> = cube.into_iter().map(|lit| !lit).collect();
        if !clause.iter().any(|&lit| lit == Lit::TRUE || clause.contains(&!lit)) {
            self.solver.add_clause(&self.aig, &clause);
            self.assumptions.push(clause);
        }
    }

    /// Forgets the cones that earlier questions needed, which slow down later ones.
    pub fn renew_solver(&mut self) {
        self.solver = self.deadline.map_or_else(Solver::default, Solver::until);
        self.assumptions.iter().for_each(|clause| self.solver.add_clause(&self.aig, clause));
    }

    /// Whether two literals agree in all random patterns.
    pub fn look_equal(&self, a: Lit, b: Lit) -> bool {
        self.signature(a) == self.signature(b)
    }

    /// Whether a few gates show that two literals are equal, which takes no solver.
    pub fn are_plainly_equal(&self, a: Lit, b: Lit) -> bool {
        super::cut::are_equal(&self.aig, a, b)
    }

    /// Whether a random pattern shows that a literal can hold. None does under assumptions.
    pub fn is_seen(&self, lit: Lit) -> bool {
        self.assumptions.is_empty() && !self.look_equal(lit, Lit::FALSE)
    }

    /// In how many of the 512 random patterns a literal has its rarer value.
    pub fn activity(&self, lit: Lit) -> u32 {
        let ones: u32 = self.signature(lit).iter().map(|word| word.count_ones()).sum();
        ones.min(WORDS as u32 * u64::BITS - ones)
    }

    /// Whether two literals can differ, or `None` after so many conflicts.
    pub fn can_differ(&mut self, a: Lit, b: Lit, conflicts: u64) -> Option<bool> {
        // Random patterns need not meet the assumptions.
        if self.assumptions.is_empty() && !self.look_equal(a, b) {
            return Some(true);
        }
        self.solve(a, b, conflicts)
    }

    /// The same by SAT alone, so that [`value`](Self::value) then shows how they differ.
    pub fn solve(&mut self, a: Lit, b: Lit, conflicts: u64) -> Option<bool> {
        if a == b || window::are_equal(&self.aig, a, b) {
            return Some(false);
        }
        self.questions += 1;
        if self.assumptions.is_empty() && self.questions.is_multiple_of(QUESTIONS_FOR_A_SOLVER) {
            self.renew_solver();
        }
        match self.solver.solve(&self.aig, &[a, !b], conflicts)? {
            true => Some(true),
            false => self.solver.solve(&self.aig, &[!a, b], conflicts),
        }
    }

    /// A literal's value in the last difference, unless it plays no part.
    pub fn value(&self, lit: Lit) -> Option<bool> {
        self.solver.value(lit)
    }
}

/// If a node is the XOR of two literals: the two nodes that it is made of, and those literals.
fn as_xor(aig: &Aig, index: usize) -> Option<([usize; 2], [Lit; 2])> {
    let Node::And(left, right) = aig.nodes()[index] else { return None };
    let (Node::And(a, b), Node::And(c, d)) = (aig.nodes()[left.node()], aig.nodes()[right.node()])
    else {
        return None;
    };
    let is_xor = left.is_inverted() && right.is_inverted() && (c, d) == (!a, !b);
    is_xor.then_some(([left.node(), right.node()], [a, b]))
}

/// A literal of one graph in another, given the literal of each node.
pub fn mapped(map: &[Lit], lit: Lit) -> Lit {
    map[lit.node()] ^ lit.is_inverted()
}
