//! The result of `upset harden`, as a page and as JSON.

use faultsim::{Results, Site};
use netlist::Circuit;
use probmodel::Estimate;
use report::{Axis, Cell, Chart, Page, Table, Treemap, format};
use serde::Serialize;
use serde_json::{Value, json};
use sfc_alloc::hardening::{Selection, Treatment};
use sfc_alloc::verification::{Equivalence, Protection, Verification};

use super::ranking::Ranking;
use crate::campaign::risk_map;
use crate::commands::verify;
use crate::outcome::Answer;

/// One flip-flop of the original.
#[derive(Serialize)]
pub(super) struct Row {
    pub(super) name: String,
    module: String,
    ffr: Estimate,
    latent: Option<Estimate>,
    pub(super) treatment: Treatment,
    /// The share of its risk that remains.
    residual: f64,
    protection: Protection,
}

impl Row {
    /// In the circuit's order.
    pub(super) fn all(
        circuit: &Circuit,
        ranking: &Ranking,
        selection: &Selection,
        proof: &Verification,
    ) -> Vec<Self> {
        let row = |(index, site): (usize, Site)| Self {
            module: faultsim::module_of(circuit, &site),
            name: site.name,
            ffr: ranking.entries[index].ffr,
            latent: ranking.entries[index].latent,
            treatment: selection.plan.flip_flops[index],
            residual: selection.residuals[index],
            protection: proof.protection[index],
        };
        Site::flip_flops(circuit).into_iter().enumerate().map(row).collect()
    }

    pub(super) fn is_chosen(&self) -> bool {
        self.treatment != Treatment::None || self.residual < 1.0
    }

    fn treatment_name(&self) -> &'static str {
        match self.treatment {
            Treatment::Tmr => "triplicated",
            Treatment::Cell => "hardened cell",
            _ if self.is_chosen() => "module copies",
            _ => "none",
        }
    }
}

pub(super) struct Hardening {
    pub(super) design: String,
    pub(super) output: String,
    pub(super) workload: String,
    pub(super) settings: [(&'static str, Value); 3],
    pub(super) rows: Vec<Row>,
    /// The fresh trials on the original.
    pub(super) results: Results,
    pub(super) selection: Selection,
    pub(super) proof: Verification,
    pub(super) coverage: Estimate,
    pub(super) predicted: Estimate,
    pub(super) overhead: f64,
    pub(super) proved: bool,
}

impl Hardening {
    fn worst_first(&self) -> Vec<&Row> {
        let mut rows: Vec<&Row> = self.rows.iter().collect();
        rows.sort_by(|a, b| b.ffr.value().total_cmp(&a.ffr.value()));
        rows
    }

    fn verdict(&self) -> String {
        let chosen = self.rows.iter().filter(|row| row.is_chosen()).count();
        let has_cells = self.rows.iter().any(|row| row.treatment == Treatment::Cell);
        let proof = match &self.proof.equivalence {
            _ if self.proved && has_cells => {
                "equivalence is proved, and hardened cells are assumed to work"
            }
            _ if self.proved => "equivalence and masking are proved",
            Equivalence::Proved => "masking is NOT proved for all of them",
            Equivalence::Refuted(_) => "the written design is NOT equivalent, so do not use it",
            _ => "equivalence is NOT proved",
        };
        format!(
            "Hardening {} of {} flip-flops removes {} of the failures for {} more area; {proof}.",
            format::integer(chosen),
            format::integer(self.rows.len()),
            format::percent(self.coverage.value()),
            format::percent(self.overhead)
        )
    }

    fn front(&self) -> Chart {
        let [area, coverage] =
            ["extra area", "coverage"].map(|l| Axis::linear(l).percent().including(0.0));
        Chart::new("What each budget buys", area, coverage)
            .line("predicted", self.selection.front.iter().copied())
            .mark("chosen, as measured", self.overhead, self.coverage.value())
    }

    fn risk_map(&self, title: &str, share: fn(&Row) -> f64) -> Treemap {
        let rows = self.rows.iter();
        risk_map(
            title,
            "FFR",
            rows.map(|row| (&*row.module, &*row.name, row.ffr.value() * share(row))),
        )
    }

    fn assumptions(&self, page: &mut Page) {
        let window = self.results.window();
        page.heading("Assumptions")
            .paragraph("One flip-flop is upset at a time, and all are hit equally often. Voters, other logic and clocks have no faults.")
            .paragraph(format!("Workload: {}.", self.workload))
            .fact("upset cycle", format!("{}..{}", window.start, window.end))
            .fact("cycles watched", self.results.horizon())
            .fact("trials for each flip-flop", self.results.sites().map(|site| site.trials()).min())
            .fact("start values assumed to be 0", self.proof.assumed_initial_values);
    }
}

impl Answer for Hardening {
    fn page(&self) -> Page {
        let mut page = Page::new(format!("Hardening of {}", self.design), self.verdict());
        page.fact("coverage, by fresh trials", Cell::PercentEstimate(self.coverage))
            .fact("coverage, as predicted", Cell::PercentEstimate(self.predicted))
            .fact("written to", &self.output);
        if !self.selection.optimal {
            page.fact("coverage that a better plan could add", Cell::Percent(self.selection.gap));
        }
        page.plot(self.front()).plot(self.risk_map("Risk by module, before hardening", |_| 1.0));
        if self.predicted.value() < 1.0 {
            page.plot(self.risk_map("Risk that remains", |row| row.residual));
        }
        let mut table = Table::new(["name", "treatment", "ffr", "protection", "latent"]);
        for row in self.worst_first() {
            let (name, treatment) = ((&row.name).into(), row.treatment_name().into());
            table.row([
                name,
                treatment,
                row.ffr.into(),
                verify::cell(row.protection),
                row.latent.into(),
            ]);
        }
        page.table(table).html_only(|page| self.assumptions(page));
        page
    }

    fn json(&self) -> Value {
        let rows = self.worst_first();
        let names = |wanted: fn(&Row) -> bool| -> Vec<&str> {
            rows.iter().filter(|row| wanted(row)).map(|row| row.name.as_str()).collect()
        };
        let mut json = json!({
            "output": self.output,
            "protected": names(Row::is_chosen),
            "assumed": names(|row| row.treatment == Treatment::Cell),
            "coverage": self.coverage,
            "predicted_coverage": self.predicted,
            "overhead": self.overhead,
            "proved": self.proved,
            "optimal": self.selection.optimal,
            "gap": self.selection.gap,
            "assumed_initial_values": self.proof.assumed_initial_values,
            "flip_flops": rows,
        });
        for (key, settings) in &self.settings {
            json[key] = settings.clone();
        }
        json
    }
}
