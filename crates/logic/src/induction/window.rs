//! Proves two nodes equal by their truth tables over the nodes that both are made of.
//!
//! Two copies of a design differ mostly in small ways, such as an enable that has become a
//! multiplexer. SAT would encode the whole cone of each such node, which may be most of a processor.

use super::VARIABLES;
use crate::{Aig, Lit, Node};

/// Enough for a reset, a clock gate and an enable, one behind the other.
const DEPTH: usize = 7;

/// The nodes within [`DEPTH`] gates before one, in rising order.
fn near(aig: &Aig, root: usize) -> Vec<usize> {
    let mut all = vec![root];
    let mut start = 0;
    for _ in 0..DEPTH {
        for at in std::mem::replace(&mut start, all.len())..all.len() {
            if let Node::And(a, b) = aig.nodes()[all[at]] {
                for node in [a.node(), b.node()] {
                    if !all.contains(&node) {
                        all.push(node);
                    }
                }
            }
        }
    }
    all.sort_unstable();
    all
}

struct Window<'a> {
    aig: &'a Aig,
    /// The nodes near each of the two.
    sides: [Vec<usize>; 2],
    tables: Vec<(usize, u64)>,
    variables: usize,
}

impl Window<'_> {
    /// `None` if that takes too many variables. A node that is near both is one.
    fn table(&mut self, lit: Lit) -> Option<u64> {
        let node = lit.node();
        let known = self.tables.iter().find(|own| own.0 == node).map(|own| own.1);
        let sides = self.sides.iter().filter(|side| side.binary_search(&node).is_ok()).count();
        let table = match (known, self.aig.nodes()[node]) {
            (Some(table), _) => table,
            (None, Node::And(a, b)) if sides == 1 => self.table(a)? & self.table(b)?,
            (None, _) => {
                self.variables += 1;
                *VARIABLES.get(self.variables - 1)?
            }
        };
        self.tables.extend(known.is_none().then_some((node, table)));
        Some(if lit.is_inverted() { !table } else { table })
    }
}

/// If this is false, they may still be equal.
pub(super) fn are_equal(aig: &Aig, a: Lit, b: Lit) -> bool {
    let sides = [a, b].map(|lit| near(aig, lit.node()));
    let mut window = Window { aig, sides, tables: vec![(0, 0)], variables: 0 };
    window.table(a).is_some_and(|table| window.table(b) == Some(table))
}

#[cfg(test)]
mod tests {
    use probmodel::Stream;

    use super::*;

    #[test]
    fn only_equal_nodes_are_found_equal_and_many_are() {
        let mut found = 0;
        for seed in 0..50 {
            let mut draws = Stream::new(seed).draws();
            let mut aig = Aig::default();
            let mut lits = aig.leaves(4);
            for _ in 0..60 {
                let [a, b] = [(); 2].map(|()| {
                    lits[draws.below(lits.len() as u64) as usize] ^ (draws.below(2) == 1)
                });
                lits.push(aig.and(a, b));
            }
            let mut words = vec![0; aig.nodes().len()];
            words[1..5].copy_from_slice(&VARIABLES[..4]);
            aig.simulate(&mut words);
            for (&a, &b) in lits.iter().flat_map(|a| lits.iter().map(move |b| (a, b))) {
                if a != b && are_equal(&aig, a, b) {
                    assert_eq!(a.word(&words), b.word(&words), "seed {seed}");
                    found += 1;
                }
            }
        }
        assert!(found > 100, "{found}");
    }
}
