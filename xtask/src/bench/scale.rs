//! How time and memory grow with a design's size and a waveform's length.

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use super::Bench;
use super::measure::Usage;
use crate::programs::{stdout, upset};
use crate::{cores, places};

fn rank(file: &Path, flags: &str) -> Result<Command> {
    let mut command = upset()?;
    command.arg("rank").arg(file).args(flags.split_whitespace()).args([
        "--threads",
        "1",
        "--format",
        "json",
    ]);
    Ok(command)
}

pub fn designs(bench: &Bench) -> Result<()> {
    let s38417 = fs::read_to_string(places::suite("iscas89/s38417.bench")?)?;
    let designs = [
        ("5 × s38417", side_by_side(bench, &s38417, 5)?),
        ("50 × s38417 (1.1 M gates)", side_by_side(bench, &s38417, 50)?),
        ("b18_opt", places::suite("itc99/b18_opt.bench")?),
    ];
    let mut rows = Vec::new();
    for (name, file) in designs {
        // The first shard has the earliest upsets, and the last the longest fault-free run.
        let whole = Bench::once(&mut rank(&file, "")?)?;
        let first = Bench::once(&mut rank(&file, "--shard 1/10")?)?;
        let last = Bench::once(&mut rank(&file, "--shard 10/10")?)?;
        let share = |shard: Usage| format!("{:.2} ({:.2})", shard.cpu, shard.cpu / whole.cpu);
        rows.push(vec![
            name.to_owned(),
            format!("{:.1}", whole.cpu),
            format!("{:.0}", whole.megabytes),
            share(first),
            share(last),
        ]);
    }
    bench
        .table(&["design", "CPU s", "MB", "shard 1 of 10 (share)", "shard 10 of 10 (share)"], rows);
    Ok(())
}

/// So many copies of a `.bench` circuit whose net names all start with `g` or `I`.
fn side_by_side(bench: &Bench, text: &str, copies: usize) -> Result<PathBuf> {
    let mut all = String::new();
    for copy in 0..copies {
        for word in text.split_inclusive(|c: char| !c.is_ascii_alphanumeric()) {
            let is_net = word.starts_with(['g', 'I']) && !word.starts_with("INPUT");
            write!(all, "{}{word}", if is_net { format!("c{copy}.") } else { String::new() })?;
        }
    }
    let path = bench.folder.join(format!("{copies}.bench"));
    fs::write(&path, all)?;
    Ok(path)
}

pub fn waveforms(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    let row = |name: String, usage: Usage| {
        vec![name, format!("{:.2}", usage.cpu), format!("{:.0}", usage.megabytes)]
    };
    let design = bench.folder.join("delay.v");
    fs::write(
        &design,
        "module delay(input clk, input [31:0] d, output reg [31:0] q); always @(posedge clk) q <= d; endmodule\n",
    )?;
    for cycles in [200_000, 2_000_000] {
        let waveform = bench.folder.join("delay.vcd");
        write_waveform(&waveform, cycles)?;
        let megabytes = fs::metadata(&waveform)?.len() / 1_000_000;
        let usage = Bench::once(rank(&design, "")?.arg("--vcd").arg(&waveform))?;
        rows.push(row(format!("32 flip-flops, {cycles} cycles, {megabytes} MB of VCD"), usage));
    }

    let (source, folder) = (cores::picorv32()?.join("picorv32.v"), &bench.folder);
    stdout(
        Command::new("iverilog")
            .current_dir(folder)
            .arg(source.with_file_name("testbench_ez.v"))
            .arg(&source),
    )?;
    stdout(Command::new("vvp").current_dir(folder).args(["a.out", "+vcd"]))?;
    let mut command = rank(&source, "--top picorv32 --vcd=testbench.vcd")?;
    let whole = Bench::once(command.current_dir(folder))?;
    rows.push(row("picorv32 from RTL under its test bench, with Yosys".to_owned(), whole));
    bench.table(&["run", "CPU s", "MB"], rows);
    Ok(())
}

fn write_waveform(path: &Path, cycles: u32) -> Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    writeln!(
        out,
        "$var wire 1 ! clk $end $var wire 32 d d $end $var wire 32 q q $end $enddefinitions $end"
    )?;
    let word = |cycle: u32| cycle.wrapping_mul(2_654_435_761);
    for cycle in 0..=cycles {
        writeln!(
            out,
            "#{}\n1!\nb{:b} d\nb{:b} q\n#{}\n0!",
            2 * cycle,
            word(cycle),
            word(cycle.max(1) - 1),
            2 * cycle + 1
        )?;
    }
    Ok(out.flush()?)
}
