//! Corrects the backward pass for variables.
//!
//! The upsets that the program reads are of two kinds: those that the pass calls harmful, and the
//! rest. It knows exactly how many there are of each. Probes follow a sample of real ones, and find
//! which part of each kind really fails. So a voted table comes out as 0, whatever the pass thinks.

use probmodel::Stream;
use rayon::prelude::*;

use super::Options;
use super::critical::Critical;
use super::liveness::{Liveness, Read, locate};
use super::probes::LONG_LENGTH;
use super::stretch::{Ending, Stretch};
use super::table::Table;
use super::trial::{Flip, Landmarks, Worker};
use crate::Error;
use crate::cpu::instruction::Class;
use crate::cpu::memory::Memory;

/// For each probe of the first round, and of both, so many moments of `--probes`: 12 and 32 probes by
/// default. Only a variable whose first probes end in different ways gets the second round.
const MOMENTS_FOR_A_PROBE: [u64; 2] = [16, 6];
/// A variable with less than this live, and less than this part of all live memory, gets none.
const NEGLIGIBLE: f64 = 0.02;
/// With more variables than this, each gets fewer probes, down to a quarter.
const MANY_VARIABLES: usize = 32;
/// A probe goes to the end of the run, if that is within [`LONG_LENGTH`]: the table is often wrong
/// about an error that has spread. Else it lasts so long; or that long, since a check may come late.
const LENGTH: u64 = 1 << 16;
/// 2⁶⁴ over the golden ratio. Its multiples spread evenly over any range, however many are taken.
const GOLDEN_STEP: u64 = 0x9e37_79b9_7f4a_7c15;

pub struct VariableProbe {
    variable: usize,
    pub read: Read,
    bit: u8,
    pub end: u64,
    ending: Ending,
    /// What the table says: of the upset; of all that is left of it; and of that without the
    /// inverted bit itself.
    is_expected_to_fail: bool,
    fails: bool,
    fails_by_spreading: bool,
}

pub fn probe_variables(
    landmarks: &Landmarks<'_, '_>,
    liveness: &Liveness,
    options: &Options,
) -> Result<Vec<VariableProbe>, Error> {
    let reference = landmarks.reference;
    let all_live = liveness.pairs.iter().sum::<u64>() as f64;
    let matters = |variable: usize| {
        liveness
            .share(variable, reference.instructions)
            .max(liveness.pairs[variable] as f64 / all_live)
            >= NEGLIGIBLE
    };
    let variables = liveness.pairs.len();
    let probed = (0..variables).filter(|&variable| matters(variable)).count();
    let thinning = probed.div_ceil(MANY_VARIABLES).clamp(1, 4) as u64;
    let [first, most] =
        MOMENTS_FOR_A_PROBE.map(|moments| options.probes.div_ceil(moments * thinning) as usize);

    let stream = Stream::new(options.seed).child(2 << 32);
    let numbers_of = |variable: usize| {
        let points = (0..most as u64).map(|index| {
            stream.word(variable as u64).wrapping_add(index.wrapping_mul(GOLDEN_STEP))
        });
        let scaled = points
            .map(|point| ((u128::from(point) * u128::from(liveness.pairs[variable])) >> 64) as u64);
        if matters(variable) { scaled.collect() } else { Vec::new() }
    };
    let reads = locate(reference, &(0..variables).map(numbers_of).collect::<Vec<_>>());
    let round = |variables: &[usize], indices: std::ops::Range<usize>| {
        let upsets = variables.iter().flat_map(|&variable| {
            let first_bit = stream.child(1).word(variable as u64) % 8;
            let reads = reads[variable].iter().enumerate().take(indices.end).skip(indices.start);
            // The harm depends much on the bit, so all eight take turns.
            reads.map(move |(index, &read)| {
                (variable, read, ((first_bit + 3 * index as u64) % 8) as u8)
            })
        });
        follow_all(landmarks, upsets.collect(), options)
    };

    let mut probes = round(&(0..variables).collect::<Vec<_>>(), 0..first)?;
    let mut kinds = vec![0_u8; variables];
    probes.iter().for_each(|probe| kinds[probe.variable] |= 1 << probe.ending.kind());
    let undecided: Vec<_> =
        (0..variables).filter(|&variable| kinds[variable].count_ones() > 1).collect();
    probes.extend(round(&undecided, first..most)?);
    Ok(probes)
}

fn follow_all(
    landmarks: &Landmarks<'_, '_>,
    mut upsets: Vec<(usize, Read, u8)>,
    options: &Options,
) -> Result<Vec<VariableProbe>, Error> {
    upsets.sort_by_key(|upset| upset.1.instruction);
    let count = rayon::current_num_threads().min(8).min(upsets.len());
    let work = |index: usize| {
        let mut worker = landmarks.worker();
        let follow = |&(variable, read, bit): &(usize, Read, u8)| {
            options.progress.check()?;
            let (end, ending) = follow(landmarks, &mut worker, read, bit);
            Ok(VariableProbe {
                variable,
                read,
                bit,
                end,
                ending,
                is_expected_to_fail: false,
                fails: false,
                fails_by_spreading: false,
            })
        };
        upsets.iter().skip(index).step_by(count).map(follow).collect::<Result<Vec<_>, Error>>()
    };
    let found = (0..count).into_par_iter().map(work).collect::<Result<Vec<_>, _>>()?;
    Ok(found.into_iter().flatten().collect())
}

fn follow(
    landmarks: &Landmarks<'_, '_>,
    worker: &mut Worker<'_, '_>,
    read: Read,
    bit: u8,
) -> (u64, Ending) {
    let reference = landmarks.reference;
    let flip = Flip::Memory { address: read.address, bit };
    worker.advance(read.instruction);
    if read.instruction + LONG_LENGTH >= reference.instructions {
        return (reference.instructions - 1, worker.try_upset(flip).0.into());
    }
    let length = if reference.detection.is_any() { LONG_LENGTH } else { LENGTH };
    let stretch = Stretch::new(reference, &mut worker.machine, length);
    (stretch.end(), stretch.follow(&mut worker.machine, flip))
}

impl VariableProbe {
    /// The table has come to the end of the probe.
    pub fn judge_end(&mut self, table: &Table<'_>, memory: &Memory) {
        self.fails = self.ending.fails(table, None);
        let struck = memory.offset(self.read.address, 1).map(|offset| (offset, self.bit));
        self.fails_by_spreading = self.ending.fails(table, struck);
    }

    /// The table has come back over the read, with `result` critical in what that gave.
    pub fn judge_start(
        &mut self,
        table: &Table<'_>,
        memory: &Memory,
        step: &super::backward::Step,
        result: Critical,
    ) {
        let address = self.read.address;
        let byte = memory.load(address, 1).unwrap_or(0);
        self.is_expected_to_fail =
            table.memory(memory, address, 1).flips(byte) >> self.bit & 1 == 1;

        // If the table calls this very read harmful, and nothing came of it, then it is wrong about
        // the later reads of the bit too.
        let op = step.instruction.op;
        let within = address.wrapping_sub(step.address());
        if op.class() == Class::Load
            && within < op.size()
            && let Some(loaded) = memory.load(step.address(), op.size())
            && result.harmed_by(
                op.extend(loaded),
                op.extend(loaded ^ 1 << (8 * within + u32::from(self.bit))),
            )
        {
            self.fails = self.fails_by_spreading;
        }
    }
}

/// For each variable, the probabilities that an upset fails, and that it is detected. `expected` has
/// the backward pass's, and `live` the probability that the upset is read at all.
pub fn corrected(probes: &[VariableProbe], expected: &[f64], live: &[f64]) -> Vec<[f64; 2]> {
    // For each variable and verdict of the table: the probes, those that failed, and those detected.
    let mut counts = vec![[[0_u32; 3]; 2]; expected.len()];
    for probe in probes {
        let [all, failed, detected] =
            &mut counts[probe.variable][usize::from(probe.is_expected_to_fail)];
        *all += 1;
        *failed += u32::from(probe.fails);
        *detected += u32::from(matches!(probe.ending, Ending::Detected));
    }
    let rates = |[all, failed, detected]: [u32; 3], otherwise: [f64; 2]| match all {
        0 => otherwise,
        _ => [failed, detected].map(|count| f64::from(count) / f64::from(all)),
    };
    let of_variable = |variable: usize| {
        let harmless = rates(counts[variable][0], [0.0, 0.0]);
        let harmful = rates(counts[variable][1], [1.0, 0.0]);
        let rest = (live[variable] - expected[variable]).max(0.0);
        [0, 1].map(|kind| (expected[variable] * harmful[kind] + rest * harmless[kind]).min(1.0))
    };
    (0..expected.len()).map(of_variable).collect()
}
