//! Input vectors in blocks of lanes, with their weights, and the sharing of blocks among threads.

use std::array;
use std::cmp::Reverse;
use std::ops::Range;

use base::{Cancelled, Progress};
use probmodel::{Probability, Stream};
use rayon::prelude::*;

use crate::lanes::{LANES, Lanes, Values, WORDS};

/// So many inputs vary within a block of a listing, and the others from block to block.
const LANE_BITS: usize = LANES.ilog2() as usize;
const MOST_PARTS: u64 = 256;

pub enum Distribution {
    /// The probability that each input is 1.
    Independent(Vec<Probability>),
    /// Sorted.
    Recorded(Vec<Vec<bool>>),
}

pub enum Vectors<'a> {
    Listed(Box<Listing>),
    /// Each different row, with how often it occurs.
    Recorded(Vec<(&'a [bool], f64)>),
    Sampled {
        distribution: &'a Distribution,
        stream: Stream,
        blocks: u64,
    },
}

/// Every vector that can occur. Weights are scaled so that uniform ones are 1, and sums exact.
#[derive(Clone)]
pub struct Listing {
    /// Each input in block 0.
    pub first: Vec<Lanes>,
    pub first_weights: Values,
    /// The inputs that count the blocks, with their biases.
    slow: Vec<(usize, f64)>,
}

impl Listing {
    /// Those that change from block to block, the fastest first.
    pub fn slow_inputs(&self) -> Vec<usize> {
        self.slow.iter().map(|slow| slow.0).collect()
    }

    /// Sets the first `count` of the slow inputs.
    pub fn set_slow(&self, block: u64, count: usize, inputs: &mut [Lanes]) {
        for (bit, &(input, _)) in self.slow.iter().enumerate().take(count) {
            inputs[input] = Lanes::all((block >> bit) & 1 == 1);
        }
    }

    /// The weight of the slow inputs.
    pub fn factor(&self, block: u64) -> f64 {
        let biased = self.slow.iter().enumerate().filter(|(_, slow)| slow.1 != 0.5);
        biased.map(|(bit, slow)| weight(slow.1, (block >> bit) & 1 == 1)).product()
    }

    #[inline(always)]
    pub fn weight_beside_lane_0(&self, lane: usize) -> f64 {
        self.first_weights[lane] / self.first_weights[0]
    }
}

fn weight(bias: f64, level: bool) -> f64 {
    2.0 * if level { bias } else { 1.0 - bias }
}

impl Distribution {
    /// All vectors, if there are at most 2^`bits`.
    pub fn listed(&self, bits: usize) -> Option<Vectors<'_>> {
        match self {
            Self::Recorded(rows) => {
                let runs = rows.chunk_by(|a, b| a == b).map(|run| (&run[0][..], run.len() as f64));
                let runs: Vec<_> = runs.collect();
                (runs.len() as u64 <= 1 << bits).then_some(Vectors::Recorded(runs))
            }
            Self::Independent(_) => Some(Vectors::Listed(Box::new(self.listing(bits, |_| 0)?))),
        }
    }

    /// The same for independent inputs. Those of the highest `cost` vary within a block, and of the
    /// others, the cheaper change more often.
    pub fn listing(&self, bits: usize, cost: impl Fn(usize) -> usize) -> Option<Listing> {
        let Self::Independent(biases) = self else { return None };
        let biases = || biases.iter().map(|bias| bias.get());
        let mut free: Vec<_> = biases().enumerate().collect();
        free.retain(|&(_, bias)| 0.0 < bias && bias < 1.0);
        if free.len() > bits {
            return None;
        }
        free.sort_by_cached_key(|&(input, _)| Reverse(cost(input)));
        let mut slow = free.split_off(free.len().min(LANE_BITS));
        slow.reverse();
        let mut first: Vec<_> = biases().map(|bias| Lanes::all(bias == 1.0)).collect();
        let mut first_weights: Values = array::from_fn(|lane| f64::from(lane >> free.len() == 0));
        for (bit, &(input, bias)) in free.iter().enumerate() {
            first[input] = Lanes::from_fn(|lane| (lane >> bit) & 1 == 1);
            for (lane, lane_weight) in first_weights.iter_mut().enumerate() {
                *lane_weight *= weight(bias, first[input].get(lane));
            }
        }
        Some(Listing { first, first_weights, slow })
    }

    /// At least `samples` independent vectors.
    pub fn sampled(&self, samples: u64, stream: Stream) -> Vectors<'_> {
        let blocks = samples.div_ceil(LANES as u64).max(2);
        Vectors::Sampled { distribution: self, stream, blocks }
    }
}

impl Vectors<'_> {
    pub fn blocks(&self) -> u64 {
        match self {
            Self::Listed(listing) => 1 << listing.slow.len(),
            Self::Recorded(rows) => rows.len().div_ceil(LANES) as u64,
            Self::Sampled { blocks, .. } => *blocks,
        }
    }

    /// The lanes that are in use.
    pub fn count(&self) -> f64 {
        match self {
            Self::Listed(listing) => {
                let lanes = listing.first_weights.iter().filter(|&&weight| weight > 0.0).count();
                lanes as f64 * self.blocks() as f64
            }
            Self::Recorded(rows) => rows.len() as f64,
            Self::Sampled { blocks, .. } => *blocks as f64 * LANES as f64,
        }
    }

    pub fn is_sampled(&self) -> bool {
        matches!(self, Self::Sampled { .. })
    }

    /// Sets the inputs of a block, and returns the weights of its lanes.
    pub fn load(&self, block: u64, inputs: &mut [Lanes]) -> Values {
        match self {
            Self::Listed(listing) => {
                inputs.copy_from_slice(&listing.first);
                listing.set_slow(block, usize::MAX, inputs);
                let factor = listing.factor(block);
                listing.first_weights.map(|weight| weight * factor)
            }
            Self::Recorded(rows) => {
                let rows = &rows[block as usize * LANES..];
                load_rows(rows.iter().map(|row| row.0), inputs);
                array::from_fn(|lane| rows.get(lane).map_or(0.0, |row| row.1))
            }
            Self::Sampled { distribution: Distribution::Independent(biases), stream, .. } => {
                for (index, (input, &bias)) in inputs.iter_mut().zip(biases).enumerate() {
                    let stream = stream.child(index as u64);
                    let first = block * WORDS as u64;
                    input.0 = array::from_fn(|word| stream.biased_word(first + word as u64, bias));
                }
                [1.0; LANES]
            }
            Self::Sampled { distribution: Distribution::Recorded(rows), stream, .. } => {
                let mut draws = stream.child(block).draws();
                let draw = || rows[draws.below(rows.len() as u64) as usize].as_slice();
                load_rows(std::iter::repeat_with(draw), inputs);
                [1.0; LANES]
            }
        }
    }

    /// The result of `work` on each run of blocks. The runs do not depend on the number of
    /// threads, and so neither does the rounding of a sum over them.
    pub fn in_parts<T: Send>(
        &self,
        progress: &Progress,
        work: impl Fn(Range<u64>) -> T + Sync,
    ) -> Result<Vec<T>, Cancelled> {
        let blocks = self.blocks();
        let parts = blocks.min(MOST_PARTS);
        progress.start(parts);
        let part = |part: u64| {
            progress.check()?;
            let result = work(part * blocks / parts..(part + 1) * blocks / parts);
            progress.advance(1).map(|()| result)
        };
        (0..parts).into_par_iter().map(part).collect()
    }
}

fn load_rows<'a>(rows: impl Iterator<Item = &'a [bool]>, inputs: &mut [Lanes]) {
    inputs.fill(Lanes::ZEROS);
    for (lane, row) in rows.take(LANES).enumerate() {
        let ones = inputs.iter_mut().zip(row).filter(|(_, level)| **level);
        ones.for_each(|(input, _)| input.flip(lane));
    }
}
