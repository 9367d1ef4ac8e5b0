//! Metrics from bit-parallel simulation of listed or sampled vectors.

use probmodel::{Confidence, Estimate};

use super::{COUNTS, ERROR, MAGNITUDE, Statistics, error_program};
use crate::lanes::{LANES, Lanes, Values, power_of_two, short_values, values, vectorised};
use crate::ports::OperandInputs;
use crate::problem::{FaultFree, Problem, nothing_counts};
use crate::program::{FIRST_INPUT, Program};
use crate::vectors::Vectors;
use crate::{Error, Reference};

/// With fewer errors in a sample, their spread says too little for an interval.
const FEWEST_ERRORS: f64 = 30.0;
/// Differences of such values are exact in a double.
const SHORT_BITS: usize = 50;

/// Weighted sums over vectors.
#[derive(Clone, Copy, Default)]
struct Sums {
    weight: f64,
    absolute: f64,
    squared: f64,
    wrong: f64,
    relative: f64,
    /// The weight where V is not 0.
    nonzero: f64,
}

#[derive(Default)]
struct Part {
    sums: Sums,
    worst: Option<(f64, Vec<bool>)>,
}

impl Sums {
    fn add(mut self, other: Self) -> Self {
        self.weight += other.weight;
        self.absolute += other.absolute;
        self.squared += other.squared;
        self.wrong += other.wrong;
        self.relative += other.relative;
        self.nonzero += other.nonzero;
        self
    }
}

/// So many sums run side by side, since the compiler may not reorder one sum to vectorise it.
const SIDE: usize = 128;

/// The fields of [`Sums`], in their order.
struct Tally([[f64; SIDE]; 6]);

impl Tally {
    /// Adds a block, and says whether it has an error over `worst`.
    fn add(&mut self, errors: &Values, magnitudes: &Values, weights: &Values, worst: f64) -> bool {
        vectorised(
            #[inline(always)]
            || {
                let (sums, mut worse) = (&mut self.0, 0_u64);
                for group in 0..LANES / SIDE {
                    for (side, lane) in (0..SIDE).map(|side| (side, group * SIDE + side)) {
                        let (error, magnitude) = (errors[lane], magnitudes[lane]);
                        let weight = weights[lane];
                        let nonzero = if magnitude > 0.0 { weight } else { 0.0 };
                        let divisor = if magnitude > 1.0 { magnitude } else { 1.0 };
                        sums[0][side] += weight;
                        sums[1][side] += weight * error;
                        sums[2][side] += weight * error * error;
                        sums[3][side] += if error > 0.0 { weight } else { 0.0 };
                        sums[4][side] += nonzero * error / divisor;
                        sums[5][side] += nonzero;
                        worse |= u64::from((error > worst) & (weight > 0.0));
                    }
                }
                worse != 0
            },
        )
    }

    fn sums(&self) -> Sums {
        let [weight, absolute, squared, wrong, relative, nonzero] =
            self.0.map(|sides| sides.iter().sum());
        Sums { weight, absolute, squared, wrong, relative, nonzero }
    }
}

/// V by the processor's arithmetic, which is much cheaper than a second circuit. In a listing, an
/// operand differs from its value in block 0 by the same amount in all lanes.
struct Arithmetic<'a> {
    operands: &'a OperandInputs,
    /// a, b and the carry-in in block 0, less those of lane 0.
    offsets: [Values; 3],
    signed: bool,
    multiplies: bool,
}

impl<'a> Arithmetic<'a> {
    fn new(problem: &'a Problem, vectors: &Vectors) -> Option<Self> {
        let options = problem.options;
        let suits = matches!(options.reference, Reference::Add | Reference::Multiply)
            && matches!(vectors, Vectors::Listed(_))
            && problem.widest_value() <= SHORT_BITS
            && !options.skip_overflow;
        let operands = problem.operands.as_ref().filter(|_| suits)?;
        let mut inputs = vec![Lanes::ZEROS; problem.network.inputs];
        vectors.load(0, &mut inputs);
        let offsets = [0, 1, 2].map(|group| {
            let planes: Vec<_> = operands.groups()[group].iter().map(|&at| inputs[at]).collect();
            let values = short_values(&planes, options.signed && group < 2);
            values.map(|value| value - values[0])
        });
        let multiplies = matches!(options.reference, Reference::Multiply);
        Some(Self { operands, offsets, signed: options.signed, multiplies })
    }

    /// Turns the results into errors, and returns |V|.
    fn compare(&self, inputs: &[Lanes], results: &mut Values) -> Values {
        let [a, b, carry] = [0, 1, 2].map(|group| {
            let bits = self.operands.groups()[group];
            let value =
                bits.iter().rev().fold(0, |high, &at| 2 * high + i64::from(inputs[at].get(0)));
            let is_negative = self.signed && group < 2 && value >> (bits.len() - 1) == 1;
            (value - (i64::from(is_negative) << bits.len())) as f64
        });
        vectorised(
            #[inline(always)]
            || {
                let mut magnitudes = [0.0; LANES];
                for lane in 0..LANES {
                    let (a, b) = (a + self.offsets[0][lane], b + self.offsets[1][lane]);
                    let sum = a + b + carry + self.offsets[2][lane];
                    let accurate = if self.multiplies { a * b } else { sum };
                    results[lane] = (results[lane] - accurate).abs();
                    magnitudes[lane] = accurate.abs();
                }
                magnitudes
            },
        )
    }
}

fn result_program(problem: &Problem) -> Program {
    let FaultFree { compiler, result, .. } = problem.fault_free();
    let bits: Vec<_> = (0..problem.network.outputs.len()).map(|at| result.bit(at)).collect();
    compiler.finish(&[&bits]).compact()
}

pub fn measure(problem: &Problem, vectors: &Vectors) -> Result<Statistics, Error> {
    let arithmetic = Arithmetic::new(problem, vectors);
    let program = match arithmetic {
        Some(_) => result_program(problem),
        None => error_program(problem, true),
    };
    let parts = vectors.in_parts(&problem.options.progress, |blocks| {
        let (mut slots, mut part) = (program.new_slots(), Part::default());
        let mut tally = Tally([[0.0; SIDE]; 6]);
        for block in blocks {
            let mut weights = vectors.load(block, program.inputs_mut(&mut slots));
            program.run(&mut slots);
            let inputs = &slots[FIRST_INPUT..][..program.inputs];
            let mut errors;
            let magnitudes = if let Some(arithmetic) = &arithmetic {
                errors = short_values(&program.output(0, &slots), arithmetic.signed);
                arithmetic.compare(inputs, &mut errors)
            } else {
                program.output(COUNTS, &slots)[0].restrict(&mut weights);
                errors = values(&program.output(ERROR, &slots));
                values(&program.output(MAGNITUDE, &slots))
            };
            let known = part.worst.as_ref().map_or(-1.0, |known| known.0);
            if tally.add(&errors, &magnitudes, &weights, known) {
                let counted = (0..LANES).rev().filter(|&lane| weights[lane] > 0.0);
                let lane = counted.max_by(|&a, &b| errors[a].total_cmp(&errors[b]));
                part.worst =
                    lane.map(|lane| (errors[lane], inputs.iter().map(|i| i.get(lane)).collect()));
            }
        }
        part.sums = tally.sums();
        part
    })?;
    let sums: Vec<Sums> = parts.iter().map(|part| part.sums).collect();
    let worst = parts.into_iter().filter_map(|part| part.worst).max_by(|a, b| a.0.total_cmp(&b.0));
    let worst = worst.ok_or_else(nothing_counts)?;
    let sampled = vectors.is_sampled().then_some(problem.options.confidence);
    Ok(statistics(&sums, worst, power_of_two(problem.widest_value()), sampled))
}

fn statistics(
    parts: &[Sums],
    (worst, worst_input): (f64, Vec<bool>),
    error_limit: f64,
    sampled: Option<Confidence>,
) -> Statistics {
    let total = parts.iter().copied().fold(Sums::default(), Sums::add);
    let mean = |fraction: fn(&Sums) -> (f64, f64)| {
        let (top, bottom) = fraction(&total);
        let value = if bottom > 0.0 { top / bottom } else { 0.0 };
        match sampled {
            None => Estimate::exact(value),
            Some(confidence) if total.wrong >= FEWEST_ERRORS && value > 0.0 => {
                // In units of the mean, so that the squares of wide errors stay finite.
                let scaled = parts.iter().map(fraction).map(|(top, bottom)| (top / value, bottom));
                Estimate::ratio(&scaled.collect::<Vec<_>>(), confidence).map(|x| x.max(0.0) * value)
            }
            Some(_) => Estimate::approximate(value),
        }
    };
    let (wce, error_probability) = match sampled {
        None => (Estimate::exact(worst), Estimate::exact(total.wrong / total.weight)),
        Some(confidence) => (
            Estimate::bounded(worst, worst, error_limit),
            Estimate::binomial(total.wrong as u64, total.weight as u64, confidence),
        ),
    };
    Statistics {
        mae: mean(|sums| (sums.absolute, sums.weight)),
        wce,
        worst_input,
        error_probability,
        mse: mean(|sums| (sums.squared, sums.weight)),
        mre: mean(|sums| (sums.relative, sums.nonzero)),
    }
}
