//! `--window` and `--horizon`.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Window {
    Cycles(Range<u64>),
    /// The long-run average.
    Steady,
}

impl FromStr for Window {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let cycles = || {
            let (start, end) = text.split_once("..")?;
            Some(start.trim().parse().ok()?..end.trim().parse().ok()?)
                .filter(|r: &Range<u64>| !r.is_empty())
        };
        (text
            .eq_ignore_ascii_case("steady")
            .then_some(Self::Steady)
            .or_else(|| cycles().map(Self::Cycles)))
        .ok_or_else(|| "give a window as A..B with A below B, or as `steady`".to_owned())
    }
}

impl fmt::Display for Window {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cycles(cycles) => write!(f, "{cycles:?}"),
            Self::Steady => f.write_str("steady"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Horizon {
    Cycles(u64),
    Unbounded,
}

impl FromStr for Horizon {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.parse() {
            Ok(cycles @ 1..) => Ok(Self::Cycles(cycles)),
            _ if text.eq_ignore_ascii_case("inf") => Ok(Self::Unbounded),
            _ => Err("give a horizon of at least 1 cycle, or `inf`".to_owned()),
        }
    }
}

impl fmt::Display for Horizon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cycles(cycles) => cycles.fmt(f),
            Self::Unbounded => f.write_str("inf"),
        }
    }
}
