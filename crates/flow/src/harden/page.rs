//! A hardening as people read it.

use probmodel::Kind;
use report::{Axis, Cell, Chart, Page, Table, Treemap, format};
use sfc_alloc::verification::Equivalence;

use super::registers::Bits;
use super::{Change, HardenedFlipFlop, HardenedMemory, Hardening, registers};
use crate::output::risk_map;
use crate::verify::protection_cell;
use crate::{Form, MemoryProtection, Treatment};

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
            .fact("trials ran on", self.measured_designs())
            .fact("upsets", &self.facts.watched)
            .fact("area", in_words(&self.area))
            .fact("longest path", in_words(&self.longest_path));
        if let Some(power) = &self.power {
            page.fact("power", in_words(power));
        }
        if let Some(gates) = &self.transients {
            let [masked, others] =
                [gates.masked, gates.unmasked + gates.outside].map(format::integer);
            page.fact(
                "transients",
                format!("proved masked in {masked} gates, and not in the other {others}"),
            );
        }
        let has_replicas = self.plain_flip_flops().any(HardenedFlipFlop::is_chosen);
        if let Some(name) = self.facts.error_output.as_ref().filter(|_| self.proved && has_replicas)
        {
            page.fact(
                "error output",
                format!("`{name}`, proved quiet without faults, and raised by an upset replica"),
            );
        }
        for row in &self.memories {
            let doubt = if row.proved { "" } else { ", NOT proved" };
            let protection = row.protection.name();
            page.fact(
                format!("memory {}", row.memory.name),
                format!("protection: {protection}{doubt}"),
            );
        }
        page.fact("written to", &self.output);
        if !self.optimal {
            page.fact("coverage that a better plan could add", Cell::Percent(self.gap));
        }
        if form == Form::Html {
            self.add_plots(&mut page);
        }
        match (registers::table(&self.stored_bits()), form) {
            (Some(registers), Form::Html) => page
                .heading("Registers")
                .table(registers)
                .heading("Flip-flops")
                .table(self.table(form)),
            (Some(registers), Form::Terminal) => page.table(registers),
            _ => page.table(self.table(form)),
        };
        if form == Form::Html {
            self.add_declined(&mut page);
            self.add_assumptions(&mut page);
        }
        page
    }

    fn measured_designs(&self) -> &'static str {
        match (self.facts.ran_written, self.proved) {
            (true, _) => "the original and the written design",
            (false, true) => "the original; what the protection does is proved",
            (false, false) => "the original; what the protection does is assumed",
        }
    }

    /// Those that are no bits of a memory that stays an array.
    fn plain_flip_flops(&self) -> impl Iterator<Item = &HardenedFlipFlop> {
        self.flip_flops.iter().filter(|row| !row.is_in_one_of(&self.memories))
    }

    fn stored_bits(&self) -> Vec<Bits<'_>> {
        let ranges = self.facts.ranges.iter().map(|(row, count)| Bits { row, count: *count });
        self.flip_flops.iter().map(|row| Bits { row, count: 1 }).chain(ranges).collect()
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
            Equivalence::Proved if self.facts.has_unflagged => "the error output is NOT proved",
            Equivalence::Proved => "masking is NOT proved for all of them",
            Equivalence::Refuted(_) => "the written design is NOT equivalent, so do not use it",
            _ => "equivalence is NOT proved",
        };
        let is_coded = |row: &&HardenedMemory| row.protection != MemoryProtection::None;
        let memories = match self.memories.iter().filter(is_coded).count() {
            0 => String::new(),
            count => {
                format!(" and {}", base::words::count(count, "memory", "memories"))
            }
        };
        let detects = self.memories.iter().any(|row| row.protection == MemoryProtection::Parity);
        let removes = if detects { "removes or detects" } else { "removes" };
        let stage = if self.facts.is_unsynthesised { " before synthesis" } else { "" };
        format!(
            "Hardening {} of {} flip-flops{memories} {removes} {} of the failures{} for {} more area{stage}; {proof}.",
            format::integer(self.plain_flip_flops().filter(|row| row.is_chosen()).count()),
            format::integer(self.plain_flip_flops().count()),
            format::percent(self.coverage.value()),
            self.coverage_range.remark(),
            format::percent(self.overhead)
        )
    }

    fn table(&self, form: Form) -> Table {
        let mut table = Table::new(["name", "treatment", "ffr", "protection", "latent", "source"]);
        // People get one row for a memory, among the registers.
        for row in self.flip_flops.iter().filter(|row| form == Form::Csv || row.memory.is_none()) {
            let treatment = match row.treatment {
                Treatment::Tmr => "triplicated",
                Treatment::Cell => "hardened cell",
                _ if row.residual < 1.0 && !self.memories.is_empty() => "memory's code",
                _ if row.is_chosen() => "module copies",
                _ => "none",
            };
            table.row([
                Cell::from(&row.name),
                treatment.into(),
                row.ffr.into(),
                protection_cell(row.protection),
                row.latent.into(),
                row.source.as_ref().map(ToString::to_string).into(),
            ]);
        }
        table
    }

    fn add_declined(&self, page: &mut Page) {
        let mut table = Table::new(["register", "bits", "reason"]);
        for row in &self.declined {
            table.row([Cell::from(&row.name), row.bits.into(), Cell::from(&row.reason)]);
        }
        if !table.is_empty() {
            page.heading("Registers that could not be edited").table(table);
        }
    }

    fn add_plots(&self, page: &mut Page) {
        let cost = if self.power.is_some() { "extra power" } else { "extra area" };
        let spent = self.power.as_ref().map_or(self.overhead, Change::growth);
        let [area, coverage] =
            [cost, "coverage"].map(|label| Axis::linear(label).percent().including(0.0));
        let front = Chart::new("What each budget buys", area, coverage)
            .line("predicted", self.facts.front.iter().copied())
            .mark("chosen, as measured", spent, self.coverage.value());
        page.plot(front).plot(self.risk_map("Risk by module, before hardening", |_| 1.0));
        if self.predicted_coverage.value() < 1.0 {
            page.plot(self.risk_map("Risk that remains", |row| row.residual));
        }
    }

    /// `share` says how much of each flip-flop's risk to show.
    fn risk_map(&self, title: &str, share: fn(&HardenedFlipFlop) -> f64) -> Treemap {
        let rows = self.stored_bits().into_iter().map(|bits| {
            let name = bits.row.memory.as_deref().unwrap_or(&bits.row.name);
            (&*bits.row.module, name, bits.risk() * share(bits.row))
        });
        risk_map(title, "FFR", rows)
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

/// Such as `from 1.2 to 1.5 ns (+25%)`.
fn in_words(change: &Change) -> String {
    let about = if change.before.kind() == Kind::Approximate { ", approximate" } else { "" };
    let [before, after] = [change.before, change.after].map(|own| match own.value() {
        whole if whole.fract() == 0.0 => format::integer(whole as i64),
        value => format::number(value),
    });
    if change.before.value() == 0.0 {
        return format!("from {before} to {after} {}", change.unit);
    }
    let sign = if change.growth() >= 0.0 { "+" } else { "" };
    format!(
        "from {before} to {after} {} ({sign}{}{about})",
        change.unit,
        format::percent(change.growth())
    )
}
