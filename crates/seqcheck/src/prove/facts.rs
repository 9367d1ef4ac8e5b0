//! What has been proved of all reachable fault-free states.

use std::sync::Arc;

use logic::{Aig, Lit, Machine, Prover, mapped};

/// Literals of the state that all hold, in rising order.
pub(super) type Cube = Vec<Lit>;

/// Facts that hold at reset and are inductive together. They only grow.
#[derive(Clone)]
pub(super) struct Facts {
    pub equalities: Arc<Equalities>,
    /// No reachable state is in any of these.
    pub unreachable: Vec<Cube>,
}

impl Facts {
    pub fn none(machine: &Machine) -> Self {
        Self { equalities: Arc::new(Equalities::none(machine)), unreachable: Vec::new() }
    }

    /// Of two stages of one proof, the later has more.
    pub fn count(&self) -> usize {
        self.equalities.count() + self.unreachable.len()
    }

    /// Whether all hold. `leaves` are the machine's inputs and state in `aig`.
    pub fn hold(&self, aig: &mut Aig, leaves: &[Lit]) -> Lit {
        let Equalities { aig: own, pairs, .. } = &*self.equalities;
        let sides = own.copy_into(aig, leaves, pairs.as_flattened());
        let mut broken: Vec<Lit> = sides.chunks(2).map(|pair| aig.xor(pair[0], pair[1])).collect();
        for cube in &self.unreachable {
            let lits = cube.iter().map(|lit| leaves[lit.node() - 1] ^ lit.is_inverted());
            broken.push(aig.all(&lits.collect::<Vec<_>>()));
        }
        !aig.any(&broken)
    }
}

/// Functions of the state that are always equal.
///
/// Where one side is a flip-flop, the other *defines* it. Provers put the definition in its place, so
/// that hashing sees what SAT would have to find out: that two cores in lockstep are one.
#[derive(Clone)]
pub(super) struct Equalities {
    /// Its leaves are those of the machine.
    pub aig: Aig,
    pairs: Vec<[Lit; 2]>,
    /// Each flip-flop as a function of those that have no definition.
    pub values: Vec<Lit>,
    /// The pairs that `values` do not make equal, over the same flip-flops.
    constraints: Vec<[Lit; 2]>,
    inputs: Vec<Lit>,
}

/// One cycle in a prover, from any state that meets the definitions.
pub(super) struct Assumed {
    pub prover: Prover,
    /// The literal of each node of the equalities' graph.
    pub map: Vec<Lit>,
    /// The machine's inputs, and its state.
    pub leaves: Vec<Lit>,
}

impl Equalities {
    fn none(machine: &Machine) -> Self {
        let mut aig = Aig::default();
        let inputs = aig.leaves(machine.inputs.len());
        let values = aig.leaves(machine.state.len());
        Self { aig, pairs: Vec::new(), values, constraints: Vec::new(), inputs }
    }

    pub fn count(&self) -> usize {
        self.pairs.len()
    }

    fn leaf(&self, bit: usize) -> Lit {
        Lit::of(1 + self.inputs.len() + bit)
    }

    /// Whether a flip-flop has no definition.
    pub fn is_free(&self, bit: usize) -> bool {
        self.values[bit] == self.leaf(bit)
    }

    /// The same functions with these in the place of the flip-flops.
    pub fn with_state(&mut self, state: &[Lit], roots: &[Lit]) -> Vec<Lit> {
        let leaves = [&self.inputs, state].concat();
        self.aig.clone().copy_into(&mut self.aig, &leaves, roots)
    }

    /// Adds pairs of literals of [`aig`](Self::aig). A flip-flop to be defined stands first in its pair.
    pub fn extend(&mut self, pairs: &[[Lit; 2]]) {
        let sides = self.with_state(&self.values.clone(), pairs.as_flattened());
        for (&pair, &[left, right]) in pairs.iter().zip(sides.as_chunks().0) {
            if left != right {
                self.pairs.push(pair);
                self.constraints.push([left, right]);
            }
        }
        while self.define_some() {}
    }

    /// Turns constraints into definitions, and says whether any could be. A flip-flop that another
    /// new definition reads has to wait, so that none goes round in a circle.
    fn define_some(&mut self) -> bool {
        let first = 1 + self.inputs.len();
        let bit_of = |lit: Lit| lit.node().checked_sub(first).filter(|&b| b < self.values.len());
        let mut definitions = vec![None; self.values.len()];
        for &[left, right] in &self.constraints {
            if let Some(bit) = bit_of(left) {
                definitions[bit].get_or_insert(right ^ left.is_inverted());
            }
        }
        let is_read = self.aig.cone(definitions.iter().flatten().copied());
        let value = |(bit, definition): (usize, &Option<Lit>)| {
            definition.filter(|_| !is_read[first + bit]).unwrap_or(self.leaf(bit))
        };
        let state: Vec<Lit> = definitions.iter().enumerate().map(value).collect();
        if (0..state.len()).all(|bit| state[bit] == self.leaf(bit)) {
            return false;
        }
        let old = [&self.values, self.constraints.as_flattened()].concat();
        let new = self.with_state(&state, &old);
        let (values, sides) = new.split_at(state.len());
        self.values = values.to_vec();
        self.constraints = sides.as_chunks().0.iter().copied().filter(|[a, b]| a != b).collect();
        true
    }

    /// Puts the cones of the definitions, the constraints and some `further` literals into a prover.
    pub fn assume(&self, mut prover: Prover, further: &[Lit]) -> Assumed {
        let leaf_count = self.inputs.len() + self.values.len();
        let roots = [&self.values, self.constraints.as_flattened(), further].concat();
        let is_needed = self.aig.cone(roots);
        let mut map = vec![Lit::FALSE; is_needed.len()];
        map[1..=leaf_count].fill_with(|| prover.leaf());
        for (node, &kind) in self.aig.nodes().iter().enumerate() {
            if let (true, logic::Node::And(a, b)) = (is_needed[node], kind) {
                map[node] = prover.and(mapped(&map, a), mapped(&map, b), false);
            }
        }
        let leaves = self.inputs.iter().chain(&self.values).map(|&lit| mapped(&map, lit)).collect();
        Assumed { prover, map, leaves }
    }
}

impl Assumed {
    /// Also assumes the equalities that are no definitions.
    pub fn constrain(&mut self, equalities: &Equalities) {
        for pair in &equalities.constraints {
            let [left, right] = pair.map(|lit| mapped(&self.map, lit));
            self.prover.assume_never([left, !right]);
            self.prover.assume_never([!left, right]);
        }
    }

    /// Also assumes that the state is in none of the cubes.
    pub fn exclude(&mut self, cubes: &[Cube]) {
        for cube in cubes {
            let leaf = |lit: &Lit| self.leaves[lit.node() - 1] ^ lit.is_inverted();
            self.prover.assume_never(cube.iter().map(leaf));
        }
    }
}
