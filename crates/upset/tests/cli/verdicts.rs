//! Designs at the edges of the model, each with the result that an event-driven simulator shows.

use serde_json::{Value, json};

use crate::folder::{Folder, row, value};

fn cases() -> Folder {
    Folder::copy_of("cases")
}

fn ffr(result: &Value, name: &str) -> f64 {
    value(&row(&result["flip_flops"], name)["ffr"])
}

fn verdict<'a>(result: &'a Value, name: &str) -> &'a Value {
    &row(&result["flip_flops"], name)["verdict"]
}

fn mentions(list: &Value, words: &str) -> bool {
    list.as_array().unwrap().iter().any(|text| text.as_str().unwrap().contains(words))
}

#[test]
fn a_reset_that_is_held_inactive_has_acted_first() {
    let folder = cases();
    assert_eq!(verdict(&folder.json("prove dead-start.v --hold rst=0"), "data[0]"), "vulnerable");
    let held = folder.json("rank dead-start.v --hold rst=0");
    let sequenced = folder.json("rank dead-start.v --hold rst=0 --workload dead-start.toml");
    assert!((ffr(&held, "data[0]") - 0.3325).abs() < 5e-5);
    assert_eq!(held["flip_flops"], sequenced["flip_flops"]);

    // In a netlist of gates, under a name that says nothing.
    folder.write("renamed.v", &folder.read("dead-start.v").replace("rst", "pin7"));
    folder.text("convert renamed.v -o gates.bench");
    let of_gates = folder.json("rank gates.bench --hold pin7=0");
    assert!((value(&of_gates["mean_ffr"]) - value(&held["mean_ffr"])).abs() < 1e-9);
}

#[test]
#[ignore = "needs Yosys, so .ci/run runs it apart"]
fn a_reset_left_random_comes_before_the_verdict() {
    let folder = cases();
    for line in [
        "harden reset_hidden_by_ram.v --target-coverage 90% --trials 256 -o out.v",
        "rank reset_hidden_by_ram.v --engine simulate --trials 256",
        "inject reset_hidden_by_ram.v --fault seu --trials 256",
    ] {
        let page = folder.text(line);
        assert!(page.lines().nth(1).unwrap().starts_with("Caution: `rst` is random"), "{page}");
        assert!(mentions(&folder.json(line)["doubts"], "--hold rst=0"));
        assert_eq!(folder.json(&format!("{line} --hold rst=0"))["doubts"], json!([]));
    }
}

#[test]
fn a_reset_from_a_register_acts_within_its_cycle() {
    let result = cases().json("rank reset_from_register.v --hold a=1 --window 1..2 --horizon 8");
    assert_eq!(ffr(&result, "clear"), 0.0);
}

#[test]
fn a_clock_that_leaves_the_design_is_observed() {
    let folder = cases();
    assert_eq!(ffr(&folder.json("rank forwarded_clock.v"), "en"), 1.0);
    assert_eq!(verdict(&folder.json("prove forwarded_clock.v"), "en"), "vulnerable");
    assert_eq!(verdict(&folder.json("prove gated_box.v --blackbox ram"), "enable"), "vulnerable");
}

#[test]
fn designs_that_differ_in_a_clock_or_a_black_box_are_not_equivalent() {
    let folder = cases();
    for designs in [
        "gated_box.v gated_box_stopped.v --blackbox ram",
        "plain.v clock_in_output.v",
        "rom6.v rom9.v",
    ] {
        let result = folder.json_with_status(&[1], &format!("verify {designs}"));
        assert_eq!(result["equivalent"], false, "{designs}");
    }
    let page = String::from_utf8(folder.exits(1, "verify rom6.v rom9.v").stdout).unwrap();
    assert!(page.contains("INIT"), "{page}");
    folder.text("verify rom6.v rom6.v");
}

#[test]
#[ignore = "needs Yosys, so .ci/run runs it apart"]
fn start_values_that_we_assumed_refute_nothing() {
    let result = cases().json_with_status(&[0, 3], "verify recoded.v recoded.net.v");
    assert_ne!(result["equivalent"], false);
}

#[test]
fn one_clock_for_many_proves_nothing() {
    let folder = cases();
    for design in ["divclk.v", "prove_two_clocks.v"] {
        let result = folder.json_with_status(&[0, 3], &format!("prove {design} --single-clock"));
        assert_eq!(result["robust"], 0, "{design}");
        let rates = folder.json(&format!("rank {design} --single-clock"));
        assert_eq!(rates["mean_ffr"]["kind"], "approximate");
        let page = folder.text(&format!("rank {design} --single-clock"));
        assert!(page.contains("Caution") && !page.contains("never fail"), "{page}");
    }
    for designs in [
        "divclk.v divclk_stopped.v",
        "cdc.v cdc_wrong_clock.v",
        "two_clocks.v two_clocks_swapped.v",
    ] {
        let result = folder.json_with_status(&[1, 3], &format!("verify {designs} --single-clock"));
        assert_ne!(result["equivalent"], true, "{designs}");
    }
    // Each replica has its original's clock, so this much does hold under any clocks.
    let hardened = folder.json("harden cdc.v --single-clock --protect 100% --trials 256 -o out.v");
    assert_eq!(hardened["proved"], true);
}

#[test]
fn every_flip_flop_of_the_second_design_counts() {
    let folder = cases();
    for second in ["fourth_copy.v", "voter_unconnected.v"] {
        let line = format!("verify one_register.v {second} --require-protected all");
        let result = folder.json_with_status(&[1], &line);
        assert_eq!(row(&result["flip_flops"], "x")["protection"], "exposed", "{second}");
    }
}

#[test]
fn a_lost_start_value_is_named_and_an_empty_plan_is_refused() {
    let folder = cases();
    assert!(mentions(
        &folder.json("verify init1.v init_lost.v")["warnings"],
        "start value for `x`"
    ));
    folder.write("plan.txt", "# nothing\n");
    folder.refuses("verify init1.v init1.v --require-protected plan.txt", "the plan is empty");
}

#[test]
fn attributes_travel_or_are_named() {
    let folder = cases();
    let kept = |file| folder.read(file).matches("keep").count();
    folder.text("convert attributes.v -o copy.v");
    folder.text("convert copy.v -o again.v");
    assert!(kept("copy.v") >= 3 && kept("again.v") == kept("copy.v"));
    assert!(mentions(&folder.json("convert attributes.v -o out.bench")["warnings"], "`keep`"));
}

#[test]
fn redundancy_that_the_original_had_must_stay() {
    let folder = cases();
    let merged = "module top(input clk, input m, input d, output y, output z);
        reg mode_a = 0, cnt = 0;
        always @(posedge clk) begin mode_a <= m; cnt <= cnt ^ d; end
        assign y = mode_a, z = cnt;
        endmodule";
    folder.write("merged.v", merged);
    let result = folder.json_with_status(&[1], "verify attributes.v merged.v");
    assert_eq!(result["equivalent"], true);
    assert!(mentions(&result["lost_redundancy"], "mode_a"));
}

#[test]
fn tables_without_contents_are_refused() {
    cases().refuses("rank ice40_no_param.blif --hold rst=0", "write_blif -param");
}

#[test]
fn a_waveform_does_not_show_what_can_never_fail() {
    let (folder, line) = (cases(), "rank seldom_shown.v --vcd seldom_shown.vcd --engine exact");
    assert!(!folder.text(line).contains("never fail"));
    assert!(row(&folder.json(line)["flip_flops"], "a")["vss_size"].is_null());
}

#[test]
fn a_budget_pays_once_for_what_flip_flops_share() {
    let line = "harden budget_gated.v --lib mini.lib --lib icgt.lib --budget 316% -o out.v";
    let result = cases().json(line);
    assert_eq!(result["protected"].as_array().unwrap().len(), 32);
    assert!((result["overhead"].as_f64().unwrap() - 3.1591).abs() < 5e-5);
}

#[test]
fn a_checkpoint_of_background_faults_knows_its_gates() {
    let (folder, line) = (cases(), "inject background.v --fault background --rate 0.1");
    folder.text(&format!("{line} --checkpoint saved"));
    folder.refuses(&format!("{line} --checkpoint saved --only y"), "checkpoint is of another");
    let only = folder.json(&format!("{line} --only y"));
    assert!((value(&only["sites"][0]["failure"]) - 0.1).abs() < 0.01);
}

#[test]
fn harden_reads_back_what_it_writes() {
    let folder = cases();
    folder.write("quoted.v", &folder.read("one_register.v").replace(" d", " \\d\"1 "));
    for (design, output) in [
        ("declared_box.v", "out.v"),
        ("rom6.v", "out.v"),
        ("quoted.v", "out.v"),
        ("quoted.v", "out.blif"),
        ("quoted.v", "out.bench"),
    ] {
        let result =
            folder.json(&format!("harden {design} --protect 100% --trials 256 -o {output}"));
        assert_eq!(result["proved"], true, "{design} as {output}");
    }
}

#[test]
fn parameters_reach_both_designs() {
    let design = "module top #(parameter W = 1) (input clk, input [W-1:0] d, output reg [W-1:0] q);
        always @(posedge clk) q <= d;
        endmodule";
    let folder = Folder::with(&[("a.v", design), ("b.v", design)]);
    assert_eq!(folder.json("verify a.v b.v -P W=3")["equivalent"], true);
    let hardened = folder.json("harden a.v -P W=3 --protect 100% --trials 256 -o out.v");
    assert_eq!(hardened["warnings"], json!([]));
    assert!(mentions(&folder.json("verify a.v out.v -P W=3")["warnings"], "`W`"));
}

#[test]
fn a_waveform_fits_with_held_inputs_and_after_a_conversion() {
    let folder = Folder::copy_of("stored/release-1");
    folder.text("rank native.v --learn-from native.vcd.gz --hold go=1 --hold rst=0");
    folder.text("convert native.v -o native.aig");
    folder.text("rank native.aig --vcd native.vcd.gz");
}

#[test]
fn a_mean_of_exact_ones_is_one() {
    let design = "module top(input clk, input [48:0] d, output reg [48:0] q);
        always @(posedge clk) q <= d;
        endmodule";
    let folder = Folder::with(&[("top.v", design)]);
    for flags in ["--window 0..49", "--window 3..10 --p 0.3", "--only q[0] --only q[1] --only q[2]"]
    {
        let line = format!("rank top.v {flags}");
        assert_eq!(value(&folder.json(&line)["mean_ffr"]), 1.0, "{line}");
        assert!(folder.text(&line).contains("100% of upsets"));
    }
}
