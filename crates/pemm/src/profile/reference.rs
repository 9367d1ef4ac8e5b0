//! The run without faults, against which all others are judged.

use base::Diagnostic;

use super::quality::ExpectedBuffer;
use super::variables::{Frames, Variables};
use super::{Detection, Options};
use crate::cpu::debug::{DebugInfo, Location};
use crate::cpu::instruction::SP;
use crate::cpu::machine::Machine;
use crate::cpu::stop::Stop;
use crate::{Error, Program};

/// The instructions between two looks at [`Progress`](crate::Progress).
const STRIDE: u64 = 1 << 22;
/// How much more than the right output a faulty run may write before it is stopped as wrong.
const SURPLUS_OUTPUT: usize = 1 << 20;
/// With less of its time asleep than this, a program is not worth a warning.
const NOTABLE_SLEEP: f64 = 0.01;

pub struct Reference<'p> {
    /// A machine before the first instruction.
    pub start: Machine<'p>,
    pub instructions: u64,
    /// How it ends.
    pub stop: Stop,
    pub status: u8,
    pub output: [Vec<u8>; 2],
    pub buffer: Option<ExpectedBuffer>,
    pub detection: Detection,
    /// The registers from x1 on that the processor has.
    pub registers: usize,
    pub variables: Variables,
    pub debug: DebugInfo,
    /// The offsets that memory has at the end, when it is largest.
    pub memory_bytes: usize,
    pub warnings: Vec<Diagnostic>,
}

impl<'p> Reference<'p> {
    pub fn new(program: &'p Program, options: &Options) -> Result<Self, Error> {
        let detection = options.detection.clone();
        let mut start = Machine::with_detectors(program, &options.setup, &detection.addresses)?;
        let mut machine = start.clone();
        let (stop, frames) = run(&mut machine, options)?;
        let status = machine.status(stop)?;
        if matches!(stop, Stop::Exit(_)) && detection.statuses.contains(&status) {
            let problem = format!(
                "the program exits with {status} without any upset, so that cannot mean a detection"
            );
            return Err(program.problem(problem).into());
        }
        let buffer = options
            .buffer
            .as_ref()
            .map(|buffer| ExpectedBuffer::new(buffer, &machine))
            .transpose()?;

        let mut warnings = machine.warnings(stop);
        warnings.extend(doubts(&machine, stop, buffer.is_some()));
        let debug = DebugInfo::read(&program.image.debug, &program.image.code).unwrap_or_else(|why| {
            warnings.push(program.problem(format!("there are no source lines or local variables: the debugging information cannot be read, since {why}")));
            DebugInfo::default()
        });
        start.output_limit = machine.written().iter().sum::<usize>() + SURPLUS_OUTPUT;
        start.expect_exceptions_of(&machine);
        Ok(Self {
            start,
            instructions: machine.state.retired,
            stop,
            status,
            buffer,
            detection,
            registers: if program.image.is_embedded { 15 } else { 31 },
            variables: Variables::new(&machine, &frames),
            debug,
            memory_bytes: machine.memory.size(),
            output: machine.output,
            warnings,
        })
    }

    /// Shows where each local variable is, in a machine that stands before an instruction.
    pub fn visit_locals(&self, machine: &Machine<'_>, visit: impl FnMut(usize, Location)) {
        let load = |address| machine.memory.load(address, 4);
        self.debug.visit_locals(machine.state.pc, &machine.state.registers, load, visit);
    }

    /// Whether a faulty run that stops so has noticed its error.
    pub fn is_detection(&self, stop: Stop) -> bool {
        match stop {
            Stop::Detected => true,
            Stop::Exit(status) => self.detection.statuses.contains(&status),
            _ => self.detection.traps && is_trap(stop),
        }
    }
}

pub fn is_trap(stop: Stop) -> bool {
    stop.status().is_none()
        && !matches!(stop, Stop::Detected | Stop::Spin | Stop::TooLong(_) | Stop::TooMuchOutput)
}

/// Runs to the end, and watches the stack pointer.
fn run(machine: &mut Machine<'_>, options: &Options) -> Result<(Stop, Frames), Error> {
    let limit = options.setup.max_instructions;
    let mut frames = Frames::default();
    while machine.state.retired < limit {
        options.progress.check()?;
        let until = limit.min(machine.state.retired + STRIDE);
        while machine.state.retired < until {
            let instruction = machine.fetch();
            let sp = machine.register(SP);
            if let Err(stop) = machine.execute(instruction) {
                return Ok((stop, frames));
            }
            if instruction.rd == SP {
                frames.note(instruction, sp, machine);
            }
        }
    }
    Ok((Stop::TooLong(limit), frames))
}

/// Why a profile of this run may show too few failures.
fn doubts(finished: &Machine<'_>, stop: Stop, has_buffer: bool) -> Vec<Diagnostic> {
    let program = finished.program;
    let mut doubts = Vec::new();
    if !matches!(stop, Stop::Exit(_)) && finished.written() == [0, 0] && !has_buffer {
        let doubt = program.problem(
            "the run has no output and no exit status, so wrong results do not count as failures",
        );
        doubts.push(
            doubt.with_help("name the variable that holds its results with `--output-buffer`"),
        );
    }
    let devices = &finished.state.system.devices;
    let asleep = devices.slept as f64 / devices.nanoseconds(finished.state.retired) as f64;
    if asleep >= NOTABLE_SLEEP {
        let doubt = format!(
            "the program sleeps in `wfi` for {:.0}% of its time, and upsets in that time are not counted",
            100.0 * asleep
        );
        doubts.push(program.problem(doubt).with_help("to count them, let it idle in a loop"));
    }
    doubts
}

/// Runs a machine without faults up to an instruction that the reference is known to reach.
pub fn advance(machine: &mut Machine<'_>, instruction: u64) {
    machine.run_to(instruction).expect("a run without faults repeats itself");
}
