//! Inputs for 64 runs at once, which can be had again for any cycle.

use std::sync::Arc;

use logic::everywhere;
use probmodel::{Draws, Stream};

/// The inputs of 64 runs.
#[derive(Debug)]
pub(super) enum Stimulus {
    Random(Random),
    /// All runs follow these rows of a waveform.
    Recorded(Arc<[Vec<bool>]>),
}

impl Stimulus {
    /// Each input's values in the 64 runs.
    pub fn words(&self, cycle: u64) -> Vec<u64> {
        match self {
            Self::Random(random) => random.words(cycle).collect(),
            Self::Recorded(rows) => {
                rows[cycle as usize].iter().map(|&bit| everywhere(bit)).collect()
            }
        }
    }
}

/// Each input of each run has a level that it keeps for a period. Some inputs stay at it, so
/// that counters can run out, and the others stray from it now and then.
#[derive(Debug)]
pub(super) struct Random {
    stream: Stream,
    inputs: Vec<Input>,
    style: Style,
}

#[derive(Debug)]
struct Input {
    /// The levels to start from.
    base: u64,
    is_held: bool,
    /// What [`Style::settle`] gives for the first period, which is the only one of a long run.
    first: [u64; 2],
}

/// Each rarity `r` stands for a probability of 2^-r.
#[derive(Clone, Copy, Debug)]
pub(super) struct Style {
    /// The cycles after which levels are drawn anew.
    period: u64,
    /// Of a level that differs from the base.
    change: u64,
    /// Of an input that may stray.
    loose: u64,
    /// Of a cycle in which it does.
    stray: u64,
}

impl Style {
    /// Every input is a fair coin.
    pub const FAIR: Self = Self { period: u64::MAX, change: 1, loose: 0, stray: 1 };

    /// Extreme biases that drift.
    pub fn drifting(draws: &mut Draws) -> Self {
        Self {
            period: 2 << draws.below(8),
            change: 1 + draws.below(4),
            loose: draws.below(3),
            stray: 1 + draws.below(5),
        }
    }

    /// Most inputs never change.
    pub fn holding(draws: &mut Draws) -> Self {
        Self {
            period: u64::MAX,
            change: [1, 1, 3, 5][draws.below(4) as usize],
            loose: 1 + draws.below(5),
            stray: [1, 1, 3, 7][draws.below(4) as usize],
        }
    }

    /// For one period: the runs in which an input's level is not the base, and those where it may stray.
    fn settle(self, period: Stream, input: u64) -> [u64; 2] {
        [rare(period.child(0), input, self.change), rare(period.child(1), input, self.loose)]
    }
}

fn rare(stream: Stream, input: u64, rarity: u64) -> u64 {
    (0..rarity).fold(!0, |all, draw| all & stream.word(8 * input + draw))
}

impl Random {
    pub fn new(stream: Stream, style: Style, base: Vec<u64>, held: &[Option<bool>]) -> Self {
        let input = |(index, (base, held)): (u64, (u64, &Option<bool>))| Input {
            base: held.map_or(base, everywhere),
            is_held: held.is_some(),
            first: style.settle(stream.child(0), index),
        };
        Self { stream, inputs: (0..).zip(base.into_iter().zip(held)).map(input).collect(), style }
    }

    fn words(&self, cycle: u64) -> impl Iterator<Item = u64> {
        let is_first = cycle < self.style.period;
        let period = self.stream.child(cycle / self.style.period);
        let now = period.child(2).child(cycle);
        (0..).zip(&self.inputs).map(move |(index, input)| {
            let [changed, loose] =
                if is_first { input.first } else { self.style.settle(period, index) };
            let strays = loose & rare(now, index, self.style.stray);
            if input.is_held { input.base } else { input.base ^ changed ^ strays }
        })
    }
}

/// The runs that one word holds.
pub(super) const LANES: usize = 64;

pub(super) fn in_lane(word: u64, lane: u32) -> bool {
    word >> lane & 1 == 1
}

/// The lanes in which a word is 1.
pub(super) fn lanes_of(mut word: u64) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let lane = (word != 0).then(|| word.trailing_zeros())?;
        word &= word - 1;
        Some(lane)
    })
}
