use crate::folder::Folder;

const RATES: &str = "--read-error 0.1 --transition-error 0";

#[test]
fn requirements_set_the_exit_status() {
    let folder = Folder::with(&[("a.fa", ">a\nCA\n")]);
    let line = format!("fsm --motif A a.fa {RATES}");
    let json = folder.json(&format!("{line} --require 0.8 --highest-rates --report r.html"));
    assert_eq!([&json["states"], &json["symbols_read"], &json["hits"]], [2, 2, 1]);
    assert!((json["final_error"]["value"].as_f64().unwrap() - 0.1).abs() < 1e-15);
    assert!((json["highest_rates"]["read_error"].as_f64().unwrap() - 0.2).abs() < 1e-6);
    assert!(std::fs::read_to_string(folder.path("r.html")).unwrap().contains("<svg"));
    assert!(folder.text(&format!("{line} --format csv")).contains(",wrong_states,"));
    folder.exits(1, &format!("{line} --require 0.92"));
    folder.exits(0, &format!("{line} --require 0.92 --accumulated"));
    folder.exits(3, &format!("{line} --require 0.5 --engine fast"));
    folder.exits(3, &format!("{line} --state-limit 1"));
}

#[test]
fn a_design_gives_the_same_answer_as_its_exported_table() {
    let counter = "INPUT(e)\nOUTPUT(b)\na = DFF(x)\nb = DFF(y)\nx = XOR(a, e)\nc = AND(a, e)\ny = XOR(b, c)\n";
    let folder = Folder::with(&[("c.bench", counter), ("in", "1111 0 1111")]);
    folder.text("fsm --design c.bench --accept 11 --export c.json");
    let flags = "in --read-error 0 --transition-error 0.01 --faulty-states bit-flip";
    let design = folder.json(&format!("fsm --design c.bench --accept 11 {flags}"));
    assert_eq!([&design["states"], &design["hits"]], [4, 2]);
    assert_eq!(
        design["wrong_states"],
        folder.json(&format!("fsm --machine c.json {flags}"))["wrong_states"]
    );
}

#[test]
fn every_layout_of_a_confusion_matrix_is_read() {
    let files = [
        ("matrix", ",A,C,G,T\nA,90,1,0,0\nC,3,90,0,1\nG,1,0,90,0\nT,1,0,0,90\n"),
        ("spaced", "  a c g t\na - 1 0 0\nc 3 - 0 1\ng 1 0 - 0\nt 1 0 0 -\n"),
        ("list", "right;faulty;weight\r\nA;C;1\r\n\"C\";A;0.75\r\nC;T;0,25\r\nG;A;1\r\nT;A;1\r\n"),
        ("titled", "Errors, by base\n\n;A;C;G;T\nA;;1,5;0;0\nC;4,5;;0;1,500\nG;1;0;;0\nT;1;0;0;\n"),
        ("narrow", ",A,C,G\nA,0,1,0\nC,3,0,0\nG,1,0,0\nT,1,0,0\n"),
        ("short", "right,faulty,weight\nA,C,1\n"),
        ("in", "C"),
    ];
    let folder = Folder::with(&files);
    for (name, _) in &files[..4] {
        let json = folder.json(&format!("fsm --motif A in {RATES} --faulty-symbols {name}"));
        assert!((json["false_hits"]["value"].as_f64().unwrap() - 0.075).abs() < 1e-15);
    }
    folder.refuses(&format!("fsm --motif A in {RATES} --faulty-symbols short"), "symbol `C`");
    folder.refuses(&format!("fsm --motif A in {RATES} --faulty-symbols narrow"), "no column");
    folder.refuses("fsm --motif A in --read-error 0,001 --transition-error 0", "decimal point");
}

/// These files were written by the first release. They must never be regenerated.
#[test]
fn stored_machines_of_version_1_still_open() {
    let folder = Folder::with(&[
        ("anchored", include_str!("stored/machine-anchored-v1.json")),
        ("protein", ">start\nAKCAKC\n>end\nAK\n>after a break\nXAKC\n"),
        ("wide", include_str!("stored/machine-wide-v1.json")),
        ("vectors", "011111111 100000000"),
    ]);
    assert_eq!(folder.json(&format!("fsm --machine anchored protein {RATES}"))["hits"], 2);
    // Its codes are 01 and 10, so every flipped bit is detected.
    let flags = "--read-error 0 --transition-error 0.5 --faulty-states bit-flip";
    let wide = folder.json(&format!("fsm --machine wide vectors {flags}"));
    assert_eq!((&wide["hits"], &wide["detected"]["value"]), (&1.into(), &0.75.into()));
}

/// The hits of a run without errors.
fn hits(flags: &str, input: &[u8]) -> (u64, u64) {
    let folder = Folder::with(&[]);
    std::fs::write(folder.path("input"), input).unwrap();
    let json = folder.json(&format!("fsm input {flags} --read-error 0 --transition-error 0"));
    (json["hits"].as_u64().unwrap(), json["symbols_read"].as_u64().unwrap())
}

#[test]
fn a_machine_of_bytes_reads_the_files_own() {
    assert_eq!(hits(r"--regex \r\n\r\n --alphabet bytes", b"Host: a\r\n\r\n"), (1, 11));
    assert_eq!(hits(r"--regex \x00\x0d --alphabet bytes", b"\0\r\0"), (1, 3));
    assert_eq!(hits(r"--regex \xff\xfea\x00 --alphabet bytes", b"\xff\xfea\0b\0"), (1, 6));
    assert_eq!(hits(r"--regex \xef\xbb\xbf --alphabet bytes", "\u{feff}a\n".as_bytes()), (1, 5));
    assert_eq!(hits("--motif AC", b"\xff\xfeA\0C\0"), (1, 2));
}

#[test]
fn patterns_know_unicode_classes_and_case() {
    assert_eq!(hits("--regex (?iu)über", "ÜBER über uber".as_bytes()).0, 2);
    assert_eq!(hits(r"--regex (?u)\p{Lu}", "aÄbΩc".as_bytes()).0, 2);
}

#[test]
fn several_patterns_are_searched_at_once_or_up_to_the_first_hit() {
    let records = b">1\nTTACGTTGGACG\n>2\nTTTT\n>3\nGGA\n";
    assert_eq!(hits("--motif ACG --motif GGA", records).0, 4);
    assert_eq!(hits("--motif ACG --motif GGA --first-hit", records).0, 2);
    assert_eq!(hits("--regex ^TT --regex A$ --alphabet dna", records).0, 3);
    assert_eq!(hits("--divisible-by 3 --first-hit", b"110110").0, 1);
}

#[test]
fn a_requirement_that_is_met_exactly_passes() {
    let table = r#"{"version": 1, "alphabet": "binary", "start": 0,
        "states": [{"name": "a", "next": [0, 1]}, {"name": "b", "accepting": true, "next": [0, 1]}]}"#;
    let folder = Folder::with(&[("tie.json", table)]);
    for (error, required, status) in [
        ("0.1", "0.9", 0),
        ("0.3", "0.7", 0),
        ("1e-9", "0.999999999", 0),
        ("0.1", "0.9000000001", 1),
        ("1e-20", "1", 1),
    ] {
        folder.exits(status, &format!("fsm --machine tie.json --random 100 --read-error {error} --transition-error 0 --require {required}"));
    }
}
