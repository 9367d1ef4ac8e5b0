//! Shares the time among the methods. It knows nothing of a design but what has worked on it.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use logic::Lit;
use probmodel::Draws;

use super::board::{Board, lock};
use super::ic3::{self, Cube, Outcome};
use super::miter::miter;
use super::simulation::{Run, report, simulate};
use super::stimulus::Style;
use super::turn::Turn;
use super::{Method, Verdict, bounded, confinement, invariants};

/// A turn of bounded search takes at most this share of the time so far, or else the shortest turn.
const BOUNDED_SHARE: u32 = 30;
const SHORTEST_TURN: Duration = Duration::from_millis(300);
/// The most time for each half of the first turn of induction. It doubles with each turn.
const FIRST_INDUCTION: Duration = Duration::from_secs(2);
/// IC3 takes flip-flops one by one, so its share grows as the open ones fall below this number.
const FEW_OPEN: f64 = 60.0;

#[derive(Clone, Copy, PartialEq)]
enum Rung {
    Short,
    Bounded,
    Induction,
    Long,
    Ic3,
}

/// Each rung, and its share of the time while none has success.
const RUNGS: [(Rung, f64); 5] = [
    (Rung::Short, 2.5),
    (Rung::Bounded, 2.0),
    (Rung::Induction, 1.0),
    (Rung::Long, 3.5),
    (Rung::Ic3, 1.0),
];

#[derive(Clone, Copy, Default)]
struct Account {
    seconds: f64,
    turns: u64,
    workers: usize,
}

/// What induction has finished. Work that its turn cut short is tried again.
#[derive(Default)]
struct Induction {
    /// Rounds of guessing facts. Each has more guesses than the last.
    guesses: u32,
    /// The number of facts under which all open bits were last tried.
    confined_under: Option<usize>,
}

pub(super) struct Ladder<'a> {
    board: &'a Board<'a>,
    started: Instant,
    accounts: Mutex<[Account; RUNGS.len()]>,
    induction: Mutex<Induction>,
    /// How often IC3 has been tried on each bit.
    ic3_attempts: Mutex<Vec<u32>>,
    /// Fault-free states that one proof by IC3 has ruled out, which shortens the next.
    unreachable: Mutex<Vec<Cube>>,
}

impl<'a> Ladder<'a> {
    pub fn new(board: &'a Board<'a>) -> Self {
        let ic3_attempts = Mutex::new(vec![0; board.machine.state.len()]);
        let (accounts, induction, unreachable) = Default::default();
        Self { board, started: Instant::now(), accounts, induction, ic3_attempts, unreachable }
    }

    /// One worker's part, until all is decided or the time is up.
    pub fn climb(&self, mut draws: Draws) {
        self.clear_easy_ones(&mut draws);
        while self.board.goes_on() {
            let (index, turn) = self.take_turn();
            let started = Instant::now();
            let verdicts = match RUNGS[index].0 {
                Rung::Short => self.short_run(&mut draws),
                Rung::Bounded => self.bounded(turn, &mut draws),
                Rung::Induction => self.induction(turn, &mut draws),
                Rung::Long => self.long_run(turn, &mut draws),
                Rung::Ic3 => self.ic3(),
            };
            // Success is charged less, so that its method soon has another turn.
            let price = 1.0 / (1 + 3 * verdicts.min(3)) as f64;
            let account = &mut lock(&self.accounts)[index];
            account.seconds += price * started.elapsed().as_secs_f64();
            account.workers -= 1;
        }
    }

    /// The rung that is furthest behind its share, and how many turns it has had.
    fn take_turn(&self) -> (usize, u64) {
        let boost = (FEW_OPEN / self.board.open_bits().len().max(1) as f64).clamp(1.0, 10.0);
        let share = |i: usize| RUNGS[i].1 * if RUNGS[i].0 == Rung::Ic3 { boost } else { 1.0 };
        let mut accounts = lock(&self.accounts);
        let used = |i: &usize| accounts[*i].seconds * (1 + accounts[*i].workers) as f64 / share(*i);
        let is_free = |i: &usize| RUNGS[*i].0 != Rung::Induction || accounts[*i].workers == 0;
        let behind = (0..RUNGS.len()).filter(is_free).min_by(|a, b| used(a).total_cmp(&used(b)));
        let index = behind.unwrap_or(0);
        accounts[index].workers += 1;
        accounts[index].turns += 1;
        (index, accounts[index].turns - 1)
    }

    /// Fair runs from reset. The short ones come first, since they give short witnesses.
    fn clear_easy_ones(&self, draws: &mut Draws) {
        for (cycles, patience) in [(8, 8), (32, 16), (128, 32)] {
            let starts = vec![self.board.pool().reset()];
            let run =
                Run { starts, style: Style::FAIR, cycles, patience, method: Method::Simulation };
            while self.board.goes_on() && simulate(self.board, &run, draws) > 0 {}
        }
    }

    fn short_run(&self, draws: &mut Draws) -> usize {
        let (starts, method) = match draws.below(8) {
            0 => (vec![self.board.pool().reset()], Method::BiasedSimulation),
            1..4 => (self.board.pool().fruitful_states(64, draws), Method::GuidedSimulation),
            _ => (self.board.pool().rare_states(64, draws), Method::GuidedSimulation),
        };
        let style = match draws.below(8) {
            0 => Style::FAIR,
            1..3 => Style::holding(draws),
            _ => Style::drifting(draws),
        };
        let (cycles, patience) = (64 << draws.below(4), 16 << draws.below(4));
        let verdicts =
            simulate(self.board, &Run { starts, style, cycles, patience, method }, draws);
        verdicts + self.follow_up(verdicts, draws)
    }

    /// Holds most inputs for long enough that counters run out. Runs grow as time passes.
    fn long_run(&self, turn: u64, draws: &mut Draws) -> usize {
        let doublings = draws.below(4 + (turn / 4).min(3));
        // A little past a power of two, so that what a counter sets off has time to show.
        let cycles = 1100 << doublings;
        let mut starts = self.board.pool().rare_states(44, draws);
        starts.extend(self.board.pool().fruitful_states(16, draws));
        starts.resize(64, self.board.pool().reset());
        let patience = [64, 64, 512, cycles][draws.below(4) as usize];
        let (style, method) = (Style::holding(draws), Method::GuidedSimulation);
        let verdicts =
            simulate(self.board, &Run { starts, style, cycles, patience, method }, draws);
        verdicts + self.follow_up(verdicts, draws)
    }

    /// Stays near the latest failures while that pays: the way there is replayed already.
    fn follow_up(&self, mut latest: usize, draws: &mut Draws) -> usize {
        let mut verdicts = 0;
        while latest > 0 && self.board.goes_on() {
            latest = 0;
            for style in [Style::holding(draws), Style::drifting(draws)] {
                let starts = self.board.pool().fruitful_states(64, draws);
                let method = Method::GuidedSimulation;
                let run = Run { starts, style, cycles: 192, patience: 48, method };
                latest += simulate(self.board, &run, draws);
            }
            verdicts += latest;
        }
        verdicts
    }

    fn bounded(&self, turn: u64, draws: &mut Draws) -> usize {
        let mut bits = self.board.open_bits();
        let first = draws.below(bits.len() as u64) as usize;
        bits.rotate_left(first);
        let start = match if turn < 2 { 0 } else { draws.below(8) } {
            0 => self.board.pool().reset(),
            1..4 => self.board.pool().fruitful_states(1, draws).remove(0),
            _ => self.board.pool().rare_states(1, draws).remove(0),
        };
        // Fewer bits make easier questions, which reach deeper.
        if turn > 0 {
            bits.truncate([1, 8, 64, usize::MAX][draws.below(4) as usize]);
        }
        let length = SHORTEST_TURN.max(self.started.elapsed() / BOUNDED_SHARE);
        let verdicts = bounded::search(&Turn::new(self.board, length), &start, &bits);
        verdicts + self.follow_up(verdicts, draws)
    }

    fn induction(&self, turn: u64, draws: &mut Draws) -> usize {
        let (board, mut done) = (self.board, lock(&self.induction));
        let length = FIRST_INDUCTION.saturating_mul(1 << turn.min(20));
        let (time, mut samples) = (Turn::new(board, length), board.pool().samples());
        let implications = if done.guesses == 0 { 0 } else { 2000 << done.guesses.min(5) };
        // The second guess knows what broke the first, and so finds its weaker relatives.
        for _ in 0..2 {
            let guesses = invariants::guess(board.machine, &samples, implications);
            invariants::establish(&time, guesses, &mut samples, draws);
        }
        done.guesses += u32::from(time.goes_on());
        let facts = Some(board.facts().len());
        if done.confined_under == facts {
            return 0;
        }
        let time = Turn::new(board, length);
        let verdicts = confinement::prove_all(&time);
        done.confined_under = facts.filter(|_| time.goes_on());
        verdicts
    }

    /// Tries the flip-flop that has had the fewest attempts, with four times its last budget.
    fn ic3(&self) -> usize {
        let board = self.board;
        let (bit, mut calls) = {
            let mut attempts = lock(&self.ic3_attempts);
            let Some(bit) = board.open_bits().into_iter().min_by_key(|&bit| attempts[bit]) else {
                return 0;
            };
            attempts[bit] += 1;
            (bit, 250_u64 << (2 * attempts[bit].min(16)))
        };
        let miter = miter(board.machine, bit, &board.readers.spread(bit));
        let copy = |lit: Lit| {
            let place = miter.bit_holding(board.machine.bit_of(lit.node())?)?;
            Some(miter.state[place] ^ lit.is_inverted())
        };
        let mut known: Vec<Cube> = board.facts().iter().map(|fact| fact.to_vec()).collect();
        known.extend(lock(&self.unreachable).iter().cloned());
        let known: Vec<Cube> =
            known.iter().filter_map(|cube| cube.iter().map(|&lit| copy(lit)).collect()).collect();
        let mut go_on = || {
            calls = calls.saturating_sub(1);
            calls > 0 && board.has_time() && board.is_open(bit)
        };
        match ic3::check(&miter, &known, &mut go_on) {
            None => 0,
            Some(Outcome::Safe(cubes)) => {
                // The miter's state lists the fault-free bits first.
                let fault_free = |lit: &Lit| {
                    let place = miter.flip_flops[miter.bit_of(lit.node())?];
                    Some(*board.machine.state.get(place)? ^ lit.is_inverted())
                };
                let shared =
                    cubes.iter().filter_map(|c| c.iter().map(fault_free).collect::<Option<Cube>>());
                lock(&self.unreachable).extend(shared);
                board.decide(bit, Verdict::Robust(Method::Ic3)).into()
            }
            Some(Outcome::Reached(rows)) => {
                let strike = rows.iter().position(|row| row.last() == Some(&true));
                let strike = strike.expect("there is no failure without an upset") as u64;
                let rows: Vec<_> =
                    rows.into_iter().map(|r| board.with_holds(r.into_iter())).collect();
                let reset = board.pool().reset().trace;
                report(board, bit, &reset.then_listed(&rows), reset.cycles + strike, Method::Ic3)
            }
        }
    }
}
