//! Deterministic machines, and the ways to get one.

mod builder;
#[cfg(feature = "netlist")]
mod circuit;
mod codes;
mod combine;
pub(crate) mod controller;
mod dot;
mod explore;
mod kiss2;
mod minimise;
mod motif;
mod prosite;
mod regex;
mod stored;

use std::path::Path;

use base::{Diagnostic, Source};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub use builder::Builder;
pub use controller::Controller;

use crate::input::FIRST_MARK;
use crate::{Alphabet, Error};

/// A limit on states that suits most uses: such a machine builds in about a second.
pub const DEFAULT_STATE_LIMIT: usize = 200_000;
/// The most entries in a transition table.
const MOST_TRANSITIONS: usize = 1 << 25;

/// A complete deterministic finite automaton (the paper's Definition 3.1). States and symbols are
/// numbered from 0. Entering an accepting state is a *hit*, after which the machine runs on.
///
/// Machines compiled from patterns are minimal. All others keep the states they were given, since
/// a transition error lands on any of them. Every constructor stops as soon as it would pass
/// `state_limit`.
///
/// With serde, a machine is the versioned table that [`read`](Self::read) takes as JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "stored::Stored", into = "stored::Stored")]
pub struct Machine {
    alphabet: Alphabet,
    pub(crate) table: Transitions,
    pub(crate) states: Vec<State>,
    pub(crate) start: u32,
    /// Where a search resumes after a letter that is no symbol, such as N in DNA.
    pub(crate) restart: u32,
    warnings: Vec<Diagnostic>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct State {
    pub name: Option<String>,
    pub accepting: bool,
    /// Accepts at a record's last symbol. Every accepting state does.
    pub accepting_at_end: bool,
    /// The bits that hold the state, as digits.
    pub code: Option<String>,
}

impl State {
    fn accepting_if(accepting: bool) -> Self {
        Self { accepting, accepting_at_end: accepting, ..Self::default() }
    }
}

/// Symbols that act alike in every state share a column.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transitions {
    pub column_of: Vec<u16>,
    pub columns: usize,
    /// A row of `columns` targets for each state.
    pub targets: Vec<u32>,
}

impl Transitions {
    /// From each symbol's targets, by state.
    fn merging(symbols: impl Iterator<Item = Result<Vec<u32>, Error>>) -> Result<Self, Error> {
        let mut distinct = FxHashMap::default();
        let mut column_of = Vec::new();
        for targets in symbols {
            let targets = targets?;
            let columns = distinct.len();
            let states = targets.len();
            column_of.push(*distinct.entry(targets).or_insert(columns as u16));
            if distinct.len() > usize::from(FIRST_MARK) {
                return Err(Error::limit(format!(
                    "the machine tells apart more than the limit of {FIRST_MARK} kinds of input"
                )));
            }
            check_transitions(states, distinct.len())?;
        }
        let columns = distinct.len();
        let mut targets = vec![0; distinct.keys().map(Vec::len).sum()];
        for (column_targets, column) in distinct {
            for (state, target) in column_targets.into_iter().enumerate() {
                targets[state * columns + usize::from(column)] = target;
            }
        }
        Ok(Self { column_of, columns, targets })
    }

    /// From a row for each state, with a target for each of `symbols`.
    fn from_rows(rows: &[u32], symbols: usize) -> Result<Self, Error> {
        Self::merging(
            (0..symbols).map(|symbol| Ok(rows.chunks(symbols).map(|row| row[symbol]).collect())),
        )
    }

    /// For more symbols, each of which acts as one of the present ones.
    fn spread(self, acts_as: &[u16]) -> Self {
        let column_of = acts_as.iter().map(|&symbol| self.column_of[usize::from(symbol)]).collect();
        Self { column_of, ..self }
    }

    /// The same transitions with a column for each symbol.
    pub fn unmerged(&self) -> Self {
        let spread =
            |row| self.column_of.iter().map(move |&column| <[u32]>::get(row, usize::from(column)));
        let targets = self.rows().flat_map(spread).flatten().copied().collect();
        let columns = self.column_of.len();
        Self { column_of: (0..columns).map(|symbol| symbol as u16).collect(), columns, targets }
    }

    #[inline]
    pub fn next(&self, state: u32, column: u16) -> u32 {
        self.targets[state as usize * self.columns + usize::from(column)]
    }

    pub fn rows(&self) -> std::slice::Chunks<'_, u32> {
        self.targets.chunks(self.columns)
    }

    /// How many symbols each column stands for.
    pub fn weights(&self) -> Vec<u32> {
        let mut weights = vec![0; self.columns];
        self.column_of.iter().for_each(|&column| weights[usize::from(column)] += 1);
        weights
    }
}

impl Machine {
    fn new(alphabet: Alphabet, table: Transitions, states: Vec<State>, start: u32) -> Self {
        Self { alphabet, table, states, start, restart: start, warnings: Vec::new() }
    }

    /// Reads a JSON table or a KISS2 file, gzipped or not. The contents tell which.
    pub fn read(path: impl AsRef<Path>, state_limit: usize) -> Result<Self, Error> {
        Self::from_source(&Source::read(path.as_ref())?, state_limit)
    }

    /// Like [`read`](Self::read), from text in memory.
    pub fn parse(text: &str, state_limit: usize) -> Result<Self, Error> {
        Self::from_source(&Source::decode("machine".to_owned(), text.into())?, state_limit)
    }

    fn from_source(source: &Source, state_limit: usize) -> Result<Self, Error> {
        let is_json = source.text().trim_start().starts_with(['{', '[']);
        let read = if is_json { stored::read } else { kiss2::read };
        read(source, state_limit)
            .map_err(|error| error.map_diagnostic(|d| d.in_file(source.name())))
    }

    /// The symbols that it reads.
    pub fn alphabet(&self) -> &Alphabet {
        &self.alphabet
    }

    /// The number of states.
    pub fn state_count(&self) -> usize {
        self.states.len()
    }

    /// The number of accepting states.
    pub fn accepting_count(&self) -> usize {
        self.states.iter().filter(|state| state.accepting).count()
    }

    /// The state in which each record starts.
    pub fn start(&self) -> usize {
        self.start as usize
    }

    /// The transition function δ.
    ///
    /// # Panics
    /// If there is no such state or symbol, as do the other questions about one state.
    pub fn next(&self, state: usize, symbol: usize) -> usize {
        self.table.next(state as u32, self.table.column_of[symbol]) as usize
    }

    /// Whether entering the state is a hit.
    pub fn is_accepting(&self, state: usize) -> bool {
        self.states[state].accepting
    }

    /// Whether entering the state at a record's last symbol is a hit. Patterns anchored at the end
    /// have states that accept only there.
    pub fn is_accepting_at_end(&self, state: usize) -> bool {
        self.states[state].accepting_at_end
    }

    /// The state's name, or else its number.
    pub fn state_name(&self, state: usize) -> String {
        self.states[state].name.clone().unwrap_or_else(|| state.to_string())
    }

    /// Makes the state of this name accepting. KISS2 files and netlists have none of their own.
    pub fn accept(&mut self, name: &str) -> Result<(), Error> {
        let names = || (0..self.state_count()).map(|state| self.state_name(state));
        let Some(state) = names().position(|known| known == name) else {
            let known = format!("its states are {}", base::words::some_names(names()));
            return Err(Diagnostic::new(format!("the machine has no state `{name}`"))
                .with_help(known)
                .into());
        };
        self.states[state].accepting = true;
        self.states[state].accepting_at_end = true;
        Ok(())
    }

    /// What was assumed in making the machine.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The least m for which the last m symbols decide the state, whatever it was before them.
    /// Errors then die out within m symbols. `None` if there is no such m up to 256.
    pub fn memory(&self) -> Option<usize> {
        // States with equal rows are one after a symbol. Merging them lowers the memory by one.
        let mut rows = self.table.targets.clone();
        for memory in 0..=256 {
            if rows.len() == self.table.columns {
                return Some(memory);
            }
            let mut numbers = FxHashMap::default();
            let mut merged = Vec::new();
            let mut number_of = |row| {
                let fresh = numbers.len() as u32;
                *numbers.entry(row).or_insert_with(|| {
                    merged.extend_from_slice(row);
                    fresh
                })
            };
            let renumbered: Vec<_> = rows.chunks(self.table.columns).map(&mut number_of).collect();
            if merged.len() == rows.len() {
                break;
            }
            rows = merged.iter().map(|&target| renumbered[target as usize]).collect();
        }
        None
    }
}

fn check_states(states: usize, state_limit: usize) -> Result<(), Error> {
    if states > state_limit {
        let cause =
            format!("building the machine takes more than the limit of {state_limit} states");
        return Err(Error::Limit(
            Diagnostic::new(cause).with_help("raise --state-limit, or give a simpler machine"),
        ));
    }
    Ok(())
}

fn check_transitions(states: usize, columns: usize) -> Result<(), Error> {
    if states.saturating_mul(columns) > MOST_TRANSITIONS {
        return Err(Error::limit(format!(
            "the machine needs more than the limit of {MOST_TRANSITIONS} transitions"
        )));
    }
    Ok(())
}
