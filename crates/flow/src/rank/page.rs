//! A ranking as people read it.

use faultsim::Measure;
use probmodel::Kind;
use report::{Axis, Cell, Chart, Histogram, Page, Table, format};
use serde_json::Value;

use super::{Group, MemoryRate, Ranking, Rates, SampledTotals, StateCount};
use crate::job::{SiteInfo, Survey};
use crate::output::{percent_cell, risk_map};
use crate::{Form, GroupBy, NumberError};

/// The flip-flops whose rate against time is plotted.
const PLOTTED_TIMELINES: usize = 8;
/// The coverage curve has at most so many points.
const CURVE_POINTS: usize = 400;

impl Ranking {
    /// The ranking as `upset rank` shows it.
    pub fn page(&self, form: Form) -> Page {
        let (design, verdict) = match &self.rates {
            Rates::Exact(exact) => (&exact.design, self.exact_verdict()),
            Rates::Sampled(sampled) => (&sampled.survey.design, self.sampled_verdict()),
        };
        let verdict = verdict + &MemoryRate::verdict(&self.memories).unwrap_or_default();
        let mut page = Page::new(format!("Flip-flops of {design}"), verdict);
        crate::output::lead_with_doubts(&mut page, &self.doubts);
        page.table(match self.group_by.zip(self.groups.as_ref()) {
            Some((by, groups)) if form == Form::Csv => self.group_table(by, groups),
            Some((by, _)) => {
                self.group_table(by, &Group::all(&self.rates, &by.rows(self.rates.sites())))
            }
            None => self.flip_flop_table(form),
        });
        if form != Form::Csv {
            MemoryRate::add_to(&self.memories, &mut page, form);
        }
        if form != Form::Csv && !self.flip_flops.is_empty() {
            page.fact("mean FFR", self.mean_ffr);
            match self.sampled.as_ref().zip(self.rates.survey()) {
                Some((totals, survey)) => self.add_sampled_facts(&mut page, totals, survey),
                None => self.add_exact_facts(&mut page),
            }
            page.heading("What protection would win").table(self.coverage_table());
            if form == Form::Html {
                self.add_plots(&mut page);
                self.add_other_tables(&mut page);
            }
        }
        if let Some(shard) = &self.shard {
            page.warning(shard.warning());
        }
        page
    }

    fn sampled_verdict(&self) -> String {
        if self.flip_flops.is_empty() && self.rates.len() > 0 {
            return "Only memories were upset.".to_owned();
        } else if self.flip_flops.is_empty() {
            return "There is no flip-flop to rank; `upset inject` puts faults on gates."
                .to_owned();
        }
        let mean = format::percent(self.mean_ffr.value());
        let open = self.rates.open_range(self.mean_ffr);
        let has_ranges = self.flip_flops.len() < self.rates.len();
        let upsets = if has_ranges { "upsets in flip-flops" } else { "upsets" };
        let fewest = self.coverage.iter().find(|row| row.flip_flops > 0);
        match fewest.and_then(|row| Some((row.flip_flops, row.coverage?, row.coverage_range?))) {
            Some((worst, share, range)) => format!(
                "{mean} of {upsets} make an output wrong{open}, and the worst {worst} of {} flip-flops \
                 cause {} of those failures{}.",
                format::integer(self.flip_flops.len()),
                format::percent(share.value()),
                range.remark()
            ),
            None => format!("{mean} of the upsets that were tried made an output wrong{open}."),
        }
    }

    fn exact_verdict(&self) -> String {
        let sizes = self.flip_flops.iter().map(|row| row.solved.as_ref()?.vss_size);
        let robust = sizes.clone().filter(|&size| size == Some(StateCount::Whole(0))).count();
        let holds_inputs = self.settings.get("held_inputs").is_some_and(|count| *count != 0);
        let unless = if holds_inputs { " while the held inputs stay so" } else { "" };
        let safe = match robust {
            _ if sizes.clone().any(|size| size.is_none()) => String::new(),
            0 => ", and every flip-flop can fail".to_owned(),
            _ if self.mean_ffr.kind() != Kind::Exact => String::new(),
            _ => format!(
                ", and {robust} of {} flip-flops can never fail{unless}",
                self.flip_flops.len()
            ),
        };
        let mean = format::percent(self.mean_ffr.value());
        let open = self.rates.open_range(self.mean_ffr);
        format!("{mean} of upsets make an output wrong{open}{safe}.")
    }

    fn add_sampled_facts(&self, page: &mut Page, totals: &SampledTotals, survey: &Survey) {
        page.fact("latent", Cell::PercentEstimate(totals.latent));
        if let Some(latency) = totals.latency {
            page.fact("cycles to a wrong output", latency);
        }
        if let Some(fit) = self.fit {
            page.fact("FIT", fit);
        }
        let sites = self.flip_flops.iter().map(|row| survey.results.site(row.site));
        let quiet = sites.filter(|site| site.count(Measure::Failure) == 0);
        let still_wrong = quiet.filter(|site| site.count(Measure::Latent) > 0).count();
        let [never_failed, all, still_wrong] =
            [totals.never_failed, self.flip_flops.len(), still_wrong].map(format::integer);
        let until = if survey.results.reaches_end() { "to the end" } else { "past the horizon" };
        page.fact(
            "never failed",
            format!("{never_failed} of {all}; {still_wrong} of those can stay wrong {until}"),
        );
        survey.describe(page);
        page.note(
            "FFR is the chance that an upset makes an output wrong. Not seen to fail is not safe: \
             `upset prove` decides that.",
        );
    }

    fn add_exact_facts(&self, page: &mut Page) {
        if let Some(fit) = self.fit {
            page.fact("FIT", fit);
        }
        page.fact("reachable states", count_cell(self.reachable_states()));
        let setting = |key| self.settings.get(key).unwrap_or(&Value::Null).to_string();
        let [window, horizon] = ["window", "horizon"].map(|key| setting(key).replace('"', ""));
        page.fact("engine", format!("Markov chains; window {window}, horizon {horizon}"));
        page.fact("flip-flops assumed to start at 0", self.assumed_initial_values);
        page.note(
            "FFR is the chance that an upset makes an output wrong. vss_size counts the reachable \
             states from which it ever can.",
        );
    }

    fn flip_flop_table(&self, form: Form) -> Table {
        match self.rates.survey() {
            // The counts behind the rates are for programs, and would crowd a screen.
            Some(survey) => self.sampled_table(survey, form),
            None => self.exact_table(form),
        }
    }

    fn sampled_table(&self, survey: &Survey, form: Form) -> Table {
        let (with_counts, with_sources) = (form == Form::Csv, self.shows_sources(form));
        let has_fit = self.fit.is_some();
        let mut columns = vec!["name", "ffr"];
        columns.extend(self.flip_flops.iter().find_map(|row| row.bounds).map(|_| "bounds"));
        columns.extend(has_fit.then_some("fit"));
        columns.extend(survey.has_alarms.then_some("detected"));
        columns.extend(["latent", "latency"]);
        if with_counts {
            columns.extend(["failures", "trials"]);
        }
        let mut table = Table::new(
            columns
                .into_iter()
                .map(str::to_owned)
                .chain(survey.number_columns())
                .chain(with_sources.then(|| "source".to_owned())),
        );
        for row in self.listed(form) {
            let Some(sampled) = &row.sampled else { continue };
            let mut cells = vec![Cell::from(&row.name), row.ffr.into()];
            cells.extend(row.bounds.map(Cell::from));
            cells.extend(has_fit.then(|| row.fit.into()));
            cells.extend(sampled.detected.map(Cell::from));
            cells.extend([sampled.latent.into(), sampled.latency.into()]);
            if with_counts {
                cells.extend([sampled.failures, sampled.trials].map(Cell::from));
            }
            cells.extend(NumberError::cells(&sampled.numbers));
            cells.extend(with_sources.then(|| source_cell(row)));
            table.row(cells);
        }
        table
    }

    /// People get one row for a memory, in a table of its own.
    fn listed(&self, form: Form) -> impl Iterator<Item = &crate::RankedFlipFlop> {
        let is_listed = move |site| form == Form::Csv || self.rates.site(site).memory.is_empty();
        self.flip_flops.iter().filter(move |row| is_listed(row.site))
    }

    /// Released CSV has no such column.
    fn shows_sources(&self, form: Form) -> bool {
        form != Form::Csv && self.flip_flops.iter().any(|row| row.source.is_some())
    }

    fn exact_table(&self, form: Form) -> Table {
        let with_sources = self.shows_sources(form);
        let has_fit = self.fit.is_some();
        let mut table = Table::new(
            ["name", "ffr", "vss_size"]
                .into_iter()
                .chain(has_fit.then_some("fit"))
                .chain(with_sources.then_some("source")),
        );
        for row in self.listed(form) {
            let vss_size = count_cell(row.solved.as_ref().and_then(|solved| solved.vss_size));
            let cells = [Cell::from(&row.name), row.ffr.into(), vss_size];
            let cells = cells.into_iter().chain(has_fit.then(|| row.fit.into()));
            table.row(cells.chain(with_sources.then(|| source_cell(row))));
        }
        table
    }

    /// Released CSV has `fit` before the mean if that was sampled, and after it if it is exact.
    fn group_table(&self, by: GroupBy, groups: &[Group]) -> Table {
        fn in_order<T>(fit: Option<T>, mean: T, latent: Option<T>) -> Vec<T> {
            match latent {
                Some(latent) => fit.into_iter().chain([mean, latent]).collect(),
                None => [mean].into_iter().chain(fit).collect(),
            }
        }

        let has_fit = self.fit.is_some();
        let last =
            in_order(has_fit.then_some("fit"), "mean_ffr", self.sampled.as_ref().map(|_| "latent"));
        let mut table =
            Table::new([by.name(), "flip_flops", "share_of_failures"].into_iter().chain(last));
        for group in groups {
            let first =
                [Cell::from(&group.name), group.flip_flops.into(), percent_cell(group.share)];
            let last = in_order(
                has_fit.then(|| group.fit.into()),
                group.mean_ffr.into(),
                group.latent.map(Cell::from),
            );
            table.row(first.into_iter().chain(last));
        }
        table
    }

    fn coverage_table(&self) -> Table {
        let mut table = Table::new(["protect the worst", "flip-flops", "coverage"]);
        for row in &self.coverage {
            table.row([
                Cell::Percent(row.protected),
                row.flip_flops.into(),
                percent_cell(row.coverage),
            ]);
        }
        table
    }

    /// The groups that the main table does not show, where they say something, and the flip-flops.
    fn add_other_tables(&self, page: &mut Page) {
        for by in [GroupBy::Register, GroupBy::Module, GroupBy::Domain] {
            let members = by.rows(self.rates.sites());
            let is_telling = (2..self.flip_flops.len()).contains(&members.len());
            if is_telling && Some(by) != self.group_by {
                page.heading(format!("By {}", by.name()));
                page.table(self.group_table(by, &Group::all(&self.rates, &members)));
            }
        }
        if self.group_by.is_some() {
            page.heading("By flip-flop").table(self.flip_flop_table(Form::Html));
        }
    }

    fn add_plots(&self, page: &mut Page) {
        if let Some(chart) = self.timelines() {
            page.plot(chart);
        }
        let Some(curve) = self.coverage_curve() else { return };
        page.plot(curve);
        if let Some(risk) = &self.risk_over_time {
            page.plot(risk.plot());
        }
        let rows = || self.flip_flops.iter();
        let sites = rows().map(|row| {
            let SiteInfo { module, memory, name, .. } = self.rates.site(row.site);
            (
                module.as_str(),
                if memory.is_empty() { name } else { memory }.as_str(),
                row.ffr.value(),
            )
        });
        page.plot(risk_map("Where failures come from", "FFR", sites));
        page.plot(Histogram::new(
            "Failure rates",
            Axis::linear("FFR").including(0.0),
            Axis::linear("flip-flops"),
            rows().map(|row| row.ffr.value()),
        ));
    }

    fn timelines(&self) -> Option<Chart> {
        let timelines = self
            .flip_flops
            .iter()
            .filter_map(|row| Some((&row.name, &row.solved.as_ref()?.timeline)));
        let mut timelines = timelines.filter(|(_, rates)| !rates.is_empty()).peekable();
        timelines.peek()?;
        let cycles = Axis::linear("cycle of the upset");
        let mut chart = Chart::new("FFR against time", cycles, Axis::linear("FFR").including(0.0));
        for (name, rates) in timelines.take(PLOTTED_TIMELINES) {
            chart = chart.line(name, (0..).map(f64::from).zip(rates.iter().copied()));
        }
        Some(chart)
    }

    /// The share of the risk that protecting the worst flip-flops removes, unless there is no risk.
    fn coverage_curve(&self) -> Option<Chart> {
        let risks: Vec<f64> =
            self.flip_flops.iter().map(|row| row.fit.unwrap_or(row.ffr).value()).collect();
        let total: f64 = risks.iter().sum();
        if total == 0.0 {
            return None;
        }
        let mut points = vec![(0.0, 0.0)];
        let mut protected = 0;
        let mut removed = 0.0;
        for step in risks.chunks(risks.len().div_ceil(CURVE_POINTS)) {
            protected += step.len();
            removed += step.iter().sum::<f64>();
            points.push((protected as f64 / risks.len() as f64, removed / total));
        }
        let chart = Chart::new(
            "Coverage",
            Axis::linear("flip-flops protected").percent(),
            Axis::linear("failures removed").percent(),
        );
        Some(chart.line("worst first", points).dashed("at random", [(0.0, 0.0), (1.0, 1.0)]))
    }
}

fn count_cell(count: Option<StateCount>) -> Cell {
    let cell = |count| match count {
        StateCount::Whole(states) => Cell::from(states),
        StateCount::Rounded(states) => Cell::from(states),
    };
    count.map(cell).into()
}

fn source_cell(row: &crate::RankedFlipFlop) -> Cell {
    Cell::from(&row.source.as_ref().map(ToString::to_string).unwrap_or_default())
}
