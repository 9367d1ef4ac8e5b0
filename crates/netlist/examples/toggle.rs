//! Builds a toggle flip-flop and prints its output for a few cycles.

use netlist::{Builder, Circuit, Diagnostic, FlipFlop, Function, Simulator};

fn main() -> Result<(), Diagnostic> {
    let mut builder = Builder::new("toggle");
    let toggle = builder.input("toggle");
    let (d, q) = (builder.named_net("d"), builder.named_net("q"));
    builder.gate(Function::Xor, &[toggle, q], d);
    builder.flip_flop(FlipFlop::new(d, q));
    builder.output("out", q);
    let circuit = Circuit::new(builder.finish()?)?;

    let mut simulator = Simulator::new(&circuit);
    for (cycle, input) in [true, false, true, true].into_iter().enumerate() {
        println!("cycle {cycle}: out = {}", simulator.step(&[input])[0]);
    }
    Ok(())
}
