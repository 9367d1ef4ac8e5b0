//! A site's raw result: integers, which add up to the same in any order.
//!
//! The serialised form is part of stored shards and checkpoints.

use serde::{Deserialize, Serialize};

use super::{Measure, Outcome};
use crate::kernel::{BLOCK_LANES, Row};

/// Each 32 lanes of a block belong to one batch. So batches are independent and alike, and each
/// spans the whole window.
pub const BATCHES: usize = BLOCK_LANES / BATCH_LANES;
pub const BATCH_LANES: usize = 32;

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
    /// Of the latent trials, and of those with only an alarm: the ones that were given up.
    #[serde(skip_serializing_if = "is_default")]
    given_up: Option<Box<GivenUp>>,
    /// If asked for, the failures of each period of the window.
    #[serde(skip_serializing_if = "is_default")]
    pub failures_over_time: Vec<u64>,
    /// Of the trials with a wrong output: those that a scrub did not repair.
    #[serde(skip_serializing_if = "is_default")]
    persistent: Option<Box<[u32; BATCHES]>>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct GivenUp {
    latent: [u32; BATCHES],
    alarm_only: [u32; BATCHES],
}

pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Tally {
    pub fn new(numbers: usize, periods: usize) -> Self {
        Self {
            magnitudes: vec![Magnitude::default(); numbers],
            failures_over_time: vec![0; periods],
            ..Self::default()
        }
    }

    /// Whether a tally that was read from a file can be one, of the same campaign as `other`.
    pub fn is_like(&self, other: &Self) -> bool {
        let counted = [self.failure, self.caught, self.alarm_only, self.latent];
        let counted: u64 = counted.as_flattened().iter().map(|&count| u64::from(count)).sum();
        let is_part = |part: &[u32], whole: &[u32]| part.iter().zip(whole).all(|(a, b)| a <= b);
        let given_up_fits = self.given_up.as_ref().is_none_or(|given_up| {
            is_part(&given_up.latent, &self.latent)
                && is_part(&given_up.alarm_only, &self.alarm_only)
        });
        let wrong = self.batches(Measure::WrongOutput).map(|count| count as u32);
        self.magnitudes.len() == other.magnitudes.len()
            && self.persistent.as_ref().is_none_or(|persistent| is_part(&**persistent, &wrong))
            && self.failures_over_time.len() == other.failures_over_time.len()
            && self.failures_over_time.iter().all(|&count| count <= self.trials)
            && given_up_fits
            && counted <= self.trials
            && self.trials < 1 << 40
    }

    /// Masked trials are not counted: they are those that are left.
    #[inline(always)]
    fn counts_mut(&mut self, outcome: Outcome) -> Option<&mut [u32; BATCHES]> {
        match outcome {
            Outcome::Failure => Some(&mut self.failure),
            Outcome::Caught => Some(&mut self.caught),
            Outcome::AlarmOnly => Some(&mut self.alarm_only),
            Outcome::Latent => Some(&mut self.latent),
            Outcome::Masked => None,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, outcome: Outcome, trial: u64) {
        let Some(counts) = self.counts_mut(outcome) else { return };
        counts[batch_of(trial)] += 1;
        if outcome == Outcome::Failure {
            self.note_failure(trial);
        }
    }

    /// Adds so many trials of each batch. Failures also need [`note_failure`](Self::note_failure).
    pub fn add_counts(&mut self, outcome: Outcome, counts: [u32; BATCHES]) {
        let Some(sums) = self.counts_mut(outcome) else { return };
        sums.iter_mut().zip(counts).for_each(|(sum, count)| *sum += count);
    }

    #[inline(always)]
    pub fn note_failure(&mut self, trial: u64) {
        self.first_failure = Some(self.first_failure.map_or(trial, |known| known.min(trial)));
    }

    /// Notes that a trial, which was added with its outcome so far, was not followed to its end.
    pub fn add_open(&mut self, so_far: Outcome, trial: u64) {
        let GivenUp { latent, alarm_only } = &mut **self.given_up.get_or_insert_default();
        let counts = if so_far == Outcome::AlarmOnly { alarm_only } else { latent };
        counts[batch_of(trial)] += 1;
    }

    pub fn add_wrong_outputs(&mut self, latency: &Latency, magnitudes: &[Magnitude]) {
        self.latency.merge(latency);
        self.magnitudes.iter_mut().zip(magnitudes).for_each(|(sum, part)| sum.merge(part));
    }

    /// Adds other trials of the same site.
    pub fn merge(&mut self, other: &Self) {
        let add = |sum: &mut [u32; BATCHES], part: &[u32; BATCHES]| {
            sum.iter_mut().zip(part).for_each(|(sum, &part)| *sum = sum.saturating_add(part));
        };
        self.trials += other.trials;
        add(&mut self.failure, &other.failure);
        add(&mut self.caught, &other.caught);
        add(&mut self.alarm_only, &other.alarm_only);
        add(&mut self.latent, &other.latent);
        if let Some(trial) = other.first_failure {
            self.note_failure(trial);
        }
        self.add_wrong_outputs(&other.latency, &other.magnitudes);
        if let Some(part) = &other.persistent {
            add(self.persistent.get_or_insert_default(), part);
        }
        if let Some(part) = &other.given_up {
            let sum = self.given_up.get_or_insert_default();
            add(&mut sum.latent, &part.latent);
            add(&mut sum.alarm_only, &part.alarm_only);
        }
        for (sum, part) in self.failures_over_time.iter_mut().zip(&other.failures_over_time) {
            *sum += part;
        }
    }

    /// `first_trial` is that of lane 0, and starts a block.
    pub fn add_lanes(&mut self, outcome: Outcome, lanes: &Row, first_trial: u64) {
        let Some(counts) = self.counts_mut(outcome) else { return };
        let Some(first) = lanes.lanes().next() else { return };
        count_lanes(counts, lanes);
        if outcome == Outcome::Failure {
            self.note_failure(first_trial + first as u64);
        }
    }

    /// Notes that these lanes, which have a wrong output, were not repaired.
    pub fn add_persistent(&mut self, lanes: &Row) {
        if lanes.any() {
            count_lanes(self.persistent.get_or_insert_default(), lanes);
        }
    }

    /// The trials of each batch that a measure counts.
    pub fn batches(&self, measure: Measure) -> [f64; BATCHES] {
        let persistent = self.persistent.as_deref().copied().unwrap_or_default().map(f64::from);
        if measure == Measure::Persistent {
            return persistent;
        }
        if measure == Measure::Recovered {
            let wrong = self.batches(Measure::WrongOutput);
            return std::array::from_fn(|batch| wrong[batch] - persistent[batch]);
        }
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

    /// How many trials were given up before any alarm, and how many after one.
    pub fn given_up(&self) -> [u64; 2] {
        let sum = |counts: [u32; BATCHES]| counts.into_iter().map(u64::from).sum();
        self.given_up.as_ref().map_or([0; 2], |own| [sum(own.latent), sum(own.alarm_only)])
    }

    /// The trials of each batch that were given up, and that a measure could lose, or gain, if they
    /// were followed on.
    pub fn doubt(&self, measure: Measure) -> Doubt {
        let mut doubt = Doubt::default();
        let Some(given_up) = &self.given_up else { return doubt };
        let kinds = [
            (Outcome::Latent, &Outcome::ALL[..], &given_up.latent),
            (Outcome::AlarmOnly, &[Outcome::Caught][..], &given_up.alarm_only),
        ];
        for (so_far, possible, counts) in kinds {
            let is_counted = measure.counts(so_far);
            if possible.iter().any(|&outcome| measure.counts(outcome) != is_counted) {
                let side = if is_counted { &mut doubt.fewer } else { &mut doubt.more };
                side.iter_mut().zip(counts).for_each(|(sum, &count)| *sum += f64::from(count));
            }
        }
        doubt
    }
}

fn count_lanes(counts: &mut [u32; BATCHES], lanes: &Row) {
    for (index, &word) in lanes.0.iter().enumerate() {
        counts[2 * index % BATCHES] += (word as u32).count_ones();
        counts[2 * index % BATCHES + 1] += (word >> 32).count_ones();
    }
}

#[inline(always)]
pub fn batch_of(trial: u64) -> usize {
    trial as usize / BATCH_LANES % BATCHES
}

/// By how much a sum could be lower or higher, in each batch.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Doubt {
    pub fewer: [f64; BATCHES],
    pub more: [f64; BATCHES],
}

impl Doubt {
    /// Adds a multiple of another.
    pub fn add(&mut self, other: &Self, factor: f64) {
        for batch in 0..BATCHES {
            self.fewer[batch] = (self.fewer[batch] + factor * other.fewer[batch]).max(0.0);
            self.more[batch] = (self.more[batch] + factor * other.more[batch]).max(0.0);
        }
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
