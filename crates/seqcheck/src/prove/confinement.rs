//! Proves that an upset stays among flip-flops that no output shows.

use logic::{Aig, Lit, Solver};

use super::board::Board;
use super::{Method, Verdict};
use crate::machine::{Cycle, Machine};

const CONFLICTS: u64 = 3000;
/// Flip-flops that share a solver. More would save encoding the facts, but slow each call.
const SHARING: usize = 16;

/// One cycle from any fault-free state that meets the facts.
struct Step<'a> {
    board: &'a Board<'a>,
    aig: Aig,
    solver: Solver,
    good: Cycle,
    /// An arbitrary faulty value for each state bit.
    arbitrary: Vec<Lit>,
}

/// Tries every undecided flip-flop, and returns the number of verdicts.
pub(super) fn prove_all(board: &Board) -> usize {
    let machine = board.machine;
    let facts = board.facts().clone();
    let mut verdicts = 0;
    for bits in board.open_bits().chunks(SHARING).take_while(|_| board.has_time()) {
        let (mut aig, mut solver) = (Aig::default(), Solver::default());
        let [inputs, state, arbitrary] =
            [&machine.inputs, &machine.state, &machine.state].map(|lits| aig.leaves(lits.len()));
        let good = machine.cycle(&mut aig, &inputs, &state);
        facts.iter().for_each(|&[a, b]| solver.add_clause(&aig, &[!good.get(a), !good.get(b)]));
        let mut step = Step { board, aig, solver, good, arbitrary };
        for &bit in bits {
            if board.is_open(bit) && step.confines(bit).is_some() {
                verdicts += usize::from(board.decide(bit, Verdict::Robust(Method::Induction)));
            }
        }
    }
    verdicts
}

impl Step<'_> {
    /// Grows the set of bits that can ever differ. `None` if they may reach an output.
    fn confines(&mut self, bit: usize) -> Option<()> {
        let machine: &Machine = self.board.machine;
        let good_state = self.good.all(&machine.state);
        let mut state = good_state.clone();
        state[bit] = !state[bit];
        let mut differing = vec![false; state.len()];
        while self.spreads(&state, &mut differing)? {
            let value =
                |bit: usize| if differing[bit] { self.arbitrary[bit] } else { good_state[bit] };
            state = (0..state.len()).map(value).collect();
        }
        Some(())
    }

    /// Marks the bits that a faulty state can make differ, and says whether any is new.
    fn spreads(&mut self, state: &[Lit], differing: &mut [bool]) -> Option<bool> {
        let machine = self.board.machine;
        let faulty = machine.cycle_beside(&mut self.aig, &self.good, state);
        let mut can_differ = |lits: &[Lit]| {
            let differs = self.good.differs(&faulty, &mut self.aig, lits);
            differs != Lit::FALSE
                && (!self.board.has_time()
                    || self.solver.solve(&self.aig, &[differs], CONFLICTS) != Some(false))
        };
        if can_differ(&machine.outputs) {
            return None;
        }
        let mut grew = false;
        for (differs, &next) in differing.iter_mut().zip(&machine.next) {
            if !*differs && can_differ(&[next]) {
                (*differs, grew) = (true, true);
            }
        }
        Some(grew)
    }
}
