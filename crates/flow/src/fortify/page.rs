//! A fortification as people read it. Figure numbers are those of the sfc-alloc paper.

use report::{Axis, Bars, Cell, Chart, Page, Table, format};
use sfc_alloc::criticality::Profile;
use sfc_alloc::fortify::{Upsets, output_error};

use super::{Fortification, MeasuredDesign};
use crate::{Check, Form};

/// More modules would not be told apart in a chart.
const MOST_PLOTTED: usize = 6;

impl Fortification {
    /// The result as `upset fortify` shows it.
    pub fn page(&self, form: Form) -> Page {
        let mut page = Page::new(format!("Fortifying {}", self.facts.design), self.verdict());
        crate::output::lead_with_doubts(&mut page, &self.doubts);
        page.fact("method", self.method).fact("written to", &self.output);
        page.table(self.module_table());
        page.heading("Failing upsets, by fresh trials").table(self.design_table());
        if self.facts.is_mapped_by_us {
            page.note("The written design was mapped again before it was measured.");
        }
        if form == Form::Html {
            self.add_plots(&mut page);
        }
        let logic = match self.upsets {
            Upsets::LutBit => "a table bit, which stays wrong",
            _ => "a gate, for one cycle",
        };
        page.note(format!(
            "One upset at a time strikes a flip-flop or {logic}. Routing, clocks and block RAM have \
             no faults. Workload: {}.",
            self.facts.workload
        ));
        page
    }

    fn verdict(&self) -> String {
        let (before, after) = (&self.designs[0], &self.designs[self.designs.len() - 1]);
        let (unit, logic) = match self.upsets {
            Upsets::LutBit => ("look-up tables", "table bits"),
            _ => ("area", "gates"),
        };
        let what = if self.facts.has_numbers { "summed output error of" } else { "failing" };
        let proof = match self.check {
            Check::Passed if self.facts.is_mapped_by_us => {
                "it is proved equivalent to the mapped design"
            }
            Check::Passed => "equivalence is proved",
            Check::Failed => "the proof FAILS, so do not use it",
            _ => "it is NOT proved",
        };
        let total = |design: &MeasuredDesign| format::number(design.failing.total.value());
        format!(
            "For {} more {unit}, the {what} {logic} and flip-flops go from {} to {}{}; {proof}.",
            format::percent(after.overhead),
            total(before),
            total(after),
            self.horizon.map(|cycles| format!(" within {cycles} cycles")).unwrap_or_default()
        )
    }

    fn module_table(&self) -> Table {
        let mut table = Table::new(["name", "criticality", "size", "copies", "share"]);
        for module in &self.modules {
            table.row([
                Cell::from(&module.name),
                module.criticality.into(),
                module.size.into(),
                module.copies.into(),
                Cell::Percent(module.share),
            ]);
        }
        table
    }

    fn design_table(&self) -> Table {
        let mut table = Table::new(["method", "overhead", "total", "logic", "flip_flops"]);
        for MeasuredDesign { method, overhead, failing } in &self.designs {
            let sums = [failing.total, failing.logic, failing.flip_flops].map(Cell::from);
            table.row([Cell::from(*method), Cell::Percent(*overhead)].into_iter().chain(sums));
        }
        table
    }

    fn add_plots(&self, page: &mut Page) {
        let rate_axis = || Axis::log("chance of an upset in each place");
        let error_axis = || Axis::linear("output error").percent().including(0.0);
        let rates = || self.rates.iter().copied();

        let budget_axis = Axis::linear("budget").percent().including(0.0);
        let failing_axis = Axis::linear("failing upsets").including(0.0);
        let mut budgets = Chart::new("What each budget should buy", budget_axis, failing_axis);
        for prediction in &self.predictions {
            budgets = budgets.line(prediction.method, prediction.curve.iter().copied());
        }
        let mut comparison = Chart::new("The designs (Fig. 9)", rate_axis(), error_axis());
        for design in &self.designs {
            let failing = design.failing.total.value();
            comparison =
                comparison.line(design.method, rates().map(|r| (r, output_error(r, failing))));
        }
        let written = &self.designs[self.designs.len() - 1];
        page.plot(budgets.mark("as measured", written.overhead, written.failing.total.value()));
        page.plot(comparison);

        let mut profiles: Vec<&Profile> = self.profiles.iter().collect();
        profiles.sort_by(|a, b| b.criticality.value().total_cmp(&a.criticality.value()));
        profiles.truncate(MOST_PLOTTED);
        let mut bars = Bars::new("Criticality (Table 1)", Axis::linear("φ"));
        let ratio_axis = Axis::linear("redundancy ratio w");
        let mut by_ratio =
            Chart::new("Error against redundancy (Fig. 4)", ratio_axis, error_axis());
        for profile in &profiles {
            bars = bars.bar(&profile.name, profile.criticality);
            let middle = self.rates.len() / 2;
            let points = profile.curves.iter().map(|c| (c.ratio, c.errors[middle].value()));
            by_ratio = by_ratio.line(&profile.name, points);
        }
        page.plot(bars).plot(by_ratio);
        for profile in profiles {
            let mut chart =
                Chart::new(format!("{} (Fig. 3)", profile.name), rate_axis(), error_axis());
            for curve in &profile.curves {
                let errors = curve.errors.iter().map(|error| error.value());
                chart = chart.line(&format!("w = {}", curve.ratio), rates().zip(errors));
            }
            page.plot(chart);
        }
    }
}
