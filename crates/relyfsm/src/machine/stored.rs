//! The stored form of a machine. Files of every earlier version must keep opening.

use base::Source;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::{Machine, State, Transitions, check_states};
use crate::{Alphabet, Error};

const VERSION: u32 = 1;
/// Larger alphabets are stored by column, since most of their symbols act alike.
const MOST_PLAIN_SYMBOLS: usize = 256;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Stored {
    version: u32,
    alphabet: Alphabet,
    #[serde(default)]
    start: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    restart: Option<u32>,
    /// For each symbol, its place in `next`. Without it, that is the symbol's number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    columns: Option<Vec<u16>>,
    states: Vec<StoredState>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredState {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    accepting: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    accepting_at_end: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    code: Option<String>,
    next: Vec<u32>,
}

pub(super) fn read(source: &Source, state_limit: usize) -> Result<Machine, Error> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let located = |error: serde_json::Error| {
        source.problem(error.line() as u32, format!("this is not a machine table: {error}"))
    };
    check_version(serde_json::from_str::<Versioned>(source.text()).map_err(located)?.version)?;
    let stored: Stored = serde_json::from_str(source.text()).map_err(located)?;
    check_states(stored.states.len(), state_limit)?;
    stored.try_into()
}

fn check_version(version: u32) -> Result<(), Error> {
    if version != VERSION {
        return Err(Error::input(format!(
            "the machine table has version {version}, and this release reads version {VERSION}"
        )));
    }
    Ok(())
}

pub(super) fn check_names(states: &[State]) -> Result<(), Error> {
    let mut seen = FxHashSet::default();
    let mut names = states
        .iter()
        .enumerate()
        .map(|(number, state)| state.name.clone().unwrap_or_else(|| number.to_string()));
    match names.find(|name| !seen.insert(name.clone())) {
        Some(name) => Err(Error::input(format!("two states are named `{name}`"))),
        None if states.is_empty() => Err(Error::input("the machine has no states")),
        None => Ok(()),
    }
}

pub(super) fn check_codes(states: &[State]) -> Result<(), Error> {
    let Some(first) = states.iter().find_map(|state| state.code.as_ref()) else { return Ok(()) };
    let well_formed = |code: &&String| {
        !code.is_empty()
            && code.len() == first.len()
            && code.bytes().all(|bit| b"01".contains(&bit))
    };
    let distinct: FxHashSet<_> =
        states.iter().filter_map(|state| state.code.as_ref()).filter(well_formed).collect();
    if distinct.len() < states.len() {
        return Err(Error::input(
            "if one state has a code, all need one: distinct strings of 0 and 1, of one length",
        ));
    }
    Ok(())
}

impl TryFrom<Stored> for Machine {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self, Error> {
        check_version(stored.version)?;
        let count = stored.states.len();
        let symbols = stored.alphabet.size();
        let columns: Vec<usize> = match stored.columns {
            Some(columns) if columns.len() != symbols => {
                return Err(Error::input(format!(
                    "`columns` needs an entry for each of the {symbols} symbols"
                )));
            }
            Some(columns) => columns.into_iter().map(usize::from).collect(),
            None => (0..symbols).collect(),
        };
        let width = columns.iter().max().map_or(0, |last| last + 1);
        let exists = |state: &u32| (*state as usize) < count;
        if let Some(bad) = stored
            .states
            .iter()
            .position(|state| state.next.len() != width || !state.next.iter().all(exists))
        {
            return Err(Error::input(format!(
                "`next` of state {bad} must list {width} state numbers, each below {count}"
            )));
        }
        let state = |stored: &StoredState| State {
            name: stored.name.clone(),
            accepting: stored.accepting,
            accepting_at_end: stored.accepting || stored.accepting_at_end,
            code: stored.code.clone(),
        };
        let states: Vec<_> = stored.states.iter().map(state).collect();
        check_names(&states)?;
        check_codes(&states)?;
        let restart = stored.restart.unwrap_or(stored.start);
        if !exists(&stored.start) || !exists(&restart) {
            return Err(Error::input(format!(
                "`start` and `restart` must be state numbers below {count}"
            )));
        }
        let targets =
            |&column: &usize| Ok(stored.states.iter().map(|state| state.next[column]).collect());
        let table = Transitions::merging(columns.iter().map(targets))?;
        Ok(Self { restart, ..Self::new(stored.alphabet, table, states, stored.start) })
    }
}

impl From<Machine> for Stored {
    fn from(machine: Machine) -> Self {
        let by_column = machine.alphabet.size() > MOST_PLAIN_SYMBOLS;
        let table = if by_column { machine.table } else { machine.table.unmerged() };
        let state = |(state, next): (State, &[u32])| StoredState {
            name: state.name,
            accepting: state.accepting,
            accepting_at_end: state.accepting_at_end && !state.accepting,
            code: state.code,
            next: next.to_vec(),
        };
        Self {
            version: VERSION,
            alphabet: machine.alphabet,
            start: machine.start,
            restart: (machine.restart != machine.start).then_some(machine.restart),
            states: machine.states.into_iter().zip(table.rows()).map(state).collect(),
            columns: by_column.then_some(table.column_of),
        }
    }
}
