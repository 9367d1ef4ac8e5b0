//! The order in which induction proves facts about the fault-free runs, and then confines faults
//! under them. What redundancy is built from comes first, since it is cheap and often settles all.

use std::time::Duration;

use probmodel::Draws;

use super::state::ProofState;
use super::step::{Effort, quiet_alarms};
use super::time_slice::TimeSlice;
use super::{confinement, delays, invariants, parities, tuning};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// Constant and equal flip-flops: lockstep and TMR.
    Copies,
    /// A copy that lags by so many cycles.
    Delay(usize),
    /// Parity and check bits.
    Parities,
    /// Implications between flip-flops, more in each round.
    Implications,
    /// Faults are confined under the facts so far.
    Confine,
}

/// How far induction has got.
pub(super) struct Induction {
    /// What is left of this round, the next stage last.
    stages: Vec<Stage>,
    /// The rounds before this one.
    round: u32,
    /// How long a stage may take.
    length: Duration,
    /// The number of facts and the effort with which all open sites were last tried.
    confined_under: Option<(usize, Effort)>,
    /// The sites that an unfinished attempt at confinement has given up.
    failed: Vec<bool>,
    /// The number of facts when that attempt began.
    pass_began_under: usize,
    /// The number of facts when some were last sought.
    known_facts: usize,
    has_parities: bool,
}

impl Induction {
    pub fn new(proof: &ProofState) -> Self {
        use Stage::{Confine, Copies, Delay, Parities};

        Self {
            stages: vec![Confine, Parities, Confine, Delay(1), Copies],
            round: 0,
            length: match proof.checks.alarms.is_empty() {
                true => tuning::INDUCTION_FIRST_SLICE,
                false => tuning::STRUCTURE_FIRST_SLICE,
            },
            confined_under: None,
            failed: vec![false; proof.sites().len()],
            pass_began_under: 0,
            known_facts: 0,
            has_parities: false,
        }
    }

    /// Whether the first round, which looks for redundancy, is still to finish.
    pub fn is_at_structure(&self) -> bool {
        self.round == 0
    }

    /// Runs one stage, and returns the number of verdicts.
    pub fn advance(&mut self, proof: &ProofState, draws: &mut Draws) -> usize {
        // One fact from IC3 can make hundreds of constants inductive, and those are cheap to find.
        if self.stages.last() == Some(&Stage::Confine) && proof.facts().count() > self.known_facts {
            self.stages.push(Stage::Copies);
        }
        let facts_before = proof.facts().count();
        let stage = self.stages.pop().expect("a round ends with the start of the next");
        let is_essential =
            matches!(stage, Stage::Copies | Stage::Delay(_)) && !proof.checks.alarms.is_empty();
        let patience = if is_essential { tuning::STRUCTURE_PATIENCE } else { 1 };
        let slice = &TimeSlice::new(proof, self.length.saturating_mul(patience));
        let failures = self.failures();
        let mut verdicts = 0;
        match stage {
            Stage::Copies => self.guess_and_prove(slice, 0, draws),
            Stage::Delay(cycles) => {
                let is_tried = self.has_restless_alarm(slice)
                    && delays::establish(slice, cycles, draws.word());
                if is_tried && slice.goes_on() && cycles < delays::LONGEST {
                    self.stages.push(Stage::Delay(cycles + 1));
                }
            }
            Stage::Parities if self.has_parities => {}
            Stage::Parities => {
                parities::establish(slice, draws);
                self.has_parities = slice.goes_on();
            }
            Stage::Implications => {
                let doublings = self.round.min(tuning::IMPLICATION_DOUBLINGS);
                self.guess_and_prove(slice, tuning::IMPLICATIONS << doublings, draws);
            }
            Stage::Confine => verdicts = self.confine(slice),
        }
        let facts = proof.facts();
        if stage != Stage::Confine {
            self.known_facts = facts.count();
        }
        if facts.count() > facts_before + facts_before / tuning::NOTABLE_GROWTH_DIVISOR {
            self.failed.fill(false);
        }
        if !slice.goes_on() {
            if stage != Stage::Confine || failures == self.failures() && verdicts == 0 {
                self.length = self.length.saturating_mul(2);
            }
            // The others wait for the next round, since they may take long for nothing.
            let has_promise = match stage {
                Stage::Copies | Stage::Delay(_) => true,
                Stage::Confine => verdicts > 0 || !proof.checks.alarms.is_empty(),
                Stage::Parities | Stage::Implications => false,
            };
            if has_promise {
                self.stages.push(stage);
            }
        }
        if self.stages.is_empty() {
            self.round += 1;
            self.stages = vec![Stage::Confine, Stage::Implications, Stage::Copies];
            if !proof.checks.alarms.is_empty() {
                self.stages.insert(1, Stage::Parities);
            }
        }
        verdicts
    }

    fn failures(&self) -> usize {
        self.failed.iter().filter(|&&has_failed| has_failed).count()
    }

    fn effort(&self, proof: &ProofState) -> Effort {
        let has_alarms = !proof.checks.alarms.is_empty();
        let doublings = if has_alarms { self.round.min(tuning::EFFORT_DOUBLINGS) } else { 0 };
        Effort {
            sweeps: has_alarms && self.round > 0,
            is_thorough: has_alarms || self.round % 2 == 1,
            lookahead: proof.checks.grace.min(tuning::LOOKAHEAD_CYCLES << doublings),
            conflicts: tuning::CONFINEMENT_CONFLICTS << doublings,
        }
    }

    /// Whether the facts fail to show that each alarm keeps its level without a fault.
    fn has_restless_alarm(&self, slice: &TimeSlice) -> bool {
        let proof = slice.proof;
        let alarms = proof.checks.alarms.len();
        alarms > 0 && quiet_alarms(slice, &proof.facts(), self.effort(proof)).len() < alarms
    }

    fn guess_and_prove(&self, slice: &TimeSlice, implications: usize, draws: &mut Draws) {
        let proof = slice.proof;
        let sweeps = self.effort(proof).sweeps;
        let mut samples = proof.pool().samples();
        // A second guess knows what broke the first, and so finds its weaker relatives.
        let guesses = if implications > 0 { 2 } else { 1 };
        for _ in 0..guesses {
            let guess = invariants::guess(proof.fault_free(), &samples, implications);
            invariants::establish(slice, guess, sweeps, &mut samples, draws);
        }
    }

    fn confine(&mut self, slice: &TimeSlice) -> usize {
        let attempt = (slice.proof.facts().count(), self.effort(slice.proof));
        if self.confined_under == Some(attempt) {
            return 0;
        }
        if !self.failed.contains(&true) {
            self.pass_began_under = attempt.0;
        }
        let verdicts = confinement::prove_all(slice, attempt.1, &mut self.failed);
        if slice.goes_on() {
            self.confined_under = Some((self.pass_began_under, attempt.1));
            self.failed.fill(false);
        }
        verdicts
    }
}
