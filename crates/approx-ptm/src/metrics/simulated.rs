//! Metrics from bit-parallel simulation of the circuit beside its reference.

use super::sums::{Part, Sums, statistics};
use super::{COUNTS, ERROR, IS_BELOW, MAGNITUDE, Statistics, error_program};
use crate::Error;
use crate::lanes::{LANES, Lanes, Values, values, vectorised};
use crate::problem::Problem;
use crate::vectors::Vectors;

/// So many sums run side by side, since the compiler may not reorder one sum to vectorise it.
const SIDE: usize = 128;

/// The fields of [`Sums`] in their order, and then the worst relative error.
struct Tally([[f64; SIDE]; 8]);

impl Tally {
    /// Adds a block, and says whether it has an error over `worst`.
    fn add(
        &mut self,
        errors: &Values,
        magnitudes: &Values,
        weights: &Values,
        weights_above: &Values,
        worst: f64,
    ) -> bool {
        vectorised(
            #[inline(always)]
            || {
                let sums = &mut self.0;
                let mut worse = 0_u64;
                for group in 0..LANES / SIDE {
                    for (side, lane) in (0..SIDE).map(|side| (side, group * SIDE + side)) {
                        let error = errors[lane];
                        let magnitude = magnitudes[lane];
                        let weight = weights[lane];
                        let nonzero = if magnitude > 0.0 { weight } else { 0.0 };
                        let divisor = if magnitude > 1.0 { magnitude } else { 1.0 };
                        sums[0][side] += weight;
                        sums[1][side] += weight * error;
                        sums[2][side] += weight * error * error;
                        sums[3][side] += if error > 0.0 { weight } else { 0.0 };
                        let relative = if nonzero > 0.0 { error / divisor } else { 0.0 };
                        sums[4][side] += weight * relative;
                        sums[5][side] += nonzero;
                        sums[6][side] += (2.0 * weights_above[lane] - weight) * error;
                        sums[7][side] =
                            if relative > sums[7][side] { relative } else { sums[7][side] };
                        worse |= u64::from((error > worst) & (weight > 0.0));
                    }
                }
                worse != 0
            },
        )
    }

    fn sums(&self) -> Sums {
        let [weight, absolute, squared, wrong, relative, nonzero, signed, _] =
            self.0.map(|sides| sides.iter().sum());
        Sums { weight, absolute, squared, wrong, relative, nonzero, signed }
    }
}

pub fn measure(problem: &Problem, vectors: &Vectors) -> Result<Statistics, Error> {
    let program = error_program(problem, true);
    let parts = vectors.in_parts(&problem.options.progress, |blocks| {
        let mut slots = program.new_slots();
        let mut part = Part::default();
        let mut tally = Tally([[0.0; SIDE]; 8]);
        for block in blocks {
            let mut weights = vectors.load(block, program.inputs_mut(&mut slots));
            program.run(&mut slots);
            program.output(COUNTS, &slots)[0].restrict(&mut weights);
            let errors = values(&program.output(ERROR, &slots));
            let magnitudes = values(&program.output(MAGNITUDE, &slots));
            let mut weights_above = weights;
            (program.output(IS_BELOW, &slots)[0] ^ Lanes::ONES).restrict(&mut weights_above);
            if tally.add(&errors, &magnitudes, &weights, &weights_above, part.worst_error()) {
                part.note_worst(&errors, &weights, program.inputs_mut(&mut slots));
            }
        }
        Part {
            sums: tally.sums(),
            worst_relative: tally.0[7].into_iter().fold(0.0, f64::max),
            ..part
        }
    })?;
    statistics(problem, parts, vectors.is_sampled())
}
