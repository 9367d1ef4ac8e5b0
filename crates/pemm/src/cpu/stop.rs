//! The ways in which a run ends, and what to tell the user about each.

use base::Diagnostic;

use super::program::{HOW_TO_COMPILE, Program};
use super::setup::Platform;
use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Exit(u8),
    /// It has come to one of the addresses at which the user ends the run.
    Reached(u32),
    /// It has run as many instructions as the user asked for.
    Counted,
    /// Firmware waits at this address for an interrupt that cannot come.
    Parked(u32),
    /// It has come to where the program goes once it has noticed an error.
    Detected,
    Illegal(u32),
    Breakpoint,
    BadFetch,
    BadLoad(u32),
    BadStore(u32),
    UnknownCall(u32),
    UnknownSemihosting(u32),
    /// It has asked the board for a reset.
    Reset,
    /// It waits for ever, and that is no proper end.
    Spin,
    TooLong(u64),
    TooMuchOutput,
}

impl Stop {
    /// The exit status, if this is a proper end.
    pub fn status(self) -> Option<u8> {
        match self {
            Self::Exit(status) => Some(status),
            Self::Reached(_) | Self::Counted | Self::Parked(_) => Some(0),
            _ => None,
        }
    }

    /// Why the program, now at `pc`, has no exit status.
    pub fn error(self, program: &Program, platform: Platform, pc: u32) -> Error {
        let problem = self.problem(program, platform, pc);
        match self {
            Self::TooLong(_) | Self::TooMuchOutput => Error::Limit(problem),
            _ => Error::Input(problem),
        }
    }

    pub fn problem(self, program: &Program, platform: Platform, pc: u32) -> Diagnostic {
        let (mapped, must_end) = if platform == Platform::BareMetal {
            (
                "the machine has the file's segments, the RAM that its symbols name, and the UART, timer \
                 and exit device of QEMU's `virt` board; `--ram START:SIZE` adds memory",
                "end the run with `--stop-at SYMBOL` or `--stop-after N`, if the firmware never exits",
            )
        } else {
            (
                "only the file's segments, the heap and the stack are mapped, and code is read-only; if the \
                 stack overflows, raise `--stack-size`; if the start-up code does not set `gp`, link with \
                 `-Wl,--no-relax`; for firmware, give `--machine bare-metal`",
                "a program must end with the `exit` call (a7 = 93, `ecall`), or by `--stop-at` or `--stop-after`",
            )
        };
        let (what, help) = match self {
            Self::Illegal(word) => (format!("unsupported instruction {word:#010x}{}", extension_of(word)), HOW_TO_COMPILE.into()),
            Self::Breakpoint => ("the program stops at an `ebreak`".into(), must_end.into()),
            Self::BadFetch => ("there is no code to run".into(), format!("`_start` must not return: {must_end}")),
            Self::BadLoad(address) => (format!("cannot load from {address:#010x}"), mapped.into()),
            Self::BadStore(address) => (format!("cannot store to {address:#010x}"), mapped.into()),
            Self::UnknownCall(number) => (
                format!("unsupported system call {number}"),
                format!("use only `read`, `write`, `exit` and `brk`; {HOW_TO_COMPILE}"),
            ),
            Self::UnknownSemihosting(number) => (
                format!("unsupported semihosting call {number:#x}"),
                "only the console, the clocks and `exit` are there; the host's files and commands are not".into(),
            ),
            Self::Reset => ("the program resets the board".into(), must_end.into()),
            Self::Spin => ("the program never ends: it jumps to itself".into(), must_end.into()),
            Self::TooLong(limit) => (
                format!("the program seems endless: after {limit} instructions it is still"),
                format!("{must_end}; if it only takes longer, raise `--max-instructions`"),
            ),
            Self::TooMuchOutput => ("the program writes more than 256 MiB".into(), must_end.into()),
            Self::Detected => (
                "the program detects an error where there is none".into(),
                "`--detected-at` must name code that only a failed check leads to".into(),
            ),
            Self::Exit(_) | Self::Reached(_) | Self::Counted | Self::Parked(_) => ("the run ends".to_owned(), String::new()),
        };
        let place = match program.describe(pc) {
            name if name.starts_with("0x") => name,
            name => format!("{pc:#010x} ({name})"),
        };
        program.problem(format!("{what} at {place}")).with_help(help)
    }
}

/// Whether the encoding is one of the F or D extension, or uses their CSRs.
pub fn is_floating_point(word: u32) -> bool {
    match word & 0x7f {
        0x07 | 0x27 | 0x43 | 0x47 | 0x4b | 0x4f | 0x53 => true,
        0x73 => word >> 12 & 3 != 0 && (1..=3).contains(&(word >> 20)),
        _ => word & 1 == 0 && word >> 13 & 1 == 1,
    }
}

fn extension_of(word: u32) -> &'static str {
    match word & 0x7f {
        _ if is_floating_point(word) => " (floating point)",
        0x73 => " (CSR or privileged)",
        _ => "",
    }
}
