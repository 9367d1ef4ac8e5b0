//! Clopper-Pearson limits. A ranking needs thousands, so each takes about a microsecond.

use std::f64::consts::TAU;

use libm::{exp, expm1, log, log1p};

use crate::{Confidence, normal_critical_value};

/// The interval for `hits` of `trials`, where `hits <= trials`.
pub(crate) fn clopper_pearson(hits: u64, trials: u64, confidence: Confidence) -> (f64, f64) {
    let misses = trials - hits;
    // In log-odds a limit and its complement both keep their digits.
    let probability = |log_odds: f64| 1.0 / (1.0 + exp(-log_odds));
    let low = probability(lower_log_odds(hits as f64, misses as f64, confidence));
    let high = probability(-lower_log_odds(misses as f64, hits as f64, confidence));
    (low, high)
}

/// The log-odds of the p at which `hits` or more have just the probability of the tail.
fn lower_log_odds(hits: f64, misses: f64, confidence: Confidence) -> f64 {
    let log_tail = log(confidence.tail());
    if hits == 0.0 {
        return f64::NEG_INFINITY;
    }
    if misses == 0.0 {
        return -log(expm1(-log_tail / hits));
    }
    let spread = (1.0 / hits + 1.0 / misses).sqrt();
    let mut log_odds =
        log((hits - 0.5) / (misses + 0.5)) - normal_critical_value(confidence) * spread;
    // The logarithm of the tail is concave in the log-odds, so Newton's method converges.
    for _ in 0..100 {
        let odds = exp(log_odds);
        let (p, q) = (odds / (1.0 + odds), 1.0 / (1.0 + odds));
        let ratio = tail_over_first_term(hits, misses, odds);
        let excess = log_mass(hits, misses, p, q) + log(ratio) - log_tail;
        let step = excess * ratio / (hits * q);
        log_odds -= step;
        if step.abs() < 1e-6 * spread {
            break;
        }
    }
    log_odds
}

/// P(X ≥ hits) / P(X = hits).
fn tail_over_first_term(mut hits: f64, mut misses: f64, odds: f64) -> f64 {
    let mut sum = 1.0;
    let mut term = 1.0;
    while misses > 0.0 && term > 1e-15 * sum {
        hits += 1.0;
        term *= odds * misses / hits;
        misses -= 1.0;
        sum += term;
    }
    sum
}

/// ln P(X = hits) in the saddle-point form, which does not subtract huge factorials.
fn log_mass(hits: f64, misses: f64, p: f64, q: f64) -> f64 {
    let trials = hits + misses;
    let deviance =
        |seen: f64, expected: f64| seen * log1p((seen - expected) / expected) - (seen - expected);
    stirling_error(trials)
        - stirling_error(hits)
        - stirling_error(misses)
        - deviance(hits, trials * p)
        - deviance(misses, trials * q)
        + log(trials / (TAU * hits * misses)) / 2.0
}

/// ln n! less Stirling's formula for it.
fn stirling_error(n: f64) -> f64 {
    if n < 30.0 {
        return libm::lgamma(n + 1.0) - (n + 0.5) * log(n) + n - log(TAU) / 2.0;
    }
    let square = n * n;
    (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / (1260.0 * square)) / square) / n
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mass(hits: u64, trials: u64, p: f64) -> f64 {
        let ways: f64 = (0..hits).map(|i| (trials - i) as f64 / (i + 1) as f64).product();
        ways * p.powi(hits as i32) * (1.0 - p).powi((trials - hits) as i32)
    }

    #[test]
    fn limits_leave_exactly_the_tail_outside() {
        for level in [0.01, 0.5, 0.95, 0.999_999] {
            let confidence = Confidence::new(level).unwrap();
            for trials in [1, 2, 7, 100, 600] {
                for hits in 0..=trials {
                    let (low, high) = clopper_pearson(hits, trials, confidence);
                    let above: f64 = (hits..=trials).map(|k| mass(k, trials, low)).sum();
                    let below: f64 = (0..=hits).map(|k| mass(k, trials, high)).sum();
                    let is_tail = |sum: f64| (sum / confidence.tail() - 1.0).abs() < 1e-6;
                    assert!(if hits == 0 { low == 0.0 } else { is_tail(above) });
                    assert!(if hits == trials { high == 1.0 } else { is_tail(below) });
                }
            }
        }
    }

    #[test]
    fn huge_counts_reach_the_poisson_and_normal_limits() {
        let (low, high) = clopper_pearson(1, 10_u64.pow(15), Confidence::default());
        assert!((low * 1e15 - 0.025_317_808).abs() < 1e-8);
        assert!((high * 1e15 - 5.571_643_391).abs() < 1e-8);
        let (low, high) = clopper_pearson(5 * 10_u64.pow(9), 10_u64.pow(10), Confidence::default());
        assert!(((high - low) / 1e-5 - 1.959_964).abs() < 1e-4);
    }
}
