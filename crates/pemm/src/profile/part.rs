//! What an engine has counted, in a form that can be stored and added up.

use std::collections::BTreeMap;

use probmodel::{Confidence, Estimate};
use serde::{Deserialize, Serialize};

use super::reference::Reference;
use super::results::{Entry, Outcomes, Profile};
use super::{Engine, MAX_TRIALS_IN_ALL, Options};
use crate::cpu::instruction::Instruction;
use crate::cpu::program::covering;

const VERSION: u32 = 1;

/// Some of the injections or probes of a profile, from [`profile_part`](crate::profile_part).
/// Its serialised form has a version, and later releases read it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProfilePart {
    version: u32,
    instructions: u64,
    status: u8,
    confidence: Confidence,
    /// The moments that all parts probe together.
    probes: u64,
    registers: Vec<Row>,
    variables: Vec<Row>,
    functions: Vec<Row>,
    code: Vec<Row>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Row {
    name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    address: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    location: Option<String>,
    exposure: u64,
    finding: Finding,
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<f64>,
}

/// What is known about the upsets in some place.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Finding {
    /// The backward pass's probability; and the probes that failed, less those it expected to.
    Predicted(f64, i32),
    Injected(Outcomes),
}

/// An instruction that ran.
#[derive(Clone, Copy, Debug)]
pub(super) struct Site {
    pub instruction: Instruction,
    pub executions: u64,
    pub finding: Finding,
    pub result: Option<f64>,
}

pub(super) struct Findings {
    pub registers: Vec<Finding>,
    /// In the order of the reference's variables.
    pub variables: Vec<Finding>,
    pub sites: BTreeMap<u32, Site>,
}

impl Findings {
    pub fn into_part(self, reference: &Reference<'_>, options: &Options) -> ProfilePart {
        let program = reference.start.program;
        let row = |name: String, address, exposure, finding| Row {
            name,
            address,
            location: None,
            exposure,
            finding,
            result: None,
        };
        let registers = (self.registers.iter().zip(1..))
            .map(|(&finding, index)| row(format!("x{index}"), None, 4, finding));
        let variables = (self.variables.iter().zip(&reference.variables))
            .map(|(&found, v)| row(v.name.clone(), Some(v.address), v.size.into(), found));
        let code = self.sites.iter().map(|(&pc, site)| Row {
            location: Some(program.describe(pc)),
            result: site.result,
            ..row(site.instruction.to_string(), Some(pc), site.executions, site.finding)
        });
        let mut by_function = BTreeMap::<Option<usize>, (u64, Finding)>::new();
        for (&pc, site) in &self.sites {
            let new = (site.executions, site.finding);
            let sum = by_function.entry(covering(program.functions(), pc));
            sum.and_modify(|sum| *sum = pooled(*sum, new)).or_insert(new);
        }
        let functions = by_function.into_iter().map(|(index, (executions, finding))| {
            let symbol = index.map(|index| &program.functions()[index]);
            let name = symbol.map_or("(no symbol)", |symbol| &symbol.name);
            row(name.into(), symbol.map(|symbol| symbol.address), executions, finding)
        });
        ProfilePart {
            version: VERSION,
            instructions: reference.instructions,
            status: reference.status,
            confidence: options.confidence,
            probes: options.probes,
            registers: registers.collect(),
            variables: variables.collect(),
            functions: functions.collect(),
            code: code.collect(),
        }
    }
}

/// The findings of two places as one, each with the instructions that it covers.
fn pooled(a: (u64, Finding), b: (u64, Finding)) -> (u64, Finding) {
    let executions = a.0 + b.0;
    let finding = match (a.1, b.1) {
        (Finding::Predicted(p, _), Finding::Predicted(q, _)) => {
            Finding::Predicted((p * a.0 as f64 + q * b.0 as f64) / executions as f64, 0)
        }
        (Finding::Injected(mut sum), Finding::Injected(more)) => {
            sum.add(&more);
            Finding::Injected(sum)
        }
        _ => unreachable!("one engine makes all findings"),
    };
    (executions, finding)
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
            let Self { registers, variables, functions, code, .. } = &mut whole;
            let rows = [registers, variables, functions, code].into_iter().flatten();
            rows.zip(part.lists().into_iter().flatten()).try_for_each(|(sum, row)| sum.add(row))?;
        }
        Some(whole)
    }

    /// The profile so far. Of injection, it leaves out what no trial has met. Of prediction, the
    /// registers lack the corrections of the missing parts.
    pub fn profile(&self) -> Profile {
        let [registers, variables, functions, code] =
            self.lists().map(|rows| with_shares(rows.iter().filter_map(|row| self.entry(row))));
        let engine = self.engine();
        let instructions = self.instructions;
        let status = self.status;
        Profile { engine, instructions, status, registers, variables, functions, code }
    }

    fn lists(&self) -> [&[Row]; 4] {
        [&self.registers, &self.variables, &self.functions, &self.code]
    }

    /// What all parts of one profile have in common.
    fn run(&self) -> impl PartialEq + use<> {
        (self.instructions, self.status, self.confidence, self.probes, self.lists().map(<[_]>::len))
    }

    fn engine(&self) -> Engine {
        self.registers.first().map_or(Engine::Predict, |row| row.finding.engine())
    }

    fn is_sound(&self) -> bool {
        let is_sound = |row: &Row| match row.finding {
            Finding::Predicted(p, _) => (0.0..=1.0).contains(&p),
            Finding::Injected(all) => all.counts().iter().all(|&count| count <= MAX_TRIALS_IN_ALL),
        };
        let mut rows = self.lists().into_iter().flatten();
        self.version == VERSION
            && self.registers.iter().map(|r| r.name.clone()).eq((1..32).map(|i| format!("x{i}")))
            && rows.all(|row| is_sound(row) && row.finding.engine() == self.engine())
    }

    fn entry(&self, row: &Row) -> Option<Entry> {
        let (vulnerability, outcomes) = match row.finding {
            Finding::Predicted(p, surplus) => {
                let corrected = p + f64::from(surplus) / self.probes.max(1) as f64;
                (Estimate::approximate(corrected.clamp(0.0, 1.0)), None)
            }
            Finding::Injected(all) if all.trials() == 0 => return None,
            Finding::Injected(all) => {
                let failures = all.trials() - all.masked;
                (Estimate::binomial(failures, all.trials(), self.confidence), Some(all))
            }
        };
        Some(Entry {
            name: row.name.clone(),
            address: row.address,
            location: row.location.clone(),
            exposure: row.exposure,
            vulnerability,
            share: Estimate::approximate(0.0),
            outcomes,
            result_vulnerability: row.result.map(Estimate::approximate),
        })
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

impl Row {
    /// Adds another part's finding for the same place.
    fn add(&mut self, other: &Self) -> Option<()> {
        match (&mut self.finding, other.finding) {
            (Finding::Predicted(p, sum), Finding::Predicted(q, more)) if *p == q => {
                *sum = sum.checked_add(more)?;
            }
            (Finding::Injected(sum), Finding::Injected(more)) => sum.add(&more),
            _ => return None,
        }
        ((&self.name, self.address, self.exposure) == (&other.name, other.address, other.exposure))
            .then_some(())
    }
}

fn with_shares(entries: impl Iterator<Item = Entry>) -> Vec<Entry> {
    let mut entries: Vec<_> = entries.collect();
    let risk = |entry: &Entry| entry.exposure as f64 * entry.vulnerability.value();
    let total = entries.iter().map(risk).sum::<f64>().max(f64::MIN_POSITIVE);
    for entry in &mut entries {
        entry.share = Estimate::approximate(risk(entry) / total);
    }
    entries
}
