//! Exact metrics of wide adders, from a decision diagram for each bit e_i of the error:
//! MAE = Σ 2^i P(e_i), and MSE = Σ 2^(i+j) P(e_i and e_j).

use logic::{Bdd, BddSpace, Decision};
use probmodel::Estimate;
use rustc_hash::FxHashMap;

use super::{COUNTS, ERROR, IS_BELOW, Statistics, error_program};
use crate::lanes::power_of_two;
use crate::problem::Problem;
use crate::program::{FIRST_INPUT, Operator};
use crate::vectors::Distribution;
use crate::{Error, Progress};

const MOST_NODES: usize = 200_000;
/// The nodes of all diagrams together: a few seconds.
const MOST_WORK: usize = 40_000_000;
/// Terms under this share of a sum are lost in its rounding, even by the thousand.
const NEGLIGIBLE: f64 = 1e-19;

struct Diagrams<'a> {
    space: BddSpace,
    /// The input that each variable stands for.
    order: Vec<usize>,
    /// By input.
    biases: Vec<f64>,
    work_left: usize,
    progress: &'a Progress,
}

/// A diagram with the probability of each node. Nodes 0 and 1 are the constants.
struct Weighed {
    decisions: Vec<Decision>,
    below: Vec<f64>,
    root: usize,
}

/// `None` if the diagrams grow too large. The relative errors are left at 0.
pub fn measure(problem: &Problem) -> Result<Option<Statistics>, Error> {
    let Distribution::Independent(biases) = &problem.distribution else { return Ok(None) };
    let Some(space) = BddSpace::new(biases.len(), MOST_NODES) else { return Ok(None) };
    let progress = &problem.options.progress;
    let biases = biases.iter().map(|bias| bias.get()).collect();
    let order = interleaved(problem);
    let found = Diagrams { space, order, biases, work_left: MOST_WORK, progress }.measure(problem);
    progress.check()?;
    Ok(found)
}

/// The operands' bits by falling weight, side by side: then a sum's diagrams are linear.
fn interleaved(problem: &Problem) -> Vec<usize> {
    let mut ranks = vec![usize::MAX; problem.network.inputs];
    if let Some(operands) = &problem.operands {
        for bits in operands.groups() {
            bits.iter().enumerate().for_each(|(position, &input)| ranks[input] = position);
        }
    }
    let mut order: Vec<usize> = (0..ranks.len()).collect();
    order.sort_by_key(|&input| std::cmp::Reverse(ranks[input]));
    order
}

impl Diagrams<'_> {
    fn apply(&mut self, operator: Operator, a: &Bdd, b: &Bdd) -> Option<Bdd> {
        let result = match operator {
            Operator::And => self.space.and((a, false), (b, false)),
            Operator::AndNot => self.space.and((a, false), (b, true)),
            Operator::Or => self.space.or(a, b),
            Operator::Xor => self.space.xor(a, b),
        }?;
        self.work_left = self.work_left.checked_sub(a.size() + b.size() + result.size())?;
        self.progress.check().ok().map(|()| result)
    }

    /// The bits of the error, which are 0 where a vector does not count; where it does count; and
    /// where AV < V.
    fn build(&mut self, problem: &Problem) -> Option<(Vec<Bdd>, Bdd, Bdd)> {
        let program = error_program(problem, false);
        let mut slots = vec![self.space.constant(false); program.slots];
        slots[1] = self.space.constant(true);
        for (variable, &input) in self.order.iter().enumerate() {
            let bias = self.biases[input];
            slots[FIRST_INPUT + input] = match 0.0 < bias && bias < 1.0 {
                true => self.space.literal(variable, true),
                false => self.space.constant(bias == 1.0),
            };
        }
        for op in &program.ops {
            slots[op.out as usize] =
                self.apply(op.operator, &slots[op.a as usize], &slots[op.b as usize])?;
        }
        let counts = &slots[program.outputs[COUNTS][0] as usize];
        let bits = program.outputs[ERROR].iter();
        let bits = bits.map(|&slot| self.apply(Operator::And, &slots[slot as usize], counts));
        Some((
            bits.collect::<Option<_>>()?,
            counts.clone(),
            slots[program.outputs[IS_BELOW][0] as usize].clone(),
        ))
    }

    fn measure(&mut self, problem: &Problem) -> Option<Statistics> {
        let (bits, counts, is_below) = self.build(problem)?;
        let weight = Some(self.probability(&counts)).filter(|&weight| weight > 0.0)?;
        let weighed: Vec<_> = bits.iter().map(|bit| self.weigh(bit)).collect();
        let ones: Vec<f64> = weighed.iter().map(|bit| bit.below[bit.root]).collect();
        let absolute: f64 = ones.iter().enumerate().map(|(i, p)| power_of_two(i) * p).sum();
        let mut squared: f64 = ones.iter().enumerate().map(|(i, p)| power_of_two(2 * i) * p).sum();
        let is_below = self.weigh(&is_below);
        let mut below = 0.0;
        for (i, bit) in weighed.iter().enumerate() {
            below += power_of_two(i) * self.both(bit, &is_below)?;
        }
        let mut wrong = self.space.constant(false);
        let mut worst_inputs = counts;
        let mut worst = 0.0;
        for (i, bit) in bits.iter().enumerate().rev().filter(|(_, bit)| !bit.is_false()) {
            wrong = self.apply(Operator::Or, &wrong, bit)?;
            let narrowed = self.apply(Operator::And, &worst_inputs, bit)?;
            if !narrowed.is_false() {
                worst_inputs = narrowed;
                worst += power_of_two(i);
            }
            for (j, other) in weighed[..i].iter().enumerate() {
                let factor = power_of_two(i + j + 1);
                if factor * ones[i].min(ones[j]) > NEGLIGIBLE * squared {
                    squared += factor * self.both(&weighed[i], other)?;
                }
            }
        }
        Some(Statistics {
            mae: Estimate::exact(absolute / weight),
            wce: Estimate::exact(worst),
            worst_input: self.example(&worst_inputs),
            error_probability: Estimate::exact(self.probability(&wrong) / weight),
            mse: Estimate::exact(squared / weight),
            mre: Estimate::exact(0.0),
            mean_error: Estimate::exact((absolute - 2.0 * below) / weight),
            wre: Estimate::exact(0.0),
        })
    }

    /// P(a and b), from a walk over both diagrams: much cheaper than building their product.
    fn both(&mut self, a: &Weighed, b: &Weighed) -> Option<f64> {
        let mut found = FxHashMap::with_capacity_and_hasher(a.root + b.root, Default::default());
        let known = |found: &FxHashMap<_, f64>, (x, y): (usize, usize)| match x.min(y) {
            0 | 1 => Some(a.below[x] * b.below[y]),
            _ => found.get(&(x, y)).copied(),
        };
        let mut stack = vec![(a.root, b.root)];
        while let Some(&(x, y)) = stack.last().filter(|(x, y)| *x.min(y) > 1) {
            let (of_a, of_b) = (a.decisions[x - 2], b.decisions[y - 2]);
            let variable = of_a.variable.min(of_b.variable);
            let [xs, ys] = [(of_a, x), (of_b, y)]
                .map(|(at, node)| if at.variable == variable { at.branches } else { [node; 2] });
            match (known(&found, (xs[0], ys[0])), known(&found, (xs[1], ys[1]))) {
                (None, _) => stack.push((xs[0], ys[0])),
                (_, None) => stack.push((xs[1], ys[1])),
                (Some(low), Some(high)) => {
                    let bias = self.biases[self.order[variable]];
                    found.insert((x, y), (1.0 - bias) * low + bias * high);
                    self.work_left = self.work_left.checked_sub(1)?;
                    if found.len() > MOST_NODES {
                        return None;
                    }
                    stack.pop();
                }
            }
        }
        known(&found, (a.root, b.root))
    }

    fn probability(&self, function: &Bdd) -> f64 {
        let weighed = self.weigh(function);
        weighed.below[weighed.root]
    }

    fn weigh(&self, function: &Bdd) -> Weighed {
        let mut below = vec![0.0, 1.0];
        let decisions = Vec::from_iter(function.decisions());
        for &Decision { variable, branches: [low, high] } in &decisions {
            let bias = self.biases[self.order[variable]];
            below.push((1.0 - bias) * below[low] + bias * below[high]);
        }
        Weighed { root: if function.is_false() { 0 } else { below.len() - 1 }, decisions, below }
    }

    /// An input that satisfies a function which is not false.
    fn example(&self, function: &Bdd) -> Vec<bool> {
        let mut levels: Vec<_> = self.biases.iter().map(|&bias| bias == 1.0).collect();
        let decisions: Vec<_> = function.decisions().collect();
        let mut next = decisions.last();
        while let Some(&Decision { variable, branches }) = next {
            let level = branches[0] == 0;
            levels[self.order[variable]] = level;
            next = branches[usize::from(level)].checked_sub(2).map(|index| &decisions[index]);
        }
        levels
    }
}
