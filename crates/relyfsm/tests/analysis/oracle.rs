//! The paper's dense matrices, written out from the definitions, and helpers for all tests.

use probmodel::Draws;
use relyfsm::{
    Alphabet, Builder, Engine, ErrorModel, Estimate, Faults, Input, Machine, Options, Probability,
    Reliability, analyse,
};

pub const LIMIT: usize = relyfsm::DEFAULT_STATE_LIMIT;
pub const PROTN1: &str = "[FILV]-Q-x(3)-[RK]-G-x(3)-[RK]-x(2)-[FILVWY]";

pub fn options(read: f64, transition: f64, engine: Engine) -> Options {
    let [read, transition] = [read, transition].map(|rate| Probability::new(rate).unwrap());
    let mut options = Options::new(ErrorModel::new(read, transition));
    options.engine = engine;
    options
}

pub fn on_text(machine: &Machine, text: &str, options: &Options) -> Reliability {
    analyse(machine, Input::from_bytes(text.as_bytes()).unwrap(), options).unwrap()
}

pub fn estimates(result: &Reliability) -> [Estimate; 4] {
    [result.final_error, result.wrong_states, result.false_hits, result.missed_hits]
}

#[track_caller]
pub fn assert_close(found: f64, wanted: f64, relative: f64) {
    assert!((found - wanted).abs() <= relative * wanted.abs(), "{found} is not {wanted}");
}

pub fn random_machine(draws: &mut Draws) -> Machine {
    let (states, symbols) = (2 + draws.below(7) as usize, 2 + draws.below(3) as usize);
    let mut builder = Builder::new(Alphabet::letters(&"abcd"[..symbols]).unwrap());
    for state in 0..states {
        builder.state(state.to_string(), draws.below(3) == 0);
        for symbol in 0..symbols {
            builder.transition(state, symbol, draws.below(states as u64) as usize);
        }
    }
    builder.build().unwrap()
}

/// P(found | right), errors and their absence together. Bit flips add a last, absorbing state.
fn outcomes(faults: &Faults, size: usize, rate: f64) -> Vec<Vec<f64>> {
    let mut weights = vec![vec![0.0; size + 1]; size + 1];
    match faults {
        Faults::Weights(entries) => {
            entries.iter().for_each(|&(right, faulty, weight)| weights[right][faulty] += weight)
        }
        Faults::BitFlip => {
            for (right, row) in weights.iter_mut().enumerate() {
                (0..size.next_power_of_two().ilog2())
                    .for_each(|bit| row[(right ^ (1 << bit)).min(size)] += 1.0);
            }
        }
        _ => weights.iter_mut().for_each(|row| row[..size].fill(1.0)),
    }
    for (right, row) in weights.iter_mut().enumerate() {
        row[right] = 0.0;
        let sum = row.iter().sum::<f64>().max(1e-300);
        let rate = if right == size { 0.0 } else { rate };
        row.iter_mut().for_each(|weight| *weight *= rate / sum);
        row[right] = 1.0 - rate;
    }
    weights
}

/// The final error, wrong states, false hits, missed hits and detected runs of one record.
pub fn dense(machine: &Machine, symbols: &[usize], errors: &ErrorModel) -> [f64; 5] {
    let states = machine.state_count();
    let size = machine.alphabet().size();
    let reads = outcomes(&errors.faulty_symbols, size, errors.read.get());
    let landings = outcomes(&errors.faulty_states, states, errors.transition.get());
    let mut mass = vec![0.0; states + 1];
    let mut right = machine.start();
    let mut sums = [0.0; 5];
    mass[right] = 1.0;
    for (position, &symbol) in (1..).zip(symbols) {
        let mut moved = vec![0.0; states + 1];
        moved[states] = mass[states];
        for state in 0..states {
            (0..size).for_each(|read| {
                moved[machine.next(state, read)] += mass[state] * reads[symbol][read]
            });
        }
        mass = (0..=states)
            .map(|to| (0..=states).map(|from| moved[from] * landings[from][to]).sum())
            .collect();
        right = machine.next(right, symbol);
        let accepts = if position == symbols.len() {
            Machine::is_accepting_at_end
        } else {
            Machine::is_accepting
        };
        let accepts = |state| state < states && accepts(machine, state);
        sums[0] = (0..=states).filter(|&state| state != right).map(|state| mass[state]).sum();
        sums[1] += sums[0];
        let misjudged: f64 = (0..=states)
            .filter(|&state| accepts(state) != accepts(right))
            .map(|state| mass[state])
            .sum();
        sums[2 + usize::from(accepts(right))] += misjudged;
    }
    sums[4] = mass[states];
    sums
}
