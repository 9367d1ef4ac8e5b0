//! Register correspondence (van Eijk): assume the classes in one cycle, and prove them in the next.

use logic::Lit;
use probmodel::{Draws, Stream};

use super::Options;
use super::classes::{Classes, lanes};
use super::product::Product;
use super::prover::{Prover, mapped, varied_word};
use crate::Error;

/// Simulation is taken to have no more to say after so many rounds without a split.
const QUIET_ROUNDS: usize = 16;
const MOST_ROUNDS: usize = 200;

/// Inductive classes, under which the outputs are equal.
pub(super) struct Proof {
    pub(super) classes: Classes,
    pub(super) prover: Prover,
    /// Each node of the product in the prover's graph, given the classes.
    pub(super) map: Vec<Lit>,
}

/// With `may_weaken`, classes that fail are split until the rest hold; else they must all hold.
pub(super) fn prove(
    product: &Product,
    mut classes: Classes,
    may_weaken: bool,
    options: &Options,
) -> Result<Option<Proof>, Error> {
    let mut draws = Stream::new(options.seed).child(1).draws();
    for _ in 0..MOST_ROUNDS {
        let mut quiet = 0;
        while quiet < QUIET_ROUNDS {
            options.progress.check()?;
            let words = one_cycle(product, &classes, &mut draws, quiet, |_| None);
            let split = classes.refine(product, |index| product.next[index].word(&words));
            let differ = product.outputs.iter().any(|(a, b)| a.word(&words) != b.word(&words));
            if differ || split && !may_weaken {
                return Ok(None);
            }
            quiet = if split { 0 } else { quiet + 1 };
        }
        let mut proof = assume(product, classes, options);
        if step_holds(product, &mut proof, &mut draws, options)? {
            let Proof { prover, map, .. } = &mut proof;
            let equal = product.outputs.iter().all(|&(a, b)| {
                prover.can_differ(mapped(map, a), mapped(map, b), options.conflicts) == Some(false)
            });
            return Ok(equal.then_some(proof));
        }
        if !may_weaken {
            break;
        }
        classes = proof.classes;
    }
    Ok(None)
}

/// Simulates from 64 states that respect the classes, random where `fixed` gives a leaf no value.
fn one_cycle(
    product: &Product,
    classes: &Classes,
    draws: &mut Draws,
    round: usize,
    fixed: impl Fn(Lit) -> Option<bool>,
) -> Vec<u64> {
    let mut words = vec![0; product.aig.nodes().len()];
    for &leaf in product.inputs.iter().chain(&product.state) {
        words[leaf.node()] = match fixed(leaf) {
            // The first lane is the solver's own. The others stray a little, to split more at once.
            Some(level) => lanes(level) ^ (0..5).fold(!1, |stray, _| stray & draws.word()),
            None => varied_word(draws, round),
        };
    }
    classes.impose(product, &mut words);
    product.aig.simulate(&mut words);
    words
}

fn assume(product: &Product, classes: Classes, options: &Options) -> Proof {
    let mut prover = Prover::new(options.seed);
    let mut map = vec![Lit::FALSE; product.aig.nodes().len()];
    product.inputs.iter().for_each(|input| map[input.node()] = prover.leaf());
    for (index, &leader) in classes.leaders.iter().enumerate() {
        map[product.state[index].node()] = if leader == Some(index) {
            prover.leaf()
        } else {
            implied(product, &map, &product.state, index, leader)
        };
    }
    prover.copy(&product.aig, &mut map, product.hardened_from);
    Proof { classes, prover, map }
}

/// What a flip-flop's entry of `values` must be, to agree with its leader's.
fn implied(
    product: &Product,
    map: &[Lit],
    values: &[Lit],
    index: usize,
    leader: Option<usize>,
) -> Lit {
    leader.map_or(Lit::FALSE, |l| mapped(map, values[l]) ^ product.start.values[l])
        ^ product.start.values[index]
}

/// Whether every class holds in the next cycle. Those that do not are split.
fn step_holds(
    product: &Product,
    Proof { classes, prover, map }: &mut Proof,
    draws: &mut Draws,
    options: &Options,
) -> Result<bool, Error> {
    let mut holds = true;
    options.progress.start(product.next.len() as u64);
    for (index, &next) in product.next.iter().enumerate() {
        options.progress.advance(1)?;
        let leader = classes.leaders[index];
        let wanted = implied(product, map, &product.next, index, leader);
        match prover.solve(mapped(map, next), wanted, options.conflicts) {
            Some(false) => continue,
            Some(true) => {
                let fixed = |leaf| prover.value(mapped(map, leaf));
                let words = one_cycle(product, classes, draws, 0, fixed);
                classes.refine(product, |index| product.next[index].word(&words));
            }
            // Assuming less is always sound.
            None => classes.leaders[index] = Some(index),
        }
        holds = false;
    }
    Ok(holds)
}
