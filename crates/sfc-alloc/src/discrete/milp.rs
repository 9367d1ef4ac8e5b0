//! Allocation under power limits and groups, as a mixed-integer linear programme.

use good_lp::solvers::{SolutionStatus, WithTimeLimit};
use good_lp::{
    Expression, ProblemVariables, ResolutionError, Solution, SolverModel, Variable, microlp,
    variable,
};

use super::{Allocation, Choice, Constraint, Engine, Options, Problem, grid};
use crate::{Diagnostic, Error};

const MOST_BINARIES: usize = 20_000;
/// The solver accepts a plan that is over a limit by its tolerance. So many are cut off in turn.
const MOST_CUTS: usize = 20;
/// The objective is rescaled when what is left of it is this much smaller than its scale.
const RESCALE_BELOW: f64 = 0.1;
/// The largest coefficient of the objective, well above the solver's absolute tolerances.
const OBJECTIVE_SCALE: f64 = 1e4;

struct Found {
    choices: Vec<usize>,
    finished: bool,
}

pub(super) fn solve(
    problem: &Problem,
    open: &[Vec<usize>],
    budget: f64,
    least_risk: f64,
    options: &Options,
) -> Result<Allocation, Error> {
    let Some(found) = minimise(problem, open, Some(budget), |choice| choice.risk, options)? else {
        return Err(infeasible(problem, open, budget, options));
    };
    let bound = (!found.finished).then_some(least_risk);
    Ok(Allocation::new(problem, found.choices, bound, Engine::Milp))
}

/// Says what the least budget is, or that none would do.
pub(super) fn infeasible(
    problem: &Problem,
    open: &[Vec<usize>],
    budget: f64,
    options: &Options,
) -> Error {
    match minimise(problem, open, None, |choice| choice.cost, options) {
        Ok(Some(Found { choices, finished: true })) => {
            Error::Infeasible { budget, minimum: problem.total(&choices, |choice| choice.cost) }
        }
        Ok(Some(_)) => gave_up("the budget is too small, and time ran out before the minimum"),
        Ok(None) => Error::input("no budget meets the power limit, groups and forced choices"),
        Err(error) => error,
    }
}

fn gave_up(cause: &str) -> Error {
    Error::Limit(Diagnostic::new(format!("the MILP has no answer: {cause}")))
}

/// The solver is blind to differences far below its largest coefficient. So after each solution,
/// the choices that alone are worse than it go, and the rest is solved at its own scale.
fn minimise(
    problem: &Problem,
    open: &[Vec<usize>],
    budget: Option<f64>,
    objective: fn(&Choice) -> f64,
    options: &Options,
) -> Result<Option<Found>, Error> {
    if open.iter().map(Vec::len).sum::<usize>() > MOST_BINARIES {
        return Err(gave_up(&format!("it takes at most {MOST_BINARIES} choices")));
    }
    let mut excess: Vec<Vec<(usize, f64)>> = (problem.components.iter().zip(open))
        .map(|(component, open)| {
            let value = |index: usize| objective(&component.choices[index]);
            let least = open.iter().map(|&index| value(index)).fold(f64::INFINITY, f64::min);
            open.iter().map(|&index| (index, value(index) - least)).collect()
        })
        .collect();
    let mut cuts = Vec::new();
    loop {
        options.progress.check()?;
        let scale = excess.iter().flatten().map(|entry| entry.1).fold(f64::MIN_POSITIVE, f64::max);
        let Some(found) = run(problem, &excess, scale, budget, &cuts, options)? else {
            return Ok(None);
        };
        let cost = problem.total(&found.choices, |choice| choice.cost);
        if !problem.allows(&found.choices) || budget.is_some_and(|most| !grid::fits(cost, most)) {
            if !found.finished || cuts.len() == MOST_CUTS {
                return Err(gave_up("it found no plan within the limits"));
            }
            cuts.push(found.choices);
            continue;
        }
        let taken = excess.iter().zip(&found.choices).flat_map(|(entries, &choice)| {
            entries.iter().filter(move |entry| entry.0 == choice).map(|entry| entry.1)
        });
        let left: f64 = taken.sum();
        if !found.finished || left == 0.0 || left > RESCALE_BELOW * scale {
            return Ok(Some(found));
        }
        excess.iter_mut().for_each(|entries| entries.retain(|entry| entry.1 <= left));
    }
}

fn run(
    problem: &Problem,
    excess: &[Vec<(usize, f64)>],
    scale: f64,
    budget: Option<f64>,
    cuts: &[Vec<usize>],
    options: &Options,
) -> Result<Option<Found>, Error> {
    let mut variables = ProblemVariables::new();
    let mut objective = Expression::default();
    let mut takes: Vec<Vec<(usize, Variable)>> = vec![Vec::new(); excess.len()];
    for (entries, takes) in excess.iter().zip(&mut takes) {
        for &(choice, value) in entries {
            let taken = variables.add(variable().binary());
            objective += value / scale * OBJECTIVE_SCALE * taken;
            takes.push((choice, taken));
        }
    }
    let choice = |component: usize, index: usize| &problem.components[component].choices[index];
    let weighted = |component: usize, weight: &dyn Fn(usize) -> f64| -> Expression {
        takes[component].iter().map(|&(index, taken)| weight(index) * taken).sum()
    };
    let total = |weight: &dyn Fn(usize, usize) -> f64| -> Expression {
        (0..takes.len()).map(|c| weighted(c, &|index| weight(c, index))).sum()
    };
    // As shares of the limit. Any share above 1 rules a choice out, so none need be huge.
    let within = |of: fn(&Choice) -> f64, limit: f64| {
        total(&|c, index| (of(choice(c, index)) / limit.max(f64::MIN_POSITIVE)).min(2.0)).leq(1.0)
    };
    let mut rows: Vec<_> = (0..takes.len()).map(|c| weighted(c, &|_| 1.0).eq(1.0)).collect();
    rows.extend(budget.map(|budget| within(|choice| choice.cost, budget)));
    for constraint in &problem.constraints {
        match constraint {
            Constraint::Power(limit) => rows.push(within(|choice| choice.power, *limit)),
            Constraint::Group(members) => {
                for pair in members.windows(2) {
                    for wanted in &problem.components[pair[0]].choices {
                        let named =
                            |c| weighted(c, &|i| f64::from(choice(c, i).name == wanted.name));
                        rows.push(named(pair[0]).eq(named(pair[1])));
                    }
                }
            }
            Constraint::Force(..) => {}
        }
    }
    for cut in cuts {
        rows.push(total(&|c, index| f64::from(cut[c] == index)).leq(cut.len() as f64 - 1.0));
    }
    let model = variables.minimise(objective).using(microlp);
    let model = model.with_time_limit(options.time_limit.as_secs_f64());
    let solution = match rows.into_iter().fold(model, SolverModel::with).solve() {
        Ok(solution) => solution,
        Err(ResolutionError::Infeasible) => return Ok(None),
        Err(error) => return Err(gave_up(&error.to_string())),
    };
    let taken = |takes: &Vec<(usize, Variable)>| {
        takes.iter().find(|&&(_, taken)| solution.value(taken) > 0.5).map(|&(choice, _)| choice)
    };
    let choices = takes.iter().map(taken).collect::<Option<_>>();
    let choices = choices.ok_or_else(|| gave_up("time ran out before the first plan"))?;
    Ok(Some(Found { choices, finished: matches!(solution.status(), SolutionStatus::Optimal) }))
}
