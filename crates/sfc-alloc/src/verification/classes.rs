//! A guess at which flip-flops always agree.

use rustc_hash::FxHashMap;

use super::product::Product;

/// All 64 lanes at one level.
pub(super) fn lanes(level: bool) -> u64 {
    u64::from(level).wrapping_neg()
}

/// Classes of flip-flops that leave their start values together. That covers equal and inverted
/// flip-flops alike, and holds in the first cycle by construction.
pub(super) struct Classes {
    /// The first member of each flip-flop's class, or `None` in the class of constants.
    pub(super) leaders: Vec<Option<usize>>,
}

impl Classes {
    /// The boldest guess: nothing ever changes.
    pub(super) fn all_equal(product: &Product) -> Self {
        Self { leaders: vec![None; product.state.len()] }
    }

    /// Each flip-flop follows the one that it is named after. Those of the original that plainly
    /// store the same follow the first of them, which finds replicas that were made by hand.
    pub(super) fn by_name(product: &Product) -> Self {
        let mut firsts = FxHashMap::default();
        let mut leaders = Vec::new();
        for (index, flip_flop) in product.original.netlist().flip_flops().iter().enumerate() {
            let clock = flip_flop.clock.filter(|_| !product.is_exact());
            let behaviour = (product.next[index], product.start.values[index], clock);
            leaders.push(Some(*firsts.entry(behaviour).or_insert(index)));
        }
        for (own, namesake) in (product.split()..).zip(&product.namesakes) {
            leaders.push(namesake.map_or(Some(own), |source| leaders[source]));
        }
        Self { leaders }
    }

    /// Splits the classes whose members disagree on these 64 values, and says whether any did.
    pub(super) fn refine(&mut self, product: &Product, values: impl Fn(usize) -> u64) -> bool {
        let moved = |index: usize| values(index) ^ lanes(product.start.values[index]);
        let mut new_leaders = FxHashMap::default();
        for (index, leader) in self.leaders.iter_mut().enumerate() {
            if moved(index) != leader.map_or(0, moved) {
                *leader = Some(*new_leaders.entry((*leader, moved(index))).or_insert(index));
            }
        }
        !new_leaders.is_empty()
    }

    /// Gives the followers the values that their leaders imply, in the words of the product's nodes.
    pub(super) fn impose(&self, product: &Product, words: &mut [u64]) {
        for (index, leader) in self.leaders.iter().enumerate() {
            let moved =
                leader.map_or(0, |l| product.state[l].word(words) ^ lanes(product.start.values[l]));
            words[product.state[index].node()] = moved ^ lanes(product.start.values[index]);
        }
    }
}
