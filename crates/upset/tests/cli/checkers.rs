//! Proofs about designs with alarms, their certificates, and what they add to safety metrics.

use std::fmt::Write;

use serde_json::Value;

use crate::folder::{Folder, row, value};

fn counts(result: &Value) -> [u64; 4] {
    ["robust", "detected", "vulnerable", "unknown"].map(|key| result[key].as_u64().unwrap())
}

fn has_certificate(folder: &Folder, claim: &Value) -> bool {
    let is_aiger = |path: &str| std::fs::read(folder.path(path)).unwrap().starts_with(b"aig ");
    ["model", "certificate"].iter().all(|key| claim[key].as_str().is_some_and(is_aiger))
}

fn example(name: &str) -> Folder {
    let folder = Folder::with(&[]);
    folder.text(&format!("example {name}"));
    folder
}

#[test]
fn a_duplicate_is_detected_and_each_claim_has_a_certificate() {
    let folder = Folder::copy_of("cases");
    let result = folder.json("prove duplicated.v --alarm alarm --certificates c");
    let [a, b] = ["a", "b"].map(|name| row(&result["flip_flops"], name));
    assert!(a["verdict"] == "detected" && a["seen_to_fail"] == true && b["verdict"] == "robust");
    assert!(has_certificate(&folder, a) && has_certificate(&folder, b));

    let result = folder.json("prove twin.v --certificates c");
    let [spare, c] = ["spare", "c"].map(|name| row(&result["flip_flops"], name));
    assert!(spare["verdict"] == "robust" && has_certificate(&folder, spare));
    assert!(c["verdict"] == "vulnerable" && !has_certificate(&folder, c));
}

#[test]
fn a_blind_comparator_lets_one_bit_through() {
    let folder = example("lockstep");
    assert_eq!(counts(&folder.json("prove lockstep.v --alarm error")), [4, 4, 0, 0]);
    let line =
        "prove lockstep.v --alarm error --detect-within 2 -P COMPARED=7 --witness --waveforms w";
    let result = folder.json(line);
    assert_eq!(counts(&result), [4, 3, 1, 0]);
    let witness = &row(&result["flip_flops"], "main.sum[3]")["witness"];
    assert_eq!(witness["failure_cycle"].as_u64().unwrap() + 3, witness["cycles"]);
}

#[test]
fn faults_on_gates_and_pairs_are_listed_as_sites_and_merge_from_shards() {
    let folder = example("lockstep");
    let line = "prove lockstep.v --alarm error --fault stuck-at --waveforms w";
    let whole = folder.json(line);
    let verdict = |name| &row(&whole["sites"], name)["verdict"];
    assert!(verdict("addend[0]:1") == "vulnerable" && verdict("main.sum[0]:1") == "detected");
    for shard in 1..=2 {
        folder.write(&format!("{shard}.json"), &folder.text(&format!("{line} --shard {shard}/2")));
    }
    assert_eq!(counts(&folder.json("merge 1.json 2.json")), counts(&whole));

    // Only the same bit of both copies gets past the comparator.
    let pairs = folder.json("prove lockstep.v --alarm error --pairs");
    assert_eq!(counts(&pairs), [6, 18, 4, 0]);
    folder.refuses("prove lockstep.v --detect-within 1", "needs an --alarm");
    folder.refuses("prove lockstep.v --pairs --only main.sum[0]", "needs two sites");
    folder.exits(3, "prove lockstep.v --alarm error --detect-within 5000");
}

/// Four words of 8 bits under a Hamming code with an overall parity bit, corrected as they are read.
fn ecc_memory() -> String {
    let data_positions = || (1..13).filter(|position: &usize| !position.is_power_of_two());
    let mut text = "module ecc(input clk, write, input [1:0] to, from, input [7:0] d,
        output [7:0] q, output error);
        reg [12:0] w0 = 0, w1 = 0, w2 = 0, w3 = 0;
        wire [12:0] code, word = from[1] ? (from[0] ? w3 : w2) : (from[0] ? w1 : w0);
        wire [3:0] syndrome;
        assign code[0] = ^code[12:1];
        assign error = syndrome != 0 && !(^word);\n"
        .to_owned();
    for (bit, position) in data_positions().enumerate() {
        writeln!(text, "assign code[{position}] = d[{bit}];").unwrap();
        writeln!(text, "assign q[{bit}] = word[{position}] ^ (syndrome == {position});").unwrap();
    }
    for bit in 0..4 {
        let covered = data_positions().filter(|position| position >> bit & 1 == 1);
        let sum =
            |bus| covered.clone().map(|at| format!("{bus}[{at}]")).collect::<Vec<_>>().join(" ^ ");
        writeln!(text, "assign code[{}] = {};", 1 << bit, sum("code")).unwrap();
        writeln!(text, "assign syndrome[{bit}] = word[{}] ^ {};", 1 << bit, sum("word")).unwrap();
    }
    for word in 0..4 {
        writeln!(text, "always @(posedge clk) if (write && to == {word}) w{word} <= code;")
            .unwrap();
    }
    text + "endmodule"
}

#[test]
fn a_hamming_code_corrects_one_upset_and_detects_two() {
    let folder = Folder::with(&[("ecc.v", &ecc_memory())]);
    assert_eq!(counts(&folder.json("prove ecc.v --alarm error --time-limit 600")), [52, 0, 0, 0]);
    let [robust, detected, vulnerable, unknown] =
        counts(&folder.json("prove ecc.v --alarm error --pairs --only w1* --time-limit 600"));
    assert_eq!([robust + detected, vulnerable, unknown], [13 * 12 / 2, 0, 0]);
    assert!(detected > 60, "{detected}");
    let triples =
        folder.json("prove ecc.v --alarm error --fault mbu --bits 3 --only w1* --time-limit 600");
    assert!(counts(&triples)[2] > 0);
}

#[test]
fn proved_faults_count_whole_in_the_safety_metrics() {
    let folder = example("lockstep");
    let line = "inject lockstep.v --fault seu --alarm error --trials 256";
    assert_eq!(folder.json(line)["total"]["safety"]["spfm"]["kind"], "statistical");
    let proved = folder.json(&format!("{line} --prove"));
    let safety = &proved["total"]["safety"];
    assert!(safety["spfm"]["kind"] == "exact" && value(&safety["spfm"]) == 1.0);
    assert_eq!([value(&safety["safe"]), value(&safety["detected"])], [4.0, 4.0]);
    assert_eq!(row(&proved["sites"], "main.sum[0]")["failure"]["kind"], "exact");

    let blind = folder.json(&format!("{line} --prove=30 -P COMPARED=7"));
    let safety = &blind["total"]["safety"];
    assert!(safety["proved"]["share"] == 0.875 && safety["proved"]["sampled"] == 1.0);
    assert!(safety["spfm"]["kind"] == "statistical" && value(&safety["spfm"]) == 0.875);
    assert_eq!(row(&blind["sites"], "main.sum[3]")["verdict"], "vulnerable");
    folder.refuses("inject lockstep.v --fault toggle --prove", "do not know the model");
}

#[test]
fn a_waveform_guides_the_search_and_limits_no_verdict() {
    let folder = Folder::copy_of("cases");
    let plain = folder.json("prove seldom_shown.v");
    assert_eq!(counts(&folder.json("prove seldom_shown.v --vcd seldom_shown.vcd")), counts(&plain));
    folder.exits(2, "prove seldom_shown.v --vcd missing.vcd");
}
