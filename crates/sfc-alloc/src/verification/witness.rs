//! Looks for inputs on which two designs differ, and replays them on the reference simulator.

use logic::Lit;
use netlist::Simulator;
use probmodel::Stream;
use serde::Serialize;

use super::Options;
use super::classes::{Classes, lanes};
use super::product::Product;
use super::prover::{Prover, mapped};
use crate::Error;

/// Node evaluations of 64 lanes, within the bounds on the cycles.
const SIMULATION_WORK: usize = 200_000_000;
const FEWEST_CYCLES: usize = 256;
const MOST_CYCLES: usize = 1 << 14;
const MOST_UNROLLED_NODES: usize = 1_000_000;

/// A run from the start, in whose last cycle an output differs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Witness {
    /// The output's name in the original.
    pub output: String,
    /// For each cycle, a 0 or 1 for each of the original's data inputs, in port order.
    pub inputs: Vec<String>,
}

/// A quarter of the lanes are fair. In the others each input is, by lot, fair, nearly always 0 or
/// nearly always 1, so that some lanes stay out of reset and let counters run.
fn input_word(seed: u64, input: usize, cycle: usize) -> u64 {
    const FAIR_LANES: u64 = 0xffff;
    let stream = Stream::new(seed).child(2).child(input as u64);
    let (is_fair, level) = (stream.word(0) & stream.word(1) | FAIR_LANES, stream.word(2));
    let draws = stream.child(cycle as u64);
    let seldom = (1..8).fold(!0, |all, draw| all & draws.word(draw));
    is_fair & draws.word(0) | !is_fair & (level ^ seldom)
}

/// Runs both designs from the start. What the flip-flops do on the way refines the classes.
pub(super) fn simulate(
    product: &Product,
    classes: &mut Classes,
    options: &Options,
) -> Result<Option<Witness>, Error> {
    let mut words = vec![0; product.aig.nodes().len()];
    let mut state: Vec<u64> = product.start.iter().copied().map(lanes).collect();
    let cycles = (SIMULATION_WORK / words.len()).clamp(FEWEST_CYCLES, MOST_CYCLES);
    options.progress.start(cycles as u64);
    for cycle in 0..cycles {
        options.progress.advance(1)?;
        for (index, input) in product.inputs.iter().enumerate() {
            words[input.node()] = input_word(options.seed, index, cycle);
        }
        product.state.iter().zip(&state).for_each(|(leaf, &word)| words[leaf.node()] = word);
        product.aig.simulate(&mut words);
        let mut differences = product.outputs.iter().map(|(a, b)| a.word(&words) ^ b.word(&words));
        if let Some(lane) = differences.find(|&word| word != 0).map(u64::trailing_zeros) {
            let level = |cycle, input| input_word(options.seed, input, cycle) >> lane & 1 == 1;
            return Ok(Some(replay(product, cycle + 1, level)));
        }
        state.iter_mut().zip(&product.next).for_each(|(word, next)| *word = next.word(&words));
        classes.refine(product, |index| state[index]);
    }
    Ok(None)
}

/// Bounded model checking from the start.
pub(super) fn search(product: &Product, options: &Options) -> Result<Option<Witness>, Error> {
    let mut prover = Prover::new(options.seed);
    let mut map = vec![Lit::FALSE; product.aig.nodes().len()];
    let mut state: Vec<Lit> = product.start.iter().copied().map(Lit::constant).collect();
    let mut inputs: Vec<Vec<Lit>> = Vec::new();
    options.progress.start(options.depth as u64);
    while inputs.len() < options.depth && prover.size() < MOST_UNROLLED_NODES {
        options.progress.advance(1)?;
        product.inputs.iter().for_each(|input| map[input.node()] = prover.leaf());
        inputs.push(product.inputs.iter().map(|input| map[input.node()]).collect());
        product.state.iter().zip(&state).for_each(|(leaf, &lit)| map[leaf.node()] = lit);
        prover.copy(&product.aig, &mut map, product.hardened_from);
        for &(a, b) in &product.outputs {
            match prover.solve(mapped(&map, a), mapped(&map, b), options.conflicts) {
                Some(false) => {}
                Some(true) => {
                    let level =
                        |c: usize, input: usize| prover.value(inputs[c][input]) == Some(true);
                    return Ok(Some(replay(product, inputs.len(), level)));
                }
                None => return Ok(None),
            }
        }
        state = product.next.iter().map(|&next| mapped(&map, next)).collect();
    }
    Ok(None)
}

/// `level` takes a cycle and an input.
fn replay(product: &Product, cycles: usize, level: impl Fn(usize, usize) -> bool) -> Witness {
    let mut original = Simulator::new(product.original);
    let mut hardened = Simulator::new(product.hardened);
    hardened.state_mut().copy_from_slice(&product.start[product.split()..]);
    let mut inputs = Vec::new();
    for cycle in 0..cycles {
        let own: Vec<bool> = (0..product.inputs.len()).map(|input| level(cycle, input)).collect();
        let shared: Vec<bool> =
            product.input_sources.iter().map(|source| source.is_some_and(|i| own[i])).collect();
        let (expected, found) = (original.step(&own), hardened.step(&shared));
        inputs.push(own.iter().map(|&high| if high { '1' } else { '0' }).collect());
        let mut pairs = expected.iter().zip(&product.output_partners);
        if let Some(index) = pairs.position(|(&expected, &partner)| expected != found[partner]) {
            return Witness { output: product.original.outputs()[index].name.clone(), inputs };
        }
    }
    unreachable!("the reference simulator does not confirm the difference that was found")
}
