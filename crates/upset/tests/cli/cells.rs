//! Cells of libraries and vendors, and waveforms as other tools write them.

use serde_json::Value;

use crate::folder::Folder;

fn cases() -> Folder {
    Folder::copy_of("cases")
}

fn names(result: &Value) -> Vec<&str> {
    let rows = result["flip_flops"].as_array().unwrap();
    rows.iter().map(|row| row["name"].as_str().unwrap()).collect()
}

#[test]
fn a_flip_flop_on_a_numbered_net_goes_by_its_instance_and_answers_to_both() {
    let (folder, design) = (cases(), "instance_names.v --lib mini.lib");
    for pattern in ["*state_reg[0]", "u_ctl.n7"] {
        let result = folder.json(&format!("rank {design} --only {pattern}"));
        assert_eq!(names(&result), ["u_ctl.state_reg[0]"]);
        assert_eq!(result["flip_flops"][0]["line"], 4);
    }
    // As the first release saved its rankings and plans.
    let ranking = folder.json(&format!("rank {design}")).to_string();
    folder.write("old.json", &ranking.replace("state_reg[0]", "n7").replace("state_reg[1]", "n8"));
    folder.write("plan.txt", "u_ctl.n7\n");
    let result = folder.json(&format!("harden {design} --ranking old.json --protect 50% -o out.v"));
    assert_eq!(result["protected"][0], "u_ctl.state_reg[0]");
    folder.text("verify instance_names.v out.v --lib mini.lib --require-protected plan.txt");
}

#[test]
fn cells_of_each_kind_are_read() {
    let folder = cases();
    for (design, count) in [
        ("multibit.v --lib multibit.lib", 2),
        ("two-output-table.v --lib two-output-table.lib", 1),
        ("udp.v", 1),
        ("gate_inverted.v", 1),
        ("placed.v", 1),
    ] {
        let result = folder.json(&format!("rank {design}"));
        assert_eq!(
            (names(&result).len(), result["mean_ffr"]["value"].as_f64()),
            (count, Some(1.0))
        );
        let line = format!("harden {design} --protect 50% --trials 256 -o out.v");
        assert_eq!(folder.json(&line)["proved"], true, "{design}");
    }
    assert_eq!(folder.json("info genlib.blif --lib genlib.genlib")["area"], 3.0);
    assert_eq!(folder.json("info latch_inverted.v")["latches"], 1);
    assert_eq!(folder.json("info open_pins.v")["gates"], 1);
}

#[test]
fn a_sequential_primitive_is_its_flip_flop() {
    let table = "primitive store(q, d, c, clear_n, notifier); output q; reg q; input d, c, clear_n, notifier;
        table ? ? 0 ? : ? : 0; 0 f ? ? : ? : 0; 1 f 1 ? : ? : 1; ? r ? ? : ? : -; * ? ? ? : ? : -;
          ? ? p ? : ? : -; ? ? ? * : ? : x; endtable endprimitive
        module top(input clk, d, clear_n, output q); reg notifier; store(q, d, clk, clear_n, notifier); endmodule";
    let plain = "module top(input clk, d, clear_n, output reg q);
        always @(negedge clk or negedge clear_n) if (!clear_n) q <= 0; else q <= d; endmodule";
    let folder = Folder::with(&[("table.v", table), ("plain.v", plain)]);
    assert_eq!(folder.json("verify plain.v table.v")["equivalent"], true);
}

#[test]
fn a_cell_is_not_taken_for_another() {
    let folder = cases();
    folder.refuses("info empty-module.v", "`pass` is defined, but drives nothing");
    folder.refuses("info lut6_2_by_position.v", "connect it by name");
    folder.write(
        "ecp5.v",
        "module top(input a, output y); LUT4 l(.A(a), .B(a), .C(a), .D(a), .Z(y)); endmodule",
    );
    folder.refuses("info ecp5.v", "unknown cell `LUT4`");
}

#[test]
fn a_net_is_tied_and_a_module_is_found_in_a_folder() {
    let top =
        "module top(input clk, d, output q); wire stall; stage s(clk, d, stall, q); endmodule";
    let stage = "`define FLOP(name, next = d) always @(posedge clk) if (!stall) name``_q <= next;
        module stage(input clk, d, stall, output reg own_q); `FLOP(own) endmodule";
    let folder = Folder::with(&[
        ("top.v", top),
        ("stage.vlog", stage),
        ("list.f", "top.v -y . +libext+.vlog"),
    ]);
    folder.refuses("rank -f list.f", "--tie");
    folder.refuses("rank -f list.f --tie stal=0", "no net `stal`");
    folder.refuses("rank -f list.f --tie d=0", "two drivers");
    assert_eq!(folder.json("rank -f list.f --tie stall=0")["mean_ffr"]["value"], 1.0);
    assert_eq!(
        folder.json("harden -f list.f --tie s.stall=0 --protect 100% -o out.v")["proved"],
        true
    );
}

#[test]
fn odd_waveforms_replay_as_the_plain_one() {
    let folder = cases();
    let rows = |name| folder.json(&format!("rank wave.v --vcd {name}"))["flip_flops"].take();
    assert_eq!(rows("vcd-var.vcd"), rows("wave-plain.vcd"));
    assert_eq!(rows("vcd-time.vcd"), rows("wave-plain.vcd"));
}
