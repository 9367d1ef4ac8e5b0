//! Shares the time among the engines. It knows nothing of a design but what has worked on it.
//!
//! Each engine has a share of the time, and an account of what it has used. A worker that is free
//! gives a slice to the engine that is furthest behind its share.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use probmodel::Draws;

use super::induction::Induction;
use super::model_checking::{self, Attempts};
use super::state::{ProofState, lock};
use super::waveform::Follower;
use super::{search, tuning};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Engine {
    Induction,
    Waveform,
    ShortSimulation,
    BoundedModelChecking,
    LongSimulation,
    Ic3,
    Constants,
}

impl Engine {
    /// In the order of their first slices.
    const ALL: [Self; 7] = [
        Self::Induction,
        Self::Waveform,
        Self::ShortSimulation,
        Self::BoundedModelChecking,
        Self::LongSimulation,
        Self::Ic3,
        Self::Constants,
    ];
}

/// What an engine has been given.
#[derive(Clone, Copy, Default)]
struct Account {
    /// The time of its finished slices, over its share then and the discounts for success.
    charged: f64,
    slices: u64,
    /// The workers that run it now.
    workers: usize,
}

pub(super) struct Portfolio<'a> {
    proof: &'a ProofState<'a>,
    started: Instant,
    /// Indexed by engine.
    accounts: Mutex<[Account; Engine::ALL.len()]>,
    induction: Mutex<Induction>,
    waveform: Option<&'a Mutex<Follower>>,
    /// Whether these two are still at the work that earns them a larger share.
    is_at_structure: AtomicBool,
    is_in_first_pass: AtomicBool,
    site_attempts: Attempts,
    constant_attempts: Attempts,
}

impl<'a> Portfolio<'a> {
    pub fn new(proof: &'a ProofState<'a>, waveform: Option<&'a Mutex<Follower>>) -> Self {
        let mut accounts = [Account::default(); Engine::ALL.len()];
        if !proof.checks.alarms.is_empty() {
            // Otherwise each engine would have a slice before induction has its second.
            let head_start = tuning::STRUCTURE_FIRST_SLICE.as_secs_f64() / tuning::STRUCTURE_SHARE;
            accounts.iter_mut().for_each(|account| account.charged = head_start);
            accounts[Engine::Induction as usize].charged = 0.0;
        }
        Self {
            proof,
            started: Instant::now(),
            accounts: Mutex::new(accounts),
            induction: Mutex::new(Induction::new(proof)),
            waveform,
            is_at_structure: AtomicBool::new(true),
            is_in_first_pass: AtomicBool::new(true),
            site_attempts: Attempts::new(proof.sites().len()),
            constant_attempts: Attempts::new(proof.fault_free().state.len()),
        }
    }

    /// One worker's part, until all is decided or the time is up.
    pub fn work(&self, mut draws: Draws) {
        search::open(self.proof, &mut draws);
        while self.proof.goes_on() {
            let (engine, earlier_slices) = self.claim_slice();
            let started = Instant::now();
            let share = self.share(engine);
            let successes = self.run(engine, earlier_slices, &mut draws);
            let discount =
                tuning::SUCCESS_DISCOUNTS[successes.min(tuning::SUCCESS_DISCOUNTS.len() - 1)];
            let account = &mut lock(&self.accounts)[engine as usize];
            account.charged += started.elapsed().as_secs_f64() / share / discount;
            account.workers -= 1;
        }
    }

    /// An engine's share of the time now.
    fn share(&self, engine: Engine) -> f64 {
        let has_alarms = !self.proof.checks.alarms.is_empty();
        let open_share = self.proof.open_count() as f64 / self.proof.sites().len() as f64;
        let proving_boost = 1.0 + tuning::PROVING_BOOST * open_share;
        match engine {
            Engine::Induction if has_alarms && self.is_at_structure.load(Ordering::Relaxed) => {
                tuning::STRUCTURE_SHARE
            }
            Engine::Induction => tuning::INDUCTION_SHARE * proving_boost,
            Engine::Waveform if self.is_in_first_pass.load(Ordering::Relaxed) => {
                tuning::WAVEFORM_FIRST_SHARE
            }
            Engine::Waveform => tuning::WAVEFORM_SHARE,
            Engine::ShortSimulation => tuning::SHORT_SIMULATION_SHARE,
            Engine::BoundedModelChecking => tuning::BOUNDED_SHARE,
            Engine::LongSimulation => tuning::LONG_SIMULATION_SHARE,
            Engine::Ic3 => {
                let boost = tuning::IC3_FEW_OPEN / self.proof.open_count().max(1) as f64;
                tuning::IC3_SHARE * boost.clamp(1.0, tuning::IC3_MOST_BOOST)
            }
            Engine::Constants => tuning::CONSTANTS_SHARE * proving_boost,
        }
    }

    /// The engine that is furthest behind its share, and how many slices it has had.
    fn claim_slice(&self) -> (Engine, u64) {
        let mut accounts = lock(&self.accounts);
        // Slices that still run are not charged yet, so each counts as all the time so far again.
        let used = |&engine: &Engine| {
            let account = accounts[engine as usize];
            account.charged * (1 + account.workers) as f64
        };
        // These go step by step, so a second worker would only wait for the first.
        let is_free = |&engine: &Engine| match engine {
            Engine::Waveform if self.waveform.is_none() => false,
            Engine::Induction | Engine::Waveform => accounts[engine as usize].workers == 0,
            _ => true,
        };
        let free = Engine::ALL.into_iter().filter(is_free);
        let engine =
            free.min_by(|a, b| used(a).total_cmp(&used(b))).expect("simulation is always free");
        let account = &mut accounts[engine as usize];
        let earlier_slices = account.slices;
        account.workers += 1;
        account.slices += 1;
        (engine, earlier_slices)
    }

    /// Runs one slice, and returns the number of verdicts and other successes.
    fn run(&self, engine: Engine, earlier_slices: u64, draws: &mut Draws) -> usize {
        let proof = self.proof;
        match engine {
            Engine::Induction => {
                let mut induction = lock(&self.induction);
                let verdicts = induction.advance(proof, draws);
                self.is_at_structure.store(induction.is_at_structure(), Ordering::Relaxed);
                verdicts
            }
            Engine::Waveform => self.waveform.map_or(0, |follower| {
                let mut follower = lock(follower);
                let verdicts = follower.advance(proof, draws);
                self.is_in_first_pass.store(follower.passes == 0, Ordering::Relaxed);
                verdicts
            }),
            Engine::ShortSimulation => search::short_simulation(proof, draws),
            Engine::LongSimulation => search::long_simulation(proof, earlier_slices, draws),
            Engine::BoundedModelChecking => {
                search::bounded_model_checking(proof, earlier_slices, self.started.elapsed(), draws)
            }
            Engine::Ic3 => model_checking::check_a_site(proof, &self.site_attempts),
            Engine::Constants => {
                model_checking::check_a_constant(proof, &self.constant_attempts, draws)
            }
        }
    }
}
