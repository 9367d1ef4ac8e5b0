//! The cost of a step of two clocks, beside a cycle of the same logic on one.

use std::fs;

use anyhow::Result;

use super::Bench;
use crate::places;
use crate::programs::{stdout, upset};

pub fn run(bench: &Bench) -> Result<()> {
    let mut rows = Vec::new();
    for (name, file) in [("s38417", "iscas89/s38417.bench"), ("b17", "itc99/b17.bench")] {
        let [one, two] = ["one.v", "two.v"].map(|file| bench.folder.join(file));
        stdout(upset()?.arg("convert").arg(places::suite(file)?).arg("-o").arg(&one))?;
        fs::write(&two, with_second_clock(&fs::read_to_string(&one)?))?;
        // The second clock falls when the first rises, so a cycle has two steps, and each stores half
        // of the flip-flops. Both campaigns then run as many steps.
        let jobs = [
            (&one, "--window 0..256 --horizon 32"),
            (&two, "--window 0..128 --horizon 16 --clock clk=10 --clock second=10"),
        ];
        let [mut on_one, mut on_two] = [upset()?, upset()?];
        for (command, (design, flags)) in [&mut on_one, &mut on_two].into_iter().zip(jobs) {
            command
                .arg("rank")
                .arg(design)
                .args(flags.split(' '))
                .args(["--threads=1", "--format=json"]);
        }
        let [one, two] = bench.measure([&mut on_one, &mut on_two])?;
        let figures = [one.cpu, two.cpu, two.cpu / one.cpu].map(|figure| format!("{figure:.2}"));
        rows.push([name.to_owned()].into_iter().chain(figures).collect());
    }
    bench.table(&["circuit", "one clock, CPU s", "two clocks, CPU s", "ratio"], rows);
    Ok(())
}

/// Moves the second half of the flip-flops to the falling edge of a new port.
fn with_second_clock(verilog: &str) -> String {
    let parts: Vec<&str> = verilog.split("@(posedge clk)").collect();
    let (first, second) = parts.split_at(parts.len() / 2);
    let text =
        [first.join("@(posedge clk)"), second.join("@(negedge second)")].join("@(posedge clk)");
    text.replacen("  clk,", "  clk, second,", 1).replacen("input clk;", "input clk, second;", 1)
}
