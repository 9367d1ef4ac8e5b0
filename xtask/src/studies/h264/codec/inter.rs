//! Motion estimation, and prediction from the picture before (8.4.2.2).

use super::macroblock::Vector;
use super::picture::{Picture, Place, Plane, Samples, clip, sad};
use crate::studies::h264::datapath::{Datapath, Word};

/// The full search covers this many luma samples in each direction.
pub const SEARCH_RANGE: i32 = 8;
/// Room around a reference for the longest vector and the filter's taps.
const MARGIN: i32 = SEARCH_RANGE + 8;
/// What one bit of a vector costs, in units of the sum of absolute differences.
const COST_OF_A_BIT: i32 = 6;

/// A picture with its luma interpolated to half samples.
pub struct Reference<'a> {
    picture: &'a Picture,
    stride: usize,
    /// With margins: whole samples, then those half a sample right, down, and both.
    grids: [Vec<u8>; 4],
}

impl<'a> Reference<'a> {
    pub fn new(picture: &'a Picture) -> Self {
        let luma = picture.luma();
        let (stride, height) =
            (luma.width + 2 * MARGIN as usize, luma.height + 2 * MARGIN as usize);
        let whole = Plane::from_fn(stride, height, |x, y| {
            luma.at(x as i32 - MARGIN, y as i32 - MARGIN) as u8
        });
        let wide: Vec<i32> = whole.samples.iter().map(|&sample| sample.into()).collect();
        let (right, down) = (six_taps(&wide, 1), six_taps(&wide, stride));
        let both = six_taps(&right, stride);
        let rounded = |sums: &[i32], shift: u32| -> Vec<u8> {
            sums.iter().map(|sum| clip((sum + (1 << (shift - 1))) >> shift)).collect()
        };
        let grids = [whole.samples, rounded(&right, 5), rounded(&down, 5), rounded(&both, 10)];
        Self { picture, stride, grids }
    }

    pub fn predict(&self, place: Place, vector: Vector, fme: &mut Datapath) -> Samples {
        let luma = self.predict_luma(place, vector, fme);
        self.with_chroma(luma, place, vector, fme)
    }

    /// The samples from the corner of a macroblock that is moved by half samples.
    fn moved(&self, place: Place, [x, y]: [i32; 2]) -> &[u8] {
        let (x0, y0) = place.origin(16);
        let (column, row) = (MARGIN + x0 + (x >> 1), MARGIN + y0 + (y >> 1));
        let grid = &self.grids[((x & 1) + 2 * (y & 1)) as usize];
        &grid[row as usize * self.stride + column as usize..]
    }

    /// A quarter sample is the mean of the two nearest on the half-sample grid.
    fn predict_luma(&self, place: Place, vector: Vector, fme: &mut Datapath) -> Vec<u8> {
        let (mut first, mut second) = (vector.map(|v| v >> 1), vector.map(|v| (v + 1) >> 1));
        // Between four, take the diagonal whose ends were each filtered once.
        if (first[0] + first[1]) & 1 == 0 {
            std::mem::swap(&mut first[1], &mut second[1]);
        }
        let (first, second) = (self.moved(place, first), self.moved(place, second));
        fme.block(16, |x, y| {
            let index = y as usize * self.stride + x as usize;
            (i32::from(first[index]) + i32::from(second[index]) + 1) >> 1
        })
    }

    fn with_chroma(
        &self,
        luma: Vec<u8>,
        place: Place,
        vector: Vector,
        fme: &mut Datapath,
    ) -> Samples {
        let (x0, y0) = place.origin(8);
        let [right, down] = vector.map(|v| v & 7);
        let [blue, red] = [1, 2].map(|p| {
            let plane = &self.picture.planes[p];
            fme.block(8, |x, y| {
                let (x, y) = (x0 + x + (vector[0] >> 3), y0 + y + (vector[1] >> 3));
                let across = |y| (8 - right) * plane.at(x, y) + right * plane.at(x + 1, y);
                ((8 - down) * across(y) + down * across(y + 1) + 32) >> 6
            })
        });
        [luma, blue, red]
    }
}

/// The unscaled filter between each sample and the one `step` after it. The outer three samples of
/// the margin come out wrong, and no vector reaches them.
fn six_taps(samples: &[i32], step: usize) -> Vec<i32> {
    let mut sums = vec![0; samples.len()];
    for (sum, window) in sums[2 * step..].iter_mut().zip(samples.windows(5 * step + 1)) {
        let pair = |tap: usize| window[tap * step] + window[(5 - tap) * step];
        *sum = pair(0) - 5 * pair(1) + 20 * pair(2);
    }
    sums
}

pub struct InterChoice {
    pub vector: Vector,
    pub cost: i32,
    pub samples: Samples,
}

/// The search for one macroblock's vector.
pub struct Search<'a> {
    pub reference: &'a Reference<'a>,
    pub source: &'a [u8],
    pub place: Place,
    pub predicted: Vector,
}

impl Search<'_> {
    /// The best whole-sample vector, by full search.
    pub fn integer(&self, ime: &mut Datapath) -> Vector {
        let mut best = ([0, 0], i32::MAX);
        for y in -SEARCH_RANGE..=SEARCH_RANGE {
            for x in -SEARCH_RANGE..=SEARCH_RANGE {
                let moved = self.reference.moved(self.place, [2 * x, 2 * y]);
                let difference = ime.run(Word::COST, || {
                    let rows =
                        self.source.chunks_exact(16).zip(moved.chunks(self.reference.stride));
                    rows.map(|(ours, theirs)| sad(ours, &theirs[..16])).sum()
                });
                let vector = [4 * x, 4 * y];
                let cost = difference + self.vector_cost(vector);
                if ime.less(cost, best.1) {
                    best = (vector, cost);
                }
            }
        }
        best.0
    }

    /// Refines a vector to half and then quarter samples. As in hardware, the samples of the best
    /// candidate become the prediction, with any faults in them.
    pub fn fractional(&self, start: Vector, fme: &mut Datapath) -> InterChoice {
        let attempt = |vector: Vector, fme: &mut Datapath| {
            let luma = self.reference.predict_luma(self.place, vector, fme);
            let cost = fme.run(Word::COST, || sad(self.source, &luma)) + self.vector_cost(vector);
            (vector, cost, luma)
        };
        let mut best = attempt(start, fme);
        for step in [2, 1] {
            let [x, y] = best.0;
            for around in (0..9).filter(|&around| around != 4) {
                let other =
                    attempt([x + (around % 3 - 1) * step, y + (around / 3 - 1) * step], fme);
                if fme.less(other.1, best.1) {
                    best = other;
                }
            }
        }
        let (vector, cost, luma) = best;
        InterChoice {
            vector,
            cost,
            samples: self.reference.with_chroma(luma, self.place, vector, fme),
        }
    }

    fn vector_cost(&self, vector: Vector) -> i32 {
        let bits = |axis: usize| 2 * (2 * vector[axis].abs_diff(self.predicted[axis]) + 1).ilog2();
        COST_OF_A_BIT * (bits(0) + bits(1)) as i32
    }
}
