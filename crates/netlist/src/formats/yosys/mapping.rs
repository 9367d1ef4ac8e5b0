//! Mapping a design to the look-up tables of an FPGA.

use std::path::Path;

use base::{Diagnostic, Source, files};

use super::json::read_source;
use super::run::{self, Job};
use crate::design::Files;
use crate::formats::stage::Stage;
use crate::writers::verilog;
use crate::{Family, Netlist, ReadOptions, WriteOptions};

const MAPPED_FILE: &str = "mapped.json";

/// `paths` are the files that the netlist was read from.
pub(in crate::formats) fn map_to_luts(
    netlist: &Netlist,
    paths: &[&Path],
    family: Family,
    options: &ReadOptions,
) -> Result<Netlist, Diagnostic> {
    let job = Job {
        paths,
        files: &Files::default(),
        modules: None,
        top: None,
        parameters: &[],
        replaced: Vec::new(),
        stubs: Vec::new(),
        options,
        cause: Diagnostic::new("the design cannot be mapped to look-up tables"),
    };
    let finished = run::yosys(&job, |stage| script(stage, netlist, paths, family, options))?;
    let (stage, _) = finished.ok_or_else(|| job.yosys_is_missing())?;
    let json = files::read(&Path::new(&stage.path).join(MAPPED_FILE))?;
    let source = Source::decode(paths[0].display().to_string(), json)?;
    let reading = ReadOptions { black_boxes: options.black_boxes.clone(), ..Default::default() };
    let mut mapped = read_source(source, &reading, None)?;
    mapped.port_types = netlist.port_types.clone();
    mapped.warnings.splice(..0, netlist.warnings.iter().cloned());
    Ok(mapped)
}

fn script(
    stage: &mut Stage,
    netlist: &Netlist,
    paths: &[&Path],
    family: Family,
    options: &ReadOptions,
) -> Result<String, Diagnostic> {
    // Reading has turned the barriers of a hardened design into wires, and Yosys needs them.
    let design = match paths {
        [hardened] if verilog::had_barriers(netlist) => stage.file(hardened)?,
        _ => {
            let path = format!("{}/design.v", stage.path);
            let library_instances = options.libraries.is_empty();
            let writing = WriteOptions { library_instances, ..WriteOptions::default() };
            verilog::write(netlist, Path::new(&path), &writing)?;
            path
        }
    };
    let synthesis = match family {
        Family::Ice40 => "synth_ice40 -nobram",
        Family::Xilinx => {
            "synth_xilinx -flatten -noiopad -noclkbuf -nosrl -nolutram -nobram -nodsp"
        }
    };
    // Tables are named after wires, and those that the writer has numbered say nothing.
    Ok(format!(
        "read_verilog {design}\nhierarchy -auto-top; proc; rename -hide w:_*_\n{synthesis}\n\
         setattr -mod -unset keep_hierarchy; flatten; opt_clean; autoname\n\
         setattr -unset src; write_json {}/{MAPPED_FILE}\n",
        stage.path
    ))
}
