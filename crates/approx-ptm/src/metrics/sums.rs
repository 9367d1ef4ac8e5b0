//! From sums over listed or sampled vectors to the metrics.

use probmodel::Estimate;

use super::Statistics;
use crate::Error;
use crate::lanes::{LANES, Lanes, Values, power_of_two};
use crate::problem::{Problem, nothing_counts};

/// With fewer errors in a sample, their spread says too little for an interval.
const FEWEST_ERRORS: f64 = 30.0;

/// Weighted sums over vectors.
#[derive(Clone, Copy, Default)]
pub struct Sums {
    pub weight: f64,
    pub absolute: f64,
    pub squared: f64,
    pub wrong: f64,
    pub relative: f64,
    /// The weight where V is not 0.
    pub nonzero: f64,
    /// Of AV − V.
    pub signed: f64,
}

/// What some blocks of vectors gave.
#[derive(Default)]
pub struct Part {
    pub sums: Sums,
    pub worst: Option<(f64, Vec<bool>)>,
    pub worst_relative: f64,
}

impl Sums {
    fn add(mut self, other: Self) -> Self {
        self.weight += other.weight;
        self.absolute += other.absolute;
        self.squared += other.squared;
        self.wrong += other.wrong;
        self.relative += other.relative;
        self.nonzero += other.nonzero;
        self.signed += other.signed;
        self
    }
}

impl Part {
    /// Negative before the first vector.
    pub fn worst_error(&self) -> f64 {
        self.worst.as_ref().map_or(-1.0, |known| known.0)
    }

    /// Takes the worst of a block that has an error over the worst so far.
    pub fn note_worst(&mut self, errors: &Values, weights: &Values, inputs: &[Lanes]) {
        let counted = (0..LANES).rev().filter(|&lane| weights[lane] > 0.0);
        let lane = counted.max_by(|&a, &b| errors[a].total_cmp(&errors[b]));
        self.worst = lane.map(|lane| (errors[lane], inputs.iter().map(|i| i.get(lane)).collect()));
    }
}

pub fn statistics(
    problem: &Problem,
    parts: Vec<Part>,
    is_sampled: bool,
) -> Result<Statistics, Error> {
    let sums: Vec<Sums> = parts.iter().map(|part| part.sums).collect();
    let worst_relative = parts.iter().map(|part| part.worst_relative).fold(0.0, f64::max);
    let worst = parts.into_iter().filter_map(|part| part.worst).max_by(|a, b| a.0.total_cmp(&b.0));
    let (worst, worst_input) = worst.ok_or_else(nothing_counts)?;
    let sampled = is_sampled.then_some(problem.options.confidence);
    let total = sums.iter().copied().fold(Sums::default(), Sums::add);
    let mean = |fraction: fn(&Sums) -> (f64, f64)| {
        let (top, bottom) = fraction(&total);
        let value = if bottom > 0.0 { top / bottom } else { 0.0 };
        match sampled {
            None => Estimate::exact(value),
            Some(confidence) if total.wrong >= FEWEST_ERRORS && value > 0.0 => {
                // In units of the mean, so that the squares of wide errors stay finite.
                let scaled = sums.iter().map(fraction).map(|(top, bottom)| (top / value, bottom));
                Estimate::ratio(&scaled.collect::<Vec<_>>(), confidence).map(|x| x.max(0.0) * value)
            }
            Some(_) => Estimate::approximate(value),
        }
    };
    let (wce, error_probability) = match sampled {
        None => (Estimate::exact(worst), Estimate::exact(total.wrong / total.weight)),
        Some(confidence) => (
            Estimate::bounded(worst, worst, power_of_two(problem.widest_value())),
            Estimate::binomial(total.wrong as u64, total.weight as u64, confidence),
        ),
    };
    let wre = match sampled {
        None => Estimate::exact(worst_relative),
        Some(_) => Estimate::bounded(
            worst_relative,
            worst_relative,
            power_of_two(problem.widest_value() + 1),
        ),
    };
    let mean_error = match sampled {
        None => Estimate::exact(total.signed / total.weight),
        Some(confidence) if total.wrong >= FEWEST_ERRORS => {
            // In units of the mean magnitude, since this mean may be 0.
            let unit = total.absolute / total.weight;
            let scaled: Vec<_> =
                sums.iter().map(|sums| (sums.signed / unit, sums.weight)).collect();
            Estimate::ratio(&scaled, confidence).map(|x| x * unit)
        }
        Some(_) => Estimate::approximate(total.signed / total.weight),
    };
    Ok(Statistics {
        mean_error,
        wre,
        mae: mean(|sums| (sums.absolute, sums.weight)),
        wce,
        worst_input,
        error_probability,
        mse: mean(|sums| (sums.squared, sums.weight)),
        mre: mean(|sums| (sums.relative, sums.nonzero)),
    })
}
