//! Covers an and-inverter graph with the kernel's nodes.

use logic::{Aig, Lit, Node as AigNode};

use super::Operand;
use super::node::{CHAIN, INVERT_FIRST, INVERT_SECOND, Node, PAIR, TRIPLE, TWO_PAIRS};

const UNUSED: Operand = Operand { value: 0, inverted: false };
const MOST_OPERANDS: u8 = 4;

/// The nodes that compute some roots, and where each value of the graph went.
pub struct Mapping {
    pub nodes: Vec<Node>,
    values: Vec<Option<Operand>>,
}

impl Mapping {
    /// The graph's first `leaves` nodes must be its leaves; they keep their numbers.
    pub fn new(aig: &Aig, leaves: usize, roots: &[Lit]) -> Self {
        let trees = Trees::new(aig, roots);
        let mut values = vec![None; aig.nodes().len()];
        (0..leaves)
            .for_each(|leaf| values[leaf] = Some(Operand { value: leaf as u32, inverted: false }));
        let mut mapping = Self { nodes: Vec::new(), values };
        // Depth first, so that a node's operands were computed shortly before it.
        let mut stack: Vec<_> = roots.iter().rev().map(|root| root.node()).collect();
        while let Some(&top) = stack.last() {
            let depth = stack.len();
            if mapping.values[top].is_some() {
                stack.pop();
                continue;
            }
            let (operands, mut form, inverted) = trees.shape(top, |lit| {
                mapping.operand(lit).unwrap_or_else(|| {
                    stack.push(lit.node());
                    UNUSED
                })
            });
            if stack.len() == depth {
                (0..4).for_each(|index| form |= u8::from(operands[index].inverted) << index);
                mapping.values[top] =
                    Some(Operand { value: (leaves + mapping.nodes.len()) as u32, inverted });
                mapping.nodes.push(Node { operands: operands.map(|operand| operand.value), form });
            }
        }
        mapping
    }

    /// Where a root or a barrier is, if a root depends on it.
    pub fn operand(&self, lit: Lit) -> Option<Operand> {
        let Operand { value, inverted } = self.values[lit.node()]?;
        Some(Operand { value, inverted: inverted != lit.is_inverted() })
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

    /// One side of a tree, which has two operands: those, and whether their AND is inverted.
    fn pair(&self, side: Lit, operand: &mut impl FnMut(Lit) -> Operand) -> (bool, [Operand; 2]) {
        let (a, b) = self.inputs(side.node());
        (side.is_inverted(), plain_first(operand(a), operand(b)))
    }

    /// The operands and the shape of the tree under a root, and whether the root is the opposite
    /// of that tree.
    fn shape(
        &self,
        root: usize,
        mut operand: impl FnMut(Lit) -> Operand,
    ) -> ([Operand; 4], u8, bool) {
        let (large, small, is_opposite) = match self.inputs(root) {
            (only, Lit::TRUE) if self.size(only) > 1 => {
                let (large, small) = self.inputs(only.node());
                (large, small, only.is_inverted())
            }
            (large, small) => (large, small, false),
        };
        let flag = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
        let two_pairs = |mut sides: [(bool, [Operand; 2]); 2]| {
            sides.sort_by_key(|(inverted, [a, b])| (*inverted, a.inverted, b.inverted));
            let [(first, [a, b]), (second, [c, d])] = sides;
            ([a, b, c, d], TWO_PAIRS | flag(first, INVERT_FIRST) | flag(second, INVERT_SECOND))
        };
        let (operands, form) = match (self.size(large), self.size(small)) {
            (1, _) => {
                let [a, b] = plain_first(operand(large), operand(small));
                ([a, b, UNUSED, UNUSED], PAIR)
            }
            (2, 1) => {
                let (first, [a, b]) = self.pair(large, &mut operand);
                ([a, b, operand(small), UNUSED], TRIPLE | flag(first, INVERT_FIRST))
            }
            (2, _) => two_pairs([self.pair(large, &mut operand), self.pair(small, &mut operand)]),
            _ => {
                let (pair, c) = self.inputs(large.node());
                let (first, [a, b]) = self.pair(pair, &mut operand);
                let c = operand(c);
                let d = operand(small);
                if large.is_inverted() {
                    ([a, b, c, d], CHAIN | INVERT_SECOND | flag(first, INVERT_FIRST))
                } else {
                    two_pairs([(first, [a, b]), (false, plain_first(c, d))])
                }
            }
        };
        (operands, form, is_opposite)
    }
}

fn plain_first(a: Operand, b: Operand) -> [Operand; 2] {
    if a.inverted { [b, a] } else { [a, b] }
}
