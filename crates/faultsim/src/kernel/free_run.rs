//! The fault-free run up to the injections, of which only the state is needed.

use std::ops::Range;

use super::dense::Edge;
use super::sweep::Sweep;
use super::{Block, InstructionSet, Job, Operand, Part, Vector};

/// A part's next-state logic, whose values share as few slots as their lifetimes allow. With
/// one block of lanes in each, those stay in cache where the program's rows would not.
#[derive(Clone, Debug)]
pub struct Transition {
    sweep: Sweep,
    /// After the constant come the part's inputs, and then its flip-flops.
    inputs: Range<usize>,
    updates: Vec<(u32, Operand)>,
}

impl Transition {
    pub fn new(part: &Part) -> Self {
        let flip_flops = part.updates.iter().map(|&(own, _)| own);
        let leaves: Vec<_> =
            [0].into_iter().chain(part.inputs.iter().copied()).chain(flip_flops).collect();
        let mut next: Vec<_> = part.updates.iter().map(|&(_, next)| next).collect();
        let sweep = part.sweep.in_slots(&leaves, &mut next);
        let inputs = 1..1 + part.inputs.len();
        Self { sweep, updates: (inputs.end as u32..).zip(next).collect(), inputs }
    }

    /// The memory of a [`FreeRun`].
    pub fn bytes(&self) -> usize {
        (self.sweep.value_count() + self.updates.len()) * size_of::<Block>()
    }

    fn state(&self) -> Range<usize> {
        self.inputs.end..self.inputs.end + self.updates.len()
    }
}

/// One block of lanes, on its way through the cycles.
pub struct FreeRun<'a> {
    transition: &'a Transition,
    slots: Vec<Block>,
    /// The flip-flops that another takes directly, as they were before the clock edge.
    held: Vec<Block>,
    instructions: InstructionSet,
}

impl<'a> FreeRun<'a> {
    pub fn new(transition: &'a Transition, instructions: InstructionSet) -> Self {
        let slots = vec![Block::ZERO; transition.sweep.value_count()];
        Self { transition, slots, held: Vec::new(), instructions }
    }

    pub fn inputs(&mut self) -> &mut [Block] {
        &mut self.slots[self.transition.inputs.clone()]
    }

    pub fn state(&mut self) -> &mut [Block] {
        &mut self.slots[self.transition.state()]
    }

    /// One cycle, with a clock edge in the lanes of `ticking`.
    pub fn step(&mut self, ticking: Block) {
        self.instructions.run(Step(self, ticking));
    }
}

struct Step<'r, 'a>(&'r mut FreeRun<'a>, Block);

impl Job for Step<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        let Self(FreeRun { transition, slots, held, .. }, ticking) = self;
        transition.sweep.run::<V, _>(slots, 1);
        let edge = Edge { updates: &transition.updates, state: transition.state(), ticking };
        edge.apply(slots, 1, held);
    }
}
