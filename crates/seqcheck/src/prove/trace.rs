//! Input sequences from reset. They form a tree, so that a long way into a rare state is stored
//! once and replayed once, however many witnesses start with it.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::stimulus::{Stimulus, in_lane};

/// The cycles between two states that the reference simulator can start from.
const LINK_CYCLES: u64 = 8;

#[derive(Debug)]
enum Inputs {
    Listed(Vec<Vec<bool>>),
    Drawn { stimulus: Arc<Stimulus>, lane: u32, cycles: Range<u64> },
}

/// The last few cycles of a sequence, and a link to those before.
pub(super) struct Trace {
    parent: Option<Arc<Trace>>,
    inputs: Inputs,
    /// The length of the whole sequence.
    pub cycles: u64,
    /// The state at its end, once the reference simulator has been there.
    pub replayed: OnceLock<Vec<bool>>,
}

impl Trace {
    /// No cycles at all.
    pub fn empty(initial: Vec<bool>) -> Arc<Self> {
        let inputs = Inputs::Listed(Vec::new());
        Arc::new(Self { parent: None, inputs, cycles: 0, replayed: initial.into() })
    }

    fn link(self: Arc<Self>, inputs: Inputs, cycles: u64) -> Arc<Self> {
        let cycles = self.cycles + cycles;
        Arc::new(Self { parent: Some(self), inputs, cycles, replayed: OnceLock::new() })
    }

    pub fn then_listed(self: &Arc<Self>, rows: &[Vec<bool>]) -> Arc<Self> {
        rows.chunks(LINK_CYCLES as usize).fold(self.clone(), |trace, rows| {
            trace.link(Inputs::Listed(rows.to_vec()), rows.len() as u64)
        })
    }

    pub fn then_drawn(
        self: &Arc<Self>,
        stimulus: &Arc<Stimulus>,
        lane: u32,
        cycles: Range<u64>,
    ) -> Arc<Self> {
        let mut trace = self.clone();
        let mut from = cycles.start;
        while from < cycles.end {
            // Replays start near the end, so the links before can be long.
            let to = cycles.end.min(from + ((cycles.end - from) / 4).clamp(LINK_CYCLES, 512));
            let inputs = Inputs::Drawn { stimulus: stimulus.clone(), lane, cycles: from..to };
            trace = trace.link(inputs, to - from);
            from = to;
        }
        trace
    }

    /// The inputs of this link's own cycles.
    pub fn rows(&self) -> Vec<Vec<bool>> {
        match &self.inputs {
            Inputs::Listed(rows) => rows.clone(),
            Inputs::Drawn { stimulus, lane, cycles } => {
                cycles.clone().map(|cycle| drawn_row(stimulus, *lane, cycle)).collect()
            }
        }
    }

    pub fn last_row(&self) -> Option<Vec<bool>> {
        match &self.inputs {
            Inputs::Listed(rows) => rows.last().cloned(),
            Inputs::Drawn { stimulus, lane, cycles } => {
                Some(drawn_row(stimulus, *lane, cycles.end - 1))
            }
        }
    }

    /// The longest start of the sequence that `suits`, or the empty one, and the links after it.
    pub fn split(self: &Arc<Self>, suits: impl Fn(&Self) -> bool) -> (&Arc<Self>, Vec<&Arc<Self>>) {
        let mut start = self;
        let mut after = Vec::new();
        while let Some(parent) = start.parent.as_ref().filter(|_| !suits(start)) {
            after.push(start);
            start = parent;
        }
        after.reverse();
        (start, after)
    }

    /// The cycles that the reference simulator has yet to run.
    pub fn unreplayed(self: &Arc<Self>) -> u64 {
        self.cycles - self.split(|start| start.replayed.get().is_some()).0.cycles
    }
}

fn drawn_row(stimulus: &Stimulus, lane: u32, cycle: u64) -> Vec<bool> {
    stimulus.words(cycle).into_iter().map(|word| in_lane(word, lane)).collect()
}

impl Drop for Trace {
    /// Unlinks one by one, where the default would recurse through the whole sequence.
    fn drop(&mut self) {
        let mut parent = self.parent.take();
        while let Some(mut last_owner) = parent.and_then(Arc::into_inner) {
            parent = last_owner.parent.take();
        }
    }
}

/// A state of the machine, and a way there.
#[derive(Clone)]
pub(super) struct Reached {
    pub trace: Arc<Trace>,
    pub state: Arc<[bool]>,
}
