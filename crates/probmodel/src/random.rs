use crate::Probability;

/// The seed of every analysis unless the user gives another.
pub const DEFAULT_SEED: u64 = 1;

/// 2^64 over the golden ratio: its multiples spread most evenly.
const WEYL_STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// Random bits that are a function of a key and a counter, and have no state.
///
/// Work can be split among threads, vector lanes or machines in any way and still draws the same
/// bits. The bits for a seed are the same in every release. They are not fit for cryptography.
///
/// ```
/// use probmodel::Stream;
///
/// let (cycle, input, block) = (7, 2, 100);
/// let bits = Stream::new(1).child(cycle).child(input).word(block);
/// assert_eq!(bits, Stream::new(1).child(7).child(2).word(100));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream {
    key: u64,
}

impl Stream {
    /// The root stream of a seed.
    pub fn new(seed: u64) -> Self {
        Self { key: mix(seed ^ WEYL_STEP) }
    }

    /// An independent stream for each `index`.
    #[inline]
    #[must_use]
    pub fn child(self, index: u64) -> Self {
        Self { key: mix(self.word(index) ^ self.key.rotate_left(32)) }
    }

    /// 64 fair bits: the SplitMix64 sequence that starts at the key.
    #[inline]
    pub fn word(self, counter: u64) -> u64 {
        mix(self.key.wrapping_add(counter.wrapping_mul(WEYL_STEP)))
    }

    /// 64 independent bits, each 1 with exactly the probability `p`. For one half they are those
    /// of [`word`](Self::word).
    #[inline]
    pub fn biased_word(self, counter: u64, p: Probability) -> u64 {
        if p == Probability::ONE {
            return !0;
        }
        // Each bit compares a uniform number with p, one binary digit at a time.
        let mut ones = 0;
        let mut undecided = !0_u64;
        let mut rest = p.get();
        let mut digits = self;
        while rest > 0.0 && undecided != 0 {
            let low_digit = digits.word(counter);
            rest *= 2.0;
            if rest >= 1.0 {
                rest -= 1.0;
                ones |= undecided & low_digit;
                undecided &= !low_digit;
            } else {
                undecided &= low_digit;
            }
            digits.key = mix(!digits.key);
        }
        ones
    }

    /// The stream's words in order, for code that draws one number after another.
    pub fn draws(self) -> Draws {
        Draws { stream: self, counter: 0 }
    }
}

/// Successive numbers from a [`Stream`].
#[derive(Clone, Debug)]
pub struct Draws {
    stream: Stream,
    counter: u64,
}

impl Draws {
    /// 64 fair bits.
    #[inline]
    pub fn word(&mut self) -> u64 {
        self.counter += 1;
        self.stream.word(self.counter - 1)
    }

    /// Uniform from 0 to `bound` - 1, with a bias under `bound` / 2^64. A bound of 0 gives 0.
    #[inline]
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.word()) * u128::from(bound)) >> 64) as u64
    }

    /// Uniform from 0 up to, but not including, 1.
    #[inline]
    pub fn unit(&mut self) -> f64 {
        (self.word() >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// True with probability `p`.
    #[inline]
    pub fn chance(&mut self, p: Probability) -> bool {
        self.unit() < p.get()
    }

    /// The number of misses before the next hit, among trials that each hit with probability `p`.
    /// It saturates at `u64::MAX`, which is also the answer for a probability of 0.
    pub fn misses_before_hit(&mut self, p: Probability) -> u64 {
        if p == Probability::ZERO {
            return u64::MAX;
        }
        (libm::log1p(-self.unit()) / libm::log1p(-p.get())) as u64
    }
}

#[inline]
fn mix(mut x: u64) -> u64 {
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_rate(ones: impl Iterator<Item = u64>, p: f64) {
        let (hits, bits) = ones.fold((0, 0), |(h, b), word| (h + word.count_ones(), b + 64));
        let (hits, bits) = (f64::from(hits), f64::from(bits));
        assert!((hits - p * bits).abs() <= 4.0 * (p * (1.0 - p) * bits).sqrt(), "{hits} at {p}");
    }

    #[test]
    fn words_are_the_published_splitmix64_sequence() {
        assert_eq!(Stream { key: 1_234_567 }.word(1), 6_457_827_717_110_365_317);
    }

    #[test]
    fn biased_bits_have_their_rate() {
        let stream = Stream::new(3);
        for p in [0.0, 1e-4, 0.1, 0.5, 0.75, 0.999, 1.0] {
            let bias = Probability::new(p).unwrap();
            assert_rate((0..20_000).map(|i| stream.biased_word(i, bias)), p);
        }
        assert_eq!(stream.biased_word(9, Probability::HALF), stream.word(9));
    }

    #[test]
    fn neighbouring_streams_are_independent() {
        let root = Stream::new(0);
        assert_rate((0..20_000).map(|i| root.child(i).word(0) & root.child(i + 1).word(0)), 0.25);
        assert_rate((1..20_000).map(|i| root.child(i).word(0) ^ root.child(0).word(i)), 0.5);
    }

    #[test]
    fn gaps_between_hits_have_the_geometric_mean() {
        let mut draws = Stream::new(5).draws();
        let p = Probability::new(0.2).unwrap();
        let total: u64 = (0..100_000).map(|_| draws.misses_before_hit(p)).sum();
        assert!((total as f64 / 1e5 - 4.0).abs() < 0.06);
        assert_eq!(draws.misses_before_hit(Probability::ONE), 0);
    }
}
