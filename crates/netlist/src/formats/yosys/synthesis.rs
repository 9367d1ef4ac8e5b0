//! The script that turns RTL into gates. No text of the user's reaches it unless plainly harmless.

use std::path::Path;

use base::{Diagnostic, files};

use super::Job;
use super::stage::Stage;
use crate::design::Constant;
use crate::formats::verilog::is_plain_identifier;

pub(super) const NETLIST_FILE: &str = "design.json";
/// The multiplexers and registers from before z became 0.
pub(super) const CHOICES_FILE: &str = "choices.json";
/// What the user's own `keep` on a cell is called, since we put that attribute on many more.
pub(super) const USERS_KEEP: &str = "users_keep";
/// The files that Yosys has read, as a rule for `make`.
pub(super) const INPUTS_FILE: &str = "inputs.d";
/// Yosys takes many minutes and gigabytes to make flip-flops of a memory of this size.
pub(super) const MOST_MEMORY_BITS: usize = 1 << 20;

/// Keeps every register and its RTL name: `keep` stops Yosys from merging equal flip-flops, and
/// from dropping a black box whose outputs nothing reads. Assertions would bring flip-flops of
/// their own.
const FLATTENING: &str = "proc; tribuf; chformal -remove
setattr -set users_keep 1 a:keep t:* %i
setattr -set rtl_reg 1 t:$*dff* t:$*latch* %u %co:+[Q] w:* %i
setattr -unset keep_hierarchy; setattr -mod -unset keep_hierarchy
flatten; setattr -set keep 1 t:* t:$* %d; opt_clean; setattr -set keep 1 t:$*dff*
memory_collect";

/// `-nofsm -nordff` stop Yosys from recoding or moving registers, and the flip-flops of memories are
/// kept like the others. Undriven nets become `$anyseq`, so that our own check can tell whether an
/// output depends on one.
const SYNTHESIS: &str = "setundef -zero; setundef -undriven -anyseq
synth -nofsm -nordff -run coarse:fine
opt -fast -full; memory_map; opt_clean; setattr -set keep 1 t:$*dff*
synth -nofsm -nordff -run fine:check
setundef -zero -undriven; opt_clean";

fn identifier(name: &str) -> Result<&str, Diagnostic> {
    let problem =
        || Diagnostic::new(format!("`{name}` is not a plain identifier, which Yosys needs"));
    is_plain_identifier(name).then_some(name).ok_or_else(problem)
}

pub(super) fn script(
    stage: &mut Stage,
    job: &Job,
    all_system_verilog: bool,
) -> Result<String, Diagnostic> {
    let mut script = reading(stage, job, all_system_verilog)?;
    for name in &job.replaced {
        script += &format!("blackbox {}\n", identifier(name)?);
    }
    script += &format!("{}\n{FLATTENING}\n", hierarchy(stage, job)?);
    // A selection cannot multiply, so the width is rounded down to a power of two.
    for width in (0..=MOST_MEMORY_BITS.ilog2()).map(|power| 1 << power) {
        let words = MOST_MEMORY_BITS / width;
        script += &format!("select -assert-none t:$mem* r:WIDTH>={width} %i r:SIZE>{words} %i\n");
    }
    let folder = &stage.path;
    script += &format!("json -o {folder}/{CHOICES_FILE} t:$*mux t:$*dff* t:$*latch*\n");
    Ok(format!("{script}{SYNTHESIS}\nwrite_json {folder}/{NETLIST_FILE}\n"))
}

fn reading(stage: &mut Stage, job: &Job, all_system_verilog: bool) -> Result<String, Diagnostic> {
    let mut defines = String::new();
    for (name, text) in &job.options.defines {
        defines += &format!("`define {} {} \n", identifier(name)?, text.replace(['\n', '\r'], " "));
    }
    let mut script = format!("read_verilog {}\n", stage.write("defines.v", &defines)?);
    let mut includes = String::new();
    for folder in &job.options.include_folders {
        includes += &format!(" -I{}", stage.folder(folder)?);
    }
    // A module need not make sense with its default parameters. But only a module that is built can
    // become a black box.
    let when = if job.replaced.is_empty() { " -defer" } else { "" };
    for path in job.paths {
        let is_newer = matches!(files::extension(path).as_deref(), Some("sv" | "svh"));
        let dialect = if is_newer || all_system_verilog { " -sv" } else { "" };
        let (own, file) =
            (stage.folder(path.parent().unwrap_or(Path::new("")))?, stage.file(path)?);
        script += &format!("read_verilog{dialect}{when} -I{own}{includes} {file}\n");
    }
    Ok(script)
}

fn hierarchy(stage: &Stage, job: &Job) -> Result<String, Diagnostic> {
    let top = identifier(job.top.name)?;
    if job.top.parameters.is_empty() {
        return Ok(format!("hierarchy -top {top}"));
    }
    // `-chparam` drops the sign of a value, so an instance passes the values in.
    let mut values = Vec::new();
    for (name, value) in &job.top.parameters {
        let is_real = value.bits.is_empty();
        let value =
            Constant { spelling: value.spelling.clone().filter(|_| is_real), ..value.clone() };
        values.push(format!(".{}({value})", identifier(name)?));
    }
    let text = format!("module upset_outer; {top} #({}) inner(); endmodule", values.join(", "));
    Ok(format!(
        "read_verilog {}\nhierarchy -top upset_outer -purge_lib; delete upset_outer; hierarchy -auto-top",
        stage.write("outer.v", &text)?
    ))
}
