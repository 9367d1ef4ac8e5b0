//! A proof as people read it.

use base::words;
use report::{Cell, Page, Table, Tone};

use super::{Proof, Verdict};
use crate::Form;
use crate::output::lead_with_doubts;

impl Verdict {
    pub(crate) fn cell(self) -> Cell {
        let tone = match self {
            Self::Unknown => Tone::Caution,
            Self::Robust | Self::Detected => Tone::Good,
            Self::Vulnerable => Tone::Bad,
        };
        Cell::status(tone, self.name())
    }
}

impl Proof {
    /// The result as `upset prove` shows it.
    pub fn page(&self, _: Form) -> Page {
        let mut page = Page::new(format!("Proofs for {}", self.verdicts.design), self.headline());
        lead_with_doubts(&mut page, &self.doubts);
        page.fact("seconds", self.seconds);
        page.fact("flip-flops assumed to start at 0", self.assumed_initial_values);
        if !self.held.is_empty() {
            page.fact("held inputs", self.held.join(", "));
        }
        if !self.free_clocks.is_empty() {
            page.fact("cycles are the steps between edges of", self.free_clocks.join(", "));
        }
        page.table(self.table());
        let unseen = self.sites().iter().filter(|site| site.seen_to_fail == Some(false)).count();
        if unseen > 0 {
            page.note(format!(
                "Of the detected, {unseen} were not seen to change an output, and may even be robust."
            ));
        }
        if self.unknown > 0 && self.doubts.is_empty() {
            page.note(
                "Unknown is not safe. Raise --time-limit, or give --miters to a model checker.",
            );
        }
        if let Some(shard) = &self.shard {
            page.warning(shard.warning());
        }
        page
    }

    fn has_alarms(&self) -> bool {
        let alarms = self.verdicts.settings.get("alarms").and_then(|alarms| alarms.as_array());
        alarms.is_some_and(|alarms| !alarms.is_empty())
    }

    fn headline(&self) -> String {
        let Self { unknown, robust, detected, vulnerable, .. } = self;
        let (sites, fault) = match self.verdicts.are_of_flip_flops() {
            true => (words::count(self.sites().len(), "flip-flop", "flip-flops"), "upset"),
            false => (words::count(self.sites().len(), "site", "sites"), "fault"),
        };
        let ratios = if self.free_clocks.len() > 1 { ", at any clock ratios" } else { "" };
        let detected = match self.has_alarms() {
            true => format!("{detected} proved detected (never without an alarm in time), "),
            false => String::new(),
        };
        format!(
            "Of {sites}, {robust} proved robust (no {fault} can ever change an output{ratios}), \
             {detected}{vulnerable} shown vulnerable, {unknown} unknown."
        )
    }

    /// The usual verdicts come last: with a checker those are the good ones.
    fn table(&self) -> Table {
        use Verdict::{Detected, Robust, Unknown, Vulnerable};

        let order = match self.has_alarms() {
            true => [Vulnerable, Unknown, Detected, Robust],
            false => [Unknown, Robust, Detected, Vulnerable],
        };
        let mut table =
            Table::new(["name", "verdict", "how", "upset_cycle", "failure_cycle", "output"]);
        for verdict in order {
            for row in self.verdicts.rows.iter().filter(|row| row.verdict == verdict) {
                table.row([
                    (&row.name).into(),
                    verdict.cell(),
                    (&row.how).into(),
                    row.upset_cycle.into(),
                    row.failure_cycle.into(),
                    row.output.as_ref().into(),
                ]);
            }
        }
        table
    }
}
