use std::io::{self, Write};

use crate::Function;
use crate::formats::plain::Plain;
use crate::writers::aiger::{Aiger, Latch};

pub(in crate::formats) fn write_ascii(plain: &mut Plain, out: &mut dyn Write) -> io::Result<()> {
    write(plain, false, out)
}

pub(in crate::formats) fn write_binary(plain: &mut Plain, out: &mut dyn Write) -> io::Result<()> {
    write(plain, true, out)
}

/// And-gates, numbered on from the inputs and latches. Equal ones stay apart: they may be replicas.
struct Graph {
    first_variable: usize,
    ands: Vec<[usize; 2]>,
}

impl Graph {
    fn and(&mut self, a: usize, b: usize) -> usize {
        match (a.min(b), a.max(b)) {
            (0, _) => 0,
            (1, other) => other,
            (low, high) => {
                self.ands.push([high, low]);
                2 * (self.first_variable + self.ands.len() - 1)
            }
        }
    }

    fn all(&mut self, literals: impl IntoIterator<Item = usize>) -> usize {
        literals.into_iter().fold(1, |product, literal| self.and(product, literal))
    }

    fn choose(&mut self, select: usize, low: usize, high: usize) -> usize {
        let (low, high) = (self.and(select ^ 1, low), self.and(select, high));
        self.and(low ^ 1, high ^ 1) ^ 1
    }

    fn gate(&mut self, function: Function, inputs: &[usize]) -> usize {
        use Function::*;
        let literals = inputs.iter().copied();
        let inverts = usize::from(matches!(function, Nand | Not | Or | Xnor));
        inverts
            ^ match function {
                And | Nand | Buf | Not => self.all(literals),
                Or | Nor => self.all(literals.map(|literal| literal ^ 1)),
                Xor | Xnor => literals.fold(0, |sum, next| self.choose(sum, next, next ^ 1)),
                Mux => self.choose(inputs[0], inputs[1], inputs[2]),
                Constant(value) => value.into(),
                Cover(cover) => {
                    let mut no_match = 1;
                    for cube in cover.cubes() {
                        let wanted = inputs.iter().zip(cube);
                        let all = self.all(wanted.filter_map(|(l, &v)| Some(l ^ usize::from(!v?))));
                        no_match = self.and(no_match, all ^ 1);
                    }
                    no_match ^ usize::from(cover.value())
                }
            }
    }
}

fn write(plain: &mut Plain, binary: bool, out: &mut dyn Write) -> io::Result<()> {
    if let Some((clock, _)) = plain.clock.filter(|(clock, _)| plain.inputs.contains(clock)) {
        plain.lose(format!("AIGER has no clocks: `{}` is an unused input", plain.names[clock]));
    }
    let Plain { names, inputs, outputs, flip_flops, .. } = &*plain;
    let states: Vec<_> = flip_flops.iter().map(|flip_flop| flip_flop.q).collect();
    let mut literals = vec![0; names.len()];
    for (variable, &node) in (1..).zip(inputs.iter().chain(&states)) {
        literals[node] = 2 * variable;
    }
    let mut graph = Graph { first_variable: 1 + inputs.len() + states.len(), ands: Vec::new() };
    for gate in &plain.gates {
        let operands: Vec<_> = gate.inputs.iter().map(|&node| literals[node]).collect();
        literals[gate.output] = graph.gate(gate.function, &operands);
    }

    let mut file = Aiger { ands: graph.ands, ..Aiger::default() };
    file.inputs.extend(inputs.iter().map(|&node| names[node].as_str()));
    file.latches.extend(flip_flops.iter().map(|flip_flop| Latch {
        name: Some(&names[flip_flop.q]),
        next: literals[flip_flop.d],
        initial: flip_flop.start == Some(true),
    }));
    file.outputs.extend(outputs.iter().map(|&node| (names[node].as_str(), literals[node])));
    file.write(binary, out)
}
