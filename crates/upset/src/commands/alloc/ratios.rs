//! A redundancy ratio for each component: the paper's continuous form.

use base::{Diagnostic, Source};
use report::{Axis, Cell, Chart, Page, Table, format};
use serde::Deserialize;
use serde_json::{Map, Value, json};
use sfc_alloc::continuous::{Method, Unit, allocate};
use sfc_alloc::{Probability, Voter, defects};

use crate::context::Context;
use crate::outcome::{Failure, Outcome};

const VERSION: u32 = 1;
const METHODS: [(&str, Method); 5] = [
    ("optimal", Method::Optimal),
    ("iterated", Method::Iterated),
    ("linearised", Method::Linearised),
    ("equal-criticality", Method::EqualCriticality),
    ("none", Method::None),
];

#[derive(Debug, Default, PartialEq, clap::Args)]
#[group(id = "ratios")]
#[command(next_help_heading = "TOML files")]
pub struct Args {
    /// How to share the budget [default: optimal]
    #[arg(long, value_parser = METHODS.map(|(name, _)| name))]
    method: Option<String>,
    /// Also find the best ratios under each number of random defects up to N
    #[arg(long, value_name = "N")]
    defects: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: Option<u32>,
    #[serde(default)]
    voter_cost: f64,
    component: Vec<toml::Spanned<Entry>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: String,
    area: f64,
    criticality: f64,
    intercept: f64,
    slope: f64,
    max_ratio: Option<f64>,
}

fn read(source: &Source) -> Result<(Vec<Unit>, Voter), Diagnostic> {
    let file: File = toml::from_str(source.text()).map_err(|error| {
        source.problem(error.span().map_or(0, |span| source.line_at(span.start)), error.message())
    })?;
    if file.version.is_some_and(|version| version > VERSION) {
        return Err(source.problem(0, "a later release of upset wrote this file"));
    }
    let mut units: Vec<Unit> = Vec::new();
    for spanned in &file.component {
        let entry = spanned.get_ref();
        let mut unit = Unit::new(&entry.name, entry.area, entry.criticality);
        unit.intercept = entry.intercept;
        unit.slope = entry.slope;
        unit.max_ratio = entry.max_ratio.unwrap_or(unit.max_ratio);
        let refuse = |cause: String| source.problem(source.line_at(spanned.span().start), cause);
        if units.iter().any(|other| other.name == unit.name) {
            return Err(refuse(format!("two components are `{}`", unit.name)));
        }
        unit.check().map_err(|error| refuse(error.to_string()))?;
        units.push(unit);
    }
    let voter = Voter::new(file.voter_cost, Probability::ZERO);
    Ok((units, voter.map_err(|error| source.problem(0, error.to_string()))?))
}

pub fn run(
    source: &Source,
    budget: f64,
    args: &Args,
    context: &Context,
) -> Result<Outcome, Failure> {
    let (units, voter) = read(source)?;
    let asked = METHODS.into_iter().find(|(name, _)| Some(*name) == args.method.as_deref());
    let (name, method) = asked.unwrap_or(METHODS[0]);
    let found = allocate(&units, budget, method)?;
    let verdict = format!(
        "With {} more area ({name}), the components' lines give a reliability of {}.",
        format::percent(found.overhead),
        format::number(found.reliability)
    );
    let mut page = Page::new("Allocation", verdict);
    let mut table = Table::new(["component", "ratio", "reliability"]);
    let mut choices: Map<String, Value> = Map::new();
    for (unit, &ratio) in units.iter().zip(&found.ratios) {
        table.row([(&unit.name).into(), ratio.into(), unit.reliability(ratio).into()]);
        choices.insert(unit.name.clone(), ratio.into());
    }
    page.table(table).heading("All methods").table(methods_table(&units, budget)?);
    let mut json = json!({
        "file": source.name(),
        "budget": budget,
        "method": method,
        "choices": choices,
        "cost": found.overhead,
        "risk": 1.0 - found.reliability,
        "optimal": method == Method::Optimal,
    });
    if let Some(most) = args.defects {
        let mut options = defects::Options::default();
        options.defects = most;
        options.voter = voter;
        options.progress = context.progress.clone();
        let points =
            context.working("searching", || defects::design_space(&units, budget, &options))?;
        let mut table = Table::new(["defects", "best_error", "worst_error"]);
        for point in &points {
            table.row([point.defects.into(), point.best.into(), point.worst.into()]);
        }
        json["design_space"] = json!(points);
        let chart = design_space_chart("Optimal allocations", &[(budget, points)]);
        page.heading("Random defects").plot(chart).table(table);
    }
    Ok(Outcome::new(page, json))
}

/// A row for each method, with its cost, its reliability and its ratios.
fn methods_table(units: &[Unit], budget: f64) -> Result<Table, sfc_alloc::Error> {
    let names = units.iter().map(|unit| unit.name.as_str());
    let mut table = Table::new(["method", "overhead", "reliability"].into_iter().chain(names));
    for (name, method) in METHODS {
        let found = allocate(units, budget, method)?;
        let totals = [name.into(), Cell::Percent(found.overhead), found.reliability.into()];
        table.row(totals.into_iter().chain(found.ratios.into_iter().map(Cell::from)));
    }
    Ok(table)
}

/// The paper's Fig. 10: two curves for each budget.
pub fn design_space_chart(title: &str, budgets: &[(f64, Vec<defects::Point>)]) -> Chart {
    let error = Axis::linear("expected error").including(0.0);
    let title = format!("{title}: the best for each count, and dashed the worst of those");
    let chart = Chart::new(title, Axis::linear("defects"), error);
    budgets.iter().fold(chart, |chart, (budget, points)| {
        let name = format!("{} more area", format::percent(*budget));
        chart
            .line(&name, points.iter().map(|point| (f64::from(point.defects), point.best)))
            .dashed(&name, points.iter().map(|point| (f64::from(point.defects), point.worst)))
    })
}
