//! Up to 512 runs that are awake, as the lanes of one block.

use super::budget::{LANE_WORK, VISIT_WORK, whole_step_work};
use super::history::{End, Fate, History, NEVER, Run};
use super::overlays::{Overlays, Ports};
use super::{Engine, wrong};
use crate::kernel::{BLOCK_LANES, Block, Errors, Job, Levels, Program, Stepper, Vector, Wide};
use crate::workload::Role;

/// Until a pack has counted its own: the nodes that a step visits for each wrong flip-flop. Packs
/// of picorv32 have from 4 to 9.
const USUAL_VISITS_PER_BIT: f32 = 5.0;

/// A run, with what is known of its error.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lane {
    pub run: Run,
    /// Part of the error's hash when it was last looked at, and for how many looks in a row it was
    /// the same before.
    pub signature: u32,
    pub unchanged_looks: u16,
    /// Whether all its trials have seen an alarm, so that further ones do not matter.
    pub is_alarmed: bool,
}

impl Lane {
    pub fn new(run: Run) -> Self {
        Self { run, ..Self::default() }
    }

    /// Takes in a run with the same error.
    pub fn take_in(&mut self, other: Self, history: &mut History) {
        history.join(other.run, &mut self.run);
        self.is_alarmed &= other.is_alarmed;
        self.unchanged_looks = self.unchanged_looks.max(other.unchanged_looks);
    }
}

pub struct Pack {
    lanes: Box<[Lane; BLOCK_LANES]>,
    used: Block,
    /// No lane before it is free.
    first_free: usize,
    alarmed: Block,
    errors: Errors,
    overlays: Overlays,
    visits_per_bit: f32,
    last: Stepped,
}

/// What the last step found, until [`Pack::conclude`] notes it.
struct Stepped {
    wrong: Block,
    /// First alarms.
    alarm: Block,
    /// A wrong output has decided all trials.
    decided: Block,
    vanished: Block,
    /// The lanes that are down to one flip-flop, each with that.
    singles: Vec<(u32, u32)>,
    /// Those that are down to one cell of a memory, each with that and its wrong bits.
    cells: Vec<(u32, (u32, u32))>,
    /// If the workload has numbers, the outputs that count and differ.
    outputs: Vec<(u32, Block)>,
    work: u64,
}

impl Pack {
    pub fn new() -> Self {
        let zero = Block::ZERO;
        Self {
            lanes: Box::new([Lane::default(); BLOCK_LANES]),
            used: zero,
            first_free: 0,
            alarmed: zero,
            errors: Errors::default(),
            overlays: Overlays::new(),
            visits_per_bit: USUAL_VISITS_PER_BIT,
            last: Stepped {
                wrong: zero,
                alarm: zero,
                decided: zero,
                vanished: zero,
                singles: Vec::new(),
                cells: Vec::new(),
                outputs: Vec::new(),
                work: 0,
            },
        }
    }

    pub fn is_empty(&self) -> bool {
        !self.used.any()
    }

    pub fn bytes(&self) -> usize {
        let joining = self.errors.joining.capacity() * size_of::<(u32, u32)>();
        size_of_val(&*self.lanes) + self.errors.carried.bytes() + joining + self.overlays.bytes()
    }

    /// Gives a run a lane, unless the pack is full.
    #[inline(always)]
    pub fn try_add(&mut self, program: &Program, lane: Lane, error: &[u32]) -> bool {
        let free = self.used.find(false, self.first_free);
        self.first_free = free;
        if free == BLOCK_LANES {
            return false;
        }
        self.used.set(free);
        if lane.is_alarmed {
            self.alarmed.set(free);
        }
        self.lanes[free] = lane;
        let (flip_flops, rest) = wrong::split(program, error);
        self.errors.joining.extend(flip_flops.iter().map(|&flip_flop| (flip_flop, free as u32)));
        for (cell, bits) in wrong::cells(program, rest) {
            self.overlays.update(free, cell, |_| bits);
        }
        true
    }

    /// Empties the pack after a step. Each run is added to `runs`, with the range of `errors` that is
    /// its [error](wrong).
    pub fn unpack(
        &mut self,
        program: &Program,
        runs: &mut Vec<(Lane, std::ops::Range<u32>)>,
        errors: &mut Vec<u32>,
    ) {
        let mut wrong: Vec<_> = self.errors.carried.iter().collect();
        wrong.sort_unstable_by_key(|&(flip_flop, _)| flip_flop);
        let mut bits: Vec<(u32, u32)> = std::mem::take(&mut self.errors.joining);
        let mut places = [0_u32; BLOCK_LANES];
        for (flip_flop, lanes) in wrong {
            lanes.lanes().for_each(|lane| {
                places[lane] += 1;
                bits.push((flip_flop, lane as u32));
            });
        }
        let mut cells = Vec::new();
        for lane in self.used.lanes() {
            let start = errors.len() as u32;
            errors.resize(errors.len() + places[lane] as usize, 0);
            places[lane] = start;
            if self.overlays.occupied.get(lane) {
                self.overlays.take(lane, &mut cells);
                errors.extend(
                    cells.iter().flat_map(|&(cell, bits)| wrong::of_cell(program, cell, bits)),
                );
            }
            let own = Lane { is_alarmed: self.alarmed.get(lane), ..self.lanes[lane] };
            runs.push((own, start..errors.len() as u32));
        }
        for (flip_flop, lane) in bits.drain(..) {
            errors[places[lane as usize] as usize] = flip_flop;
            places[lane as usize] += 1;
        }

        self.errors.joining = bits;
        self.errors.carried.clear();
        self.used = Block::ZERO;
        self.first_free = 0;
        self.alarmed = Block::ZERO;
        self.visits_per_bit = USUAL_VISITS_PER_BIT;
    }

    /// Empties the overlays of the lanes that have ended, and frees those that are down to one cell.
    fn release_overlays(&mut self, has_flip_flops: Block) {
        let mut cells = Vec::new();
        for lane in (self.overlays.occupied & !(self.used & has_flip_flops)).lanes() {
            if !self.used.get(lane) {
                self.overlays.take(lane, &mut cells);
            } else if self.overlays.is_one_cell(lane) {
                self.overlays.take(lane, &mut cells);
                self.last.cells.push((lane as u32, cells[0]));
                self.used.clear(lane);
            }
        }
    }

    /// Takes the runs through a cycle. Packs can do that in parallel.
    pub fn step(&mut self, engine: &Engine, cycle: u64, good: Levels, stepper: &mut Stepper) {
        engine.plan.options.instructions.run(Step { pack: self, engine, cycle, good, stepper });
    }

    /// Notes what the step at an offset has shown, and frees the lanes that have ended. Runs that
    /// are down to one flip-flop go to `singles`, and to one cell to `cells`. Returns the work of the step.
    pub fn conclude(
        &mut self,
        engine: &Engine,
        (offset, cycle): (u16, u64),
        good: Levels,
        history: &mut History,
        singles: &mut Vec<(u32, Run)>,
        cells: &mut Vec<((u32, u32), Run)>,
    ) -> u64 {
        let last = &mut self.last;
        for lane in (last.wrong | last.alarm).lanes() {
            let run = &mut self.lanes[lane].run;
            let mut shown = Fate::UNSEEN;
            shown.alarm = if last.alarm.get(lane) { offset } else { NEVER };
            if last.wrong.get(lane) {
                shown.wrong = offset;
                shown.numbers = keep_numbers(engine, good, &last.outputs, lane, history);
                run.until = run.until.min((cycle + engine.plan.grace()) as u32);
            }
            if last.decided.get(lane) {
                history.finish(*run, shown);
            } else {
                history.show(run, shown);
            }
        }
        for lane in last.vanished.lanes() {
            history.end(self.lanes[lane].run, End::Vanishes(offset));
        }
        for (lane, flip_flop) in last.singles.drain(..) {
            singles.push((flip_flop, self.lanes[lane as usize].run));
        }
        cells
            .extend(last.cells.drain(..).map(|(lane, cell)| (cell, self.lanes[lane as usize].run)));
        last.work
    }
}

/// Keeps the error of each number in a lane. A bit that does not count in this cycle is taken to
/// be right.
fn keep_numbers(
    engine: &Engine,
    good: Levels,
    differing: &[(u32, Block)],
    lane: usize,
    history: &mut History,
) -> u32 {
    let errors = engine.plan.observation.numbers.iter().map(|number| {
        let mut error = 0_i128;
        for &(output, _) in differing.iter().filter(|(_, lanes)| lanes.get(lane)) {
            if let Some(position) = number.outputs.iter().position(|&o| o == output as usize) {
                let was_one = good.of(engine.program.outputs[output as usize]);
                error += if was_one { -number.weight(position) } else { number.weight(position) };
            }
        }
        error.unsigned_abs() as u64
    });
    history.keep_numbers(errors)
}

struct Step<'s> {
    pack: &'s mut Pack,
    engine: &'s Engine<'s>,
    cycle: u64,
    good: Levels<'s>,
    stepper: &'s mut Stepper,
}

impl Job for Step<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(mut self) {
        self.evaluate::<V>();
        self.observe();
        self.clock::<V>();
    }
}

impl Step<'_> {
    /// Takes the way that should be less work.
    #[inline(always)]
    fn evaluate<V: Vector>(&mut self) {
        let Self { pack, engine, cycle, good, stepper } = self;
        let overlays = &mut pack.overlays;
        let mut ports = Ports { engine, overlays, good: *good, cycle: *cycle, visits: 0 };
        let program = &engine.program;
        let logic = &engine.side_by_side;
        let wrong_bits = pack.errors.carried.len() + pack.errors.joining.len();
        let wrong_bits = wrong_bits.min(program.next.len()) as f32;
        let whole_work = whole_step_work(program);
        if (wrong_bits * pack.visits_per_bit) as u64 * VISIT_WORK < whole_work {
            let visits =
                logic.step_differences::<V>(program, *good, &pack.errors, &mut ports, stepper);
            pack.visits_per_bit = visits as f32 / wrong_bits.max(1.0);
            pack.last.work = (visits as u64 + wrong_bits as u64) * VISIT_WORK;
        } else {
            logic.step_whole::<V>(program, *good, &pack.errors, &mut ports, stepper);
            pack.last.work = whole_work;
        }
        ports.write(&stepper.outputs);
        pack.last.work += ports.visits * LANE_WORK;
        pack.errors.joining.clear();
    }

    #[inline(always)]
    fn observe(&mut self) {
        let Self { pack, engine, good, stepper, .. } = self;
        let observation = &engine.plan.observation;
        let mut wrong = Block::ZERO;
        let mut alarm = Block::ZERO;
        pack.last.outputs.clear();
        for (output, lanes) in stepper.outputs.iter() {
            let role = &observation.roles[output as usize];
            if !role.counts(|probe| good.of(engine.program.probes[probe])) {
                continue;
            }
            if *role == Role::Alarm {
                alarm |= *lanes;
            } else {
                wrong |= *lanes;
            }
            if !observation.numbers.is_empty() {
                pack.last.outputs.push((output, *lanes));
            }
        }
        pack.last.wrong = wrong;
        pack.last.alarm = alarm & !pack.alarmed;
        pack.alarmed |= alarm;
        pack.last.decided = wrong & (pack.alarmed | Block::splat(engine.plan.grace() == 0));
    }

    /// Keeps the runs whose errors are still more than one flip-flop or one cell.
    #[inline(always)]
    fn clock<V: Vector>(&mut self) {
        let Self { pack, stepper, .. } = self;
        let mut some = Wide::<V>::splat(0);
        let mut several = Wide::<V>::splat(0);
        for (_, lanes) in stepper.next.iter() {
            let lanes = Wide::load(lanes);
            several = several | (some & lanes);
            some = some | lanes;
        }
        let undecided = pack.used & !pack.last.decided;
        let in_memory = pack.overlays.occupied;
        pack.last.vanished = undecided & !some.0 & !in_memory;
        pack.used = undecided & (several.0 | in_memory);
        if in_memory.any() {
            pack.release_overlays(some.0);
        }
        pack.alarmed &= pack.used;
        pack.first_free = 0;

        let single = Wide::<V>::load(&(undecided & some.0 & !several.0 & !in_memory));
        let kept = Wide::<V>::load(&pack.used);
        let mut carried = pack.errors.carried.refill(stepper.next.len());
        for (flip_flop, lanes) in stepper.next.iter() {
            let lanes = Wide::load(lanes);
            carried.offer(flip_flop, lanes & kept);
            if (lanes & single).any() {
                for lane in (lanes & single).0.lanes() {
                    pack.last.singles.push((lane as u32, flip_flop));
                }
            }
        }
    }
}
