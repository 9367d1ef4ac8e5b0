//! The sums for a sum or a product over all inputs, which may be billions.
//!
//! V comes from the processor's arithmetic, and not from a second circuit. The inputs that reach
//! the fewest gates change most often, and only the gates that they reach are evaluated again.

use std::array;
use std::ops::Range;

use super::sums::{Part, Sums};
use crate::Reference;
use crate::lanes::{
    LANES, Lanes, Values, power_of_two, short_values, small_to_float, transpose_halves, vectorised,
};
use crate::ports::OperandInputs;
use crate::problem::{FaultFree, Problem};
use crate::program::{self, Program};
use crate::vectors::{Listing, Vectors};

/// A result fills half a word.
const RESULT_BITS: usize = 32;
/// Differences of such values are exact in a double.
const SHORT_BITS: usize = 50;
/// So many sums run side by side, since the compiler may not reorder one sum to vectorise it.
const SIDE: usize = 64;
/// A lane is a side in a group. Its operands are the sum of theirs, and its weight the product.
const GROUPS: usize = LANES / SIDE;

pub struct Arithmetic<'a> {
    pub vectors: Vectors<'static>,
    listing: Listing,
    operands: &'a OperandInputs,
    program: Program,
    /// For each slow input, the first operation to run again when it and the faster ones change.
    stages: Vec<usize>,
    /// a with the carry-in, and b, in each lane less those of lane 0.
    offsets: [Values; 2],
    /// What is taken from a result, whose sign bit is inverted.
    bias: f64,
    signed: bool,
    multiplies: bool,
}

/// For each side, the last six fields of [`Sums`] before that side's weight, and then the worst
/// relative error.
type Sides = [[f64; SIDE]; SUMS + 1];
const SUMS: usize = 6;

impl<'a> Arithmetic<'a> {
    /// `None` unless V is a short sum or product, and there are at most 2^`bits` vectors.
    pub fn new(problem: &'a Problem, bits: usize) -> Option<Self> {
        let options = problem.options;
        let width = problem.network.outputs.len();
        let suits = matches!(options.reference, Reference::Add | Reference::Multiply)
            && width <= RESULT_BITS
            && problem.widest_value() <= SHORT_BITS
            && !options.skip_overflow;
        let operands = problem.operands.as_ref().filter(|_| suits)?;
        let signed = options.signed;

        let FaultFree { compiler, result, .. } = problem.fault_free();
        let bit = |at| if signed && at + 1 == width { !result.bit(at) } else { result.bit(at) };
        let program = compiler.finish(&[&(0..width).map(bit).collect::<Vec<_>>()]);
        let listing = problem.distribution.listing(bits, |input| program.reach_of(input))?;
        let (program, stages) = program.staged(&listing.slow_inputs());

        let [a, b, carry] = [0, 1, 2].map(|group| {
            let planes: Vec<_> =
                operands.groups()[group].iter().map(|&at| listing.first[at]).collect();
            let values = short_values(&planes, signed && group < 2);
            values.map(|value| value - values[0])
        });
        Some(Self {
            vectors: Vectors::Listed(Box::new(listing.clone())),
            listing,
            operands,
            program,
            stages,
            offsets: [array::from_fn(|lane| a[lane] + carry[lane]), b],
            bias: if signed { power_of_two(width - 1) } else { 0.0 },
            signed,
            multiplies: matches!(options.reference, Reference::Multiply),
        })
    }

    pub fn part(&self, blocks: Range<u64>) -> Part {
        let program = &self.program;
        let weights = &self.listing.first_weights;
        let mut slots = program.new_slots();
        let mut part = Part::default();
        let mut sides = [[0.0; SIDE]; SUMS + 1];
        let mut factors = 0.0;
        program.inputs_mut(&mut slots).copy_from_slice(&self.listing.first);
        for block in blocks.clone() {
            let stage = (block != blocks.start).then(|| block.trailing_zeros() as usize);
            let changed = stage.map_or(usize::MAX, |stage| stage + 1);
            self.listing.set_slow(block, changed, program.inputs_mut(&mut slots));
            program::run(&program.ops[stage.map_or(0, |stage| self.stages[stage])..], &mut slots);
            let factor = self.listing.factor(block);
            factors += factor;

            let mut results = [Lanes::ZEROS; RESULT_BITS];
            for (plane, &slot) in results.iter_mut().zip(&program.outputs[0]) {
                *plane = slots[slot as usize];
            }
            let inputs = program.inputs_mut(&mut slots);
            let operands = self.operands_of_lane_0(inputs);
            let worst = part.worst_error();
            let is_worse = vectorised(
                #[inline(always)]
                || {
                    transpose_halves(&mut results);
                    match self.multiplies {
                        true => self.add::<true>(&mut sides, &results, operands, factor, worst),
                        false => self.add::<false>(&mut sides, &results, operands, factor, worst),
                    }
                },
            );
            if is_worse {
                part.note_worst(&self.errors(&results, operands), weights, inputs);
            }
        }
        let [absolute, squared, wrong, relative, nonzero, signed, _] =
            sides.map(|sums| sums.iter().zip(weights).map(|(sum, weight)| sum * weight).sum());
        let weight = factors * weights.iter().sum::<f64>();
        let counted = sides[SUMS].into_iter().zip(weights).filter(|(_, weight)| **weight > 0.0);
        let worst_relative = counted.map(|(relative, _)| relative).fold(0.0, f64::max);
        Part {
            sums: Sums { weight, absolute, squared, wrong, relative, nonzero, signed },
            worst_relative,
            ..part
        }
    }

    fn operands_of_lane_0(&self, inputs: &[Lanes]) -> [f64; 2] {
        let [a, b, carry] = [0, 1, 2].map(|group| {
            let bits = self.operands.groups()[group];
            let value =
                bits.iter().rev().fold(0, |high, &at| 2 * high + i64::from(inputs[at].get(0)));
            let is_negative = self.signed && group < 2 && value >> (bits.len() - 1) == 1;
            (value - (i64::from(is_negative) << bits.len())) as f64
        });
        [a + carry, b]
    }

    /// Adds a block, and says whether it has an error over `worst`.
    #[inline(always)]
    fn add<const MULTIPLIES: bool>(
        &self,
        sides: &mut Sides,
        results: &[Lanes; RESULT_BITS],
        [a, b]: [f64; 2],
        factor: f64,
        worst: f64,
    ) -> bool {
        let words: &[[u64; SIDE]] = bytemuck::must_cast_slice::<_, u64>(results).as_chunks().0;
        let [a_offsets, b_offsets] = &self.offsets;
        let bias = self.bias;
        let mut worse = 0_u64;
        // A word holds a lane of one group in its lower half, and that of a later one above it.
        for (group, words) in words.iter().enumerate() {
            let firsts = [group * SIDE, (group + GROUPS / 2) * SIDE];
            let a = firsts.map(|first| a + a_offsets[first]);
            let b = firsts.map(|first| b + b_offsets[first]);
            let weights = firsts.map(|first| factor * self.listing.weight_beside_lane_0(first));
            for side in 0..SIDE {
                let mut sums = [0.0; SUMS];
                let mut worst_relative = sides[SUMS][side];
                for half in 0..2 {
                    let result = small_to_float((words[side] >> (32 * half)) & 0xffff_ffff) - bias;
                    let (a, b) = (a[half] + a_offsets[side], b[half] + b_offsets[side]);
                    let accurate = if MULTIPLIES { a * b } else { a + b };
                    let error = (result - accurate).abs();
                    let magnitude = accurate.abs();
                    let (weight, weighed) = (weights[half], weights[half] * error);
                    let divisor = if magnitude > 0.0 { magnitude } else { f64::INFINITY };
                    let relative = if weight > 0.0 { error / divisor } else { 0.0 };
                    worst_relative =
                        if relative > worst_relative { relative } else { worst_relative };
                    let terms = [
                        weighed,
                        weighed * error,
                        if error > 0.0 { weight } else { 0.0 },
                        weight * relative,
                        if magnitude > 0.0 { weight } else { 0.0 },
                        weight * (result - accurate),
                    ];
                    for at in 0..SUMS {
                        sums[at] = if half == 0 { terms[at] } else { sums[at] + terms[at] };
                    }
                    worse |= (worst - error).to_bits();
                }
                for at in 0..SUMS {
                    sides[at][side] += sums[at];
                }
                sides[SUMS][side] = worst_relative;
            }
        }
        (worse as i64) < 0
    }

    fn errors(&self, results: &[Lanes; RESULT_BITS], [a, b]: [f64; 2]) -> Values {
        let words: &[u64] = bytemuck::must_cast_slice(results);
        array::from_fn(|lane| {
            let result = (words[lane % words.len()] >> (32 * (lane / words.len()))) as u32;
            let (a, b) = (a + self.offsets[0][lane], b + self.offsets[1][lane]);
            (f64::from(result) - self.bias - if self.multiplies { a * b } else { a + b }).abs()
        })
    }
}
