//! Evaluating one node in all the faulty runs that reach it. Its form and its fault-free operands
//! are fetched once, and the loop over the runs has no branch but its end.
#![expect(unsafe_code, reason = "the innermost loop picks its operands by pointer")]

use std::hint::select_unpredictable;

use super::node::{apply_to, operand_count, with_form};
use super::placement::PlacedNode;
use super::{Job, Row, Start, Strike, Vector, bits};
use crate::Effect;

/// The runs in which a value differs, and their rows, which lie together in the runs' order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    pub runs: u64,
    pub rows: *const Row,
}

// SAFETY: the rows are read only while `propagate` has borrowed their owners.
unsafe impl Send for Mark {}

pub(super) const UNMARKED: Mark = Mark { runs: 0, rows: std::ptr::null() };

/// The place of a run's row among those of `runs`.
#[inline(always)]
pub(super) fn rank(runs: u64, run: usize) -> usize {
    (runs & ((1 << run) - 1)).count_ones() as usize
}

/// One visit to a node. It writes the rows that differ, and gives their runs.
///
/// `marks` and `good` have an entry for each value. The marks of the operands are valid, since a
/// slot is not taken again before its last reader. `result` has room for 64 rows, and none of them
/// is an operand's.
pub(super) struct Visit<'v> {
    pub node: &'v PlacedNode,
    pub marks: &'v [Mark],
    pub good: &'v [Row],
    pub value: usize,
    pub result: *mut Row,
}

/// A plain visit to a node of this form.
struct Plain<'v, const FORM: u8>(&'v Visit<'v>);

impl<const FORM: u8> Job for Plain<'_, FORM> {
    type Output = u64;

    #[inline(always)]
    fn run<V: Vector>(self) -> u64 {
        let &Visit { node, marks, good, value, mut result } = self.0;
        let expected = &good[value];
        let good = good.as_ptr();
        // For each operand: the runs in which it differs, its next faulty row, its fault-free row.
        let mut runs = [0; 4];
        let mut faulty = [good; 4];
        let mut fault_free = [good; 4];
        for index in 0..operand_count(FORM) {
            let operand = node.operands[index] as usize;
            // SAFETY: an operand is below its node's value, which has a mark.
            let mark = unsafe { marks.get_unchecked(operand) };
            runs[index] = mark.runs;
            faulty[index] = mark.rows;
            fault_free[index] = good.wrapping_add(operand);
        }
        let mut left = runs[0] | runs[1] | runs[2] | runs[3];
        let mut differing = 0;
        while left != 0 {
            let run = left & left.wrapping_neg();
            left &= left - 1;
            let mut sources = fault_free;
            for index in 0..operand_count(FORM) {
                let differs = runs[index] & run != 0;
                sources[index] = select_unpredictable(differs, faulty[index], fault_free[index]);
                faulty[index] = faulty[index].wrapping_add(differs.into());
            }
            // SAFETY: a source is a row of `good` or of an operand's mark; see `Visit`.
            let operands = unsafe { [&*sources[0], &*sources[1], &*sources[2], &*sources[3]] };
            // SAFETY: there is a row for each run, and it is no operand's; see `Visit`.
            let row = unsafe { &mut *result };
            let mut change = V::splat(0);
            for part in 0..V::IN_ROW {
                let computed = apply_to::<V>(FORM, operands, part);
                computed.store(row, part);
                change = change.or(computed.xor(V::load(expected, part)));
            }
            // A row that equals the fault-free one is overwritten by the next run's.
            let differs = change.any();
            differing |= select_unpredictable(differs, run, 0);
            result = result.wrapping_add(differs.into());
        }
        differing
    }
}

impl Visit<'_> {
    /// The visit to a node on which no fault acts.
    #[inline(always)]
    pub fn plain<V: Vector>(&self) -> u64 {
        with_form!(self.node.form, FORM => V::run_apart(Plain::<FORM>(self)))
    }

    /// The visit to one of the few nodes on which faults act.
    #[inline(always)]
    pub fn struck<V: Vector>(&self, strikes: &[Strike], start: &Start) -> u64 {
        let &Self { node, marks, good, value, mut result } = self;
        let disturbed = node.operands.iter().fold(0, |runs, &o| runs | marks[o as usize].runs);
        let mut differing = 0;
        for run in bits(strikes.iter().fold(disturbed, |runs, strike| runs | strike.runs)) {
            let mut row = good[value];
            if disturbed >> run & 1 == 1 {
                let operands = node.operands.map(|operand| match marks[operand as usize] {
                    // SAFETY: the mark has a row for this run; see `Visit`.
                    Mark { runs, rows } if runs >> run & 1 == 1 => unsafe {
                        &*rows.add(rank(runs, run))
                    },
                    _ => &good[operand as usize],
                });
                for part in 0..V::IN_ROW {
                    apply_to::<V>(node.form, operands, part).store(&mut row, part);
                }
            }
            for strike in strikes.iter().filter(|strike| strike.runs >> run & 1 == 1) {
                let lanes = start.struck.lanes[strike.lanes as usize] & start.alive[run];
                row = match strike.effect {
                    Effect::Invert => row ^ lanes,
                    Effect::Force(true) => row | lanes,
                    Effect::Force(false) => row & !lanes,
                };
            }
            if (row ^ good[value]).any() {
                // SAFETY: there is a row for each run; see `Visit`.
                unsafe { result.write(row) };
                differing |= 1 << run;
                result = result.wrapping_add(1);
            }
        }
        differing
    }
}
