//! Two-sided critical values of the normal and Student distributions.

use std::f64::consts::{FRAC_PI_2, SQRT_2, TAU};

use crate::Confidence;

/// The z for which a standard normal variable lies within ±z at this confidence.
pub fn normal_critical_value(confidence: Confidence) -> f64 {
    let log_tail = libm::log(confidence.tail());
    // The logarithm of the tail is concave, so Newton's method descends to the root from here.
    let mut z = (-2.0 * log_tail).sqrt();
    for _ in 0..50 {
        let tail = libm::erfc(z / SQRT_2) / 2.0;
        let density = libm::exp(-z * z / 2.0) / TAU.sqrt();
        let step = (libm::log(tail) - log_tail) * tail / density;
        z += step;
        if step.abs() < 1e-9 {
            break;
        }
    }
    z
}

/// The t for which Student's variable lies within ±t at this confidence. `degrees` is at least 1.
pub fn student_critical_value(confidence: Confidence, degrees: usize) -> f64 {
    // Beyond this the value falls by under 0.2%, and the larger one is the safe one.
    let degrees = degrees.clamp(1, 1000);
    let mut low = 0.0;
    let mut high = FRAC_PI_2;
    for _ in 0..55 {
        let angle = (low + high) / 2.0;
        if student_mass(angle, degrees) < confidence.get() { low = angle } else { high = angle }
    }
    (degrees as f64).sqrt() * libm::tan(high)
}

/// P(|T| < √degrees · tan(angle)): a finite series, since the degrees are a whole number.
fn student_mass(angle: f64, degrees: usize) -> f64 {
    let (sin, cos) = libm::sincos(angle);
    let odd = degrees % 2 == 1;
    let mut sum = 0.0;
    let mut term = if odd { cos } else { 1.0 };
    for power in (degrees % 2..degrees - 1).step_by(2) {
        sum += term;
        term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
    }
    if odd { (angle + sin * sum) / FRAC_PI_2 } else { sin * sum }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_match_the_published_tables() {
        let at = |level| Confidence::new(level).unwrap();
        assert!((normal_critical_value(at(0.95)) - 1.959_963_984_540).abs() < 1e-11);
        assert!((normal_critical_value(at(0.999)) - 3.290_526_731_492).abs() < 1e-11);
        for (degrees, printed) in [(1, 12.706), (2, 4.303), (5, 2.571), (18, 2.101), (60, 2.000)] {
            assert!((student_critical_value(at(0.95), degrees) - printed).abs() < 6e-4);
        }
    }
}
