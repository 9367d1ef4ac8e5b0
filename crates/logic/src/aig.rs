use std::ops::{BitXor, Not};

use rustc_hash::FxHashMap;

/// One value in all 64 lanes of a word.
#[inline]
pub fn everywhere(value: bool) -> u64 {
    u64::from(value).wrapping_neg()
}

/// A node of an [`Aig`], or its opposite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lit(u32);

impl Lit {
    /// The constant 0, which is node 0.
    pub const FALSE: Self = Self(0);
    /// The constant 1.
    pub const TRUE: Self = Self(1);

    /// The plain value of a node.
    #[inline]
    pub fn of(node: usize) -> Self {
        Self(u32::try_from(2 * node).expect("a graph has under 2^31 nodes"))
    }

    /// A constant.
    #[inline]
    pub fn constant(value: bool) -> Self {
        Self(value.into())
    }

    /// The node's index.
    #[inline]
    pub fn node(self) -> usize {
        (self.0 >> 1) as usize
    }

    /// Whether this is the node's opposite.
    #[inline]
    pub fn is_inverted(self) -> bool {
        self.0 & 1 == 1
    }

    /// Its 64 values, given those of all nodes.
    #[inline]
    pub fn word(self, nodes: &[u64]) -> u64 {
        nodes[self.node()] ^ everywhere(self.is_inverted())
    }
}

impl Not for Lit {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

impl BitXor<bool> for Lit {
    type Output = Self;

    #[inline]
    fn bitxor(self, invert: bool) -> Self {
        Self(self.0 ^ u32::from(invert))
    }
}

/// A node of an [`Aig`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    /// The constant 0 at index 0, else a free variable.
    Leaf,
    /// The AND of two earlier literals.
    And(Lit, Lit),
}

/// An and-inverter graph, in which equal ANDs are one node. Nodes are in topological order.
#[derive(Clone, Debug)]
pub struct Aig {
    nodes: Vec<Node>,
    by_inputs: FxHashMap<(Lit, Lit), Lit>,
}

impl Default for Aig {
    fn default() -> Self {
        Self { nodes: vec![Node::Leaf], by_inputs: FxHashMap::default() }
    }
}

impl Aig {
    /// All nodes.
    #[inline]
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    fn push(&mut self, node: Node) -> Lit {
        self.nodes.push(node);
        Lit::of(self.nodes.len() - 1)
    }

    /// A new free variable.
    pub fn leaf(&mut self) -> Lit {
        self.push(Node::Leaf)
    }

    /// So many new free variables.
    pub fn leaves(&mut self, count: usize) -> Vec<Lit> {
        (0..count).map(|_| self.leaf()).collect()
    }

    /// A copy of `lit` that is never merged or simplified away: the only kind of node whose second
    /// input is [`Lit::TRUE`]. A fault on it reaches its own readers and no others.
    pub fn barrier(&mut self, lit: Lit) -> Lit {
        self.push(Node::And(lit, Lit::TRUE))
    }

    /// `a` and `b`.
    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        let (a, b) = (a.min(b), a.max(b));
        if a == Lit::FALSE || a == !b {
            return Lit::FALSE;
        }
        if a == Lit::TRUE || a == b {
            return b;
        }
        *self.by_inputs.entry((a, b)).or_insert_with(|| {
            self.nodes.push(Node::And(a, b));
            Lit::of(self.nodes.len() - 1)
        })
    }

    /// `a` or `b`.
    pub fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    /// `a` or `b`, but not both.
    pub fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        if a.node() == b.node() {
            return Lit::constant(a != b);
        }
        // One form for all polarities, so that hashing finds them.
        let invert = a.is_inverted() != b.is_inverted();
        let (a, b) = (Lit::of(a.node()), Lit::of(b.node()));
        self.mux(a, b, !b) ^ invert
    }

    /// `when_1` if `select`, else `when_0`.
    pub fn mux(&mut self, select: Lit, when_0: Lit, when_1: Lit) -> Lit {
        match (when_0, when_1) {
            _ if when_0 == when_1 => when_0,
            (Lit::TRUE, _) => self.or(!select, when_1),
            (_, Lit::TRUE) => self.or(select, when_0),
            _ => {
                let (low, high) = (self.and(!select, when_0), self.and(select, when_1));
                self.or(low, high)
            }
        }
    }

    /// The AND of any number of literals, as a balanced tree.
    pub fn all(&mut self, lits: &[Lit]) -> Lit {
        self.tree(lits, Lit::TRUE, Self::and)
    }

    /// The OR of any number of literals.
    pub fn any(&mut self, lits: &[Lit]) -> Lit {
        self.tree(lits, Lit::FALSE, Self::or)
    }

    /// The XOR of any number of literals.
    pub fn parity(&mut self, lits: &[Lit]) -> Lit {
        self.tree(lits, Lit::FALSE, Self::xor)
    }

    fn tree(&mut self, lits: &[Lit], empty: Lit, join: fn(&mut Self, Lit, Lit) -> Lit) -> Lit {
        match lits {
            [] => empty,
            [only] => *only,
            _ => {
                let (left, right) = lits.split_at(lits.len() / 2);
                let (left, right) = (self.tree(left, empty, join), self.tree(right, empty, join));
                join(self, left, right)
            }
        }
    }

    /// Marks the nodes that `roots` depend on, their own too.
    pub fn cone(&self, roots: impl IntoIterator<Item = Lit>) -> Vec<bool> {
        let mut marked = vec![false; self.nodes.len()];
        roots.into_iter().for_each(|root| marked[root.node()] = true);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if let (true, Node::And(a, b)) = (marked[index], node) {
                (marked[a.node()], marked[b.node()]) = (true, true);
            }
        }
        marked
    }

    /// Copies the cones of `roots` into another graph, and returns the roots there. `leaves` stand
    /// for the nodes from 1 on, among which must be all leaves of those cones.
    pub fn copy_into(&self, other: &mut Self, leaves: &[Lit], roots: &[Lit]) -> Vec<Lit> {
        let is_needed = self.cone(roots.iter().copied());
        let mut map = vec![Lit::FALSE; self.nodes.len()];
        map[1..][..leaves.len()].copy_from_slice(leaves);
        let get = |map: &[Lit], lit: Lit| map[lit.node()] ^ lit.is_inverted();
        for (index, node) in self.nodes.iter().enumerate() {
            if let (true, &Node::And(a, b)) = (is_needed[index], node) {
                map[index] = other.and(get(&map, a), get(&map, b));
            }
        }
        roots.iter().map(|&root| get(&map, root)).collect()
    }

    /// Computes 64 values of each AND from those of the leaves, which `words` holds already.
    pub fn simulate(&self, words: &mut [u64]) {
        for (index, node) in self.nodes.iter().enumerate() {
            if let Node::And(a, b) = node {
                words[index] = a.word(words) & b.word(words);
            }
        }
    }
}
