//! The exact answer for every word as long as the machine's memory, and for the shorter words that
//! start a record. An input then costs one look-up for each symbol.

use base::Progress;

use super::{Chain, words};
use crate::Error;
use crate::input::FIRST_MARK;
use crate::scan::{Bins, Piece, Point, Run, Scanned, Scanner, Slack, Tallier, Tally};

/// Words of so many bits take 32 MB, and up to 20 MB for each census.
const MOST_BITS: usize = 20;
/// More columns have too many pairs.
const MOST_COLUMNS: usize = 4;
const MOST_EDGES: usize = 1 << 16;

pub(crate) struct Contexts {
    symbol_bits: usize,
    /// The bit above a word of full length.
    full: usize,
    /// By word, after a leading 1 that tells its length.
    points: Vec<Point>,
}

impl Contexts {
    /// The size of the table, if the machine can have one.
    pub fn size(chain: &Chain) -> Option<usize> {
        let bits = symbol_bits(chain) * chain.model.memory?.max(2);
        let fits = bits <= MOST_BITS
            && chain.model.table.columns <= MOST_COLUMNS
            && chain.sources.len() <= MOST_EDGES;
        (fits && !chain.model.is_anchored()).then(|| 2 << bits)
    }

    pub fn new(chain: &Chain, size: usize, progress: &Progress) -> Result<Self, Error> {
        let symbol_bits = symbol_bits(chain);
        Ok(Self {
            symbol_bits,
            full: size / 2,
            points: words::tabulate(chain, symbol_bits, size, progress)?,
        })
    }

    #[inline]
    fn extended(&self, word: usize, code: u16) -> usize {
        let longer = word << self.symbol_bits | usize::from(code);
        match code {
            FIRST_MARK.. => 1,
            _ if longer >= self.full => longer & (self.full - 1) | self.full,
            _ => longer,
        }
    }

    fn word_after(&self, word: usize, codes: &[u16]) -> usize {
        codes.iter().fold(word, |word, &code| self.extended(word, code))
    }
}

fn symbol_bits(chain: &Chain) -> usize {
    chain.model.table.columns.next_power_of_two().ilog2().max(1) as usize
}

impl Scanner for &Contexts {
    fn scan(&mut self, piece: &Piece, points: &mut [Point]) -> Scanned {
        let mut word = self.word_after(1, piece.before);
        for (&code, point) in piece.codes.iter().zip(points) {
            word = self.extended(word, code);
            *point = self.points[word];
        }
        Scanned::default()
    }
}

// A census cell holds, from its lowest bit: the rough error, whether there is a hit, and a count.
const ROUGH: u16 = (1 << 8) - 1;
const HIT: u16 = 1 << 8;
const ONE: u16 = 1 << 9;

/// Counts how often each word occurs, and weighs the counts at the end. Its cells are an eighth the
/// size of points, and on long inputs the cache decides the speed. Only the curve is less precise.
pub(crate) struct Census<'a> {
    contexts: &'a Contexts,
    cells: Vec<u16>,
    /// For each word, what has overflowed from its cell.
    carried: Vec<u64>,
    /// What 1 is worth in a rough error.
    unit: f64,
}

impl<'a> Census<'a> {
    pub fn new(contexts: &'a Contexts) -> Self {
        let largest =
            contexts.points.iter().map(|point| point.wrong).fold(f64::MIN_POSITIVE, f64::max);
        let unit = largest / f64::from(ROUGH);
        let cell =
            |point: &Point| (point.wrong / unit + 0.5) as u16 | (HIT * u16::from(point.is_hit()));
        Self {
            contexts,
            cells: contexts.points.iter().map(cell).collect(),
            carried: vec![0; contexts.points.len()],
            unit,
        }
    }

    /// Adds the hits and expectations of all that these have counted.
    pub fn settle(censuses: &[Self], tally: &mut Tally) {
        const BLOCK: usize = 1024;
        let Some(first) = censuses.first() else { return };
        for (block, points) in first.contexts.points.chunks(BLOCK).enumerate() {
            let mut run = Run::default();
            for (word, point) in (block * BLOCK..).zip(points) {
                let counted =
                    |census: &Self| census.carried[word] + u64::from(census.cells[word] / ONE);
                let count: u64 = censuses.iter().map(counted).sum();
                run.wrong += count as f64 * point.wrong;
                *if point.is_hit() { &mut run.missed_hits } else { &mut run.false_hits } +=
                    count as f64 * point.misjudged();
                run.symbols += count;
                run.hits += count * u64::from(point.is_hit());
            }
            tally.add_expectations(&run, Slack::default());
        }
    }

    /// Counts the words that end in these symbols, after one of full length. Returns the last word,
    /// the sum of the rough errors, and all cells or-ed together.
    #[inline(never)] // Inlined, it is left too few registers.
    fn count_full_words(&mut self, mut word: usize, codes: &[u16]) -> (usize, u64, u16) {
        let radix = 1 << self.contexts.symbol_bits;
        let full = self.contexts.full;
        let cells = &mut self.cells[full..][..full];
        let carried = &mut self.carried[full..];
        let mut rough = 0;
        let mut seen = 0;
        for &code in codes {
            word = word.wrapping_mul(radix) | usize::from(code);
            let cell = count(cells, carried, word & (full - 1));
            rough += u64::from(cell & ROUGH);
            seen |= cell;
        }
        (word & (full - 1) | full, rough, seen)
    }
}

#[inline]
fn count(cells: &mut [u16], carried: &mut [u64], word: usize) -> u16 {
    let (cell, wraps) = cells[word].overflowing_add(ONE);
    cells[word] = cell;
    if wraps {
        carried[word] += u64::from(u16::MAX / ONE) + 1;
    }
    cell
}

impl Tallier for Census<'_> {
    fn tally(&mut self, piece: &Piece, bins: Bins, _: &mut [Point]) -> Tally {
        let contexts = self.contexts;
        let mut word = contexts.word_after(1, piece.before);
        let mut end = 0;
        Tally::by_runs(piece.codes, bins, |tally, run| {
            word = if run.start == end { word } else { 1 };
            end = run.end;
            let mut codes = &piece.codes[run.clone()];
            let mut rough = 0;
            let mut seen = 0;
            while let (true, [code, rest @ ..]) = (word < contexts.full, codes) {
                word = contexts.extended(word, *code);
                codes = rest;
                let cell = count(&mut self.cells, &mut self.carried, word);
                rough += u64::from(cell & ROUGH);
                seen |= cell;
            }
            if !codes.is_empty() {
                let others = self.count_full_words(word, codes);
                word = others.0;
                rough += others.1;
                seen |= others.2;
            }
            tally.continue_record(
                run.len(),
                contexts.points[word].wrong,
                seen & HIT != 0,
                Slack::default(),
            );
            rough as f64 * self.unit
        })
    }
}
