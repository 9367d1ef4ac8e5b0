//! The exact step along an input.

use std::array;

use super::{Chain, Lanes};
use crate::input::END;
use crate::scan::{Piece, Point, Scanned, Scanner};

/// For machines with a memory: each lane takes a part of the piece, and starts that much earlier.
#[derive(Clone)]
pub(crate) struct InLanes<'a>(pub &'a Chain<'a>);

impl Scanner for InLanes<'_> {
    fn scan(&mut self, piece: &Piece, points: &mut [Point]) -> Scanned {
        // More lanes share the cost of walking the edges, but each has to be warmed up.
        if points.len() >= 64 * self.0.model.memory.unwrap_or(0) {
            self.scan_in::<16>(piece, points)
        } else {
            self.scan_in::<4>(piece, points)
        }
    }
}

impl InLanes<'_> {
    fn scan_in<const L: usize>(&self, piece: &Piece, points: &mut [Point]) -> Scanned {
        let model = self.0.model;
        let memory = model.memory.unwrap_or(0);
        let part = points.len().div_ceil(L);
        // Before the input and after the piece, lanes read the ends of empty records.
        let mut codes = vec![END; memory - piece.before.len()];
        codes.extend(piece.before.iter().chain(piece.codes).chain([&piece.following]));
        codes.resize(memory + part * L + 1, END);
        let mut lanes = Lanes::<L>::new(self.0, model.start);
        for step in 0..memory + part {
            let is_last = array::from_fn(|lane| codes[lane * part + step + 1] == END);
            let found = lanes.step(array::from_fn(|lane| codes[lane * part + step]), is_last);
            if let Some(offset) = step.checked_sub(memory) {
                points
                    .iter_mut()
                    .skip(offset)
                    .step_by(part)
                    .zip(found)
                    .for_each(|(point, found)| *point = found);
            }
        }
        Scanned::default()
    }
}

/// For any machine: one distribution, carried from piece to piece.
pub(crate) struct InOrder<'a>(pub Lanes<'a, 1>);

impl Scanner for InOrder<'_> {
    fn scan(&mut self, piece: &Piece, points: &mut [Point]) -> Scanned {
        for ((code, is_last), point) in piece.with_ends().zip(points) {
            [*point] = self.0.step([code], [is_last]);
        }
        Scanned { detected: std::mem::take(&mut self.0.detected), ..Scanned::default() }
    }
}
