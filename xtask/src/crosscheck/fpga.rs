//! Upsets in the look-up tables of an iCE40, beside Icarus with Yosys's models of its cells.

use std::fmt::Write;
use std::fs;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::Check;
use crate::fpga::Subject;
use crate::places;
use crate::programs::{json, stdout, upset};

const MODELS: &str = "/usr/share/yosys/ice40/cells_sim.v";
/// The table is wrong from the end of the reset, in cycle 2, for all these cycles.
const CYCLES: usize = 400;
const OUTPUTS: &str = "send_ready, received, received_valid, errors";

/// Each table bit of the UART fails if and only if the netlist with that bit of `LUT_INIT` changed does.
pub fn changed_tables(check: &Check) -> Result<String> {
    let run = |program: &str, arguments: &[&str]| {
        stdout(Command::new(program).current_dir(&check.folder).args(arguments))
    };
    fs::copy(places::root().join("crates/upset/designs/uart/uart.v"), check.folder.join("uart.v"))?;
    let script = "synth_ice40 -nobram -top uart; rename -hide t:SB_LUT4; \
                  rename -enumerate -pattern lut% t:SB_LUT4; write_verilog -noattr mapped.v";
    run("yosys", &["-q", "-p", script, "uart.v"])?;
    let mapped = netlist::read(&[check.folder.join("mapped.v")], &Default::default())?;
    let mut bits = Vec::new();
    for lut in mapped.luts().tables {
        let cell = mapped.cell_name(lut.cell).context("a table has no name")?;
        bits.extend((0..lut.entries()).map(|entry| (cell.clone(), entry)));
    }
    // A stride that is prime to 16 meets every entry.
    let bits: Vec<_> = bits.into_iter().step_by(if check.full { 1 } else { 11 }).collect();
    let text = fs::read_to_string(check.folder.join("mapped.v"))?;
    fs::write(check.folder.join("bench.v"), bench(&text, &bits)?)?;
    run(
        "iverilog",
        &["-DNO_ICE40_DEFAULT_ASSIGNMENTS", "-s", "bench", "bench.v", "mapped.v", MODELS],
    )?;
    let printed = run("vvp", &["-n", "a.out"])?;
    let verdicts =
        printed.lines().find_map(|line| line.strip_prefix("= ")).context("no verdicts")?;

    let flags =
        format!("inject mapped.v --vcd run.vcd --fault lut-bit --window 2..3 --horizon {CYCLES}");
    let result = json(upset()?.current_dir(&check.folder).args(flags.split(' ')))?;
    let sites = result["sites"].as_array().context("there are no sites")?;
    for ((cell, entry), verdict) in bits.iter().zip(verdicts.chars().rev()) {
        let name = format!("{cell}[{entry}]");
        let site =
            sites.iter().find(|site| site["name"] == name.as_str()).context("a bit is no site")?;
        ensure!((site["failures"] == 1) == (verdict == '1'), "Icarus says {verdict} of {site}");
    }
    let failures = verdicts.matches('1').count();
    ensure!(failures > bits.len() / 10, "only {failures} of {} bits fail", bits.len());
    Ok(format!("{} table bits end as in Icarus, {failures} in a failure", bits.len()))
}

/// A copy of the netlist for each changed bit. They get their clock from the end of the reset on,
/// which leaves all flip-flops as a copy of the sound design has them.
fn bench(mapped: &str, bits: &[(String, u32)]) -> Result<String> {
    let inputs = ".reset(reset), .send_data(data), .send_valid(valid), .read_errors(look)";
    let outputs = |copy: &str| {
        OUTPUTS.split(", ").map(|port| format!("{copy}.{port}")).collect::<Vec<_>>().join(", ")
    };
    let flip_flops =
        mapped.lines().filter_map(|line| line.trim().strip_prefix("SB_DFF")?.split(' ').nth(1));
    let flip_flops: Vec<&str> = flip_flops.collect();
    let mut copies = String::new();
    for (index, (cell, entry)) in bits.iter().enumerate() {
        let before_name =
            &mapped[..mapped.find(&format!(") {cell} (")).context("a table is missing")?];
        let table = before_name.rsplit_once(".LUT_INIT(").context("a table has no contents")?.1;
        let copy = format!("copy{index}");
        writeln!(copies, "  uart {copy} (.clk(clk & !reset), {inputs});")?;
        writeln!(
            copies,
            "  defparam {copy}.{cell}.LUT_INIT = ({} ^ (16'd1 << {entry});",
            table.trim()
        )?;
        let start: String =
            flip_flops.iter().map(|name| format!(" {copy}.{name} .Q = good.{name} .Q;")).collect();
        writeln!(copies, "  initial begin #18{start} end")?;
        writeln!(
            copies,
            "  always @(posedge clk) if (!reset && {{{}}} !== {{{}}}) fails[{index}] = 1;",
            outputs(&copy),
            outputs("good")
        )?;
    }
    Ok(format!(
        "`timescale 1ps/1ps
module bench;
  reg clk = 0, reset = 1, valid = 0, look = 0;
  reg [7:0] data = 0;
  reg [{} - 1:0] fails = 0;
  uart good (.clk(clk), {inputs});
{copies}  always #5 clk = !clk;
  always @(negedge clk) begin
    data <= $random;
    valid <= $random % 16 == 0;
    look <= $random % 64 == 0;
  end
  initial begin
    $dumpfile(\"run.vcd\");
    $dumpvars(1, good);
    #21 reset = 0;
    #(10 * {CYCLES}) $display(\"= %b\", fails);
    $finish;
  end
endmodule
",
        bits.len()
    ))
}

/// Fortifying is proved, and lowers the failing table bits of the design as Yosys maps it again.
pub fn fortified(check: &Check) -> Result<String> {
    let mut seen = Vec::new();
    for subject in Subject::all(&check.folder, check.full)? {
        let [overhead, before, after] = subject.fortify("--budget 100% --horizon 100")?;
        let figures =
            format!("{} from {before:.0} to {after:.0} for {:.0}%", subject.name, 100.0 * overhead);
        ensure!(after < 0.9 * before && overhead < 1.1, "failing table bits go {figures}");
        seen.push(figures);
    }
    Ok(format!("failing table bits go: {}", seen.join(", ")))
}
