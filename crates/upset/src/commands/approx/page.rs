//! The page of one circuit.

use approx_ptm::{Analysis, Metrics, Options, Reference, SitePolicy, Tolerance};
use probmodel::Kind;
use report::{Cell, Page, Table, format};

use super::{Subject, json, plots, ranked_sites};

pub fn of(subject: &Subject, options: &Options) -> Page {
    let analysis = &subject.analysis;
    let mut page = Page::new(subject.circuit.netlist().name(), verdict(analysis));
    for (label, bits) in
        [("a", &analysis.a), ("b", &analysis.b), ("c", &analysis.c), ("result", &analysis.result)]
    {
        if let (Some(lowest), Some(highest)) = (bits.first(), bits.last()) {
            let has_borrow = label == "result"
                && matches!(options.reference, Reference::Subtract)
                && bits.len() > analysis.a.len().max(analysis.b.len());
            let kind = if options.signed || has_borrow { "signed" } else { "unsigned" };
            page.fact(label, format!("{highest} … {lowest}, {} bits, {kind}", bits.len()));
        }
    }
    if let Some(carry_in) = &analysis.carry_in {
        page.fact("carry-in", carry_in);
    }
    if let Some(metrics) = &analysis.metrics {
        add_metrics(&mut page, subject, metrics, options);
    }
    if !analysis.reliability.is_empty() {
        add_reliability(&mut page, analysis, options);
    }
    page.csv_table(super::compare::table(std::slice::from_ref(subject), true));
    page
}

fn verdict(analysis: &Analysis) -> String {
    let errors = analysis.metrics.iter().map(|metrics| {
        if metrics.wce.kind() == Kind::Exact && metrics.wce.value() == 0.0 {
            return "Without faults, the result is always accurate.".to_owned();
        }
        format!(
            "Without faults, {} of the results are wrong; the mean error is {}.",
            format::percent_estimate(metrics.error_probability),
            format::estimate(metrics.mae)
        )
    });
    let faults = analysis.reliability.iter().take(1).map(|found| {
        let share = format::percent_estimate(found.failure);
        format!("At p = {}, {share} of the results are unacceptable.", found.p)
    });
    errors.chain(faults).collect::<Vec<_>>().join(" ")
}

fn add_metrics(page: &mut Page, subject: &Subject, metrics: &Metrics, options: &Options) {
    let mut table = Table::new(["metric", "value"]);
    for (name, estimate, is_share) in [
        ("mean absolute error (MAE)", metrics.mae, false),
        ("worst-case error (WCE)", metrics.wce, false),
        ("error probability", metrics.error_probability, true),
        ("mean squared error (MSE)", metrics.mse, false),
        ("mean relative error (MRE)", metrics.mre, true),
        ("worst relative error (WRE)", metrics.wre, true),
        ("mean signed error", metrics.mean_error, false),
        ("normalised MAE", metrics.nmae, true),
    ] {
        let value = if is_share { Cell::PercentEstimate(estimate) } else { estimate.into() };
        table.row([name.into(), value]);
    }
    let worst = json::worst_input(subject, metrics, options.signed);
    let worst: Vec<_> = worst.iter().map(|(name, value)| format!("{name} = {value}")).collect();
    page.heading("Without faults").table(table);
    page.fact("method", json::method_name(metrics.method)).fact("worst input", worst.join(", "));
    metrics.profile.iter().for_each(|profile| plots::add_errors(page, profile));
}

/// What "acceptable" and "site" mean in this run.
pub fn add_model(page: &mut Page, options: &Options) {
    let acceptable = match options.tolerance {
        Tolerance::Symmetric => "as near the accurate value as the fault-free result".to_owned(),
        Tolerance::Within(distance) => format!("within {distance} of the accurate value"),
        Tolerance::AllRight => "only the fault-free result".to_owned(),
        _ => "from the fault-free result to the accurate value".to_owned(),
    };
    let policy = match options.sites {
        SitePolicy::FiveGateAdders => "fa5: each cell output, and five gates in a full adder",
        _ => "cell: each cell output",
    };
    page.fact("acceptable", acceptable).fact("site policy", policy);
    for (cell_type, p) in &options.cell_probabilities {
        page.fact(format!("p of {cell_type}"), p.get());
    }
}

fn add_reliability(page: &mut Page, analysis: &Analysis, options: &Options) {
    page.heading("With faults");
    add_model(page, options);
    page.fact("fault sites", analysis.sites.len());
    let mut table = Table::new(["p", "failure", "method1", "method2", "reversed", "engine"]);
    for found in &analysis.reliability {
        table.row([
            found.p.get().into(),
            found.failure.into(),
            found.method1.into(),
            found.method2.into(),
            found.method2_reversed.into(),
            found.engine.name().into(),
        ]);
    }
    page.table(table).note(
        "Method 1 is the probability of an acceptable result, and failure is the rest. Method 2 \
         gives such a result more weight the further it is from the accurate value; reversed, the \
         nearer.",
    );
    page.plot(plots::reliability(analysis));

    let mut table = Table::new(["site", "cell_type", "criticality", "risk"]);
    for (site, risk) in ranked_sites(analysis) {
        let criticality = site.criticality.map_or(Cell::Empty, Cell::PercentEstimate);
        table.row([(&site.name).into(), (&site.cell_type).into(), criticality, risk.into()]);
    }
    if !table.is_empty() {
        page.heading("The sites that cost the most").table(table).note(format!(
            "Criticality is how often a fault there alone spoils the result. Risk is that times \
             the site's fault probability at p = {}.",
            analysis.reliability[0].p
        ));
    }
}
