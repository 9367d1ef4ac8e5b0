//! Recording a waveform's cycles, while checking that the circuit gives its outputs.

use base::Diagnostic;
use netlist::Circuit;

use super::reset_phase::ResetPhase;
use super::sampler::Level;
use crate::Recorder;
use crate::workload::{Observation, Role};

/// An output that the replay does not give.
#[derive(Clone, Copy, Debug)]
pub struct Mismatch {
    pub output: usize,
    pub cycle: u64,
    pub time: u64,
    pub recorded: bool,
}

pub struct CheckedReplay<'a> {
    pub recorder: Recorder,
    pub reset: ResetPhase,
    observation: &'a Observation,
    /// The level of each input that the waveform lacks.
    pinned: Vec<Level>,
    inputs: Vec<bool>,
    pub cycles: u64,
    /// For each input, the cycles in which it was x or z.
    pub unknown_inputs: Vec<u64>,
    pub unknown_outputs: u64,
    pub compared_outputs: u64,
    /// The first mismatch since the last release of a reset. Before one, the simulator's registers
    /// may hold other values than we assume.
    pub mismatch: Option<Mismatch>,
    pub matches_from: u64,
}

impl<'a> CheckedReplay<'a> {
    pub fn new(circuit: &Circuit, observation: &'a Observation, pinned: Vec<Level>) -> Self {
        Self {
            recorder: Recorder::with_probes(circuit, &observation.probes),
            reset: ResetPhase::new(circuit),
            observation,
            inputs: Vec::new(),
            cycles: 0,
            unknown_inputs: vec![0; pinned.len()],
            pinned,
            unknown_outputs: 0,
            compared_outputs: 0,
            mismatch: None,
            matches_from: 0,
        }
    }

    /// Adds a cycle, given as the inputs and then the outputs. Returns a mismatch that no reset can
    /// excuse any more.
    pub fn push(&mut self, time: u64, levels: &[Level]) -> Result<Option<Mismatch>, Diagnostic> {
        let (inputs, recorded) = levels.split_at(self.pinned.len());
        self.inputs.clear();
        for ((level, pinned), unknown) in
            inputs.iter().zip(&self.pinned).zip(&mut self.unknown_inputs)
        {
            *unknown += u64::from(pinned.or(*level).is_none());
            self.inputs.push(pinned.or(*level).unwrap_or(false));
        }
        let cycle = self.cycles;
        self.cycles += 1;
        self.reset.see(cycle, &self.inputs);
        self.mismatch.take_if(|mismatch| mismatch.cycle < self.reset.end);
        self.recorder.push(&self.inputs)?;
        for (output, (&recorded, role)) in recorded.iter().zip(&self.observation.roles).enumerate()
        {
            let counts = match role {
                Role::Ignored => false,
                Role::Alarm => true,
                Role::Watched(when) => {
                    when.iter().all(|&(probe, level)| self.recorder.probe(probe) == level)
                }
            };
            match recorded {
                _ if !counts => {}
                None => self.unknown_outputs += 1,
                Some(recorded) if recorded == self.recorder.output(output) => {
                    self.compared_outputs += 1
                }
                Some(recorded) => {
                    self.mismatch.get_or_insert(Mismatch { output, cycle, time, recorded });
                    self.matches_from = self.cycles;
                }
            }
        }
        Ok(self.mismatch.filter(|_| !self.reset.is_open(cycle)))
    }
}
