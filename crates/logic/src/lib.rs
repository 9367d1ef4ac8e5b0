#![doc = include_str!("../README.md")]

mod aig;
mod lower;
#[cfg(feature = "sat")]
mod sat;

#[doc(hidden)]
pub use aig::{Aig, Lit, Node};
#[doc(hidden)]
pub use lower::{Frame, Model, lower, lower_with};
#[cfg(feature = "sat")]
#[doc(hidden)]
pub use sat::Solver;
