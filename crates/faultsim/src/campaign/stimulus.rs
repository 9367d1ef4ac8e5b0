//! The inputs of one tile's trials.
//!
//! Time is counted in steps from the injection cycle, which all lanes reach together: a lane whose
//! fault comes earlier waits longer in its start state.

use base::Diagnostic;
use probmodel::{Probability, Stream};

use super::schedule::{Schedule, Source, Tile, Use};
use crate::kernel::{BLOCK_LANES, BLOCK_WORDS, Bits, InstructionSet, Job, Row, Vector};
use crate::recording::Replay;

pub struct Stimulus<'a> {
    schedule: &'a Schedule,
    first_trial: u64,
    /// Under random inputs, the values of those that are drawn, in the order of their rows.
    pub drawn: &'a [u32],
    /// The lanes that hold a trial.
    pub present: Row,
    /// The injection cycle of each.
    pub cycles: Vec<u64>,
    fewest_steps_left: u64,
    replay: Option<Replay<'a>>,
    instructions: InstructionSet,
}

impl<'a> Stimulus<'a> {
    pub fn new(
        schedule: &'a Schedule,
        tile: &Tile,
        drawn: &'a [u32],
        instructions: InstructionSet,
    ) -> Self {
        let cycles: Vec<_> =
            tile.trials.clone().map(|t| schedule.injection_cycle(&tile.look, t)).collect();
        let (replay, fewest_steps_left) = match &schedule.source {
            Source::Replay(recording) => {
                let latest = cycles.iter().copied().max().unwrap_or(0);
                (Some(Replay::new(recording)), recording.cycles() - latest)
            }
            _ => (None, u64::MAX),
        };
        Self {
            schedule,
            first_trial: tile.trials.start,
            drawn,
            present: Row::range(0..cycles.len()),
            cycles,
            fewest_steps_left,
            replay,
            instructions,
        }
    }

    /// How many steps before the injection a lane starts.
    pub fn lead(&self, lane: usize) -> u64 {
        match self.schedule.source {
            Source::Random { .. } => self.cycles[lane],
            Source::EveryVector(_) => 0,
            Source::Replay(_) => Replay::lead(self.cycles[lane]),
        }
    }

    /// For how many steps from the injection on a lane has inputs.
    pub fn steps_left(&self, lane: usize) -> u64 {
        match &self.schedule.source {
            Source::Replay(recording) => recording.cycles() - self.cycles[lane],
            _ => u64::MAX,
        }
    }

    /// The lanes that hold a trial, and have inputs in a step.
    pub fn lanes_with_inputs(&self, step: u64) -> Row {
        if step < self.fewest_steps_left {
            return self.present;
        }
        Row::select(|lane| self.present.get(lane) && step < self.steps_left(lane))
    }

    /// The state in which the lanes start.
    pub fn state<const WORDS: usize>(
        &self,
        initial: &[bool],
        rows: &mut [Bits<WORDS>],
    ) -> Result<(), Diagnostic> {
        rows.iter_mut().zip(initial).for_each(|(row, &level)| *row = Bits::splat(level));
        self.replay.as_ref().map_or(Ok(()), |replay| replay.state(&self.cycles, rows))
    }

    /// The cycles of the reset sequence, for [`draw`](Self::draw). All lanes run them first.
    pub fn reset_cycles(&self) -> impl Iterator<Item = (Stream, &'a [Probability])> + use<'a> {
        let steps = match &self.schedule.source {
            Source::Random { reset, .. } => &reset[..],
            _ => &[],
        };
        let stream = self.schedule.stream(Use::Reset);
        let cycles = steps.iter().flat_map(|(cycles, biases)| (0..*cycles).map(|_| &biases[..]));
        cycles.zip(0..).map(move |(biases, cycle)| (stream.child(cycle), biases))
    }

    /// The inputs in a step, as rows or, for the first block of lanes, as blocks.
    pub fn inputs<const WORDS: usize>(
        &mut self,
        step: i64,
        rows: &mut [Bits<WORDS>],
    ) -> Result<(), Diagnostic> {
        match (&self.schedule.source, &mut self.replay) {
            (_, Some(replay)) => {
                for (row, recorded) in rows.iter_mut().zip(replay.inputs(&self.cycles, step)?) {
                    row.0.copy_from_slice(&recorded.0[..WORDS]);
                }
            }
            (Source::Random { biases, .. }, _) => {
                self.draw(self.schedule.stream(Use::Inputs).child(step as u64), biases, rows);
                self.set_clocks(step, rows);
            }
            (Source::EveryVector(biases), _) => {
                let mut digit = 0;
                for (row, &bias) in rows.iter_mut().zip(biases) {
                    *row = Bits::splat(bias == Probability::ONE);
                    if bias == Probability::HALF {
                        *row =
                            Bits::select(|lane| (self.first_trial + lane as u64) >> digit & 1 == 1);
                        digit += 1;
                    }
                }
            }
            (Source::Replay(_), None) => unreachable!("`new` starts the replay"),
        }
        Ok(())
    }

    /// Gives each lane the clock edges of the step that it is in, if the circuit has such inputs.
    fn set_clocks<const WORDS: usize>(&self, step: i64, rows: &mut [Bits<WORDS>]) {
        let Some(steps) = &self.schedule.steps else { return };
        // A lane that has not started ignores its inputs.
        let edges_of = |&cycle: &u64| steps.timeline.edges(cycle.saturating_add_signed(step));
        let edges: Vec<u64> = self.cycles.iter().map(edges_of).collect();
        for (clock, &input) in steps.clock_inputs.iter().enumerate() {
            let Ok(row) = self.drawn.binary_search(&(input as u32 + 1)) else { continue };
            for (word, lanes) in rows[row].0.iter_mut().zip(edges.chunks(64)) {
                *word = lanes.iter().rev().fold(0, |word, edges| word << 1 | edges >> clock & 1);
            }
        }
    }

    /// One cycle of random inputs.
    pub fn draw<const WORDS: usize>(
        &self,
        stream: Stream,
        biases: &[Probability],
        rows: &mut [Bits<WORDS>],
    ) {
        let first_word = self.first_trial / 64;
        self.instructions.run(Draw { stream, first_word, drawn: self.drawn, biases, rows });
    }
}

struct Draw<'a, const WORDS: usize> {
    stream: Stream,
    first_word: u64,
    drawn: &'a [u32],
    biases: &'a [Probability],
    rows: &'a mut [Bits<WORDS>],
}

impl<const WORDS: usize> Job for Draw<'_, WORDS> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        for (row, &value) in self.rows.iter_mut().zip(self.drawn) {
            let input = value as usize - 1;
            let bias = self.biases[input];
            let stream = self.stream.child(input as u64);
            let words = row.0.iter_mut().zip(self.first_word..);
            if bias == Probability::HALF {
                words.for_each(|(word, counter)| *word = stream.word(counter));
            } else {
                words.for_each(|(word, counter)| *word = stream.biased_word(counter, bias));
            }
        }
    }
}

/// The lanes of a tile in which a background fault strikes a net in a step.
pub fn background_lanes(
    schedule: &Schedule,
    first_trial: u64,
    step: u64,
    net: usize,
    rate: Probability,
) -> Row {
    /// Below this rate, skipping from strike to strike is faster than drawing every lane.
    const RARE: f64 = 0.01;

    let stream = schedule.stream(Use::Background).child(step).child(net as u64);
    let mut row = Row::ZERO;
    for (words, block) in row.0.chunks_mut(BLOCK_WORDS).zip(first_trial / BLOCK_LANES as u64..) {
        let stream = stream.child(block);
        if rate.get() >= RARE {
            words
                .iter_mut()
                .zip(0..)
                .for_each(|(word, index)| *word = stream.biased_word(index, rate));
            continue;
        }
        let mut draws = stream.draws();
        let mut lane = draws.misses_before_hit(rate);
        while lane < BLOCK_LANES as u64 {
            words[lane as usize / 64] |= 1 << (lane % 64);
            lane = draws.misses_before_hit(rate).saturating_add(lane + 1);
        }
    }
    row
}
