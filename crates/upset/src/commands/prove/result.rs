//! Verdicts as a page and as JSON. The serialised form is part of stored shards.

use flow::internal::{Part, interleave};
use netlist::Circuit;
use report::{Cell, Page, Table, Tone};
use seqcheck::Verdict;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::outcome::Answer;

#[derive(Serialize, Deserialize)]
pub struct Proof {
    pub design: String,
    pub assumed_initial_values: usize,
    /// In the design's order.
    pub rows: Vec<Row>,
    /// The inputs that the verdicts assume to be pinned, as `PORT=LEVEL`.
    pub held: Vec<String>,
    /// The clocks whose edges may come in any order.
    #[serde(default)]
    pub free_clocks: Vec<String>,
    /// What could overturn the verdicts.
    #[serde(default)]
    pub doubts: Vec<String>,
    /// Of several shards, the longest.
    pub seconds: f64,
    pub settings: Map<String, Value>,
}

/// In the order of the table: the usual verdict last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Unknown,
    Robust,
    Vulnerable,
}

impl Kind {
    fn cell(self) -> Cell {
        match self {
            Self::Unknown => Cell::status(Tone::Caution, "unknown"),
            Self::Robust => Cell::status(Tone::Good, "robust"),
            Self::Vulnerable => Cell::status(Tone::Bad, "vulnerable"),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Row {
    name: String,
    verdict: Kind,
    how: String,
    upset_cycle: Option<u64>,
    failure_cycle: Option<u64>,
    output: Option<String>,
    /// The further keys of its JSON.
    evidence: Map<String, Value>,
}

impl Row {
    pub fn new(
        circuit: &Circuit,
        index: usize,
        verdict: &Verdict,
        mut evidence: Map<String, Value>,
    ) -> Self {
        let netlist = circuit.netlist();
        if let Some((file, line)) = netlist.cell_source(netlist.flip_flops()[index].cell()) {
            evidence.extend([("file".to_owned(), json!(file)), ("line".to_owned(), json!(line))]);
        }
        let (verdict, how, witness) = match verdict {
            Verdict::Unknown if circuit.is_approximate() => {
                (Kind::Unknown, "approximate model".to_owned(), None)
            }
            Verdict::Unknown => (Kind::Unknown, "time limit".to_owned(), None),
            Verdict::Robust(method) => (Kind::Robust, method.to_string(), None),
            Verdict::Vulnerable(method, witness) => {
                (Kind::Vulnerable, method.to_string(), Some(witness))
            }
        };
        Self {
            name: circuit.netlist().flip_flop_name(index),
            verdict,
            how,
            upset_cycle: witness.map(|witness| witness.upset_cycle()),
            failure_cycle: witness.map(|witness| witness.cycles() - 1),
            output: witness.map(|witness| circuit.outputs()[witness.output()].name.clone()),
            evidence,
        }
    }
}

impl Proof {
    fn counts(&self) -> [usize; 3] {
        [Kind::Unknown, Kind::Robust, Kind::Vulnerable]
            .map(|kind| self.rows.iter().filter(|row| row.verdict == kind).count())
    }
}

/// Each flip-flop is in one shard, so verdicts cannot conflict.
impl Part for Proof {
    const COMMAND: &'static str = "prove";

    fn join(mut parts: Vec<Self>) -> Option<Self> {
        let seconds = parts.iter().map(|part| part.seconds).fold(0.0, f64::max);
        let rows = parts.iter_mut().map(|part| std::mem::take(&mut part.rows)).collect();
        Some(Self { rows: interleave(rows)?, seconds, ..parts.into_iter().next()? })
    }
}

impl Answer for Proof {
    fn page(&self) -> Page {
        let [unknown, robust, vulnerable] = self.counts();
        let ratios = if self.free_clocks.len() > 1 { ", at any clock ratios" } else { "" };
        let mut page = Page::new(
            format!("Proofs for {}", self.design),
            format!(
                "Of {}, {robust} proved robust (no upset can ever change an output{ratios}), {vulnerable} \
                 shown vulnerable, {unknown} unknown.",
                base::words::count(self.rows.len(), "flip-flop", "flip-flops")
            ),
        );
        flow::internal::lead_with_doubts(&mut page, &self.doubts);
        page.fact("seconds", self.seconds);
        page.fact("flip-flops assumed to start at 0", self.assumed_initial_values);
        if !self.held.is_empty() {
            page.fact("held inputs", self.held.join(", "));
        }
        if !self.free_clocks.is_empty() {
            page.fact("cycles are the steps between edges of", self.free_clocks.join(", "));
        }
        let mut order: Vec<_> = self.rows.iter().collect();
        order.sort_by_key(|row| row.verdict);
        let mut table =
            Table::new(["name", "verdict", "how", "upset_cycle", "failure_cycle", "output"]);
        for row in order {
            table.row([
                (&row.name).into(),
                row.verdict.cell(),
                (&row.how).into(),
                row.upset_cycle.into(),
                row.failure_cycle.into(),
                row.output.as_ref().into(),
            ]);
        }
        page.table(table);
        if unknown > 0 && self.doubts.is_empty() {
            page.note(
                "Unknown is not safe. Raise --time-limit, or give --miters to a model checker.",
            );
        }
        page
    }

    fn json(&self) -> Value {
        let row = |row: &Row| {
            let mut json = json!({ "name": row.name, "verdict": row.verdict, "how": row.how });
            row.evidence.iter().for_each(|(key, value)| json[key] = value.clone());
            json
        };
        let mut json = Value::from(self.settings.clone());
        json["doubts"] = self.doubts.clone().into();
        json["free_clocks"] = self.free_clocks.clone().into();
        json["held"] = self.held.clone().into();
        json["assumed_initial_values"] = self.assumed_initial_values.into();
        json["seconds"] = self.seconds.into();
        for (verdict, count) in ["unknown", "robust", "vulnerable"].into_iter().zip(self.counts()) {
            json[verdict] = count.into();
        }
        json["flip_flops"] = self.rows.iter().map(row).collect();
        json
    }
}
