//! One RAM as Verilog, as the model of a macro, and as VHDL.

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::crosscheck::Check;
use crate::programs::{json, stdout, upset};

const MODEL: &str =
    "module sram(input clk, input reads, input [6:0] a, input [3:0] d, output reg [3:0] q = 0);
  reg [3:0] mem [0:127];
  integer word;
  initial for (word = 0; word < 128; word = word + 1) mem[word] = 0;
  always @(posedge clk) if (reads) q <= mem[a]; else mem[a] <= d;
endmodule
";

const TOP: &str =
    "module top(input clk, input reads, input [6:0] a, input [3:0] d, output [3:0] q);
  reg [6:0] held = 0;
  always @(posedge clk) held <= a;
  sram u (.clk(clk), .reads(reads), .a(held), .d(d), .q(q));
endmodule
";

const VHDL: &str = "library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all;
entity top is port (clk, reads: in std_logic; a: in unsigned(6 downto 0); d: in unsigned(3 downto 0);
  q: out unsigned(3 downto 0) := (others => '0')); end;
architecture own of top is
  type words is array (RANGE) of unsigned(3 downto 0);
  signal mem: words := (others => (others => '0'));
  signal held: unsigned(6 downto 0) := (others => '0');
begin
  process (clk) begin
    if rising_edge(clk) then
      held <= a;
      if reads = '0' then mem(to_integer(held)) <= d; else q <= mem(to_integer(held)); end if;
    end if;
  end process;
end;
";

const BENCH: &str = r#"module bench;
  reg clk = 0, reads = 0;
  reg [6:0] a = 0;
  reg [3:0] d = 0;
  top dut (.clk(clk), .reads(reads), .a(a), .d(d));
  always #5 clk = !clk;
  always @(posedge clk) {reads, a, d} <= $random;
  initial begin $dumpfile("run.vcd"); $dumpvars(1, dut); #5000 $finish; end
endmodule
"#;

/// Each bit has the same name and the same failures in all, and hardening leaves the macro whole.
pub fn readers(check: &Check) -> Result<String> {
    let [rising, falling] = ["0 to 127", "127 downto 0"].map(|range| VHDL.replace("RANGE", range));
    let files = [
        ("sram.v", MODEL),
        ("top.v", TOP),
        ("bench.v", BENCH),
        ("rising.vhd", &rising),
        ("falling.vhd", &falling),
    ];
    files.iter().try_for_each(|(name, text)| fs::write(check.folder.join(name), text))?;
    stdout(
        Command::new("iverilog").current_dir(&check.folder).args(["bench.v", "top.v", "sram.v"]),
    )?;
    stdout(Command::new("vvp").current_dir(&check.folder).args(["-n", "a.out"]))?;
    let run = |line: String| {
        json(upset()?.current_dir(&check.folder).args(line.split(' ')).arg("--vcd=run.vcd"))
    };
    let failures = |design: &str| -> Result<BTreeMap<String, u64>> {
        let ranking = run(format!("rank {design} --trials all"))?;
        let rows = ranking["flip_flops"].as_array().context("no ranking")?.iter();
        let in_memory = |row: &serde_json::Value| {
            Some((
                row["name"].as_str()?.split_once("mem[")?.1.to_owned(),
                row["failures"].as_u64()?,
            ))
        };
        Ok(rows.filter_map(in_memory).collect())
    };
    let expected = failures("top.v sram.v --expand-memories")?;
    ensure!(expected.len() == 512, "{} bits are listed", expected.len());
    let designs = [
        "top.v sram.v",
        "top.v --lib sram.v",
        "rising.vhd",
        "falling.vhd",
        "rising.vhd --expand-memories",
        "falling.vhd --expand-memories",
    ];
    for design in designs {
        ensure!(failures(design)? == expected, "`{design}` gives other counts");
    }

    let result = run("harden top.v --lib sram.v --protect 100% -o hard.v".to_owned())?;
    let is_instance = fs::read_to_string(check.folder.join("hard.v"))?.contains("  sram ");
    ensure!(
        result["proved"] == true && is_instance,
        "the macro did not stay: {}",
        result["warnings"]
    );
    Ok(format!("{} ways to read a RAM agree in each bit", designs.len() + 1))
}
