//! The fast analysis of section 5.2.

use serde::{Deserialize, Serialize};

use crate::faults::Model;
use crate::input::FIRST_MARK;
use crate::scan::{Piece, Point, Scanned, Scanner};
use crate::{ErrorModel, Machine, Synchronisation};

/// A Markov chain of two states, right and wrong, that stands in for a machine. It is approximate,
/// and takes transition errors to be uniform.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DualState {
    /// α, β and γ.
    pub synchronisation: Synchronisation,
    /// P₁ to P₆, the probabilities of the tolerance cases T1 to T6 (Figs. 6 and 11). T2 and T5 are
    /// given a right state, the others given a wrong one.
    pub tolerance_cases: [f64; 6],
    /// 1 − P_T: the probability that a step leaves the right state.
    pub failure: f64,
    /// P_F: the probability that a step returns to it.
    pub recovery: f64,
}

impl DualState {
    /// Eqs. 12 to 18. The paper's Eqs. 15 and 16 swap α and β.
    pub fn new(machine: &Machine, errors: &ErrorModel, synchronisation: Synchronisation) -> Self {
        let Synchronisation { alpha, beta, gamma, .. } = synchronisation;
        let others = (machine.state_count() - 1) as f64;
        let read = errors.read.get();
        let transition = if others > 0.0 { errors.transition.get() } else { 0.0 };
        let (p00, p10) = ((1.0 - read) * (1.0 - transition), read * (1.0 - transition));
        let (p01, p11) = ((1.0 - read) * transition, read * transition);
        let lands_right = |missed: f64| (1.0 - missed) / others.max(1.0);
        let cases = [
            p00 * alpha,
            p10 * beta,
            p10 * gamma,
            p01 * lands_right(alpha),
            p11 * lands_right(beta),
            p11 * lands_right(gamma),
        ];
        Self {
            synchronisation,
            tolerance_cases: cases,
            failure: p10 * (1.0 - beta) + p01 + (p11 - cases[4]),
            recovery: cases[0] + cases[2] + cases[3] + cases[5],
        }
    }

    /// 1 − R(n), in the closed form of Eq. 20.
    pub fn error_after(&self, steps: u64) -> f64 {
        let mixing = self.failure + self.recovery;
        let steps = steps as f64;
        let settled = if mixing < 1.0 {
            -(steps * (-mixing).ln_1p()).exp_m1()
        } else {
            1.0 - (1.0 - mixing).powf(steps)
        };
        self.error_limit() * settled
    }

    /// One minus the limit of R(n) (Eq. 21).
    pub fn error_limit(&self) -> f64 {
        if self.failure == 0.0 { 0.0 } else { self.failure / (self.failure + self.recovery) }
    }
}

/// Follows the fault-free run for its hits, and Eq. 19 beside it.
pub(crate) struct DualScanner<'a> {
    model: &'a Model,
    dual: &'a DualState,
    right: u32,
    error: f64,
}

impl<'a> DualScanner<'a> {
    pub fn new(model: &'a Model, dual: &'a DualState, mark: u16) -> Self {
        Self { model, dual, right: model.after_mark(mark), error: 0.0 }
    }
}

impl Scanner for DualScanner<'_> {
    fn scan(&mut self, piece: &Piece, points: &mut [Point]) -> Scanned {
        let DualState { failure, recovery, synchronisation, .. } = *self.dual;
        let shares = [synchronisation.false_hit_share, synchronisation.missed_hit_share];
        let mut right = self.right;
        let mut error = self.error;
        for ((code, is_last), point) in piece.with_ends().zip(points) {
            if code >= FIRST_MARK {
                right = self.model.after_mark(code);
                error = 0.0;
                continue;
            }
            right = self.model.table.next(right, code);
            error = failure + error * (1.0 - failure - recovery);
            let is_hit = self.model.accepts[right as usize][usize::from(is_last)];
            *point = Point::new(error, error * shares[usize::from(is_hit)], is_hit);
        }
        self.right = right;
        self.error = error;
        Scanned::default()
    }
}
