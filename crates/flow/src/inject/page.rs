//! An injection as people read it.

use faultsim::{Measure, Safety};
use report::{Axis, Bars, Cell, Histogram, Page, Table, format};
use serde_json::json;

use super::{Dependability, Injection, NamedTotals, Totals};
use crate::output::{percent_cell, risk_map};
use crate::{Form, GroupBy, NumberError};

impl Injection {
    /// The result as `upset inject` shows it.
    pub fn page(&self, form: Form) -> Page {
        let survey = &self.outcomes.survey;
        let title = format!("{} faults in {}", self.outcomes.fault, survey.design);
        let mut page = Page::new(title, self.verdict());
        crate::output::lead_with_doubts(&mut page, &self.doubts);
        page.table(match self.group_by.zip(self.groups.as_ref()) {
            Some((by, groups)) => self.group_table(by, groups),
            None => self.site_table(),
        });
        if let Some(total) = &self.total {
            page.fact("failure", Cell::PercentEstimate(total.failure));
            if survey.has_alarms {
                page.fact("detected", Cell::PercentEstimate(total.detected));
            }
            if let Some((recovered, persistent)) = total.recovered.zip(total.persistent) {
                page.fact("recovered after the scrub", Cell::PercentEstimate(recovered));
                page.fact("persistent", Cell::PercentEstimate(persistent));
            }
            page.fact("latent", Cell::PercentEstimate(total.latent));
            page.fact("masked", Cell::PercentEstimate(total.masked));
        }
        survey.describe(&mut page);
        if let Some(dependability) = &self.dependability {
            self.add_dependability(&mut page, dependability);
        }
        if let Some(total) = &self.total {
            let was_asked = self.outcomes.dual_point.is_some() || self.outcomes.verdicts.is_some();
            if self.outcomes.is_about_safety || was_asked {
                self.add_safety(&mut page, &total.safety);
            }
            if form == Form::Html {
                self.add_plots(&mut page);
            }
        }
        if let Some(shard) = &self.shard {
            page.warning(shard.warning());
        }
        page
    }

    fn verdict(&self) -> String {
        let Some(Totals { sites, failure, detected, .. }) = &self.total else {
            return "Each row is the chance of a failure within the horizon, with errors in that \
                    module alone."
                .to_owned();
        };
        let sites = base::words::count(*sites, "site", "sites");
        let open = self.outcomes.survey.open_range(*failure);
        let [failure, detected] = [failure, detected].map(|mean| format::percent(mean.value()));
        if self.outcomes.survey.has_alarms {
            format!(
                "At {sites}, {failure} of faults fail undetected{open}, and {detected} raise an alarm in time."
            )
        } else {
            format!("At {sites}, {failure} of faults make an output wrong{open}.")
        }
    }

    fn site_table(&self) -> Table {
        let survey = &self.outcomes.survey;
        let mut columns = vec!["name".to_owned(), "failure".to_owned()];
        columns.extend(survey.has_alarms.then(|| "detected".to_owned()));
        columns.extend(self.outcomes.scrubbing.map(|_| "persistent".to_owned()));
        columns.push("latent".to_owned());
        columns.extend(survey.number_columns());
        columns.extend(self.outcomes.dual_point.as_ref().map(|_| "dual_point".to_owned()));
        columns.extend(self.outcomes.verdicts.as_ref().map(|_| "verdict".to_owned()));
        columns.extend(["failures", "trials"].map(str::to_owned));
        let mut table = Table::new(columns);
        for site in &self.sites {
            let mut cells = vec![Cell::from(&site.name), site.failure.into()];
            cells.extend(survey.has_alarms.then(|| site.detected.into()));
            cells.extend(site.persistent.map(Cell::from));
            cells.push(site.latent.into());
            cells.extend(NumberError::cells(&site.numbers));
            cells.extend(site.dual_point.map(|class| json!(class).as_str().into()));
            cells.extend(site.verdict.map(crate::Verdict::cell));
            cells.extend([site.failures, site.trials].map(Cell::from));
            table.row(cells);
        }
        table
    }

    /// The groups, by falling Σ weight × failure rate.
    fn group_table(&self, by: GroupBy, groups: &[NamedTotals]) -> Table {
        let survey = &self.outcomes.survey;
        let risk =
            |(_, sites): (_, Vec<usize>)| survey.total(Measure::Failure, &sites).estimate().value();
        let mut groups: Vec<_> =
            by.groups(&survey.sites).into_iter().map(risk).zip(groups).collect();
        groups.sort_by(|a, b| b.0.total_cmp(&a.0));

        let is_about_safety = self.outcomes.is_about_safety;
        let last: &[_] =
            if is_about_safety { &["spfm", "lfm", "diagnostic_coverage"] } else { &["latent"] };
        let mut table = Table::new([by.name(), "sites", "failure"].iter().chain(last).copied());
        for (_, NamedTotals { name, totals }) in groups {
            let mut cells = vec![Cell::from(name), totals.sites.into(), totals.failure.into()];
            if is_about_safety {
                let Safety { spfm, lfm, diagnostic_coverage, .. } = totals.safety;
                cells.extend([spfm, lfm, diagnostic_coverage].map(percent_cell));
            } else {
                cells.push(totals.latent.into());
            }
            table.row(cells);
        }
        table
    }

    fn add_dependability(&self, page: &mut Page, figures: &Dependability) {
        page.heading("Failures in 10⁹ hours").fact("configuration", figures.configuration_fit);
        for (name, fit) in [("flip-flops", figures.flip_flop_fit), ("RAM", figures.ram_fit)] {
            if let Some(fit) = fit {
                page.fact(name, fit);
            }
        }
        let [scrub, restart] = self.outcomes.scrubbing.unwrap_or_default().downtimes();
        page.fact("all", figures.fit).fact(
            "availability",
            format!(
                "about 1 − {:.1e}, if a scrub takes {scrub} s and a restart {restart} s",
                figures.unavailability.value()
            ),
        );
    }

    fn add_safety(&self, page: &mut Page, safety: &Safety) {
        page.heading("ISO 26262 estimate");
        page.fact("single-point fault metric", percent_cell(safety.spfm));
        page.fact("diagnostic coverage", percent_cell(safety.diagnostic_coverage));
        if safety.lfm.is_some() {
            page.fact("latent fault metric", percent_cell(safety.lfm));
        } else if self.outcomes.is_permanent && self.outcomes.dual_point.is_none() {
            page.fact("latent fault metric", "not searched: give --latent-faults");
        }

        if let Some(proved) = safety.proved.filter(|_| safety.raw_rate > 0.0) {
            for (name, rate) in [
                ("proved safe", proved.safe),
                ("proved detected", proved.detected),
                ("only sampled", proved.sampled),
            ] {
                page.fact(name, format::percent(rate / safety.raw_rate));
            }
        }

        let unit = if self.outcomes.survey.has_rates() { "FIT" } else { "sites" };
        let mut table = Table::new(["class", unit]);
        let mut bars = Bars::new("Fault classes", Axis::linear(unit));
        for (class, amount) in [
            ("single-point", Some(safety.single_point)),
            ("residual", Some(safety.residual)),
            ("detected", Some(safety.detected)),
            ("latent", safety.latent),
            ("safe", Some(safety.safe)),
        ] {
            let Some(amount) = amount else { continue };
            table.row([class.into(), amount.into()]);
            bars = bars.bar(class, amount);
        }
        page.table(table).plot(bars);
        page.note("This is an estimate for one workload and horizon, not a certificate.");

        let modules = self.modules.as_deref().unwrap_or_default();
        if modules.len() > 1 && self.group_by != Some(GroupBy::Module) {
            page.heading("By module").table(self.group_table(GroupBy::Module, modules));
        }
    }

    fn add_plots(&self, page: &mut Page) {
        let survey = &self.outcomes.survey;
        let rates = || {
            let sites = survey.results.sites();
            sites.map(|site| site.count(Measure::Failure) as f64 / site.trials().max(1) as f64)
        };
        if rates().any(|rate| rate > 0.0) {
            let sites = survey.sites.iter().zip(rates());
            let sites = sites.map(|(site, rate)| (&*site.module, &*site.name, rate));
            page.plot(risk_map("Where failures come from", "failure", sites));
        }
        if let Some(risk) = &self.risk_over_time {
            page.plot(risk.plot());
        }
        page.plot(Histogram::new(
            "Failure rates",
            Axis::linear("failure").including(0.0),
            Axis::linear("sites"),
            rates(),
        ));
    }
}
