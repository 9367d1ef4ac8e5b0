//! A choice for each component, from a table.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::time::Duration;

use base::{Diagnostic, Source};
use report::{Axis, Chart, Page, Table, format};
use serde_json::{Map, Value, json};
use sfc_alloc::{Allocation, Choice, Component, Constraint, Options, Problem};

use crate::context::Context;
use crate::outcome::{Failure, Outcome};
use crate::values;

const COLUMNS: [&str; 4] = ["component", "option", "cost", "risk"];

#[derive(Debug, Default, PartialEq, clap::Args)]
#[group(id = "table")]
#[command(next_help_heading = "Tables")]
pub struct Args {
    /// The most that the `power` column may add up to
    #[arg(long, value_name = "POWER", value_parser = values::amount)]
    power_limit: Option<f64>,
    /// Fix a component's option; repeatable
    #[arg(long, value_name = "COMPONENT=OPTION")]
    force: Vec<String>,
    /// Settle for a stated gap after this long, with a power limit or groups [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = values::amount)]
    time_limit: Option<f64>,
}

pub fn run(
    source: &Source,
    budget: f64,
    args: &Args,
    context: &Context,
) -> Result<Outcome, Failure> {
    let mut problem = read(source, args.power_limit.is_some())?;
    look_alikes(&problem).inspect(|doubt| context.warn(doubt));
    problem.constraints.extend(args.power_limit.map(Constraint::Power));
    for text in &args.force {
        let forced = forced(&problem, text)?;
        problem.constraints.push(forced);
    }
    let mut options = Options::default();
    options.progress = context.progress.clone();
    if let Some(seconds) = args.time_limit {
        options.time_limit = Duration::from_secs_f64(seconds.min(u32::MAX.into()));
    }
    let found = sfc_alloc::allocate(&problem, budget, &options)?;
    let choices: Map<String, Value> =
        chosen(&problem, &found).map(|(name, choice)| (name.into(), json!(choice.name))).collect();
    let json = json!({
        "file": source.name(),
        "budget": budget,
        "power_limit": args.power_limit,
        "force": args.force,
        "choices": choices,
        "cost": found.cost,
        "risk": found.risk,
        "power": args.power_limit.map(|_| found.power),
        "optimal": found.optimal,
        "gap": found.gap,
        "engine": found.engine,
    });
    Ok(Outcome::new(page(&problem, &found, budget, args)?, json))
}

fn read(source: &Source, needs_power: bool) -> Result<Problem, Diagnostic> {
    let required = [&COLUMNS[..], if needs_power { &["power"] } else { &[] }].concat();
    let table = base::table::Table::parse(source, &required)?;
    let column = |name| table.column(name).map(|found| found.expect("the column is required"));
    let component = column("component")?;
    let option = column("option")?;
    let group = table.column("group")?;
    let (costs, risks) = (table.numbers(column("cost")?)?, table.numbers(column("risk")?)?);
    let powers =
        if needs_power { table.numbers(column("power")?)? } else { vec![0.0; costs.len()] };

    let mut components: Vec<Component> = Vec::new();
    let mut places: HashMap<&str, usize> = HashMap::new();
    let mut seen = HashSet::new();
    let mut groups: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (index, row) in table.rows().iter().enumerate() {
        let (name, option) = (row.text(component), row.text(option));
        let refuse = |cause: String| Err(source.problem(row.line, cause));
        if name.is_empty() || option.is_empty() {
            return refuse("each row needs a component and an option".into());
        }
        if !seen.insert((name, option)) {
            return refuse(format!("`{name}` has the option `{option}` twice"));
        }
        if costs[index].min(risks[index]).min(powers[index]) < 0.0 {
            return refuse("a cost, risk or power cannot be negative".into());
        }
        let place = *places.entry(name).or_insert(components.len());
        if place == components.len() {
            components.push(Component::new(name, Vec::new()));
        }
        let mut choice = Choice::new(option, costs[index], risks[index]);
        choice.power = powers[index];
        components[place].choices.push(choice);
        if let Some(group) = group.map(|column| row.text(column)).filter(|text| !text.is_empty()) {
            groups.entry(group).or_default().push(place);
        }
    }
    if components.is_empty() {
        return Err(source.problem(0, "the table has no rows"));
    }
    let mut problem = Problem::new(components);
    for mut members in groups.into_values() {
        members.sort_unstable();
        members.dedup();
        problem.constraints.push(Constraint::Group(members));
    }
    Ok(problem)
}

/// A slip in a name splits a component in two, and both halves are then paid for.
fn look_alikes(problem: &Problem) -> Option<Diagnostic> {
    let plain = |name: &str| name.trim_end_matches('.').to_lowercase();
    let lone = problem.components.iter().filter(|component| component.choices.len() == 1);
    let lone: HashMap<String, &str> = lone.map(|c| (plain(&c.name), c.name.as_str())).collect();
    problem.components.iter().find_map(|Component { name, .. }| {
        let twin = lone.get(&plain(name)).filter(|&twin| twin != name)?;
        Some(Diagnostic::new(format!("`{name}` and `{twin}` are taken as different components")))
    })
}

/// Names may hold `=` themselves, so the text is matched and not split.
fn forced(problem: &Problem, text: &str) -> Result<Constraint, Diagnostic> {
    let find = |(index, component): (usize, &Component)| {
        let option = text.strip_prefix(&component.name)?.strip_prefix('=')?;
        Some(Constraint::Force(index, component.choices.iter().position(|c| c.name == option)?))
    };
    (problem.components.iter().enumerate().find_map(find))
        .ok_or_else(|| Diagnostic::new(format!("`{text}` is not a COMPONENT=OPTION of the table")))
}

fn chosen<'a>(
    problem: &'a Problem,
    found: &'a Allocation,
) -> impl Iterator<Item = (&'a str, &'a Choice)> {
    (problem.components.iter().zip(&found.choices))
        .map(|(c, &at)| (c.name.as_str(), &c.choices[at]))
}

fn page(problem: &Problem, found: &Allocation, budget: f64, args: &Args) -> Result<Page, Failure> {
    let [cost, risk, gap, budget] = [found.cost, found.risk, found.gap, budget].map(format::number);
    let quality = match found.optimal {
        true => "the least possible".to_owned(),
        false => format!("at most {gap} above the least possible"),
    };
    let verdict =
        format!("These choices cost {cost} of {budget}. Their risk of {risk} is {quality}.");
    let mut page = Page::new("Allocation", verdict);
    if args.power_limit.is_some() {
        page.fact("power", found.power);
    }
    let mut table = Table::new(COLUMNS);
    for (name, choice) in chosen(problem, found) {
        table.row([name.into(), (&choice.name).into(), choice.cost.into(), choice.risk.into()]);
    }
    let chart =
        Chart::new("Cost against risk", Axis::linear("cost"), Axis::linear("risk").including(0.0))
            .line("front, without power limit or groups", sfc_alloc::front(problem)?)
            .mark("chosen", found.cost, found.risk);
    page.plot(chart).table(table);
    Ok(page)
}
