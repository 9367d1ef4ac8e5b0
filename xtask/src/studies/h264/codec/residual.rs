//! The transform and quantisation of what prediction leaves, and their inverses (8.5).

use std::array::from_fn;

use super::picture::clip;
use crate::studies::h264::datapath::{Datapath, Word};

/// Four rows of four.
pub type Block = [i32; 16];

/// By QP mod 6 and [`class`]: the decoder's step, and the encoder's reciprocal of it.
const STEPS: [[i32; 3]; 6] =
    [[10, 16, 13], [11, 18, 14], [13, 20, 16], [14, 23, 18], [16, 25, 20], [18, 29, 23]];
const RECIPROCALS: [[i64; 3]; 6] = [
    [13107, 5243, 8066],
    [11916, 4660, 7490],
    [10082, 4194, 6554],
    [9362, 3647, 5825],
    [8192, 3355, 5243],
    [7282, 2893, 4559],
];
/// Table 8-15, from a luma QP of 30.
const CHROMA_QPS: [usize; 22] =
    [29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38, 39, 39, 39, 39];
/// The most that [`Word::LEVEL`] holds. From a QP of 12, only a fault asks for more.
const MAX_LEVEL: i64 = 2047;

/// The quantised coefficients of one plane of a macroblock. Everything is in row order.
#[derive(Clone, Debug)]
pub struct Levels {
    /// The transform of the blocks' DC terms. It is empty for inter luma, whose blocks keep them.
    pub dc: Vec<i32>,
    pub blocks: Vec<Block>,
}

impl Levels {
    pub fn has_dc(&self) -> bool {
        self.dc.iter().any(|&level| level != 0)
    }

    pub fn has_block(&self, block: usize) -> bool {
        self.blocks[block] != [0; 16]
    }
}

/// The quantiser of one plane.
#[derive(Clone, Copy)]
pub struct Quantiser {
    qp: usize,
    is_luma: bool,
}

impl Quantiser {
    pub fn for_planes(qp: usize) -> [Self; 3] {
        let chroma = Self { qp: qp.checked_sub(30).map_or(qp, |i| CHROMA_QPS[i]), is_luma: false };
        [Self { qp, is_luma: true }, chroma, chroma]
    }

    pub fn encode(
        self,
        source: &[u8],
        prediction: &[u8],
        intra: bool,
        dct: &mut Datapath,
    ) -> Levels {
        let separate_dc = intra || !self.is_luma;
        let quantise = |value: i32, position: usize, halved: bool, dct: &mut Datapath| {
            let value = i64::from(dct.run(Word::COEFFICIENT, || value));
            let shift = 15 + self.qp / 6 + usize::from(halved);
            let rounding = (1_i64 << shift) / if intra { 3 } else { 6 };
            dct.run(Word::LEVEL, || {
                let scaled = value.abs() * RECIPROCALS[self.qp % 6][class(position)];
                (((scaled + rounding) >> shift).min(MAX_LEVEL) * value.signum()) as i32
            })
        };
        let (mut dc_terms, mut blocks) = (Vec::new(), Vec::new());
        for block in 0..source.len() / 16 {
            let difference =
                self.indices(block).map(|i| i32::from(source[i]) - i32::from(prediction[i]));
            let coefficients = separable(difference, forward);
            let mut levels = [0; 16];
            for (position, level) in levels.iter_mut().enumerate().skip(separate_dc.into()) {
                *level = quantise(coefficients[position], position, false, dct);
            }
            blocks.push(levels);
            dc_terms.extend(separate_dc.then_some(coefficients[0]));
        }
        let dc = hadamard(&dc_terms).into_iter();
        let dc = dc.map(|sum| quantise(sum >> u32::from(self.is_luma), 0, true, dct)).collect();
        Levels { dc, blocks }
    }

    /// Adds the residual that the levels stand for to a prediction.
    pub fn reconstruct(self, levels: &Levels, samples: &mut [u8], dct: &mut Datapath) {
        let scale =
            |level: i32, position| (level * STEPS[self.qp % 6][class(position)]) << (self.qp / 6);
        let dc = hadamard(&levels.dc);
        for (block, block_levels) in levels.blocks.iter().enumerate() {
            let coefficients = from_fn(|position| {
                dct.run(Word::COEFFICIENT, || match dc.get(block) {
                    Some(&sum) if position == 0 && self.is_luma => (scale(sum, 0) + 2) >> 2,
                    Some(&sum) if position == 0 => scale(sum, 0) >> 1,
                    _ => scale(block_levels[position], position),
                })
            });
            for (i, sum) in self.indices(block).into_iter().zip(separable(coefficients, inverse)) {
                let predicted = i32::from(samples[i]);
                samples[i] = dct.sample(|| clip(predicted + ((sum + 32) >> 6)).into());
            }
        }
    }

    /// Where the samples of a 4×4 block are in its macroblock.
    fn indices(self, block: usize) -> [usize; 16] {
        let across = if self.is_luma { 4 } else { 2 };
        let (x, y) = (block % across * 4, block / across * 4);
        from_fn(|i| (y + i / 4) * across * 4 + x + i % 4)
    }
}

/// A coefficient's scale depends on whether its row and column are both even, both odd, or mixed.
fn class(position: usize) -> usize {
    match (position % 2, position / 4 % 2) {
        (0, 0) => 0,
        (1, 1) => 1,
        _ => 2,
    }
}

/// Transforms the rows, then the columns. The order matters to the inverse, which rounds.
fn separable(block: Block, transform: impl Fn([i32; 4]) -> [i32; 4]) -> Block {
    let rows: [[i32; 4]; 4] = from_fn(|y| transform(from_fn(|x| block[4 * y + x])));
    let columns: [[i32; 4]; 4] = from_fn(|x| transform(from_fn(|y| rows[y][x])));
    from_fn(|i| columns[i % 4][i / 4])
}

fn forward([a, b, c, d]: [i32; 4]) -> [i32; 4] {
    [a + b + c + d, 2 * (a - d) + b - c, a - b - c + d, a - d - 2 * (b - c)]
}

fn inverse([a, b, c, d]: [i32; 4]) -> [i32; 4] {
    let (outer, inner) = (b + (d >> 1), (b >> 1) - d);
    [a + c + outer, a - c + inner, a - c - inner, a + c - outer]
}

/// The transform of 16 luma DC terms, 4 chroma ones or none. Up to scale, it is its own inverse.
fn hadamard(terms: &[i32]) -> Vec<i32> {
    match *terms {
        [] => Vec::new(),
        [a, b, c, d] => vec![a + b + c + d, a - b + c - d, a + b - c - d, a - b - c + d],
        _ => separable(from_fn(|i| terms[i]), |[a, b, c, d]| {
            [a + b + c + d, a + b - c - d, a - b - c + d, a - b + c - d]
        })
        .to_vec(),
    }
}

#[cfg(test)]
mod tests {
    use probmodel::Stream;

    use super::*;

    #[test]
    fn the_error_of_a_round_trip_is_within_the_step() {
        let mut draws = Stream::new(1).draws();
        let mut noise = |count| -> Vec<u8> { (0..count).map(|_| draws.word() as u8).collect() };
        for (qp, intra) in (12..30).flat_map(|qp| [(qp, false), (qp, true)]) {
            for (quantiser, count) in Quantiser::for_planes(qp).into_iter().zip([256, 64]) {
                let (source, mut samples) = (noise(count), noise(count));
                let levels = quantiser.encode(&source, &samples, intra, &mut Datapath::sound());
                quantiser.reconstruct(&levels, &mut samples, &mut Datapath::sound());
                let errors = source.iter().zip(&samples).map(|(a, b)| f64::from(a.abs_diff(*b)));
                let rms = (errors.map(|error| error * error).sum::<f64>() / count as f64).sqrt();
                let step = 2_f64.powf((qp as f64 - 4.0) / 6.0);
                assert!(rms < 0.65 * step, "an error of {rms} at QP {qp}");
            }
        }
    }
}
