//! Looks for failures with SAT, over a few cycles from a reachable state.

use logic::{Aig, Lit, Solver};

use super::Method;
use super::board::Board;
use super::simulation::report;
use super::trace::Reached;
use crate::machine::{Cycle, Machine};

const CONFLICTS: u64 = 1500;

/// The fault-free cycles, which all flip-flops share.
struct Unrolling<'a> {
    machine: &'a Machine,
    aig: Aig,
    cycles: Vec<Cycle>,
    /// For each cycle, whether the upset is in it. At most one holds.
    strikes: Vec<Lit>,
}

impl<'a> Unrolling<'a> {
    fn new(machine: &'a Machine, start: &[bool], cycles: usize) -> Self {
        let mut this = Self { machine, aig: Aig::default(), cycles: vec![], strikes: vec![] };
        let mut state: Vec<_> = start.iter().map(|&bit| Lit::constant(bit)).collect();
        let mut not_yet = Lit::TRUE;
        for _ in 0..cycles {
            let (inputs, now) = (this.aig.leaves(machine.inputs.len()), this.aig.leaf());
            this.strikes.push(this.aig.and(not_yet, now));
            not_yet = this.aig.and(not_yet, !now);
            let cycle = machine.cycle(&mut this.aig, &inputs, &state);
            state = cycle.all(&machine.next);
            this.cycles.push(cycle);
        }
        this
    }

    /// Whether an upset of `bit` makes an output wrong.
    fn fails(&mut self, bit: usize) -> Lit {
        let mut state = self.cycles[0].all(&self.machine.state);
        let mut wrong = Vec::new();
        for (good, &strike) in self.cycles.iter().zip(&self.strikes) {
            state[bit] = self.aig.xor(state[bit], strike);
            let faulty = self.machine.cycle_beside(&mut self.aig, good, &state);
            wrong.push(good.differs(&faulty, &mut self.aig, &self.machine.outputs));
            state = faulty.all(&self.machine.next);
        }
        self.aig.any(&wrong)
    }
}

/// Tries each of `bits`, and returns the number of verdicts.
pub(super) fn search(board: &Board, start: &Reached, cycles: usize, bits: &[usize]) -> usize {
    let mut unrolling = Unrolling::new(board.machine, &start.state, cycles);
    let mut verdicts = 0;
    for &bit in bits.iter().filter(|&&bit| board.is_open(bit) && board.has_time()) {
        let fails = unrolling.fails(bit);
        let mut solver = Solver::default();
        if solver.solve(&unrolling.aig, &[fails], CONFLICTS) != Some(true) {
            continue;
        }
        let value = |lit: Lit| solver.value(lit).unwrap_or(false);
        let row = |cycle: &Cycle| {
            board.with_holds(board.machine.inputs.iter().map(|&input| value(cycle.get(input))))
        };
        let rows: Vec<_> = unrolling.cycles.iter().map(row).collect();
        let upset = unrolling.strikes.iter().position(|&strike| value(strike));
        let upset =
            start.trace.cycles + upset.expect("there is no failure without an upset") as u64;
        verdicts += report(board, bit, &start.trace.then_listed(&rows), upset, Method::Sat);
    }
    verdicts
}
