//! The Verilog reader and writer, cell models and the Yosys bridge, against Icarus and Yosys.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use netlist::testing::{Shape, random_circuit};
use netlist::{Circuit, Netlist, ReadOptions, WriteOptions};

use super::Check;
use super::icarus::{Dice, compare};
use crate::places;
use crate::programs::stdout;

/// Needs Yosys, and has every kind of reset and enable, a carry chain and a memory.
const RTL: &str = "module rtl(input clk, rst, rst_n, en, input [3:0] a, b, output [31:0] y);
  reg [7:0] sum = 3; reg [3:0] up, down, last = 0, words [0:3]; reg [1:0] state; reg held = 0;
  function [3:0] mix(input [3:0] x); mix = {x[0], x[3:1]} ^ x; endfunction
  always @(posedge clk) if (rst) sum <= 8'h81; else if (en) sum <= sum + a * b;
  always @(posedge clk or negedge rst_n) if (!rst_n) up <= 5; else if (a[0]) up <= up + 1;
  always @(posedge clk or posedge rst) if (rst) down <= 10; else down <= mix(down) - b;
  always @(posedge clk) begin
    if (en) begin words[a[1:0]] <= b; held <= b[0] ? 1'b1 : a[3]; end
    last <= a;
    case (state) 0: state <= a[1:0]; 1: state <= 3; default: state <= b[3:2]; endcase
    if (rst) state <= 1;
  end
  assign y = {sum, up, down, last, words[b[1:0]], state, held, sum < {a, b}, a ^ b};
endmodule
";

/// Reads without Yosys, so that the native reader is what is checked.
fn natively(path: &Path, library: Option<PathBuf>) -> Result<Circuit> {
    let mut options = ReadOptions::default();
    options.reader = netlist::Reader::Native;
    options.libraries.extend(library);
    Ok(Circuit::new(netlist::read(&[path], &options)?)?)
}

fn yosys(folder: &Path, script: &str) -> Result<String> {
    stdout(Command::new("yosys").current_dir(folder).args(["-q", "-p", script]))
}

pub(super) fn expression(dice: &mut Dice, depth: usize) -> String {
    if depth == 0 {
        return dice
            .pick("a b c d e a b c a[2:1] c[0] d[1+:2] a[e] 3 -2 4'sd9 5'h13 1'b1 P Q")
            .to_owned();
    }
    let (kind, unary) = (dice.below(12), dice.pick("~ ! - & | ^ ~& ~| ~^ $signed $unsigned"));
    let binary = dice.pick("+ - * & | ^ ~^ && || == != < <= > >= << >> <<< >>>");
    let [x, y, z] = [0; 3].map(|_| {
        let depth = dice.below(depth);
        expression(dice, depth)
    });
    match kind {
        0 | 1 => format!("({unary}({x}))"),
        2 => format!("({x} ? {y} : {z})"),
        3 => format!("{{{}, {{2{{{}}}}}}}", dice.pick("a+b -c d>>e"), dice.pick("b c[1] ~d")),
        4 | 5 => format!("{x} {binary} {y}"),
        _ => format!("({x} {binary} {y})"),
    }
}

fn statement(dice: &mut Dice, register: &str, depth: usize) -> String {
    let (kind, value) = (if depth == 0 { 0 } else { dice.below(5) }, expression(dice, 1));
    if kind == 0 {
        return format!("{register}{} <= {value};", dice.pick("  [2:1] [0]"));
    }
    let condition = dice.pick("a[0] !b[1] e==2 c[0]&d[2] e");
    let [x, y] = [0; 2].map(|_| statement(dice, register, depth - 1));
    match kind {
        1 => format!("begin if ({condition}) {x} end"),
        2 => format!("begin {x} {y} end"),
        _ => format!("if ({condition}) {x} else {y}"),
    }
}

/// Random expressions of every operator, width and sign, and random `always` blocks.
pub fn random_rtl(check: &Check) -> Result<String> {
    const EACH: usize = 150;
    let (modules, mut bits) = (if check.full { 100 } else { 6 }, 0);
    for seed in 0..modules {
        let (mut dice, mut ports, mut body) = (Dice(seed), String::new(), String::new());
        for index in 0..EACH {
            ports +=
                &format!(", output [{}:0] y{index}, output reg [3:0] q{index}", dice.below(12));
            body += &format!("assign y{index} = {};\n", expression(&mut dice, 4));
            let (block, start) = (statement(&mut dice, &format!("q{index}"), 3), dice.below(16));
            let reset = format!(" or negedge rst_n) if (~rst_n) q{index} <= {start}; else");
            let reset = if index % 2 == 0 { &reset } else { ")" };
            body += &format!("initial q{index} = {start}; always @(posedge clk{reset} {block}\n");
        }
        let path = check.folder.join("random.v");
        let inputs = "input clk, rst_n, input [3:0] a, input signed [2:0] b, input signed [4:0] c, \
            input [0:3] d, input [1:0] e";
        let parameters = "parameter signed [3:0] P = -3, parameter Q = 6'd41";
        std::fs::write(
            &path,
            format!("module m #({parameters}) ({inputs}{ports});\n{body}endmodule\n"),
        )?;
        bits += compare(&natively(&path, None)?, &[path], 100, &check.folder)
            .with_context(|| format!("seed {seed}"))?;
    }
    Ok(format!(
        "{} expressions and as many blocks agree with Icarus in {bits} bits",
        modules as usize * EACH
    ))
}

/// RTL through Yosys, and the netlists that Yosys makes of it for each target, behave as the RTL.
pub fn synthesised(check: &Check) -> Result<String> {
    let (folder, rtl) = (&check.folder, check.folder.join("rtl.v"));
    std::fs::write(&rtl, RTL)?;
    let sources = [rtl];
    let through_yosys = Circuit::new(netlist::read(&sources, &ReadOptions::default())?)?;
    ensure!(through_yosys.flip_flop_names().contains(&"words[2][3]".to_owned()), "a name is lost");
    let mut bits = compare(&through_yosys, &sources, 500, folder)?;
    // Library cells have no initial values, so those of the RTL cannot be compared.
    let without_initials = [folder.join("plain.v")];
    std::fs::write(
        &without_initials[0],
        RTL.replace("sum = 3", "sum").replace("last = 0", "last").replace("held = 0", "held"),
    )?;
    let mapping = "synth; dfflibmap -liberty cells.lib; abc -liberty cells.lib";
    let targets = [
        ("synth", None),
        ("synth_ice40 -nobram", None),
        ("synth_xilinx -flatten -nolutram -nodsp", None),
        (mapping, Some("liberty/nangate45_typ.lib.gz")),
        (mapping, Some("liberty/osu018_stdcells.lib")),
    ];
    for (script, library) in targets {
        let library = library.map(places::suite).transpose()?;
        let sources = if library.is_some() { &without_initials } else { &sources };
        if let Some(library) = &library {
            std::fs::write(folder.join("cells.lib"), base::files::read(library)?)?;
        }
        let source = sources[0].file_name().unwrap_or_default().display();
        let writing = "opt_clean; write_verilog -noexpr out.v; write_json out.json; write_blif -param out.blif";
        yosys(folder, &format!("read_verilog {source}; hierarchy -top rtl; {script}; {writing}"))?;
        for name in ["out.v", "out.json"] {
            let circuit = natively(&folder.join(name), library.clone());
            let compared = circuit.and_then(|circuit| compare(&circuit, sources, 300, folder));
            bits += compared.with_context(|| format!("{script}, {name}"))?;
        }
    }
    Ok(format!(
        "RTL, and generic, iCE40, Xilinx, Nangate and OSU netlists agree with Icarus in {bits} bits"
    ))
}

/// Each built-in flip-flop and shift register behaves as Yosys's simulation model of it.
pub fn primitives(check: &Check) -> Result<String> {
    let mut ice40 = Vec::new();
    for kind in ["", "R", "S", "SR", "SS", "E", "ER", "ES", "ESR", "ESS"] {
        let enable = if kind.starts_with('E') { ".E(i[1]), " } else { "" };
        let forcing =
            kind.chars().last().filter(|&pin| pin != 'E').map(|pin| format!(".{pin}(rst), "));
        ice40.push(format!(
            "SB_DFF{kind} @ (.C(clk), .D(i[0]), {enable}{}.Q(#))",
            forcing.unwrap_or_default()
        ));
    }
    let mut xilinx: Vec<String> = [
        "SRL16E #(.INIT(16'hb3a5)) @ (.CLK(clk), .CE(i[1]), .D(i[0]), .A0(i[2]), .A1(i[3]), .A2(i[4]), .A3(i[5]), .Q(#))",
        "SRLC32E #(.INIT(32'h1234b3a5)) @ (.CLK(clk), .CE(i[1]), .D(i[0]), .A(i[6:2]), .Q(#))",
        "LUT6_2 #(.INIT(64'h9e3779b97f4a7c15)) @ (.I0(i[0]), .I1(i[1]), .I2(i[2]), .I3(i[3]), .I4(i[4]), .I5(i[5]), .O5(#))",
        "MUXCY @ (.CI(i[0]), .DI(i[1]), .S(i[2]), .O(#))",
        "XORCY @ (.CI(i[0]), .LI(i[1]), .O(#))",
        "MUXF7 @ (.I0(i[0]), .I1(i[1]), .S(i[2]), .O(#))",
        "CARRY8 @ (.CI(i[0]), .CI_TOP(1'b0), .DI(i), .S(~{i[0], i[7:1]} | i), .O({#, low}))",
    ].map(str::to_owned).into();
    for (cell, pin) in [("FDRE", "R"), ("FDSE", "S"), ("FDCE", "CLR"), ("FDPE", "PRE")] {
        for parameter in ["INIT(1'b0)", "IS_D_INVERTED(1'b1)"] {
            xilinx.push(format!(
                "{cell} #(.{parameter}) @ (.C(clk), .CE(i[1]), .D(i[0]), .{pin}(rst), .Q(#))"
            ));
        }
    }
    let count = ice40.len() + xilinx.len();
    for (family, instances) in [("ice40", ice40), ("xilinx", xilinx)] {
        let mut text = format!(
            "module m(input clk, rst, input [7:0] i, output [{}:0] y); wire [6:0] low;\n",
            instances.len() - 1
        );
        for (index, instance) in instances.iter().enumerate() {
            let instance = instance.replace('@', &format!("u{index}"));
            let (head, tail) = instance.rsplit_once('#').context("an instance has an output")?;
            text += &format!("{head}y[{index}]{tail};\n");
        }
        let (design, models) = (check.folder.join("m.v"), check.folder.join("models.v"));
        std::fs::write(&design, text + "endmodule\n")?;
        yosys(&check.folder, &format!("write_file models.v +/{family}/cells_sim.v"))?;
        compare(&natively(&design, None)?, &[design, models], 500, &check.folder)
            .context(family)?;
    }
    Ok(format!("{count} instances agree with Yosys's models in Icarus"))
}

/// What we write behaves in Icarus as it does here, and marked copies survive synthesis.
pub fn written(check: &Check) -> Result<String> {
    let (path, circuits) = ([check.folder.join("written.v")], if check.full { 200 } else { 20 });
    for seed in 0..circuits {
        let shape = Shape { inputs: 5, flip_flops: 8, gates: 60, outputs: 8, controls: false };
        netlist::write(random_circuit(seed, shape).netlist(), &path[0])?;
        compare(&natively(&path[0], None)?, &path, 100, &check.folder)
            .with_context(|| format!("seed {seed}"))?;
    }
    let rtl = [check.folder.join("rtl.v")];
    std::fs::write(&rtl[0], RTL)?;
    let with_controls = Circuit::new(netlist::read(&rtl, &ReadOptions::default())?)?;
    netlist::write(with_controls.netlist(), &path[0])?;
    compare(&with_controls, &path, 300, &check.folder)?;

    let copies = Netlist::from_bench(
        "INPUT(d)\nOUTPUT(y)\na = DFF(d)\nb = DFF(d)\nc = DFF(d)\ny = XOR(a, b, c)",
    )?;
    let mut options = WriteOptions::default();
    for (keep, expected) in [(0, 1), (3, 3)] {
        options.keep = copies.flip_flops()[..keep].iter().map(|copy| copy.cell()).collect();
        netlist::write_with(&copies, &path[0], &options)?;
        yosys(&check.folder, "read_verilog written.v; synth; write_json out.json")?;
        let left = natively(&check.folder.join("out.json"), None)?.flip_flop_count();
        ensure!(left == expected, "{left} of three copies are left, with {keep} marked");
    }
    Ok(format!("{} designs agree with Icarus; marked copies survive Yosys", circuits + 1))
}

/// The bridge keeps our policy, takes parameters and black boxes, and treats names as text.
pub fn bridge(check: &Check) -> Result<String> {
    let path = check.folder.join("a b; write_file stray.v");
    let read = |body: &str| {
        let text = format!(
            "module ram #(parameter W = 1) (input [W-1:0] a, output q); assign q = ^a; endmodule
            module m #(parameter N = 1, K = 0) (input clk, a, b, output [N-1:0] y);
            generate endgenerate {body} endmodule"
        );
        std::fs::write(&path, text)?;
        let mut options = ReadOptions::default();
        options.top = Some("m".into());
        options.black_boxes.push("ram".into());
        options.parameters = vec![("N".into(), "2".into()), ("K".into(), "-1".into())];
        options.defines.push(("BOTH".into(), "{a, b}".into()));
        anyhow::Ok(Circuit::new(netlist::read(&[&path], &options)?)?)
    };
    let copies = read("logic p, q; always_ff @(posedge clk) {p, q} <= {a, a}; assign y = {p, q};")?;
    ensure!(copies.flip_flop_count() == 2, "equal flip-flops were merged");
    let boxed = read("ram #(.W(2)) u(`BOTH, y[0]); assign y[1] = a;")?;
    let names: Vec<_> = boxed.outputs().iter().map(|output| output.name.as_str()).collect();
    ensure!(names == ["y[1]", "y[0]", "u.a[1]", "u.a[0]"], "the outputs are {names:?}");
    let memory = read(
        "logic [1:0] m [0:1]; always_ff @(posedge clk) begin m[a] <= {b, b}; assert (a); end assign y = m[b];",
    )?;
    ensure!(memory.flip_flop_count() == 4, "a memory gives {:?}", memory.flip_flop_names());
    let unread = read("ram u(a, ); assign y = b;")?;
    ensure!(unread.outputs().len() == 3, "a black box whose output nothing reads is lost");
    let constant = read("reg [1:0] r = 0; always @(posedge clk) r <= a; assign y = r;")?;
    ensure!(constant.flip_flop_count() == 2, "a register bit that is always 0 is lost");
    let negative = read("assign y = K < 0;")?;
    ensure!(
        netlist::Simulator::new(&negative).step(&[false; 3]) == [false, true],
        "a sign is lost"
    );
    let refusals = [
        ("wire open; assign y = a & open;", "nothing drives `open`"),
        ("assign y = a & b; assign y = a | b;", "drivers"),
        ("assign y = ~(y & a);", "loop"),
        ("reg r; always @(posedge clk) r <= a ? b : 1'bz; assign y = r;", "stray.v:3: this uses z"),
        ("mystery u(a, y);", "stray.v:3: unknown cell `mystery`"),
        ("mystery u(a); assign y = a;", "unknown cell `mystery`"),
        (
            "reg [31:0] big [0:65535]; always @(posedge clk) big[a] <= b; assign y = big[b];",
            "`big` as flip-flops, and it is past the limit",
        ),
        ("assign y = a +;", "stray.v:3: "),
    ];
    for (body, cause) in refusals {
        let said = read(body).err().map(|error| error.to_string()).unwrap_or_default();
        ensure!(said.contains(cause), "`{body}` gives: {said}");
    }
    Ok(format!("{} unsound designs are refused by cause", refusals.len()))
}
