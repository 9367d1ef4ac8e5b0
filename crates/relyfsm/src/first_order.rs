//! Certain bounds from the runs with exactly one error.
//!
//! In a machine of memory m, only errors in the last m steps count. Let p = m·(e_r + e_t), and let f
//! add up, over each single error, its rate if it alone spoils a position. Then the position is
//! spoilt with a probability from f·(1 − p) to f + p²/2.
//!
//! The single errors that are still alive are a multiset of wrong states, and few multisets occur.
//! They become the nodes of an automaton that is built as the input reaches them: one for read
//! errors, and one for transition errors.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::exact::{Chain, InLanes};
use crate::faults::Model;
use crate::input::FIRST_MARK;
use crate::scan::{Piece, Point, Scanned, Scanner, Slack};

/// For the automata of all workers. One that fills its share starts afresh.
const BYTES: usize = 96 << 20;
const UNKNOWN: u32 = u32::MAX;

pub(crate) struct FirstOrder<'a> {
    chain: &'a Chain<'a>,
    automata: [Automaton<'a>; 2],
    slack: Slack,
    tolerance: f64,
    most_bytes: usize,
}

impl<'a> FirstOrder<'a> {
    /// `None` if the machine has no such bounds, or they cannot be within the tolerance.
    pub fn new(chain: &'a Chain<'a>, tolerance: f64, workers: usize) -> Option<Self> {
        let model = chain.model;
        let p = model.memory? as f64 * (model.read.get() + model.transition.get());
        (p < tolerance.min(1.0) && model.faulty_symbols.is_none() && !model.is_anchored()).then(
            || Self {
                chain,
                automata: [Cause::Read, Cause::Transition]
                    .map(|cause| Automaton::new(model, cause)),
                slack: Slack { relative: p, absolute: p * p / 2.0 },
                tolerance,
                most_bytes: BYTES / workers,
            },
        )
    }

    /// Wrong states moved so far in building nodes.
    pub fn work(&self) -> usize {
        self.automata.iter().map(|automaton| automaton.work).sum()
    }
}

impl Scanner for FirstOrder<'_> {
    fn scan(&mut self, piece: &Piece, points: &mut [Point]) -> Scanned {
        let [reads, transitions] = &mut self.automata;
        let mut nodes = [0, 0];
        for &code in piece.before {
            nodes = [reads.next(nodes[0], code), transitions.next(nodes[1], code)];
        }
        let mut wrong = 0.0;
        for (codes, points) in piece.codes.chunks(256).zip(points.chunks_mut(256)) {
            if reads.bytes + transitions.bytes > self.most_bytes {
                let larger = usize::from(transitions.bytes > reads.bytes);
                nodes[larger] =
                    [&mut *reads, &mut *transitions][larger].restart_from(nodes[larger]);
            }
            for (&code, point) in codes.iter().zip(points) {
                nodes = [reads.next(nodes[0], code), transitions.next(nodes[1], code)];
                *point =
                    reads.points[nodes[0] as usize].plus(transitions.points[nodes[1] as usize]);
                wrong += point.wrong;
            }
        }
        let width = wrong * self.slack.relative + points.len() as f64 * self.slack.absolute;
        if width > self.tolerance * wrong {
            return InLanes(self.chain).scan(piece, points);
        }
        Scanned { slack: self.slack, ..Scanned::default() }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Cause {
    Read,
    Transition,
}

/// Node 0 stands before a record's first symbol, and has an empty key. Every other key packs the
/// right state, and then each wrong state with its number of errors. The transition errors of the
/// latest step, one for each wrong state, go without saying.
struct Automaton<'a> {
    model: &'a Model,
    cause: Cause,
    /// The probability of one error.
    rate: f64,
    accepting: usize,
    next: Vec<u32>,
    points: Vec<Point>,
    keys: Vec<Arc<[u8]>>,
    numbers: FxHashMap<Arc<[u8]>, u32>,
    bytes: usize,
    work: usize,
    /// Errors by wrong state, all 0 between uses.
    errors: Vec<u64>,
}

impl<'a> Automaton<'a> {
    fn new(model: &'a Model, cause: Cause) -> Self {
        Self {
            model,
            cause,
            rate: match cause {
                Cause::Read => model.read.get() * model.share_of_one_symbol(),
                Cause::Transition => model.transition.get() * model.share_of_one_state(),
            },
            accepting: model.accepts.iter().filter(|accepts| accepts[0]).count(),
            next: vec![UNKNOWN; model.table.columns],
            points: vec![Point::default()],
            keys: vec![Arc::default()],
            numbers: FxHashMap::from_iter([(Arc::default(), 0)]),
            bytes: 0,
            work: 0,
            errors: vec![0; model.states],
        }
    }

    /// Forgets all other nodes, and returns this one's new number.
    fn restart_from(&mut self, node: u32) -> u32 {
        let (key, point) = (self.keys[node as usize].clone(), self.points[node as usize]);
        *self = Self { work: self.work, ..Self::new(self.model, self.cause) };
        self.number(&key, point)
    }

    #[inline]
    fn next(&mut self, node: u32, code: u16) -> u32 {
        if code >= FIRST_MARK {
            return 0;
        }
        let edge = node as usize * self.model.table.columns + usize::from(code);
        if self.next[edge] == UNKNOWN {
            self.next[edge] = self.build(node, code);
        }
        self.next[edge]
    }

    #[cold]
    fn build(&mut self, node: u32, column: u16) -> u32 {
        let (model, table) = (self.model, &self.model.table);
        let mut packed = &self.keys[node as usize][..];
        let source = unpack(&mut packed).map_or(model.start, |state| state as u32);
        let right = table.next(source, column);
        let mut wrong_states = Vec::new();
        let mut add = |state: u32, errors: u64| {
            if state != right && self.errors[state as usize] == 0 {
                wrong_states.push(state);
            }
            self.errors[state as usize] += errors;
            self.work += 1;
        };
        while let (Some(state), Some(errors)) = (unpack(&mut packed), unpack(&mut packed)) {
            add(table.next(state as u32, column), errors);
        }
        if self.rate > 0.0 && self.cause == Cause::Read {
            model
                .weights
                .iter()
                .zip(0..)
                .for_each(|(&symbols, faulty)| add(table.next(source, faulty), symbols.into()));
        } else if self.rate > 0.0 && node != 0 {
            table.rows().for_each(|row| add(row[usize::from(column)], 1));
        }
        self.errors[right as usize] = 0;
        wrong_states.sort_unstable();

        let is_hit = model.accepts[right as usize][0];
        let (mut wrong, mut misjudged) = match self.cause {
            Cause::Read => (0, 0),
            Cause::Transition if is_hit => {
                (model.states as u64 - 1, (model.states - self.accepting) as u64)
            }
            Cause::Transition => (model.states as u64 - 1, self.accepting as u64),
        };
        let mut key = Vec::with_capacity(4 * wrong_states.len() + 4);
        pack(right.into(), &mut key);
        for state in wrong_states {
            let errors = std::mem::take(&mut self.errors[state as usize]);
            wrong += errors;
            misjudged += if model.accepts[state as usize][0] == is_hit { 0 } else { errors };
            pack(state.into(), &mut key);
            pack(errors, &mut key);
        }
        self.number(
            &key,
            Point::new(wrong as f64 * self.rate, misjudged as f64 * self.rate, is_hit),
        )
    }

    fn number(&mut self, key: &[u8], point: Point) -> u32 {
        /// A node's point, its key's header, and its places in the list and the map.
        const OVERHEAD: usize = 112;
        if let Some(&known) = self.numbers.get(key) {
            return known;
        }
        let (node, key, columns) =
            (self.keys.len() as u32, Arc::<[u8]>::from(key), self.model.table.columns);
        self.bytes += OVERHEAD + key.len() + 4 * columns;
        self.next.resize(self.next.len() + columns, UNKNOWN);
        self.points.push(point);
        self.keys.push(key.clone());
        self.numbers.insert(key, node);
        node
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
