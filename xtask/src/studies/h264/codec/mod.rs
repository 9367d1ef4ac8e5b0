//! An H.264 encoder whose arithmetic runs on datapaths that can fail, and the picture that a sound
//! decoder makes of its output. Numbers in brackets are clauses of ITU-T H.264.

mod cabac;
mod cabac_tables;
mod entropy;
mod inter;
mod intra;
mod macroblock;
mod nal;
mod picture;
mod residual;

use std::array::from_fn;

use self::cabac::Cabac;
pub use self::inter::SEARCH_RANGE;
use self::inter::{Reference, Search};
use self::macroblock::{Macroblock, Prediction, Slice};
use self::picture::Samples;
pub use self::picture::{Picture, Plane, clip};
use self::residual::{Levels, Quantiser};
use super::datapath::Datapath;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The quantisation parameter, from 12 to 51.
    pub qp: usize,
    /// The rows of macroblocks in a slice.
    pub slice_rows: usize,
}

/// The datapaths of IME, FME, intra prediction, transform and quantisation, and CABAC.
pub type Hardware = [Datapath; 5];

pub fn sound_hardware() -> Hardware {
    from_fn(|_| Datapath::sound())
}

pub struct Encoded {
    /// The byte stream, as it would be without faults in CABAC.
    pub stream: Vec<u8>,
    /// The pictures that the encoder takes a decoder to have.
    pub reconstruction: Vec<Picture>,
    frames: Vec<Vec<Slice>>,
    qp: usize,
}

/// Codes the first of one or more pictures as an I frame, and the others as P frames.
pub fn encode(clip: &[Picture], settings: Settings, hardware: &mut Hardware) -> Encoded {
    let Settings { qp, slice_rows } = settings;
    let (columns, rows) = clip[0].size();
    let mut stream = nal::parameter_sets(columns, rows, qp);
    let (mut reconstruction, mut frames) = (Vec::new(), Vec::new());
    for (frame, source) in clip.iter().enumerate() {
        let mut encoder = FrameEncoder {
            source,
            reference: reconstruction.last().map(Reference::new),
            picture: Picture::grey(columns, rows),
            quantisers: Quantiser::for_planes(qp),
        };
        let mut slices = Vec::new();
        for first_row in (0..rows).step_by(slice_rows) {
            let mut slice = Slice { first_row, columns, macroblocks: Vec::new(), lost_from: None };
            for _ in 0..slice_rows.min(rows - first_row) * columns {
                let macroblock = encoder.next_macroblock(&slice, hardware);
                slice.macroblocks.push(macroblock);
            }
            let [.., coder] = &mut *hardware;
            let header = nal::slice_header(frame, first_row * columns);
            let mut cabac = Cabac::new(header, frame > 0, qp, coder);
            slice.lost_from = entropy::write_slice(&slice, frame > 0, &mut cabac);
            nal::append_slice(frame, &cabac.finish(), &mut stream);
            slices.push(slice);
        }
        let picture = encoder.picture;
        reconstruction.push(picture);
        frames.push(slices);
    }
    Encoded { stream, reconstruction, frames, qp }
}

struct FrameEncoder<'a> {
    source: &'a Picture,
    reference: Option<Reference<'a>>,
    picture: Picture,
    quantisers: [Quantiser; 3],
}

impl FrameEncoder<'_> {
    fn next_macroblock(&mut self, slice: &Slice, hardware: &mut Hardware) -> Macroblock {
        let [ime, fme, ip, dct, _] = hardware;
        let index = slice.macroblocks.len();
        let place = slice.place(index);
        let source = self.source.macroblock(place);

        let intra = intra::choose(&source[0], &self.picture, place, ip);
        let inter = self.reference.as_ref().map(|reference| {
            let predicted = slice.predicted_vector(index);
            let search = Search { reference, source: &source[0], place, predicted };
            search.fractional(search.integer(ime), fme)
        });
        let (prediction, samples) = match inter {
            Some(inter) if inter.cost <= intra.cost => {
                (Prediction::Inter(inter.vector), inter.samples)
            }
            _ => (Prediction::Intra(intra.mode), intra.samples),
        };

        let is_intra = matches!(prediction, Prediction::Intra(_));
        let levels = from_fn(|p| self.quantisers[p].encode(&source[p], &samples[p], is_intra, dct));
        self.picture.set_macroblock(place, &add_residual(samples, &levels, self.quantisers, dct));
        Macroblock { prediction, levels }
    }
}

fn add_residual(
    mut samples: Samples,
    levels: &[Levels; 3],
    quantisers: [Quantiser; 3],
    dct: &mut Datapath,
) -> Samples {
    for ((samples, levels), quantiser) in samples.iter_mut().zip(levels).zip(quantisers) {
        quantiser.reconstruct(levels, samples, dct);
    }
    samples
}

impl Encoded {
    /// What a decoder without faults shows, from the emitted modes, vectors and levels. The lost
    /// part of a slice repeats the picture before, or is grey in the first.
    pub fn decode(&self) -> Vec<Picture> {
        let (columns, rows) = self.reconstruction[0].size();
        let (grey, quantisers) = (Picture::grey(columns, rows), Quantiser::for_planes(self.qp));
        let sound = &mut Datapath::sound();
        let mut shown: Vec<Picture> = Vec::new();
        for slices in &self.frames {
            let previous = shown.last().unwrap_or(&grey);
            let (reference, mut picture) = (Reference::new(previous), previous.clone());
            for slice in slices {
                let received = slice.macroblocks.iter().take(slice.lost_from.unwrap_or(usize::MAX));
                for (index, Macroblock { prediction, levels }) in received.enumerate() {
                    let place = slice.place(index);
                    let samples = match *prediction {
                        Prediction::Intra(mode) => intra::predict(&picture, place, mode, sound),
                        Prediction::Inter(vector) => reference.predict(place, vector, sound),
                    };
                    picture
                        .set_macroblock(place, &add_residual(samples, levels, quantisers, sound));
                }
            }
            shown.push(picture);
        }
        shown
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::studies::h264::clip::Clip;

    const SETTINGS: Settings = Settings { qp: 28, slice_rows: 2 };

    #[test]
    fn without_faults_the_decoder_shows_the_reconstruction() {
        let encoded = encode(&Clip::generated(4, 3, 3).pictures, SETTINGS, &mut sound_hardware());
        assert!(encoded.decode() == encoded.reconstruction);
        let predicted = encoded.frames[1].iter().flat_map(|slice| &slice.macroblocks);
        assert!(predicted.filter_map(Macroblock::vector).any(|[x, _]| x % 4 != 0));
    }

    #[test]
    fn damage_loses_the_rest_of_its_slice_and_no_more() {
        let mut encoded =
            encode(&Clip::generated(4, 3, 1).pictures, SETTINGS, &mut sound_hardware());
        encoded.frames[0][0].lost_from = Some(5);
        let mut expected = encoded.reconstruction[0].clone();
        for place in (5..8).map(|index| encoded.frames[0][0].place(index)) {
            expected.set_macroblock(place, &Picture::grey(4, 3).macroblock(place));
        }
        assert!(encoded.decode() == [expected]);
    }
}
