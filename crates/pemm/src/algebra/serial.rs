//! Exact probabilities for operators that pass at most a carry from one bit to the next.
//!
//! A walk over the bits, whose state is the right and the wrong carry, covers all 2^64 operands.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Sub,
    And,
    Or,
    Xor,
}

impl Operator {
    /// The result bit and the carry or borrow.
    fn step(self, a: u64, b: u64, carry: u64) -> (u64, u64) {
        match self {
            Self::Add => (a ^ b ^ carry, (a + b + carry) >> 1),
            Self::Sub => (a ^ b ^ carry, u64::from(a < b + carry)),
            Self::And => (a & b, 0),
            Self::Or => (a | b, 0),
            Self::Xor => (a ^ b, 0),
        }
    }

    /// The probability that inverting `flips` in uniform operands changes a bit of `watched`.
    pub fn passes(self, flips: [u64; 2], watched: u64) -> f64 {
        // By right and wrong carry: the probability that no watched bit has differed yet.
        let mut unseen = [1.0, 0.0, 0.0, 0.0];
        let mut seen = 0.0;
        for bit in 0..64 - watched.leading_zeros() {
            let [flip_a, flip_b] = flips.map(|flips| flips >> bit & 1);
            let mut next = [0.0; 4];
            for (carries, share) in (0..4_u64).zip(unseen).filter(|&(_, share)| share > 0.0) {
                for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                    let right = self.step(a, b, carries >> 1);
                    let wrong = self.step(a ^ flip_a, b ^ flip_b, carries & 1);
                    if (right.0 ^ wrong.0) & (watched >> bit) == 1 {
                        seen += share / 4.0;
                    } else {
                        next[(right.1 << 1 | wrong.1) as usize] += share / 4.0;
                    }
                }
            }
            unseen = next;
        }
        seen
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_walk_equals_brute_force_on_four_bits() {
        type Function = fn(u64, u64) -> u64;
        let operators: [(Operator, Function); 5] = [
            (Operator::Add, |a, b| a + b),
            (Operator::Sub, u64::wrapping_sub),
            (Operator::And, |a, b| a & b),
            (Operator::Or, |a, b| a | b),
            (Operator::Xor, |a, b| a ^ b),
        ];
        for (operator, f) in operators {
            for case in 0..4096 {
                let flip_a = case & 15;
                let flip_b = case >> 4 & 15;
                let watched = case >> 8;
                let differs = |(a, b): (u64, u64)| (f(a, b) ^ f(a ^ flip_a, b ^ flip_b)) & watched;
                let count = (0..256).filter(|v| differs((v & 15, v >> 4)) != 0).count();
                assert_eq!(operator.passes([flip_a, flip_b], watched), count as f64 / 256.0);
            }
        }
    }
}
