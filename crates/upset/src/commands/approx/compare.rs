//! Several circuits side by side, with their Pareto front.

use approx_ptm::Options;
use netlist::CellClass;
use report::{Axis, Cell, Chart, Page, Table, Tone};
use serde_json::{Value, json};

use super::Subject;

/// Library areas if every circuit has them for all its cells, else gate counts.
pub fn sizes(subjects: &[Subject]) -> (&'static str, Vec<f64>) {
    let area = |subject: &Subject| -> Option<f64> {
        let netlist = subject.circuit.netlist();
        netlist.cells().map(|(_, cell)| cell.cell_type.area).sum()
    };
    let gates = |subject: &Subject| {
        let netlist = subject.circuit.netlist();
        let is_behavioural =
            netlist.cells().any(|(_, cell)| cell.cell_type.class == CellClass::Behavioural);
        // Such a circuit has no fault sites, so the gates that stand for it are the only measure.
        if is_behavioural {
            netlist.gate_count() as f64
        } else {
            subject.analysis.sites.len() as f64
        }
    };
    match subjects.iter().map(area).collect() {
        Some(areas) => ("area", areas),
        None => ("gates", subjects.iter().map(gates).collect()),
    }
}

/// Whether no other circuit is as good in size, mean error and every failure probability, and
/// better in one.
fn pareto_front(subjects: &[Subject]) -> Vec<bool> {
    let costs = subjects.iter().zip(sizes(subjects).1).map(|(subject, size)| {
        let errors = subject.analysis.metrics.iter().map(|metrics| metrics.mae.value());
        let failures = subject.analysis.reliability.iter().map(|found| found.failure.value());
        errors.chain(failures).chain([size]).collect::<Vec<_>>()
    });
    let costs: Vec<_> = costs.collect();
    let beats = |a: &Vec<f64>, b: &Vec<f64>| a != b && a.iter().zip(b).all(|(a, b)| a <= b);
    costs.iter().map(|own| !costs.iter().any(|other| beats(other, own))).collect()
}

pub fn label(subjects: &[Subject], subject: &Subject) -> String {
    let name = subject.file.file_name();
    let is_unique = subjects.iter().filter(|other| other.file.file_name() == name).count() == 1;
    name.filter(|_| is_unique).unwrap_or(subject.file.as_os_str()).to_string_lossy().into_owned()
}

/// In `full`, a row for each circuit and p. Else the main columns, at the first p.
pub fn table(subjects: &[Subject], full: bool) -> Table {
    let (unit, sizes) = sizes(subjects);
    let front = pareto_front(subjects);
    let first = &subjects[0].analysis;
    let (metric_columns, fault_columns, rates) = match (full, first.reliability.is_empty()) {
        (true, _) => (5, 5, usize::MAX),
        (false, true) => (3, 0, 0),
        // The front depends on the failure, which must find room in a terminal.
        (false, false) => (2, 1, 1),
    };
    let mut columns = vec!["circuit", "pareto", unit];
    if first.metrics.is_some() {
        columns.extend(&["mae", "wce", "error_probability", "mse", "mre"][..metric_columns]);
    }
    if !first.reliability.is_empty() {
        columns
            .extend(&["failure", "p", "method1", "method2", "method2_reversed"][..fault_columns]);
    }
    let mut table = Table::new(columns);
    let mut order: Vec<usize> = (0..subjects.len()).collect();
    order.sort_by(|&a, &b| front[b].cmp(&front[a]).then(sizes[a].total_cmp(&sizes[b])));
    for index in order {
        let analysis = &subjects[index].analysis;
        let (tone, word) = if front[index] { (Tone::Good, "yes") } else { (Tone::Neutral, "no") };
        let name = label(subjects, &subjects[index]);
        let size = if unit == "gates" { (sizes[index] as u64).into() } else { sizes[index].into() };
        let mut cells = vec![name.into(), Cell::status(tone, word), size];
        if let Some(found) = &analysis.metrics {
            let all = [found.mae, found.wce, found.error_probability, found.mse, found.mre];
            cells.extend(all.into_iter().take(metric_columns).map(Cell::from));
        }
        for found in analysis.reliability.iter().take(rates) {
            let methods = [found.method1, found.method2, found.method2_reversed].map(Cell::from);
            let more = [Cell::from(found.failure), found.p.get().into()].into_iter().chain(methods);
            table.row(cells.iter().cloned().chain(more.take(fault_columns)));
        }
        if analysis.reliability.is_empty() {
            table.row(cells);
        }
    }
    table
}

pub fn page(subjects: &[Subject], options: &Options) -> Page {
    let (unit, sizes) = sizes(subjects);
    let front = pareto_front(subjects);
    let verdict = format!(
        "{} of {} circuits are on the Pareto front: no other is as small and as accurate{}.",
        front.iter().filter(|&&is_on| is_on).count(),
        subjects.len(),
        if options.fault_probabilities.is_empty() { "" } else { " and as reliable" },
    );
    let mut page = Page::new("Approximate circuits", verdict);
    if let Some(p) = options.fault_probabilities.first() {
        page.fact("p", p.get());
        super::page::add_model(&mut page, options);
    }
    page.table(table(subjects, false)).csv_table(table(subjects, true));

    let mut plot = |measure: &str, value: fn(&Subject) -> Option<f64>| {
        let points = |on_front| {
            let chosen = (0..subjects.len()).filter(|&index| front[index] == on_front);
            chosen.filter_map(|at| Some((sizes[at], value(&subjects[at])?))).collect::<Vec<_>>()
        };
        if !points(true).is_empty() {
            let title = format!("{measure} against {unit}");
            let chart = Chart::new(title, Axis::linear(unit), Axis::linear(measure));
            page.plot(chart.scatter("Pareto front", points(true)).scatter("others", points(false)));
        }
    };
    plot("Mean error", |subject| Some(subject.analysis.metrics.as_ref()?.mae.value()));
    plot("Failure", |subject| Some(subject.analysis.reliability.first()?.failure.value()));
    page
}

pub fn json(subjects: &[Subject], options: &Options) -> Value {
    let (unit, sizes) = sizes(subjects);
    let front = pareto_front(subjects);
    let circuits = subjects.iter().zip(sizes).zip(front).map(|((subject, size), is_on_front)| {
        let mut json = super::json::of(subject, options);
        json["size"] = size.into();
        json["pareto"] = is_on_front.into();
        json
    });
    json!({ "size_unit": unit, "circuits": circuits.collect::<Vec<_>>() })
}
