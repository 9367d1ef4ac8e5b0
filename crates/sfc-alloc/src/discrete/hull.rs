//! The choices worth making, and the order in which a growing budget buys them.
//!
//! In the words of the multiple-choice knapsack problem, a component is a *class*, and each choice
//! of it that no cheaper one beats is an *item*.

use super::Problem;

/// A choice that no cheaper one beats.
#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub(super) choice: usize,
    pub(super) cost: f64,
    pub(super) risk: f64,
}

impl Item {
    /// The risk removed for each unit of cost, between two items in either order.
    pub(super) fn gain(self, other: Self) -> f64 {
        (self.risk - other.risk) / (other.cost - self.cost)
    }
}

/// A step along a class's convex hull.
pub(super) struct Upgrade {
    pub(super) component: usize,
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) gain: f64,
}

/// Each component's items, with cost rising and risk falling.
pub(super) fn classes(
    problem: &Problem,
    open: &[Vec<usize>],
    units: impl Fn(f64) -> f64,
) -> Vec<Vec<Item>> {
    (problem.components.iter().zip(open))
        .map(|(component, open)| {
            let item = |&choice: &usize| {
                let of = &component.choices[choice];
                // Adding zero turns -0 into 0, which sorts with it.
                Item { choice, cost: units(of.cost) + 0.0, risk: of.risk }
            };
            let mut class: Vec<Item> = open.iter().map(item).collect();
            class.sort_by(|a, b| a.cost.total_cmp(&b.cost).then(a.risk.total_cmp(&b.risk)));
            class.dedup_by(|dearer, kept| dearer.risk >= kept.risk);
            class
        })
        .collect()
}

/// All steps along the hulls, the best value first.
pub(super) fn upgrades(classes: &[Vec<Item>]) -> Vec<Upgrade> {
    let mut upgrades = Vec::new();
    let mut hull: Vec<usize> = Vec::new();
    for (component, class) in classes.iter().enumerate() {
        hull.clear();
        for (index, &item) in class.iter().enumerate() {
            while let [.., a, b] = hull[..]
                && class[a].gain(class[b]) < class[b].gain(item)
            {
                hull.pop();
            }
            hull.push(index);
        }
        upgrades.extend(hull.windows(2).map(|pair| {
            let (from, to) = (pair[0], pair[1]);
            Upgrade { component, from, to, gain: class[from].gain(class[to]) }
        }));
    }
    // The sort is stable, so a component's equally good steps stay in order.
    upgrades.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    upgrades
}
