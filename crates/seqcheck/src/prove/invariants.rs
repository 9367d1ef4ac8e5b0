//! Guesses invariants about the reachable states from samples, and keeps those that are inductive.

use logic::{Classes, Exclusion, Hypothesis, Induction, Lit, Machine, Proof, Report, everywhere};
use probmodel::Draws;
use rustc_hash::FxHashSet;

use super::facts::Cube;
use super::time_slice::TimeSlice;

/// A guess whose question takes more conflicts than this is dropped.
const CONFLICTS: u64 = 5000;
/// Past this many distinct signals, comparing all pairs takes too long.
const PAIRED_SIGNALS: usize = 4000;
/// Cycles that are simulated from a counterexample, to break more guesses without SAT.
const FOLLOW_UP_CYCLES: usize = 6;
/// Counterexamples that are kept as samples for the next round of guesses.
const MOST_NEW_SAMPLES: usize = 256;

/// A state bit as the literal that starts at 0, so that opposite signals meet too.
fn moved(machine: &Machine, bit: usize) -> Lit {
    machine.state[bit] ^ machine.initial[bit]
}

/// Constants, equalities, and at most so many implications that hold in all samples.
pub(super) fn guess(machine: &Machine, samples: &[Vec<u64>], implications: usize) -> Hypothesis {
    let mut classes = Classes::all_equal(machine);
    for sample in samples {
        classes.refine(machine, |bit| sample[bit]);
    }
    let signal = |bit: usize| {
        let signature = samples.iter().map(|sample| sample[bit] ^ everywhere(machine.initial[bit]));
        (signature.collect(), moved(machine, bit))
    };
    let leaders = (0..machine.state.len()).filter(|&bit| classes.leaders[bit] == Some(bit));
    let exclusions =
        if implications > 0 { exclusions(leaders.map(signal), implications) } else { Vec::new() };
    Hypothesis { classes, exclusions }
}

/// Pairs of literals that were never seen together. The more often each was seen, the less likely
/// that is chance, so those come first.
fn exclusions(signatures: impl Iterator<Item = (Vec<u64>, Lit)>, most: usize) -> Vec<Exclusion> {
    let mut signals = Vec::new();
    for (signature, lit) in signatures.take(PAIRED_SIGNALS) {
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

/// Adds the inductive part of a hypothesis to the proof's facts, if the slice is long enough. With
/// `sweeps`, equal gates are merged on the way. States that broke a guess are added to `samples`.
pub(super) fn establish(
    slice: &TimeSlice,
    mut hypothesis: Hypothesis,
    sweeps: bool,
    samples: &mut Vec<Vec<u64>>,
    draws: &mut Draws,
) {
    let machine = slice.proof.fault_free();
    let facts = slice.proof.facts();
    let is_known: FxHashSet<&[Lit]> = facts.unreachable.iter().map(Vec::as_slice).collect();
    hypothesis.exclusions.retain(|pair| !is_known.contains(&pair[..]));
    let induction = Induction {
        machine,
        known: &facts.unreachable,
        conflicts: CONFLICTS,
        sweep_from: if sweeps { 0 } else { usize::MAX },
        follow_up_cycles: FOLLOW_UP_CYCLES,
        deadline: slice.end,
        seed: draws.word(),
    };

    let sample_limit = samples.len() + MOST_NEW_SAMPLES;
    let mut latest_states = Vec::new();
    let mut go_on = |report: Report| {
        match report {
            Report::Simulated(words) => {
                latest_states = machine.next.iter().map(|next| next.word(words)).collect()
            }
            Report::Weakened if !latest_states.is_empty() && samples.len() < sample_limit => {
                samples.push(std::mem::take(&mut latest_states));
            }
            _ => {}
        }
        slice.goes_on()
    };
    let Some(Proof { classes, exclusions, .. }) = induction.prove(hypothesis, &mut go_on) else {
        return;
    };

    let pair = |(bit, leader): (usize, &Option<usize>)| {
        [moved(machine, bit), leader.map_or(Lit::FALSE, |leader| moved(machine, leader))]
    };
    let pairs: Vec<[Lit; 2]> = classes.leaders.iter().enumerate().map(pair).collect();
    let mut equalities = (*facts.equalities).clone();
    equalities.extend(&pairs);
    // IC3 and the next induction know only cubes.
    let mut cubes: Vec<Cube> = exclusions.into_iter().map(Vec::from).collect();
    for [own, leader] in pairs {
        if leader == Lit::FALSE {
            cubes.push(vec![own]);
        } else if leader != own {
            cubes.extend([vec![leader, !own], vec![!leader, own]]);
        }
    }
    cubes.retain(|cube| !is_known.contains(&cube[..]));
    slice.proof.update_facts(|facts| {
        facts.equalities = equalities.into();
        facts.unreachable.extend(cubes);
    });
}
