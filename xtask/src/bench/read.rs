//! Reading a million gates, beside ABC on the same file.

use std::fmt::Write;
use std::process::Command;

use anyhow::Result;

use super::Bench;
use crate::places;
use crate::programs::{stdout, upset};

const GATES: usize = 1_000_000;
const FLIP_FLOPS: usize = 50_000;
const INPUTS: usize = 64;

/// A flat netlist of library cells, laid out as synthesis tools write one.
fn mapped_netlist() -> Result<String> {
    let inputs: Vec<_> = (0..INPUTS).map(|net| format!("n{net}")).collect();
    let (inputs, nets) = (inputs.join(", "), INPUTS + FLIP_FLOPS + GATES);
    let mut text = format!(
        "module big (clk, {inputs}, n{0});\n  input clk, {inputs};\n  output n{0};\n",
        nets - 1
    );
    (INPUTS..nets - 1).try_for_each(|net| writeln!(text, "  wire n{net};"))?;
    let earlier =
        |net: usize, pin: usize| net - 1 - (net * 2_654_435_761 + pin * 40_503) % net.min(60_000);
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

pub fn run(bench: &Bench) -> Result<()> {
    let library = places::suite("liberty/osu018_stdcells.lib")?;
    std::fs::write(bench.folder.join("mapped.v"), mapped_netlist()?)?;
    let ours = |line: &str| -> Result<Command> {
        let mut command = upset()?;
        command.current_dir(&bench.folder).args(line.split(' ')).arg("--lib").arg(&library);
        Ok(command)
    };
    let mut rows = Vec::new();
    for file in ["mapped.v", "gates.v", "gates.blif", "gates.bench", "gates.aig"] {
        if file != "mapped.v" {
            stdout(&mut ours(&format!("convert mapped.v -o {file}"))?)?;
        }
        let mut info = ours(&format!("info {file}"))?;
        let (usage, baseline) = if file.ends_with(".v") {
            (bench.measure([&mut info])?[0], String::new())
        } else {
            let mut abc = Command::new("berkeley-abc");
            abc.current_dir(&bench.folder).args(["-c", &format!("read {file}")]);
            let [usage, abc] = bench.measure([&mut info, &mut abc])?;
            (usage, format!("{:.1} s, {:.0} MB", abc.cpu, abc.megabytes))
        };
        let size = bench.folder.join(file).metadata()?.len() / 1_000_000;
        let usage = format!("{:.1} s, {:.0} MB", usage.cpu, usage.megabytes);
        rows.push(vec![file.to_owned(), format!("{size} MB"), usage, baseline]);
    }
    bench.table(&["file", "size", "`upset info`", "ABC's `read`"], rows);
    Ok(())
}
