//! Covers an and-inverter graph with the kernel's nodes.

use logic::{Aig, Lit, Node as AigNode};

use super::Operand;
use super::node::{CHAIN, INVERT_FIRST, INVERT_RESULT, INVERT_SECOND, Node};

const UNMAPPED: u32 = u32::MAX;
const MOST_OPERANDS: u8 = 4;

/// The nodes that compute some roots, and where each value of the graph went.
pub struct Mapping {
    pub nodes: Vec<Node>,
    values: Vec<u32>,
}

impl Mapping {
    /// The graph's first `leaves` nodes must be its leaves; they keep their numbers.
    pub fn new(aig: &Aig, leaves: usize, roots: &[Lit]) -> Self {
        let trees = Trees::new(aig, roots);
        let mut values = vec![UNMAPPED; aig.nodes().len()];
        (0..leaves).for_each(|leaf| values[leaf] = leaf as u32);
        let mut nodes = Vec::new();
        // Depth first, so that a node's operands were computed shortly before it.
        let mut stack: Vec<usize> = roots.iter().rev().map(|root| root.node()).collect();
        while let Some(&top) = stack.last() {
            if values[top] != UNMAPPED {
                stack.pop();
                continue;
            }
            let (lits, mut form) = trees.shape(top);
            let waiting = stack.len();
            stack.extend(lits.iter().map(|lit| lit.node()).filter(|&n| values[n] == UNMAPPED));
            if stack.len() == waiting {
                (0..4).for_each(|index| form |= u8::from(lits[index].is_inverted()) << index);
                values[top] = (leaves + nodes.len()) as u32;
                nodes.push(Node { operands: lits.map(|lit| values[lit.node()]), form });
            }
        }
        Self { nodes, values }
    }

    /// Where a root or a barrier is, if a root depends on it.
    pub fn operand(&self, lit: Lit) -> Option<Operand> {
        let value = self.values[lit.node()];
        (value != UNMAPPED).then_some(Operand { value, inverted: lit.is_inverted() })
    }
}

/// The graph, cut into trees of at most four operands.
struct Trees<'a> {
    nodes: &'a [AigNode],
    /// The number of operands of an AND that is merged into its only reader, and else 1.
    operands: Vec<u8>,
}

impl<'a> Trees<'a> {
    /// Merges from the inputs up and cuts off the larger side first, which gives the fewest trees.
    fn new(aig: &'a Aig, roots: &[Lit]) -> Self {
        let nodes = aig.nodes();
        let mut readers = vec![0_u8; nodes.len()];
        roots.iter().for_each(|root| readers[root.node()] = 2);
        for (index, node) in nodes.iter().enumerate().rev() {
            if let (1.., AigNode::And(a, b)) = (readers[index], node) {
                for read in [a.node(), b.node()] {
                    readers[read] = readers[read].saturating_add(1);
                }
            }
        }
        let mut operands = vec![1; nodes.len()];
        for (index, node) in nodes.iter().enumerate() {
            let (1.., &AigNode::And(a, b)) = (readers[index], node) else { continue };
            let (a, b, is_barrier) = (a.node(), b.node(), b == Lit::TRUE);
            while !is_barrier && operands[a] + operands[b] > MOST_OPERANDS {
                let larger = if operands[a] > operands[b] { a } else { b };
                operands[larger] = 1;
            }
            if readers[index] == 1 && !is_barrier {
                operands[index] = operands[a] + operands[b];
            }
        }
        Self { nodes, operands }
    }

    fn size(&self, lit: Lit) -> u8 {
        self.operands[lit.node()]
    }

    /// The two inputs of an AND, the one with more operands first.
    fn inputs(&self, node: usize) -> (Lit, Lit) {
        let AigNode::And(a, b) = self.nodes[node] else { unreachable!("leaves are not mapped") };
        if self.size(a) >= self.size(b) { (a, b) } else { (b, a) }
    }

    /// One side of a tree as an AND of two, with `flag` if that is inverted.
    fn split(&self, side: Lit, flag: u8) -> (Lit, Lit, u8) {
        if self.size(side) == 1 {
            return (side, Lit::TRUE, 0);
        }
        let (a, b) = self.inputs(side.node());
        (a, b, if side.is_inverted() { flag } else { 0 })
    }

    /// The operands and form of the tree under a root.
    fn shape(&self, root: usize) -> ([Lit; 4], u8) {
        let (large, small, result) = match self.inputs(root) {
            (only, Lit::TRUE) => self.split(only, INVERT_RESULT),
            (large, small) => (large, small, 0),
        };
        if self.size(large) == 3 {
            let (pair, c, second) = self.split(large, INVERT_SECOND);
            let (a, b, first) = self.split(pair, INVERT_FIRST);
            ([a, b, c, small], CHAIN | first | second | result)
        } else {
            let (a, b, first) = self.split(large, INVERT_FIRST);
            let (c, d, second) = self.split(small, INVERT_SECOND);
            ([a, b, c, d], first | second | result)
        }
    }
}
