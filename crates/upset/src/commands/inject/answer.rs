//! The result of `upset inject`.

use faultsim::{DualPoint, Measure, Safety};
use probmodel::Estimate;
use report::{Axis, Bars, Cell, Histogram, Page, Table, format};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::campaign::{GroupBy, Survey, risk_map};
use crate::farm::{self, Part};
use crate::outcome::{Answer, Status};

/// The four ways in which a trial ends.
const ENDS: [(&str, Measure); 4] = [
    ("failure", Measure::Failure),
    ("detected", Measure::Detected),
    ("latent", Measure::Latent),
    ("masked", Measure::Masked),
];

#[derive(Serialize, Deserialize)]
pub struct Injection {
    pub survey: Survey,
    pub fault: String,
    pub is_permanent: bool,
    /// Whether there are alarms or raw rates, so that the page shows the safety metrics.
    pub is_about_safety: bool,
    pub dual_point: Option<Vec<DualPoint>>,
    pub group_by: Option<GroupBy>,
}

impl Injection {
    /// Background sites overlap and are no single faults, so their sums mean nothing.
    fn sites_add_up(&self) -> bool {
        self.fault != "background"
    }

    fn safety(&self, sites: &[usize]) -> Safety {
        let rates: Vec<_> =
            sites.iter().map(|&site| (site, self.survey.sites[site].fit.unwrap_or(1.0))).collect();
        Safety::new(&self.survey.results, &rates, self.dual_point.as_deref())
    }

    fn class(&self, site: usize) -> Option<Value> {
        self.dual_point.as_ref().map(|classes| json!(classes[site]))
    }

    fn totals(&self, sites: &[usize]) -> Value {
        let mut json = json!({ "sites": sites.len() });
        ENDS.iter().for_each(|&(key, measure)| json[key] = json!(self.survey.mean(measure, sites)));
        json["safety"] = json!(self.safety(sites));
        json
    }

    fn site_table(&self, order: &[usize]) -> Table {
        let survey = &self.survey;
        let ends =
            || ENDS[..3].iter().filter(|end| survey.has_alarms || end.1 != Measure::Detected);
        let columns = ["name"]
            .into_iter()
            .chain(ends().map(|end| end.0))
            .map(str::to_owned)
            .chain(survey.number_columns());
        let last = self
            .dual_point
            .is_some()
            .then_some("dual_point")
            .into_iter()
            .chain(["failures", "trials"]);
        let mut table = Table::new(columns.chain(last.map(str::to_owned)));
        for &site in order {
            let result = survey.results.site(site);
            let mut cells = vec![survey.sites[site].name.as_str().into()];
            cells.extend(
                ends().map(|end| result.rate(end.1).into()).chain(survey.number_cells(site)),
            );
            cells.extend(self.class(site).map(|class| class.as_str().into()));
            table.row(
                cells
                    .into_iter()
                    .chain([result.count(Measure::Failure).into(), result.trials().into()]),
            );
        }
        table
    }

    fn group_table(&self, by: GroupBy) -> Table {
        let mut groups = by.groups(&self.survey.sites);
        let risk = |sites: &[usize]| self.survey.total(Measure::Failure, sites).estimate().value();
        groups.sort_by_cached_key(|(_, sites)| std::cmp::Reverse(risk(sites).to_bits()));
        let rest: &[_] = if self.is_about_safety {
            &["spfm", "lfm", "diagnostic_coverage"]
        } else {
            &["latent"]
        };
        let mut table = Table::new([by.name(), "sites", "failure"].iter().chain(rest).copied());
        for (name, sites) in groups {
            let mut cells = vec![
                name.into(),
                sites.len().into(),
                self.survey.mean(Measure::Failure, &sites).into(),
            ];
            if self.is_about_safety {
                let Safety { spfm, lfm, diagnostic_coverage, .. } = self.safety(&sites);
                cells.extend([spfm, lfm, diagnostic_coverage].map(percent));
            } else {
                cells.push(self.survey.mean(Measure::Latent, &sites).into());
            }
            table.row(cells);
        }
        table
    }

    fn add_safety(&self, page: &mut Page, all: &[usize]) {
        let safety = self.safety(all);
        let unit = if self.survey.has_rates() { "FIT" } else { "sites" };
        page.heading("ISO 26262 estimate");
        page.fact("single-point fault metric", percent(safety.spfm));
        page.fact("diagnostic coverage", percent(safety.diagnostic_coverage));
        match safety.lfm {
            Some(_) => page.fact("latent fault metric", percent(safety.lfm)),
            None if self.is_permanent && self.dual_point.is_none() => {
                page.fact("latent fault metric", "not searched: give --latent-faults")
            }
            None => page,
        };
        let classes = [
            ("single-point", Some(safety.single_point)),
            ("residual", Some(safety.residual)),
            ("detected", Some(safety.detected)),
            ("latent", safety.latent),
            ("safe", Some(safety.safe)),
        ];
        let (mut table, mut bars) =
            (Table::new(["class", unit]), Bars::new("Fault classes", Axis::linear(unit)));
        for (class, amount) in
            classes.into_iter().filter_map(|(class, amount)| Some((class, amount?)))
        {
            table.row([class.into(), amount.into()]);
            bars = bars.bar(class, amount);
        }
        page.table(table)
            .plot(bars)
            .note("This is an estimate for one workload and horizon, not a certificate.");
    }
}

fn percent(share: Option<Estimate>) -> Cell {
    share.map(Cell::PercentEstimate).into()
}

impl Answer for Injection {
    fn page(&self) -> Page {
        let (survey, order) = (&self.survey, self.survey.worst_first());
        let mean = |measure| format::percent(survey.mean(measure, &order).value());
        let sites = base::words::count(order.len(), "site", "sites");
        let verdict = match () {
            () if !self.sites_add_up() => "Each row is the chance of a failure within the horizon, with errors in that module alone.".to_owned(),
            () if survey.has_alarms => format!(
                "At {sites}, {} of faults fail undetected, and {} raise an alarm in time.",
                mean(Measure::Failure),
                mean(Measure::Detected)
            ),
            () => format!("At {sites}, {} of faults make an output wrong.", mean(Measure::Failure)),
        };
        let mut page = Page::new(format!("{} faults in {}", self.fault, survey.design), verdict);
        page.table(
            self.group_by.map_or_else(|| self.site_table(&order), |by| self.group_table(by)),
        );
        for (name, measure) in ENDS.into_iter().filter(|_| self.sites_add_up()) {
            if survey.has_alarms || measure != Measure::Detected {
                page.fact(name, percent(Some(survey.mean(measure, &order))));
            }
        }
        survey.describe(&mut page);
        if !self.sites_add_up() {
            return page;
        }
        if self.is_about_safety || self.dual_point.is_some() {
            self.add_safety(&mut page, &order);
            if self.group_by != Some(GroupBy::Module)
                && GroupBy::Module.groups(&survey.sites).len() > 1
            {
                page.heading("By module").table(self.group_table(GroupBy::Module));
            }
        }
        let rates = || {
            let sites = survey.results.sites();
            sites.map(|site| site.count(Measure::Failure) as f64 / site.trials().max(1) as f64)
        };
        if rates().any(|rate| rate > 0.0) {
            let sites = survey.sites.iter().zip(rates());
            let sites = sites.map(|(site, rate)| (&*site.module, &*site.name, rate));
            page.plot(risk_map("Where failures come from", "failure", sites));
        }
        page.plot(Histogram::new(
            "Failure rates",
            Axis::linear("failure").including(0.0),
            Axis::linear("sites"),
            rates(),
        ));
        page
    }

    fn json(&self) -> Value {
        let (survey, order) = (&self.survey, self.survey.worst_first());
        let groups = |by: GroupBy| {
            let group = |(name, sites): (&str, Vec<usize>)| {
                let mut json = self.totals(&sites);
                json["name"] = name.into();
                json
            };
            by.groups(&survey.sites).into_iter().map(group).collect::<Value>()
        };
        let mut json = survey.json();
        if self.sites_add_up() {
            json["total"] = self.totals(&order);
            json["modules"] = groups(GroupBy::Module);
        }
        if let Some(by) = self.group_by {
            (json["group_by"], json["groups"]) = (by.name().into(), groups(by));
        }
        let row = |&site: &usize| {
            let result = survey.results.site(site);
            let mut row = json!({ "name": survey.sites[site].name });
            ENDS[..3].iter().for_each(|&(key, measure)| row[key] = json!(result.rate(measure)));
            row["failures"] = result.count(Measure::Failure).into();
            row["trials"] = result.trials().into();
            row["first_failure"] = result.first_failure().into();
            if let Some(class) = self.class(site) {
                row["dual_point"] = class;
            }
            if !survey.numbers.is_empty() {
                row["numbers"] = survey.numbers_json(site);
            }
            row
        };
        json["sites"] = order.iter().map(row).collect();
        json
    }
}

impl Part for Injection {
    const COMMAND: &'static str = "inject";

    fn join(parts: Vec<Self>) -> Option<Self> {
        let classes: Option<Vec<_>> = parts.iter().map(|part| part.dual_point.clone()).collect();
        let survey = Survey::join(parts.iter().map(|part| part.survey.clone()).collect())?;
        let dual_point = match classes {
            Some(classes) => {
                Some(farm::interleave(classes).filter(|all| all.len() == survey.sites.len())?)
            }
            None => None,
        };
        Some(Self { survey, dual_point, ..parts.into_iter().next()? })
    }

    fn status(&self) -> Status {
        self.survey.status()
    }
}
