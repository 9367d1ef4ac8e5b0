//! Evaluating only what differs from the fault-free run, for up to 64 faulty runs at once.
//!
//! Neighbouring faults disturb much the same logic, so a node is visited once for all of them.
#![expect(unsafe_code, reason = "marks point to rows")]

use std::hint::select_unpredictable;

use super::placement::{NEAR_READERS, POOL_ROWS, PlacedNode};
use super::visit::{Mark, UNMARKED, Visit, rank};
use super::{Program, Row, Rows, Vector};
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

/// What a cycle starts from.
pub struct Start<'a> {
    /// The fault-free values.
    pub good: &'a [Row],
    /// The flip-flops that differ, in which runs, and their rows in those runs.
    pub differing: &'a [(u32, u64)],
    pub state: &'a [Row],
    pub struck: &'a Struck,
    /// A strike acts only in these lanes of each run.
    pub alive: &'a [Row],
}

/// The rows that stay have filled their memory, so the cycle must start again with more.
struct OutOfRows;

/// The values that differ in one cycle. Its cost follows their number, not the circuit's size.
#[derive(Debug)]
pub struct Differences<'a> {
    program: &'a Program,
    placed: &'a [PlacedNode],
    /// A mark's rows are in the state that the cycle starts from, or in `rows`.
    marks: Vec<Mark>,
    /// First the slots that short-lived values share, then up to `used` the rows that stay.
    rows: Rows,
    used: usize,
    marked: Vec<u32>,
    /// The first `root_count` are the roots among those.
    roots: Vec<u32>,
    root_count: usize,
    differing_rows: u64,
    /// A bit for each node that must be evaluated, and one for each word of those that has any.
    due: Vec<u64>,
    due_words: Vec<u64>,
}

impl<'a> Differences<'a> {
    pub fn new(program: &'a Program) -> Self {
        let values = program.value_count();
        Self {
            program,
            placed: program.placed(),
            marks: vec![UNMARKED; values],
            rows: Rows::new(2 * POOL_ROWS),
            used: POOL_ROWS,
            marked: Vec::new(),
            roots: vec![0; values + 1],
            root_count: 0,
            differing_rows: 0,
            due: vec![0; values.div_ceil(64)],
            due_words: vec![0; values.div_ceil(64 * 64)],
        }
    }

    /// The memory that the last cycle needed, besides a fixed 2 MB.
    pub fn bytes(&self) -> usize {
        (self.used - POOL_ROWS) * size_of::<Row>()
    }

    /// How many rows have differed in the last cycle, which is a measure of its work.
    pub fn differing_rows(&self) -> u64 {
        self.differing_rows
    }

    /// The outputs, next states and probes that differ in some run.
    pub fn roots(&self) -> &[u32] {
        &self.roots[..self.root_count]
    }

    /// The runs in which a root differs, and its row in each of them.
    #[inline(always)]
    pub fn of(&self, root: u32) -> (u64, &[Row]) {
        let Mark { runs, rows } = self.marks[root as usize];
        let first = rows.addr().saturating_sub(self.rows.as_ptr().addr()) / size_of::<Row>();
        (runs, &self.rows[first..][..runs.count_ones() as usize])
    }

    /// A root's row in one run, if it differs.
    pub fn row(&self, root: u32, run: usize) -> Option<&Row> {
        let (runs, rows) = self.of(root);
        (runs >> run & 1 == 1).then(|| &rows[rank(runs, run)])
    }

    /// Evaluates all that the differing state and the strikes reach.
    #[inline(always)]
    pub fn propagate<V: Vector>(&mut self, start: &Start) {
        assert_eq!(start.good.len(), self.program.value_count());
        // Marks point to the rows, so those cannot move while the cycle is under way.
        while self.try_propagate::<V>(start).is_err() {
            self.rows = Rows::new(4 * self.rows.len());
            self.due.fill(0);
            self.due_words.fill(0);
        }
    }

    /// Visits the nodes that are due, lowest first. Operands have lower numbers than their readers,
    /// so a node is visited once, after all its operands, and wakes only nodes that are yet to come.
    #[inline(always)]
    fn try_propagate<V: Vector>(&mut self, start: &Start) -> Result<(), OutOfRows> {
        let rows = self.rows.as_mut_ptr();
        self.mark_state(start, rows)?;
        let mut strikes = &start.struck.strikes[..];
        for strike in strikes {
            self.schedule(strike.value);
        }
        for upper in 0..self.due_words.len() {
            while self.due_words[upper] != 0 {
                let word = 64 * upper + self.due_words[upper].trailing_zeros() as usize;
                while let Some(value) = self.take_due(word) {
                    self.check_room()?;
                    let count = strikes.iter().take_while(|s| s.value as usize == value).count();
                    let (here, later) = strikes.split_at(count);
                    strikes = later;
                    self.visit::<V>(value, here, start, rows);
                }
                self.due_words[upper] &= !(1 << (word % 64));
            }
        }
        Ok(())
    }

    /// Takes the lowest node that is due among the 64 of a word.
    #[inline(always)]
    fn take_due(&mut self, word: usize) -> Option<usize> {
        // The value 0 stands for a missing reader, and is no node.
        let due = self.due[word] & !u64::from(word == 0);
        if due == 0 {
            return None;
        }
        self.due[word] = due & (due - 1);
        Some(64 * word + due.trailing_zeros() as usize)
    }

    /// Evaluates one node, and wakes its readers if it differs. `rows` is the first of our rows.
    #[inline(always)]
    fn visit<V: Vector>(
        &mut self,
        value: usize,
        strikes: &[Strike],
        start: &Start,
        rows: *mut Row,
    ) {
        let node = &self.placed[value - self.program.first_node];
        let first_row = select_unpredictable(node.stays, self.used, node.slot.into());
        let result = rows.wrapping_add(first_row);
        let visit = Visit { node, marks: &self.marks, good: start.good, value, result };
        let runs =
            if strikes.is_empty() { visit.plain::<V>() } else { visit.struck::<V>(strikes, start) };
        if runs != 0 {
            self.used += usize::from(node.stays) * runs.count_ones() as usize;
            self.mark(value, Mark { runs, rows: result }, node.is_root);
            self.wake_readers(value, node);
        }
    }

    /// Checks that one more value can stay, even if it differs in every run.
    #[inline(always)]
    fn check_room(&self) -> Result<(), OutOfRows> {
        if self.used + MOST_RUNS > self.rows.len() {
            return Err(OutOfRows);
        }
        Ok(())
    }

    /// Forgets the last cycle, and marks the flip-flops that differ. `own` is the first of our rows.
    #[inline(always)]
    fn mark_state(&mut self, start: &Start, own: *mut Row) -> Result<(), OutOfRows> {
        for value in self.marked.drain(..) {
            self.marks[value as usize] = UNMARKED;
        }
        self.used = POOL_ROWS;
        self.root_count = 0;
        self.differing_rows = 0;
        let mut state = start.state;
        for &(value, runs) in start.differing {
            let stored = state.split_off(..runs.count_ones() as usize).expect("a row for each run");
            let is_root = self.program.is_root[value as usize];
            let mut rows = stored.as_ptr();
            // The next state overwrites this one, so what it reads needs a copy.
            if is_root {
                self.check_room()?;
                let copy = own.wrapping_add(self.used);
                // SAFETY: there is room for 64 rows, and they are not the caller's.
                unsafe { copy.copy_from_nonoverlapping(rows, stored.len()) };
                rows = copy;
                self.used += stored.len();
            }
            self.mark(value as usize, Mark { runs, rows }, is_root);
            for &reader in self.program.woken_by(value as usize) {
                self.schedule(reader);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn mark(&mut self, value: usize, mark: Mark, is_root: bool) {
        self.marks[value] = mark;
        self.differing_rows += u64::from(mark.runs.count_ones());
        self.marked.push(value as u32);
        self.roots[self.root_count] = value as u32;
        self.root_count += usize::from(is_root);
    }

    #[inline(always)]
    fn wake_readers(&mut self, value: usize, node: &PlacedNode) {
        node.readers.iter().for_each(|&reader| self.schedule(reader));
        if node.has_more_readers {
            self.program.woken_by(value)[NEAR_READERS..].iter().for_each(|&far| self.schedule(far));
        }
    }

    #[inline(always)]
    fn schedule(&mut self, value: u32) {
        let value = value as usize;
        self.due[value / 64] |= 1 << (value % 64);
        self.due_words[value / (64 * 64)] |= u64::from(value != 0) << (value / 64 % 64);
    }
}
