//! Up to 64 faulty runs, taken through one cycle together.

use std::collections::BTreeMap;

use super::plan::{Injection, Plan};
use super::stimulus::background_lanes;
use super::tile::Unfinished;
use super::verdict::Verdict;
use crate::kernel::{Differences, Job, ROW_LANES, Row, Start, Strike, Struck, Vector, bits};
use crate::workload::Role;

pub const GROUP_RUNS: usize = 64;

/// One step of a tile, as all its groups see it.
pub struct Cycle<'a> {
    pub plan: &'a Plan<'a>,
    pub first_trial: u64,
    pub step: u64,
    /// The fault-free values.
    pub good: &'a [Row],
    /// The lanes whose horizon ends with this step, if any.
    pub closing: Option<Row>,
    /// The lanes that have inputs after this step.
    pub going_on: Row,
    /// Whether all trials are in the first block. Faulty rows then hold anything in the others.
    pub is_narrow: bool,
    /// Faults that act in every run. Their first row is all lanes.
    pub shared: &'a Struck,
}

/// A thread's working memory.
pub struct Scratch<'a> {
    pub differences: Differences<'a>,
    struck: Struck,
    sinks: Vec<u32>,
    /// For each run, the lanes with a wrong output and with an alarm. Zero between uses.
    wrong: Vec<Row>,
    alarms: Vec<Row>,
}

impl<'a> Scratch<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self {
            differences: Differences::new(&plan.program),
            struck: Struck::default(),
            sinks: Vec::new(),
            wrong: vec![Row::ZERO; GROUP_RUNS],
            alarms: vec![Row::ZERO; GROUP_RUNS],
        }
    }
}

pub struct Group<'a> {
    /// The index of its first fault among those of the tile.
    first: usize,
    injections: Vec<&'a Injection>,
    /// For each run, the lanes whose outcome is open.
    alive: Vec<Row>,
    /// The runs that have such lanes.
    live: u64,
    /// The runs whose lanes stay alive to the horizon, and for each run the lanes that would be.
    followed: u64,
    undecided: Vec<Row>,
    /// The runs whose fault will act again.
    acting: u64,
    verdicts: &'a mut [Verdict],
    /// The flip-flops that differ, in which runs, and their rows in those runs.
    differing: Vec<(u32, u64)>,
    rows: Vec<Row>,
    /// How many rows have differed since that was last asked.
    row_count: u64,
}

impl<'a> Group<'a> {
    /// The runs of these sites' faults, at the start of the injection cycle.
    pub fn new(
        plan: &'a Plan,
        first: usize,
        sites: &[usize],
        verdicts: &'a mut [Verdict],
        good: &[Row],
        present: Row,
    ) -> Self {
        let injections: Vec<_> = sites.iter().map(|&site| &plan.injections[site]).collect();
        let live = u64::MAX >> (GROUP_RUNS - sites.len());
        let mut upset = BTreeMap::<u32, u64>::new();
        let mut acting = 0;
        let mut followed = 0;
        for (run, injection) in injections.iter().enumerate() {
            if let Injection::Upset(values) | Injection::Scrubbed { upset: values, .. } = injection
            {
                values.iter().for_each(|&v| *upset.entry(v).or_default() |= 1 << run);
            }
            acting |= u64::from(!matches!(injection, Injection::Upset(_))) << run;
            followed |= u64::from(plan.follows_failures(injection)) << run;
        }
        let differing: Vec<_> = upset.into_iter().collect();
        let rows = differing
            .iter()
            .flat_map(|&(value, runs)| bits(runs).map(move |_| good[value as usize] ^ present));
        let rows = rows.collect();
        let alive = vec![present; sites.len()];
        let undecided = if followed == 0 { Vec::new() } else { alive.clone() };
        Self {
            first,
            injections,
            alive,
            live,
            followed,
            undecided,
            acting,
            verdicts,
            differing,
            rows,
            row_count: 0,
        }
    }

    /// Whether nothing more can happen in it.
    pub fn is_over(&self, shared: &Struck) -> bool {
        self.live == 0
            || (self.differing.is_empty()
                && self.acting & self.live == 0
                && shared.strikes.is_empty())
    }

    /// The memory of its state.
    pub fn bytes(&self) -> usize {
        self.rows.capacity() * size_of::<Row>()
    }

    pub fn take_row_count(&mut self) -> u64 {
        std::mem::take(&mut self.row_count)
    }

    /// Passes on the trials that are not over, given the fault-free `state` after the last step.
    pub fn hand_over(
        &self,
        plan: &Plan,
        state: &[Row],
        take_over: &mut dyn FnMut(usize, &Verdict, Unfinished),
    ) {
        let mut left: Vec<_> = self.alive.iter().map(|_| Unfinished::default()).collect();
        let mut rows = self.rows.iter();
        for &(value, runs) in &self.differing {
            let flip_flop = value as usize - plan.program.state().start;
            for (run, row) in bits(runs).zip(&mut rows) {
                let lanes = (*row ^ state[flip_flop]) & self.alive[run];
                left[run].wrong_flip_flops.push((flip_flop as u32, lanes));
            }
        }
        for (run, left) in left.into_iter().enumerate() {
            take_over(self.first + run, &self.verdicts[run], left);
        }
    }

    /// Lists the faults that act in this cycle, in the order of their nodes.
    fn list_strikes(&mut self, cycle: &Cycle, struck: &mut Struck) {
        struck.lanes.clone_from(&cycle.shared.lanes);
        struck.strikes.clear();
        struck
            .strikes
            .extend(cycle.shared.strikes.iter().map(|&s| Strike { runs: self.live, ..s }));
        for run in bits(self.acting & self.live) {
            match *self.injections[run] {
                Injection::Strike { value, effect, cycles } if cycle.step < cycles => {
                    struck.strikes.push(Strike { value, runs: 1 << run, effect, lanes: 0 });
                }
                Injection::Scrubbed { ref strikes, steps, .. }
                    if cycle.step < steps && !strikes.is_empty() =>
                {
                    let strike =
                        |&(value, effect)| Strike { value, runs: 1 << run, effect, lanes: 0 };
                    struck.strikes.extend(strikes.iter().map(strike));
                }
                Injection::Background { ref nets, rate } => {
                    for &((value, effect), net) in nets {
                        let lanes = background_lanes(
                            &cycle.plan.schedule,
                            cycle.first_trial,
                            cycle.step,
                            net.index(),
                            rate,
                        );
                        if (lanes & self.alive[run]).any() {
                            struck.strikes.push(Strike {
                                value,
                                runs: 1 << run,
                                effect,
                                lanes: struck.lanes.len() as u32,
                            });
                            struck.lanes.push(lanes);
                        }
                    }
                }
                _ => self.acting &= !(1 << run),
            }
        }
        struck.strikes.sort_by_key(|strike| strike.value);
    }

    /// Compares the outputs, and drops the lanes whose outcome that decides.
    #[inline(always)]
    fn observe(&mut self, cycle: &Cycle, scratch: &mut Scratch) {
        let plan = cycle.plan;
        let good = cycle.good;
        let mut seen = 0;
        plan.program.shown_on.filter(scratch.differences.roots(), &mut scratch.sinks);
        for &value in &scratch.sinks {
            let (runs, rows) = scratch.differences.of(value);
            seen |= runs;
            for &output in plan.program.shown_on.of(value) {
                let role = &plan.observation.roles[output as usize];
                let lanes = match role {
                    Role::Ignored | Role::Memory => continue,
                    Role::Alarm => &mut scratch.alarms,
                    Role::Watched(_) => &mut scratch.wrong,
                };
                let counting = role.counting_lanes(&plan.program.probes, good);
                for (run, row) in bits(runs).zip(rows) {
                    lanes[run] |= (*row ^ good[value as usize]) & counting;
                }
            }
        }
        let grace = plan.grace();
        // A deadline can pass in a run whose outputs are all right.
        for run in bits(if grace > 0 { self.live | seen } else { seen }) {
            let verdict = &mut self.verdicts[run];
            let alive = &mut self.alive[run];
            let first_wrong =
                std::mem::replace(&mut scratch.wrong[run], Row::ZERO) & *alive & !verdict.wrong;
            verdict.see_wrong(first_wrong, cycle.step, grace);
            if !verdict.magnitudes.is_empty() && first_wrong.any() {
                measure_numbers(cycle, &scratch.differences, run, first_wrong, verdict);
            }
            let alarms = std::mem::replace(&mut scratch.alarms[run], Row::ZERO);
            if self.followed >> run & 1 == 1 {
                verdict.settle(alarms & *alive, cycle.step, grace, &mut self.undecided[run]);
            } else {
                verdict.settle(alarms, cycle.step, grace, alive);
            }
            self.live &= !(u64::from(!alive.any()) << run);
        }
    }

    /// The clock edge: keeps the next states that differ in a lane that is alive.
    #[inline(always)]
    fn store<V: Vector>(&mut self, cycle: &Cycle, scratch: &mut Scratch) {
        let program = &cycle.plan.program;
        let lists = &program.stored_in;
        self.differing.clear();
        let mut kept = 0;
        lists.filter(scratch.differences.roots(), &mut scratch.sinks);
        for &value in &scratch.sinks {
            let (runs, rows) = scratch.differences.of(value);
            let good = &cycle.good[value as usize];
            for &flip_flop in lists.of(value) {
                if self.rows.len() < kept + rows.len() {
                    self.rows.resize(kept + rows.len(), Row::ZERO);
                }
                let invert = V::splat(-i32::from(program.next[flip_flop as usize].inverted));
                let mut differing = 0;
                for (run, row) in bits(runs).zip(rows) {
                    // The row is always written, and kept only if it differs in a live lane.
                    let stored = &mut self.rows[kept];
                    let alive = &self.alive[run];
                    let mut change = V::splat(0);
                    for part in 0..V::IN_ROW {
                        let good = V::load(good, part);
                        let difference = V::load(row, part).xor(good).and(V::load(alive, part));
                        good.xor(difference).xor(invert).store(stored, part);
                        change = change.or(difference);
                    }
                    differing |= u64::from(change.any()) << run;
                    kept += usize::from(change.any());
                }
                if differing != 0 {
                    self.differing.push((program.state().start as u32 + flip_flop, differing));
                }
            }
        }
    }

    /// Ends the horizon of some lanes. Only those that wait for an alarm go on.
    #[inline(always)]
    fn close(&mut self, cycle: &Cycle, closing: Row) {
        let program = &cycle.plan.program;
        let mut rows = self.rows.iter();
        for &(value, runs) in &self.differing {
            let good = program.next[value as usize - program.state().start].read(cycle.good);
            for (run, row) in bits(runs).zip(&mut rows) {
                self.verdicts[run].differs_at_end |= (*row ^ good) & closing;
            }
        }
        for run in bits(self.live) {
            self.alive[run] &= cycle.going_on & (!closing | self.verdicts[run].wrong);
            self.live &= !(u64::from(!self.alive[run].any()) << run);
        }
    }
}

/// Takes a group through a cycle.
pub struct Step<'s, 'a, 'p>(pub &'s mut Group<'a>, pub &'s Cycle<'s>, pub &'s mut Scratch<'p>);

impl Job for Step<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        let Self(group, cycle, scratch) = self;
        group.list_strikes(cycle, &mut scratch.struck);
        scratch.differences.propagate::<V>(&Start {
            good: cycle.good,
            differing: &group.differing,
            state: &group.rows,
            struck: &scratch.struck,
            alive: &group.alive,
        });
        group.row_count += scratch.differences.differing_rows();
        group.observe(cycle, scratch);
        group.store::<V>(cycle, scratch);
        if let Some(closing) = cycle.closing {
            group.close(cycle, closing);
        }
    }
}

/// Adds the error of each number, in the lanes whose first wrong output is now. A bit that does
/// not count in this cycle is taken to be right.
fn measure_numbers(
    cycle: &Cycle,
    differences: &Differences,
    run: usize,
    lanes: Row,
    verdict: &mut Verdict,
) {
    let Plan { observation, program, .. } = cycle.plan;
    for (number, magnitude) in observation.numbers.iter().zip(&mut verdict.magnitudes) {
        let mut errors = [0_i128; ROW_LANES];
        for (position, &output) in number.outputs.iter().enumerate() {
            let operand = program.outputs[output];
            let Some(&row) = differences.row(operand.value, run) else { continue };
            let changed = row ^ cycle.good[operand.value as usize];
            let counting = observation.roles[output].counting_lanes(&program.probes, cycle.good);
            let was_one = operand.read(cycle.good);
            let weight = number.weight(position);
            for lane in (changed & lanes & counting).lanes() {
                errors[lane] += if was_one.get(lane) { -weight } else { weight };
            }
        }
        lanes.lanes().for_each(|lane| magnitude.add(lane, errors[lane].unsigned_abs() as u64));
    }
}
