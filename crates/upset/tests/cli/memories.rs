//! Memories that stay memories.

use std::fmt::Write;

use serde_json::json;

use crate::folder::{Folder, row, value};

const QUICK: &str = "--trials 64 --horizon 8";

/// Writes in even cycles, and reads the same word in the next.
const RAM: &str = "module ram #(parameter AW = 3) (input clk, input we, input [AW-1:0] a, input [3:0] d, output reg [3:0] q);
  (* ram_style = \"block\" *) reg [3:0] m [0:(1<<AW)-1];
  always @(posedge clk) if (we) m[a] <= d; else q <= m[a];
endmodule
";

const CYCLES: usize = 16;

/// Each of the first 8 words is written in one cycle, and read in the next.
fn waveform(address_bits: usize) -> String {
    let mut text = format!(
        "$timescale 1ns $end $scope module ram $end $var wire 1 c clk $end $var wire 1 w we $end
$var wire {address_bits} a a $end $var wire 4 d d $end $var wire 4 q q $end
$upscope $end $enddefinitions $end
#0
b0 q\n"
    );
    for cycle in 0..CYCLES {
        let (falls, rises, writes) = (10 * cycle, 10 * cycle + 5, 1 - cycle % 2);
        writeln!(text, "#{falls}\n0c\n{writes}w\nb{:b} a\nb{cycle:b} d\n#{rises}\n1c", cycle / 2)
            .unwrap();
        if writes == 0 {
            writeln!(text, "b{:b} q", cycle - 1).unwrap();
        }
    }
    text
}

#[test]
#[ignore = "needs Yosys, so .ci/run runs it apart"]
fn a_bit_fails_only_between_its_write_and_its_read() {
    for address_bits in [3, 20] {
        let folder = Folder::with(&[("ram.v", RAM), ("run.vcd", &waveform(address_bits))]);
        let result = folder.json(&format!(
            "rank ram.v -P AW={address_bits} --vcd run.vcd --trials all --fit 1 --ram-fit 2"
        ));
        let memory = row(&result["memories"], "m");
        // The last word is read too late to show.
        let failing_bits = 7.0 * 4.0 / CYCLES as f64;
        assert_eq!(memory["ffr"]["kind"], "exact");
        assert!(
            (value(&memory["ffr"]) * f64::from(4 << address_bits) - failing_bits).abs() < 1e-9,
            "{memory}"
        );
        assert!((value(&memory["fit"]) - 2.0 * failing_bits).abs() < 1e-9, "{memory}");
    }
}

#[test]
#[ignore = "needs Yosys, so .ci/run runs it apart"]
fn what_is_too_large_is_refused_with_a_way_out() {
    let folder = Folder::with(&[("ram.v", RAM)]);
    folder.refuses("rank ram.v -P AW=20", "waveform");
    folder.refuses("info ram.v -P AW=29", "ram.v:2");
}

#[test]
#[ignore = "needs Yosys, so .ci/run runs it apart"]
fn each_code_is_proved_and_a_plan_requires_it() {
    let folder = Folder::with(&[("ram.v", RAM)]);
    for (code, width, status) in [("parity", 5, 1), ("ecc", 8, 0), ("tmr", 12, 0)] {
        let result = folder.json(&format!(
            "harden ram.v --memory-protection {code} --budget 2000% -o {code}.v {QUICK}"
        ));
        assert_eq!(
            (&result["proved"], &result["memories"][0]["protection"]),
            (&json!(true), &json!(code))
        );
        assert_eq!(folder.json(&format!("info {code}.v"))["memories"][0]["width"], width);
        folder.write("plan", "m\n");
        folder.exits(status, &format!("verify ram.v --hardened {code}.v --require-protected plan"));
    }
    // An alarm that is raised without an upset detects nothing.
    let inverted = folder.read("parity.v").replacen("  xor ", "  xnor ", 1);
    folder.write("inverted.v", &inverted);
    let result = folder.json_with_status(&[0, 1, 3], "verify ram.v --hardened inverted.v");
    assert_ne!(result["memory_protection"]["m"], "parity");
}

#[test]
#[ignore = "needs Yosys, so .ci/run runs it apart"]
fn a_corrected_bit_must_raise_the_error_output() {
    let folder = Folder::with(&[("ram.v", RAM)]);
    folder.text(&format!("harden ram.v --memory-protection ecc --budget 900% -o hard.v {QUICK}"));
    // It then takes two bits of the syndrome, and a wrong check bit sets only one.
    let silenced = folder.read("hard.v").replace("or (memory_error,", "and (memory_error,");
    folder.write("silenced.v", &silenced);
    folder.exits(0, "verify ram.v hard.v");
    let result = folder.json_with_status(&[1], "verify ram.v silenced.v");
    assert_eq!(result["memory_protection"]["m"], "ecc");
    assert!(result["doubts"].to_string().contains("raise the error output"), "{result}");
}

#[test]
#[ignore = "needs Yosys, so .ci/run runs it apart"]
fn a_plan_requires_parity_too() {
    let folder = Folder::with(&[("ram.v", RAM)]);
    folder.text(&format!(
        "harden ram.v --memory-protection parity --budget 900% -o hard.v --plan plan {QUICK}"
    ));
    folder.exits(0, "verify ram.v hard.v --require-protected plan");
    let result = folder.json_with_status(&[1], "verify ram.v ram.v --require-protected plan");
    assert_eq!(result["missing"], json!(["m"]));
}

#[test]
#[ignore = "needs Yosys, so .ci/run runs it apart"]
fn the_allocator_buys_a_code_only_if_the_budget_allows() {
    let folder = Folder::with(&[("ram.v", RAM), ("run.vcd", &waveform(10))]);
    for (budget, protection) in [("10%", "none"), ("120%", "ecc")] {
        let result = folder
            .json(&format!("harden ram.v -P AW=10 --vcd run.vcd --budget {budget} -o hard.v"));
        assert_eq!(
            (&result["proved"], &result["memories"][0]["protection"]),
            (&json!(true), &json!(protection))
        );
    }
    folder.refuses(
        "harden ram.v --memory-protection ecc --budget 1% -o hard.v",
        "codes of the memories",
    );
    folder.refuses("harden ram.v --memory-protection ecc --budget 900% -o hard.blif", "excludes");
}
