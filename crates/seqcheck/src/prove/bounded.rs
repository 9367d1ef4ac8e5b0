//! Looks for failures with SAT, over a few cycles from a reachable state.

use logic::{Aig, Lit, Solver};

use super::Method;
use super::miter::first_to_hold;
use super::simulation::report;
use super::state::ProofState;
use super::time_slice::TimeSlice;
use super::trace::Reached;

/// A question that takes more conflicts is left open, and the next cycle is tried.
const CONFLICTS: u64 = 1500;
/// The deepest unrolling. Deeper failures are reached from later start states.
const MOST_CYCLES: usize = 48;
/// Bounds the memory of an unrolling and its solver.
const MOST_NODES: usize = 2_000_000;

/// A fault-free and a faulty run. The solver picks the site, so that one question covers many.
struct Unrolling<'a> {
    proof: &'a ProofState<'a>,
    aig: Aig,
    /// Some sites, each with whether it is the one that is struck. At most one is.
    victims: Vec<(usize, Lit)>,
    /// For each cycle, its inputs and whether the strike is in it. At most one is.
    cycles: Vec<(Vec<Lit>, Lit)>,
    not_struck: Lit,
    /// The state of each run after the last cycle.
    states: [Vec<Lit>; 2],
    monitor: Vec<Lit>,
}

impl<'a> Unrolling<'a> {
    fn new(proof: &'a ProofState, start: &[bool], sites: &[usize]) -> Self {
        let mut aig = Aig::default();
        let mut none_yet = Lit::TRUE;
        let wishes = sites.iter().zip(aig.leaves(sites.len()));
        let victims = wishes
            .map(|(&site, wish)| (site, first_to_hold(&mut aig, &mut none_yet, wish)))
            .collect();
        let flip_flops: Vec<_> = start.iter().map(|&bit| Lit::constant(bit)).collect();
        let state = proof.target().without_faults(&flip_flops);
        let states = [state.clone(), state];
        let monitor = vec![Lit::FALSE; proof.checks.monitor_bits()];
        Self { proof, aig, victims, cycles: Vec::new(), not_struck: Lit::TRUE, states, monitor }
    }

    /// Adds a cycle, and returns whether the run has failed by its end.
    fn extend(&mut self) -> Lit {
        let Self { proof, aig, states: [good, faulty], .. } = self;
        let machine = proof.machine();
        let inputs = aig.leaves(machine.inputs.len());
        let wish = aig.leaf();
        let strike = first_to_hold(aig, &mut self.not_struck, wish);
        for &(site, is_victim) in &self.victims {
            let upset = aig.and(strike, is_victim);
            proof.sites()[site].iter().for_each(|&bit| faulty[bit] = aig.xor(faulty[bit], upset));
        }
        let good = machine.cycle(aig, &inputs, good);
        let faulty = machine.cycle_beside(aig, &good, faulty);
        self.cycles.push((inputs, strike));
        self.states = [good.all(&machine.next), faulty.all(&machine.next)];
        let wrong = good.differs(&faulty, aig, &proof.checks.outputs);
        let alarm = good.differs(&faulty, aig, &proof.checks.alarms);
        let (fails, monitor) = proof.checks.monitor(aig, &self.monitor, wrong, alarm);
        self.monitor = monitor;
        fails
    }
}

/// Seeks failures of `sites` over ever more cycles, and returns the number of verdicts.
pub(super) fn search(slice: &TimeSlice, start: &Reached, sites: &[usize]) -> usize {
    let proof = slice.proof;
    let mut unrolling = Unrolling::new(proof, &start.state, sites);
    let mut solver = slice.solver();
    let mut verdicts = 0;
    while unrolling.cycles.len() < MOST_CYCLES + proof.checks.grace
        && unrolling.aig.nodes().len() < MOST_NODES
    {
        let fails = unrolling.extend();
        loop {
            unrolling.victims.retain(|&(site, is_victim)| {
                let is_open = proof.is_open(site);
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
    let (&(site, _), cycle) = victim.zip(cycle).expect("there is no failure without an upset");
    let trace = start.trace.then_listed(&rows);
    report(slice.proof, site, &trace, start.trace.cycles + cycle as u64, Method::Sat)
}
