//! The whole of a circuit, in many lanes.

use std::ops::Range;

use super::{Bits, InstructionSet, Job, Operand, Part, Program, Row, Rows, Vector};

/// All values of a program, each `width` rows wide.
#[derive(Clone, Debug)]
pub struct Machine<'a> {
    pub program: &'a Program,
    /// The part that is evaluated and clocked. It starts as the first, which most programs have alone.
    pub part: &'a Part,
    pub values: Rows,
    pub width: usize,
    held: Vec<Row>,
    instructions: InstructionSet,
}

impl<'a> Machine<'a> {
    /// A machine in which everything is 0.
    pub fn new(program: &'a Program, width: usize, instructions: InstructionSet) -> Self {
        let values = Rows::new(program.value_count() * width);
        Self { program, part: &program.parts[0], values, width, held: Vec::new(), instructions }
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
        self.0.part.sweep.run::<V, _>(&mut self.0.values, self.0.width);
    }
}

struct Clock<'m, 'a>(&'m mut Machine<'a>);

impl Job for Clock<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        let Machine { program, part, values, width, held, .. } = self.0;
        let edge = Edge { updates: &part.updates, state: program.state(), ticking: Row::ONES };
        edge.apply(values, *width, held);
    }
}

/// A clock edge, in the lanes of `ticking`.
pub(super) struct Edge<'e, const WORDS: usize> {
    /// The value of each flip-flop, with its next state.
    pub updates: &'e [(u32, Operand)],
    /// The values that are flip-flops.
    pub state: Range<usize>,
    pub ticking: Bits<WORDS>,
}

impl<const WORDS: usize> Edge<'_, WORDS> {
    /// Each value is `width` long. `held` is only working memory.
    #[inline(always)]
    pub fn apply(&self, values: &mut [Bits<WORDS>], width: usize, held: &mut Vec<Bits<WORDS>>) {
        // Flip-flops that others read directly are set aside before any changes.
        let is_state = |next: Operand| self.state.contains(&(next.value as usize));
        held.clear();
        for &(_, next) in self.updates.iter().filter(|(_, next)| is_state(*next)) {
            held.extend(values[next.value as usize * width..][..width].iter().copied());
        }
        let all_tick = !(!self.ticking).any();
        let mut set_aside = 0;
        for &(own, next) in self.updates {
            let is_set_aside = is_state(next);
            for column in 0..width {
                let source = if is_set_aside {
                    &held[set_aside]
                } else {
                    &values[next.value as usize * width + column]
                };
                let new = *source ^ Bits::splat(next.inverted);
                let stored = &mut values[own as usize * width + column];
                *stored = if all_tick { new } else { *stored ^ ((*stored ^ new) & self.ticking) };
                set_aside += usize::from(is_set_aside);
            }
        }
    }
}
