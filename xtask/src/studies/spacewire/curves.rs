//! Fig. 12: error coverage against the share of flip-flops that are protected.

use anyhow::Result;
use faultsim::{Measure, Options, Results, Workload};
use probmodel::{Estimate, InputModel, Probability};
use report::{Axis, Cell, Chart, Page, Table, format};
use serde_json::json;

use super::{HORIZON, Node};
use crate::reproduce::{Finding, listed};
use crate::studies::designs::WORKLOADS;
use crate::studies::protection::{Conditions, coverage, worst};
use crate::studies::{printed, with_interval};

/// How often an input is 1. The paper has four distributions too, and does not give them.
const BIASES: [f64; 4] = [0.5, 0.1, 0.3, 0.8];

/// A share of the flip-flops, and the coverage that the paper prints for it.
type Point = (f64, f64);

pub fn fig_12(page: &mut Page, node: &Node) -> Result<Finding> {
    let point = |row: &str| -> Result<Point> {
        let part = |name: &str| printed(&format!("spacewire.{row}.{name}"));
        Ok((part("share")?, part("coverage")?))
    };
    let points = [point("few")?, point("vulnerable")?];
    let at_random = BIASES.iter().map(|&bias| under_bias(node, bias));
    let at_random = at_random.collect::<Result<Vec<_>>>()?;
    plot_random_inputs(page, node, &at_random, points)?;
    plot_workloads(page, node, points)?;

    let mut values = Vec::new();
    let mut beats_chance = true;
    let mut columns: [Vec<String>; 7] = Default::default();
    for (share, theirs) in points {
        let covered = |(rates, results): &(Vec<f64>, Results)| {
            coverage(results, &node.worst_share(rates, share))
        };
        let by_bias = at_random.iter().map(covered).collect::<Result<Vec<_>>>()?;
        let mean = by_bias.iter().map(Estimate::value).sum::<f64>() / BIASES.len() as f64;
        let by_random_ranking = node.worst_share(&node.random_rates, share);
        let watched_long = coverage(&node.random_results, &by_random_ranking)?;
        let ours = node.mean_coverage(&node.worst_share(&node.mean_rates, share))?;
        let random = node.mean_coverage(&by_random_ranking)?;
        beats_chance &= ours.value() > share;
        values.push(json!({
            "protected": share, "printed": theirs, "ours": ours, "ranked_at_random": random,
            "scored_at_random": watched_long, "scored_by_bias": by_bias,
        }));
        let fair = by_bias[0].value();
        let figures =
            [share, theirs, fair, mean, watched_long.value(), ours.value(), random.value()];
        for (column, figure) in columns.iter_mut().zip(figures) {
            column.push(format::percent(figure));
        }
    }
    let [shares, theirs, fair, mean, watched_long, ours, random] = columns.map(listed);
    let silent =
        at_random[0].1.sites().filter(|site| site.count(Measure::WrongOutput) == 0).count();
    let all = node.circuit.flip_flop_count();
    Ok(Finding::stand_in(format!(
        "Scored under fair random inputs, {silent} of our node's {all} flip-flops never fail, and the worst \
         {shares} cover {fair} (printed: {theirs}). The mean of four input distributions is {mean}. With \
         later upsets, watched for {HORIZON} cycles, fair inputs give {watched_long}. Under four real \
         workloads they cover {ours}, or {random} if ranked under random inputs."
    ))
    .with("coverage", values)
    .require(beats_chance, "the worst flip-flops should cause more than their share of failures"))
}

/// A ranking at the defaults of `upset rank`, and the injections that judge it.
fn under_bias(node: &Node, bias: f64) -> Result<(Vec<f64>, Results)> {
    let conditions = Conditions {
        workload: Workload::random(InputModel::uniform(Probability::new(bias)?).hold("rst", false)),
        window: Options::DEFAULT_WINDOW,
        horizon: Options::DEFAULT_HORIZON,
        trials: node.trials,
    };
    Ok((conditions.rank(&node.circuit)?, conditions.inject(&node.circuit)?))
}

fn chart(title: impl Into<String>) -> Chart {
    let [x, y] =
        ["flip-flops protected", "error coverage"].map(|label| Axis::linear(label).percent());
    Chart::new(title, x, y)
}

/// Adds the coverage of each number of the flip-flops with the highest `rates`.
fn with_curve(chart: Chart, name: &str, rates: &[f64], results: &Results) -> Result<Chart> {
    let all = rates.len();
    let point =
        |count: usize| Ok((count as f64 / all as f64, coverage(results, &worst(rates, count))?));
    Ok(with_interval(chart, name, (0..=all).map(point).collect::<Result<Vec<_>>>()?))
}

fn plot_random_inputs(
    page: &mut Page,
    node: &Node,
    at_random: &[(Vec<f64>, Results)],
    points: [Point; 2],
) -> Result<()> {
    let mut plot = chart("Ranked and scored under random inputs");
    for (bias, (rates, results)) in BIASES.iter().zip(at_random) {
        plot = with_curve(plot, &format!("p = {bias}"), rates, results)?;
    }
    let name = format!("p = 0.5, for {HORIZON} cycles");
    plot = with_curve(plot, &name, &node.random_rates, &node.random_results)?;
    page.plot(plot.scatter("the paper's node", points));
    Ok(())
}

fn plot_workloads(page: &mut Page, node: &Node, points: [Point; 2]) -> Result<()> {
    let mut table = Table::new(["workload", "ranked_under", "protected", "coverage"]);
    for (ranked_under, common) in [
        ("the same workload", None),
        ("all four workloads", Some(&node.mean_rates)),
        ("random inputs", Some(&node.random_rates)),
    ] {
        let mut plot = chart(format!("Ranked under {ranked_under}"));
        for (workload, (own, results)) in WORKLOADS.into_iter().zip(&node.runs) {
            let rates = common.unwrap_or(own);
            plot = with_curve(plot, workload, rates, results)?;
            for share in [points[0].0, points[1].0, 0.5, 0.75] {
                let covered =
                    Cell::PercentEstimate(coverage(results, &node.worst_share(rates, share))?);
                table.row([workload.into(), ranked_under.into(), Cell::Percent(share), covered]);
            }
        }
        page.plot(plot.scatter("the paper's node", points));
    }
    page.table(table).note(format!(
        "Under these workloads, outputs are watched for {HORIZON} cycles. A result is exact for its \
         recording when every upset cycle was tried."
    ));
    Ok(())
}
