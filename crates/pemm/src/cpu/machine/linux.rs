//! The Linux system calls that a program may make. Firmware has them too, until it sets `mtvec`.

use super::Machine;
use super::effects::Purpose;
use crate::cpu::instruction::{A0, A1, A2, A7, T0};
use crate::cpu::stop::Stop;

const READ: u32 = 63;
pub(super) const WRITE: u32 = 64;
pub(super) const EXIT: u32 = 93;
const EXIT_GROUP: u32 = 94;
const BRK: u32 = 214;

const BAD_FILE: u32 = 9_u32.wrapping_neg();
const BAD_ADDRESS: u32 = 14_u32.wrapping_neg();

impl Machine<'_> {
    pub(super) fn linux_call(&mut self) -> Result<(), Stop> {
        // RV32E has no a7.
        let number = self.argument(if self.program.image.is_embedded { T0 } else { A7 });
        let result = match number {
            EXIT | EXIT_GROUP => {
                return Err(Stop::Exit(self.argument_bits(A0, 0xff, Purpose::Status) as u8));
            }
            READ => match [A0, A1, A2].map(|index| self.argument(index)) {
                [0, buffer, length] => self.receive(buffer, length).unwrap_or(BAD_ADDRESS),
                _ => BAD_FILE,
            },
            WRITE => {
                let [file, buffer, length] = [A0, A1, A2].map(|index| self.argument(index));
                self.linux_write(file, buffer, length)?
            }
            BRK => {
                let wanted = self.argument(A0);
                self.move_break(wanted)
            }
            other => return Err(Stop::UnknownCall(other)),
        };
        self.set_result(A0, result);
        Ok(())
    }

    pub(super) fn linux_write(&mut self, file: u32, buffer: u32, length: u32) -> Result<u32, Stop> {
        if file != 1 && file != 2 {
            return Ok(BAD_FILE);
        }
        let is_mapped = self.emit_buffer(file as usize - 1, buffer, length)?;
        Ok(if is_mapped { length } else { BAD_ADDRESS })
    }

    /// As in Linux, a request that cannot be met returns the old break.
    fn move_break(&mut self, wanted: u32) -> u32 {
        let old = self.state.system.program_break;
        let heap = self.memory.heap();
        if wanted < heap.start || self.memory.grow_heap(wanted).is_none() {
            return old;
        }
        // Pages that were given back stayed mapped, but must come back empty.
        let reused = wanted.min(heap.end).saturating_sub(old);
        self.write_bytes(old, &vec![0; reused as usize]);
        self.state.system.program_break = wanted;
        wanted
    }
}
