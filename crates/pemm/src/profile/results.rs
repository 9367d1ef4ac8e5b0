//! What both engines find.

use std::collections::BTreeMap;

use probmodel::{Confidence, Estimate};

use super::Engine;
use super::reference::Reference;
use crate::cpu::instruction::Instruction;
use crate::cpu::program::covering;

/// The result of [`profile`](crate::profile).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Profile {
    /// The engine that ran.
    pub engine: Engine,
    /// The instructions of the run, the last `ecall` included.
    pub instructions: u64,
    /// The exit status of the run.
    pub status: u8,
    /// x1 to x31. The upset is in a random bit of it, just before a random instruction.
    pub registers: Vec<Entry>,
    /// The variables, `(stack)` and any `(heap)`, by address. The upset is likewise in a random
    /// bit of it.
    pub variables: Vec<Entry>,
    /// The functions that ran, by address. The upset is in a random bit of a random register,
    /// just before one of the function's own instructions.
    pub functions: Vec<Entry>,
    /// The same for each instruction that ran. Injection lists only those that a trial met.
    pub code: Vec<Entry>,
}

/// A register, variable, function or instruction.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Entry {
    /// Its name, such as `x10`; of an instruction, its assembly text.
    pub name: String,
    /// Its address, if it has one.
    pub address: Option<u32>,
    /// How much of it is exposed: the bytes of storage, or the instructions that ran in code.
    pub exposure: u64,
    /// The probability that an upset fails.
    pub vulnerability: Estimate,
    /// Its part of all failures in its list, in proportion to exposure times vulnerability.
    pub share: Estimate,
    /// From injection: how the trials ended.
    pub outcomes: Option<Outcomes>,
    /// From prediction, for an instruction that writes a register: the probability that
    /// inverting a random bit of its result fails.
    pub result_vulnerability: Option<Estimate>,
}

/// The number of injections that ended in each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcomes {
    /// The output and exit status were right.
    pub masked: u64,
    /// The output or exit status was wrong.
    pub wrong_output: u64,
    /// An illegal access, instruction or system call stopped the program.
    pub trap: u64,
    /// The run was more than twice as long.
    pub hang: u64,
}

impl Outcomes {
    /// The number of injections.
    pub fn trials(&self) -> u64 {
        self.masked + self.wrong_output + self.trap + self.hang
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.masked += other.masked;
        self.wrong_output += other.wrong_output;
        self.trap += other.trap;
        self.hang += other.hang;
    }
}

/// What is known about the upsets in some place.
#[derive(Clone, Copy, Debug)]
pub(super) enum Finding {
    Predicted(f64),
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
    pub engine: Engine,
    pub registers: Vec<Finding>,
    /// In the order of the reference's variables.
    pub variables: Vec<Finding>,
    pub sites: BTreeMap<u32, Site>,
}

impl Findings {
    pub fn into_profile(self, reference: &Reference<'_>, confidence: Confidence) -> Profile {
        let entry = |name: String, address, exposure, finding| {
            let (vulnerability, outcomes) = match finding {
                Finding::Predicted(p) => (Estimate::approximate(p.clamp(0.0, 1.0)), None),
                Finding::Injected(outcomes) if outcomes.trials() == 0 => return None,
                Finding::Injected(all) => {
                    let failures = all.trials() - all.masked;
                    (Estimate::binomial(failures, all.trials(), confidence), Some(all))
                }
            };
            let (share, result_vulnerability) = (Estimate::approximate(0.0), None);
            Some(Entry {
                name,
                address,
                exposure,
                vulnerability,
                share,
                outcomes,
                result_vulnerability,
            })
        };
        let registers = (self.registers.iter().zip(1..))
            .map(|(&finding, index)| entry(format!("x{index}"), None, 4, finding));
        let variables = (self.variables.iter().zip(&reference.variables))
            .map(|(&found, v)| entry(v.name.clone(), Some(v.address), v.size.into(), found));
        let code = self.sites.iter().map(|(&pc, site)| {
            let plain =
                entry(site.instruction.to_string(), Some(pc), site.executions, site.finding)?;
            Some(Entry { result_vulnerability: site.result.map(Estimate::approximate), ..plain })
        });
        let symbols = reference.start.program.functions();
        let mut by_function = BTreeMap::<Option<usize>, (u64, Finding)>::new();
        for (&pc, site) in &self.sites {
            let new = (site.executions, site.finding);
            let sum = by_function.entry(covering(symbols, pc));
            sum.and_modify(|sum| *sum = pooled(*sum, new)).or_insert(new);
        }
        let functions = by_function.into_iter().map(|(index, (executions, finding))| {
            let symbol = index.map(|index| &symbols[index]);
            let name = symbol.map_or("(no symbol)", |symbol| &symbol.name);
            entry(name.into(), symbol.map(|symbol| symbol.address), executions, finding)
        });
        Profile {
            engine: self.engine,
            instructions: reference.instructions,
            status: reference.status,
            registers: with_shares(registers),
            variables: with_shares(variables),
            functions: with_shares(functions),
            code: with_shares(code),
        }
    }
}

/// Two findings as one, each with the instructions that it covers.
fn pooled(a: (u64, Finding), b: (u64, Finding)) -> (u64, Finding) {
    let executions = a.0 + b.0;
    let finding = match (a.1, b.1) {
        (Finding::Predicted(p), Finding::Predicted(q)) => {
            Finding::Predicted((p * a.0 as f64 + q * b.0 as f64) / executions as f64)
        }
        (Finding::Injected(mut sum), Finding::Injected(more)) => {
            sum.add(&more);
            Finding::Injected(sum)
        }
        _ => unreachable!("one engine makes all findings"),
    };
    (executions, finding)
}

fn with_shares(entries: impl Iterator<Item = Option<Entry>>) -> Vec<Entry> {
    let mut entries: Vec<_> = entries.flatten().collect();
    let risk = |entry: &Entry| entry.exposure as f64 * entry.vulnerability.value();
    let total = entries.iter().map(risk).sum::<f64>().max(f64::MIN_POSITIVE);
    for entry in &mut entries {
        entry.share = Estimate::approximate(risk(entry) / total);
    }
    entries
}
