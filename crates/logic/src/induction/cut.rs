//! Sees from a few gates that two nodes are equal, as a voter is to each of two equal inputs.
//!
//! Here one may be made of the other. A [window](super::window) is for two that have no gate in common.

use super::VARIABLES;
use crate::{Aig, Lit, Node};

/// The gates that are looked through.
const MOST_GATES: usize = 16;

/// Whether two literals are the same function of some nearby nodes. `false` says nothing.
pub(super) fn are_equal(aig: &Aig, a: Lit, b: Lit) -> bool {
    let mut cut = vec![a.node(), b.node()];
    // The latest first, so each comes before those that it reads.
    let mut inside = Vec::new();
    while inside.len() < MOST_GATES {
        cut.sort_unstable();
        cut.dedup();
        if cut.len() <= VARIABLES.len() && have_one_table(&cut, &inside, [a, b]) {
            return true;
        }
        let operands = |(place, &node): (usize, &usize)| match aig.nodes()[node] {
            Node::And(a, b) => Some((place, [a, b])),
            Node::Leaf => None,
        };
        let Some((place, operands)) = cut.iter().enumerate().rev().find_map(operands) else {
            break;
        };
        inside.push((cut.remove(place), operands));
        cut.extend(operands.map(Lit::node));
    }
    false
}

fn have_one_table(cut: &[usize], inside: &[(usize, [Lit; 2])], [a, b]: [Lit; 2]) -> bool {
    let mut tables: Vec<(usize, u64)> = cut.iter().copied().zip(VARIABLES).collect();
    let table = |tables: &[(usize, u64)], lit: Lit| {
        let found = tables.iter().find(|&&(node, _)| node == lit.node());
        let plain = found.expect("the cut has all that the gates read").1;
        if lit.is_inverted() { !plain } else { plain }
    };
    for &(node, [first, second]) in inside.iter().rev() {
        tables.push((node, table(&tables, first) & table(&tables, second)));
    }
    table(&tables, a) == table(&tables, b)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_voter_equals_its_two_equal_inputs_and_not_the_third() {
        let mut aig = Aig::default();
        let bits = aig.leaves(40);
        let (good, faulty) = (aig.parity(&bits[..20]), aig.parity(&bits[20..]));
        let pairs = [aig.and(faulty, good), good, aig.and(good, faulty)];
        let voted = aig.any(&pairs);
        assert!(are_equal(&aig, voted, good));
        assert!(!are_equal(&aig, voted, faulty) && !are_equal(&aig, voted, !good));
    }
}
