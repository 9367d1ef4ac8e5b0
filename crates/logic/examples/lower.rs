//! Shows that hashing finds two equal gates, which the netlist keeps apart.

use logic::Machine;
use logic::netlist::{Circuit, Diagnostic, Netlist};

fn main() -> Result<(), Diagnostic> {
    let text = "INPUT(a)\nINPUT(b)\nOUTPUT(x)\nOUTPUT(y)\nx = AND(a, b)\ny = AND(b, a)\n";
    let machine = Machine::of(&Circuit::new(Netlist::from_bench(text)?)?);
    println!("x and y are one node: {}", machine.outputs[0] == machine.outputs[1]);
    Ok(())
}
