//! A ranking as people read it.

use faultsim::Measure;
use report::{Axis, Cell, Chart, Histogram, Page, Table, format};

use super::Ranking;
use super::ranking::Coverage;
use crate::campaign::{GroupBy, SiteInfo, risk_map};

pub fn of(ranking: &Ranking) -> Page {
    let (survey, order) = (&ranking.survey, ranking.worst_first());
    let coverage = ranking.coverage(&order);
    let mut page =
        Page::new(format!("Flip-flops of {}", survey.design), verdict(ranking, &order, &coverage));
    match ranking.group_by {
        Some(by) => page.table(groups(ranking, by)),
        None => page
            .table(flip_flops(ranking, &order, false))
            .csv_table(flip_flops(ranking, &order, true)),
    };
    if order.is_empty() {
        return page;
    }
    let (never_failed, still_wrong) = ranking.never_failed();
    page.fact("mean FFR", survey.mean(Measure::Failure, &order));
    page.fact("latent", Cell::PercentEstimate(survey.mean(Measure::Latent, &order)));
    if let Some(latency) = ranking.latency() {
        page.fact("cycles to a wrong output", latency);
    }
    if let Some(fit) = ranking.fit(&order) {
        page.fact("FIT", fit);
    }
    page.fact(
        "never failed",
        format!(
            "{} of {}; {} of those can stay wrong past the horizon",
            format::integer(never_failed),
            format::integer(order.len()),
            format::integer(still_wrong)
        ),
    );
    survey.describe(&mut page);
    page.note("FFR is the chance that an upset makes an output wrong. Not seen to fail is not safe: `upset prove` decides that.");

    let mut table = Table::new(["protect the worst", "flip-flops", "coverage"]);
    for row in coverage {
        table.row([
            Cell::Percent(row.protected),
            row.flip_flops.into(),
            row.coverage.map(Cell::PercentEstimate).into(),
        ]);
    }
    page.heading("What protection would win").table(table);
    let rates: Vec<_> =
        order.iter().map(|&site| (&survey.sites[site], ranking.ffr(site).value())).collect();
    page.html_only(|page| {
        plots(page, &rates);
        for by in [GroupBy::Register, GroupBy::Module]
            .into_iter()
            .filter(|&by| Some(by) != ranking.group_by)
        {
            if (2..order.len()).contains(&by.groups(&survey.sites).len()) {
                page.heading(format!("By {}", by.name())).table(groups(ranking, by));
            }
        }
        if ranking.group_by.is_some() {
            page.heading("By flip-flop").table(flip_flops(ranking, &order, false));
        }
    });
    page
}

fn verdict(ranking: &Ranking, order: &[usize], coverage: &[Coverage]) -> String {
    let mean = format::percent(ranking.survey.mean(Measure::Failure, order).value());
    match coverage
        .iter()
        .find(|row| row.flip_flops > 0)
        .and_then(|row| Some((row.flip_flops, row.coverage?)))
    {
        _ if order.is_empty() => {
            "There is no flip-flop to rank; `upset inject` puts faults on gates.".to_owned()
        }
        Some((worst, share)) => format!(
            "{mean} of upsets make an output wrong, and the worst {worst} of {} flip-flops cause {} of those failures.",
            format::integer(order.len()),
            format::percent(share.value())
        ),
        None => format!("{mean} of the upsets that were tried made an output wrong."),
    }
}

/// The counts behind the rates are for programs, and would crowd a screen.
fn flip_flops(ranking: &Ranking, order: &[usize], with_counts: bool) -> Table {
    let (survey, has_rates) = (&ranking.survey, ranking.survey.has_rates());
    let mut columns = vec!["name", "ffr"];
    columns.extend(
        has_rates.then_some("fit").into_iter().chain(survey.has_alarms.then_some("detected")),
    );
    columns.extend(["latent", "latency"]);
    columns.extend(["failures", "trials"].into_iter().filter(|_| with_counts));
    let mut table =
        Table::new(columns.into_iter().map(str::to_owned).chain(survey.number_columns()));
    for &index in order {
        let (info, result) = (&survey.sites[index], survey.results.site(index));
        let ffr = ranking.ffr(index);
        let mut cells = vec![info.name.as_str().into(), ffr.into()];
        cells.extend(has_rates.then(|| info.fit.map(|raw| ffr.map(|ffr| raw * ffr)).into()));
        cells.extend(survey.has_alarms.then(|| result.rate(Measure::Detected).into()));
        cells.extend([result.rate(Measure::Latent).into(), result.latency().into()]);
        let counts = [result.count(Measure::Failure), result.trials()];
        cells.extend(counts.into_iter().filter(|_| with_counts).map(Cell::from));
        table.row(cells.into_iter().chain(survey.number_cells(index)));
    }
    table
}

fn groups(ranking: &Ranking, by: GroupBy) -> Table {
    let has_rates = ranking.survey.has_rates();
    let columns = [by.name(), "flip_flops", "share_of_failures"]
        .into_iter()
        .chain(has_rates.then_some("fit"));
    let mut table = Table::new(columns.chain(["mean_ffr", "latent"]));
    for group in ranking.groups(by) {
        let first = [
            group.name.into(),
            group.flip_flops.into(),
            group.share.map(Cell::PercentEstimate).into(),
        ];
        let last = [group.mean_ffr.into(), group.latent.into()];
        table.row(first.into_iter().chain(has_rates.then(|| group.fit.into())).chain(last));
    }
    table
}

/// The coverage curve, a map and a histogram of failure rates that are given worst first.
pub fn plots(page: &mut Page, rates: &[(&SiteInfo, f64)]) {
    const MOST_POINTS: usize = 400;

    let risk = |&(site, ffr): &(&SiteInfo, f64)| ffr * site.fit.unwrap_or(1.0);
    let total: f64 = rates.iter().map(risk).sum();
    if total == 0.0 {
        return;
    }
    let (mut points, mut count, mut sum) = (vec![(0.0, 0.0)], 0, 0.0);
    for step in rates.chunks(rates.len().div_ceil(MOST_POINTS)) {
        (count, sum) = (count + step.len(), sum + step.iter().map(risk).sum::<f64>());
        points.push((count as f64 / rates.len() as f64, sum / total));
    }
    let chart = Chart::new(
        "Coverage",
        Axis::linear("flip-flops protected").percent(),
        Axis::linear("failures removed").percent(),
    );
    page.plot(chart.line("worst first", points).dashed("at random", [(0.0, 0.0), (1.0, 1.0)]));
    let sites = rates.iter().map(|&(site, ffr)| (&*site.module, &*site.name, ffr));
    page.plot(risk_map("Where failures come from", "FFR", sites));
    page.plot(Histogram::new(
        "Failure rates",
        Axis::linear("FFR").including(0.0),
        Axis::linear("flip-flops"),
        rates.iter().map(|rate| rate.1),
    ));
}
