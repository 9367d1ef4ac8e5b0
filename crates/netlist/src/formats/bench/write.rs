use std::io::{self, Write};

use base::words;

use crate::formats::plain::{Node, Plain, PlainGate};
use crate::{Cover, Function};

pub(in crate::formats) fn write(plain: &mut Plain, out: &mut dyn Write) -> io::Result<()> {
    plain.narrow_parity_gates();
    expand_tables(plain);
    start_all_at_zero(plain);
    if let Some((clock, _)) = plain.clock.filter(|(clock, _)| plain.inputs.contains(clock)) {
        plain.lose(format!("`.bench` has no clocks: `{}` is an unused input", plain.names[clock]));
    }
    let names = &plain.names;
    writeln!(out, "# {}", plain.name)?;
    plain.inputs.iter().try_for_each(|&node| writeln!(out, "INPUT({})", names[node]))?;
    plain.outputs.iter().try_for_each(|&node| writeln!(out, "OUTPUT({})", names[node]))?;
    for flip_flop in &plain.flip_flops {
        writeln!(out, "{} = DFF({})", names[flip_flop.q], names[flip_flop.d])?;
    }
    for gate in &plain.gates {
        let inputs: Vec<&str> = gate.inputs.iter().map(|&node| names[node].as_str()).collect();
        let (output, inputs) = (&names[gate.output], inputs.join(", "));
        match gate.function {
            Function::Constant(true) => writeln!(out, "{output} = vdd"),
            Function::Constant(false) => writeln!(out, "{output} = gnd"),
            Function::Buf => writeln!(out, "{output} = BUFF({inputs})"),
            other => writeln!(out, "{output} = {}({inputs})", other.name().to_ascii_uppercase()),
        }?;
    }
    Ok(())
}

/// Rewrites multiplexers and tables as sums of products.
fn expand_tables(plain: &mut Plain) {
    let multiplexer = Cover::from_truth_table(3, |row| row >> (1 + row % 2) & 1 == 1);
    let mut inverses = vec![None; plain.names.len()];
    for gate in std::mem::take(&mut plain.gates) {
        let cover = match gate.function {
            Function::Mux => &multiplexer,
            Function::Cover(cover) => cover,
            _ => {
                plain.gates.push(gate);
                continue;
            }
        };
        let mut literal = |node: Node, level: bool| match level {
            true => node,
            false => *inverses[node].get_or_insert_with(|| plain.gate(Function::Not, vec![node])),
        };
        let mut cubes: Vec<Vec<Node>> = Vec::new();
        for cube in cover.cubes() {
            let wanted = gate.inputs.iter().zip(cube);
            cubes.push(wanted.filter_map(|(&node, &level)| Some(literal(node, level?))).collect());
        }
        let pick = |on_set, off_set| if cover.value() { on_set } else { off_set };
        let (function, inputs) = match &cubes[..] {
            [] => (Function::Constant(!cover.value()), Vec::new()),
            _ if cubes.iter().any(Vec::is_empty) => (Function::Constant(cover.value()), Vec::new()),
            [only] if only.len() == 1 => (pick(Function::Buf, Function::Not), only.clone()),
            [only] => (pick(Function::And, Function::Nand), only.clone()),
            _ => {
                let product = |cube: Vec<Node>| match cube[..] {
                    [only] => only,
                    _ => plain.gate(Function::And, cube),
                };
                (pick(Function::Or, Function::Nor), cubes.into_iter().map(product).collect())
            }
        };
        plain.gates.push(PlainGate { function, inputs, output: gate.output });
    }
}

/// The format has no initial values, so a flip-flop that starts at 1 stores its inverse.
fn start_all_at_zero(plain: &mut Plain) {
    let mut inverted = Vec::new();
    for index in 0..plain.flip_flops.len() {
        let flip_flop = &plain.flip_flops[index];
        if flip_flop.start == Some(true) {
            let (d, q) = (flip_flop.d, flip_flop.q);
            let stored = plain.node(&format!("{}_n", plain.names[q]));
            plain.flip_flops[index].d = plain.gate(Function::Not, vec![d]);
            plain.flip_flops[index].q = stored;
            plain.gates.push(PlainGate {
                function: Function::Not,
                inputs: vec![stored],
                output: q,
            });
            inverted.push(q);
        }
    }
    if !inverted.is_empty() {
        let names = words::some_names(inverted.iter().map(|&q| &plain.names[q]));
        plain.lose(format!("`.bench` starts at 0: {names} became inverted, with `_n` in the name"));
    }
}
