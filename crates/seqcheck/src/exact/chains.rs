//! The Markov chains of the fault-free machine (section 4.3) and of the miter (section 4.2).

use logic::Diagram;
use probmodel::markov::{Chain, Rows};
use rustc_hash::FxHashMap;

use super::behaviour::{Behaviour, State};
use super::outcomes::Product;
use crate::Error;
use crate::budget::Budget;

pub(super) const REACHABLE_STATES: usize = 1_000_000;
const STATE_PAIRS: usize = 25_000_000;
const TRANSITIONS: usize = 100_000_000;

/// The paper's s_m: an output has differed. Its reductions 1 to 3 leave only this error state.
pub(super) const FAILED: usize = 0;
/// All pairs of equal states, which reduction 4 deletes.
const MASKED: usize = 1;

fn push_row(rows: &mut Rows, row: &mut Vec<(u32, f64)>) -> Result<(), Error> {
    rows.push(row);
    row.clear();
    match rows.transitions() {
        ..=TRANSITIONS => Ok(()),
        _ => Err(Error::limit(TRANSITIONS, "transitions")),
    }
}

/// The reachable states, with the initial one first, and the chain over them.
pub(super) fn fault_free(
    behaviour: &mut Behaviour,
    budget: &mut Budget,
) -> Result<(Vec<State>, Chain), Error> {
    let mut states = vec![behaviour.initial(budget)?];
    let mut places = FxHashMap::from_iter([(states[0], 0)]);
    let mut rows = Rows::default();
    let mut row = Vec::new();
    let mut product = Product::default();
    while let Some(&state) = states.get(rows.states()) {
        let successors = behaviour.successors(state, budget)?;
        for ([next], p) in product.outcomes(&behaviour.diagrams, [successors], |_| false, budget)? {
            let place = places.entry(next).or_insert_with(|| {
                states.push(next);
                states.len() as u32 - 1
            });
            row.push((*place, p));
        }
        if states.len() > REACHABLE_STATES {
            return Err(Error::limit(REACHABLE_STATES, "reachable states"));
        }
        push_row(&mut rows, &mut row)?;
    }
    Ok((states, rows.finish()))
}

/// The chain over (fault-free, faulty) pairs of states, which all flip-flops share. Pairs that
/// fail on the same inputs and have the same successors are one state of it.
pub(super) struct PairChain {
    rows: Rows,
    /// For each state of the chain, the result of [`Behaviour::compare`].
    classes: Vec<[Diagram; 3]>,
    by_class: FxHashMap<[Diagram; 3], u32>,
    by_pair: FxHashMap<[State; 2], u32>,
}

impl PairChain {
    pub fn new() -> Self {
        let mut rows = Rows::default();
        rows.push(&mut [(FAILED as u32, 1.0)]);
        rows.push(&mut [(MASKED as u32, 1.0)]);
        let classes = vec![[Diagram::FALSE; 3]; 2];
        Self { rows, classes, by_class: FxHashMap::default(), by_pair: FxHashMap::default() }
    }

    /// Adds all that follows from upsets of one bit, and returns where the upset of each of
    /// `states` starts. After an error, the chain is as it was.
    pub fn add_upsets(
        &mut self,
        behaviour: &mut Behaviour,
        states: &[State],
        bit: usize,
        budget: &mut Budget,
    ) -> Result<Vec<u32>, Error> {
        let before = self.classes.len();
        let starts = self.explore(behaviour, states, bit, budget);
        if starts.is_err() {
            self.rows.truncate(before);
            self.classes.truncate(before);
            self.by_class.retain(|_, place| (*place as usize) < before);
            self.by_pair.retain(|_, place| (*place as usize) < before);
        }
        starts
    }

    pub fn finish(self) -> Chain {
        self.rows.finish()
    }

    fn explore(
        &mut self,
        behaviour: &mut Behaviour,
        states: &[State],
        bit: usize,
        budget: &mut Budget,
    ) -> Result<Vec<u32>, Error> {
        let mut starts = Vec::with_capacity(states.len());
        for &state in states {
            let pair = [state, behaviour.upset(state, bit, budget)?];
            starts.push(self.place(behaviour, pair, budget)?);
        }
        let mut row = Vec::new();
        let mut outcomes = Vec::new();
        let mut product = Product::default();
        while let Some(&class) = self.classes.get(self.rows.states()) {
            // Once the successors are known or equal, what is left of `agree` is simply counted.
            let store = &behaviour.diagrams;
            let ends = |[agree, good, faulty]: [Diagram; 3]| {
                agree == Diagram::FALSE
                    || good == faulty
                    || store.first_variable([good, faulty]).is_none()
            };
            outcomes.extend(product.outcomes(store, class, ends, budget)?);
            let (mut failed, mut masked) = (None::<f64>, None::<f64>);
            for ([agree, good, faulty], p) in outcomes.drain(..) {
                // An edge exists whenever it is possible, even if its probability underflows.
                let [differs, agrees] = behaviour.diagrams.chances(agree);
                if agree != Diagram::TRUE {
                    *failed.get_or_insert(0.0) += p * differs;
                }
                if agree == Diagram::FALSE || good == faulty {
                    *masked.get_or_insert(0.0) += p * agrees;
                } else {
                    row.push((self.place(behaviour, [good, faulty], budget)?, p * agrees));
                }
            }
            row.extend(failed.map(|p| (FAILED as u32, p)));
            row.extend(masked.map(|p| (MASKED as u32, p)));
            push_row(&mut self.rows, &mut row)?;
        }
        Ok(starts)
    }

    fn place(
        &mut self,
        behaviour: &mut Behaviour,
        pair: [State; 2],
        budget: &mut Budget,
    ) -> Result<u32, Error> {
        if let Some(&place) = self.by_pair.get(&pair) {
            return Ok(place);
        }
        if self.by_pair.len() >= STATE_PAIRS {
            return Err(Error::limit(STATE_PAIRS, "pairs of states"));
        }
        budget.spend(4)?;
        let class = match behaviour.compare(pair, budget)? {
            [agree, good, faulty] if agree == Diagram::FALSE || good == faulty => {
                [agree, Diagram::FALSE, Diagram::FALSE]
            }
            class => class,
        };
        let place = *self.by_class.entry(class).or_insert_with(|| {
            self.classes.push(class);
            self.classes.len() as u32 - 1
        });
        self.by_pair.insert(pair, place);
        Ok(place)
    }
}
