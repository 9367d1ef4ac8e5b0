//! Designs that are hardened in their own text, in the hands of simulators, Yosys and OpenSTA.

pub mod cores;
pub mod random;
mod random_design;
pub mod timing;

use std::fmt::Write;
use std::fs;

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use super::Check;
use super::rtl::Folder;

/// The choice does not matter to these checks, so the ranking is a short one.
pub const QUICK: &str = "--trials 64 --horizon 4 --engine simulate";

/// Runs `upset harden`, whose proof must hold. It writes `plan.txt` and `names.csv` too.
fn harden(folder: &Folder, line: &str) -> Result<Value> {
    let result =
        folder.json(&format!("harden {line} {QUICK} --plan plan.txt --name-map names.csv"))?;
    ensure!(result["proved"] == true, "not proved: harden {line}");
    Ok(result)
}

fn names(list: &Value) -> Vec<&str> {
    list.as_array().into_iter().flatten().filter_map(Value::as_str).collect()
}

/// The rows of the name map: a flip-flop, its instance, a replica, and that one's instance.
fn name_map(folder: &Folder) -> Result<Vec<[String; 4]>> {
    let text = fs::read_to_string(folder.0.join("names.csv"))?;
    let row = |line: &str| Vec::from_iter(line.split(',').map(str::to_owned)).try_into().ok();
    text.lines().skip(1).map(|line| row(line).context("a row of the name map")).collect()
}

/// Verilog that upsets a replica of the design `dut` on each falling edge of `clock`, taking up to
/// `most` flip-flops in turn. With `+double`, it upsets two replicas, which no voter can mask.
fn injector(folder: &Folder, dut: &str, clock: &str, most: usize) -> Result<String> {
    let mut rows = name_map(folder)?;
    // Tools number unnamed generate blocks differently.
    rows.retain(|row| !row[2].contains("genblk"));
    let triples: Vec<_> = rows.chunks(3).step_by((rows.len() / 3).div_ceil(most).max(1)).collect();
    let mut text = format!(
        "integer upsets = 0;\nreg is_double;\ninitial is_double = $test$plusargs(\"double\");\n\
         always @(negedge {clock}) begin\n  upsets <= upsets + 1;\n  case (upsets % {})\n",
        triples.len().max(1)
    );
    for (turn, triple) in triples.iter().enumerate() {
        let [first, second] = [turn, turn + 1].map(|replica| &triple[replica % 3][2]);
        let flip = |name: &String| format!("{dut}.{name} <= ~{dut}.{name};");
        writeln!(text, "    {turn}: begin {} if (is_double) {} end", flip(first), flip(second))?;
    }
    Ok(text + "    default: ;\n  endcase\nend\n")
}

/// In four-valued simulation, an enable that is x must hold its register, as the `if` of the original does.
pub fn unknown_enables(check: &Check) -> Result<String> {
    /// In 13 cycles, one counter steps in each fourth, and the other in each second.
    const COUNTS: &str = "3 7";
    let folder = Folder::with_designs(&check.folder)?;
    let counts_rightly = |design: &str, form: &str| {
        folder.run("iverilog", &format!("{design} unknown_enable_bench.v"))?;
        let counts = folder.run("vvp", "-n a.out")?;
        ensure!(counts.trim() == COUNTS, "{form} counts {counts}");
        Ok(())
    };
    counts_rightly("unknown_enable.v", "the original")?;
    for flags in ["", "--voters 3", "--reader yosys", "--reader yosys --voters 3"] {
        harden(
            &folder,
            &format!("unknown_enable.v --hold rst=0 --protect 100% -o hard.v {flags}"),
        )?;
        counts_rightly("hard.v", &format!("the design hardened with `{flags}`"))?;
    }
    Ok("an enable that is x before the reset leaves no x in Icarus".to_owned())
}

/// A written flip-flop with a set and a reset simulates as the cell, a RAM stays one, and VHDL gets a plan.
pub fn cases(check: &Check) -> Result<String> {
    let folder = Folder::with_designs(&check.folder)?;
    harden(&folder, "set_reset.v --protect 100% -o hard.v")?;
    folder.run("iverilog", "hard.v set_reset_bench.v")?;
    ensure!(
        folder.run("vvp", "-n a.out")?.trim() == "q=1",
        "the set is not obeyed once the reset ends"
    );

    let result = harden(&folder, "harden_loses_bram.v --protect 100% --style rtl -o out")?;
    folder.yosys(
        "read_verilog out/harden_loses_bram.v; synth_ice40; select -assert-count 1 t:SB_RAM40_4K",
    )?;
    ensure!(
        names(&result["protected"]).len() == 6,
        "beside a RAM, {} are hardened",
        result["protected"]
    );

    let result = harden(&folder, "vhdl.vhd --protect 100% --style rtl -o planned")?;
    ensure!(
        names(&result["doubts"]).iter().any(|doubt| doubt.contains("not edited")),
        "VHDL seems edited"
    );
    let plan = fs::read_to_string(check.folder.join("planned/plan.txt"))?;
    let chosen = names(&result["protected"]);
    ensure!(
        !chosen.is_empty() && chosen.iter().all(|name| plan.contains(name)),
        "the plan is {plan}"
    );
    Ok("a set outlasts a reset in Icarus, a block RAM stays one, and VHDL gets a plan".to_owned())
}
