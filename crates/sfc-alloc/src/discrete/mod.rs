//! One choice for each component, for the least total risk within a budget.

mod grid;
mod hull;
mod knapsack;
mod milp;

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::check_amount;
use crate::{Diagnostic, Error, Progress};

/// One way to build a component.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// Its name, such as `tmr`.
    pub name: String,
    /// What it takes from the budget. Costs count to 14 digits, so 0.1 and 0.2 fit in 0.3.
    pub cost: f64,
    /// What it adds to the total risk, in any unit.
    pub risk: f64,
    /// What it takes from a [`Constraint::Power`].
    pub power: f64,
}

impl Choice {
    /// A choice that needs no power.
    pub fn new(name: impl Into<String>, cost: f64, risk: f64) -> Self {
        Self { name: name.into(), cost, risk, power: 0.0 }
    }
}

/// Something for which exactly one choice is made.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Component {
    /// Its name.
    pub name: String,
    /// The ways to build it.
    pub choices: Vec<Choice>,
}

impl Component {
    /// A component with these choices.
    pub fn new(name: impl Into<String>, choices: Vec<Choice>) -> Self {
        Self { name: name.into(), choices }
    }
}

/// A condition beside the budget. Components and choices are given by index.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Constraint {
    /// The total power is at most this.
    Power(f64),
    /// These components all take choices of the same name.
    Group(Vec<usize>),
    /// The first index is a component, which takes the choice with the second.
    Force(usize, usize),
}

/// What to allocate over.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Problem {
    /// The components.
    pub components: Vec<Component>,
    /// The conditions beside the budget.
    pub constraints: Vec<Constraint>,
}

impl Problem {
    /// A problem with no constraint.
    pub fn new(components: Vec<Component>) -> Self {
        Self { components, constraints: Vec::new() }
    }

    fn chosen<'a>(&'a self, choices: &'a [usize]) -> impl Iterator<Item = &'a Choice> {
        self.components.iter().zip(choices).map(|(component, &index)| &component.choices[index])
    }

    fn total(&self, choices: &[usize], of: fn(&Choice) -> f64) -> f64 {
        grid::sum(self.chosen(choices).map(of))
    }

    fn allows(&self, choices: &[usize]) -> bool {
        let name =
            |&component: &usize| &self.components[component].choices[choices[component]].name;
        self.constraints.iter().all(|constraint| match constraint {
            Constraint::Power(limit) => grid::fits(self.total(choices, |c| c.power), *limit),
            Constraint::Group(members) => members.iter().all(|m| name(m) == name(&members[0])),
            Constraint::Force(component, choice) => choices[*component] == *choice,
        })
    }

    /// Checks the problem, and lists the choices of each component that no forcing rules out.
    fn open_choices(&self) -> Result<Vec<Vec<usize>>, Error> {
        let mut open: Vec<Vec<usize>> = Vec::new();
        for Component { name, choices } in &self.components {
            for choice in choices {
                let amounts =
                    [("cost", choice.cost), ("risk", choice.risk), ("power", choice.power)];
                for (what, value) in amounts {
                    check_amount(value, || {
                        format!("the {what} of `{}` for `{name}`", choice.name)
                    })?;
                }
            }
            open.push((0..choices.len()).collect());
        }
        for constraint in &self.constraints {
            match constraint {
                Constraint::Power(limit) => check_amount(*limit, || "the power limit".into())?,
                Constraint::Group(members) if members.iter().all(|&m| m < open.len()) => {}
                Constraint::Force(component, choice) if *component < open.len() => {
                    open[*component].retain(|index| index == choice);
                }
                _ => return Err(Error::input("a constraint names a component that is not there")),
            }
        }
        match open.iter().position(Vec::is_empty) {
            Some(at) => {
                Err(Error::input(format!("`{}` has no choice left", self.components[at].name)))
            }
            None => Ok(open),
        }
    }
}

/// Which solver runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Engine {
    /// The knapsack, and the MILP only if that answer breaks a constraint.
    #[default]
    Auto,
    /// Dynamic programming. It knows the budget and forced choices.
    Knapsack,
    /// A mixed-integer linear programme, for up to some hundreds of components.
    Milp,
}

/// How to allocate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The solver.
    pub engine: Engine,
    /// The partial solutions that the knapsack may look at before it settles for a gap.
    pub work_limit: u64,
    /// The time that each MILP may take before it settles for a gap.
    pub time_limit: Duration,
    /// Cancels.
    pub progress: Progress,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            engine: Engine::Auto,
            work_limit: 15_000_000,
            time_limit: Duration::from_secs(60),
            progress: Progress::new(),
        }
    }
}

/// A choice for each component.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Allocation {
    /// The index of each component's choice.
    pub choices: Vec<usize>,
    /// The total cost.
    pub cost: f64,
    /// The total risk.
    pub risk: f64,
    /// The total power.
    pub power: f64,
    /// No allocation within the budget has a risk below `risk - gap`.
    pub gap: f64,
    /// Whether the search finished, so that there is no gap.
    pub optimal: bool,
    /// The solver that gave the answer.
    pub engine: Engine,
}

impl Allocation {
    /// `bound` is the least risk that an unfinished search left possible.
    fn new(problem: &Problem, choices: Vec<usize>, bound: Option<f64>, engine: Engine) -> Self {
        let risk = problem.total(&choices, |choice| choice.risk);
        Self {
            cost: problem.total(&choices, |choice| choice.cost),
            power: problem.total(&choices, |choice| choice.power),
            gap: bound.map_or(0.0, |bound| (risk - bound).clamp(0.0, risk)),
            optimal: bound.is_none(),
            risk,
            choices,
            engine,
        }
    }
}

/// The choices with the least total risk whose total cost is within `budget`.
///
/// ```
/// use sfc_alloc::{Choice, Component, Options, Problem, allocate};
///
/// let part = |name, cost, risk| {
///     Component::new(name, vec![Choice::new("plain", 0.0, risk), Choice::new("tmr", cost, 0.0)])
/// };
/// let problem = Problem::new(vec![part("a", 3.0, 5.0), part("b", 2.0, 3.0), part("c", 2.0, 3.0)]);
/// // `a` removes the most risk for its cost, but `b` and `c` use the budget better.
/// assert_eq!(allocate(&problem, 4.0, &Options::default())?.choices, [0, 1, 1]);
/// # Ok::<(), sfc_alloc::Error>(())
/// ```
///
/// # Errors
/// [`Error::Infeasible`] gives the least budget that would do.
pub fn allocate(problem: &Problem, budget: f64, options: &Options) -> Result<Allocation, Error> {
    check_amount(budget, || "the budget".into())?;
    let open = problem.open_choices()?;
    let relaxed = match knapsack::solve(problem, &open, budget, options) {
        Err(Error::Infeasible { .. }) if problem.needs_milp() => {
            return Err(milp::infeasible(problem, &open, budget, options));
        }
        other => other?,
    };
    match (options.engine, problem.allows(&relaxed.choices)) {
        (Engine::Auto | Engine::Knapsack, true) => Ok(relaxed),
        (Engine::Knapsack, false) => Err(Error::Limit(Diagnostic::new(
            "the knapsack cannot keep to power limits or groups; the MILP can",
        ))),
        _ => milp::solve(problem, &open, budget, relaxed.risk - relaxed.gap, options),
    }
}

impl Problem {
    fn needs_milp(&self) -> bool {
        self.constraints.iter().any(|constraint| !matches!(constraint, Constraint::Force(..)))
    }
}

/// The (cost, risk) of the corners of the convex front, from the cheapest allocation to the safest.
/// Each is optimal for its cost, and no allocation lies below the line through them. Of the
/// constraints, only forced choices count.
///
/// # Errors
/// The problem is unsound.
pub fn front(problem: &Problem) -> Result<Vec<(f64, f64)>, Error> {
    let classes = hull::classes(problem, &problem.open_choices()?, |cost| cost);
    let upgrades = hull::upgrades(&classes);
    let mut cost = grid::sum(classes.iter().map(|class| class[0].cost));
    let mut points = vec![(cost, 0.0)];
    for upgrade in &upgrades {
        let class = &classes[upgrade.component];
        cost += class[upgrade.to].cost - class[upgrade.from].cost;
        points.push((cost, 0.0));
    }
    // Risks are summed from the safe end, where they are small.
    let mut risk = grid::sum(classes.iter().map(|class| class[class.len() - 1].risk));
    points[upgrades.len()].1 = risk;
    for (index, upgrade) in upgrades.iter().enumerate().rev() {
        let class = &classes[upgrade.component];
        risk += class[upgrade.from].risk - class[upgrade.to].risk;
        points[index].1 = risk;
    }
    Ok(points)
}

/// A cheap allocation whose risk is at most `risk`: the cheapest, to a 4,096th of one step of the
/// [`front`]. It is optimal for its own cost, or says its gap.
///
/// # Errors
/// No allocation is that safe, or the problem has power limits or groups.
pub fn cheapest(problem: &Problem, risk: f64, options: &Options) -> Result<Allocation, Error> {
    const HALVINGS: u64 = 12;
    if problem.needs_milp() {
        return Err(Error::input("a risk target cannot be combined with power limits or groups"));
    }
    let points = front(problem)?;
    let is_safe = |found: f64| found <= risk * (1.0 + 1e-10);
    let Some(corner) = points.iter().position(|point| is_safe(point.1)) else {
        let least = points[points.len() - 1].1;
        return Err(Error::input(format!("the risk cannot go below {least}, so not to {risk}")));
    };
    let options = Options { work_limit: options.work_limit / HALVINGS, ..options.clone() };
    let mut low = points[corner.saturating_sub(1)].0;
    let mut best = allocate(problem, points[corner].0 * (1.0 + 1e-10), &options)?;
    for _ in 0..HALVINGS {
        let middle = low.midpoint(best.cost);
        let found = allocate(problem, middle, &options)?;
        if is_safe(found.risk) { best = found } else { low = middle }
    }
    Ok(best)
}
