//! Evaluating every node.

use std::ops::Range;

use super::node::Form;
use super::{InstructionSet, Job, Program, Row, Vector};

/// All values of a program, each `width` rows wide.
#[derive(Clone, Debug)]
pub struct Machine<'a> {
    pub program: &'a Program,
    pub values: Vec<Row>,
    pub width: usize,
    /// Flip-flops read each other, so the next state is gathered before it is stored.
    next: Vec<Row>,
    instructions: InstructionSet,
}

impl<'a> Machine<'a> {
    /// A machine in which everything is 0.
    pub fn new(program: &'a Program, width: usize, instructions: InstructionSet) -> Self {
        let rows = |count| vec![Row::ZERO; count * width];
        let (values, next) = (rows(program.value_count()), rows(program.next.len()));
        Self { program, values, width, next, instructions }
    }

    pub fn rows(&self, values: Range<usize>) -> &[Row] {
        &self.values[values.start * self.width..values.end * self.width]
    }

    pub fn rows_mut(&mut self, values: Range<usize>) -> &mut [Row] {
        &mut self.values[values.start * self.width..values.end * self.width]
    }

    /// Computes the nodes from the inputs, the state and the masks.
    pub fn evaluate(&mut self) {
        self.instructions.run(Evaluate(self));
    }

    /// The clock edge, in the lanes of `ticking`.
    pub fn clock(&mut self, ticking: &Row) {
        self.instructions.run(Clock(self, ticking));
    }
}

struct Evaluate<'m, 'a>(&'m mut Machine<'a>);

impl Job for Evaluate<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        // Campaigns use a width of 1, and gain from a loop that knows it.
        match self.0.width {
            1 => evaluate::<V>(self.0.program, &mut self.0.values, 1),
            width => evaluate::<V>(self.0.program, &mut self.0.values, width),
        }
    }
}

#[inline(always)]
fn evaluate<V: Vector>(program: &Program, values: &mut [Row], width: usize) {
    for (node, own) in program.nodes.iter().zip(program.first_node..) {
        let form = Form::<V>::of(node);
        let (earlier, later) = values.split_at_mut(own * width);
        for (column, result) in later[..width].iter_mut().enumerate() {
            let row = |index: usize| &earlier[node.operands[index] as usize * width + column];
            let (a, b, c, d) = (row(0), row(1), row(2), row(3));
            for part in 0..V::IN_ROW {
                let operands =
                    [V::load(a, part), V::load(b, part), V::load(c, part), V::load(d, part)];
                form.apply(operands).store(result, part);
            }
        }
    }
}

struct Clock<'m, 'a>(&'m mut Machine<'a>, &'m Row);

impl Job for Clock<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        let Self(Machine { program, values, width, next, .. }, ticking) = self;
        for (operand, rows) in program.next.iter().zip(next.chunks_exact_mut(*width)) {
            let invert = V::splat(-i32::from(operand.inverted));
            for (row, source) in rows.iter_mut().zip(&values[operand.value as usize * *width..]) {
                for part in 0..V::IN_ROW {
                    V::load(source, part).xor(invert).store(row, part);
                }
            }
        }
        for (held, next) in values[program.state().start * *width..].iter_mut().zip(next) {
            for part in 0..V::IN_ROW {
                let old = V::load(held, part);
                old.xor(old.xor(V::load(next, part)).and(V::load(ticking, part))).store(held, part);
            }
        }
    }
}
