//! The linear systems of a set of states that the chain is certain to leave.

use faer::Mat;
use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet};
use rustc_hash::FxHashMap;

use super::{Chain, Unsolved};

/// Up to this size, states are eliminated without subtraction, which no conditioning can harm.
const DENSE_STATES: usize = 600;
/// Past this size, the fill of a sparse factorisation may exhaust memory.
pub(super) const SPARSE_STATES: usize = 150_000;
/// The error that a sparse solution may have, relative to its norm.
const TOLERANCE: f64 = 1e-10;

/// With Q the transitions inside the set, which system to solve.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unknown {
    /// x = Q x + b: the expected sum of b until the set is left.
    Values,
    /// x = x Q + b: the expected visits, when b enters.
    Visits,
}

/// I − Q, with a diagonal that is summed from what leaves each state and so keeps its digits.
struct System {
    moves: Vec<(usize, usize, f64)>,
    exits: Vec<f64>,
}

impl Chain {
    /// Solves for one number for each of `states`; `known` is b, in the same order.
    pub(super) fn solve<E: From<Unsolved>>(
        &self,
        states: &[usize],
        unknown: Unknown,
        known: Vec<f64>,
        spend: &mut impl FnMut(u64) -> Result<(), E>,
    ) -> Result<Vec<f64>, E> {
        let size = states.len();
        let unsolved = Unsolved { states: size };
        if size > SPARSE_STATES {
            return Err(unsolved.into());
        }
        let places: FxHashMap<usize, usize> = states.iter().copied().zip(0..).collect();
        let mut system = System { moves: Vec::new(), exits: vec![0.0; size] };
        for (from, &state) in states.iter().enumerate() {
            for (target, p) in self.row(state).filter(|&(target, _)| target != state) {
                match places.get(&target) {
                    Some(&to) => system.moves.push((from, to, p)),
                    None => system.exits[from] += p,
                }
            }
        }
        // The fill is not known beforehand; this is typical of the chains of circuits.
        spend(((size + system.moves.len()) * size.isqrt()) as u64)?;
        let solution = match size {
            ..=DENSE_STATES => Some(system.eliminate(unknown, known)),
            _ => system.factorise(unknown, &known),
        };
        Ok(solution.filter(|x| x.iter().all(|x| x.is_finite())).ok_or(unsolved)?)
    }
}

impl System {
    /// Gaussian elimination after Grassmann, Taksar and Heyman.
    fn eliminate(mut self, unknown: Unknown, mut x: Vec<f64>) -> Vec<f64> {
        let size = x.len();
        let mut q = vec![vec![0.0; size]; size];
        self.moves.iter().for_each(|&(from, to, p)| q[from][to] = p);
        let mut pivots = vec![0.0; size];
        for k in 0..size {
            let (done, rest) = q.split_at_mut(k + 1);
            let onward = &done[k][k + 1..];
            pivots[k] = self.exits[k] + onward.iter().sum::<f64>();
            for (row, i) in rest.iter_mut().zip(k + 1..).filter(|(row, _)| row[k] > 0.0) {
                let share = row[k] / pivots[k];
                row[k + 1..].iter_mut().zip(onward).for_each(|(p, via)| *p += share * via);
                self.exits[i] += share * self.exits[k];
            }
        }
        let at = |i: usize, j: usize| if unknown == Unknown::Values { q[i][j] } else { q[j][i] };
        for i in 0..size {
            x[i] += (0..i).map(|k| at(i, k) * x[k] / pivots[k]).sum::<f64>();
        }
        for i in (0..size).rev() {
            x[i] = (x[i] + (i + 1..size).map(|k| at(i, k) * x[k]).sum::<f64>()) / pivots[i];
        }
        x
    }

    /// Sparse LU. The error is at most the residual times the longest expected stay in the set.
    fn factorise(&self, unknown: Unknown, known: &[f64]) -> Option<Vec<f64>> {
        let size = known.len();
        let mut diagonal = self.exits.clone();
        self.moves.iter().for_each(|&(from, _, p)| diagonal[from] += p);
        let entries: Vec<_> = (self.moves.iter().map(|&(from, to, p)| Triplet::new(from, to, -p)))
            .chain(diagonal.iter().enumerate().map(|(i, &d)| Triplet::new(i, i, d)))
            .collect();
        let matrix =
            SparseColMat::<usize, f64>::try_new_from_triplets(size, size, &entries).ok()?;
        let lu = matrix.sp_lu().ok()?;
        let stays = lu.solve(Mat::<f64>::from_fn(size, 1, |_, _| 1.0));
        let right = Mat::<f64>::from_fn(size, 1, |i, _| known[i]);
        let x =
            if unknown == Unknown::Values { lu.solve(right) } else { lu.solve_transpose(right) };
        let x: Vec<f64> = (0..size).map(|i| x[(i, 0)].max(0.0)).collect();

        let mut residual: Vec<f64> = (0..size).map(|i| known[i] - diagonal[i] * x[i]).collect();
        for &(from, to, p) in &self.moves {
            let (row, column) = if unknown == Unknown::Values { (from, to) } else { (to, from) };
            residual[row] += p * x[column];
        }
        let norm = |vector: &[f64]| match unknown {
            Unknown::Values => vector.iter().fold(0.0, |most: f64, v| most.max(v.abs())),
            Unknown::Visits => vector.iter().map(|v| v.abs()).sum(),
        };
        let slack = norm(&residual).max(f64::EPSILON * norm(&x));
        let allowed = TOLERANCE * norm(&x);
        (0..size).all(|i| stays[(i, 0)] > 0.5 && stays[(i, 0)] * slack <= allowed).then_some(x)
    }
}
