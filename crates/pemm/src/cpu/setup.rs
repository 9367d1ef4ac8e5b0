//! What a program finds around it when it runs.

use std::fmt;
use std::sync::{Arc, LazyLock};

type Deferred = Box<dyn FnOnce() -> Vec<u8> + Send>;

/// A program's standard input.
#[derive(Clone)]
pub struct Input(Arc<LazyLock<Vec<u8>, Deferred>>);

impl Input {
    /// Input that is fetched once, and only if the program reads.
    pub fn deferred(fetch: impl FnOnce() -> Vec<u8> + Send + 'static) -> Self {
        let fetch: Deferred = Box::new(fetch);
        Self(Arc::new(LazyLock::new(fetch)))
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        self.0.as_slice()
    }
}

impl From<Vec<u8>> for Input {
    fn from(bytes: Vec<u8>) -> Self {
        Self::deferred(move || bytes)
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").finish_non_exhaustive()
    }
}

/// The input, stack and time that a program is given.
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
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            input: Vec::new().into(),
            stack_size: 64 << 10,
            stack_top: 0x7fff_f000,
            max_instructions: 500_000_000,
        }
    }
}
