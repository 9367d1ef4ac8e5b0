//! Runs an engine along the input, on all cores.
//!
//! Where the input is cut, and the order in which the parts are added, do not depend on the number
//! of threads. So neither does the answer.

mod curve;
mod tally;

use std::ops::Range;

use base::Progress;
use rayon::prelude::*;

pub(crate) use curve::Curve;
pub(crate) use tally::{Point, Run, Slack, Tally};

use crate::Error;
use crate::input::{Batches, END, FIRST_MARK};

/// Codes in a piece: few enough for its points to stay in the cache.
pub(crate) const PIECE: usize = 1 << 14;

pub(crate) struct Piece<'a> {
    /// As many of the codes before it as the machine remembers.
    pub before: &'a [u16],
    pub codes: &'a [u16],
    /// [`END`] if that comes next.
    pub following: u16,
}

impl Piece<'_> {
    /// Each code, and whether it is the last of its record.
    pub fn with_ends(&self) -> impl Iterator<Item = (u16, bool)> {
        let following = self.codes.iter().skip(1).chain([&self.following]);
        self.codes.iter().zip(following).map(|(&code, &following)| (code, following == END))
    }
}

/// What holds for a piece as a whole.
#[derive(Default)]
pub(crate) struct Scanned {
    pub slack: Slack,
    pub detected: f64,
}

pub(crate) trait Scanner: Send {
    /// Writes a point for each code. Those of marks are ignored.
    fn scan(&mut self, piece: &Piece, points: &mut [Point]) -> Scanned;
}

/// The curve's bins in a piece, each with its codes.
pub(crate) type Bins = Vec<(usize, Range<usize>)>;

pub(crate) trait Tallier: Send {
    /// `points` is room for one point for each code.
    fn tally(&mut self, piece: &Piece, bins: Bins, points: &mut [Point]) -> Tally;
}

impl<S: Scanner> Tallier for S {
    fn tally(&mut self, piece: &Piece, bins: Bins, points: &mut [Point]) -> Tally {
        let scanned = self.scan(piece, points);
        Tally::of(piece.codes, points, &scanned, bins)
    }
}

/// An input whose first batch has been read, so that an engine can be chosen by it.
pub(crate) struct Scan<'a> {
    pub batches: Batches<'a>,
    pub batch: Vec<u16>,
    pub curve: Curve,
    pub progress: &'a Progress,
}

impl<'a> Scan<'a> {
    pub fn new(
        mut batches: Batches<'a>,
        stretches: usize,
        progress: &'a Progress,
    ) -> Result<Self, Error> {
        let mut batch = Vec::new();
        batches.next(&mut batch, progress)?;
        Ok(Self { batches, batch, curve: Curve::new(stretches), progress })
    }

    /// Hands over each batch, while the next is being read.
    pub fn for_each_batch(
        &mut self,
        mut work: impl FnMut(&[u16], &mut Curve) -> Result<(), Error> + Send,
    ) -> Result<(), Error> {
        let mut next = Vec::new();
        while !self.batch.is_empty() {
            self.curve.begin_batch(self.batch.len());
            let (done, read) = rayon::join(
                || work(&self.batch, &mut self.curve),
                || self.batches.next(&mut next, self.progress),
            );
            done.and(read)?;
            std::mem::swap(&mut self.batch, &mut next);
        }
        Ok(())
    }

    /// For scanners that need only the `memory` codes before a piece. Each takes a share of a batch.
    pub fn anywhere(
        &mut self,
        scanners: &mut [impl Tallier],
        memory: usize,
    ) -> Result<Tally, Error> {
        let mut total = Tally::default();
        let mut history = Vec::new();
        let progress = self.progress;
        self.for_each_batch(|batch, curve| {
            let share = batch.len().div_ceil(scanners.len()).next_multiple_of(PIECE);
            let range = |index: usize| index * share..batch.len().min((index + 1) * share);
            let ranges = (0..scanners.len()).map(range).collect();
            Round { batch, history: &history, memory, progress }
                .run(scanners, ranges, curve, &mut total)?;
            history = batch[batch.len().saturating_sub(memory)..].to_vec();
            Ok(())
        })?;
        Ok(total)
    }

    /// For scanners that must see a record from its start. `fresh` makes one to follow a mark.
    pub fn by_record<S: Scanner>(
        &mut self,
        fresh: impl Fn(u16) -> S + Sync,
    ) -> Result<Tally, Error> {
        const LEAST_SHARE: usize = 4 * PIECE;
        let mut total = Tally::default();
        let mut scanners = vec![fresh(END)];
        let progress = self.progress;
        self.for_each_batch(|batch, curve| {
            let mut ranges = Vec::new();
            let mut start = 0;
            while let Some(mark) =
                (start + LEAST_SHARE..batch.len() - 1).find(|&at| batch[at] >= FIRST_MARK)
            {
                ranges.push(start..mark + 1);
                scanners.push(fresh(batch[mark]));
                start = mark + 1;
            }
            ranges.push(start..batch.len());
            Round { batch, history: &[], memory: 0, progress }.run(
                &mut scanners,
                ranges,
                curve,
                &mut total,
            )?;
            scanners.drain(..scanners.len() - 1);
            Ok(())
        })?;
        Ok(total)
    }
}

/// The work on one batch.
struct Round<'a> {
    batch: &'a [u16],
    /// The end of the batch before.
    history: &'a [u16],
    memory: usize,
    progress: &'a Progress,
}

impl Round<'_> {
    fn run(
        &self,
        scanners: &mut [impl Tallier],
        ranges: Vec<Range<usize>>,
        curve: &mut Curve,
        total: &mut Tally,
    ) -> Result<(), Error> {
        let shares = scanners
            .par_iter_mut()
            .zip(ranges)
            .map(|(scanner, range)| self.share(scanner, range, curve));
        for mut tally in shares.collect::<Result<Vec<_>, _>>()?.into_iter().flatten() {
            tally.parts.drain(..).for_each(|(bin, symbols, wrong)| curve.add(bin, symbols, wrong));
            total.append(&tally);
        }
        Ok(())
    }

    fn share(
        &self,
        scanner: &mut impl Tallier,
        range: Range<usize>,
        curve: &Curve,
    ) -> Result<Vec<Tally>, Error> {
        let mut points = vec![Point::default(); PIECE.min(range.len())];
        let tally = |start: usize| {
            self.progress.check()?;
            let end = range.end.min(start + PIECE);
            let piece = Piece {
                before: if start == 0 {
                    self.history
                } else {
                    &self.batch[start - self.memory..start]
                },
                codes: &self.batch[start..end],
                following: self.batch.get(end).copied().unwrap_or(0),
            };
            Ok(scanner.tally(
                &piece,
                curve.bins_of(start..end).collect(),
                &mut points[..end - start],
            ))
        };
        range.clone().step_by(PIECE).map(tally).collect()
    }
}
