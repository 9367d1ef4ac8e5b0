//! Damaged files give an error or a design, and never a panic.

use netlist::Circuit;

use crate::helpers::{read, read_with, run};

const JSON: &str = r#"{"modules": {"m": {
  "ports": {"c": {"direction": "input", "bits": [2]}, "y": {"direction": "output", "bits": [3, "1"], "offset": 4, "upto": 1}},
  "cells": {"$1": {"type": "$_DFF_P_", "connections": {"C": [2], "D": [4], "Q": [3]}},
    "$2": {"type": "$lut", "parameters": {"LUT": "01"}, "connections": {"A": [3], "Y": [4]}}, "s": {"type": "$scopeinfo", "connections": {}}},
  "netnames": {"r": {"bits": [4, 3], "offset": 2, "attributes": {"init": "1x", "rtl_reg": "1"}}}}}}"#;

const SAMPLES: [(&str, &str); 6] = [
    ("a.v", crate::verilog::HIERARCHY),
    ("a.json", JSON),
    (
        "a.blif",
        ".model m\n.inputs a c\n.outputs y\n.latch n y re c 1\n.names a y n\n1- 1\n-0 1\n.end",
    ),
    ("a.aag", "aag 3 1 1 1 1\n2\n4 6 1\n7\n6 5 2\ni0 a\n"),
    ("a.bench", "INPUT(a)\nOUTPUT(y)\ny = DFF(n)\nn = LUT 0x6 (a, y)"),
    ("cells.lib", crate::liberty::CELLS),
];

fn accepts(name: &str, text: &str) -> bool {
    let design = ("b.v", "module m(input a, output y); c3 u(y, , a, a, a, a, a); endmodule");
    let files = if name == "cells.lib" { vec![design, (name, text)] } else { vec![(name, text)] };
    read_with(&files, |_| {}).and_then(Circuit::new).is_ok()
}

#[test]
fn json_keeps_indices_initial_values_and_register_names() {
    let design = Circuit::new(read("a.json", JSON).unwrap()).unwrap();
    assert_eq!(
        (design.flip_flop_names(), design.outputs()[0].name.as_str()),
        (vec!["r[3]".into()], "y[4]")
    );
    assert_eq!(run(&design, "_ _"), "11 10");
}

#[test]
fn a_file_that_is_cut_off_is_refused() {
    for (name, text) in SAMPLES {
        assert!(accepts(name, text), "{name}");
        // Before these marks, the files hold a smaller design that is whole.
        let mark = |words: &str| text.find(words).map(|at| at + words.len());
        let start = mark("(* note").or(mark("OUTPUT")).unwrap_or(0);
        for length in start..text.find("\ni0").unwrap_or(text.len()) {
            assert!(!accepts(name, &text[..length]), "{}", &text[..length]);
        }
    }
}

#[test]
fn scrambled_files_do_not_panic() {
    const SCRAPS: [&str; 14] =
        ["", "é", "(", ")", "'", "\"", "`", "\\", "-1", "0", "9999999999", "{0{a}}", "\n", ";"];
    let mut refused = 0;
    for (name, text) in SAMPLES {
        for round in 0..350_usize {
            let at = round.wrapping_mul(7919) % text.len();
            let end = text.len().min(at + round % 3);
            refused += usize::from(!accepts(
                name,
                &[&text[..at], SCRAPS[round % 14], &text[end..]].concat(),
            ));
        }
    }
    assert!(refused > 500);
}
