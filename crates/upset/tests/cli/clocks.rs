//! Several clocks, both edges, latches and pads, against rates that can be worked out by hand.

use std::fmt::Write;

use serde_json::{Value, json};

use crate::folder::{Folder, row, value};

fn cases() -> Folder {
    Folder::copy_of("cases")
}

/// A waveform of some nanoseconds, from the levels of one-bit signals in each.
fn waveform<const N: usize>(names: [&str; N], end: u64, levels: impl Fn(u64) -> [u8; N]) -> String {
    let mut text = "$timescale 1ns $end\n".to_owned();
    names.iter().for_each(|name| writeln!(text, "$var wire 1 {name} {name} $end").unwrap());
    text.push_str("$enddefinitions $end\n");
    for time in 0..=end {
        writeln!(text, "#{time}").unwrap();
        for (name, level) in names.iter().zip(levels(time)) {
            writeln!(text, "{}{name}", ["0", "1", "x"][usize::from(level)]).unwrap();
        }
    }
    text
}

/// A clock that is low at first, and rises at `first`.
fn clock(time: u64, first: u64, period: u64) -> u8 {
    u8::from(time >= first && (time - first) % period < period / 2)
}

fn ffr(result: &Value, name: &str) -> Value {
    row(&result["flip_flops"], name)["ffr"].clone()
}

#[track_caller]
fn assert_near(result: &Value, name: &str, truth: f64) {
    let rate = ffr(result, name);
    assert!((value(&rate) - truth).abs() < 0.015, "`{name}` has {rate}, and not {truth}");
}

#[test]
fn an_upset_is_uniform_in_time() {
    let folder = cases();
    let levels = |time| [clock(time, 5, 10), clock(time, 22, 40), 0, 0];
    folder.write("run.vcd", &waveform(["fast", "slow", "d", "q"], 4005, levels));
    // `a` reaches `b` from the fast edge at 15 ns to the slow one at 22, in each 40.
    let result = folder.json("rank two_clocks.v --vcd run.vcd --group-by domain");
    assert_eq!(
        (value(&ffr(&result, "a")), &ffr(&result, "a")["kind"]),
        (700.0 / 4005.0, &json!("exact"))
    );
    assert_eq!(row(&result["groups"], "slow")["flip_flops"], 1);
    assert_near(
        &folder.json("rank two_clocks.v --vcd run.vcd --trials 4000 --window 4..324"),
        "a",
        0.175,
    );
    // The periods are learnt, but not the phases, so each slow edge comes with a fast one.
    assert!(value(&ffr(&folder.json("rank two_clocks.v --learn-from run.vcd"), "a")) < 0.26);
}

#[test]
fn periods_give_the_edges_under_random_inputs() {
    let folder = cases();
    folder.refuses("rank two_clocks.v", "--clock fast=10");
    folder.refuses("rank two_clocks.v --clock fast=10 --clock slow=0", "give a period");
    // The slow edge comes with every fourth fast one, and takes `a` as it was before that.
    let result = folder.json("rank two_clocks.v --clock fast=10 --clock slow=40ns");
    assert_near(&result, "a", 0.25);
    assert_eq!(
        (&result["horizon"], &result["campaign"]["cycles_of"]),
        (&json!(32), &json!("fast"))
    );
    // The slow edge falls evenly over the fast cycle: at 1 to 10 tenths of it, in ten slow periods.
    folder.write("odd.toml", "window = '0..2700'\n[clocks]\nfast = 10\nslow = 27\n");
    assert_near(&folder.json("rank two_clocks.v --workload odd.toml"), "a", 5.5 / 27.0);
    assert_near(&folder.json("rank two_clocks.v --hold slow=0"), "a", 0.0);
    folder.exits(3, "rank two_clocks.v --clock fast=10 --clock slow=40 --engine exact");

    let line = "rank two_clocks.v --clock fast=10 --clock slow=27";
    for index in 1..=2 {
        folder.write(&index.to_string(), &folder.text(&format!("{line} --shard {index}/2")));
    }
    assert_eq!(folder.json("merge 1 2"), folder.json(line));
}

#[test]
fn one_clock_needs_no_period() {
    let folder = cases();
    // `a` is taken on the falling edge, so an upset counts only while the clock is high.
    assert_near(&folder.json("rank negedge.v"), "a", 0.5);
    assert_near(&folder.json("rank divclk.v"), "half", 1.0);
    // The word is open only in the high half of every other cycle.
    let result = folder.json("rank latch_rf.v");
    assert_near(&result, "m", 0.75);
    assert_near(&result, "dq", 0.25);
    // A stuck divider stops its clock, in every wave.
    let result = folder.json("inject divclk.v --fault stuck-at-0 --only half");
    assert!(value(&result["sites"][0]["failure"]) > 0.99);
}

#[test]
fn a_reset_acts_between_two_edges() {
    let folder = Folder::with(&[(
        "set.v",
        "module set(input clk, rst_n, output reg q);
           always @(posedge clk or negedge rst_n) if (!rst_n) q <= 0; else q <= 1;
         endmodule",
    )]);
    let levels = |time| {
        let is_reset = time < 12 || (47..49).contains(&time);
        [clock(time, 5, 10), u8::from(!is_reset), u8::from(time >= 15 && !(47..55).contains(&time))]
    };
    folder.write("run.vcd", &waveform(["clk", "rst_n", "q"], 105, levels));
    // Of the 93 ns after the first reset, the second masks 2.
    assert_eq!(value(&ffr(&folder.json("rank set.v --vcd run.vcd"), "q")), 91.0 / 93.0);
}

#[test]
fn a_divided_clock_sees_inputs_that_change_with_its_root() {
    let folder = cases();
    let data = |time: u64| u8::from(((time + 5) / 10).is_multiple_of(3));
    let levels = |time: u64| {
        let taken = time.checked_sub(5).map_or(0, |since| data(5 + since / 20 * 20));
        [clock(time, 5, 10), data(time), taken]
    };
    folder.write("run.vcd", &waveform(["clk", "d", "q"], 305, levels));
    let result = folder.json("rank divclk.v --vcd run.vcd");
    assert_eq!(result["warnings"], json!([]));
    assert_eq!(value(&ffr(&result, "q")), 1.0);
}

#[test]
fn a_failed_replay_names_the_first_register() {
    let folder = cases();
    // `a` is forced to 1 for a while, and `b` takes that at 62 ns.
    let levels = |time| {
        let (a, q) = ((57..65).contains(&time), time >= 62);
        [clock(time, 5, 10), clock(time, 22, 40), 0, a.into(), q.into()]
    };
    folder.write("run.vcd", &waveform(["fast", "slow", "d", "a", "q"], 100, levels));
    folder.refuses("rank two_clocks.v --vcd run.vcd", "differs is `a`, which is 1 at time 62 ns");
    folder.refuses("rank two_clocks.v --vcd run.vcd", "the test bench forces it");
    folder.refuses("rank two_clocks.v --vcd run.vcd --single-clock", "without --single-clock");
}

#[test]
fn proofs_hold_for_all_clock_ratios() {
    let folder = cases();
    let proof = folder.json("prove prove_two_clocks.v --witness --waveforms w");
    assert_eq!(proof["free_clocks"], json!(["ca", "cb"]));
    assert_eq!(row(&proof["flip_flops"], "secret")["verdict"], "vulnerable");
    let witness = row(&proof["flip_flops"], "secret")["waveform"].as_str().unwrap();
    assert!(folder.read(witness).contains(" cb "));
    assert_eq!(folder.json("prove divclk.v")["vulnerable"], 2);

    for designs in [
        "cdc.v cdc_wrong_clock.v",
        "divclk.v divclk_stopped.v",
        "two_clocks.v two_clocks_swapped.v",
    ] {
        let result = folder.json_with_status(&[1], &format!("verify {designs}"));
        assert!(result["witness"]["input_order"].is_array(), "{designs}");
    }
    for design in ["divclk.v", "latch_rf.v", "negedge.v"] {
        assert_eq!(
            folder.json(&format!("harden {design} --protect 100% -o hard.v"))["proved"],
            true
        );
    }
    // A replica on the other edge keeps the outputs right, but protects nothing.
    let hardened = folder.read("hard.v");
    folder.write("moved.v", &hardened.replacen("negedge clk", "posedge clk", 1));
    folder.exits(1, "verify negedge.v moved.v --require-protected all");
    folder.refuses("harden negedge.v --protect 100% -o hard.blif", "only Verilog");
}

#[test]
fn synchronisers_are_listed_and_left_alone() {
    let folder = Folder::with(&[]);
    folder.text("example mailbox");
    let info = folder.json("info mailbox.v");
    let mut chains = info["synchronisers"].as_array().unwrap().clone();
    chains.sort_by_key(Value::to_string);
    let expected = [["posted_seen[0]", "posted_seen[1]"], ["taken_seen[0]", "taken_seen[1]"]];
    assert_eq!(json!(chains), json!(expected));
    assert_eq!(row(&info["domains"], "receive_clock")["bits"], 12);
    assert_eq!(info["crossings"].as_array().unwrap().len(), 2);

    let line = "harden mailbox.v --workload mailbox.toml --protect 100% --trials 512 -o hard.v";
    let result = folder.json(line);
    assert_eq!(
        (result["protected"].as_array().unwrap().len(), &result["proved"]),
        (19, &json!(true))
    );
    assert!(result["warnings"].to_string().contains("are left alone"));
    let result = folder.json(&format!("{line} --synchronisers"));
    assert_eq!(result["protected"].as_array().unwrap().len(), 23);
}

#[test]
fn a_loop_that_no_clock_cuts_is_refused() {
    let folder = Folder::with(&[(
        "loop.v",
        "module m(input clk, d, output reg b); reg a;
           always @* if (clk) a = b ^ d;
           always @* if (clk) b = a;
         endmodule",
    )]);
    folder.refuses("rank loop.v", "a loop runs through the latch");
}

#[test]
fn a_pad_is_a_value_an_enable_and_an_input() {
    let folder = cases();
    assert_near(&folder.json("rank tristate.v"), "pull", 1.0);
    // Without the pin itself, `oe` still shows through `s` whenever the outside is high.
    assert_near(&folder.json("rank open_drain.v --ignore sda"), "oe", 0.5);
    assert_near(&folder.json("rank open_drain.v --ignore sda --hold sda=0"), "oe", 0.0);
    assert_eq!(folder.json("harden tristate.v --protect 100% -o hard.v")["proved"], true);
    assert!(folder.read("hard.v").contains("1'bz"));
}

#[test]
fn two_drivers_at_once_are_a_failure() {
    let folder = Folder::with(&[(
        "bus.v",
        "module m(input clk, s, output y); reg a = 0, b = 1; wire bus;
           always @(posedge clk) begin a <= s; b <= !s; end
           assign bus = a ? 1'b0 : 1'bz;
           assign bus = b ? 1'b0 : 1'bz;
           assign y = !bus;
         endmodule",
    )]);
    let result = folder.json("rank bus.v");
    assert_near(&result, "a", 0.5);
    assert_eq!(
        folder.json("prove bus.v --witness")["flip_flops"][0]["witness"]["output"],
        "bus$conflict"
    );
}
