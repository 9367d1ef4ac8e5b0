//! The distribution of the error, and its mean over ranges of the operands.

use crate::Profile;
use crate::lanes::{LANES, power_of_two, values};
use crate::problem::{FaultFree, Problem, Purpose};
use crate::program::Bit;

const VECTOR_BITS: usize = 16;
/// So many of an operand's highest bits choose its range.
const RANGE_BITS: usize = 5;

pub fn of(problem: &Problem) -> Profile {
    let signed = problem.options.signed;
    let operands = problem.operands.clone().unwrap_or_default();
    let (a_range, a_from) = ranges(&operands.a, signed);
    let (b_range, b_from) = ranges(&operands.b, signed);
    let FaultFree { mut compiler, result, accurate, counts } = problem.fault_free();
    let difference = compiler.subtract(&result, &accurate);
    let error = compiler.magnitude(&difference);
    let groups = [error.unsigned_bits(), &[difference.sign()], &[counts], &a_range, &b_range];
    let program = compiler.finish(&groups).compact();

    let vectors = problem.distribution.listed(VECTOR_BITS).unwrap_or_else(|| {
        problem.distribution.sampled(1 << VECTOR_BITS, problem.stream(Purpose::Profile))
    });
    let mut cells = vec![vec![(0.0, 0.0); b_from.len()]; a_from.len()];
    let mut errors = Vec::new();
    let mut slots = program.new_slots();
    for block in 0..vectors.blocks() {
        let weights = vectors.load(block, program.inputs_mut(&mut slots));
        program.run(&mut slots);
        let [error, negative, counts, row, column] =
            [0, 1, 2, 3, 4].map(|group| values(&program.output(group, &slots)));
        for lane in (0..LANES).filter(|&lane| weights[lane] * counts[lane] > 0.0) {
            errors.push((error[lane] * (1.0 - 2.0 * negative[lane]), weights[lane]));
            if let Some(row) = cells.get_mut(row[lane] as usize) {
                row[column[lane] as usize].0 += weights[lane] * error[lane];
                row[column[lane] as usize].1 += weights[lane];
            }
        }
    }
    errors.sort_by(|a, b| a.0.total_cmp(&b.0));
    let weight = |errors: &[(f64, f64)]| errors.iter().map(|error| error.1).sum::<f64>();
    let total = weight(&errors);
    let runs = errors.chunk_by(|a, b| a.0 == b.0);
    let means = |row: Vec<(f64, f64)>| row.iter().map(|(sum, weight)| sum / weight).collect();
    Profile {
        distribution: runs.map(|run| (run[0].0, weight(run) / total)).collect(),
        a_from,
        b_from,
        mean_errors: cells.into_iter().map(means).collect(),
        is_sampled: vectors.is_sampled(),
    }
}

/// The bits that number an operand's ranges in rising order, and where each range starts.
fn ranges(inputs: &[usize], signed: bool) -> (Vec<Bit>, Vec<f64>) {
    let dropped = inputs.len().saturating_sub(RANGE_BITS);
    let mut bits: Vec<_> = inputs[dropped..].iter().map(|&input| Bit::input(input)).collect();
    let Some(top) = bits.last_mut() else { return (bits, Vec::new()) };
    let mut lowest = 0.0;
    if signed {
        *top = !*top;
        lowest = -power_of_two(inputs.len() - 1);
    }
    let starts = (0..1_u32 << bits.len()).map(|at| lowest + f64::from(at) * power_of_two(dropped));
    (bits, starts.collect())
}
