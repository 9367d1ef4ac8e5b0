//! Each method by itself, since on small circuits simulation would leave the others nothing.

use netlist::testing::{Shape, random_circuit};

use super::ic3::Outcome;
use super::time_slice::TimeSlice;
use super::*;
use crate::{SetOptions, state_sets};

/// Calls `check` with a fresh proof and, for each bit, whether the BDDs say that it is robust.
fn on_random_circuits(mut check: impl FnMut(&ProofState, &[bool], u64)) {
    for seed in 0..150 {
        let shape =
            Shape { inputs: 2, flip_flops: 7, gates: 22, outputs: 1, controls: seed % 2 == 0 };
        let circuit = random_circuit(seed, shape);
        let sets = state_sets(&circuit, &SetOptions::default()).unwrap().flip_flops;
        let subject = Subject::new(&circuit, &Workload::default()).unwrap();
        let machine = subject.machine.cone(&subject.machine.outputs);
        let robust: Vec<_> =
            machine.flip_flops.iter().map(|&f| sets[f].vulnerable.is_empty()).collect();
        check(
            &ProofState::new(&circuit, &subject, &machine, None, &Progress::new()),
            &robust,
            seed,
        );
    }
}

fn endless<'a>(proof: &'a ProofState) -> TimeSlice<'a> {
    TimeSlice::new(proof, Duration::MAX)
}

#[test]
fn ic3_agrees_with_the_state_sets() {
    on_random_circuits(|proof, robust, seed| {
        for (bit, &robust) in robust.iter().enumerate() {
            let miter = miter::miter(proof.machine, bit, &proof.readers.spread(bit));
            let outcome = ic3::check(&miter, &[], &mut || true).unwrap();
            assert_eq!(matches!(outcome, Outcome::Safe(_)), robust, "seed {seed}, bit {bit}");
            if let Outcome::Reached(rows) = outcome {
                let upset = rows.iter().position(|row| row.last() == Some(&true)).unwrap() as u64;
                let rows: Vec<_> =
                    rows.into_iter().map(|row| proof.with_holds(row.into_iter())).collect();
                let trace = proof.pool().reset().trace.then_listed(&rows);
                assert!(proof.confirm(bit, &trace, upset, Method::Ic3).is_some());
            }
        }
    });
}

#[test]
fn induction_from_poor_samples_proves_only_what_is_true() {
    let mut proofs = 0;
    on_random_circuits(|proof, robust, seed| {
        let mut samples = proof.pool().samples();
        let mut draws = Stream::new(seed).draws();
        for _ in 0..3 {
            let guesses = invariants::guess(proof.machine, &samples, 1000);
            invariants::establish(&endless(proof), guesses, &mut samples, &mut draws);
        }
        proofs += confinement::prove_all(&endless(proof));
        assert!((0..robust.len()).all(|bit| proof.is_open(bit) || robust[bit]), "seed {seed}");
    });
    assert!(proofs > 10, "{proofs}");
}

#[test]
fn bounded_search_finds_every_failure_of_a_shallow_circuit() {
    on_random_circuits(|proof, robust, seed| {
        let reset = proof.pool().reset();
        bounded::search(&endless(proof), &reset, &proof.open_bits());
        assert!((0..robust.len()).all(|bit| proof.is_open(bit) == robust[bit]), "seed {seed}");
    });
}
