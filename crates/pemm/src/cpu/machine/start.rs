//! Builds a machine for a program, and says what came of its run.

use base::Diagnostic;

use super::{Machine, State, System};
use crate::Error;
use crate::cpu::address_map::{AddressMap, BOARD_RAM, declared_ram};
use crate::cpu::decode::decode;
use crate::cpu::elf::Image;
use crate::cpu::instruction::{Instruction, Op, SP};
use crate::cpu::memory::Memory;
use crate::cpu::program::Program;
use crate::cpu::setup::{Platform, Setup};
use crate::cpu::stop::Stop;

const OUTPUT_BYTES: usize = 256 << 20;
/// Code past this many bytes is decoded each time that it runs.
const DECODED_BYTES: u32 = 16 << 20;
const ECALL: [u8; 4] = [0x73, 0, 0, 0];

/// What decides the meaning of an encoding, besides its bits.
#[derive(Clone)]
pub(super) struct Code {
    /// The address of the first instruction that is decoded in advance.
    pub start: u32,
    is_embedded: bool,
    /// The addresses at which the run ends, each with the operation that stands there instead.
    breakpoints: Vec<(u32, Op)>,
}

impl Code {
    pub fn decode(&self, word: u32, pc: u32) -> Instruction {
        let instruction = decode(word, pc);
        let Instruction { rd, rs1, rs2, length, .. } = instruction;
        if let Some(&(_, op)) = self.breakpoints.iter().find(|breakpoint| breakpoint.0 == pc) {
            Instruction { op, length, ..Instruction::BUBBLE }
        } else if self.is_embedded && (rd | rs1 | rs2) >= 16 {
            let encoding = if length == 2 { word & 0xffff } else { word };
            Instruction { op: Op::Illegal, length, imm: encoding, ..Instruction::BUBBLE }
        } else {
            instruction
        }
    }
}

impl<'p> Machine<'p> {
    pub fn new(program: &'p Program, setup: &Setup) -> Result<Self, Diagnostic> {
        Self::with_detectors(program, setup, &[])
    }

    /// A machine that stops with [`Stop::Detected`] at any of these addresses.
    pub fn with_detectors(
        program: &'p Program,
        setup: &Setup,
        detectors: &[u32],
    ) -> Result<Self, Diagnostic> {
        let platform = match setup.platform {
            Platform::Auto => choose_platform(program, setup),
            Platform::Linux if !setup.ram.is_empty() => {
                return Err(Diagnostic::new("only the bare-metal machine can be given RAM"));
            }
            given => given,
        };
        Self::on(platform, program, setup, detectors)
    }

    fn on(
        platform: Platform,
        program: &'p Program,
        setup: &Setup,
        detectors: &[u32],
    ) -> Result<Self, Diagnostic> {
        if setup.stop_after == Some(0) {
            return Err(Diagnostic::new("a run needs at least one instruction"));
        }
        let image = &program.image;
        let map = AddressMap::new(program, setup, platform)?;
        let main_code = image.main_code();
        let mut memory = Memory::new(&map);
        let bytes = memory.watch_code(main_code.start, (main_code.len() as u32).min(DECODED_BYTES));

        let ends = setup.stop_at.iter().map(|&address| (address, Op::End));
        let breakpoints =
            detectors.iter().map(|&address| (address, Op::Detect)).chain(ends).collect();
        let code = Code { start: main_code.start, is_embedded: image.is_embedded, breakpoints };
        let words =
            bytes.windows(4).step_by(2).map(|b| u32::from_le_bytes([b[0], b[1], b[2], b[3]]));
        let decoded =
            words.zip(0..).map(|(word, index)| code.decode(word, code.start + 2 * index)).collect();

        let mut registers = [0; 32];
        registers[usize::from(SP)] = setup.stack_top - 256;
        let mut system = System {
            program_break: map.heap_start,
            last_instruction: setup.stop_after,
            ..System::default()
        };
        system.devices.tohost_address = map.tohost;
        let mut machine = Self {
            program,
            platform,
            state: State { pc: image.entry, registers, retired: 0, next_event: 0, system },
            memory,
            code,
            decoded,
            input: setup.input.clone(),
            output: Default::default(),
            output_limit: OUTPUT_BYTES,
            effects: Default::default(),
            exceptions: Default::default(),
            has_missed_files: false,
            counts_nanoseconds: false,
        };
        machine.schedule();
        Ok(machine)
    }

    /// The exit status of a run that has stopped, or why it has none.
    pub fn status(&self, stop: Stop) -> Result<u8, Error> {
        stop.status().ok_or_else(|| match (stop, self.exceptions.latest) {
            // What led into the handler says more than the loop in which that ends.
            (Stop::Spin | Stop::TooLong(_), Some((cause, pc)))
                if self.state.system.hart.exception_since.is_some() =>
            {
                let problem = cause.problem(self.program, self.platform, pc);
                let message =
                    format!("{}, and the trap handler does not return", problem.message());
                let help = problem.help().unwrap_or_default();
                self.program.problem(message).with_help(help).into()
            }
            _ => stop.error(self.program, self.platform, self.state.pc),
        })
    }

    /// Why a run that has ended properly may not be the one that the user had in mind.
    pub fn warnings(&self, stop: Stop) -> Vec<Diagnostic> {
        let program = self.program;
        let mut warnings = Vec::new();
        if stop.status().is_none() {
            return warnings;
        }
        let is_unhandled = self.state.system.hart.exception_since.is_some();
        if let Some((cause, pc)) =
            self.exceptions.first_bad_access.or(self.exceptions.latest.filter(|_| is_unhandled))
        {
            let problem = cause.problem(program, self.platform, pc);
            let message = format!("the program's trap handler was called: {}", problem.message());
            warnings.push(program.problem(message).with_help(problem.help().unwrap_or_default()));
        }
        if let Stop::Parked(pc) = stop {
            let place = program.describe(pc);
            let message = format!(
                "the run ends at {place}, where the program waits and no interrupt can come"
            );
            warnings.push(program.problem(message).with_help("its exit status is taken to be 0"));
        }
        let has_ends = self.code.breakpoints.iter().any(|breakpoint| breakpoint.1 == Op::End);
        if has_ends && !matches!(stop, Stop::Reached(_) | Stop::Counted) {
            warnings.push(program.problem("the program ends before it reaches `--stop-at`"));
        }
        if self.has_missed_files {
            let message =
                "the program tried to open a file of the host, and was told that there is none";
            warnings.push(
                program
                    .problem(message)
                    .with_help("give it its data by `--input`, as standard input"),
            );
        }
        warnings
    }
}

/// A program that can run as a Linux process does, as in every release.
fn choose_platform(program: &Program, setup: &Setup) -> Platform {
    let image = &program.image;
    let has_calls =
        image.segments.iter().any(|s| s.bytes.windows(4).step_by(2).any(|word| word == ECALL));
    if !setup.ram.is_empty() || !has_calls {
        return Platform::BareMetal;
    }
    if !looks_like_firmware(image) {
        return Platform::Linux;
    }
    // Firmware seldom gets past its first few instructions here, so this costs next to nothing.
    let Ok(mut process) = Machine::on(Platform::Linux, program, setup, &[]) else {
        return Platform::BareMetal;
    };
    match process.run_to(setup.max_instructions) {
        Err(stop) if stop.status().is_none() => Platform::BareMetal,
        _ => Platform::Linux,
    }
}

fn looks_like_firmware(image: &Image) -> bool {
    image.entry >= BOARD_RAM.start
        || image.label("tohost").is_some()
        || image.segments.iter().any(|segment| segment.load_address != segment.addresses.start)
        || !declared_ram(image).is_empty()
        || image.code.iter().any(|section| has_privileged_code(image.bytes_at(section)))
}

fn has_privileged_code(mut bytes: &[u8]) -> bool {
    while let Some(&word) = bytes.first_chunk::<4>() {
        let word = u32::from_le_bytes(word);
        let instruction = decode(word, 0);
        if matches!(instruction.op, Op::Csr | Op::Mret | Op::Wfi)
            || word == super::semihosting::BEFORE_EBREAK
        {
            return true;
        }
        bytes = &bytes[instruction.length as usize..];
    }
    false
}
