//! Parsers for the values of flags that several commands share.

/// `30%` or `0.3`, as a fraction that is not negative.
pub fn share(text: &str) -> Result<f64, String> {
    let text = text.trim();
    let parsed = match text.strip_suffix('%') {
        Some(percent) => percent.trim().parse::<f64>().map(|percent| percent / 100.0),
        None => text.parse(),
    };
    (parsed.ok().filter(|share| share.is_finite() && *share >= 0.0))
        .ok_or_else(|| "give a share such as 30% or 0.3".to_owned())
}

/// A finite number that is not negative.
pub fn amount(text: &str) -> Result<f64, String> {
    (text.trim().parse().ok().filter(|amount: &f64| amount.is_finite() && *amount >= 0.0))
        .ok_or_else(|| "give a number that is not negative".to_owned())
}

/// `PORT=0` or `PORT=1`.
pub fn hold(text: &str) -> Result<(String, bool), String> {
    match text.rsplit_once('=') {
        Some((port, level @ ("0" | "1"))) if !port.is_empty() => Ok((port.into(), level == "1")),
        _ => Err("give PORT=0 or PORT=1".to_owned()),
    }
}
