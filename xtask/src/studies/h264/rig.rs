//! The encoder as a system under test: one run with faults, and the score of what a decoder shows.

use std::collections::HashMap;
use std::sync::Mutex;

use probmodel::Stream;
use sfc_alloc::Error;
use sfc_alloc::criticality::{Injection, System};
use sfc_alloc::image::{Image, PointSet};

use super::codec::{Hardware, Picture, Settings, encode, sound_hardware};
use super::datapath::{Datapath, Exposure};

/// In the order of [`Hardware`], and named as in Table 1.
pub const COMPONENTS: [&str; 5] = ["IME", "FME", "IP", "DCT", "CABAC"];
pub const SETTINGS: Settings = Settings { qp: 28, slice_rows: 3 };
/// The Sobel gradient of a step of 32 grey levels, which is twice the quantiser's step.
pub const EDGE_THRESHOLD: u32 = 128;

/// How wrong a decoded clip is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Score {
    /// Between its edges and those of the fault-free result, over the diagonal; the frames' mean.
    pub hausdorff: f64,
    /// Of its luma against the source, in decibels.
    pub psnr: f64,
    /// The share of its squared error that the faults added.
    pub added_noise: f64,
}

/// Which part of a score guides an allocation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    Hausdorff,
    AddedNoise,
}

impl Measure {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hausdorff => "Hausdorff distance",
            Self::AddedNoise => "added noise",
        }
    }

    pub fn of(self, score: &Score) -> f64 {
        match self {
            Self::Hausdorff => score.hausdorff,
            Self::AddedNoise => score.added_noise,
        }
    }

    /// The error that marks the critical point: the paper's 1%, and the loss of one decibel.
    pub fn tolerance(self) -> f64 {
        match self {
            Self::Hausdorff => 0.01,
            Self::AddedNoise => 1.0 - 10_f64.powf(-0.1),
        }
    }
}

/// A component, and the bits of a rate, a ratio and a seed.
type RunKey = (usize, [u64; 3]);

pub struct Rig<'a> {
    source: &'a [Picture],
    /// The logic elements of each component.
    areas: [f64; 5],
    pub operations_per_macroblock: [f64; 5],
    pub fault_free: Vec<Picture>,
    pub stream_bytes: usize,
    edges: Vec<PointSet>,
    squared_error: f64,
    /// Both measures, and analyses whose grids overlap, share their runs.
    scores: Mutex<HashMap<RunKey, Score>>,
}

impl<'a> Rig<'a> {
    /// Encodes two or more pictures once without faults, as the reference.
    pub fn new(source: &'a [Picture], areas: [f64; 5]) -> Result<Self, Error> {
        let mut hardware = sound_hardware();
        let encoded = encode(source, SETTINGS, &mut hardware);
        let (columns, rows) = source[0].size();
        // Motion estimation rests during the I frame.
        let working_frames = [1, 1, 0, 0, 0].map(|idle| source.len() - idle);
        let operations_per_macroblock = std::array::from_fn(|i| {
            hardware[i].operations() as f64 / (working_frames[i] * columns * rows) as f64
        });
        let fault_free = encoded.reconstruction;
        Ok(Self {
            source,
            areas,
            operations_per_macroblock,
            stream_bytes: encoded.stream.len(),
            edges: fault_free.iter().map(edges).collect::<Result<_, _>>()?,
            squared_error: squared_error(source, &fault_free)?,
            fault_free,
            scores: Mutex::default(),
        })
    }

    /// What a decoder shows after one run. A rate is in faults for each logic element in the time
    /// of one macroblock.
    pub fn shown(&self, rates: [f64; 5], ratios: &[f64], stream: Stream) -> Vec<Picture> {
        let mut hardware: Hardware = std::array::from_fn(|i| {
            let exposure = Exposure {
                faults_per_macroblock: rates[i] * self.areas[i],
                operations_per_macroblock: self.operations_per_macroblock[i],
                redundancy: ratios[i],
            };
            Datapath::exposed(exposure, stream.child(i as u64))
        });
        encode(self.source, SETTINGS, &mut hardware).decode()
    }

    pub fn score(&self, shown: &[Picture]) -> Result<Score, Error> {
        let mut distances = 0.0;
        for (picture, reference) in shown.iter().zip(&self.edges) {
            distances += edges(picture)?.normalised_hausdorff(reference)?;
        }
        let squared_error = squared_error(self.source, shown)?;
        Ok(Score {
            hausdorff: distances / shown.len() as f64,
            psnr: 10.0 * (255.0 * 255.0 / squared_error).log10(),
            added_noise: (1.0 - self.squared_error / squared_error).max(0.0),
        })
    }

    /// The rig as sfc-alloc's criticality analysis takes it.
    pub fn judged_by(&self, measure: Measure) -> impl System {
        Judged { rig: self, measure }
    }

    fn score_injection(&self, injection: &Injection) -> Result<Score, Error> {
        let Injection { component, rate, ratio, seed, .. } = *injection;
        let key = (component, [rate.get().to_bits(), ratio.to_bits(), seed]);
        let scores = || self.scores.lock().expect("no run panics while it holds the lock");
        if let Some(&score) = scores().get(&key) {
            return Ok(score);
        }
        let mut rates = [0.0; 5];
        rates[component] = rate.get();
        let score = self.score(&self.shown(rates, &[ratio; 5], Stream::new(seed)))?;
        scores().insert(key, score);
        Ok(score)
    }
}

struct Judged<'a> {
    rig: &'a Rig<'a>,
    measure: Measure,
}

impl System for Judged<'_> {
    fn components(&self) -> Vec<(String, f64)> {
        COMPONENTS.into_iter().map(String::from).zip(self.rig.areas).collect()
    }

    fn output_error(&self, injection: &Injection) -> Result<f64, Error> {
        Ok(self.measure.of(&self.rig.score_injection(injection)?))
    }
}

fn luma(picture: &Picture) -> Result<Image<'_>, Error> {
    Image::new(picture.luma().width, &picture.luma().samples)
}

fn edges(picture: &Picture) -> Result<PointSet, Error> {
    Ok(luma(picture)?.edges(EDGE_THRESHOLD))
}

fn squared_error(source: &[Picture], shown: &[Picture]) -> Result<f64, Error> {
    let errors = source.iter().zip(shown).map(|(a, b)| luma(a)?.mean_squared_error(luma(b)?));
    Ok(errors.sum::<Result<f64, Error>>()? / source.len() as f64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::studies::h264::clip::Clip;

    #[test]
    fn faults_in_each_component_show_and_seven_copies_outvote_them() {
        let clip = Clip::generated(4, 3, 3);
        let rig = Rig::new(&clip.pictures, [1.0; 5]).unwrap();
        let clean = rig.score(&rig.fault_free).unwrap();
        assert!(clean.hausdorff == 0.0 && clean.added_noise == 0.0 && clean.psnr > 30.0);
        for (component, name) in COMPONENTS.into_iter().enumerate() {
            let mut rates = [0.0; 5];
            rates[component] = 2.0;
            let unharmed = |ratio| rig.shown(rates, &[ratio; 5], Stream::new(1)) == rig.fault_free;
            assert!(!unharmed(0.0) && unharmed(6.0), "{name}");
        }
    }
}
