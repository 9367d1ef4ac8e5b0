//! A profile as a page and as JSON.

use pemm::{ABI_NAMES, Engine, Entry, Estimate, Outcomes, Profile, Quality};
use report::{Axis, Bars, Cell, Page, Table, format};
use serde_json::{Value, json};

use super::{hexadecimal, source_view, word};

/// The bars of a plot of variables or functions.
const BARS: usize = 15;
/// The first release had only the first four.
const OUTCOMES: [&str; 6] = ["masked", "wrong_output", "trap", "hang", "detected", "tolerated"];

pub struct ProfileView {
    /// The program's file.
    pub name: String,
    pub profile: Profile,
    /// The upset rate of one bit.
    pub raw_fit: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Register,
    Variable,
    Function,
    Instruction,
    Line,
    Local,
}

impl Kind {
    const ALL: [Self; 6] = [
        Self::Register,
        Self::Variable,
        Self::Function,
        Self::Instruction,
        Self::Line,
        Self::Local,
    ];

    /// What an entry's exposure counts.
    fn exposure(self) -> &'static str {
        if matches!(self, Self::Register | Self::Variable | Self::Local) {
            "bytes"
        } else {
            "executed"
        }
    }

    /// Its list in JSON.
    fn key(self) -> String {
        if self == Self::Instruction { "code".into() } else { word(self) + "s" }
    }
}

fn counts(outcomes: Outcomes) -> [u64; 6] {
    [
        outcomes.masked,
        outcomes.wrong_output,
        outcomes.trap,
        outcomes.hang,
        outcomes.detected,
        outcomes.tolerated,
    ]
}

impl ProfileView {
    fn entries(&self, kind: Kind) -> &[Entry] {
        match kind {
            Kind::Register => &self.profile.registers,
            Kind::Variable => &self.profile.variables,
            Kind::Function => &self.profile.functions,
            Kind::Instruction => &self.profile.code,
            Kind::Line => &self.profile.lines,
            Kind::Local => &self.profile.locals,
        }
    }

    /// For a program that runs over and over.
    fn fit(&self) -> Option<Estimate> {
        Some(self.profile.totals.as_ref()?.fit(self.raw_fit?, self.profile.instructions))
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
            (Kind::Line, _) => String::new(),
            (Kind::Instruction | Kind::Local, _) => entry.location.clone().unwrap_or_default(),
            (_, address) => address.map(hexadecimal).unwrap_or_default(),
        }
    }

    /// With several kinds, it has a column that tells them apart.
    fn table(&self, kinds: &[Kind]) -> Table {
        let entries = || kinds.iter().flat_map(|&kind| self.entries(kind));
        let has_outcomes = entries().any(|entry| entry.outcomes.is_some());
        let has_results =
            self.profile.engine != Engine::Inject && kinds.contains(&Kind::Instruction);
        let has_detection = entries().any(|entry| entry.detected.is_some());
        let has_quality = entries().any(|entry| entry.quality.is_some());
        let has_tolerated =
            entries().any(|entry| entry.outcomes.is_some_and(|outcomes| outcomes.tolerated > 0));
        let shown_outcomes = [true, true, true, true, has_detection, has_tolerated]
            .map(|is_shown| is_shown && has_outcomes);
        let outcomes = || (0..OUTCOMES.len()).filter(|&index| shown_outcomes[index]);
        let has_places = !matches!(kinds, [Kind::Line]);

        let mut columns = match kinds {
            [Kind::Register] => vec!["name", "abi_name"],
            [Kind::Line] => vec!["name", "executed"],
            [kind] => vec!["name", "at", kind.exposure()],
            _ => vec!["kind", "name", "at", "exposure"],
        };
        columns.extend(["vulnerability", "share"]);
        columns.extend(has_results.then_some("result_vulnerability"));
        columns.extend(outcomes().map(|index| OUTCOMES[index]));
        columns.extend((has_detection && !has_outcomes).then_some("detected"));
        columns.extend(has_quality.then_some("median_psnr"));
        let mut table = Table::new(columns);
        for &kind in kinds {
            for entry in self.ranked(kind) {
                let mut row = Vec::<Cell>::new();
                row.extend((kinds.len() > 1).then(|| Cell::from(word(kind))));
                row.push(Cell::from(&entry.name));
                row.extend(has_places.then(|| self.location(kind, entry).into()));
                row.extend((kinds != [Kind::Register]).then(|| Cell::from(entry.exposure)));
                row.extend([entry.vulnerability.into(), Cell::Percent(entry.share.value())]);
                row.extend(has_results.then(|| Cell::from(entry.result_vulnerability)));
                row.extend(
                    outcomes()
                        .map(|index| Cell::from(entry.outcomes.map(|all| counts(all)[index]))),
                );
                row.extend((has_detection && !has_outcomes).then(|| Cell::from(entry.detected)));
                row.extend(
                    has_quality
                        .then(|| Cell::from(entry.quality.map(|quality| quality.median_psnr))),
                );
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
            if kind == Kind::Local {
                object["at"] = json!(entry.location);
            }
            if kind == Kind::Instruction {
                object["at"] = self.location(kind, entry).into();
                object["result_vulnerability"] = json!(entry.result_vulnerability);
            }
            if let Some(outcomes) = entry.outcomes {
                object["trials"] = outcomes.trials().into();
                let known = if entry.failing_upsets.is_some() { OUTCOMES.len() } else { 4 };
                object["outcomes"] =
                    OUTCOMES.into_iter().zip(counts(outcomes)).take(known).collect();
            }
            let optional = [
                ("failing_upsets", json!(entry.failing_upsets)),
                ("detected", json!(entry.detected)),
                ("live", json!(entry.live)),
                ("quality", json!(entry.quality)),
            ];
            optional
                .into_iter()
                .filter(|(_, value)| !value.is_null())
                .for_each(|(key, value)| object[key] = value);
            object
        };
        entries.into_iter().map(object).collect()
    }

    fn headline(&self) -> String {
        let Profile { registers, totals, .. } = &self.profile;
        let Some(worst) = self.ranked(Kind::Register).first().copied() else {
            return "No trial of this shard is in a register.".into();
        };
        let mean =
            registers.iter().map(|r| r.vulnerability.value()).sum::<f64>() / registers.len() as f64;
        let mut headline = format!(
            "About {} of upsets in a register make the run fail; {} ({}) is the most vulnerable.",
            format::percent(mean),
            worst.name,
            self.location(Kind::Register, worst),
        );
        if let (Some(totals), Some(worst)) = (totals, self.ranked(Kind::Variable).first())
            && totals.in_memory.value() > 0.0
        {
            let share = format::percent(totals.in_memory.value() / totals.failing_upsets.value());
            headline += &format!(
                " Of all failing upsets, {share} are in memory, and most of those in {}.",
                worst.name
            );
        }
        headline
    }

    fn add_facts(&self, page: &mut Page) {
        let Profile { engine, instructions, platform, totals, .. } = &self.profile;
        page.fact("instructions", *instructions).fact("engine", word(engine));
        if let Some(machine) = json!(platform).as_str() {
            page.fact("machine", machine);
        }
        let Some(totals) = totals else { return };
        page.fact("failing_upsets", totals.failing_upsets);
        if self.profile.registers.iter().any(|register| register.detected.is_some()) {
            page.fact("detected_upsets", totals.detected_upsets);
        }
        if let Some(fit) = self.fit() {
            page.fact("FIT", fit);
        }
        if let Some(Quality { median_psnr, worst_psnr, .. }) = totals.quality {
            page.fact(
                "PSNR of a wrong buffer",
                format!("median about {} dB, worst seen {worst_psnr} dB", median_psnr.value()),
            );
        }
    }

    pub fn page(&self) -> Page {
        let mut page = Page::new(format!("Vulnerability of {}", self.name), self.headline());
        self.add_facts(&mut page);
        page.csv_table(self.table(&Kind::ALL));
        let plotted = [
            (Kind::Register, "Registers"),
            (Kind::Variable, "Variables"),
            (Kind::Local, "Local variables"),
            (Kind::Function, "Functions"),
        ];
        for (kind, heading) in
            plotted.into_iter().filter(|&(kind, _)| !self.entries(kind).is_empty())
        {
            page.heading(heading).plot(self.plot(kind)).table(self.table(&[kind]));
        }
        if !self.profile.lines.is_empty() {
            page.heading("Source lines").table(self.table(&[Kind::Line]));
            page.html_only(|page| source_view::add_listings(page, &self.profile.lines, &self.name));
        }
        page.heading("Instructions").table(self.table(&[Kind::Instruction]));
        page.note(
            "Vulnerability is the probability that inverting a random bit at a random moment \
             changes the output or exit status, traps, or more than doubles the run, without being \
             detected. For code, the bit is in any register while that code runs. Shares weigh it by \
             size or time. To compare builds, use the failing upsets, which count all such bits and moments.",
        );
        if self.profile.engine != Engine::Inject {
            page.note("Predictions are approximate; --engine inject measures them.");
        }
        page
    }

    pub fn json(&self, settings: Value) -> Value {
        let mut json = settings;
        json["instructions"] = self.profile.instructions.into();
        json["exit_status"] = self.profile.status.into();
        json["machine"] = json!(self.profile.platform);
        let totals = self.profile.totals.as_ref();
        json["failing_upsets"] = json!(totals.map(|totals| totals.failing_upsets));
        json["failing_in_registers"] = json!(totals.map(|totals| totals.in_registers));
        json["failing_in_memory"] = json!(totals.map(|totals| totals.in_memory));
        json["detected_upsets"] = json!(totals.map(|totals| totals.detected_upsets));
        json["quality"] = json!(totals.and_then(|totals| totals.quality));
        json["fit"] = json!(self.fit());
        for kind in Kind::ALL {
            json[kind.key()] = self.list(kind);
        }
        json
    }
}
