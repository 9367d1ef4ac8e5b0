//! Why a replay does not give the recorded outputs.
//!
//! An output often goes wrong long after its cause. If the waveform has registers too, the first of
//! them that differs is much closer to it.

use base::Diagnostic;
use netlist::{Circuit, Net};

use super::binding::{Binding, Bit};
use super::dump::Header;
use super::replay::CheckedReplay;
use super::sampler::{Level, Sample};

/// Compares the recorded registers with those of a replay.
pub struct Diagnosis {
    /// The index of each recorded one in the circuit, and its net.
    registers: Vec<(usize, Net)>,
    first: Option<Difference>,
    /// Whether an input has changed at the very time of the last edge.
    has_raced: bool,
    /// For each register, whether it has been equal to the replay's.
    has_agreed: Vec<bool>,
}

struct Difference {
    register: usize,
    cycle: u64,
    time: u64,
    recorded: bool,
    follows_race: bool,
}

impl Diagnosis {
    /// Also returns where the registers are recorded.
    pub fn new(binding: &Binding, circuit: &Circuit) -> (Self, Vec<Option<Bit>>) {
        let mut registers = Vec::new();
        let mut bits = Vec::new();
        for (index, name) in circuit.stored_names().iter().enumerate() {
            if let Ok(Some(bit)) = binding.find(name) {
                registers.push((index, circuit.declared_flip_flops()[index].q));
                bits.push(Some(bit));
            }
        }
        let has_agreed = vec![false; registers.len()];
        (Self { registers, first: None, has_raced: false, has_agreed }, bits)
    }

    pub fn nets(&self) -> impl Iterator<Item = Net> {
        self.registers.iter().map(|register| register.1)
    }

    /// Looks at the cycle that `replay` has just run. The registers are the last of its probes, and
    /// of the sample's levels.
    pub fn see(&mut self, sample: &Sample, replay: &mut CheckedReplay) {
        let (cycle, inputs) = (replay.cycles - 1, replay.unknown_inputs.len());
        if sample.levels.len() == inputs {
            return;
        }
        // Before a reset, the simulator's registers may hold anything.
        self.first.take_if(|first| first.cycle < replay.reset.end);
        let machine = replay.recorder.machine();
        let recorded: &[Level] = &sample.levels[sample.levels.len() - self.registers.len()..];
        let probes = &machine.program.probes[machine.program.probes.len() - recorded.len()..];
        for (register, (&level, &probe)) in recorded.iter().zip(probes).enumerate() {
            let Some(recorded) = level.filter(|_| self.first.is_none()) else { continue };
            if recorded == machine.read(probe) {
                self.has_agreed[register] = true;
            } else {
                let follows_race = self.has_raced;
                self.first =
                    Some(Difference { register, cycle, time: sample.time, recorded, follows_race });
            }
        }
        self.has_raced =
            sample.changes.iter().any(|&(bit, level)| bit < inputs && level != sample.levels[bit]);
    }

    /// Adds what was found to the report of a wrong output.
    pub fn explain(
        &self,
        mismatch: Diagnostic,
        replay: &CheckedReplay,
        circuit: &Circuit,
        header: &Header,
    ) -> Diagnostic {
        const RUBBISH: &str = "--ignore PORT or --valid leaves out an output that carries rubbish";

        let has_unknowns = replay.unknown_inputs.iter().any(|&cycles| cycles > 0);
        let Some(first) = &self.first else {
            return mismatch.with_help(match self.registers.len() {
                _ if circuit.is_approximate() => approximation(circuit),
                0 => format!(
                    "the waveform must be of this design, and start at reset; if it has the \
                     registers too, the first that differs is named; {RUBBISH}"
                ),
                count => format!(
                    "the {count} recorded flip-flops agree until then, so the cause is in the logic \
                     of that output, or in what was not recorded; {RUBBISH}"
                ),
            });
        };
        let (index, _) = self.registers[first.register];
        let is_assumed = circuit.declared_flip_flops()[index].initial.is_none();
        let cause = if circuit.is_approximate() {
            approximation(circuit)
        } else if !self.has_agreed[first.register] && is_assumed {
            "it has no declared start value, so the waveform must start at a reset that sets it"
                .into()
        } else if !self.has_agreed[first.register] {
            "it starts at another value than the design declares: was the start not dumped?".into()
        } else if has_unknowns {
            "x and z on inputs were taken as 0, and the simulator may have taken them otherwise"
                .into()
        } else if first.follows_race && circuit.timing().is_some_and(|t| t.has_derived_clocks) {
            "inputs changed at the time of the edge before; if one is a clock, name it with --clock"
                .into()
        } else if first.follows_race {
            "inputs changed at the time of the edge before, so the test bench may race with it"
                .into()
        } else {
            "the waveform may be of other sources or parameters, or the test bench forces it".into()
        };
        let name = circuit.netlist().flip_flop_name(index);
        let time = header.show_time(first.time);
        let recorded = u8::from(first.recorded);
        mismatch.with_help(format!(
            "the first register that differs is `{name}`, which is {recorded} at time {time}; {cause}"
        ))
    }
}

fn approximation(circuit: &Circuit) -> String {
    let advice = if circuit.timing().is_none() { ": try without --single-clock" } else { "" };
    format!("{}{advice}", circuit.fidelity())
}
