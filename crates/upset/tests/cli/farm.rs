//! Shards and checkpoints give the single run's result.

use std::process::Stdio;
use std::time::Duration;

use probmodel::Stream;
use serde_json::Value;

use crate::folder::{Folder, row, value};

const RANK: &str =
    "rank uart.v --engine simulate --workload uart.toml --seed 5 --fit 3 --trials 600";
/// The design of the stored files.
const SHIFT: &str =
    "INPUT(d)\nINPUT(s)\nOUTPUT(y)\na = DFF(d)\nb = DFF(a)\nc = DFF(b)\ny = AND(c, s)\n";

fn examples() -> Folder {
    let folder = Folder::with(&[]);
    folder.text("example uart");
    folder.text("example lockstep");
    folder
}

fn save(folder: &Folder, name: &str, line: &str) {
    std::fs::write(folder.path(name), folder.text(line)).unwrap();
}

#[test]
fn merged_shards_are_the_unsharded_result() {
    let folder = examples();
    for (line, count) in [
        (RANK, 3),
        ("inject lockstep.v --fault stuck-at --alarm error --number sum", 2),
        ("inject lockstep.v --fault mbu", 7),
    ] {
        let names: Vec<_> = (1..=count).rev().map(|index| index.to_string()).collect();
        names
            .iter()
            .for_each(|index| save(&folder, index, &format!("{line} --shard {index}/{count}")));
        let merge = format!("merge {}", names.join(" "));
        assert_eq!(folder.json(&merge), folder.json(line), "{line}");
        assert_eq!(folder.text(&merge), folder.text(line), "{line}");
    }
}

#[test]
fn a_missing_repeated_or_foreign_shard_is_named() {
    let folder = examples();
    for (name, flags) in [
        ("a", "1/3"),
        ("b", "2/3"),
        ("again", "2/3"),
        ("c", "3/3"),
        ("other", "3/3 --horizon 9"),
        ("half", "2/2"),
    ] {
        save(&folder, name, &format!("{RANK} --shard {flags}"));
    }
    save(&folder, "whole", &format!("{RANK} --format json"));
    folder.refuses("merge a c", "missing shards: `2/3`");
    folder.refuses("merge a b again c", "again: shard 2/3 is repeated");
    folder.refuses("merge other a b", "other: shard 3/3 is foreign");
    folder.refuses("merge a half c", "half: shard 2/2 is foreign");
    folder.refuses("merge whole", "whole: this is no shard");
}

/// The units of work that a checkpoint has done.
fn units_done(folder: &Folder) -> u64 {
    let Ok(text) = std::fs::read_to_string(folder.path("saved")) else { return 0 };
    let saved: Value = serde_json::from_str(&text).expect("a checkpoint is whole at any moment");
    if saved["progress"]["look"] == 0 {
        saved["progress"]["done_below"].as_u64().unwrap()
    } else {
        u64::MAX
    }
}

#[test]
fn runs_that_are_killed_lose_nothing() {
    let (folder, mut draws) = (examples(), Stream::new(11).draws());
    let line = "rank uart.v --engine simulate --workload uart.toml --trials 200000 --format json";
    let resuming = format!("{line} --checkpoint saved");
    for signal in ["-INT", "-KILL", "-TERM", "-KILL", "-KILL"] {
        let before = units_done(&folder);
        let child = folder
            .command(&format!("{resuming} --threads 1"))
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while before != u64::MAX && units_done(&folder) == before {
            std::thread::sleep(Duration::from_millis(2));
        }
        std::thread::sleep(Duration::from_millis(draws.below(60)));
        crate::folder::signal(&child, signal);
        let output = child.wait_with_output().unwrap();
        assert!(units_done(&folder) >= before);
        if output.status.code() == Some(130) {
            let partial: Value = serde_json::from_slice(&output.stdout).unwrap();
            assert_eq!(
                (&partial["partial"], &partial["mean_ffr"]["kind"]),
                (&true.into(), &"approximate".into())
            );
        } else {
            assert!(
                signal == "-KILL" || before == u64::MAX || output.status.success(),
                "{}",
                output.status
            );
        }
    }
    assert_eq!(folder.text(&resuming), folder.text(line));
    folder.refuses(&format!("{resuming} --seed 2"), "saved: the checkpoint is of another");
}

#[test]
fn a_full_disk_leaves_the_last_good_checkpoint() {
    let folder = examples();
    // The first, empty checkpoint fits into one block, and no later one does.
    let script =
        format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {RANK} --checkpoint saved --format json");
    let mut shell = std::process::Command::new("/bin/sh");
    let output = shell
        .args(["-c", &script, env!("CARGO_BIN_EXE_upset")])
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    assert!(
        output.status.success()
            && String::from_utf8_lossy(&output.stderr).contains("last good checkpoint stays")
    );
    assert_eq!(units_done(&folder), 0);
    assert_eq!(
        folder.text(&format!("{RANK} --checkpoint saved --format json")).as_bytes(),
        output.stdout
    );
}

/// These files were written by the first release. They must never be regenerated.
#[test]
fn stored_files_of_version_1_still_open() {
    let folder = Folder::with(&[
        ("shift.bench", SHIFT),
        ("rank-1", include_str!("stored/rank-shard-1of2-v1.json")),
        ("rank-2", include_str!("stored/rank-shard-2of2-v1.json")),
        ("inject", include_str!("stored/inject-shard-1of1-v1.json")),
        ("saved", include_str!("stored/checkpoint-v1.json")),
    ]);
    let line = "rank shift.bench --engine simulate --trials 4096";
    let expected = &folder.json(line)["flip_flops"];
    // Those shards do not say where a flip-flop was written.
    let mut without_lines = expected.clone();
    for row in without_lines.as_array_mut().unwrap() {
        row.as_object_mut().unwrap().retain(|key, _| key != "file" && key != "line");
    }
    assert_eq!(folder.json("merge rank-1 rank-2")["flip_flops"], without_lines);
    assert_eq!(units_done(&folder), 1);
    assert_eq!(&folder.json(&format!("{line} --checkpoint saved"))["flip_flops"], expected);
    assert_eq!(
        folder.json("merge inject")["total"],
        folder.json("inject shift.bench --fault stuck-at-0 --fit 1 --number y")["total"]
    );
}

/// As above, for the answers that are not counts.
#[test]
fn stored_exact_rates_and_verdicts_still_open() {
    let folder = Folder::with(&[
        ("exact", include_str!("stored/exact-shard-1of1-v1.json")),
        ("prove", include_str!("stored/prove-shard-1of1-v1.json")),
    ]);
    let (rates, verdicts) = (folder.json("merge exact"), folder.json("merge prove"));
    for name in ["a", "b", "c"] {
        assert!((value(&row(&rates["flip_flops"], name)["ffr"]) - 0.5).abs() < 1e-12);
        assert_eq!(row(&verdicts["flip_flops"], name)["verdict"], "vulnerable");
    }
}
