use std::sync::Arc;

use logic::Bdd;
use serde::{Deserialize, Serialize};

/// A set of states. A state has one value for each flip-flop, in the circuit's order.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "Saved", try_from = "Saved")]
pub struct StateSet {
    /// The flip-flop that is tested at each level.
    order: Arc<[usize]>,
    /// The level and the branches of each node: the constants 0 and 1 first, and the root last.
    nodes: Vec<(usize, [usize; 2])>,
}

/// The serde form of a [`StateSet`].
#[derive(Serialize, Deserialize)]
struct Saved {
    order: Vec<usize>,
    nodes: Vec<(usize, [usize; 2])>,
}

impl From<StateSet> for Saved {
    fn from(set: StateSet) -> Self {
        Self { order: set.order.to_vec(), nodes: set.nodes }
    }
}

impl TryFrom<Saved> for StateSet {
    type Error = &'static str;

    fn try_from(Saved { order, nodes }: Saved) -> Result<Self, Self::Error> {
        let mut flip_flops = order.clone();
        flip_flops.sort_unstable();
        let is_order = flip_flops.into_iter().eq(0..order.len());
        // Constants lie below all levels, and each branch leads to an earlier node further down.
        let is_sound = |(index, &(level, branches)): (usize, &(usize, [usize; 2]))| match index {
            0 | 1 => level == order.len(),
            _ => branches.iter().all(|&branch| branch < index && nodes[branch].0 > level),
        };
        if !is_order || nodes.is_empty() || !nodes.iter().enumerate().all(is_sound) {
            return Err("the set of states is damaged");
        }
        Ok(Self { order: order.into(), nodes })
    }
}

impl StateSet {
    /// `variables` holds the BDD variable of each level.
    pub(super) fn new(set: &Bdd, variables: &[usize], order: Arc<[usize]>) -> Self {
        let mut nodes = vec![(order.len(), [0; 2]); set.size().min(2)];
        let level = |variable| variables.partition_point(|&earlier| earlier < variable);
        nodes.extend(set.decisions().map(|node| (level(node.variable), node.branches)));
        Self { order, nodes }
    }

    fn root(&self) -> usize {
        self.nodes.len() - 1
    }

    /// Whether there is no state in it.
    pub fn is_empty(&self) -> bool {
        self.root() == 0
    }

    /// The number of states, or `None` from 2^128 on.
    pub fn count(&self) -> Option<u128> {
        let mut counts = vec![0_u128, 1];
        let from = |counts: &[u128], level: usize, node: usize| match counts[node] {
            0 => Some(0),
            count => count.checked_mul(1_u128.checked_shl((self.nodes[node].0 - level) as u32)?),
        };
        for &(level, [low, high]) in self.nodes.iter().skip(2) {
            let count = from(&counts, level + 1, low)?.checked_add(from(&counts, level + 1, high)?);
            counts.push(count?);
        }
        from(&counts, 0, self.root())
    }

    /// Whether a state is in the set.
    ///
    /// # Panics
    /// If there is not one value for each flip-flop.
    pub fn contains(&self, state: &[bool]) -> bool {
        assert_eq!(state.len(), self.order.len(), "one value for each flip-flop");
        let mut node = self.root();
        while node > 1 {
            let (level, branches) = self.nodes[node];
            node = branches[usize::from(state[self.order[level]])];
        }
        node == 1
    }

    /// Cubes that do not overlap and together make up the set. `None` stands for either value.
    pub fn cubes(&self) -> impl Iterator<Item = Vec<Option<bool>>> {
        let mut waiting = vec![(self.root(), vec![None; self.order.len()])];
        std::iter::from_fn(move || {
            loop {
                match waiting.pop()? {
                    (0, _) => {}
                    (1, cube) => return Some(cube),
                    (node, mut cube) => {
                        let (level, branches) = self.nodes[node];
                        for value in [true, false] {
                            cube[self.order[level]] = Some(value);
                            waiting.push((branches[usize::from(value)], cube.clone()));
                        }
                    }
                }
            }
        })
    }
}
