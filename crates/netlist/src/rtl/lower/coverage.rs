//! What the labels of a `case` say by themselves: whether one always matches, and whether two can.

use rustc_hash::FxHashSet;

use super::drivers::Drivers;
use crate::rtl::{Bit, Module, Switch};

/// Labels with wildcards are compared in pairs, up to this many.
const MOST_PAIRED: usize = 512;
/// Bounds the search for a value that no label matches, in visits of a label.
const MOST_STEPS: usize = 1 << 22;

/// The levels that some bits must have, in the order of the bits.
type Cube = Vec<(Bit, bool)>;

/// Both are false where they cannot be shown.
#[derive(Clone, Copy)]
pub(super) struct Coverage {
    pub(super) is_full: bool,
    pub(super) is_exclusive: bool,
}

impl Coverage {
    pub(super) fn of(switch: &Switch, rtl: &Module, drivers: &Drivers) -> Self {
        let mut cubes = Vec::new();
        let mut are_all_known = true;
        for label in switch.cases.iter().flat_map(|&case| &rtl.cases[case].labels) {
            match cube(&switch.subject, label, drivers) {
                Match::Never => {}
                Match::If(cube) => cubes.push(cube),
                Match::Unknown => are_all_known = false,
            }
        }
        let is_exclusive = are_all_known && are_disjoint(&cubes);
        Self { is_full: cover_all(cubes, &mut 0), is_exclusive }
    }
}

enum Match {
    Never,
    If(Cube),
    /// It compares two signals.
    Unknown,
}

fn cube(subject: &[Bit], label: &[Bit], drivers: &Drivers) -> Match {
    let mut cube = Cube::new();
    for (&own, &wanted) in subject.iter().zip(label) {
        let (own, wanted) = (drivers.root(own), drivers.root(wanted));
        match (own.level(), wanted.level()) {
            _ if own == wanted || own == Bit::ANY || wanted == Bit::ANY => {}
            (None, Some(level)) if own.is_signal() => cube.push((own, level)),
            (Some(level), None) if wanted.is_signal() => cube.push((wanted, level)),
            (Some(_), Some(_)) => return Match::Never,
            _ => return Match::Unknown,
        }
    }
    cube.sort_unstable();
    cube.dedup();
    // A sign that is extended has the same bit in several places.
    if cube.windows(2).any(|pair| pair[0].0 == pair[1].0) { Match::Never } else { Match::If(cube) }
}

fn are_disjoint(cubes: &[Cube]) -> bool {
    let bits = |cube: &Cube| cube.iter().map(|&(bit, _)| bit).collect::<Vec<_>>();
    if cubes.windows(2).all(|pair| bits(&pair[0]) == bits(&pair[1])) {
        return cubes.iter().collect::<FxHashSet<_>>().len() == cubes.len();
    }
    let clash =
        |a: &Cube, b: &Cube| a.iter().any(|&(bit, on)| b.binary_search(&(bit, !on)).is_ok());
    cubes.len() <= MOST_PAIRED
        && (0..cubes.len()).all(|late| cubes[..late].iter().all(|a| clash(a, &cubes[late])))
}

/// Shannon expansion, which stops where the cubes are too small to fill the space.
fn cover_all(cubes: Vec<Cube>, steps: &mut usize) -> bool {
    *steps += cubes.len();
    let volume: f64 = cubes.iter().map(|cube| 0.5_f64.powi(cube.len() as i32)).sum();
    let shortest = cubes.iter().min_by_key(|cube| cube.len());
    let Some(shortest) = shortest.filter(|_| volume >= 1.0 && *steps < MOST_STEPS) else {
        return false;
    };
    let Some(&(bit, _)) = shortest.first() else { return true };
    [false, true].into_iter().all(|level| {
        let possible = cubes.iter().filter(|cube| !cube.contains(&(bit, !level)));
        let rest = |cube: &Cube| cube.iter().copied().filter(|&(own, _)| own != bit).collect();
        cover_all(possible.map(rest).collect(), steps)
    })
}
