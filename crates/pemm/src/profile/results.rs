//! What both engines find.

use base::Diagnostic;
use probmodel::Estimate;
use serde::{Deserialize, Serialize};

use super::Engine;
use super::quality::Quality;
use super::trial::Outcome;
use crate::Platform;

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
    /// x1 to x31, or to x15 on RV32E. The upset is in a random bit of it, just before a random instruction.
    pub registers: Vec<Entry>,
    /// The variables, `(stack)` and any `(heap)`, by address, and then any `(unnamed)` data. The
    /// upset is likewise in a random bit of it.
    pub variables: Vec<Entry>,
    /// The functions that ran, by address. The upset is in a random bit of a random register,
    /// just before one of the function's own instructions.
    pub functions: Vec<Entry>,
    /// The same for each instruction that ran. Injection lists only those that a trial met.
    pub code: Vec<Entry>,
    /// The same for each source line, named `FILE:LINE`, if the program was built with `-g`.
    #[serde(default)]
    pub lines: Vec<Entry>,
    /// With `-g`, the local variables in which an upset can fail, named `function::variable`. Their
    /// failures are among those of the registers and the stack.
    #[serde(default)]
    pub locals: Vec<Entry>,
    /// The sums over registers and memory. `None` if variables were left out.
    pub totals: Option<Totals>,
    /// The machine that the program ran on. The first release did not record it.
    pub platform: Option<Platform>,
    /// Reasons to doubt the profile.
    #[serde(default)]
    pub warnings: Vec<Diagnostic>,
    #[serde(default)]
    pub(super) output_hash: u32,
}

impl Profile {
    /// Whether both programs, without faults, have the same output and exit status.
    pub fn has_same_results_as(&self, other: &Self) -> bool {
        (self.status, self.output_hash) == (other.status, other.output_hash)
    }
}

/// Absolute measures of a run, which compare between builds of a program.
///
/// They count upsets: pairs of a bit and an instruction, just before which the bit is inverted.
/// Unlike a probability, a count does not fall when a build takes more time or memory.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Totals {
    /// Σ vulnerability × bits × instructions.
    pub failing_upsets: Estimate,
    /// Its part in the registers.
    pub in_registers: Estimate,
    /// Its part in memory.
    pub in_memory: Estimate,
    /// The upsets that the program detects.
    pub detected_upsets: Estimate,
    /// From injection with an output buffer, if any trial left that wrong.
    pub quality: Option<Quality>,
}

impl Totals {
    /// Failures in 10⁹ hours, if each bit has `raw_fit` upsets in that time, and a run starts every
    /// `period` instructions.
    pub fn fit(&self, raw_fit: f64, period: u64) -> Estimate {
        self.failing_upsets.map(|failing| failing * raw_fit / period as f64)
    }

    /// These failing upsets over another build's, or `None` if that has none. The interval joins both
    /// on the logarithmic scale, by the method of variance estimates recovery.
    pub fn relative_to(&self, other: &Self) -> Option<Estimate> {
        let (own, other) = (self.failing_upsets, other.failing_upsets);
        if other.value() == 0.0 {
            return None;
        }
        let ratio = own.value() / other.value();
        let limits = |of: Estimate| of.low().zip(of.high());
        let (Some((low, high)), Some((other_low, other_high)), Some(confidence)) =
            (limits(own), limits(other).filter(|limits| limits.0 > 0.0), own.confidence())
        else {
            return Some(Estimate::approximate(ratio));
        };
        if ratio == 0.0 {
            return Some(Estimate::statistical(0.0, 0.0, high / other_low, confidence));
        }
        let below = (own.value() / low).ln().hypot((other_high / other.value()).ln());
        let above = (high / own.value()).ln().hypot((other.value() / other_low).ln());
        Some(Estimate::statistical(ratio, ratio / below.exp(), ratio * above.exp(), confidence))
    }
}

/// A register, variable, function, instruction or source line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Entry {
    /// Its name, such as `x10`; of an instruction, its assembly text.
    pub name: String,
    /// Its address, if it has one.
    pub address: Option<u32>,
    /// For an instruction, its address as `function+offset`; for a line, the path of its file; for a
    /// local variable, the `FILE:LINE` that declares it.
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
    /// The pairs of a bit and an instruction that fail. The first release did not count them.
    pub failing_upsets: Option<Estimate>,
    /// With a [`Detection`](crate::Detection): the probability that an upset is detected.
    /// Prediction has it only for registers and variables.
    pub detected: Option<Estimate>,
    /// Of a variable: the exact probability that the program reads an upset. The others are masked,
    /// and have no trials among the `outcomes`.
    pub live: Option<f64>,
    /// From injection with an output buffer, if any trial left that wrong.
    pub quality: Option<Quality>,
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
    /// The program noticed the error.
    #[serde(default)]
    pub detected: u64,
    /// The result was wrong, but the output buffer had the least PSNR that was asked for.
    #[serde(default)]
    pub tolerated: u64,
}

impl Outcomes {
    /// The number of injections.
    pub fn trials(&self) -> u64 {
        self.counts().iter().sum()
    }

    /// The number that failed.
    pub fn failures(&self) -> u64 {
        self.wrong_output + self.trap + self.hang
    }

    pub(super) fn counts(&self) -> [u64; 6] {
        [self.masked, self.wrong_output, self.trap, self.hang, self.detected, self.tolerated]
    }

    pub(super) fn note(&mut self, outcome: Outcome) {
        *match outcome {
            Outcome::Masked => &mut self.masked,
            Outcome::WrongOutput => &mut self.wrong_output,
            Outcome::Trap => &mut self.trap,
            Outcome::Hang => &mut self.hang,
            Outcome::Detected => &mut self.detected,
            Outcome::Tolerated => &mut self.tolerated,
        } += 1;
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.masked += other.masked;
        self.wrong_output += other.wrong_output;
        self.trap += other.trap;
        self.hang += other.hang;
        self.detected += other.detected;
        self.tolerated += other.tolerated;
    }
}
