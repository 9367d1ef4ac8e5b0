//! Looks for failures with SAT, over a few cycles from a reachable state.

use logic::{Aig, Lit, Machine, Solver};

use super::Method;
use super::simulation::report;
use super::time_slice::TimeSlice;
use super::trace::Reached;

/// A question that takes more conflicts is left open, and the next cycle is tried.
const CONFLICTS: u64 = 1500;
/// The deepest unrolling. Deeper failures are reached from later start states.
const MOST_CYCLES: usize = 48;
/// Bounds the memory of an unrolling and its solver.
const MOST_NODES: usize = 2_000_000;

/// A fault-free and a faulty run. The solver picks the flip-flop, so that one question covers many.
struct Unrolling<'a> {
    machine: &'a Machine,
    aig: Aig,
    /// Some state bits, each with whether it is the one that is upset. At most one is.
    victims: Vec<(usize, Lit)>,
    /// For each cycle, its inputs and whether the upset is in it. At most one is.
    cycles: Vec<(Vec<Lit>, Lit)>,
    not_struck: Lit,
    /// The state of each run after the last cycle.
    states: [Vec<Lit>; 2],
}

/// A literal that can hold only if `none_yet` does, after which that no longer does.
fn first_to_hold(aig: &mut Aig, none_yet: &mut Lit) -> Lit {
    let wish = aig.leaf();
    let first = aig.and(*none_yet, wish);
    *none_yet = aig.and(*none_yet, !wish);
    first
}

impl<'a> Unrolling<'a> {
    fn new(machine: &'a Machine, start: &[bool], bits: &[usize]) -> Self {
        let mut aig = Aig::default();
        let mut none_yet = Lit::TRUE;
        let victims = bits.iter().map(|&b| (b, first_to_hold(&mut aig, &mut none_yet))).collect();
        let state: Vec<_> = start.iter().map(|&bit| Lit::constant(bit)).collect();
        let states = [state.clone(), state];
        Self { machine, aig, victims, cycles: Vec::new(), not_struck: Lit::TRUE, states }
    }

    /// Adds a cycle, and returns whether an output is wrong in it.
    fn extend(&mut self) -> Lit {
        let Self { machine, aig, states: [good, faulty], .. } = self;
        let inputs = aig.leaves(machine.inputs.len());
        let strike = first_to_hold(aig, &mut self.not_struck);
        for &(bit, is_victim) in &self.victims {
            let upset = aig.and(strike, is_victim);
            faulty[bit] = aig.xor(faulty[bit], upset);
        }
        let good = machine.cycle(aig, &inputs, good);
        let faulty = machine.cycle_beside(aig, &good, faulty);
        self.cycles.push((inputs, strike));
        self.states = [good.all(&machine.next), faulty.all(&machine.next)];
        good.differs(&faulty, &mut self.aig, &machine.outputs)
    }
}

/// Seeks failures of `bits` over ever more cycles, and returns the number of verdicts.
pub(super) fn search(slice: &TimeSlice, start: &Reached, bits: &[usize]) -> usize {
    let proof = slice.proof;
    let mut unrolling = Unrolling::new(proof.machine, &start.state, bits);
    let mut solver = slice.solver();
    let mut verdicts = 0;
    while unrolling.cycles.len() < MOST_CYCLES && unrolling.aig.nodes().len() < MOST_NODES {
        let fails = unrolling.extend();
        loop {
            unrolling.victims.retain(|&(bit, is_victim)| {
                let is_open = proof.is_open(bit);
                if !is_open {
                    solver.add_clause(&unrolling.aig, &[!is_victim]);
                }
                is_open
            });
            if unrolling.victims.is_empty() || !slice.goes_on() {
                return verdicts;
            }
            if solver.solve(&unrolling.aig, &[fails], CONFLICTS) != Some(true) {
                break;
            }
            verdicts += report_solution(slice, start, &unrolling, &solver);
        }
    }
    verdicts
}

fn report_solution(
    slice: &TimeSlice,
    start: &Reached,
    unrolling: &Unrolling,
    solver: &Solver,
) -> usize {
    let holds = |lit: Lit| solver.value(lit) == Some(true);
    let row =
        |(inputs, _): &(Vec<Lit>, _)| slice.proof.with_holds(inputs.iter().map(|&i| holds(i)));
    let rows: Vec<_> = unrolling.cycles.iter().map(row).collect();
    let victim = unrolling.victims.iter().find(|victim| holds(victim.1));
    let cycle = unrolling.cycles.iter().position(|cycle| holds(cycle.1));
    let (&(bit, _), cycle) = victim.zip(cycle).expect("there is no failure without an upset");
    let trace = start.trace.then_listed(&rows);
    report(slice.proof, bit, &trace, start.trace.cycles + cycle as u64, Method::Sat)
}
