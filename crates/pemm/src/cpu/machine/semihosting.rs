//! Semihosting: the console, the clocks and the exit of a debugger. The host's files stay closed.

use super::Machine;
use super::effects::Purpose;
use crate::cpu::instruction::{A0, A1};
use crate::cpu::stop::Stop;

/// `slli x0, x0, 31` and `srai x0, x0, 7`, which stand round the `ebreak` of a call.
pub(super) const BEFORE_EBREAK: u32 = 0x01f0_1013;
const AFTER_EBREAK: u32 = 0x4070_5013;

const OPEN: u32 = 0x01;
const CLOSE: u32 = 0x02;
const WRITE_CHARACTER: u32 = 0x03;
const WRITE_STRING: u32 = 0x04;
const WRITE: u32 = 0x05;
const READ: u32 = 0x06;
const READ_CHARACTER: u32 = 0x07;
const IS_ERROR: u32 = 0x08;
const IS_TERMINAL: u32 = 0x09;
const SEEK: u32 = 0x0a;
const LENGTH: u32 = 0x0c;
const CLOCK: u32 = 0x10;
const TIME: u32 = 0x11;
const ERRNO: u32 = 0x13;
const COMMAND_LINE: u32 = 0x15;
const HEAP_INFO: u32 = 0x16;
const EXIT: u32 = 0x18;
const EXIT_EXTENDED: u32 = 0x20;
const ELAPSED: u32 = 0x30;
const TICK_FREQUENCY: u32 = 0x31;

/// The reason that a program gives for a proper exit.
const APPLICATION_EXIT: u32 = 0x2_0026;
/// The file `:semihosting-features`: exit has a status, and standard error is a stream of its own.
const FEATURES: &[u8] = b"SHFB\x03";
const FAILED: u32 = u32::MAX;
const NO_SUCH_FILE: u32 = 2;
/// What QEMU returns from the calls that return nothing.
const UNDEFINED: u32 = 0xdead_beef;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum File {
    Input,
    /// Standard output or standard error.
    Output(u8),
    /// With the bytes that have been read.
    Features(u8),
}

/// The open files. A handle is an index plus 1.
pub(super) type Files = [Option<File>; 8];

impl Machine<'_> {
    pub(super) fn is_semihosting_call(&self) -> bool {
        let pc = self.state.pc;
        self.memory.fetch(pc.wrapping_sub(4)) == Some(BEFORE_EBREAK)
            && self.memory.fetch(pc.wrapping_add(4)) == Some(AFTER_EBREAK)
    }

    /// a0 has the number of the call, and a1 its argument or the address of several.
    pub(super) fn semihosting_call(&mut self) -> Result<(), Stop> {
        let number = self.argument(A0);
        let block = self.argument(A1);
        let nanoseconds = self.state.system.devices.nanoseconds(self.state.retired);
        let result = match number {
            OPEN => self.open(block)?,
            CLOSE => {
                let [handle] = self.fields(block)?;
                self.file(handle).and_then(Option::take).map_or(FAILED, |_| 0)
            }
            WRITE_CHARACTER => self.write_to_console(block, 1)?,
            WRITE_STRING => {
                let length = (0..)
                    .take_while(|&at| {
                        self.memory.load(block.wrapping_add(at), 1).is_some_and(|byte| byte != 0)
                    })
                    .count() as u32;
                self.read_bytes(block.wrapping_add(length), 1, Purpose::Control);
                self.write_to_console(block, length)?
            }
            // Both return the bytes that they did not move.
            WRITE => {
                let [handle, buffer, length] = self.fields(block)?;
                match self.file(handle).copied().flatten() {
                    Some(File::Output(stream))
                        if self.emit_buffer(stream.into(), buffer, length)? =>
                    {
                        0
                    }
                    _ => length,
                }
            }
            READ => {
                let [handle, buffer, length] = self.fields(block)?;
                length - self.read_file(handle, buffer, length).unwrap_or(0)
            }
            READ_CHARACTER => self.receive_byte().map_or(FAILED, u32::from),
            IS_ERROR => self.read_word(block)? >> 31,
            IS_TERMINAL | SEEK | LENGTH => {
                let [handle] = self.fields(block)?;
                let position =
                    if number == SEEK { self.read_word(block.wrapping_add(4))? } else { 0 };
                match (number, self.file(handle).and_then(Option::as_mut)) {
                    (IS_TERMINAL, Some(file)) => u32::from(!matches!(file, File::Features(_))),
                    (SEEK, Some(File::Features(read))) => {
                        *read = position.min(FEATURES.len() as u32) as u8;
                        0
                    }
                    (LENGTH, Some(File::Features(_))) => FEATURES.len() as u32,
                    (LENGTH, Some(_)) => 0,
                    _ => FAILED,
                }
            }
            CLOCK => (nanoseconds / 10_000_000) as u32,
            TIME => (nanoseconds / 1_000_000_000) as u32,
            ERRNO => NO_SUCH_FILE,
            // It is empty, so that a run does not depend on the name of the file.
            COMMAND_LINE => {
                let [buffer] = self.fields(block)?;
                self.write_word(block.wrapping_add(4), 0)?;
                self.write_bytes(buffer, &[0]).map_or(FAILED, |()| 0)
            }
            // Zeros tell the library to go by its linker script.
            HEAP_INFO => {
                let [limits] = self.fields(block)?;
                self.write_bytes(limits, &[0; 16]).map_or(FAILED, |()| 0)
            }
            EXIT => return Err(Stop::Exit(u8::from(block != APPLICATION_EXIT))),
            EXIT_EXTENDED => {
                let [reason] = self.fields(block)?;
                let status = block.wrapping_add(4);
                let status =
                    self.read_bytes(status, 1, Purpose::Status).ok_or(Stop::BadLoad(status))?;
                return Err(Stop::Exit(if reason == APPLICATION_EXIT { status[0] } else { 1 }));
            }
            ELAPSED => self.write_bytes(block, &nanoseconds.to_le_bytes()).map_or(FAILED, |()| 0),
            TICK_FREQUENCY => 1_000_000_000,
            other => return Err(Stop::UnknownSemihosting(other)),
        };
        self.set_result(A0, result);
        Ok(())
    }

    fn fields<const N: usize>(&mut self, block: u32) -> Result<[u32; N], Stop> {
        let mut fields = [0; N];
        for (field, index) in fields.iter_mut().zip(0..) {
            *field = self.read_word(block.wrapping_add(4 * index))?;
        }
        Ok(fields)
    }

    fn file(&mut self, handle: u32) -> Option<&mut Option<File>> {
        self.state.system.files.get_mut((handle as usize).checked_sub(1)?)
    }

    fn write_to_console(&mut self, buffer: u32, length: u32) -> Result<u32, Stop> {
        if self.emit_buffer(0, buffer, length)? {
            Ok(UNDEFINED)
        } else {
            Err(Stop::BadLoad(buffer))
        }
    }

    fn open(&mut self, block: u32) -> Result<u32, Stop> {
        const LONGEST_NAME: u32 = 64;
        let [name, mode, length] = self.fields(block)?;
        let name =
            self.read_bytes(name, length.min(LONGEST_NAME), Purpose::Control).unwrap_or_default();
        // The modes are those of `fopen`: four each of "r", "w" and "a".
        let file = match (&name[..], mode / 4) {
            (b":tt", 0) => File::Input,
            (b":tt", 1) => File::Output(0),
            (b":tt", 2) => File::Output(1),
            (b":semihosting-features", 0) => File::Features(0),
            _ => {
                self.has_missed_files = true;
                return Ok(FAILED);
            }
        };
        let files = &mut self.state.system.files;
        let Some(free) = files.iter().position(Option::is_none) else { return Ok(FAILED) };
        files[free] = Some(file);
        Ok(free as u32 + 1)
    }

    /// Says how many bytes it has read.
    fn read_file(&mut self, handle: u32, buffer: u32, length: u32) -> Option<u32> {
        match self.file(handle)?.as_mut()? {
            File::Input => self.receive(buffer, length),
            File::Features(read) => {
                let rest = &FEATURES[usize::from(*read)..];
                let bytes = &rest[..rest.len().min(length as usize)];
                *read += bytes.len() as u8;
                self.write_bytes(buffer, bytes).map(|()| bytes.len() as u32)
            }
            File::Output(_) => None,
        }
    }
}
