//! The errors of the fault-free circuit.

mod listed;
mod profile;
mod simulated;
mod sums;
mod symbolic;

use base::Diagnostic;

use crate::lanes::power_of_two;
use crate::problem::{FaultFree, Problem, Purpose};
use crate::program::Program;
use crate::{Analysis, Error, Metrics, MetricsMethod, Reference};

/// Up to so many input bits, listing them takes under a second, and gives an exact MRE too.
const QUICKLY_LISTED: usize = 26;
const MOST_LISTED: usize = 32;
/// Beside diagrams that take milliseconds, the MRE gets this part of the samples.
const MRE_SAMPLE_DIVISOR: u64 = 8;
/// A misread sign or bit order gives a mean error of a fifth of the range or more.
const SUSPICIOUS_SHARE: f64 = 0.1;

/// The outputs of [`error_program`]: |AV − V|, |V|, whether the vector takes part, and whether
/// AV < V.
const ERROR: usize = 0;
const MAGNITUDE: usize = 1;
const COUNTS: usize = 2;
const IS_BELOW: usize = 3;

fn error_program(problem: &Problem, with_magnitude: bool) -> Program {
    let FaultFree { mut compiler, result, accurate, counts } = problem.fault_free();
    let difference = compiler.subtract(&result, &accurate);
    let (error, magnitude) = (compiler.magnitude(&difference), compiler.magnitude(&accurate));
    let magnitude = if with_magnitude { magnitude.unsigned_bits() } else { &[] };
    compiler.finish(&[error.unsigned_bits(), magnitude, &[counts], &[difference.sign()]]).compact()
}

pub fn add_to(analysis: &mut Analysis, problem: &Problem) -> Result<(), Error> {
    let (found, method) = measure(problem)?;
    analysis.warnings.extend(doubt(problem, found.mae.value()));
    let Statistics { mae, wce, worst_input, error_probability, mse, mre, mean_error, wre } = found;
    let profile = problem.options.profile.then(|| profile::of(problem));
    let nmae = mae.map(|mae| mae / power_of_two(problem.network.outputs.len()));
    analysis.metrics = Some(Metrics {
        mae,
        wce,
        worst_input,
        error_probability,
        mse,
        mre,
        mean_error,
        wre,
        nmae,
        method,
        profile,
    });
    Ok(())
}

struct Statistics {
    mae: probmodel::Estimate,
    wce: probmodel::Estimate,
    worst_input: Vec<bool>,
    error_probability: probmodel::Estimate,
    mse: probmodel::Estimate,
    mre: probmodel::Estimate,
    mean_error: probmodel::Estimate,
    wre: probmodel::Estimate,
}

fn measure(problem: &Problem) -> Result<(Statistics, MetricsMethod), Error> {
    let distribution = &problem.distribution;
    let samples = problem.options.samples;
    let sample = |samples| {
        simulated::measure(
            problem,
            &distribution.sampled(samples, problem.stream(Purpose::Metrics)),
        )
    };
    let listed = distribution.listed(MOST_LISTED);
    let is_quick = listed.as_ref().is_some_and(|all| all.count() <= power_of_two(QUICKLY_LISTED));
    // The diagrams of a product or quotient are exponential in any order.
    if !is_quick
        && !matches!(
            problem.options.reference,
            Reference::Multiply | Reference::MultiplyAdd | Reference::Divide
        )
        && let Some(mut found) = symbolic::measure(problem)?
    {
        if found.wce.value() > 0.0 {
            let sampled = sample(samples / MRE_SAMPLE_DIVISOR)?;
            found.mre = sampled.mre;
            // |V| is at least 1.
            found.wre = probmodel::Estimate::bounded(
                sampled.wre.value(),
                sampled.wre.value(),
                found.wce.value(),
            );
        }
        return Ok((found, MetricsMethod::Bdd));
    }
    if let Some(arithmetic) = listed::Arithmetic::new(problem, MOST_LISTED) {
        let parts = arithmetic
            .vectors
            .in_parts(&problem.options.progress, |blocks| arithmetic.part(blocks))?;
        return Ok((sums::statistics(problem, parts, false)?, MetricsMethod::Exhaustive));
    }
    Ok(match listed {
        Some(vectors) => (simulated::measure(problem, &vectors)?, MetricsMethod::Exhaustive),
        None => (sample(samples)?, MetricsMethod::Sampled),
    })
}

fn doubt(problem: &Problem, mae: f64) -> Option<Diagnostic> {
    let have = problem.network.outputs.len();
    let need = problem.accurate_width();
    let share = mae / power_of_two(problem.widest_value());
    let overflows = have < need && !problem.options.skip_overflow;
    if share > SUSPICIOUS_SHARE {
        let cause = format!(
            "the mean error is {:.0}% of the result's range: the bit order or --signed is probably \
             wrong",
            100.0 * share
        );
        let toggle = if problem.options.signed { "without" } else { "with" };
        let mut help = format!("check --function, and try --reverse-bits, or {toggle} --signed");
        if overflows {
            help = format!("the result is too narrow, so first try --skip-overflow; else {help}");
        }
        return Some(Diagnostic::new(cause).with_help(help));
    }
    overflows.then(|| {
        let cause = format!("the result has {have} bits, and the accurate value can need {need}");
        Diagnostic::new(cause).with_help("overflow counts as error; --skip-overflow leaves it out")
    })
}
