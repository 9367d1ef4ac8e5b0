//! Values that flags and workload files spell alike.

/// A share this large is far more often a percentage without its sign.
const FORGOTTEN_PERCENT: f64 = 5.0;

/// `30%` or `0.3`, as a fraction that is not negative.
pub fn share(text: &str) -> Result<f64, String> {
    let text = text.trim();
    let parsed = match text.strip_suffix('%') {
        Some(percent) => percent.trim().parse::<f64>().map(|percent| percent / 100.0),
        None => text.parse(),
    };
    if !text.ends_with('%') && parsed.as_ref().is_ok_and(|&share| share >= FORGOTTEN_PERCENT) {
        return Err(format!(
            "a plain {text} is {text} times the whole; for a percentage, give {text}%"
        ));
    }
    (parsed.ok().filter(|share| share.is_finite() && *share >= 0.0))
        .ok_or_else(|| "give a share such as 30% or 0.3".to_owned())
}

/// A clock's period in ns, with or without a unit.
pub fn period(text: &str) -> Result<f64, String> {
    let units = [("ps", 1e-3), ("ns", 1.0), ("us", 1e3), ("ms", 1e6)];
    let with_unit =
        units.iter().find_map(|&(unit, factor)| Some((text.strip_suffix(unit)?, factor)));
    let (number, factor) = with_unit.unwrap_or((text, 1.0));
    let period =
        number.trim().parse::<f64>().ok().filter(|period| period.is_finite() && *period > 0.0);
    period
        .map(|period| period * factor)
        .ok_or_else(|| "give a period in ns, such as 10 or 2.5".into())
}
