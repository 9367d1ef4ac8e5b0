//! The control and status registers of a hart with machine and user mode, after the RISC-V
//! privileged specification.

use super::Machine;
use crate::cpu::instruction::Instruction;
use crate::cpu::setup::Platform;
use crate::cpu::stop::Stop;

pub const MSTATUS: u32 = 0x300;
const MISA: u32 = 0x301;
pub const MIE: u32 = 0x304;
pub const MTVEC: u32 = 0x305;
const MCOUNTEREN: u32 = 0x306;
const MCOUNTINHIBIT: u32 = 0x320;
pub const MSCRATCH: u32 = 0x340;
pub const MEPC: u32 = 0x341;
pub const MCAUSE: u32 = 0x342;
pub const MTVAL: u32 = 0x343;
pub const MIP: u32 = 0x344;
/// `mcycle`, and its read-only copy `cycle`. The other counters follow, and 0x80 later their upper halves.
const MACHINE_COUNTERS: u32 = 0xb00;
const USER_COUNTERS: u32 = 0xc00;

const MSTATUS_MIE: u32 = 1 << 3;
const MSTATUS_MPIE: u32 = 1 << 7;
const MSTATUS_MPP: u32 = 3 << 11;
const MSTATUS_MPRV: u32 = 1 << 17;
pub(super) const MSTATUS_TW: u32 = 1 << 21;
const INTERRUPT: u32 = 1 << 31;
/// The software, timer and external interrupts of machine mode. No device raises the last.
const INTERRUPTS: u32 = 0x888;

/// A value of `mcause`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub(super) enum Cause {
    FetchFault = 1,
    Illegal = 2,
    Breakpoint = 3,
    MisalignedLoad = 4,
    LoadFault = 5,
    MisalignedStore = 6,
    StoreFault = 7,
    UserCall = 8,
    MachineCall = 11,
    Software = INTERRUPT | 3,
    Timer = INTERRUPT | 7,
}

impl Cause {
    /// Of an interrupt, its bit in `mie` and `mip`.
    fn bit(self) -> u32 {
        1 << (self as u32 & 31)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Hart {
    pub(super) is_user: bool,
    /// When an exception other than a call was taken, if no `mret` has followed.
    pub exception_since: Option<u64>,
    pub(super) status: u32,
    enabled: u32,
    /// `mtvec`, once it is written.
    pub(super) vector: Option<u32>,
    scratch: u32,
    return_address: u32,
    cause: u32,
    value: u32,
    counters_enabled: u32,
    counters_inhibited: u32,
    /// Of `mcycle` and `minstret`: what is added to the instructions so far; or, while the counter
    /// is inhibited, its value.
    counter_offsets: [u64; 2],
    /// The address of the last `lr`.
    pub(super) reservation: Option<u32>,
}

impl Hart {
    pub(super) fn takes_interrupts(&self) -> bool {
        self.vector.is_some() && (self.is_user || self.status & MSTATUS_MIE != 0)
    }

    pub(super) fn is_enabled(&self, interrupt: Cause) -> bool {
        self.enabled & interrupt.bit() != 0
    }

    /// Whether both would take the same traps to the same place.
    pub fn is_set_up_like(&self, other: &Self) -> bool {
        let set_up = |hart: &Self| {
            (hart.is_user, hart.takes_interrupts(), hart.enabled, hart.vector, hart.scratch)
        };
        set_up(self) == set_up(other)
    }

    /// Returns the address of the handler.
    pub(super) fn enter_trap(&mut self, cause: Cause, pc: u32, value: u32) -> u32 {
        let previous_enable = if self.status & MSTATUS_MIE == 0 { 0 } else { MSTATUS_MPIE };
        let previous_mode = if self.is_user { 0 } else { MSTATUS_MPP };
        self.status &= !(MSTATUS_MIE | MSTATUS_MPIE | MSTATUS_MPP);
        self.status |= previous_enable | previous_mode;
        self.is_user = false;
        self.return_address = pc;
        self.cause = cause as u32;
        self.value = value;
        self.reservation = None;
        let vector = self.vector.unwrap_or(0);
        let is_vectored = vector & 1 == 1 && self.cause & INTERRUPT != 0;
        (vector & !3).wrapping_add(if is_vectored { 4 * (self.cause & 31) } else { 0 })
    }

    /// `mret`. Returns the address to go on at.
    pub(super) fn leave_trap(&mut self) -> u32 {
        self.is_user = self.status & MSTATUS_MPP == 0;
        let enable = if self.status & MSTATUS_MPIE == 0 { 0 } else { MSTATUS_MIE };
        self.status &= !(MSTATUS_MIE | MSTATUS_MPP | if self.is_user { MSTATUS_MPRV } else { 0 });
        self.status |= enable | MSTATUS_MPIE;
        self.exception_since = None;
        self.reservation = None;
        self.return_address
    }
}

impl Machine<'_> {
    /// `csrrw`, `csrrs`, `csrrc`, and their forms with an immediate.
    pub(super) fn access_csr(&mut self, instruction: Instruction) -> Result<(), Stop> {
        let word = instruction.imm;
        let number = word >> 20;
        let field = word >> 15 & 31;
        let has_immediate = word >> 14 & 1 == 1;
        let operand = if has_immediate { field } else { self.argument(instruction.rs1) };
        let old =
            self.csr(number).filter(|_| self.may_access(number)).ok_or(Stop::Illegal(word))?;
        let new = match word >> 12 & 3 {
            1 => Some(operand),
            _ if field == 0 => None,
            2 => Some(old | operand),
            _ => Some(old & !operand),
        };
        if let Some(new) = new {
            let is_read_only = number >> 10 == 3;
            if is_read_only {
                return Err(Stop::Illegal(word));
            }
            self.set_csr(number, new);
        }
        self.set_result(instruction.rd, old);
        Ok(())
    }

    fn may_access(&self, number: u32) -> bool {
        let hart = &self.state.system.hart;
        let is_user_counter = number & !0x9f == USER_COUNTERS;
        match self.platform {
            Platform::BareMetal if hart.is_user => {
                is_user_counter && hart.counters_enabled >> (number & 31) & 1 == 1
            }
            Platform::BareMetal => true,
            _ => is_user_counter,
        }
    }

    /// The value of a CSR, if there is one with this number.
    pub fn csr(&self, number: u32) -> Option<u32> {
        let hart = &self.state.system.hart;
        let devices = &self.state.system.devices;
        Some(match number {
            MSTATUS => hart.status,
            MISA => {
                let letters: &[u8] =
                    if self.program.image.is_embedded { b"EMACU" } else { b"IMACU" };
                letters.iter().fold(1 << 30, |all, letter| all | 1 << (letter - b'A'))
            }
            MIE => hart.enabled,
            MTVEC => hart.vector.unwrap_or(0),
            MCOUNTEREN => hart.counters_enabled,
            MCOUNTINHIBIT => hart.counters_inhibited,
            MSCRATCH => hart.scratch,
            MEPC => hart.return_address,
            MCAUSE => hart.cause,
            MTVAL => hart.value,
            MIP => {
                let is_due = devices.timer_due().is_some_and(|due| due <= self.state.retired);
                u32::from(is_due) * Cause::Timer.bit()
                    + u32::from(devices.software_interrupt) * Cause::Software.bit()
            }
            _ if [MACHINE_COUNTERS, USER_COUNTERS].contains(&(number & !0x9f)) => {
                let count = match number & 31 {
                    1 if number & !0x9f == MACHINE_COUNTERS => return None,
                    1 => devices.time(self.state.retired),
                    index @ (0 | 2) => self.counter(index),
                    _ => 0,
                };
                (if number & 0x80 == 0 { count } else { count >> 32 }) as u32
            }
            // The specification lets these be 0 whatever is written: `mstatush`, `menvcfg`, the event
            // selectors, memory protection, and the numbers of the vendor, the design and the hart.
            0x310 | 0x30a | 0x31a | 0x323..=0x33f | 0x3a0..=0x3ef | 0xf11..=0xf15 => 0,
            _ => return None,
        })
    }

    fn set_csr(&mut self, number: u32, value: u32) {
        let counts = [0, 2].map(|index| self.counter(index));
        let hart = &mut self.state.system.hart;
        match number {
            MSTATUS => {
                hart.status = value & (MSTATUS_MIE | MSTATUS_MPIE | MSTATUS_MPRV | MSTATUS_TW);
                // There is no mode between the two.
                hart.status |= if value & MSTATUS_MPP == MSTATUS_MPP { MSTATUS_MPP } else { 0 };
            }
            MIE => hart.enabled = value & INTERRUPTS,
            MTVEC if value & 3 < 2 => hart.vector = Some(value),
            MCOUNTEREN => hart.counters_enabled = value,
            MCOUNTINHIBIT => {
                hart.counters_inhibited = value;
                self.set_counter(0, counts[0]);
                self.set_counter(2, counts[1]);
            }
            MSCRATCH => hart.scratch = value,
            MEPC => hart.return_address = value & !1,
            MCAUSE => hart.cause = value,
            MTVAL => hart.value = value,
            _ if number & !0x82 == MACHINE_COUNTERS => {
                let old = counts[number as usize / 2 % 2];
                let shift = if number & 0x80 == 0 { 0 } else { 32 };
                self.set_counter(
                    number & 2,
                    old & !(u64::from(u32::MAX) << shift) | u64::from(value) << shift,
                );
            }
            _ => {}
        }
    }

    /// What counter 0 or 2 has counted. Both count instructions, so that the pipeline and the
    /// instruction-level model give the same run.
    fn ticks(&self, index: u32) -> u64 {
        let system = &self.state.system;
        match system.hart.counters_inhibited >> index & 1 {
            1 => 0,
            _ if self.counts_nanoseconds => system.devices.nanoseconds(self.state.retired),
            _ => self.state.retired.saturating_sub(1),
        }
    }

    fn counter(&self, index: u32) -> u64 {
        self.ticks(index).wrapping_add(self.state.system.hart.counter_offsets[index as usize / 2])
    }

    fn set_counter(&mut self, index: u32, count: u64) {
        self.state.system.hart.counter_offsets[index as usize / 2] =
            count.wrapping_sub(self.ticks(index));
    }
}
