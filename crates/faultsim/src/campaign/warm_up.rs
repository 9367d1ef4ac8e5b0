//! Bringing every lane of a tile to its injection cycle.

use rayon::prelude::*;

use super::plan::Plan;
use super::schedule::Tile;
use super::stimulus::Stimulus;
use crate::Error;
use crate::kernel::{BLOCK_LANES, Block, FreeRun, Part, Row};

/// The state of a part in each lane, at the start of its injection cycle. Each block of lanes runs
/// only as far as its own slice of the window, and `in_parallel` lets other threads take some.
pub fn warm_up(
    plan: &Plan,
    part: usize,
    tile: &Tile,
    in_parallel: bool,
) -> Result<Vec<Row>, Error> {
    let block = |first: u64| Tile {
        trials: first..tile.trials.end.min(first + BLOCK_LANES as u64),
        look: tile.look.clone(),
    };
    let blocks: Vec<_> = tile.trials.clone().step_by(BLOCK_LANES).map(block).collect();
    let run = |block| run_block(plan, part, block);
    let states: Result<Vec<_>, _> = if in_parallel {
        blocks.par_iter().map(run).collect()
    } else {
        blocks.iter().map(run).collect()
    };
    let mut rows = vec![Row::ZERO; plan.program.parts[part].updates.len()];
    for (index, state) in states?.into_iter().enumerate() {
        rows.iter_mut().zip(state).for_each(|(row, block)| row.blocks()[index] = block);
    }
    Ok(rows)
}

fn run_block(plan: &Plan, part: usize, block: &Tile) -> Result<Vec<Block>, Error> {
    let progress = &plan.options.progress;
    let instructions = plan.options.instructions;
    let Part { inputs, updates, .. } = &plan.program.parts[part];
    let mut stimulus = Stimulus::new(&plan.schedule, block, inputs, instructions);
    let mut run = FreeRun::new(&plan.transitions[part], instructions);
    let first_state = plan.program.state().start;
    let initial: Vec<_> =
        updates.iter().map(|&(own, _)| plan.initial_state[own as usize - first_state]).collect();
    stimulus.state(&initial, run.state())?;
    for (stream, biases) in stimulus.reset_cycles() {
        progress.check()?;
        stimulus.draw(stream, biases, run.inputs());
        run.step(Block::ONES);
    }
    // A lane stays in its start state until it is as many steps from its injection as its lead.
    let mut waiting: Vec<_> = stimulus.present.lanes().map(|l| (stimulus.lead(l), l)).collect();
    waiting.sort_unstable();
    let mut started = !stimulus.present.blocks()[0];
    for lead in (1..=waiting.last().map_or(0, |longest| longest.0)).rev() {
        progress.check()?;
        while let Some((_, lane)) = waiting.pop_if(|next| next.0 == lead) {
            started.set(lane);
        }
        stimulus.inputs(-(lead as i64), run.inputs())?;
        run.step(started);
    }
    Ok(run.state().to_vec())
}
