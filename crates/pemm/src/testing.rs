//! Makes small programs without a compiler, for tests and cross-checks. Internal.

use probmodel::{Draws, Stream};

use crate::cpu::decode::decode;
use crate::cpu::instruction::{Class, Op};
use crate::cpu::machine::{Machine, hart};
use crate::cpu::run::trace_machine;
use crate::{Error, Program, Run, Setup};

/// Where the code of an [`Assembler`] starts.
pub const CODE: u32 = 0x1_0000;
/// Where its page of data starts.
pub const DATA: u32 = 0x8_0000;

/// The CSRs that [`trace_like_qemu`] shows, by QEMU's names.
pub const TRACED_CSRS: [(&str, u32); 8] = [
    ("mstatus", hart::MSTATUS),
    ("mip", hart::MIP),
    ("mie", hart::MIE),
    ("mtvec", hart::MTVEC),
    ("mepc", hart::MEPC),
    ("mcause", hart::MCAUSE),
    ("mtval", hart::MTVAL),
    ("mscratch", hart::MSCRATCH),
];

/// Runs firmware, and shows the program counter, the registers and [`TRACED_CSRS`] before each
/// instruction. As in QEMU, `sp` starts at 0, and `mcycle` and `minstret` count nanoseconds.
///
/// # Errors
/// As [`run`](crate::run).
pub fn trace_like_qemu(
    program: &Program,
    setup: &Setup,
    pipelined: bool,
    mut visit: impl FnMut(u32, &[u32; 32], [u32; 8]),
) -> Result<Run, Error> {
    let mut machine = Machine::new(program, setup)?;
    machine.state.registers = [0; 32];
    machine.counts_nanoseconds = true;
    Ok(trace_machine(machine, setup, pipelined, |pc, machine| {
        visit(
            pc,
            &machine.state.registers,
            TRACED_CSRS.map(|(_, number)| machine.csr(number).unwrap_or(0)),
        );
    }))
}

/// Encodes RV32 instructions. Registers are given by number.
#[derive(Clone, Debug, Default)]
pub struct Assembler {
    code: Vec<u8>,
    /// The first bytes of the page of data.
    pub data: Vec<u8>,
}

impl Assembler {
    /// Any 32-bit instruction.
    pub fn word(&mut self, word: u32) -> &mut Self {
        self.code.extend(word.to_le_bytes());
        self
    }

    /// The R format. `funct` is funct7, then the three bits of funct3.
    pub fn op(&mut self, funct: u32, rd: u32, rs1: u32, rs2: u32) -> &mut Self {
        self.word(funct >> 3 << 25 | rs2 << 20 | rs1 << 15 | (funct & 7) << 12 | rd << 7 | 0x33)
    }

    fn with_immediate(
        &mut self,
        opcode: u32,
        funct3: u32,
        rd: u32,
        rs1: u32,
        imm: i32,
    ) -> &mut Self {
        self.word((imm as u32) << 20 | rs1 << 15 | funct3 << 12 | rd << 7 | opcode)
    }

    /// An operation with an immediate: 0 is `addi`, and 7 `andi`.
    pub fn op_imm(&mut self, funct3: u32, rd: u32, rs1: u32, imm: i32) -> &mut Self {
        self.with_immediate(0x13, funct3, rd, rs1, imm)
    }

    /// A load: 2 is `lw`.
    pub fn load(&mut self, funct3: u32, rd: u32, base: u32, offset: i32) -> &mut Self {
        self.with_immediate(0x03, funct3, rd, base, offset)
    }

    /// A store: 2 is `sw`.
    pub fn store(&mut self, funct3: u32, value: u32, base: u32, offset: i32) -> &mut Self {
        let imm = (offset as u32) >> 5 << 25 | (offset as u32 & 31) << 7;
        self.word(imm | value << 20 | base << 15 | funct3 << 12 | 0x23)
    }

    /// A branch: 0 is `beq`, and 1 `bne`.
    pub fn branch(&mut self, funct3: u32, rs1: u32, rs2: u32, offset: i32) -> &mut Self {
        let o = offset as u32;
        let imm = (o >> 12 & 1) << 31 | (o >> 5 & 63) << 25 | (o & 30) << 7 | (o >> 11 & 1) << 7;
        self.word(imm | rs2 << 20 | rs1 << 15 | funct3 << 12 | 0x63)
    }

    /// Loads a constant: in one instruction if it is below 2048, else in two.
    pub fn constant(&mut self, rd: u32, value: u32) -> &mut Self {
        if value < 2048 {
            return self.op_imm(0, rd, 0, value as i32);
        }
        self.word(value.wrapping_add(0x800) & !0xfff | rd << 7 | 0x37).op_imm(
            0,
            rd,
            rd,
            value as i32,
        )
    }

    /// Fills the code with zeros up to so many bytes.
    pub fn pad_to(&mut self, bytes: usize) -> &mut Self {
        self.code.resize(bytes, 0);
        self
    }

    /// A system call, in two instructions.
    pub fn call(&mut self, number: u32) -> &mut Self {
        self.constant(17, number).word(0x73)
    }

    /// The program, loaded.
    pub fn program(&self) -> Program {
        Program::from_elf("test.elf", &self.elf()).expect("the file is well formed")
    }

    /// The program as an ELF file with no sections.
    pub fn elf(&self) -> Vec<u8> {
        let (code, data) = (self.code.len() as u32, self.data.len() as u32);
        let data_offset = 4096 + code.next_multiple_of(4096);
        let identity = [0x464c_457f, 0x0001_0101, 0, 0];
        let header = [243 << 16 | 2, 1, CODE, 52, 0, 1, 32 << 16 | 52, 40 << 16 | 2, 0];
        let text = [1, 4096, CODE, CODE, code, code, 5, 4096];
        let variables = [1, data_offset, DATA, DATA, data, 4096, 6, 4096];
        let words = identity.into_iter().chain(header).chain(text).chain(variables);
        let mut file: Vec<u8> = words.flat_map(u32::to_le_bytes).collect();
        file.resize(4096, 0);
        file.extend(&self.code);
        file.resize(data_offset as usize, 0);
        file.extend(&self.data);
        file
    }
}

/// A seeded random program that ends by writing out its data and registers.
///
/// x2 and x8 point into the data, and all jumps go forwards, so it never traps. Without
/// `branches`, no data steers it either.
pub fn random_program(seed: u64, length: usize, branches: bool) -> Assembler {
    const CORNERS: [u32; 6] = [0, 1, u32::MAX, 1 << 31, i32::MAX as u32, 31];
    let mut draws = Stream::new(seed).draws();
    let data = (0..1024).map(|_| draws.word() as u8).collect();
    let mut program = Assembler { data, ..Assembler::default() };
    for register in 1..32 {
        let value = CORNERS.get(draws.below(18) as usize).copied().unwrap_or(draws.word() as u32);
        program.constant(register, if register == 2 || register == 8 { DATA + 256 } else { value });
    }
    for _ in 0..length {
        if branches && draws.below(6) == 0 {
            let mut skipped = Assembler::default();
            (0..draws.below(12)).for_each(|_| random_instruction(&mut skipped, &mut draws));
            random_jump(&mut program, &mut draws, skipped.code.len() as u32);
            program.code.extend(skipped.code);
        } else {
            random_instruction(&mut program, &mut draws);
        }
    }
    for register in 1..32 {
        program.store(2, register, 8, 768 + 4 * register as i32);
    }
    program.constant(10, 1).constant(11, DATA).constant(12, 1152).call(64).constant(10, 0).call(93);
    program
}

/// Mostly one of a few registers, so that hazards are common; never x2 or x8.
fn random_register(draws: &mut Draws) -> u32 {
    match if draws.below(2) == 0 { 9 + draws.below(4) } else { draws.below(32) } {
        2 | 8 => 0,
        register => register as u32,
    }
}

fn random_instruction(program: &mut Assembler, draws: &mut Draws) {
    let [rd, rs1, rs2] = [(); 3].map(|()| random_register(draws));
    let funct3 = draws.below(8) as u32;
    let imm = draws.word() as i32 >> 20;
    match draws.below(12) {
        0 | 1 => program.op(funct3, rd, rs1, rs2),
        2 => program.op(8 | funct3, rd, rs1, rs2),
        3 => program.op(0x100 | (5 * (funct3 & 1)), rd, rs1, rs2),
        4 | 5 if funct3 == 1 => program.op_imm(1, rd, rs1, imm & 31),
        4 | 5 if funct3 == 5 => program.op_imm(5, rd, rs1, imm & 0x41f),
        4 | 5 => program.op_imm(funct3, rd, rs1, imm),
        6 => program.word(draws.word() as u32 & !0xfff | rd << 7 | 0x17 | (funct3 & 1) << 5),
        7 => program.load([0, 1, 2, 4, 5][funct3 as usize % 5], rd, 8, imm >> 7),
        8 => program.store(funct3 % 3, rs2, 8, imm >> 7),
        _ => {
            program.code.extend(random_compressed(draws).to_le_bytes());
            program
        }
    };
}

/// Any compressed instruction that does not jump, and keeps to the data.
fn random_compressed(draws: &mut Draws) -> u16 {
    loop {
        let half = draws.word() as u16;
        let instruction = decode(half.into(), 0);
        let is_safe = match instruction.op.class() {
            // A shift by 0 and a write to x0 are hints, which other models may refuse.
            Class::Compute if matches!(instruction.op, Op::Sll | Op::Srl | Op::Sra) => {
                instruction.imm != 0 && instruction.rd != 0
            }
            Class::Compute => instruction.rd != 0,
            Class::Load | Class::Store => matches!(instruction.rs1, 2 | 8),
            _ => false,
        };
        if instruction.length == 2 && is_safe && !matches!(instruction.rd, 2 | 8) {
            return half;
        }
    }
}

/// A branch or jump over fewer than 60 bytes.
fn random_jump(program: &mut Assembler, draws: &mut Draws, skipped: u32) {
    let [first, second] = [(); 2].map(|()| random_register(draws));
    let short = skipped + 2;
    let pick = draws.below(6) as u32;
    let half = match draws.below(6) {
        0 => 0x2001 | (pick & 1) << 15 | (short & 14) << 2 | (short & 16) << 7 | (short & 32) >> 3,
        1 => {
            let offset = (short & 6) << 2 | (short & 24) << 7 | (short & 32) >> 3;
            0xc001 | (pick & 1) << 13 | (1 + pick) << 7 | offset
        }
        kind => {
            match kind {
                2 => program.word((skipped + 4) << 20 | first << 7 | 0x6f),
                // auipc t0, then jalr to an odd address, whose lowest bit is dropped
                3 => program.word(0x297).with_immediate(0x67, 0, first, 5, skipped as i32 + 9),
                _ => program.branch(
                    [0, 1, 4, 5, 6, 7][pick as usize],
                    first,
                    second,
                    skipped as i32 + 4,
                ),
            };
            return;
        }
    };
    program.code.extend((half as u16).to_le_bytes());
}

/// Copies its input to its output, with all four system calls.
pub fn echo() -> Assembler {
    let mut code = Assembler::default();
    code.call(214).op_imm(0, 11, 10, 0).op_imm(0, 10, 10, 100).call(214);
    code.constant(10, 0).constant(12, 100).call(63);
    code.op_imm(0, 12, 10, 0).constant(10, 1).call(64).call(93);
    code
}
