//! The study: criticality by injection, allocations from it, and their test by fresh injection.

use anyhow::Result;
use probmodel::{Confidence, DEFAULT_SEED, Estimate, Stream};
use rayon::prelude::*;
use sfc_alloc::continuous::{Allocation, Method, Unit, allocate};
use sfc_alloc::criticality::{self, Profile, critical_point};

use super::rig::{Measure, Rig, Score};

/// The extra area of section 7.
pub const BUDGET: f64 = 0.3;
/// From under one fault in a clip to pictures that are wrecked.
pub const RATES: [f64; 7] = [3e-9, 1e-8, 3e-8, 1e-7, 3e-7, 1e-6, 3e-6];
/// Up to what the w values of Table 1 cost.
const SWEPT_BUDGETS: [f64; 4] = [0.6, 1.0, 1.5, 2.32];
/// With so much redundancy, the critical rates lie higher.
const SWEPT_RATES: [f64; 8] = [3e-8, 1e-7, 3e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4];
/// The w of seven copies.
const MOST_RATIO: f64 = 6.0;
/// Figs. 3 and 4 go on until votes fail too.
pub const CURVE_RATES: [f64; 7] = [1e-7, 3e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4];
const CURVE_RATIOS: [f64; 6] = [0.0, 1.0, 1.5, 2.0, 4.0, 6.0];
/// Section 6.1 fits lines. Past triplication the error is flat, and at high rates it saturates.
const FIT_RATES: [f64; 3] = [3e-8, 1e-7, 3e-7];
const FIT_RATIOS: [f64; 3] = [0.0, 1.0, 2.0];

/// Independent runs for each point.
#[derive(Clone, Copy)]
pub struct Repeats {
    pub curves: usize,
    pub fits: usize,
    pub comparison: usize,
}

pub struct Findings {
    /// The encoder without redundancy.
    pub baseline: Design,
    /// Under the Hausdorff distance, and under added noise.
    pub outcomes: [Outcome; 2],
}

/// Everything that follows from one measure of the error.
pub struct Outcome {
    pub measure: Measure,
    /// Each component alone, over [`CURVE_RATES`].
    pub curves: Vec<Profile>,
    /// The fitted components, then the rest of the chip.
    pub units: Vec<Unit>,
    /// Equal criticality, and SFC.
    pub designs: [Design; 2],
}

/// An allocation, with faults in all components at once.
pub struct Design {
    pub name: &'static str,
    pub allocation: Allocation,
    rates: &'static [f64],
    /// For each of those, the score of each run.
    scores: Vec<Vec<Score>>,
}

/// `other` is the part of the chip that counts towards the budget, and has no faults.
pub fn run(rig: &Rig, other: &Unit, repeats: Repeats) -> Result<Findings> {
    let tested = |name, units: &[Unit], method| -> Result<Design> {
        Design::test(name, allocate(units, BUDGET, method)?, &RATES, rig, repeats.comparison)
    };
    let under = |measure: Measure| -> Result<Outcome> {
        let analyse = |rates: &[f64], ratios: &[f64], repeats| {
            let mut options = criticality::Options::default();
            (options.rates, options.ratios) = (rates.to_vec(), ratios.to_vec());
            (options.repeats, options.tolerance) = (repeats, measure.tolerance());
            criticality::analyse(&rig.judged_by(measure), &options)
        };
        let fitted = analyse(&FIT_RATES, &FIT_RATIOS, repeats.fits)?;
        let units: Vec<_> = fitted.iter().map(Profile::unit).chain([other.clone()]).collect();
        Ok(Outcome {
            measure,
            curves: analyse(&CURVE_RATES, &CURVE_RATIOS, repeats.curves)?,
            designs: [
                tested("equal criticality", &units, Method::EqualCriticality)?,
                tested("SFC", &units, Method::Linearised)?,
            ],
            units,
        })
    };
    let outcomes = [under(Measure::Hausdorff)?, under(Measure::AddedNoise)?];
    Ok(Findings { baseline: tested("no redundancy", &outcomes[0].units, Method::None)?, outcomes })
}

/// For each of some larger budgets, the designs of equal criticality and of SFC.
pub fn sweep(rig: &Rig, outcome: &Outcome, repeats: usize) -> Result<Vec<(f64, [Design; 2])>> {
    // The fits end at triplication, but these budgets pay for more copies.
    let mut units = outcome.units.clone();
    units
        .iter_mut()
        .filter(|unit| unit.criticality > 0.0)
        .for_each(|unit| unit.max_ratio = MOST_RATIO);
    let at = |budget: f64| {
        let tested = |name, method| {
            Design::test(name, allocate(&units, budget, method)?, &SWEPT_RATES, rig, repeats)
        };
        let equal = tested("equal criticality", Method::EqualCriticality)?;
        Ok((budget, [equal, tested("SFC", Method::Linearised)?]))
    };
    SWEPT_BUDGETS.into_iter().map(at).collect()
}

/// The faults of one run of the comparison, which the criticality analysis has not seen.
pub fn fresh_stream(rate: usize, repeat: usize) -> Stream {
    Stream::new(DEFAULT_SEED + 1).child(rate as u64).child(repeat as u64)
}

impl Design {
    fn test(
        name: &'static str,
        allocation: Allocation,
        rates: &'static [f64],
        rig: &Rig,
        repeats: usize,
    ) -> Result<Self> {
        let at = |(index, &rate): (usize, &f64)| -> Result<Vec<Score>> {
            let shown =
                |repeat| rig.shown([rate; 5], &allocation.ratios, fresh_stream(index, repeat));
            (0..repeats).into_par_iter().map(|repeat| Ok(rig.score(&shown(repeat))?)).collect()
        };
        let scores = rates.iter().enumerate().map(at).collect::<Result<_>>()?;
        Ok(Self { name, allocation, rates, scores })
    }

    /// The mean of a part of the score at each of its rates.
    pub fn curve(&self, part: impl Fn(&Score) -> f64) -> Vec<Estimate> {
        let mean = |runs: &Vec<Score>| {
            let samples: Vec<_> = runs.iter().map(&part).collect();
            Estimate::mean(&samples, Confidence::default()).map(|mean| mean.max(0.0))
        };
        self.scores.iter().map(mean).collect()
    }

    /// The run whose PSNR is the median at one of the rates.
    pub fn typical_run(&self, rate: usize) -> usize {
        let runs = &self.scores[rate];
        let mut order: Vec<usize> = (0..runs.len()).collect();
        order.sort_by(|&a, &b| runs[a].psnr.total_cmp(&runs[b].psnr));
        order[order.len() / 2]
    }

    /// The rate at which the mean error passes the measure's tolerance, if it does.
    pub fn critical_rate(&self, measure: Measure) -> Option<f64> {
        self.resampled_critical_rate(measure, |_, repeat| repeat)
    }

    /// How many times the baseline's critical rate this design bears. The interval is from
    /// resampling the runs, the same ones for both, since they share their seeds.
    pub fn gain_over(&self, baseline: &Self, measure: Measure) -> Option<Estimate> {
        const RESAMPLES: usize = 1000;
        let repeats = self.scores[0].len() as u64;
        let gain = |pick: &dyn Fn(usize, usize) -> usize| {
            let [ours, theirs] = [self, baseline].map(|d| d.resampled_critical_rate(measure, pick));
            Some(ours? / theirs?)
        };
        let value = gain(&|_, repeat| repeat)?;
        let resampled = (0..RESAMPLES).map(|round| {
            let stream = Stream::new(round as u64);
            gain(&|rate, repeat| (stream.child(rate as u64).word(repeat as u64) % repeats) as usize)
        });
        let Some(mut gains) = resampled.collect::<Option<Vec<f64>>>().filter(|_| repeats >= 16)
        else {
            return Some(Estimate::approximate(value));
        };
        gains.sort_by(f64::total_cmp);
        let confidence = Confidence::default();
        let tail = ((1.0 - confidence.get()) / 2.0 * RESAMPLES as f64) as usize;
        Some(Estimate::statistical(value, gains[tail], gains[RESAMPLES - 1 - tail], confidence))
    }

    fn resampled_critical_rate(
        &self,
        measure: Measure,
        pick: impl Fn(usize, usize) -> usize,
    ) -> Option<f64> {
        let means = self.scores.iter().enumerate().map(|(rate, runs)| {
            let errors = (0..runs.len()).map(|repeat| measure.of(&runs[pick(rate, repeat)]));
            errors.sum::<f64>() / runs.len() as f64
        });
        critical_point(self.rates.iter().copied().zip(means), measure.tolerance())
    }
}
