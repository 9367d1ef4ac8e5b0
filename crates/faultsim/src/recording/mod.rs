//! Recorded inputs.

mod pages;

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, PoisonError};

use base::Diagnostic;
use netlist::Circuit;
use sha2::{Digest, Sha256};
use tempfile::SpooledTempFile;

pub(crate) use pages::{Replay, transposed};

use crate::kernel::{Program, Scalar};
use crate::memory::{Layout, Traffic};
use crate::timeline::Timeline;

/// The cycles of a page. A page holds the state at its start, then a word for each input.
pub(crate) const PAGE_CYCLES: u64 = 64;
/// A longer recording goes to a temporary file, so that memory does not grow with it.
const BYTES_IN_MEMORY: usize = 1 << 20;

/// The inputs of one circuit in each cycle of one run. Clones share their contents.
#[derive(Clone, Debug)]
pub struct Recording {
    pages: Arc<Mutex<SpooledTempFile>>,
    inputs: usize,
    flip_flops: usize,
    cycles: u64,
    digest: [u8; 32],
    /// The default start of the window.
    pub(crate) after_reset: u64,
    /// Before this cycle, the replay is known not to match the recorded outputs.
    pub(crate) matches_from: u64,
    /// When its cycles end, if they are the steps of a waveform.
    pub(crate) timeline: Option<Arc<Timeline>>,
    /// What it does to the circuit's memories. What they show is among its inputs.
    pub(crate) traffic: Arc<Traffic>,
    pub(crate) memory_count: usize,
}

impl Recording {
    /// Its length, in cycles of the circuit. Those may be [steps](netlist::Steps).
    pub fn cycles(&self) -> u64 {
        self.cycles
    }

    /// The first cycle after the reset phase, or 0 if none was found.
    pub fn after_reset(&self) -> u64 {
        self.after_reset
    }

    /// A SHA-256 of its contents, which tells recordings apart.
    pub fn digest(&self) -> [u8; 32] {
        self.digest
    }

    /// The inputs of each cycle, in the circuit's order.
    pub fn rows(&self) -> impl Iterator<Item = Result<Vec<bool>, Diagnostic>> {
        let mut words = vec![0; self.inputs];
        (0..self.cycles).map(move |cycle| {
            if cycle.is_multiple_of(PAGE_CYCLES) {
                self.read((cycle / PAGE_CYCLES) as i64, self.state_words(), &mut words)?;
            }
            Ok(words.iter().map(|word| word >> (cycle % PAGE_CYCLES) & 1 == 1).collect())
        })
    }

    /// Whether a circuit has as many inputs, flip-flops and memories as the one that it was made for.
    pub fn fits(&self, circuit: &Circuit) -> bool {
        (self.inputs, self.flip_flops) == (circuit.inputs().len(), circuit.flip_flop_count())
            && self.memory_count == circuit.memories().len()
            && self.traffic.initial().len() == Layout::new(circuit).cell_count
    }

    /// The same inputs, on a circuit that does what the `original` does. An input that the original
    /// lacks is its clock, which a format without clocks has left unused.
    pub(crate) fn again(&self, original: &Circuit, other: &Circuit) -> Result<Self, Diagnostic> {
        let place = |name: &str| original.inputs().iter().position(|input| input.name == name);
        let places: Vec<_> = other.inputs().iter().map(|input| place(&input.name)).collect();
        let own_inputs = original.inputs().len() - memory_inputs(original);
        if places.iter().flatten().filter(|&&place| place < own_inputs).count() < own_inputs {
            let problem = Diagnostic::new("the written design has renamed inputs of the recording");
            return Err(problem.with_help("write it as Verilog"));
        }
        let mut recorder = Recorder::new(other);
        for row in self.rows() {
            let row = row?;
            let levels: Vec<_> =
                places.iter().map(|place| place.is_some_and(|place| row[place])).collect();
            recorder.push(&levels)?;
        }
        let Self { after_reset, matches_from, .. } = *self;
        Ok(Self {
            after_reset,
            matches_from,
            timeline: self.timeline.clone(),
            ..recorder.finish()?
        })
    }

    /// Makes its cycles steps that end at these times.
    #[cfg(feature = "formats")]
    pub(crate) fn set_timeline(&mut self, timeline: Timeline) {
        let hash = Sha256::new_with_prefix(self.digest).chain_update(timeline.as_bytes());
        self.digest = hash.finalize().into();
        self.timeline = Some(Arc::new(timeline));
    }

    /// For each input, in how many cycles from `start` on it is 1.
    #[cfg(feature = "formats")]
    pub(crate) fn count_ones(&self, start: u64) -> Result<Vec<u64>, Diagnostic> {
        let (mut counts, mut words) = (vec![0; self.inputs], vec![0; self.inputs]);
        for page in start / PAGE_CYCLES..self.cycles.div_ceil(PAGE_CYCLES) {
            self.read(page as i64, self.state_words(), &mut words)?;
            let skipped = start.saturating_sub(page * PAGE_CYCLES);
            for (count, word) in counts.iter_mut().zip(&words) {
                *count += u64::from((word >> skipped).count_ones());
            }
        }
        Ok(counts)
    }

    /// Fills `words` with a page's inputs: for each, its level in each of the page's cycles.
    pub(crate) fn page_inputs(&self, page: u64, words: &mut [u64]) -> Result<(), Diagnostic> {
        self.read(page as i64, self.state_words(), words)
    }

    fn state_words(&self) -> usize {
        self.flip_flops.div_ceil(64)
    }

    /// Fills `words` from a page, starting at its word `from`. Outside the recording they are 0.
    fn read(&self, page: i64, from: usize, words: &mut [u64]) -> Result<(), Diagnostic> {
        if !(0..self.cycles.div_ceil(PAGE_CYCLES) as i64).contains(&page) {
            words.fill(0);
            return Ok(());
        }
        let first = page as u64 * (self.state_words() + self.inputs) as u64 + from as u64;
        let mut file = self.pages.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(8 * first)).map_err(spool_problem)?;
        file.read_exact(bytemuck::cast_slice_mut(words)).map_err(spool_problem)
    }
}

/// How many of a circuit's inputs, which are the last, come from its memories.
pub(crate) fn memory_inputs(circuit: &Circuit) -> usize {
    circuit.memories().iter().flat_map(|cut| &cut.reads).map(|read| read.data.len()).sum()
}

fn spool_problem(error: io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot keep the recording in a temporary file: {error}"))
        .with_help("point TMPDIR to a folder with more room")
}

/// Makes a [`Recording`], one cycle after another from the circuit's initial state.
#[derive(Debug)]
pub struct Recorder {
    machine: Scalar,
    file: SpooledTempFile,
    hash: Sha256,
    page: Vec<u64>,
    cycles: u64,
    outputs: Vec<bool>,
    memory_count: usize,
    /// Why nothing can be recorded.
    refusal: Option<Diagnostic>,
}

impl Recorder {
    /// An empty recording for this circuit.
    pub fn new(circuit: &Circuit) -> Self {
        Self::with_probes(circuit, &[])
    }

    pub(crate) fn with_probes(circuit: &Circuit, probes: &[netlist::Net]) -> Self {
        Self {
            machine: Scalar::new(Program::new(circuit, probes), circuit.initial_state()),
            file: SpooledTempFile::new(BYTES_IN_MEMORY),
            hash: Sha256::new(),
            page: vec![0; circuit.flip_flop_count().div_ceil(64) + circuit.inputs().len()],
            cycles: 0,
            outputs: Vec::new(),
            memory_count: circuit.memories().len(),
            refusal: Layout::check(circuit).err(),
        }
    }

    /// Adds a cycle, and returns the circuit's outputs in it. The levels of the inputs that come from
    /// [memories](Circuit::memories) are replaced by what those hold.
    ///
    /// # Errors
    /// There is not one level for each input, the temporary file cannot be written, or the memories
    /// are past a limit.
    pub fn push(&mut self, inputs: &[bool]) -> Result<&[bool], Diagnostic> {
        self.check_limits()?;
        let (state, words) = self.page.split_at_mut(self.machine.state.len().div_ceil(64));
        if inputs.len() != words.len() {
            let text = format!("{} levels were given for {} inputs", inputs.len(), words.len());
            return Err(Diagnostic::new(text));
        }
        let offset = self.cycles % PAGE_CYCLES;
        if offset == 0 {
            for (word, levels) in state.iter_mut().zip(self.machine.state.chunks(64)) {
                *word = levels.iter().rev().fold(0, |word, &level| word << 1 | u64::from(level));
            }
            words.fill(0);
        }
        self.machine.evaluate(inputs);
        for (word, level) in words.iter_mut().zip(self.machine.inputs()) {
            *word |= u64::from(level) << offset;
        }
        self.cycles += 1;
        if self.cycles.is_multiple_of(PAGE_CYCLES) {
            self.write_page()?;
        }
        self.machine.clock();
        self.outputs.clear();
        self.outputs.extend(self.machine.program.outputs.iter().map(|&o| self.machine.read(o)));
        Ok(&self.outputs)
    }

    fn check_limits(&self) -> Result<(), Diagnostic> {
        const MOST: usize = Traffic::MOST_ACCESSES;

        if self.machine.contents.accesses() > MOST {
            let problem = format!("the recording is past the limit of {MOST} accesses to memories");
            return Err(Diagnostic::new(problem).with_help("record a shorter run"));
        }
        self.refusal.clone().map_or(Ok(()), Err)
    }

    /// The circuit, to look at between cycles.
    #[cfg(feature = "formats")]
    pub(crate) fn machine(&mut self) -> &mut Scalar {
        &mut self.machine
    }

    /// The recording.
    ///
    /// # Errors
    /// The temporary file cannot be written.
    pub fn finish(mut self) -> Result<Recording, Diagnostic> {
        if !self.cycles.is_multiple_of(PAGE_CYCLES) {
            self.write_page()?;
        }
        let traffic = self.machine.contents.into_traffic(&self.machine.program.memories);
        // What the run never reads, a faulty one may.
        for (cell, value) in traffic.initial().iter().enumerate().filter(|(_, value)| **value != 0)
        {
            self.hash.update([cell as u32, *value].map(u32::to_le_bytes).as_flattened());
        }
        Ok(Recording {
            traffic: Arc::new(traffic),
            memory_count: self.memory_count,
            pages: Arc::new(Mutex::new(self.file)),
            inputs: self.machine.program.inputs().len(),
            flip_flops: self.machine.state.len(),
            cycles: self.cycles,
            digest: self.hash.chain_update(self.cycles.to_le_bytes()).finalize().into(),
            after_reset: 0,
            matches_from: 0,
            timeline: None,
        })
    }

    fn write_page(&mut self) -> Result<(), Diagnostic> {
        self.page.iter().for_each(|word| self.hash.update(word.to_le_bytes()));
        self.file.write_all(bytemuck::cast_slice(&self.page)).map_err(spool_problem)
    }
}
