//! Looks for failures by simulation, and for rare states to look from.

use std::sync::Arc;

use logic::{Lit, everywhere};
use probmodel::{Draws, Stream};

use super::lanes::{COPIES, Lanes};
use super::pool::transposed;
use super::state::ProofState;
use super::stimulus::{LANES, Random, Stimulus, Style, lanes_of};
use super::trace::{Reached, Trace};
use super::{Method, Witness};

/// A replay of more new cycles than this ends a run: other failures are sought from its end.
const COSTLY_REPLAY: u64 = 256;
/// The cycles before a failure in which other sites are struck too.
const SHARED_CYCLES: u64 = 48;
/// The most sites that are tried there.
const SHARING_SITES: usize = 2048;

/// One simulation of 64 lanes.
pub(super) struct Run {
    pub starts: Vec<Reached>,
    pub inputs: Inputs,
    pub cycles: u64,
    /// The cycles after which upsets that are still latent make way for new ones.
    pub horizon: u64,
    pub method: Method,
}

/// Where the inputs of a run come from.
pub(super) enum Inputs {
    Random(Style),
    Recorded(Arc<[Vec<bool>]>),
}

/// The input sequence of each lane, built only as far as it is needed.
struct Histories {
    stimulus: Arc<Stimulus>,
    /// A trace, and the cycles of the run that it includes.
    lanes: Vec<(Arc<Trace>, u64)>,
}

impl Histories {
    fn after(&mut self, lane: u32, cycles: u64) -> Arc<Trace> {
        let (trace, known) = &mut self.lanes[lane as usize];
        *trace = trace.then_drawn(&self.stimulus, lane, *known..cycles);
        *known = cycles;
        trace.clone()
    }
}

/// Does a run, with faults at undecided sites all along. Returns the number of verdicts, and where
/// the first lane has got to.
pub(super) fn simulate(proof: &ProofState, run: &Run, draws: &mut Draws) -> (usize, Reached) {
    // A failure is known only once the wait for an alarm is over.
    let grace = proof.checks.grace as u64;
    let cycles = match run.inputs {
        Inputs::Random(_) => run.cycles + grace,
        Inputs::Recorded(_) => run.cycles,
    };
    let horizon = run.horizon.saturating_add(grace);
    let mut lanes = proof.lanes();
    lanes.load(transposed(&run.starts.iter().map(|start| &start.state).collect::<Vec<_>>()));
    let mut histories = histories(proof, run, draws);
    let mut watched = proof.pool().watch();
    let mut sightings = Vec::new();
    let mut open = proof.open_sites();
    let mut verdicts = 0;
    // The site and the cycle of the upset in each faulty machine.
    let mut upsets = [[(0, 0); LANES]; COPIES];
    let sample_cycle = draws.below(run.cycles);

    let mut cycles_done = 0;
    for cycle in 0..cycles {
        if cycle % horizon == 0 {
            lanes.repair([!0; COPIES]);
            open.retain(|&site| proof.is_open(site));
        }
        if open.is_empty() || !proof.has_time() {
            break;
        }
        for (copy, latent) in lanes.latent().into_iter().enumerate() {
            for lane in lanes_of(!latent) {
                let site = open[draws.below(open.len() as u64) as usize];
                lanes.upset(&proof.sites()[site], copy, lane);
                upsets[copy][lane as usize] = (site, cycle);
            }
        }
        let wrong = lanes.step(histories.stimulus.words(cycle));
        cycles_done += 1;

        // Most cycles show nothing new, and looking is much faster than removing.
        if watched.iter().any(|&(_, lit)| lanes.word(lit) != 0) {
            sightings.extend(take_sightings(&mut watched, &lanes, &mut histories, cycle));
        }
        if cycle == sample_cycle {
            proof.pool().add_sample(lanes.state_words(), draws);
        }

        let mut was_costly = false;
        for (copy, lane) in (0..COPIES).flat_map(|c| lanes_of(wrong[c]).map(move |lane| (c, lane)))
        {
            let (site, upset) = upsets[copy][lane as usize];
            if proof.is_open(site) && !was_costly {
                let trace = histories.after(lane, cycle + 1);
                was_costly = trace.unreplayed() > COSTLY_REPLAY;
                verdicts +=
                    report(proof, site, &trace, trace.cycles - 1 - (cycle - upset), run.method);
            }
        }
        if was_costly {
            break;
        }
    }
    proof.pool().record(sightings);
    let end =
        Reached { trace: histories.after(0, cycles_done), state: lanes.state_in(0).collect() };
    (verdicts, end)
}

/// Removes the watched values that this cycle shows, and gives each with the state after it.
fn take_sightings(
    watched: &mut Vec<(usize, Lit)>,
    lanes: &Lanes,
    histories: &mut Histories,
    cycle: u64,
) -> Vec<(usize, Reached)> {
    let mut saved: Option<(u32, Reached)> = None;
    let sighting = |(key, lit)| {
        let showing = lanes.word(lit);
        let reusable = saved.take().filter(|(lane, _)| showing >> lane & 1 == 1);
        let (_, reached) = saved.insert(reusable.unwrap_or_else(|| {
            let lane = showing.trailing_zeros();
            let trace = histories.after(lane, cycle + 1);
            (lane, Reached { trace, state: lanes.state_in(lane).collect() })
        }));
        (key, reached.clone())
    };
    watched.extract_if(.., |(_, lit)| lanes.word(*lit) != 0).map(sighting).collect()
}

/// Each lane's inputs vary those that led to its start, which tends to keep a mode going.
fn histories(proof: &ProofState, run: &Run, draws: &mut Draws) -> Histories {
    let inputs = proof.machine().inputs.len();
    let mut last_row = |start: &Reached| {
        start.trace.last_row().unwrap_or_else(|| (0..inputs).map(|_| draws.below(2) == 1).collect())
    };
    let base = transposed(&run.starts.iter().map(&mut last_row).collect::<Vec<_>>());
    let stimulus = match &run.inputs {
        Inputs::Random(style) => {
            let held = &proof.problem.subject.held;
            Stimulus::Random(Random::new(Stream::new(draws.word()), *style, base, held))
        }
        Inputs::Recorded(rows) => Stimulus::Recorded(rows.clone()),
    };
    let lanes =
        run.starts.iter().cycle().take(LANES).map(|start| (start.trace.clone(), 0)).collect();
    Histories { stimulus: Arc::new(stimulus), lanes }
}

/// Confirms a failure and, unless it was an easy one, makes the most of it. Returns the number of
/// verdicts.
pub(super) fn report(
    proof: &ProofState,
    site: usize,
    trace: &Arc<Trace>,
    upset_cycle: u64,
    method: Method,
) -> usize {
    match proof.confirm(site, trace, upset_cycle, method) {
        None => 0,
        Some(_) if method == Method::Simulation => 1,
        Some(witness) => 1 + share(proof, site, &witness, method),
    }
}

/// Tries the end of a witness on the other sites, and keeps its states for later searches.
fn share(proof: &ProofState, site: usize, witness: &Witness, method: Method) -> usize {
    let end = witness.cycles();
    for cycle in [end, witness.upset_cycle().saturating_sub(2)] {
        let (reached, _) = proof.rewind(&witness.trace, cycle);
        proof.pool().add_fruitful(reached);
    }
    let first_wrong = end - proof.checks.grace as u64;
    let (start, rows) = proof.rewind(&witness.trace, first_wrong.saturating_sub(SHARED_CYCLES));
    let earliest = start.trace.cycles.max(proof.problem.subject.preamble.len() as u64);
    let mut moments = [1, 2, 4, 12, SHARED_CYCLES, first_wrong - witness.upset_cycle()]
        .map(|before| first_wrong.saturating_sub(before).max(earliest))
        .to_vec();
    moments.sort_unstable();
    moments.dedup();
    let mut open = proof.open_sites();
    // Neighbours in the design are the likeliest to fail alike.
    if open.len() > SHARING_SITES {
        open.sort_by_key(|other| other.abs_diff(site));
        open.truncate(SHARING_SITES);
    }
    let trials: Vec<_> = moments
        .iter()
        .rev()
        .flat_map(|&cycle| open.iter().map(move |&site| (site, cycle)))
        .collect();

    let mut lanes = proof.lanes();
    let mut verdicts = 0;
    for batch in trials.chunks(LANES * COPIES).take_while(|_| proof.has_time()) {
        lanes.load(start.state.iter().map(|&level| everywhere(level)));
        for (cycle, row) in (start.trace.cycles..).zip(&rows) {
            for (slot, &(site, _)) in batch.iter().enumerate().filter(|trial| trial.1.1 == cycle) {
                lanes.upset(&proof.sites()[site], slot / LANES, (slot % LANES) as u32);
            }
            let wrong = lanes.step(row.iter().map(|&value| everywhere(value)));
            for slot in
                (0..COPIES).flat_map(|c| lanes_of(wrong[c]).map(move |l| LANES * c + l as usize))
            {
                let (site, upset) = batch[slot];
                if proof.is_open(site) {
                    verdicts +=
                        usize::from(proof.confirm(site, &witness.trace, upset, method).is_some());
                }
            }
        }
    }
    verdicts
}
