//! RTL as the first release read it, by synthesis. Only its checkpoints still need that, and they
//! hold a digest of the gates, so neither the script nor its reading may change.

use std::path::Path;

use base::{Diagnostic, Source, files};

use super::json::{Rtl, read_source};
use super::run::{self, Job, identifier};
use crate::formats::stage::Stage;
use crate::{Netlist, ReadOptions};

const NETLIST_FILE: &str = "design.json";
/// What the user's own `keep` on a cell is called, since we put that attribute on many more.
pub(super) const USERS_KEEP: &str = "users_keep";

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

pub(in crate::formats) fn synthesise(job: &Job, top: &str) -> Result<Netlist, Diagnostic> {
    run::in_either_dialect(|all_system_verilog| {
        let finished = run::yosys(job, |stage| script(stage, job, top, all_system_verilog))?;
        let (stage, log) = finished.ok_or_else(|| job.yosys_is_missing())?;
        let read = |name: &str| files::read(&Path::new(&stage.path).join(name));
        // Yosys also names the files of its own library.
        let place = |src: &str| {
            let mut places = src.rsplit('|').filter(|part| !part.contains("share/yosys/"));
            places.find_map(|part| run::place(&stage.restore(part)))
        };
        let rtl = Rtl { place: &place, stubs: &job.stubs };
        let source = Source::decode(job.paths[0].display().to_string(), read(NETLIST_FILE)?)?;
        let options = ReadOptions { top: None, ..job.options.clone() };
        let mut netlist = read_source(source, &options, Some(&rtl))?;
        netlist.scopes[0].module = top.to_owned();
        netlist.recover_scopes();
        netlist.warnings.extend(run::doubts(&log));
        netlist.warnings.push(
            Diagnostic::new(
                "the design is synthesised, as the first release did, which merges replicas",
            )
            .with_help("this is for the checkpoint's sake; start a new one to count every bit"),
        );
        Ok(netlist)
    })
}

fn script(
    stage: &mut Stage,
    job: &Job,
    top: &str,
    all_system_verilog: bool,
) -> Result<String, Diagnostic> {
    let mut script = reading(stage, job, all_system_verilog)?;
    for name in &job.replaced {
        script += &format!("blackbox {}\n", identifier(name)?);
    }
    script += &format!("{}\n{FLATTENING}\n", run::hierarchy(stage, top, job)?);
    let folder = &stage.path;
    Ok(format!("{script}{SYNTHESIS}\nwrite_json {folder}/{NETLIST_FILE}\n"))
}

fn reading(stage: &mut Stage, job: &Job, all_system_verilog: bool) -> Result<String, Diagnostic> {
    let defines = run::defines(job)?;
    let mut script = format!("read_verilog {}\n", stage.write("defines.v", &defines)?);
    let mut includes = String::new();
    for folder in &job.options.include_folders {
        includes += &format!(" -I{}", stage.folder(folder)?);
    }
    // A module need not make sense with its default parameters. But only a module that is built can
    // become a black box.
    let when = if job.replaced.is_empty() { " -defer" } else { "" };
    for path in job.paths {
        let is_newer = run::is_system_verilog(path);
        let dialect = if is_newer || all_system_verilog { " -sv" } else { "" };
        let (own, file) =
            (stage.folder(path.parent().unwrap_or(Path::new("")))?, stage.file(path)?);
        script += &format!("read_verilog{dialect}{when} -I{own}{includes} {file}\n");
    }
    Ok(script)
}
