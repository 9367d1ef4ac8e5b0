//! Fills the table of contexts.
//!
//! Words share their prefixes' distributions. The last two symbols, where fifteen in sixteen of the
//! steps would be, are not stepped: their matrices are multiplied out once, and read by column.

use std::array;
use std::sync::{Mutex, PoisonError};

use base::Progress;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sprs::{CsMat, TriMat};

use super::rows::Row;
use super::{Chain, Lanes};
use crate::Error;
use crate::scan::Point;

/// The lanes that fill a cache line.
const WIDE: usize = 8;
/// Lanes differ in the first so many symbols of their words.
const HEAD: usize = 3;

/// The point of each word, by its symbols after a leading 1.
pub(super) fn tabulate(
    chain: &Chain,
    symbol_bits: usize,
    size: usize,
    progress: &Progress,
) -> Result<Vec<Point>, Error> {
    let builder = Builder::new(chain, symbol_bits, size);
    let root = Lanes::new(chain, chain.model.start);
    let columns = chain.model.table.columns;
    let firsts: [u16; WIDE] = array::from_fn(|lane| (lane % columns) as u16);
    let found = root.clone().step(firsts, [false; WIDE]);
    builder.store(firsts.map(|first| 1 << symbol_bits | usize::from(first)).into_iter().zip(found));

    let prefix = (size / 2).ilog2() as usize / symbol_bits - 2;
    let head = prefix.min(HEAD);
    (0..columns.pow(head as u32).div_ceil(WIDE)).into_par_iter().try_for_each(|group| {
        let mut lanes = root.clone();
        let mut words = [1; WIDE];
        for place in 0..head as u32 {
            builder.finish(&mut lanes, words);
            let codes = array::from_fn(|lane| {
                ((group * WIDE + lane) / columns.pow(place) % columns) as u16
            });
            lanes.step(codes, [false; WIDE]);
            words = array::from_fn(|lane| words[lane] << symbol_bits | usize::from(codes[lane]));
        }
        builder.extend(&mut lanes, words, &mut vec![root.clone(); prefix - head], progress)
    })?;
    Ok(builder.points.into_inner().unwrap_or_else(PoisonError::into_inner))
}

struct Builder<'a> {
    chain: &'a Chain<'a>,
    symbol_bits: usize,
    /// States that accept after the same pairs of symbols are of one group. There are few.
    groups: Vec<Vec<u32>>,
    group_of: Vec<usize>,
    endings: Vec<Ending>,
    points: Mutex<Vec<Point>>,
}

impl<'a> Builder<'a> {
    fn new(chain: &'a Chain<'a>, symbol_bits: usize, size: usize) -> Self {
        let model = chain.model;
        let columns = chain.model.table.columns;
        let pairs: Vec<_> =
            (0..columns * columns).map(|pair| [pair / columns, pair % columns]).collect();
        let mut numbers = FxHashMap::default();
        let mut groups = Vec::new();
        let mut group_of = Vec::new();
        for state in 0..model.states as u32 {
            let accepts: Vec<_> =
                pairs.iter().map(|&pair| model.accepts[target(chain, state, pair)][0]).collect();
            let group = *numbers.entry(accepts).or_insert(groups.len());
            groups.resize(numbers.len(), Vec::new());
            groups[group].push(state);
            group_of.push(group);
        }
        let moves: Vec<_> = (0..columns).map(|column| moves(chain, column)).collect();
        let endings =
            pairs.par_iter().map(|&pair| Ending::new(chain, pair, &moves, &groups)).collect();
        Self {
            chain,
            symbol_bits,
            groups,
            group_of,
            endings,
            points: Mutex::new(vec![Point::default(); size]),
        }
    }

    /// Finishes these prefixes and their extensions by one symbol for each of `deeper`.
    fn extend(
        &self,
        lanes: &mut Lanes<'a, WIDE>,
        words: [usize; WIDE],
        deeper: &mut [Lanes<'a, WIDE>],
        progress: &Progress,
    ) -> Result<(), Error> {
        progress.check()?;
        self.finish(lanes, words);
        let Some((child, deeper)) = deeper.split_first_mut() else { return Ok(()) };
        (0..self.chain.model.table.columns).try_for_each(|column| {
            child.step_from(lanes, column as u16);
            self.extend(
                child,
                words.map(|word| word << self.symbol_bits | column),
                deeper,
                progress,
            )
        })
    }

    /// Fills in every word that is two symbols longer than one of these.
    fn finish(&self, lanes: &mut Lanes<WIDE>, words: [usize; WIDE]) {
        let right = lanes.right;
        let right_mass: [f64; WIDE] =
            array::from_fn(|lane| std::mem::take(&mut lanes.mass[right[lane] as usize][lane]));
        let wrong_by_group: Vec<_> = self.groups.iter().map(|group| lanes.sum(group)).collect();
        let error: [f64; WIDE] =
            array::from_fn(|lane| wrong_by_group.iter().map(|wrong| wrong[lane]).sum());
        let mut found = Vec::with_capacity(WIDE * self.endings.len());
        for ending in &self.endings {
            let targets = right.map(|state| target(self.chain, state, ending.columns));
            let mut arriving = [[0.0; WIDE]; WIDE];
            for (lane, &target) in targets.iter().enumerate() {
                // Lanes that differ only in their oldest symbols often agree on the state.
                let first = targets.iter().position(|&other| other == target).unwrap_or(lane);
                if first == lane {
                    arriving[lane] = ending.arriving(target, &lanes.mass);
                }
                let source = right[lane] as usize;
                let still_wrong =
                    error[lane] * (1.0 - ending.background[target]) - arriving[first][lane];
                let is_hit = self.chain.model.accepts[target][0];
                let misjudged = &ending.misjudged[usize::from(is_hit)];
                let from_wrong: f64 = wrong_by_group
                    .iter()
                    .zip(misjudged)
                    .map(|(wrong, chance)| wrong[lane] * chance)
                    .sum();
                let point = Point::new(
                    still_wrong.max(0.0) + right_mass[lane] * ending.astray[source],
                    from_wrong + right_mass[lane] * misjudged[self.group_of[source]],
                    is_hit,
                );
                found.push((
                    ending
                        .columns
                        .iter()
                        .fold(words[lane], |word, column| word << self.symbol_bits | column),
                    point,
                ));
            }
        }
        (0..WIDE).for_each(|lane| lanes.mass[right[lane] as usize][lane] = right_mass[lane]);
        self.store(found);
    }

    fn store(&self, found: impl IntoIterator<Item = (usize, Point)>) {
        let mut points = self.points.lock().unwrap_or_else(PoisonError::into_inner);
        found.into_iter().for_each(|(word, point)| points[word] = point);
    }
}

/// Two steps: from s they reach t with probability `moves[s, t] + background[t]`.
struct Ending {
    columns: [usize; 2],
    /// By columns.
    moves: CsMat<f64>,
    background: Vec<f64>,
    /// From each state, the probability of not ending where that state should.
    astray: Vec<f64>,
    /// From each group, the probability of ending in an accepting state, and in another.
    misjudged: [Vec<f64>; 2],
}

impl Ending {
    fn new(chain: &Chain, columns: [usize; 2], moves: &[CsMat<f64>], groups: &[Vec<u32>]) -> Self {
        let model = chain.model;
        let [first, second] = columns.map(|column| &moves[column]);
        let both = first * second;
        let from = |source: u32, counts: &dyn Fn(usize) -> bool| -> f64 {
            let entries = both.indptr().outer_inds_sz(source as usize);
            entries
                .filter(|&entry| counts(both.indices()[entry]))
                .map(|entry| both.data()[entry])
                .sum()
        };
        let mut background = vec![chain.floor; model.states];
        second.iter().for_each(|(chance, (_, target))| background[target] += chain.floor * chance);
        // 1 − keep², written so that it keeps its digits.
        let scattered = (model.transition.get() + chain.floor) * (1.0 + chain.keep);
        let astray = (0..model.states as u32).map(|source| {
            let right = target(chain, source, columns);
            from(source, &|state| state != right) + (scattered - background[right])
        });
        let misjudged = [false, true].map(|is_hit| {
            let differs = |state: usize| model.accepts[state][0] != is_hit;
            let from_anywhere: f64 = (0..model.states)
                .filter(|&state| differs(state))
                .map(|state| background[state])
                .sum();
            groups.iter().map(|group| from(group[0], &differs) + from_anywhere).collect()
        });
        Self { columns, astray: astray.collect(), misjudged, background, moves: both.to_csc() }
    }

    fn arriving(&self, target: usize, mass: &[Row<WIDE>]) -> [f64; WIDE] {
        let entries = self.moves.indptr().outer_inds_sz(target);
        let sources = self.moves.indices()[entries.clone()].iter().zip(&self.moves.data()[entries]);
        sources.fold([0.0; WIDE], |sum, (&source, chance)| {
            array::from_fn(|lane| sum[lane] + chance * mass[source][lane])
        })
    }
}

fn target(chain: &Chain, source: u32, columns: [usize; 2]) -> usize {
    columns.iter().fold(source, |state, &column| chain.model.table.next(state, column as u16))
        as usize
}

/// One step without its floor, by rows.
fn moves(chain: &Chain, column: usize) -> CsMat<f64> {
    let mut matrix = TriMat::new((chain.targets.len(), chain.targets.len()));
    let targets =
        chain.targets.iter().flat_map(|&(target, count)| (0..count).map(move |_| target as usize));
    let mut sources = chain.sources.iter();
    for (bundle, target) in chain.bundles.iter().zip(targets) {
        let chance = chain.chances[column * chain.labels + bundle.label as usize];
        sources
            .by_ref()
            .take(bundle.size as usize)
            .for_each(|&source| matrix.add_triplet(source as usize, target, chance));
    }
    matrix.to_csr()
}
