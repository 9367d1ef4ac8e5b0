//! Proves that an upset stays among flip-flops that no output shows.

use logic::{Aig, Cycle, Lit, Machine, Solver};

use super::time_slice::TimeSlice;
use super::{Method, Verdict};

/// A question that takes more conflicts counts as a leak, which is the safe answer.
const CONFLICTS: u64 = 3000;
/// Flip-flops that share a solver. More would save encoding the invariants, but slow each call.
const SHARING: usize = 16;

/// One cycle from any fault-free state that meets the invariants.
struct Step<'a> {
    slice: &'a TimeSlice<'a>,
    aig: Aig,
    solver: Solver,
    good: Cycle,
    /// An arbitrary faulty value for each state bit.
    arbitrary: Vec<Lit>,
    /// The bits that are known not to be confined. Nor is any that can make one of them differ.
    leaks: &'a mut [bool],
}

/// Tries the undecided flip-flops, and returns the number of verdicts.
pub(super) fn prove_all(slice: &TimeSlice) -> usize {
    let (proof, machine) = (slice.proof, slice.proof.machine);
    let invariants = proof.invariants().clone();
    let mut leaks: Vec<_> = (0..machine.state.len()).map(|bit| proof.is_vulnerable(bit)).collect();
    // Those nearest to the outputs come first, so that the others stop at them.
    let bits = machine.fan_in(&machine.outputs).into_iter().filter_map(|node| machine.bit_of(node));
    let bits: Vec<_> = bits.filter(|&bit| proof.is_open(bit)).collect();
    let mut verdicts = 0;
    for bits in bits.chunks(SHARING).take_while(|_| slice.goes_on()) {
        let mut aig = Aig::default();
        let mut solver = slice.solver();
        let [inputs, state, arbitrary] =
            [&machine.inputs, &machine.state, &machine.state].map(|lits| aig.leaves(lits.len()));
        let good = machine.cycle(&mut aig, &inputs, &state);
        invariants
            .iter()
            .for_each(|&[a, b]| solver.add_clause(&aig, &[!good.get(a), !good.get(b)]));
        let mut step = Step { slice, aig, solver, good, arbitrary, leaks: &mut leaks };
        for &bit in bits {
            if proof.is_open(bit) && step.confines(bit).is_some() {
                verdicts += usize::from(proof.decide(bit, Verdict::Robust(Method::Induction)));
            } else {
                step.leaks[bit] = true;
            }
        }
    }
    verdicts
}

impl Step<'_> {
    /// Grows the set of bits that can ever differ. `None` if they may reach an output.
    fn confines(&mut self, bit: usize) -> Option<()> {
        let machine: &Machine = self.slice.proof.machine;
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
        let machine = self.slice.proof.machine;
        let faulty = machine.cycle_beside(&mut self.aig, &self.good, state);
        let mut can_differ = |lits: &[Lit]| {
            let differs = self.good.differs(&faulty, &mut self.aig, lits);
            differs != Lit::FALSE
                && (!self.slice.goes_on()
                    || self.solver.solve(&self.aig, &[differs], CONFLICTS) != Some(false))
        };
        let leaking = machine.next.iter().zip(&*self.leaks).filter(|&(_, &leaks)| leaks);
        if can_differ(&machine.outputs) || leaking.into_iter().any(|(&next, _)| can_differ(&[next]))
        {
            return None;
        }
        let mut grew = false;
        for (bit, &next) in machine.next.iter().enumerate() {
            if !differing[bit] && !self.leaks[bit] && can_differ(&[next]) {
                differing[bit] = true;
                grew = true;
            }
        }
        Some(grew)
    }
}
