//! A combinational `.bench` circuit as Verilog for outside simulators, with a stuck-at fault that
//! can be chosen at run time.

use std::fmt::Write;

use anyhow::{Result, bail};
use netlist::{Circuit, Function};

/// Declarations of `n0`…, of `site` and `level`, and of the task `settle`, after which `outputs`
/// follow from `inputs`. Each net is `lanes` bits wide, and the net with the index `site` is `level`.
pub fn verilog(circuit: &Circuit, lanes: usize) -> Result<String> {
    let (netlist, top) = (circuit.netlist(), lanes - 1);
    let mut text = format!("integer site;\nreg [{top}:0] level;\n");
    writeln!(text, "reg [{top}:0] inputs [0:{}];", circuit.inputs().len() - 1)?;
    writeln!(text, "wire [{top}:0] outputs [0:{}];", circuit.outputs().len() - 1)?;
    netlist.nets().try_for_each(|net| writeln!(text, "wire [{top}:0] n{};", net.index()))?;
    let mut assign = |net: usize, value: String| {
        writeln!(text, "assign n{net} = site == {net} ? level : {value};")
    };
    for (index, input) in circuit.inputs().iter().enumerate() {
        assign(input.net.index(), format!("inputs[{index}]"))?;
    }
    for step in circuit.order() {
        let &netlist::Step::Gate(id) = step else { bail!("the circuit is not combinational") };
        let gate = netlist.gate(id);
        let (invert, operator) = match gate.function {
            Function::And | Function::Buf => ("", " & "),
            Function::Nand | Function::Not => ("~", " & "),
            Function::Or => ("", " | "),
            Function::Nor => ("~", " | "),
            Function::Xor => ("", " ^ "),
            Function::Xnor => ("~", " ^ "),
            other => bail!("{other:?} is no gate of ISCAS'85"),
        };
        let operands: Vec<_> = gate.inputs.iter().map(|net| format!("n{}", net.index())).collect();
        assign(gate.output.index(), format!("{invert}({})", operands.join(operator)))?;
    }
    for (index, output) in circuit.outputs().iter().enumerate() {
        writeln!(text, "assign outputs[{index}] = n{};", output.net.index())?;
    }
    Ok(text + "task settle; #1; endtask\n")
}
