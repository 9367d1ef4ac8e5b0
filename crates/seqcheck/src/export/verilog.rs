//! A test bench drives two copies of `upset_subject`, which either of two files defines.

use std::collections::HashMap;
use std::io::{self, Write};

use base::{Diagnostic, words};
use logic::{Lit, Machine};
use netlist::writers::verilog::{identifier, write_module};
use netlist::{Builder, Circuit, Edge, Edges, FlipFlop, Function, Net};

use super::{IMPLICIT_CLOCK, word};
use crate::Witness;

/// The widths of `in` and `out`. Verilog has no empty vector.
fn widths(circuit: &Circuit) -> (usize, usize) {
    (circuit.inputs().len().max(1), circuit.outputs().len().max(1))
}

fn write_header(circuit: &Circuit, out: &mut dyn Write) -> io::Result<()> {
    let (inputs, outputs) = widths(circuit);
    let ports = format!("input [0:{}] in, output [0:{}] out", inputs - 1, outputs - 1);
    writeln!(out, "module upset_subject (input clock, {ports});")
}

/// Writes a test bench that replays a witness on a fault-free and an upset copy of the circuit.
/// It prints `PASS` if the witness's output then differs and no alarm does, and otherwise stops with
/// `$fatal`.
/// Compile it with the result of [`write_model`] or of [`write_wrapper`].
///
/// # Errors
/// Those of `out`.
pub fn write_test_bench(
    circuit: &Circuit,
    witness: &Witness,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (inputs, outputs) = widths(circuit);
    let last_input = inputs - 1;
    let last_output = outputs - 1;
    let wrong = witness.output();
    let fault = match witness.bits[..] {
        [only] if only < circuit.flip_flop_count() => {
            format!("An upset of {}", word(&circuit.netlist().flip_flop_name(only)))
        }
        _ => "A fault".to_owned(),
    };
    let strikes: Vec<String> =
        witness.bits.iter().map(|bit| format!("faulty.upset({bit});")).collect();
    let strikes = strikes.join(" ");
    let failure_cycle = witness.failure_cycle();
    let output = word(&circuit.outputs()[wrong].name);
    let upset_cycle = witness.upset_cycle();
    let compared = |at_edge: bool| {
        let is_now = |&&index: &&usize| circuit.outputs()[index].at_edge == at_edge;
        let wrong = [wrong].iter().filter(is_now).map(|index| {
            format!("\n      if (cycles == {failure_cycle}) differed = expected[{index}] ^ seen[{index}];")
        }).collect::<String>();
        let alarms = witness.alarms.iter().filter(is_now);
        alarms.fold(wrong, |text, index| {
            text + &format!("\n      alarmed = alarmed | expected[{index}] ^ seen[{index}];")
        })
    };
    // `#0` lets a pulse through the gates, but no flip-flop store.
    let edge = format!("{}\n      clock = 1;\n      #0;{}", compared(false), compared(true));
    write!(
        out,
        "// {fault} in cycle {upset_cycle} makes {output} wrong in cycle {failure_cycle}.
module upset_witness;
  reg clock = 0;
  reg [0:{last_input}] in;
  wire [0:{last_output}] expected, seen;
  reg differed, alarmed = 0;
  integer cycles = 0;
  upset_subject good (clock, in, expected);
  upset_subject faulty (clock, in, seen);

  task cycle(input [0:{last_input}] values, input strike);
    begin
      in = values;
      #1 if (strike) begin {strikes} end
      #4;{edge}
      #4 clock = 0;
      #1 cycles = cycles + 1;
    end
  endtask

  initial begin
    #1 good.start;
    faulty.start;
    #1;
"
    )?;
    for (cycle, row) in (0..).zip(witness.inputs()) {
        let bits: String = row.iter().map(|&bit| if bit { '1' } else { '0' }).collect();
        writeln!(out, "    cycle({inputs}'b{bits:0>1}, {});", u8::from(cycle == upset_cycle))?;
    }
    writeln!(out, "    if (differed !== 1) $fatal(1, \"FAIL: the upset does not show\");")?;
    writeln!(out, "    if (alarmed !== 0) $fatal(1, \"FAIL: an alarm is raised\");")?;
    writeln!(out, "    $display(\"PASS\");\n    $finish;\n  end\nendmodule")
}

/// Writes the circuit for test benches as plain logic, which needs no other file.
///
/// # Errors
/// Those of `out`.
pub fn write_model(circuit: &Circuit, out: &mut dyn Write) -> io::Result<()> {
    write_machine(&Machine::of(circuit), &circuit.flip_flop_names(), out)
}

/// The same for a machine, with a name for each bit of its state.
pub(crate) fn write_machine(
    machine: &Machine,
    names: &[String],
    out: &mut dyn Write,
) -> io::Result<()> {
    let model = plain_logic(machine).map_err(io::Error::other)?;
    // The file starts with `upset_subject` in every release, which is how it is known as ours.
    write_wrapper(&model, out)?;
    for (index, name) in names.iter().enumerate() {
        writeln!(out, "// s{index} is the flip-flop {}", word(name))?;
    }
    write_module(model.netlist(), out)
}

/// A machine as ANDs, inverters and D flip-flops, with its ports and state in the same order.
fn plain_logic(machine: &Machine) -> Result<Circuit, Diagnostic> {
    let mut builder = Builder::new("upset_model");
    // The net of each node, and of its inverse once something has read that.
    let mut nets = vec![[Net::ZERO, Net::ONE].map(Some)];
    let inputs = 0..machine.inputs.len();
    nets.extend(inputs.map(|index| [Some(builder.input(&format!("i{index}"))), None]));
    let state: Vec<Net> =
        (0..machine.state.len()).map(|index| builder.named_net(&format!("s{index}"))).collect();
    nets.extend(state.iter().map(|&net| [Some(net), None]));
    nets.extend(machine.gates().map(|_| [Some(builder.net()), None]));
    let mut net_of = |builder: &mut Builder, lit: Lit| {
        let [plain, inverse] = &mut nets[lit.node()];
        let plain = plain.expect("each node has a net");
        if !lit.is_inverted() {
            return plain;
        }
        *inverse.get_or_insert_with(|| {
            let inverse = builder.net();
            builder.gate(Function::Not, &[plain], inverse);
            inverse
        })
    };
    for (node, a, b) in machine.gates() {
        let [a, b, output] = [a, b, Lit::of(node)].map(|lit| net_of(&mut builder, lit));
        builder.gate(Function::And, &[a, b], output);
    }
    for (index, &output) in machine.outputs.iter().enumerate() {
        let net = net_of(&mut builder, output);
        let port = builder.net();
        builder.gate(Function::Buf, &[net], port);
        builder.output(&format!("o{index}"), port);
    }
    for ((&next, &q), &initial) in machine.next.iter().zip(&state).zip(&machine.initial) {
        let mut flip_flop = FlipFlop::new(net_of(&mut builder, next), q);
        flip_flop.initial = Some(initial);
        builder.flip_flop(flip_flop);
    }
    Circuit::new(builder.finish()?)
}

/// Writes a wrapper through which test benches drive the design's own Verilog. It sets
/// flip-flops by assigning to their names, so each must be a `reg` there.
///
/// # Errors
/// Those of `out`, and [`io::ErrorKind::Unsupported`] if the circuit has black boxes or pads.
pub fn write_wrapper(circuit: &Circuit, out: &mut dyn Write) -> io::Result<()> {
    if circuit.inputs().iter().chain(circuit.outputs()).any(|signal| !signal.is_port) {
        let problem = Diagnostic::new("a wrapper cannot drive the pins of black boxes");
        return Err(io::Error::new(io::ErrorKind::Unsupported, problem));
    }
    if circuit.outputs().iter().any(|output| output.is_implied) {
        let problem = Diagnostic::new("a wrapper cannot see whether a tri-state driver is on");
        return Err(io::Error::new(io::ErrorKind::Unsupported, problem));
    }
    let netlist = circuit.design();
    let mut terminals: HashMap<String, String> = HashMap::new();
    for (bus, signals) in [("out", circuit.outputs()), ("in", circuit.inputs())] {
        let bits = signals.iter().enumerate().filter(|(_, bit)| !bit.at_edge);
        terminals.extend(bits.map(|(index, bit)| (bit.name.clone(), format!("{bus}[{index}]"))));
    }
    for (clock, edge) in circuit.clocks() {
        let level = if edge == Edge::Rising { "clock" } else { "~clock" };
        terminals.insert(clock.name.clone(), level.to_owned());
    }
    let mut clock_lines = String::new();
    for clock in circuit.timing().into_iter().flat_map(|timing| &timing.clocks) {
        let index = clock.input;
        clock_lines += &match clock.edges {
            Edges::One(Edge::Rising) => format!("  wire clock{index} = clock & in[{index}];\n"),
            Edges::One(Edge::Falling) => format!("  wire clock{index} = ~(clock & in[{index}]);\n"),
            Edges::Both(_) => format!(
                "  reg clock{index} = 0;\n  always @(posedge clock) clock{index} = clock{index} ^ in[{index}];\n"
            ),
        };
        terminals.insert(circuit.inputs()[index].name.clone(), format!("clock{index}"));
    }
    let mut connections = Vec::new();
    if circuit.clocks().len() == 0 && circuit.flip_flop_count() > 0 && circuit.timing().is_none() {
        connections.push(format!(".{IMPLICIT_CLOCK}(clock)"));
    }
    for port in netlist.ports() {
        let wire = netlist.wire(port.wire);
        let terminal = |(position, _): (usize, &Net)| {
            let name =
                netlist.bit_name(netlist::WireBit { wire: port.wire, position: position as u32 });
            terminals.get(&name).map_or("1'bz", String::as_str)
        };
        let bits: Vec<_> = wire.nets.iter().enumerate().rev().map(terminal).collect();
        connections.push(format!(".{}({{{}}})", identifier(wire.name), bits.join(", ")));
    }
    write_header(circuit, out)?;
    write!(out, "{clock_lines}")?;
    writeln!(
        out,
        "  {} dut (\n    {}\n  );",
        identifier(netlist.name()),
        connections.join(",\n    ")
    )?;
    for (index, output) in circuit.outputs().iter().enumerate().filter(|(_, bit)| bit.at_edge) {
        writeln!(out, "  assign out[{index}] = {};", terminals[&output.name])?;
    }
    let register = |name: &String| {
        name.split('.').fold("dut".to_owned(), |path, part| format!("{path}.{}", indexed(part)))
    };
    write_tasks(circuit, &circuit.stored_names().iter().map(register).collect::<Vec<_>>(), out)
}

fn write_tasks(circuit: &Circuit, registers: &[String], out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "\n  task start;\n    begin")?;
    for (register, value) in registers.iter().zip(circuit.initial_state()) {
        writeln!(out, "      {register} = {};", u8::from(value))?;
    }
    writeln!(out, "    end\n  endtask\n\n  task upset(input integer index);\n    case (index)")?;
    for (index, register) in registers.iter().enumerate() {
        writeln!(out, "      {index}: {register} = ~{register};")?;
    }
    writeln!(out, "      default: ;\n    endcase\n  endtask\nendmodule")
}

/// A name such as `regs[3][7]`, with its indices left as indices.
fn indexed(mut name: &str) -> String {
    let mut indices = String::new();
    while let Some((stem, index)) = words::split_index(name) {
        name = stem;
        indices = format!("[{index}]{indices}");
    }
    identifier(name) + &indices
}
