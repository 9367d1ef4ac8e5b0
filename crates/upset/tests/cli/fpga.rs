//! Upsets in look-up tables, and fortifying, against rates that can be worked out by hand.

use crate::folder::{Folder, row, value};

/// `sum` keeps the parity of all inputs so far, and `both` is the AND of the last two.
const MAPPED: &str = "module top(input clk, a, b, output sum, both);
  wire next, product;
  SB_LUT4 #(.LUT_INIT(16'h6666)) add (.I0(a), .I1(sum), .I2(1'b0), .I3(1'b0), .O(next));
  SB_DFF keep (.C(clk), .D(next), .Q(sum));
  SB_LUT4 #(.LUT_INIT(16'h8888)) multiply (.I0(a), .I1(b), .I2(1'b0), .I3(1'b0), .O(product));
  SB_DFF pass (.C(clk), .D(product), .Q(both));
endmodule";

const COUNTER: &str = "module counter(input clk, rst, up, output full);
  reg [3:0] count;
  always @(posedge clk) if (rst) count <= 0; else if (up) count <= count + 1;
  assign full = &count;
endmodule";

fn folder() -> Folder {
    Folder::with(&[("mapped.v", MAPPED), ("counter.v", COUNTER)])
}

#[test]
fn an_error_in_a_loop_outlasts_the_scrub() {
    let result = folder().json("inject mapped.v --fault lut-bit --scrub 2");
    assert_eq!(result["sites"].as_array().unwrap().len(), 32);
    let rates =
        |name| ["failure", "persistent"].map(|key| value(&row(&result["sites"], name)[key]));
    // An entry is read in one of two cycles with the chance 1 - (3/4)².
    let [failure, persistent] = rates("multiply[3]");
    assert!((failure - 7.0 / 16.0).abs() < 0.015 && persistent == 0.0, "{failure} {persistent}");
    let [failure, persistent] = rates("add[0]");
    assert!(failure > 0.3 && persistent == failure, "{failure} {persistent}");
    assert_eq!(rates("add[4]"), [0.0, 0.0]);
}

#[test]
fn raw_rates_give_fit_and_availability() {
    let flags = "--fault lut-bit --scrub 100 --fit 2 --flip-flop-fit 5 --restart-time 3600";
    let result = folder().json(&format!("inject mapped.v {flags} --scrub-time 0"));
    let figures = &result["dependability"];
    let fits = ["configuration_fit", "flip_flop_fit", "fit"].map(|key| value(&figures[key]));
    assert_eq!(fits, [16.0, 10.0, 26.0]);
    // The upset of `sum` persists, and so do some of the four entries of its table.
    let persistent_fit = (1.0 - value(&figures["availability"])) * 1e9;
    assert!((5.0..13.0).contains(&persistent_fit), "{persistent_fit}");
}

#[test]
fn stuck_pins_are_approximate_and_shards_add_up() {
    let folder = folder();
    let line = "inject mapped.v --fault lut-bit --scrub 4 --pins --trials 4096";
    let whole = folder.json(line);
    assert_eq!(row(&whole["sites"], "add/I0:1")["failure"]["kind"], "approximate");
    for shard in 1..=2 {
        folder.write(&format!("{shard}.json"), &folder.text(&format!("{line} --shard {shard}/2")));
    }
    assert_eq!(folder.json("merge 1.json 2.json")["sites"], whole["sites"]);
}

#[test]
fn what_has_no_meaning_is_refused() {
    let folder = folder();
    folder.refuses("inject counter.v --fault lut-bit", "--map");
    folder.refuses("inject mapped.v --fault seu --scrub 5", "no meaning");
    folder.refuses("inject mapped.v --fault lut-bit --scrub 5 --horizon 5", "past the scrub");
    folder.refuses("inject mapped.v --fault lut-bit --ram-fit 1", "--fit");
    folder.refuses("fortify counter.v --budget 9luts -o out.v", "no look-up tables");
    folder.refuses("fortify mapped.v --budget 30% -o mapped.v", "input");
}

#[test]
fn hardening_says_what_it_does_not_cover() {
    let result = folder().json("harden mapped.v --protect 100% -o hard.v");
    assert!(result["doubts"].to_string().contains("upset fortify"), "{}", result["doubts"]);
}

#[test]
#[ignore = "needs Yosys, so .ci/run runs it apart"]
fn a_fortified_counter_recovers_from_every_upset() {
    let folder = folder();
    let result = folder.json(
        "fortify counter.v --map ice40 --hold rst=0 --budget 2000% -o out.v --report out.html",
    );
    assert_eq!((&result["proved"], &result["modules"][0]["copies"]), (&true.into(), &3.into()));
    // Only the first and the last entry of the output's voter are left.
    let left = &result["designs"].as_array().unwrap().last().unwrap()["failing"];
    assert_eq!((value(&left["logic"]), value(&left["flip_flops"])), (2.0, 0.0));
    let scrubbed = folder.json("inject out.v --map ice40 --hold rst=0 --fault lut-bit --scrub 50");
    assert_eq!(["persistent", "latent"].map(|key| value(&scrubbed["total"][key])), [0.0, 0.0]);
}

#[test]
fn gates_are_fortified_within_the_budget_by_each_method() {
    let folder = folder();
    for method in ["optimal", "iterated", "linearised", "equal-criticality", "gates"] {
        let result = folder.json(&format!(
            "fortify counter.v --hold rst=0 --budget 150% --method {method} -o out.blif"
        ));
        let designs = result["designs"].as_array().unwrap();
        let total = |index: usize| value(&designs[index]["failing"]["total"]);
        assert!(result["proved"] == true && result["overhead"].as_f64().unwrap() <= 1.5);
        assert!(total(designs.len() - 1) <= total(0), "{designs:?}");
    }
}

/// The file spells an adder as many gates, each of which would be one more site.
#[test]
fn the_operators_of_rtl_are_as_many_sites_after_fortifying() {
    let result = folder().json("fortify counter.v --hold rst=0 --budget 1% -o out.v");
    let designs = result["designs"].as_array().unwrap();
    let logic = |design: &serde_json::Value| value(&design["failing"]["logic"]);
    assert_eq!(result["overhead"], 0.0);
    let ratio = logic(designs.last().unwrap()) / logic(&designs[0]);
    assert!((0.9..1.1).contains(&ratio), "{designs:?}");
}
