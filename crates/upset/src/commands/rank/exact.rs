//! A ranking in which nothing was sampled.

use base::Diagnostic;
use probmodel::{Estimate, Kind};
use report::{Axis, Cell, Chart, Page, Table, format};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Number, Value, json};

use super::Args;
use super::ranking::PROTECTED_PERCENTS;
use super::solved::{Rate, Solved};
use crate::campaign::{Engine, GroupBy, Horizon, Job, SiteInfo, Window};
use crate::context::Context;
use crate::farm::{self, Digest, Part};
use crate::outcome::{Answer, Failure, Outcome};

/// The flip-flops whose rate against time is plotted.
const PLOTTED: usize = 8;

fn count_cell(count: Option<&Number>) -> Cell {
    let cell = |n: &Number| n.as_i128().map(Cell::Integer).or(n.as_f64().map(Cell::Number));
    count.and_then(cell).into()
}

/// The serialised form is part of stored shards.
#[derive(Serialize, Deserialize)]
pub struct ExactRanking {
    design: String,
    settings: Map<String, Value>,
    assumed_initial_values: usize,
    group_by: Option<GroupBy>,
    reachable_states: Option<Number>,
    /// In the design's order.
    rows: Vec<(SiteInfo, Rate)>,
}

impl ExactRanking {
    /// Gives this process's share of the rates. `solve` finds one for every site of all shards.
    pub fn run(
        args: &Args,
        job: &Job,
        context: &Context,
        solve: impl FnOnce() -> Result<Solved, Failure>,
    ) -> Result<Outcome, Failure> {
        if args.engine == Engine::Exact && job.args.checkpoint.is_some() {
            return Err(Diagnostic::new("--engine exact excludes --checkpoint").into());
        }
        let (farm, raw_rates) = (&job.args.farm, job.args.rates.of(&job.sites)?);
        let mut digest = Digest::default();
        if farm.is_split() {
            let own = json!([raw_rates, job.args.group_by, args.timeline, args.work_limit]);
            let stand_ins = [
                job.campaign.window == Some(Window::Steady),
                job.campaign.horizon == Some(Horizon::Unbounded),
            ];
            digest = job.campaign.digest(job.circuit, &job.sites)?;
            digest = digest.text(&own.to_string()).bytes(&stand_ins.map(u8::from));
        }
        farm.run(&digest, false, context, || {
            let infos = SiteInfo::all(job.circuit, &job.sites, raw_rates.as_deref());
            Ok(Self::new(job, farm.own(infos), solve()?.own(farm)))
        })
    }

    fn new(job: &Job, sites: Vec<SiteInfo>, solved: Solved) -> Self {
        let (campaign, mut settings) = (&job.campaign, job.settings());
        let recording = campaign.options.workload.recording.as_ref();
        let usual = Window::Cycles(recording.map_or(0..256, |r| r.after_reset()..r.cycles()));
        settings.insert("engine".into(), "exact".into());
        let window = campaign.window.as_ref().unwrap_or(&usual);
        settings.insert("window".into(), window.to_string().into());
        let horizon = match campaign.horizon.unwrap_or(Horizon::Cycles(32)) {
            Horizon::Cycles(cycles) => cycles.into(),
            Horizon::Unbounded => "inf".into(),
        };
        settings.insert("horizon".into(), horizon);
        Self {
            design: job.circuit.netlist().name().to_owned(),
            settings,
            assumed_initial_values: job.circuit.assumed_initial_values(),
            group_by: job.args.group_by,
            reachable_states: solved.reachable_states,
            rows: sites.into_iter().zip(solved.rates.into_iter().flatten()).collect(),
        }
    }

    /// A figure that follows from the rates, and is as good as they are.
    fn derived(&self, value: f64) -> Estimate {
        match self.rows.first().map(|(_, rate)| rate.ffr.kind()) {
            Some(Kind::Approximate) => Estimate::approximate(value),
            _ => Estimate::exact(value),
        }
    }

    fn worst_first(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.rows.len()).collect();
        order.sort_by(|&a, &b| self.risk(&[b]).total_cmp(&self.risk(&[a])));
        order
    }

    /// Each row with its index, worst first.
    fn ranked(&self) -> impl Iterator<Item = (usize, &SiteInfo, &Rate)> {
        self.worst_first().into_iter().map(|site| (site, &self.rows[site].0, &self.rows[site].1))
    }

    /// The sum of the rates, each weighted by its raw rate, or else by 1.
    fn risk(&self, sites: &[usize]) -> f64 {
        let rows = sites.iter().map(|&site| &self.rows[site]);
        rows.fold(0.0, |sum, (info, rate)| sum + rate.ffr.value() * info.fit.unwrap_or(1.0))
    }

    fn mean(&self, sites: &[usize]) -> Estimate {
        let sum: f64 = sites.iter().map(|&site| self.rows[site].1.ffr.value()).sum();
        self.derived(sum / sites.len().max(1) as f64)
    }

    fn share(&self, sites: &[usize]) -> Option<Estimate> {
        let whole = self.risk(&self.worst_first());
        (whole > 0.0).then(|| self.derived(self.risk(sites) / whole))
    }

    fn fit(&self, sites: &[usize]) -> Option<Estimate> {
        self.rows.first()?.0.fit.map(|_| self.derived(self.risk(sites)))
    }

    /// For each share that is protected: the share, its flip-flops, and their coverage.
    fn coverage(&self) -> [(f64, usize, Option<Estimate>); 4] {
        PROTECTED_PERCENTS.map(|percent| {
            let count = self.rows.len() * percent / 100;
            (percent as f64 / 100.0, count, self.share(&self.worst_first()[..count]))
        })
    }

    fn groups(&self, by: GroupBy) -> Vec<(String, Vec<usize>)> {
        let sites: Vec<_> = self.rows.iter().map(|(info, _)| info.clone()).collect();
        let owned = |(name, members): (&str, _)| (name.to_owned(), members);
        let mut groups: Vec<(_, Vec<_>)> = by.groups(&sites).into_iter().map(owned).collect();
        groups.sort_by(|a, b| self.risk(&b.1).total_cmp(&self.risk(&a.1)));
        groups
    }

    fn table(&self) -> Table {
        let fit_column = self.fit(&[]).map(|_| "fit");
        let Some(by) = self.group_by else {
            let mut table = Table::new(["name", "ffr", "vss_size"].into_iter().chain(fit_column));
            for (site, info, rate) in self.ranked() {
                let cells = [
                    (&info.name).into(),
                    rate.ffr.into(),
                    count_cell(rate.vulnerable_states.as_ref()),
                ];
                table.row(cells.into_iter().chain(self.fit(&[site]).map(Cell::from)));
            }
            return table;
        };
        let columns = [by.name(), "flip_flops", "share_of_failures", "mean_ffr"];
        let mut table = Table::new(columns.into_iter().chain(fit_column));
        for (name, sites) in self.groups(by) {
            let share = self.share(&sites).map(Cell::PercentEstimate).into();
            let cells = [name.into(), sites.len().into(), share, self.mean(&sites).into()];
            table.row(cells.into_iter().chain(self.fit(&sites).map(Cell::from)));
        }
        table
    }

    fn timelines(&self) -> Option<Chart> {
        self.rows.first().filter(|(_, rate)| !rate.timeline.is_empty())?;
        let (x, y) = (Axis::linear("cycle of the upset"), Axis::linear("FFR").including(0.0));
        Some(self.ranked().take(PLOTTED).fold(
            Chart::new("FFR against time", x, y),
            |chart, (_, info, rate)| {
                chart.line(&info.name, (0..).map(f64::from).zip(rate.timeline.iter().copied()))
            },
        ))
    }
}

impl Part for ExactRanking {
    const COMMAND: &'static str = "rank exact";

    fn join(mut parts: Vec<Self>) -> Option<Self> {
        let rows = parts.iter_mut().map(|part| std::mem::take(&mut part.rows)).collect();
        Some(Self { rows: farm::interleave(rows)?, ..parts.into_iter().next()? })
    }
}

impl Answer for ExactRanking {
    fn page(&self) -> Page {
        let mean = self.mean(&self.worst_first());
        let robust =
            self.rows.iter().filter(|row| row.1.vulnerable_states == Some(0.into())).count();
        let safe = match robust {
            0 => "every flip-flop can fail".to_owned(),
            _ => format!("{robust} of {} flip-flops can never fail", self.rows.len()),
        };
        let is_counted = self.rows.iter().all(|row| row.1.vulnerable_states.is_some());
        let safe = if is_counted { format!(", and {safe}") } else { String::new() };
        let verdict =
            format!("{} of upsets make an output wrong{safe}.", format::percent(mean.value()));
        let mut page = Page::new(format!("Flip-flops of {}", self.design), verdict);
        page.table(self.table()).fact("mean FFR", mean);
        if let Some(fit) = self.fit(&self.worst_first()) {
            page.fact("FIT", fit);
        }
        page.fact("reachable states", count_cell(self.reachable_states.as_ref()));
        let setting = |key| self.settings.get(key).unwrap_or(&Value::Null).to_string();
        let [window, horizon] = ["window", "horizon"].map(|key| setting(key).replace('"', ""));
        page.fact("engine", format!("Markov chains; window {window}, horizon {horizon}"));
        page.fact("flip-flops assumed to start at 0", self.assumed_initial_values);
        page.note(
            "FFR is the chance that an upset makes an output wrong. vss_size counts the reachable \
             states from which it ever can.",
        );
        let mut table = Table::new(["protect the worst", "flip-flops", "coverage"]);
        for (protected, count, share) in self.coverage() {
            table.row([
                Cell::Percent(protected),
                count.into(),
                share.map(Cell::PercentEstimate).into(),
            ]);
        }
        page.heading("What protection would win").table(table);
        if let Some(chart) = self.timelines() {
            page.plot(chart);
        }
        let rates: Vec<_> = self.ranked().map(|(_, info, rate)| (info, rate.ffr.value())).collect();
        page.html_only(|page| super::page::plots(page, &rates));
        page
    }

    fn json(&self) -> Value {
        let mut json = Value::from(self.settings.clone());
        json["assumed_initial_values"] = self.assumed_initial_values.into();
        json["reachable_states"] = json!(self.reachable_states);
        json["mean_ffr"] = json!(self.mean(&self.worst_first()));
        json["fit"] = json!(self.fit(&self.worst_first()));
        let coverage = |(protected, flip_flops, coverage): (f64, usize, Option<Estimate>)| json!({ "protected": protected, "flip_flops": flip_flops, "coverage": coverage });
        json["coverage"] = self.coverage().into_iter().map(coverage).collect();
        if let Some(by) = self.group_by {
            let group = |(name, sites): (String, Vec<usize>)| {
                json!({
                    "name": name,
                    "flip_flops": sites.len(),
                    "mean_ffr": self.mean(&sites),
                    "share": self.share(&sites),
                    "fit": self.fit(&sites),
                })
            };
            json["group_by"] = by.name().into();
            json["groups"] = self.groups(by).into_iter().map(group).collect();
        }
        let row = |(site, info, rate): (usize, &SiteInfo, &Rate)| {
            let mut row = json!({ "name": info.name, "ffr": rate.ffr });
            rate.extend_row(&mut row);
            if let Some(fit) = self.fit(&[site]) {
                row["fit"] = json!(fit);
            }
            row
        };
        json["flip_flops"] = self.ranked().map(row).collect();
        json
    }
}
