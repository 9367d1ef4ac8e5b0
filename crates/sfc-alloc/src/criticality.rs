//! Section 5: how much each component's redundancy matters to the output.

use probmodel::{Confidence, DEFAULT_SEED, Estimate, Probability, Stream};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::continuous::Unit;
use crate::{Error, Progress};

/// A fitted line can pass below zero, where Eq. 7 has no logarithm.
const LEAST_RELIABILITY: f64 = 1e-6;

/// Anything that can run with faults in one of its components.
pub trait System: Sync {
    /// The name and the area of each component.
    fn components(&self) -> Vec<(String, f64)>;

    /// Runs once, and returns how wrong the output is, from 0 to 1. Runs with different seeds
    /// must be independent.
    ///
    /// # Errors
    /// Any error ends the analysis.
    fn output_error(&self, injection: &Injection) -> Result<f64, Error>;
}

/// One experiment on a [`System`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Injection {
    /// The index of the component that has faults.
    pub component: usize,
    /// The chance of a fault in each gate and cycle, or in each operation.
    pub rate: Probability,
    /// The component's redundancy ratio; see [`Redundancy`](crate::Redundancy).
    pub ratio: f64,
    /// The seed of this run.
    pub seed: u64,
}

impl Injection {
    /// An experiment with these fields.
    pub fn new(component: usize, rate: Probability, ratio: f64, seed: u64) -> Self {
        Self { component, rate, ratio, seed }
    }
}

/// What to measure.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The fault rates, rising.
    pub rates: Vec<f64>,
    /// The redundancy ratios, rising: at least two.
    pub ratios: Vec<f64>,
    /// Independent runs for each point.
    pub repeats: usize,
    /// The output error that marks the critical point: the paper's 1% by default.
    pub tolerance: f64,
    /// The seed of all runs.
    pub seed: u64,
    /// The level of the intervals.
    pub confidence: Confidence,
    /// Reports progress, and cancels.
    pub progress: Progress,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            rates: vec![1e-5, 3e-5, 1e-4, 3e-4, 1e-3],
            ratios: vec![0.0, 1.0, 2.0, 4.0],
            repeats: 8,
            tolerance: 0.01,
            seed: DEFAULT_SEED,
            confidence: Confidence::default(),
            progress: Progress::new(),
        }
    }
}

/// Output error against fault rate at one redundancy ratio: a curve of Fig. 3.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Curve {
    /// The redundancy ratio.
    pub ratio: f64,
    /// The mean output error at each rate.
    pub errors: Vec<Estimate>,
    /// The interpolated rate at which the error passes the tolerance, if it does.
    pub critical_point: Option<f64>,
}

/// The least-squares line R = a + b·w through one minus the output error.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// a.
    pub intercept: f64,
    /// b, which is minus the sensitivity ψ.
    pub slope: f64,
}

/// What was measured for one component.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    /// Its name.
    pub name: String,
    /// Its area.
    pub area: f64,
    /// A curve for each ratio.
    pub curves: Vec<Curve>,
    /// A line for each rate.
    pub fits: Vec<Fit>,
    /// φ: its share of all |ψ|, averaged over the rates at which there is any. Eq. 3 prints 1/ψ,
    /// against the paper's prose. A fit has no guarantee, so this is approximate.
    pub criticality: Estimate,
}

impl Profile {
    /// The component as the allocators take it, with its lines averaged over the rates.
    pub fn unit(&self) -> Unit {
        let mean =
            |of: fn(&Fit) -> f64| self.fits.iter().map(of).sum::<f64>() / self.fits.len() as f64;
        let mut unit = Unit::new(&self.name, self.area, self.criticality.value());
        unit.intercept = mean(|fit| fit.intercept).clamp(LEAST_RELIABILITY, 1.0);
        unit.slope = mean(|fit| fit.slope).max(0.0);
        unit.max_ratio = self.curves.last().map_or(0.0, |curve| curve.ratio);
        unit
    }
}

/// Injects faults into each component at each rate and ratio, and fits the results.
///
/// # Errors
/// Unsound options, an output error outside 0 to 1, or an error of the system.
pub fn analyse(system: &impl System, options: &Options) -> Result<Vec<Profile>, Error> {
    let rising = |values: &[f64]| values.is_sorted_by(|a, b| a < b);
    let Options { rates, ratios, .. } = options;
    if rates.is_empty() || ratios.len() < 2 || !rising(rates) || !rising(ratios) {
        return Err(Error::input("give at least one rate and two ratios, each list rising"));
    }
    if options.repeats == 0 || ratios[0] < 0.0 || ratios[ratios.len() - 1].is_infinite() {
        return Err(Error::input("give at least one repeat, and finite ratios from 0"));
    }
    let components = system.components();
    options.progress.start((components.len() * ratios.len() * rates.len()) as u64);
    let mut profiles = Vec::new();
    for (component, (name, area)) in components.into_iter().enumerate() {
        let curves = ratios.iter().map(|&ratio| curve(system, component, ratio, options));
        let curves: Vec<Curve> = curves.collect::<Result<_, _>>()?;
        let fits = fit(&curves);
        profiles.push(Profile {
            name,
            area,
            curves,
            fits,
            criticality: Estimate::approximate(0.0),
        });
    }
    let totals: Vec<(usize, f64)> = (0..rates.len())
        .map(|rate| (rate, profiles.iter().map(|p| p.fits[rate].slope.abs()).sum::<f64>()))
        .filter(|&(_, total)| total > 0.0)
        .collect();
    for profile in &mut profiles {
        let shares = totals.iter().map(|&(rate, total)| profile.fits[rate].slope.abs() / total);
        let mean = shares.fold(0.0, |sum, share| sum + share) / totals.len().max(1) as f64;
        profile.criticality = Estimate::approximate(mean);
    }
    Ok(profiles)
}

fn curve(
    system: &impl System,
    component: usize,
    ratio: f64,
    options: &Options,
) -> Result<Curve, Error> {
    // The same seeds at every ratio take noise out of the slopes.
    let seeds = Stream::new(options.seed).child(component as u64);
    let point = |&rate: &f64| -> Result<Estimate, Error> {
        let rate = Probability::new(rate)?;
        let run = |repeat: usize| -> Result<f64, Error> {
            options.progress.check()?;
            let injection = Injection::new(component, rate, ratio, seeds.word(repeat as u64));
            match system.output_error(&injection)? {
                error @ 0.0..=1.0 => Ok(error),
                error => Err(Error::input(format!("an output error is 0 to 1, not {error}"))),
            }
        };
        let samples: Vec<f64> =
            (0..options.repeats).into_par_iter().map(run).collect::<Result<_, _>>()?;
        options.progress.advance(1)?;
        Ok(Estimate::mean(&samples, options.confidence).map(|error| error.clamp(0.0, 1.0)))
    };
    let errors: Vec<Estimate> = options.rates.par_iter().map(point).collect::<Result<_, _>>()?;
    let points = options.rates.iter().zip(&errors).map(|(&rate, error)| (rate, error.value()));
    Ok(Curve { ratio, critical_point: critical_point(points, options.tolerance), errors })
}

/// The rate at which a curve of (rate, error) first passes `tolerance`. It starts from (0, 0),
/// and is straight between its points.
pub fn critical_point(curve: impl IntoIterator<Item = (f64, f64)>, tolerance: f64) -> Option<f64> {
    let mut before = (0.0, 0.0);
    for (rate, error) in curve {
        if error > tolerance {
            return Some(
                before.0 + (rate - before.0) * (tolerance - before.1) / (error - before.1),
            );
        }
        before = (rate, error);
    }
    None
}

/// The least-squares line at each rate: b = Σ (w − w̄)·y / Σ (w − w̄)², and a = ȳ − b·w̄.
///
/// y is the error that a ratio saves beside the first one, and not R itself, so that tiny errors
/// keep their digits and a flat curve has no slope at all.
fn fit(curves: &[Curve]) -> Vec<Fit> {
    let count = curves.len() as f64;
    let mean_ratio = curves.iter().map(|curve| curve.ratio).sum::<f64>() / count;
    let offset = |curve: &Curve| curve.ratio - mean_ratio;
    let sum_of_squares: f64 = curves.iter().map(|curve| offset(curve).powi(2)).sum();
    let line = |(rate, first_error): (usize, &Estimate)| {
        let saved = |curve: &Curve| first_error.value() - curve.errors[rate].value();
        let mean_saved = curves.iter().map(saved).sum::<f64>() / count;
        let sum_of_products = curves.iter().fold(0.0, |sum, c| sum + offset(c) * saved(c));
        let slope = sum_of_products / sum_of_squares;
        Fit { intercept: 1.0 - first_error.value() + mean_saved - slope * mean_ratio, slope }
    };
    curves[0].errors.iter().enumerate().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Linear;

    impl System for Linear {
        fn components(&self) -> Vec<(String, f64)> {
            vec![("a".into(), 1.0), ("b".into(), 1.0)]
        }

        fn output_error(&self, at: &Injection) -> Result<f64, Error> {
            Ok([50.0, 150.0][at.component] * at.rate.get() * (4.0 - at.ratio))
        }
    }

    #[test]
    fn a_linear_system_gives_back_its_coefficients() {
        let profiles = analyse(&Linear, &Options::default()).unwrap();
        assert!((profiles[1].criticality.value() - 0.75).abs() < 1e-12);
        let Fit { intercept, slope } = profiles[0].fits[4];
        assert!((intercept - 0.8).abs() < 1e-12 && (slope - 0.05).abs() < 1e-12);
        assert!((profiles[0].curves[0].critical_point.unwrap() - 5e-5).abs() < 1e-15);
        assert_eq!(profiles[0].curves[3].critical_point, None);
    }
}
