//! Random RTL is edited and proved, or declined by name. Icarus judges each edit, also under the
//! parameter that it was not made for.

use std::fs;

use anyhow::{Context, Result, ensure};

use super::{harden, injector, names, random_design};
use crate::crosscheck::Check;
use crate::crosscheck::rtl::{Folder, rows};

const BENCH: &str = "module tb;
  parameter WIDE = 0;
  reg clk = 0, rst = 0;
  reg [3:0] d = 0;
  wire [23:0] y;
  wire [1:0] early, late;
  integer cycle, seed = 1;
  top #(WIDE) dut (.clk(clk), .rst(rst), .d(d), .y(y), .early(early), .late(late));
  reg strike = 1;
  initial for (cycle = 0; cycle < 400; cycle = cycle + 1) begin
    #1 rst = cycle < 2 || cycle % 97 == 0; d = cycle < 2 ? 0 : $random(seed);
    #1 strike = cycle < 3;
    #1 if (cycle > 2) $display(\"%h %h %h\", y, early, late);
    clk = 1;
    #1 clk = 0; strike = 1;
  end
";

pub fn check(check: &Check) -> Result<String> {
    let folder = Folder(check.folder.clone());
    let designs = if check.full { 200 } else { 21 };
    let (mut edited, mut declined) = (0, 0);
    for seed in 0..designs {
        let counts = one(&folder, seed)
            .with_context(|| format!("seed {seed}:\n{}", random_design::design(seed).0))?;
        edited += counts[0];
        declined += counts[1];
    }
    ensure!(declined > 0, "no register was declined");
    Ok(format!(
        "in {designs} designs, {edited} flip-flops are edited and mask upsets in Icarus; {declined} are declined by name"
    ))
}

/// The numbers of flip-flops that are edited, and declined.
fn one(folder: &Folder, seed: u64) -> Result<[usize; 2]> {
    let (text, may_be_declined) = random_design::design(seed);
    fs::write(folder.0.join("top.v"), text)?;
    let (flags, file) = match seed % 3 {
        0 => ("--protect 100% --style rtl -o out", "out/top.v"),
        1 => ("--protect 50% --style rtl -o out --error-output alarm", "out/top.v"),
        _ => ("--protect 70% --style hierarchy -o out.v", "out.v"),
    };
    let result = harden(folder, &format!("top.v --top top --hold rst=0 {flags}"))?;
    let edited = names(&result["protected"]).len();
    let mut declined = 0;
    for row in result["declined"].as_array().context("no list of what is declined")? {
        let name = row["name"].as_str().unwrap_or_default();
        let is_generated =
            row["reason"].as_str().is_some_and(|why| why.contains("no error output"));
        let is_expected = is_generated || may_be_declined.iter().any(|hard| name.starts_with(hard));
        ensure!(is_expected, "declined without need: {row}");
        declined += row["bits"].as_u64().unwrap_or(0) as usize;
    }
    ensure!(
        !seed.is_multiple_of(3) || edited + declined == rows(&result)?.len(),
        "some are neither edited nor named"
    );

    let printed = |design: &str, wide: u32, extra: &str| {
        fs::write(folder.0.join("tb.v"), format!("{BENCH}{extra}endmodule\n"))?;
        folder.run("iverilog", &format!("-g2005 -Ptb.WIDE={wide} tb.v {design}"))?;
        folder.run("vvp", "-n a.out")
    };
    let upsets = injector(folder, "dut", "strike", usize::MAX)?;
    for wide in 0..2 {
        let expected = printed("top.v", wide, "")?;
        ensure!(!expected.contains(['x', 'X']), "the design has unknown values:\n{expected}");
        ensure!(
            printed(file, wide, &upsets)? == expected,
            "the outputs differ, with WIDE = {wide}"
        );
        ensure!(folder.run("vvp", "-n a.out +double")? != expected, "double upsets do not show");
    }
    Ok([edited, declined])
}
