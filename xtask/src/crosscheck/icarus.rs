//! Compares a circuit with what Icarus Verilog makes of some source files.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use netlist::{Circuit, Direction, Edge, Signal, Simulator};

use crate::programs::stdout;

/// Seeded random numbers.
pub struct Dice(pub u64);

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (((self.0 >> 32) * bound as u64) >> 32) as usize
    }

    pub fn pick<'a>(&mut self, words: &'a str) -> &'a str {
        let words: Vec<_> = words.split(' ').collect();
        words[self.below(words.len())]
    }
}

/// Runs both on random inputs, and returns the number of output bits that were compared. Those that
/// Icarus does not know are passed over. An input called `rst…` acts in one cycle of sixteen, and in
/// the first; it is active low if its name ends in `n`.
pub fn compare(
    circuit: &Circuit,
    sources: &[PathBuf],
    cycles: usize,
    folder: &Path,
) -> Result<usize> {
    let (mut dice, mut simulator) = (Dice(7), Simulator::new(circuit));
    let digits =
        |bits: &[bool]| bits.iter().map(|&bit| if bit { '1' } else { '0' }).collect::<String>();
    let (mut steps, mut expected) = (String::new(), Vec::new());
    for cycle in 0..cycles {
        let level = |input: &Signal| match input.name.starts_with("rst") {
            true => (cycle == 0 || dice.below(16) == 0) != input.name.ends_with('n'),
            false => dice.below(2) == 1,
        };
        let inputs: Vec<bool> = circuit.inputs().iter().map(level).collect();
        writeln!(steps, "step({}'b{});", inputs.len(), digits(&inputs))?;
        expected.push(digits(&simulator.step(&inputs)));
    }
    let (bench, program) = (folder.join("bench.v"), folder.join("bench.vvp"));
    std::fs::write(&bench, test_bench(circuit, &steps))?;
    let flags =
        ["-g2005-sv", "-gstrict-expr-width", "-DNO_ICE40_DEFAULT_ASSIGNMENTS", "-sbench", "-o"];
    stdout(Command::new("iverilog").args(flags).arg(&program).args(sources).arg(&bench))?;
    let printed = stdout(Command::new("vvp").arg(&program))?;
    let lines: Vec<&str> = printed.lines().filter_map(|line| line.strip_prefix("= ")).collect();
    ensure!(lines.len() == cycles, "Icarus printed {} of {cycles} cycles", lines.len());
    let mut compared = 0;
    for (cycle, (theirs, ours)) in lines.iter().zip(&expected).enumerate() {
        let bits = theirs.chars().zip(ours.chars()).zip(circuit.outputs());
        for ((theirs, ours), output) in bits.filter(|((theirs, _), _)| *theirs != 'x') {
            ensure!(
                theirs == ours,
                "`{}` is {ours} in cycle {cycle}, but {theirs} in Icarus",
                output.name
            );
            compared += 1;
        }
    }
    ensure!(2 * compared > cycles * circuit.outputs().len(), "Icarus knows too few outputs");
    Ok(compared)
}

fn test_bench(circuit: &Circuit, steps: &str) -> String {
    let netlist = circuit.netlist();
    let clock = circuit.clocks().next();
    let (inputs, outputs) = (circuit.inputs().len(), circuit.outputs().len());
    let mut remaining = [inputs, outputs];
    let mut pins = Vec::new();
    for port in netlist.ports() {
        let wire = netlist.wire(port.wire);
        let side = usize::from(port.direction == Direction::Output);
        let value = if clock.is_some_and(|(clock, _)| clock.name == wire.name) {
            "clock".to_owned()
        } else {
            remaining[side] -= wire.nets.len();
            format!("{}[{} +: {}]", ["in", "out"][side], remaining[side], wire.nets.len())
        };
        pins.push(format!(".\\{} ({value})", wire.name));
    }
    let idle = u8::from(clock.is_some_and(|(_, edge)| edge == Edge::Falling));
    format!(
        "module bench; reg clock = {idle}; reg [{inputs}-1:0] in; wire [{outputs}-1:0] out;
        \\{} dut({});
        task step(input [{inputs}-1:0] next); begin
          #10 in = next; #10 $display(\"= %b\", out); clock = !clock; #10 clock = !clock;
        end endtask
        initial begin\n{steps} end endmodule\n",
        netlist.name(),
        pins.join(", ")
    )
}
