//! An RV32IMC processor: a cycle-level pipeline, and a faster model that steps by instructions.

mod compressed;
pub(crate) mod decode;
mod elf;
pub(crate) mod instruction;
pub(crate) mod machine;
pub(crate) mod memory;
pub(crate) mod pipeline;
pub(crate) mod place;
pub(crate) mod program;
pub(crate) mod run;
pub(crate) mod setup;
pub(crate) mod stop;
pub(crate) mod system;
