//! No output replaces an input, and nothing of ours stays behind.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::folder::{Folder, signal, wait_until};

const DESIGN: &str = "module top(input clk, input d, output q);
    `include \"body.vh\"
    endmodule";
const BODY: &str = "reg x = 0; always @(posedge clk) x <= d; assign q = x;";

fn names(folder: &Folder, inner: &str) -> Vec<String> {
    let entries = fs::read_dir(folder.path(inner)).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn no_output_replaces_an_input() {
    let inputs = [
        ("design.v", DESIGN.replace(".vh", ".v")),
        ("body.v", BODY.to_owned()),
        ("list.f", "design.v\n".to_owned()),
        ("workload.toml", "p = 0.25\n".to_owned()),
        ("sites.txt", "x\n".to_owned()),
        ("reads.txt", "ACGT\n".to_owned()),
    ];
    let folder = Folder::with(&[]);
    inputs.iter().for_each(|(name, text)| folder.write(name, text));
    fs::create_dir(folder.path("sub")).unwrap();
    symlink("design.v", folder.path("soft.v")).unwrap();
    symlink(".", folder.path("here")).unwrap();
    fs::hard_link(folder.path("design.v"), folder.path("hard.v")).unwrap();
    let before = names(&folder, "");
    for line in [
        "rank design.v --report design.v",
        "rank design.v --workload workload.toml --report workload.toml",
        "rank design.v --sites sites.txt --report sites.txt",
        "rank design.v --engine simulate --checkpoint design.v",
        "info -f list.f --report list.f",
        "convert design.v -o design.v",
        "convert design.v -o sub/../design.v",
        "convert design.v -o here/design.v",
        "convert design.v -o soft.v",
        "convert soft.v -o design.v",
        "convert design.v -o hard.v",
        "inject design.v --fault seu --trace x --trace-to design.v",
        "harden -f list.f --protect 100% -o design.v",
        "harden design.v --protect 100% -o body.v",
        "harden design.v --protect 100% -o out.v --plan body.v",
        "verify design.v hard.v --report body.v",
        "fsm --motif AC reads.txt --report reads.txt",
    ] {
        folder.exits(2, line);
        for (name, text) in &inputs {
            assert_eq!(&folder.read(name), text, "{line}");
        }
        assert_eq!(names(&folder, ""), before, "{line}");
    }
    folder.refuses("convert soft.v -o design.v", "an input of the command, as soft.v");
    folder.refuses("convert design.v -o out.v --report out.v", "another output");
}

#[test]
fn test_benches_replace_only_our_own_model() {
    let folder = Folder::with(&[("design.v", DESIGN), ("body.vh", BODY), ("model.v", "// mine")]);
    folder.refuses("prove design.v --test-benches .", "model.v");
    assert_eq!(folder.read("model.v"), "// mine");
    for _ in 0..2 {
        folder.text("prove design.v --test-benches benches");
    }
}

#[test]
fn a_limit_on_file_sizes_leaves_no_temporary_file() {
    let folder = Folder::with(&[("design.v", DESIGN), ("body.vh", BODY)]);
    let script = "ulimit -f 1; exec \"$0\" rank design.v --report out.html";
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_upset")]).current_dir(folder.path(""));
    assert_eq!(shell.output().unwrap().status.code(), Some(2));
    assert_eq!(names(&folder, ""), ["body.vh", "design.v"]);
}

#[test]
fn yosys_and_its_folder_go_when_we_do() {
    // The sleeper stands for ABC, which Yosys starts in turn.
    const YOSYS: &str = r#"case "$1" in -V|--version) echo 'Yosys 0.23'; exit;; esac
        (while :; do echo >> "$BEATS"; command -p sleep 0.05; done) & wait"#;
    let design = "module top(input a, output y); initial forever; assign y = a ** a; endmodule";
    for name in ["-TERM", "-INT", "-KILL"] {
        let folder = Folder::with(&[("design.sv", design)]);
        folder.program("yosys", YOSYS);
        fs::create_dir(folder.path("tmp")).unwrap();
        let mut command = folder.command("info design.sv --yosys");
        command.arg(folder.path("yosys")).env("TMPDIR", folder.path("tmp"));
        let mut child = command.env("BEATS", folder.path("beats")).spawn().unwrap();
        wait_until("Yosys starts", || folder.path("beats").exists());
        signal(&child, name);
        child.wait().unwrap();
        wait_until("its folder goes", || names(&folder, "tmp").is_empty());
        fs::remove_file(folder.path("beats")).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(200));
        assert!(!folder.path("beats").exists(), "Yosys runs on after {name}");
    }
}

/// The multiplier's diagrams keep the exact engine busy for as long as it is let.
#[test]
fn an_interrupt_during_the_exact_attempt_gives_a_partial_result() {
    let design = "module top(input clk, input rst, input [15:0] a, output y);
        reg [15:0] p = 1, q = 3;
        always @(posedge clk) if (rst) {p, q} <= 1; else {p, q} <= p * q + a;
        assign y = ^p;
        endmodule";
    let folder = Folder::with(&[("top.v", design)]);
    let mut command =
        folder.command("rank top.v --work-limit 1000000000000 --trials 100000000 --format json");
    let log = fs::File::create(folder.path("log")).unwrap();
    let child = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
    // The warning is the last thing before the attempt.
    wait_until("the design is read", || folder.read("log").contains("`rst` is random"));
    std::thread::sleep(std::time::Duration::from_millis(500));
    signal(&child, "-INT");
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(130), "{}", folder.read("log"));
    assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap()["partial"], true);
}
