//! The table of docs/architecture.md, and the command line, hold.

use std::path::{Path, PathBuf};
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
            "upset-logic" => &ENGINES[..3],
            "upset-report" => &["upset-base", "probmodel"],
            "faultsim" => &ENGINES[..4],
            "upset-flow" => &[&ENGINES[..], &["seqcheck", "sfc-alloc", "upset-report"]].concat(),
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
        ("upset-flow", ["clap", "relyfsm", "pemm"]),
        ("faultsim", ["batsat", "faer", "good_lp"]),
    ] {
        let tree = cargo(&format!("tree --offline --package {package} --edges normal,features"));
        assert!(
            !unwanted.iter().any(|name| tree.contains(name)),
            "{package} needs one of {unwanted:?}"
        );
    }
}

/// The Rust files in and below a folder.
fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files = entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

fn crates() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates")
}

/// The lines under each `#[doc(hidden)]` in the libraries, up to the end of the item's name. A hidden
/// module, `impl` or list of re-exports is one item.
fn hidden_items() -> Vec<String> {
    let mut items = Vec::new();
    for file in sources(&crates()) {
        let text = std::fs::read_to_string(file).unwrap();
        for after in text.split("#[doc(hidden)]").skip(1) {
            let end = if after.trim_start().starts_with("pub use") {
                after.find(';')
            } else {
                after.find(['{', ';', '(', ':'])
            };
            items.push(after[..end.unwrap()].trim().to_owned());
        }
    }
    items
}

#[test]
fn few_items_are_hidden_and_the_outside_crate_names_none() {
    let hidden = hidden_items();
    assert!((1..=30).contains(&hidden.len()), "{} hidden items: {hidden:#?}", hidden.len());

    let words = |text: &str| -> Vec<String> {
        text.split(|c: char| !c.is_alphanumeric() && c != '_').map(str::to_owned).collect()
    };
    // The compiler lets a crate use hidden items, so look for the name that ends each one.
    let names: Vec<_> = hidden
        .iter()
        .filter(|item| !item.starts_with("impl"))
        .filter_map(|item| words(item).pop())
        .collect();
    for file in ["src", "tests"]
        .into_iter()
        .flat_map(|folder| sources(&crates().join("../outside").join(folder)))
    {
        let text = std::fs::read_to_string(&file).unwrap();
        let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        for word in code.flat_map(words).filter(|word| !word.is_empty()) {
            assert!(!names.contains(&word), "{} uses the hidden `{word}`", file.display());
        }
    }
}

#[test]
fn sibling_modules_use_each_other_in_no_circle() {
    for folder in ["approx-ptm/src/reliability", "pemm/src/cpu"].map(|path| crates().join(path)) {
        let name = |file: &PathBuf| {
            file.strip_prefix(&folder)
                .unwrap()
                .iter()
                .next()
                .map(Path::new)
                .unwrap()
                .with_extension("")
        };
        let mut left: Vec<_> = (sources(&folder)
            .iter()
            .filter(|file| **file != folder.join("mod.rs")))
        .map(|file| (name(file).display().to_string(), std::fs::read_to_string(file).unwrap()))
        .collect();
        // Taking away each module that no other uses leaves only those in and below circles.
        let uses = |text: &str, module: &str| {
            let mut lines = text
                .lines()
                .filter(|line| line.contains("super::") || line.contains("crate::cpu::"));
            lines.any(|line| {
                line.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == module)
            })
        };
        while let Some(unused) = left.iter().position(|(module, _)| {
            left.iter().all(|(other, text)| other == module || !uses(text, module))
        }) {
            left.remove(unused);
        }
        assert!(left.is_empty(), "{:?}", left.iter().map(|module| &module.0).collect::<Vec<_>>());
    }
}

#[test]
fn the_tasks_are_listed() {
    let help = Command::new(env!("CARGO_BIN_EXE_xtask")).arg("--help").output().unwrap().stdout;
    let help = String::from_utf8(help).unwrap();
    assert!(["data", "crosscheck", "bench", "reproduce"].iter().all(|task| help.contains(task)));
}
