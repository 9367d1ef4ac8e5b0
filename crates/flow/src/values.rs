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
