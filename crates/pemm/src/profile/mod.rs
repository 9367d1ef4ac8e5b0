//! The vulnerability of every register, variable, function and instruction of a program.

mod backward;
mod critical;
mod estimates;
mod findings;
mod inject;
mod liveness;
mod locals;
pub(crate) mod part;
mod predict;
mod probes;
pub(crate) mod quality;
mod reference;
pub(crate) mod results;
mod stretch;
mod table;
mod trial;
mod variable_probes;
mod variables;

use base::{Diagnostic, Progress};
use probmodel::{Confidence, DEFAULT_SEED};
use serde::{Deserialize, Serialize};

use self::part::ProfilePart;
use self::quality::OutputBuffer;
use self::reference::Reference;
use self::results::Profile;
use crate::{Error, Program, Setup};

const MAX_TRIALS: u64 = 1_000_000;
const MAX_TRIALS_IN_ALL: u64 = 40_000_000;
const MAX_PROBES: u64 = 4096;

/// How vulnerabilities are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Engine {
    /// `Predict`, unless the output buffer has a least PSNR.
    #[default]
    Auto,
    /// Works backwards through the run, with the actual operands. Approximate.
    Predict,
    /// Inverts bits for real. Statistical, and hundreds of times slower.
    Inject,
}

/// How a protected program says that it has noticed an error. An upset that leads to any of these is
/// *detected*, and no failure, whatever the program has written by then.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Detection {
    /// It comes to one of these addresses, which [`Program::code_addresses`] finds.
    pub addresses: Vec<u32>,
    /// It exits with one of these.
    pub statuses: Vec<u8>,
    /// It raises an exception that the run without faults does not.
    pub traps: bool,
}

impl Detection {
    fn is_any(&self) -> bool {
        *self != Self::default()
    }
}

/// How to [`profile`] a program.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The program's input, stack and time.
    pub setup: Setup,
    /// The engine.
    pub engine: Engine,
    /// Injections into each register: 9,604 by default, for ±1%, and at most a million.
    pub trials: u64,
    /// The fewest injections into each variable: 385 by default, for ±5%. They go to upsets that the
    /// program reads, and variables share as many as a register has. With 0, variables are left out.
    pub variable_trials: u64,
    /// The moments at which prediction follows real errors for a short way, to correct its
    /// registers: 192 by default, and at most 4,096. A variable has up to a sixth as many probes.
    /// With 0, the backward pass stands alone.
    pub probes: u64,
    /// What counts as a detected error. By default, nothing does.
    pub detection: Detection,
    /// A variable that holds results at the end of the run.
    pub buffer: Option<OutputBuffer>,
    /// The seed of injections and probes.
    pub seed: u64,
    /// The confidence of intervals.
    pub confidence: Confidence,
    /// Reports progress, and cancels the call.
    pub progress: Progress,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            setup: Setup::default(),
            engine: Engine::Auto,
            trials: 9604,
            variable_trials: 385,
            probes: 192,
            detection: Detection::default(),
            buffer: None,
            seed: DEFAULT_SEED,
            confidence: Confidence::default(),
            progress: Progress::new(),
        }
    }
}

/// Finds which registers, variables, functions and instructions are vulnerable.
///
/// An upset *fails* if it changes the program's output or exit status, makes it trap, or more
/// than doubles the number of instructions; unless the program [detects](Detection) it.
///
/// ```
/// # let elf = pemm::testing::Assembler::default().constant(5, 5).op_imm(7, 10, 5, 15).call(93).elf();
/// // li t0, 5; andi a0, t0, 15; li a7, 93; ecall
/// let program = pemm::Program::from_elf("mask.elf", &elf)?;
/// let profile = pemm::profile(&program, &pemm::Options::default())?;
/// // Four bits of t0 matter, before one of the four instructions.
/// let t0 = profile.registers.iter().find(|register| register.name == "x5").unwrap();
/// assert_eq!(t0.vulnerability.value(), 4.0 / 32.0 / 4.0);
/// # Ok::<(), pemm::Error>(())
/// ```
///
/// # Errors
/// If the program traps or does not end without any upset, or an option is out of range.
pub fn profile(program: &Program, options: &Options) -> Result<Profile, Error> {
    Ok(profile_part(program, options, 0, 1)?.profile())
}

/// Does part `index` of `count` of a [`profile`], counting from 0, so that several machines can
/// share the injections or probes. Each part of a prediction repeats the backward pass.
///
/// # Errors
/// As [`profile`], and if there is no such part.
pub fn profile_part(
    program: &Program,
    options: &Options,
    index: usize,
    count: usize,
) -> Result<ProfilePart, Error> {
    if index >= count {
        return Err(Diagnostic::new(format!("there is no part {index} of {count}")).into());
    }
    if options.trials == 0 || options.trials.max(options.variable_trials) > MAX_TRIALS {
        return Err(Diagnostic::new(format!("trials must be from 1 to {MAX_TRIALS}")).into());
    }
    if options.probes > MAX_PROBES {
        return Err(Diagnostic::new(format!("probes must be from 0 to {MAX_PROBES}")).into());
    }
    let min_psnr = options.buffer.as_ref().and_then(|buffer| buffer.min_psnr);
    if min_psnr.is_some_and(f64::is_nan) {
        return Err(Diagnostic::new("the least PSNR is not a number").into());
    }
    let injects = match options.engine {
        Engine::Predict if min_psnr.is_some() => {
            return Err(Diagnostic::new("only injection can tell how wrong a result is")
                .with_help("use `--engine inject`")
                .into());
        }
        Engine::Predict => false,
        Engine::Auto => min_psnr.is_some(),
        Engine::Inject => true,
    };
    if !injects && options.probes == 0 && options.detection.is_any() {
        return Err(Diagnostic::new("prediction needs probes to see a detection").into());
    }
    let reference = Reference::new(program, options)?;
    let turn = Turn { index, count };
    let findings = if injects {
        inject::inject(&reference, options, turn)?
    } else {
        predict::predict(&reference, options, turn)?
    };
    Ok(findings.into_part(&reference, options))
}

/// Early trials take longer than late ones, so those who share them take turns.
#[derive(Clone, Copy)]
struct Turn {
    index: usize,
    count: usize,
}

impl Turn {
    fn of<I: Iterator>(self, items: I) -> impl Iterator<Item = I::Item> {
        items.skip(self.index).step_by(self.count)
    }
}
