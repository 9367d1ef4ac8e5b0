//! The choices worth making, and the order in which a growing budget buys them.

use super::Problem;

/// A choice that no cheaper one beats.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rung {
    pub(super) choice: usize,
    pub(super) cost: f64,
    pub(super) risk: f64,
}

impl Rung {
    /// The risk removed for each unit of cost, between two rungs in either order.
    pub(super) fn gain(self, other: Self) -> f64 {
        (self.risk - other.risk) / (other.cost - self.cost)
    }
}

/// A step along a ladder's convex hull.
pub(super) struct Upgrade {
    pub(super) component: usize,
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) gain: f64,
}

/// Each component's rungs, with cost rising and risk falling.
pub(super) fn ladders(
    problem: &Problem,
    open: &[Vec<usize>],
    units: impl Fn(f64) -> f64,
) -> Vec<Vec<Rung>> {
    (problem.components.iter().zip(open))
        .map(|(component, open)| {
            let rung = |&choice: &usize| {
                let of = &component.choices[choice];
                // Adding zero turns -0 into 0, which sorts with it.
                Rung { choice, cost: units(of.cost) + 0.0, risk: of.risk }
            };
            let mut ladder: Vec<Rung> = open.iter().map(rung).collect();
            ladder.sort_by(|a, b| a.cost.total_cmp(&b.cost).then(a.risk.total_cmp(&b.risk)));
            ladder.dedup_by(|dearer, kept| dearer.risk >= kept.risk);
            ladder
        })
        .collect()
}

/// All steps along the hulls, the best value first.
pub(super) fn upgrades(ladders: &[Vec<Rung>]) -> Vec<Upgrade> {
    let mut upgrades = Vec::new();
    let mut hull: Vec<usize> = Vec::new();
    for (component, ladder) in ladders.iter().enumerate() {
        hull.clear();
        for (index, &rung) in ladder.iter().enumerate() {
            while let [.., a, b] = hull[..]
                && ladder[a].gain(ladder[b]) < ladder[b].gain(rung)
            {
                hull.pop();
            }
            hull.push(index);
        }
        upgrades.extend(hull.windows(2).map(|pair| {
            let (from, to) = (pair[0], pair[1]);
            Upgrade { component, from, to, gain: ladder[from].gain(ladder[to]) }
        }));
    }
    // The sort is stable, so a component's equally good steps stay in order.
    upgrades.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    upgrades
}
