//! Random Verilog beyond the native reader, through each outside parser and in Icarus.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use netlist::{Circuit, ReadOptions, Reader};

use crate::cores::yosys_with_slang;
use crate::crosscheck::Check;
use crate::crosscheck::icarus::{Dice, compare};
use crate::crosscheck::verilog::expression;
use crate::programs::stdout;

const BLOCKS: usize = 40;

/// One that assigns `target` with the given operator. `t` is a variable, and `m` a memory.
fn statement(dice: &mut Dice, index: usize, target: &str, assigns: &str, depth: usize) -> String {
    let value = match dice.below(8) {
        0 => format!("{} {} {}", dice.pick("a b c"), dice.pick("/ %"), dice.pick("b c d 3 4")),
        1 => format!("{} ** {}", dice.pick("a b 2"), dice.pick("e 2 3")),
        2 => format!("m{index}[{}]", dice.pick("e a[2:0] 2")),
        3 => format!("{}[{} 2]", dice.pick("a c d"), dice.pick("e+: e-: b+:")),
        4 => format!("t{index}"),
        _ => expression(dice, 2),
    };
    if depth == 0 {
        return format!("{target}{} {assigns} {value};", dice.pick("   [2:1] [e]"));
    }
    let [x, y, z] = [0; 3].map(|_| {
        let depth = dice.below(depth);
        statement(dice, index, target, assigns, depth)
    });
    match dice.below(8) {
        0 => format!("case (e) 0: {x} 1, 2: {y} 3: {z} endcase"),
        1 => format!("case (a) 1, 7: {x} 7, 12: {y} default: {z} endcase"),
        2 => format!("casez (d) 4'b1??0: {x} 4'b?1?0: {y} 4'b0001: {z} endcase"),
        3 => format!("(* parallel_case *) case (1'b1) a[0]: {x} b[1]: {y} default: {z} endcase"),
        4 => format!("begin t{index} = {value}; {x} {y} end"),
        5 => format!("begin if (c[0]) t{index} = t{index} + 1; {x} end"),
        6 => format!("begin if (b < 0) {x} end"),
        _ => format!("if (e == 2) {x} else {y}"),
    }
}

fn module(seed: u64) -> String {
    let dice = &mut Dice(seed);
    let (mut ports, mut body) = (String::new(), String::new());
    for index in 0..BLOCKS {
        ports += &format!(", output [7:0] w{index}, output reg [3:0] y{index}");
        let (first, start) = (dice.below(2), dice.below(16));
        body += &format!(
            "assign w{index} = {};\nreg [3:0] t{index}, m{index} [{first}:5];\n",
            expression(dice, 4)
        );
        body += &format!(
            "always @(posedge clk) begin if (d[0]) m{index}[a[2:0]] <= c; if (d[1]) m{index}[e][1:0] <= b; end\n"
        );
        body += &match index % 4 {
            0 => format!(
                "always @* begin t{index} = d; y{index} = a; {} end\n",
                statement(dice, index, &format!("y{index}"), "=", 3)
            ),
            kind => {
                let block = statement(dice, index, &format!("y{index}"), "<=", 3);
                let block = format!("begin t{index} = d; if (a[3]) y{index} <= c; {block} end");
                let event = if kind == 1 { " or negedge rst_n" } else { "" };
                format!(
                    "always @(posedge clk{event}) if (!rst_n) y{index} <= {start}; else {block}\n"
                )
            }
        };
    }
    format!(
        "module m #(parameter signed [3:0] P = -3, parameter Q = 6'd41) (input clk, rst_n, input [3:0] a, \
         input signed [2:0] b, input signed [4:0] c, input [0:3] d, input [1:0] e{ports});\n{body}endmodule\n"
    )
}

fn read(path: &Path, reader: Reader, yosys: &Path) -> Result<Circuit> {
    let mut options = ReadOptions::default();
    options.reader = reader;
    options.yosys = Some(yosys.to_owned());
    Ok(Circuit::new(netlist::read(&[path], &options)?)?)
}

pub fn check(check: &Check) -> Result<String> {
    let (older, newer) = (Path::new("yosys"), &*yosys_with_slang()?);
    let [source, json] = ["random.v", "random.json"].map(|name| check.folder.join(name));
    let (modules, mut bits) = (if check.full { 40 } else { 3 }, 0);
    for seed in 0..modules {
        std::fs::write(&source, module(seed))?;
        // Yosys's `proc` acts on `parallel_case`, and so gives the user's JSON another meaning.
        let script = "read_verilog random.v; attrmap -remove parallel_case; proc -noopt -norom; write_json random.json";
        stdout(Command::new(older).current_dir(&check.folder).args(["-q", "-p", script]))?;
        for (path, reader, yosys) in [
            (&source, Reader::Yosys, older),
            (&source, Reader::Auto, newer),
            (&source, Reader::Slang, newer),
            (&json, Reader::Auto, older),
        ] {
            let compared = read(path, reader, yosys).and_then(|circuit| {
                compare(&circuit, std::slice::from_ref(&source), 100, &check.folder)
            });
            bits += compared
                .with_context(|| format!("seed {seed}, {reader:?} of {}", yosys.display()))?;
        }
    }
    Ok(format!(
        "{} blocks agree with Icarus in {bits} bits, by four routes",
        modules as usize * BLOCKS
    ))
}
