//! What the workers of a proof share.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

use base::Progress;
use logic::{Exclusion, Machine};
use netlist::Circuit;

use super::lanes::{Lanes, Levelled};
use super::pool::Pool;
use super::trace::{Reached, Trace};
use super::witness::replay;
use super::{Method, Verdict, Witness};
use crate::spread::Readers;
use crate::subject::Subject;

pub(super) struct ProofState<'a> {
    circuit: &'a Circuit,
    pub subject: &'a Subject,
    /// The part of the subject that outputs depend on. Bits are those of its state.
    pub machine: &'a Machine,
    pub readers: Readers<'a>,
    levelled: Levelled<'a>,
    verdicts: Vec<OnceLock<Verdict>>,
    pool: Mutex<Pool>,
    /// Invariants that have been proved of all reachable states. They are inductive together.
    invariants: Mutex<Vec<Exclusion>>,
    pub deadline: Option<Instant>,
    progress: &'a Progress,
}

/// A panic in another worker ends the whole proof, so its poison needs no handling.
pub(super) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> ProofState<'a> {
    pub fn new(
        circuit: &'a Circuit,
        subject: &'a Subject,
        machine: &'a Machine,
        deadline: Option<Instant>,
        progress: &'a Progress,
    ) -> Self {
        let trace = Trace::empty(circuit.initial_state()).then_listed(&subject.preamble);
        let reset = Reached { trace, state: machine.initial[..].into() };
        Self {
            circuit,
            subject,
            machine,
            readers: Readers::new(machine),
            levelled: Levelled::new(machine),
            verdicts: vec![OnceLock::new(); machine.state.len()],
            pool: Mutex::new(Pool::new(reset, machine.first_state()..machine.size())),
            invariants: Mutex::default(),
            deadline,
            progress,
        }
    }

    /// Closes all other bits, as unknown.
    pub fn want_only(&mut self, bits: impl Iterator<Item = usize>) {
        self.verdicts.fill(Verdict::Unknown.into());
        bits.for_each(|bit| self.verdicts[bit] = OnceLock::new());
    }

    pub fn lanes(&self) -> Lanes<'_> {
        Lanes::new(&self.levelled)
    }

    pub fn pool(&self) -> MutexGuard<'_, Pool> {
        lock(&self.pool)
    }

    pub fn invariants(&self) -> MutexGuard<'_, Vec<Exclusion>> {
        lock(&self.invariants)
    }

    pub fn has_time(&self) -> bool {
        self.progress.check().is_ok() && self.deadline.is_none_or(|end| Instant::now() < end)
    }

    /// Whether there is time, and something to spend it on.
    pub fn goes_on(&self) -> bool {
        self.has_time() && (0..self.verdicts.len()).any(|bit| self.is_open(bit))
    }

    pub fn is_open(&self, bit: usize) -> bool {
        self.verdicts[bit].get().is_none()
    }

    pub fn is_vulnerable(&self, bit: usize) -> bool {
        matches!(self.verdicts[bit].get(), Some(Verdict::Vulnerable(..)))
    }

    pub fn open_bits(&self) -> Vec<usize> {
        (0..self.verdicts.len()).filter(|&bit| self.is_open(bit)).collect()
    }

    pub fn verdict(&self, bit: usize) -> Verdict {
        self.verdicts[bit].get().cloned().unwrap_or(Verdict::Unknown)
    }

    /// Returns whether the verdict is news.
    pub fn decide(&self, bit: usize, verdict: Verdict) -> bool {
        let is_news = self.verdicts[bit].set(verdict).is_ok();
        // Cancellation is noticed by `has_time`.
        let _ = self.progress.advance(is_news.into());
        is_news
    }

    /// Replays a failure that a search has found and, if time allows, records the verdict.
    pub fn confirm(
        &self,
        bit: usize,
        trace: &Arc<Trace>,
        upset_cycle: u64,
        method: Method,
    ) -> Option<Witness> {
        let upset = (self.machine.flip_flops[bit], upset_cycle);
        let go_on = || self.has_time() && self.is_open(bit);
        let witness = replay(self.circuit, &self.subject.observed, trace, upset, go_on)?;
        self.decide(bit, Verdict::Vulnerable(method, witness.clone())).then_some(witness)
    }

    /// The latest replayed state that is no later than `cycle`, and the inputs from there on.
    pub fn rewind(&self, trace: &Arc<Trace>, cycle: u64) -> (Reached, Vec<Vec<bool>>) {
        let reset = self.pool().reset();
        let (start, links) = trace.split(|start| {
            start.cycles <= cycle.max(reset.trace.cycles) && start.replayed.get().is_some()
        });
        let state = start.replayed.get().expect("the empty trace has a state");
        let state = self.machine.flip_flops.iter().map(|&flip_flop| state[flip_flop]).collect();
        (Reached { trace: start.clone(), state }, links.iter().flat_map(|l| l.rows()).collect())
    }

    /// A row of inputs that a solver chose, with the held ones at their levels.
    pub fn with_holds(&self, row: impl Iterator<Item = bool>) -> Vec<bool> {
        row.zip(&self.subject.held).map(|(value, held)| held.unwrap_or(value)).collect()
    }
}
