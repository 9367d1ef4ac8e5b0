//! A machine and its errors, in the form that every engine works on.

use probmodel::{Draws, Probability};
use rustc_hash::FxHashMap;
use sprs::{CsMat, TriMat};

use super::{ErrorModel, Faults};
use crate::input::END;
use crate::machine::Transitions;
use crate::{Error, Machine};

/// The largest alphabet whose errors need not be uniform: its symbols cannot share columns.
const MOST_CONFUSED_SYMBOLS: usize = 1024;

pub(crate) struct Model {
    /// The machine's table, with a last row for `stopped` if there is such a state.
    pub table: Transitions,
    pub start: u32,
    pub restart: u32,
    /// For each state: whether it accepts inside a record, and at its last symbol.
    pub accepts: Vec<[bool; 2]>,
    /// Where a run stays once an error is detected.
    pub stopped: Option<u32>,
    /// The machine's own states, N.
    pub states: usize,
    /// Symbols in each column.
    pub weights: Vec<u32>,
    /// The rates, or 0 where there is no other symbol or state to get.
    pub read: Probability,
    pub transition: Probability,
    /// P(faulty | right) by rows, unless that is uniform.
    pub faulty_symbols: Option<CsMat<f64>>,
    pub faulty_states: Option<CsMat<f64>>,
    /// So many symbols decide the distribution of states, whatever came before them.
    pub memory: Option<usize>,
}

impl Model {
    pub fn new(machine: &Machine, errors: &ErrorModel) -> Result<Self, Error> {
        let states = machine.state_count();
        let symbols = machine.alphabet().size();
        let faulty_symbols = symbol_matrix(machine, &errors.faulty_symbols)?;
        let mut faulty_states = state_matrix(machine, &errors.faulty_states)?;
        let possible = |rate, others: bool| if others { rate } else { Probability::ZERO };
        let transition = possible(errors.transition, states > 1 || faulty_states.is_some());
        faulty_states.take_if(|_| transition == Probability::ZERO);

        let mut table =
            if faulty_symbols.is_some() { machine.table.unmerged() } else { machine.table.clone() };
        let mut accepts: Vec<_> =
            machine.states.iter().map(|s| [s.accepting, s.accepting_at_end]).collect();
        let can_stop = faulty_states.as_ref().is_some_and(|matrix| matrix.cols() > states);
        if can_stop {
            table.targets.extend(vec![states as u32; table.columns]);
            accepts.push([false; 2]);
        }
        Ok(Self {
            start: machine.start,
            restart: machine.restart,
            accepts,
            stopped: can_stop.then_some(states as u32),
            states,
            weights: table.weights(),
            table,
            read: possible(errors.read, symbols > 1),
            transition,
            // Any other fault remembers something of the state that it struck.
            memory: if faulty_states.is_none() { machine.memory() } else { None },
            faulty_symbols,
            faulty_states,
        })
    }

    /// The state that a mark resets the machine to.
    pub fn after_mark(&self, mark: u16) -> u32 {
        if mark == END { self.start } else { self.restart }
    }

    /// Whether the ends of records differ from other places.
    pub fn is_anchored(&self) -> bool {
        self.start != self.restart || self.accepts.iter().any(|[inside, last]| inside != last)
    }

    /// The probability of each other symbol, given a uniform read error.
    pub fn share_of_one_symbol(&self) -> f64 {
        1.0 / (self.table.column_of.len() - 1).max(1) as f64
    }

    /// The probability of each other state, given a uniform transition error.
    pub fn share_of_one_state(&self) -> f64 {
        1.0 / (self.states - 1).max(1) as f64
    }

    /// P(c_k | c): that a read error turns a symbol of one column into one of another.
    pub fn misread(&self, right: usize, faulty: usize) -> f64 {
        match &self.faulty_symbols {
            Some(matrix) => matrix.get(right, faulty).copied().unwrap_or(0.0),
            None => {
                f64::from(self.weights[faulty] - u32::from(right == faulty))
                    * self.share_of_one_symbol()
            }
        }
    }

    pub fn draw_column(&self, right: u16, draws: &mut Draws) -> u16 {
        if let Some(matrix) = &self.faulty_symbols {
            return draw_from_row(matrix, right.into(), draws) as u16;
        }
        loop {
            // One symbol of the right column is the right symbol, and is drawn again.
            let column =
                self.table.column_of[draws.below(self.table.column_of.len() as u64) as usize];
            if column != right || draws.below(self.weights[usize::from(right)].into()) != 0 {
                return column;
            }
        }
    }

    pub fn draw_state(&self, right: u32, draws: &mut Draws) -> u32 {
        if let Some(matrix) = &self.faulty_states {
            return draw_from_row(matrix, right as usize, draws) as u32;
        }
        let other = draws.below(self.states as u64 - 1) as u32;
        other + u32::from(other >= right)
    }
}

fn draw_from_row(matrix: &CsMat<f64>, row: usize, draws: &mut Draws) -> usize {
    let mut left = draws.unit();
    let mut drawn = row;
    for entry in matrix.indptr().outer_inds_sz(row) {
        left -= matrix.data()[entry];
        drawn = matrix.indices()[entry];
        if left < 0.0 {
            break;
        }
    }
    drawn
}

fn symbol_matrix(machine: &Machine, faults: &Faults) -> Result<Option<CsMat<f64>>, Error> {
    let size = machine.alphabet().size();
    let name = |symbol| format!("symbol `{}`", machine.alphabet().name(symbol));
    match faults {
        Faults::Uniform => Ok(None),
        _ if size > MOST_CONFUSED_SYMBOLS || size * machine.state_count() > 1 << 25 => {
            Err(Error::limit(format!(
                "read errors that are not uniform are limited to {MOST_CONFUSED_SYMBOLS} symbols and 2^25 transitions"
            )))
        }
        Faults::BitFlip if !size.is_power_of_two() => Err(Error::input(format!(
            "flipping a symbol's bit needs a power of two of symbols, not {size}"
        ))),
        Faults::BitFlip => {
            let flips =
                |symbol| (0..size.ilog2()).map(move |bit| (symbol, symbol ^ (1 << bit), 1.0));
            normalised(&(0..size).flat_map(flips).collect::<Vec<_>>(), size, name).map(Some)
        }
        Faults::Weights(entries) => normalised(entries, size, name).map(Some),
    }
}

fn state_matrix(machine: &Machine, faults: &Faults) -> Result<Option<CsMat<f64>>, Error> {
    let name = |state| format!("state `{}`", machine.state_name(state));
    match faults {
        Faults::Uniform => Ok(None),
        Faults::BitFlip => Ok(Some(code_flips(machine))),
        Faults::Weights(entries) => normalised(entries, machine.state_count(), name).map(Some),
    }
}

/// If some flip gives an unused code, the matrix has a last state for the stopped run.
fn code_flips(machine: &Machine) -> CsMat<f64> {
    let count = machine.state_count();
    let width = count.next_power_of_two().ilog2().max(1) as usize;
    let code = |state: usize| {
        machine.states[state].code.clone().unwrap_or_else(|| format!("{state:0width$b}"))
    };
    let numbers: FxHashMap<_, _> =
        (0..count).map(|state| (code(state).into_bytes(), state)).collect();
    let mut entries = Vec::new();
    for state in 0..count {
        let mut bits = code(state).into_bytes();
        for bit in 0..bits.len() {
            bits[bit] ^= b'0' ^ b'1';
            entries.push((
                state,
                numbers.get(&bits).copied().unwrap_or(count),
                1.0 / bits.len() as f64,
            ));
            bits[bit] ^= b'0' ^ b'1';
        }
    }
    let can_stop = entries.iter().any(|entry| entry.1 == count);
    entries.extend(can_stop.then_some((count, count, 1.0)));
    square(count + usize::from(can_stop), entries)
}

fn normalised(
    entries: &[(usize, usize, f64)],
    size: usize,
    name: impl Fn(usize) -> String,
) -> Result<CsMat<f64>, Error> {
    let mut sums = vec![0.0; size];
    for &(right, faulty, weight) in entries {
        if right.max(faulty) >= size || !(weight.is_finite() && weight >= 0.0) {
            let needs = format!("numbers below {size} and a weight that is not negative");
            return Err(Error::input(format!(
                "the fault ({right}, {faulty}, {weight}) needs {needs}"
            )));
        }
        sums[right] += if right == faulty { 0.0 } else { weight };
    }
    if let Some(bare) = sums.iter().position(|sum| !sum.is_normal()) {
        return Err(Error::input(format!(
            "the faults give {} nothing else to turn into",
            name(bare)
        )));
    }
    let faults = entries.iter().filter(|entry| entry.0 != entry.1 && entry.2 > 0.0);
    Ok(square(size, faults.map(|&(right, faulty, weight)| (right, faulty, weight / sums[right]))))
}

fn square(size: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> CsMat<f64> {
    let mut matrix = TriMat::new((size, size));
    entries.into_iter().for_each(|(row, column, value)| matrix.add_triplet(row, column, value));
    matrix.to_csr()
}
