//! An automaton that counts, at each position of the input, the single errors that spoil it.
//!
//! Take every run with exactly one error. At a position, each such run is in the right state again,
//! or in some wrong one. So the errors that are still alive are a multiset of wrong states, and the
//! next symbol maps that multiset to another. Few multisets occur. They become the nodes of an
//! automaton, which is built as the input reaches them.
//!
//! A node has two forms. Its [`Key`] says which multiset it is, and serves only to build edges.
//! Its *row* is all that reading needs. Rows lie end to end in one vector of `u32`:
//!
//! ```text
//! | counts, low half | counts, high half | edge for column 0 | … | edge for a mark |
//! ```
//!
//! A node is named by the offset of its row, and an edge holds that offset. So a step is two loads
//! with no multiplication: the edge, and the [`Counts`] at the place that it names.

use rustc_hash::FxHashMap;

use super::key::{Key, KeyReader};
use crate::faults::Model;

/// The node with no errors: before a record's first symbol, or once one step's errors have died.
pub(super) const NOTHING: u32 = 0;
/// An edge that has not been built. It lies past the end of the rows, so that the bounds check of
/// [`Edges::follow`] is also the test for it.
const UNKNOWN: u32 = u32::MAX;
/// The entries of a row before its edges: the two halves of its counts.
const HEAD: usize = 2;
/// The bytes of a node besides its row and its key: the key's header, and its places in the list
/// and the map.
const NODE_OVERHEAD: usize = 96;

/// The kind of error that an automaton counts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    Read,
    Transition,
}

/// Whose errors a node holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Span {
    AllSteps,
    /// The step from an origin. Its nodes leave the hits to the caller.
    OneStep,
}

/// Three figures of a position in one word, so that one addition sums all of them:
///
/// | bits | figure |
/// | --- | --- |
/// | 0 to 31 | *wrong*: the errors that leave the state wrong |
/// | 32 to 62 | *misjudged*: those of them whose state accepts where the right one does not, or the reverse |
/// | 63 | whether the right state accepts |
///
/// No field carries into the next. A count is at most the machine's memory, 256, times its states or
/// symbols, 2²¹, and only one term of a sum has the top bit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Counts(u64);

impl Counts {
    const MISJUDGED_SHIFT: u32 = 32;
    const HIT: u64 = 1 << 63;

    pub fn new(wrong: u64, misjudged: u64, is_hit: bool) -> Self {
        let hit = if is_hit { Self::HIT } else { 0 };
        Self(wrong | misjudged << Self::MISJUDGED_SHIFT | hit)
    }

    pub fn add(&mut self, other: Self) {
        self.0 += other.0;
    }

    #[inline(always)]
    pub fn wrong(self) -> u64 {
        self.0 & ((1 << Self::MISJUDGED_SHIFT) - 1)
    }

    #[inline(always)]
    pub fn misjudged(self) -> u64 {
        (self.0 & !Self::HIT) >> Self::MISJUDGED_SHIFT
    }

    #[inline(always)]
    pub fn is_hit(self) -> bool {
        self.0 & Self::HIT != 0
    }

    /// As a row holds them.
    fn halves(self) -> [u32; HEAD] {
        [self.0 as u32, (self.0 >> 32) as u32]
    }

    #[inline(always)]
    fn from_halves(low: u32, high: u32) -> Self {
        Self(u64::from(low) | u64::from(high) << 32)
    }
}

/// What has been built so far, for loops that keep it in registers.
#[derive(Clone, Copy)]
pub(super) struct Edges<'a>(&'a [u32]);

impl Edges<'_> {
    /// The next node with its counts, or `None` if that edge has yet to be built.
    #[inline(always)]
    pub fn follow(self, node: u32, column: u16) -> Option<(u32, Counts)> {
        let target = self.0[node as usize + HEAD + usize::from(column)];
        let head = self.0.get(target as usize..target as usize + HEAD)?;
        Some((target, Counts::from_halves(head[0], head[1])))
    }
}

/// The nodes and edges that the input has reached so far.
pub(super) struct Automaton<'a> {
    model: &'a Model,
    cause: Cause,
    pub span: Span,
    /// The number of accepting states.
    accepting: u64,
    rows: Vec<u32>,
    /// The first nodes have no errors and no key: [`NOTHING`], and any origins.
    keyless: usize,
    /// The keys of the other nodes, in the order of their rows.
    keys: Vec<Key>,
    nodes_by_key: FxHashMap<Key, u32>,
    /// The memory that the nodes with keys take.
    pub bytes: usize,
    /// Wrong states moved so far.
    pub work: usize,
    /// Errors by wrong state, all 0 between uses.
    errors: Vec<u64>,
}

impl<'a> Automaton<'a> {
    pub fn new(model: &'a Model, cause: Cause, span: Span) -> Self {
        let mut automaton = Self {
            model,
            cause,
            span,
            accepting: model.accepts.iter().filter(|accepts| accepts[0]).count() as u64,
            rows: Vec::new(),
            keyless: if span == Span::OneStep { 1 + model.states } else { 1 },
            keys: Vec::new(),
            nodes_by_key: FxHashMap::default(),
            bytes: 0,
            work: 0,
            errors: vec![0; model.states],
        };
        for _ in 0..automaton.keyless {
            automaton.add_row(Counts::default());
        }
        automaton
    }

    /// Forgets all nodes.
    pub fn start_afresh(&mut self, span: Span) {
        *self = Self { work: self.work, ..Self::new(self.model, self.cause, span) };
    }

    /// The counts, an edge for each column, and one for a mark.
    fn row_length(&self) -> usize {
        HEAD + self.model.table.columns + 1
    }

    /// The node in this right state from which one step's errors start.
    #[inline]
    pub fn origin(&self, state: u32) -> u32 {
        (1 + state) * self.row_length() as u32
    }

    pub fn edges(&self) -> Edges<'_> {
        Edges(&self.rows)
    }

    /// Follows an edge, and builds it first if need be.
    #[cold]
    pub fn next(&mut self, node: u32, column: u16) -> u32 {
        let edge = node as usize + HEAD + usize::from(column);
        if self.rows[edge] == UNKNOWN {
            self.rows[edge] = self.successor(node as usize / self.row_length(), column);
        }
        self.rows[edge]
    }

    /// The node that follows the one with this row number, on a symbol of this column.
    fn successor(&mut self, row: usize, column: u16) -> u32 {
        let model = self.model;
        let table = &model.table;
        let key = row.checked_sub(self.keyless).map(|index| self.keys[index].read());
        let rate = if self.cause == Cause::Read { model.read } else { model.transition };
        // In the automaton of one step, only the step from an origin makes new errors.
        let strikes = rate.get() > 0.0 && (self.span == Span::AllSteps || key.is_none());
        let source = match (&key, row) {
            (Some(key), _) => key.right,
            (None, 0) => model.start,
            (None, origin) => origin as u32 - 1,
        };
        let right = table.next(source, column);

        let mut wrong_states = Vec::new();
        let mut add = |state: u32, errors: u64| {
            if state != right && self.errors[state as usize] == 0 {
                wrong_states.push(state);
            }
            self.errors[state as usize] += errors;
            self.work += 1;
        };
        // The old errors move on.
        if key.as_ref().is_some_and(|key| key.has_new_transition_errors) {
            table.rows().for_each(|targets| add(targets[usize::from(column)], 1));
        }
        for (state, errors) in key.into_iter().flat_map(KeyReader::errors) {
            add(table.next(state, column), errors);
        }
        // A read error takes the machine where another symbol would. A column weighs its symbols.
        if strikes && self.cause == Cause::Read {
            for (&symbols, faulty) in model.weights.iter().zip(0..) {
                add(table.next(source, faulty), symbols.into());
            }
        }
        // Errors that have met the right state are gone.
        self.errors[right as usize] = 0;
        wrong_states.sort_unstable();
        self.node(right, strikes && self.cause == Cause::Transition, &wrong_states)
    }

    /// Finds or makes the node of a [`Key`]. The errors of `wrong_states` are taken out of `errors`.
    fn node(&mut self, right: u32, has_new_transition_errors: bool, wrong_states: &[u32]) -> u32 {
        if self.span == Span::OneStep && !has_new_transition_errors && wrong_states.is_empty() {
            return NOTHING;
        }
        let model = self.model;
        let accepts = |state: u32| model.accepts[state as usize][0];
        let is_hit = accepts(right);
        let mut wrong = 0;
        let mut misjudged = 0;
        if has_new_transition_errors {
            let states = model.states as u64;
            wrong = states - 1;
            misjudged = if is_hit { states - self.accepting } else { self.accepting };
        }
        let take_errors = |&state: &u32| {
            let errors = std::mem::take(&mut self.errors[state as usize]);
            wrong += errors;
            misjudged += if accepts(state) == is_hit { 0 } else { errors };
            (state, errors)
        };
        let packed =
            Key::pack(right, has_new_transition_errors, wrong_states.iter().map(take_errors));
        if let Some(&known) = self.nodes_by_key.get(&packed[..]) {
            return known;
        }
        let node =
            self.add_row(Counts::new(wrong, misjudged, is_hit && self.span == Span::AllSteps));
        self.bytes += NODE_OVERHEAD + packed.len() + size_of::<u32>() * self.row_length();
        let key = Key::from(packed);
        self.keys.push(key.clone());
        self.nodes_by_key.insert(key, node);
        node
    }

    fn add_row(&mut self, counts: Counts) -> u32 {
        let node = self.rows.len();
        self.rows.extend(counts.halves());
        self.rows.resize(node + HEAD + self.model.table.columns, UNKNOWN);
        // All errors die at a mark.
        self.rows.push(NOTHING);
        node as u32
    }
}
