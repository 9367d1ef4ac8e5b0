//! The paper's two small circuits.

use anyhow::{Context, Result};
use netlist::Circuit;
use probmodel::{InputModel, Probability};
use report::{Axis, Chart, Page, Table};
use seqcheck::{Engine, FlipFlopRate, Horizon, Options, Ranking, SetOptions, StateSet, Window};
use serde_json::json;

use super::{iscas, printed, read};
use crate::places;
use crate::reproduce::Finding;

const CYCLES: u64 = 24;

fn cubes(set: &StateSet) -> String {
    let letter = |value: Option<bool>| value.map_or('X', |value| if value { '1' } else { '0' });
    set.cubes()
        .map(|cube| cube.into_iter().map(letter).collect())
        .collect::<Vec<String>>()
        .join(" ")
}

pub fn state_sets(page: &mut Page) -> Result<Finding> {
    let circuit = iscas("s27")?;
    let mut options = SetOptions::default();
    let reachable = seqcheck::state_sets(&circuit, &options)?;
    options.all_states = true;
    let all = seqcheck::state_sets(&circuit, &options)?;

    let mut table =
        Table::new(["flip_flop", "printed_vss", "vss", "printed_size", "size", "reachable_size"]);
    let (mut same, mut values) = (true, Vec::new());
    for (index, row) in printed("s27")?.iter().enumerate() {
        let ours = &all.flip_flops[index].vulnerable;
        same &= circuit.flip_flop_names()[index] == row["flip_flop"];
        for number in 0..8 {
            let state = [4, 2, 1].map(|weight| number & weight != 0);
            let covers =
                |cube: &str| cube.chars().zip(state).all(|(c, b)| c == 'X' || (c == '1') == b);
            same &= ours.contains(&state) == row["cubes"].split(' ').any(covers);
        }
        let [size, reachable_size] = [ours, &reachable.flip_flops[index].vulnerable]
            .map(|set| set.count().map(|n| n as u64));
        let printed_size: u64 = row["size"].parse()?;
        table.row([
            format!("{} ({})", row["name"], row["flip_flop"]).into(),
            (&row["cubes"]).into(),
            cubes(ours).into(),
            printed_size.into(),
            size.into(),
            reachable_size.into(),
        ]);
        values.push(json!({ "name": row["name"], "printed": printed_size, "ours": size }));
    }
    page.table(table).fact("reachable states", cubes(&reachable.states));
    let seen = "The printed sets are those over all 8 states, two of which cannot be reached.";
    Ok(Finding::matches(same, seen).with("sizes", values))
}

/// The paper's rates: Eq. 5 in the steady state, and against time.
fn ranking(circuit: &Circuit, p: f64) -> Result<Ranking> {
    let mut options = Options::default();
    options.workload.inputs = InputModel::uniform(Probability::new(p)?);
    (options.engine, options.timeline) = (Engine::Exact, CYCLES);
    (options.window, options.horizon) = (Some(Window::Steady), Horizon::Unbounded);
    Ok(seqcheck::rank(circuit, &options)?)
}

fn chart(title: &str, ranking: &Ranking) -> Chart {
    let chart =
        Chart::new(title, Axis::linear("cycle of the upset"), Axis::linear("FFR").including(0.0));
    ranking.flip_flops.iter().fold(chart, |chart, row| {
        chart.line(&row.name, (0..).map(f64::from).zip(row.timeline.iter().copied()))
    })
}

/// How much the rate still changes over `gap` cycles, at the end of the timeline.
fn late_change(row: &FlipFlopRate, gap: usize) -> f64 {
    let last = row.timeline.len() - 1;
    (row.timeline[last] - row.timeline[last - gap]).abs()
}

pub fn s27_in_time(page: &mut Page) -> Result<Finding> {
    let circuit = iscas("s27")?;
    let mut table = Table::new(["p", "flip_flop", "steady_ffr"]);
    let (mut settles, mut orders) = (true, Vec::new());
    for p in [0.5, 0.4] {
        let ranking = ranking(&circuit, p)?;
        page.plot(chart(&format!("Each input is 1 with probability {p}"), &ranking));
        for row in &ranking.flip_flops {
            table.row([p.into(), (&row.name).into(), row.ffr.into()]);
            settles &= late_change(row, 1) < 1e-4;
        }
        orders.push(ranking.flip_flops.iter().map(|row| &*row.name).collect::<Vec<_>>().join(", "));
    }
    page.table(table).note("G5, G6 and G7 are the paper's y1, y2 and y3.");
    let seen = format!(
        "The rates settle, as printed. The paper has G6 worst and does not give its inputs: the \
         order is {} with fair inputs, and {} at p = 0.4.",
        orders[0], orders[1]
    );
    let finding = Finding::differs(seen).require(settles, "the rates settle");
    Ok(finding.with("printed_order", "G6, G5, G7").with("orders", orders))
}

pub fn arbiter(page: &mut Page) -> Result<Finding> {
    let circuit = read(&places::root().join("benchmarks-data/seqcheck/arbiter.blif"))?;
    let ranking = ranking(&circuit, 0.5)?;
    page.plot(chart("Fair requests", &ranking));
    let mut table = Table::new(["flip_flop", "long_run_ffr", "printed"]);
    let mut as_printed = true;
    for row in &ranking.flip_flops {
        let is_token = row.name.starts_with('t');
        as_printed &= match is_token {
            true => row.timeline.iter().all(|ffr| (ffr - 1.0).abs() < 1e-9),
            false => late_change(row, 2) < 1e-6 && late_change(row, 1) > 1e-3,
        };
        let printed = if is_token { "always 1" } else { "periodic" };
        table.row([(&row.name).into(), row.ffr.into(), printed.into()]);
    }
    page.table(table);
    let states = ranking.reachable_states.context("the states were not counted")? as u64;
    let seen = format!(
        "{states} states are reachable (printed: 8). An upset of a token always fails, and the \
         rates of the waiting bits alternate for ever."
    );
    let finding = Finding::matches(as_printed && states == 8, seen);
    Ok(finding.with("printed_states", 8).with("states", states))
}
