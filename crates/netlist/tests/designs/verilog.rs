use netlist::{CellClass, Circuit};

use crate::helpers::{assert_says, circuit, read, read_with, refusal, run};

#[test]
fn operators_agree_with_integer_arithmetic() {
    let signed = |value: i32| value - 2 * (value & 4);
    type Expected<'a> = &'a dyn Fn(i32, i32) -> i32;
    let cases: [(&str, Expected); 10] = [
        ("a + b + 1", &|a, b| a + b + 1),
        ("a - b", &|a, b| a - b),
        ("a * b", &|a, b| a * b),
        ("$signed(a) * $signed(b)", &|a, b| signed(a) * signed(b)),
        ("{a + b}", &|a, b| (a + b) & 7),
        ("$signed(a) < $signed(b) ? ~a : b << a", &|a, b| {
            if signed(a) < signed(b) { !a } else { b << a }
        }),
        ("$signed(a) >>> b", &|a, b| signed(a) >> b),
        ("{2{a[2-:2], !b}}", &|a, b| 9 * (a & 6 | i32::from(b == 0))),
        ("a & b | a ^ 3'd5", &|a, b| a & b | a ^ 5),
        ("a[b[0]] + 2 ** 3 / 2", &|a, b| (a >> (b & 1) & 1) + 4),
    ];
    for (text, expected) in cases {
        let text =
            format!("module m(input [2:0] a, b, output [5:0] y); assign y = {text}; endmodule");
        let design = circuit("a.v", &text);
        for (a, b) in (0..64).map(|row| (row / 8, row % 8)) {
            let wanted = format!("{:06b}", expected(a, b) & 63);
            assert_eq!(run(&design, &format!("{a:03b}{b:03b}")), wanted, "{text}: {a}, {b}");
        }
    }
}

#[test]
fn an_assignment_is_one_cell_and_an_alias_is_none() {
    let text =
        "module m(input a, b, output x, y, z); assign x = a, y = ~(a & b), z = a + b; endmodule";
    let netlist = read("a.v", text).unwrap();
    let classes = netlist.cells().map(|(_, cell)| cell.cell_type.class.clone());
    assert!(classes.eq([CellClass::Expression, CellClass::Behavioural]));
    assert!(netlist.gates().map(|(_, gate)| gate.is_inner).eq([true, false, false]));
}

pub const HIERARCHY: &str = "`timescale 1ns / 1ps
`define NEXT(x, by) ((x) + by)
module count #(parameter W = 2, parameter [W-1:0] START = 0) (input clk, rst_n, en, output reg [W-1:0] n);
  always @(posedge clk or negedge rst_n) if (!rst_n) n <= START; else if (en) n <= #1 `NEXT(n, 1'b1);
endmodule
(* note = \"*)\" *) module top (clk, rst_n, en, y);
  input clk, rst_n, en; output [2:0] y; /* two counters */
`ifndef WIDTH
`define WIDTH 2
`endif
  count #(`WIDTH, 1) low (clk, rst_n, en, y[1:0]);
  count high (.clk(clk), .rst_n(rst_n), .en(en & &y[1:0]), .n({unused, y[2]}));
  defparam high.START = `WIDTH'd2;
  // synopsys translate_off
  anything at all
  // synopsys translate_on
endmodule";

#[test]
fn hierarchy_parameters_and_macros() {
    let design = circuit("a.v", HIERARCHY);
    assert_eq!(design.flip_flop_names(), ["low.n[0]", "low.n[1]", "high.n[0]", "high.n[1]"]);
    assert_eq!(run(&design, "11 10 11 11 11 01"), "001 010 010 011 100 001");
}

#[test]
fn options_reach_the_preprocessor_and_the_top() {
    let text = "`include \"w.vh\"\nmodule m #(parameter N = 1) (output [7:0] y); assign y = N + `A + `B; endmodule";
    let netlist = read_with(&[("a.v", text), ("w.vh", "`define A 16")], |options| {
        options.defines.push(("B".into(), "64".into()));
        options.parameters.push(("N".into(), "3'd5".into()));
    });
    assert_eq!(run(&Circuit::new(netlist.unwrap()).unwrap(), "_"), "01010101");
}

#[test]
fn a_register_starts_at_its_reset_value_however_the_reset_is_written() {
    for block in [
        "if (r) q <= 1; else if (e) q <= 0;",
        "begin if (e) q <= 0; if (r) q <= 1; end",
        "if (!r) begin if (e) q = 0; end else q = 1;",
    ] {
        let text =
            format!("module m(input c, r, e, output reg q); always @(posedge c) {block} endmodule");
        assert_eq!(run(&circuit("a.v", &text), "00 01 00 11 00"), "1 1 0 0 1", "{block}");
    }
}

#[test]
fn a_register_that_the_reset_leaves_out_holds_during_it() {
    let text = "module m(input c, r, d, output reg p, q);
        always @(posedge c, posedge r) if (r) p <= 0; else begin p <= d; q <= d; end endmodule";
    assert_eq!(run(&circuit("a.v", text), "01 10 00 00"), "00 01 01 00");
}

#[test]
fn a_model_replaces_a_module_and_may_use_a_table() {
    let design = "module top(input a, b, output y); g u(y, a, b); endmodule
        module g(output y, input a, b); function f; input x; f = x; endfunction endmodule";
    let cells = "primitive p(y, a, b); output y; input a, b; table 1 ? : 0; 0 0 : 0; 01:1; endtable endprimitive
        module g(output y, input a, b); p (y, a, b); specify (a => y) = 1; endspecify endmodule";
    let netlist = read_with(&[("a.v", design), ("cells.v", cells)], |_| {}).unwrap();
    assert_eq!(netlist.cells().next().unwrap().1.cell_type.class, CellClass::Library);
    assert_eq!(run(&Circuit::new(netlist).unwrap(), "00 01 11"), "0 1 0");
}

#[test]
fn a_black_box_needs_only_its_ports() {
    let text = "module top(input [1:0] a, output y); ram #(2) u(.a(~a), .q(y)); endmodule
        module ram(a, q); parameter W = 1; reg words [0:3]; input [W-1:0] a; output q; endmodule";
    let netlist = read_with(&[("a.v", text)], |options| options.black_boxes.push("ram".into()));
    let design = Circuit::new(netlist.unwrap()).unwrap();
    assert_eq!((design.inputs()[2].name.as_str(), run(&design, "011").as_str()), ("u.q", "110"));
}

#[test]
fn only_sound_constructs_beyond_the_subset_go_to_yosys() {
    let problem = |body: &str| {
        refusal("a.v", &format!("module m(input [1:0] a, output y);\n{body}\nendmodule"))
    };
    for body in
        ["reg m [0:3];", "generate endgenerate", "always @* case (a) endcase", "assign y = a / a;"]
    {
        assert_says(&problem(body), "apt install yosys");
    }
    let deep = format!("assign y = {}a{};", "(".repeat(9999), ")".repeat(9999));
    for (body, cause) in [
        ("assign y = a +;", "syntax error"),
        ("wire n\nassign y = n;", "syntax error"),
        ("assign y = a[2];", "has no [2]"),
        ("assign y = 2'b12;", "not a number"),
        ("wire [99999999:0] w;", "limit"),
        (&deep, "limit"),
        ("`define A `A\n`A", "use itself"),
        ("`include \"a.v\"", "syntax error"),
        ("assign y = a[0] ? a[1] : 1'bz;", "tri-state"),
        ("assign y = a[0], y = a[1];", "two drivers"),
        ("assign y = ~y;", "loop"),
        ("assign y = misspelt;", "nothing drives"),
        ("reg q; always q = a[0]; assign y = q;", "no clock"),
    ] {
        let problem = problem(body);
        assert_says(&problem, cause);
        assert!(problem.line().is_some() && !problem.to_string().contains("Yosys"), "{problem}");
    }
}

/// The outputs of a module with the input `a[3:0]` and the output `y[7:0]`.
fn outputs(body: &str, inputs: &str) -> String {
    let text = format!("module m(input [3:0] a, output [7:0] y);\n{body}\nendmodule");
    run(&circuit("a.v", &text), inputs)
}

#[test]
fn numbers_and_strings_are_read_as_simulators_do() {
    for (body, expected) in [
        ("assign y = a==4'd3?a:1;", "00000011"),
        ("`define CODE 1F\nassign y = 8'h`CODE;", "00011111"),
        (r#"assign y = "\n" + "\101";"#, "01001011"),
        ("parameter W = 4; assign y = W > 4 && a[4];", "00000000"),
        ("assign (strong1, weak0) y = a;", "00000011"),
    ] {
        assert_eq!(outputs(body, "0011"), expected, "{body}");
    }
}

#[test]
fn a_parameter_is_evaluated_at_the_width_that_its_module_declares() {
    for (value, expected) in
        [("'1", "11111111"), ("4'hf + 4'h1", "00010000"), ("~4'h0 >> 1", "01111111")]
    {
        let body = format!(
            "s #({value}) u(y); endmodule module s #(parameter [7:0] P = 0) (output [7:0] y); assign y = P;"
        );
        assert_eq!(outputs(&body, "0000"), expected, "{value}");
    }
}

#[test]
fn a_real_number_is_never_taken_for_an_integer() {
    for parameter in ["integer P = 1e3", "real P = 3"] {
        let text =
            format!("module m(output y); parameter {parameter}; assign y = P / 2; endmodule");
        assert_says(&refusal("a.v", &text), "beyond the native");
    }
}

#[test]
fn arrays_of_instances_share_out_their_connections() {
    let body = "nand g[3:0] (y[3:0], a, a[0]); swap u[0:1] (.o(y[7:4]), .i(a)); endmodule
        module swap(output [1:0] o, input [1:0] i); assign o = {i[0], i[1]};";
    assert_eq!(outputs(body, "0111 1000"), "10111000 01001111");
}

#[test]
fn a_port_may_stand_for_several_wires() {
    let body = "s u(.o(y), .i(a)); endmodule
        module s(.o({p, q}), .i({h, l})); output [3:0] p, q; input [1:0] h, l; assign p = {l, h}, q = h;";
    assert_eq!(outputs(body, "1001"), "01100010");
}

#[test]
fn a_table_may_be_a_long_chain_of_conditions() {
    let rows = || (0..1000).rev().map(|row| (row, row * 7 % 256));
    let choices: String = rows().map(|(row, value)| format!("a == {row} ? {value} : ")).collect();
    let branches: String =
        rows().map(|(row, v)| format!("if (a == {row}) y = {v}; else ")).collect();
    for body in [format!("assign y = {choices} 0;"), format!("always @* {branches} y = 0;")] {
        assert_eq!(outputs(&body, "0011"), "00010101");
    }
}

#[test]
fn an_fpga_flip_flop_with_an_unknown_start_takes_its_reset_value() {
    let text =
        "module m(input c, s, output q); FDSE #(.INIT(1'hx)) u(q, c, 1'b1, 1'b0, s); endmodule";
    assert_eq!(run(&circuit("a.v", text), "0 0"), "1 0");
}
