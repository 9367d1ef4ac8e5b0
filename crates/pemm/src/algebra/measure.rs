//! The experiment of section II-C: invert input bits, and see which output lanes change.

use base::Cancelled;
use probmodel::{Estimate, Stream};

use super::block::{Block, Lane};
use super::characterisation::{CharacteriseOptions, Passes};
use super::serial::Operator;

const BATCH: u64 = 2048;
/// The most combinations of inverted bits for which the exact walk is cheaper than sampling.
const WALKS: u64 = 64;

/// What gets through when one random bit of each `faulty` lane is inverted.
pub(crate) fn measure(
    block: &Block,
    faulty: &[Lane],
    options: &CharacteriseOptions,
) -> Result<Passes, Cancelled> {
    let watched = Lane::all(&block.outputs, options.granularity);
    let choices = faulty.iter().fold(1_u64, |n, lane| n.saturating_mul(lane.width.into()));
    if let Some(operator) = block.operator.filter(|_| options.exact && choices <= WALKS) {
        return Ok(walk(operator, faulty, choices, &watched, block.outputs[0].mask()));
    }
    let bits: u32 = block.inputs.iter().map(|port| port.width).sum();
    let population = 1_u64.checked_shl(bits).and_then(|vectors| vectors.checked_mul(choices));
    let small = options.samples().max(options.exhaustive_limit);
    let exhaustive = population.filter(|&size| options.exact && size <= small);
    let trials = exhaustive.unwrap_or(options.samples());

    let stream = faulty.iter().fold(Stream::new(options.seed), |stream, lane| {
        stream.child(lane.port as u64 * 64 + u64::from(lane.low))
    });
    let mut draws = stream.draws();
    let (input_count, output_count) = (block.inputs.len(), block.outputs.len());
    let mut hits = vec![0; watched.len()];
    let mut any = 0;
    for first in (0..trials).step_by(BATCH as usize) {
        options.progress.check()?;
        // Each vector is followed by its faulty twin.
        let mut inputs = Vec::new();
        for trial in first..trials.min(first + BATCH) {
            let mut rest = trial;
            for port in &block.inputs {
                let word = if exhaustive.is_some() { rest } else { draws.word() };
                inputs.push(word & port.mask());
                rest = rest.checked_shr(port.width).unwrap_or(0);
            }
            let twin = inputs.len();
            inputs.extend_from_within(twin - input_count..);
            if exhaustive.is_some() {
                invert(&mut inputs[twin..], faulty, rest);
            } else {
                for lane in faulty {
                    invert(&mut inputs[twin..], &[*lane], draws.below(lane.width.into()));
                }
            }
        }
        let mut outputs = vec![0; inputs.len() / input_count * output_count];
        (block.evaluate)(&inputs, &mut outputs);
        for pair in outputs.chunks(2 * output_count) {
            let mut changed = false;
            for (lane, hits) in watched.iter().zip(&mut hits) {
                let differs = (pair[lane.port] ^ pair[output_count + lane.port]) & lane.mask() != 0;
                *hits += u64::from(differs);
                changed |= differs;
            }
            any += u64::from(changed);
        }
    }
    let estimate = |hits: u64| match exhaustive {
        Some(_) => Estimate::exact(hits as f64 / trials as f64),
        None => Estimate::binomial(hits, trials, options.confidence),
    };
    Ok(Passes { lanes: hits.into_iter().map(estimate).collect(), any: estimate(any) })
}

/// Inverts one bit of each lane. The digits of `choice` say which.
fn invert(ports: &mut [u64], lanes: &[Lane], mut choice: u64) {
    for lane in lanes {
        let width = u64::from(lane.width);
        ports[lane.port] ^= 1 << (u64::from(lane.low) + choice % width);
        choice /= width;
    }
}

fn walk(operator: Operator, faulty: &[Lane], choices: u64, watched: &[Lane], all: u64) -> Passes {
    let passes = |watched: u64| {
        let each = (0..choices).map(|choice| {
            let mut flips = [0; 2];
            invert(&mut flips, faulty, choice);
            operator.passes(flips, watched)
        });
        Estimate::exact(each.sum::<f64>() / choices as f64)
    };
    Passes { lanes: watched.iter().map(|lane| passes(lane.mask())).collect(), any: passes(all) }
}
