//! Whether the replay engine should take a campaign, and within which limits.

use base::Diagnostic;

use super::budget::{ROW_WORK, whole_step_work};
use super::forecast::Forecast;
use super::stretch::STRETCH_CYCLES;
use crate::campaign::plan::{Injection, Plan};
use crate::kernel::{BLOCK_LANES, Block, Program, ROW_BLOCKS, ROW_LANES, Row};
use crate::results::{BATCHES, Tally};
use crate::{Error, Method};

/// At an effort of 1, the engine may do this much work, which takes 10 to 20 CPU seconds, and for
/// each cycle of the recording that of so many whole steps of a pack. That is enough for every upset
/// of picorv32 under Dhrystone.
const BASE_WORK: f64 = 1e10;
const WHOLE_STEPS_PER_CYCLE: f64 = 16.0;
/// A step of a tile costs a pass over the circuit, and another for about so many sites: 17 on
/// picorv32, and 50 on s38417.
const SITES_PER_PASS: f64 = 16.0;
/// The least that this engine spends on a stretch, in steps of a tile.
const TILE_STEPS_PER_STRETCH: f64 = 6.0;
/// A segment's errors get no more memory than this, so that a higher limit lets more threads work.
const MOST_SEGMENT_BYTES: usize = 256 << 20;
/// For a trial that starts in a stretch: its run, its fate and its place in the lists. Under half
/// of all trials need those.
const BYTES_PER_TRIAL: usize = 32;
/// The least round of a thinned campaign is followed up to so many times the allowed work.
const THINNED_WORK: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// What the effort allows.
    pub allowed: f64,
    pub work: f64,
    /// Whether trials are given up at a limit. Otherwise the tile engine takes over.
    pub gives_up: bool,
    /// For the errors of a segment, and for those of the tail.
    pub segment_bytes: usize,
    pub tail_bytes: usize,
    /// For the faulty states of a launch.
    pub launch_bytes: usize,
    pub open_segments: usize,
    /// How many sites go through the recording together.
    pub batch_sites: usize,
}

/// The steps that the tile engine would take, or `None` if it is plainly the faster.
pub fn tile_steps_if_slower(plan: &Plan, cycles: u64) -> Option<f64> {
    let schedule = &plan.schedule;
    let trials = schedule.looks.last()?.end as f64;
    // On average a trial starts in the middle of the window.
    let to_end = cycles - schedule.window.start.midpoint(schedule.window.end);
    let steps = (trials / ROW_LANES as f64).ceil() * schedule.horizon.min(to_end) as f64;
    let watched = cycles.min(schedule.window.end + schedule.horizon) - schedule.window.start;
    let own_steps = watched.div_ceil(STRETCH_CYCLES as u64) as f64 * TILE_STEPS_PER_STRETCH;
    (plan.options.method == Method::Replay || steps > own_steps).then_some(steps)
}

/// Whether a campaign with memories may have fewer trials than were asked for.
pub fn may_thin(plan: &Plan) -> bool {
    plan.options.effort.is_some()
        && plan.options.share.is_none()
        && plan.outcomes.is_none()
        && plan.schedule.looks.len() == 1
        && !plan.schedule.is_exhaustive
}

impl Limits {
    pub fn with_memories(plan: &Plan, program: &Program, cycles: u64) -> Result<Self, Error> {
        let trials = plan.schedule.looks[0].end;
        let is_too_large = |injection: &Injection| match injection {
            Injection::InMemory { words, places, .. } if plan.schedule.is_exhaustive => {
                // A batch has up to a block more than its share.
                let in_batch = trials / BATCHES as u64 + BLOCK_LANES as u64;
                (words.len() * places) as u64 * in_batch > u32::MAX.into()
            }
            _ => false,
        };
        if plan.injections.iter().any(is_too_large) {
            let problem = Diagnostic::new("a range of a memory has over 2^36 cases");
            return Err(Error::Limit(
                problem.with_help("sample the cases, or take a shorter window"),
            ));
        }
        let allowed = allowed_work(plan, program, cycles);
        let limits = Self::within_memory(plan, program, allowed, true)?.expect("it may give up");
        // The upsets of a bit of a memory are few ranges, however many trials those have.
        let is_flip_flop = |injection: &&Injection| matches!(injection, Injection::Upset(_));
        let flip_flops = plan.injections.iter().filter(is_flip_flop).count();
        let batch_sites = match flip_flops <= limits.batch_sites {
            true => limits.batch_sites.max(limits.segment_bytes / (2 * size_of::<Tally>())),
            false => limits.batch_sites,
        };
        Ok(Self { gives_up: !may_thin(plan), batch_sites, ..limits })
    }

    pub fn thinned(self) -> Self {
        Self {
            work: THINNED_WORK * self.allowed,
            gives_up: true,
            batch_sites: usize::MAX / 2,
            ..self
        }
    }

    /// `None` leaves the campaign to the tile engine, which needs less memory.
    pub fn new(
        plan: &Plan,
        program: &Program,
        cycles: u64,
        tile_steps: f64,
    ) -> Result<Option<Self>, Error> {
        let options = plan.options;
        let sites = plan.injections.len();
        let passes = 1.0 + sites as f64 / SITES_PER_PASS;
        let tile_work = match options.method {
            Method::Replay => f64::INFINITY,
            _ => tile_steps * passes * (ROW_BLOCKS * program.value_count()) as f64,
        };
        let allowed = allowed_work(plan, program, cycles);
        // Tiles give nothing up, so they may take over only if they fit even where errors fill the design.
        let most_tile_work =
            tile_steps * sites as f64 * (ROW_WORK as usize * program.value_count()) as f64;
        let gives_up = allowed < tile_work.max(most_tile_work);
        // Either half of the work may be needed in full, so each is allowed what tiles take.
        let work = if gives_up { allowed } else { 2.0 * tile_work };
        Self::within_memory(plan, program, work, gives_up)
    }

    fn within_memory(
        plan: &Plan,
        program: &Program,
        work: f64,
        gives_up: bool,
    ) -> Result<Option<Self>, Error> {
        let options = plan.options;
        let window = &plan.schedule.window;
        // The tail's errors are there twice, since the checkpoint keeps a copy.
        let limit = usize::try_from(options.memory_limit).unwrap_or(usize::MAX);
        let tail_bytes = limit / 8;
        let segment_bytes = (limit / 8).min(MOST_SEGMENT_BYTES);
        let fixed = fixed_bytes(plan, program);
        // Besides its errors, a segment has as much again for the trials that start in a stretch.
        let room = (limit - 2 * tail_bytes).saturating_sub(2 * fixed);
        let segments = room / (fixed + 2 * segment_bytes);
        if segments == 0 && gives_up {
            let needed = (6 * fixed).div_ceil(1_000_000);
            let problem = format!("watching to the end needs a memory limit of {needed} MB");
            let help = "raise the limit, or give a horizon";
            return Err(Error::Limit(Diagnostic::new(problem).with_help(help)));
        }

        let trials = plan.schedule.looks.last().map_or(0, |look| look.end);
        let window_stretches = (window.end - window.start).div_ceil(STRETCH_CYCLES as u64);
        let trials_per_stretch = trials.div_ceil(window_stretches) as usize;
        Ok((segments > 0).then(|| Self {
            allowed: work,
            work,
            gives_up,
            segment_bytes,
            tail_bytes,
            launch_bytes: segment_bytes / 2,
            // More than there are threads, so that none idles while segments wait for the tail.
            open_segments: segments.min(2 * rayon::current_num_threads() - 1),
            batch_sites: (segment_bytes / (trials_per_stretch * BYTES_PER_TRIAL)).max(1),
        }))
    }
}

fn allowed_work(plan: &Plan, program: &Program, cycles: u64) -> f64 {
    let per_cycle = WHOLE_STEPS_PER_CYCLE * whole_step_work(program) as f64;
    let usual_work = BASE_WORK + per_cycle * (cycles - plan.schedule.window.start) as f64;
    plan.options.effort.map_or(f64::INFINITY, |effort| effort * usual_work)
}

/// The memory of a pass that has no errors.
fn fixed_bytes(plan: &Plan, program: &Program) -> usize {
    let per_value = 2 * size_of::<Row>() + 3 * size_of::<Block>();
    let per_flip_flop = size_of::<Forecast>() + 4 * size_of::<Row>();
    program.value_count() * per_value
        + program.next.len() * per_flip_flop
        + (plan.injections.len() * size_of::<Tally>()).min(MOST_SEGMENT_BYTES / 2)
}
