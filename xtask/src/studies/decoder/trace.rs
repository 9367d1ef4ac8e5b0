//! A program's instructions as a pipeline would offer them to the decoder.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};
use base::words::split_index;
use faultsim::{Recorder, Recording};
use netlist::{Circuit, Signal};
use pemm::{Program, Run, Setup};
use probmodel::{InputModel, Probability};

const LOAD_OPCODE: u32 = 0x03;

/// An instruction that ran, with the registers just before it.
struct Step {
    pc: u32,
    registers: [u32; 32],
}

pub struct Trace {
    steps: Vec<Step>,
    run: Run,
}

/// What drove the decoder.
pub struct Stimulus {
    pub recording: Recording,
    /// How often each input was 1: the distribution that the paper takes from its trace.
    pub statistics: InputModel,
}

impl Trace {
    /// Runs one of the programs in benchmarks-data to its end.
    pub fn of(name: &str) -> Result<Self> {
        let program = Program::read(crate::cpu::examples::uncompressed(name))?;
        let mut steps = Vec::new();
        let note = |pc, registers: &[u32; 32]| steps.push(Step { pc, registers: *registers });
        let run = pemm::trace(&program, &Setup::default(), false, note)?;
        ensure!(run.status.clone()? == 0, "{name} failed its own check");
        Ok(Self { steps, run })
    }

    pub fn instructions(&self) -> usize {
        self.steps.len()
    }

    /// Drives a decoder, and checks each decoded instruction against what the processor did.
    ///
    /// Fetching goes straight on until a jump reaches the outputs and flushes both stages. A load
    /// stalls them for a cycle.
    pub fn drive(&self, decoder: &Circuit) -> Result<Stimulus> {
        let (mut recorder, mut ones) =
            (Recorder::new(decoder), vec![0_u32; decoder.inputs().len()]);
        // The steps in the two stages. A bubble or an instruction that will be flushed is `None`.
        let mut stages: [Option<usize>; 2] = [None; 2];
        let (mut next, mut wrong_path, mut has_waited) = (0, None, false);
        while next + 1 < self.steps.len() {
            let is_load = |step: usize| self.word(self.steps[step].pc) & 0x7f == LOAD_OPCODE;
            let stall = stages[1].is_some_and(is_load) && !has_waited;
            let flush = stages[1].is_some_and(|step| self.jumps(step));
            let pc = wrong_path.unwrap_or(self.steps[next].pc);
            let ports = HashMap::from([
                ("rst", 0),
                ("stall", u32::from(stall)),
                ("flush", u32::from(flush)),
                ("fetch_valid", 1),
                ("fetch_pc", pc),
                ("fetch_instruction", self.word(pc)),
            ]);
            let level = |(port, bit): (&str, i32)| (ports[port] >> bit) & 1 == 1;
            let inputs: Vec<bool> = decoder.inputs().iter().map(port_and_bit).map(level).collect();
            ones.iter_mut().zip(&inputs).for_each(|(sum, &level)| *sum += u32::from(level));
            let outputs = recorder.push(&inputs)?;
            if let Some(step) = stages[1] {
                self.check(step, &port_values(decoder.outputs(), outputs)).with_context(|| {
                    format!("decoding the instruction at {:#x}", self.steps[step].pc)
                })?;
            }

            has_waited = stall;
            if flush {
                (stages, wrong_path) = ([None; 2], None);
            } else if !stall {
                let offered = wrong_path.is_none().then_some(next);
                stages = [offered, stages[0]];
                wrong_path = offered.is_none_or(|step| self.jumps(step)).then_some(pc + 4);
                next += usize::from(offered.is_some());
            }
        }
        let (recording, mut statistics) = (recorder.finish()?, InputModel::default());
        for (input, ones) in decoder.inputs().iter().zip(ones) {
            let share = Probability::new(f64::from(ones) / recording.cycles() as f64)?;
            statistics = statistics.bias(&input.name, share);
        }
        Ok(Stimulus { recording, statistics })
    }

    /// The word at an address. A wrong path may leave the program, and then fetches zeros.
    fn word(&self, address: u32) -> u32 {
        let bytes = self.run.memory(address, 4).and_then(|bytes| bytes.try_into().ok());
        bytes.map_or(0, u32::from_le_bytes)
    }

    fn jumps(&self, step: usize) -> bool {
        self.steps[step + 1].pc != self.steps[step].pc + 4
    }

    /// Executing the decoder's outputs must lead to the processor's next step.
    fn check(&self, step: usize, decoded: &HashMap<&str, u32>) -> Result<()> {
        let (before, after) = (&self.steps[step], &self.steps[step + 1]);
        let is = |port: &str| decoded[port] == 1;
        ensure!(is("valid") && !is("illegal"), "it is not valid");
        let a = before.registers[decoded["rs1"] as usize];
        let b = if is("reads_rs2") {
            before.registers[decoded["rs2"] as usize]
        } else {
            decoded["immediate"]
        };
        let operation = decoded["operation"];

        let holds = [a == b, false, (a as i32) < (b as i32), a < b][operation as usize / 2 % 4];
        let pc = if is("jump") && is("reads_rs1") {
            a.wrapping_add(b) & !1
        } else if is("jump") || (is("branch") && holds != (operation % 2 == 1)) {
            decoded["target"]
        } else {
            before.pc + 4
        };
        ensure!(pc == after.pc, "it leads to {pc:#x}, not {:#x}", after.pc);

        let (rd, mut registers) = (decoded["rd"] as usize, before.registers);
        if is("writes_rd") {
            registers[rd] = if is("alu") {
                alu(operation, a, b)
            } else if is("jump") {
                decoded["return_pc"]
            } else if is("add_pc") {
                decoded["target"]
            } else {
                // Loads and the M extension are checked only for the register that they write.
                after.registers[rd]
            };
        }
        ensure!(is("ecall") || registers == after.registers, "it leaves other registers");
        Ok(())
    }
}

fn alu(operation: u32, a: u32, b: u32) -> u32 {
    match operation {
        0 => a.wrapping_add(b),
        8 => a.wrapping_sub(b),
        1 => a.wrapping_shl(b),
        2 => ((a as i32) < (b as i32)).into(),
        3 => (a < b).into(),
        4 => a ^ b,
        5 => a.wrapping_shr(b),
        13 => (a as i32).wrapping_shr(b) as u32,
        6 => a | b,
        _ => a & b,
    }
}

fn port_and_bit(signal: &Signal) -> (&str, i32) {
    split_index(&signal.name).unwrap_or((signal.name.as_str(), 0))
}

fn port_values<'a>(signals: &'a [Signal], levels: &[bool]) -> HashMap<&'a str, u32> {
    let mut values = HashMap::new();
    for ((port, bit), &level) in signals.iter().map(port_and_bit).zip(levels) {
        *values.entry(port).or_default() |= u32::from(level) << bit;
    }
    values
}
