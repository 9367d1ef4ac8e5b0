use std::fs;

use serde_json::{Value, json};

use crate::folder::Folder;

/// `near` fails always, `far` half the time, and `dead` never.
const DESIGN: &str = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\nOUTPUT(z)\nnear = DFF(a)\nfar = DFF(b)\n\
                      dead = DFF(a)\ny = NOT(near)\nz = AND(far, a)\n";
const OPTIONS: &str = "component,option,cost,risk,power\npc,none,0,7,0\npc,tmr,6,0,1\n\
                       a,none,0,5,0\na,tmr,5,0,3\nb,none,1,4,0\nb,tmr,5,0,3\n";

fn folder() -> Folder {
    Folder::with(&[("d.bench", DESIGN), ("o.csv", OPTIONS)])
}

#[test]
fn each_goal_and_format_gives_a_proved_design() {
    let folder = folder();
    for (flags, protected, coverage) in [
        ("--budget 100% -o h.v", json!(["near"]), 2.0 / 3.0),
        ("--protect 70% -o h.blif", json!(["near", "far"]), 1.0),
        ("--target-coverage 20% --exclude near -o h.bench", json!(["far"]), 1.0 / 3.0),
        ("--budget 0% -o h.v", json!([]), 0.0),
    ] {
        let result = folder.json(&format!("harden d.bench {flags} --report r.html"));
        assert_eq!((&result["protected"], &result["proved"]), (&protected, &json!(true)));
        assert!((result["coverage"]["value"].as_f64().unwrap() - coverage).abs() < 0.02, "{flags}");
    }
    let report = fs::read_to_string(folder.path("r.html")).unwrap();
    assert!(report.contains("upset harden d.bench --budget 0% -o h.v"));
    assert_eq!(folder.json("harden d.bench --protect 34% -o h.v")["overhead"], 16.5 / 20.0);
    folder.refuses("harden d.bench --budget 9% --exclude typo -o h.v", "no flip-flop matches");
    folder.refuses("harden d.bench --budget 30 -o h.v", "give 30%");
    folder.refuses("harden d.bench --budget 9% --shard 1/2 -o h.v", "give that as --ranking");
    folder.refuses("harden d.bench --budget 9% -o d.bench", "is an input");
}

#[test]
fn a_saved_ranking_decides_the_choice() {
    let folder = folder();
    let save = |name: &str, json: &Value| fs::write(folder.path(name), json.to_string()).unwrap();
    let harden = |name| format!("harden d.bench --protect 34% -o h.bench --ranking {name}");
    for shard in [1, 2] {
        let part = folder.json(&format!("rank d.bench --engine simulate --shard {shard}/2"));
        save(&format!("{shard}.json"), &part);
    }
    folder.refuses(&harden("1.json"), "one shard");
    let mut ranking = folder.json("merge 1.json 2.json");
    save("r.json", &ranking);
    let result = folder.json(&harden("r.json"));
    assert_eq!((&result["protected"], &result["proved"]), (&json!(["near"]), &json!(true)));
    assert!((result["predicted_coverage"]["value"].as_f64().unwrap() - 2.0 / 3.0).abs() < 0.02);
    assert!(!result["warnings"].to_string().contains("other settings"));
    let other = folder.json(&format!("{} --p 0.1", harden("r.json")));
    assert!(other["warnings"].to_string().contains("other settings of `p`"));

    save("e.json", &folder.json("rank d.bench --engine exact"));
    let exact = &folder.json(&harden("e.json"))["predicted_coverage"];
    assert_eq!(exact["kind"], "exact");
    assert!((exact["value"].as_f64().unwrap() - 2.0 / 3.0).abs() < 1e-12);

    // The file is believed, and the fresh trials show what its choice is worth.
    ranking["flip_flops"][0]["ffr"]["value"] = json!(0.1);
    save("r.json", &ranking);
    let result = folder.json(&harden("r.json"));
    assert_eq!(result["protected"], json!(["far"]));
    assert!((result["coverage"]["value"].as_f64().unwrap() - 1.0 / 3.0).abs() < 0.02);

    for (name, words) in [("stranger", "the design lacks `stranger`"), ("far", "ranked twice")] {
        ranking["flip_flops"][0]["name"] = json!(name);
        save("r.json", &ranking);
        folder.refuses(&harden("r.json"), words);
    }
    ranking["flip_flops"].as_array_mut().unwrap().remove(0);
    save("r.json", &ranking);
    folder.refuses(&harden("r.json"), "it lacks `near`");
    folder.refuses(&harden("o.csv"), "no whole ranking");
}

#[test]
fn verify_holds_a_design_to_its_plan() {
    let folder = folder();
    folder.text("harden d.bench --protect 70% -o h.bench --plan p.txt");
    let result = folder.json("verify d.bench h.bench --require-protected p.txt");
    assert_eq!(result["unprotected"], json!(["dead"]));
    folder.exits(1, "verify d.bench h.bench --require-protected all");
    folder.exits(1, "verify d.bench d.bench --require-protected p.txt");

    fs::write(folder.path("x.bench"), DESIGN.replace("NOT", "BUF")).unwrap();
    let output = folder.exits(1, "verify d.bench x.bench --format json");
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((&result["equivalent"], &result["witness"]["output"]), (&json!(false), &json!("y")));
}

#[test]
fn a_hardened_cell_is_assumed_and_leaves_its_residual() {
    let library = r#"library(l) { cell(BISER) { area: 9; ff(IQ, IQN) { next_state: "D"; clocked_on: "CK"; }
        pin(D) { direction: input; } pin(CK) { direction: input; }
        pin(Q) { direction: output; function: "IQ"; } } }"#;
    let folder = Folder::with(&[("d.bench", DESIGN), ("l.lib", library)]);
    let flags = "--lib l.lib --hardened-cell BISER --cell-residual 0.25 --budget 30% -o h.v";
    let result = folder.json(&format!("harden d.bench {flags}"));
    assert_eq!((&result["assumed"], &result["proved"]), (&json!(["near", "far"]), &json!(true)));
    assert!((result["coverage"]["value"].as_f64().unwrap() - 0.75).abs() < 0.02);
}

#[test]
fn alloc_keeps_to_its_limits_and_names_the_minimum() {
    let folder = folder();
    let best = folder.json("alloc o.csv --budget 10");
    assert_eq!(best["choices"], json!({ "pc": "none", "a": "tmr", "b": "tmr" }));
    assert_eq!((&best["risk"], &best["optimal"]), (&json!(7.0), &json!(true)));
    assert_eq!(folder.json("alloc o.csv --budget 10 --power-limit 3")["risk"], 9.0);
    assert_eq!(folder.json("alloc o.csv --budget 10 --force a=none")["risk"], 9.0);
    folder.refuses("alloc o.csv --budget 0.5", "the minimum is 1");
    fs::write(folder.path("o.csv"), OPTIONS.replace("pc,tmr", "PC.,tmr")).unwrap();
    let warnings = folder.json("alloc o.csv --budget 10")["warnings"].to_string();
    assert!(warnings.contains("`pc` and `PC.`"), "{warnings}");
}

#[test]
fn alloc_reads_the_continuous_form() {
    let unit =
        "[[component]]\nname = 'u'\narea = 2\ncriticality = 1\nintercept = 0.5\nslope = 0.1\n";
    let folder = Folder::with(&[("u.toml", unit), ("bad.toml", &unit.replace("0.5", "7"))]);
    let result = folder.json("alloc u.toml --budget 200% --defects 2");
    assert!((result["risk"].as_f64().unwrap() - 0.3).abs() < 1e-9);
    assert!((result["design_space"][1]["best"].as_f64().unwrap() - 2.0 / 3.0).abs() < 1e-9);
    folder.refuses("alloc bad.toml --budget 1", "bad.toml:1");
}

#[test]
fn the_choice_can_rest_on_exact_rates() {
    // An upset of `a` always shows, and one of `b` in a quarter of the cycles.
    let design =
        "INPUT(d)\nINPUT(s)\nOUTPUT(a)\nOUTPUT(y)\na = DFF(d)\nb = DFF(s)\ny = AND(b, d, s)\n";
    let folder = Folder::with(&[("two.bench", design)]);
    for (engine, kind) in [("exact", "exact"), ("auto", "exact"), ("simulate", "statistical")] {
        let result =
            folder.json(&format!("harden two.bench --protect 50% -o h.v --engine {engine}"));
        let predicted = &result["predicted_coverage"];
        assert_eq!((&result["protected"][0], &predicted["kind"]), (&"a".into(), &kind.into()));
        let margin = if kind == "exact" { 1e-12 } else { 0.02 };
        assert!((predicted["value"].as_f64().unwrap() - 0.8).abs() < margin, "{predicted}");
    }
}

#[test]
fn power_up_values_that_mapping_adds_give_way_to_the_reset() {
    let design = |initial: &str, reset: u8| {
        format!(
            "module m(input clk, r, d, output reg q{initial});
             always @(posedge clk or posedge r) if (r) q <= {reset}; else q <= q ^ d; endmodule"
        )
    };
    let folder = Folder::with(&[
        ("rtl.v", &design("", 1)),
        ("declared.v", &design(" = 1", 1)),
        ("mapped.v", &design(" = 0", 1)),
        ("wrong.v", &design(" = 0", 0)),
    ]);
    let result = folder.json("verify rtl.v mapped.v");
    assert_eq!(result["equivalent"], true);
    assert!(result["warnings"].to_string().contains("only once they are reset"));
    folder.exits(1, "verify rtl.v wrong.v");
    folder.exits(1, "verify declared.v mapped.v");
}
