//! The ways in which a run ends, and what to tell the user about each.

use super::program::{HOW_TO_COMPILE, Program};
use crate::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Exit(u8),
    Illegal(u32),
    Breakpoint,
    BadFetch,
    BadLoad(u32),
    BadStore(u32),
    UnknownCall(u32),
    Spin,
    TooLong(u64),
    TooMuchOutput,
}

impl Stop {
    /// The exit status, or why the program, now at `pc`, has none.
    pub fn status(self, program: &Program, pc: u32) -> Result<u8, Error> {
        const MAPPED: &str = "only the file's segments, the heap and the stack are mapped, and \
            code is read-only; if the stack overflows, raise `--stack-size`; if the start-up \
            code does not set `gp`, link with `-Wl,--no-relax`";
        const MUST_EXIT: &str = "a program must end with the `exit` call (a7 = 93, `ecall`)";
        let (what, help) = match self {
            Self::Exit(status) => return Ok(status),
            Self::Illegal(word) => (
                format!("unsupported instruction {word:#010x}{}", extension_of(word)),
                HOW_TO_COMPILE.into(),
            ),
            Self::Breakpoint => ("the program stops at an `ebreak`".into(), MUST_EXIT.into()),
            Self::BadFetch => {
                ("there is no code to run".into(), format!("`_start` must not return: {MUST_EXIT}"))
            }
            Self::BadLoad(address) => (format!("cannot load from {address:#010x}"), MAPPED.into()),
            Self::BadStore(address) => (format!("cannot store to {address:#010x}"), MAPPED.into()),
            Self::UnknownCall(number) => (
                format!("unsupported system call {number}"),
                format!("use only `read`, `write`, `exit` and `brk`; {HOW_TO_COMPILE}"),
            ),
            Self::Spin => ("the program never ends: it jumps to itself".into(), MUST_EXIT.into()),
            Self::TooLong(limit) => (
                format!("the program seems endless: after {limit} instructions it is still"),
                format!("{MUST_EXIT}; if it only takes longer, raise `--max-instructions`"),
            ),
            Self::TooMuchOutput => {
                ("the program writes more than 256 MiB".into(), MUST_EXIT.into())
            }
        };
        let place = match program.describe(pc) {
            name if name.starts_with("0x") => name,
            name => format!("{pc:#010x} ({name})"),
        };
        let problem = program.problem(format!("{what} at {place}")).with_help(help);
        Err(match self {
            Self::TooLong(_) | Self::TooMuchOutput => Error::Limit(problem),
            _ => Error::Input(problem),
        })
    }
}

fn extension_of(word: u32) -> &'static str {
    match word & 0x7f {
        0x07 | 0x27 | 0x43 | 0x47 | 0x4b | 0x4f | 0x53 => " (floating point)",
        0x2f => " (atomic)",
        0x73 => " (CSR or privileged)",
        _ if word & 1 == 0 && word >> 13 & 1 == 1 => " (floating point)",
        _ => "",
    }
}
