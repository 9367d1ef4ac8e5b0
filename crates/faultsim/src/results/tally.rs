//! A site's raw result: integers, which add up to the same in any order.
//!
//! The serialised form is part of stored shards and checkpoints.

use serde::{Deserialize, Serialize};

use super::{Measure, Outcome};
use crate::kernel::{BLOCK_LANES, Row};

/// Each 32 lanes of a block belong to one batch. So batches are independent and alike, and each
/// spans the whole window.
pub const BATCHES: usize = BLOCK_LANES / BATCH_LANES;
const BATCH_LANES: usize = 32;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Tally {
    pub trials: u64,
    #[serde(skip_serializing_if = "is_default")]
    failure: [u32; BATCHES],
    #[serde(skip_serializing_if = "is_default")]
    caught: [u32; BATCHES],
    #[serde(skip_serializing_if = "is_default")]
    alarm_only: [u32; BATCHES],
    #[serde(skip_serializing_if = "is_default")]
    latent: [u32; BATCHES],
    #[serde(skip_serializing_if = "is_default")]
    pub first_failure: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub latency: Latency,
    #[serde(skip_serializing_if = "is_default")]
    pub magnitudes: Vec<Magnitude>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Tally {
    pub fn new(numbers: usize) -> Self {
        Self { magnitudes: vec![Magnitude::default(); numbers], ..Self::default() }
    }

    /// Whether a tally that was read from a file can be one.
    pub fn is_sound(&self, numbers: usize) -> bool {
        let counted = [self.failure, self.caught, self.alarm_only, self.latent];
        let counted: u64 = counted.as_flattened().iter().map(|&count| u64::from(count)).sum();
        self.magnitudes.len() == numbers && counted <= self.trials && self.trials < 1 << 40
    }

    pub fn add_lanes(&mut self, outcome: Outcome, lanes: &Row, first_trial: u64) {
        let counts = match outcome {
            Outcome::Failure => &mut self.failure,
            Outcome::Caught => &mut self.caught,
            Outcome::AlarmOnly => &mut self.alarm_only,
            Outcome::Latent => &mut self.latent,
            Outcome::Masked => return,
        };
        let Some(first) = lanes.lanes().next() else { return };
        for (index, &word) in lanes.0.iter().enumerate() {
            counts[2 * index % BATCHES] += (word as u32).count_ones();
            counts[2 * index % BATCHES + 1] += (word >> 32).count_ones();
        }
        if outcome == Outcome::Failure {
            let trial = first_trial + first as u64;
            self.first_failure = Some(self.first_failure.map_or(trial, |known| known.min(trial)));
        }
    }

    /// The trials of each batch that a measure counts.
    pub fn batches(&self, measure: Measure) -> [f64; BATCHES] {
        let counted = [
            (Outcome::Failure, &self.failure),
            (Outcome::Caught, &self.caught),
            (Outcome::AlarmOnly, &self.alarm_only),
            (Outcome::Latent, &self.latent),
        ];
        // Masked trials are those that are left.
        let is_rest = measure.counts(Outcome::Masked);
        let mut sums = [0.0; BATCHES];
        for (_, counts) in counted.iter().filter(|(outcome, _)| measure.counts(*outcome) != is_rest)
        {
            sums.iter_mut().zip(*counts).for_each(|(sum, &count)| *sum += f64::from(count));
        }
        sums.map(|sum| if is_rest { self.trials as f64 / BATCHES as f64 - sum } else { sum })
    }

    pub fn count(&self, measure: Measure) -> u64 {
        self.batches(measure).iter().sum::<f64>() as u64
    }
}

/// Over the trials with a wrong output: the cycles from the injection to the first one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Latency {
    pub sum: u64,
    pub squares: u64,
}

impl Latency {
    #[inline(always)]
    pub fn add(&mut self, cycles: u64, trials: u64) {
        self.merge(&Self {
            sum: cycles * trials,
            squares: (cycles * cycles).saturating_mul(trials),
        });
    }

    #[inline(always)]
    pub fn merge(&mut self, other: &Self) {
        self.sum = self.sum.saturating_add(other.sum);
        self.squares = self.squares.saturating_add(other.squares);
    }
}

/// The absolute errors of one number. Their upper and lower 32 bits are summed apart, so that the
/// sums fit JSON's integers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Magnitude {
    upper: [u64; BATCHES],
    lower: [u64; BATCHES],
    pub worst: u64,
}

impl Magnitude {
    pub fn add(&mut self, lane: usize, error: u64) {
        self.upper[lane / BATCH_LANES % BATCHES] += error >> 32;
        self.lower[lane / BATCH_LANES % BATCHES] += error & u64::from(u32::MAX);
        self.worst = self.worst.max(error);
    }

    pub fn merge(&mut self, other: &Self) {
        for batch in 0..BATCHES {
            self.upper[batch] = self.upper[batch].saturating_add(other.upper[batch]);
            self.lower[batch] = self.lower[batch].saturating_add(other.lower[batch]);
        }
        self.worst = self.worst.max(other.worst);
    }

    pub fn batches(&self) -> [f64; BATCHES] {
        std::array::from_fn(|b| self.upper[b] as f64 * (1_u64 << 32) as f64 + self.lower[b] as f64)
    }
}
