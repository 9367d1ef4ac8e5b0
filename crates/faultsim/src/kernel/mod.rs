//! The vector kernel: a circuit compiled to four-input nodes, evaluated a row of lanes at a time.

mod dense;
mod mapping;
mod node;
mod program;
mod row;
mod scalar;
mod sparse;
mod sweep;
mod vector;

pub use dense::Machine;
pub use program::{Operand, Program};
pub use row::{BLOCK_LANES, BLOCK_WORDS, ROW_LANES, ROW_WORDS, Row};
pub use scalar::Scalar;
pub use sparse::{Differences, Strike, Struck, bits};
pub use vector::{InstructionSet, Job, Vector};
