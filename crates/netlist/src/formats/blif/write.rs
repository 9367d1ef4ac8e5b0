use std::io::{self, Write};

use crate::formats::plain::{Node, Plain};
use crate::{Edge, Function};

const NAMES_IN_A_LINE: usize = 8;

pub(in crate::formats) fn write(plain: &mut Plain, out: &mut dyn Write) -> io::Result<()> {
    plain.narrow_parity_gates();
    let names = &plain.names;
    let list = |out: &mut dyn Write, keyword: &str, nodes: &[Node]| {
        write!(out, "{keyword}")?;
        for (index, &node) in nodes.iter().enumerate() {
            let wraps = index > 0 && index % NAMES_IN_A_LINE == 0;
            write!(out, "{} {}", if wraps { " \\\n" } else { "" }, names[node])?;
        }
        writeln!(out)
    };
    writeln!(out, ".model {}", plain.name)?;
    list(out, ".inputs", &plain.inputs)?;
    list(out, ".outputs", &plain.outputs)?;
    let mut clock = String::new();
    if let Some((node, edge)) = plain.clock {
        clock = format!(" {} {}", if edge == Edge::Rising { "re" } else { "fe" }, names[node]);
        if !plain.inputs.contains(&node) {
            list(out, ".clock", &[node])?;
        }
    }
    for flip_flop in &plain.flip_flops {
        // Other tools must start where we do, so an assumed 0 is written as 0.
        let start = u8::from(flip_flop.start == Some(true));
        writeln!(out, ".latch {} {}{clock} {start}", names[flip_flop.d], names[flip_flop.q])?;
    }
    for gate in &plain.gates {
        list(out, ".names", &[&gate.inputs[..], &[gate.output]].concat())?;
        write_rows(gate.function, gate.inputs.len(), out)?;
    }
    writeln!(out, ".end")
}

fn write_rows(function: Function, width: usize, out: &mut dyn Write) -> io::Result<()> {
    let mut row = |cube: &str, value: bool| {
        writeln!(out, "{cube}{}{}", if cube.is_empty() { "" } else { " " }, u8::from(value))
    };
    match function {
        Function::And | Function::Buf => row(&"1".repeat(width), true),
        Function::Nand => row(&"1".repeat(width), false),
        Function::Or => row(&"0".repeat(width), false),
        Function::Nor | Function::Not => row(&"0".repeat(width), true),
        Function::Xor => row("01", true).and_then(|()| row("10", true)),
        Function::Xnor => row("00", true).and_then(|()| row("11", true)),
        Function::Mux => row("01-", true).and_then(|()| row("1-1", true)),
        Function::Constant(true) => row("", true),
        Function::Constant(false) => Ok(()),
        Function::Cover(cover) if cover.cubes().len() == 0 => {
            row(&"-".repeat(width), !cover.value())
        }
        Function::Cover(cover) => cover.cubes().try_for_each(|cube| {
            let letter =
                |level: &Option<bool>| level.map_or('-', |high| if high { '1' } else { '0' });
            row(&cube.iter().map(letter).collect::<String>(), cover.value())
        }),
    }
}
