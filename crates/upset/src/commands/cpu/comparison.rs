//! Several builds of a program side by side: did the hardening help?

use pemm::{Engine, Estimate, Totals};
use report::{Axis, Bars, Cell, Page, Table, Tone, format};
use serde_json::{Value, json};

use super::profile_view::ProfileView;
use super::word;

/// Prediction has no interval. It is seldom off by more than this factor, so a smaller difference is
/// called unclear.
const PREDICTION_MARGIN: f64 = 1.2;

/// The first build is the one that the others are compared with.
pub struct Comparison<'a>(pub &'a [ProfileView]);

#[derive(Clone, Copy, Debug)]
enum Verdict {
    Baseline,
    Better,
    Worse,
    Unclear,
}

struct Standing<'a> {
    view: &'a ProfileView,
    /// A shard can have too few trials for any.
    totals: Option<&'a Totals>,
    ratio: Option<Estimate>,
    verdict: Verdict,
    fit: Option<Estimate>,
}

impl Comparison<'_> {
    /// FIT is for runs that start equally often in all builds, so that a slow one gains nothing.
    fn period(&self) -> u64 {
        self.0.iter().map(|view| view.profile.instructions).max().unwrap_or(1)
    }

    fn standings(&self) -> Vec<Standing<'_>> {
        let baseline = self.0[0].profile.totals.as_ref();
        let mut standings = Vec::new();
        for view in self.0 {
            let totals = view.profile.totals.as_ref();
            let is_first = standings.is_empty();
            let ratio = totals
                .zip(baseline)
                .filter(|_| !is_first)
                .and_then(|(own, baseline)| own.relative_to(baseline));
            let verdict = match ratio {
                _ if is_first => Verdict::Baseline,
                Some(ratio) if ratio.high().unwrap_or(ratio.value() * PREDICTION_MARGIN) < 1.0 => {
                    Verdict::Better
                }
                Some(ratio) if ratio.low().unwrap_or(ratio.value() / PREDICTION_MARGIN) > 1.0 => {
                    Verdict::Worse
                }
                _ => Verdict::Unclear,
            };
            let fit = totals
                .zip(view.raw_fit)
                .map(|(totals, raw_fit)| totals.fit(raw_fit, self.period()));
            standings.push(Standing { view, totals, ratio, verdict, fit });
        }
        standings
    }

    fn headline(&self, standings: &[Standing]) -> String {
        let first = &self.0[0].name;
        let ratios = standings.iter().filter_map(|standing| Some((standing, standing.ratio?)));
        let Some((best, ratio)) = ratios.min_by(|a, b| a.1.value().total_cmp(&b.1.value())) else {
            return format!(
                "No failing upset of {first} is known, so there is nothing to compare with."
            );
        };
        let judgement = match best.verdict {
            Verdict::Better => format!("{} is better than {first}", best.view.name),
            Verdict::Worse => {
                format!("No build is as good as {first}; the nearest is {}", best.view.name)
            }
            _ => format!("No build is clearly better than {first}; the best is {}", best.view.name),
        };
        format!("{judgement}, with {} times its failing upsets.", format::estimate(ratio))
    }

    pub fn page(&self) -> Page {
        let standings = self.standings();
        let has_fit = self.0[0].raw_fit.is_some();
        let columns = [
            "build",
            "verdict",
            "failing_upsets",
            "ratio",
            "in_memory",
            "detected_upsets",
            "instructions",
        ];
        let mut table = Table::new(columns.into_iter().chain(has_fit.then_some("fit")));
        let mut bars = Bars::new("Failing upsets of each build", Axis::linear("failing upsets"));
        for Standing { view, totals, ratio, verdict, fit } in &standings {
            let tone = match verdict {
                Verdict::Baseline => Tone::Neutral,
                Verdict::Better => Tone::Good,
                Verdict::Worse => Tone::Bad,
                Verdict::Unclear => Tone::Caution,
            };
            let failing = totals.map(|totals| totals.failing_upsets);
            let cells: [Cell; 7] = [
                (&view.name).into(),
                Cell::status(tone, word(verdict)),
                failing.into(),
                (*ratio).into(),
                totals
                    .map(|totals| {
                        Cell::Percent(
                            totals.in_memory.value() / totals.failing_upsets.value().max(1.0),
                        )
                    })
                    .unwrap_or(Cell::Empty),
                totals.map(|totals| totals.detected_upsets.value().round() as u64).into(),
                view.profile.instructions.into(),
            ];
            table.row(cells.into_iter().chain(has_fit.then(|| Cell::from(*fit))));
            bars = bars.bar(&view.name, failing);
        }

        let mut page = Page::new("Comparison of builds", self.headline(&standings));
        page.fact("engine", word(self.0[0].profile.engine)).table(table).plot(bars);
        page.note(
            "A failing upset is a bit of a register or of data, and a moment, at which inverting it makes the \
             run fail without being detected. Unlike a probability, their number does not fall when a build \
             only takes more time or memory.",
        );
        if has_fit {
            page.note(format!(
                "FIT is for a run every {} instructions, in all builds.",
                format::integer(self.period())
            ));
        }
        if self.0[0].profile.engine != Engine::Inject {
            page.note("Predictions are approximate; --engine inject gives intervals.");
        }
        page.html_only(|page| {
            for view in self.0 {
                page.append(view.page());
            }
        });
        page
    }

    pub fn json(&self, mut settings: Value) -> Value {
        let build = |standing: Standing| {
            let mut build = standing.view.json(json!({ "file": standing.view.name, "verdict": word(standing.verdict), "ratio": standing.ratio }));
            if standing.fit.is_some() {
                build["fit"] = json!(standing.fit);
            }
            build
        };
        settings["builds"] = self.standings().into_iter().map(build).collect();
        settings
    }
}
