//! The iterative transfer matrices as printed (Eqs. 16–21): the paper's A3 and A4.
//!
//! Under one input vector every fault-free signal is 0 or 1. So P_IN of Eq. 16 only picks a row,
//! the correlation coefficients have no effect, and each signal is described by one number.

use std::array;

use probmodel::Probability;

use super::faulty::Faulty;
use super::{chain, per_vector};
use crate::Error;
use crate::lanes::{Row, WORDS};
use crate::vectors::Vectors;

pub fn losses(faulty: &Faulty, vectors: &Vectors, p: Probability) -> Result<[f64; 3], Error> {
    let network = &faulty.problem.network;
    // For each signal, the probabilities of 0 and of 1: the picked row of MR (Eq. 20).
    per_vector::mean_losses(faulty, vectors, |signals: &mut Vec<[Row; 2]>, row| {
        signals.clear();
        let given = (0..network.first_gate()).map(|signal| row.levels(signal));
        signals.extend(given.map(|ones| [ones.map(|one| 1.0 - one), ones]));
        for gate in &network.gates {
            let mut ideal = [[0.0; WORDS]; 2];
            for pins in 0..1_usize << gate.inputs.len() {
                // The tensor product of Eq. 17.
                let mut joint = [1.0; WORDS];
                for (pin, &input) in gate.inputs.iter().enumerate() {
                    let chances = &signals[input][(pins >> pin) & 1];
                    joint = array::from_fn(|word| joint[word] * chances[word]);
                }
                let sum = &mut ideal[usize::from(gate.is_one(pins))];
                *sum = array::from_fn(|word| sum[word] + joint[word]);
            }
            // The gate's transfer matrix (Eq. 19). Dividing by the total, which is 1, keeps
            // rounding errors from multiplying along reconvergent paths.
            let rate = gate.site.map_or(0.0, |site| faulty.probability(site, p));
            signals.push([0, 1].map(|level| {
                let (kept, inverted) = (&ideal[level], &ideal[1 - level]);
                array::from_fn(|at| {
                    ((1.0 - rate) * kept[at] + rate * inverted[at]) / (kept[at] + inverted[at])
                })
            }));
        }
        let link = |(&signal, &slot): (&usize, &u32)| -> chain::Link {
            let right = row.levels(slot as usize);
            [array::from_fn(|word| signals[signal][usize::from(right[word] == 0.0)][word]); 2]
        };
        let links: Vec<_> = network.outputs.iter().zip(faulty.result()).map(link).collect();
        chain::losses(faulty, row, &links)
    })
}
