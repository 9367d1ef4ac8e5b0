use std::fmt;

use probmodel::Estimate;

use crate::format;

/// One value in a table or among a page's facts. Text, numbers, estimates and options of them
/// convert with `into()`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// No value.
    Empty,
    /// Text, which may be the user's.
    Text(String),
    /// A count.
    Integer(i128),
    /// A plain number.
    Number(f64),
    /// A fraction, shown as a percentage. CSV keeps the fraction.
    Percent(f64),
    /// A number with how far to trust it.
    Estimate(Estimate),
    /// An estimate of a fraction, shown as percentages. CSV keeps the fractions.
    PercentEstimate(Estimate),
    /// A coloured word, such as a verdict.
    Status(Tone, String),
    /// Text that in HTML leads to another file.
    Link {
        /// What is shown.
        text: String,
        /// A relative path.
        target: String,
    },
}

/// What a status means for the reader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tone {
    /// Passed, safe, matching.
    Good,
    /// Undecided, or to be read with care.
    Caution,
    /// Failed, vulnerable.
    Bad,
    /// Neither good nor bad.
    Neutral,
}

impl Cell {
    /// A coloured word.
    pub fn status(tone: Tone, text: impl Into<String>) -> Self {
        Self::Status(tone, text.into())
    }

    /// Text that in HTML leads to the file at a relative path.
    pub fn link(text: impl Into<String>, target: impl Into<String>) -> Self {
        Self::Link { text: text.into(), target: target.into() }
    }

    pub(crate) fn estimate(&self) -> Option<Estimate> {
        match self {
            Self::Estimate(estimate) | Self::PercentEstimate(estimate) => Some(*estimate),
            _ => None,
        }
    }

    /// The value that the cell sorts by, unless it is text.
    pub(crate) fn number(&self) -> Option<f64> {
        match self {
            Self::Integer(value) => Some(*value as f64),
            Self::Number(value) | Self::Percent(value) => Some(*value),
            _ => self.estimate().map(|estimate| estimate.value()),
        }
    }

    pub(crate) fn number_format(&self) -> fn(f64) -> String {
        match self {
            Self::Percent(_) | Self::PercentEstimate(_) => format::percent,
            _ => format::number,
        }
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Empty => String::new(),
            Self::Text(text) | Self::Status(_, text) | Self::Link { text, .. } => {
                format::defused(text)
            }
            Self::Integer(value) => format::integer(*value),
            Self::Number(value) => format::number(*value),
            Self::Percent(value) => format::percent(*value),
            Self::Estimate(estimate) => format::estimate(*estimate),
            Self::PercentEstimate(estimate) => format::percent_estimate(*estimate),
        })
    }
}

macro_rules! cells_from {
    ($($source:ty),+ => |$value:ident| $cell:expr) => {$(
        impl From<$source> for Cell {
            fn from($value: $source) -> Self {
                $cell
            }
        }
    )+};
}

cells_from!(&str, &String => |text| Self::Text(text.to_owned()));
cells_from!(String => |text| Self::Text(text));
cells_from!(i32, i64, u32, u64, usize => |count| Self::Integer(count as i128));
cells_from!(f64 => |number| Self::Number(number));
cells_from!(Estimate => |estimate| Self::Estimate(estimate));
cells_from!(bool => |holds| Self::from(if holds { "yes" } else { "no" }));

impl<T: Into<Cell>> From<Option<T>> for Cell {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Empty, Into::into)
    }
}
