//! Looks for failures by simulation, and for rare states to look from.

use std::sync::Arc;

use logic::{Lit, everywhere};
use probmodel::{Draws, Stream};

use super::lanes::{COPIES, Lanes};
use super::pool::transposed;
use super::state::ProofState;
use super::stimulus::{LANES, Stimulus, Style, lanes_of};
use super::trace::{Reached, Trace};
use super::{Method, Witness};

/// A replay of more new cycles than this ends a run: other failures are sought from its end.
const COSTLY_REPLAY: u64 = 256;
/// The cycles before a failure in which other flip-flops are upset too.
const SHARED_CYCLES: u64 = 48;

/// One simulation of 64 lanes.
pub(super) struct Run {
    pub starts: Vec<Reached>,
    pub style: Style,
    pub cycles: u64,
    /// The cycles after which upsets that are still latent make way for new ones.
    pub horizon: u64,
    pub method: Method,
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

/// Does a run, with upsets of undecided flip-flops all along. Returns the number of verdicts.
pub(super) fn simulate(proof: &ProofState, run: &Run, draws: &mut Draws) -> usize {
    let mut lanes = proof.lanes();
    lanes.load(transposed(&run.starts.iter().map(|start| &start.state).collect::<Vec<_>>()));
    let mut histories = histories(proof, run, draws);
    let mut watched = proof.pool().watch();
    let mut sightings = Vec::new();
    let mut open = proof.open_bits();
    let mut verdicts = 0;
    // The bit and the cycle of the upset in each faulty machine.
    let mut upsets = [[(0, 0); LANES]; COPIES];
    let sample_cycle = draws.below(run.cycles);

    for cycle in 0..run.cycles {
        if cycle % run.horizon == 0 {
            lanes.repair();
            open.retain(|&bit| proof.is_open(bit));
        }
        if open.is_empty() || !proof.has_time() {
            break;
        }
        for (copy, latent) in lanes.latent().into_iter().enumerate() {
            for lane in lanes_of(!latent) {
                let bit = open[draws.below(open.len() as u64) as usize];
                lanes.upset(bit, copy, lane);
                upsets[copy][lane as usize] = (bit, cycle);
            }
        }
        let wrong = lanes.step(histories.stimulus.words(cycle));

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
            let (bit, upset) = upsets[copy][lane as usize];
            if proof.is_open(bit) && !was_costly {
                let trace = histories.after(lane, cycle + 1);
                was_costly = trace.unreplayed() > COSTLY_REPLAY;
                verdicts +=
                    report(proof, bit, &trace, trace.cycles - 1 - (cycle - upset), run.method);
            }
        }
        if was_costly {
            break;
        }
    }
    proof.pool().record(sightings);
    verdicts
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
    let inputs = proof.machine.inputs.len();
    let mut last_row = |start: &Reached| {
        start.trace.last_row().unwrap_or_else(|| (0..inputs).map(|_| draws.below(2) == 1).collect())
    };
    let base = transposed(&run.starts.iter().map(&mut last_row).collect::<Vec<_>>());
    let stimulus = Stimulus::new(Stream::new(draws.word()), run.style, base, &proof.subject.held);
    let lanes =
        run.starts.iter().cycle().take(LANES).map(|start| (start.trace.clone(), 0)).collect();
    Histories { stimulus: Arc::new(stimulus), lanes }
}

/// Confirms a failure and, unless it was an easy one, makes the most of it. Returns the number of
/// verdicts.
pub(super) fn report(
    proof: &ProofState,
    bit: usize,
    trace: &Arc<Trace>,
    upset_cycle: u64,
    method: Method,
) -> usize {
    match proof.confirm(bit, trace, upset_cycle, method) {
        None => 0,
        Some(_) if method == Method::Simulation => 1,
        Some(witness) => 1 + share(proof, &witness, method),
    }
}

/// Tries the end of a witness on the other flip-flops, and keeps its states for later searches.
fn share(proof: &ProofState, witness: &Witness, method: Method) -> usize {
    let end = witness.cycles();
    for cycle in [end, witness.upset_cycle().saturating_sub(2)] {
        let (reached, _) = proof.rewind(&witness.trace, cycle);
        proof.pool().add_fruitful(reached);
    }
    let (start, rows) = proof.rewind(&witness.trace, end.saturating_sub(SHARED_CYCLES));
    let earliest = start.trace.cycles.max(proof.subject.preamble.len() as u64);
    let mut moments = [1, 2, 4, 12, SHARED_CYCLES, end - witness.upset_cycle()]
        .map(|before| end.saturating_sub(before).max(earliest))
        .to_vec();
    moments.sort_unstable();
    moments.dedup();
    let open = proof.open_bits();
    let trials: Vec<_> =
        moments.iter().rev().flat_map(|&cycle| open.iter().map(move |&bit| (bit, cycle))).collect();

    let mut lanes = proof.lanes();
    let mut verdicts = 0;
    for batch in trials.chunks(LANES * COPIES).take_while(|_| proof.has_time()) {
        lanes.load(start.state.iter().map(|&bit| everywhere(bit)));
        for (cycle, row) in (start.trace.cycles..).zip(&rows) {
            for (slot, &(bit, _)) in batch.iter().enumerate().filter(|trial| trial.1.1 == cycle) {
                lanes.upset(bit, slot / LANES, (slot % LANES) as u32);
            }
            let wrong = lanes.step(row.iter().map(|&value| everywhere(value)));
            for slot in
                (0..COPIES).flat_map(|c| lanes_of(wrong[c]).map(move |l| LANES * c + l as usize))
            {
                let (bit, upset) = batch[slot];
                if proof.is_open(bit) {
                    verdicts +=
                        usize::from(proof.confirm(bit, &witness.trace, upset, method).is_some());
                }
            }
        }
    }
    verdicts
}
