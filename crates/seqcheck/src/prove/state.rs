//! What the workers of a proof share.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;

use base::Progress;
use logic::Machine;
use netlist::Circuit;

use super::argument::Argument;
use super::checks::Checks;
use super::facts::Facts;
use super::lanes::{Lanes, Levelled};
use super::pool::Pool;
use super::problem::{Problem, Target};
use super::trace::{Reached, Trace};
use super::witness::Replay;
use super::{Method, Witness};
use crate::spread::Readers;

/// Whether a site can fail, in the sense of the proof's [`Checks`].
#[derive(Clone)]
pub(super) enum Finding {
    Safe(Method, Arc<Argument>),
    Fails(Method, Witness),
    /// The site was not asked about.
    Unwanted,
}

pub(super) struct ProofState<'a> {
    circuit: &'a Circuit,
    pub problem: &'a Problem,
    pub checks: Checks,
    pub readers: Readers<'a>,
    levelled: Levelled<'a>,
    findings: Vec<OnceLock<Finding>>,
    open_count: AtomicUsize,
    pool: Mutex<Pool>,
    facts: Mutex<Arc<Facts>>,
    pub deadline: Option<Instant>,
    progress: &'a Progress,
}

/// A panic in another worker ends the whole proof, so its poison needs no handling.
pub(super) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> ProofState<'a> {
    /// No site is open yet.
    pub fn new(circuit: &'a Circuit, problem: &'a Problem, progress: &'a Progress) -> Self {
        let machine = &problem.target.machine;
        let trace = Trace::empty(circuit.initial_state()).then_listed(&problem.subject.preamble);
        let reset = Reached { trace, state: problem.fault_free.initial[..].into() };
        Self {
            circuit,
            problem,
            checks: problem.target.checks.clone(),
            readers: Readers::new(machine),
            levelled: Levelled::new(machine),
            findings: Vec::new(),
            open_count: AtomicUsize::new(0),
            pool: Mutex::new(Pool::new(reset, machine.first_state()..machine.size())),
            facts: Mutex::new(Arc::new(Facts::none(&problem.fault_free))),
            deadline: None,
            progress,
        }
    }

    /// Forgets all findings, and opens these sites. What is known of the fault-free runs stays.
    pub fn open_only(&mut self, sites: &[usize]) {
        self.findings = vec![Finding::Unwanted.into(); self.sites().len()];
        sites.iter().for_each(|&site| self.findings[site] = OnceLock::new());
        self.open_count = AtomicUsize::new(sites.len());
    }

    pub fn target(&self) -> &'a Target {
        &self.problem.target
    }

    /// The part of the subject that outputs depend on. Bits are those of its state.
    pub fn machine(&self) -> &'a Machine {
        &self.target().machine
    }

    pub fn fault_free(&self) -> &'a Machine {
        &self.problem.fault_free
    }

    /// The bits that each site inverts.
    pub fn sites(&self) -> &'a [Vec<usize>] {
        &self.target().sites
    }

    pub fn lanes(&self) -> Lanes<'_> {
        Lanes::new(&self.levelled, &self.checks, self.target().flip_flops)
    }

    pub fn pool(&self) -> MutexGuard<'_, Pool> {
        lock(&self.pool)
    }

    pub fn facts(&self) -> Arc<Facts> {
        lock(&self.facts).clone()
    }

    /// What is added must hold at reset, and be inductive beside some earlier stage of the facts.
    pub fn update_facts(&self, add: impl FnOnce(&mut Facts)) {
        add(Arc::make_mut(&mut lock(&self.facts)));
    }

    pub fn has_time(&self) -> bool {
        self.progress.check().is_ok() && self.deadline.is_none_or(|end| Instant::now() < end)
    }

    /// Whether there is time, and something to spend it on.
    pub fn goes_on(&self) -> bool {
        self.open_count() > 0 && self.has_time()
    }

    pub fn open_count(&self) -> usize {
        self.open_count.load(Ordering::Relaxed)
    }

    pub fn is_open(&self, site: usize) -> bool {
        self.finding(site).is_none()
    }

    pub fn is_vulnerable(&self, site: usize) -> bool {
        matches!(self.finding(site), Some(Finding::Fails(..)))
    }

    pub fn open_sites(&self) -> Vec<usize> {
        (0..self.findings.len()).filter(|&site| self.is_open(site)).collect()
    }

    pub fn finding(&self, site: usize) -> Option<&Finding> {
        self.findings[site].get()
    }

    /// Returns whether the finding is news.
    fn decide(&self, site: usize, finding: Finding) -> bool {
        let is_news = self.findings[site].set(finding).is_ok();
        self.open_count.fetch_sub(is_news.into(), Ordering::Relaxed);
        // Cancellation is noticed by `has_time`.
        let _ = self.progress.advance(is_news.into());
        is_news
    }

    /// Records that a site cannot fail, and returns whether that is news.
    pub fn clear(&self, site: usize, method: Method, argument: &Arc<Argument>) -> bool {
        self.decide(site, Finding::Safe(method, argument.clone()))
    }

    /// Replays a failure that a search has found and, if time allows, records it.
    pub fn confirm(
        &self,
        site: usize,
        trace: &Arc<Trace>,
        upset_cycle: u64,
        method: Method,
    ) -> Option<Witness> {
        let has_alarms = !self.checks.alarms.is_empty();
        let replay = Replay {
            circuit: self.circuit,
            observed: &self.problem.subject.observed,
            alarms: if has_alarms { &self.problem.subject.alarms } else { &[] },
            grace: self.checks.grace as u64,
            gate_faults: &self.problem.gate_faults,
        };
        let go_on = || self.has_time() && self.is_open(site);
        let witness = replay.run(trace, &self.problem.sites[site], upset_cycle, go_on)?;
        self.decide(site, Finding::Fails(method, witness.clone())).then_some(witness)
    }

    /// The latest replayed state that is no later than `cycle`, and the inputs from there on.
    pub fn rewind(&self, trace: &Arc<Trace>, cycle: u64) -> (Reached, Vec<Vec<bool>>) {
        let reset = self.pool().reset();
        let (start, links) = trace.split(|start| {
            start.cycles <= cycle.max(reset.trace.cycles) && start.replayed.get().is_some()
        });
        let state = start.replayed.get().expect("the empty trace has a state");
        let flip_flops = &self.machine().flip_flops[..self.target().flip_flops];
        let state = flip_flops.iter().map(|&flip_flop| state[flip_flop]).collect();
        (Reached { trace: start.clone(), state }, links.iter().flat_map(|l| l.rows()).collect())
    }

    /// A row of inputs that a solver chose, with the held ones at their levels.
    pub fn with_holds(&self, row: impl Iterator<Item = bool>) -> Vec<bool> {
        row.zip(&self.problem.subject.held).map(|(value, held)| held.unwrap_or(value)).collect()
    }
}
