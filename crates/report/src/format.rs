//! Numbers as tables show them, for use in sentences.

use probmodel::{Estimate, Kind};

const SIGNIFICANT: usize = 4;

/// A count with its thousands marked: `1,234,567`.
pub fn integer(value: impl TryInto<i128>) -> String {
    let value = value.try_into().unwrap_or(i128::MAX);
    let digits = value.unsigned_abs().to_string();
    let mut text = String::from(if value < 0 { "-" } else { "" });
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// Four significant digits. A probability near 0 or 1 keeps the digits that tell it from them:
/// `1.250e-9`, `0.99999875`.
pub fn number(value: f64) -> String {
    with_digits(value, SIGNIFICANT)
}

/// A fraction as a percentage: 0.25 is `25.0%`. Only 0 and 1 show as `0%` and `100%`.
pub fn percent(fraction: f64) -> String {
    let value = fraction * 100.0;
    match value.abs() {
        0.0 | 100.0 => format!("{}%", value + 0.0),
        99.9..100.0 => format!("{value:.*}%", decimals_to_show(100.0 - value.abs(), 2)),
        0.995..1e6 => format!("{value:.1}%"),
        _ => format!("{}%", with_digits(value, 2)),
    }
}

/// A value and how far to trust it: `0.2288 (95% interval 0.2205 to 0.2373)`.
pub fn estimate(estimate: Estimate) -> String {
    described(estimate, number)
}

/// Like [`estimate`], as percentages.
pub fn percent_estimate(estimate: Estimate) -> String {
    described(estimate, percent)
}

fn described(estimate: Estimate, show: fn(f64) -> String) -> String {
    let value = show(estimate.value());
    match limits(estimate, show) {
        Some(limits) => format!("{value} ({} {limits})", limits_name(estimate)),
        None => format!("{value} ({})", estimate.kind()),
    }
}

/// `low to high`, for the kinds that have an interval.
pub(crate) fn limits(estimate: Estimate, show: fn(f64) -> String) -> Option<String> {
    let (low, high) = estimate.low().zip(estimate.high())?;
    (estimate.kind() != Kind::Exact).then(|| format!("{} to {}", show(low), show(high)))
}

pub(crate) fn limits_name(estimate: Estimate) -> String {
    match estimate.confidence() {
        Some(level) => format!("{}% interval", (level.get() * 1e10).round() / 1e8),
        None => "bounds".to_owned(),
    }
}

fn with_digits(value: f64, digits: usize) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        1.0 => value.to_string(),
        size @ 0.999..1.0 => format!("{value:.*}", decimals_to_show(1.0 - size, 3)),
        size @ 1e-3..999.95 => format!("{value:.*}", decimals_to_show(size, digits)),
        999.95..1e12 => integer(value.round() as i64),
        _ => format!("{value:.*e}", digits - 1),
    }
}

/// The decimals that show this many significant digits of `size`, as far as a double has them.
fn decimals_to_show(size: f64, digits: usize) -> usize {
    (digits as f64 - 1.0 - size.log10().floor()).clamp(0.0, 16.0) as usize
}

/// The shortest text that reads back as the same number.
pub(crate) fn full_precision(value: f64) -> String {
    match value.abs() {
        0.0 | 1e-5..1e16 => value.to_string(),
        _ => format!("{value:e}"),
    }
}

/// Replaces the characters that a terminal would obey, or that reorder the text around them.
pub(crate) fn defused(text: &str) -> String {
    let replace = |c: char| match c {
        '\t' | '\n' | '\r' => ' ',
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => char::REPLACEMENT_CHARACTER,
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        _ => c,
    };
    text.chars().map(replace).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn probabilities_near_the_ends_keep_their_digits() {
        for (value, text) in [
            (0.0, "0"),
            (1.25e-15, "1.250e-15"),
            (0.001_234_56, "0.001235"),
            (0.228_81, "0.2288"),
            (1.0 - 1.25e-6, "0.99999875"),
            (1.0, "1"),
            (-12.3456, "-12.35"),
            (1_234_567.8, "1,234,568"),
            (f64::INFINITY, "inf"),
        ] {
            assert_eq!(number(value), text);
        }
        assert_ne!(number(1.0_f64.next_down()).trim_end_matches('0'), "1.");
    }

    #[test]
    fn only_all_is_a_hundred_percent() {
        let shown = [0.0, 1e-9, 0.004, 0.25, 0.999_988, 1.0, 2.32].map(percent);
        assert_eq!(shown, ["0%", "1.0e-7%", "0.40%", "25.0%", "99.9988%", "100%", "232.0%"]);
    }
}
