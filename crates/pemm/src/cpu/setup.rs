//! What a program finds around it when it runs.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

type Deferred = Box<dyn FnOnce() -> Vec<u8> + Send>;

/// A program's standard input.
#[derive(Clone)]
pub struct Input {
    bytes: Arc<LazyLock<Vec<u8>, Deferred>>,
    is_at_hand: bool,
}

impl Input {
    /// Input that is fetched once, and only if the program reads. A UART does not receive it.
    pub fn deferred(fetch: impl FnOnce() -> Vec<u8> + Send + 'static) -> Self {
        let fetch: Deferred = Box::new(fetch);
        Self { bytes: Arc::new(LazyLock::new(fetch)), is_at_hand: false }
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        self.bytes.as_slice()
    }

    /// Whether looking at it cannot block.
    pub(crate) fn is_at_hand(&self) -> bool {
        self.is_at_hand
    }
}

impl From<Vec<u8>> for Input {
    fn from(bytes: Vec<u8>) -> Self {
        Self { is_at_hand: true, ..Self::deferred(move || bytes) }
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").finish_non_exhaustive()
    }
}

/// The machine that a program runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Platform {
    /// `Linux` if the program can run there, and else `BareMetal`.
    #[default]
    Auto,
    /// A process, with the calls `read`, `write`, `exit` and `brk`.
    Linux,
    /// A microcontroller, with traps, a timer, semihosting, `tohost`, and the UART and exit device
    /// of QEMU's `virt` board.
    BareMetal,
}

/// The machine, input, stack and time that a program is given.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// Standard input; empty by default.
    pub input: Input,
    /// The bytes of the stack: 64 KiB by default, from 256 bytes to 256 MiB.
    pub stack_size: u32,
    /// The address above the stack: 0x7ffff000 by default. `sp` starts 256 bytes under it.
    pub stack_top: u32,
    /// A run that is longer counts as endless: 500 million by default.
    pub max_instructions: u64,
    /// The machine.
    pub platform: Platform,
    /// The RAM of a bare-metal machine, besides what the file names. With none, a program that is
    /// linked for QEMU's `virt` board has that board's 128 MiB.
    pub ram: Vec<Range<u32>>,
    /// The run ends with status 0 at any of these addresses, which
    /// [`Program::code_addresses`](crate::Program::code_addresses) finds.
    pub stop_at: Vec<u32>,
    /// The run ends with status 0 after so many instructions.
    pub stop_after: Option<u64>,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            input: Vec::new().into(),
            stack_size: 64 << 10,
            stack_top: 0x7fff_f000,
            max_instructions: 500_000_000,
            platform: Platform::Auto,
            ram: Vec::new(),
            stop_at: Vec::new(),
            stop_after: None,
        }
    }
}
