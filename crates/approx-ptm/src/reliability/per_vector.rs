//! The frame of the engines that carry probabilities through the gates for each input vector:
//! lines 4, 18 and 21 of Algorithm 1.

use super::faulty::Faulty;
use super::tally::Losses;
use crate::lanes::{LANES, Lanes, ROWS, Row, Values, WORDS};
use crate::problem::{Problem, nothing_counts};
use crate::vectors::Vectors;
use crate::{Error, Tolerance};

/// These engines hold results in doubles.
pub const MOST_BITS: usize = 48;

/// The acceptable results for one vector. All are relative to AV.
#[derive(Clone, Copy, Default)]
pub struct Window {
    pub low: f64,
    pub high: f64,
    pub centre: f64,
    pub radius: f64,
}

/// The vectors of one row of a block.
pub struct VectorRow<'a> {
    /// The fault-free slots of the whole block.
    slots: &'a [Lanes],
    row: usize,
    pub windows: [Window; WORDS],
}

impl VectorRow<'_> {
    /// The fault-free levels of a slot of the program. Constants and inputs have the same numbers
    /// in the network.
    #[inline(always)]
    pub fn levels(&self, slot: usize) -> Row {
        self.slots[slot].row(self.row)
    }
}

pub fn has_short_values(problem: &Problem) -> bool {
    let tolerance = match problem.options.tolerance {
        Tolerance::Within(distance) => distance,
        _ => 0,
    };
    problem.widest_value() <= MOST_BITS && tolerance >> MOST_BITS == 0
}

/// Eq. 12, given the three losses of each vector. Each thread has a `Scratch` of its own.
pub fn mean_losses<Scratch: Default>(
    faulty: &Faulty,
    vectors: &Vectors,
    losses_of: impl Fn(&mut Scratch, &VectorRow) -> [Row; 3] + Sync,
) -> Result<[f64; 3], Error> {
    let problem = faulty.problem;
    let tolerance = faulty.acceptance.tolerance;
    let progress = &problem.options.progress;
    if tolerance != Tolerance::AllRight && !has_short_values(problem) {
        let cause = format!("this engine takes values of up to {MOST_BITS} bits");
        return Err(Error::limit(cause, "the auto engine takes wider ones"));
    }
    let parts = vectors.in_parts(progress, |blocks| {
        let mut slots = faulty.program.new_slots();
        let mut scratch = Scratch::default();
        let mut sum = Losses::default();
        for block in blocks.take_while(|_| progress.check().is_ok()) {
            let targets = faulty.load(vectors, block, &mut slots);
            faulty.program.run(&mut slots);
            let [centre, fault_free]: [Values; 2] = match tolerance {
                Tolerance::AllRight => [[0.0; LANES]; 2],
                _ => faulty.acceptance.centre_and_fault_free(faulty.program.inputs_mut(&mut slots)),
            };
            for row in 0..ROWS {
                let weights = &targets.weights[row * WORDS..][..WORDS];
                if weights.iter().all(|&weight| weight == 0.0) {
                    continue;
                }
                let windows = std::array::from_fn(|word| {
                    let lane = row * WORDS + word;
                    let centre = centre[lane] - fault_free[lane];
                    let radius = targets.radius[lane];
                    let (low, high) = match tolerance {
                        Tolerance::Threshold => (centre.min(0.0), centre.max(0.0)),
                        _ => (centre - radius, centre + radius),
                    };
                    Window { low, high, centre, radius }
                });
                let losses = losses_of(&mut scratch, &VectorRow { slots: &slots, row, windows });
                for (word, &weight) in weights.iter().enumerate() {
                    sum += Losses { weight, lost: [0, 1, 2].map(|at| weight * losses[at][word]) };
                }
            }
        }
        sum
    })?;
    Losses::sum(parts).means().ok_or_else(nothing_counts)
}

/// What a 1 in each bit of the result is worth.
pub fn bit_values(problem: &Problem) -> Vec<f64> {
    let width = problem.network.outputs.len();
    let sign = |bit| if problem.is_result_signed() && bit + 1 == width { -1.0 } else { 1.0 };
    (0..width).map(|bit| sign(bit) * crate::lanes::power_of_two(bit)).collect()
}
