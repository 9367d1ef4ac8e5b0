//! Intra prediction: the four 16×16 luma modes (8.3.3) and the chroma DC mode (8.3.4).

use super::picture::{Picture, Place, Plane, Samples, clip, sad};
use crate::studies::h264::datapath::{Datapath, Word};

/// In the order of Intra16x16PredMode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IntraMode {
    Vertical,
    Horizontal,
    Dc,
    Plane,
}

pub struct IntraChoice {
    pub mode: IntraMode,
    pub cost: i32,
    pub samples: Samples,
}

/// Tries each mode that the neighbours allow, and keeps the samples of the best.
pub fn choose(source: &[u8], picture: &Picture, place: Place, ip: &mut Datapath) -> IntraChoice {
    let attempt = |mode, ip: &mut Datapath| {
        let luma = predict_luma(picture.luma(), place, mode, ip);
        (mode, ip.run(Word::COST, || sad(source, &luma)), luma)
    };
    let mut best = attempt(IntraMode::Dc, ip);
    for (mode, allowed) in [
        (IntraMode::Vertical, place.has_top),
        (IntraMode::Horizontal, place.has_left),
        (IntraMode::Plane, place.has_top && place.has_left),
    ] {
        if allowed {
            let other = attempt(mode, ip);
            if ip.less(other.1, best.1) {
                best = other;
            }
        }
    }
    let (mode, cost, luma) = best;
    IntraChoice { mode, cost, samples: with_chroma(luma, picture, place, ip) }
}

pub fn predict(picture: &Picture, place: Place, mode: IntraMode, ip: &mut Datapath) -> Samples {
    let luma = predict_luma(picture.luma(), place, mode, ip);
    with_chroma(luma, picture, place, ip)
}

fn with_chroma(luma: Vec<u8>, picture: &Picture, place: Place, ip: &mut Datapath) -> Samples {
    let [blue, red] = [1, 2].map(|p| predict_chroma(&picture.planes[p], place, ip));
    [luma, blue, red]
}

fn predict_luma(plane: &Plane, place: Place, mode: IntraMode, ip: &mut Datapath) -> Vec<u8> {
    let (x0, y0) = place.origin(16);
    let top = |x: i32| plane.at(x0 + x, y0 - 1);
    let left = |y: i32| plane.at(x0 - 1, y0 + y);
    match mode {
        IntraMode::Vertical => ip.block(16, |x, _| top(x)),
        IntraMode::Horizontal => ip.block(16, |_, y| left(y)),
        IntraMode::Dc => {
            let above = place.has_top.then(|| (0..16).map(top).sum());
            let beside = place.has_left.then(|| (0..16).map(left).sum());
            let dc = mean(above, beside, 16);
            ip.block(16, |_, _| dc)
        }
        IntraMode::Plane => {
            let slope = |edge: &dyn Fn(i32) -> i32| {
                (5 * (1..=8).map(|i| i * (edge(7 + i) - edge(7 - i))).sum::<i32>() + 32) >> 6
            };
            let (a, b, c) = (16 * (top(15) + left(15)), slope(&top), slope(&left));
            ip.block(16, |x, y| clip((a + b * (x - 7) + c * (y - 7) + 16) >> 5).into())
        }
    }
}

fn predict_chroma(plane: &Plane, place: Place, ip: &mut Datapath) -> Vec<u8> {
    let (x0, y0) = place.origin(8);
    let quarters = [(0, 0), (4, 0), (0, 4), (4, 4)].map(|(x, y)| {
        let above = place.has_top.then(|| (0..4).map(|i| plane.at(x0 + x + i, y0 - 1)).sum());
        let beside = place.has_left.then(|| (0..4).map(|i| plane.at(x0 - 1, y0 + y + i)).sum());
        // A quarter off the diagonal uses only the edge that it touches, if it can.
        match (x, y) {
            (4, 0) => mean(above.or(beside), None, 4),
            (0, 4) => mean(beside.or(above), None, 4),
            _ => mean(above, beside, 4),
        }
    });
    ip.block(8, |x, y| quarters[(y / 4 * 2 + x / 4) as usize])
}

/// The rounded mean over the edges that exist, each given as its sum. It is grey without any.
fn mean(first: Option<i32>, second: Option<i32>, length: i32) -> i32 {
    match (first, second) {
        (Some(a), Some(b)) => (a + b + length) / (2 * length),
        (Some(sum), None) | (None, Some(sum)) => (sum + length / 2) / length,
        (None, None) => 128,
    }
}
