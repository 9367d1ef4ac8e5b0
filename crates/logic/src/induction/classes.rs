//! A guess at which flip-flops always agree.

use rustc_hash::FxHashMap;

use crate::{Machine, everywhere};

/// Classes of flip-flops that leave their start values together. That covers equal and inverted
/// flip-flops alike, and holds in the first cycle by construction.
#[derive(Clone, Debug)]
pub struct Classes {
    /// The first member of each flip-flop's class, or `None` in the class of constants.
    pub leaders: Vec<Option<usize>>,
}

impl Classes {
    /// The boldest guess: nothing ever changes.
    pub fn all_equal(machine: &Machine) -> Self {
        Self { leaders: vec![None; machine.state.len()] }
    }

    /// Splits the classes whose members disagree on these 64 values, and says whether any did.
    pub fn refine(&mut self, machine: &Machine, values: impl Fn(usize) -> u64) -> bool {
        let moved = |index: usize| values(index) ^ everywhere(machine.initial[index]);
        let mut new_leaders = FxHashMap::default();
        for (index, leader) in self.leaders.iter_mut().enumerate() {
            if moved(index) != leader.map_or(0, moved) {
                *leader = Some(*new_leaders.entry((*leader, moved(index))).or_insert(index));
            }
        }
        !new_leaders.is_empty()
    }

    /// Gives the followers the values that their leaders imply, in the words of the machine's nodes.
    pub(super) fn impose(&self, machine: &Machine, words: &mut [u64]) {
        for (index, leader) in self.leaders.iter().enumerate() {
            let moved =
                leader.map_or(0, |l| machine.state[l].word(words) ^ everywhere(machine.initial[l]));
            words[machine.state[index].node()] = moved ^ everywhere(machine.initial[index]);
        }
    }
}
