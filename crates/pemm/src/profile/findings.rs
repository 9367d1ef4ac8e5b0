//! What an engine has found, and how that gets the names of the source.

use std::collections::BTreeMap;

use probmodel::Stream;

use super::Options;
use super::liveness::Liveness;
use super::part::{Finding, LocalRow, ProfilePart, Row, Tally, VERSION};
use super::reference::Reference;
use crate::cpu::instruction::Instruction;
use crate::cpu::program::covering;

/// An instruction that ran.
#[derive(Clone, Copy, Debug)]
pub(super) struct Site {
    pub instruction: Instruction,
    pub executions: u64,
    pub finding: Finding,
    pub result: Option<f64>,
}

pub(super) struct Findings {
    /// The registers from x1 on, and then the reference's variables.
    pub targets: Vec<Tally>,
    /// `None` if the variables are left out.
    pub liveness: Option<Liveness>,
    pub sites: BTreeMap<u32, Site>,
    /// For each local variable and target: its failed trials, or its harmful bits in all samples.
    pub locals: BTreeMap<(usize, u32), u64>,
    /// The moments at which prediction has looked at the local variables.
    pub local_samples: u64,
}

impl Findings {
    pub fn into_part(mut self, reference: &Reference<'_>, options: &Options) -> ProfilePart {
        let program = reference.start.program;
        let tallies = self.targets.split_off(reference.registers);
        let registers = (1..).zip(std::mem::take(&mut self.targets));
        let registers =
            registers.map(|(index, tally)| Row::new(format!("x{index}"), None, 4, tally));
        let mut variables = Vec::new();
        if let Some(liveness) = &self.liveness {
            for (index, (variable, tally)) in
                reference.variables.list.iter().zip(tallies).enumerate()
            {
                let live = Some(liveness.share(index, reference.instructions));
                variables.push(Row {
                    live,
                    ..Row::new(
                        variable.name.clone(),
                        variable.address,
                        liveness.sizes[index],
                        tally,
                    )
                });
            }
        }
        let code = self.sites.iter().map(|(&pc, site)| Row {
            location: Some(program.describe(pc)),
            result: site.result,
            ..Row::new(
                site.instruction.to_string(),
                Some(pc),
                site.executions,
                Tally::of(site.finding),
            )
        });
        let functions = self.pooled(|pc| Some(covering(program.functions(), pc))).map(
            |(index, executions, tally)| {
                let symbol = index.map(|index| &program.functions()[index]);
                let name = symbol.map_or("(no symbol)", |symbol| &symbol.name);
                Row::new(name.into(), symbol.map(|symbol| symbol.address), executions, tally)
            },
        );
        let lines =
            self.pooled(|pc| reference.debug.line_at(pc)).map(|(line, executions, tally)| Row {
                location: Some(line.path.into()),
                ..Row::new(format!("{}:{}", line.file, line.line), None, executions, tally)
            });
        let mut locals = BTreeMap::<usize, LocalRow>::new();
        for (&(index, target), &count) in self.locals.iter().filter(|(_, count)| **count > 0) {
            let local = &reference.debug.locals()[index];
            let new = || LocalRow {
                index,
                name: local.name.clone(),
                location: local.declared.clone(),
                bytes: local.bytes,
                counts: Vec::new(),
            };
            locals.entry(index).or_insert_with(new).counts.push((target, count));
        }
        let output = reference.output.iter().flatten();
        ProfilePart {
            version: VERSION,
            instructions: reference.instructions,
            status: reference.status,
            confidence: options.confidence,
            probes: options.probes,
            registers: registers.collect(),
            variables,
            functions: functions.collect(),
            code: code.collect(),
            lines: lines.collect(),
            locals: locals.into_values().collect(),
            local_samples: self.local_samples,
            platform: Some(reference.start.platform),
            has_detection: reference.detection.is_any(),
            output_hash: output.fold(0, |hash, &byte| Stream::new(hash).word(byte.into())) as u32,
            warnings: reference.warnings.clone(),
        }
    }

    /// The instructions with the same key as one: each key, their executions and their tally.
    fn pooled<K: Ord>(
        &self,
        key: impl Fn(u32) -> Option<K>,
    ) -> impl Iterator<Item = (K, u64, Tally)> {
        let mut pools = BTreeMap::<K, (u64, Finding)>::new();
        for (&pc, site) in &self.sites {
            let Some(key) = key(pc) else { continue };
            let new = (site.executions, site.finding);
            pools.entry(key).and_modify(|sum| *sum = both(*sum, new)).or_insert(new);
        }
        pools.into_iter().map(|(key, (executions, finding))| (key, executions, Tally::of(finding)))
    }
}

/// The findings of two places as one, each with the instructions that it covers.
fn both(a: (u64, Finding), b: (u64, Finding)) -> (u64, Finding) {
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
