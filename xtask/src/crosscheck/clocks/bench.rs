//! An upset of each bit in each nanosecond of one run, each in a copy of the design of its own.

use std::path::Path;
use std::process::Command;

use anyhow::Result;

use super::design::Design;
use crate::programs::stdout;

/// The run ends with a rising edge of `clk_a`, whose period is 4 ns.
pub const NANOSECONDS: usize = 62;

/// For each bit and nanosecond, whether the upset shows. It leaves `run.vcd` in the folder.
pub fn inject(design: &Design, seed: u64, folder: &Path) -> Result<Vec<Vec<bool>>> {
    std::fs::write(folder.join("bench.v"), text(design, seed))?;
    stdout(Command::new("iverilog").current_dir(folder).args(["bench.v", "design.v"]))?;
    let printed = stdout(Command::new("vvp").current_dir(folder).args(["-n", "a.out"]))?;
    let rows = printed.lines().filter_map(|line| line.strip_prefix("= "));
    Ok(rows.map(|row| row.chars().rev().map(|digit| digit == '1').collect()).collect())
}

fn text(design: &Design, seed: u64) -> String {
    let count = design.bits.len();
    let half_b = [3000, 5000, 6000][seed as usize % 3];
    // A simulator's clocks leave x with an edge, so the start values are set again after that.
    let start = |instance: &str| -> String {
        let own = |bit: &super::design::Bit| {
            format!(" if (!({})) {instance}{} = 0;", bit.is_driven.replace('@', instance), bit.name)
        };
        design.bits.iter().map(own).collect()
    };
    let [start_good, start_hit] = ["good.", "hit."].map(start);
    let mut upsets = String::new();
    for (index, bit) in design.bits.iter().enumerate() {
        let (name, is_driven) = (&bit.name, bit.is_driven.replace('@', "hit."));
        upsets += &format!("        {index}: if (!({is_driven})) hit.{name} = !hit.{name};\n");
    }
    let differs =
        |net: &String| format!("{} !== {}", net.replace('@', "good."), net.replace('@', "hit."));
    let differs = design.observed.iter().map(differs).collect::<Vec<_>>().join(" || ");
    let ports = ".clk_a(clk_a), .clk_b(clk_b), .rst_n(rst_n), .a(a), .b(b), .pad(pad)";
    // Reset changes only at times that no clock has, and data with `clk_a`.
    format!(
        "`timescale 1ps/1ps
module bench;
  reg clk_a = 0, clk_b = 0, rst_n = 0, a = 0, b = 0, outside = 0, look = 0;
  reg [{NANOSECONDS} - 1:0] shows [0:{count} - 1];
  integer seed = {seed}, k;
  wire pad;
  assign (weak0, weak1) pad = outside;
  top good ({ports});
  always #2000 clk_a = !clk_a;
  always #{half_b} clk_b = !clk_b;
  always @(posedge clk_a) {{a, b, outside}} <= $random(seed) >> 8;
  initial begin #1000 rst_n = 1; #28000 rst_n = 0; #2000 rst_n = 1; end
  initial begin #950; forever begin look = !look; #1000; end end
  genvar victim, when;
  for (victim = 0; victim < {count}; victim = victim + 1) begin : bits
    for (when = 0; when < {NANOSECONDS}; when = when + 1) begin : times
      wire pad;
      assign (weak0, weak1) pad = outside;
      top hit ({ports});
      initial repeat (3) begin #100{start_hit} end
      initial #(1000 * when + 450) case (victim)
{upsets}      endcase
      always @(look) if ($time > 0 && ({differs})) shows[victim][when] = 1;
    end
  end
  initial repeat (3) begin #100{start_good} end
  initial begin
    for (k = 0; k < {count}; k = k + 1) shows[k] = 0;
    $dumpfile(\"run.vcd\");
    $dumpvars(0, good);
    #(1000 * {NANOSECONDS} + 5) for (k = 0; k < {count}; k = k + 1) $display(\"= %b\", shows[k]);
    $finish;
  end
endmodule
"
    )
}
