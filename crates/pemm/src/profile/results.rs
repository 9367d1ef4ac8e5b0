//! What both engines find.

use probmodel::Estimate;
use serde::{Deserialize, Serialize};

use super::Engine;

/// The result of [`profile`](crate::profile).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    /// The engine that ran.
    pub engine: Engine,
    /// The instructions of the run, the last `ecall` included.
    pub instructions: u64,
    /// The exit status of the run.
    pub status: u8,
    /// x1 to x31. The upset is in a random bit of it, just before a random instruction.
    pub registers: Vec<Entry>,
    /// The variables, `(stack)` and any `(heap)`, by address. The upset is likewise in a random
    /// bit of it.
    pub variables: Vec<Entry>,
    /// The functions that ran, by address. The upset is in a random bit of a random register,
    /// just before one of the function's own instructions.
    pub functions: Vec<Entry>,
    /// The same for each instruction that ran. Injection lists only those that a trial met.
    pub code: Vec<Entry>,
}

/// A register, variable, function or instruction.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry {
    /// Its name, such as `x10`; of an instruction, its assembly text.
    pub name: String,
    /// Its address, if it has one.
    pub address: Option<u32>,
    /// For an instruction, its address as `function+offset`.
    pub location: Option<String>,
    /// How much of it is exposed: the bytes of storage, or the instructions that ran in code.
    pub exposure: u64,
    /// The probability that an upset fails.
    pub vulnerability: Estimate,
    /// Its part of all failures in its list, in proportion to exposure times vulnerability.
    pub share: Estimate,
    /// From injection: how the trials ended.
    pub outcomes: Option<Outcomes>,
    /// From prediction, for an instruction that writes a register: the probability that
    /// inverting a random bit of its result fails.
    pub result_vulnerability: Option<Estimate>,
}

/// The number of injections that ended in each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcomes {
    /// The output and exit status were right.
    pub masked: u64,
    /// The output or exit status was wrong.
    pub wrong_output: u64,
    /// An illegal access, instruction or system call stopped the program.
    pub trap: u64,
    /// The run was more than twice as long.
    pub hang: u64,
}

impl Outcomes {
    /// The number of injections.
    pub fn trials(&self) -> u64 {
        self.masked + self.wrong_output + self.trap + self.hang
    }

    pub(super) fn counts(&self) -> [u64; 4] {
        [self.masked, self.wrong_output, self.trap, self.hang]
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.masked += other.masked;
        self.wrong_output += other.wrong_output;
        self.trap += other.trap;
        self.hang += other.hang;
    }
}
