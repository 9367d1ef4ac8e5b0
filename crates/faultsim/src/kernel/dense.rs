//! The whole of a circuit, in many lanes.

use std::ops::Range;

use super::{InstructionSet, Job, Operand, Program, Row, Vector};

/// All values of a program, each `width` rows wide.
#[derive(Clone, Debug)]
pub struct Machine<'a> {
    pub program: &'a Program,
    pub values: Vec<Row>,
    pub width: usize,
    held: Vec<Row>,
    instructions: InstructionSet,
}

impl<'a> Machine<'a> {
    /// A machine in which everything is 0.
    pub fn new(program: &'a Program, width: usize, instructions: InstructionSet) -> Self {
        let values = vec![Row::ZERO; program.value_count() * width];
        Self { program, values, width, held: Vec::new(), instructions }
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
        self.0.program.sweep.run::<V>(&mut self.0.values, self.0.width);
    }
}

struct Clock<'m, 'a>(&'m mut Machine<'a>, &'m Row);

impl Job for Clock<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        let Self(Machine { program, values, width, held, .. }, ticking) = self;
        let (width, state) = (*width, program.state());
        // Flip-flops that others read directly are set aside before any changes.
        let is_state = |next: &&Operand| state.contains(&(next.value as usize));
        held.clear();
        for next in program.next.iter().filter(is_state) {
            held.extend_from_slice(&values[next.value as usize * width..][..width]);
        }
        let (mut set_aside, all_tick) = (0, !(!*ticking).any());
        for (next, own) in program.next.iter().zip(state.clone()) {
            let (invert, is_set_aside) = (Row::splat(next.inverted), is_state(&next));
            for column in 0..width {
                let source = if is_set_aside {
                    &held[set_aside]
                } else {
                    &values[next.value as usize * width + column]
                };
                let (new, stored) = (*source ^ invert, &mut values[own * width + column]);
                *stored = if all_tick { new } else { *stored ^ ((*stored ^ new) & *ticking) };
                set_aside += usize::from(is_set_aside);
            }
        }
    }
}
