//! What the runs so far have found: states worth returning to, and samples to guess invariants from.

use logic::Lit;
use probmodel::Draws;

use super::stimulus::LANES;
use super::trace::Reached;

/// A value is watched for until this many runs, or an eighth of all, have shown it.
const RARE_RUNS: u32 = 6;
/// The states before failures that are kept: enough to fill the lanes of one run.
const FRUITFUL_STATES: usize = LANES;
/// Samples of 64 states each that are kept for guessing invariants.
const SAMPLE_WORDS: usize = 512;
/// No state is kept that lies further from reset, or from the end of a waveform, since its
/// witnesses would have to be replayed.
const DEEPEST_CYCLE: u64 = 400_000;
/// A way to a value replaces the last one even if it is this much longer, for variety.
const DETOUR_CYCLES: u64 = 64;

/// One value of one node.
struct Value {
    lit: Lit,
    /// The runs that showed it.
    runs: u32,
    /// The state after a cycle that did.
    example: Option<Reached>,
}

pub(super) struct Pool {
    reset: Reached,
    values: Vec<Value>,
    runs: u32,
    /// States shortly before the latest failures.
    fruitful: Vec<Reached>,
    /// States along the user's waveform.
    recorded: Vec<Reached>,
    /// Each holds 64 reachable states, as a word for each state bit.
    samples: Vec<Vec<u64>>,
}

impl Pool {
    pub fn new(reset: Reached, nodes: std::ops::Range<usize>) -> Self {
        let lits = nodes.flat_map(|node| [Lit::of(node), !Lit::of(node)]);
        let values = lits.map(|lit| Value { lit, runs: 0, example: None }).collect();
        Self {
            reset,
            values,
            runs: 0,
            fruitful: Vec::new(),
            recorded: Vec::new(),
            samples: Vec::new(),
        }
    }

    pub fn reset(&self) -> Reached {
        self.reset.clone()
    }

    /// The values to watch for in a run, each with the key for [`record`](Self::record).
    pub fn watch(&mut self) -> Vec<(usize, Lit)> {
        self.runs += 1;
        let rare = self.values.iter().enumerate().filter(|(_, value)| self.is_rare(value));
        rare.map(|(key, value)| (key, value.lit)).collect()
    }

    fn is_rare(&self, value: &Value) -> bool {
        value.runs < RARE_RUNS.max(self.runs / 8)
    }

    pub fn record(&mut self, sightings: Vec<(usize, Reached)>) {
        let deepest = DEEPEST_CYCLE + self.recorded.last().map_or(0, |last| last.trace.cycles);
        for (key, reached) in sightings {
            let value = &mut self.values[key];
            value.runs += 1;
            let longest =
                value.example.as_ref().map_or(deepest, |old| old.trace.cycles + DETOUR_CYCLES);
            if reached.trace.cycles <= longest {
                value.example = Some(reached);
            }
        }
    }

    /// States in which a rare value occurred, the rarest most often.
    pub fn rare_states(&self, count: usize, draws: &mut Draws) -> Vec<Reached> {
        let mut seen: Vec<_> =
            self.values.iter().filter_map(|v| Some((v.runs, v.example.as_ref()?))).collect();
        seen.sort_by_key(|&(runs, _)| runs);
        // The fourth power of a uniform number is below 1/16 half of the time. So half of the picks
        // are from the rarest sixteenth of the rarest quarter.
        let mut pick = || {
            let rank = (draws.unit().powi(4) * (seen.len() / 4) as f64) as usize;
            seen.get(rank).map_or_else(|| self.reset(), |&(_, reached)| reached.clone())
        };
        (0..count).map(|_| pick()).collect()
    }

    pub fn add_fruitful(&mut self, reached: Reached) {
        if self.fruitful.len() == FRUITFUL_STATES {
            self.fruitful.remove(0);
        }
        self.fruitful.push(reached);
    }

    /// States from which failures were found, the latest most often. They are replayed already.
    pub fn fruitful_states(&self, count: usize, draws: &mut Draws) -> Vec<Reached> {
        let mut pick = || {
            let age = (draws.unit().powi(3) * self.fruitful.len() as f64) as usize;
            self.fruitful.iter().rev().nth(age).unwrap_or(&self.reset).clone()
        };
        (0..count).map(|_| pick()).collect()
    }

    /// The place in `values`, which has both values of each node in turn.
    fn key(&self, lit: Lit) -> usize {
        2 * (lit.node() - self.values[0].lit.node()) + usize::from(lit.is_inverted())
    }

    pub fn has_seen(&self, lit: Lit) -> bool {
        self.values[self.key(lit)].runs > 0
    }

    /// Keeps a state with a value that no run has shown, and has the next searches start there.
    pub fn add_discovery(&mut self, lit: Lit, reached: Reached) {
        self.record(vec![(self.key(lit), reached.clone())]);
        self.add_fruitful(reached);
    }

    /// Keeps a state of the waveform, unless an earlier pass has been further.
    pub fn add_recorded(&mut self, reached: Reached) {
        if self.recorded.last().is_none_or(|last| last.trace.cycles < reached.trace.cycles) {
            self.recorded.push(reached);
        }
    }

    /// States of the waveform, if any are known.
    pub fn recorded_states(&self, count: usize, draws: &mut Draws) -> Option<Vec<Reached>> {
        let known = self.recorded.len() as u64;
        let pick = |_| self.recorded[draws.below(known) as usize].clone();
        (known > 0).then(|| (0..count).map(pick).collect())
    }

    pub fn add_sample(&mut self, sample: Vec<u64>, draws: &mut Draws) {
        match self.samples.len() {
            ..SAMPLE_WORDS => self.samples.push(sample),
            _ => self.samples[draws.below(SAMPLE_WORDS as u64) as usize] = sample,
        }
    }

    /// The samples, with the initial state and the rare ones.
    pub fn samples(&self) -> Vec<Vec<u64>> {
        let examples = self.values.iter().filter_map(|value| value.example.as_ref());
        let mut states: Vec<_> = examples.chain([&self.reset]).map(|r| &r.state[..]).collect();
        states.sort_unstable_by_key(|state| state.as_ptr());
        states.dedup_by_key(|state| state.as_ptr());
        states.chunks(LANES).map(transposed).chain(self.samples.iter().cloned()).collect()
    }
}

/// A word for each column of up to 64 rows, which repeat to fill the lanes.
pub(super) fn transposed(rows: &[impl AsRef<[bool]>]) -> Vec<u64> {
    let mut words = vec![0; rows[0].as_ref().len()];
    for (lane, row) in (0..LANES).zip(rows.iter().cycle()) {
        words.iter_mut().zip(row.as_ref()).for_each(|(word, &bit)| *word |= u64::from(bit) << lane);
    }
    words
}
