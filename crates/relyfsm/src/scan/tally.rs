//! Sums over positions and records.

use std::ops::{AddAssign, Range};

use probmodel::Estimate;

use super::{Bins, Curve, Scanned};
use crate::input::{END, FIRST_MARK};

/// What can be wrong at one position.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Point {
    /// The probability of a wrong state.
    pub wrong: f64,
    /// That of a false hit or, with the sign bit set, of missing the hit that is here. Tables of
    /// millions of points have no room for a flag.
    signed: f64,
}

impl Point {
    #[inline]
    pub fn new(wrong: f64, misjudged: f64, is_hit: bool) -> Self {
        Self {
            wrong: wrong.clamp(0.0, 1.0),
            signed: misjudged.copysign(if is_hit { -1.0 } else { 1.0 }),
        }
    }

    pub fn is_hit(self) -> bool {
        self.signed.is_sign_negative()
    }

    pub fn misjudged(self) -> f64 {
        self.signed.abs()
    }
}

/// A point's true value lies from value·(1 − relative) to value + absolute.
#[derive(Clone, Copy, Default)]
pub(crate) struct Slack {
    pub relative: f64,
    pub absolute: f64,
}

impl Slack {
    fn around(self, value: f64, points: u64) -> Sum {
        Sum { value, below: value * self.relative, above: points as f64 * self.absolute }
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Sum {
    value: f64,
    below: f64,
    above: f64,
}

impl Sum {
    pub fn is_wider_than(self, share: f64) -> bool {
        self.below + self.above > share * self.value
    }

    pub fn estimate(self, is_bounded: bool) -> Estimate {
        /// Bounds can be tighter than the rounding of a long sum.
        const ROUNDING: f64 = 1e-11;
        let (low, high) = (self.value - self.below, self.value + self.above);
        if is_bounded {
            Estimate::bounded(self.value, low * (1.0 - ROUNDING), high * (1.0 + ROUNDING))
        } else {
            Estimate::exact(self.value)
        }
    }
}

impl AddAssign for Sum {
    fn add_assign(&mut self, other: Self) {
        *self = Self {
            value: self.value + other.value,
            below: self.below + other.below,
            above: self.above + other.above,
        };
    }
}

/// As much of a record as has been seen.
#[derive(Clone, Copy, Default)]
struct Record {
    last_error: Option<Sum>,
    has_hit: bool,
}

impl Record {
    fn then(self, later: Self) -> Self {
        Self {
            last_error: later.last_error.or(self.last_error),
            has_hit: self.has_hit || later.has_hit,
        }
    }
}

#[derive(Default)]
pub(crate) struct Tally {
    pub symbols: u64,
    pub hits: u64,
    pub wrong_states: Sum,
    pub false_hits: Sum,
    pub missed_hits: Sum,
    pub detected: f64,
    pub is_bounded: bool,
    /// Of the records that had a symbol, and have ended.
    pub records: u64,
    pub records_with_hits: u64,
    pub final_errors: Sum,
    /// Of a piece: the curve's bins, with their symbols and wrong states.
    pub(super) parts: Vec<(usize, u64, f64)>,
    /// Of a piece: the end of a record that may have begun before it.
    first: Option<Record>,
    open: Record,
}

/// The expectations of some positions.
#[derive(Default)]
pub(crate) struct Run {
    pub symbols: u64,
    pub hits: u64,
    pub wrong: f64,
    pub false_hits: f64,
    pub missed_hits: f64,
}

impl Run {
    fn of(points: &[Point]) -> Self {
        // Sums side by side, since each addition waits for the one before.
        const SIDE: usize = 4;
        let mut wrong = [0.0; SIDE];
        let mut false_hits = [0.0; SIDE];
        let mut missed_hits = [0.0; SIDE];
        let mut hits = [0; SIDE];
        let mut add = |side: usize, point: &Point| {
            // Masks, since a branch on hits would often be mispredicted.
            let (is_hit, bits) = (point.signed.to_bits() >> 63, point.misjudged().to_bits());
            wrong[side] += point.wrong;
            false_hits[side] += f64::from_bits(bits & is_hit.wrapping_sub(1));
            missed_hits[side] += f64::from_bits(bits & is_hit.wrapping_neg());
            hits[side] += is_hit;
        };
        let (groups, rest) = points.as_chunks::<SIDE>();
        for group in groups {
            group.iter().enumerate().for_each(|(side, point)| add(side, point));
        }
        rest.iter().for_each(|point| add(0, point));
        let [wrong, false_hits, missed_hits] =
            [wrong, false_hits, missed_hits].map(|sums| sums.iter().sum());
        Self {
            symbols: points.len() as u64,
            hits: hits.iter().sum(),
            wrong,
            false_hits,
            missed_hits,
        }
    }
}

impl Tally {
    pub(super) fn of(codes: &[u16], points: &[Point], scanned: &Scanned, bins: Bins) -> Self {
        let tally = Self::by_runs(codes, bins, |tally, range| {
            let run = Run::of(&points[range.clone()]);
            tally.add_expectations(&run, scanned.slack);
            tally.continue_record(
                range.len(),
                points[range.end - 1].wrong,
                run.hits > 0,
                scanned.slack,
            );
            run.wrong
        });
        Self { detected: scanned.detected, is_bounded: scanned.slack.relative > 0.0, ..tally }
    }

    /// Adds a batch whose points are known, for an engine that steps through the input by itself.
    pub fn add_batch(&mut self, codes: &[u16], points: &[Point], curve: &mut Curve) {
        if codes.is_empty() {
            return;
        }
        curve.begin_batch(codes.len());
        let piece =
            Self::of(codes, points, &Scanned::default(), curve.bins_of(0..codes.len()).collect());
        piece.parts.iter().for_each(|&(bin, symbols, wrong)| curve.add(bin, symbols, wrong));
        self.append(&piece);
    }

    /// Cuts a piece at marks and bins. `add` tallies a run of symbols, and returns its wrong states.
    pub fn by_runs(
        codes: &[u16],
        bins: Bins,
        mut add: impl FnMut(&mut Self, Range<usize>) -> f64,
    ) -> Self {
        let mut tally = Self::default();
        for (bin, Range { mut start, end }) in bins {
            let symbols = tally.symbols;
            let mut wrong = 0.0;
            while start < end {
                let stop = start + symbols_before_mark(&codes[start..end]);
                if start < stop {
                    wrong += add(&mut tally, start..stop);
                }
                if stop < end && codes[stop] == END {
                    tally.end_record();
                }
                start = stop + 1;
            }
            tally.parts.push((bin, tally.symbols - symbols, wrong));
        }
        tally
    }

    pub fn add_expectations(&mut self, run: &Run, slack: Slack) {
        self.hits += run.hits;
        self.wrong_states += slack.around(run.wrong, run.symbols);
        self.false_hits += slack.around(run.false_hits, run.symbols - run.hits);
        self.missed_hits += slack.around(run.missed_hits, run.hits);
    }

    pub fn continue_record(
        &mut self,
        symbols: usize,
        last_error: f64,
        has_hit: bool,
        slack: Slack,
    ) {
        self.symbols += symbols as u64;
        self.open =
            self.open.then(Record { last_error: Some(slack.around(last_error, 1)), has_hit });
    }

    fn end_record(&mut self) {
        let record = std::mem::take(&mut self.open);
        match self.first {
            None => self.first = Some(record),
            Some(_) => self.count(record),
        }
    }

    fn count(&mut self, record: Record) {
        self.records += u64::from(record.last_error.is_some());
        self.records_with_hits += u64::from(record.has_hit);
        self.final_errors += record.last_error.unwrap_or_default();
    }

    /// Adds the next piece to the tally of all that came before it.
    pub(super) fn append(&mut self, piece: &Self) {
        if let Some(end) = piece.first {
            let begun = std::mem::take(&mut self.open);
            self.count(begun.then(end));
        }
        self.open = self.open.then(piece.open);
        self.symbols += piece.symbols;
        self.hits += piece.hits;
        self.wrong_states += piece.wrong_states;
        self.false_hits += piece.false_hits;
        self.missed_hits += piece.missed_hits;
        self.detected += piece.detected;
        self.is_bounded |= piece.is_bounded;
        self.records += piece.records;
        self.records_with_hits += piece.records_with_hits;
        self.final_errors += piece.final_errors;
    }
}

fn symbols_before_mark(codes: &[u16]) -> usize {
    let is_clear =
        |block: &&[u16; 32]| block.iter().fold(true, |clear, &code| clear & (code < FIRST_MARK));
    let clear = 32 * codes.as_chunks().0.iter().take_while(is_clear).count();
    clear + codes[clear..].iter().take_while(|&&code| code < FIRST_MARK).count()
}
