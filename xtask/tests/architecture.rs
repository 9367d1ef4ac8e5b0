//! The table of docs/architecture.md, and the command line, hold.

use std::process::Command;

use serde_json::Value;

const ANALYSES: [&str; 5] = ["seqcheck", "sfc-alloc", "approx-ptm", "relyfsm", "pemm"];
const ENGINES: [&str; 5] = ["upset-base", "probmodel", "upset-netlist", "upset-logic", "faultsim"];

fn cargo(arguments: &str) -> String {
    let output = Command::new(env!("CARGO")).args(arguments.split(' ')).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn crates_know_only_those_below_them() {
    let metadata: Value =
        serde_json::from_str(&cargo("metadata --no-deps --format-version 1")).unwrap();
    for package in metadata["packages"].as_array().unwrap() {
        let name = package["name"].as_str().unwrap();
        let allowed: &[&str] = match name {
            "upset-base" => &[],
            "probmodel" | "upset-netlist" => &["upset-base"],
            "upset-logic" => &["upset-base", "upset-netlist"],
            "upset-report" => &["upset-base", "probmodel"],
            "faultsim" => &ENGINES[..4],
            "upset" | "xtask" => continue,
            _ if ANALYSES.contains(&name) => &ENGINES,
            _ => panic!("{name} is not in the table"),
        };
        for dependency in package["dependencies"].as_array().unwrap() {
            let other = dependency["name"].as_str().unwrap();
            let is_foreign = dependency["path"].is_null() && other != "clap";
            assert!(is_foreign || allowed.contains(&other), "{name} must not know {other}");
        }
        for key in ["description", "readme", "license"] {
            assert!(package[key].is_string(), "{name} has no {key}");
        }
        let mut targets = package["targets"].as_array().unwrap().iter();
        assert!(targets.any(|target| target["kind"][0] == "example"), "{name} has no example");
    }
}

#[test]
fn users_of_one_crate_compile_no_solver_that_they_do_not_need() {
    for (package, unwanted) in [
        ("relyfsm", ["batsat", "faer", "netlist feature \"formats\""]),
        ("faultsim", ["batsat", "faer", "good_lp"]),
    ] {
        let tree = cargo(&format!("tree --offline --package {package} --edges normal,features"));
        assert!(
            !unwanted.iter().any(|name| tree.contains(name)),
            "{package} needs one of {unwanted:?}"
        );
    }
}

#[test]
fn the_tasks_are_listed() {
    let help = Command::new(env!("CARGO_BIN_EXE_xtask")).arg("--help").output().unwrap().stdout;
    let help = String::from_utf8(help).unwrap();
    assert!(["data", "crosscheck", "bench", "reproduce"].iter().all(|task| help.contains(task)));
}
