//! The vector kernel: a circuit compiled to four-input nodes, evaluated a row of lanes at a time.

mod decoders;
mod dense;
mod free_run;
mod lists;
mod mapping;
mod narrow;
mod node;
mod parts;
mod placement;
mod program;
mod readers;
mod row;
mod rows;
mod scalar;
mod side_by_side;
mod sparse;
mod sweep;
mod vector;
mod visit;
mod wide;

pub use dense::Machine;
pub use free_run::{FreeRun, Transition};
pub use narrow::Narrow;
pub use parts::Part;
pub use program::{Operand, Program};
pub use row::{BLOCK_LANES, BLOCK_WORDS, Bits, Block, ROW_BLOCKS, ROW_LANES, ROW_WORDS, Row};
pub use rows::Rows;
pub use scalar::Scalar;
pub use side_by_side::{Errors, Levels, Reader, SideBySide, Stepper, WrongBits};
pub use sparse::{Differences, Start, Strike, Struck, bits};
pub use vector::{InstructionSet, Job, Vector};
pub use wide::Wide;
