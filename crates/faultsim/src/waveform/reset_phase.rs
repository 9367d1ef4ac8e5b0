//! Finding the cycles at the start of a waveform in which the design is being reset.

use netlist::Circuit;

use crate::workload::resets::{forced_counts, level_by_name};

/// A reset that first acts later than this is part of the workload, and not of its start.
const LATEST_START: u64 = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Before,
    Active,
    Released,
}

pub struct ResetPhase {
    /// The inputs that look like resets, their active levels, and how far they are.
    resets: Vec<(usize, bool, Stage)>,
    /// The first cycle after the last release.
    pub end: u64,
}

impl ResetPhase {
    pub fn new(circuit: &Circuit) -> Self {
        let (asynchronous, counts) = (circuit.reset_inputs(), forced_counts(circuit));
        let active_level = |(input, [at_0, at_1]): (usize, [usize; 2])| {
            let idle = asynchronous.iter().find(|reset| reset.0 == input).map(|reset| reset.1);
            let by_name = level_by_name(&circuit.inputs()[input].name);
            let forces_most = 2 * at_0.max(at_1) > circuit.flip_flop_count();
            let by_effect =
                (at_0 != at_1 && (forces_most || by_name.is_some())).then_some(at_1 > at_0);
            Some((input, idle.map(|idle| !idle).or(by_effect).or(by_name)?, Stage::Before))
        };
        Self { resets: counts.into_iter().enumerate().filter_map(active_level).collect(), end: 0 }
    }

    pub fn is_reset(&self, input: usize) -> bool {
        self.resets.iter().any(|reset| reset.0 == input)
    }

    /// Follows a cycle's inputs.
    pub fn see(&mut self, cycle: u64, inputs: &[bool]) {
        for (input, active, stage) in &mut self.resets {
            match (*stage, inputs[*input] == *active) {
                (Stage::Before, true) if cycle < LATEST_START => *stage = Stage::Active,
                (Stage::Active, false) => (*stage, self.end) = (Stage::Released, cycle),
                _ => {}
            }
        }
    }

    /// Whether the phase may yet turn out to include this cycle.
    pub fn is_open(&self, cycle: u64) -> bool {
        (self.resets.iter())
            .any(|r| r.2 == Stage::Active || (r.2 == Stage::Before && cycle < LATEST_START))
    }

    /// The inputs that were released, and their active levels.
    pub fn released(&self) -> impl Iterator<Item = (usize, bool)> {
        self.resets
            .iter()
            .filter(|reset| reset.2 == Stage::Released)
            .map(|reset| (reset.0, reset.1))
    }
}
