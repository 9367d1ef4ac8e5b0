//! The multiple-choice knapsack, by dynamic programming over an expanding core (after Pisinger).
//!
//! The greedy solution is right for nearly all components. So the search starts from it, reopens
//! the components nearest to the margin first, and drops each partial solution that the remaining
//! exchange rates cannot make the best. It usually ends after a few dozen components.

use super::grid::{self, Grid};
use super::hull::{self, Item};
use super::{Allocation, Engine, Options, Problem};
use crate::Error;

/// Improvements below this share of the risk are not looked for.
const TOLERANCE: f64 = 1e-12;
/// Keeps a bound safe where it is a small difference of large sums.
const ROUNDING: f64 = 1e-14;
const NO_CHANGE: u32 = u32::MAX;

pub(super) fn solve(
    problem: &Problem,
    open: &[Vec<usize>],
    budget: f64,
    options: &Options,
) -> Result<Allocation, Error> {
    let cost = |component: usize, choice: usize| problem.components[component].choices[choice].cost;
    let costs_of = |component: usize| open[component].iter().map(move |&c| cost(component, c));
    let minimum = grid::sum((0..open.len()).map(|c| costs_of(c).fold(f64::INFINITY, f64::min)));
    if !grid::fits(minimum, budget) {
        return Err(Error::Infeasible { budget, minimum });
    }
    let budget = budget.min(grid::sum((0..open.len()).map(|c| costs_of(c).fold(0.0, f64::max))));
    let mut affordable = open.to_vec();
    for (component, choices) in affordable.iter_mut().enumerate() {
        choices.retain(|&choice| grid::fits(cost(component, choice), budget));
    }
    let costs = (0..open.len()).flat_map(costs_of).filter(|&cost| grid::fits(cost, budget));
    let grid = Grid::new(&costs.collect::<Vec<_>>(), budget);
    let classes = hull::classes(problem, &affordable, |cost| grid.cost(cost));
    let (items, bound) = search(&classes, Greedy::new(&classes, grid.budget(budget)), options)?;
    let choices = classes.iter().zip(items).map(|(class, item)| class[item].choice).collect();
    Ok(Allocation::new(problem, choices, bound, Engine::Knapsack))
}

struct Greedy {
    /// The items just before the first upgrade that does not fit.
    base: Vec<usize>,
    /// What those leave of the budget.
    slack: f64,
    /// That upgrade's gain.
    margin: f64,
    /// The items after all later upgrades that do fit.
    filled: Vec<usize>,
}

impl Greedy {
    fn new(classes: &[Vec<Item>], budget: f64) -> Self {
        let mut slack = (budget - classes.iter().map(|l| l[0].cost).sum::<f64>()).max(0.0);
        let mut items = vec![0; classes.len()];
        let mut at_break = None;
        for upgrade in hull::upgrades(classes) {
            let class = &classes[upgrade.component];
            let price = class[upgrade.to].cost - class[upgrade.from].cost;
            if price > slack {
                at_break.get_or_insert_with(|| (items.clone(), slack, upgrade.gain));
            } else if items[upgrade.component] == upgrade.from {
                items[upgrade.component] = upgrade.to;
                slack -= price;
            }
        }
        let (base, slack, margin) = at_break.unwrap_or_else(|| (items.clone(), slack, 0.0));
        Self { base, slack, margin, filled: items }
    }
}

/// What some components that are still on their base items add, and can do.
#[derive(Clone, Copy)]
struct Outlook {
    risk: f64,
    /// The most risk that a unit of cost can remove.
    buying: f64,
    /// The least risk that saving a unit of cost adds.
    selling: f64,
}

impl Outlook {
    const EMPTY: Self = Self { risk: 0.0, buying: 0.0, selling: f64::INFINITY };

    fn of(class: &[Item], base: usize) -> Self {
        let gain = |other: &Item| class[base].gain(*other);
        Self {
            risk: class[base].risk,
            buying: class[base + 1..].iter().map(gain).fold(0.0, f64::max),
            selling: class[..base].iter().map(gain).fold(f64::INFINITY, f64::min),
        }
    }

    fn and(self, other: Self) -> Self {
        Self {
            risk: self.risk + other.risk,
            buying: self.buying.max(other.buying),
            selling: self.selling.min(other.selling),
        }
    }

    /// The least risk in which a state can end.
    fn bound(self, state: &State) -> f64 {
        let rate = if state.slack < 0.0 { self.selling } else { self.buying };
        ((state.risk + self.risk) * (1.0 - ROUNDING) - state.slack * rate).max(state.risk)
    }
}

#[derive(Clone, Copy)]
struct State {
    /// The budget left, with the components to come on their base items.
    slack: f64,
    /// The risk of the components so far. It is a sum without cancellation.
    risk: f64,
    /// The last of its changes.
    trail: u32,
    /// The item of the latest component.
    item: u32,
}

/// A component off its base item.
struct Change {
    earlier: u32,
    component: u32,
    item: u32,
}

/// The best items found and, if the work ran out, the least risk that is still possible.
fn search(
    classes: &[Vec<Item>],
    greedy: Greedy,
    options: &Options,
) -> Result<(Vec<usize>, Option<f64>), Error> {
    let Greedy { mut base, slack, margin, filled } = greedy;
    let own: Vec<Outlook> = classes.iter().zip(&base).map(|(l, &at)| Outlook::of(l, at)).collect();
    let order = nearest_first(&own, margin);
    let mut outlooks = vec![Outlook::EMPTY; order.len() + 1];
    for (place, &component) in order.iter().enumerate().rev() {
        outlooks[place] = outlooks[place + 1].and(own[component]);
    }

    let mut best = grid::sum(classes.iter().zip(&filled).map(|(class, &at)| class[at].risk));
    let (mut best_trail, mut bound) = (None, None);
    let mut changes: Vec<Change> = Vec::new();
    let mut states = vec![State { slack, risk: 0.0, trail: NO_CHANGE, item: 0 }];
    let mut next = Vec::new();
    let mut work_left = options.work_limit.min(NO_CHANGE.into());
    for (place, &component) in order.iter().enumerate() {
        options.progress.check()?;
        let (class, from, rest) = (&classes[component], base[component], outlooks[place + 1]);
        let Some(left) = work_left.checked_sub((states.len() * class.len()) as u64) else {
            bound = states.iter().map(|state| outlooks[place].bound(state)).reduce(f64::min);
            break;
        };
        work_left = left;
        for (item, to) in (0..).zip(class) {
            let moved = states.iter().map(|state| State {
                slack: state.slack - (to.cost - class[from].cost),
                risk: state.risk + to.risk,
                item,
                ..*state
            });
            next.extend(moved.filter(|state| rest.bound(state) < best * (1.0 - TOLERANCE)));
        }
        next.sort_by(|a, b| b.slack.total_cmp(&a.slack).then(a.risk.total_cmp(&b.risk)));
        next.dedup_by(|dearer, kept| dearer.risk >= kept.risk);
        for state in &mut next {
            if state.item as usize != from {
                let (earlier, item) = (state.trail, state.item);
                state.trail = changes.len() as u32;
                changes.push(Change { earlier, component: component as u32, item });
            }
            if state.slack >= 0.0 && state.risk + rest.risk < best {
                (best, best_trail) = (state.risk + rest.risk, Some(state.trail));
            }
        }
        std::mem::swap(&mut states, &mut next);
        next.clear();
        if states.is_empty() {
            break;
        }
    }
    let Some(mut trail) = best_trail else { return Ok((filled, bound)) };
    while let Some(change) = changes.get(trail as usize) {
        base[change.component as usize] = change.item as usize;
        trail = change.earlier;
    }
    Ok((base, bound))
}

/// The components by how near an exchange of theirs is to the margin. Among equals, buyers and
/// sellers take turns, or the states would run far to one side of the budget.
fn nearest_first(own: &[Outlook], margin: f64) -> Vec<usize> {
    let mut turns = [0_usize; 2];
    let mut keyed: Vec<(f64, usize, usize)> = (own.iter().enumerate())
        .map(|(component, outlook)| {
            let (below, above) = (margin / outlook.buying, outlook.selling / margin);
            let distance = below.min(above).min(f64::MAX);
            let turn = &mut turns[usize::from(below < above)];
            *turn += usize::from(distance <= 1.0 + TOLERANCE);
            (distance.max(1.0 + TOLERANCE), *turn, component)
        })
        .collect();
    keyed.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    keyed.into_iter().map(|(.., component)| component).collect()
}
