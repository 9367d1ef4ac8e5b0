//! Parsers for the values of flags that several commands share.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
pub use flow::internal::share;

/// A library's enum as a flag, from the word, the value and the help of each choice.
pub fn one_of<T: Copy + Send + Sync + 'static, const N: usize>(
    choices: [(&'static str, T, &'static str); N],
) -> impl TypedValueParser<Value = T> {
    let words = choices.map(|(word, _, help)| PossibleValue::new(word).help(help));
    PossibleValuesParser::new(words).map(move |given| {
        let choice = choices.iter().find(|(word, ..)| *word == given);
        choice.expect("clap admits only these words").1
    })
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

/// Bytes, from `4G`, `500MB` or `1.5GiB`. A plain number is megabytes, as in Slurm.
pub fn bytes(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let (prefix, step) = match unit.strip_suffix("ib") {
        Some(prefix) => (prefix, 1024_f64),
        None => (if unit.is_empty() { "m" } else { unit.trim_end_matches('b') }, 1000.0),
    };
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix);
    let bytes =
        amount(number).ok().zip(power).map(|(number, power)| number * step.powi(power as i32));
    bytes.map(|bytes| bytes as u64).ok_or_else(|| "give a size such as 4G or 500M".to_owned())
}

/// Names that were given as one word.
#[derive(Clone, Debug)]
pub struct Names(pub Vec<String>);

pub fn names(text: &str) -> Result<Names, &'static str> {
    let names: Vec<String> = text.split(',').map(|name| name.trim().to_owned()).collect();
    if names.iter().any(String::is_empty) {
        Err("give names, with commas between")
    } else {
        Ok(Names(names))
    }
}
