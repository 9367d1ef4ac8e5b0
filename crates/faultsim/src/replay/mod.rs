//! The replay engine, which follows errors through a recording in the order of time.
//!
//! Under a recording, a faulty run is fully described by its cycle and its *error*: the flip-flops
//! that differ. Trials that reach the same error share all that follows, so the work grows with
//! the recording's length, and not with its square. docs/architecture.md has the whole picture.

mod batch;
mod budget;
mod forecast;
mod history;
mod inject;
mod ledger;
mod limits;
mod order;
mod overlays;
mod pack;
mod packs;
mod pass;
mod resting;
mod runs;
mod segments;
mod singles;
mod sleepers;
mod stored;
mod stretch;
mod sums;
mod survivor;
mod thinning;
pub mod wrong;

use std::ops::Range;

use base::{Cancelled, Diagnostic};
use netlist::Circuit;

use batch::Batch;
pub use budget::ROW_WORK;
use limits::Limits;
use order::TrialOrder;
use stretch::STRETCH_CYCLES;
pub use survivor::Tail;
pub use thinning::Round;

use crate::campaign::plan::{Injection, Plan};
use crate::campaign::schedule::Source;
use crate::campaign::{Checkpoint, Save};
use crate::kernel::{Program, SideBySide, Transition};
use crate::{Error, Method, Options, Recording};

/// Why the engine did not finish.
#[derive(Clone, Debug)]
pub enum Stop {
    /// The tile engine would need less work or memory, or is the only one for these faults. With
    /// memories, it means that the campaign should be thinned.
    UseTiles,
    Failed(Error),
}

macro_rules! stops {
    ($($cause:ty),*) => {$(
        impl From<$cause> for Stop {
            fn from(cause: $cause) -> Self {
                Self::Failed(cause.into())
            }
        }
    )*};
}

stops!(Error, Diagnostic, Cancelled);

/// All that the threads share and do not change.
pub struct Engine<'a> {
    plan: &'a Plan<'a>,
    recording: &'a Recording,
    limits: Limits,
    /// Unlike the plan's, it has no nodes for faults to strike.
    program: Program,
    transition: Transition,
    side_by_side: SideBySide,
    /// The flip-flops in the order in which the program first reads them, and the place of each.
    neighbours: Vec<u32>,
    positions: Vec<u32>,
    /// For how many cycles the faults run in tiles first. It is 0 if all are single upsets.
    lead: u64,
    watches_to_end: bool,
    /// Whether an alarm can come after a wrong output, or numbers are measured in it.
    needs_lane_if_wrong: bool,
    /// If the campaign is thinned.
    round: Option<Round>,
}

impl<'a> Engine<'a> {
    /// The engine for a campaign, unless that is one for tiles.
    pub fn choose(circuit: &Circuit, plan: &'a Plan<'a>) -> Result<Option<Self>, Error> {
        let Source::Replay(recording) = &plan.schedule.source else { return Ok(None) };
        let Some(lead) = lead(plan).filter(|&lead| lead < plan.schedule.horizon) else {
            return Ok(None);
        };
        if plan.options.method == Method::Tiles {
            return Ok(None);
        }
        let Some(tile_steps) = limits::tile_steps_if_slower(plan, recording.cycles()) else {
            return Ok(None);
        };
        let program = Program::new(circuit, &plan.observation.probes);
        let Some(limits) = Limits::new(plan, &program, recording.cycles(), tile_steps)? else {
            return Ok(None);
        };
        Ok(Some(Self::new(plan, recording, program, limits, lead)))
    }

    /// The engine for a circuit with memories, which has no other.
    pub fn with_memories(circuit: &Circuit, plan: &'a Plan<'a>) -> Result<Self, Error> {
        let Source::Replay(recording) = &plan.schedule.source else {
            unreachable!("the plan has refused random inputs")
        };
        let program = Program::new(circuit, &plan.observation.probes);
        let limits = Limits::with_memories(plan, &program, recording.cycles())?;
        Ok(Self::new(plan, recording, program, limits, 0))
    }

    /// From now on, runs only the trials of this round.
    pub fn thin(&mut self, round: Round) -> Result<(), Error> {
        let is_in_cells = |injection: &&Injection| matches!(injection, Injection::Stored(error) if wrong::split(&self.program, error).0.is_empty());
        if !limits::may_thin(self.plan) {
            return Err(Checkpoint::damaged().into());
        } else if self.plan.injections.iter().filter(is_in_cells).count() > thinning::MOST_BIT_SITES
        {
            return Err(Error::NeedsRanges);
        }
        self.limits = self.limits.thinned();
        self.round = Some(round);
        Ok(())
    }

    pub fn round_after(&self, round: Round) -> Option<Round> {
        round.next(self.limits.allowed, self.plan.schedule.looks[0].end)
    }

    /// The share of the work that some sites may take. With memories, sites differ too much for that.
    fn share_of_work(&self, sites: Range<usize>) -> f64 {
        if self.program.memories.is_empty() {
            sites.len() as f64 / self.plan.injections.len() as f64
        } else {
            1.0
        }
    }

    fn new(
        plan: &'a Plan<'a>,
        recording: &'a Recording,
        program: Program,
        limits: Limits,
        lead: u64,
    ) -> Self {
        let first_reader = |&flip_flop: &u32| {
            program.readers(program.state().start + flip_flop as usize).first().copied()
        };
        let mut neighbours: Vec<_> = (0..program.next.len() as u32).collect();
        neighbours.sort_by_key(first_reader);
        let mut positions = vec![0; neighbours.len()];
        for (position, &flip_flop) in neighbours.iter().enumerate() {
            positions[flip_flop as usize] = position as u32;
        }
        Self {
            round: None,
            plan,
            recording,
            limits,
            transition: Transition::new(program.whole()),
            side_by_side: SideBySide::new(&program),
            program,
            neighbours,
            positions,
            lead,
            watches_to_end: plan.schedule.reaches_end(),
            needs_lane_if_wrong: plan.grace() > 0 || !plan.observation.numbers.is_empty(),
        }
    }

    /// Runs what is left of the checkpoint's look, for the sites that are open.
    pub fn run_look(
        &self,
        is_open: &[bool],
        checkpoint: &mut Checkpoint,
        save: &mut Save,
    ) -> Result<(), Stop> {
        let order = TrialOrder::new(&self.plan.schedule, checkpoint.look);
        let site_count = is_open.len();
        let mut first_site = checkpoint.replay.as_ref().map_or(0, |tail| tail.sites.start);
        if order.len() == 0 {
            return Ok(());
        }
        let stretches =
            self.stretch_of(order.cycle(order.len() - 1)) - self.stretch_of(order.cycle(0));
        let batches = site_count.saturating_sub(first_site).div_ceil(self.limits.batch_sites);
        self.plan.options.progress.start((stretches + 1) * batches as u64);

        while first_site < site_count {
            let stored = checkpoint.replay.take_if(|tail| tail.sites.start == first_site);
            let usual = first_site..site_count.min(first_site + self.limits.batch_sites);
            let sites = stored.as_ref().map_or(usual, |tail| tail.sites.clone());
            if sites.is_empty() || sites.end > site_count {
                return Err(Checkpoint::damaged().into());
            }
            first_site = sites.end;
            let batch = Batch::new(self, checkpoint.look, &order, sites, is_open);
            let tail = stored.unwrap_or_else(|| batch.first_tail());
            if !batch.fits(&tail) {
                return Err(Checkpoint::damaged().into());
            }
            checkpoint.replay = Some(tail);
            if !batch.distinct.sites.is_empty() {
                segments::run(&batch, checkpoint, save)?;
            }
        }
        Ok(())
    }

    /// The stretch in which a trial that is injected in a cycle becomes a run.
    fn stretch_of(&self, injected: u64) -> u64 {
        (injected + self.lead).min(self.recording.cycles() - 1) / STRETCH_CYCLES as u64
    }

    /// The last cycle that can matter to a trial. The limits on cycles keep it within 32 bits.
    #[inline(always)]
    fn last_needed(&self, injected: u64) -> u32 {
        (injected + self.plan.schedule.horizon - 1 + self.plan.grace()) as u32
    }

    /// Whether all trials of a run have been watched for the default horizon by this cycle. So a
    /// campaign that gives up never knows less than one with that horizon.
    fn may_give_up(&self, until: u32, cycle: u64) -> bool {
        let watch = self.plan.grace().saturating_add(Options::DEFAULT_HORIZON);
        cycle.checked_sub(watch).is_some_and(|latest| until <= self.last_needed(latest))
    }
}

/// For how many cycles the faults act, or `None` if some never end.
fn lead(plan: &Plan) -> Option<u64> {
    let cycles = |injection: &Injection| match *injection {
        Injection::Upset(ref values) => Some(u64::from(values.len() != 1)),
        Injection::Stored(_) | Injection::InMemory { .. } => Some(0),
        Injection::Strike { cycles, .. } => Some(cycles.max(1)),
        Injection::Background { .. } | Injection::Scrubbed { .. } => None,
    };
    let longest = plan.injections.iter().try_fold(0, |most, i| Some(cycles(i)?.max(most)))?;
    (plan.second_faults.is_empty() && !plan.injections.is_empty()).then_some(longest)
}
