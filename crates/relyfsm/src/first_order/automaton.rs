//! The single errors that are still alive are a multiset of wrong states, and few multisets occur.
//! They become the nodes of an automaton, which is built as the input reaches them.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::faults::Model;

/// The node with no errors: before a record's first symbol, or once one step's errors have died.
pub(super) const NOTHING: u32 = 0;
const UNKNOWN: u32 = u32::MAX;
/// A node's row starts with its counts. Its edges follow, the last for a mark.
const HEAD: usize = 2;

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

/// The errors that leave the state wrong; above them, those that misjudge it; on top, a hit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Counts(u64);

impl Counts {
    /// Both are at most the memory, 256, times the states or symbols, 2²¹.
    pub fn new(wrong: u64, misjudged: u64, is_hit: bool) -> Self {
        Self(wrong | misjudged << 32 | u64::from(is_hit) << 63)
    }

    pub fn add(&mut self, other: Self) {
        self.0 += other.0;
    }

    #[inline(always)]
    pub fn wrong(self) -> u64 {
        self.0 & 0xffff_ffff
    }

    #[inline(always)]
    pub fn misjudged(self) -> u64 {
        self.0 << 1 >> 33
    }

    #[inline(always)]
    pub fn is_hit(self) -> bool {
        self.0 >> 63 == 1
    }
}

/// What has been built so far, for loops that keep it in registers.
#[derive(Clone, Copy)]
pub(super) struct Edges<'a>(&'a [u32]);

impl Edges<'_> {
    #[inline(always)]
    pub fn follow(self, node: u32, column: u16) -> Option<(u32, Counts)> {
        let target = self.0[node as usize + HEAD + usize::from(column)];
        let head = self.0.get(target as usize..target as usize + HEAD)?;
        Some((target, Counts(u64::from(head[0]) | u64::from(head[1]) << 32)))
    }
}

/// A node is the place of its row. Its key packs the right state; whether it has the transition
/// errors of the latest step, one for each wrong state; and then each wrong state with its number
/// of other errors.
pub(super) struct Automaton<'a> {
    model: &'a Model,
    cause: Cause,
    pub span: Span,
    accepting: u64,
    rows: Vec<u32>,
    /// The first nodes have no errors and no key: [`NOTHING`], and any origins.
    keyless: usize,
    keys: Vec<Arc<[u8]>>,
    numbers: FxHashMap<Arc<[u8]>, u32>,
    /// Those of the nodes with keys.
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
            numbers: FxHashMap::default(),
            bytes: 0,
            work: 0,
            errors: vec![0; model.states],
        };
        (0..automaton.keyless).for_each(|_| _ = automaton.add_row(Counts::default()));
        automaton
    }

    /// Forgets all nodes.
    pub fn start_afresh(&mut self, span: Span) {
        *self = Self { work: self.work, ..Self::new(self.model, self.cause, span) };
    }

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

    fn successor(&mut self, index: usize, column: u16) -> u32 {
        let (model, table) = (self.model, &self.model.table);
        let key = index.checked_sub(self.keyless).map(|index| &self.keys[index][..]);
        let rate = if self.cause == Cause::Read { model.read } else { model.transition };
        let strikes = rate.get() > 0.0 && (self.span == Span::AllSteps || key.is_none());
        let mut packed = key.unwrap_or_default();
        let origin = index.checked_sub(1).map_or(model.start, |state| state as u32);
        let source = unpack(&mut packed).map_or(origin, |state| state as u32);
        let right = table.next(source, column);

        let mut wrong_states = Vec::new();
        let mut add = |state: u32, errors: u64| {
            if state != right && self.errors[state as usize] == 0 {
                wrong_states.push(state);
            }
            self.errors[state as usize] += errors;
            self.work += 1;
        };
        if unpack(&mut packed) == Some(1) {
            table.rows().for_each(|row| add(row[usize::from(column)], 1));
        }
        while let (Some(state), Some(errors)) = (unpack(&mut packed), unpack(&mut packed)) {
            add(table.next(state as u32, column), errors);
        }
        if strikes && self.cause == Cause::Read {
            for (&symbols, faulty) in model.weights.iter().zip(0..) {
                add(table.next(source, faulty), symbols.into());
            }
        }
        self.errors[right as usize] = 0;
        wrong_states.sort_unstable();
        self.node(right, strikes && self.cause == Cause::Transition, &wrong_states)
    }

    /// Finds or makes a node, and takes its states out of `errors`.
    fn node(&mut self, right: u32, is_astray: bool, wrong_states: &[u32]) -> u32 {
        /// A key's header, and its places in the list and the map.
        const OVERHEAD: usize = 96;
        if self.span == Span::OneStep && !is_astray && wrong_states.is_empty() {
            return NOTHING;
        }
        let accepts = |state: u32| self.model.accepts[state as usize][0];
        let (states, is_hit) = (self.model.states as u64, accepts(right));
        let others = if is_hit { states - self.accepting } else { self.accepting };
        let (mut wrong, mut misjudged) = if is_astray { (states - 1, others) } else { (0, 0) };
        let mut key = Vec::with_capacity(4 * wrong_states.len() + 4);
        pack(right.into(), &mut key);
        pack(is_astray.into(), &mut key);
        for &state in wrong_states {
            let errors = std::mem::take(&mut self.errors[state as usize]);
            wrong += errors;
            misjudged += if accepts(state) == is_hit { 0 } else { errors };
            pack(state.into(), &mut key);
            pack(errors, &mut key);
        }
        if let Some(&known) = self.numbers.get(&key[..]) {
            return known;
        }
        let node =
            self.add_row(Counts::new(wrong, misjudged, is_hit && self.span == Span::AllSteps));
        self.bytes += OVERHEAD + key.len() + 4 * self.row_length();
        let key = Arc::<[u8]>::from(key);
        self.keys.push(key.clone());
        self.numbers.insert(key, node);
        node
    }

    fn add_row(&mut self, counts: Counts) -> u32 {
        let node = self.rows.len();
        self.rows.extend([counts.0 as u32, (counts.0 >> 32) as u32]);
        self.rows.resize(node + self.row_length() - 1, UNKNOWN);
        self.rows.push(NOTHING);
        node as u32
    }
}

/// Seven bits to a byte, lowest first.
fn pack(mut number: u64, bytes: &mut Vec<u8>) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

fn unpack(bytes: &mut &[u8]) -> Option<u64> {
    let own = bytes.split_off(..=bytes.iter().position(|&byte| byte < 0x80)?)?;
    Some(own.iter().rev().fold(0, |number, &byte| number << 7 | u64::from(byte & 0x7f)))
}
