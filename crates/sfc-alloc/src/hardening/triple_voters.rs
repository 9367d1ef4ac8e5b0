//! Three voters for each protected flip-flop, and three copies of all logic that feeds those.
//!
//! Flip-flops share that logic, and the voters on the nets that leave it depend on the whole choice.
//! So each is priced with its share of the logic, which is never too high, and the budget at those
//! prices is then searched for at which the design, as really built, just fits.

use netlist::{CellId, Net};
use rustc_hash::FxHashMap;

use super::rebuild::Rebuild;
use super::{Plan, Treatment, regions};
use crate::{Allocation, Error};

/// Each halves the range of budgets, which so ends at a few parts in 100,000.
const SEARCH_STEPS: usize = 15;

/// The cells of a design, and the logic that each reads.
pub(super) struct Cones {
    /// For each cell, the cells without storage that drive it and can be copied.
    feeders: Vec<Vec<CellId>>,
    /// For each cell, the number of the last search that reached it.
    marks: Vec<usize>,
    searches: usize,
}

impl Cones {
    pub(super) fn new(rebuild: &Rebuild) -> Result<Self, Error> {
        let source = rebuild.source;
        let can_be_copied = regions::copyable_cells(rebuild)?;
        let mut drivers = vec![None; source.net_count()];
        for (id, _) in source.cells() {
            if can_be_copied[id.index()] && rebuild.contents[id.index()].flip_flops.is_empty() {
                rebuild.driven_by(id).iter().for_each(|net| drivers[net.index()] = Some(id));
            }
        }
        let feeders = |(id, _)| {
            let mut cells: Vec<CellId> =
                rebuild.inputs_of(id).iter().filter_map(|net| drivers[net.index()]).collect();
            cells.sort_unstable();
            cells.dedup();
            cells
        };
        Ok(Self {
            feeders: source.cells().map(feeders).collect(),
            marks: vec![0; can_be_copied.len()],
            searches: 0,
        })
    }

    /// The logic that feeds these cells.
    fn behind(&mut self, mut open: Vec<CellId>) -> Vec<CellId> {
        self.searches += 1;
        let mut cone = Vec::new();
        while let Some(cell) = open.pop() {
            for &feeder in &self.feeders[cell.index()] {
                if std::mem::replace(&mut self.marks[feeder.index()], self.searches)
                    != self.searches
                {
                    cone.push(feeder);
                    open.push(feeder);
                }
            }
        }
        cone
    }

    /// For each flip-flop, its share of two more copies of the logic that feeds it.
    pub(super) fn shares(&mut self, rebuild: &Rebuild) -> Vec<f64> {
        let cells: Vec<CellId> = rebuild.source.flip_flops().iter().map(|own| own.cell()).collect();
        let mut users = vec![0.0; self.marks.len()];
        for &cell in &cells {
            self.behind(vec![cell]).iter().for_each(|feeder| users[feeder.index()] += 1.0);
        }
        let share = |feeder: &CellId| 2.0 * rebuild.areas[feeder.index()] / users[feeder.index()];
        cells.iter().map(|&cell| self.behind(vec![cell]).iter().map(share).sum()).collect()
    }
}

/// The plan in which the triplicated flip-flops and their logic are cells to copy together.
pub(super) fn as_cells(rebuild: &Rebuild, plan: &Plan) -> Result<Plan, Error> {
    let mut plan = plan.clone();
    let mut stored = Vec::new();
    for (flip_flop, treatment) in rebuild.source.flip_flops().iter().zip(&mut plan.flip_flops) {
        if *treatment == Treatment::Tmr {
            *treatment = Treatment::None;
            stored.push(flip_flop.cell());
        }
    }
    plan.cells.extend(Cones::new(rebuild)?.behind(stored.clone()));
    plan.cells.extend(stored);
    Ok(plan)
}

/// Builds the replicas and voters of a flip-flop's cell, without the logic before it.
pub(super) fn build_alone(scratch: &mut Rebuild, cell: CellId) -> Result<(), Error> {
    if !scratch.can_be_resynchronised(cell) || !scratch.contents[cell.index()].latches.is_empty() {
        let cause = "a cell that stores several bits cannot have three voters";
        return Err(scratch.source.problem_at(cell, cause).into());
    }
    let driven = scratch.driven_by(cell);
    let copies: [FxHashMap<Net, Net>; 3] =
        [(); 3].map(|()| driven.iter().map(|&net| (net, scratch.builder.net())).collect());
    scratch.has_one_gate_voters = true;
    scratch.resynchronised_cell(cell, &copies);
    Ok(())
}

/// The best of the allocations that `within` gives for a budget, among those that really `fit`.
pub(super) fn search(
    budget: f64,
    within: impl Fn(f64) -> Result<Allocation, Error>,
    fit: impl Fn(&Allocation) -> Result<bool, Error>,
) -> Result<Allocation, Error> {
    let bound = within(budget)?;
    if fit(&bound)? {
        return Ok(bound);
    }
    let mut best = within(0.0)?;
    let (mut low, mut high) = (0.0, budget);
    for _ in 0..SEARCH_STEPS {
        let middle = (low + high) / 2.0;
        let allocation = within(middle)?;
        if allocation.choices == best.choices || fit(&allocation)? {
            (low, best) = (middle, allocation);
        } else {
            high = middle;
        }
    }
    best.gap = (best.risk - bound.risk + bound.gap).max(0.0);
    best.optimal = false;
    Ok(best)
}
