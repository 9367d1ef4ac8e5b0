//! Hardened designs that an engineer can hand on, and redundancy that other tools made.

use serde_json::{Value, json};

use crate::folder::{Folder, row, value};

const QUICK: &str = "--trials 256 --horizon 8";
const MINI: &str = "--lib mini.lib --protect 100%";

const COUNTER: &str = "// Counts, and remembers.
module counter #(parameter W = 3) (input clk, input rst_n, input en, output reg [W-1:0] n);
  always @(posedge clk or negedge rst_n)
    if (!rst_n) n <= 1;  // not 0
    else if (en) n <= n + 1;
endmodule
";

const TOP: &str = "module top(input clk, input rst_n, input a, input b, output [2:0] x, output [1:0] y, output z);
  reg seen = 0, last = 0;
  reg odd = 0;
  counter first (.clk(clk), .rst_n(rst_n), .en(a), .n(x));
  counter #(2) second (clk, rst_n, b, y);
  always @(posedge clk) begin
    last <= a;
    if (last) seen <= b;
  end
  always @(posedge clk) odd = odd ^ a;
  assign z = seen ^ odd;
endmodule
";

fn warns(result: &Value, words: &str) -> bool {
    result["warnings"].as_array().unwrap().iter().any(|own| own.as_str().unwrap().contains(words))
}

fn count(list: &Value) -> usize {
    list.as_array().unwrap().len()
}

#[test]
fn sources_are_edited_proved_and_otherwise_left_as_they_were() {
    let folder = Folder::with(&[("counter.v", &COUNTER.replace('\n', "\r\n")), ("top.v", TOP)]);
    let result = folder.json(&format!(
        "harden top.v counter.v --protect 100% --style rtl -o out --plan plan {QUICK}"
    ));
    assert_eq!((&result["proved"], count(&result["protected"])), (&json!(true), 7));
    assert_eq!(result["declined"][0]["name"], "odd");
    assert!(warns(&result, "declined to edit `odd`"));

    let edited = folder.read("out/counter.v");
    assert!(
        edited.starts_with("// Counts, and remembers.\r\nmodule counter #(parameter W = 3)"),
        "{edited}"
    );
    assert!(
        edited.contains("// not 0\r\n") && !edited.replace("\r\n", "").contains('\n'),
        "{edited}"
    );
    assert!(folder.read("out/top.v").contains("  always @(posedge clk) odd = odd ^ a;\n"));

    let verify = "verify top.v counter.v --require-protected plan --hardened out/top.v";
    assert_eq!(count(&folder.json(&format!("{verify} out/counter.v"))["protected"]), 7);
    folder.exits(1, &format!("{verify} counter.v"));
    folder.refuses("harden top.v counter.v --protect 100% --style rtl -o .", "input");
    assert_eq!(folder.read("top.v"), TOP);
    folder.refuses(
        "harden top.v counter.v --protect 100% --style rtl -o out --voters 3",
        "--style flat",
    );
    folder.refuses("verify top.v", "and then the hardened one");
}

#[test]
fn instances_are_alike_in_rtl_and_get_a_module_each_in_a_hierarchy() {
    let folder = Folder::with(&[("counter.v", COUNTER), ("top.v", TOP)]);
    let harden = format!("harden top.v counter.v --protect 100% --exclude second.* {QUICK}");
    assert_eq!(count(&folder.json(&format!("{harden} --style rtl -o out"))["protected"]), 2);
    let result = folder.json(&format!("{harden} --style hierarchy -o hard.v"));
    assert_eq!((&result["proved"], count(&result["protected"])), (&json!(true), 5));
    let text = folder.read("hard.v");
    assert!(
        text.contains(COUNTER.trim_end()) && text.contains("counter__hardened1 first"),
        "{text}"
    );
}

#[test]
fn the_error_output_is_quiet_until_a_replica_is_upset_in_every_style() {
    let folder = Folder::with(&[("counter.v", COUNTER), ("top.v", TOP)]);
    for (flags, files) in [
        ("-o hard.v", "hard.v"),
        ("-o hard.v --voters 3", "hard.v"),
        ("-o hard.v --style hierarchy", "hard.v"),
        ("-o out --style rtl", "out/top.v out/counter.v"),
    ] {
        let harden = format!("harden top.v counter.v --budget 150% --exclude odd {flags} {QUICK}");
        let result = folder.json(&format!("{harden} --error-output alarm"));
        assert_eq!(result["proved"], true);
        assert!(result["overhead"].as_f64().unwrap() <= 1.5);
        assert!(count(&result["protected"]) > 0);
        let sites = &folder
            .json(&format!("inject {files} --fault seu --alarm alarm --hold rst_n=1 {QUICK}"))["sites"];
        for site in sites.as_array().unwrap() {
            let is_replica = site["name"].as_str().unwrap().contains("__tmr");
            assert_eq!(value(&site["detected"]), f64::from(is_replica), "{flags}: {site}");
        }
        assert_eq!(
            folder.json(&format!("verify top.v counter.v --hardened {files}"))["alarms"],
            json!(["alarm"])
        );
    }
    folder.refuses("harden top.v counter.v --protect 50% -o hard.v --error-output z", "already");
}

#[test]
fn the_error_output_is_proved_with_two_clocks_and_passes_ports_that_were_left_off() {
    let design = "module bit_of(input clk, input rst_n, input d, output reg q, output n);
  always @(posedge clk or negedge rst_n) if (!rst_n) q <= 0; else q <= d;
  assign n = !q;
endmodule
module two(input a_clk, input b_clk, input rst_n, input d, output x, output y);
  bit_of first (a_clk, rst_n, d, x);
  bit_of second (b_clk, rst_n, d, y);
endmodule
";
    let folder = Folder::with(&[("two.v", design)]);
    let clocks = "--clock a_clk=10 --clock b_clk=14 --hold rst_n=1";
    for (flags, file) in [("-o hard.v", "hard.v"), ("-o out --style rtl", "out/two.v")] {
        let result = folder.json(&format!(
            "harden two.v {clocks} --protect 100% --error-output alarm {flags} {QUICK}"
        ));
        assert_eq!((&result["proved"], count(&result["protected"])), (&json!(true), 2));
        let result =
            folder.json(&format!("inject {file} {clocks} --fault seu --alarm alarm {QUICK}"));
        let sites = result["sites"].as_array().unwrap();
        assert_eq!(Vec::from_iter(sites.iter().map(|site| value(&site["detected"]))), [1.0; 6]);
    }
}

#[test]
fn a_design_of_which_nothing_can_be_edited_says_so_first() {
    let design = "module top(input clk, input a, output reg odd);
  always @(posedge clk) odd = odd ^ a;
endmodule";
    let folder = Folder::with(&[("top.v", design)]);
    let text = folder.text("harden top.v --protect 100% --style rtl --error-output alarm -o out");
    assert!(
        text.contains("Caution: no register could be edited") && !text.contains("raised by"),
        "{text}"
    );
}

#[test]
fn with_three_voters_only_transients_at_the_outputs_fail() {
    let design =
        "INPUT(d)\nOUTPUT(y)\na = DFF(x)\nb = DFF(n)\nx = XOR(d, b)\nn = NAND(a, d)\ny = AND(a, b)";
    let folder = Folder::with(&[("d.bench", design)]);
    let failing = |voters: u32| {
        let result = folder
            .json(&format!("harden d.bench --protect 100% --voters {voters} -o hard.v {QUICK}"));
        assert_eq!(result["proved"], true);
        let sites = &folder.json(&format!("inject hard.v --fault set {QUICK}"))["sites"];
        let failing = sites.as_array().unwrap().iter().filter(|site| value(&site["failure"]) > 0.0);
        (failing.count(), count(sites), result)
    };
    let (failures, sites, _) = failing(1);
    assert_eq!(failures, sites);
    // The gate of the output, and the two voters before it.
    let (failures, _, result) = failing(3);
    assert_eq!(failures, 3);
    assert_eq!(result["transients"]["unmasked"], 0);
    assert!(result["transients"]["masked"].as_u64() >= Some(12));
    for budget in [100, 200, 300] {
        let result =
            folder.json(&format!("harden d.bench --budget {budget}% --voters 3 -o hard.v {QUICK}"));
        assert!(result["overhead"].as_f64().unwrap() <= f64::from(budget) / 100.0);
    }
}

#[test]
fn a_netlist_keeps_its_names_supplies_and_clock_tree_or_the_loss_is_told() {
    let folder = Folder::copy_of("cases");
    let harden = |design: &str, style: &str| {
        let result = folder.json(&format!(
            "harden {design} {MINI} --style {style} -o hard.v --name-map names.csv {QUICK}"
        ));
        assert_eq!(result["proved"], true);
        (result, folder.read("hard.v"))
    };
    for design in ["power.v", "clock_tree.v", "instance_names.v", "scan.v"] {
        let (_, text) = harden(design, "hierarchy");
        let source = folder.read(design);
        assert!(source.lines().all(|line| line.contains("DFF ") || text.contains(line)), "{text}");
        assert!(!text.contains("BANNED") && !harden(design, "flat").1.contains("BANNED"));
    }
    let (_, text) = harden("power.v", "hierarchy");
    assert!(
        text.lines().filter(|line| line.contains("(.")).all(|line| line.contains(".VGND(VGND)"))
    );
    assert!(warns(&harden("power.v", "flat").0, "no power pins"));

    let (result, text) = harden("clock_tree.v", "hierarchy");
    assert_eq!(text.matches(".CK(g1)").count(), 3);
    assert!(warns(&result, "stay on their gated clock"));
    assert_eq!(row(&result["flip_flops"], "q")["protection"], "masked");
    let (result, text) = harden("clock_tree.v", "flat");
    assert!(warns(&result, "`q_reg` are moved") && text.contains("DFF q_reg__tmr0"));

    assert!(warns(&harden("scan.v", "hierarchy").0, "scan cannot test"));
    harden("instance_names.v", "hierarchy");
    assert!(
        folder
            .read("names.csv")
            .contains("u_ctl/state_reg[1],u_ctl.n8__tmr2,u_ctl/state_reg[1]__tmr[2]")
    );
}

#[test]
fn marked_synchronisers_are_left_alone() {
    let folder = Folder::copy_of("cases");
    assert_eq!(count(&folder.json("harden sync_attr.v --protect 100% -o hard.v")["protected"]), 0);
    assert_eq!(folder.read("hard.v").matches("ASYNC_REG").count(), 2);
    assert_eq!(
        count(
            &folder.json("harden sync_attr.v --protect 100% --synchronisers -o hard.v")["protected"]
        ),
        2
    );
}

/// From `slow` there are three gates to an output, and from `fast` none.
const PATHS: &str = "INPUT(d)\nINPUT(e)\nOUTPUT(y)\nOUTPUT(fast)
    slow = DFF(d)\nfast = DFF(e)\na = NOT(slow)\nb = NOT(a)\ny = NOT(b)";

#[test]
fn voters_stay_off_critical_paths() {
    let folder = Folder::with(&[
        ("d.bench", PATHS),
        ("slack.csv", "\u{feff}pin;slack\r\nslow/Q;0,9\r\nfast_reg/Q;0,1\r\n"),
    ]);
    let harden = |flags: &str| {
        folder.json(&format!("harden d.bench --protect 100% -o hard.v {flags} {QUICK}"))
    };
    let lengths =
        |result: &Value| ["before", "after"].map(|key| value(&result["longest_path"][key]));
    assert_eq!(lengths(&harden("")), [3.0, 5.0]);
    let result = harden("--max-slowdown 0%");
    assert_eq!((lengths(&result), &result["protected"]), ([3.0, 3.0], &json!(["fast"])));
    assert_eq!(result["on_critical_paths"], json!(["slow"]));
    assert_eq!(harden("--slack slack.csv --min-slack 0.5")["protected"], json!(["slow"]));
    folder.refuses("harden d.bench --protect 100% -o hard.v --slack slack.csv", "--min-slack");
    folder.write("slack.csv", "name,slack (ps),fanout\nslow,900,0\nfast,100,12\n");
    assert_eq!(harden("--slack slack.csv --min-slack 0.5")["protected"], json!(["slow"]));
    for (list, place) in [
        ("slow 1\nfast soon\n", "slack.csv:2"),
        ("fast n/a\nslow 1\n", "slack.csv:1"),
        ("fast,0,25\n", "slack.csv:1"),
    ] {
        folder.write("slack.csv", list);
        folder.refuses(
            "harden d.bench --protect 100% -o hard.v --slack slack.csv --min-slack 0",
            place,
        );
    }
}

#[test]
fn a_budget_in_power_goes_to_what_seldom_switches() {
    let folder = Folder::with(&[(
        "d.bench",
        "INPUT(d)\nINPUT(e)\nOUTPUT(busy)\nOUTPUT(idle)\nbusy = DFF(d)\nidle = DFF(e)",
    )]);
    // By the documented model, `idle` takes 6 × (0.02 + 0.5) = 3.12, and `busy` 1.5 more.
    // Triplicating `idle` adds twice that and a voter's leakage: 6.33, which is 82% of both.
    let result =
        folder.json(&format!("harden d.bench --hold e=0 --power-budget 90% -o hard.v {QUICK}"));
    assert_eq!(result["protected"], json!(["idle"]));
    let [before, after] = ["before", "after"].map(|key| value(&result["power"][key]));
    assert!(
        (before - 7.74).abs() < 0.1 && (after - before - 6.33).abs() < 1e-9,
        "{before} {after}"
    );
}

#[test]
fn triplicated_ports_are_one_signal() {
    let folder = Folder::copy_of("cases");
    let rate = |flags: &str| {
        value(&folder.json(&format!("rank triple-ports.v {flags}"))["flip_flops"][0]["ffr"])
    };
    assert_eq!([rate(""), rate("--same clkA,clkB,clkC --same dA,dB,dC")], [0.0, 0.0]);
    assert!(rate("--same clkA,clkB,clkC") > 0.4);
    folder.refuses("rank triple-ports.v --same none", "3 clocks");
    folder.refuses("rank triple-ports.v --same dA,qA", "cannot be one signal");
    folder.refuses("verify triple-ports.orig.v triple-ports.v --same dA,dX", "neither design");
    for flags in ["", "--same clkA,clkB,clkC --same dA,dB,dC", "--same qA,qB,qC"] {
        let result = folder.json(&format!("verify triple-ports.orig.v triple-ports.v {flags}"));
        assert_eq!(result["flip_flops"][0]["protection"], "corrected");
    }
    folder.write("wrong.v", &folder.read("triple-ports.v").replace("qC = rA", "qC = dC | rA"));
    folder.exits(1, "verify triple-ports.orig.v wrong.v");
}

#[test]
fn an_added_alarm_is_accepted_and_chosen_sites_are_upset_together() {
    let folder = Folder::copy_of("cases");
    let result = folder.json("verify triple-ports.orig.v two-sites.v --require-protected all");
    assert_eq!((&result["alarms"], &result["warnings"]), (&json!(["err"]), &json!([])));
    let sticky = "reg seen = 0; always @(posedge clk) if (a != b) seen <= 1; assign err = seen;";
    folder.write(
        "sticky.v",
        &folder.read("two-sites.v").replace("assign err = a != b || a != c;", sticky),
    );
    folder.exits(0, "verify triple-ports.orig.v sticky.v --require-protected all");

    let result =
        folder.json("inject two-sites.v --fault seu --together a,b --together c --ignore err");
    let rate = |name| value(&row(&result["sites"], name)["failure"]);
    assert_eq!([rate("a+b"), rate("c")], [1.0, 0.0]);
    folder.refuses("inject two-sites.v --fault seu --together a,nothing", "`nothing`");
    folder.refuses("inject two-sites.v --fault set --together a,b", "no meaning");
}

#[test]
fn without_equivalence_replicas_are_still_judged_but_nothing_passes() {
    let folder = Folder::with(&[("d.bench", PATHS)]);
    folder.text(&format!("harden d.bench --protect 100% -o hard.bench {QUICK}"));
    folder.write("other.bench", &folder.read("hard.bench").replace("NOT(b)", "BUF(b)"));
    let result =
        folder.json_with_status(&[1], "verify d.bench other.bench --require-protected all");
    assert_eq!((&result["equivalent"], count(&result["protected"])), (&json!(false), 2));
}
