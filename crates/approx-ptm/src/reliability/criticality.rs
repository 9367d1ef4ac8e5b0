//! Which sites cost the most reliability: each single fault, on listed or sampled vectors.

use base::Diagnostic;
use probmodel::Estimate;

use super::faulty::Faulty;
use crate::lanes::LANES;
use crate::problem::{Purpose, nothing_counts};
use crate::vectors::Vectors;
use crate::{Analysis, Error};

/// In operations on a block: a few seconds.
const MOST_WORK: f64 = 4e9;
/// Operations that finding a cone and weighing its lanes are worth, besides the cone itself.
const WORK_PER_SITE: usize = 500;
const MOST_SAMPLED_BLOCKS: u64 = 16;

pub fn add_to(
    analysis: &mut Analysis,
    faulty: &Faulty,
    listed: Option<Vectors>,
) -> Result<(), Error> {
    let problem = faulty.problem;
    let per_block = faulty.sites.len() as f64 * (faulty.program.ops.len() + WORK_PER_SITE) as f64;
    let affordable = (MOST_WORK / per_block.max(WORK_PER_SITE as f64 * 20.0)) as u64;
    if affordable == 0 {
        analysis.warnings.push(Diagnostic::new("the circuit is too large to rank its fault sites"));
        return Ok(());
    }
    let vectors = listed.filter(|all| all.blocks() <= affordable).unwrap_or_else(|| {
        let samples = affordable.min(MOST_SAMPLED_BLOCKS) * LANES as u64;
        problem.distribution.sampled(samples, problem.stream(Purpose::Criticality))
    });
    let parts = vectors.in_parts(&problem.options.progress, |blocks| {
        let mut slots = faulty.new_slots();
        let mut weight = 0.0;
        let mut spoilt = vec![0.0; problem.network.sites.len()];
        for block in blocks {
            let targets = faulty.load(&vectors, block, &mut slots);
            faulty.program.run(&mut slots);
            let before = targets.accepted(&slots, faulty.result());
            weight += targets.weights.iter().sum::<f64>();
            for &(site, op) in &faulty.sites {
                let cone = faulty.cone(op);
                cone.run(&mut slots);
                let lost = before & !targets.accepted(&slots, &cone.result);
                spoilt[site] += lost.weigh(&targets.weights);
            }
        }
        (weight, spoilt)
    })?;
    let weight: f64 = parts.iter().map(|part| part.0).sum();
    if weight == 0.0 {
        return Err(nothing_counts());
    }
    for (index, site) in analysis.sites.iter_mut().enumerate() {
        let spoilt: f64 = parts.iter().map(|part| part.1[index]).sum();
        site.criticality = Some(match vectors.is_sampled() {
            true => Estimate::binomial(spoilt as u64, weight as u64, problem.options.confidence),
            false => Estimate::exact(spoilt / weight),
        });
    }
    Ok(())
}
