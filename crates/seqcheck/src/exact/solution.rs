//! The four stages of Fig. 8, for one machine.

use logic::{Diagram, Machine};

use super::behaviour::Behaviour;
use super::census;
use super::chains::{self, FAILED, PairChain, REACHABLE_STATES};
use crate::budget::Budget;
use crate::subject::Subject;
use crate::{Error, Horizon, Window};

/// Bits that may run into a limit before the others are not tried.
const FAILED_BITS: usize = 3;

/// Which failure rate is wanted.
pub(crate) struct Question {
    pub window: Window,
    pub horizon: Horizon,
    /// The cycles from reset for which the rate of an upset in that very cycle is wanted too.
    pub timeline: u64,
    /// Whether to keep the values of the states, and their factors.
    pub by_state: bool,
}

pub(crate) struct Solution {
    /// The reachable states. They are empty unless asked for.
    pub states: Vec<Vec<bool>>,
    /// The paper's f_i: the probability of each state in the cycle of the upset.
    pub visits: Vec<f64>,
    /// The bits that fitted the limits.
    pub bits: Vec<BitSolution>,
    /// What stopped the others.
    pub limit: Option<Error>,
}

pub(crate) struct BitSolution {
    pub bit: usize,
    pub ffr: f64,
    pub vulnerable_states: usize,
    /// The paper's VSVF for each state, if asked for.
    pub factors: Vec<f64>,
    pub timeline: Vec<f64>,
}

impl Solution {
    /// Solves some bits of the subject's machine, or of a cone of it.
    pub fn new(
        subject: &Subject,
        machine: &Machine,
        bits: &[usize],
        question: &Question,
        budget: &mut Budget,
    ) -> Result<Self, Error> {
        if budget.lend(1, |budget| census::exceeds(machine, REACHABLE_STATES, budget))? {
            return Err(Error::limit(REACHABLE_STATES, "reachable states"));
        }
        let order = input_order(subject, machine);
        let mut behaviour = Behaviour::new(machine, &subject.biases, &order, budget)?;
        let (states, fault_free) = budget.lend(1, |b| chains::fault_free(&mut behaviour, b))?;
        let mut initial = vec![0.0; states.len()];
        initial[0] = 1.0;
        let spend = &mut |visits: u64| budget.visit(visits);
        let visits = match &question.window {
            Window::Cycles(cycles) => {
                fault_free.mean_distribution(&initial, cycles.clone(), spend)?
            }
            Window::Steady => fault_free.limit(&initial, spend)?,
        };

        let mut pairs = PairChain::new();
        let mut starts = Vec::new();
        let mut limit = None;
        // A quarter is kept for solving, and no one bit may use all the rest.
        budget.lend(3, |budget| {
            for (tried, &bit) in bits.iter().enumerate() {
                if tried - starts.len() == FAILED_BITS {
                    break;
                }
                match budget.lend(3, |b| pairs.add_upsets(&mut behaviour, &states, bit, b)) {
                    Ok(places) => starts.push((bit, places)),
                    Err(error @ Error::Limit(_)) => limit = limit.take().or(Some(error)),
                    Err(other) => return Err(other),
                }
            }
            Ok(())
        })?;
        let values = |&state: &Diagram| {
            let mut bits =
                vec![Diagram::FALSE; if question.by_state { machine.state.len() } else { 0 }];
            behaviour.diagrams.unpack(state, &mut bits);
            bits.into_iter().map(|bit| bit == Diagram::TRUE).collect()
        };
        let states: Vec<Vec<bool>> = states.iter().map(values).collect();
        drop(behaviour);

        let pairs = pairs.finish();
        let spend = &mut |visits: u64| budget.visit(visits);
        let fails = match question.horizon {
            Horizon::Cycles(cycles) => pairs.reach_within(FAILED, cycles, spend)?, // Eq. 6
            Horizon::Unbounded | Horizon::Auto => pairs.reach(FAILED, spend)?,     // Eq. 5
        };
        let can_fail = pairs.can_reach(FAILED);
        // Eq. 3. Robust states add nothing, since their factor is 0.
        let rate = |distribution: &[f64], places: &[u32]| {
            let terms = distribution.iter().zip(places).map(|(f, &at)| f * fails[at as usize]);
            terms.sum::<f64>().min(1.0)
        };
        let solve = |(bit, places): &(usize, Vec<u32>)| BitSolution {
            bit: *bit,
            ffr: rate(&visits, places),
            vulnerable_states: places.iter().filter(|&&at| can_fail[at as usize]).count(),
            factors: places
                .iter()
                .filter(|_| question.by_state)
                .map(|&at| fails[at as usize])
                .collect(),
            timeline: Vec::new(),
        };
        let mut bits: Vec<_> = starts.iter().map(solve).collect();

        let mut now = initial;
        for _ in 0..question.timeline {
            budget.visit(fault_free.sweep_cost() + (now.len() * bits.len()) as u64)?;
            bits.iter_mut()
                .zip(&starts)
                .for_each(|(bit, start)| bit.timeline.push(rate(&now, &start.1)));
            now = fault_free.step(&now);
        }
        Ok(Self { states, visits, bits, limit })
    }
}

/// The inputs that the machine reads, in a good order for decision diagrams.
fn input_order(subject: &Subject, machine: &Machine) -> Vec<usize> {
    let nodes = machine.fan_in(&[&machine.next[..], &machine.outputs].concat());
    let inputs = nodes.into_iter().filter(|node| (1..machine.first_state()).contains(node));
    let mut order: Vec<_> = inputs.map(|node| node - 1).collect();
    if subject.draws_vectors {
        order.sort_unstable();
    }
    order
}
