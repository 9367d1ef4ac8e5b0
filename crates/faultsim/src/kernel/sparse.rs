//! Evaluating only what differs from the fault-free run, for up to 64 faulty runs at once.
//!
//! Neighbouring faults disturb much the same logic. So a node is visited once for all of them: its
//! form and its fault-free operands are fetched once, and the loop over the runs has no branch but
//! its end.
#![expect(unsafe_code, reason = "the innermost loop picks its operands by pointer")]

use std::hint::select_unpredictable;

use super::node::{Node, apply_to, operand_count, with_form};
use super::{Job, Program, Row, Vector};
use crate::Effect;

const MOST_RUNS: usize = 64;

/// The positions of the ones in a word.
#[inline(always)]
pub fn bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (word != 0).then_some(word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        lowest
    })
}

/// A fault that acts on a node in this cycle.
#[derive(Clone, Copy, Debug)]
pub struct Strike {
    pub value: u32,
    /// One bit for each run that it acts in.
    pub runs: u64,
    pub effect: Effect,
    /// Its lanes, as an index into [`Struck::lanes`].
    pub lanes: u32,
}

/// All faults that act in this cycle.
#[derive(Clone, Debug, Default)]
pub struct Struck {
    /// In the order of their values.
    pub strikes: Vec<Strike>,
    pub lanes: Vec<Row>,
}

/// The runs in which a value differs. Their rows lie together from `first`, in the runs' order.
#[derive(Clone, Copy, Debug, Default)]
struct Mark {
    runs: u64,
    first: usize,
}

/// The values that differ in one cycle. Its cost follows their number, not the circuit's size.
#[derive(Debug)]
pub struct Differences<'a> {
    program: &'a Program,
    /// Each mark's rows are among the first `used` of `rows`.
    marks: Vec<Mark>,
    rows: Vec<Row>,
    used: usize,
    marked: Vec<u32>,
    /// A bit for each node that must be evaluated, and one for each word of those that has any.
    due: Vec<u64>,
    due_words: Vec<u64>,
}

impl<'a> Differences<'a> {
    pub fn new(program: &'a Program) -> Self {
        let values = program.value_count();
        Self {
            program,
            marks: vec![Mark::default(); values],
            rows: Vec::new(),
            used: 0,
            marked: Vec::new(),
            due: vec![0; values.div_ceil(64)],
            due_words: vec![0; values.div_ceil(64 * 64)],
        }
    }

    /// Starts a cycle in which these values differ in these runs, and have these rows.
    #[inline(always)]
    pub fn start(&mut self, differing: &[(u32, u64)], rows: &[Row]) {
        for value in self.marked.drain(..) {
            self.marks[value as usize] = Mark::default();
        }
        let count: usize = differing.iter().map(|(_, runs)| runs.count_ones() as usize).sum();
        self.used = 0;
        self.make_room(count);
        self.rows[..count].copy_from_slice(&rows[..count]);
        for &(value, runs) in differing {
            self.mark(value as usize, runs);
        }
    }

    /// The most memory that a cycle has needed.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.rows[..])
    }

    /// The values that differ in some run.
    pub fn values(&self) -> &[u32] {
        &self.marked
    }

    /// The runs in which a value differs, and its row in each of them.
    #[inline(always)]
    pub fn of(&self, value: u32) -> (u64, &[Row]) {
        let Mark { runs, first } = self.marks[value as usize];
        (runs, &self.rows[first..][..runs.count_ones() as usize])
    }

    /// A value's row in one run.
    pub fn row<'r>(&'r self, value: u32, run: usize, good: &'r [Row]) -> &'r Row {
        let (runs, rows) = self.of(value);
        let before = (runs & ((1 << run) - 1)).count_ones() as usize;
        if runs >> run & 1 == 1 { &rows[before] } else { &good[value as usize] }
    }

    /// Evaluates all that the differences and the strikes reach. A strike acts only in the lanes
    /// of its run that are `alive`.
    #[inline(always)]
    pub fn propagate<V: Vector>(&mut self, good: &[Row], struck: &Struck, alive: &[Row]) {
        let program = self.program;
        assert_eq!(good.len(), program.value_count());
        let mut strikes = &struck.strikes[..];
        strikes.iter().for_each(|strike| self.schedule(strike.value as usize));
        for upper in 0..self.due_words.len() {
            while self.due_words[upper] != 0 {
                let word = 64 * upper + self.due_words[upper].trailing_zeros() as usize;
                while self.due[word] != 0 {
                    let value = 64 * word + self.due[word].trailing_zeros() as usize;
                    self.due[word] &= self.due[word] - 1;
                    self.make_room(MOST_RUNS);
                    let node = &program.nodes[value - program.first_node];
                    let at = (node, value, good);
                    let here = strikes.iter().take_while(|s| s.value as usize == value).count();
                    let runs = if here > 0 {
                        let acting = strikes.split_off(..here).unwrap_or_default();
                        self.evaluate_struck::<V>(node, value, good, acting, &struck.lanes, alive)
                    } else {
                        with_form!(node.form, FORM => V::run_apart(Visit::<FORM>(self, &at)))
                    };
                    if runs != 0 {
                        self.mark(value, runs);
                    }
                }
                self.due_words[upper] &= !(1 << (word % 64));
            }
        }
    }

    /// Writes the rows that differ after those in use, and returns their runs.
    #[inline(always)]
    fn evaluate<V: Vector, const FORM: u8>(
        &mut self,
        node: &Node,
        value: usize,
        good: &[Row],
    ) -> u64 {
        let expected = &good[value];
        let rows = self.rows.as_mut_ptr();
        let (mut runs, mut faulty, mut fault_free) =
            ([0; 4], [rows.cast_const(); 4], [good.as_ptr(); 4]);
        for index in 0..operand_count(FORM) {
            let operand = node.operands[index] as usize;
            // SAFETY: an operand is below its node's value, which has a mark.
            let mark = unsafe { self.marks.get_unchecked(operand) };
            runs[index] = mark.runs;
            faulty[index] = rows.wrapping_add(mark.first);
            fault_free[index] = good.as_ptr().wrapping_add(operand);
        }
        let mut result = rows.wrapping_add(self.used);
        let (mut left, mut differing) = (runs[0] | runs[1] | runs[2] | runs[3], 0);
        while left != 0 {
            let run = left & left.wrapping_neg();
            left &= left - 1;
            let mut sources = fault_free;
            for index in 0..operand_count(FORM) {
                let differs = runs[index] & run != 0;
                sources[index] = select_unpredictable(differs, faulty[index], fault_free[index]);
                faulty[index] = faulty[index].wrapping_add(differs.into());
            }
            // SAFETY: a source is a row of `good`, whose length `propagate` checked, or one of a
            // mark's rows, which are in use. `result` is one of the 64 rows after those, for which
            // `propagate` made room.
            let (a, b, c, d, row) =
                unsafe { (&*sources[0], &*sources[1], &*sources[2], &*sources[3], &mut *result) };
            let mut change = V::splat(0);
            for part in 0..V::IN_ROW {
                let computed = apply_to::<V>(FORM, [a, b, c, d], part);
                computed.store(row, part);
                change = change.or(computed.xor(V::load(expected, part)));
            }
            let differs = change.any();
            differing |= select_unpredictable(differs, run, 0);
            result = result.wrapping_add(differs.into());
        }
        differing
    }

    /// As `evaluate`, for the few nodes on which a fault acts.
    #[inline(always)]
    fn evaluate_struck<V: Vector>(
        &mut self,
        node: &Node,
        value: usize,
        good: &[Row],
        strikes: &[Strike],
        lanes: &[Row],
        alive: &[Row],
    ) -> u64 {
        let disturbed = node.operands.iter().fold(0, |runs, &o| runs | self.marks[o as usize].runs);
        let (mut differing, mut result) = (0, self.used);
        for run in bits(strikes.iter().fold(disturbed, |runs, strike| runs | strike.runs)) {
            let mut row = good[value];
            if disturbed >> run & 1 == 1 {
                let operands = node.operands.map(|operand| self.row(operand, run, good));
                for part in 0..V::IN_ROW {
                    apply_to::<V>(node.form, operands, part).store(&mut row, part);
                }
            }
            for strike in strikes.iter().filter(|strike| strike.runs >> run & 1 == 1) {
                let lanes = lanes[strike.lanes as usize] & alive[run];
                row = match strike.effect {
                    Effect::Invert => row ^ lanes,
                    Effect::Force(true) => row | lanes,
                    Effect::Force(false) => row & !lanes,
                };
            }
            if (row ^ good[value]).any() {
                self.rows[result] = row;
                (differing, result) = (differing | 1 << run, result + 1);
            }
        }
        differing
    }

    /// Gives a value the rows after those in use, and schedules its readers.
    #[inline(always)]
    fn mark(&mut self, value: usize, runs: u64) {
        self.marks[value] = Mark { runs, first: self.used };
        self.used += runs.count_ones() as usize;
        self.marked.push(value as u32);
        for &reader in self.program.readers(value) {
            self.schedule(reader as usize);
        }
    }

    #[inline(always)]
    fn schedule(&mut self, value: usize) {
        self.due[value / 64] |= 1 << (value % 64);
        self.due_words[value / (64 * 64)] |= 1 << (value / 64 % 64);
    }

    #[inline(always)]
    fn make_room(&mut self, rows: usize) {
        if self.rows.len() < self.used + rows {
            self.rows.resize(self.used + rows + 8 * MOST_RUNS, Row::ZERO);
        }
    }
}

/// One visit to a node, which is given with its value and the fault-free rows.
struct Visit<'v, 'a, const FORM: u8>(&'v mut Differences<'a>, &'v (&'v Node, usize, &'v [Row]));

impl<const FORM: u8> Job for Visit<'_, '_, FORM> {
    type Output = u64;

    #[inline(always)]
    fn run<V: Vector>(self) -> u64 {
        let &(node, value, good) = self.1;
        self.0.evaluate::<V, FORM>(node, value, good)
    }
}
