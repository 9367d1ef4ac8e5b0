//! The full analysis of section 4, without its dense matrices.

mod chain;
mod contexts;
mod lanes;
mod rows;
mod scanners;
mod words;

pub(crate) use chain::Chain;
pub(crate) use contexts::{Census, Contexts};
pub(crate) use lanes::Lanes;
pub(crate) use scanners::{InLanes, InOrder};
