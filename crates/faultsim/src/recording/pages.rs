//! Turning a recording's pages, in which a word is 64 cycles, into rows, in which it is 64 trials.

use base::Diagnostic;

use super::{PAGE_CYCLES, Recording};
use crate::kernel::{Bits, Row};

const PAGE: i64 = PAGE_CYCLES as i64;

/// A recording, as seen by lanes that are each at a cycle of their own.
pub struct Replay<'a> {
    recording: &'a Recording,
    /// The steps in `inputs`, divided by the page's length.
    loaded: Option<i64>,
    /// For each of 64 steps, a row for each input.
    inputs: Vec<Row>,
}

impl<'a> Replay<'a> {
    pub fn new(recording: &'a Recording) -> Self {
        Self { recording, loaded: None, inputs: Vec::new() }
    }

    /// How many cycles before `cycle` the last stored state is.
    pub fn lead(cycle: u64) -> u64 {
        cycle % PAGE_CYCLES
    }

    /// The stored state before each lane's cycle.
    pub fn state<const WORDS: usize>(
        &self,
        cycles: &[u64],
        rows: &mut [Bits<WORDS>],
    ) -> Result<(), Diagnostic> {
        let mut words = vec![0; self.recording.state_words()];
        for (column, cycles) in cycles.chunks(64).enumerate() {
            let mut squares = vec![[0; 64]; words.len()];
            for (lane, &cycle) in cycles.iter().enumerate() {
                self.recording.read((cycle / PAGE_CYCLES) as i64, 0, &mut words)?;
                squares.iter_mut().zip(&words).for_each(|(square, &word)| square[lane] = word);
            }
            for (square, rows) in squares.into_iter().zip(rows.chunks_mut(64)) {
                rows.iter_mut()
                    .zip(transposed(square))
                    .for_each(|(row, word)| row.0[column] = word);
            }
        }
        Ok(())
    }

    /// The inputs `step` cycles after each lane's cycle.
    pub fn inputs(&mut self, cycles: &[u64], step: i64) -> Result<&[Row], Diagnostic> {
        if self.loaded != Some(step.div_euclid(PAGE)) {
            self.load(cycles, step.div_euclid(PAGE))?;
        }
        let count = self.recording.inputs;
        Ok(&self.inputs[step.rem_euclid(PAGE) as usize * count..][..count])
    }

    fn load(&mut self, cycles: &[u64], pages_on: i64) -> Result<(), Diagnostic> {
        let count = self.recording.inputs;
        let from = self.recording.state_words();
        self.inputs.resize(64 * count, Row::ZERO);
        let (mut early, mut late, mut read) = (vec![0; count], vec![0; count], None);
        for (column, cycles) in cycles.chunks(64).enumerate() {
            let mut squares = vec![[0; 64]; count];
            for (lane, &cycle) in cycles.iter().enumerate() {
                let page = (cycle / PAGE_CYCLES) as i64 + pages_on;
                if read.replace(page) != Some(page) {
                    self.recording.read(page, from, &mut early)?;
                    self.recording.read(page + 1, from, &mut late)?;
                }
                for (input, square) in squares.iter_mut().enumerate() {
                    let both = u128::from(late[input]) << 64 | u128::from(early[input]);
                    square[lane] = (both >> Self::lead(cycle)) as u64;
                }
            }
            for (input, square) in squares.into_iter().enumerate() {
                for (step, word) in transposed(square).into_iter().enumerate() {
                    self.inputs[step * count + input].0[column] = word;
                }
            }
        }
        self.loaded = Some(pages_on);
        Ok(())
    }
}

/// Bit `j` of word `i` becomes bit `i` of word `j`, by swapping ever smaller corners.
pub fn transposed(mut words: [u64; 64]) -> [u64; 64] {
    let mut low_halves = u64::MAX;
    for size in [32, 16, 8, 4, 2, 1] {
        low_halves ^= low_halves << size;
        for upper in (0..64).filter(|index| index & size == 0) {
            let swap = (words[upper] >> size ^ words[upper + size]) & low_halves;
            words[upper] ^= swap << size;
            words[upper + size] ^= swap;
        }
    }
    words
}
