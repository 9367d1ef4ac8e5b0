//! An RV32 processor: a cycle-level pipeline, and a faster model that steps by instructions.
//!
//! Each module uses only those before it: `layout`, `instruction`, `encoding`, `compressed`,
//! `decode`, `debug`, `elf`, `program`, `setup`, `address_map`, `memory`, `stop`, `machine`,
//! `place`, `pipeline`, `run`.

mod address_map;
mod compressed;
pub(crate) mod debug;
pub(crate) mod decode;
mod elf;
mod encoding;
pub(crate) mod instruction;
pub(crate) mod layout;
pub(crate) mod machine;
pub(crate) mod memory;
pub(crate) mod pipeline;
pub(crate) mod place;
pub(crate) mod program;
pub(crate) mod run;
pub(crate) mod setup;
pub(crate) mod stop;
