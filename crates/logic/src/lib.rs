#![doc = include_str!("../README.md")]

mod aig;
#[cfg(feature = "bdd")]
mod bdd;
#[cfg(feature = "bdd")]
mod diagrams;
mod lower;
#[cfg(feature = "sat")]
mod sat;

#[doc(hidden)]
pub use aig::{Aig, Lit, Node, everywhere};
#[cfg(feature = "bdd")]
#[doc(hidden)]
pub use bdd::{BDD_VARIABLES, Bdd, BddSpace, Decision};
#[cfg(feature = "bdd")]
#[doc(hidden)]
pub use diagrams::{Diagram, Diagrams};
#[doc(hidden)]
pub use lower::{Frame, Model, lower, lower_with};
pub use netlist;
#[cfg(feature = "sat")]
#[doc(hidden)]
pub use sat::Solver;
