//! Upsets in Icarus, each in a copy of the design of its own.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use super::design::CYCLES;
use crate::programs::stdout;

/// The design whose bits are inverted.
#[derive(Clone, Copy, PartialEq)]
pub enum Hit {
    Original,
    /// That in `hard.v`.
    Hardened,
    /// The same, and an error no longer counts once its error output has been raised.
    HardenedUntilFlagged,
}

/// For each bit and the nanosecond in which it is inverted, whether that shows. It leaves `run.vcd`.
pub fn inject(
    upsets: &[(&str, usize)],
    subject: Hit,
    seed: u64,
    looks_always: bool,
    folder: &Path,
) -> Result<Vec<bool>> {
    // `clk` rises at 4, 8 and so on, and `slow` at 5, 15 and so on. Inputs change with `clk`.
    let mut text = format!(
        "`timescale 1ps/1ps
module bench;
  reg clk = 0, slow = 0, look = 0;
  reg [11:0] a = 0, b = 0;
  reg [{count}:0] shows = 0, flagged = 0;
  integer seed = {seed};
  top good (.clk(clk), .slow(slow), .a(a), .b(b));
  initial begin #2000; forever #2000 clk = !clk; end
  always #5000 slow = !slow;
  always @(posedge clk) {{a, b}} <= $random(seed) >> 8;
  initial begin #{first_look}; forever begin look = !look; #{between}; end end
  initial begin
    $dumpfile(\"run.vcd\");
    $dumpvars(1, good);
    #(4000 * {CYCLES} + 5) $display(\"= %b\", shows);
    $finish;
  end
",
        count = upsets.len(),
        first_look = if looks_always { 950 } else { 3950 },
        between = if looks_always { 1000 } else { 4000 },
    );
    let module = if subject == Hit::Original { "top" } else { "hard" };
    for (index, (bit, nanosecond)) in upsets.iter().enumerate() {
        let hit = format!("hit{index}");
        writeln!(text, "  {module} {hit} (.clk(clk), .slow(slow), .a(a), .b(b));")?;
        writeln!(text, "  initial #({nanosecond} * 1000 + 450) {hit}.{bit} = !{hit}.{bit};")?;
        if subject == Hit::HardenedUntilFlagged {
            writeln!(text, "  always @(look) if ({hit}.memory_error) flagged[{index}] = 1;")?;
        }
        let differs = format!("!flagged[{index}] && {{{hit}.y, {hit}.z}} !== {{good.y, good.z}}");
        writeln!(text, "  always @(look) #1 if ($time > 1 && {differs}) shows[{index}] = 1;")?;
    }
    text += "endmodule\n";
    if subject != Hit::Original {
        text +=
            &std::fs::read_to_string(folder.join("hard.v"))?.replace("module top", "module hard");
    }
    std::fs::write(folder.join("bench.v"), text)?;
    stdout(Command::new("iverilog").current_dir(folder).args(["bench.v", "design.v"]))?;
    let printed = stdout(Command::new("vvp").current_dir(folder).args(["-n", "a.out"]))?;
    let digits = printed.lines().find_map(|line| line.strip_prefix("= ")).unwrap_or_default();
    Ok(digits.chars().rev().take(upsets.len()).map(|digit| digit == '1').collect())
}
