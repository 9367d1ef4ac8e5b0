//! Corrects what the backward pass cannot see.
//!
//! That pass judges each use of a value alone, so it misses errors that cancel, and branches
//! whose two ways lead to the same result. A probe follows one real error for a short stretch,
//! and has the table judge whatever is still wrong at the end of it. The mean difference between
//! that verdict and the table's own, at the start, is added to the register's prediction. Where
//! the table is right the two always agree, so probes add no noise.
//!
//! Some errors outlast a short stretch and still do no harm. So a few moments get a long probe
//! too, and what that adds to the short one stands for all the moments that get none. If the end of
//! the run is near enough, a long probe is a real injection.

use probmodel::Stream;
use rayon::prelude::*;

use super::reference::{Reference, advance};
use super::stretch::{Differences, Stretch};
use super::table::Table;
use super::{Options, Turn};
use crate::Error;
use crate::cpu::machine::{Machine, Usage};

/// A short probe lasts for this part of the run, within the limits below.
const PART_OF_RUN: u64 = 64;
const SHORTEST: u64 = 64;
const LONGEST: u64 = 1 << 15;
/// Many errors vanish at once, so a short probe first looks after so many instructions.
const GLANCES: [u64; 2] = [48, 512];
/// One moment in this many gets long probes, of at most so many instructions.
const LONG_EVERY: u64 = 8;
const LONG_LENGTH: u64 = 1 << 19;
/// Where no more registers are in use, as in unoptimised code, injection is quick too, and there
/// is little to correct. Every second moment then does without its long probes.
const FEW_REGISTERS: u32 = 8;

pub struct Probe {
    pub register: u8,
    pub start: u64,
    pub end: u64,
    /// How many times its verdicts count.
    pub weight: i32,
    /// The register's right and wrong value at the start.
    change: [u32; 2],
    /// `None` if the run has failed.
    left: Option<Differences>,
}

impl Probe {
    fn has_vanished(&self) -> bool {
        self.left.as_ref().is_some_and(Differences::is_empty)
    }

    pub fn fails_at_start(&self, table: &Table<'_>) -> bool {
        table.register(self.register).harmed_by(self.change[0], self.change[1])
    }

    pub fn fails_at_end(&self, table: &Table<'_>) -> bool {
        self.left.as_ref().is_none_or(|Differences { registers, words }| {
            registers.iter().any(|&(i, right, wrong)| table.register(i).harmed_by(right, wrong))
                || (words.iter())
                    .any(|&(at, right, wrong)| table.word(at as usize).harmed_by(right, wrong))
        })
    }
}

struct Moment {
    instruction: u64,
    has_long_probes: bool,
    /// Whether it keeps them where few registers are in use.
    is_kept: bool,
    /// If its long probes reach the end of the run: the registers that are read before a write.
    live_to_the_end: Option<u32>,
    /// Added to each register's first bit.
    turn_of_bits: u64,
}

/// The probes of all registers, at one random moment in each equal part of the run.
pub fn probe(
    reference: &Reference<'_>,
    options: &Options,
    turn: Turn,
) -> Result<Vec<Probe>, Error> {
    let stream = Stream::new(options.seed).child(1 << 32);
    let first_kept = stream.draws().below(2 * LONG_EVERY);
    let length = reference.instructions;
    let moment = |part| {
        let instruction =
            (part * length + stream.child(part).draws().below(length)) / options.probes;
        let (cycle, place) = (part / LONG_EVERY, part % LONG_EVERY);
        // The harm depends much on the bit, so these steps spread the probes evenly over the 32.
        Moment {
            instruction,
            has_long_probes: place == first_kept % LONG_EVERY,
            is_kept: part % (2 * LONG_EVERY) == first_kept,
            live_to_the_end: None,
            turn_of_bits: 13 * cycle + 4 * place,
        }
    };
    let first_bits =
        std::array::from_fn(|register| stream.child(options.probes).word(register as u64) % 32);
    let mut moments: Vec<_> = turn.of(0..options.probes).map(moment).collect();
    find_live_registers(reference, &mut moments);
    let count = rayon::current_num_threads().min(8).min(moments.len());
    let work = |index: usize| -> Result<Vec<Probe>, Error> {
        let mut machine = reference.start.clone();
        let mut probes = Vec::new();
        // Whole cycles of moments, so that the long probes are shared too.
        let cycles = Turn { index, count }.of(moments.chunks(LONG_EVERY as usize));
        for moment in cycles.flatten() {
            options.progress.check()?;
            advance(&mut machine, moment.instruction);
            probe_at(reference, &mut machine, moment, &first_bits, &mut probes);
        }
        Ok(probes)
    };
    let found = (0..count).into_par_iter().map(work);
    Ok(found.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
}

fn probe_at(
    reference: &Reference<'_>,
    machine: &mut Machine<'_>,
    moment: &Moment,
    first_bits: &[u64; 32],

    probes: &mut Vec<Probe>,
) {
    let length = (reference.instructions / PART_OF_RUN).clamp(SHORTEST, LONGEST);
    let lengths = GLANCES.into_iter().filter(|glance| 4 * glance <= length);
    let glances: Vec<_> = lengths.map(|glance| Stretch::new(reference, machine, glance)).collect();
    let short = Stretch::new(reference, machine, length);
    let (has_long_probes, weight) = match short.registers_read() > FEW_REGISTERS {
        true => (moment.has_long_probes, LONG_EVERY as i32),
        false => (moment.is_kept, 2 * LONG_EVERY as i32),
    };
    let long = (has_long_probes && moment.live_to_the_end.is_none())
        .then(|| Stretch::new(reference, machine, LONG_LENGTH));
    for register in 1..32 {
        let right = machine.register(register);
        let wrong = right ^ 1 << ((first_bits[usize::from(register)] + moment.turn_of_bits) % 32);
        let probe = |end, left| Probe {
            register,
            start: moment.instruction,
            end,
            weight: 1,
            change: [right, wrong],
            left,
        };
        // Nothing can be learnt from a stretch that does not read the register.
        let mut along = |stretch: &Stretch| {
            stretch
                .reads(register)
                .then(|| probe(stretch.end(), stretch.follow(machine, register, wrong)))
        };
        let vanished = glances.iter().find_map(|glance| along(glance).filter(Probe::has_vanished));
        let mut near = vanished.or_else(|| along(&short));
        let far = match moment.live_to_the_end {
            _ if !has_long_probes || near.as_ref().is_some_and(Probe::has_vanished) => None,
            Some(live) => (live >> register & 1 == 1).then(|| {
                let is_masked = is_masked(reference, machine, register, wrong);
                probe(reference.instructions - 1, is_masked.then(Differences::default))
            }),
            None => long.as_ref().and_then(along),
        };
        if let Some(far) = far {
            near.iter_mut().for_each(|near| near.weight -= weight);
            probes.push(Probe { weight, ..far });
        }
        probes.extend(near);
    }
}

/// Runs to the end with a wrong value in a register, and comes back.
fn is_masked(
    reference: &Reference<'_>,
    machine: &mut Machine<'_>,
    register: u8,
    wrong: u32,
) -> bool {
    let mark = machine.mark();
    machine.set_register(register, wrong);
    let stopped = machine.run_to(reference.instructions + reference.instructions.min(LONG_LENGTH));
    let is_masked = stopped.is_err_and(|stop| reference.is_matched_by(machine, &mark, stop));
    machine.rewind(&mark);
    is_masked
}

/// Fills in `live_to_the_end` for all moments, from one pass.
fn find_live_registers(reference: &Reference<'_>, moments: &mut [Moment]) {
    let mut late: Vec<_> = moments.iter_mut().filter(|moment| moment.has_long_probes).collect();
    late.retain(|moment| moment.instruction + LONG_LENGTH >= reference.instructions);
    let Some(first) = late.first() else { return };
    let mut machine = reference.start.clone();
    advance(&mut machine, first.instruction);
    let run = |end| {
        let mut usage = Usage::default();
        // Only the last instruction of the run stops it.
        let _ = machine.run_noting(end, &mut usage);
        usage
    };
    let ends = late[1..].iter().map(|moment| moment.instruction).chain([reference.instructions]);
    let usages: Vec<_> = ends.map(run).collect();
    let mut live = 0;
    for (moment, usage) in late.iter_mut().zip(usages).rev() {
        live = usage.live_before(live);
        moment.live_to_the_end = Some(live);
    }
}
