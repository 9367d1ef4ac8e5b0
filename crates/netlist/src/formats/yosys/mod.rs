//! Yosys: its JSON netlists, and RTL by way of its parsers.

mod json;
mod mapping;
mod mended;
mod parse;
mod rtlil;
mod run;
mod schema;
mod synthesis;
mod twines;
mod words;

pub(super) use json::read;
pub(super) use mapping::map_to_luts;
pub(super) use parse::read_rtl;
pub(super) use rtlil::{CLAIMS_FULL, FLOATING_WIRE};
pub(super) use run::{Job, is_system_verilog};
pub(super) use synthesis::synthesise;

/// What to run for JSON of one's own.
pub(crate) const OWN_JSON: &str = "write the JSON after `hierarchy -top TOP; proc -noopt -norom` \
    and nothing else, since `synth` merges replicas and recodes state machines";
