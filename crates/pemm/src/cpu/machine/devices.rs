//! The UART, the timer and the exit device of QEMU's `virt` board, and Spike's `tohost`.

use super::Machine;
use super::linux::{EXIT, WRITE};
use crate::cpu::stop::Stop;

const FINISHER: u32 = 0x10_0000;
const MSIP: u32 = 0x200_0000;
const MTIMECMP: u32 = 0x200_4000;
const MTIME: u32 = 0x200_bff8;
/// A 16550, with a register in each of eight bytes.
const UART: u32 = 0x1000_0000;
const LINE_CONTROL: usize = 3;
/// In that register: whether the first two registers are the divisor of the baud rate.
const DIVISOR_ACCESS: u8 = 0x80;

/// Time is a count of instructions, at the rate of QEMU's `-icount shift=7`.
const INSTRUCTION_NS: u64 = 128;
/// `mtime` runs at 10 MHz.
const TICK_NS: u64 = 100;
/// A program may write only the lower half of `tohost`. The host waits so many instructions for
/// the upper half, before it takes the lower for an exit.
const TOHOST_PATIENCE: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Devices {
    pub(super) software_interrupt: bool,
    /// The nanoseconds that `wfi` has slept.
    pub slept: u64,
    /// What is added to the ticks so far, once `mtime` is written.
    time_offset: u64,
    compare: u64,
    /// The nanosecond at which the timer interrupts, if ever.
    deadline: Option<u64>,
    uart: [u8; 8],
    divisor: [u8; 2],
    pub(super) tohost_address: Option<u32>,
    /// The halves of `tohost` that wait for the host, and when the first came.
    tohost: [Option<u32>; 2],
    tohost_since: u64,
}

impl Default for Devices {
    fn default() -> Self {
        Self {
            software_interrupt: false,
            slept: 0,
            time_offset: 0,
            compare: 0,
            deadline: Some(0),
            uart: [0; 8],
            divisor: [0; 2],
            tohost_address: None,
            tohost: [None; 2],
            tohost_since: 0,
        }
    }
}

impl Devices {
    pub fn nanoseconds(&self, retired: u64) -> u64 {
        (retired * INSTRUCTION_NS).saturating_add(self.slept)
    }

    /// `mtime`.
    pub(super) fn time(&self, retired: u64) -> u64 {
        (self.nanoseconds(retired) / TICK_NS).wrapping_add(self.time_offset)
    }

    /// The instructions after which the timer's interrupt is pending.
    pub(super) fn timer_due(&self) -> Option<u64> {
        Some(self.deadline?.saturating_sub(self.slept).div_ceil(INSTRUCTION_NS))
    }

    pub(super) fn sleep_until_timer(&mut self, retired: u64) {
        self.slept += self.deadline.unwrap_or(0).saturating_sub(self.nanoseconds(retired));
    }

    /// As in QEMU, the wait is a whole number of ticks from now. One of centuries is for ever.
    fn set_deadline(&mut self, retired: u64) {
        let wait = self.compare.saturating_sub(self.time(retired)).checked_mul(TICK_NS);
        let deadline = wait.and_then(|wait| wait.checked_add(self.nanoseconds(retired)));
        self.deadline = deadline.filter(|&deadline| deadline < 1 << 63);
    }

    /// The exit that the lower half of `tohost` asks for, if no upper half follows.
    pub(super) fn requested_exit(&self) -> Option<Stop> {
        self.tohost[0].filter(|low| low & 1 == 1).map(|low| Stop::Exit((low >> 1) as u8))
    }

    pub(super) fn exit_due(&self) -> Option<u64> {
        self.requested_exit().map(|_| self.tohost_since + TOHOST_PATIENCE)
    }

    /// Which half of `tohost` an address is.
    fn half_of_tohost(&self, address: u32) -> Option<usize> {
        [0, 4]
            .iter()
            .position(|&offset| self.tohost_address.is_some_and(|start| start + offset == address))
    }
}

/// The bits of a stored word that a device looks at.
pub fn bits_that_count(address: u32) -> u32 {
    if address & !7 == UART { 0xff } else { u32::MAX }
}

/// The half of a 64-bit register that an address names.
fn half(register: u64, address: u32) -> u32 {
    (register >> (8 * (address & 4))) as u32
}

fn with_half(register: u64, address: u32, value: u32) -> u64 {
    let shift = 8 * (address & 4);
    register & !(u64::from(u32::MAX) << shift) | u64::from(value) << shift
}

impl Machine<'_> {
    pub(super) fn read_device(&mut self, address: u32, size: u32) -> Option<u32> {
        let devices = &self.state.system.devices;
        if let Some(half) = devices.half_of_tohost(address) {
            return Some(devices.tohost[half].unwrap_or(0));
        }
        match (address, size) {
            _ if address & !7 == UART => Some(self.read_uart(address as usize % 8).into()),
            (FINISHER, 2 | 4) => Some(0),
            (MSIP, 4) => Some(devices.software_interrupt.into()),
            (_, 4) if address & !4 == MTIMECMP => Some(half(devices.compare, address)),
            (_, 4) if address & !4 == MTIME => {
                Some(half(devices.time(self.state.retired), address))
            }
            _ => None,
        }
    }

    pub(super) fn write_device(&mut self, address: u32, size: u32, value: u32) -> Result<(), Stop> {
        let now = self.state.retired;
        let devices = &mut self.state.system.devices;
        if let Some(half) = devices.half_of_tohost(address) {
            return self.write_tohost(half, value);
        }
        match (address, size) {
            _ if address & !7 == UART => return self.write_uart(address as usize % 8, value as u8),
            (FINISHER, 2 | 4) => match value & 0xffff {
                0x5555 => return Err(Stop::Exit(0)),
                0x3333 => return Err(Stop::Exit((value >> 16) as u8)),
                0x7777 => return Err(Stop::Reset),
                _ => {}
            },
            (MSIP, 4) => devices.software_interrupt = value & 1 == 1,
            (_, 4) if address & !4 == MTIMECMP => {
                devices.compare = with_half(devices.compare, address, value);
                devices.set_deadline(now);
            }
            (_, 4) if address & !4 == MTIME => {
                let time = with_half(devices.time(now), address, value);
                devices.time_offset = time.wrapping_sub(devices.nanoseconds(now) / TICK_NS);
                devices.set_deadline(now);
            }
            _ => return Err(Stop::BadStore(address)),
        }
        Ok(())
    }

    /// Sending takes no time. Only input that is at hand is received: every driver polls the line
    /// status, and that must not wait for a terminal.
    fn read_uart(&mut self, register: usize) -> u8 {
        const NO_INTERRUPT: u8 = 0x01;
        const TRANSMITTER_EMPTY: u8 = 0x60;
        const MODEM_READY: u8 = 0xb0;
        let devices = &self.state.system.devices;
        let has_input =
            self.input.is_at_hand() && self.state.system.input_position < self.input.bytes().len();
        match register {
            0 | 1 if devices.uart[LINE_CONTROL] & DIVISOR_ACCESS != 0 => devices.divisor[register],
            0 if has_input => self.receive_byte().unwrap_or(0),
            // The upper bits say that the queues are on.
            2 => NO_INTERRUPT | ((devices.uart[2] & 1) * 0xc0),
            5 => TRANSMITTER_EMPTY | u8::from(has_input),
            6 => MODEM_READY,
            _ => devices.uart[register],
        }
    }

    fn write_uart(&mut self, register: usize, value: u8) -> Result<(), Stop> {
        let devices = &mut self.state.system.devices;
        match register {
            0 | 1 if devices.uart[LINE_CONTROL] & DIVISOR_ACCESS != 0 => {
                devices.divisor[register] = value
            }
            0 => return self.emit(0, &[value]),
            _ => devices.uart[register] = value,
        }
        Ok(())
    }

    /// The upper half has a device in its top byte, and a command in the byte below.
    fn write_tohost(&mut self, half: usize, value: u32) -> Result<(), Stop> {
        const CONSOLE_WRITE: u32 = 0x0101_0000;
        let devices = &mut self.state.system.devices;
        if devices.tohost[0].is_none() {
            devices.tohost_since = self.state.retired;
        }
        devices.tohost[half] = Some(value);
        let [Some(low), Some(high)] = devices.tohost else { return Ok(()) };
        devices.tohost = [None; 2];
        let answer = match (high, low) {
            (0, 0) => return Ok(()),
            (CONSOLE_WRITE, _) => {
                self.emit(0, &[low as u8])?;
                [0x100 | low & 0xff, high]
            }
            _ if low & 1 == 1 => return Err(Stop::Exit((low >> 1) as u8)),
            (0, block) => {
                self.proxied_call(block)?;
                [1, 0]
            }
            _ => return Err(Stop::UnknownCall(high)),
        };
        if let Some(fromhost) = self.program.image.label("fromhost") {
            self.write_bytes(fromhost, answer.map(u32::to_le_bytes).as_flattened());
        }
        Ok(())
    }

    /// A Linux call whose number and arguments are 64-bit words in memory.
    fn proxied_call(&mut self, block: u32) -> Result<(), Stop> {
        let mut word = |index: u32| self.read_word(block.wrapping_add(8 * index));
        match word(0)? {
            EXIT => Err(Stop::Exit(word(1)? as u8)),
            WRITE => {
                let (file, buffer, length) = (word(1)?, word(2)?, word(3)?);
                let result = self.linux_write(file, buffer, length)?;
                self.write_word(block, result)
            }
            other => Err(Stop::UnknownCall(other)),
        }
    }
}
