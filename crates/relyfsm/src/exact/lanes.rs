//! The step of Eq. 10, for several places in the input at once.
//!
//! Each vector lane has its own distribution and its own symbol, and all walk the same edges. No
//! operation crosses lanes or is fused, so every instruction set gives the same bits.

use std::array;

use super::Chain;
use super::rows::Rows;
use crate::input::FIRST_MARK;
use crate::scan::Point;

#[derive(Clone)]
pub(crate) struct Lanes<'a, const L: usize> {
    chain: &'a Chain<'a>,
    /// π, by state.
    pub mass: Rows<L>,
    /// The state of the fault-free run.
    pub right: [u32; L],
    /// The probability of the runs that a detected error has stopped, summed at each mark.
    pub detected: f64,
    spare: Rows<L>,
    chances: Rows<L>,
}

impl<'a, const L: usize> Lanes<'a, L> {
    pub fn new(chain: &'a Chain<'a>, start: u32) -> Self {
        let spare = Rows::zeros(chain.targets.len());
        let mut mass = spare.clone();
        mass[start as usize] = [1.0; L];
        Self {
            chain,
            mass,
            right: [start; L],
            detected: 0.0,
            spare,
            chances: Rows::zeros(chain.labels),
        }
    }

    /// Takes the distributions of `other` after one more symbol, which no record ends with.
    pub fn step_from(&mut self, other: &mut Self, column: u16) {
        // A step leaves the old distributions in `spare`, so they can be lent and given back.
        self.right = other.right;
        std::mem::swap(&mut self.mass, &mut other.mass);
        self.step([column; L], [false; L]);
        debug_assert!(self.chain.scatter.is_none());
        std::mem::swap(&mut self.spare, &mut other.mass);
    }

    /// Reads a code in each lane. `is_last` tells which are the last symbols of their records.
    pub fn step(&mut self, codes: [u16; L], is_last: [bool; L]) -> [Point; L] {
        struct Step<'s, 'a, const L: usize>(&'s mut Lanes<'a, L>, [u16; L], [bool; L]);
        impl<const L: usize> pulp::WithSimd for Step<'_, '_, L> {
            type Output = [Point; L];

            #[inline(always)]
            fn with_simd<S: pulp::Simd>(self, _: S) -> [Point; L] {
                self.0.step_inlined(self.1, self.2)
            }
        }
        pulp::Arch::new().dispatch(Step(self, codes, is_last))
    }

    #[inline(always)]
    fn step_inlined(&mut self, codes: [u16; L], is_last: [bool; L]) -> [Point; L] {
        let model = self.chain.model;
        let columns = codes.map(|code| if code < FIRST_MARK { code } else { 0 });
        if let Some(stopped) = model.stopped {
            let ending = (0..L).filter(|&lane| codes[lane] >= FIRST_MARK);
            self.detected += ending.map(|lane| self.mass[stopped as usize][lane]).sum::<f64>();
        }
        if codes.iter().any(|&code| code < FIRST_MARK) {
            self.read_and_move(columns);
            self.go_astray();
        }

        // Summing the wrong states' mass itself keeps the digits of rates near 1e-15.
        for (lane, column) in columns.into_iter().enumerate() {
            self.right[lane] = model.table.next(self.right[lane], column);
            self.mass[self.right[lane] as usize][lane] = 0.0;
        }
        let [never, at_end, always] = &self.chain.classes;
        let never = self.sum(never);
        let at_end = self.sum(at_end);
        let always = self.sum(always);
        let mut points = [Point::default(); L];
        for lane in 0..L {
            if codes[lane] >= FIRST_MARK {
                self.reset(lane, model.after_mark(codes[lane]));
                continue;
            }
            let right = self.right[lane] as usize;
            let wrong = never[lane] + at_end[lane] + always[lane];
            self.mass[right][lane] = (1.0 - wrong).max(0.0);
            let is_hit = model.accepts[right][usize::from(is_last[lane])];
            let misjudged = if is_hit { never[lane] } else { always[lane] };
            let at_end = if is_hit == is_last[lane] { 0.0 } else { at_end[lane] };
            points[lane] = Point::new(wrong, misjudged + at_end, is_hit);
        }
        points
    }

    fn reset(&mut self, lane: usize, state: u32) {
        self.mass.iter_mut().for_each(|mass| mass[lane] = 0.0);
        self.right[lane] = state;
        self.mass[state as usize][lane] = 1.0;
    }

    #[inline(always)]
    fn read_and_move(&mut self, columns: [u16; L]) {
        let chain = self.chain;
        let rows = columns
            .map(|column| &chain.chances[usize::from(column) * chain.labels..][..chain.labels]);
        for (label, chances) in (0..chain.labels).zip(self.chances.iter_mut()) {
            for lane in 0..L {
                chances[lane] = rows[lane][label];
            }
        }
        let mass = &self.mass[..];
        let chances = &self.chances[..];
        let next = &mut self.spare[..];
        let mut bundles = &chain.bundles[..];
        let mut sources = &chain.sources[..];
        let floor = chain.floor;
        for &(target, count) in &chain.targets {
            let own;
            (own, bundles) = bundles.split_at(count as usize);
            let mut sum = [floor; L];
            for bundle in own {
                let own;
                (own, sources) = sources.split_at(bundle.size as usize);
                let mut arriving = mass[own[0] as usize];
                for &source in &own[1..] {
                    let mass = &mass[source as usize];
                    for lane in 0..L {
                        arriving[lane] += mass[lane];
                    }
                }
                let chance = &chances[bundle.label as usize];
                for lane in 0..L {
                    sum[lane] += arriving[lane] * chance[lane];
                }
            }
            next[target as usize] = sum;
        }
        std::mem::swap(&mut self.mass, &mut self.spare);
    }

    #[inline(always)]
    fn go_astray(&mut self) {
        let Some(scatter) = &self.chain.scatter else { return };
        for (column, next) in scatter.outer_iterator().zip(self.spare.iter_mut()) {
            let add = |sum: [f64; L], (source, share): (usize, &f64)| {
                array::from_fn(|lane| sum[lane] + share * self.mass[source][lane])
            };
            *next = column.iter().fold([0.0; L], add);
        }
        std::mem::swap(&mut self.mass, &mut self.spare);
    }

    #[inline(always)]
    pub(super) fn sum(&self, states: &[u32]) -> [f64; L] {
        let mass = &self.mass[..];
        let mut sum = [0.0; L];
        let (pairs, odd) = states.as_chunks();
        for &[a, b] in pairs {
            let (a, b) = (&mass[a as usize], &mass[b as usize]);
            for lane in 0..L {
                sum[lane] += a[lane] + b[lane];
            }
        }
        for &state in odd {
            sum = array::from_fn(|lane| sum[lane] + mass[state as usize][lane]);
        }
        sum
    }
}
