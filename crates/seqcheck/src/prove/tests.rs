//! Each method by itself, since on small circuits simulation would leave the others nothing.

use netlist::testing::{Shape, random_circuit};

use probmodel::Stream;

use super::problem::Problem;
use super::state::ProofState;
use super::step::Effort;
use super::time_slice::TimeSlice;
use super::*;
use crate::{SetOptions, state_sets};

/// Calls `check` with a fresh proof and, for each site, whether the BDDs say that it is robust.
fn on_random_circuits(mut check: impl FnMut(&ProofState, &[bool], u64)) {
    for seed in 0..150 {
        let shape =
            Shape { inputs: 2, flip_flops: 7, gates: 22, outputs: 1, controls: seed % 2 == 0 };
        let circuit = random_circuit(seed, shape);
        let sets = state_sets(&circuit, &SetOptions::default()).unwrap().flip_flops;
        let problem_of = |flip_flops: &[usize]| {
            let sites: Vec<_> = flip_flops.iter().map(|&f| vec![Fault::Upset(vec![f])]).collect();
            Problem::new(&circuit, &Workload::default(), &sites).unwrap()
        };
        let live = problem_of(&[]).target.machine.flip_flops;
        let robust: Vec<_> = live.iter().map(|&f| sets[f].vulnerable.is_empty()).collect();
        let (problem, progress) = (problem_of(&live), Progress::new());
        let mut proof = ProofState::new(&circuit, &problem, &progress);
        proof.open_only(&Vec::from_iter(0..live.len()));
        check(&proof, &robust, seed);
    }
}

fn endless<'a>(proof: &'a ProofState) -> TimeSlice<'a> {
    TimeSlice::new(proof, Duration::MAX)
}

#[test]
fn ic3_agrees_with_the_state_sets() {
    on_random_circuits(|proof, robust, seed| {
        for (site, &robust) in robust.iter().enumerate() {
            model_checking::check_site(proof, site, u64::MAX);
            assert!(!proof.is_open(site), "seed {seed}, site {site}");
            assert_eq!(proof.is_vulnerable(site), !robust, "seed {seed}, site {site}");
        }
    });
}

#[test]
fn induction_from_poor_samples_proves_only_what_is_true() {
    let mut proofs = 0;
    on_random_circuits(|proof, robust, seed| {
        let mut samples = proof.pool().samples();
        let mut draws = Stream::new(seed).draws();
        parities::establish(&endless(proof), &mut draws);
        for _ in 0..3 {
            let guesses = invariants::guess(proof.fault_free(), &samples, 1000);
            invariants::establish(
                &endless(proof),
                guesses,
                seed % 3 == 0,
                &mut samples,
                &mut draws,
            );
        }
        let effort =
            Effort { sweeps: seed % 3 == 0, is_thorough: true, lookahead: 0, conflicts: u64::MAX };
        proofs += confinement::prove_all(&endless(proof), effort, &mut vec![false; robust.len()]);
        assert!((0..robust.len()).all(|site| proof.is_open(site) || robust[site]), "seed {seed}");
    });
    assert!(proofs > 10, "{proofs}");
}

#[test]
fn bounded_search_finds_every_failure_of_a_shallow_circuit() {
    on_random_circuits(|proof, robust, seed| {
        let reset = proof.pool().reset();
        bounded::search(&endless(proof), &reset, &proof.open_sites());
        assert!((0..robust.len()).all(|site| proof.is_open(site) == robust[site]), "seed {seed}");
    });
}
