//! The paper's own quantities, and rates beyond the exact engine's reach.

use serde_json::json;

use crate::folder::{Folder, row, value};

#[test]
fn cubes_and_factors_are_those_worked_out_by_hand() {
    let design =
        "INPUT(a)\nINPUT(b)\nINPUT(read)\nOUTPUT(y)\np = DFF(a)\nq = DFF(b)\ny = AND(p, q, read)";
    let folder = Folder::with(&[("d.bench", design)]);
    let result = folder.json("states d.bench --window steady --bias read=0.25");
    assert_eq!(result["state_order"], json!(["p", "q"]));
    assert_eq!(row(&result["flip_flops"], "p")["cubes"], json!(["-1"]));
    assert_eq!(row(&result["flip_flops"], "q")["vss_size"], 2);
    let states = result["states"].as_array().unwrap();
    let state = states.iter().find(|state| state["state"] == "01").unwrap();
    assert!((value(&state["probability"]) - 0.25).abs() < 1e-12);
    assert_eq!([0, 1].map(|index| value(&state["factors"][index])), [0.25, 0.0]);

    assert_eq!(folder.json("states d.bench --most 1")["has_all_states"], false);
    assert!(folder.text("states d.bench --only q").contains("1-"));
    folder.exits(3, "states d.bench --work-limit 1");
}

#[test]
fn a_large_design_gets_exact_rates_for_small_cones_and_bounds_for_the_rest() {
    let mut design = "INPUT(s0)\nINPUT(read)\nOUTPUT(y)\nOUTPUT(z)\nq = DFF(s0)\n".to_owned();
    design += "y = AND(q, read)\nz = AND(s100, s99, read)\n";
    design.extend((0..100).map(|stage| format!("s{} = DFF(s{stage})\n", stage + 1)));
    let folder = Folder::with(&[("d.bench", &design)]);
    let result = folder.json("rank d.bench --bounds --horizon 2 --window 200..300");
    let [q, last, first] = ["q", "s100", "s1"].map(|name| row(&result["flip_flops"], name));
    assert!(q["ffr"]["kind"] == "exact" && value(&q["ffr"]) == 0.5);
    assert!(last["ffr"]["kind"] == "statistical" && last["bounds"]["kind"] == "bounded");
    assert!(last["bounds"]["low"] == 0.0 && last["bounds"]["high"] == 0.5);
    assert_eq!(first["bounds"]["high"], 0.0);
}
