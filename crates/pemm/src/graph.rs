//! The token tracker of the paper's Algorithm 1, for any clocked design.
//!
//! A token stands for an error that may be in a place. It never changes a value, so the design
//! runs as if nothing were wrong, and says in each cycle which blocks are active.
//!
//! ```
//! use pemm::Matrix;
//! use pemm::graph::{Graph, Tracker};
//!
//! let mut graph = Graph::default();
//! let (source, result) = (graph.storage(), graph.storage());
//! let and_gate = graph.block(&[source], Matrix::new(vec![vec![0.5]])?, &[result])?;
//!
//! let mut tracker = Tracker::new(&graph);
//! tracker.put(source, Some(1.0));
//! tracker.step(&[and_gate]);
//! assert_eq!(tracker.get(result), Some(&0.5));
//! # Ok::<(), pemm::Diagnostic>(())
//! ```

use base::Diagnostic;
use rustc_hash::FxHashMap;

use crate::Matrix;

/// A place that can hold a token. For sub-tokens, give each field of a register its own node.
///
/// Using a node with another graph than its own may panic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node(pub(crate) usize);

/// A block of a [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Wire,
    Stage { next: Option<Node> },
    Storage,
}

#[derive(Clone, Debug)]
struct Connected {
    inputs: Vec<Node>,
    matrix: Matrix,
    outputs: Vec<Node>,
}

/// The places of a design, and the blocks between them.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    kinds: Vec<Kind>,
    blocks: Vec<Connected>,
}

impl Graph {
    /// A signal between the parts of a split block (the paper's intra-token pool). Its token can
    /// be read at once, and lasts until the end of the cycle.
    pub fn wire(&mut self) -> Node {
        self.add(Kind::Wire)
    }

    /// A pipeline register. In each cycle, its token moves on to `next`, or is dropped.
    pub fn stage(&mut self, next: Option<Node>) -> Node {
        self.add(Kind::Stage { next })
    }

    /// A register that keeps its token until it is written.
    pub fn storage(&mut self) -> Node {
        self.add(Kind::Storage)
    }

    /// A block with a node for each lane of its matrix. To model a helper signal, add a block for
    /// each of its values, and activate the one that applies.
    ///
    /// # Errors
    /// If the matrix has other dimensions.
    pub fn block(
        &mut self,
        inputs: &[Node],
        matrix: Matrix,
        outputs: &[Node],
    ) -> Result<BlockId, Diagnostic> {
        matrix.expect_inputs(inputs.len())?;
        if matrix.outputs() != outputs.len() {
            return Err(Diagnostic::new(format!("the block needs {} outputs", matrix.outputs())));
        }
        self.blocks.push(Connected { inputs: inputs.into(), matrix, outputs: outputs.into() });
        Ok(BlockId(self.blocks.len() - 1))
    }

    fn add(&mut self, kind: Kind) -> Node {
        self.kinds.push(kind);
        Node(self.kinds.len() - 1)
    }
}

/// The tokens in a [`Graph`], and in a memory beside it. `None` stands for a clean value.
///
/// A token is a probability, or any richer type whose blocks the caller evaluates.
#[derive(Clone, Debug)]
pub struct Tracker<'g, T> {
    graph: &'g Graph,
    nodes: Vec<Option<T>>,
    /// A bit for each node that has a token, and for each that is not storage.
    occupied: Vec<u64>,
    fleeting: Vec<u64>,
    cells: FxHashMap<u64, T>,
    forwarded: Vec<(Node, T)>,
    driven: Vec<(Node, Option<T>)>,
    stored: Vec<(u64, Option<T>)>,
}

impl<'g, T> Tracker<'g, T> {
    /// A tracker with no tokens.
    pub fn new(graph: &'g Graph) -> Self {
        let mut fleeting = vec![0; graph.kinds.len().div_ceil(64)];
        for (index, kind) in graph.kinds.iter().enumerate() {
            fleeting[index / 64] |= u64::from(*kind != Kind::Storage) << (index % 64);
        }
        Self {
            graph,
            nodes: graph.kinds.iter().map(|_| None).collect(),
            occupied: vec![0; fleeting.len()],
            fleeting,
            cells: FxHashMap::default(),
            forwarded: Vec::new(),
            driven: Vec::new(),
            stored: Vec::new(),
        }
    }

    /// The token in a node.
    #[inline]
    pub fn get(&self, node: Node) -> Option<&T> {
        self.nodes[node.0].as_ref()
    }

    /// The token in a memory cell.
    #[inline]
    pub fn cell(&self, address: u64) -> Option<&T> {
        self.cells.get(&address)
    }

    /// The memory cells that have tokens, in no order.
    pub fn cells(&self) -> impl Iterator<Item = (u64, &T)> {
        self.cells.iter().map(|(&address, token)| (address, token))
    }

    /// Whether no token is left.
    pub fn is_clean(&self) -> bool {
        self.cells.is_empty() && self.occupied.iter().all(|&word| word == 0)
    }

    /// Replaces a node's token at once.
    #[inline(always)]
    pub fn put(&mut self, node: Node, token: Option<T>) {
        let word = &mut self.occupied[node.0 / 64];
        let bit = node.0 % 64;
        *word = *word & !(1 << bit) | u64::from(token.is_some()) << bit;
        self.nodes[node.0] = token;
    }

    /// Replaces a memory cell's token at once.
    pub fn put_cell(&mut self, address: u64, token: Option<T>) {
        match token {
            Some(token) => self.cells.insert(address, token),
            None => self.cells.remove(&address),
        };
    }

    /// Schedules what an active block writes to a node, with high priority (lines 6 and 7).
    /// Unlike in the paper, a clean value overwrites a token too.
    #[inline(always)]
    pub fn drive(&mut self, node: Node, token: Option<T>) {
        if self.graph.kinds[node.0] == Kind::Wire {
            self.put(node, token);
        } else {
            self.driven.push((node, token));
        }
    }

    /// Schedules what an active block writes to a memory cell.
    pub fn store(&mut self, address: u64, token: Option<T>) {
        self.stored.push((address, token));
    }

    /// Ends the cycle (lines 11 to 33): pipeline registers pass their tokens on with low
    /// priority, and then everything that was scheduled is written.
    pub fn clock(&mut self) {
        for word in 0..self.occupied.len() {
            let mut leaving = self.occupied[word] & self.fleeting[word];
            self.occupied[word] ^= leaving;
            while leaving != 0 {
                let index = word * 64 + leaving.trailing_zeros() as usize;
                leaving &= leaving - 1;
                if let (Kind::Stage { next: Some(next) }, Some(token)) =
                    (self.graph.kinds[index], self.nodes[index].take())
                {
                    self.forwarded.push((next, token));
                }
            }
        }
        while let Some((node, token)) = self.forwarded.pop() {
            self.put(node, Some(token));
        }
        // Of several writes to one place, the last one wins.
        self.driven.reverse();
        while let Some((node, token)) = self.driven.pop() {
            self.put(node, token);
        }
        self.stored.reverse();
        while let Some((address, token)) = self.stored.pop() {
            self.put_cell(address, token);
        }
    }

    #[inline]
    pub(crate) fn has_cells(&self) -> bool {
        !self.cells.is_empty()
    }

    /// A bit for each of the first 64 nodes that has a token.
    #[inline]
    pub(crate) fn occupancy(&self) -> u64 {
        self.occupied[0]
    }
}

impl Tracker<'_, f64> {
    /// One whole cycle of Algorithm 1. List a block that drives a wire before those that read it.
    pub fn step(&mut self, active: &[BlockId]) {
        let graph = self.graph;
        for Connected { inputs, matrix, outputs } in active.iter().map(|id| &graph.blocks[id.0]) {
            let errors: Vec<_> = inputs.iter().map(|&n| *self.get(n).unwrap_or(&0.0)).collect();
            let passed = matrix.apply(&errors).expect("`Graph::block` checked the dimensions");
            for (&node, probability) in outputs.iter().zip(passed) {
                self.drive(node, (probability > 0.0).then_some(probability));
            }
        }
        self.clock();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn passing(probability: f64) -> Matrix {
        Matrix::new(vec![vec![probability]]).unwrap()
    }

    #[test]
    fn tokens_leave_a_pipeline_and_yield_to_active_blocks() {
        let mut graph = Graph::default();
        let last = graph.stage(None);
        let first = graph.stage(Some(last));
        let register = graph.storage();
        let block = graph.block(&[register], passing(0.25), &[last]).unwrap();
        for (active, expected) in [(&[][..], 1.0), (&[block][..], 0.25)] {
            let mut tracker = Tracker::new(&graph);
            tracker.put(first, Some(1.0));
            tracker.put(register, Some(1.0));
            tracker.step(active);
            assert_eq!((tracker.get(first), tracker.get(last)), (None, Some(&expected)));
            tracker.step(&[]);
            assert_eq!((tracker.get(last), tracker.get(register)), (None, Some(&1.0)));
        }
    }

    #[test]
    fn wires_act_within_a_cycle_and_clean_values_overwrite() {
        let mut graph = Graph::default();
        let source = graph.storage();
        let wire = graph.wire();
        let sink = graph.storage();
        let front = graph.block(&[source], passing(0.5), &[wire]).unwrap();
        let back = graph.block(&[wire], passing(0.5), &[sink]).unwrap();
        let mut tracker = Tracker::new(&graph);
        tracker.put(source, Some(1.0));
        tracker.step(&[front, back]);
        assert_eq!((tracker.get(wire), tracker.get(sink)), (None, Some(&0.25)));
        tracker.step(&[back]);
        assert_eq!(tracker.get(sink), None);
    }
}
