#![doc = include_str!("../README.md")]

mod aig;
#[cfg(feature = "bdd")]
mod bdd;
mod certificate;
#[cfg(feature = "bdd")]
mod diagrams;
#[cfg(feature = "sat")]
mod induction;
mod lower;
mod machine;
mod miter;
#[cfg(feature = "sat")]
mod sat;

pub use certificate::Certificate;
pub use netlist;
#[doc(hidden)]
pub use {
    aig::{Aig, Lit, Node, everywhere},
    certificate::{Model, certify},
    lower::{Frame, lower, lower_with},
    machine::{Cycle, Machine},
    miter::Divergence,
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
