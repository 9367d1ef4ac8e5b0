//! Corrects what the backward pass cannot see, for registers.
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
use super::stretch::{Ending, Stretch};
use super::table::Table;
use super::trial::{Flip, Landmarks, Worker};
use super::{Options, Turn};
use crate::Error;
use crate::cpu::machine::Usage;

/// A short probe lasts for this part of the run, within the limits below.
const PART_OF_RUN: u64 = 64;
const SHORTEST: u64 = 64;
const LONGEST: u64 = 1 << 15;
/// Many errors vanish at once, so a short probe first looks after so many instructions.
const GLANCES: [u64; 2] = [48, 512];
/// One moment in this many gets long probes, of at most so many instructions.
const LONG_EVERY: u64 = 8;
pub const LONG_LENGTH: u64 = 1 << 19;
/// A check often comes too late for a short probe, so a protected program has long ones this often.
const LONG_EVERY_WITH_DETECTION: u64 = 2;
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
    pub ending: Ending,
}

impl Probe {
    fn has_vanished(&self) -> bool {
        self.ending.has_vanished()
    }

    pub fn fails_at_start(&self, table: &Table<'_>) -> bool {
        table.register(self.register).harmed_by(self.change[0], self.change[1])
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
    landmarks: &Landmarks<'_, '_>,
    options: &Options,
    turn: Turn,
) -> Result<Vec<Probe>, Error> {
    let reference = landmarks.reference;
    let long_every = long_every(reference);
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
            has_long_probes: place % long_every == first_kept % long_every,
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
        let mut worker = landmarks.worker();
        let mut probes = Vec::new();
        // Whole cycles of moments, so that the long probes are shared too.
        let cycles = Turn { index, count }.of(moments.chunks(LONG_EVERY as usize));
        for moment in cycles.flatten() {
            options.progress.check()?;
            worker.advance(moment.instruction);
            probe_at(reference, &mut worker, moment, &first_bits, &mut probes);
        }
        Ok(probes)
    };
    let found = (0..count).into_par_iter().map(work);
    Ok(found.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
}

fn long_every(reference: &Reference<'_>) -> u64 {
    if reference.detection.is_any() { LONG_EVERY_WITH_DETECTION } else { LONG_EVERY }
}

fn probe_at(
    reference: &Reference<'_>,
    worker: &mut Worker<'_, '_>,
    moment: &Moment,
    first_bits: &[u64; 32],
    probes: &mut Vec<Probe>,
) {
    let machine = &mut worker.machine;
    let length = (reference.instructions / PART_OF_RUN).clamp(SHORTEST, LONGEST);
    let lengths = GLANCES.into_iter().filter(|glance| 4 * glance <= length);
    let glances: Vec<_> = lengths.map(|glance| Stretch::new(reference, machine, glance)).collect();
    let short = Stretch::new(reference, machine, length);
    let (has_long_probes, weight) =
        match short.registers_read() > FEW_REGISTERS || reference.detection.is_any() {
            true => (moment.has_long_probes, long_every(reference) as i32),
            false => (moment.is_kept, 2 * LONG_EVERY as i32),
        };
    let long = (has_long_probes && moment.live_to_the_end.is_none())
        .then(|| Stretch::new(reference, machine, LONG_LENGTH));
    for register in 1..=reference.registers as u8 {
        let bit = ((first_bits[usize::from(register)] + moment.turn_of_bits) % 32) as u8;
        let flip = Flip::Register { index: register, bit };
        let right = worker.machine.register(register);
        let probe = |end, ending| Probe {
            register,
            start: moment.instruction,
            end,
            weight: 1,
            change: [right, right ^ 1 << bit],
            ending,
        };
        // Nothing can be learnt from a stretch that does not read the register.
        let mut along = |stretch: &Stretch| {
            stretch
                .reads(register)
                .then(|| probe(stretch.end(), stretch.follow(&mut worker.machine, flip)))
        };
        let vanished = glances.iter().find_map(|glance| along(glance).filter(Probe::has_vanished));
        let mut near = vanished.or_else(|| along(&short));
        let is_settled = near
            .as_ref()
            .is_some_and(|near| near.has_vanished() || matches!(near.ending, Ending::Detected));
        let far = match moment.live_to_the_end {
            _ if !has_long_probes || is_settled => None,
            Some(live) => (live >> register & 1 == 1)
                .then(|| probe(reference.instructions - 1, worker.try_upset(flip).0.into())),
            None => long.as_ref().and_then(along),
        };
        if let Some(far) = far {
            near.iter_mut().for_each(|near| near.weight -= weight);
            probes.push(Probe { weight, ..far });
        }
        probes.extend(near);
    }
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
