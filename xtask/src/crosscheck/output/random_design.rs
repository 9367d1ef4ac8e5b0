//! Random RTL in the many ways in which a register can be written, also those that cannot be edited.

use probmodel::{Draws, Stream};

/// The ways to write a register `@q` of four bits, with the expressions `@a` and `@b` and the conditions
/// `@c` and `@e`. Each is a declaration and what drives it. Further names start with `@q`.
const EDITABLE: [(&str, &str); 15] = [
    ("reg [3:0] @q = 4'd5;", "always @(posedge clk) @q <= @a;"),
    (
        "reg [3:0] @q = 0;",
        "always @(posedge clk) if (rst) @q <= 3; else if (@c) @q <= @a; // holds",
    ),
    (
        "reg [3:0] @q_x = 1, @q = 2, @q_y = 3;",
        "always @(posedge clk) begin\n    if (@c) {@q_x, @q} <= {@a, @b};\n    @q_y <= @q_x;\n    if (@e) @q <= @q_y;\n  end",
    ),
    (
        "reg [3:0] @q;",
        "always @(posedge clk or negedge rst_n)\n    if (!rst_n) @q <= 4'd9;\n    else if (@c) @q <= @a;",
    ),
    (
        "reg [3:0] @q;",
        "always @(posedge clk, posedge rst) begin : @q_block\n    if (rst == 1'b1) begin\n      @q <= 0;\n    end else begin\n      if (@c) @q[1:0] <= @a;\n      if (@e) @q[3:2] <= @b;\n    end\n  end",
    ),
    (
        "reg [3:0] @q;",
        "always @(posedge clk or negedge rst_n) if (rst_n) begin if (@c) @q <= @a; end else @q <= 6;",
    ),
    (
        "reg [3:0] @q;\n  initial @q = 7;",
        "always @(posedge clk)\n    case (d[1:0])\n      0: @q <= @a;\n      1, 2: if (@c) @q <= @b; else if (@e) @q <= 0;\n    endcase",
    ),
    ("reg [3:0] @q = 0;", "always @(posedge clk) if (@c) @q[d[1:0]] <= @e;"),
    (
        "reg [3:0] @q = 0;\n  genvar @q_i;",
        "generate for (@q_i = 0; @q_i < 4; @q_i = @q_i + 1) begin : @q_lane\n    always @(posedge clk) if (d[@q_i]) @q[@q_i] <= @c;\n  end endgenerate",
    ),
    (
        "reg [3:0] @q = 0;",
        "generate if (WIDE) always @(posedge clk) @q <= @a;\n  else always @(posedge clk) if (@c) @q <= @b; endgenerate",
    ),
    (
        "reg signed [3:0] @q = 0;",
        "always @(posedge clk) if (@q < 0 || @c) @q <= (@q >>> 1) + `STEP;",
    ),
    (
        "reg [3:0] @q = 0;",
        "always @(posedge clk) begin\n`ifdef NEVER\n    $display(@q);\n`else\n    if (@c) @q <= @a /* a comment; */ +\n      @b;\n`endif\n  end",
    ),
    (
        "reg [3:0] @q = 0;",
        "always @(posedge clk) @q[0] <= @c;always @(posedge clk) if (@e) @q[3:1] <= @a;",
    ),
    (
        "reg [3:0] @q = 0;\n  integer @q_k;",
        "always @(posedge clk) for (@q_k = 0; @q_k < 4; @q_k = @q_k + 1) if (d[@q_k]) @q[@q_k] <= @c;",
    ),
    ("wire [3:0] @q;", "stage @q_stage (clk, rst, @c, @a, @q);"),
];

const HARD: [(&str, &str); 7] = [
    (
        "reg [3:0] @q = 0;",
        "always @(posedge clk) begin : @q_b reg [3:0] t; t = @a; if (@c) @q <= t; end",
    ),
    (
        "reg [3:0] @q_s = 0, @q = 0;",
        "always @(posedge clk) begin @q_s = @q_s + @a; @q <= @q_s; end",
    ),
    ("reg [3:0] @q = 0;", "always @(posedge clk) if (@c) `LOAD(@q, @a)"),
    (
        "reg [3:0] @q_m [0:1];\n  initial begin @q_m[0] = 0; @q_m[1] = 0; end\n  wire [3:0] @q = @q_m[d[0]];",
        "always @(posedge clk) if (@c) @q_m[d[1]] <= @a;",
    ),
    (
        "reg [3:0] @q_r, @q = 0;",
        "always @(posedge clk or posedge rst) if (rst) @q_r <= 0; else begin @q_r <= @a; @q <= @q_r; end",
    ),
    (
        "reg [3:0] @q = 0;\n  task @q_load(input [3:0] v); @q <= v; endtask",
        "always @(posedge clk) if (@c) @q_load(@a); else if (@e) @q <= @b;",
    ),
    // The parts overlap, which only reading back shows.
    (
        "reg [3:0] @q = 0;",
        "always @(posedge clk) begin if (@c) @q[2:0] <= @a; if (@e) @q[1] <= 1; end\n  always @(posedge clk) @q[3] <= @e;",
    ),
];

const REGISTERS: usize = 6;

const HEAD: &str = "`define STEP 4'sd3
`define LOAD(to, from) to <= from;
module stage(clk, rst, en, d, q);
  input clk, rst, en;
  input [3:0] d;
  output [3:0] q;
  reg [3:0] q = 0;
  always @(posedge clk) if (rst) q <= 0; else if (en) q <= d;
endmodule

module top #(parameter WIDE = 0) (
  input clk, input rst, input [3:0] d,
  output [23:0] y, output reg [1:0] early, late
);
  initial {early, late} = 0;
  wire rst_n = !rst;
  always @(posedge clk) begin early <= d[1:0]; if (d[2]) late <= early; end
";

fn value(draws: &mut Draws) -> String {
    let mut operand = || match draws.below(REGISTERS as u64 + 2) as usize {
        register @ ..REGISTERS => format!("r{register}"),
        _ => "d".to_owned(),
    };
    let (a, b) = (operand(), operand());
    format!("(({a} {} {b}) ^ d)", ["+", "-", "&", "|"][draws.below(4) as usize])
}

fn condition(draws: &mut Draws) -> String {
    format!("(d[{}] ^ r{}[{}])", draws.below(4), draws.below(REGISTERS as u64), draws.below(4))
}

/// A design, and the registers in it that may be declined. Seeds in a row cover all forms.
pub fn design(seed: u64) -> (String, Vec<String>) {
    let mut draws = Stream::new(seed).draws();
    let (mut declarations, mut blocks) = (String::new(), String::new());
    let mut hard = Vec::new();
    for register in 0..REGISTERS {
        let name = format!("r{register}");
        let (declaration, block) = match register {
            0 => HARD[seed as usize % HARD.len()],
            1 | 2 => EDITABLE[(2 * seed as usize + register) % EDITABLE.len()],
            _ => EDITABLE[draws.below(EDITABLE.len() as u64) as usize],
        };
        hard.extend((register == 0).then(|| name.clone()));
        let block = (block.replace("@a", &value(&mut draws)).replace("@b", &value(&mut draws)))
            .replace("@c", &condition(&mut draws))
            .replace("@e", &condition(&mut draws));
        declarations += &format!("  {}\n", declaration.replace("@q", &name));
        blocks += &format!("  {}\n", block.replace("@q", &name));
    }
    (
        format!(
            "{HEAD}{declarations}\n{blocks}  assign y = {{r0, r1, r2, r3, r4, r5}};\nendmodule\n"
        ),
        hard,
    )
}
