//! Sharing a recording among threads.
//!
//! The stretches in which trials start are cut into *segments*. Each starts with no errors, so all
//! can run at once. One further pass, the *tail*, goes through the recording in order and takes
//! over the few errors that each segment leaves. Segments do not depend on the number of threads,
//! and so neither does a result in which trials were given up.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

use rayon::Scope;

use super::pass::{Pass, Workspace};
use super::stretch::STRETCH_CYCLES;
use super::{Batch, Stop};
use crate::campaign::{Checkpoint, Save, locked};

/// A segment takes this part of the stretches that are left, so that the last ones are short and
/// the threads end together.
const SEGMENT_PART: u64 = 10;
/// Each segment costs the tail about one busy stretch, which long ones spread. Short ones make
/// checkpoints more frequent.
const LONGEST_SEGMENT: u64 = 12;

struct Segments<'s, 'a> {
    batch: &'a Batch<'a>,
    state: Mutex<State<'s, 'a>>,
}

struct State<'s, 'a> {
    checkpoint: &'s mut Checkpoint,
    save: &'s mut Save<'s>,
    /// The first stretch of the next segment to start.
    next: u64,
    /// The segments that have started, and that the tail has not taken over. Each holds memory.
    open: usize,
    /// Those of them that are done, by their first stretch.
    done: BTreeMap<u64, Pass<'a>>,
    is_tail_running: bool,
    stop: Option<Stop>,
}

/// Runs the batch from where the checkpoint's tail is.
pub fn run<'s, 'a>(
    batch: &'a Batch<'a>,
    checkpoint: &'s mut Checkpoint,
    save: &'s mut Save<'s>,
) -> Result<(), Stop> {
    let next = checkpoint.tail().stretch;
    let done = BTreeMap::new();
    let state = State { checkpoint, save, next, open: 0, done, is_tail_running: false, stop: None };
    let segments = Segments { batch, state: Mutex::new(state) };
    rayon::scope(|scope| segments.start_what_can(&mut locked(&segments.state), scope));
    locked(&segments.state).stop.take().map_or(Ok(()), Err)
}

impl<'a> Segments<'_, 'a> {
    /// No task waits for another. Each that ends calls this, so threads without one are free to
    /// help with packs.
    fn start_what_can<'t>(&'t self, state: &mut State<'_, 'a>, scope: &Scope<'t>) {
        if state.stop.is_some() {
            return;
        }
        let injecting = &self.batch.injecting;
        while state.next < injecting.end && state.open < self.batch.open_segments {
            let segment = self.segment(state.next);
            state.next = segment.end;
            state.open += 1;
            scope.spawn(move |scope| self.run_segment(segment, scope));
        }
        if state.is_tail_running {
            return;
        }
        let tail = state.checkpoint.tail();
        let is_past_segments = tail.stretch >= injecting.end;
        let segment = match state.done.remove(&tail.stretch) {
            Some(segment) => segment,
            None if is_past_segments && !tail.survivors.is_empty() => {
                Pass::new(self.batch, self.batch.tail_budget, Vec::new())
            }
            None => return,
        };
        state.is_tail_running = true;
        let stretches = self.segment(tail.stretch);
        // A copy, since the checkpoint must stay whole if this is cancelled.
        let mut pass = Pass::new(self.batch, self.batch.tail_budget, tail.survivors.clone());
        pass.budget.credit = tail.credit;
        scope.spawn(move |scope| self.run_tail(pass, segment, stretches, scope));
    }

    /// The segment that starts at a stretch. After the last, the tail goes on in pieces of its own.
    fn segment(&self, first: u64) -> Range<u64> {
        let stretches = self.batch.engine.recording.cycles().div_ceil(STRETCH_CYCLES as u64);
        let length = match self.batch.injecting.end.checked_sub(first) {
            Some(left @ 1..) => left.div_ceil(SEGMENT_PART).min(LONGEST_SEGMENT),
            _ => LONGEST_SEGMENT,
        };
        first..stretches.min(first + length)
    }

    fn run_segment<'t>(&'t self, stretches: Range<u64>, scope: &Scope<'t>) {
        let budget = self.batch.segment_budget(stretches.end - stretches.start);
        let mut pass = Pass::new(self.batch, budget, Vec::new());
        let ended = self.go(&mut pass, stretches.clone(), true);
        let mut state = locked(&self.state);
        match ended {
            Ok(()) => drop(state.done.insert(stretches.start, pass)),
            Err(stop) => drop(state.stop.get_or_insert(stop)),
        }
        self.start_what_can(&mut state, scope);
    }

    fn run_tail<'t>(
        &'t self,
        mut tail: Pass<'a>,
        mut segment: Pass<'a>,
        stretches: Range<u64>,
        scope: &Scope<'t>,
    ) {
        let ended = self.go(&mut tail, stretches.clone(), false);
        let mut guard = locked(&self.state);
        let state = &mut *guard;
        match ended {
            Ok(()) => {
                let position = state.checkpoint.tail();
                position.stretch = stretches.end;
                position.credit = tail.budget.credit;
                position.survivors = tail.survivors;
                position.survivors.append(&mut segment.survivors);
                if let Some(round) = &mut state.checkpoint.thinning {
                    round.work += segment.budget.spent + tail.budget.spent;
                }
                segment.ledger.add_to(state.checkpoint);
                tail.ledger.add_to(state.checkpoint);
                (state.save)(state.checkpoint);
                state.open -= usize::from(stretches.start < self.batch.injecting.end);
                state.is_tail_running = false;
            }
            Err(stop) => drop(state.stop.get_or_insert(stop)),
        }
        self.start_what_can(state, scope);
    }

    fn go(&self, pass: &mut Pass<'a>, stretches: Range<u64>, injects: bool) -> Result<(), Stop> {
        if let Some(stop) = &locked(&self.state).stop {
            return Err(stop.clone());
        }
        // A used workspace would pack the runs as its last pass left it. That changes the work, and so
        // which trials are given up.
        pass.go(stretches, injects, &mut Workspace::new(self.batch))
    }
}
