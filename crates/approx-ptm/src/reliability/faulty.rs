//! The circuit as a program in which sites can be inverted.

use probmodel::Probability;

use super::acceptance::{Acceptance, Targets};
use crate::lanes::Lanes;
use crate::problem::Problem;
use crate::program::{self, Compiler, Op, Operator, Program};
use crate::vectors::Vectors;

pub struct Faulty<'a> {
    pub problem: &'a Problem<'a>,
    pub program: Program,
    /// (site, operation) for each site that can reach the result, in the order of the operations.
    pub sites: Vec<(usize, usize)>,
    pub acceptance: Acceptance,
}

/// What changes when one site is inverted. It is computed into spare slots, so that nothing has to
/// be restored for the next site.
pub struct Cone {
    ops: Vec<Op>,
    /// The usual slot of each operation's result.
    homes: Vec<u32>,
    /// Where the bits of the faulty result are.
    pub result: Vec<u32>,
}

impl<'a> Faulty<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let (program, sites) = Compiler::with_sites(&problem.network);
        Self { problem, program, sites, acceptance: Acceptance::new(problem) }
    }

    pub fn result(&self) -> &[u32] {
        &self.program.outputs[0]
    }

    /// The fault probability of a site of the network, given p.
    pub fn probability(&self, site: usize, p: Probability) -> f64 {
        self.problem.network.sites[site].probability.unwrap_or(p).get()
    }

    /// Working space, with spare slots for a cone.
    pub fn new_slots(&self) -> Vec<Lanes> {
        let mut slots = self.program.new_slots();
        slots.resize(2 * self.program.slots, Lanes::ZEROS);
        slots
    }

    /// Sets the inputs of a block.
    pub fn load(&self, vectors: &Vectors, block: u64, slots: &mut [Lanes]) -> Targets {
        let inputs = self.program.inputs_mut(slots);
        let weights = vectors.load(block, inputs);
        self.acceptance.targets(inputs, weights)
    }

    pub fn cone(&self, site_op: usize) -> Cone {
        let spare = self.program.slots as u32;
        let mut moved: Vec<u32> = (0..spare).collect();
        let site = self.program.ops[site_op].out;
        let mut ops = vec![Op { operator: Operator::Xor, a: site, b: 1, out: spare }];
        let mut homes = vec![site];
        moved[site as usize] = spare;
        for op in &self.program.ops[site_op + 1..] {
            let (a, b) = (moved[op.a as usize], moved[op.b as usize]);
            if a.max(b) >= spare {
                let out = spare + ops.len() as u32;
                ops.push(Op { operator: op.operator, a, b, out });
                homes.push(op.out);
                moved[op.out as usize] = out;
            }
        }
        Cone { ops, homes, result: self.result().iter().map(|&at| moved[at as usize]).collect() }
    }
}

impl Cone {
    pub fn run(&self, slots: &mut [Lanes]) {
        program::run(&self.ops, slots);
    }

    /// Makes the fault part of the usual slots, or takes it out again.
    pub fn toggle(&self, slots: &mut [Lanes]) {
        self.run(slots);
        for (op, &home) in self.ops.iter().zip(&self.homes) {
            slots[home as usize] = slots[op.out as usize];
        }
    }
}
