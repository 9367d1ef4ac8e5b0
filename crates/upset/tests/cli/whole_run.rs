//! Upsets are watched until their outcome is known, and headlines say what is still open.

use std::fmt::Write;
use std::process::Stdio;

use probmodel::Stream;
use serde_json::Value;

use crate::folder::{Folder, row, signal, value, wait_until};

/// `word` is written in cycle 99 of each hundred, and read in cycle 89. `stage` shows in every fourth.
const STORE: &str = "module store(input clk, write, read, show, output y, z);
  reg word = 0, stage = 0;
  always @(posedge clk) begin if (write) word <= 0; stage <= 0; end
  assign y = word & read, z = stage & show;
endmodule";

/// `p` shows half the time. `cfg` is never rewritten, and is seldom read.
const SELDOM_READ: &str = "module top(input clk, d, g, rd, wr, output y, z);
  reg p = 0, cfg = 0;
  always @(posedge clk) begin p <= d; cfg <= cfg ^ wr; end
  assign y = p & g, z = cfg & rd;
endmodule";

/// Errors in it neither vanish nor merge, and show only in the last cycle of the recording.
const SCRAMBLER: &str = "module scrambler(input clk, a, show, output y);
  reg [95:0] s = 0;
  always @(posedge clk) s <= {s[94:0], s[95] ^ s[93] ^ (s[48] & s[46]) ^ a};
  assign y = show & s[0];
endmodule";

/// A waveform of one-bit inputs, in which the outputs are unknown.
fn waveform(inputs: &[&str], cycles: u64, mut levels: impl FnMut(u64) -> Vec<bool>) -> String {
    let mut text = String::new();
    for name in ["clk", "y", "z"].iter().chain(inputs) {
        writeln!(text, "$var wire 1 {name} {name} $end").unwrap();
    }
    text.push_str("$enddefinitions $end\n");
    for cycle in 0..cycles {
        writeln!(text, "#{}\n0clk", 2 * cycle).unwrap();
        for (name, level) in inputs.iter().zip(levels(cycle)) {
            writeln!(text, "{}{name}", u8::from(level)).unwrap();
        }
        writeln!(text, "#{}\n1clk", 2 * cycle + 1).unwrap();
    }
    text
}

fn store() -> Folder {
    let levels = |cycle: u64| vec![cycle % 100 == 99, cycle % 100 == 89, cycle.is_multiple_of(4)];
    let run = waveform(&["write", "read", "show"], 32_000, levels);
    Folder::with(&[("store.v", STORE), ("run.vcd", &run)])
}

fn scrambler(cycles: u64) -> Folder {
    let mut draws = Stream::new(2).draws();
    let run =
        waveform(&["a", "show"], cycles, |cycle| vec![draws.below(2) == 1, cycle + 1 == cycles]);
    Folder::with(&[("scrambler.v", SCRAMBLER), ("run.vcd", &run)])
}

fn first_sentence(folder: &Folder, line: &str) -> String {
    let words = folder.text(line).split_whitespace().collect::<Vec<_>>().join(" ");
    words.split(". ").next().unwrap().to_owned()
}

fn contains(estimate: &Value, truth: f64) -> bool {
    (estimate["low"].as_f64().unwrap()..=estimate["high"].as_f64().unwrap()).contains(&truth)
}

#[test]
fn a_recording_is_watched_to_its_end() {
    let folder = store();
    let rate = |line: &str, rows: &str, key: &str| {
        row(&folder.json(&format!("{line} store.v --vcd run.vcd"))[rows], "word")[key].clone()
    };
    assert!(contains(&rate("rank", "flip_flops", "ffr"), 0.9));
    assert!(contains(&rate("inject --fault seu", "sites", "failure"), 0.9));
    assert!(contains(&rate("rank --horizon 32", "flip_flops", "ffr"), 0.32));
    let every_cycle = rate("rank --trials all", "flip_flops", "ffr");
    assert_eq!((value(&every_cycle), &every_cycle["kind"]), (0.9, &"exact".into()));
    assert_eq!(folder.json("inject store.v --vcd run.vcd --fault stuck-at-1")["horizon"], 32);
    folder.refuses("rank store.v --trials all", "needs a waveform");
    folder.refuses("rank store.v --effort 2", "only with --horizon auto");

    folder.write("all.toml", "vcd = 'run.vcd'\ntrials = 'all'\nhorizon = 'auto'\n");
    assert_eq!(folder.json("rank store.v --workload all.toml")["exhaustive"], true);
}

#[test]
fn the_report_shows_when_a_register_matters() {
    let folder = store();
    let line = "rank store.v --vcd run.vcd --trials all --window 0..640 --report r.html";
    let risk = &folder.json(line)["risk_over_time"];
    assert_eq!((&risk["cycles"][9], &risk["registers"][0][0]), (&90.into(), &"word".into()));
    for (period, rate) in risk["registers"][0][1].as_array().unwrap().iter().enumerate() {
        assert_eq!(rate, &Value::from(f64::from(period % 10 != 9)), "period {period}");
    }
    assert!(folder.read("r.html").contains("Risk by the cycle of the upset"));
}

#[test]
fn hardening_under_a_recording_claims_what_it_removes() {
    let folder = store();
    let line = "harden store.v --vcd run.vcd --protect 50% -o hard.v";
    for flags in ["", "--trials all"] {
        let result = folder.json(&format!("{line} {flags}"));
        let coverage = value(&result["coverage"]);
        assert_eq!(result["protected"], Value::from(["word"]));
        assert!((coverage - 0.9 / 1.15).abs() < 0.02, "{coverage}");
        assert_eq!(result["coverage_range"]["low"], coverage);
        assert_eq!(result["coverage_range"]["high"], coverage);
    }
    // The shortcut rests on the proof. Upsetting the written design must give the same.
    let left = folder.json("rank hard.v --vcd run.vcd --trials all");
    let rows = left["flip_flops"].as_array().unwrap();
    assert_eq!(rows.iter().map(|row| value(&row["ffr"])).sum::<f64>(), 0.25);
}

#[test]
fn a_short_horizon_puts_the_range_first() {
    let folder = store();
    for command in ["rank", "inject --fault seu"] {
        let line = format!("{command} store.v --vcd run.vcd --trials all");
        assert!(!first_sentence(&folder, &line).contains("up to"));
        // 58% of the upsets of `word` are still there after 32 cycles, and 10% are overwritten.
        let sentence = first_sentence(&folder, &format!("{line} --horizon 32"));
        assert!(sentence.contains("28.5% of") && sentence.contains("(up to 57.5%"), "{sentence}");
    }

    folder.write("top.v", SELDOM_READ);
    assert!(first_sentence(&folder, "rank top.v --bias rd=0.005").contains("32 cycles (up to"));
    let line = "harden top.v --bias rd=0.005 --protect 50% -o hard.v --horizon 32";
    let result = folder.json(line);
    assert_eq!(result["protected"], Value::from(["p"]));
    assert!((result["coverage_range"]["low"].as_f64().unwrap() - 1.0 / 3.0).abs() < 0.03);
    assert!(first_sentence(&folder, line).contains("depending on upsets that are still latent"));

    folder
        .write("short.json", &folder.text("rank store.v --vcd run.vcd --horizon 32 --format json"));
    let line = "harden store.v --vcd run.vcd --ranking short.json --protect 50% -o hard.v";
    assert!(folder.json(line)["warnings"].to_string().contains("only 32 cycles"));
}

#[test]
fn hardening_lengthens_the_horizon_under_random_inputs() {
    let folder = Folder::with(&[("top.v", SELDOM_READ)]);
    for engine in ["auto", "simulate"] {
        let line =
            format!("harden top.v --bias rd=0.005 --protect 50% -o hard.v --engine {engine}");
        let result = folder.json(&line);
        assert_eq!(result["protected"], Value::from(["cfg"]));
        assert!((value(&result["coverage"]) - 2.0 / 3.0).abs() < 0.015);
        assert_eq!(result["lengthened"], "decided");
    }
    let line = "rank top.v --bias rd=0.005 --engine simulate --horizon auto";
    assert_eq!(folder.json(&format!("{line} --effort 0.0001"))["lengthened"], "work_spent");
    folder.refuses(&format!("{line} --shard 1/2"), "--horizon auto excludes --shard");
}

#[test]
fn errors_that_never_end_give_bounds() {
    let folder = scrambler(12_000);
    let line = "rank scrambler.v --vcd run.vcd --trials all --only s[5] --only s[60]";
    let truth = value(&folder.json(&format!("{line} --horizon inf"))["mean_ffr"]);
    let line = format!("{line} --effort 0.00001");
    let cut = folder.json(&line);
    assert_eq!(cut["mean_ffr"]["kind"], "bounded");
    assert!(contains(&cut["mean_ffr"], truth) && cut["given_up"].as_u64().unwrap() > 0);
    assert!(first_sentence(&folder, &line).contains("given up"));
}

#[test]
fn shards_split_the_recording() {
    let folder = store();
    for flags in ["", "--trials all", "--horizon 32"] {
        let line = format!("rank store.v --vcd run.vcd {flags}");
        let whole = folder.json(&line);
        for index in 1..=3 {
            let shard = folder.json(&format!("{line} --shard {index}/3"));
            let trials = |result: &Value| row(&result["flip_flops"], "word")["trials"].as_u64();
            assert!(trials(&shard).unwrap() < trials(&whole).unwrap() / 2);
            assert_eq!(shard["mean_ffr"]["kind"], "approximate");
            folder.write(&index.to_string(), &shard.to_string());
        }
        assert_eq!(folder.json("merge 3 1 2"), whole);
    }
}

#[test]
fn an_interrupted_replay_goes_on() {
    let folder = scrambler(200_000);
    let line = "rank scrambler.v --vcd run.vcd --trials 512 --effort 0.05 --format json";
    let resuming = format!("{line} --checkpoint saved");
    let mut command = folder.command(&format!("{resuming} --threads 1"));
    let child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    wait_until("there is progress", || {
        std::fs::read_to_string(folder.path("saved")).is_ok_and(|text| text.contains("trials"))
    });
    signal(&child, "-INT");
    let output = child.wait_with_output().unwrap();
    if output.status.code() == Some(130) {
        assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["partial"], true);
    }
    let resumed = folder.text(&resuming);
    for threads in [1, 3] {
        assert!(
            resumed == folder.text(&format!("{line} --threads {threads}")),
            "{threads} threads"
        );
    }
}
