//! Shares the time among the engines. It knows nothing of a design but what has worked on it.
//!
//! Each engine has a share of the time, and an account of what it has used. A worker that is free
//! gives a slice to the engine that is furthest behind its share.

use std::sync::Mutex;
use std::time::Instant;

use logic::{Lit, Machine};
use probmodel::Draws;

use super::ic3::{self, Cube, Outcome};
use super::miter::miter;
use super::simulation::report;
use super::state::{ProofState, lock};
use super::time_slice::TimeSlice;
use super::{Method, Verdict, confinement, invariants, search, tuning};

#[derive(Clone, Copy, PartialEq)]
enum Engine {
    ShortSimulation,
    BoundedModelChecking,
    Induction,
    LongSimulation,
    Ic3,
}

impl Engine {
    /// In the order of their first slices.
    const ALL: [Self; 5] = [
        Self::ShortSimulation,
        Self::BoundedModelChecking,
        Self::Induction,
        Self::LongSimulation,
        Self::Ic3,
    ];

    /// Its share of the time, while so many flip-flops are open.
    fn share(self, open: usize) -> f64 {
        match self {
            Self::ShortSimulation => tuning::SHORT_SIMULATION_SHARE,
            Self::BoundedModelChecking => tuning::BOUNDED_SHARE,
            Self::Induction => tuning::INDUCTION_SHARE,
            Self::LongSimulation => tuning::LONG_SIMULATION_SHARE,
            Self::Ic3 => {
                let boost = tuning::IC3_FEW_OPEN / open.max(1) as f64;
                tuning::IC3_SHARE * boost.clamp(1.0, tuning::IC3_MOST_BOOST)
            }
        }
    }
}

/// What an engine has been given.
#[derive(Clone, Copy, Default)]
struct Account {
    /// The time of its finished slices, less the discounts for success.
    seconds: f64,
    slices: u64,
    /// The workers that run it now.
    workers: usize,
}

/// What induction has finished. Work that its slice cut short is tried again.
#[derive(Default)]
struct Induction {
    /// Rounds of guessing invariants. Each has more guesses than the last.
    rounds: u32,
    /// The number of invariants under which all open bits were last tried.
    confined_under: Option<usize>,
}

pub(super) struct Portfolio<'a> {
    proof: &'a ProofState<'a>,
    started: Instant,
    /// Indexed by engine.
    accounts: Mutex<[Account; Engine::ALL.len()]>,
    induction: Mutex<Induction>,
    /// How often IC3 has been tried on each bit.
    ic3_attempts: Mutex<Vec<u32>>,
    /// Fault-free states that one proof by IC3 has ruled out, which shortens the next.
    unreachable: Mutex<Vec<Cube>>,
}

impl<'a> Portfolio<'a> {
    pub fn new(proof: &'a ProofState<'a>) -> Self {
        Self {
            proof,
            started: Instant::now(),
            accounts: Mutex::default(),
            induction: Mutex::default(),
            ic3_attempts: Mutex::new(vec![0; proof.machine.state.len()]),
            unreachable: Mutex::default(),
        }
    }

    /// One worker's part, until all is decided or the time is up.
    pub fn work(&self, mut draws: Draws) {
        search::open(self.proof, &mut draws);
        while self.proof.goes_on() {
            let (engine, earlier_slices) = self.claim_slice();
            let started = Instant::now();
            let verdicts = self.run(engine, earlier_slices, &mut draws);
            let discount =
                tuning::SUCCESS_DISCOUNTS[verdicts.min(tuning::SUCCESS_DISCOUNTS.len() - 1)];
            let account = &mut lock(&self.accounts)[engine as usize];
            account.seconds += started.elapsed().as_secs_f64() / discount;
            account.workers -= 1;
        }
    }

    /// The engine that is furthest behind its share, and how many slices it has had.
    fn claim_slice(&self) -> (Engine, u64) {
        let open = self.proof.open_bits().len();
        let mut accounts = lock(&self.accounts);
        // Slices that still run are not charged yet, so each counts as all the time so far again.
        let used = |&engine: &Engine| {
            let account = accounts[engine as usize];
            account.seconds * (1 + account.workers) as f64 / engine.share(open)
        };
        // A second worker on induction would only repeat the first.
        let is_free = |&engine: &Engine| {
            engine != Engine::Induction || accounts[engine as usize].workers == 0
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

    /// Runs one slice, and returns the number of verdicts.
    fn run(&self, engine: Engine, earlier_slices: u64, draws: &mut Draws) -> usize {
        let proof = self.proof;
        match engine {
            Engine::ShortSimulation => search::short_simulation(proof, draws),
            Engine::LongSimulation => search::long_simulation(proof, earlier_slices, draws),
            Engine::BoundedModelChecking => {
                search::bounded_model_checking(proof, earlier_slices, self.started.elapsed(), draws)
            }
            Engine::Induction => self.induction(earlier_slices, draws),
            Engine::Ic3 => self.ic3(),
        }
    }

    /// First proves invariants, and then that upsets stay confined under them.
    fn induction(&self, earlier_slices: u64, draws: &mut Draws) -> usize {
        let proof = self.proof;
        let mut done = lock(&self.induction);
        let length = tuning::INDUCTION_FIRST_SLICE
            .saturating_mul(2_u32.saturating_pow(earlier_slices as u32));

        let slice = TimeSlice::new(proof, length);
        let mut samples = proof.pool().samples();
        let implications = match done.rounds {
            0 => 0,
            rounds => tuning::IMPLICATIONS << rounds.min(tuning::IMPLICATION_DOUBLINGS),
        };
        // The second guess knows what broke the first, and so finds its weaker relatives.
        for _ in 0..2 {
            let guesses = invariants::guess(proof.machine, &samples, implications);
            invariants::establish(&slice, guesses, &mut samples, draws);
        }
        if slice.goes_on() {
            done.rounds += 1;
        }

        let known = proof.invariants().len();
        if done.confined_under == Some(known) {
            return 0;
        }
        let slice = TimeSlice::new(proof, length);
        let verdicts = confinement::prove_all(&slice);
        done.confined_under = slice.goes_on().then_some(known);
        verdicts
    }

    /// Tries the open flip-flop that has had the fewest attempts, with a larger budget than before.
    fn ic3(&self) -> usize {
        let proof = self.proof;
        let Some((bit, attempt)) = self.claim_ic3_attempt() else { return 0 };
        let mut calls_left =
            tuning::IC3_CALLS.saturating_mul(tuning::IC3_GROWTH.saturating_pow(attempt));
        let mut go_on = || {
            calls_left = calls_left.saturating_sub(1);
            calls_left > 0 && proof.has_time() && proof.is_open(bit)
        };
        let miter = miter(proof.machine, bit, &proof.readers.spread(bit));
        match ic3::check(&miter, &self.unreachable_in(&miter), &mut go_on) {
            None => 0,
            Some(Outcome::Safe(cubes)) => {
                self.learn_from(&miter, &cubes);
                proof.decide(bit, Verdict::Robust(Method::Ic3)).into()
            }
            Some(Outcome::Reached(rows)) => {
                // The miter's last input strikes.
                let strike = rows.iter().position(|row| row.last() == Some(&true));
                let strike = strike.expect("there is no failure without an upset") as u64;
                let rows: Vec<_> =
                    rows.into_iter().map(|row| proof.with_holds(row.into_iter())).collect();
                let reset = proof.pool().reset().trace;
                report(proof, bit, &reset.then_listed(&rows), reset.cycles + strike, Method::Ic3)
            }
        }
    }

    /// A bit, and which attempt on it this is, from 1.
    fn claim_ic3_attempt(&self) -> Option<(usize, u32)> {
        let mut attempts = lock(&self.ic3_attempts);
        let bit = self.proof.open_bits().into_iter().min_by_key(|&bit| attempts[bit])?;
        attempts[bit] += 1;
        Some((bit, attempts[bit]))
    }

    /// What is known to be unreachable, as cubes over a miter's fault-free bits. A cube with a bit
    /// that the miter lacks is left out.
    fn unreachable_in(&self, miter: &Machine) -> Vec<Cube> {
        let in_miter = |&lit: &Lit| {
            let place = miter.bit_holding(self.proof.machine.bit_of(lit.node())?)?;
            Some(miter.state[place] ^ lit.is_inverted())
        };
        let mut known: Vec<Cube> =
            self.proof.invariants().iter().map(|pair| pair.to_vec()).collect();
        known.extend(lock(&self.unreachable).iter().cloned());
        known.iter().filter_map(|cube| cube.iter().map(in_miter).collect()).collect()
    }

    /// Keeps those of a miter's unreachable cubes that speak only of fault-free bits.
    fn learn_from(&self, miter: &Machine, cubes: &[Cube]) {
        // A miter lists the fault-free bits first, so the others lie past the machine's state.
        let in_machine = |lit: &Lit| {
            let place = miter.flip_flops[miter.bit_of(lit.node())?];
            Some(*self.proof.machine.state.get(place)? ^ lit.is_inverted())
        };
        let fault_free =
            cubes.iter().filter_map(|cube| cube.iter().map(in_machine).collect::<Option<Cube>>());
        lock(&self.unreachable).extend(fault_free);
    }
}
