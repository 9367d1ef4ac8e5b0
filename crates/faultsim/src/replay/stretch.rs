//! The fault-free run, one stretch of a recording at a time.

use base::Diagnostic;

use super::Engine;
use crate::kernel::{Block, FreeRun, Levels, Machine, ROW_LANES, ROW_WORDS, Row};
use crate::recording::{PAGE_CYCLES, Replay, transposed};

/// A stretch has as many cycles as a row has lanes, and as many pages as a row has words.
pub const STRETCH_CYCLES: usize = ROW_LANES;

/// Every fault-free value in every cycle of a stretch. Its cycles are called by their *offset*.
pub struct Stretch<'a> {
    engine: &'a Engine<'a>,
    /// Its first cycle.
    pub start: u64,
    /// Only the recording's last stretch is not full.
    pub length: usize,
    /// A row for each value, whose lanes are the offsets.
    machine: Machine<'a>,
    pages: FreeRun<'a>,
    /// One word of each row, packed so that a step finds them in cache, and which word that is.
    words: Vec<u64>,
    packed: Option<usize>,
}

impl<'a> Stretch<'a> {
    pub fn new(engine: &'a Engine<'a>) -> Self {
        let instructions = engine.plan.options.instructions;
        Self {
            engine,
            start: 0,
            length: 0,
            machine: Machine::new(&engine.program, 1, instructions),
            pages: FreeRun::new(&engine.transition, instructions),
            words: vec![0; engine.program.value_count()],
            packed: None,
        }
    }

    /// Goes to the stretch with this number. The recording stores the state at the start of each
    /// page, so its pages run side by side, and no stretch depends on another.
    pub fn load(&mut self, number: u64) -> Result<(), Diagnostic> {
        let program = &self.engine.program;
        let recording = self.engine.recording;
        self.start = number * STRETCH_CYCLES as u64;
        self.length = STRETCH_CYCLES.min((recording.cycles() - self.start) as usize);
        self.packed = None;

        // For each input: first a word for each page, then one for each cycle of a page.
        let mut inputs = vec![[0; 64]; program.inputs().len()];
        let mut words = vec![0; inputs.len()];
        for page in 0..ROW_WORDS {
            recording.page_inputs(self.start / PAGE_CYCLES + page as u64, &mut words)?;
            let rows = self.machine.rows_mut(program.inputs());
            for ((row, square), &word) in rows.iter_mut().zip(&mut inputs).zip(&words) {
                row.0[page] = word;
                square[page] = word;
            }
        }
        inputs.iter_mut().for_each(|square| *square = transposed(*square));

        let starts: Vec<_> = (0..ROW_WORDS as u64).map(|p| self.start + p * PAGE_CYCLES).collect();
        Replay::new(recording).state(&starts, self.pages.state())?;
        let mut states = vec![[0; 64]; program.next.len()];
        for cycle in 0..PAGE_CYCLES as usize {
            for (square, block) in states.iter_mut().zip(self.pages.state()) {
                square[cycle] = block.0[0];
            }
            for (block, square) in self.pages.inputs().iter_mut().zip(&inputs) {
                block.0[0] = square[cycle];
            }
            self.pages.step(Block::ONES);
        }
        for (row, square) in self.machine.rows_mut(program.state()).iter_mut().zip(states) {
            row.0.copy_from_slice(&transposed(square)[..ROW_WORDS]);
        }
        self.machine.evaluate();
        Ok(())
    }

    /// The cycle after its last.
    pub fn end(&self) -> u64 {
        self.start + self.length as u64
    }

    pub fn rows(&self) -> &[Row] {
        &self.machine.values
    }

    pub fn levels(&mut self, offset: usize) -> Levels<'_> {
        let word = offset / 64;
        if self.packed != Some(word) {
            for (packed, row) in self.words.iter_mut().zip(self.machine.values.iter()) {
                *packed = row.0[word];
            }
            self.packed = Some(word);
        }
        Levels { words: &self.words, shift: offset as u32 % 64 }
    }
}
