//! The slow way through the machine: system instructions, atomics, devices, traps and interrupts.

use super::Machine;
use super::effects::Purpose;
use super::hart::{Cause, MSTATUS_TW};
use crate::cpu::decode::{MRET, WFI};
use crate::cpu::instruction::{Instruction, Op};
use crate::cpu::layout::low_bytes;
use crate::cpu::setup::Platform;
use crate::cpu::stop::{Stop, is_floating_point};

/// A handler that waits for ever after so few instructions has done nothing, and the program has
/// crashed. One that does more may be a test's way to its end.
const EMPTY_HANDLER: u64 = 8;

impl Machine<'_> {
    fn is_bare(&self) -> bool {
        self.platform == Platform::BareMetal
    }

    /// Runs an instruction of the class `System`, which is counted as retired already.
    #[cold]
    pub fn execute_system(&mut self, instruction: Instruction) -> Result<(), Stop> {
        self.effects.start(self.state.retired);
        let pc = self.state.pc;
        let next = pc.wrapping_add(instruction.length);
        let hart = self.state.system.hart;
        let is_privileged = self.is_bare() && !hart.is_user;
        let may_wait = is_privileged || self.is_bare() && hart.status & MSTATUS_TW == 0;
        let went = match instruction.op {
            Op::End => return Err(Stop::Reached(pc)),
            Op::Detect => return Err(Stop::Detected),
            Op::Ecall if hart.vector.is_some() => {
                let cause = if hart.is_user { Cause::UserCall } else { Cause::MachineCall };
                Ok(self.state.system.hart.enter_trap(cause, pc, 0))
            }
            Op::Ecall => self.linux_call().map(|()| next),
            // A wrong pointer is the host's problem, and no exception.
            Op::Ebreak if is_privileged && self.is_semihosting_call() => {
                Ok(self.semihosting_call().map(|()| next)?)
            }
            Op::Ebreak => Err(Stop::Breakpoint),
            Op::Csr => self.access_csr(instruction).map(|()| next),
            Op::Atomic => self.atomic(instruction).map(|()| next),
            Op::Mret if is_privileged => Ok(self.state.system.hart.leave_trap()),
            Op::Mret => Err(Stop::Illegal(MRET)),
            Op::Wfi if may_wait => self.sleep().map(|()| next),
            Op::Wfi => Err(Stop::Illegal(WFI)),
            Op::Spin if self.is_bare() && self.next_interrupt().is_some() => {
                self.set_result(instruction.rd, next);
                Ok(pc)
            }
            Op::Spin => Err(self.park()),
            Op::Unfetchable => Err(Stop::BadFetch),
            _ => Err(Stop::Illegal(instruction.imm)),
        };
        self.go_on(went)
    }

    /// Runs a load or store at an address that is no memory. It is counted as retired already.
    #[cold]
    pub fn access_device(
        &mut self,
        instruction: Instruction,
        address: u32,
        data: u32,
    ) -> Result<(), Stop> {
        let Instruction { op, rd, rs1, rs2, length, .. } = instruction;
        self.effects.start(self.state.retired);
        self.argument(rs1);
        let mask = low_bytes(op.size());
        let done = if matches!(op, Op::Sb | Op::Sh | Op::Sw) {
            self.argument_bits(
                rs2,
                mask & super::devices::bits_that_count(address),
                Purpose::Output,
            );
            if self.is_bare() {
                self.write_device(address, op.size(), data & mask)
            } else {
                Err(Stop::BadStore(address))
            }
        } else {
            let value = if self.is_bare() { self.read_device(address, op.size()) } else { None };
            value
                .map(|value| self.set_result(rd, op.extend(value & mask)))
                .ok_or(Stop::BadLoad(address))
        };
        let next = self.state.pc.wrapping_add(length);
        self.go_on(done.map(|()| next))
    }

    /// Goes to the next instruction, or to the handler of an exception.
    fn go_on(&mut self, next: Result<u32, Stop>) -> Result<(), Stop> {
        let result = match next {
            Ok(pc) => {
                self.state.pc = pc;
                Ok(())
            }
            Err(stop) => self.raise(stop),
        };
        self.schedule();
        result?;
        if self.state.retired >= self.state.next_event { self.take_event() } else { Ok(()) }
    }

    /// Enters the handler, if this is an exception and there is one. One that only a fault has
    /// caused stops the run even so, but the caller can then go on in the handler.
    fn raise(&mut self, stop: Stop) -> Result<(), Stop> {
        let pc = self.state.pc;
        let is_atomic =
            |address: u32| !address.is_multiple_of(4) && self.memory.offset(address, 1).is_some();
        let (cause, value) = match stop {
            // A handler would hide that the program is built for another processor.
            Stop::Illegal(word) if is_floating_point(word) && !self.exceptions.is_complete => {
                return Err(stop);
            }
            Stop::Illegal(word) => (Cause::Illegal, word),
            Stop::Breakpoint => (Cause::Breakpoint, 0),
            Stop::BadFetch => (Cause::FetchFault, pc),
            Stop::BadLoad(address) if self.fetch().op == Op::Atomic && is_atomic(address) => {
                (Cause::MisalignedLoad, address)
            }
            Stop::BadStore(address) if self.fetch().op == Op::Atomic && is_atomic(address) => {
                (Cause::MisalignedStore, address)
            }
            Stop::BadLoad(address) => (Cause::LoadFault, address),
            Stop::BadStore(address) => (Cause::StoreFault, address),
            _ => return Err(stop),
        };
        let hart = &mut self.state.system.hart;
        // A handler that traps in its first instruction would do so for ever.
        if hart.vector.is_none_or(|vector| vector & !3 == pc && !hart.is_user) {
            return Err(stop);
        }
        self.state.pc = hart.enter_trap(cause, pc, value);
        hart.exception_since = Some(self.state.retired);
        let exceptions = &mut self.exceptions;
        if exceptions.is_complete {
            return if exceptions.places.contains(&pc) { Ok(()) } else { Err(stop) };
        }
        exceptions.places.insert(pc);
        exceptions.latest = Some((stop, pc));
        if matches!(cause, Cause::FetchFault | Cause::LoadFault | Cause::StoreFault) {
            exceptions.first_bad_access.get_or_insert((stop, pc));
        }
        Ok(())
    }

    /// The interrupt that will come first, and after how many instructions in all.
    fn next_interrupt(&self) -> Option<(u64, Cause)> {
        self.next_wake_up().filter(|_| self.state.system.hart.takes_interrupts())
    }

    /// The same, even while interrupts are off in `mstatus`.
    fn next_wake_up(&self) -> Option<(u64, Cause)> {
        let hart = &self.state.system.hart;
        let devices = &self.state.system.devices;
        if hart.is_enabled(Cause::Software) && devices.software_interrupt {
            return Some((0, Cause::Software));
        }
        let due = devices.timer_due().filter(|_| hart.is_enabled(Cause::Timer))?;
        Some((due, Cause::Timer))
    }

    /// Sets `next_event`. Only the slow way changes what it depends on.
    pub(super) fn schedule(&mut self) {
        let system = &self.state.system;
        let interrupt = self.next_interrupt().map(|(due, _)| due);
        let events = [interrupt, system.last_instruction, system.devices.exit_due()];
        self.state.next_event = events.into_iter().flatten().min().unwrap_or(u64::MAX);
    }

    /// Does what is due between two instructions.
    #[cold]
    pub fn take_event(&mut self) -> Result<(), Stop> {
        let now = self.state.retired;
        if let Some((_, cause)) = self.next_interrupt().filter(|&(due, _)| due <= now) {
            self.state.pc = self.state.system.hart.enter_trap(cause, self.state.pc, 0);
            self.schedule();
        }
        let system = &self.state.system;
        match system.devices.requested_exit() {
            Some(exit) if system.devices.exit_due().is_some_and(|due| due <= now) => Err(exit),
            _ if system.last_instruction.is_some_and(|last| last <= now) => Err(Stop::Counted),
            _ => Ok(()),
        }
    }

    /// `wfi`: no instruction runs until the timer is due.
    fn sleep(&mut self) -> Result<(), Stop> {
        let (due, _) = self.next_wake_up().ok_or_else(|| self.park())?;
        if due > self.state.retired {
            self.state.system.devices.sleep_until_timer(self.state.retired);
        }
        Ok(())
    }

    /// How a run ends that waits for nothing.
    fn park(&self) -> Stop {
        let system = &self.state.system;
        let has_crashed = system
            .hart
            .exception_since
            .is_some_and(|since| self.state.retired - since <= EMPTY_HANDLER);
        match system.devices.requested_exit() {
            Some(exit) => exit,
            None if self.is_bare() && !has_crashed => Stop::Parked(self.state.pc),
            None => Stop::Spin,
        }
    }

    /// The A extension. With one hart, only a trap can come between `lr` and `sc`.
    fn atomic(&mut self, instruction: Instruction) -> Result<(), Stop> {
        const LOAD_RESERVED: u32 = 2;
        const STORE_CONDITIONAL: u32 = 3;
        let function = instruction.imm >> 27;
        let address = self.argument(instruction.rs1);
        let operand = self.argument(instruction.rs2);
        let fault = if function == LOAD_RESERVED {
            Stop::BadLoad(address)
        } else {
            Stop::BadStore(address)
        };
        if !address.is_multiple_of(4) {
            return Err(fault);
        }
        if function == STORE_CONDITIONAL {
            let is_reserved = self.state.system.hart.reservation.take() == Some(address);
            if is_reserved {
                self.write_word(address, operand)?;
            }
            self.set_result(instruction.rd, u32::from(!is_reserved));
            return Ok(());
        }
        let old = self.read_word(address).map_err(|_| fault)?;
        match function {
            LOAD_RESERVED => self.state.system.hart.reservation = Some(address),
            1 => self.write_word(address, operand)?,
            _ => self.write_word(address, Op::ATOMIC[function as usize / 4].apply(old, operand))?,
        }
        self.set_result(instruction.rd, old);
        Ok(())
    }
}
