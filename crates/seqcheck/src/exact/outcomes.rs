//! Weighted counting over several diagrams at once.

use logic::{Diagram, Diagrams};
use rustc_hash::FxHashMap;

use crate::Error;
use crate::budget::Budget;

const PRODUCT_NODES: usize = 10_000_000;

/// Scratch space for walking `N` diagrams side by side.
#[derive(Default)]
pub(super) struct Product<const N: usize> {
    places: FxHashMap<[Diagram; N], u32>,
    /// Each node after those that it leads to.
    nodes: Vec<ProductNode<N>>,
}

struct ProductNode<const N: usize> {
    diagrams: [Diagram; N],
    /// The variable that is tested, and the nodes for its two values.
    split: Option<(usize, [u32; 2])>,
    mass: f64,
}

impl<const N: usize> Product<N> {
    /// Follows `roots` until all are constant or `ends` says so, and lists where that leads, with
    /// its probability.
    pub fn outcomes(
        &mut self,
        store: &Diagrams,
        roots: [Diagram; N],
        ends: impl Fn([Diagram; N]) -> bool,
        budget: &mut Budget,
    ) -> Result<impl Iterator<Item = ([Diagram; N], f64)>, Error> {
        // Clearing costs as much as the largest walk so far, and most walks are tiny.
        if self.places.capacity() > 8 * self.places.len() + 64 {
            self.places = FxHashMap::default();
        }
        self.places.clear();
        self.nodes.clear();
        let limit = budget.left().min(PRODUCT_NODES as u64) as usize;
        let root = self.discover(store, roots, &ends, limit);
        budget.spend(self.nodes.len() as u64)?;
        let root = root.ok_or_else(|| Error::limit(PRODUCT_NODES, "nodes in one transition"))?;
        self.nodes[root as usize].mass = 1.0;
        for index in (0..self.nodes.len()).rev() {
            if let ProductNode { split: Some((variable, [low, high])), mass, .. } =
                self.nodes[index]
            {
                let p = store.bias(variable);
                self.nodes[low as usize].mass += mass * (1.0 - p);
                self.nodes[high as usize].mass += mass * p;
            }
        }
        Ok(self.nodes.iter().filter(|node| node.split.is_none()).map(|n| (n.diagrams, n.mass)))
    }

    fn discover(
        &mut self,
        store: &Diagrams,
        diagrams: [Diagram; N],
        ends: &impl Fn([Diagram; N]) -> bool,
        limit: usize,
    ) -> Option<u32> {
        if let Some(&place) = self.places.get(&diagrams) {
            return Some(place);
        }
        if self.nodes.len() > limit {
            return None;
        }
        let mut split = None;
        if let Some(variable) = store.first_variable(diagrams).filter(|_| !ends(diagrams)) {
            let branches = diagrams.map(|diagram| store.branches(diagram, variable));
            let low = self.discover(store, branches.map(|both| both[0]), ends, limit)?;
            let high = self.discover(store, branches.map(|both| both[1]), ends, limit)?;
            split = Some((variable, [low, high]));
        }
        let place = self.nodes.len() as u32;
        self.nodes.push(ProductNode { diagrams, split, mass: 0.0 });
        self.places.insert(diagrams, place);
        Some(place)
    }
}
