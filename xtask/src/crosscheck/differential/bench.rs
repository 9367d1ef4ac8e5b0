//! Fault injection in Icarus, on the design's own text.
//!
//! A cycle starts with the rising edge. Then the inputs change and the upset strikes, and the
//! outputs of a sound and an upset copy are compared in both phases of the clock.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use super::design::{Design, FlipFlop, Shown};
use crate::programs::stdout;

const RESET_CYCLES: u64 = 3;
/// Right after reset, every sequence of inputs is tried for upsets in these cycles.
pub const EARLY_WINDOW: Range<u64> = 0..2;
pub const EARLY_HORIZON: u64 = 3;
const EARLY_CYCLES: u64 = EARLY_WINDOW.end + EARLY_HORIZON - 1;
/// Two input bits in each cycle.
const SEQUENCES: u64 = 1 << (2 * EARLY_CYCLES);
pub const EARLY_TRIALS: u64 = SEQUENCES * (EARLY_WINDOW.end - EARLY_WINDOW.start);
/// One longer run is recorded in `run.vcd`, whose cycles include those of the reset.
pub const RECORDED_WINDOW: Range<u64> = RESET_CYCLES + 2..RESET_CYCLES + 26;
pub const RECORDED_HORIZON: u64 = 8;
const RECORDED_CYCLES: u64 = RECORDED_WINDOW.end + RECORDED_HORIZON;

/// The trials of one flip-flop that failed.
#[derive(Clone, Copy)]
pub struct Failures {
    pub early: u64,
    pub recorded: u64,
}

/// Upsets each flip-flop of `design.v` in the folder, and leaves `run.vcd` there.
pub fn inject(design: &Design, seed: u64, folder: &Path) -> Result<HashMap<String, Failures>> {
    std::fs::write(folder.join("bench.v"), text(design, seed))?;
    let run = |program: &str, arguments: &[&str]| {
        stdout(Command::new(program).current_dir(folder).args(arguments))
    };
    run("iverilog", &["-o", "bench.vvp", "bench.v", "design.v"])?;
    let parse = |line: &str| {
        let [name, early, recorded] = line.split(' ').collect::<Vec<_>>()[..] else { return None };
        let failures = Failures { early: early.parse().ok()?, recorded: recorded.parse().ok()? };
        Some((name.to_owned(), failures))
    };
    let printed = run("vvp", &["-n", "bench.vvp"])?;
    let lines = printed.lines().filter_map(|line| line.strip_prefix("= "));
    lines.map(|line| parse(line).with_context(|| format!("Icarus printed `{line}`"))).collect()
}

fn text(design: &Design, seed: u64) -> String {
    let (reset, active) = (design.reset.0, u8::from(design.reset.1));
    let each = |line: &dyn Fn(usize, &FlipFlop) -> String| -> String {
        design.flip_flops.iter().enumerate().map(|(index, own)| line(index, own) + "\n").collect()
    };
    let upsets = each(&|index, FlipFlop { name, held_by, .. }| {
        let guard = held_by.as_ref().map_or(String::new(), |signal| format!("if (!hit.{signal}) "));
        format!("      {index}: {guard}hit.{name} = !hit.{name};")
    });
    let power_up = each(&|_, FlipFlop { name, is_declared, .. }| match is_declared {
        true => format!("      good.{name} = 0; hit.{name} = 0;"),
        false => String::new(),
    });
    let results = each(&|index, FlipFlop { name, .. }| {
        format!("    count({index}); $display(\"= {name} %0d %0d\", early, recorded);")
    });
    let mut watchers = String::new();
    let mut levels = vec!["0".to_owned()];
    for (signal, shown) in &design.observed {
        match shown {
            Shown::Level => levels.push(format!("good.{signal} !== hit.{signal}")),
            Shown::Pulse => {
                let check = format!("#1 if (good.{signal} !== hit.{signal}) is_wrong = 1;");
                watchers += &format!("  always @(posedge clk) {check}\n");
            }
        }
    }
    let levels = levels.join(" || ");
    let from_box = if design.has_box { "good.store.q = b; hit.store.q = b;" } else { "" };
    let (early_start, early_end) = (EARLY_WINDOW.start, EARLY_WINDOW.end);
    let (first, end) = (RECORDED_WINDOW.start - RESET_CYCLES, RECORDED_WINDOW.end - RESET_CYCLES);
    format!(
        "module bench;
  reg clk = 0, reset = {active}, a = 0, b = 0, is_wrong;
  reg [2 * {RECORDED_CYCLES} - 1:0] inputs, long_run;
  integer seed = {seed}, early, recorded, pattern, start, now;
  top good (.clk(clk), .{reset}(reset), .a(a), .b(b));
  top hit (.clk(clk), .{reset}(reset), .a(a), .b(b));
{watchers}
  // It ends just after the closing edge, so that the pulse of that edge counts.
  task cycle(input in_reset, input [1:0] values, input integer victim);
    begin
      reset = in_reset == {active};
      {{a, b}} = values;
      {from_box}
      #1 case (victim)
{upsets}      default: ;
      endcase
      #1 if ({levels}) is_wrong = 1;
      clk = 0;
      #2 if ({levels}) is_wrong = 1;
      #1 clk = 1;
      #2;
    end
  endtask

  task trial(input integer victim, input integer upset_cycle, input integer horizon);
    begin
      repeat ({RESET_CYCLES}) cycle(1, 0, -1);
{power_up}      for (now = 0; now < upset_cycle + horizon; now = now + 1) begin
        if (now == upset_cycle) is_wrong = 0;
        cycle(0, inputs >> 2 * now, now == upset_cycle ? victim : -1);
      end
    end
  endtask

  task count(input integer victim);
    begin
      early = 0;
      for (pattern = 0; pattern < {SEQUENCES}; pattern = pattern + 1)
        for (start = {early_start}; start < {early_end}; start = start + 1) begin
          inputs = pattern;
          trial(victim, start, {EARLY_HORIZON});
          early = early + is_wrong;
        end
      recorded = 0;
      inputs = long_run;
      for (start = {first}; start < {end}; start = start + 1) begin
        trial(victim, start, {RECORDED_HORIZON});
        recorded = recorded + is_wrong;
      end
    end
  endtask

  initial begin
    long_run = {{$random(seed), $random(seed), $random(seed)}};
    inputs = long_run;
    $dumpfile(\"run.vcd\");
    $dumpvars(0, good);
    trial(-1, 0, {RECORDED_CYCLES} - {RESET_CYCLES});
    $dumpoff;
{results}    $finish;
  end
endmodule
"
    )
}
