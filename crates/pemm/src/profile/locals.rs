//! Predicts local variables: at some moments, the harmful bits of wherever they then are.

use std::collections::BTreeMap;

use probmodel::Stream;

use super::reference::{Reference, advance};
use super::table::Table;
use crate::cpu::debug::Location;
use crate::cpu::memory::Memory;

/// A local that exists for 1% of the run is seen about ten times.
const SAMPLES: u64 = 1024;
/// Of a larger array, evenly spaced bytes stand for all.
const MOST_BYTES: u32 = 1024;

pub struct LocalSamples {
    pub moments: u64,
    /// By time: where a local is just before an instruction.
    pending: Vec<(u64, usize, Location)>,
    /// For each local, and each register or variable that held it: the harmful bits in all samples.
    pub counts: BTreeMap<(usize, u32), u64>,
}

impl LocalSamples {
    /// One random moment in each equal part of the run.
    pub fn new(reference: &Reference<'_>, seed: u64) -> Self {
        let length = reference.instructions;
        let moments = if reference.debug.locals().is_empty() { 0 } else { SAMPLES.min(length) };
        let mut draws = Stream::new(seed).child(3 << 32).draws();
        let mut machine = reference.start.clone();
        let mut pending = Vec::new();
        for part in 0..moments {
            let moment = (part * length + draws.below(length)) / moments;
            advance(&mut machine, moment);
            reference
                .visit_locals(&machine, |local, location| pending.push((moment, local, location)));
        }
        Self { moments, pending, counts: BTreeMap::new() }
    }

    #[inline]
    pub fn judge(&mut self, reference: &Reference<'_>, table: &Table<'_>, memory: &Memory) {
        while let Some((_, local, location)) = self.pending.pop_if(|sample| sample.0 == table.time)
        {
            let (target, failing) = match location {
                Location::Register(0) => continue,
                Location::Register(index) if usize::from(index) > reference.registers => continue,
                Location::Register(index) => {
                    (usize::from(index) - 1, u64::from(table.failing_in_register(index)))
                }
                Location::Memory { address, size } => {
                    // An odd step meets each byte of a word equally often.
                    let step = size.div_ceil(MOST_BYTES) | 1;
                    let bytes =
                        (0..size).step_by(step as usize).map(|byte| address.wrapping_add(byte));
                    let failing: u32 =
                        bytes.map(|address| table.failing_in_byte(memory, address)).sum();
                    (
                        reference.registers + reference.variables.at(address),
                        u64::from(failing) * u64::from(step),
                    )
                }
            };
            *self.counts.entry((local, target as u32)).or_default() += failing;
        }
    }
}
