use approx_ptm::{Analysis, Profile, Reliability};
use probmodel::Probability;
use report::{Axis, Chart, HeatMap, Histogram, Page, format};

/// The curve runs from 1e-6 up to where its bounds are this far apart.
const WIDEST_BAND: f64 = 0.25;

fn operand(value: f64) -> String {
    if value.abs() < 1e9 { format::integer(value as i64) } else { format::number(value) }
}

pub fn add_errors(page: &mut Page, profile: &Profile) {
    if profile.distribution.iter().all(|&(error, _)| error == 0.0) {
        return;
    }
    page.plot(Histogram::weighted(
        "Distribution of the error",
        Axis::linear("result minus accurate value"),
        Axis::linear("probability").percent(),
        profile.distribution.iter().copied(),
    ));
    if !profile.mean_errors.is_empty() {
        let title = "Mean error by operand: a down, b across";
        let columns = profile.b_from.iter().map(|&from| operand(from));
        let map = HeatMap::new(title, Axis::linear("mean absolute error"), columns);
        let rows = profile.a_from.iter().zip(&profile.mean_errors);
        page.plot(rows.fold(map, |map, (&from, row)| map.row(operand(from), row.clone())));
    }
    if profile.is_sampled {
        page.html_only(|page| {
            page.note("These plots come from 65,536 random inputs.");
        });
    }
}

pub fn reliability(analysis: &Analysis) -> Chart {
    let rates =
        || (-48..=-8).filter_map(|i| Probability::new(10_f64.powf(f64::from(i) / 8.0)).ok());
    let limits =
        |found: &Reliability| Some((found.p.get(), found.method1.low()?, found.method1.high()?));
    let mut curve: Vec<_> = rates().filter_map(|p| analysis.bounds_at(p)).collect();
    curve.retain(|found| limits(found).is_some_and(|(_, low, high)| high - low <= WIDEST_BAND));
    let x = Axis::log("fault probability p");
    let mut chart = Chart::new("Reliability against p", x, Axis::linear("reliability"));
    if !curve.is_empty() {
        chart = chart
            .band("Method 1", curve.iter().filter_map(limits))
            .line("Method 1", curve.iter().map(|found| (found.p.get(), found.method1.value())))
            .dashed("Method 2", curve.iter().map(|found| (found.p.get(), found.method2.value())));
    } else if analysis.sites.iter().any(|site| site.criticality.is_some()) {
        let unspoilt = |p: Probability| {
            let sites = analysis.sites.iter();
            let risks = sites.filter_map(|site| {
                Some(site.criticality?.value() * site.probability.unwrap_or(p).get())
            });
            (p.get(), risks.map(|risk| 1.0 - risk).product::<f64>())
        };
        chart = chart.dashed("from single faults, approximate", rates().map(unspoilt));
    }
    let asked = analysis.reliability.iter().map(|found| (found.p.get(), found.method1.value()));
    chart.scatter("Method 1 at --p", asked)
}
