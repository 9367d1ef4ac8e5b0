//! What an engine has counted, in a form that can be stored and added up.
//!
//! Version 1 has only the four lists of rows, with a finding each. Its trials in a variable were
//! drawn from all upsets, and not from the live ones.

use std::collections::BTreeMap;

use base::Diagnostic;
use probmodel::Confidence;
use serde::{Deserialize, Serialize};

use super::quality::PsnrCounts;
use super::results::Outcomes;
use super::{Engine, MAX_TRIALS_IN_ALL};
use crate::Platform;

pub(super) const VERSION: u32 = 2;

/// Some of the injections or probes of a profile, from [`profile_part`](crate::profile_part).
/// Its serialised form has a version, and later releases read it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProfilePart {
    pub(super) version: u32,
    pub(super) instructions: u64,
    pub(super) status: u8,
    pub(super) confidence: Confidence,
    /// The moments that all parts probe together.
    pub(super) probes: u64,
    pub(super) registers: Vec<Row>,
    pub(super) variables: Vec<Row>,
    pub(super) functions: Vec<Row>,
    pub(super) code: Vec<Row>,
    #[serde(default)]
    pub(super) lines: Vec<Row>,
    #[serde(default)]
    pub(super) locals: Vec<LocalRow>,
    #[serde(default)]
    pub(super) local_samples: u64,
    pub(super) platform: Option<Platform>,
    #[serde(default)]
    pub(super) has_detection: bool,
    #[serde(default)]
    pub(super) output_hash: u32,
    #[serde(default)]
    pub(super) warnings: Vec<Diagnostic>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Row {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location: Option<String>,
    pub exposure: u64,
    #[serde(flatten)]
    pub tally: Tally,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub result: Option<f64>,
    /// The part of a variable's upsets that are read. Its trials are drawn from those.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub live: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Tally {
    pub finding: Finding,
    /// From prediction: the probability of a detection, in the form of a predicted finding.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detected: Option<(f64, i32)>,
    /// From prediction, of a variable: the backward pass's probability. Its finding is corrected
    /// already, since every part follows all probes of variables.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uncorrected: Option<f64>,
    #[serde(default, skip_serializing_if = "PsnrCounts::is_empty")]
    pub psnr: PsnrCounts,
}

/// What is known about the upsets in some place.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Finding {
    /// The backward pass's probability; and the probes that failed, less those it expected to.
    Predicted(f64, i32),
    Injected(Outcomes),
}

/// A local variable in which an upset has failed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct LocalRow {
    /// Its place among all local variables of the program.
    pub index: usize,
    pub name: String,
    pub location: Option<String>,
    pub bytes: u32,
    /// For each register or variable that held it, by its place in both lists together: the trials
    /// that failed, or the harmful bits in all samples.
    pub counts: Vec<(u32, u64)>,
}

impl ProfilePart {
    /// Adds parts up. Give each once: all together make the result of [`profile`](crate::profile).
    /// `None` means that they are damaged, of a later version, or of different runs.
    pub fn join(parts: impl IntoIterator<Item = Self>) -> Option<Self> {
        let mut parts = parts.into_iter();
        let mut whole = parts.next().filter(Self::is_sound)?;
        for part in parts {
            if !part.is_sound() || whole.run() != part.run() {
                return None;
            }
            let Self { registers, variables, functions, code, lines, .. } = &mut whole;
            let rows = [registers, variables, functions, code, lines].into_iter().flatten();
            rows.zip(part.lists().into_iter().flatten()).try_for_each(|(sum, row)| sum.add(row))?;
            if whole.engine() == Engine::Inject {
                whole.add_locals(part.locals);
            }
        }
        Some(whole)
    }

    fn add_locals(&mut self, more: Vec<LocalRow>) {
        let mut all = BTreeMap::<usize, (LocalRow, BTreeMap<u32, u64>)>::new();
        for mut local in std::mem::take(&mut self.locals).into_iter().chain(more) {
            let counts = std::mem::take(&mut local.counts);
            let (_, sums) = all.entry(local.index).or_insert((local, BTreeMap::new()));
            for (target, count) in counts {
                let sum = sums.entry(target).or_default();
                *sum = sum.saturating_add(count);
            }
        }
        self.locals = all
            .into_values()
            .map(|(local, sums)| LocalRow { counts: sums.into_iter().collect(), ..local })
            .collect();
    }

    fn lists(&self) -> [&[Row]; 5] {
        [&self.registers, &self.variables, &self.functions, &self.code, &self.lines]
    }

    /// What all parts of one profile have in common.
    fn run(&self) -> impl PartialEq + use<> {
        let lengths = self.lists().map(<[_]>::len);
        (
            self.version,
            self.instructions,
            self.status,
            self.confidence,
            self.probes,
            self.has_detection,
            lengths,
        )
    }

    pub(super) fn engine(&self) -> Engine {
        self.registers.first().map_or(Engine::Predict, |row| row.tally.finding.engine())
    }

    fn is_sound(&self) -> bool {
        let is_probability = |p: f64| (0.0..=1.0).contains(&p);
        let is_sound = |row: &Row| {
            let Tally { finding, detected, uncorrected, .. } = &row.tally;
            let others = [row.live, *uncorrected, detected.map(|detected| detected.0)];
            let is_sound = match *finding {
                Finding::Predicted(p, _) => is_probability(p),
                Finding::Injected(all) => {
                    all.counts().iter().all(|&count| count <= MAX_TRIALS_IN_ALL)
                }
            };
            is_sound
                && others.into_iter().flatten().all(is_probability)
                && finding.engine() == self.engine()
        };
        let targets = self.registers.len() + self.variables.len();
        let mut holders = self.locals.iter().flat_map(|local| &local.counts);
        (1..=VERSION).contains(&self.version)
            && self.instructions > 0
            && [15, 31].contains(&self.registers.len())
            && self.registers.iter().zip(1..).all(|(row, index)| row.name == format!("x{index}"))
            && self.lists().into_iter().flatten().all(is_sound)
            && holders.all(|&(target, _)| (target as usize) < targets)
    }
}

impl Finding {
    fn engine(self) -> Engine {
        match self {
            Self::Predicted(..) => Engine::Predict,
            Self::Injected(_) => Engine::Inject,
        }
    }
}

impl Tally {
    pub fn of(finding: Finding) -> Self {
        Self { finding, detected: None, uncorrected: None, psnr: PsnrCounts::default() }
    }
}

impl Row {
    pub fn new(name: String, address: Option<u32>, exposure: u64, tally: Tally) -> Self {
        Self { name, address, location: None, exposure, tally, result: None, live: None }
    }

    /// Adds another part's finding for the same place.
    fn add(&mut self, other: &Self) -> Option<()> {
        if (&self.name, self.address, self.exposure) != (&other.name, other.address, other.exposure)
        {
            return None;
        }
        match (&mut self.tally.finding, other.tally.finding) {
            (Finding::Predicted(p, sum), Finding::Predicted(q, more)) if *p == q => {
                *sum = sum.checked_add(more)?
            }
            (Finding::Injected(sum), Finding::Injected(more)) => sum.add(&more),
            _ => return None,
        }
        if let (Some((_, sum)), Some((_, more))) = (&mut self.tally.detected, other.tally.detected)
        {
            *sum = sum.checked_add(more)?;
        }
        self.tally.psnr.add(&other.tally.psnr);
        Some(())
    }
}
