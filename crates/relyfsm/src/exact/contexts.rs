//! The exact answer for every word as long as the machine's memory, and for the shorter words that
//! start a record. An input then costs one look-up for each symbol.
//!
//! Words share their prefixes' distributions. The last two symbols, where fifteen in sixteen of the
//! steps would be, are not stepped: their matrices are multiplied out once, and read by column.

use std::array;
use std::sync::{Mutex, PoisonError};

use base::Progress;
use rayon::prelude::*;
use sprs::{CsMat, TriMat};

use super::lanes::WIDE;
use super::{Chain, Lanes};
use crate::Error;
use crate::input::FIRST_MARK;
use crate::scan::{Piece, Point, Scanned, Scanner};

/// Words of more bits would take over 64 MB.
const MOST_BITS: usize = 21;
/// More columns have too many pairs.
const MOST_COLUMNS: usize = 4;
/// Lanes differ in the first so many symbols of their words.
const HEAD: usize = 3;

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
            && chain.edges.len() <= 1 << 15;
        (fits && !chain.model.is_anchored()).then(|| 2 << bits)
    }

    pub fn new(chain: &Chain, size: usize, progress: &Progress) -> Result<Self, Error> {
        let (symbol_bits, columns) = (symbol_bits(chain), chain.model.table.columns);
        let prefix = (size / 2).ilog2() as usize / symbol_bits - 2;
        let pairs = (0..columns * columns)
            .into_par_iter()
            .map(|pair| Ending::new(chain, [pair / columns, pair % columns]));
        let builder = Builder {
            chain,
            symbol_bits,
            endings: pairs.collect(),
            points: Mutex::new(vec![Point::default(); size]),
        };
        let root = Lanes::new(chain, chain.model.start);
        let firsts: [u16; WIDE] = array::from_fn(|lane| (lane % columns) as u16);
        let found = root.clone().step(firsts, [false; WIDE]);
        builder.store(
            firsts.map(|first| 1 << symbol_bits | usize::from(first)).into_iter().zip(found),
        );

        let head = prefix.min(HEAD);
        (0..columns.pow(head as u32).div_ceil(WIDE)).into_par_iter().try_for_each(|group| {
            let (mut lanes, mut words) = (root.clone(), [1; WIDE]);
            for place in 0..head as u32 {
                builder.finish(&lanes, words);
                let codes = array::from_fn(|lane| {
                    ((group * WIDE + lane) / columns.pow(place) % columns) as u16
                });
                lanes.step(codes, [false; WIDE]);
                words =
                    array::from_fn(|lane| words[lane] << symbol_bits | usize::from(codes[lane]));
            }
            builder.extend(&lanes, words, &mut vec![root.clone(); prefix - head], progress)
        })?;
        let points = builder.points.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(Self { symbol_bits, full: size / 2, points })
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
}

impl Scanner for &Contexts {
    fn scan(&mut self, piece: &Piece, points: &mut [Point]) -> Scanned {
        let mut word = piece.before.iter().fold(1, |word, &code| self.extended(word, code));
        for (&code, point) in piece.codes.iter().zip(points) {
            word = self.extended(word, code);
            *point = self.points[word];
        }
        Scanned::default()
    }
}

fn symbol_bits(chain: &Chain) -> usize {
    chain.model.table.columns.next_power_of_two().ilog2().max(1) as usize
}

struct Builder<'a> {
    chain: &'a Chain<'a>,
    symbol_bits: usize,
    endings: Vec<Ending>,
    points: Mutex<Vec<Point>>,
}

impl<'a> Builder<'a> {
    /// Finishes these prefixes and their extensions by one symbol for each of `deeper`.
    fn extend(
        &self,
        lanes: &Lanes<'a, WIDE>,
        words: [usize; WIDE],
        deeper: &mut [Lanes<'a, WIDE>],
        progress: &Progress,
    ) -> Result<(), Error> {
        progress.check()?;
        self.finish(lanes, words);
        let Some((child, deeper)) = deeper.split_first_mut() else { return Ok(()) };
        (0..self.chain.model.table.columns).try_for_each(|column| {
            child.copy_from(lanes);
            child.step([column as u16; WIDE], [false; WIDE]);
            self.extend(
                child,
                words.map(|word| word << self.symbol_bits | column),
                deeper,
                progress,
            )
        })
    }

    /// Fills in every word that is two symbols longer than one of these.
    fn finish(&self, lanes: &Lanes<WIDE>, words: [usize; WIDE]) {
        let prefixes: [_; WIDE] = array::from_fn(|lane| {
            let mut wrong: Vec<_> = lanes.mass.iter().map(|mass| mass[lane]).collect();
            wrong[lanes.right[lane] as usize] = 0.0;
            Prefix { right: lanes.right[lane], error: wrong.iter().sum(), wrong }
        });
        let mut found = Vec::new();
        for ending in &self.endings {
            for (prefix, word) in prefixes.iter().zip(words) {
                let word = ending
                    .columns
                    .iter()
                    .fold(word, |word, column| word << self.symbol_bits | column);
                found.push((word, ending.after(prefix, self.chain)));
            }
        }
        self.store(found);
    }

    fn store(&self, found: impl IntoIterator<Item = (usize, Point)>) {
        let mut points = self.points.lock().unwrap_or_else(PoisonError::into_inner);
        found.into_iter().for_each(|(word, point)| points[word] = point);
    }
}

struct Prefix {
    right: u32,
    /// π, with 0 for the right state, and its sum.
    wrong: Vec<f64>,
    error: f64,
}

/// Two steps: from s they reach t with probability `moves[s, t] + background[t]`.
struct Ending {
    columns: [usize; 2],
    /// By columns.
    moves: CsMat<f64>,
    background: Vec<f64>,
    /// From each state, the probability of not ending where that state should.
    astray: Vec<f64>,
    /// From each state, the probability of ending in an accepting state, and in another.
    misjudged: [Vec<f64>; 2],
}

impl Ending {
    fn new(chain: &Chain, columns: [usize; 2]) -> Self {
        let model = chain.model;
        let [first, second] = columns.map(|column| moves(chain, column));
        let both = &first * &second;
        let mut background = vec![chain.floor; model.states];
        second.iter().for_each(|(chance, (_, target))| background[target] += chain.floor * chance);
        // 1 − keep², written so that it keeps its digits.
        let scattered = (model.transition.get() + chain.floor) * (1.0 + chain.keep);
        let astray = both.outer_iterator().zip(0..).map(|(row, source)| {
            let right = Self::target(chain, source, columns);
            let elsewhere: f64 =
                row.iter().filter(|entry| entry.0 != right).map(|entry| entry.1).sum();
            elsewhere + (scattered - background[right])
        });
        let misjudged = [false, true].map(|is_hit| {
            let differs = |entry: &(usize, &f64)| model.accepts[entry.0][0] != is_hit;
            let from_anywhere: f64 =
                background.iter().enumerate().filter(differs).map(|entry| entry.1).sum();
            let from = |row: sprs::CsVecView<f64>| {
                row.iter().filter(differs).map(|entry| entry.1).sum::<f64>()
            };
            both.outer_iterator().map(|row| from(row) + from_anywhere).collect()
        });
        Self { columns, astray: astray.collect(), misjudged, background, moves: both.to_csc() }
    }

    fn target(chain: &Chain, source: u32, columns: [usize; 2]) -> usize {
        columns.iter().fold(source, |state, &column| chain.model.table.next(state, column as u16))
            as usize
    }

    fn after(&self, prefix: &Prefix, chain: &Chain) -> Point {
        let (source, target) =
            (prefix.right as usize, Self::target(chain, prefix.right, self.columns));
        let entries = self.moves.indptr().outer_inds_sz(target);
        let sources = self.moves.indices()[entries.clone()].iter().zip(&self.moves.data()[entries]);
        let returned: f64 = sources.map(|(&source, chance)| prefix.wrong[source] * chance).sum();
        let still_wrong = (prefix.error * (1.0 - self.background[target]) - returned).max(0.0);
        let is_hit = chain.model.accepts[target][0];
        let misjudged = &self.misjudged[usize::from(is_hit)];
        Point::new(
            still_wrong + (1.0 - prefix.error) * self.astray[source],
            pulp::Arch::new().dispatch(Dot(&prefix.wrong, misjudged))
                + (1.0 - prefix.error) * misjudged[source],
            is_hit,
        )
    }
}

/// One step without its floor, by rows.
fn moves(chain: &Chain, column: usize) -> CsMat<f64> {
    let mut matrix = TriMat::new((chain.targets.len(), chain.targets.len()));
    let targets =
        chain.targets.iter().flat_map(|&(target, count)| (0..count).map(move |_| target as usize));
    for (edge, target) in chain.edges.iter().zip(targets) {
        matrix.add_triplet(
            edge.source as usize,
            target,
            chain.chances[column * chain.labels + edge.label as usize],
        );
    }
    matrix.to_csr()
}

struct Dot<'a>(&'a [f64], &'a [f64]);

impl pulp::WithSimd for Dot<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) -> f64 {
        let ((left, left_rest), (right, right_rest)) =
            (self.0.as_chunks::<16>(), self.1.as_chunks::<16>());
        let mut sums = [0.0; 16];
        for (left, right) in left.iter().zip(right) {
            for lane in 0..16 {
                sums[lane] += left[lane] * right[lane];
            }
        }
        sums.into_iter().chain(left_rest.iter().zip(right_rest).map(|(a, b)| a * b)).sum()
    }
}
