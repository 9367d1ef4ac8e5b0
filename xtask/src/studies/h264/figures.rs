//! The pages of the study.

use anyhow::Result;
use probmodel::Estimate;
use report::{Axis, Bars, Cell, Chart, Page, Table, format};
use sfc_alloc::continuous::Unit;
use sfc_alloc::criticality::Curve;
use sfc_alloc::defects;
use upset::internal::design_space_chart;

use super::clip::to_png;
use super::codec::Picture;
use super::experiment::{BUDGET, CURVE_RATES, Design, Findings, RATES, fresh_stream, sweep};
use super::rig::{COMPONENTS, Measure, Rig};
use crate::reproduce::Finding;
use crate::studies::with_interval;

/// Where Fig. 4 cuts through [`CURVE_RATES`].
const FIG_4_RATE: usize = 2;
/// Which of [`RATES`] the sample frames show.
const SAMPLE_RATE: usize = 4;
const SAMPLE_WIDTH: usize = 320;

fn rate_axis() -> Axis {
    Axis::log("faults for each logic element and macroblock")
}

fn error_axis(measure: Measure) -> Axis {
    Axis::linear(measure.name()).percent().including(0.0)
}

/// Fig. 3, for IME as in the paper and for the other components too.
pub fn error_against_rate(page: &mut Page, findings: &Findings) -> Result<Finding> {
    let mut table = Table::new(["component", "measure", "w", "rate", "error"]);
    for (component, name) in COMPONENTS.into_iter().enumerate() {
        page.heading(name);
        for outcome in &findings.outcomes {
            let measure = outcome.measure.name();
            let title = format!("{name}: {measure}");
            let mut chart = Chart::new(title, rate_axis(), error_axis(outcome.measure));
            for Curve { ratio, errors, .. } in &outcome.curves[component].curves {
                let points = || CURVE_RATES.into_iter().zip(errors.iter().copied());
                chart = with_interval(chart, &format!("w = {ratio}"), points());
                for (rate, error) in points() {
                    table.row([
                        name.into(),
                        measure.into(),
                        (*ratio).into(),
                        rate.into(),
                        error.into(),
                    ]);
                }
            }
            page.plot(chart);
        }
    }
    page.heading("Values").table(table);

    let [edges, noise] = findings.outcomes.each_ref().map(|outcome| &outcome.curves[0].curves);
    let critical = |curve: &Curve| match curve.critical_point {
        Some(rate) => format!("{rate:.1e} at w = {}", curve.ratio),
        None => format!("none at w = {}", curve.ratio),
    };
    let points: Vec<_> =
        edges.iter().filter(|curve| curve.ratio % 2.0 == 0.0).map(critical).collect();
    let worst_noise = noise[0].errors.iter().map(Estimate::value).fold(0.0, f64::max);
    Ok(Finding::stand_in(format!(
        "On our software encoder, IME's critical points up to a rate of {:.0e} are {}. Unprotected, \
         it adds at most {} of the noise: the residual makes up for a poor vector.",
        CURVE_RATES[CURVE_RATES.len() - 1],
        points.join(", "),
        format::percent(worst_noise),
    ))
    .with("ime", serde_json::to_value(edges)?))
}

/// Fig. 4.
pub fn error_against_redundancy(page: &mut Page, findings: &Findings) -> Result<Finding> {
    let mut table = Table::new(["measure", "component", "w", "error"]);
    let (mut most_helped, mut total_drop) = (Vec::new(), 0.0);
    for outcome in &findings.outcomes {
        let measure = outcome.measure.name();
        let title = format!("At a rate of {:.0e}: {measure}", CURVE_RATES[FIG_4_RATE]);
        let mut chart =
            Chart::new(title, Axis::linear("redundancy ratio w"), error_axis(outcome.measure));
        let mut largest = ("none", 0.0);
        for profile in &outcome.curves {
            let points: Vec<_> =
                profile.curves.iter().map(|c| (c.ratio, c.errors[FIG_4_RATE])).collect();
            for &(ratio, error) in &points {
                table.row([measure.into(), (&profile.name).into(), ratio.into(), error.into()]);
            }
            let drop = points[0].1.value() - points[points.len() - 1].1.value();
            if drop > largest.1 {
                largest = (profile.name.as_str(), drop);
            }
            total_drop += drop;
            chart = with_interval(chart, &profile.name, points);
        }
        most_helped.push(format!("{} by {measure}", largest.0));
        page.plot(chart);
    }
    page.table(table);
    Ok(Finding::stand_in(format!(
        "On our software encoder, redundancy helps most in {}. The paper finds DCT helped most and \
         CABAC not at all; here a fault in CABAC loses the rest of its slice.",
        most_helped.join(" and "),
    ))
    .require(total_drop > 0.0, "redundancy should lower the error"))
}

/// The last two columns of Table 1, from our measurements.
pub fn criticality(page: &mut Page, findings: &Findings, printed: &[Unit]) -> Result<Finding> {
    let mut table = Table::new([
        "measure",
        "component",
        "criticality",
        "printed_criticality",
        "intercept",
        "slope",
        "w_equal_criticality",
        "w_sfc",
    ]);
    let mut spending = Vec::new();
    for outcome in &findings.outcomes {
        let mut fortified = Vec::new();
        for (index, (unit, printed)) in
            outcome.units.iter().zip(printed).take(COMPONENTS.len()).enumerate()
        {
            let [equal, sfc] =
                outcome.designs.each_ref().map(|design| design.allocation.ratios[index]);
            let numbers =
                [printed.criticality, unit.intercept, unit.slope, equal, sfc].map(Cell::from);
            let phi = Estimate::approximate(unit.criticality);
            table.row(
                [outcome.measure.name().into(), (&unit.name).into(), phi.into()]
                    .into_iter()
                    .chain(numbers),
            );
            if sfc >= 0.005 {
                fortified.push(format!("{} {sfc:.2}", unit.name));
            }
        }
        spending.push(format!("by {}, {}", outcome.measure.name(), fortified.join(", ")));
    }
    let [edges, noise] = &findings.outcomes;
    let mut bars = Bars::new("Criticality", Axis::linear("φ"));
    bars = bars.series([edges.measure.name(), noise.measure.name(), "printed"]);
    for (index, name) in COMPONENTS.into_iter().enumerate() {
        bars = bars.group(
            name,
            [&edges.units[index], &noise.units[index], &printed[index]].map(|u| u.criticality),
        );
    }
    page.plot(bars).table(table);

    let mut designs = findings.outcomes.iter().flat_map(|outcome| &outcome.designs);
    let within_budget = designs.all(|design| design.allocation.overhead <= BUDGET + 1e-6);
    Ok(Finding::stand_in(format!(
        "From our software encoder, with Table 1's areas and {} more, SFC gives these w: {}.",
        format::percent(BUDGET),
        spending.join("; "),
    ))
    .with("hausdorff", serde_json::to_value(&edges.units)?)
    .with("added_noise", serde_json::to_value(&noise.units)?)
    .require(within_budget, "every allocation should be within the budget"))
}

/// Fig. 9, with sample frames. `printed_gains` are those of equal criticality and of SFC.
pub fn comparison(
    page: &mut Page,
    rig: &Rig,
    findings: &Findings,
    printed_gains: [f64; 2],
) -> Result<Finding> {
    let baseline = &findings.baseline;
    let mut gains = Table::new(["measure", "design", "critical_rate", "gain", "printed_gain"]);
    let mut values = Table::new(["measure", "design", "rate", "error", "psnr"]);
    let (mut said, mut stored) = (Vec::new(), serde_json::Map::new());
    for outcome in &findings.outcomes {
        let measure = outcome.measure;
        let designs = [baseline, &outcome.designs[0], &outcome.designs[1]];
        let mut errors = Chart::new(
            format!("Output error: {}", measure.name()),
            rate_axis(),
            error_axis(measure),
        );
        let mut quality = Chart::new("PSNR against the source", rate_axis(), Axis::linear("dB"));
        for design in designs {
            let (error, psnr) =
                (design.curve(|score| measure.of(score)), design.curve(|score| score.psnr));
            for ((rate, &error), &psnr) in RATES.into_iter().zip(&error).zip(&psnr) {
                values.row([
                    measure.name().into(),
                    design.name.into(),
                    rate.into(),
                    error.into(),
                    psnr.into(),
                ]);
            }
            errors = with_interval(errors, design.name, RATES.into_iter().zip(error));
            quality = with_interval(quality, design.name, RATES.into_iter().zip(psnr));
        }
        let errors = errors.dashed("tolerance", RATES.map(|rate| (rate, measure.tolerance())));
        page.heading(format!("Allocated by {}", measure.name())).plot(errors).plot(quality);
        sample_frames(page, rig, designs)?;

        let found = outcome.designs.each_ref().map(|design| design.gain_over(baseline, measure));
        let rows =
            [(None, None), (found[0], Some(printed_gains[0])), (found[1], Some(printed_gains[1]))];
        for (design, (gain, printed)) in designs.into_iter().zip(rows) {
            let rate = design.critical_rate(measure).map(Estimate::approximate);
            gains.row([
                measure.name().into(),
                design.name.into(),
                rate.into(),
                gain.into(),
                printed.into(),
            ]);
        }
        let [equal, sfc] = found.map(|gain| gain.map_or("an unknown factor".to_owned(), times));
        let [by_criticality, by_sfc] = outcome.designs.each_ref().map(|d| &d.allocation.ratios);
        if by_criticality.iter().zip(by_sfc).all(|(a, b)| (a - b).abs() < 1e-9) {
            page.note("Both allocators chose the same design, so one curve hides the other.");
            said.push(format!("by {}, both {sfc}, with the same design", measure.name()));
        } else {
            said.push(format!("by {}, {equal} and {sfc}", measure.name()));
        }
        stored.insert(measure.name().to_owned(), serde_json::to_value(found)?);
    }
    page.heading("Gains").table(gains);
    page.note(
        "The critical rate is where the mean error passes the tolerance: 1% of the diagonal, or the \
         noise that costs one decibel. A gain is the ratio of two such rates. Its interval is from \
         resampling the runs, and holds for these allocations.",
    );
    page.heading("Values").table(values);
    Ok(Finding::stand_in(format!(
        "On our software encoder, equal criticality and SFC raise the fault rate that is borne: {}. \
         The paper has {}× and {}×, but its w values cost far more than the {} spent here.",
        said.join("; "),
        printed_gains[0],
        printed_gains[1],
        format::percent(BUDGET),
    ))
    .with("gains", stored))
}

/// Fig. 9's gains against the budget.
pub fn budgets(page: &mut Page, rig: &Rig, findings: &Findings, repeats: usize) -> Result<Finding> {
    let mut table = Table::new(["measure", "design", "budget", "spent", "gain"]);
    let mut said = Vec::new();
    for outcome in &findings.outcomes {
        let measure = outcome.measure;
        let swept = sweep(rig, outcome, repeats)?;
        let larger = swept.iter().map(|(budget, designs)| (*budget, designs));
        let rows: Vec<_> = [(BUDGET, &outcome.designs)].into_iter().chain(larger).collect();
        // These runs do not share their seeds with the baseline's, so a gain has no interval.
        let base = findings.baseline.critical_rate(measure);
        let gain = |design: &Design| Some(design.critical_rate(measure)? / base?);
        let budget_axis = Axis::linear("budget").percent();
        let mut chart = Chart::new(measure.name(), budget_axis, Axis::log("gain"));
        for (index, name) in outcome.designs.iter().map(|design| design.name).enumerate() {
            let points =
                rows.iter().filter_map(|(budget, both)| Some((*budget, gain(&both[index])?)));
            chart = chart.line(name, points);
            for (budget, both) in &rows {
                let costs = [*budget, both[index].allocation.overhead].map(Cell::Percent);
                let found = gain(&both[index]).map(Estimate::approximate);
                let labels = [measure.name(), name].map(Cell::from);
                table.row(labels.into_iter().chain(costs).chain([found.into()]));
            }
        }
        page.plot(chart);
        let [equal, sfc] = rows[rows.len() - 1].1.each_ref().map(|design| {
            let gain = gain(design).map(Estimate::approximate).map(times);
            let spent = format::percent(design.allocation.overhead);
            format!("{} for {spent}", gain.unwrap_or("a factor past the rates tried".to_owned()))
        });
        said.push(format!("by {}, {equal} and {sfc}", measure.name()));
    }
    page.table(table);
    Ok(Finding::stand_in(format!(
        "On our software encoder, with up to the 232% that the paper's w values cost, equal \
         criticality and SFC raise the fault rate that is borne: {}. SFC stops where its fitted lines \
         reach 1.",
        said.join("; "),
    )))
}

fn times(gain: Estimate) -> String {
    match gain.low().zip(gain.high()) {
        Some((low, high)) => format!("{:.1}× ({low:.1} to {high:.1})", gain.value()),
        None => format!("about {:.1}×", gain.value()),
    }
}

fn sample_frames(page: &mut Page, rig: &Rig, designs: [&Design; 3]) -> Result<()> {
    let rate = RATES[SAMPLE_RATE];
    page.paragraph(format!(
        "The last frame at a rate of {rate:.0e}, from each design's run of median PSNR:"
    ));
    let mut show = |name: &str, shown: &[Picture]| -> Result<()> {
        let last = &shown[shown.len() - 1];
        let png = to_png(last, (SAMPLE_WIDTH / last.luma().width).max(1))?;
        page.image(format!("{name}, {:.1} dB", rig.score(shown)?.psnr), png);
        Ok(())
    };
    show("no faults", &rig.fault_free)?;
    for design in designs {
        let stream = fresh_stream(SAMPLE_RATE, design.typical_run(SAMPLE_RATE));
        show(design.name, &rig.shown([rate; 5], &design.allocation.ratios, stream))?;
    }
    Ok(())
}

/// Fig. 10, with our criticalities.
pub fn design_space(page: &mut Page, findings: &Findings, steps: usize) -> Result<Finding> {
    /// The paper's budgets, and the E that its example allows.
    const BUDGETS: [f64; 3] = [0.5, 0.75, 0.85];
    const ALLOWED: f64 = 0.12;

    let mut options = defects::Options::default();
    options.steps = steps;
    let mut table = Table::new(["measure", "budget", "defects", "best", "worst"]);
    let mut said = Vec::new();
    for outcome in &findings.outcomes {
        let measure = outcome.measure.name();
        // The fits end at triplication, but Eq. 1 has a use for more copies.
        let units = outcome.units.iter().map(|u| Unit::new(&u.name, u.area, u.criticality));
        let mut units: Vec<_> = units.collect();
        units[COMPONENTS.len()].max_ratio = 0.0;
        let (mut borne, mut budgets) = (Vec::new(), Vec::new());
        for budget in BUDGETS {
            let points = defects::design_space(&units, budget, &options)?;
            for point in &points {
                let [best, worst] =
                    [point.best, point.worst].map(|e| Estimate::approximate(e).into());
                table.row([
                    measure.into(),
                    Cell::Percent(budget),
                    point.defects.into(),
                    best,
                    worst,
                ]);
            }
            borne
                .push(points.iter().take_while(|point| point.worst <= ALLOWED).count().to_string());
            budgets.push((budget, points));
        }
        said.push(format!("{} by {measure}", borne.join(", ")));
        page.plot(design_space_chart(&format!("With φ by {measure}"), &budgets));
    }
    page.table(table);
    Ok(Finding::stand_in(format!(
        "With our encoder's criticalities, the defects borne within E = {ALLOWED} at W = 50%, 75% \
         and 85% are {}. The paper reads 4 at 50% and 20 at 85%, from an F that it does not define.",
        said.join(", and "),
    )))
}
