//! What the encoder emits for a macroblock, and what follows from its neighbours.

use super::intra::IntraMode;
use super::picture::Place;
use super::residual::Levels;

/// Right and down, in quarters of a luma sample.
pub type Vector = [i32; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prediction {
    Intra(IntraMode),
    Inter(Vector),
}

#[derive(Clone, Debug)]
pub struct Macroblock {
    pub prediction: Prediction,
    pub levels: [Levels; 3],
}

impl Macroblock {
    pub fn vector(&self) -> Option<Vector> {
        match self.prediction {
            Prediction::Inter(vector) => Some(vector),
            Prediction::Intra(_) => None,
        }
    }

    pub fn is_intra(&self) -> bool {
        self.vector().is_none()
    }

    /// CodedBlockPatternLuma: a bit for each 8×8 quarter with levels. Intra has all or none.
    pub fn luma_pattern(&self) -> usize {
        let coded = (0..16).filter(|&block| self.levels[0].has_block(block));
        let pattern = coded.fold(0, |bits, block| bits | (1 << (block / 8 * 2 + block % 4 / 2)));
        if self.is_intra() && pattern != 0 { 15 } else { pattern }
    }

    /// CodedBlockPatternChroma: 0 for no levels, 1 for DC alone, else 2.
    pub fn chroma_pattern(&self) -> usize {
        let chroma = &self.levels[1..];
        if chroma.iter().any(|levels| (0..4).any(|block| levels.has_block(block))) {
            2
        } else {
            chroma.iter().any(Levels::has_dc).into()
        }
    }
}

/// Whole rows of macroblocks, coded without regard to the rest of their picture.
#[derive(Clone, Debug)]
pub struct Slice {
    pub first_row: usize,
    pub columns: usize,
    pub macroblocks: Vec<Macroblock>,
    /// The first macroblock in which the arithmetic coder went wrong.
    pub lost_from: Option<usize>,
}

impl Slice {
    pub fn place(&self, index: usize) -> Place {
        let (column, row) = (index % self.columns, index / self.columns);
        Place { column, row: self.first_row + row, has_left: column > 0, has_top: row > 0 }
    }

    /// The indices of the macroblocks to the left and above, where the slice has them.
    pub fn left_and_top(&self, index: usize) -> [Option<usize>; 2] {
        [self.place(index).has_left.then(|| index - 1), index.checked_sub(self.columns)]
    }

    /// The vector that a macroblock's own is coded against (8.4.1.3).
    pub fn predicted_vector(&self, index: usize) -> Vector {
        let [left, top] = self.left_and_top(index);
        let diagonal = top.and_then(|top| {
            if index % self.columns + 1 < self.columns {
                Some(top + 1)
            } else {
                left.map(|_| top - 1)
            }
        });
        let vectors = [left, top, diagonal].map(|n| self.macroblocks[n?].vector());
        // A lone inter neighbour gives its vector, which also covers the slice's first row.
        let mut inter = vectors.into_iter().flatten();
        if let (Some(only), None) = (inter.next(), inter.next()) {
            return only;
        }
        [0, 1].map(|axis| {
            let mut values = vectors.map(|vector| vector.map_or(0, |vector| vector[axis]));
            values.sort_unstable();
            values[1]
        })
    }

    /// The vector that a decoder gives to a skipped macroblock (8.4.1.1).
    pub fn skip_vector(&self, index: usize) -> Vector {
        let still =
            |n: Option<usize>| n.is_none_or(|n| self.macroblocks[n].vector() == Some([0, 0]));
        if self.left_and_top(index).into_iter().any(still) {
            [0, 0]
        } else {
            self.predicted_vector(index)
        }
    }
}
