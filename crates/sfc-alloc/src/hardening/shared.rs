//! Allocation where flip-flops share added logic, such as the enable behind one clock gate.
//!
//! That logic is built once, if any of its users is chosen. Spreading its area over all users gives
//! prices that are never too high, so the best plan at those prices bounds the true best. If that
//! plan also fits at its true area, it is the best. If not, the logic that it uses is paid for in
//! advance, all other logic is charged in full to each user, and the choice is made again.

use std::collections::BTreeMap;

use netlist::Net;

use super::choose::{Candidate, Offer, problem};
use crate::{Allocation, Error, Options, Problem};

/// The area of each piece of shared logic, by the net that it stands in for.
pub(super) type Pieces = BTreeMap<Net, f64>;

/// Sums of areas that differ by less than this share are equal.
const ROUNDING: f64 = 1e-12;

/// The problem in which each piece's area is spread over its users.
pub(super) fn spread(candidates: &[Candidate], risks: &[f64]) -> Problem {
    let mut users: BTreeMap<Net, f64> = BTreeMap::new();
    for offer in candidates.iter().flat_map(|candidate| &candidate.offers) {
        offer.shared.keys().for_each(|&net| *users.entry(net).or_default() += 1.0);
    }
    problem(candidates, risks, |_, offer| {
        offer.area + offer.shared.iter().map(|(net, area)| area / users[net]).sum::<f64>()
    })
}

/// The least risk within an area.
pub(super) fn allocate(
    candidates: &[Candidate],
    risks: &[f64],
    budget: f64,
    solver: &Options,
) -> Result<Allocation, Error> {
    let bound = crate::allocate(&spread(candidates, risks), budget, solver)?;
    let (used, area) = built(candidates, &bound);
    if used.is_empty() || area <= budget * (1.0 + ROUNDING) {
        return Ok(bound);
    }
    let mut best = crate::allocate(&prepaid(candidates, risks, &Pieces::new()), budget, solver)?;
    let left = budget - used.values().sum::<f64>();
    if left >= 0.0 {
        let second = crate::allocate(&prepaid(candidates, risks, &used), left, solver)?;
        if second.risk < best.risk {
            best = second;
        }
    }
    best.gap = (best.risk - bound.risk + bound.gap).max(0.0);
    best.optimal = bound.optimal && best.gap <= ROUNDING * best.risk;
    Ok(best)
}

/// The least area for a risk.
pub(super) fn cheapest(
    candidates: &[Candidate],
    risks: &[f64],
    risk: f64,
    solver: &Options,
) -> Result<Allocation, Error> {
    let spread = spread(candidates, risks);
    let bound = crate::cheapest(&spread, risk, solver)?;
    let (used, area) = built(candidates, &bound);
    if used.is_empty() || area <= bound.cost * (1.0 + ROUNDING) {
        return Ok(bound);
    }
    let mut plans = Vec::new();
    for paid in [&used, &Pieces::new()] {
        let plan = crate::cheapest(&prepaid(candidates, risks, paid), risk, solver)?;
        plans.push((built(candidates, &plan).1, plan));
    }
    let (area, mut best) = plans
        .into_iter()
        .fold((area, bound), |best, plan| if plan.0 < best.0 { plan } else { best });
    let same_area = crate::allocate(&spread, area, solver)?;
    best.gap = (best.risk - same_area.risk + same_area.gap).max(0.0);
    best.optimal = same_area.optimal && best.gap <= ROUNDING * best.risk;
    Ok(best)
}

/// The problem in which some pieces are free, and each user pays for the others in full.
fn prepaid(candidates: &[Candidate], risks: &[f64], paid: &Pieces) -> Problem {
    problem(candidates, risks, |_, offer| {
        let unpaid = offer.shared.iter().filter(|(net, _)| !paid.contains_key(net));
        offer.area + unpaid.map(|(_, area)| area).sum::<f64>()
    })
}

/// The pieces that a plan uses, and its true area.
fn built(candidates: &[Candidate], plan: &Allocation) -> (Pieces, f64) {
    let pairs = candidates.iter().zip(&plan.choices);
    let chosen: Vec<&Offer> = pairs.map(|(candidate, &choice)| &candidate.offers[choice]).collect();
    let used: Pieces = chosen.iter().flat_map(|offer| offer.shared.clone()).collect();
    let own: f64 = chosen.iter().map(|offer| offer.area).sum();
    let area = own + used.values().sum::<f64>();
    (used, area)
}
