//! A hardening as people read it.

use report::{Axis, Cell, Chart, Page, Table, Treemap, format};
use sfc_alloc::verification::Equivalence;

use super::{HardenedFlipFlop, Hardening};
use crate::output::risk_map;
use crate::verify::protection_cell;
use crate::{Form, Treatment};

impl Hardening {
    /// The result as `upset harden` shows it.
    pub fn page(&self, form: Form) -> Page {
        let mut page = Page::new(format!("Hardening of {}", self.facts.design), self.verdict());
        crate::output::lead_with_doubts(&mut page, &self.doubts);
        let measured = match self.counts.is_exhaustive() {
            true => "coverage, by every case",
            false => "coverage, by fresh trials",
        };
        page.fact(measured, Cell::PercentEstimate(self.coverage))
            .fact("coverage, as predicted", Cell::PercentEstimate(self.predicted_coverage))
            .fact("upsets", &self.facts.watched)
            .fact("written to", &self.output);
        if !self.optimal {
            page.fact("coverage that a better plan could add", Cell::Percent(self.gap));
        }
        if form == Form::Html {
            self.add_plots(&mut page);
        }
        page.table(self.table());
        if form == Form::Html {
            self.add_assumptions(&mut page);
        }
        page
    }

    fn verdict(&self) -> String {
        let proof = match &self.facts.equivalence {
            _ if self.proved && !self.assumed.is_empty() => {
                "equivalence is proved, and hardened cells are assumed to work"
            }
            _ if self.proved && self.facts.has_clocks => {
                "equivalence and masking are proved for all clock ratios"
            }
            _ if self.proved => "equivalence and masking are proved",
            Equivalence::Proved => "masking is NOT proved for all of them",
            Equivalence::Refuted(_) => "the written design is NOT equivalent, so do not use it",
            _ => "equivalence is NOT proved",
        };
        format!(
            "Hardening {} of {} flip-flops removes {} of the failures{} for {} more area; {proof}.",
            format::integer(self.protected.len()),
            format::integer(self.flip_flops.len()),
            format::percent(self.coverage.value()),
            self.coverage_range.remark(),
            format::percent(self.overhead)
        )
    }

    fn table(&self) -> Table {
        let mut table = Table::new(["name", "treatment", "ffr", "protection", "latent"]);
        for row in &self.flip_flops {
            let treatment = match row.treatment {
                Treatment::Tmr => "triplicated",
                Treatment::Cell => "hardened cell",
                _ if row.is_chosen() => "module copies",
                _ => "none",
            };
            table.row([
                Cell::from(&row.name),
                treatment.into(),
                row.ffr.into(),
                protection_cell(row.protection),
                row.latent.into(),
            ]);
        }
        table
    }

    fn add_plots(&self, page: &mut Page) {
        let [area, coverage] =
            ["extra area", "coverage"].map(|label| Axis::linear(label).percent().including(0.0));
        let front = Chart::new("What each budget buys", area, coverage)
            .line("predicted", self.facts.front.iter().copied())
            .mark("chosen, as measured", self.overhead, self.coverage.value());
        page.plot(front).plot(self.risk_map("Risk by module, before hardening", |_| 1.0));
        if self.predicted_coverage.value() < 1.0 {
            page.plot(self.risk_map("Risk that remains", |row| row.residual));
        }
    }

    /// `share` says how much of each flip-flop's risk to show.
    fn risk_map(&self, title: &str, share: fn(&HardenedFlipFlop) -> f64) -> Treemap {
        let rows = self.flip_flops.iter();
        risk_map(
            title,
            "FFR",
            rows.map(|row| (&*row.module, &*row.name, row.ffr.value() * share(row))),
        )
    }

    fn add_assumptions(&self, page: &mut Page) {
        page.heading("Assumptions")
            .paragraph(
                "One flip-flop is upset at a time, and all are hit equally often. Voters, other logic \
                 and clocks have no faults.",
            )
            .paragraph(format!("Workload: {}.", self.facts.workload))
            .fact("upset cycle", format!("{:?}", self.counts.window()))
            .fact("trials for each flip-flop", self.counts.sites().map(|site| site.trials()).min())
            .fact("start values assumed to be 0", self.assumed_initial_values);
    }
}
