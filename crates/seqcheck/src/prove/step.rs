//! One cycle of a faulty run, from any fault-free state that meets the facts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use logic::{Lit, Machine, Node, Prover, mapped};

use super::facts::{Assumed, Facts};
use super::lookahead::Lookahead;
use super::time_slice::TimeSlice;
use crate::spread::Readers;

/// Merging a faulty value with the good one only saves work, so it may take little.
const MERGE_CONFLICTS: u64 = 300;
/// A value that shows its rarer level in fewer random patterns looks unchanged by chance.
const LEAST_ACTIVITY: u32 = 16;
/// Merges by SAT that may fail in one cycle.
const FAILED_MERGES: usize = 32;

/// How much a [`Step`] spends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Effort {
    /// Whether to merge equal gates of the design, as copies need that were synthesised apart.
    pub sweeps: bool,
    /// Whether a site whose questions were too hard is tried again [with more care](Step::is_thorough).
    pub is_thorough: bool,
    /// The most cycles to look ahead for an alarm.
    pub lookahead: usize,
    /// A question that takes more counts as a leak, which is the safe answer.
    pub conflicts: u64,
}

/// The machine, with the logic that looks ahead from its next state.
pub(super) struct Watched {
    pub machine: Machine,
    pub lookahead: Lookahead,
    /// Whether an alarm will be raised in time for an output that is wrong now.
    alarm_is_coming: Lit,
}

impl Watched {
    pub fn new(slice: &TimeSlice, facts: &Facts, effort: Effort) -> Self {
        let proof = slice.proof;
        let design = proof.machine();
        let cycles = proof.checks.grace.min(effort.lookahead);
        let mut lookahead = Lookahead::default();
        if cycles > 0 {
            lookahead = Lookahead { alarms: quiet_alarms(slice, facts, effort), cycles };
        }
        let mut machine = design.clone();
        let within = lookahead.within(design, &mut machine.aig, &design.next);
        Self { machine, alarm_is_coming: within[lookahead.cycles], lookahead }
    }
}

/// The alarms that the facts keep at one level, each as the literal that is then 0.
pub(super) fn quiet_alarms(slice: &TimeSlice, facts: &Facts, effort: Effort) -> Vec<Lit> {
    let (mut prover, good) = fault_free_cycle(slice, slice.proof.machine(), facts, effort);
    let mut is_never = |&lit: &Lit| {
        prover.can_differ(mapped(&good, lit), Lit::FALSE, effort.conflicts) == Some(false)
    };
    let alarms = slice.proof.checks.alarms.iter();
    alarms.filter_map(|&alarm| [alarm, !alarm].into_iter().find(&mut is_never)).collect()
}

/// A prover, and each node's literal in it.
fn fault_free_cycle(
    slice: &TimeSlice,
    machine: &Machine,
    facts: &Facts,
    effort: Effort,
) -> (Prover, Vec<Lit>) {
    let mut assumed = facts.equalities.assume(Prover::until(slice.end, 0), &[]);
    let mut good = vec![Lit::FALSE; machine.size()];
    good[1..][..assumed.leaves.len()].copy_from_slice(&assumed.leaves);
    assumed.prover.copy(&machine.aig, &mut good, if effort.sweeps { 0 } else { usize::MAX });
    assumed.constrain(&facts.equalities);
    assumed.exclude(&facts.unreachable);
    let Assumed { prover, .. } = assumed;
    (prover, good)
}

pub(super) struct Step<'a> {
    slice: &'a TimeSlice<'a>,
    watched: &'a Watched,
    readers: &'a Readers<'a>,
    conflicts: u64,
    /// Whether to ask SAT where a fault is masked, and to split hard questions. That is slow, but what
    /// gets past the decoder of a code.
    pub is_thorough: bool,
    /// Set when a question was given up that thoroughness might answer.
    pub has_given_up: bool,
    pub prover: Prover,
    /// Each node without a fault.
    good: Vec<Lit>,
    /// Each node under the current fault. Between faults, this equals `good`.
    faulty: Vec<Lit>,
    /// For each state bit that has needed one, a value that nothing is known of.
    arbitrary: Vec<Option<Lit>>,
}

/// What a faulty state can do in one cycle.
pub(super) struct Effects {
    /// Whether no alarm is raised, and none is coming. Nothing else matters.
    unnoticed: Lit,
    /// The good and the faulty value of the outputs that are not plainly the same.
    outputs: Vec<[Lit; 2]>,
    /// The same for the next state, by rising bit.
    pub next: Vec<(usize, [Lit; 2])>,
}

impl<'a> Step<'a> {
    /// `readers` are those of the watched machine.
    pub fn new(
        slice: &'a TimeSlice<'a>,
        watched: &'a Watched,
        readers: &'a Readers<'a>,
        facts: &Facts,
        effort: Effort,
    ) -> Self {
        let (prover, good) = fault_free_cycle(slice, &watched.machine, facts, effort);
        let arbitrary = vec![None; watched.machine.state.len()];
        let conflicts = effort.conflicts;
        Self {
            slice,
            watched,
            readers,
            conflicts,
            is_thorough: false,
            has_given_up: false,
            prover,
            faulty: good.clone(),
            good,
            arbitrary,
        }
    }

    /// The cycle in which these bits are inverted.
    pub fn inverting(&mut self, bits: &[usize]) -> Effects {
        let state = &self.watched.machine.state;
        self.effects(bits.iter().map(|&bit| (bit, !mapped(&self.good, state[bit]))).collect())
    }

    /// A cycle in which these bits hold anything.
    pub fn scrambling(&mut self, bits: &[usize]) -> Effects {
        let mut value = |bit: usize| *self.arbitrary[bit].get_or_insert_with(|| self.prover.leaf());
        let faults = bits.iter().map(|&bit| (bit, value(bit))).collect();
        self.effects(faults)
    }

    /// Whether an output may be wrong unnoticed, or the next value of a bit that is `forbidden`.
    pub fn may_escape(&mut self, effects: &Effects, forbidden: impl Fn(usize) -> bool) -> bool {
        let next =
            effects.next.iter().filter(|&&(bit, _)| forbidden(bit)).map(|(_, values)| values);
        let escapes: Vec<Lit> = effects
            .outputs
            .iter()
            .chain(next)
            .map(|&values| self.escape(effects, values))
            .collect();
        if escapes.iter().any(|&escape| self.prover.is_seen(escape)) {
            return true;
        }
        self.ask_any(&escapes)
            .unwrap_or_else(|| escapes.iter().any(|&escape| self.may_hold(escape)))
    }

    /// The bits of [`Effects::next`] that may differ unnoticed. One solution often shows many.
    pub fn reached(&mut self, effects: &Effects) -> Vec<usize> {
        let escape = |&(bit, values): &(usize, _)| (bit, self.escape(effects, values));
        let mut open: Vec<(usize, Lit)> = effects.next.iter().map(escape).collect();
        let mut reached: Vec<_> = open.extract_if(.., |open| self.prover.is_seen(open.1)).collect();
        loop {
            let escapes: Vec<Lit> = open.iter().map(|&(_, escape)| escape).collect();
            let count = reached.len();
            match self.ask_any(&escapes) {
                Some(false) => break,
                Some(true) => {
                    reached.extend(
                        open.extract_if(.., |open| self.prover.value(open.1) == Some(true)),
                    );
                }
                None => {}
            }
            if reached.len() == count {
                reached.extend(open.into_iter().filter(|&(_, escape)| self.may_hold(escape)));
                break;
            }
        }
        reached.into_iter().map(|(bit, _)| bit).collect()
    }

    /// Whether a good and a faulty value differ unnoticed.
    fn escape(&mut self, effects: &Effects, [good, faulty]: [Lit; 2]) -> Lit {
        let differs = self.prover.xor(good, faulty);
        self.prover.and(differs, effects.unnoticed, false)
    }

    /// Whether any of the literals can hold, unless that is too hard as one question.
    fn ask_any(&mut self, lits: &[Lit]) -> Option<bool> {
        let any = lits.iter().fold(Lit::FALSE, |any, &lit| self.prover.or(any, lit));
        self.prover.solve(any, Lit::FALSE, self.conflicts)
    }

    /// For the parts of a question that was too hard.
    fn may_hold(&mut self, lit: Lit) -> bool {
        self.has_given_up = true;
        let may_ask = self.is_thorough && self.slice.goes_on();
        lit != Lit::FALSE && (!may_ask || self.ask_any(&[lit]) != Some(false))
    }

    fn effects(&mut self, faults: Vec<(usize, Lit)>) -> Effects {
        let machine = &self.watched.machine;
        let changed = self.propagate(faults);
        let values = |lit: Lit| [mapped(&self.good, lit), mapped(&self.faulty, lit)];

        let checks = &self.slice.proof.checks;
        let mut noticed = values(self.watched.alarm_is_coming)[1];
        for [good, faulty] in checks.alarms.iter().map(|&alarm| values(alarm)) {
            let is_raised = self.prover.xor(good, faulty);
            noticed = self.prover.or(noticed, is_raised);
        }
        let outputs = checks.outputs.iter().map(|&lit| values(lit)).filter(|[a, b]| a != b);
        let readers = changed.iter().flat_map(|&node| self.readers.of(node));
        let storing = readers.filter_map(|&reader| machine.bit_of(reader as usize));
        let mut next: Vec<_> = storing.map(|bit| (bit, values(machine.next[bit]))).collect();
        next.sort_unstable();
        let effects = Effects { unnoticed: !noticed, outputs: outputs.collect(), next };
        changed.into_iter().for_each(|node| self.faulty[node] = self.good[node]);
        effects
    }

    /// Recomputes what some state bits change, and returns those nodes. After a voter or a decoder,
    /// the faulty value is the good node again, so the logic behind it costs nothing.
    fn propagate(&mut self, faults: Vec<(usize, Lit)>) -> Vec<usize> {
        let machine = &self.watched.machine;
        let mut failures_left = if self.is_thorough { FAILED_MERGES } else { 0 };
        let mut queue = BinaryHeap::new();
        for (bit, value) in faults {
            self.faulty[machine.state[bit].node()] = value;
            queue.push(Reverse(machine.state[bit].node()));
        }
        let mut changed = Vec::new();
        let mut last = None;
        while let Some(Reverse(node)) = queue.pop() {
            if last.replace(node) == Some(node) {
                continue;
            }
            if let Node::And(a, b) = machine.aig.nodes()[node] {
                let operands = [a, b].map(|lit| mapped(&self.faulty, lit));
                self.faulty[node] = self.prover.and(operands[0], operands[1], false);
                if self.seems_to_mask(node, [a, b]) && self.masks(node, &mut failures_left) {
                    self.faulty[node] = self.good[node];
                }
            }
            if self.faulty[node] != self.good[node] {
                changed.push(node);
                let readers = self.readers.of(node).iter().map(|&reader| reader as usize);
                queue.extend(readers.filter(|&node| machine.bit_of(node).is_none()).map(Reverse));
            }
        }
        changed
    }

    /// Whether a gate is proved to have its good value.
    fn masks(&mut self, gate: usize, failures_left: &mut usize) -> bool {
        let (good, faulty) = (self.good[gate], self.faulty[gate]);
        if self.prover.are_plainly_equal(good, faulty) {
            return true;
        }
        if *failures_left == 0 || self.prover.activity(good) < LEAST_ACTIVITY {
            return false;
        }
        let is_equal = self.prover.solve(good, faulty, MERGE_CONFLICTS) == Some(false);
        *failures_left -= usize::from(!is_equal);
        is_equal
    }

    /// Whether random patterns show the fault at an operand of a gate, but not at the gate.
    fn seems_to_mask(&self, gate: usize, operands: [Lit; 2]) -> bool {
        let looks_good = |node: usize| self.prover.look_equal(self.good[node], self.faulty[node]);
        self.good[gate] != self.faulty[gate]
            && looks_good(gate)
            && !operands.iter().all(|operand| looks_good(operand.node()))
    }
}
