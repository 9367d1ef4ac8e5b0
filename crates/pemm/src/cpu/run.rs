//! Runs a program on the pipeline, with real faults or none.

use std::fmt;

use base::{Diagnostic, Progress};
use serde::{Deserialize, Serialize};

use super::machine::Machine;
use super::memory::Memory;
use super::pipeline::Pipeline;
use super::place::Upset;
use super::program::Program;
use super::setup::Setup;
use super::stop::Stop;
use crate::Error;

/// The most cycles between two looks at the limit and at [`Progress`].
const STRIDE: u64 = 1 << 20;

/// How to [`run`] a program.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// The program's input, stack and time.
    pub setup: Setup,
    /// Real faults, all in the same run.
    pub faults: Vec<Upset>,
    /// Cancels the call.
    pub progress: Progress,
}

/// What a program did.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Run {
    /// The exit status; or the trap or limit that ended the program before it exited.
    pub status: Result<u8, Error>,
    /// What it wrote to standard output.
    pub stdout: Vec<u8>,
    /// What it wrote to standard error.
    pub stderr: Vec<u8>,
    /// The instructions that it retired, the last `ecall` included.
    pub instructions: u64,
    /// The cycles that it took.
    pub cycles: u64,
    /// The registers at the end.
    pub registers: [u32; 32],
    /// Why a run that has a status may not be the one that was meant.
    #[serde(default)]
    pub warnings: Vec<Diagnostic>,
    #[serde(skip)]
    memory: Option<Memory>,
}

impl Run {
    /// What memory held at the end, if it was mapped. Saving a run leaves its memory out, so one
    /// that was read back gives `None`.
    pub fn memory(&self, address: u32, size: u32) -> Option<Vec<u8>> {
        self.memory.as_ref()?.read(address, size)
    }

    pub(crate) fn new(pipeline: Pipeline<'_>, stop: Stop) -> Self {
        let status = pipeline.machine.status(stop);
        let warnings = pipeline.machine.warnings(stop);
        let Machine { state, memory, output: [stdout, stderr], .. } = pipeline.machine;
        Self {
            status,
            warnings,
            stdout,
            stderr,
            instructions: state.retired,
            cycles: pipeline.cycles,
            registers: state.registers,
            memory: Some(memory),
        }
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Run").field("status", &self.status).field("cycles", &self.cycles))
            .finish_non_exhaustive()
    }
}

/// Runs a program on the five-stage pipeline.
///
/// ```
/// # let elf = pemm::testing::Assembler::default().constant(5, 5).op_imm(7, 10, 5, 15).call(93).elf();
/// // li t0, 5; andi a0, t0, 15; li a7, 93; ecall
/// let program = pemm::Program::from_elf("mask.elf", &elf)?;
/// let run = pemm::run(&program, &pemm::RunOptions::default())?;
/// assert_eq!((run.status?, run.instructions), (5, 4));
/// # Ok::<(), pemm::Error>(())
/// ```
///
/// # Errors
/// If the stack does not fit, or a fault is outside the run or its memory. A program that traps
/// or does not end is no error here, so that its output is kept: see [`Run::status`].
pub fn run(program: &Program, options: &RunOptions) -> Result<Run, Error> {
    let mut pipeline = Pipeline::new(Machine::new(program, &options.setup)?);
    let stop = drive(&mut pipeline, &options.setup, &options.progress, &options.faults, &mut Real)?;
    Ok(Run::new(pipeline, stop))
}

/// What happens to a pipeline while it runs.
pub(crate) trait Driver {
    /// Applies an upset, with its index in the caller's list. `None` if its place is not mapped.
    fn strike(&mut self, pipeline: &mut Pipeline<'_>, index: usize, upset: &Upset) -> Option<()>;
    fn run_to(&mut self, pipeline: &mut Pipeline<'_>, cycles: u64) -> Result<(), Stop>;
}

struct Real;

impl Driver for Real {
    fn strike(&mut self, pipeline: &mut Pipeline<'_>, _: usize, upset: &Upset) -> Option<()> {
        upset.each_bit().try_for_each(|bit| pipeline.flip(upset.place, bit))
    }

    fn run_to(&mut self, pipeline: &mut Pipeline<'_>, cycles: u64) -> Result<(), Stop> {
        pipeline.run_to(cycles)
    }
}

/// Runs to the end, with each upset striking in its cycle.
pub(crate) fn drive(
    pipeline: &mut Pipeline<'_>,
    setup: &Setup,
    progress: &Progress,
    upsets: &[Upset],
    driver: &mut impl Driver,
) -> Result<Stop, Error> {
    upsets.iter().try_for_each(Upset::check)?;
    let program = pipeline.machine.program;
    let mut pending: Vec<_> = upsets.iter().enumerate().collect();
    pending.sort_by_key(|(_, upset)| std::cmp::Reverse(upset.cycle));
    let stop = loop {
        progress.check()?;
        while let Some((index, upset)) = pending.pop_if(|(_, u)| u.cycle == pipeline.cycles) {
            driver.strike(pipeline, index, upset).ok_or_else(|| upset.unmapped(program))?;
        }
        // A cycle retires at most one instruction, so the limit is never overrun.
        let allowed = setup.max_instructions - pipeline.machine.state.retired;
        if allowed == 0 {
            break Stop::TooLong(setup.max_instructions);
        }
        let next = pending.last().map_or(u64::MAX, |(_, upset)| upset.cycle);
        let until = next.min(pipeline.cycles + allowed.min(STRIDE));
        if let Err(stop) = driver.run_to(pipeline, until) {
            break stop;
        }
    };
    match (pending.last(), stop.status()) {
        (Some((_, upset)), Some(_)) => Err(upset.too_late(program, pipeline.cycles).into()),
        _ => Ok(stop),
    }
}

/// Runs a program, and shows each instruction's address with the registers just before it.
/// The pipeline and the instruction-level model can each be asked.
pub fn trace(
    program: &Program,
    setup: &Setup,
    pipelined: bool,
    mut visit: impl FnMut(u32, &[u32; 32]),
) -> Result<Run, Error> {
    let machine = Machine::new(program, setup)?;
    Ok(trace_machine(machine, setup, pipelined, |pc, machine| visit(pc, &machine.state.registers)))
}

pub(crate) fn trace_machine(
    machine: Machine<'_>,
    setup: &Setup,
    pipelined: bool,
    mut visit: impl FnMut(u32, &Machine<'_>),
) -> Run {
    let mut pipeline = Pipeline::new(machine);
    let stop = loop {
        let machine = &pipeline.machine;
        let step = if machine.state.retired == setup.max_instructions {
            Err(Stop::TooLong(setup.max_instructions))
        } else if pipelined {
            if !pipeline.mem_wb().is_bubble() {
                visit(pipeline.mem_wb().pc, machine);
            }
            pipeline.cycle()
        } else {
            visit(machine.state.pc, machine);
            pipeline.machine.execute(pipeline.machine.fetch())
        };
        if let Err(stop) = step {
            break stop;
        }
    };
    Run::new(pipeline, stop)
}
