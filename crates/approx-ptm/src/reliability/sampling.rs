//! Monte Carlo simulation, plain or given that there are at least so many faults.

use probmodel::{Draws, Estimate, Probability};

use super::faulty::Faulty;
use super::tally::{Losses, Tally};
use crate::lanes::{LANES, Lanes};
use crate::polynomial::{LossPolynomial, one_more_site};
use crate::problem::{Purpose, nothing_counts};
use crate::{Engine, Error, Reliability, Tolerance, program};

/// `Auto` wants intervals narrower than this share of the failure probability.
const WIDTH: f64 = 0.02;
/// `Auto` tries once more, with so many times the samples, if an interval is wide.
const MORE_SAMPLES: u64 = 16;
/// Stands for the logarithm of 0: a draw of 53 bits never gets past it.
const LOG_NEVER: f64 = -50.0;

/// Draws the faulty sites in order, given that there are at least so many.
struct FaultSets {
    fewest: usize,
    /// The probability of that condition.
    probability: f64,
    /// For each site j and each r: ln P(no fault before j, and at least r from j on).
    logs: Vec<[f64; 4]>,
}

impl FaultSets {
    fn new(faulty: &Faulty, p: Probability, fewest: usize) -> Self {
        let rates: Vec<_> = faulty.sites.iter().map(|site| faulty.probability(site.0, p)).collect();
        let mut logs = vec![[1.0, 0.0, 0.0, 0.0]; rates.len() + 1];
        for (site, &rate) in rates.iter().enumerate().rev() {
            logs[site] = one_more_site(logs[site + 1], rate);
        }
        let probability = logs[0][fewest];
        let mut none_before = 0.0;
        for (entry, rate) in logs.iter_mut().zip(rates.into_iter().chain([0.0])) {
            *entry = entry.map(|at_least| none_before + libm::log(at_least));
            none_before += libm::log1p(-rate).max(LOG_NEVER);
        }
        Self { fewest, probability, logs }
    }

    fn draw(&self, draws: &mut Draws, mut hit: impl FnMut(usize)) {
        let mut from = 0;
        let mut needed = self.fewest;
        loop {
            let level = self.logs[from][needed] + libm::log(1.0 - draws.unit());
            from += 1 + self.logs[from + 1..].partition_point(|log| log[needed] >= level);
            if from == self.logs.len() {
                return;
            }
            hit(from - 1);
            needed = needed.saturating_sub(1);
        }
    }
}

/// The losses of independent trials. `round` chooses the random streams.
fn sample(faulty: &Faulty, sets: &FaultSets, samples: u64, round: u64) -> Result<Losses, Error> {
    let problem = faulty.problem;
    let ops = &faulty.program.ops;
    let vectors =
        problem.distribution.sampled(samples, problem.stream(Purpose::Operands).child(round));
    let faults = problem.stream(Purpose::Faults).child(round);
    let parts = vectors.in_parts(&problem.options.progress, |blocks| {
        let mut slots = faulty.program.new_slots();
        let mut flips = vec![Lanes::ZEROS; faulty.sites.len()];
        Losses::sum(blocks.take_while(|_| problem.options.progress.check().is_ok()).map(|block| {
            let targets = faulty.load(&vectors, block, &mut slots);
            let mut draws = faults.child(block).draws();
            (0..LANES).for_each(|lane| sets.draw(&mut draws, |site| flips[site].flip(lane)));
            let mut done = 0;
            for (&(_, op), flips) in faulty.sites.iter().zip(&mut flips) {
                program::run(&ops[done..=op], &mut slots);
                let slot = &mut slots[ops[op].out as usize];
                *slot = *slot ^ std::mem::replace(flips, Lanes::ZEROS);
                done = op + 1;
            }
            program::run(&ops[done..], &mut slots);
            let mut tally = Tally::new(&targets);
            tally.add(&slots, faulty.result());
            tally.losses()
        }))
    })?;
    Some(Losses::sum(parts)).filter(|sum| sum.weight > 0.0).ok_or_else(nothing_counts)
}

/// A loss is from 0 to 1, and among such values those that are 0 or 1 scatter most. So the
/// binomial interval serves for Method 2 as well.
fn estimates(losses: Losses, confidence: probmodel::Confidence) -> [Estimate; 3] {
    losses.lost.map(|lost| {
        let lost = lost.clamp(0.0, losses.weight);
        let around = |hits: f64| Estimate::binomial(hits as u64, losses.weight as u64, confidence);
        let (low, high) = (around(lost.floor()).low(), around(lost.ceil()).high());
        let value = lost / losses.weight;
        Estimate::statistical(value, low.unwrap_or(0.0), high.unwrap_or(1.0), confidence)
    })
}

/// The paper's Monte Carlo method.
pub fn plain(faulty: &Faulty, p: Probability) -> Result<Reliability, Error> {
    let options = faulty.problem.options;
    let losses = sample(faulty, &FaultSets::new(faulty, p, 0), options.samples, 0)?;
    Ok(Reliability::from_losses(p, estimates(losses, options.confidence), Engine::Simulate))
}

/// The second try draws new trials: to keep the first would bias the interval more.
fn until_narrow(
    faulty: &Faulty,
    attempt: impl Fn(u64, u64) -> Result<Reliability, Error>,
) -> Result<Reliability, Error> {
    let samples = faulty.problem.options.samples;
    let first = attempt(samples, 1)?;
    if is_narrow(&first) { Ok(first) } else { attempt(samples * MORE_SAMPLES, 2) }
}

fn is_narrow(found: &Reliability) -> bool {
    let limits = found.failure.low().zip(found.failure.high());
    limits.is_some_and(|(low, high)| high - low <= WIDTH * low)
}

/// The certain bounds if they are narrow, else with what they leave open sampled.
pub fn narrowed(
    faulty: &Faulty,
    sweep: &LossPolynomial,
    p: Probability,
) -> Result<Reliability, Error> {
    let bounds = Reliability::bounded(sweep, p);
    if is_narrow(&bounds) { Ok(bounds) } else { tail(faulty, sweep, p) }
}

/// What a sweep knows, plus a sample of the sets with more faults.
fn tail(faulty: &Faulty, sweep: &LossPolynomial, p: Probability) -> Result<Reliability, Error> {
    let known = sweep.known(p);
    let sets = FaultSets::new(faulty, p, sweep.order + 1);
    until_narrow(faulty, |samples, round| {
        let rest =
            estimates(sample(faulty, &sets, samples, round)?, faulty.problem.options.confidence);
        let losses = [0, 1, 2].map(|at| rest[at].map(|loss| known[at] + sets.probability * loss));
        Ok(Reliability::from_losses(p, losses, Engine::Bounds))
    })
}

/// Samples operands and faults. Every trial has a fault, so a small p needs no more trials.
pub fn with_a_fault(faulty: &Faulty, p: Probability) -> Result<Reliability, Error> {
    let acceptance = &faulty.acceptance;
    let confidence = faulty.problem.options.confidence;
    let sets = FaultSets::new(faulty, p, 1);
    let never = FaultSets { fewest: 0, probability: 1.0, logs: vec![[0.0; 4]] };
    let accepted = acceptance.accepts_fault_free();
    let loses_without_faults = [!accepted, !accepted, acceptance.tolerance != Tolerance::AllRight];
    until_narrow(faulty, |samples, round| {
        let with = sample(faulty, &sets, samples, round)?;
        let without = sample(faulty, &never, samples, round)?;
        let share = sets.probability;
        let losses = [0, 1, 2].map(|at| {
            if !loses_without_faults[at] {
                let loss = estimates(with, confidence)[at].map(|loss| share * loss);
                return if share == 0.0 { Estimate::exact(0.0) } else { loss };
            }
            let [with, without] =
                [with, without].map(|l| estimates(l, confidence.shared_among(2))[at]);
            let mix = |part: fn(&Estimate) -> Option<f64>| {
                share * part(&with).unwrap_or(0.0) + (1.0 - share) * part(&without).unwrap_or(0.0)
            };
            let value = mix(|estimate| Some(estimate.value()));
            Estimate::statistical(value, mix(Estimate::low), mix(Estimate::high), confidence)
        });
        Ok(Reliability::from_losses(p, losses, Engine::Simulate))
    })
}
