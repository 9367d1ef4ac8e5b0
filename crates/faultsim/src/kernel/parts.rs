//! The parts of a circuit that share nothing but inputs.
//!
//! No fault in one part reaches another. So each can go through all cycles before the next starts,
//! with its values in cache, and one that has no site is never evaluated.

use logic::{Aig, Lit, Node as AigNode};
use petgraph::unionfind::UnionFind;

use super::Operand;
use super::sweep::Sweep;

/// Smaller parts are put together, since each has a fixed cost in every step. The rows of this many
/// ANDs are about a megabyte.
const LEAST_ANDS: usize = 8_192;
const MOST_PARTS: usize = 256;

#[derive(Clone, Debug)]
pub struct Part {
    /// The value after its last node. Its first follows the last of the part before.
    pub end: u32,
    /// The values of the inputs that it reads.
    pub inputs: Vec<u32>,
    /// The value of each of its flip-flops, with its next state.
    pub updates: Vec<(u32, Operand)>,
    pub(super) sweep: Sweep,
}

/// The part of each root, numbered from 0 without gaps. The first roots are the next states of the
/// `state` leaves.
pub fn parts_of_roots(aig: &Aig, state: &[Lit], roots: &[Lit]) -> Vec<u32> {
    let nodes = aig.nodes();
    // The constant and the inputs come before the state, and join nothing.
    let is_shared =
        |lit: Lit| nodes[lit.node()] == AigNode::Leaf && state.first().is_none_or(|&s| lit < s);
    let mut sets = UnionFind::<u32>::new(nodes.len());
    let mut join = |own: usize, other: Lit| {
        if !is_shared(other) {
            sets.union(own as u32, other.node() as u32);
        }
    };
    let is_needed = aig.cone(roots.iter().copied());
    for (own, node) in nodes.iter().enumerate() {
        if let (true, &AigNode::And(a, b)) = (is_needed[own], node) {
            join(own, a);
            join(own, b);
        }
    }
    state.iter().zip(roots).for_each(|(own, &next)| join(own.node(), next));

    let set_of = sets.into_labeling();
    let mut sizes = vec![0_u32; nodes.len()];
    (0..nodes.len())
        .filter(|&node| is_needed[node])
        .for_each(|node| sizes[set_of[node] as usize] += 1);
    let least = LEAST_ANDS.max(nodes.len() / MOST_PARTS);
    let mut part_of_set = vec![None; nodes.len()];
    let mut part = 0;
    let mut filled = 0;
    let members = state.iter().chain(&roots[state.len()..]);
    let part_of = |member: &Lit| {
        let set = set_of[member.node()] as usize;
        *part_of_set[set].get_or_insert_with(|| {
            // A scrap goes with what came before it, however full that is.
            if filled >= least && sizes[set] as usize >= least / 16 {
                part += 1;
                filled = 0;
            }
            filled += sizes[set] as usize;
            part
        })
    };
    members.map(part_of).collect()
}
