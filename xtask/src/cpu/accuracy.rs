//! How close a predicted profile is to injection.

use anyhow::Result;
use pemm::{Engine, Options, Profile, Program};

/// Over the 31 registers.
pub struct Agreement {
    pub mean_error: f64,
    pub worst_error: f64,
    /// Spearman's.
    pub rank_correlation: f64,
}

impl Agreement {
    pub fn between(predicted: &[f64], injected: &[f64]) -> Self {
        let errors = || predicted.iter().zip(injected).map(|(a, b)| (a - b).abs());
        let (a, b) = (centred_ranks(predicted), centred_ranks(injected));
        let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        Self {
            mean_error: errors().sum::<f64>() / predicted.len() as f64,
            worst_error: errors().fold(0.0, f64::max),
            rank_correlation: product(&a, &b) / (product(&a, &a) * product(&b, &b)).sqrt(),
        }
    }
}

/// Equal values share their mean rank.
fn centred_ranks(values: &[f64]) -> Vec<f64> {
    let rank = |value: &f64| {
        let below = values.iter().filter(|other| *other < value).count() as f64;
        let above = values.iter().filter(|other| *other > value).count() as f64;
        (below - above) / 2.0
    };
    values.iter().map(rank).collect()
}

pub fn injected(program: &Program, trials: u64) -> Result<Vec<f64>> {
    let mut options = Options::default();
    (options.engine, options.trials, options.variable_trials) = (Engine::Inject, trials, 0);
    registers(program, &options)
}

pub fn registers(program: &Program, options: &Options) -> Result<Vec<f64>> {
    let profile = pemm::profile(program, options)?;
    Ok(profile.registers.iter().map(|register| register.vulnerability.value()).collect())
}

/// The mean and the worst error of the predicted variables. Those that the program never reads are
/// right for certain, so they do not count towards the mean.
pub fn variable_errors(predicted: &Profile, injected: &Profile) -> [f64; 2] {
    let pairs = predicted
        .variables
        .iter()
        .zip(&injected.variables)
        .filter(|(variable, _)| variable.live > Some(0.0));
    let errors: Vec<f64> =
        pairs.map(|(a, b)| (a.vulnerability.value() - b.vulnerability.value()).abs()).collect();
    [
        errors.iter().sum::<f64>() / errors.len().max(1) as f64,
        errors.into_iter().fold(0.0, f64::max),
    ]
}
