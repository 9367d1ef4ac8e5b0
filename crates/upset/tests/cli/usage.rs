//! What holds for every command.

use crate::folder::Folder;

const TOGGLE: &str = "INPUT(t)\nOUTPUT(q)\nq = DFF(d)\nd = XOR(q, t)\n";

#[test]
fn every_format_and_a_report_are_written() {
    let folder = Folder::with(&[("t.bench", TOGGLE)]);
    let json = folder.json("info t.bench --report t.html");
    assert_eq!((&json["schema"], &json["flip_flops"]), (&1.into(), &1.into()));
    assert!(std::fs::read_to_string(folder.path("t.html")).unwrap().contains("</html>"));
    assert!(folder.text("info t.bench --format csv").contains("flip_flops"));
}

#[test]
fn bad_usage_is_named() {
    let folder = Folder::with(&[("t.bench", TOGGLE)]);
    folder.refuses("info missing.bench", "missing.bench: cannot read");
    folder.refuses("info t.bench --threads 0", "from 1 to 4096");
    folder.refuses("info t.bench --report no/t.html", "folder does not exist");
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let folder = Folder::with(&[("t.bench", TOGGLE)]);
    assert!(folder.command("info t.bench").stdout(writer).status().unwrap().success());
}

#[test]
fn the_manual_and_the_completions_know_the_flags() {
    let folder = Folder::with(&[]);
    assert!(folder.text("man").contains("\\-\\-detect\\-within"));
    assert!(folder.text("completions bash").contains("--detect-within"));
}

#[test]
fn every_example_runs_and_overwrites_nothing() {
    let folder = Folder::with(&[]);
    for example in folder.json("example")["examples"].as_array().unwrap() {
        let written = folder.json(&format!("example {}", example["name"].as_str().unwrap()));
        folder.text(written["command"].as_str().unwrap().strip_prefix("upset ").unwrap());
    }
    Folder::with(&[("uart.v", "mine")]).refuses("example uart", "uart.v: the file is there");
}
