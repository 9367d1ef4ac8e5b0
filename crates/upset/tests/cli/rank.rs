//! `upset rank` by simulation, and workloads.

use serde_json::Value;

use crate::folder::{Folder, row, value};

/// `shown` is seen while `show` is 1, `early` one cycle later, and `kept` never.
const PIPE: &str = "module pipe(input clk, rst_n, show, input [1:0] d, output [1:0] y);
  reg [1:0] early, shown; reg kept;
  always @(posedge clk or negedge rst_n)
    if (!rst_n) begin early <= 0; shown <= 0; end else begin early <= d; shown <= early; end
  always @(posedge clk) kept <= kept ^ d[0];
  assign y = show ? shown : 2'b00;
endmodule\n";
const RANK: &str = "rank pipe.v --engine simulate --confidence 0.9999";

fn holds(estimate: &Value, truth: f64) -> bool {
    (estimate["low"].as_f64().unwrap()..=estimate["high"].as_f64().unwrap()).contains(&truth)
}

#[test]
fn rates_latency_latent_share_and_coverage() {
    let result =
        Folder::with(&[("pipe.v", PIPE)]).json(&format!("{RANK} --bias show=0.25 --fit 8"));
    let rows = &result["flip_flops"];
    assert!(
        holds(&row(rows, "shown[1]")["ffr"], 0.25) && holds(&row(rows, "shown[1]")["fit"], 2.0)
    );
    assert_eq!(
        (value(&row(rows, "shown[0]")["latency"]), value(&row(rows, "early[0]")["latency"])),
        (0.0, 1.0)
    );
    assert_eq!(
        (&rows[4]["name"], value(&rows[4]["latent"]), &rows[4]["trials"]),
        (&"kept".into(), 1.0, &9728.into())
    );
    assert!(holds(&result["fit"], 8.0) && holds(&result["coverage"][1]["coverage"], 0.5));
    assert!(result["warnings"][0].as_str().unwrap().contains("holding `rst_n=1`"));
}

#[test]
fn groups_and_filters() {
    let folder = Folder::with(&[
        ("pipe.v", PIPE),
        ("list", "# mine\r\nkept\r\n\r\nearly*\r\n"),
        ("typo", "kept\nkapt\n"),
    ]);
    let count =
        |flags| folder.json(&format!("{RANK} {flags}"))["flip_flops"].as_array().unwrap().len();
    assert_eq!(
        ["--only shown", "--exclude *[0]", "--sites list", "--sample 4"].map(count),
        [2, 3, 3, 4]
    );
    let groups = &folder.json(&format!("{RANK} --group-by register"))["groups"];
    assert!(holds(&row(groups, "early")["share"], 0.5) && row(groups, "early")["flip_flops"] == 2);
    folder.refuses(&format!("{RANK} --sites typo"), "typo:2: no site matches `kapt`");
    folder.refuses(&format!("{RANK} --module alu"), "the design is flat");
}

#[test]
fn a_workload_file_equals_its_flags() {
    let file = include_str!("stored/workload-1.toml");
    let folder = Folder::with(&[("pipe.v", PIPE), ("w.toml", file)]);
    let flags = "--p 0.25 --bias show=0.75 --hold d[0]=1 --ignore y[0] --valid y=show --number y --window 4..20 --horizon 8 --trials 1000";
    let [from_file, from_flags] =
        ["--workload w.toml", flags].map(|flags| folder.json(&format!("{RANK} {flags}")));
    assert_eq!(from_file["flip_flops"], from_flags["flip_flops"]);
    assert!(holds(&row(&from_file["flip_flops"], "shown[1]")["ffr"], 0.75));
    assert_eq!(row(&from_file["flip_flops"], "shown[0]")["failures"], 0);
}

#[test]
fn bad_settings_are_named() {
    let files = [
        ("port.toml", "[hold]\n\nshwo = 1\n"),
        ("key.toml", "horizn = 3\n"),
        ("p.toml", "\np = 1.5\n"),
        ("new.toml", "version = 2\nnovel = 1\n"),
        ("pipe.v", PIPE),
    ];
    let folder = Folder::with(&files);
    for (flags, words) in [
        ("--workload port.toml", "port.toml:3: no data input matches `shwo`"),
        ("--workload key.toml", "key.toml:1: unknown field `horizn`"),
        ("--workload p.toml", "p.toml:2:"),
        ("--workload new.toml", "version 1"),
        ("--p 1.5", "1.5"),
        ("--hold reset=0", "no input matches `reset`"),
        ("--window 9..3", "A below B"),
        ("--scope tb", "need a waveform"),
        ("--precision 1% --shard 1/2", "excludes --shard"),
    ] {
        folder.refuses(&format!("{RANK} {flags}"), words);
    }
    folder.exits(3, &format!("{RANK} --memory-limit 1k"));
}

#[test]
fn a_random_synchronous_reset_is_pointed_out() {
    let folder = Folder::with(&[]);
    folder.text("example uart");
    assert!(folder.json("rank uart.v")["warnings"].to_string().contains("--hold reset=0"));
    assert_eq!(
        folder.json("rank uart.v --workload uart.toml --trials 1")["warnings"],
        Value::Array(Vec::new())
    );
}
