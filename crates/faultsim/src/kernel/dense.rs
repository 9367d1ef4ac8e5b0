//! The whole of a circuit, in many lanes.

use std::ops::Range;

use super::{Bits, InstructionSet, Job, Operand, Program, Row, Rows, Vector};

/// All values of a program, each `width` rows wide.
#[derive(Clone, Debug)]
pub struct Machine<'a> {
    pub program: &'a Program,
    pub values: Rows,
    pub width: usize,
    held: Vec<Row>,
    instructions: InstructionSet,
}

impl<'a> Machine<'a> {
    /// A machine in which everything is 0.
    pub fn new(program: &'a Program, width: usize, instructions: InstructionSet) -> Self {
        let values = Rows::new(program.value_count() * width);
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

    /// The clock edge.
    pub fn clock(&mut self) {
        self.instructions.run(Clock(self));
    }
}

struct Evaluate<'m, 'a>(&'m mut Machine<'a>);

impl Job for Evaluate<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        self.0.program.sweep.run::<V, _>(&mut self.0.values, self.0.width);
    }
}

struct Clock<'m, 'a>(&'m mut Machine<'a>);

impl Job for Clock<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        let Machine { program, values, width, held, .. } = self.0;
        clock(&program.next, program.state(), (values, *width), held, Row::ONES);
    }
}

/// Stores the `next` values in the `state`, in the lanes of `ticking`. Each value is `width` long.
#[inline(always)]
pub(super) fn clock<const WORDS: usize>(
    next: &[Operand],
    state: Range<usize>,
    (values, width): (&mut [Bits<WORDS>], usize),
    held: &mut Vec<Bits<WORDS>>,
    ticking: Bits<WORDS>,
) {
    // Flip-flops that others read directly are set aside before any changes.
    let is_state = |next: &&Operand| state.contains(&(next.value as usize));
    held.clear();
    for next in next.iter().filter(is_state) {
        held.extend(values[next.value as usize * width..][..width].iter().copied());
    }
    let (mut set_aside, all_tick) = (0, !(!ticking).any());
    for (next, own) in next.iter().zip(state.clone()) {
        let (invert, is_set_aside) = (Bits::splat(next.inverted), is_state(&next));
        for column in 0..width {
            let source = if is_set_aside {
                &held[set_aside]
            } else {
                &values[next.value as usize * width + column]
            };
            let (new, stored) = (*source ^ invert, &mut values[own * width + column]);
            *stored = if all_tick { new } else { *stored ^ ((*stored ^ new) & ticking) };
            set_aside += usize::from(is_set_aside);
        }
    }
}
