//! What became of a token.

use probmodel::Estimate;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::nodes;
use crate::cpu::instruction::Instruction;
use crate::cpu::pipeline::Slot;
use crate::cpu::place::{Place, Upset};
use crate::cpu::program::Program;
use crate::graph::Node;

/// Where a token went. All its probabilities are approximate.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Journey {
    /// The error that the token stands for.
    pub upset: Upset,
    /// How the tracking ended.
    pub fate: Fate,
    /// The last cycle in which the token was followed.
    pub last_cycle: u64,
    /// The probability that a branch or jump goes the wrong way.
    pub wrong_branch: Estimate,
    /// The probability that a load or store uses a wrong address.
    pub wrong_address: Estimate,
    /// The probability that another instruction or system call is run.
    pub wrong_instruction: Estimate,
    /// The probability that a wrong byte is written out, on the fault-free path.
    pub wrong_output: Estimate,
    /// The probability of a wrong exit status, on the fault-free path.
    pub wrong_status: Estimate,
    /// Its first moves.
    pub path: Vec<Hop>,
    /// The number of all its moves.
    pub hops: u64,
    /// What masked it, the greatest loss first.
    pub masked_by: Vec<Masking>,
    /// The registers, then the words of memory, that are left wrong.
    pub residues: Vec<Residue>,
}

impl Journey {
    /// The probability that the byte at this address is left wrong.
    pub fn byte_probability(&self, address: u32) -> f64 {
        let word = |residue: &Residue| match residue.place {
            Place::Memory(word) => Some(word),
            _ => None,
        };
        let found = self.residues.binary_search_by_key(&Some(address & !3), word);
        found.map_or(0.0, |index| self.residues[index].bytes[address as usize % 4])
    }
}

/// How the tracking of a token ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fate {
    /// Nothing of it is left in the processor or memory. It may have had an effect before that.
    Vanished,
    /// The run certainly left the fault-free path, beyond which a token says nothing.
    Diverged,
    /// It was still there when the program ended.
    Remained,
}

/// A move of a token.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hop {
    /// The cycle in which it moved.
    pub cycle: u64,
    /// The address of the instruction that moved it.
    pub address: u32,
    /// That instruction, as assembly text.
    pub instruction: String,
    /// The place or effect that it reached.
    pub to: String,
    /// Its probability there.
    pub probability: Estimate,
}

/// An instruction that masked a token, wholly or in part.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Masking {
    /// The address of the instruction.
    pub address: u32,
    /// The instruction, as assembly text.
    pub instruction: String,
    /// How: `logic`, `overwritten`, `bypassed`, `flushed` or `unused`.
    #[serde(deserialize_with = "known_cause")]
    pub cause: CauseName,
    /// How often.
    pub times: u64,
    /// The mean probability that was lost each time.
    pub loss: Estimate,
}

/// The name of each [`Cause`], in its order.
const CAUSES: &[CauseName] = &["logic", "overwritten", "bypassed", "flushed", "unused"];

/// Under its own name, serde would try to borrow this from the saved text.
type CauseName = &'static str;

fn known_cause<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<CauseName, D::Error> {
    let saved = String::deserialize(deserializer)?;
    let known = CAUSES.iter().copied().find(|&cause| cause == saved);
    known.ok_or_else(|| serde::de::Error::unknown_variant(&saved, CAUSES))
}

/// A register or aligned word of memory that is left wrong.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Residue {
    /// Where it is.
    pub place: Place,
    /// The probability that any of it is wrong.
    pub probability: Estimate,
    /// The same for each byte, the least significant first.
    pub bytes: [f64; 4],
}

/// The masking effects that section II lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Cause {
    Logic,
    Overwritten,
    Bypassed,
    Flushed,
    Unused,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Target {
    Node(Node),
    Memory(u32),
    Effect(super::model::Effect),
}

/// Collects a token's path and losses.
pub(super) struct Log<'p> {
    program: &'p Program,
    pub cycle: u64,
    pub path: Vec<Hop>,
    path_limit: usize,
    pub hops: u64,
    losses: FxHashMap<(u32, Cause), (Instruction, u64, f64)>,
}

impl<'p> Log<'p> {
    pub fn new(program: &'p Program, path_limit: usize) -> Self {
        let losses = FxHashMap::default();
        Self { program, cycle: 0, path: Vec::new(), path_limit, hops: 0, losses }
    }

    #[inline]
    pub fn hop(&mut self, slot: &Slot, target: Target, probability: f64) {
        self.hops += 1;
        if self.path.len() < self.path_limit {
            self.record(slot, target, probability);
        }
    }

    #[cold]
    fn record(&mut self, slot: &Slot, target: Target, probability: f64) {
        let to = match target {
            Target::Node(Node(index @ ..32)) => Place::Register(index as u8).name(self.program),
            Target::Node(Node(index)) => nodes::NAMES[index - 32].into(),
            Target::Memory(address) => self.program.describe(address),
            Target::Effect(effect) => format!("wrong {effect:?}").to_lowercase(),
        };
        let instruction = text(slot.instruction);
        let probability = Estimate::approximate(probability);
        self.path.push(Hop { cycle: self.cycle, address: slot.pc, instruction, to, probability });
    }

    #[inline]
    pub fn lose(&mut self, slot: &Slot, cause: Cause, loss: f64) {
        // Less than this is rounding.
        if loss > 1e-6 {
            let entry = self.losses.entry((slot.pc, cause)).or_insert((slot.instruction, 0, 0.0));
            entry.1 += 1;
            entry.2 += loss;
        }
    }

    pub fn masked_by(&self) -> Vec<Masking> {
        let mut losses: Vec<_> = self.losses.iter().collect();
        losses.sort_by(|a, b| b.1.2.total_cmp(&a.1.2).then(a.0.cmp(b.0)));
        (losses.into_iter())
            .map(|(&(address, cause), &(instruction, times, total))| Masking {
                address,
                instruction: text(instruction),
                cause: CAUSES[cause as usize],
                times,
                loss: Estimate::approximate(total / times as f64),
            })
            .collect()
    }
}

fn text(instruction: Instruction) -> String {
    if instruction.length == 0 { "(bubble)".into() } else { instruction.to_string() }
}
