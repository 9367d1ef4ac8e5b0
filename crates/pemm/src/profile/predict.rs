//! Prediction: one backward pass over the run, a chunk at a time.
//!
//! The run is never stored whole. Going forwards keeps only what each chunk overwrote. Going
//! back, each chunk is restored, run again with recording, and undone step by step.

use base::Diagnostic;
use rustc_hash::FxHashMap;

use super::backward::Recording;
use super::part::{Finding, Findings, Site};
use super::probes::{Probe, probe};
use super::reference::Reference;
use super::table::Table;
use super::{Options, Turn};
use crate::Error;
use crate::cpu::instruction::Instruction;
use crate::cpu::machine::{Machine, Mark};
use crate::cpu::memory::SavedLine;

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
    let (probes, passed) =
        rayon::join(|| probe(reference, options, turn), || forward_pass(reference, options));
    let probes = probes?;
    let (mut machine, mut chunks) = passed?;
    let mut verdicts = Verdicts::new(&probes);
    let mut table =
        Table::new(&reference.variables, reference.memory_bytes, reference.instructions);
    let mut sums = FxHashMap::<u32, Sums>::default();
    let mut recording = Recording::default();
    while let Some((mark, journal)) = chunks.pop() {
        machine.memory.restore(&journal);
        machine.rewind(&mark);
        recording.record(&mut machine, table.time);
        options.progress.advance(recording.steps.len() as u64)?;
        while let Some((step, in_result)) = recording.undo(&mut table, &mut machine.memory) {
            let instruction = step.instruction;
            let new = Sums { instruction, executions: 0, failing: 0, failing_in_result: 0 };
            let sums = sums.entry(step.pc).or_insert(new);
            sums.executions += 1;
            sums.failing += u64::from(table.all_failing);
            sums.failing_in_result += u64::from(in_result);
            verdicts.judge(&table);
        }
        machine.rewind(&mark);
    }

    let moments = reference.instructions as f64;
    let registers = (1..32).map(|index| {
        let probability = table.register_exposure[index] as f64 / (32.0 * moments);
        Finding::Predicted(probability.min(1.0), verdicts.corrections[index])
    });
    let variables = (table.variable_exposure.iter().zip(&reference.variables)).map(|(&sum, v)| {
        Finding::Predicted((sum as f64 / (8.0 * f64::from(v.size) * moments)).min(1.0), 0)
    });
    Ok(Findings {
        registers: registers.collect(),
        variables: variables.collect(),
        sites: sums.into_iter().map(|(pc, sums)| (pc, sums.site())).collect(),
    })
}

impl Sums {
    fn site(&self) -> Site {
        let bits = 32.0 * self.executions as f64;
        Site {
            instruction: self.instruction,
            executions: self.executions,
            finding: Finding::Predicted(self.failing as f64 / (31.0 * bits), 0),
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
struct Verdicts<'a> {
    /// By time: whether it is the end, and of which probe.
    pending: Vec<(u64, bool, &'a Probe)>,
    /// For each register: the probes that failed, less those that the table expected to.
    corrections: [i32; 32],
}

impl<'a> Verdicts<'a> {
    fn new(probes: &'a [Probe]) -> Self {
        let ends = probes.iter().flat_map(|p| [(p.start, false, p), (p.end, true, p)]);
        let mut pending: Vec<_> = ends.collect();
        pending.sort_by_key(|event| event.0);
        Self { pending, corrections: [0; 32] }
    }

    #[inline]
    fn judge(&mut self, table: &Table<'_>) {
        while let Some((_, is_end, probe)) = self.pending.pop_if(|event| event.0 == table.time) {
            self.corrections[usize::from(probe.register)] += if is_end {
                probe.weight * i32::from(probe.fails_at_end(table))
            } else {
                -probe.weight * i32::from(probe.fails_at_start(table))
            };
        }
    }
}
