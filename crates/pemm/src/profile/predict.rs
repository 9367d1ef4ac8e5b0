//! Prediction: one backward pass over the run, a chunk at a time.
//!
//! The run is never stored whole. Going forwards keeps only what each chunk overwrote. Going
//! back, each chunk is restored, run again with recording, and undone step by step.

use base::Diagnostic;
use rustc_hash::FxHashMap;

use super::backward::{Recording, Step};
use super::critical::Critical;
use super::findings::{Findings, Site};
use super::liveness::Liveness;
use super::locals::LocalSamples;
use super::part::{Finding, Tally};
use super::probes::{LONG_LENGTH, Probe, probe};
use super::reference::Reference;
use super::stretch::Ending;
use super::table::Table;
use super::trial::Landmarks;
use super::variable_probes::{VariableProbe, corrected, probe_variables};
use super::{Options, Turn};
use crate::Error;
use crate::cpu::instruction::Instruction;
use crate::cpu::machine::{Machine, Mark};
use crate::cpu::memory::{Memory, SavedLine};

const CHUNK: u64 = 1 << 18;
const JOURNAL_BYTES: usize = 3 << 29;

/// Sums over the executions of an instruction.
struct Sums {
    instruction: Instruction,
    executions: u64,
    /// Of the harmful bits in all registers just before it, and in its result.
    failing: u64,
    failing_in_result: u64,
}

pub fn predict(
    reference: &Reference<'_>,
    options: &Options,
    turn: Turn,
) -> Result<Findings, Error> {
    options.progress.start(reference.instructions);
    let length = reference.instructions;
    let ((landmarks, liveness), passed) = rayon::join(
        || (Landmarks::new(reference, length + length.min(LONG_LENGTH)), Liveness::new(reference)),
        || forward_pass(reference, options),
    );
    let (mut machine, mut chunks) = passed?;
    let (probes, variable_probes) = rayon::join(
        || probe(&landmarks, options, turn),
        || probe_variables(&landmarks, &liveness, options),
    );
    let mut verdicts = Verdicts::new(probes?, variable_probes?);
    let mut locals = LocalSamples::new(reference, options.seed);

    let mut table = Table::new(&reference.variables, reference.memory_bytes, length - 1);
    if let Some(expected) = &reference.buffer {
        table.set_buffer(
            &machine.memory,
            expected.buffer.address,
            expected.buffer.size,
            Critical::ALL,
        );
    }
    table.time = length;
    let mut sums = FxHashMap::<u32, Sums>::default();
    let mut recording = Recording::default();
    while let Some((mark, journal)) = chunks.pop() {
        machine.memory.restore(&journal);
        machine.rewind(&mark);
        recording.record(&mut machine, table.time);
        options.progress.advance(recording.steps.len() as u64)?;
        while let Some((step, result, in_result)) = recording.undo(&mut table, &mut machine.memory)
        {
            let instruction = step.instruction;
            let new = Sums { instruction, executions: 0, failing: 0, failing_in_result: 0 };
            let sums = sums.entry(step.pc).or_insert(new);
            sums.executions += 1;
            sums.failing += u64::from(table.all_failing);
            sums.failing_in_result += u64::from(in_result);
            verdicts.judge(&table, &machine.memory, &step, result);
            locals.judge(reference, &table, &machine.memory);
        }
        machine.rewind(&mark);
    }

    Ok(Findings {
        targets: tallies(reference, &table, &liveness, &verdicts),
        liveness: Some(liveness),
        sites: sums.into_iter().map(|(pc, sums)| (pc, sums.site(reference.registers))).collect(),
        locals: locals.counts,
        local_samples: locals.moments,
    })
}

/// Of the registers, and then of the variables.
fn tallies(
    reference: &Reference<'_>,
    table: &Table<'_>,
    liveness: &Liveness,
    verdicts: &Verdicts,
) -> Vec<Tally> {
    let probability = |exposure: i64, bytes: u64| {
        (exposure as f64 / (8.0 * bytes.max(1) as f64 * reference.instructions as f64)).min(1.0)
    };
    let registers = (1..=reference.registers).map(|index| Tally {
        detected: Some((0.0, verdicts.detections[index])),
        ..Tally::of(Finding::Predicted(
            probability(table.register_exposure[index], 4),
            verdicts.corrections[index],
        ))
    });
    let expected: Vec<_> = (table.variable_exposure.iter().zip(&liveness.sizes))
        .map(|(&exposure, &bytes)| probability(exposure, bytes))
        .collect();
    let live: Vec<_> = (0..expected.len())
        .map(|variable| liveness.share(variable, reference.instructions))
        .collect();
    let corrected = corrected(&verdicts.variables, &expected, &live);
    let variables =
        corrected.into_iter().zip(expected).map(|([failing, detected], expected)| Tally {
            detected: Some((detected, 0)),
            uncorrected: Some(expected),
            ..Tally::of(Finding::Predicted(failing, 0))
        });
    registers.chain(variables).collect()
}

impl Sums {
    fn site(&self, registers: usize) -> Site {
        let bits = 32.0 * self.executions as f64;
        Site {
            instruction: self.instruction,
            executions: self.executions,
            finding: Finding::Predicted(self.failing as f64 / (registers as f64 * bits), 0),
            result: (self.instruction.rd != 0).then(|| self.failing_in_result as f64 / bits),
        }
    }
}

/// The start of each chunk, and what it overwrote.
type Chunks = Vec<(Mark, Vec<SavedLine>)>;

fn forward_pass<'p>(
    reference: &Reference<'p>,
    options: &Options,
) -> Result<(Machine<'p>, Chunks), Error> {
    let mut machine = reference.start.clone();
    let mut chunks = Vec::new();
    let mut bytes = 0;
    loop {
        options.progress.check()?;
        let mark = machine.mark();
        let ended = machine.run_to(mark.state.retired + CHUNK).is_err();
        bytes += size_of_val(machine.memory.journal());
        if bytes > JOURNAL_BYTES {
            let problem = Diagnostic::new("it takes over 1.5 GiB to keep what the run overwrites");
            return Err(Error::Limit(problem.with_help("profile a shorter run")));
        }
        chunks.push((mark, machine.memory.journal().to_vec()));
        if ended {
            machine.memory.commit();
            return Ok((machine, chunks));
        }
    }
}

/// Has the table judge both ends of each probe, as it passes them.
struct Verdicts {
    registers: Vec<Probe>,
    variables: Vec<VariableProbe>,
    /// By time, and at one time the ends last: whether it is the end, and of which probe. Those of
    /// the variables are numbered after those of the registers.
    pending: Vec<(u64, bool, usize)>,
    /// For each register: the probes that failed, less those that the table expected to.
    corrections: [i32; 32],
    /// And the probes that were detected.
    detections: [i32; 32],
}

impl Verdicts {
    fn new(registers: Vec<Probe>, variables: Vec<VariableProbe>) -> Self {
        let of_registers = registers.iter().map(|probe| (probe.start, probe.end));
        let spans =
            of_registers.chain(variables.iter().map(|probe| (probe.read.instruction, probe.end)));
        let ends = spans
            .zip(0..)
            .flat_map(|((start, end), index)| [(start, false, index), (end, true, index)]);
        let mut pending: Vec<_> = ends.collect();
        pending.sort_unstable();
        let mut detections = [0; 32];
        for probe in registers.iter().filter(|probe| matches!(probe.ending, Ending::Detected)) {
            detections[usize::from(probe.register)] += probe.weight;
        }
        Self { registers, variables, pending, corrections: [0; 32], detections }
    }

    /// The table has just come back over `step`, with `result` critical in what that gave.
    #[inline]
    fn judge(&mut self, table: &Table<'_>, memory: &Memory, step: &Step, result: Critical) {
        while let Some((_, is_end, index)) = self.pending.pop_if(|event| event.0 == table.time) {
            let Some(probe) = self.registers.get(index) else {
                let probe = &mut self.variables[index - self.registers.len()];
                if is_end {
                    probe.judge_end(table, memory)
                } else {
                    probe.judge_start(table, memory, step, result)
                }
                continue;
            };
            self.corrections[usize::from(probe.register)] += if is_end {
                probe.weight * i32::from(probe.ending.fails(table, None))
            } else {
                -probe.weight * i32::from(probe.fails_at_start(table))
            };
        }
    }
}
