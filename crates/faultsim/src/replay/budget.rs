//! How much work and memory the runs may take.
//!
//! Work is counted, not timed, so that the same campaign gives up the same trials on any machine.
//! Its unit is one node on one block of lanes, in a pass over the whole circuit: 1 to 2 ns.

use super::Stop;
use crate::kernel::Program;

/// A visit to a node with a differing operand. This and the next three are ratios of times that were
/// measured on picorv32.
pub const VISIT_WORK: u64 = 8;
/// A row that differs, in a forecast or in a tile.
pub const ROW_WORK: u64 = 12;
/// One lane's own access to a memory.
pub const LANE_WORK: u64 = 12;
/// Starting and ending a run.
pub const RUN_WORK: u64 = 16;
/// What is over a limit is cut to this share of it, so that the next look finds room.
const HEADROOM: f64 = 0.75;

/// One cycle of one pack, if every node is evaluated. Each flip-flop is loaded, compared and stored.
pub fn whole_step_work(program: &Program) -> u64 {
    (program.value_count() + 2 * program.next.len()) as u64
}

/// The work that a pass over some stretches may do: a `credit` that grows in each cycle.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub credit: i64,
    /// All work so far.
    pub spent: u64,
    per_cycle: i64,
    /// For the errors and the trials that wait on them.
    pub bytes: usize,
    /// Otherwise, passing a limit stops the engine.
    gives_up: bool,
}

impl Budget {
    /// So much `work` for so many `cycles`. Half can be spent at once, for a busy phase. The rest
    /// comes cycle by cycle, so that early trials do not starve the late ones.
    pub fn new(work: f64, cycles: u64, bytes: usize, gives_up: bool) -> Self {
        let half = (work / 2.0).min((i64::MAX / 4) as f64) as i64;
        Self { credit: half, spent: 0, per_cycle: half / cycles.max(1) as i64, bytes, gives_up }
    }

    /// Pays for the `work` of some `cycles`, and returns the share of the runs that can go on.
    pub fn spend(&mut self, work: u64, cycles: u64, bytes: usize) -> Result<f64, Stop> {
        let earned = self.earned(cycles);
        self.spent += work;
        self.credit = self.credit.saturating_add(earned - work as i64);
        let mut share = self.share_that_fits(bytes)?;
        if self.credit < 0 {
            self.check_gives_up()?;
            self.credit = 0;
            share = share.min(HEADROOM * earned as f64 / work.max(1) as f64);
        }
        Ok(share)
    }

    /// Pays for the forecasts of sleepers, and returns the share of them that can go on. They are
    /// cheap and often fail late, so they may take half of the work before any is given up.
    pub fn spend_asleep(&mut self, work: u64, cycles: u64) -> Result<f64, Stop> {
        self.spent += work;
        self.credit = self.credit.saturating_sub(work as i64);
        if self.credit >= 0 {
            return Ok(1.0);
        }
        self.check_gives_up()?;
        self.credit = 0;
        Ok((self.earned(cycles) as f64 / 2.0 / work.max(1) as f64).min(1.0))
    }

    /// The share of something that takes `bytes` for which there is memory.
    pub fn share_that_fits(&self, bytes: usize) -> Result<f64, Stop> {
        if bytes <= self.bytes {
            return Ok(1.0);
        }
        self.check_gives_up()?;
        Ok(HEADROOM * self.bytes as f64 / bytes as f64)
    }

    fn earned(&self, cycles: u64) -> i64 {
        self.per_cycle.saturating_mul(cycles as i64)
    }

    fn check_gives_up(&self) -> Result<(), Stop> {
        if self.gives_up { Ok(()) } else { Err(Stop::UseTiles) }
    }
}
