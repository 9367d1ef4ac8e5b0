//! Recording a waveform's cycles, while checking that the circuit gives its outputs.

use base::Diagnostic;
use netlist::{Circuit, Edges, Net};

use super::reset_phase::ResetPhase;
use super::sampler::{Level, Sample};
use crate::Recorder;
use crate::workload::{Observation, Role};

/// The inputs whose change at the very time of an edge is seen by that edge. A waveform does not
/// say; only the recorded outputs do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Race {
    /// As with non-blocking assignments.
    #[default]
    None,
    /// Verilator runs `reset <= 0` in an `initial` block before the flip-flops.
    Resets,
    /// As in a C++ test bench that sets the inputs and the clock, and then dumps.
    AllInputs,
}

/// One way to take what a waveform leaves open.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    race: Race,
    /// A flip-flop without a declared value starts at 0, as in Verilator and on an FPGA, and not at
    /// its reset value. What looks like a reset may be an ordinary condition that never holds.
    starts_at_zero: bool,
}

impl Reading {
    /// Those to try if the default does not give the recorded outputs.
    pub fn others(circuit: &Circuit) -> impl Iterator<Item = Self> {
        let can_differ = zero_state(circuit) != circuit.initial_state();
        let with = |starts_at_zero| {
            [Race::None, Race::Resets, Race::AllInputs].map(|race| Self { race, starts_at_zero })
        };
        with(false).into_iter().skip(1).chain(with(true).into_iter().filter(move |_| can_differ))
    }

    pub fn warnings(self) -> impl Iterator<Item = Diagnostic> {
        let which = if self.race == Race::Resets { "a reset" } else { "an input" };
        let race = (self.race != Race::None)
            .then(|| format!("an edge sees {which} that changes at the same time"));
        let start =
            self.starts_at_zero.then(|| "flip-flops start at 0 unless declared otherwise".into());
        (race.into_iter().chain(start)).map(|what| {
            Diagnostic::new(format!("the outputs show that {what}, so it is replayed that way"))
        })
    }
}

fn zero_state(circuit: &Circuit) -> Vec<bool> {
    circuit.declared_flip_flops().iter().map(|flip_flop| flip_flop.initial == Some(true)).collect()
}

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
    race: Race,
    /// In steps, the edges of each clock.
    clocks: Vec<Edges>,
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
    /// `registers` become probes too, after those of the observation.
    pub fn new(
        circuit: &Circuit,
        observation: &'a Observation,
        registers: impl Iterator<Item = Net>,
        pinned: Vec<Level>,
        Reading { race, starts_at_zero }: Reading,
    ) -> Self {
        let probes: Vec<Net> = observation.probes.iter().copied().chain(registers).collect();
        let mut recorder = Recorder::with_probes(circuit, &probes);
        if starts_at_zero {
            recorder.machine().state = zero_state(circuit);
        }
        Self {
            recorder,
            reset: ResetPhase::new(circuit),
            observation,
            race,
            clocks: circuit
                .timing()
                .iter()
                .flat_map(|t| &t.clocks)
                .map(|clock| clock.edges)
                .collect(),
            cycles: 0,
            unknown_inputs: vec![0; pinned.len()],
            pinned,
            unknown_outputs: 0,
            compared_outputs: 0,
            mismatch: None,
            matches_from: 0,
        }
    }

    /// Adds a cycle, whose levels are the inputs and then the outputs. Returns a mismatch that no
    /// reset can excuse any more.
    pub fn push(&mut self, sample: &Sample) -> Result<Option<Mismatch>, Diagnostic> {
        for (edges, &level) in
            self.clocks.iter().zip(sample.first_levels).filter(|_| self.cycles == 0)
        {
            if let Edges::Both(flip_flop) = *edges {
                self.recorder.machine().state[flip_flop] = level;
            }
        }
        let (inputs, outputs) = sample.levels.split_at(self.pinned.len());
        let mut before = Vec::with_capacity(inputs.len());
        for ((level, pinned), unknown) in
            inputs.iter().zip(&self.pinned).zip(&mut self.unknown_inputs)
        {
            *unknown += u64::from(pinned.or(*level).is_none());
            before.push(pinned.or(*level).unwrap_or(false));
        }
        let mut seen = before.clone();
        for &(input, level) in sample.changes {
            let wins = match self.race {
                Race::None => false,
                Race::Resets => self.reset.is_reset(input),
                Race::AllInputs => true,
            };
            if wins && self.pinned.get(input) == Some(&None) {
                seen[input] = level.unwrap_or(false);
            }
        }
        let cycle = self.cycles;
        self.reset.see(cycle, &seen);
        // The recorded outputs follow from the inputs before the edge, whatever the edge saw.
        if seen == before {
            self.recorder.push(&seen)?;
            self.compare(sample.time, outputs);
        } else {
            self.recorder.machine().evaluate(&before);
            self.compare(sample.time, outputs);
            self.recorder.push(&seen)?;
        }
        self.cycles += 1;
        Ok(self.mismatch.filter(|_| !self.reset.is_open(cycle)))
    }

    fn compare(&mut self, time: u64, recorded: &[Level]) {
        let machine = self.recorder.machine();
        self.mismatch.take_if(|mismatch| mismatch.cycle < self.reset.end);
        for (output, (&recorded, role)) in recorded.iter().zip(&self.observation.roles).enumerate()
        {
            let counts = match role {
                Role::Ignored | Role::Memory => false,
                Role::Alarm => true,
                Role::Watched(when) => when
                    .iter()
                    .all(|&(probe, level)| machine.read(machine.program.probes[probe]) == level),
            };
            match recorded {
                _ if !counts => {}
                None => self.unknown_outputs += 1,
                Some(recorded) if recorded == machine.read(machine.program.outputs[output]) => {
                    self.compared_outputs += 1
                }
                Some(recorded) => {
                    self.mismatch.get_or_insert(Mismatch {
                        output,
                        cycle: self.cycles,
                        time,
                        recorded,
                    });
                    self.matches_from = self.cycles + 1;
                }
            }
        }
    }
}
