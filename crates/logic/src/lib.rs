#![doc = include_str!("../README.md")]

mod aig;
#[cfg(feature = "bdd")]
mod bdd;
#[cfg(feature = "bdd")]
mod diagrams;
#[cfg(feature = "sat")]
mod induction;
mod lower;
mod machine;
#[cfg(feature = "sat")]
mod sat;

pub use netlist;
#[doc(hidden)]
pub use {
    aig::{Aig, Lit, Node, everywhere},
    lower::{Frame, lower, lower_with},
    machine::{Cycle, Machine},
};
#[cfg(feature = "bdd")]
#[doc(hidden)]
pub use {
    bdd::{BDD_VARIABLES, Bdd, BddSpace, Decision},
    diagrams::{Diagram, Diagrams},
};
#[cfg(feature = "sat")]
#[doc(hidden)]
pub use {
    induction::{Classes, Exclusion, Hypothesis, Induction, Proof, Prover, Report, mapped},
    sat::Solver,
};
