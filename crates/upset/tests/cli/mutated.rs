//! Files that people type or save, each with one word replaced, are used or refused, and never cause a panic.

use std::ops::Range;

use crate::folder::Folder;

const DESIGN: &str = "module top(input clk, input rst, input en, output [1:0] sum, output error);
  reg [1:0] n = 0;
  always @(posedge clk) if (rst) n <= 0; else if (en) n <= n + 1;
  assign sum = n;
  assign error = &n;
endmodule
";

const WORKLOAD: &str = r#"version = 1
p = 0.5
window = "1..5"
horizon = 4
alarms = ["error"]
detect_within = 1
[clocks]
clk = 10
[bias]
en = 0.25
[[reset]]
cycles = 2
hold = { rst = 1 }
[[valid]]
outputs = "sum"
signal = "en"
level = 1
[[number]]
bus = "sum"
signed = true
"#;

/// As Yosys writes a counter before it maps that to gates.
const WORDS: &str = r#"{"modules": {"top": {
  "ports": {"clk": {"direction": "input", "bits": [2]}, "q": {"direction": "output", "bits": [3, 4]}},
  "cells": {
    "add": {"type": "$add", "parameters": {"A_SIGNED": 0, "A_WIDTH": 2, "B_SIGNED": 0, "B_WIDTH": 1, "Y_WIDTH": 2},
      "connections": {"A": [3, 4], "B": ["1"], "Y": [5, 6]}},
    "shift": {"type": "$shiftx", "parameters": {"A_SIGNED": 0, "A_WIDTH": 2, "B_SIGNED": 1, "B_WIDTH": 1, "Y_WIDTH": 2},
      "connections": {"A": [5, 6], "B": [3], "Y": [7, 8]}},
    "store": {"type": "$sdff", "parameters": {"CLK_POLARITY": 1, "SRST_POLARITY": 1, "SRST_VALUE": "01", "WIDTH": 2},
      "connections": {"CLK": [2], "SRST": [4], "D": [7, 8], "Q": [3, 4]}}},
  "netnames": {"q": {"bits": [3, 4], "offset": 0, "upto": 0, "attributes": {"init": "10"}}}}}}"#;

const ODD_WORDS: [&str; 9] =
    ["", "0", "-1", "4294967296", "18446744073709551615", "1e308", "nan", "*", "é["];
const QUICK: &str = "--trials 8 --engine simulate";

/// The places of its names and numbers.
fn words(text: &str) -> Vec<Range<usize>> {
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || b"_$".contains(byte);
    let mut start = 0;
    let mut found = Vec::new();
    for run in text.as_bytes().chunk_by(|a, b| is_word(a) == is_word(b)) {
        found.extend(is_word(&run[0]).then_some(start..start + run.len()));
        start += run.len();
    }
    found
}

/// `line` is a command in which `@` stands for the folder. Of a long file, only some words are replaced.
fn try_all(folder: &Folder, file: &str, line: &str) {
    const MOST_WORDS: usize = 150;

    let text = folder.read(file);
    let in_folder = |word: &str| match word.strip_prefix('@') {
        Some(name) => folder.path(name).into_os_string(),
        None => word.into(),
    };
    let run = || upset::internal::call(line.split(' ').map(in_folder));
    assert!(run().is_ok(), "{line}");
    let places = words(&text);
    let mut refused = 0;
    for place in places.iter().step_by(places.len().div_ceil(MOST_WORDS)) {
        for word in ODD_WORDS {
            println!("{file}: `{word}` at {place:?}");
            folder.write(file, &[&text[..place.start], word, &text[place.end..]].concat());
            match run() {
                Ok(outcome) => assert!(outcome.answer.unwrap().json().is_object()),
                Err(failure) => {
                    assert!([2, 3].contains(&failure.status.code()));
                    refused += 1;
                }
            }
        }
    }
    assert!(refused > 10, "{refused}");
    folder.write(file, &text);
}

#[test]
fn workloads() {
    let folder = Folder::with(&[("top.v", DESIGN), ("w.toml", WORKLOAD)]);
    try_all(&folder, "w.toml", "inject @top.v --fault seu --trials 8 --workload @w.toml");
}

#[test]
fn rankings_and_plans() {
    let folder = Folder::with(&[("top.v", DESIGN)]);
    folder.write(
        "ranking.json",
        &folder.json(&format!("rank top.v --hold rst=0 {QUICK}")).to_string(),
    );
    folder.text(&format!("harden top.v --protect 100% -o hard.v --plan plan {QUICK}"));
    try_all(&folder, "plan", "verify @top.v --hardened @hard.v --require-protected @plan");
    try_all(
        &folder,
        "ranking.json",
        "harden @top.v --ranking @ranking.json --protect 50% -o @other.v --trials 8 --horizon 2",
    );
}

#[test]
fn word_level_json() {
    let folder = Folder::with(&[("top.json", WORDS)]);
    try_all(&folder, "top.json", "info @top.json");
}
