//! Reading a million gates, beside ABC on the same file.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{BufWriter, Write as _};
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use super::Bench;
use super::measure::Usage;
use crate::places;
use crate::programs::{json, stdout, upset};

const GATES: usize = 1_000_000;
const FLIP_FLOPS: usize = 50_000;
const INPUTS: usize = 64;

/// The net that a pin of the gate with this output reads.
fn earlier(net: usize, pin: usize) -> usize {
    net - 1 - (net * 2_654_435_761 + pin * 40_503) % net.min(60_000)
}

/// A flat netlist of library cells, laid out as synthesis tools write one.
fn mapped_netlist() -> Result<String> {
    let inputs: Vec<_> = (0..INPUTS).map(|net| format!("n{net}")).collect();
    let (inputs, nets) = (inputs.join(", "), INPUTS + FLIP_FLOPS + GATES);
    let mut text = format!(
        "module big (clk, {inputs}, n{0});\n  input clk, {inputs};\n  output n{0};\n",
        nets - 1
    );
    (INPUTS..nets - 1).try_for_each(|net| writeln!(text, "  wire n{net};"))?;
    for net in INPUTS..INPUTS + FLIP_FLOPS {
        writeln!(text, "  DFFPOSX1 r{net} (.CLK(clk), .D(n{}), .Q(n{net}));", earlier(nets, net))?;
    }
    for net in INPUTS + FLIP_FLOPS..nets {
        let (cell, pins) = [("NAND2X1", 2), ("AOI21X1", 3), ("INVX1", 1), ("XOR2X1", 2)][net % 4];
        write!(text, "  {cell} g{net} (")?;
        (0..pins).try_for_each(|pin| {
            write!(text, ".{}(n{}), ", ["A", "B", "C"][pin], earlier(net, pin))
        })?;
        writeln!(text, ".Y(n{net}));")?;
    }
    Ok(text + "endmodule\n")
}

/// As many gates, with the names, fields and indentation of Yosys's `write_json`.
fn write_json(path: &Path) -> Result<()> {
    const INDENT: &str = "\n          ";
    let mut out = BufWriter::new(File::create(path)?);
    let (nets, inputs) = (INPUTS + FLIP_FLOPS + GATES, Vec::from_iter(0..INPUTS));
    write!(
        out,
        r#"{{"modules": {{"big": {{"ports": {{"i": {{"direction": "input", "bits": {inputs:?}}},
          "clk": {{"direction": "input", "bits": [{nets}]}},
          "y": {{"direction": "output", "bits": [{}]}}}}, "cells": {{"#,
        nets - 1
    )?;
    let comma = |net| if net == INPUTS { "" } else { "," };
    for net in INPUTS..nets {
        let (kind, pins) = match net < INPUTS + FLIP_FLOPS {
            true => ("DFF_P", [("C", nets), ("D", earlier(nets, net)), ("Q", net)]),
            false => ("NAND", [("A", earlier(net, 0)), ("B", earlier(net, 1)), ("Y", net)]),
        };
        let direction = |bit| if bit == net { "output" } else { "input" };
        let directions =
            pins.map(|(pin, bit)| format!("{INDENT}  \"{pin}\": \"{}\"", direction(bit)));
        let connections = pins.map(|(pin, bit)| format!("{INDENT}  \"{pin}\": [ {bit} ]"));
        write!(
            out,
            "{}\n        \"$abc$1$auto$blifparse.cc:386:parse_blif${net}\": {{{INDENT}\"hide_name\": 1,\
             {INDENT}\"type\": \"$_{kind}_\",{INDENT}\"parameters\": {{{INDENT}}},\
             {INDENT}\"attributes\": {{{INDENT}}},{INDENT}\"port_directions\": {{{}{INDENT}}},\
             {INDENT}\"connections\": {{{}{INDENT}}}\n        }}",
            comma(net),
            directions.join(","),
            connections.join(",")
        )?;
    }
    write!(out, "}}, \"netnames\": {{")?;
    for net in INPUTS..nets {
        write!(
            out,
            "{}\n        \"$abc$1$new_n{net}_\": {{{INDENT}\"hide_name\": 1,{INDENT}\"bits\": [ {net} ],\
             {INDENT}\"attributes\": {{{INDENT}}}\n        }}",
            comma(net)
        )?;
    }
    writeln!(out, "}}}}}}}}")?;
    Ok(out.flush()?)
}

pub fn run(bench: &Bench) -> Result<()> {
    let library = places::suite("liberty/osu018_stdcells.lib")?;
    std::fs::write(bench.folder.join("mapped.v"), mapped_netlist()?)?;
    write_json(&bench.folder.join("gates.json"))?;
    let ours = |line: &str| -> Result<Command> {
        let mut command = upset()?;
        command.current_dir(&bench.folder).args(line.split(' ')).arg("--lib").arg(&library);
        Ok(command)
    };
    let shown = |usage: Usage| format!("{:.1} s, {:.0} MB", usage.cpu, usage.megabytes);
    let mut rows = Vec::new();
    for (format, file, abc_reads_it) in [
        ("Verilog, library cells", "mapped.v", false),
        ("Verilog, primitives and `assign`", "gates.v", false),
        ("BLIF", "gates.blif", true),
        ("`.bench`", "gates.bench", true),
        ("binary AIGER", "gates.aig", true),
        ("Yosys JSON", "gates.json", false),
    ] {
        if !bench.folder.join(file).exists() {
            stdout(&mut ours(&format!("convert mapped.v -o {file}"))?)?;
        }
        // This run also brings the file into the cache.
        let gates =
            json(&mut ours(&format!("info {file}"))?)?["gates"].as_f64().unwrap_or_default();
        let usage = Bench::once(&mut ours(&format!("info {file}"))?)?;
        let mut abc = Command::new("berkeley-abc");
        abc.current_dir(&bench.folder).args(["-c", &format!("read {file}")]);
        let baseline = abc_reads_it.then(|| Bench::once(&mut abc)).transpose()?;
        let size = format!("{} MB", bench.folder.join(file).metadata()?.len() / 1_000_000);
        rows.push(vec![
            format.to_owned(),
            format!("{:.1}", gates / 1e6),
            size,
            shown(usage),
            baseline.map(shown).unwrap_or_default(),
        ]);
    }
    println!(
        "A million cells and 50,000 flip-flops, which some formats spell as more gates: \
         CPU time and peak memory of one run.\n"
    );
    bench.table(&["format", "million gates", "size", "`upset info`", "ABC's `read`"], rows);
    Ok(())
}
