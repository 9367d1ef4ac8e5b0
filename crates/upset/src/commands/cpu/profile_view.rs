//! A profile as a page and as JSON.

use pemm::{ABI_NAMES, Engine, Entry, Outcomes, Profile};
use report::{Axis, Bars, Cell, Page, Table, format};
use serde_json::{Value, json};

use super::{hexadecimal, word};

/// The bars of a plot of variables or functions.
const BARS: usize = 15;
const OUTCOMES: [&str; 4] = ["masked", "wrong_output", "trap", "hang"];

pub struct ProfileView(pub Profile);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Register,
    Variable,
    Function,
    Instruction,
}

impl Kind {
    const ALL: [Self; 4] = [Self::Register, Self::Variable, Self::Function, Self::Instruction];

    /// What an entry's exposure counts.
    fn exposure(self) -> &'static str {
        if matches!(self, Self::Register | Self::Variable) { "bytes" } else { "executed" }
    }
}

fn counts(outcomes: Outcomes) -> [u64; 4] {
    [outcomes.masked, outcomes.wrong_output, outcomes.trap, outcomes.hang]
}

impl ProfileView {
    fn entries(&self, kind: Kind) -> &[Entry] {
        match kind {
            Kind::Register => &self.0.registers,
            Kind::Variable => &self.0.variables,
            Kind::Function => &self.0.functions,
            Kind::Instruction => &self.0.code,
        }
    }

    /// The greatest share of failures first.
    fn ranked(&self, kind: Kind) -> Vec<&Entry> {
        let mut entries: Vec<_> = self.entries(kind).iter().collect();
        entries.sort_by(|a, b| b.share.value().total_cmp(&a.share.value()));
        entries
    }

    /// A register's other name, or where something is.
    fn location(&self, kind: Kind, entry: &Entry) -> String {
        match (kind, entry.address) {
            (Kind::Register, _) => {
                entry.name[1..].parse::<usize>().map_or("", |index| ABI_NAMES[index]).into()
            }
            (Kind::Instruction, _) => entry.location.clone().unwrap_or_default(),
            (_, address) => address.map(hexadecimal).unwrap_or_default(),
        }
    }

    /// With several kinds, it has a column that tells them apart.
    fn table(&self, kinds: &[Kind]) -> Table {
        let injected = self.0.engine == Engine::Inject;
        let has_results = !injected && kinds.contains(&Kind::Instruction);
        let mut columns = match kinds {
            [Kind::Register] => vec!["name", "abi_name"],
            [kind] => vec!["name", "at", kind.exposure()],
            _ => vec!["kind", "name", "at", "exposure"],
        };
        columns.extend(["vulnerability", "share"]);
        columns.extend(has_results.then_some("result_vulnerability"));
        columns.extend(OUTCOMES.into_iter().filter(|_| injected));
        let mut table = Table::new(columns);
        for &kind in kinds {
            for entry in self.ranked(kind) {
                let mut row = Vec::<Cell>::new();
                row.extend((kinds.len() > 1).then(|| Cell::from(word(kind))));
                row.extend([Cell::from(&entry.name), self.location(kind, entry).into()]);
                row.extend((kinds != [Kind::Register]).then(|| Cell::from(entry.exposure)));
                row.extend([entry.vulnerability.into(), Cell::Percent(entry.share.value())]);
                row.extend(has_results.then(|| Cell::from(entry.result_vulnerability)));
                row.extend(entry.outcomes.into_iter().flat_map(counts).map(Cell::from));
                table.row(row);
            }
        }
        table
    }

    fn plot(&self, kind: Kind) -> Bars {
        if kind == Kind::Register {
            let bars = Bars::new("Vulnerability of each register", Axis::linear("vulnerability"));
            return self.entries(kind).iter().fold(bars, |bars, entry| {
                bars.bar(
                    format!("{} {}", entry.name, self.location(kind, entry)),
                    entry.vulnerability,
                )
            });
        }
        let title = format!("Failures by {}", word(kind));
        let bars = Bars::new(title, Axis::linear("share of failures").percent());
        let worst = self.ranked(kind).into_iter().take(BARS);
        worst.fold(bars, |bars, entry| bars.bar(&entry.name, entry.share.value()))
    }

    fn list(&self, kind: Kind) -> Value {
        let entries = match kind {
            Kind::Register => self.entries(kind).iter().collect(),
            _ => self.ranked(kind),
        };
        let object = |entry: &Entry| {
            let mut object = json!({
                "name": entry.name, "vulnerability": entry.vulnerability, "share": entry.share,
            });
            if kind == Kind::Register {
                object["abi_name"] = self.location(kind, entry).into();
            } else {
                object["address"] = entry.address.into();
                object[kind.exposure()] = entry.exposure.into();
            }
            if kind == Kind::Instruction {
                object["at"] = self.location(kind, entry).into();
                object["result_vulnerability"] = json!(entry.result_vulnerability);
            }
            if let Some(outcomes) = entry.outcomes {
                object["trials"] = outcomes.trials().into();
                let named = OUTCOMES.into_iter().zip(counts(outcomes));
                object["outcomes"] = named.collect();
            }
            object
        };
        entries.into_iter().map(object).collect()
    }

    pub fn page(&self, program: &str) -> Page {
        let Profile { engine, instructions, registers, .. } = &self.0;
        let sum = registers.iter().map(|r| r.vulnerability.value()).sum::<f64>();
        let verdict = match self.ranked(Kind::Register).first() {
            Some(worst) => format!(
                "About {} of upsets in a register make the run fail; {} ({}) is the most vulnerable.",
                format::percent(sum / registers.len() as f64),
                worst.name,
                self.location(Kind::Register, worst),
            ),
            None => "No trial of this shard is in a register.".into(),
        };
        let mut page = Page::new(format!("Vulnerability of {program}"), verdict);
        page.fact("instructions", *instructions).fact("engine", word(engine));
        page.csv_table(self.table(&Kind::ALL));
        for (kind, heading) in Kind::ALL.into_iter().zip(["Registers", "Variables", "Functions"]) {
            if !self.entries(kind).is_empty() {
                page.heading(heading).plot(self.plot(kind)).table(self.table(&[kind]));
            }
        }
        page.heading("Instructions").table(self.table(&[Kind::Instruction]));
        page.note(
            "Vulnerability is the probability that inverting a random bit at a random moment \
             changes the output or exit status, traps, or more than doubles the run. For code, the \
             bit is in any register while that code runs. Shares weigh it by size or time.",
        );
        if *engine != Engine::Inject {
            page.note("Predictions are approximate; --engine inject measures them.");
        }
        page
    }

    pub fn json(&self, settings: Value) -> Value {
        let mut json = settings;
        json["instructions"] = self.0.instructions.into();
        json["exit_status"] = self.0.status.into();
        for (kind, key) in
            Kind::ALL.into_iter().zip(["registers", "variables", "functions", "code"])
        {
            json[key] = self.list(kind);
        }
        json
    }
}
