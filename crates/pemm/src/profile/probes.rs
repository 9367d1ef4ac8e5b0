//! Corrects what the backward pass cannot see.
//!
//! That pass judges each use of a value alone, so it misses errors that cancel, and branches
//! whose two ways lead to the same result. A probe follows one real error for a short stretch,
//! and has the table judge whatever is still wrong at the end of it. The mean difference between
//! that verdict and the table's own, at the start, is added to the register's prediction. Where
//! the table is right the two always agree, so probes add no noise.
//!
//! Some errors outlast a short stretch and still do no harm. So a few moments get a long probe
//! too, and what that adds to the short one stands for all the moments that get none.

use std::sync::Arc;

use probmodel::Stream;
use rayon::prelude::*;

use super::reference::{Reference, advance};
use super::stretch::{Differences, Ending, Stretch};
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
    let (first_long, length) = (stream.draws().below(LONG_EVERY), reference.instructions);
    let moment = |part| {
        let instruction =
            (part * length + stream.child(part).draws().below(length)) / options.probes;
        let (cycle, place) = (part / LONG_EVERY, part % LONG_EVERY);
        // The harm depends much on the bit, so these steps spread the probes evenly over the 32.
        Moment {
            instruction,
            has_long_probes: place == first_long,
            turn_of_bits: 13 * cycle + 4 * place,
        }
    };
    let first_bits =
        std::array::from_fn(|register| stream.child(options.probes).word(register as u64) % 32);
    let moments: Vec<_> = turn.of(0..options.probes).map(moment).collect();
    let finale = Finale::new(reference, &moments);
    let count = rayon::current_num_threads().min(8).min(moments.len());
    let work = |index: usize| -> Result<Vec<Probe>, Error> {
        let (mut machine, mut probes) = (reference.start.clone(), Vec::new());
        // Whole cycles of moments, so that the long probes are shared too.
        let cycles = Turn { index, count }.of(moments.chunks(LONG_EVERY as usize));
        for moment in cycles.flatten() {
            options.progress.check()?;
            advance(&mut machine, moment.instruction);
            probe_at(reference, &mut machine, moment, &first_bits, finale.as_ref(), &mut probes);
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
    finale: Option<&Finale>,
    probes: &mut Vec<Probe>,
) {
    let length = (reference.instructions / PART_OF_RUN).clamp(SHORTEST, LONGEST);
    let lengths = GLANCES.into_iter().filter(|glance| 4 * glance <= length);
    let glances: Vec<_> = lengths.map(|glance| Stretch::new(reference, machine, glance)).collect();
    let short = Stretch::new(reference, machine, length);
    let long = moment.has_long_probes.then(|| {
        let shared = finale.and_then(|finale| finale.stretch(reference, machine));
        shared.unwrap_or_else(|| Stretch::new(reference, machine, LONG_LENGTH))
    });

    for register in 1..32 {
        let right = machine.register(register);
        let wrong = right ^ 1 << ((first_bits[usize::from(register)] + moment.turn_of_bits) % 32);
        // Nothing can be learnt from a stretch that does not read the register.
        let mut along = |stretch: &Stretch| {
            stretch.reads(register).then(|| Probe {
                register,
                start: moment.instruction,
                end: stretch.end(),
                weight: 1,
                change: [right, wrong],
                left: stretch.follow(machine, register, wrong),
            })
        };
        let vanished = glances.iter().find_map(|glance| along(glance).filter(Probe::has_vanished));
        let mut near = vanished.or_else(|| along(&short));
        let is_open = !near.as_ref().is_some_and(Probe::has_vanished);
        if let Some(far) = long.as_ref().filter(|_| is_open).and_then(along) {
            near.iter_mut().for_each(|near| near.weight -= LONG_EVERY as i32);
            probes.push(Probe { weight: LONG_EVERY as i32, ..far });
        }
        probes.extend(near);
    }
}

/// The long stretches that reach the end of the run, all from one pass.
struct Finale {
    ending: Arc<Ending>,
    /// The instruction at which each starts, and the registers that it reads.
    starts: Vec<(u64, u32)>,
}

impl Finale {
    /// `None` unless there are several.
    fn new(reference: &Reference<'_>, moments: &[Moment]) -> Option<Self> {
        let last = reference.instructions - 1;
        let reaches =
            |moment: &&Moment| moment.has_long_probes && moment.instruction + LONG_LENGTH >= last;
        let mut starts: Vec<_> =
            moments.iter().filter(reaches).map(|m| (m.instruction, 0)).collect();
        let [(first, _), _, ..] = starts[..] else { return None };
        let mut machine = reference.start.clone();
        advance(&mut machine, first);
        machine.mark();
        let run = |end| {
            let mut usage = Usage::default();
            machine.run_noting(end, &mut usage).expect("a run without faults repeats itself");
            usage
        };
        let usages: Vec<_> =
            starts[1..].iter().map(|start| start.0).chain([last]).map(run).collect();
        let mut live = 0;
        for (start, usage) in starts.iter_mut().zip(usages).rev() {
            live = usage.live_before(live);
            start.1 = live;
        }
        Some(Self { ending: Ending::of(&machine), starts })
    }

    fn stretch<'a, 'p>(
        &self,
        reference: &'a Reference<'p>,
        machine: &mut Machine<'_>,
    ) -> Option<Stretch<'a, 'p>> {
        let &(_, read) = self.starts.iter().find(|start| start.0 == machine.state.retired)?;
        Some(Stretch { reference, start: machine.mark(), ending: self.ending.clone(), read })
    }
}
