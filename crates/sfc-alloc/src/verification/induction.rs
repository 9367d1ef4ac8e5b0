//! Equivalence by register correspondence: classes of flip-flops under which the outputs are equal.

use logic::{Classes, Hypothesis, Induction, Proof, Report, mapped};
use rustc_hash::FxHashMap;

use super::Options;
use super::product::Product;
use crate::Error;

/// Each round splits at least one class. So many rounds mean a long chain, such as a counter's,
/// that is split one bit at a time.
const MOST_ROUNDS: usize = 200;

/// Each flip-flop follows the one that it is named after. Those of the original that plainly
/// store the same follow the first of them, which finds replicas that were made by hand.
pub(super) fn classes_by_name(product: &Product) -> Classes {
    let mut firsts = FxHashMap::default();
    let mut leaders = Vec::new();
    for (index, flip_flop) in product.original.netlist().flip_flops().iter().enumerate() {
        let clock = flip_flop.clock.filter(|_| !product.is_exact());
        let behaviour = (product.machine.next[index], product.machine.initial[index], clock);
        leaders.push(Some(*firsts.entry(behaviour).or_insert(index)));
    }
    for (own, namesake) in (product.split()..).zip(&product.namesakes) {
        leaders.push(namesake.map_or(Some(own), |source| leaders[source]));
    }
    Classes { leaders }
}

/// With `may_weaken`, classes that fail are split until the rest hold; else they must all hold.
/// [`Error::Limit`] says that no further attempt is worth making.
pub(super) fn prove(
    product: &Product,
    classes: Classes,
    may_weaken: bool,
    options: &Options,
) -> Result<Option<Proof>, Error> {
    let induction = Induction {
        machine: &product.machine,
        known: &[],
        conflicts: options.conflicts,
        sweep_from: product.hardened_from,
        follow_up_cycles: 1,
        deadline: None,
        seed: options.seed,
    };
    let progress = &options.progress;
    let mut rounds = 0;
    let mut is_exhausted = false;
    let mut go_on = |report: Report| match report {
        Report::Round => {
            progress.start(product.machine.state.len() as u64);
            rounds += 1;
            rounds <= MOST_ROUNDS
        }
        Report::Question => progress.advance(1).is_ok(),
        // Outputs that differ under these classes differ under any weaker ones.
        Report::Simulated(words) => {
            progress.check().is_ok()
                && product.output_pairs().all(|(a, b)| a.word(words) == b.word(words))
        }
        Report::Weakened => may_weaken,
        Report::Exhausted => {
            is_exhausted = true;
            false
        }
    };
    let proof = induction.prove(Hypothesis { classes, exclusions: Vec::new() }, &mut go_on);
    progress.check()?;
    if is_exhausted {
        let cause = "the logic of the designs differs too much to be matched within --conflicts";
        return Err(Error::Limit(crate::Diagnostic::new(cause)));
    }
    let Some(mut proof) = proof else { return Ok(None) };
    let Proof { prover, map, .. } = &mut proof;
    let are_equal = |(a, b)| {
        prover.can_differ(mapped(map, a), mapped(map, b), options.conflicts) == Some(false)
    };
    Ok(product.output_pairs().all(are_equal).then_some(proof))
}
