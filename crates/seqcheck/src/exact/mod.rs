//! Exact failure rates: Eq. 3, with each term from a Markov chain.

mod behaviour;
mod census;
mod chains;
mod outcomes;
mod solution;

use std::collections::{BTreeMap, BTreeSet};

pub(crate) use self::behaviour::VARIABLES;
pub(crate) use self::solution::{Question, Solution};
use logic::{Lit, Machine};

use crate::budget::Budget;
use crate::spread::Readers;
use crate::subject::Subject;
use crate::{Error, SetOptions, sets};

/// The exact result of one flip-flop.
#[derive(Clone, Debug)]
pub(crate) struct Rate {
    pub ffr: f64,
    pub vulnerable_states: Option<u128>,
    pub timeline: Vec<f64>,
}

/// What could be solved within the budget.
pub(crate) struct Rates {
    pub flip_flops: Vec<Option<Rate>>,
    pub reachable_states: Option<u128>,
    /// What stopped the flip-flops that have no rate.
    pub limit: Option<Error>,
}

/// Solves the whole machine, whose chain all flip-flops share, and then what is left cone by cone.
/// With `needs_all`, gives up at the first flip-flop that neither way can solve.
pub(crate) fn rates(
    subject: &Subject,
    wanted: &[usize],
    question: &Question,
    needs_all: bool,
    budget: &mut Budget,
) -> Result<Rates, Error> {
    let machine = &subject.machine;
    let mut live = machine.cone(&machine.outputs).flip_flops;
    let mut rates = Rates::of_all_but(&live, machine, question);
    let wanted: BTreeSet<usize> = wanted.iter().copied().collect();
    live.retain(|flip_flop| wanted.contains(flip_flop));

    let whole = budget.lend(3, |budget| Solution::new(subject, machine, &live, question, budget));
    if let Some(whole) = rates.unless_limited(whole)? {
        rates.reachable_states = Some(whole.states.len() as u128);
        rates.take(machine, whole, true);
    }
    let open: Vec<_> = live.into_iter().filter(|&f| rates.flip_flops[f].is_none()).collect();
    let mut lacks_counts = false;
    let mut cones = rates.unless_limited(cones(machine, &open, budget))?.unwrap_or_default();
    if needs_all {
        // The cone that is most likely to stop it all comes first.
        cones.reverse();
    }
    for (cone, flip_flops) in cones {
        if cone.state.len() < machine.state.len() {
            let bits: Vec<_> = flip_flops.iter().filter_map(|&f| cone.bit_holding(f)).collect();
            let part =
                budget.lend(3, |budget| Solution::new(subject, &cone, &bits, question, budget));
            if let Some(part) = rates.unless_limited(part)? {
                lacks_counts |= !part.bits.is_empty();
                rates.take(&cone, part, false);
            }
        }
        if needs_all && flip_flops.iter().any(|&f| rates.flip_flops[f].is_none()) {
            return Ok(rates);
        }
    }
    if wanted.iter().all(|&flip_flop| rates.flip_flops[flip_flop].is_some()) {
        rates.limit = None;
        if lacks_counts || rates.reachable_states.is_none() {
            rates.count_states(machine, budget)?;
        }
    }
    Ok(rates)
}

/// Solves the flip-flops whose cones have at most so many, without a look at the whole machine. Each
/// cone has the whole `budget`.
pub(crate) fn rates_of_small_cones(
    subject: &Subject,
    wanted: &[usize],
    question: &Question,
    most_bits: usize,
    budget: &Budget,
) -> Result<Rates, Error> {
    let machine = &subject.machine;
    let mut rates =
        Rates::of_all_but(&machine.cone(&machine.outputs).flip_flops, machine, question);
    let bits_under = |outputs: &[Lit]| {
        machine.fan_in(outputs).into_iter().filter(|&node| machine.bit_of(node).is_some()).count()
    };
    let is_wide = |output: &Lit| bits_under(&[*output]) > most_bits;
    let wide: Vec<Lit> = machine.outputs.iter().copied().filter(is_wide).collect();
    let too_far = machine.cone(&wide);

    let readers = Readers::new(machine);
    let mut by_outputs = BTreeMap::<_, Vec<usize>>::new();
    for &flip_flop in wanted {
        if rates.flip_flops[flip_flop].is_none() && too_far.bit_holding(flip_flop).is_none() {
            by_outputs.entry(readers.spread(flip_flop).outputs).or_default().push(flip_flop);
        }
    }
    for (outputs, flip_flops) in by_outputs {
        if bits_under(&outputs) <= most_bits {
            let cone = machine.cone(&outputs);
            let bits: Vec<_> = flip_flops.iter().filter_map(|&f| cone.bit_holding(f)).collect();
            let part = Solution::new(subject, &cone, &bits, question, &mut budget.clone());
            if let Some(part) = rates.unless_limited(part)? {
                rates.take(&cone, part, false);
            }
        }
    }
    Ok(rates)
}

/// The distinct cones of the outputs that some flip-flops can reach, smallest first.
fn cones(
    machine: &Machine,
    flip_flops: &[usize],
    budget: &mut Budget,
) -> Result<Vec<(Machine, Vec<usize>)>, Error> {
    budget.visit(2 * (flip_flops.len() * machine.size()) as u64)?;
    let readers = Readers::new(machine);
    let mut by_outputs = BTreeMap::<_, Vec<usize>>::new();
    for &flip_flop in flip_flops {
        by_outputs.entry(readers.spread(flip_flop).outputs).or_default().push(flip_flop);
    }
    budget.spend((by_outputs.len() * machine.size()) as u64)?;
    let mut cones: Vec<_> = by_outputs
        .into_iter()
        .map(|(outputs, members)| (machine.cone(&outputs), members))
        .collect();
    cones.sort_by_key(|(cone, _)| cone.state.len());
    Ok(cones)
}

impl Rates {
    /// Only the `live` flip-flops have a path to an output, so the others never fail.
    fn of_all_but(live: &[usize], machine: &Machine, question: &Question) -> Self {
        let timeline = vec![0.0; question.timeline as usize];
        let never = Rate { ffr: 0.0, vulnerable_states: Some(0), timeline };
        let flip_flops = (0..machine.state.len())
            .map(|flip_flop| live.binary_search(&flip_flop).is_err().then(|| never.clone()))
            .collect();
        Self { flip_flops, reachable_states: None, limit: None }
    }

    /// Notes a limit, the first of which says most, and passes other errors on.
    fn unless_limited<T>(&mut self, result: Result<T, Error>) -> Result<Option<T>, Error> {
        match result {
            Err(limit @ Error::Limit(_)) => {
                self.limit.get_or_insert(limit);
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    /// A cone's states are not the circuit's, so only the whole machine's counts are kept.
    fn take(&mut self, machine: &Machine, solution: Solution, is_whole: bool) {
        self.limit = self.limit.take().or(solution.limit);
        for bit in solution.bits {
            self.flip_flops[machine.flip_flops[bit.bit]] = Some(Rate {
                ffr: bit.ffr,
                vulnerable_states: is_whole.then_some(bit.vulnerable_states as u128),
                timeline: bit.timeline,
            });
        }
    }

    /// Counts on BDDs the states that were too many to list, if the budget allows.
    fn count_states(&mut self, machine: &Machine, budget: &mut Budget) -> Result<(), Error> {
        match budget.lend(1, |budget| sets::of_machine(machine, &SetOptions::default(), budget)) {
            Ok(sets) => {
                self.reachable_states = sets.states.count();
                for (rate, sets) in self.flip_flops.iter_mut().zip(sets.flip_flops) {
                    if let Some(rate) = rate {
                        rate.vulnerable_states = sets.vulnerable.count();
                    }
                }
                Ok(())
            }
            Err(Error::Limit(_)) => Ok(()),
            Err(other) => Err(other),
        }
    }
}
