//! The iterative method with correlation coefficients, applied where they have an effect: to the
//! faulty signals, and between neighbouring outputs.
//!
//! Under one vector a signal is right or wrong instead of 0 or 1. The four coefficients of a pair
//! (Eq. 15) follow from the two error probabilities and the probability that both are wrong, so
//! only that is stored. An inverter changes none of the three, which is the second row of Table 1.

use std::array;

use probmodel::Probability;
use rustc_hash::FxHashMap;

use super::chain;
use super::fan_out::FromFan;
use super::faulty::Faulty;
use super::per_vector::{self, VectorRow};
use crate::Error;
use crate::lanes::{Row, WORDS, vectorised};
use crate::program::{Op, Operator};
use crate::vectors::Vectors;

const MOST_SLOTS: usize = 20_000;
const MOST_PAIRS: usize = 500_000;

/// The least and the greatest probability of both of two events, given that of each.
#[inline(always)]
pub fn frechet_bounds(a: f64, b: f64) -> (f64, f64) {
    (greater(a + b - 1.0, 0.0), lesser(a, b))
}

/// Values are numbered: the error probability of each slot, then the joint ones of pairs.
enum Task {
    /// The error probability of a gate's output, from the pair of its inputs.
    Gate { op: Op, ij: usize },
    /// A pair with no stem in common: C = 1.
    Independent { pair: usize, l: usize, h: usize },
    /// The pair of a gate's output l and a line h, from the pairs among its inputs i, j, and h.
    Through { pair: usize, op: Op, h: usize, ij: usize, ih: usize, jh: usize },
}

#[derive(Default)]
struct Scratch {
    values: Vec<Row>,
    /// By the slot of a gate's output. Its own task sets it, before any pair needs it.
    sensitivities: Vec<[Row; 3]>,
}

/// Algorithm 3. Which pairs are needed depends on the structure alone, so the trace back is made
/// once and not for each vector.
struct Plan<'a> {
    ops: &'a [Op],
    slots: usize,
    from_fan: FromFan,
    pairs: FxHashMap<(usize, usize), usize>,
    tasks: Vec<Task>,
}

impl Plan<'_> {
    /// The value that holds a pair. A line with itself is a fan-out: the first row of Table 1.
    fn known(&self, (a, b): (usize, usize)) -> Option<usize> {
        if a == b { Some(a) } else { self.pairs.get(&(a.max(b), a.min(b))).copied() }
    }

    /// `None` past the limit on pairs.
    fn trace_back(&mut self, wanted: (usize, usize)) -> Option<usize> {
        let mut stack = vec![wanted];
        while let Some((a, b)) = stack.pop() {
            if self.known((a, b)).is_some() {
                continue;
            }
            let l = a.max(b);
            let h = a.min(b);
            let pair = self.slots + self.pairs.len();
            let mut task = Task::Independent { pair, l, h };
            if self.from_fan.are_correlated(l, h) {
                let op = self.ops[l + self.ops.len() - self.slots];
                let (i, j) = (op.a as usize, op.b as usize);
                let needed = [(i, j), (i, h), (j, h)];
                let [Some(ij), Some(ih), Some(jh)] = needed.map(|pair| self.known(pair)) else {
                    stack.push((l, h));
                    stack.extend(needed);
                    continue;
                };
                task = Task::Through { pair, op, h, ij, ih, jh };
            }
            if self.pairs.len() >= MOST_PAIRS {
                return None;
            }
            self.pairs.insert((l, h), pair);
            self.tasks.push(task);
        }
        self.known(wanted)
    }
}

/// The plan, and the pair of each bit of the result with the bit above.
fn plan<'a>(faulty: &'a Faulty, rates: &[f64]) -> Option<(Plan<'a>, Vec<usize>)> {
    let (ops, slots) = (&faulty.program.ops[..], faulty.program.slots);
    if slots > MOST_SLOTS {
        return None;
    }
    let mut can_be_wrong: Vec<_> = rates.iter().map(|&rate| rate > 0.0).collect();
    let mut gates = Vec::new();
    for op in ops {
        let [a, b, out] = [op.a, op.b, op.out].map(|slot| slot as usize);
        can_be_wrong[out] |= can_be_wrong[a] || can_be_wrong[b];
        gates.push((out, vec![a, b]));
    }
    let result: Vec<_> = faulty.result().iter().map(|&slot| slot as usize).collect();
    let from_fan = FromFan::search(slots, &gates, result.iter().copied(), |at| can_be_wrong[at]);
    let mut plan = Plan { ops, slots, from_fan, pairs: FxHashMap::default(), tasks: Vec::new() };
    for &op in ops {
        let ij = plan.trace_back((op.a as usize, op.b as usize))?;
        plan.tasks.push(Task::Gate { op, ij });
    }
    // Above the highest bit stands the constant 0, which is never wrong.
    let above = result.iter().skip(1).chain(&[0]);
    let neighbours = result.iter().zip(above).map(|(&bit, &above)| plan.trace_back((bit, above)));
    let neighbours = neighbours.collect::<Option<_>>()?;
    Some((plan, neighbours))
}

/// Unlike `f64::min`, which looks for NaN, this is one vector instruction.
#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// 1 if a gate's output is wrong when only i is, when only j is, and when both are; else 0.
#[inline(always)]
fn sensitivity(op: Op, row: &VectorRow) -> [Row; 3] {
    // The level of each input at which the other passes.
    let (i_opens, j_opens) = match op.operator {
        Operator::Xor => return [[1.0; WORDS], [1.0; WORDS], [0.0; WORDS]],
        Operator::And => (1.0, 1.0),
        Operator::AndNot => (1.0, 0.0),
        Operator::Or => (0.0, 0.0),
    };
    let (i, j) = (row.levels(op.a as usize), row.levels(op.b as usize));
    let [mut by_i, mut by_j, mut by_both] = [[0.0; WORDS]; 3];
    for at in 0..WORDS {
        by_i[at] = 1.0 - (j[at] - j_opens).abs();
        by_j[at] = 1.0 - (i[at] - i_opens).abs();
        by_both[at] = 1.0 - (by_i[at] - by_j[at]).abs();
    }
    [by_i, by_j, by_both]
}

/// P(x, y, z) = P_x P_y P_z C_xy C_xz C_yz, as in Eq. 7, but no more than any pair of them.
#[inline(always)]
fn all_three([xy, xz, yz]: [f64; 3], marginals: f64) -> f64 {
    let product = xy * xz * yz / greater(marginals, f64::MIN_POSITIVE);
    lesser(lesser(product, xy), lesser(xz, yz))
}

impl Task {
    #[inline(always)]
    fn run(&self, scratch: &mut Scratch, rates: &[f64], row: &VectorRow) {
        let Scratch { values, sensitivities } = scratch;
        let mut found = [0.0; WORDS];
        match *self {
            Self::Independent { pair, l, h } => {
                let (l, h) = (&values[l], &values[h]);
                for at in 0..WORDS {
                    found[at] = l[at] * h[at];
                }
                values[pair] = found;
            }
            Self::Gate { op, ij } => {
                let (l, rate) = (op.out as usize, rates[op.out as usize]);
                sensitivities[l] = sensitivity(op, row);
                let [by_i, by_j, by_both] = &sensitivities[l];
                let i = &values[op.a as usize];
                let j = &values[op.b as usize];
                let ij = &values[ij];
                for at in 0..WORDS {
                    let wrong = by_i[at] * (i[at] - ij[at])
                        + by_j[at] * (j[at] - ij[at])
                        + by_both[at] * ij[at];
                    found[at] = wrong + rate * (1.0 - 2.0 * wrong);
                }
                values[l] = found;
            }
            Self::Through { pair, op, h, ij, ih, jh } => {
                let i = op.a as usize;
                let j = op.b as usize;
                let l = op.out as usize;
                let [by_i, by_j, by_both] = &sensitivities[l];
                let rate = rates[l];
                let i = &values[i];
                let j = &values[j];
                let l = &values[l];
                let h = &values[h];
                let ij = &values[ij];
                let ih = &values[ih];
                let jh = &values[jh];
                for at in 0..WORDS {
                    let i = i[at];
                    let j = j[at];
                    let l = l[at];
                    let h = h[at];
                    let ij = ij[at];
                    let ih = ih[at];
                    let jh = jh[at];
                    let by_i = by_i[at];
                    let by_j = by_j[at];
                    let by_both = by_both[at];
                    let both = all_three([ij, ih, jh], i * j * h);
                    let only_i = all_three([i - ij, ih, h - jh], i * (1.0 - j) * h);
                    let only_j = all_three([j - ij, jh, h - ih], j * (1.0 - i) * h);
                    // Table 1 has a sum less an overlap where either input decides, and else a
                    // product. Eqs. 8–11 are two products.
                    let products = by_i * only_i + by_j * only_j + by_both * both;
                    let wrong = if by_i * by_j * by_both > 0.0 { ih + jh - both } else { products };
                    let (least, most) = frechet_bounds(l, h);
                    found[at] = lesser(greater(wrong + rate * (h - 2.0 * wrong), least), most);
                }
                values[pair] = found;
            }
        }
    }
}

pub fn losses(faulty: &Faulty, vectors: &Vectors, p: Probability) -> Result<[f64; 3], Error> {
    let mut rates = vec![0.0; faulty.program.slots];
    for &(site, op) in &faulty.sites {
        rates[faulty.program.ops[op].out as usize] = faulty.probability(site, p);
    }
    let (plan, neighbours) = plan(faulty, &rates).ok_or_else(|| {
        let cause = "the circuit has too many correlated lines for the correlated engine";
        Error::limit(cause, "the auto engine gives an interval for a circuit of any size")
    })?;
    per_vector::mean_losses(faulty, vectors, |scratch: &mut Scratch, row| {
        scratch.values.resize(plan.slots + plan.pairs.len(), [0.0; WORDS]);
        scratch.sensitivities.resize(plan.slots, [[0.0; WORDS]; 3]);
        vectorised(
            #[inline(always)]
            || {
                for task in &plan.tasks {
                    task.run(scratch, &rates, row);
                }
            },
        );
        let result = faulty.result();
        let values = &scratch.values;
        let link = |(bit, &pair): (usize, &usize)| -> chain::Link {
            let above = result.get(bit + 1).map_or(0, |&slot| slot as usize);
            let wrong = values[result[bit] as usize];
            let above = values[above];
            let both = values[pair];
            let given = |joint: f64, condition: f64| {
                (joint / condition.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
            };
            let if_right = array::from_fn(|at| given(wrong[at] - both[at], 1.0 - above[at]));
            [if_right, array::from_fn(|at| given(both[at], above[at]))]
        };
        let links: Vec<_> = neighbours.iter().enumerate().map(link).collect();
        chain::losses(faulty, row, &links)
    })
}
