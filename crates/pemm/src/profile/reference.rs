//! The run without faults, against which all others are judged.

use super::Options;
use crate::cpu::machine::{Machine, Mark};
use crate::cpu::stop::Stop;
use crate::{Error, Program, Symbol};

/// The instructions between two looks at [`Progress`](crate::Progress).
const STRIDE: u64 = 1 << 22;
/// How much more than the right output a faulty run may write before it is stopped as wrong.
const SURPLUS_OUTPUT: usize = 1 << 20;

pub struct Reference<'p> {
    /// A machine before the first instruction.
    pub start: Machine<'p>,
    pub instructions: u64,
    pub status: u8,
    pub output: [Vec<u8>; 2],
    /// By address, with the stack and the heap.
    pub variables: Vec<Symbol>,
    /// The offsets that memory has at the end, when it is largest.
    pub memory_bytes: usize,
}

impl<'p> Reference<'p> {
    pub fn new(program: &'p Program, options: &Options) -> Result<Self, Error> {
        let mut start = Machine::new(program, &options.setup)?;
        let mut machine = start.clone();
        let limit = options.setup.max_instructions;
        let stop = loop {
            options.progress.check()?;
            match machine.run_to(limit.min(machine.state.retired + STRIDE)) {
                Err(stop) => break stop,
                Ok(()) if machine.state.retired == limit => break Stop::TooLong(limit),
                Ok(()) => {}
            }
        };
        let status = stop.status(program, machine.state.pc)?;
        let mut variables = program.variables().to_vec();
        for (name, range) in
            [("(stack)", machine.memory.stack()), ("(heap)", machine.memory.heap())]
        {
            if !range.is_empty() {
                let size = range.end - range.start;
                variables.push(Symbol { name: name.into(), address: range.start, size });
            }
        }
        variables.sort_by_key(|variable| variable.address);
        start.output_limit = machine.written().iter().sum::<usize>() + SURPLUS_OUTPUT;
        Ok(Self {
            start,
            instructions: machine.state.retired,
            status,
            memory_bytes: machine.memory.size(),
            output: machine.output,
            variables,
        })
    }

    /// Whether a run that was right at `mark`, and has now stopped, did what this one does.
    pub fn is_matched_by(&self, machine: &Machine<'_>, mark: &Mark, stop: Stop) -> bool {
        stop == Stop::Exit(self.status)
            && machine.written() == [self.output[0].len(), self.output[1].len()]
            && machine.output_follows(&self.output, mark)
    }
}

/// Runs a machine without faults up to an instruction that the reference is known to reach.
pub fn advance(machine: &mut Machine<'_>, instruction: u64) {
    machine.run_to(instruction).expect("a run without faults repeats itself");
}
