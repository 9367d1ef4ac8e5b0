//! Replaying waveforms, as simulators write them.

use serde_json::Value;

use crate::folder::{Folder, row, value};

const DESIGN: &str = "module gate(input clk, rst, show, input [3:0] d, output [3:0] y);
  reg [3:0] q;
  always @(posedge clk) if (rst) q <= 0; else q <= d;
  assign y = show ? q : 4'd0;
endmodule\n";
const HEADER: &str = "$timescale 1ns $end\n$scope module tb $end\n$var reg 1 ! clk $end\n$upscope $end
$scope module tb $end\n$scope module dut $end\n$var wire 1 ! clk $end\n$var wire 1 \" rst $end\n$var wire 1 # show $end
$var wire 4 $ d [3:0] $end\n$var wire 4 % y[3:0] $end\n$var real 64 & level $end\n$upscope $end\n$upscope $end\n$enddefinitions $end\n";

/// 102 cycles: two of reset, and then `show` is 1 in every fourth. Edges are at 10, 20 and so on.
fn waveform() -> String {
    let mut text = format!("{HEADER}#0\n$dumpvars\n0!\n1\"\n0#\nbx $\nbx %\nr0.5 &\n$end\n");
    for cycle in 1..=102 {
        let (show, held) = (cycle % 4 == 3, if cycle > 2 { (cycle - 1) % 16 } else { 0 });
        let (rst, y) = (u8::from(cycle < 2), if show { held } else { 0 });
        let (time, show, d) = (10 * cycle, u8::from(show), cycle % 16);
        text += &format!("#{time}\n{rst}\"\n{show}#\nb{d:b} $\nb{y:b} %\n1!\n#{}\n0!\n", time + 5);
    }
    text
}

fn rank(text: &str) -> Value {
    Folder::with(&[("gate.v", DESIGN), ("run.vcd", text)]).json("rank gate.v --vcd run.vcd")
}

#[test]
fn every_cycle_after_reset_is_tried_and_the_result_is_exact() {
    let result = rank(&waveform());
    let (top, found) = (row(&result["flip_flops"], "q[3]"), &result["campaign"]["waveform"]);
    assert_eq!(
        (&top["failures"], &top["trials"], &top["ffr"]["kind"]),
        (&25.into(), &100.into(), &"exact".into())
    );
    assert_eq!(
        (&found["scope"], &found["after_reset"], &found["unknown_inputs"]),
        (&"tb.dut".into(), &2.into(), &4.into())
    );
}

#[test]
fn the_ways_of_simulators_and_editors_change_nothing() {
    let (text, expected) = (waveform(), rank(&waveform())["flip_flops"].clone());
    for variant in [
        format!("\u{feff}{}", text.replace('\n', "\r\n")),
        text.replace(" show ", " SHOW ").replace("\n1!", "\nH!"),
        text.replace("#505\n", "#503\n$dumpall\n1!\n$end\n$comment b1 $ $end\n#505\n"),
        text.replace(
            "#505\n",
            "#502\n$dumpoff\nx!\n$end\n#503\n$dumpon\n1!\n0\"\n0#\nb10 $\nb0 %\n$end\n#505\n",
        ),
        format!("{text}#1030\nb10"),
    ] {
        assert_eq!(rank(&variant)["flip_flops"], expected);
    }
}

#[test]
fn inputs_that_win_the_race_with_the_clock_are_found_out() {
    let mut text = format!("{HEADER}#0\n0!\n0\"\n1#\nb0 $\nb0 %\n");
    for cycle in 1..16 {
        text += &format!("#{cycle}0\nb{cycle:b} $\n1!\nb{cycle:b} %\n#{cycle}5\n0!\n");
    }
    let result = rank(&text);
    assert!(result["warnings"].to_string().contains("sees an input that changes at the same time"));
    assert_eq!(
        (&result["campaign"]["waveform"]["matched_outputs"], value(&result["mean_ffr"])),
        (&60.into(), 1.0)
    );
}

#[test]
fn cycles_that_were_not_dumped_end_the_recording() {
    let text = waveform();
    let (before, after) =
        (text.split_once("#505\n").unwrap().0, text.split_once("#705\n").unwrap().1);
    let result = rank(&format!("{before}#502\n$dumpoff\nx!\n$end\n#705\n$dumpon\n$end\n{after}"));
    assert_eq!(result["campaign"]["waveform"]["cycles"], 50);
    assert!(result["warnings"].to_string().contains("not dumped from 502 ns"));
}

#[test]
fn a_waveform_that_does_not_fit_is_refused() {
    let text = waveform();
    for (wrong, words) in [
        (text.replacen("b110 %", "b100 %", 1), "`y[1]` is 0 at time 80 ns (cycle 7)"),
        (text.replace(" show ", " hide "), "input `show` is not in"),
        (text.replace("4 $ d [3:0]", "5 $ d [4:0]"), "`d` has 5 bits in the waveform"),
        (text.replace("\n1!", "\n0!"), "no active edge"),
        (text.replace("#30\n", "#3\n"), "run.vcd:41: the time goes backwards"),
        (text[..90].to_owned(), "ends before"),
        ("\0\0\0\0\0\0\0\x01I".to_owned(), "FST file is damaged"),
    ] {
        Folder::with(&[("gate.v", DESIGN), ("run.vcd", &wrong)])
            .refuses("rank gate.v --vcd run.vcd", words);
    }
}

#[test]
fn biases_are_learnt() {
    let folder = Folder::with(&[("gate.v", DESIGN), ("run.vcd", &waveform())]);
    let result = folder.json("rank gate.v --learn-from run.vcd --trials 100000");
    assert!((value(&result["mean_ffr"]) - 0.25).abs() < 0.01);
}

#[test]
fn a_traced_trial_replays_in_its_fault_free_run_only() {
    let folder = Folder::with(&[("gate.v", DESIGN)]);
    folder.text(
        "inject gate.v --fault seu --hold rst=0 --window 40..50 --trace q[2] --trace-to t.vcd",
    );
    folder.text("rank gate.v --vcd t.vcd --scope fault_free");
    folder.refuses("rank gate.v --vcd t.vcd --scope faulty", "does not match: `y[2]`");
}

#[test]
fn a_bus_is_bound_by_position_however_it_is_numbered() {
    let (text, design) = (waveform(), DESIGN.replace("input [3:0] d", "input [4:7] d"));
    for text in [text.replace("d [3:0]", "d"), text.clone()] {
        let result = Folder::with(&[("gate.v", &design), ("run.vcd", &text)]);
        let result = result.json("rank gate.v --vcd run.vcd");
        assert_eq!(row(&result["flip_flops"], "q[3]")["failures"], 25);
    }
}

#[test]
fn a_simulator_that_starts_at_zero_is_found_out() {
    let design = "module m(input clk, on, off, output reg q);
        always @(posedge clk) if (on) q <= 1; else if (off) q <= 0; endmodule";
    let mut text = "$var wire 1 c clk $end $var wire 1 n on $end $var wire 1 f off $end \
        $var wire 1 q q $end $enddefinitions $end #0 0c 0n 0f 0q\n"
        .to_owned();
    (1..9).for_each(|cycle| text += &format!("#{cycle}0 1c #{cycle}5 0c\n"));
    let result =
        Folder::with(&[("m.v", design), ("run.vcd", &text)]).json("rank m.v --vcd run.vcd");
    assert!(result["warnings"].to_string().contains("start at 0"));
    assert_eq!(result["flip_flops"][0]["failures"], 8);
}
