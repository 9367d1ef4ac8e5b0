//! Exact probabilistic transfer matrices: the paper's A1 and A2.
//!
//! A circuit's matrix is the product of one matrix for each gate: the gate's own (Fig. 1), in a
//! tensor product with the identity on the wires that pass it. The factors are never formed.
//! Each row of the product, which belongs to one input vector, is carried through them as a joint
//! distribution of the wires that are alive. Inputs are certain in a row, and so take no room.

use std::array;

use probmodel::Probability;

use super::faulty::Faulty;
use super::per_vector::{self, VectorRow, Window};
use crate::Error;
use crate::lanes::{Row, WORDS, vectorised};
use crate::network::{Gate, Network, Signal};
use crate::problem::Problem;
use crate::vectors::Vectors;

/// The entries of all distributions of one row. The largest then takes at most 128 MB.
const MOST_ENTRIES: usize = 1 << 21;

struct Step<'a> {
    gate: &'a Gate,
    /// For each state before: the state after, if the output is 0, and the levels of the pins that
    /// gates drive. The output becomes the highest bit.
    moves: Vec<(u32, u8)>,
    states_after: usize,
}

pub struct Plan<'a> {
    steps: Vec<Step<'a>>,
    /// The part of the result that gates drive, in each final state.
    results: Vec<f64>,
}

/// The wires that are alive after each gate, or `None` if there are too many.
fn cuts(network: &Network, order: &[Signal]) -> Option<Vec<Vec<Signal>>> {
    let mut readers = vec![0_usize; network.signals()];
    let reads = network.gates.iter().flat_map(|gate| &gate.inputs).chain(&network.outputs);
    reads.for_each(|&signal| readers[signal] += 1);
    let mut alive = Vec::new();
    let mut entries = 0;
    let mut cuts = Vec::new();
    for &signal in order {
        network.gate(signal)?.inputs.iter().for_each(|&input| readers[input] -= 1);
        alive.retain(|&wire: &Signal| readers[wire] > 0);
        alive.push(signal);
        entries += 1_usize << alive.len();
        if entries > MOST_ENTRIES {
            return None;
        }
        cuts.push(alive.clone());
    }
    Some(cuts)
}

/// The levels of `wanted` in a state of the wires `cut`; 0 for those that are not in the cut.
fn selector(cut: &[Signal], wanted: &[Signal]) -> impl Fn(usize) -> usize + use<> {
    let place = |(to, signal)| Some((cut.iter().position(|wire| wire == signal)?, to));
    let moves: Vec<(usize, usize)> = wanted.iter().enumerate().filter_map(place).collect();
    move |state| moves.iter().fold(0, |bits, (from, to)| bits | (((state >> from) & 1) << to))
}

impl<'a> Plan<'a> {
    /// `None` if the circuit is too wide.
    pub fn new(problem: &'a Problem) -> Option<Self> {
        if !per_vector::has_short_values(problem) {
            return None;
        }
        let network = &problem.network;
        let orders =
            [network.order_by_output(), (network.first_gate()..network.signals()).collect()];
        let entries = |cuts: &Vec<Vec<Signal>>| cuts.iter().map(|c| 1 << c.len()).sum::<usize>();
        let cuts = orders.iter().filter_map(|order| cuts(network, order)).min_by_key(entries)?;
        let (mut before, mut steps): (&[Signal], _) = (&[], Vec::new());
        for cut in &cuts {
            let (&output, passing) = cut.split_last()?;
            let gate = network.gate(output)?;
            let (after, pins) = (selector(before, passing), selector(before, &gate.inputs));
            let moves =
                (0..1 << before.len()).map(|state| (after(state) as u32, pins(state) as u8));
            steps.push(Step { gate, moves: moves.collect(), states_after: 1 << cut.len() });
            before = cut;
        }
        let bits = selector(before, &network.outputs);
        let values = per_vector::bit_values(problem);
        let result = |state| {
            let bits = bits(state);
            values.iter().enumerate().map(|(at, value)| ((bits >> at) & 1) as f64 * value).sum()
        };
        Some(Self { steps, results: (0..1 << before.len()).map(result).collect() })
    }

    /// The work for one vector.
    pub fn entries(&self) -> usize {
        self.steps.iter().map(|step| step.states_after + 8).sum::<usize>() + self.results.len()
    }

    pub fn losses(
        &self,
        faulty: &Faulty,
        vectors: &Vectors,
        p: Probability,
    ) -> Result<[f64; 3], Error> {
        let network = &faulty.problem.network;
        let values = per_vector::bit_values(faulty.problem);
        per_vector::mean_losses(faulty, vectors, |(now, next): &mut (Vec<Row>, Vec<Row>), row| {
            now.clear();
            now.push([1.0; WORDS]);
            for step in &self.steps {
                let rate = step.gate.site.map_or(0.0, |site| faulty.probability(site, p));
                step.multiply(&gate_matrix(network, step.gate, rate, row), now, next);
                std::mem::swap(now, next);
            }
            let mut fault_free = [0.0; WORDS];
            for ((&signal, &slot), value) in
                network.outputs.iter().zip(faulty.result()).zip(&values)
            {
                if network.gate(signal).is_some() {
                    let levels = row.levels(slot as usize);
                    fault_free = array::from_fn(|word| fault_free[word] + levels[word] * value);
                }
            }
            self.score(now, &fault_free, &row.windows)
        })
    }

    /// Eqs. 13 and 14. `fault_free` is the part of AV that gates drive.
    fn score(&self, states: &[Row], fault_free: &Row, windows: &[Window; WORDS]) -> [Row; 3] {
        let low: Row = array::from_fn(|word| fault_free[word] + windows[word].low);
        let high: Row = array::from_fn(|word| fault_free[word] + windows[word].high);
        let centre: Row = array::from_fn(|word| fault_free[word] + windows[word].centre);
        let radius: Row = windows.map(|window| window.radius);
        let [outside, from_centre, from_end] = vectorised(
            #[inline(always)]
            || {
                let mut sums = [[0.0; WORDS]; 3];
                for (chances, &result) in states.iter().zip(&self.results) {
                    for word in 0..WORDS {
                        let is_inside = (low[word] <= result) & (result <= high[word]);
                        let inside = if is_inside { chances[word] } else { 0.0 };
                        let distance = (result - centre[word]).abs();
                        sums[0][word] += chances[word] - inside;
                        sums[1][word] += inside * distance;
                        sums[2][word] += inside * (radius[word] - distance);
                    }
                }
                sums
            },
        );
        let with = |lost: Row| array::from_fn(|at| outside[at] + lost[at] / radius[at].max(1.0));
        [outside, with(from_end), with(from_centre)]
    }
}

/// The probabilities of 0 and of 1 for each level of the pins that gates drive (Fig. 1).
fn gate_matrix(network: &Network, gate: &Gate, rate: f64, row: &VectorRow) -> Vec<[Row; 2]> {
    let mut certain = [0_usize; WORDS];
    for (pin, &signal) in gate.inputs.iter().enumerate() {
        if network.gate(signal).is_none() {
            let levels = row.levels(signal);
            certain = array::from_fn(|word| certain[word] | ((levels[word] as usize) << pin));
        }
    }
    let column = |pins: usize, level| {
        certain.map(|certain| if gate.is_one(pins | certain) == level { 1.0 - rate } else { rate })
    };
    (0..1 << gate.inputs.len()).map(|pins| [column(pins, false), column(pins, true)]).collect()
}

impl Step<'_> {
    fn multiply(&self, matrix: &[[Row; 2]], now: &[Row], next: &mut Vec<Row>) {
        next.clear();
        next.resize(self.states_after, [0.0; WORDS]);
        let (zeros, ones) = next.split_at_mut(self.states_after / 2);
        vectorised(
            #[inline(always)]
            || {
                for (&chances, &(after, pins)) in now.iter().zip(&self.moves) {
                    let [to_zero, to_one] = matrix[usize::from(pins)];
                    let (mut zero, mut one) = (zeros[after as usize], ones[after as usize]);
                    for word in 0..WORDS {
                        zero[word] += chances[word] * to_zero[word];
                        one[word] += chances[word] * to_one[word];
                    }
                    zeros[after as usize] = zero;
                    ones[after as usize] = one;
                }
            },
        );
    }
}
