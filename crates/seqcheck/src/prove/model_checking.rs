//! What IC3 is asked: whether one site can fail, and whether a flip-flop ever changes.

use std::sync::{Arc, Mutex};

use logic::{Lit, everywhere};
use probmodel::Draws;

use super::argument::{Argument, Invariant};
use super::facts::{Cube, Facts};
use super::ic3::{self, Outcome};
use super::miter::{Latch, Miter};
use super::simulation::report;
use super::state::{ProofState, lock};
use super::trace::Reached;
use super::{Method, search, tuning};

/// How often each of some questions has been tried.
pub(super) struct Attempts(Mutex<Vec<u32>>);

impl Attempts {
    pub fn new(questions: usize) -> Self {
        Self(Mutex::new(vec![0; questions]))
    }

    /// The question that has had the least work for its weight, and the SAT calls that it may now make.
    fn claim(
        &self,
        questions: Vec<usize>,
        weight: impl Fn(usize) -> usize,
    ) -> Option<(usize, u64)> {
        let mut attempts = lock(&self.0);
        let calls = |attempts: u32| {
            tuning::IC3_CALLS.saturating_mul(tuning::IC3_GROWTH.saturating_pow(attempts + 1))
        };
        let cost = |&question: &usize| calls(attempts[question]) as f64 / weight(question) as f64;
        let question = questions.into_iter().min_by(|a, b| cost(a).total_cmp(&cost(b)))?;
        attempts[question] += 1;
        Some((question, calls(attempts[question] - 1)))
    }
}

/// Tries an open site, and returns the number of verdicts.
pub(super) fn check_a_site(proof: &ProofState, attempts: &Attempts) -> usize {
    let Some((site, calls)) = attempts.claim(proof.open_sites(), |_| 1) else { return 0 };
    check_site(proof, site, calls)
}

pub(super) fn check_site(proof: &ProofState, site: usize, mut calls_left: u64) -> usize {
    let mut go_on = || {
        calls_left = calls_left.saturating_sub(1);
        calls_left > 0 && proof.has_time() && proof.is_open(site)
    };
    let region = proof.readers.spread_of(&proof.sites()[site]).bits;
    let miter = Miter::of_site(proof.target(), &proof.checks, site, &region);
    let facts = proof.facts();
    let known = cubes_over(proof, &facts, |bit| miter.lit(Latch::Good(bit)));
    match ic3::check(&miter.machine, &known, &mut go_on) {
        None => 0,
        Some(Outcome::Safe(cubes)) => {
            let meaning = |cube: &Cube| cube.iter().map(|&lit| miter.meaning(lit)).collect();
            let cubes: Vec<Vec<(Latch, bool)>> = cubes.iter().map(meaning).collect();
            let learnt = cubes.iter().filter_map(|cube| before_the_strike(proof, cube));
            proof.update_facts(|facts| facts.unreachable.extend(learnt));
            let argument = Argument { facts, region, invariant: Invariant::Excluded(cubes) };
            proof.clear(site, Method::Ic3, &Arc::new(argument)).into()
        }
        Some(Outcome::Reached(rows)) => {
            // The miter's last input strikes.
            let strike = rows.iter().position(|row| row.last() == Some(&true));
            let strike = strike.expect("there is no failure without a fault") as u64;
            let rows: Vec<_> =
                rows.into_iter().map(|row| proof.with_holds(row.into_iter())).collect();
            let reset = proof.pool().reset().trace;
            report(proof, site, &reset.then_listed(&rows), reset.cycles + strike, Method::Ic3)
        }
    }
}

/// The fault-free states in a cube of a miter, if it has any. Those of a whole invariant are
/// inductive too, since a run without a strike never leaves them.
fn before_the_strike(proof: &ProofState, cube: &[(Latch, bool)]) -> Option<Cube> {
    let mut fault_free = Vec::new();
    for &(latch, value) in cube {
        match latch {
            Latch::Good(bit) => fault_free.push(proof.fault_free().state[bit] ^ !value),
            _ if value => return None,
            _ => {}
        }
    }
    Some(fault_free)
}

/// The unreachable cubes in another machine. One with a flip-flop that it lacks is left out.
fn cubes_over(
    proof: &ProofState,
    facts: &Facts,
    lit_of: impl Fn(usize) -> Option<Lit>,
) -> Vec<Cube> {
    let translate =
        |lit: &Lit| Some(lit_of(proof.fault_free().bit_of(lit.node())?)? ^ lit.is_inverted());
    facts.unreachable.iter().filter_map(|cube| cube.iter().map(translate).collect()).collect()
}

/// Asks whether a flip-flop that no run has changed ever does. Either answer helps: a proof brings
/// facts that induction cannot guess, and a way to change it leads where simulation has not been.
/// Returns the number of answers and verdicts.
pub(super) fn check_a_constant(
    proof: &ProofState,
    attempts: &Attempts,
    draws: &mut Draws,
) -> usize {
    let machine = proof.fault_free();
    let facts = proof.facts();
    // Those with the most readers steer the others.
    let readers = |bit: usize| 1 + proof.readers.of(machine.state[bit].node()).len();
    let Some((bit, mut calls_left)) = attempts.claim(seeming_constants(proof, &facts), readers)
    else {
        return 0;
    };
    let mut go_on = || {
        calls_left = calls_left.saturating_sub(1);
        calls_left > 0 && proof.goes_on()
    };
    let moved = machine.state[bit] ^ machine.initial[bit];
    let cone = machine.cone(&[moved]);
    let known = cubes_over(proof, &facts, |bit| Some(cone.state[cone.bit_holding(bit)?]));
    match ic3::check(&cone, &known, &mut go_on) {
        None => 0,
        Some(Outcome::Safe(cubes)) => {
            let in_machine = |lit: &Lit| {
                machine.state[cone.flip_flops[lit.node() - cone.first_state()]] ^ lit.is_inverted()
            };
            let cubes = cubes.iter().map(|cube| cube.iter().map(in_machine).collect());
            proof.update_facts(|facts| facts.unreachable.extend(cubes.chain([vec![moved]])));
            1
        }
        Some(Outcome::Reached(rows)) => {
            // The last row is of the cycle in which the flip-flop has its new value.
            let way =
                rows[..rows.len() - 1].iter().map(|row| proof.with_holds(row.iter().copied()));
            let rows: Vec<_> = way.collect();
            let reset = proof.pool().reset();
            let mut lanes = proof.lanes();
            lanes.load(reset.state.iter().map(|&level| everywhere(level)));
            for row in &rows {
                lanes.step(row.iter().map(|&level| everywhere(level)));
            }
            let trace = reset.trace.then_listed(&rows);
            proof
                .pool()
                .add_discovery(moved, Reached { trace, state: lanes.state_in(0).collect() });
            1 + search::follow_up(proof, 1, draws)
        }
    }
}

/// The flip-flops that have kept their start values so far, and are not proved to.
fn seeming_constants(proof: &ProofState, facts: &Facts) -> Vec<usize> {
    let machine = proof.fault_free();
    let mut is_settled = vec![false; machine.size()];
    let units = facts.unreachable.iter().filter(|cube| cube.len() == 1);
    units.for_each(|cube| is_settled[cube[0].node()] = true);
    let pool = proof.pool();
    let seems_constant = |&bit: &usize| {
        let moved = machine.state[bit] ^ machine.initial[bit];
        !is_settled[moved.node()] && !pool.has_seen(moved)
    };
    (0..machine.state.len()).filter(seems_constant).collect()
}
