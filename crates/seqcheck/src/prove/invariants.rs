//! Guesses invariants about the reachable states from samples, and keeps those that are inductive.

use logic::{Lit, everywhere};
use probmodel::Draws;
use rustc_hash::{FxHashMap, FxHashSet};

use super::state::Invariant;
use super::time_slice::TimeSlice;
use crate::machine::Machine;

/// A batch of guesses that takes more conflicts than this is dropped.
const CONFLICTS: u64 = 5000;
/// Past this many distinct signals, comparing all pairs takes too long.
const PAIRED_SIGNALS: usize = 4000;
/// Guesses that one SAT call tries to break.
const BATCH: usize = 32;
/// Cycles that are simulated from a counterexample, to break more guesses without SAT.
const FOLLOW_UP_CYCLES: usize = 6;
/// Counterexamples that are kept as samples for the next round of guesses.
const MOST_NEW_SAMPLES: usize = 256;

/// Constants, equalities, and at most so many implications that hold in all samples.
pub(super) fn guess(
    machine: &Machine,
    samples: &[Vec<u64>],
    implications: usize,
) -> Vec<Invariant> {
    let mut guesses = Vec::new();
    let mut classes: FxHashMap<Vec<u64>, Lit> = FxHashMap::default();
    for (bit, &lit) in machine.state.iter().enumerate() {
        // As the literal that starts at 0, so that opposite signals meet too.
        let lit = lit ^ machine.initial[bit];
        let mask = everywhere(machine.initial[bit]);
        let signature: Vec<u64> = samples.iter().map(|sample| sample[bit] ^ mask).collect();
        if signature.iter().all(|&word| word == 0) {
            guesses.push([lit, lit]);
            continue;
        }
        let first = *classes.entry(signature).or_insert(lit);
        if first != lit {
            guesses.extend([[first, !lit], [!first, lit]]);
        }
    }
    if implications > 0 {
        guesses.extend(exclusions(classes, implications));
    }
    guesses
}

/// Pairs of literals that were never seen together. The more often each was seen, the less likely
/// that is chance, so those come first.
fn exclusions(classes: FxHashMap<Vec<u64>, Lit>, most: usize) -> Vec<Invariant> {
    let mut signals = Vec::new();
    for (signature, lit) in classes.into_iter().take(PAIRED_SIGNALS) {
        let opposite = signature.iter().map(|word| !word).collect();
        for (lit, words) in [(lit, signature), (!lit, opposite)] {
            let ones: u64 = words.iter().map(|word| u64::from(word.count_ones())).sum();
            signals.push((ones, lit, words));
        }
    }
    let mut pairs = Vec::new();
    for (index, (a_ones, a, a_words)) in signals.iter().enumerate() {
        for (b_ones, b, b_words) in signals[..index].iter().filter(|b| b.1 != !*a) {
            if a_words.iter().zip(b_words).rev().all(|(a, b)| a & b == 0) {
                pairs.push((std::cmp::Reverse(a_ones * b_ones), [*a.min(b), *a.max(b)]));
            }
        }
    }
    pairs.sort_unstable();
    pairs.into_iter().take(most).map(|(_, invariant)| invariant).collect()
}

/// Drops guesses until the rest, which hold at first, imply themselves one cycle later, and adds
/// them to the proof's invariants. States that broke a guess are added to `samples`.
pub(super) fn establish(
    slice: &TimeSlice,
    mut guesses: Vec<Invariant>,
    samples: &mut Vec<Vec<u64>>,
    draws: &mut Draws,
) {
    let (proof, machine) = (slice.proof, slice.proof.machine);
    let bit_of = |lit: Lit| lit.node() - machine.first_state();
    let known: FxHashSet<Invariant> = proof.invariants().iter().copied().collect();
    let starts_true = |lit: &Lit| machine.initial[bit_of(*lit)] != lit.is_inverted();
    guesses.retain(|invariant| !known.contains(invariant) && !invariant.iter().all(starts_true));
    let mut aig = machine.aig.clone();
    let mut lanes = proof.lanes();
    let sample_limit = samples.len() + MOST_NEW_SAMPLES;

    loop {
        // Dropped guesses stay assumed until the next round. That can only hide counterexamples,
        // and the last round drops nothing.
        let mut solver = slice.solver();
        known.iter().chain(&guesses).for_each(|&[a, b]| solver.add_clause(&aig, &[!a, !b]));
        let mut unchecked = std::mem::take(&mut guesses);
        let assumed = unchecked.len();
        while !unchecked.is_empty() {
            if !slice.goes_on() {
                return;
            }
            let from = unchecked.len().saturating_sub(BATCH);
            let later = |lit: Lit| machine.next[bit_of(lit)] ^ lit.is_inverted();
            let broken: Vec<_> =
                unchecked[from..].iter().map(|&[a, b]| aig.and(later(a), later(b))).collect();
            let any_broken = aig.any(&broken);
            match solver.solve(&aig, &[any_broken], CONFLICTS) {
                Some(false) => guesses.extend(unchecked.drain(from..)),
                None => unchecked.truncate(from),
                Some(true) => {
                    // Whatever follows a state that meets all assumptions may break guesses.
                    let mut chosen =
                        |lit: &Lit| solver.value(*lit).map_or(draws.word(), everywhere);
                    lanes.load(machine.state.iter().map(&mut chosen));
                    lanes.step(machine.inputs.iter().map(&mut chosen));
                    for _ in 0..FOLLOW_UP_CYCLES {
                        let holds = |&[a, b]: &Invariant| lanes.word(a) & lanes.word(b) == 0;
                        unchecked.retain(holds);
                        guesses.retain(holds);
                        lanes.step(machine.inputs.iter().map(|_| draws.word()));
                    }
                    if samples.len() < sample_limit {
                        samples.push(lanes.state_words());
                    }
                }
            }
        }
        if guesses.len() == assumed {
            return proof.invariants().extend(guesses);
        }
    }
}
