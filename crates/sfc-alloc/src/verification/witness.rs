//! Looks for inputs on which two designs differ, and replays them on the reference simulator.

use logic::{Classes, Lit, Node, Prover, everywhere, mapped};
use netlist::Simulator;
use probmodel::Stream;
use serde::Serialize;

use super::Options;
use super::product::Product;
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
    /// If the designs were compared in [steps](netlist::Steps): the names of those inputs. A clock is
    /// among them, starts low, and is 1 in the steps that end with an edge of it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub input_order: Option<Vec<String>>,
    /// The difference, if it lies in a black box and no run can show it. `output` is then that
    /// instance, and `inputs` is one cycle of zeros.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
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
    let mut words = vec![0; product.machine.aig.nodes().len()];
    let mut state: Vec<u64> = product.machine.initial.iter().copied().map(everywhere).collect();
    let mut guesses = Guesses::new(product);
    let cycles = (SIMULATION_WORK / words.len()).clamp(FEWEST_CYCLES, MOST_CYCLES);
    options.progress.start(cycles as u64);
    for cycle in 0..cycles {
        options.progress.advance(1)?;
        for (index, input) in product.inputs().iter().enumerate() {
            words[input.node()] = input_word(options.seed, index, cycle);
        }
        product
            .machine
            .state
            .iter()
            .zip(&state)
            .for_each(|(leaf, &word)| words[leaf.node()] = word);
        product.machine.aig.simulate(&mut words);
        guesses.follow(product, &words);
        let differs = |(a, b): (Lit, Lit)| {
            (a.word(&words) ^ b.word(&words)) & !guesses.lanes(a) & !guesses.lanes(b)
        };
        let mut differences = product.output_pairs().map(differs);
        if let Some(lane) = differences.find(|&word| word != 0).map(u64::trailing_zeros) {
            let level = |cycle, input| input_word(options.seed, input, cycle) >> lane & 1 == 1;
            return Ok(Some(confirmed(product, cycle + 1, level)));
        }
        state
            .iter_mut()
            .zip(&product.machine.next)
            .for_each(|(word, next)| *word = next.word(&words));
        classes.refine(&product.machine, |index| state[index]);
    }
    Ok(None)
}

/// Bounded model checking from the start.
pub(super) fn search(product: &Product, options: &Options) -> Result<Option<Witness>, Error> {
    let mut prover = Prover::new(options.seed);
    prover.limit_sweeping(options.conflicts);
    let mut map = vec![Lit::FALSE; product.machine.aig.nodes().len()];
    let mut state: Vec<Lit> = product.machine.initial.iter().copied().map(Lit::constant).collect();
    let mut inputs: Vec<Vec<Lit>> = Vec::new();
    options.progress.start(options.depth as u64);
    while inputs.len() < options.depth && prover.size() < MOST_UNROLLED_NODES {
        options.progress.advance(1)?;
        product.inputs().iter().for_each(|input| map[input.node()] = prover.leaf());
        inputs.push(product.inputs().iter().map(|input| map[input.node()]).collect());
        product.machine.state.iter().zip(&state).for_each(|(leaf, &lit)| map[leaf.node()] = lit);
        prover.copy(&product.machine.aig, &mut map, product.hardened_from);
        if prover.is_exhausted() {
            break;
        }
        for (a, b) in product.output_pairs() {
            match prover.solve(mapped(&map, a), mapped(&map, b), options.conflicts) {
                Some(false) => {}
                Some(true) => {
                    let level =
                        |c: usize, input: usize| prover.value(inputs[c][input]) == Some(true);
                    let is_real = needs_no_guess(product, inputs.len(), level);
                    return Ok(is_real.then(|| confirmed(product, inputs.len(), level)));
                }
                None => return Ok(None),
            }
        }
        state = product.machine.next.iter().map(|&next| mapped(&map, next)).collect();
    }
    Ok(None)
}

/// The lanes in which each node may depend on a start value that we only guessed. Together with
/// the plain values, this is three-valued simulation.
struct Guesses {
    /// Empty once no flip-flop does.
    nodes: Vec<u64>,
    state: Vec<u64>,
}

impl Guesses {
    fn new(product: &Product) -> Self {
        Self {
            nodes: Vec::new(),
            state: product.is_guess.iter().copied().map(everywhere).collect(),
        }
    }

    /// Follows one cycle, whose plain values are `words`.
    fn follow(&mut self, product: &Product, words: &[u64]) {
        if self.state.iter().all(|&lanes| lanes == 0) {
            return self.nodes.clear();
        }
        let nodes = &mut self.nodes;
        nodes.resize(words.len(), 0);
        product
            .machine
            .state
            .iter()
            .zip(&self.state)
            .for_each(|(leaf, &open)| nodes[leaf.node()] = open);
        for (index, node) in product.machine.aig.nodes().iter().enumerate() {
            if let Node::And(a, b) = *node {
                let may_be_one = |lit: Lit| nodes[lit.node()] | lit.word(words);
                nodes[index] = (nodes[a.node()] | nodes[b.node()]) & may_be_one(a) & may_be_one(b);
            }
        }
        self.state = product.machine.next.iter().map(|next| nodes[next.node()]).collect();
    }

    fn lanes(&self, lit: Lit) -> u64 {
        self.nodes.get(lit.node()).copied().unwrap_or(0)
    }
}

/// Whether an output differs in the last cycle of a run, whatever the guessed values are.
fn needs_no_guess(product: &Product, cycles: usize, level: impl Fn(usize, usize) -> bool) -> bool {
    let mut words = vec![0; product.machine.aig.nodes().len()];
    let mut state: Vec<u64> = product.machine.initial.iter().copied().map(everywhere).collect();
    let mut guesses = Guesses::new(product);
    for cycle in 0..cycles {
        for (index, input) in product.inputs().iter().enumerate() {
            words[input.node()] = everywhere(level(cycle, index));
        }
        product
            .machine
            .state
            .iter()
            .zip(&state)
            .for_each(|(leaf, &word)| words[leaf.node()] = word);
        product.machine.aig.simulate(&mut words);
        guesses.follow(product, &words);
        state = product.machine.next.iter().map(|next| next.word(&words)).collect();
    }
    product
        .output_pairs()
        .any(|(a, b)| a.word(&words) != b.word(&words) && guesses.lanes(a) | guesses.lanes(b) == 0)
}

/// The witness of a run that a search has found. `level` takes a cycle and an input.
fn confirmed(product: &Product, cycles: usize, level: impl Fn(usize, usize) -> bool) -> Witness {
    let row = |cycle| (0..product.inputs().len()).map(|input| level(cycle, input)).collect();
    replay(product, &product.machine.initial, (0..cycles).map(row))
        .expect("the reference simulator confirms the difference that was found")
}

impl Witness {
    /// The same run from power-up, after the cycles of a reset, if an output still differs.
    pub(super) fn after(
        &self,
        reset: &[Vec<bool>],
        product: &Product,
        start: &[bool],
    ) -> Option<Self> {
        let own = self.inputs.iter().map(|row| row.chars().map(|digit| digit == '1').collect());
        replay(product, start, reset.iter().cloned().chain(own))
    }
}

/// Runs both designs on the reference simulator, and tells if an output differs in the last cycle.
fn replay(
    product: &Product,
    start: &[bool],
    rows: impl Iterator<Item = Vec<bool>>,
) -> Option<Witness> {
    let mut original = Simulator::new(product.original);
    let mut hardened = Simulator::new(product.hardened);
    original.state_mut().copy_from_slice(&start[..product.split()]);
    hardened.state_mut().copy_from_slice(&start[product.split()..]);
    let mut inputs = Vec::new();
    for own in rows {
        let shared: Vec<bool> =
            product.input_sources.iter().map(|source| source.is_some_and(|i| own[i])).collect();
        original.step(&own);
        hardened.step(&shared);
        inputs.push(own.iter().map(|&high| if high { '1' } else { '0' }).collect());
    }
    let (output, _) = product.paired_outputs().find(|(own, other)| {
        original.value(own.net) != hardened.value(other.net)
            || original.value_at_edge(own.net) != hardened.value_at_edge(other.net)
    })?;
    let names = || product.original.inputs().iter().map(|input| input.name.clone()).collect();
    let input_order = product.original.timing().map(|_| names());
    Some(Witness { output: output.name.clone(), inputs, input_order, cause: None })
}
